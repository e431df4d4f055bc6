"""`asktell revise`, and plates: what is held, and what is given."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from asktell import InvalidValue, Optimizer
from asktell.files.problems.revising import plan_revision

PROBLEM = """\
budget = 20
seed = 1
[objectives]
yield = "max"
[constraints]
impurity = { max = 2 }
[variables]
temp = { low = 20, high = 80, step = 1 }
time = { low = 1, high = 30, step = 1 }
ligand = { choices = ["A", "B"] }
"""
EARLIER = """\
temp;time;ligand;yield;impurity;Cost (€);humidity;lot
30;2;A;50;1;2,5;40,5;x
40;4;B;70;1;4;55;y
50;8;A;60;3;5;61;x
"""
STIRRED = PROBLEM + "stirring = { low = 0, high = 900 }\n"
HUMID = PROBLEM + "humidity = { low = 0, high = 100, given = true }\n"


@pytest.fixture
def begun(shell):
    Path("e.csv").write_text(EARLIER, "utf-8")
    shell.create(PROBLEM)("tell s.db --from e.csv")
    return shell


def revise(shell, problem, options="", code=0):
    Path("next.toml").write_text(problem, "utf-8")
    line = f"revise s.db next.toml {options}"
    return shell.refused(line) if code else shell(line)


def test_it_shows_what_changes_and_a_dry_run_changes_nothing(begun):
    problem = (
        PROBLEM.replace('"B"]', '"B", "C"]').replace("max = 2", "max = 4").replace("20\n", "25\n")
    )
    before = begun("problem s.db").stdout
    tried = revise(begun, problem, "--dry-run").stdout
    assert "gains the choice 'C'" in tried and "at most 4" in tried and "grows to 25" in tried
    assert begun("problem s.db").stdout == before
    assert revise(begun, problem).stdout == tried
    assert begun.json("status s.db")["budget"] == 25 and begun.export()[2]["feasible"]
    assert "Nothing changes" in revise(begun, begun("problem s.db").stdout).stderr
    assert "The budget stays 25" in revise(begun, PROBLEM).stderr


def test_a_file_sets_a_budget_later_and_has_three_states_of_noisy(shell):
    variables = "seed = 1\n[variables]\nx = { low = 0, high = 1 }"
    shell.create(variables)
    assert "noisy" not in shell("problem s.db").stdout
    said = revise(shell, f"budget = 9\nnoisy = false\n{variables}").stdout
    assert "The budget is set to 9" in said and "noisy is switched off" in said
    assert "noisy = false" in shell("problem s.db").stdout
    assert "noisy is now unset" in revise(shell, variables).stdout
    shell("add s.db 1.0 --set x=0.5")
    assert "taken to be noisy" in shell("add s.db 2.0 --set x=0.5").stderr
    status = shell.json("status s.db")
    assert (status["budget"], status["noisy"], status["best"]["count"]) == (9, True, 2)
    assert "Recommended" in shell("status s.db").stdout


def test_what_a_file_leaves_out_is_dropped(shell):
    Path("pool.csv").write_text("temp,time,ligand\n20,1,A\n30,2,B\n")
    shell.create(
        f'noisy = true\ntarget = 9\npool = "pool.csv"\n{PROBLEM}[[forbidden]]\ntemp = 80\n'
    )
    Path("pool.csv").unlink()
    fewer = shell("problem s.db").stdout.replace('"A", "B"', '"B"')
    assert "The pool now has 1 row" in revise(shell, fewer).stdout
    revise(shell, PROBLEM, "--yes")
    shell.create(PROBLEM, "plain.db")
    assert shell("problem s.db").stdout == shell("problem plain.db").stdout


def test_a_new_variable_needs_what_it_was(begun):
    said = revise(begun, STIRRED, code=1)
    assert "no setting in runs 0, 1 and 2" in said and "below a line [was]" in said
    assert "If it is 'time', keep that" in revise(begun, PROBLEM.replace("time", "hours"), code=1)
    revise(begun, STIRRED + "[was]\nstirring = 300", "--dry-run")
    revise(begun, STIRRED, "--was Stirring=450")
    assert {each["params"]["stirring"] for each in begun.export()} == {450}
    Path("p.toml").write_text(STIRRED + "[was]\nstirring = 300")
    assert "for 'asktell revise'" in begun.refused("create other.db p.toml")


def test_kept_columns_become_an_objective_and_variables(begun):
    problem = HUMID.replace('"max"\n', '"max"\ncost = "min"\n') + 'lot = { choices = ["x", "y"] }'
    before = begun.export()
    assert "'y' is not one of the choices" in revise(begun, problem.replace('"y"', '"z"'), code=1)
    tried = revise(begun, problem, "--dry-run").stdout
    assert "'cost' is read from the column 'Cost (€)'" in tried and " it was " not in tried
    assert begun.export() == before
    revise(begun, problem)
    after = begun.export()
    found = [(e["values"]["cost"], e["params"]["humidity"], e["params"]["lot"]) for e in after]
    assert found == [(2.5, 40.5, "x"), (4, 55, "y"), (5, 61, "x")]
    # No result is amended by this, or seems younger.
    assert [(e["told_at"], e["other_entries"], e["info"]) for e in after] == [
        (e["told_at"], [], {}) for e in before
    ]
    assert "3 recorded before" in begun("tell s.db --from e.csv").stderr
    assert begun.export() == after


def test_a_kept_column_with_gaps_and_a_renamed_objective(begun):
    begun("add s.db 9 temp=20 time=1 ligand=A")
    cost = PROBLEM.replace('yield = "max"', 'cost = "min"')
    assert "missing from result 3. Amend" in revise(begun, cost, code=1)
    assert "no setting in run 3." in revise(begun, HUMID, code=1)
    assert "In the other runs it was 5" in revise(begun, HUMID, "--was humidity=5").stdout
    assert [each["params"]["humidity"] for each in begun.export()] == [40.5, 55, 61, 5]
    renamed = HUMID.replace("yield", "conversion")
    assert "give objective='conversion' too" in revise(begun, renamed, code=1)
    revise(begun, f"objective='conversion'\n{renamed}")
    assert begun.export()[3]["values"]["conversion"] == 9


def test_a_sheet_from_before_a_revision_still_imports(shell):
    shell.create(PROBLEM)("ask s.db -n 4 --set ligand=A --to a.csv")
    rows = [row | {"yield": 50 + at, "impurity": 1} for at, row in enumerate(shell.read())]
    rows[1]["time"] = 99
    shell.write(rows)
    problem = STIRRED.replace('"A", "B"', '"C", "B"').replace("time =", "# time =")
    revise(shell, problem.replace("impurity =", "# impurity ="), "--was stirring=300 --yes")
    said = shell("tell s.db --from a.csv").stderr
    assert "4 completed" in said and "ligand = 'A' was dropped" in said
    assert [each["info"].get("time") for each in shell.export()] == [None, 99, None, None]
    before = shell.export()
    shell("export s.db --to all.csv")
    for name in ("a.csv", "all.csv"):
        assert "4 recorded before" in shell(f"tell s.db --from {name} --amend").stderr
    assert shell.export() == before
    exported = [float(row["time"]) for row in shell.read("all.csv")]
    assert exported == [float(row["time"]) for row in rows]


def test_an_old_sheet_s_value_goes_where_it_belongs(simple):
    simple("add s.db 1 x=0 --output cost=5")
    simple("ask s.db -n 2 --to a.csv")
    first, second = simple.read()
    problem = "[variables]\nx = { low = -5, high = 5 }"
    revise(simple, f'objective = "cost"\n{problem}')
    Path("b.csv").write_text("id,value\n1,7\n")
    assert "Which column holds 'cost'" in simple.refused("tell s.db --from b.csv")
    revise(simple, f'objective = "price"\n{problem}')
    simple.write([first | {"value": 7, "cost": 3}, second])
    simple("tell s.db --from a.csv")
    assert simple.export()[1]["values"] == {"price": 3}


def test_earlier_data_reads_the_same_after_a_variable_is_dropped(begun):
    revise(begun, PROBLEM.replace("time =", "# time ="))
    Path("e.csv").write_text(EARLIER.replace("time", "Time (h)"), "utf-8")
    assert "3 recorded before" in begun("tell s.db --from e.csv --amend").stderr


def test_a_spool_file_from_before_a_revision_still_imports(shell):
    shell.create(PROBLEM)("ask s.db --to a.csv")
    revise(shell, PROBLEM.replace("impurity =", "# impurity ="), "--yes")
    line = {"id": f"{shell.read()[0]['study']}:0", "value": 5, "constraints": {"impurity": 1}}
    assert "1 completed" in shell("tell s.db --from -", input=json.dumps(line)).stderr
    assert shell.export()[0]["values"] == {"yield": 5, "impurity": 1}


def test_a_plan_is_not_applied_over_another_revision(begun):
    with Optimizer.open("s.db") as optimizer:
        plan = plan_revision(optimizer, "noisy = true\n" + PROBLEM)
        revise(begun, STIRRED, "--was stirring=1")
        with pytest.raises(InvalidValue, match="revised meanwhile"):
            plan.apply()


@pytest.mark.slow
@pytest.mark.posix("a terminal")
def test_at_a_terminal_it_asks_first(begun):
    import pexpect

    Path("next.toml").write_text("noisy = true\n" + PROBLEM)
    for answer, code in (("", 1), ("y", 0)):
        child = pexpect.spawn(sys.executable, ["-m", "asktell", "revise", "s.db", "next.toml"])
        child.expect(r"(?s)noisy is switched on.*Revise the study\?", timeout=120)
        child.sendline(answer)
        child.expect(pexpect.EOF, timeout=120)
        assert child.wait() == code
        assert ("noisy" in begun("problem s.db").stdout) == (code == 0)


@pytest.mark.slow
def test_a_running_run_follows_a_revision(shell):
    shell.create("budget = 3\nseed = 1\n[variables]\nx = { low = 0, high = 1 }")
    Path("next.toml").write_text("[variables]\nx = { low = 5, high = 6 }\ny = { values = [7, 8] }")
    Path("f.py").write_text(
        "import json, subprocess, sys\n"
        "params = json.load(sys.stdin)\n"
        "line = '-m asktell revise s.db next.toml --was y=7'.split()\n"
        "'y' in params or subprocess.run([sys.executable, *line], check=True)\n"
        "print(sum(params.values()))\n"
    )
    shell(["run", "s.db", "--", sys.executable, "f.py"])
    first, *later = shell.export()
    assert first["value"] <= 1 and len(later) == 2
    assert all(each["value"] == sum(each["params"].values()) >= 12 for each in later)


def test_a_plate_shares_a_setting(begun):
    plate = [each["params"] for each in begun.json("ask s.db -n 4 --same Temp --set ligand=b")]
    assert len({each["temp"] for each in plate}) == 1 and len({each["time"] for each in plate}) == 4
    assert {each["ligand"] for each in plate} == {"B"}
    assert "Did you mean 'temp'?" in begun.refused("ask s.db --same tmp")
    assert "For 'temp'" in begun.refused("ask s.db --set temp=hot")
    begun("prompt s.db --set ligand=A --same time", input="1\n1\n2\n1\n")
    told = [each["params"] for each in begun.export()[7:]]
    assert len(told) == 3 and len({(each["time"], each["ligand"]) for each in told}) == 1
    assert told[0]["ligand"] == "A"


def test_what_is_given_comes_with_the_result(shell):
    shell.create(HUMID)("ask s.db -n 4 --to a.csv")
    rows = shell.read()
    assert [row["humidity"] for row in rows] == [""] * 4
    planned = shell.export()[0]["params"]["humidity"]
    rows[0] |= {"yield": 1, "humidity": planned}
    rows[1] |= {"yield": 2}
    shell.write(rows)
    assert "Row 3 has no humidity yet" in shell("tell s.db --from a.csv").stderr
    assert "Add humidity=..." in shell.refused("tell s.db 1 2")
    shell("tell s.db 1 2 humidity=31")
    shell("fail s.db 2")
    assert "Add humidity=..." in shell.refused("amend s.db 2 5")
    assert "humidity = ?" in shell("ask s.db").stdout
    shell("prompt s.db", input="3\n1\n77\n")
    assert [shell.export()[id]["params"]["humidity"] for id in (0, 1, 3)] == [planned, 31, 77]
    [known] = shell.json("ask s.db --set humidity=12")
    assert "assumed" not in known
    shell(f"tell s.db {known['id']} 4")


@pytest.mark.slow
def test_a_worker_takes_only_points_at_its_setting(shell):
    shell.create("budget = 2\n[variables]\nx = { low = 0, high = 1 }\nt = { values = [5, 6, 7] }")
    serve = "-m asktell serve s.db --bind tcp://127.0.0.1:0 --address-file at.txt --linger 0.5"
    server = subprocess.Popen([sys.executable, *serve.split()])
    try:
        shell(["worker", "file://at.txt", "--set", "t=7", "--", sys.executable, "-Sc", "print(1)"])
        assert server.wait(60) == 0
    finally:
        server.kill()
    assert [each["params"]["t"] for each in shell.export()] == [7, 7]
