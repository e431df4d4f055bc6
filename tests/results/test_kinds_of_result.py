"""Plots, notebooks, frames and sentences for results in parts, qualified ones and judged ones."""

import math
import re

import numpy as np
import pytest

from asktell import Below, Measured, Optimizer, Real
from asktell.optimizer import view_of
from asktell.results import forecasts
from tests.results import people
from tests.results.test_plots import added, marks, words

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")


def labels(figure):
    return {label for axes in figure.axes for label in axes.get_legend_handles_labels()[1]}


def segments(axes, label):
    [lines] = [each for each in axes.collections if each.get_label() == label]
    return [each.tolist() for each in lines.get_segments()]


def snapshot(optimizer):
    with view_of(optimizer) as view:
        return view.snapshot()


@pytest.fixture(scope="module")
def in_parts():
    """Usable; awaiting the constraint; awaiting the value; and awaiting it, but ruled out."""
    told = [(1, 0), (5, None), (None, 0), (None, 9)]
    return added([{"v": v, "c": c} for v, c in told], objective="v", constraints={"c": (None, 1)})


@pytest.fixture(scope="module")
def judged():
    return people.judged().result()


@pytest.fixture(scope="module")
def chances():
    return people.pass_fail().result()


def test_a_result_in_parts_is_drawn_as_neither_failed_nor_infeasible(in_parts):
    [axes] = (figure := in_parts.plot()).axes
    assert marks(axes, "result") == [[1, 1]] and marks(axes, "incomplete") == [[2, 5]]
    assert [line[0][0] for line in segments(axes, "not measured yet")] == [3, 4]
    assert "4 evaluations" in words(figure) and not labels(figure) & {"failed", "infeasible"}


@pytest.mark.slow
def test_every_plot_of_points_tells_incomplete_results_apart():
    told = [{"a": 1, "b": 2, "c": 0}, {"a": 0, "b": 0, "c": None}, {"a": None, "b": 1, "c": 0}]
    goal = {"objectives": {"a": "min", "b": "min"}, "constraints": {"c": (None, 1)}}
    result = added(told, [(0, 1)] * 2, **goal)
    for kind in "variables", "projections", "front":
        found = labels(result.plot(kind))
        assert "incomplete" in found and not found & {"failed", "infeasible"}, kind
    optimizer = Optimizer([(0, 1)], **goal)
    optimizer.tell(optimizer.ask(), told[2])
    assert labels(optimizer.result().plot("workers")) == {"incomplete"}


def test_a_broken_constraint_shows_while_another_is_awaited():
    result = added([{"value": 1, "c": 5, "d": None}], constraints={"c": (0, 1), "d": (0, 1)})
    assert labels(result.plot()) == {"infeasible"}


def test_a_design_that_awaits_a_reading_in_one_scenario_is_incomplete():
    optimizer = Optimizer(
        {"w": Real(0, 1)}, scenarios=[{"T": 0}, {"T": 1}], constraints={"c": (0, 1)}
    )
    optimizer.add({"w": 0.5, "T": 0}, {"value": 1, "c": None})
    optimizer.add({"w": 0.5, "T": 1}, {"value": 2, "c": 0.5})
    assert labels(optimizer.result().plot()) == {"one scenario", "incomplete"}


def test_errors_are_bars_and_limits_are_triangles():
    [axes] = added([Measured(5, 0.5), 7, Below(2)], maximize=True).plot().axes
    assert segments(axes, "standard error") == [[[1, 4.5], [1, 5.5]]]
    assert marks(axes, "below this limit") == [[3, 2]]
    assert marks(axes, "result") == [[1, 5], [2, 7]]
    assert "best value <2" in words(added([3, Below(2)]).plot())


@pytest.mark.slow
def test_a_yes_or_no_is_drawn_as_such_and_predicted_as_a_chance(chances):
    [axes] = (figure := chances.plot()).axes
    assert [each.get_text() for each in axes.get_yticklabels()] == ["no", "yes"]
    assert re.search(r"chance that sets is yes \d+% ± \d+%", words(figure))
    assert not any("so far" in label for label in labels(figure))
    [axes] = chances.plot("effects", variables=["temp"]).axes
    assert axes.get_ylabel() == "chance that sets is yes"
    [axes] = (figure := chances.plot("validation")).axes
    x, y = np.array(marks(axes, "result")).T
    assert x[y > 0.5].mean() > 0.7 > 0.3 > x[y < 0.5].mean() and "R²" not in words(figure)
    passed = sum(each.value for each in chances.history)
    assert chances.plot("stages").axes[1].patches[0].get_width() == passed


@pytest.mark.slow
def test_a_judged_run_is_drawn_by_its_scores(judged):
    [axes] = (figure := judged.plot()).axes
    assert axes.get_ylabel() == "taste score" and len(marks(axes, "sample")) == 19
    assert marks(axes, "best so far")[-1][1] == judged.fun
    assert f"the favourite is id {judged.best.id}" in words(figure)
    assert axes.get_xlabel() == "samples so far (a count, not an id)"
    assert len(segments(axes, "not judged yet")) == 2
    refusal = judged.plot("validation")
    assert not refusal.axes and "no readings to plot" in words(refusal)
    assert "comparisons right" in words(judged.plot("importance"))
    unranked = added([None, None], objectives={"taste": "compare"})
    assert "No sample is ranked yet" in words(unranked.plot())


def test_a_notebook_shows_readings_as_they_were_told(judged, chances):
    shown = judged._repr_html_() + repr(judged)
    assert f"favourite, id {judged.best.id}" in shown and "<td>compare</td>" in shown
    assert "compareimize" not in shown and "fun=" not in shown
    assert "% chance of yes" in chances._repr_html_()
    told = {"value": Below(2), "stable": True, "colour": None}
    result = added([told], constraints={"stable": True})
    assert "<td>&lt;2</td>" in result._repr_html_() and "fun=Below(limit=2.0)" in repr(result)
    assert "<th>stable</th><td>yes</td><td>yes</td>" in result._repr_html_()


def test_a_frame_has_plain_numbers_and_further_columns_only_where_needed(in_parts, judged):
    pytest.importorskip("pandas")
    told = [
        {"value": Measured(5, 0.5), "c": Below(2), "ok": True},
        {"value": 7, "c": 3, "ok": False},
    ]
    frame = added(told).to_frame()
    assert frame[["value", "c", "ok"]].to_numpy().tolist() == [[5, 2, 1], [7, 3, 0]]
    assert set(frame) - set(added([{"value": 1, "c": 1, "ok": 1}]).to_frame()) == {
        "value_stderr",
        "c_limit",
    }
    assert frame.value_stderr[0] == 0.5 and math.isnan(frame.value_stderr[1])
    assert frame.c_limit.fillna("").tolist() == ["below", ""]
    frame = in_parts.to_frame()
    assert frame.awaited.fillna("").tolist() == ["", "c", "v", "v"]
    assert frame.status.tolist() == ["completed", "completed", "partial", "partial"]
    frame = judged.to_frame()
    assert "taste" not in frame and frame.taste_score.idxmax() == judged.best.id


@pytest.mark.slow
def test_sentences_call_a_score_and_a_chance_what_they_are(judged, chances):
    said = " ".join(chances._snapshot.explain().summary())
    assert re.search(r"the chance that sets is yes goes from \d+% at \d+ °C to \d+% at", said)
    assert "less than about" not in said
    said = " ".join(judged._snapshot.explain().summary())
    assert "the score for taste goes from" in said and "0 is the average sample" in said


@pytest.mark.slow
def test_the_reason_for_a_candidate_suits_the_kind_of_result():
    def why(optimizer, **estimates):
        """As if a model had chosen the latest id, with these predictions."""
        records = snapshot(optimizer)._records
        records.stage = lambda id: "model"
        estimates = {n: forecasts.Estimate(at, 0, at, at) for n, at in estimates.items()}
        return forecasts._Reasons(records).why(records.count - 1, estimates)

    assert why(people.judged(), taste=99) == "predicted to beat the favourite"
    assert why(people.pass_fail(), sets=0.99999) == "predicted to beat the best so far"
    unlikely = why(people.must_pass(), **{"yield": 80, "stable": 0.1})
    assert unlikely == "tests whether stable is yes here, which is unlikely"
    waiting = people.run_of(lambda *_: {"yield": 1, "c": None}, constraints={"c": (0, 1)})
    assert why(waiting, **{"yield": 1}) == forecasts.AWAITING
    hunch = Optimizer({"x": Real(0, 1, likely=0.3)})
    hunch.add([0.3], 1)
    assert why(hunch) == forecasts.HUNCH
