"""Predictions, plots and tables of runs with steps, a fidelity, scenarios or no objective."""

import math

import numpy as np
import pytest
from matplotlib.collections import LineCollection

from asktell import InvalidValue, Levels, Optimizer
from asktell.optimizer import view_of
from asktell.results.plots import KINDS
from tests.results.test_plots import marks, words

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SPACE = {"a": (0.0, 1.0), "b": (0.0, 1.0)}
MESHED = SPACE | {"mesh": Levels([8, 64], fidelity=True)}
CORNERS = [{"temp": -40, "lot": "x"}, {"temp": 125, "lot": "x"}, {"temp": 125, "lot": "y"}]


def points(count, seed=0):
    rows = np.random.default_rng(seed).random((count, 2)).tolist()
    return [{"a": a, "b": b} for a, b in rows]


def bowl(point):
    return 2 * (point["a"] - 0.4) ** 2 + 0.1 * math.sin(5 * point["a"])


def held(prediction, truths):
    return np.mean((prediction.low <= truths) & (truths <= prediction.high))


def in_corner(point):
    heat = point["temp"] / 100
    return {"value": bowl(point) + heat + 0.2 * (point["lot"] == "y"), "gain": point["b"] + heat}


def cornered(count=14, **keywords):
    optimizer = Optimizer(SPACE, scenarios=CORNERS, constraints={"gain": (0, None)}, **keywords)
    for point in points(count):
        for corner in CORNERS:
            optimizer.add(point | corner, in_corner(point | corner))
    return optimizer


def trained(count, curve, steps=9):
    """The settings are fixed here, so that only the stopping is the optimizer's."""
    optimizer = Optimizer(SPACE, steps=steps, seed=1, noisy=False)
    for point in points(count):
        candidate = optimizer.ask(fixed=point)
        if all(optimizer.report(candidate, curve(point, t), step=t) for t in range(1, steps)):
            optimizer.tell(candidate, curve(point, steps))
    return optimizer


@pytest.mark.slow
def test_stopped_evaluations_are_evidence_for_the_final_value():
    result = trained(50, lambda point, step: bowl(point) + 2 / step).result()
    assert sum(each.status == "stopped" for each in result.history) > 30
    fresh = points(60, seed=1)
    truths, prediction = np.array([bowl(each) + 2 / 9 for each in fresh]), result.predict(fresh)
    assert held(prediction, truths) >= 0.85
    assert np.abs(prediction.mean - truths).mean() < 0.05
    assert result.importance()["a"] > 0.95
    assert "of them run to the end" in result.validation().message
    assert len(set(result.validation().ids)) == len(result.validation().ids)


@pytest.mark.slow
def test_a_misleading_level_is_not_taken_for_the_truth():
    optimizer = Optimizer(MESHED, budget_in="hours")
    for point in points(40):
        optimizer.add(point | {"mesh": 8}, 5 + point["b"])
    with pytest.raises(InvalidValue, match="at the true mesh at 3 different settings"):
        optimizer.result().predict(point)
    for point in points(16):
        optimizer.add(point | {"mesh": 64}, bowl(point))
    result, fresh = optimizer.result(), points(60, seed=1)
    assert held(result.predict(fresh), np.array(list(map(bowl, fresh)))) >= 0.85
    assert list(result.importance()) == ["a", "b"]
    assert result.predict(point | {"mesh": 8}).mean == pytest.approx(5 + point["b"], abs=0.05)
    at_the_truth = result.predict(point | {"mesh": 64}).mean
    assert result.predict(point).mean == result.predict(list(point.values())).mean == at_the_truth


@pytest.mark.slow
@pytest.mark.parametrize(("judge_by", "judge"), [("worst", np.max), ("mean", np.mean)])
def test_a_design_is_predicted_as_it_is_judged(judge_by, judge):
    optimizer = cornered(judge_by=judge_by)
    result, fresh = optimizer.result(), points(40, seed=1)
    truths = np.array([judge([in_corner(p | each)["value"] for each in CORNERS]) for p in fresh])
    assert held(result.predict(fresh), truths) >= 0.85
    point = {"a": 0.5, "b": 0.2}
    each = result.predict([point | corner for corner in CORNERS]).mean
    assert result.predict(point).mean == pytest.approx(judge(each))
    assert result.predict(point | {"temp": 125}).mean == pytest.approx(judge(each[1:]))
    assert result.predict(result.x).mean == pytest.approx(result.fun, abs=0.02)
    # A constraint must hold in every scenario, and this one is worst in the cold.
    gain = result.predict(point, "gain")
    assert gain.mean == pytest.approx(-0.2, abs=0.02) and "predicted to break" in gain.notes[0]
    with pytest.raises(InvalidValue, match="No scenario has these settings, so give lot too"):
        result.predict(point | {"temp": 0})
    with view_of(optimizer) as view:
        said = " ".join(view.snapshot().explain().summary())
    assert f"the {judge_by} of all scenarios" in said and "temp" not in said and "lot" not in said


def test_progress_goes_by_the_price_and_no_cheap_reading_leads():
    optimizer = Optimizer(MESHED, budget_in="hours", seed=1)
    for point, (mesh, value) in zip(points(4), [(8, -9), (64, 3), (8, -8), (64, 2)], strict=True):
        candidate = optimizer.ask(fixed=point | {"mesh": mesh})
        optimizer.tell(candidate, {"value": value, "hours": mesh / 16})
    result = optimizer.result()
    [axes] = result.plot().axes
    assert axes.get_xlabel() == "hours spent"
    assert marks(axes, "best so far") == [[4.5, 3], [9, 2], [9, 2]]
    assert marks(axes, "low fidelity") == [[0.5, -9], [5, -8]]
    assert result.to_frame()["price"].tolist() == [0.5, 4, 0.5, 4]


@pytest.mark.slow
def test_a_design_leads_only_once_it_has_run_in_every_scenario():
    optimizer = Optimizer(SPACE, scenarios=CORNERS, judge_by="mean", seed=1)
    [point] = points(1)
    optimizer.add(point | CORNERS[0], 1)
    assert "No design has been run in all scenarios yet." in words(optimizer.result().plot())
    optimizer.add(point | CORNERS[1], 8)
    optimizer.add(point | CORNERS[2], 3)
    [axes] = optimizer.result().plot().axes
    assert marks(axes, "best so far") == [[3, 4], [3, 4]]

    result = cornered(3).result()
    value, gain = result.plot("scenarios").axes
    assert marks(value, "binds") == [[result.fun, 2]]
    assert marks(gain, "binds") == [[result.params["b"] - 0.4, 0]]
    assert "<th>temp = -40, lot = x</th><td>gain</td>" in result._repr_html_()


@pytest.mark.slow
def test_curves_and_the_table_tell_the_stopped_from_the_finished():
    optimizer = trained(12, lambda point, step: bowl(point) + 2 / step)
    failing, running = optimizer.ask(2)
    optimizer.report(failing, -5, step=1)
    optimizer.report(failing, math.nan, step=2)
    optimizer.report(running, -6, step=1)
    result = optimizer.result()
    stopped = [each for each in result.history if each.status == "stopped"]
    [axes] = result.plot("curves").axes
    assert sorted(marks(axes, "stopped")) == sorted([e.step, e.values["value"]] for e in stopped)
    assert [marks(axes, each) for each in ("best", "failed", "running")] == [
        [[9, result.fun]],
        [[1, -5]],
        [[1, -6]],
    ]
    assert "stopped" in words(result.plot("workers"))
    frame = result.to_frame()
    rows = frame[frame["status"] == "stopped"]
    assert rows["value"].isna().all() and rows["step"].tolist() == [e.step for e in stopped]
    assert rows["value_at_step"].tolist() == [each.values["value"] for each in stopped]
    assert frame["price"].sum() == pytest.approx(result.spent)


@pytest.mark.slow
def test_a_long_curve_is_thinned_and_keeps_its_ends():
    optimizer = trained(1, lambda point, step: 1 / step, steps=5_000)
    [lines] = optimizer.result().plot("curves").axes[0].findobj(LineCollection)
    [line] = lines.get_segments()
    assert len(line) <= 300 and line[[0, -1]].tolist() == [[1, 1], [5_000, 1 / 5_000]]


@pytest.mark.slow
def test_every_plot_draws_a_run_with_only_specifications():
    optimizer = Optimizer(SPACE, scenarios=CORNERS, objectives={}, constraints={"gain": (0, 9)})
    for point in points(6):
        for corner in CORNERS:
            optimizer.add(point | corner, {"gain": in_corner(point | corner)["gain"]})
    result = optimizer.result()
    assert all(words(result.plot(kind)) for kind in KINDS)
    assert "best least margin" in words(result.plot())
    candidate = optimizer.ask()
    with view_of(optimizer) as view:
        [forecast] = view.snapshot().forecasts([candidate.id])
    assert "least_margin" not in forecast.predictions
