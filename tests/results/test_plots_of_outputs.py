"""Plots of several objectives, values to match, fits and models."""

import math
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest

from asktell import Choice, InvalidValue, Levels, Optimizer, Real
from asktell.results import plots
from tests.results.test_plots import added, marks, words

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")

X, C, V = "$x^$<", "$c^$<", "$v^$<"


def draw(result, kind, width=math.inf, **options):
    return result._snapshot.plot(kind, width, **options)


@pytest.fixture(scope="module")
def campaign():
    space = {"idle": Levels([1, 10, 100]), X: Real(0, 1), "base": Choice([C, "b"])}
    optimizer = Optimizer(space, objectives={V: "max", "cost": "min"})
    for at, x in enumerate(np.linspace(0, 1, 18)):
        readings = {V: 10 * x + 3 * (at % 2), "cost": x} | ({"haze": -x} if at else {})
        optimizer.add([10 ** (at % 3), x, at % 2], readings)
    return optimizer.result()


def test_the_front_and_its_balanced_point_are_marked(campaign):
    [axes] = campaign.plot("front").axes
    assert marks(axes, "front") == [[each.value, each.values["cost"]] for each in campaign.front]
    assert marks(axes, "balanced") == [[campaign.fun, campaign.best.values["cost"]]]
    assert len(marks(axes, "result")) == 18 > len(campaign.front)
    assert marks(campaign.plot().axes[1], "best so far") == [[1, 0], [18, 0]]
    assert campaign.plot("stages").axes[1].patches[0].get_width() == len(campaign.front)


def test_on_parallel_axes_better_is_to_the_right():
    optimizer = Optimizer([(0, 1)], objectives={"a": "max", "b": "min", "c": 7, "d": "min"})
    optimizer.add([0], {"a": 2, "b": 5, "c": 7.5, "d": 1})
    optimizer.add([1], {"a": 1, "b": 4, "c": 5, "d": 2})
    [axes] = optimizer.result().plot("front").axes
    lines = [line[:, 0].tolist() for line in axes.collections[0].get_segments()]
    assert lines == [[1, 0, 1, 1], [0, 1, 0, 0]]
    assert "±0.5" in words(axes.figure)


def test_a_value_to_match_is_approached_from_both_sides():
    result = added([5, 9, 4, 7.5], objectives={"pH": 7.4})
    [axes] = result.plot().axes
    assert marks(axes, "best so far") == [[1, 5], [2, 9], [4, 7.5], [4, 7.5]]
    assert marks(axes, "to match")[0][1] == 7.4
    assert result.plot("stages").axes[2].patches[0].get_width() == pytest.approx(2.3)


def test_a_fit_shows_the_residuals_of_its_best_point():
    result = added([[5, 5], [3, -4], [9, 0]], least_squares=True)
    axes, _ = result.plot("fit").axes
    assert axes.collections[1].get_offsets().tolist() == [[1, 3], [2, -4]]
    assert "root mean square is 3.536" in words(axes.figure)
    assert "best sum of squares 25" in words(result.plot())


def test_the_plots_of_a_model_show_what_is_true(campaign):
    x, predicted = np.transpose(marks(draw(campaign, "effects").axes[1], "others averaged"))
    assert predicted == pytest.approx(10 * x + 1.5, abs=0.2)
    [bars] = draw(campaign, "importance").axes
    assert [label.get_text() for label in bars.get_yticklabels()][1:] == ["base", "idle"]
    mean = draw(campaign, "contour").axes[0]
    assert mean.get_ylabel() == "base"
    assert np.diff(mean.collections[0].get_array().data, axis=0) == pytest.approx(3, abs=0.3)
    measured, predicted = np.transpose(
        marks(draw(campaign, "validation", output="haze").axes[0], "result")
    )
    assert len(measured) == 17 and predicted == pytest.approx(measured, abs=0.05)


def test_any_output_can_be_shown_and_a_wrong_name_is_refused(campaign):
    axes = draw(campaign, "variables", output="haze").axes[1]
    assert [x + y for x, y in marks(axes, "result")] == [0] * 17
    for kind in ("variables", "effects"):
        with pytest.raises(InvalidValue, match="Did you mean 'haze'"):
            draw(campaign, kind, output="hase")
    assert "Too little is known" in words(added([1, 2]).plot("effects"))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["front", *plots.MODELLED])
def test_on_a_phone_all_fits_and_a_users_text_stays_text(campaign, kind):
    figure = draw(campaign, kind, 3.2)
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        assert V in "".join(ElementTree.fromstring(plots.image(figure, "svg")).itertext())
    assert figure.get_figwidth() == 3.2
    assert min(axes.bbox.width for axes in figure.axes) > 150


@pytest.mark.slow
def test_absent_variables_have_no_marks_and_open_bounds_follow_the_results():
    space = {
        "model": Choice(["svc", "tree"]),
        "C": Real(1, 9, when={"model": "svc"}),
        "depth": Real(1, 9, when={"model": "tree"}),
        "shift": Real(None, None),
    }
    optimizer = Optimizer(space, x0={"model": "svc", "C": 2, "shift": 1})
    for at in range(1, 10):
        branch = {"model": "svc", "C": at} if at % 2 else {"model": "tree", "depth": at}
        optimizer.add(branch | {"shift": 100 * (at % 4)}, math.nan if at == 8 else at)
    result = optimizer.result()
    _, c, depth, shift = result.plot("variables").axes
    assert (marks(depth, "result"), len(marks(depth, "failed"))) == ([[2, 2], [4, 4], [6, 6]], 1)
    assert len(marks(c, "result")) == 5 and shift.get_xlim() == (-12, 312)
    assert plots.image(result.plot("projections"))
    assert np.isfinite(marks(result.plot("effects").axes[2], "others held")).all()
    assert "never exist together" in words(result.plot("contour", variables=["C", "depth"]))
    assert result.plot("contour").axes


def test_a_dropped_choice_keeps_its_name_and_its_results():
    optimizer = Optimizer({"base": Choice(["a", "b", "c"])})
    for base in "abc":
        optimizer.add({"base": base}, ord(base))
    optimizer.revise({"base": Choice(["b", "c"])})
    [axes] = optimizer.result().plot("variables").axes
    assert [label.get_text() for label in axes.get_xticklabels()] == ["b", "c", "a"]
    [[x, y]] = marks(axes, "infeasible or out of range")
    assert (round(x), y) == (2, ord("a"))


def test_the_best_in_a_plot_is_for_the_latest_conditions():
    space = {"temp": (0, 1), "substrate": Choice(["A", "B"], given=True)}
    optimizer = Optimizer(space, objectives={"yield": "max", "cost": "min"})
    for temp in np.linspace(0, 1, 6):
        optimizer.add([temp, 0], {"yield": 90 + temp, "cost": temp})
    optimizer.add([0.5, 1], math.nan)
    assert "no best result for the present" in words(optimizer.result().plot("front"))
    for temp in np.linspace(0, 1, 6):
        optimizer.add([temp, 1], {"yield": 40 + temp, "cost": temp})
    result = optimizer.result()
    assert max(y for _, y in marks(result.plot().axes[0], "best reading so far")) == 41
    front = [[each.value, each.values["cost"]] for each in result.front]
    assert marks(result.plot("front").axes[0], "front") == pytest.approx(np.array(front))
