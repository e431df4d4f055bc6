"""Sheets after a skip, a retraction or a revision, and with what nobody stated."""

import csv
import io
from pathlib import Path

import pytest

from asktell import Choice, Optimizer, Real
from asktell.files.sheets.exporting import write_sheet
from asktell.files.sheets.forecasting import candidate_rows
from asktell.optimizer import view_of

IMPORT = "tell s.db --from a.csv"
WEATHER = {"t": (20, 80), "humidity": Real(20, 80, given=True)}


def printed(shell, line):
    return list(csv.DictReader(io.StringIO(shell(line).stdout)))


def changes_nothing(shell, name):
    def revision():
        with Optimizer.open("s.db") as optimizer, view_of(optimizer) as view:
            return view.revision

    before = revision()
    shell(f"export s.db --to {name} --force")
    for flag in ("", "--amend"):
        shell(f"tell s.db --from {name} {flag}")
    return revision() == before


def without(rows, *names):
    return [{name: row[name] for name in row if name not in names} for row in rows]


@pytest.fixture
def weather(shell):
    with Optimizer(WEATHER, study="s.db", seed=1) as optimizer:
        optimizer.ask(7)
        optimizer.fail(0, "boiled over")
        optimizer.cancel(1)
        optimizer.tell(2, float("nan"), params={"t": 33})
        optimizer.tell(3, float("nan"), params={"humidity": 50})
        optimizer.tell(4, 1.5, params={"humidity": 61})
        optimizer.fail(5, "leaked")
        optimizer.retract(5)
    return shell


@pytest.mark.parametrize("name", ["a.csv", "a.xlsx"])
def test_a_given_variable_that_nobody_stated_is_not_exported(weather, name):
    stated = [None, None, None, 50, 61, None, None]
    rows, listed = printed(weather, "export s.db"), weather.export()
    assert [float(row["humidity"]) if row["humidity"] else None for row in rows] == stated
    assert [each["params"]["humidity"] for each in listed[:-1]] == stated[:-1]
    assert listed[2]["suggested"]["humidity"] is None
    assert listed[5]["other_entries"][0]["params"]["humidity"] is None
    assert printed(weather, "export s.db --pending")[0]["humidity"] == ""
    assert weather.json("export s.db --pending")[0]["assumed"] == ["humidity"]
    assert changes_nothing(weather, name)


def test_it_can_be_stated_later(weather):
    weather.write([printed(weather, "export s.db")[0] | {"humidity": 44}])
    assert "'humidity': result 0 is already recorded without it" in weather.refused(IMPORT)
    weather(f"{IMPORT} --amend")
    assert weather.export()[0]["params"]["humidity"] == 44


def test_another_study_takes_only_the_rows_that_count_and_are_whole(weather):
    weather.write(without(printed(weather, "export s.db"), "id", "study"))
    Optimizer(WEATHER, study="t.db").close()
    said = weather("tell t.db --from a.csv").stderr
    assert "Row 2 is a failure at an unknown humidity" in said and "Row 7 was retracted" in said
    assert [each["params"]["humidity"] for each in weather.json("export t.db")] == [50, 61]


@pytest.mark.parametrize("name", ["a.csv", "a.xlsx"])
def test_a_retracted_row_is_exported_as_it_last_stood(shell, name):
    space = {"t": (20, 80), "c": Choice(["a", "b"])}
    with Optimizer(space, constraints={"tar": (None, 2)}, study="s.db", seed=1) as optimizer:
        optimizer.ask(4)
        info = {"note": "cloudy", "lot": "B7", "t used": 21, "log": [1, 2]}
        optimizer.tell(0, {"value": 5, "tar": 1, "mass": 3}, params={"t": 1e5}, info=info)
        optimizer.amend(0, {"value": 1.25, "tar": 1.5, "mass": 3})
        optimizer.fail(1, "boiled over")
        optimizer.tell(2, {"value": 980, "tar": 1})
        optimizer.tell(3, {"value": 990, "tar": 1})
    varying = "status", "feasible", "told_at", "other_values", "other_entries"
    before = without(printed(shell, "export s.db"), *varying)
    shell("retract s.db 0")
    shell("retract s.db 1")
    rows = printed(shell, "export s.db")
    assert without(rows, *varying) == before and (before[0]["value"], before[0]["lot"]) == (
        "1.25",
        "B7",
    )
    assert [row["status"] for row in rows] == ["retracted"] * 2 + ["completed"] * 2
    assert changes_nothing(shell, name)
    shell(f"create t.db --from {name} --minimize value --variable t")
    assert [each["value"] for each in shell.json("export t.db")] == [980, 990]


@pytest.mark.parametrize("is_undone", [False, True])
@pytest.mark.parametrize(("value", "counts"), [(7, (2, 0, 0)), ("failed", (1, 1, 0))])
def test_a_result_for_a_skipped_id_counts_once_under_that_id(simple, is_undone, value, counts):
    simple("ask s.db -n 2 --to a.csv")
    first, second = simple.read()
    simple("cancel s.db 0")
    if is_undone:
        with Optimizer.open("s.db") as optimizer:
            optimizer.restore(0)
    simple.write([first | {"value": value}, second | {"value": 8}])
    before = simple.export()
    simple(f"{IMPORT} --dry-run")
    assert simple.export() == before
    assert ("was skipped before" in simple(IMPORT).stderr) != is_undone
    assert "2 recorded before" in simple(IMPORT).stderr
    assert (simple.counts(), len(simple.export())) == (counts, 2)


def test_a_skipped_row_that_was_added_without_its_id_does_not_count_again(simple):
    simple("ask s.db --to a.csv")
    row = simple.read()[0] | {"value": 7}
    simple("cancel s.db 0")
    simple.write([row | {"id": ""}])
    simple(IMPORT)
    simple.write([row])
    assert "is recorded as result 1" in simple(IMPORT).stderr and simple.counts() == (1, 0, 0)


@pytest.mark.parametrize("is_released", [False, True])
@pytest.mark.parametrize(
    "change", [{"forbidden": [{"temp": (66, None)}]}, {"space": {"temp": (20, 65)}}]
)
def test_an_excluded_candidate_is_on_no_list_of_work_and_can_be_told(shell, change, is_released):
    with Optimizer({"temp": (20, 120)}, seed=1, study="s.db") as optimizer:
        optimizer.ask(fixed={"temp": 110})
        optimizer.ask(fixed={"temp": 30})
        Path("a.csv").write_bytes(write_sheet(optimizer, "csv", [0, 1]))
        if is_released:
            optimizer.release(0)
        optimizer.revise(**change)
        ids = [each.id for each in optimizer.pending]
        assert [row[0] for row in candidate_rows(optimizer, ids)] == ["id", 1]
        assert write_sheet(optimizer, "csv", ids).count(b"\n") == 2
    assert [row["id"] for row in printed(shell, "export s.db --pending")] == ["1"]
    assert [each["id"] for each in shell.json("export s.db --pending")] == [1]
    if not is_released:
        assert "Id 0 is excluded" in shell("export s.db --pending --to b.csv").stderr
        assert [bool(row["excluded"]) for row in printed(shell, "export s.db")] == [True, False]
        assert [bool(each["excluded"]) for each in shell.export()] == [True, False]
    assert changes_nothing(shell, "all.csv")
    shell.write([shell.read()[0] | {"value": 3}])
    assert "1 completed" in shell(IMPORT).stderr and shell.export()[0]["value"] == 3


def test_imported_data_do_not_move_the_instrument(shell):
    shell.create("max_step = 1\nx0 = { v = 10 }\n[variables]\nv = { low = 0, high = 100 }")
    shell("ask s.db")
    Path("a.csv").write_text("id,v,value\n0,10,5\n,50,4\n,90,3\n")
    shell(IMPORT)
    assert abs(shell.json("ask s.db")[0]["params"]["v"] - 10) <= 1


@pytest.mark.parametrize("flag", ["", "--amend"])
def test_a_skip_that_is_read_again_does_not_undo_a_restore(simple, flag):
    simple("ask s.db -n 2 --to a.csv")
    simple("tell s.db 1 4")
    simple.write([row | {"value": "skip"} for row in simple.read()])
    simple(f"{IMPORT} --amend")
    simple("restore s.db 0")
    simple("restore s.db 1")
    assert simple(f"{IMPORT} {flag}").stderr.count("was restored since") == 2
    assert simple.counts() == (1, 0, 1)
    simple("tell s.db 0 7")
    assert "2 recorded before" in simple(f"{IMPORT} {flag}").stderr
    assert simple.counts() == (2, 0, 0)


def test_the_reason_for_a_retraction_is_exported_beside_the_note(simple):
    simple("ask s.db -n 3 --to a.csv")
    rows = [row | {"value": 1, "note": "cloudy"} for row in simple.read()]
    simple.write(rows)
    simple(IMPORT)
    with Optimizer.open("s.db") as optimizer:
        optimizer.retract(0, "wrong vial")
    simple.write([rows[1] | {"value": "skip", "note": "spilt"}, rows[2] | {"value": "skip"}])
    simple(f"{IMPORT} --amend")
    shown = [(row["note"], row["why_retracted"]) for row in printed(simple, "export s.db")]
    assert shown == [("cloudy", "wrong vial"), ("cloudy", "spilt"), ("cloudy", "")]
    assert changes_nothing(simple, "all.csv")


def test_the_note_is_the_reason_however_a_failure_is_typed(lab):
    lab("ask s.db -n 3 --to a.csv")
    rows = [row | {"yield": "failed", "note": "boiled over"} for row in lab.read()]
    lab("tell s.db 0 5")
    with Optimizer.open("s.db") as optimizer:
        optimizer.fail(2, "Exit code 3")
    lab.write([rows[0], rows[1] | {"impurity": 1}, rows[0] | {"id": "", "temp": 33}])
    lab(f"{IMPORT} --amend")
    lab("amend s.db 2 failed")
    reasons = [each["reason"] for each in lab.export()]
    assert reasons == ["boiled over", "boiled over", "Exit code 3", "boiled over"]
    assert lab.export()[1]["constraints"] == {"impurity": 1}
    assert "Last failure: boiled over" in lab("status s.db").stdout
