"""A judged study's sheets have the samples and what was measured of them, and never a verdict."""

from pathlib import Path

import pytest

from asktell import Optimizer
from tests.files.test_late_cells import VARIABLES, refusal, tell
from tests.files.test_qualified_cells import drafted

JUDGED = f'[objectives]\ntaste = "compare"\n[constraints]\ncost = {{ max = 3 }}\n{VARIABLES}'


def rank(order):
    with Optimizer.open("s.db") as opt:
        opt.rank(order)


def statuses(shell, study="s.db"):
    return [each["status"] for each in shell.json(f"export {study}")]


def test_from_the_samples_to_an_export_and_into_another_study(shell):
    shell.create(JUDGED)("ask s.db -n 6 --to w.csv")
    rows = shell.read("w.csv")
    assert list(rows[0]) == ["id", "temp", "cost", "note", "study"]
    rows[0]["cost"], rows[1]["temp"], rows[2]["note"] = "<1", 33, "burnt"
    shell.write(rows, "w.csv")
    assert "3 recorded in part, 3 without a value" in shell("tell s.db --from w.csv").stderr
    rank([0, [1, 3]])
    assert "2 filled in" in tell(shell, "id,cost // 1,2 // 3,2.5")
    tell(shell, "id,taste // 4,failed")
    assert "asktell rank" in refusal(shell, "id,taste,cost // 2,7,1")
    assert "as run" in refusal(shell, "id,taste // 0,failed")
    assert "rank" in shell.refused("tell s.db 2 7")
    before = shell.export()
    assert statuses(shell) == [
        "completed",
        "completed",
        "partial",
        "completed",
        "failed",
        "pending",
    ]
    assert before[3]["rankings"] == [{"ranking": 1, "place": 2, "of": 3}]
    assert before[0]["score"] > before[1]["score"] and before[0]["value"] is None

    shell("export s.db --to b.csv")
    rows = shell.read("b.csv")
    assert [(row["taste"], row["in_rankings"]) for row in rows[:2]] == [
        ("", "#1: 1 of 3"),
        ("", "#1: 2 of 3"),
    ]
    shell("tell s.db --from b.csv --amend")
    assert shell.export() == before

    shell.write([{key: row[key] for key in row if key not in ("id", "study")} for row in rows])
    shell.create(JUDGED, "other.db")
    for said in ("5 added", "5 recorded before"):
        assert said in shell("tell other.db --from a.csv").stderr
    assert statuses(shell, "other.db") == ["partial"] * 4 + ["failed"]
    assert shell.json("export other.db")[0]["info"] == {}


@pytest.mark.parametrize(
    "sheet",
    [
        "sugar // 5 // 10 // 10",
        "Recipes // sample,sugar,flour,price // A1,5,rye,1.2 // A2,10,rye,1.4 // A3,10,oat,1.1",
        "sugar,Taste // 5, // 10, // 10,",
    ],
)
def test_a_draft_makes_samples_of_the_rows(shell, sheet):
    assert 'aste = "compare"' in drafted(shell, sheet, "--compare taste").stdout
    assert statuses(shell) == ["partial"] * 3
    assert "3 recorded before" in shell("tell s.db --from a.csv").stderr
    rank([2, 0])


def test_a_draft_does_not_take_marks_for_judgements(shell):
    Path("a.csv").write_text("sugar,taste\n5,7\n10,4\n")
    assert "judged by comparison" in shell.refused("create s.db --from a.csv --compare taste")
    shell("create s.db --from a.csv --compare taste --ignore taste")
    assert shell.export()[0]["info"] == {"taste": 7}


def test_a_sample_of_ones_own_needs_no_value(shell):
    said = shell.create(JUDGED)("add s.db --set temp=30").stderr
    assert "Result 0 waits for its cost to be measured and for a ranking." in said
    shell("amend s.db 0 failed")
    shell("amend s.db 0 later")
    assert statuses(shell) == ["partial"]


@pytest.mark.slow
def test_a_report_overwrites_nothing_unasked(simple):
    simple("add s.db 3 --set x=1")
    Path("r.html").write_text("mine")
    assert "--force" in simple.refused("export s.db --to r.html")
    assert "no --pending" in simple.refused("export s.db --to r.html --pending --force", 2)
    assert Path("r.html").read_text() == "mine"
    simple("export s.db --to r.html --force")
    assert "<html" in Path("r.html").read_text("utf-8")
