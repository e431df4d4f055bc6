"""`explain`, `predict`, and what `ask` and `prompt` say of a candidate."""

from pathlib import Path

import pytest

PROBLEM = """\
budget = 20
seed = 1
[objectives]
yield = "max"
[variables]
temp = { low = 20, high = 80, step = 1, unit = "°C" }
solvent = { choices = ["water", "ethanol"] }
"""


def truth(temp, solvent):
    return 80 - (temp - 55) ** 2 / 30 + 8 * (solvent == "ethanol")


@pytest.fixture
def known(shell):
    points = [(temp, each) for temp in range(20, 81, 10) for each in ("water", "ethanol")]
    rows = [f"{t},{s},{truth(t, s):.4f},{t / 10}" for t, s in points]
    Path("e.csv").write_text("\n".join(["temp,solvent,yield,cost", *rows]))
    Path("p.toml").write_text(PROBLEM, "utf-8")
    shell("create s.db p.toml --from e.csv --output cost")
    return shell


def test_explain_leads_with_how_well_it_predicts(known):
    lines = known("explain s.db").stdout.splitlines()
    assert lines[0].startswith("The model predicts yield well for results that it has not seen")
    [cost] = known.json("explain s.db --output Cost")
    assert cost["validation"]["r2"] > 0.99 and cost["importance"]["temp"]["share"] > 0.99
    assert "Did you mean 'cost'?" in known.refused("explain s.db --output cots")


def test_predict_a_point_and_a_sheet(known):
    [point] = known.json("predict s.db 'Temp=45 °C' --set solvent=WATER")
    assert point["predictions"]["yield"]["mean"] == pytest.approx(truth(45, "water"), abs=1)
    assert point["predictions"]["cost"]["mean"] == pytest.approx(4.5, abs=0.1)
    far = known("predict s.db temp=200")
    assert "solvent = ethanol" in far.stderr and "guess" in far.stderr
    Path("ideas.csv").write_text("Idea;Temp (°C)\n=A;33\nB;57,5\n", "cp1252")
    assert "no column 'solvent'" in known.refused("predict s.db --from ideas.csv")
    known("predict s.db --from ideas.csv solvent=water --output yield --to a.csv")
    rows = known.read()
    assert [row["Idea"] for row in rows] == ["'=A", "B"] and "predicted cost" not in rows[0]
    for row, temp in zip(rows, (33, 57.5), strict=True):
        low, mean, high = (float(row[f"predicted yield{end}"]) for end in (" from", "", " to"))
        assert low < mean < high and mean == pytest.approx(truth(temp, "water"), abs=1)
    again = known("predict s.db --from a.csv solvent=water --output yield").stdout
    assert again.splitlines()[0].split(",") == list(rows[0])


def test_a_prediction_that_breaks_a_constraint_is_marked(known):
    Path("p.toml").write_text(PROBLEM + "[constraints]\ncost = { max = 6 }\n", "utf-8")
    known("create t.db p.toml --from e.csv")
    lines = known("predict t.db temp=75").stdout.splitlines()
    assert "break" not in lines[1] and lines[2].endswith("breaks its constraint: at most 6")
    near = known("predict t.db temp=59.999")
    assert "may break its constraint" in near.stdout and "break" not in near.stderr
    Path("ideas.csv").write_text("temp\n35\n75\n")
    fine, costly = known.json("predict t.db --from ideas.csv solvent=water")
    assert (fine["breaks"], fine["note"], costly["breaks"]) == ([], "", ["cost"])
    assert "predicted to break the constraint on cost: at most 6" in costly["note"]


def test_predictions_in_a_sheet_do_not_come_back_in(known):
    [first, _] = known.json("ask s.db -n 2 --predict --to a.csv")
    assert first["why"] and first["predictions"].keys() == {"yield"}
    rows = known.read()
    assert list(rows[0])[-2:] == ["predicted yield to", "why chosen"]
    assert "2 without a value" in known("tell s.db --from a.csv").stderr
    rows[0]["yield"] = 70
    known.write(rows)
    known("tell s.db --from a.csv")
    told = known.export()[14]
    assert (told["value"], told["info"]) == (70, {})
    assert "why chosen" in known("export s.db --pending --predict").stdout
    assert "Why: " in known("prompt s.db", input="").stdout


def test_plot_takes_another_output(known):
    known("plot s.db --kind importance --output cost --to a.svg")
    assert "cost" in Path("a.svg").read_text("utf-8")
    assert "takes no output" in known.refused("plot s.db --output cost --to b.svg")


def test_with_too_few_results_it_says_so(simple):
    for line in ("explain s.db", "predict s.db x=1"):
        assert "Too little is known" in simple.refused(line)
    assert "Expected" not in simple("ask s.db --predict").stdout
