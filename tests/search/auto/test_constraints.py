"""How well "auto" does with measured constraints, limits, vetoes and regions that fail."""

import json
import math
import re
import runpy
import sys

import numpy as np
import pytest
from click.testing import CliRunner

from asktell import (
    Choice,
    Integer,
    InvalidType,
    InvalidValue,
    Limit,
    NothingFeasible,
    Optimizer,
    Real,
)
from asktell.cli import main
from benchmarks.quality.constrained_problems import crescent, hock_schittkowski_71
from tests.kit import ROOT, several_seeds
from tests.remote.wire import Wire

BOX = [(-5, 5)] * 3
HS71 = 17.0140172892
WEIGHTS = np.array([1.0, 2.0, 3.0])
# The least value of the bowl where its variables add up to at most 3.
ON_THE_PLANE = 9 / (1 / WEIGHTS).sum()


def bowl(x):
    return float(WEIGHTS @ (x - 2) ** 2)


def drive(optimizer, measure, workers=1, steps=math.inf, until=None):
    """Answers come in random order. `measure` returns a value, or that and the constraints.

    It stops once the best value equals `until`, which the search is not told.
    """
    rng, busy = np.random.default_rng(workers), []
    while steps > 0 and (busy := busy + optimizer.ask(workers - len(busy))):
        candidate = busy.pop(rng.integers(len(busy)))
        found = measure(candidate.x)
        value, constraints = found if isinstance(found, tuple) else (found, None)
        optimizer.tell(candidate, value, constraints=constraints)
        steps -= 1
        if until is not None and optimizer.best and optimizer.best.value == until:
            break
    return optimizer.result()


def solve(measure, space=BOX, workers=1, until=None, **keywords):
    return drive(Optimizer(space, **{"seed": 1, **keywords}), measure, workers, until=until)


def points(result):
    return [each.x.tolist() for each in result.history]


@pytest.mark.parametrize(
    ("workers", "budget", "within"), [(1, 2000, 1e-6), (16, 2000, 1e-3), (1, 40, 0.05)]
)
def test_hock_schittkowski_71(workers, budget, within):
    result = solve(hock_schittkowski_71, [(1, 5)] * 4, workers, budget=budget, target=HS71 + within)
    assert HS71 - 1e-9 <= result.fun <= HS71 + within
    assert max(hock_schittkowski_71(result.x)[1]) <= 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("unit", "scales"), [(1, (1e6, 1e-6)), (1e-18, (1, 1e9)), (1e12, (1e-9, 1))]
)
def test_scales_do_not_matter(unit, scales):
    def scaled(x):
        value, excesses = hock_schittkowski_71(x)
        return unit * value, np.multiply(scales, excesses)

    assert solve(scaled, [(1, 5)] * 4, budget=160).fun / unit == pytest.approx(HS71, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("budget", [30, 160])
def test_a_tiny_feasible_region_is_found_from_outside(budget):
    space, least = [(13, 100), (0, 100)], pytest.approx(-6961.81388, rel=1e-2)
    for seed, usually in several_seeds(3):
        result = solve(crescent, space, x0=[90, 90], budget=budget, seed=seed, until=least)
        with usually:
            assert result.fun == least


@pytest.mark.slow
def test_a_band_stands_for_an_equality():
    band = {"total": (3, 3 + 1e-6)}
    result = solve(lambda x: (bowl(x), {"total": x.sum()}), constraints=band, budget=160)
    assert result.fun == pytest.approx(ON_THE_PLANE, abs=1e-5)


@pytest.mark.slow
def test_integers_and_choices_move_along_the_boundary():
    def measure(x):
        size, count, kind = x
        return size**2 + 0.3 * count + (3, 0, 1)[int(kind)], [40 - size * count]

    space = [(0, 10), Integer(1, 60), Choice(["a", "b", "c"])]
    best = min((40 / count) ** 2 + 0.3 * count for count in range(4, 61))
    least = pytest.approx(best, abs=1e-6)
    assert solve(measure, space, budget=500, until=least).fun == least


def test_a_rippled_function_is_searched_beyond_its_first_dip():
    def measure(x):
        return float((x**2).sum() + 3 * (1 - np.cos(6 * x)).sum()), [4 * math.pi / 3 - x.sum()]

    # Its dips on the line lie 1.05 apart. The best is worth 8.77, and the next 10.9.
    assert solve(measure, [(-3, 9), (-9, 5)], budget=1500, target=8.78).fun <= 8.78


def test_a_constraint_that_only_says_pass_or_fail():
    least = pytest.approx(ON_THE_PLANE, abs=0.01)
    assert solve(lambda x: (bowl(x), [float(x.sum() > 3)]), budget=600, until=least).fun == least


@pytest.mark.parametrize("budget", [25, 400])
def test_constraints_that_nothing_meets_or_that_go_unmeasured(budget):
    def measure(x):
        return (bowl(x), [1 + x @ x, None if x[0] > 1 else 0.0]) if x[1] < 0 else bowl(x)

    result = solve(measure, budget=budget)
    assert (result.nfev, result.best, result.success) == (budget, None, False)
    assert "No result is feasible" in result.message


@pytest.mark.slow
@pytest.mark.parametrize(("budget", "within"), [(30, 0.05), (200, 1e-7)])
@pytest.mark.parametrize(
    "keywords",
    [
        {"limits": [Limit({"x0": 1, "x1": 1, "x2": 1}, equals=3)]},
        {"limits": [Limit({"x0": 1, "x1": 1, "x2": 1}, high=3)]},
        {"feasible": lambda x: x.sum() <= 3},
    ],
)
def test_the_best_point_lies_on_a_limit(keywords, budget, within):
    for seed, usually in several_seeds(3):
        result = solve(bowl, budget=budget, seed=seed, **keywords)
        assert max(map(sum, points(result))) <= 3 + 1e-11
        with usually:
            assert result.fun == pytest.approx(ON_THE_PLANE, abs=within)


@pytest.mark.slow
def test_a_mixture_on_log_scales_with_a_constraint():
    space, whole = [Real(0.01, 100, log=True)] * 3, Limit({"x0": 1, "x1": 1, "x2": 1}, equals=100)
    result = solve(lambda x: (x[0] + x[1], [4 - x[0] * x[1]]), space, limits=[whole], budget=300)
    assert result.x == pytest.approx([2, 2, 96], abs=1e-3)


@pytest.mark.slow
def test_a_rig_that_breaks_is_never_offered_and_a_veto_costs_nothing():
    rig = {"budget": 200, "feasible": lambda x: x[0] * x[1] <= 32}
    result = solve(lambda x: ((x - 8) ** 2).sum(), [(0, 10)] * 2, **rig)
    assert max(map(math.prod, points(result))) <= 32
    assert (result.nfev, result.x) == (200, pytest.approx([32**0.5] * 2, abs=1e-3))


@pytest.mark.slow
def test_a_small_allowed_region_is_found_and_searched():
    ball = {"budget": 200, "feasible": lambda x: ((x + 2) ** 2).sum() <= 0.64}
    least = pytest.approx(-6 - 0.8 * 3**0.5, abs=1e-6)
    for seed, usually in several_seeds(3):
        result = solve(lambda x: x.sum(), seed=seed, until=least, **ball)
        with usually:
            assert result.fun == least


@pytest.mark.slow
@pytest.mark.parametrize(("budget", "share"), [(60, 0.15), (600, 0.12)])
def test_half_the_box_fails(budget, share):
    result = solve(lambda x: math.nan if x[0] < x[1] - 3 * x[2] + 1 else bowl(x), budget=budget)
    assert result.fun < 1e-3
    assert np.mean([each.value is None for each in result.history[budget // 2 :]]) < share
    assert len(set(map(tuple, points(result)))) == budget


@pytest.mark.parametrize("workers", [1, 8])
def test_the_best_point_lies_at_the_edge_of_failure(workers):
    result = solve(
        lambda x: math.nan if x.sum() > 3 else bowl(x),
        BOX,
        workers,
        budget=1500,
        target=ON_THE_PLANE + 1e-3,
    )
    assert result.fun == pytest.approx(ON_THE_PLANE, abs=1e-3)


def test_most_evaluations_along_an_edge_work():
    result = solve(lambda x: math.nan if x.sum() > 3 else bowl(x), budget=600)
    assert result.fun == pytest.approx(ON_THE_PLANE, abs=1e-4)
    assert np.mean([each.value is None for each in result.history[300:]]) < 0.3


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_an_edge_is_followed_although_the_first_points_fail(seed):
    def measure(x):
        return math.nan if x.sum() > -4 else float(x @ x)

    least = pytest.approx(8, abs=1e-6)
    assert solve(measure, BOX[:2], budget=600, seed=seed, until=least).fun == least


def everything(x):
    return (math.nan if x[0] < -1 else bowl(x)), [x[1] ** 2 - x[0]]


ALL_LIMITS = {"limits": [Limit({"x0": 1, "x2": 1}, high=2)], "feasible": lambda x: x[1] < 0.7}


@pytest.mark.slow
@pytest.mark.parametrize("budget", [20, 300])
def test_reproducible_points_do_not_depend_on_the_workers(budget):
    settings = {"budget": budget, "reproducible": True, "batch_size": 4, **ALL_LIMITS}
    alone, together = (solve(everything, BOX, workers, **settings) for workers in (1, 5))
    assert points(alone) == points(together)


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("budget", [20, 200])
def test_a_resumed_run_is_the_unbroken_run(tmp_path, budget):
    settings = {"budget": budget, "seed": 1, **ALL_LIMITS}
    for _ in range(2):
        with Optimizer(BOX, study=tmp_path / "run.db", **settings) as optimizer:
            resumed = drive(optimizer, everything, steps=budget // 2)
    assert points(resumed) == points(solve(everything, **settings))


def test_a_bound_is_a_single_number():
    with pytest.raises(InvalidType, match="A bound of 'impurity'"):
        Optimizer(BOX, constraints={"impurity": (None, np.ones(2))})


def test_a_misspelt_constraint_changes_nothing():
    optimizer = Optimizer(BOX, constraints={"impurity": (None, 2)})
    candidate = optimizer.ask()
    with pytest.raises(InvalidValue, match="Did you mean 'impurity'"):
        optimizer.tell(candidate, -10, constraints={"impurty": 3})
    optimizer.tell(candidate, -10, constraints={"impurity": 3})
    assert optimizer.best is None
    optimizer.tell(optimizer.ask(), 5, constraints={"impurity": 2})
    assert (
        optimizer.best.value == optimizer.result().fun == optimizer.status()["best"]["value"] == 5
    )


@pytest.mark.parametrize("budget", [20, 1000])
def test_a_veto_that_raises_or_allows_nothing_changes_nothing(budget):
    rules = [lambda x: 1 / 0, lambda x: False, lambda x: True]
    optimizer = Optimizer(BOX, budget=budget, feasible=lambda x: rules[0](x))
    for error, words in [(InvalidValue, "ZeroDivisionError"), (NothingFeasible, "No point")]:
        with pytest.raises(error, match=words):
            optimizer.ask()
        rules.pop(0)
    assert (optimizer.pending, optimizer.ask().id) == ([], 0)


def test_limits_and_constraints_over_the_wire():
    whole = [Limit({"a": 1, "b": 1}, equals=10)]
    wire = Wire(
        {"a": Integer(0, 10), "b": Integer(0, 10)}, limits=whole, constraints={"heat": (None, 6)}
    )
    while (reply := wire("ask", token=str(wire.counts())))["status"] == "evaluate":
        wire(
            "tell",
            id=reply["id"],
            value=reply["params"]["b"],
            constraints={"heat": reply["params"]["a"]},
        )
    assert (wire.counts(), wire("status")["best"]["params"]) == ((11, 0, 0), {"a": 6, "b": 4})


def test_limits_and_constraints_from_a_problem_file_to_a_program(tmp_path):
    problem, study = tmp_path / "problem.toml", str(tmp_path / "run.db")
    parts = "".join(f"{name} = {{ low = 0, high = 1, step = 0.25 }}\n" for name in "ab")
    limit = '[[limits]]\nsum = ["a", "b"]\nequals = 1\n'
    problem.write_text(f"[constraints]\nheat = {{ max = 0.8 }}\n[variables]\n{parts}{limit}")
    program = [sys.executable, "-S", "-c", "import sys; print(sys.argv[1])"]
    for line in (
        ["create", study, str(problem)],
        ["run", study, "--", *program, '{"value": {b}, "heat": {a}}'],
        ["status", study, "--json"],
    ):
        ran = CliRunner().invoke(main, line, catch_exceptions=False)
    status = json.loads(ran.stdout)
    assert (status["completed"], status["best"]["params"]) == (5, {"a": 0.75, "b": 0.25})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "words"),
    [("mixture", r"\{100\.0\}"), ("lightest_beam", r"96\.90 kg"), ("runaway", r"Yield 6\.[7-9]")],
)
def test_the_examples_find_what_they_should(name, words, capsys):
    runpy.run_path(str(ROOT / f"examples/{name}.py"), run_name="__main__")
    assert re.search(words, capsys.readouterr().out)
