"""Several objectives, further outputs and residuals, through files and the command line."""

import json
import sys
from pathlib import Path

import openpyxl
import pytest

from asktell import InvalidValue, Optimizer
from asktell.files.residuals import read_residual_file

TWO = """\
budget = 20
seed = 1
target = { yield = 95, cost = 1 }
[objectives]
yield = "Maximize"
cost = "min"
[constraints]
cost = { max = 9 }
impurity = { max = 2 }
[variables]
temp = { low = 20, high = 80, step = 0.5 }
"""
FIT = "seed = 1\nleast_squares = true\n[variables]\nk = { low = 0, high = 5, step = 0.01 }\n"
EARLIER = """\
Temp;Yield (%);Cost;impurity;colour;lot
30;50;2,5;1;0,25;A
40;70;4;1;0,5;A
50;60;5;1;;B
60;99;9,5;1;0,75;B
70;81;failed;;;B
"""


@pytest.fixture
def two(shell):
    return shell.create(TWO)


def values(shell):
    return [each["values"] for each in shell.export()]


@pytest.mark.parametrize(
    ("goal", "words"),
    [
        (TWO.partition("[variables]")[0], "maximize yield and minimize cost over 1 variable"),
        (TWO.partition("[variables]")[0], "stops once yield ≥ 95 and cost ≤ 1"),
        ("target = 0.1\n[objectives]\npH = 7.4\n", "stops once pH is within 0.1 of 7.4"),
        ('target = 7.4\nobjective = "pH"\n', "write pH = 7.4 below a line [objectives]"),
        ("least_squares = true\n", "minimize the sum of squared residuals"),
    ],
)
def test_create_says_what_it_understood(shell, goal, words):
    Path("p.toml").write_text(goal + "[variables]\nx = { low = 0, high = 1 }", "utf-8")
    assert words in shell("create s.db p.toml").stderr


@pytest.mark.parametrize(
    ("goal", "words"),
    [
        ('[objectives]\nyield = "high"', '"max", "min" or a number'),
        ('[objectives]\nyield = "max"\nbudget = 30', "Move it to the top"),
        ('objectives = ["a", "b"]', "below the line [objectives]"),
        ('target = 3\n[objectives]\na = "max"\nb = "min"', "target = { a = ... }"),
        ('target = { c = 3 }\n[objectives]\na = "max"\nb = "min"', "no objective"),
        ('[objectives]\na = "max"\nnote = "min"', "Sheets need the name"),
    ],
)
def test_a_bad_goal_is_refused(shell, goal, words):
    Path("p.toml").write_text(goal + "\n[variables]\nx = { low = 0, high = 1 }")
    assert words in shell.refused("create s.db p.toml")
    assert not Path("s.db").exists()


def test_readings_are_told_added_and_amended_by_name(two):
    two("ask s.db -n 4")
    said = two("tell s.db 0 Cost=3,1 yield=81 impurity=1 --output colour=-0.4").stderr
    assert "yield = 81.0, cost = 3.1, colour = -0.4" in said
    two("tell s.db 1 70 --set cost=2 --set colour=2")
    two("tell s.db 2 yield=50 cost=failed")
    two("add s.db yield=1 cost=2 temp=33")
    two("amend s.db 0 cost=3.5")
    two("amend s.db 1 71")
    assert values(two) == [
        {"yield": 81, "cost": 3.5, "impurity": 1, "colour": -0.4},
        {"yield": 71, "cost": 2, "impurity": None, "colour": 2},
        {"yield": 50, "cost": None, "impurity": None},
        {"yield": None, "cost": None, "impurity": None},
        {"yield": 1, "cost": 2, "impurity": None},
    ]
    assert two.counts() == (3, 1, 1)
    assert "Add cost=..." in two.refused("tell s.db 3 81")
    assert "Did you mean 'cost'?" in two.refused("tell s.db 3 81 cots=3")
    assert "by its name" in two.refused("tell s.db 3 81 3", 2)
    assert "two readings of 'yield'" in two.refused("tell s.db 3 81 yield=82 cost=3")
    assert "cannot be named" in two.refused("tell s.db 3 81 cost=3 --output id=3")


def test_the_prompt_asks_for_each_objective(two):
    typed = "output colour=3\n81\nmuch\nundo\n82\n3\n-\n" + "cost=2\nyield=60\n1\n" + "5\nfailed\n"
    two("prompt s.db", input=typed)
    assert values(two)[:3] == [
        {"yield": 82, "cost": 3, "impurity": None, "colour": 3},
        {"yield": 60, "cost": 2, "impurity": 1},
        {"yield": 5, "cost": None, "impurity": None},
    ]
    assert two.counts() == (2, 1, 1)


@pytest.mark.parametrize("name", ["all.csv", "all.xlsx"])
def test_a_sheet_has_a_column_for_each_reading_both_ways(two, name):
    Path("e.csv").write_text(EARLIER)
    said = two("tell s.db --from e.csv --output colour").stderr
    for words in (
        "the yield to maximize, in %",
        "the cost to minimize",
        "the further output colour",
    ):
        assert words in said
    assert "Row 5 is not feasible: cost = 9.5 must be at most 9" in said
    assert values(two)[0] == {"yield": 50, "cost": 2.5, "impurity": 1, "colour": 0.25}
    assert [each["on_front"] for each in two.export()] == [True, True, False, False, False]
    before = two.export()
    two(f"export s.db --to {name}")
    for sheet in ("e.csv", name):
        said = two(f"tell s.db --from {sheet} --amend").stderr
        assert "5 recorded before" in said and two.export() == before
    two("export s.db --to a.csv")
    assert [(row["cost"], row["colour"], row["on_front"]) for row in two.read()][1:] == [
        ("4.0", "0.5", "yes"),
        ("5.0", "", "no"),
        ("9.5", "0.75", "no"),
        ("failed", "", ""),
    ]
    shown = two("status s.db").stdout
    assert "2 points that no other beats" in shown
    assert "yield = 70, cost = 4, impurity = 1 at temp = 40.0 (id 1)" in shown


def test_a_row_may_leave_an_objective_blank_but_needs_its_column(two):
    two("ask s.db -n 4 --to a.csv")
    rows = two.read()
    assert list(rows[0]) == ["id", "temp", "yield", "cost", "impurity", "note", "study"]
    rows[0] |= {"yield": 1, "cost": 2}
    rows[1] |= {"yield": 3, "cost": "pending"}
    rows[2] |= {"cost": "failed"}
    rows[3] |= {"yield": 4, "cost": "failed"}
    two.write(rows)
    assert "No cost yet in row 3" in two("tell s.db --from a.csv").stderr
    assert two.counts() == (1, 2, 0) and values(two)[3]["yield"] == 4
    rows[0]["cost"] = 7
    two.write(rows)
    assert "column 'cost': result 0 is already" in two.refused("tell s.db --from a.csv")
    two("tell s.db --from a.csv --amend")
    assert values(two)[0] == {"yield": 1, "cost": 7, "impurity": None}
    two("ask s.db")
    Path("b.csv").write_text("id,yield\n4,3\n")
    assert "Add a column 'cost'" in two.refused("tell s.db --from b.csv")
    Path("b.csv").write_text("id,yield,cost (SD),mean cost\n1,3,1,2\n")
    assert "Which column holds 'cost'" in two.refused("tell s.db --from b.csv")


def test_a_column_becomes_an_output_only_on_request(simple):
    Path("e.csv").write_text("x,value,cost\n1,2,3.5\n2,3,4.5\n")
    assert '--output "cost"' in simple("tell s.db --from e.csv").stderr
    assert values(simple) == [{"value": 2}, {"value": 3}]
    assert "Did you mean 'cost'?" in simple.refused("tell s.db --from e.csv --output cots")
    assert "has a new cost" in simple("tell s.db --from e.csv --output cost").stderr
    simple("tell s.db --from e.csv --output cost --amend")
    assert values(simple) == [{"value": 2, "cost": 3.5}, {"value": 3, "cost": 4.5}]


def test_a_number_that_was_a_note_at_first_can_become_an_objective(simple):
    with Optimizer.open("s.db") as optimizer:
        optimizer.add({"x": 1}, 2, info={"cost": 3.5})
        optimizer.add({"x": 2}, {"value": 3, "cost": 4.5}, info={"cost": 99})
    goal = '[objectives]\nvalue = "min"\ncost = "min"\n'
    Path("p.toml").write_text(Path("p.toml").read_text() + goal)
    simple("revise s.db p.toml --yes")
    assert values(simple) == [{"value": 2, "cost": 3.5}, {"value": 3, "cost": 4.5}]


def test_outputs_of_any_name_are_exported_and_read_back(simple):
    odd = {"note": 1, "X": 2, "status": 3, "=1+1": 4, "predicted y": 5}
    with Optimizer.open("s.db") as optimizer:
        optimizer.add({"x": 1}, {"value": 7, **odd}, info={"predicted z": 6})
    simple("export s.db --to a.csv")
    [row] = simple.read()
    titles = ("note (output)", "X (output)", "status", "'=1+1", "predicted y", "predicted z (kept)")
    assert [float(row[title]) for title in titles] == [1, 2, 3, 4, 5, 6]
    before = simple.export()
    simple("tell s.db --from a.csv --amend")
    assert simple.export() == before


def test_residuals_come_from_every_side(shell):
    shell.create(FIT)("ask s.db -n 4 --to a.csv")
    assert "sum of squares = 14.25" in shell("tell s.db 0 -1,5 2 -2 2").stderr
    Path("r.csv").write_text("t;Residual (mM)\n0;1,5\n1;0\n2;0\n3;-1\n")
    shell("tell s.db 1 --residuals r.csv")
    assert "Earlier results had 4 residuals" in shell.refused("tell s.db 2 1 2 3")
    rows = shell.read()
    rows[2]["residuals"] = "1; 2; 3; 4"
    shell.write(rows)
    shell("tell s.db --from a.csv")
    shell("prompt s.db", input="file missing.csv\nfile r.csv\n0, 0, 0, 1e-3\n")
    expected = [[-1.5, 2, -2, 2], [1.5, 0, 0, -1], [1, 2, 3, 4], [1.5, 0, 0, -1], [0, 0, 0, 1e-3]]
    assert [each["residuals"] for each in shell.export()[:5]] == expected
    shell("export s.db --to all.xlsx")
    assert "5 recorded before" in shell("tell s.db --from all.xlsx").stderr
    assert "sum_of_squares" in next(openpyxl.load_workbook("all.xlsx").active.values)
    rows[2]["residuals"] = "-1 2 3 4"
    shell.write(rows)
    assert "with other residuals" in shell.refused("tell s.db --from a.csv")


def test_status_has_the_standard_errors_of_a_fit(shell):
    shell.create("least_squares = true\n[variables]\nk = { low = 0, high = 5 }")
    shell("add s.db -1 0 -2 k=1")
    assert "Too few results" in shell("status s.db").stdout
    for k in (2, 2.01, 1.99, 2.02):
        shell(f"add s.db {k - 2} {k - 1} {k - 3} k={k}")
    # That of the mean of 1, 2 and 3.
    assert shell.json("status s.db")["uncertainty"]["errors"] == {"k": pytest.approx(3**-0.5)}
    assert "2.0 ± 0.58 (standard error)" in shell("status s.db").stdout


def test_many_residuals_stay_out_of_a_sheet(shell):
    shell.create(FIT)("add s.db k=1 --residuals -", input="0.5\n" * 2000)
    shell("export s.db --to a.csv")
    assert shell.read()[0]["sum_of_squares"] == "500.0"
    shell("tell s.db --from a.csv")
    assert len(shell.export()) == 1


@pytest.mark.parametrize(
    "text",
    [
        "1.5\r\n-2\r\n0.25\r\n",
        "1,5\n-2\n0,25",
        "1.5,-2,0.25",
        "1,5;-2;0,25",
        "[1.5, -2,\n 0.25]",
        "residuals\n1,5\n-2\n0,25\n",
        "A fit\nt\tresidual\n0\t1.5\n1\t-2\n2\t2.5e-1\n",
    ],
)
def test_files_of_residuals(text):
    assert read_residual_file(text.encode("utf-16")) == [1.5, -2, 0.25]


@pytest.mark.parametrize("text", ["0 1.5\n1 -2\n", "0,1.5\n1,-2\n", "t,r\n0,1\n", "1\nx\n", ""])
def test_a_file_in_which_the_residuals_are_not_clear_is_refused(text):
    with pytest.raises(InvalidValue, match=r"[Rr]esidual"):
        read_residual_file(text.encode())


def test_a_spool_file_has_readings_by_name(two):
    two("ask s.db --to a.csv")
    line = {"id": f"{two.read()[0]['study']}:0", "values": {"yield": 5, "cost": 2, "impurity": 1}}
    assert "1 completed" in two("tell s.db --from -", input=json.dumps(line)).stderr
    assert values(two) == [line["values"]]


def test_run_keeps_every_further_number_as_a_reading(shell):
    shell.create("budget = 1\n[variables]\nx = { low = 0, high = 1 }")
    Path("f.py").write_text("""print('{"value": 1, "mass": "2", "steps": 3, "mesh": "fine"}')""")
    shell(["run", "s.db", "--output", "mass", "--", sys.executable, "-S", "f.py"])
    [result] = shell.export()
    assert (result["values"], result["info"]) == (
        {"value": 1, "mass": 2, "steps": 3},
        {"mesh": "fine"},
    )


def test_numbers_past_the_limit_on_readings_are_notes(shell):
    shell.create("budget = 3\n[variables]\nx = { low = 0, high = 1 }")
    Path("f.py").write_text(
        "import json, sys\n"
        "more = {f'{sys.argv[1]}-{k}': k for k in range(600)}\n"
        "print(json.dumps({'value': float(sys.argv[2]), 'seed': 10**400, **more}))"
    )
    shell(["run", "s.db", "--", sys.executable, "-S", "f.py", "{id}", "{x}"])
    sizes = [(each["status"], len(each["values"]), len(each["info"])) for each in shell.export()]
    assert sizes == [("completed", 601, 1), ("completed", 401, 201), ("completed", 1, 601)]
    shell("export s.db --to all.xlsx")


@pytest.mark.slow
def test_predict_names_the_first_of_many_further_readings(simple):
    with Optimizer.open("s.db") as optimizer:
        for x in range(6):
            optimizer.add({"x": x}, {"value": x, **{f"k{at}": at + x for at in range(20)}})
    shown = simple("predict s.db")
    assert "k11" in shown.stdout and "k12" not in shown.stdout
    assert "8 more readings are left out" in shown.stderr
    assert "k19" in simple("predict s.db --output k19").stdout
