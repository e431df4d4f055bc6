"""With `noisy` unset, the search finds out whether readings scatter, for a repeat or two."""

import numpy as np
import pytest

from asktell import Integer, Optimizer, Real
from tests.kit import several_seeds

pytestmark = pytest.mark.filterwarnings("ignore:.*taken to be noisy:asktell.AskTellWarning")

REALS = [Real(0, 1)] * 3
GRID = [Real(0, 1, step=0.05)] * 3


def peak(x):
    return 90 * np.exp(-4 * ((x - [0.7, 0.3, 0.6]) ** 2).sum() - 3 * (x[0] - 0.7) * (x[1] - 0.3))


def run(f, space=REALS, *, count=24, size=1, seed=1, same=None, **options):
    opt = Optimizer(space, maximize=True, seed=seed, **options)
    for _ in range(count // size):
        for each in opt.ask(size, same=same):
            opt.tell(each, f(each.x))
    return opt


def repeats(opt):
    points = [tuple(each.x) for each in opt.result().history]
    return len(points) - len(set(points))


def scattered(seed, digits=None):
    rng = np.random.default_rng(seed)

    def read(x):
        value = float(peak(x) + 2 * rng.normal())
        return value if digits is None else round(value, digits)

    return read


@pytest.mark.slow
@pytest.mark.parametrize("size", [1, 4])
@pytest.mark.parametrize(
    ("space", "digits"),
    [(REALS, None), (REALS, 1), (GRID, 1), (GRID, None), (GRID, 0)],
    ids=["reals", "typed", "typed grid", "grid", "whole numbers"],
)
def test_scatter_is_found(space, digits, size):
    for seed, usually in several_seeds():
        read, opt = scattered(seed, digits), Optimizer(space, maximize=True, seed=seed)
        spent_on_repeats = None
        for _ in range(24 // size):
            for each in opt.ask(size):
                opt.tell(each, read(each.x))
            if spent_on_repeats is None and opt.status()["noisy"]:
                spent_on_repeats = repeats(opt)
        assert opt.status()["noisy"]
        assert spent_on_repeats in (1, 2, 3)
        with usually:
            assert abs(opt.best.value - peak(opt.best.x)) < 4 * opt.best.stderr


@pytest.mark.parametrize(
    "options", [{"budget": 20_000}, {"x0": [0.5] * 3, "local": True}, {"optima": 2}], ids=str
)
def test_scatter_is_found_before_any_method_takes_differences(options):
    opt = run(scattered(0), count=16, **options)
    assert opt.status()["noisy"]
    assert not {"descent", "sweep"} & {each.stage for each in opt.result().history}


def test_scatter_of_a_fit_is_found_before_it_restarts():
    rng, times = np.random.default_rng(0), np.arange(6.0)
    opt = Optimizer([(0, 3)] * 2, least_squares=True, budget=120, seed=1)
    for each in opt:
        model = each.x[0] * np.exp(-each.x[1] * times) + 0.01 * rng.normal(size=6)
        opt.tell(each, model - 2 * np.exp(-0.5 * times))
    assert opt.status()["noisy"]


def test_scatter_is_found_on_plates_that_share_a_setting():
    assert run(scattered(0, 1), count=32, size=8, same=["x0"]).status()["noisy"]


def test_scatter_of_a_constraint_alone_is_found():
    rng = np.random.default_rng(0)
    opt = run(
        lambda x: {"value": peak(x), "load": x[0] + 0.05 * rng.normal()},
        constraints={"load": (None, 0.6)},
    )
    assert opt.status()["noisy"]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "f",
    [peak, lambda x: peak(x) + np.sin(300 * x).prod(), lambda x: float(f"{peak(x):.6g}")],
    ids=["smooth", "rippled", "printed"],
)
def test_exact_values_are_proved_so_with_no_repeat(f, seed):
    opt = run(f, seed=seed)
    assert not opt.status()["noisy"]
    assert repeats(opt) == 0
    assert [each.stage for each in opt.result().history].count("check") == 1


def test_exact_values_with_few_digits_take_two_repeats():
    opt = run(lambda x: round(peak(x), 1), count=40)
    assert (opt.status()["noisy"], repeats(opt)) == (False, 2)


def test_on_a_grid_values_that_are_plainly_exact_take_no_repeat():
    opt = Optimizer([Integer(0, 30)] * 3, seed=1)
    for _ in range(25):
        opt.tell(each := opt.ask(), float(((each.x - 11) ** 2).sum()))
    assert (opt.status()["noisy"], repeats(opt)) == (False, 0)


def test_noisy_false_forbids_repeats():
    opt = run(scattered(0, 1), noisy=False)
    assert (opt.status()["noisy"], repeats(opt)) == (False, 0)


def test_a_small_grid_is_measured_once_all_over():
    rng, opt = np.random.default_rng(0), Optimizer([Integer(1, 5)] * 2, seed=1)
    for each in opt:
        opt.tell(each, rng.random())
    assert (opt.result().nfev, repeats(opt)) == (25, 0)
