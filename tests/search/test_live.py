"""A live process: gentle moves, and an optimum that drifts."""

import numpy as np
import pytest

from asktell import Choice, Integer, Optimizer

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

KNOBS = [(0, 1)] * 2
START = [0.3, 0.3]


def output(x, peak):
    return 100 / (1 + 20 * float(((x[:2] - peak) ** 2).sum()))


def follow(optimizer, peak_at, shots, noise=0.5):
    """The true output of each shot."""
    rng, delivered = np.random.default_rng(0), []
    for shot in range(shots):
        candidate = optimizer.ask()
        delivered.append(output(candidate.x, peak_at(shot)))
        optimizer.tell(candidate, delivered[-1] + noise * rng.normal())
    return delivered


@pytest.mark.parametrize("options", [{"max_step": 0.05, "x0": START}, {}], ids=["gentle", "free"])
def test_it_follows_a_moving_optimum_and_best_is_for_now(options):
    def peak_at(shot):
        return np.array([0.35 + 0.003 * shot, 0.5])

    optimizer = Optimizer(KNOBS, seed=1, maximize=True, drift=True, **options)
    delivered = follow(optimizer, peak_at, 110)
    assert np.median(delivered[-30:]) > 90
    best = optimizer.best
    assert output(best.x, peak_at(110)) > 95
    assert best.value == pytest.approx(output(best.x, peak_at(110)), abs=3)
    assert 0 < best.stderr < 3
    assert optimizer.result().predict([0.4, 0.5]).mean[0] < 85  # It once gave 100.


def test_best_forgets_a_level_that_is_gone():
    rng, optimizer = np.random.default_rng(0), Optimizer(KNOBS, maximize=True, drift=True)
    assert optimizer.best is None
    for shot in range(80):
        x = rng.uniform(0.4, 0.6, 2)
        optimizer.add(x, output(x, 0.5) - shot / 2 + 0.3 * rng.normal())
    assert optimizer.best.value == pytest.approx(60, abs=3)
    assert optimizer.result().top(2)[1].value < 63


@pytest.mark.parametrize("noisy", [False, True])
def test_gentle_steps_never_stray_far_below_what_is_known(noisy):
    options = {"x0": START, "max_step": 0.04, "noisy": noisy, "budget": 50}
    optimizer = Optimizer(KNOBS, seed=1, maximize=True, **options)
    delivered = follow(optimizer, lambda shot: 0.5, 50, 0.5 * noisy)
    assert min(np.array(delivered) - np.maximum.accumulate(delivered)) > -25
    assert output(optimizer.best.x, 0.5) > 98


def test_gentle_steps_seldom_break_a_constraint():
    options = {"x0": START, "max_step": 0.04, "constraints": {"load": (None, 0.9)}}
    optimizer = Optimizer(KNOBS, seed=1, budget=50, maximize=True, **options)
    for candidate in optimizer:
        optimizer.tell(candidate, {"value": output(candidate.x, 0.6), "load": candidate.x.sum()})
    loads = np.array([each.x.sum() for each in optimizer.result().history])
    assert (loads > 0.91).sum() <= 3
    assert optimizer.best.value > output(np.full(2, 0.44), 0.6)


def test_with_several_objectives_choices_failures_and_workers():
    space = {"a": (0, 1), "n": Integer(0, 10), "gas": Choice(["Ar", "He"])}
    optimizer = Optimizer(
        space,
        objectives={"up": "max", "down": "min"},
        x0={"a": 0.5, "n": 5, "gas": "Ar"},
        max_step={"a": 0.1, "n": 1},
        drift=True,
        budget=36,
        seed=1,
    )
    while batch := optimizer.ask(3):
        for each in batch:
            a, n, gas = each.x
            up = np.nan if each.id % 7 == 6 else a + gas - each.id / 10
            optimizer.tell(each, {"up": up, "down": a * a + (n - 4) ** 2})
    result = optimizer.result()
    assert result.nfev == 36
    assert result.front
    assert max(each.values["up"] for each in result.front) < 0  # Early readings were above it.
