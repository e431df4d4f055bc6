"""Partial evaluations as they really come: with a start-up cost, failures, scatter and noise."""

import math
import statistics
import warnings

import numpy as np
import pytest

from asktell import Integer, Optimizer, Real, minimize

SPACE = {"a": Real(0, 1), "b": Real(0, 1)}
STEPS = 27


def bowl(p):
    return (p["a"] - 0.7) ** 2 + (p["b"] - 0.3) ** 2


@pytest.fixture(autouse=True)
def _quiet_about_noise():
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*same settings and different values")
        yield


@pytest.mark.parametrize("start", [5, 20, 50])
def test_a_price_for_starting_leaves_less_than_one_run_unspent(start):
    def train(p):
        for step in range(1, STEPS + 1):
            yield {"value": bowl(p) + 1 / step, "euros": start + step}

    whole = start + STEPS
    result = minimize(train, SPACE, steps=STEPS, budget=10 * whole, budget_in="euros", seed=1)
    assert 9 * whole < result.spent <= 10 * whole


@pytest.mark.parametrize("seed", [1, 2])
def test_confirmations_move_away_from_where_only_the_truth_fails(seed):
    def solve(p):
        fails = p["n"] == 160 and p["a"] > 0.6
        return {"value": math.nan if fails else bowl(p), "work": p["n"] ** 2}

    space = SPACE | {"n": Integer(10, 160, fidelity=True)}
    result = minimize(solve, space, budget=20 * 160**2, budget_in="work", seed=seed, target=0.03)
    assert result.fun < 0.03  # The best that works is 0.01.


def test_the_message_names_a_scenario_that_always_fails():
    corners = [{"t": t} for t in (1, 2, 3)]
    optimizer = Optimizer(SPACE, scenarios=corners, budget=15, seed=1)
    for candidate in optimizer:
        optimizer.tell(candidate, math.nan if candidate.params["t"] == 2 else 1.0)
    assert "evaluations failed with t = 2." in optimizer.result().message


@pytest.mark.parametrize("scatter", [0.005, 0.3])
def test_settings_that_scatter_a_little_are_one_design_in_all_scenarios(scatter):
    rng, corners = np.random.default_rng(1), [{"u": u} for u in np.linspace(0, 0.1, 6).tolist()]
    optimizer = Optimizer(SPACE, scenarios=corners, budget=30, seed=1)
    for candidate in optimizer:
        asked = candidate.params["a"]
        used = candidate.params | {
            "a": asked + scatter * rng.uniform(0.5, 1) * np.sign(0.51 - asked)
        }
        optimizer.tell(candidate, bowl(used) + used["u"], params=used)
    result = optimizer.result()
    assert (
        (result.best is None) == ("count as another design" in result.message) == (scatter > 0.02)
    )


def test_a_report_that_breaks_a_constraint_loses_to_one_that_meets_it():
    optimizer = Optimizer(SPACE, steps=STEPS, constraints={"memory": (None, 1)}, seed=1)

    def goes_on(value, memory):
        candidate = optimizer.ask()
        reading = {"value": value, "memory": memory}
        for step in range(1, STEPS):
            if not optimizer.report(candidate, reading, step=step):
                return False
        optimizer.tell(candidate, reading)
        return True

    assert goes_on(5.0, 0.5)
    assert not goes_on(1.0, 2.0)
    assert goes_on(4.0, 0.9)


def test_a_constraint_that_is_only_met_late_stops_no_run_that_is_as_near():
    optimizer = Optimizer(SPACE, steps=STEPS, constraints={"error": (None, 0.1)}, seed=1)
    for value, scale in [(5.0, 2.0), (6.0, 0.05), (1.0, 1.9)]:
        candidate, step = optimizer.ask(), 1
        while step < STEPS and optimizer.report(
            candidate, {"value": value, "error": scale / step}, step=step
        ):
            step += 1
        if step == STEPS:
            optimizer.tell(candidate, {"value": value, "error": scale / step})
    assert optimizer.result().fun == 1.0


@pytest.mark.parametrize("noise", [0, 0.03])
def test_with_steps_noise_is_found_and_exact_values_cost_one_step(noise):
    rng = np.random.default_rng(1)

    def train(p):
        for step in range(1, STEPS + 1):
            yield bowl(p) + 1 / step + noise * rng.normal()

    result = minimize(train, SPACE, steps=STEPS, budget=20, seed=1)
    assert (result.stderr is not None) == bool(noise)
    assert [each.step for each in result.history if each.stage == "check"] == [1]


def test_under_noise_the_best_design_is_not_judged_by_its_lucky_reading():
    corners, errors = [{"u": u} for u in (-0.4, -0.3, -0.2, -0.1, 0)], []
    for seed in (1, 2, 3):
        rng = np.random.default_rng(seed)
        result = minimize(
            lambda p, rng=rng: bowl(p) + p["u"] + 0.03 * rng.normal(),
            SPACE,
            scenarios=corners,
            budget=80,
            seed=seed,
        )
        errors.append(abs(result.fun - bowl(result.params)) / result.stderr)
    assert statistics.fmean(errors) < 2


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_last_of_a_budget_goes_to_points_that_it_can_pay_for(seed):
    def simulate(p):
        return {"value": bowl(p), "euros": 10 ** (3 * p["a"])}

    assert minimize(simulate, SPACE, budget=1700, budget_in="euros", seed=seed).spent < 1750


def test_a_budget_in_evaluations_is_the_default():
    assert minimize(bowl, SPACE, budget=7, budget_in="evaluations", seed=1).nfev == 7
