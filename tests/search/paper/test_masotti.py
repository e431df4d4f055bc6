import dataclasses
import itertools
import json
import math

import numpy as np
import pytest

from asktell import Choice, Integer, Masotti, Optimizer, Real, minimize
from asktell.errors import InvalidType, InvalidValue
from asktell.search.paper.cascade import schedule_for
from examples import own_stage
from examples.lennard_jones import energy
from tests.kit import several_seeds

BOX = [(-5, 5)] * 3
MIXED = {"a": Real(-5, 5), "n": Integer(0, 30), "c": Choice(list("vwxyz")), "b": Real(-5, 5)}
# Ten trials at each temperature, on a small budget.
SMALL = Masotti(trial_evaluations=12, stack_size=6)


def rugged(x):
    z = x - 1.3
    return float((z * z + 3 - 3 * np.cos(2 * np.pi * z)).sum())


def solve(function=rugged, space=BOX, budget=600, **keywords):
    return minimize(
        function, space, budget=budget, **{"seed": 1, "strategy": "masotti", **keywords}
    )


def points(result):
    return np.array([evaluation.x for evaluation in result.history])


def temperatures(result):
    return [level.temperature for level in result.levels]


def feed(optimizer, count):
    for candidate in itertools.islice(optimizer, count):
        optimizer.tell(candidate, rugged(candidate.x))


@pytest.mark.parametrize("dimension", [1, 11, 1000])
def test_at_500_000_the_schedule_is_the_papers(dimension):
    assert schedule_for(Masotti(), 500_000, dimension) == ((1, 0.75, 0.5, 0.25, 0), 10, 120)


@pytest.mark.slow
def test_it_starts_on_the_diagonal_and_takes_the_stages_in_order_at_each_temperature():
    strategy = Masotti(trials=1, trial_evaluations=920, stack_size=12)
    result = solve(space=[(-5, 5)] * 8, budget=4600, strategy=strategy)
    assert points(result)[:3].tolist() == [[at] * 8 for at in (-2.5, 0, 2.5)]
    stages = [evaluation.stage for evaluation in result.history]
    turns = [(stage, len(list(run))) for stage, run in itertools.groupby(stages)]
    assert [stage for stage, _ in turns[:21]] == ["start"] + 5 * [
        *("swarm", "genetic", "proximal", "axes")
    ]
    assert [count for _, count in turns[1:5]] == pytest.approx([200, 200, 260, 260], abs=8)
    assert temperatures(result) == [1, 0.75, 0.5, 0.25, 0]
    assert result.levels[-1].values[0] == result.fun < 1e-2
    assert result.levels[-1].scores["stackScore"] > result.levels[0].scores["stackScore"]


@pytest.mark.parametrize("dimension", [1, 2, 1000])
@pytest.mark.parametrize("budget", [1, 3, 10, 11, 23, 200])
def test_the_budget_is_met_exactly(budget, dimension):
    result = solve(space=[(-5, 5)] * dimension, budget=budget)
    assert result.nfev == len(np.unique(points(result), axis=0)) == budget


@pytest.mark.slow
@pytest.mark.parametrize(
    ("strategy", "batch_size"),
    [(Masotti(), 24), (SMALL, 1), (dataclasses.replace(SMALL, rng="jkiss"), 24)],
)
def test_the_points_do_not_depend_on_the_order_of_answers(strategy, batch_size):
    runs = []
    for in_flight in (1, 7, 64):
        rng, busy = np.random.default_rng(in_flight), []
        optimizer = Optimizer(MIXED, budget=600, seed=4, strategy=strategy, batch_size=batch_size)
        while busy := busy + optimizer.ask(in_flight - len(busy)):
            candidate = busy.pop(rng.integers(len(busy)))
            optimizer.tell(candidate, rugged(candidate.x) if candidate.x[0] < 4 else math.nan)
        runs.append(points(optimizer.result()).tolist())
    assert len(runs[0]) == 600
    assert runs[0] == runs[1] == runs[2]


def test_the_generator_is_a_choice():
    assert points(solve(strategy=Masotti(rng="jkiss"))).tolist() != points(solve()).tolist()


@pytest.mark.parametrize(("budget", "size"), [(40, 8), (200, 4), (3000, 50)])
def test_batches_are_nearly_full(budget, size):
    optimizer = Optimizer(BOX, budget=budget, seed=1, strategy="masotti", batch_size=size)
    batches = 0
    while batch := optimizer.ask(size):
        batches += 1
        for candidate in batch:
            optimizer.tell(candidate, rugged(candidate.x))
    assert optimizer.result().nfev == budget
    assert batches <= 1.15 * budget / size + 2


def test_shifting_and_scaling_the_objective_changes_no_point():
    def exact(x):  # With few digits, shifting it rounds nothing.
        return round(rugged(x) * 2**20) / 2**20

    plain = points(solve(exact)).tolist()
    assert points(solve(lambda x: (exact(x) - 1000) * 2.0**-70)).tolist() == plain
    assert points(solve(lambda x: -exact(x), maximize=True)).tolist() == plain


def test_it_finds_the_corner_where_nothing_fails():
    result = solve(lambda x: rugged(x) if x[0] > 3 and x[1] < -1 else math.nan, budget=2000)
    assert result.fun == pytest.approx(rugged(np.array([3.27, -1.65, 1.3])), abs=0.2)


@pytest.mark.parametrize("value", [0.0, math.nan])
def test_a_flat_or_failing_objective_still_spends_the_budget(value):
    assert solve(lambda x: value).nfev == 600


def test_huge_values_do_no_harm():
    with np.errstate(all="raise", under="ignore"):
        assert solve(lambda x: 1.7e308 * math.sin(x[0])).fun < -1.69e308


def test_it_works_its_way_into_a_small_feasible_region():
    result = solve(lambda x: (x[0], [((x - [4, -4, 3]) ** 2).sum() - 0.01]), budget=2000)
    assert result.fun == pytest.approx(3.9, abs=0.02)


def test_integers_and_choices():
    def cost(p):
        return abs(p["a"] - 1) + (p["n"] - 27) ** 2 + (p["c"] != "w") + (p["b"] + 2) ** 2

    best = solve(cost, MIXED, 1500).params
    assert (best["n"], best["c"]) == (27, "w")
    assert (best["a"], best["b"]) == pytest.approx((1, -2), abs=1e-3)


@pytest.mark.parametrize("batch_size", [1, 24])
def test_what_known_points_leave_is_not_spent_on_known_points_again(batch_size):
    result = solve(lambda p: p["a"] + p["n"] + p["b"], MIXED, strategy=SMALL, batch_size=batch_size)
    assert "random" not in {evaluation.stage for evaluation in result.history}


def test_on_a_large_grid_it_starts_afresh_when_nothing_near_the_best_is_new():
    result = solve(lambda p: sum(p.values()), {f"i{k}": Integer(0, 1) for k in range(14)}, 700)
    assert (result.nfev, result.fun) == (700, 0)
    assert [evaluation.stage for evaluation in result.history].count("random") < 10


def test_a_small_grid_is_used_up():
    result = solve(lambda p: p["i"] - p["j"], {"i": Integer(0, 4), "j": Integer(0, 4)})
    assert (result.nfev, result.fun) == (25, -4)


@pytest.mark.slow
@pytest.mark.parametrize("given", ["x0", "before", "during"])
def test_it_builds_on_a_point_from_outside(given):
    def needle(x):
        return min(float(((x - [4, -4, 3]) ** 2).sum()), 0.01)

    near = np.array([4.02, -4.02, 3.02])
    for seed, usually in several_seeds(5):
        optimizer = Optimizer(
            BOX, budget=800, seed=seed, strategy="masotti", x0=near if given == "x0" else None
        )
        for _ in range(50 * (given == "during")):
            optimizer.tell(candidate := optimizer.ask(), needle(candidate.x))
        if given != "x0":
            optimizer.add(near, needle(near))
        least = minimize(needle, optimizer).fun
        assert least < needle(near) / 2
        with usually:
            assert least < 1e-5


def test_a_restart_goes_on_at_the_temperature_that_was_reached():
    optimizer = Optimizer(BOX, budget=1000, seed=1, strategy="masotti")
    feed(optimizer, 500)
    optimizer.retract(0)
    feed(optimizer, None)
    assert temperatures(optimizer.result()) == [1, 0.75, 0.5, 0.25, 0]
    assert optimizer.result().nfev == 1000


@pytest.mark.slow
def test_with_no_budget_ever_longer_cascades_follow_one_another():
    for seed, usually in several_seeds(7):
        optimizer = Optimizer(BOX, seed=seed, strategy="masotti")
        feed(optimizer, 650)
        optimizer.retract(0)
        feed(optimizer, 1500)
        with usually:
            assert temperatures(optimizer.result()) == 3 * [1, 0.75, 0.5, 0.25, 0]
            assert optimizer.best.value < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize(("atoms", "lowest"), [(5, -9.103852), (6, -12.712062), (7, -16.505384)])
def test_the_lowest_lennard_jones_energies(atoms, lowest):
    """From a shaken bipyramid, which is the best shape of each of these clusters."""
    angles = 2 * np.pi * np.arange(atoms - 2) / (atoms - 2)
    radius = 0.56 / np.sin(angles[1] / 2)
    height = np.sqrt(1.12**2 - radius**2)
    ring = np.column_stack([radius * np.cos(angles), radius * np.sin(angles), 0 * angles])
    shape = np.vstack([ring, [0, 0, height], [0, 0, -height]]).ravel()
    start = shape + np.random.default_rng(1).uniform(-0.05, 0.05, shape.size)
    close = Masotti(equivalence_radius=(1e-4, 0.01))
    for seed, usually in several_seeds(3):
        keywords = {"x0": start, "strategy": close, "seed": seed, "target": lowest + 2e-3}
        result = solve(energy, [(-1.5, 1.5)] * shape.size, 4000, **keywords)
        with usually:
            assert result.fun == pytest.approx(lowest, abs=2e-3)


def test_the_example_of_ones_own_stage():
    result = solve(own_stage.bowl, [(-5, 5)] * 4, 2000, strategy=own_stage.strategy)
    assert result.fun < 1e-3
    assert "towards" in {evaluation.stage for evaluation in result.history}


@pytest.mark.parametrize("shares", np.eye(4).tolist())
def test_each_stage_can_run_alone(shares):
    result = solve(strategy=Masotti(shares=shares, temperatures=[0.5]), budget=150)
    assert result.nfev == 150
    assert result.history[3].stage == ("swarm", "genetic", "proximal", "axes")[shares.index(1)]


def test_settings_survive_json():
    settings = Masotti(trials=np.int64(3), temperatures=np.array([1, 0.5]), kt=1)
    assert Masotti(**json.loads(json.dumps(dataclasses.asdict(settings)))) == settings


@pytest.mark.parametrize(
    ("name", "value", "error"),
    [
        ("trials", 0, InvalidValue),
        ("trials", 2.5, InvalidType),
        ("stack_size", True, InvalidType),
        ("precision", math.nan, InvalidValue),
        ("temperatures", [], InvalidValue),
        ("temperatures", [2], InvalidValue),
        ("temperatures", 1, InvalidType),
        ("shares", (1, 1), InvalidValue),
        ("shares", (0, 0, 0, 0), InvalidValue),
        ("step_scale", ("a", "b"), InvalidType),
        ("swarm_linmin", "no", InvalidType),
        ("rng", "mt19937", InvalidValue),
    ],
)
def test_bad_settings_are_refused_by_name(name, value, error):
    with pytest.raises(error, match=name):
        Masotti(**{name: value})


def test_the_last_merge_is_recorded_when_fallback_points_spend_the_end_of_the_budget():
    for seed, usually in several_seeds():
        result = solve(
            space=[(0, 1)] * 2,
            budget=24,
            seed=seed,
            feasible=lambda x: abs(x[0] - x[1] - 0.2) < 1e-3,
        )
        assert result.levels[-1].temperature == 0
        with usually:
            assert result.history[-1].stage == "random"
