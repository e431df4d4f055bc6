import math
import sys
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib.collections import LineCollection
from matplotlib.text import Text

from asktell import Choice, Integer, InvalidType, InvalidValue, MissingExtra, Optimizer, Real
from asktell.cli import main
from asktell.optimizer import session_of
from asktell.problem.settings import Settings
from asktell.problem.space import Space
from asktell.results import plots
from asktell.results.result import Result
from asktell.state.events import Asked, Told
from asktell.state.ledger import Ledger
from asktell.state.reading import Reading

# The others need a model, several objectives or a fit: see test_plots_of_outputs.py.
OF_ANY_RUN = ["progress", "variables", "projections", "scores", "stages", "workers"]

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")


def added(values, space=((0, 1),), **keywords):
    optimizer = Optimizer(space, **keywords)
    for at, value in enumerate(values):
        optimizer.add([at / len(values)] * len(space), value)
    return optimizer.result()


def timed(spells):
    """A run of (worker, start, end) evaluations. An end of None is pending."""
    ledger = Ledger(Settings(Space([(0, 1)])))
    for id, (worker, start, end) in enumerate(spells):
        ledger.apply(Asked(id, np.array([id / len(spells)]), "search", worker=worker), start)
        if end is not None:
            ledger.apply(Told(id, Reading({"value": 1.0})), end)
    return Result(ledger)


def words(figure):
    return "\n".join(text.get_text() for text in figure.findobj(Text))


def marks(axes, label):
    [artist] = [each for each in axes.get_children() if each.get_label() == label]
    return (artist.get_xydata() if hasattr(artist, "get_xydata") else artist.get_offsets()).tolist()


@pytest.fixture(scope="module")
def cascade():
    optimizer = Optimizer([(-5, 5)] * 3, budget=600, seed=1, strategy="masotti")
    for candidate in optimizer:
        optimizer.tell(candidate, float(((candidate.x - 1) ** 2).sum()) - 1)
    return optimizer.result()


@pytest.fixture(scope="module")
def lab():
    space = {
        "rate": Real(1e-4, 0.1, log=True, unit="1/s"),
        "pinned": (3, 3),
        "solvent": Choice(["water", "ethanol"]),
    }
    optimizer = Optimizer(space, maximize=True, objective="yield", constraints={"c": (None, 2)})
    for rate, value, c in [(1e-4, 5, 0), (1e-3, 99, 3), (1e-2, math.nan, 0), (0.1, 7, 0)]:
        optimizer.add([rate, 3, 1], value, constraints={"c": c})
    optimizer.retract(optimizer.add([0.05, 3, 0], 500, constraints={"c": 0}))
    return optimizer.result()


def test_progress_follows_the_best_feasible_value(lab):
    [axes] = lab.plot().axes
    assert marks(axes, "best so far") == [[1, 5], [4, 7], [4, 7]]
    assert marks(axes, "result") == [[1, 5], [4, 7]]
    assert marks(axes, "infeasible") == [[2, 99]]
    assert [x for x, _ in marks(axes, "failed")] == [3]
    assert "best yield 7" in words(axes.figure)


def test_under_noise_the_recommendation_is_shown_and_not_the_lucky_reading():
    optimizer = Optimizer([(0, 1)], noisy=True)
    for x, value in [(0, 1.0)] * 10 + [(1, 0.2)] + [(1, 3.0)] * 4:
        optimizer.add([x], value)
    result = optimizer.result()
    [axes] = result.plot().axes
    assert marks(axes, "recommended point")[0][1] == result.fun
    assert f"± {result.stderr:.2g}, {result.count} of the readings there" in words(axes.figure)


def test_variables_are_in_their_units_and_scales(lab):
    rate, solvent = lab.plot("variables").axes
    assert (rate.get_xlabel(), rate.get_xscale(), rate.get_ylabel()) == (
        "rate (1/s)",
        "log",
        "yield",
    )
    assert marks(rate, "best") == [[0.1, 7]]
    assert [each.get_text() for each in solvent.get_xticklabels()] == ["water", "ethanol"]
    assert [axes.get_xlabel() for axes in lab.plot("variables", variables="pinned").axes] == [
        "pinned"
    ]


@pytest.mark.slow
def test_many_variables_are_counted_and_any_can_be_named():
    result = added([1, 2], [(0, 1)] * 1000)
    assert "first 12 of 1,000 variables" in words(result.plot("variables"))
    plane = result.plot("projections", variables=["x999", "x5"]).axes[0]
    assert (plane.get_xlabel(), plane.get_ylabel()) == ("x999", "x5")


def test_a_penalty_does_not_flatten_the_other_values():
    [axes] = added([-1, -2, 1e30, -3, -4, -2]).plot().axes
    assert axes.get_ylim()[1] < 0
    assert [x for x, _ in marks(axes, "above the scale")] == [3]
    assert added([100, 50, 1, 1e-9, 0]).plot().axes[0].get_yscale() == "log"


@pytest.mark.slow
@pytest.mark.parametrize(
    "values", [[0], [1.7e308, -1.7e308], [5e-324, 1e308, 1e300], [1, 1 + 3e-16], [math.nan]]
)
def test_extreme_values_can_be_drawn(values):
    result = added(values, [(-1e307, 1e307)])
    assert plots.image(result.plot("variables")).startswith(b"\x89PNG")


@pytest.mark.slow
def test_projections_show_a_temperature_a_row_with_its_lines_and_stack(cascade):
    titles = [axes.get_title("left") for axes in cascade.plot("projections").axes]
    assert [title.split(":")[0] for title in titles if title] == [
        f"T = {level.temperature:g}" for level in cascade.levels
    ]
    aligned, _, _, oblique, *_ = cascade.plot("projections", temperature=0.75).axes
    stack = np.array([list(params.values()) for params in cascade.levels[1].params])
    assert marks(aligned, "stack") == stack[:, :2].tolist()
    assert oblique.get_xlabel() == "x0 + x1"
    assert np.allclose(
        marks(oblique, "stack"), (stack + 5) / 10 @ [[1, 0], [1, 0], [0, 10]] - [0, 5]
    )

    plane = cascade.plot("projections", temperature=0.75, stage="axes").axes[0]
    [lines] = plane.findobj(LineCollection)
    visited = {tuple(each.x[:2]) for each in cascade.history if each.stage == "axes"}
    assert {tuple(end) for line in lines.get_segments() for end in line} <= visited
    assert all((start == end).any() for start, end in lines.get_segments())


@pytest.mark.slow
@pytest.mark.parametrize("kind", OF_ANY_RUN)
def test_on_a_phone_titles_and_legends_fit_at_their_population_size(cascade, kind):
    options = {"temperature": cascade.levels[0].temperature} if kind == "projections" else {}
    figure = cascade._snapshot.plot(kind, 3.2, **options)
    figure.draw_without_rendering()
    assert figure.get_figwidth() == 3.2
    for part in [*figure.texts, *figure.legends]:
        extent = part.get_window_extent()
        assert 0 <= extent.x0 < extent.x1 <= 320
    assert min(axes.bbox.width for axes in figure.axes) > 150


def test_the_scores_are_drawn_and_are_data(cascade):
    scores = [level.scores["stackScore"] for level in cascade.levels]
    assert len(scores) == 5
    assert [y for _, y in marks(cascade.plot("scores").axes[0], "stackScore")] == scores
    assert cascade.levels[-1].values[0] == cascade.fun


def test_the_stages_account_for_every_evaluation_and_the_whole_gain(cascade):
    spent, _, gained = grid = cascade.plot("stages").axes
    names = [label.get_text() for label in grid[0].get_yticklabels()]
    stages = [each.stage for each in cascade.history]
    assert [bar.get_width() for bar in spent.patches] == [stages.count(name) for name in names]
    assert set(names) == set(stages)
    gain = sum(bar.get_width() for bar in gained.patches)
    assert gain == pytest.approx(cascade.history[0].value - cascade.fun)


def test_the_timeline_has_a_row_for_each_worker_and_lanes_for_the_rest():
    spells = [("w10", 0, 600), ("w2", 300, None), (None, 0, 120), (None, 60, 180), (None, 120, 180)]
    timeline, _ = timed(spells).plot("workers").axes
    rows = [label.get_text() for label in timeline.get_yticklabels()]
    assert rows == ["w2", "w10", "lane 1", "lane 2"]
    [pending] = [each for each in timeline.collections if each.get_label() == "pending"]
    assert pending.get_segments()[0].tolist() == [[5, 0], [10, 0]]
    assert "2 in flight on average" in words(timeline.figure)
    assert "minutes since" in words(timeline.figure)


def test_a_long_run_draws_few_marks_and_keeps_a_lone_point():
    values = np.ones(6000)
    values[[0, 1234]] = 2, 0
    [axes] = added(values.tolist()).plot().axes
    assert len(marks(axes, "result")) < 400
    assert [1235, 0] in marks(axes, "result")
    timeline = timed([("w", at, at + 0.5) for at in range(4000)]).plot("workers").axes[0]
    assert np.allclose(timeline.images[0].get_array(), 0.5, atol=0.01)


@pytest.mark.parametrize("kind", plots.KINDS)
def test_a_run_with_nothing_to_show_says_so(kind):
    figure = Optimizer([(0, 1)] * 2).result().plot(kind)
    assert not figure.axes
    assert "no " in words(figure).lower()


def test_what_is_missing_is_said(lab):
    assert 'strategy="masotti"' in words(lab.plot("scores"))
    assert lab.levels == []
    assert "needs two variables" in words(added([1]).plot("projections"))
    assert "Every evaluation failed" in words(added([math.nan]).plot())
    bounded = {"constraints": {"c": (0, 1)}}
    assert "Every result is infeasible" in words(added([{"value": 1, "c": 2}], **bounded).plot())
    assert "Some readings are still to come" in words(added([1], **bounded).plot())


@pytest.mark.slow
@pytest.mark.parametrize("kind", [kind for kind in OF_ANY_RUN if kind != "scores"])
def test_a_users_text_stays_text(kind):
    def search(context):
        context.stage = "$s^$<"
        while True:
            yield context.rng.random(context.dimension)

    space = {"$x^$<": Integer(1, 9, log=True, unit="$\x00"), "_c": Choice(["$c^$<", None])}
    optimizer = Optimizer(space, strategy=search, objective="$v^$<", seed=1)
    optimizer.tell(session_of(optimizer).ask(1, "$w^$<")[0], 1)
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        svg = plots.image(optimizer.result().plot(kind), "svg")
    shown = "".join(ElementTree.fromstring(svg).itertext())
    letters = {"progress": "v", "stages": "sv", "workers": "w"}.get(kind, "xcv")
    assert all(f"${letter}^$<" in shown for letter in letters)


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("progres", {}, "Did you mean 'progress'"),
        ("progress", {"stage": "axes"}, "for 'projections'"),
        ("variables", {"variables": ["x9"]}, "no variable 'x9'"),
        ("variables", {"variables": []}, "1 to 36"),
        ("variables", {"variables": 3}, "list of names"),
        ("projections", {"temperature": 0.6}, "There are: 1, 0.75, 0.5, 0.25, 0"),
        ("projections", {"stage": "axis"}, "Did you mean 'axes'"),
    ],
)
def test_bad_arguments_are_named(cascade, kind, options, message):
    with pytest.raises((InvalidValue, InvalidType), match=message):
        cascade.plot(kind, **options)


@pytest.mark.slow
def test_threads_and_notebooks_get_the_same_picture_without_pyplot(lab, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with ThreadPoolExecutor(2) as pool:
        images = set(pool.map(lambda _: plots.image(lab.plot()), range(2)))
    assert images == {lab.plot()._repr_png_()}


def test_without_matplotlib_the_extra_is_named(lab, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(MissingExtra, match=r"asktell\[plot\]"):
        lab.plot()


def test_the_command(tmp_path):
    study, picture = tmp_path / "run.png", tmp_path / "out.SVG"

    def plot(*arguments):
        return CliRunner().invoke(main, ["plot", str(study), "--to", *map(str, arguments)])

    with Optimizer({"temp": (0, 1), "ph": (4, 9)}, study=study) as optimizer:
        optimizer.tell(optimizer.ask(), 1)
        assert plot(picture, "--kind", "variables", "--variable", "ph").exit_code == 0
    drawn = picture.read_text("utf-8")
    assert "<!-- ph -->" in drawn
    assert "<!-- temp -->" not in drawn
    assert "no stack scores" in plot(tmp_path / "scores.pdf", "--kind", "scores").stderr
    for arguments, message in [
        ([picture, "--kind", "variables", "--variable", "phh"], "Did you mean 'ph'"),
        ([tmp_path / "out.txt"], "must end in .png"),
        ([tmp_path / "nowhere" / "out.png", "--kind", "scores"], "nowhere"),
        ([study], "the study itself"),
    ]:
        refused = plot(*arguments)
        assert refused.exit_code != 0
        assert message in refused.stderr
    assert picture.read_text("utf-8") == drawn
