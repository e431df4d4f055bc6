"""One suite over every driver. Each objective is given in Python, and again in awk."""

import functools

import numpy as np
import pytest

from asktell import Choice, Integer, Real, minimize

pytestmark = pytest.mark.slow

SPACE = {"z": (-2, 2), "a": (-1, 3), "n": Integer(1, 5), "mode": Choice(["fast", "two words"])}
MEASURE = r"""
if (z > 1.2) { print "too hot" > "/dev/stderr"; exit 1 }
value = (z - 0.5) * (z - 0.5) + (a - 1) * (a - 1) + n + (mode == "fast")
printf "{\"value\": %.17g, \"constraints\": {\"load\": %.17g}}\n", value, z + a
"""
REPRODUCIBLE = {
    "budget": 50,
    "seed": 3,
    "reproducible": True,
    "constraints": {"load": (None, 1)},
    "x0": [1.5, 0, 1, 0],
}


@pytest.fixture(scope="module")
def measure():
    def measure(params):  # Local, so that it travels to other processes by value.
        z, a, n, mode = params.values()
        if z > 1.2:
            raise RuntimeError("too hot")
        value = (z - 0.5) * (z - 0.5) + (a - 1) * (a - 1) + n + (mode == "fast")
        return value, {"load": z + a}

    return measure


def facts(result):
    return sorted(
        (e.x.tolist(), e.status, e.value or 0, e.constraints["load"] or 0) for e in result.history
    )


@functools.cache
def in_memory(measure, strategy):
    return minimize(measure, SPACE, on_error="continue", strategy=strategy, **REPRODUCIBLE)


@pytest.mark.parametrize("strategy", ["auto", "masotti"])
def test_a_reproducible_run_is_the_same_everywhere(drive, measure, strategy):
    expected = in_memory(measure, strategy)
    result = drive(measure, MEASURE, SPACE, strategy=strategy, **REPRODUCIBLE)

    assert facts(result) == facts(expected)
    assert (result.params, result.fun, result.nfev) == (expected.params, expected.fun, 50)
    assert result.best.constraints["load"] <= 1
    failed = [e for e in result.history if e.status == "failed"]
    assert failed
    assert all(e.params["z"] > 1.2 and "too hot" in e.reason for e in failed)


def test_a_small_budget_is_met_exactly(drive, tmp_path):
    log = str(tmp_path / "calls")

    def f(params):
        with open(log, "a") as file:  # noqa: PTH123
            print(params["a"], file=file)
        return params["a"]

    result = drive(f, f'print a >> "{log}"; print a', {"a": (0, 1)}, budget=10, maximize=True)
    calls = [float(line) for line in (tmp_path / "calls").read_text().split()]
    assert len(set(calls)) == len(calls) == result.nfev == 10
    assert result.fun == max(calls)


def test_a_small_grid_is_exhausted(drive):
    space = {"i": Integer(0, 2), "j": Integer(0, 2)}
    result = drive(
        lambda p: 3 * p["i"] + p["j"], "print 3 * i + j", space, budget=20, strategy="masotti"
    )
    assert sorted(e.value for e in result.history) == list(range(9))
    assert "exhausted" in result.message


def test_a_target_ends_an_open_run(drive):
    result = drive(lambda p: p["a"], "print a", {"a": (0, 1)}, target=0.2, seed=1)
    assert result.fun <= 0.2
    assert result.message == "The target was reached."


def test_max_step_and_patience_hold_on_branches_with_an_open_bound(drive):
    space = {"on": Choice([0, 1]), "a": (0, None), "b": Real(-1, 1, when={"on": 1})}
    keywords = {"x0": {"on": 1, "a": 1, "b": 0}, "max_step": 0.25, "patience": 8, "seed": 1}
    result = drive(lambda p: 1, "print 1", space, strategy="masotti", budget=100, **keywords)
    assert 8 <= result.nfev < 30 and "gain" in result.message
    xs = np.array([each.x for each in result.history])
    assert np.nanmax(np.abs(np.diff(xs[:, 1:], axis=0))) <= 0.25
    assert (np.isnan(xs[:, 2]) == (xs[:, 0] == 0)).all()


@pytest.mark.parametrize(
    "drive", ["vectorized", "threads", "trio", "program", "zeromq"], indirect=True
)
def test_a_local_run_ends_by_itself(drive):
    measure = 'printf "%.17g\\n", (a - 1.5) * (a - 1.5)'
    space = {"a": (None, None)}
    result = drive(lambda p: (p["a"] - 1.5) ** 2, measure, space, x0=[1], local=True, seed=1)
    assert result.fun < 1e-8 and "converged" in result.message
