"""Variables that exist only for some choices, open bounds, and the settings of a run's course."""

import tomllib
from pathlib import Path

import pytest

TREE = """\
seed = 1
[variables]
flow = { low = 1, high = 9, step = 0.5, when = { Gas = "AIR" } }
gas = { choices = ["air", "argon"], when = { mode = ["flow"] } }
time = { low = 1, high = 60, integer = true, when = { mode = "batch" } }
mode = { choices = ["batch", "flow"] }
"""
RIG = """\
x0 = { a = 1, n = 3 }
max_step = { A = "0,5" }
drift = true
patience = 20
[variables]
a = { low = -inf, high = inf }
n = { low = 0, high = "inf", integer = true }
"""


def params(shell):
    return [each["params"] for each in shell.export()]


def test_an_absent_variable_is_an_empty_cell_both_ways(shell):
    shell.create(TREE)("ask s.db -n 3 --set mode=batch --to a.csv")
    rows = [row | {"value": at} for at, row in enumerate(shell.read())]
    assert [(row["flow"], row["gas"]) for row in rows] == [("", "")] * 3
    rows[0]["flow"] = "n/a"
    rows[1] |= {"mode": "flow", "gas": "air"}
    shell.write(rows)
    assert "Row 3, column 'flow': It is empty" in shell.refused("tell s.db --from a.csv")
    rows[1]["flow"] = "2,5"
    own = dict.fromkeys(rows[0], "") | {"mode": "flow", "gas": "argon", "flow": 4, "value": 9}
    shell.write([*rows, own])
    assert "it exists only when gas is 'air'" in shell("tell s.db --from a.csv").stderr
    told = params(shell)
    assert told[0].keys() == {"time", "mode"}
    assert told[1] == {"flow": 2.5, "gas": "air", "mode": "flow"}
    assert told[3] == {"gas": "argon", "mode": "flow"}
    shell("export s.db --to all.xlsx")
    for name in ("a.csv", "all.xlsx"):
        assert "4 recorded before" in shell(f"tell s.db --from {name} --amend").stderr


def test_commands_ask_only_for_what_exists(shell):
    shell.create(TREE)("add s.db 1 mode=batch time=5")
    assert "and then needs a setting. Give gas=..." in shell.refused("add s.db 1 mode=flow")
    assert "only when mode is 'batch'" in shell.refused("add s.db 1 mode=flow gas=argon time=5")
    said = shell("prompt s.db --set mode=batch", input="mode=flow\n3\nair\n2\n")
    assert "  gas" not in said.stdout and "gas> \nflow> " in said.stdout
    assert params(shell)[1] == {"flow": 2, "gas": "air", "mode": "flow"}
    assert "in steps of 0.5, only when gas is 'air'" in shell("status s.db").stdout


def test_a_given_variable_is_demanded_only_where_it_exists(shell):
    shell.create("noisy = true\n" + TREE.replace("integer = true", "given = true"))
    shell("ask s.db -n 2 --set mode=flow --to a.csv")
    shell.write([shell.read()[0] | {"value": 1}])
    assert "1 completed" in shell("tell s.db --from a.csv").stderr
    assert "time=..." in shell.refused("tell s.db 1 2 mode=batch")
    shell("tell s.db 1 2")
    assert shell.json("ask s.db --set mode=batch")[0]["assumed"] == ["time"]
    assert "time=..." in shell.refused("tell s.db 2 3")
    shell("tell s.db 2 3 mode=flow gas=argon")
    shell("prompt s.db --set mode=batch", input="mode=flow gas=argon\n4\n")
    assert ["time" in each for each in params(shell)[:4]] == [False] * 4
    assert shell.counts() == (4, 0, 1)


def test_a_pool_and_a_draft_with_empty_cells(shell):
    table = "mode,time,gas,y\nbatch,5,,1\nbatch,9,,2\nflow,-,air,3\nflow,,argon,4\nflow,,xenon,\n"
    Path("t.csv").write_text(table)
    draft = tomllib.loads(shell("create s.db --from t.csv --maximize y --pool").stdout)
    assert draft["variables"]["time"]["when"] == {"mode": ["batch"]}
    shell("problem s.db --to p.toml")
    assert "Nothing changes" in shell("revise s.db p.toml").stderr
    [left] = shell.json("ask s.db -n 3")
    assert left["params"] == {"mode": "flow", "gas": "xenon"}


@pytest.mark.parametrize("problem", [TREE, RIG, RIG.replace("drift", "local")])
def test_the_problem_reads_back(shell, problem):
    printed = shell.create(problem)("problem s.db").stdout
    assert shell.create(printed, "twin.db")("problem twin.db").stdout == printed
    assert "Nothing changes" in shell("revise s.db p.toml").stderr


def test_open_bounds_and_the_options_are_said_and_revised(shell):
    shown = shell.create(RIG)("status s.db").stdout
    for words in ("a: any number", "n: at least 0", "larger than 0.5 in a", "drifts", "after 20"):
        assert words in shown
    assert [line.split()[0] for line in shown.splitlines() if "drifts" in line] == ["Option"]
    shell("ask s.db -n 2 --to a.csv")
    first, second = shell.read()
    assert abs(float(first["a"]) - float(second["a"])) <= 0.5
    shell.write([first | {"value": 1, "a": "1.25"}, second | {"value": 2}])
    shell("tell s.db --from a.csv")
    assert params(shell)[0] == {"a": 1.25, "n": 3}
    shell("bounds s.db a -inf 7")
    assert "a: at most 7" in shell("status s.db").stdout
    Path("p.toml").write_text("x0 = { a = 1, n = 3 }\n" + RIG[RIG.index("[variables]") :])
    shell("revise s.db p.toml --yes")
    assert "Option" not in shell("status s.db").stdout
