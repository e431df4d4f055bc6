"""Names, units and ids in plots can be read, and told apart."""

from xml.etree import ElementTree

import numpy as np
import pytest
from click.testing import CliRunner
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager

from asktell import Choice, InvalidType, InvalidValue, Limit, Optimizer, Real
from asktell.cli import main
from asktell.results import plots
from asktell.results.plots import fonts
from asktell.results.plots.labels import distinct
from tests.results.test_plots import marks, words

# Matplotlib warns of each letter that it draws as a box.
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")

LONG = [f"concentration of reagent {each} in the first feed line" for each in "AB"]


def campaign(names, choices=("x", "y"), **options):
    space = {name: Real(0, 1, unit="mM") for name in names} | {"salt": Choice(choices)}
    objectives, units = {"yield": "max", "cost": "min"}, {"yield": "%", "haze": "NTU"}
    optimizer = Optimizer(space, objectives=objectives, units=units, **options)
    for at, (a, b) in enumerate(np.random.default_rng(0).random((16, 2))):
        optimizer.add([a, b, at % 2], {"yield": a + b / 9, "cost": a * a, "haze": b})
    return optimizer


def test_the_legend_of_effects_shows_lines_though_the_last_panel_has_marks():
    [legend] = campaign("ab").result().plot("effects").legends
    styles = {line.get_label(): line.get_linestyle() for line in legend.get_lines()}
    assert (styles["others held"], styles["others averaged"]) == ("-", "--")


@pytest.fixture
def installed(tmp_path, monkeypatch):
    """`installed(letters)` leaves the machine with one font, which has these letters."""

    def install(letters):
        pen, names = TTGlyphPen(None), [".notdef", "mark"]
        pen.moveTo((0, 0))
        pen.lineTo((500, 700))
        pen.lineTo((900, 0))
        pen.closePath()
        font = FontBuilder(1000)
        font.setupGlyphOrder(names)
        font.setupCharacterMap(dict.fromkeys(map(ord, letters), "mark"))
        font.setupGlyf(dict.fromkeys(names, pen.glyph()))
        font.setupHorizontalMetrics(dict.fromkeys(names, (1000, 0)))
        font.setupHorizontalHeader(ascent=800, descent=-200)
        font.setupNameTable({"familyName": "Marks", "styleName": "Regular"})
        font.setupOS2()
        font.setupPost()
        font.save(path := tmp_path / "marks.ttf")
        monkeypatch.setattr(font_manager, "findSystemFonts", lambda: [str(path)])
        monkeypatch.setattr(
            font_manager.fontManager, "ttflist", [*font_manager.fontManager.ttflist]
        )
        fonts._installed.cache_clear()

    yield install
    fonts._installed.cache_clear()


@pytest.mark.parametrize("longest", [12, 26])
@pytest.mark.parametrize(
    "names",
    [
        LONG,
        ["x" * 40 + each + "x" * 40 for each in "abc"],
        [f"stage {a} of the long synthesis, step {b} of the long day" for a in "12" for b in "12"],
        ["a" * 50, "a" * 51],
        [1, "1", "a\tb", "a b"],
    ],
)
def test_no_two_names_get_the_same_label(names, longest):
    labels = distinct(names, longest, "variable")
    assert len(set(labels)) == len(names) and max(map(len, labels)) <= longest + 4


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["variables", "projections", "effects", "contour", "importance"])
def test_variables_keep_their_units_and_the_word_that_differs(kind):
    options = {} if kind == "importance" else {"variables": LONG}
    shown = words(campaign(LONG).result().plot(kind, **options))
    assert all(part in shown for part in ("…A in", "…B in", "(mM)", "yield (%)"))


def test_readings_keep_their_units_in_a_study_and_through_a_revision(tmp_path):
    campaign("ab", study=tmp_path / "s.db").close()
    with Optimizer.open(tmp_path / "s.db") as optimizer:
        optimizer.revise(objective="gain")
        assert "gain (%)" in words(optimizer.result().plot())
        assert "haze (NTU)" in words(optimizer.result().plot("variables", output="haze"))
        with pytest.raises(InvalidValue, match="cannot change from % to g"):
            optimizer.revise(units={"gain": "g"})
        assert optimizer.revise(units={"cost": "€"}) == ["The unit of 'cost' is €."]
        assert all(each in words(optimizer.result().plot()) for each in ("gain (%)", "cost (€)"))
    with pytest.raises(InvalidValue, match="its own unit"):
        Optimizer({"a": (0, 1)}, units={"a": "g"})
    with pytest.raises(InvalidType, match="must be a dict"):
        Optimizer({"a": (0, 1)}, units="g")


def test_the_front_names_its_points_and_no_two_ids_overlap():
    result = campaign("ab").result()
    [axes] = result.plot("front").axes
    axes.figure.draw_without_rendering()
    places = {f"#{each.id}": (each.value, each.values["cost"]) for each in result.front}
    named = {each.get_text(): each.xy for each in axes.texts}
    assert named.items() <= places.items() and len(named) > len(places) / 2
    assert f"#{result.best.id}" in named and "yield (%)" in axes.get_xlabel()
    boxes = [each.get_window_extent() for each in axes.texts]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


@pytest.mark.slow
def test_an_installed_font_draws_what_the_usual_one_lacks(installed):
    installed("温度浓水乙醇")
    figure = campaign(["温度", "浓度"], ["水", "乙醇"]).result().plot("variables")
    assert plots.image(figure) and figure.axes[0].get_xlabel() == "温度 (mM)"


@pytest.mark.slow
def test_with_no_font_names_are_numbered_and_an_svg_keeps_them(installed, tmp_path):
    installed("a")
    study, picture = tmp_path / "s.db", tmp_path / "p.svg"
    with campaign(["温度", "浓度"], ["水", "乙醇"], study=study) as optimizer:
        figure = optimizer.result().plot("effects")
    assert plots.image(figure) and "no installed font" in words(figure)
    assert [axes.get_xlabel() for axes in figure.axes[:2]] == ["variable 1 (mM)", "variable 2 (mM)"]
    assert [each.get_text() for each in figure.axes[2].get_xticklabels()] == [
        "choice 1",
        "choice 2",
    ]
    line = ["plot", str(study), "--kind", "variables", "--to", str(picture)]
    assert CliRunner().invoke(main, line).exit_code == 0
    shown = "".join(ElementTree.parse(picture).getroot().itertext())
    assert all(name in shown for name in ("温度", "浓度", "乙醇"))


@pytest.mark.slow
def test_plots_of_a_model_leave_out_what_is_not_allowed_or_not_known():
    space = {"a": (0, 1), "b": (0, 1), "salt": Choice(["x", "y"])}
    optimizer = Optimizer(space, limits=[Limit({"a": 1, "b": 1}, high=1)], maximize=True)
    for a, b, _ in np.random.default_rng(0).dirichlet(np.ones(3), 25):
        optimizer.add([a, b, 0], a + 2 * b)
    result = optimizer.result()
    a, held = np.transpose(marks(result.plot("effects").axes[0], "others held"))
    assert a[np.isfinite(held)].max() <= 1 - result.params["b"]
    bands = result.plot("contour").axes[0].collections[0].get_paths()
    assert max(band.vertices.sum(axis=1).max(initial=0) for band in bands) <= 1
    shown = " ".join(words(result.plot("importance")).split())
    assert "cannot tell yet" in shown and "salt at x, where allowed by the limits" in shown
