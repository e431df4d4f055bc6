"""Problem files with steps, prices, a fidelity, scenarios, or no objective."""

from pathlib import Path

import pytest

from asktell import Optimizer
from asktell.errors import InvalidValue
from asktell.files.problems.reading import read_problem
from asktell.files.sheets.exporting import sheet_bytes
from asktell.files.tables.scenarios import read_scenarios
from asktell.optimizer import session_of
from tests.kit import ROOT

R = "[variables]\nr = { low = 1, high = 5 }\n"
MESH = "mesh = { values = [8, 64], fidelity = true }\n"
TABLES = '[[scenarios]]\nt = -40\nc = "ss"\n[[scenarios]]\nt = 125\nc = "ff"\n'
GAIN = "[constraints]\ngain = { min = 10 }\n"
CORNERS = [
    {"corner": "min", "temp": -40, "vdd": 4.5},
    {"corner": "mean", "temp": 27, "vdd": 5.0},
    {"corner": "max", "temp": 125, "vdd": 5.5},
]


def stored(study):
    with Optimizer.open(study) as opt:
        return session_of(opt).settings.to_json() | {"tag": ""}


@pytest.mark.parametrize(
    ("problem", "said"),
    [
        ("steps = 27\n" + R, "an evaluation has 27 steps"),
        ('budget = 2.5\nbudget_in = "hours"\nx0 = { r = 2 }\n' + R + MESH, "a budget of 2.5 hours"),
        ('judge_by = "Mean"\nx0 = { r = 2 }\n' + R + TABLES, "2 that set t, c; a design is"),
        ("objectives = {}\n" + GAIN + R + TABLES, "least margin over 1 variable,"),
        ("[objectives]\n" + GAIN + R, "meet the constraints"),
    ],
)
def test_a_written_problem_reads_back_the_same(shell, problem, said):
    Path("p.toml").write_text(problem)
    assert said in shell("create s.db p.toml").stderr
    text = shell("problem s.db").stdout
    shell.create(text, "again.db")
    assert stored("again.db") == stored("s.db")
    assert "t" not in read_problem(text)["space"]
    assert "Nothing changes" in shell("revise s.db p.toml").stderr


@pytest.mark.parametrize(
    "data",
    [
        b"corner,temp,vdd\nmin,-40,4.5\nmean,27,5\nmax,125,5.5\n",
        "Corners\n\nid;corner;temp (°C);vdd;note\n1;min;-40;4,5;\n2;mean;27;5;a\n3;max;125;5,5;\n"
        "Checked on Monday\n".encode("utf-16"),
        b",corner,temp,vdd\n,,K,V\n0,min,-40,4.5\n1,mean,27.0,5\n2,max,125,5.5\n",
        b"corner\ttemp\tvdd\nmin\t-40\t4.5 V\nmean\t27\t5 V\nmax\t125\t5.5 V\n",
    ],
)
def test_a_sheet_of_scenarios_as_people_save_it(data):
    assert repr(read_scenarios(data).scenarios) == repr(CORNERS)


def test_other_sheets_of_scenarios():
    assert read_scenarios(b"temp\n-40\n125\n").scenarios == [{"temp": -40}, {"temp": 125}]
    assert read_scenarios(b"lot,on\n007,TRUE\n12,false\n").scenarios == [
        {"lot": "007", "on": True},
        {"lot": "12", "on": False},
    ]
    pytest.importorskip("openpyxl")
    book = sheet_bytes([list(CORNERS[0]), *(list(each.values()) for each in CORNERS)], "xlsx")
    assert repr(read_scenarios(book).scenarios) == repr(CORNERS)


@pytest.mark.parametrize(
    ("data", "said"),
    [
        (b"t,v\n1,2\n3,\n", "Row 3.*Every scenario needs every setting"),
        (b"t,v\n1,2\n3,4.S\n5,6\n", "Row 3.*'4.S' is not a number"),
        (b"t,v\n1,2\n3,4\n1,2.0\n", "Rows 2 and 4 are the same"),
        (b"c,v\nss,2\nff,4\nTotal,6\n", "Row 4 is a 'Total'"),
        (b"1,2\n3,4\n", "no header row"),
        (b"t,v\n", "1 to 1,000 rows"),
    ],
)
def test_a_bad_sheet_of_scenarios(data, said):
    with pytest.raises(InvalidValue, match=said):
        read_scenarios(data)


@pytest.mark.parametrize(
    ("problem", "said"),
    [
        (R + TABLES + "[[scenarios]]\nt = 0\n", "Give every scenario the same keys"),
        (R + TABLES + "budget = 9\n", "Move it to the top"),
        (R + "[scenarios]\nt = [1, 2]\n", "below a line [[scenarios]]"),
        (R + "t = { low = 0, high = 1 }\n" + TABLES, "cannot be a variable too"),
        ('scenarios = "none.csv"\n' + R, "no such file"),
        ("steps = 3\n" + R + TABLES, "both steps and scenarios"),
        (R + MESH, "set budget_in"),
        ('budget_in = "h"\n' + R + MESH + MESH.replace("mesh", "dt"), "both a fidelity"),
        ("budget = 2.5\n" + R, "whole number"),
        ("[objectives]\n" + R, "some constraints"),
    ],
)
def test_a_refusal_is_one_line(shell, problem, said):
    Path("p.toml").write_text(problem)
    assert said in shell.refused("create s.db p.toml")
    assert not Path("s.db").exists()


@pytest.mark.parametrize(("typed", "unit"), [("Seconds", "seconds"), ("Evaluations", None)])
def test_a_file_that_capitalizes_its_unit_can_be_revised(shell, typed, unit):
    shell.create(f'budget = 5\nbudget_in = "{typed}"\n' + R)
    Path("p.toml").write_text(f'budget = 6\nbudget_in = "{typed}"\n' + R)
    shell("revise s.db p.toml")
    status = shell.json("status s.db")
    assert (status["budget"], status.get("budget_in")) == (6, unit)


def test_a_row_in_no_scenario_is_kept_and_said_once(shell):
    Path("old.csv").write_text("r,t,c,value\n2,-40,ss,1\n2,125,ss,2\n2,124,ff,3\n")
    said = shell.create(R + TABLES)("tell s.db --from old.csv").stderr
    assert said.count("none of the scenarios") == 2
    assert "Row 3 is in none" in said and "Row 4 is in none" in said
    status = shell.json("status s.db")
    assert (status["added"], status["best"]) == (3, None)


def test_a_pool_needs_no_column_for_the_fidelity(shell):
    Path("pool.csv").write_text("r\n1\n2\n")
    shell.create('budget_in = "hours"\npool = "pool.csv"\n' + R + MESH)
    shell("problem s.db --to next.toml")
    assert shell.read("next-pool.csv") == [{"r": "1.0"}, {"r": "2.0"}]


def test_scenarios_are_added_extended_and_dropped_by_revision(shell):
    shell.create(R)("add s.db 3 r=2")
    Path("c.csv").write_text("t\n27\n")
    Path("p.toml").write_text('scenarios = "c.csv"\n' + R)
    shell("revise s.db p.toml --was t=27")
    assert shell.json("status s.db")["scenarios"][0]["scenario"] == {"t": 27}
    Path("c.csv").write_text("t\n27\n125\n")
    shell("revise s.db p.toml")
    assert shell.json("status s.db")["best"] is None
    Path("p.toml").write_text(R)
    shell("revise s.db p.toml --yes")
    assert shell.json("status s.db")["best"]["params"] == {"r": 2}


def test_a_fractional_budget_grows_by_revision_and_never_shrinks(shell):
    shell.create('budget = 2.5\nbudget_in = "hours"\n' + R)
    assert "now 3.25 hours" in shell("extend s.db 0.75").stderr
    assert "stays 3.25" in shell("revise s.db p.toml").stderr
    Path("p.toml").write_text('budget = 4.5\nbudget_in = "hours"\n' + R)
    shell("revise s.db p.toml")
    assert shell.json("status s.db")["budget"] == 4.5


@pytest.mark.parametrize("name", ["wing.toml", "amplifier.toml"])
def test_the_problems_in_the_manual_can_be_created(shell, name):
    manual = (ROOT / "docs/reference/problem-files.md").read_text("utf-8")
    shell.create(manual.partition(f"```toml file={name}\n")[2].partition("```")[0])
