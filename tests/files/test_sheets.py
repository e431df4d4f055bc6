"""What an import means for a study. How files are saved is in test_sheet_formats.py."""

import json
import sys
from pathlib import Path

import pytest

from asktell import Optimizer
from asktell.optimizer import session_of

IMPORT = "tell s.db --from a.csv"


def filled(shell, count, **cells):
    shell(f"ask s.db -n {count} --to a.csv")
    return [row | {"yield": 10 + at, "impurity": 1} | cells for at, row in enumerate(shell.read())]


def revision():
    with Optimizer.open("s.db") as optimizer, session_of(optimizer).view() as view:
        return view.revision


def test_five_rows_reordered_partly_filled_and_imported_twice(lab):
    rows = filled(lab, 5)
    assert ",".join(rows[0]) == "id,temp,rate,cycles,solvent,yield,impurity,note,study"
    rows[1] |= {"yield": "failed", "impurity": "", "note": "boiled, over"}
    rows[3] |= {"yield": "", "impurity": ""}
    lab.write(rows[::-1])
    assert "3 completed, 1 failed, 1 without a value" in lab(f"{IMPORT} --dry-run").stderr
    assert lab.counts() == (0, 0, 5)
    lab(IMPORT)
    before = revision()
    assert "4 recorded before" in lab(IMPORT).stderr
    assert (lab.counts(), revision()) == ((3, 1, 1), before)
    assert [row["value"] for row in lab.export()] == [10, None, 12, None, 14]
    assert lab.export()[1]["reason"] == "boiled, over"
    rows[3]["yield"] = "skip"
    lab.write(rows)
    assert "1 skipped" in lab(IMPORT).stderr
    assert "5 recorded before" in lab(IMPORT).stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"yield": "n/a"}, "Row 4, column 'yield': 'n/a' is not a number"),
        ({"yield": "1,234"}, "Row 4, column 'yield': 1,234 can be read in two ways"),
        ({"impurity": "<LOD"}, "Row 4, column 'impurity'"),
        ({"cycles": "2.5"}, "Row 4, column 'cycles': 2.5 is not a whole number"),
        ({"solvent": "watr"}, "Did you mean 'water'"),
        ({"rate": "1,23457E+14"}, "decimal mark was lost"),
        ({"id": "99"}, "Row 4, column 'id': No candidate has the id '99'"),
        ({"id": "0"}, "Rows 2 and 4 both have the id 0"),
        ({"id": "Total", "study": ""}, "Row 4 is a 'Total'"),
        ({"id": "", "temp": ""}, "Row 4, column 'temp': It is empty. A row without an id"),
        ({"note": "x" * 10_001}, "at most 10,000 characters"),
    ],
)
def test_one_bad_row_stops_the_whole_import(lab, cells, message):
    rows = filled(lab, 3)
    rows[2] |= cells
    lab.write(rows)
    for line in (IMPORT, f"{IMPORT} --dry-run"):
        error = lab.refused(line)
        assert error.startswith("Error: a.csv: ") and message in error


def test_a_skip_keeps_its_note_wherever_it_is_typed(lab):
    lab.write(filled(lab, 1, note="no ethanol", impurity="", **{"yield": "skip"}))
    lab(IMPORT)
    lab("ask s.db -n 2")
    lab("tell s.db 1 skip --note 'too hot'")
    lab("prompt s.db", input="skip no time\n")
    notes = ["no ethanol", "too hot", "no time"]
    assert [(row["status"], row["reason"]) for row in lab.export()[:3]] == [
        ("cancelled", note) for note in notes
    ]
    lab("export s.db --to all.csv")
    assert [row["note"] for row in lab.read("all.csv")[:3]] == notes
    assert "3 recorded before" in lab("tell s.db --from all.csv").stderr


def test_all_bad_rows_are_listed(lab):
    lab.write(filled(lab, 3, impurity="?"))
    error = lab.refused(IMPORT)
    assert all(f"Row {row}, column 'impurity': '?'" in error for row in (2, 3, 4))


def test_a_sheet_from_another_study_is_refused_by_name(lab):
    rows = filled(lab, 2)
    lab.write(rows)
    lab.create(lab.problem, "t.db")("ask t.db -n 2")
    error = lab.refused("tell t.db --from a.csv")
    assert "a.csv" in error and "another study" in error and rows[0]["study"] in error
    assert lab.json("status t.db")["completed"] == 0


@pytest.mark.parametrize("form", ["{:.9g}", "{:.2E}", "{:.4f}", "{:.2f}"])
def test_rounded_settings_are_not_changes_and_a_changed_one_is(lab, form):
    rows = filled(lab, 6)
    suggested = [row["params"] for row in lab.export()]
    for row in rows:
        row["rate"] = form.format(float(row["rate"]))
    suggested[2]["rate"] = rows[2]["rate"] = round(suggested[2]["rate"] + 0.02, 2)
    suggested[4]["temp"] = rows[4]["temp"] = suggested[4]["temp"] - 0.5
    lab.write(rows)
    assert "Row 4 was run with rate" in lab(IMPORT).stderr
    assert [row["params"] for row in lab.export()] == suggested
    assert [row["id"] for row in lab.export() if row["suggested"]] == [2, 4]
    assert "6 recorded before" in lab(f"{IMPORT} --amend").stderr


def test_one_setting_typed_short_among_long_ones_was_really_used(simple):
    simple.create("x0 = { x = 1.2345 }\nseed = 1\n[variables]\nx = { low = 1, high = 1.3 }", "t.db")
    simple("ask t.db -n 4 --to a.csv")
    rows = [row | {"value": 1} for row in simple.read()]
    rows[0]["x"], rows[1]["x"] = "1.23", "1.31"
    simple.write(rows)
    assert "Row 3 lies outside" in simple("tell t.db --from a.csv").stderr
    first, second, *_ = simple.json("export t.db")
    assert (first["params"], first["suggested"]) == ({"x": 1.23}, {"x": 1.2345})
    assert (second["params"], second["in_range"]) == ({"x": 1.31}, False)


@pytest.mark.parametrize("flag", ["", "--amend"])
def test_an_old_sheet_takes_back_no_amendment(lab, flag):
    rows = filled(lab, 4)
    lab.write([*rows, rows[0] | {"id": "", "yield": 50}])
    lab(IMPORT)
    for change in ("amend s.db 0 99", "retract s.db 1", "amend s.db 2 --set temp=21"):
        lab(change)
    lab("amend s.db 4 55")
    before = revision()
    said = lab(f"{IMPORT} {flag}").stderr
    assert "result 0 was amended since" in said and "result 1 was retracted since" in said
    assert revision() == before


def test_a_corrected_row_needs_amend(lab):
    rows = filled(lab, 3)
    rows[0]["yield"] = 10.4
    lab.write(rows)
    lab(IMPORT)
    rows[0]["yield"], rows[1]["impurity"], rows[2]["note"] = 10, 3, "late remark"
    lab.write(rows)
    assert "Row 2, column 'yield': result 0 is already recorded with 10.4" in lab.refused(IMPORT)
    lab("amend s.db 0 --set temp=20.25")
    assert "3 amended" in lab(f"{IMPORT} --amend").stderr
    first, second, third = lab.export()
    assert first["params"]["temp"] == 20.25
    assert (first["value"], second["feasible"]) == (10, False)
    assert (third["value"], third["info"]) == (12, {"note": "late remark"})
    assert "3 recorded before" in lab(IMPORT).stderr


def test_identical_earlier_rows_count_twice_and_only_twice(simple):
    Path("a.csv").write_text("x,value\n1.5,2\n1.5,2\n0.12345678912345,failed\n")
    simple(IMPORT)
    simple(IMPORT)
    assert simple.counts() == (2, 1, 0)
    Path("a.csv").write_text("Value;X\nfailed;0,123456789\n2;1,5\n2,0;1,5\n2;1,50\n7;3\n")
    assert "2 added as earlier data, 3 recorded before" in simple(IMPORT).stderr
    assert (simple.counts(), simple.json("status s.db")["spent"]) == ((4, 1, 0), 0)


def test_a_rounded_mixture_keeps_its_total_and_a_broken_limit_is_flagged(shell):
    parts = "".join(f"{name} = {{ low = 0, high = 1 }}\n" for name in "abc")
    shell.create(f'seed = 1\n[variables]\n{parts}[[limits]]\nsum = ["a", "b", "c"]\nequals = 1')
    shell("ask s.db -n 4 --to a.csv")
    rows = [row | {name: f"{float(row[name]):.2f}" for name in "abc"} for row in shell.read()]
    rows[3] |= {"id": "", "a": 0.9, "b": 0.9}
    shell.write([row | {"value": -at} for at, row in enumerate(rows)])
    assert "Row 5 is not feasible: it breaks the limit a + b + c = 1" in shell(IMPORT).stderr
    best = shell.json("status s.db")["best"]
    assert (best["id"], sum(best["params"].values())) == (2, pytest.approx(1, abs=1e-9))


def test_a_changed_earlier_row_is_a_repeat_unless_it_is_amended(simple):
    for value, flag, values in [(1, "", [1]), (2, "--amend", [2]), (2, "", [2]), (3, "", [2, 3])]:
        said = simple(f"tell s.db --from - {flag}", input=f"x,value\n1,{value}\n").stderr
        assert [row["value"] for row in simple.export()] == values
    assert "If it is a correction, retract 0" in said


@pytest.mark.parametrize("name", ["all.csv", "all.tsv", "all.xlsx"])
def test_an_export_changes_nothing_in_its_own_study(lab, name):
    lab("ask s.db -n 8")
    for line in [
        "tell s.db 0 0.30000000000000004 --set impurity=0.1 --set temp=99 --note =1+1",
        "tell s.db 1 1.234",
        "fail s.db 2 -- -broke",
        "cancel s.db 3",
        "tell s.db 4 1",
        "retract s.db 4",
        "tell s.db 5 1",
        "amend s.db 5 failed",
        "add s.db -1e-300 --set temp=1e6 --set rate=0.01 --set cycles=2 --set solvent=water",
    ]:
        lab(line)
    with Optimizer.open("s.db") as optimizer:
        optimizer.fail(6, "Traceback:\n  boom", info={"log": [1, 2]})
    before = revision()
    lab(f"export s.db --to {name}")
    for flag in ("", "--amend"):
        said = lab(f"tell s.db --from {name} {flag}").stderr
        assert said.startswith(f"Read {name}: 8 recorded before, 1 without a value.")
    assert revision() == before


def test_an_export_with_its_values_rounded_changes_nothing(simple):
    for each in simple.json("ask s.db -n 4"):
        simple(f"tell s.db {each['id']} {(each['id'] + 1) / 7}")
    simple("export s.db --to a.csv")
    simple.write([row | {"value": f"{float(row['value']):.2f}"} for row in simple.read()])
    said = simple(f"{IMPORT} --amend").stderr
    assert "4 recorded before" in said and "value look rounded" in said


@pytest.mark.parametrize("obstacle", ["a.xlsx", "~$a.xlsx", ".~lock.a.xlsx#"])
def test_ask_refuses_a_sheet_before_any_point_is_drawn(lab, obstacle):
    Path(obstacle).write_text("results")
    before = revision()
    for name in ("a.xlsx", "a.ods", "nowhere/a.csv"):
        assert str(Path(name)) in lab.refused(f"ask s.db --to {name}")
    assert (revision(), Path(obstacle).read_text()) == (before, "results")


def test_without_the_excel_extra_nothing_is_drawn(lab, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    assert "asktell[excel]" in lab.refused("ask s.db --to a.xlsx")


def test_export_replaces_a_sheet_only_by_force(lab):
    lab("ask s.db -n 2 --to a.csv")
    asked = lab.read()
    lab("cancel s.db 0")
    assert "--force" in lab.refused("export s.db --pending --to a.csv")
    lab("export s.db --pending --to a.csv --force")
    assert lab.read() == asked[1:]


@pytest.mark.skipif(sys.platform != "win32", reason="Other systems replace an open file.")
def test_a_sheet_that_another_program_has_open_is_named_and_kept(lab):
    Path("a.csv").write_text("results")
    with Path("a.csv").open():
        assert "a.csv is open in another" in lab.refused("export s.db --to a.csv --force")
    assert [path.read_text() for path in Path().glob("*a.csv*")] == ["results"]


def test_a_spool_file_counts_once_and_the_first_result_wins(lab):
    tag = filled(lab, 3)[0]["study"]
    lab("tell s.db 2 1")
    lines = [
        {"id": f"{tag}:0", "value": 5, "constraints": {"impurity": 1}, "info": {"n": 2}},
        {"id": "s0000000000:1", "value": 9},
        {"id": f"{tag}:1", "error": "diverged"},
        {"id": f"{tag}:2", "value": 7},
    ]
    spool = Path("spool.jsonl")
    spool.write_text("".join(json.dumps(line) + "\n" for line in lines) + '{"id": "s')
    said = lab("tell s.db --from spool.jsonl").stderr
    assert "1 completed, 1 failed" in said and "Line 5" in said and "other studies" in said
    before = revision()
    assert "3 recorded before" in lab("tell s.db --from spool.jsonl").stderr
    first, second, third = lab.export()
    assert (first["feasible"], first["info"], second["reason"]) == (True, {"n": 2}, "diverged")
    assert (third["value"], third["other_values"], revision()) == (1, [7], before)
    for line, message in [
        (lines[1], "another study"),
        (lines[0] | {"constraints": {"impurty": 1}}, "Line 1: No constraint"),
    ]:
        spool.write_text(json.dumps(line))
        assert message in lab.refused("tell s.db --from spool.jsonl")


def test_a_spool_line_is_read_as_the_wire_reads_it(lab):
    id = filled(lab, 1)[0]["study"] + ":0"
    for line in ({"value": 5, "error": "diverged"}, {}):
        Path("a.jsonl").write_text(json.dumps({"id": id, **line}))
        assert "Line 1: A tell " in lab.refused("tell s.db --from a.jsonl")
    Path("a.jsonl").write_text(json.dumps({"id": id, "value": 5, "error": ""}))
    lab("tell s.db --from a.jsonl")
    assert lab.export()[0]["value"] == 5


@pytest.mark.parametrize("name", ["a.jsonl", "a.csv"])
def test_amend_makes_a_result_count_that_came_second(lab, name):
    lab.write(rows := filled(lab, 1))
    line = {"id": rows[0]["study"] + ":0", "value": 10, "constraints": {"impurity": 1}}
    Path("a.jsonl").write_text(json.dumps(line))
    lab("fail s.db 0")
    assert "--amend" in lab("tell s.db --from a.jsonl").stderr
    assert "came second" in lab(IMPORT).stderr
    assert lab.counts() == (0, 1, 0)
    assert "1 amended" in lab(f"tell s.db --from {name} --amend").stderr
    assert lab.json("status s.db")["best"]["value"] == 10
    lab("amend s.db 0 11")
    before = revision()
    lab(f"tell s.db --from {name} --amend")
    assert revision() == before


def test_a_row_that_lost_its_id_is_pointed_out(lab):
    rows = filled(lab, 2)
    lab("tell s.db 0 10")
    lab.write([row | {"id": ""} for row in rows])
    said = lab(f"{IMPORT} --dry-run").stderr
    assert "settings of candidate 0" in said and "settings of candidate 1" in said


def test_an_export_without_its_ids_adds_nothing_to_its_own_study(lab):
    lab.write(filled(lab, 2))
    lab(IMPORT)
    lab("export s.db --to b.csv")
    rows = lab.read("b.csv")
    lab.write([row | {"id": "", "study": ""} for row in rows])
    assert "a.csv: 2 recorded before." in lab(IMPORT).stderr
    lab.write([*rows, rows[0] | {"id": ""}])
    assert "1 added as earlier data" in lab(IMPORT).stderr


def test_a_note_of_several_lines_survives_a_redirected_export(lab):
    lab("ask s.db")
    lab(["tell", "s.db", "0", "1", "--note", "cloudy\n\tthen clear"])
    Path("a.csv").write_bytes(lab("export s.db").stdout_bytes)
    assert lab.read()[0]["note"] == "cloudy\n\tthen clear"
