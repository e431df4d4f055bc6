"""Reports, prices, fidelities, scenarios and specifications, at the command line and in sheets."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from asktell import Optimizer
from tests.kit import ROOT

R = "[variables]\nr = { low = 1, high = 5 }\n"
STEPS = (
    'seed = 1\nbudget = 30\nsteps = 9\nobjective = "loss"\n[constraints]\nram = { max = 8 }\n' + R
)
PRICED = 'budget = 50\nbudget_in = "hours"\n' + R
MESH = PRICED + "mesh = { values = [8, 64], fidelity = true }\n"
SPECS = "[objectives]\n[constraints]\ngain = { min = 10 }\npower = { max = 4 }\n" + R
CORNERS = "[[scenarios]]\nt = -40\n[[scenarios]]\nt = 27\n[[scenarios]]\nt = 125\n"


def as_earlier_data(shell, name="a.csv"):
    rows = shell.read(name)
    shell.write([{k: v for k, v in row.items() if k not in ("id", "study")} for row in rows], name)


@pytest.fixture(scope="module")
def stopped_study(tmp_path_factory):
    """Its last candidate was stopped, since each is worse than the one before."""
    path = tmp_path_factory.mktemp("stopped") / "s.db"
    keywords = {"objective": "loss", "constraints": {"ram": (None, 8)}, "steps": 9, "budget": 30}
    with Optimizer({"r": (1, 5)}, seed=1, study=path, **keywords) as opt:
        for loss in range(1, 20):
            candidate, readings = opt.ask(), {"loss": loss + 0.25, "ram": 7}
            if not all(opt.report(candidate, readings, step=step) for step in range(1, 9)):
                return path, opt.evaluation(candidate.id)
            opt.tell(candidate, readings)
    pytest.fail("Nothing was stopped.")


@pytest.fixture
def stopped(shell, stopped_study):
    shutil.copy(stopped_study[0], "s.db")
    return stopped_study[1]


def test_report_says_continue_or_stop_by_word_and_code(shell, stopped):
    id = shell.json("ask s.db")[0]["id"]
    assert shell(f"report s.db {id} -3.5 --step 1").stdout == "continue\n"
    answer = {"id": id, "step": 2, "continue": True, "status": "pending"}
    assert shell.json(f"report s.db {id} loss=-4 ram=2 --step 2") == answer
    [held] = shell.json("status s.db")["held"]
    assert (held["step"], held["value"]) == (2, -4)
    text = shell("status s.db").stdout
    assert "at step 2 of 9 with loss = -4" in text
    assert "1 stopped" in text
    assert "goes back" in shell.refused(f"report s.db {id} 7 --step 1")
    assert "passes the last" in shell.refused(f"report s.db {id} 7 --step 10")
    assert "number is needed" in shell.refused(["report", "s.db", str(id), "", "--step", "3"])
    assert "--step" in shell.refused(f"report s.db {id} 7", 2)
    assert shell.json(f"report s.db {id} nan --step 3", 6)["status"] == "failed"

    again = f"report s.db {stopped.id} {stopped.values['loss']} --step {stopped.step}"
    assert shell(again, 6).stdout == "stop\n"
    assert "no more reports" in shell.refused(f"report s.db {stopped.id} 0 --step 8")


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32" or not shutil.which("bash"), reason="It needs bash.")
def test_the_job_in_the_manual_ends_when_it_is_told_to_stop(shell, stopped):
    manual = (ROOT / "docs/reference/command-line.md").read_text("utf-8")
    job = manual.partition("```bash\n")[2].partition("```")[0].replace("study.db", "s.db")
    Path("asktell").write_text(f'#!/bin/sh\nexec "{sys.executable}" -m asktell "$@"\n')
    Path("train-one-epoch").write_text("#!/bin/sh\necho 1e6\n")
    for name in ("asktell", "train-one-epoch"):
        Path(name).chmod(0o700)
    id = shell.json("ask s.db")[0]["id"]
    for given, code in ((id + 1, 1), (id, 0)):
        script = f'PATH="$PWD:$PATH" id={given}\n{job}'
        assert subprocess.run(["bash", "-c", script], check=False).returncode == code
    assert shell.export()[id]["status"] == "stopped"


def test_report_needs_steps(simple):
    simple("ask s.db")
    assert "steps = 27" in simple.refused("report s.db 0 1 --step 1")


def test_a_stopped_evaluation_is_exported_as_no_result(shell, stopped):
    shell("export s.db --to a.csv")
    row, before = shell.read()[stopped.id], shell.export()
    assert (row["loss"], row["ram"], row["status"]) == ("stopped", "", "stopped")
    assert (int(row["at_step"]), float(row["price_paid"])) == (stopped.step, stopped.step / 9)
    assert json.loads(row["last_report"]) == before[-1]["last_report"] == stopped.values
    assert (before[-1]["value"], before[-1]["values"]) == (None, {"loss": None, "ram": None})
    for option in ("", "--amend"):
        said = shell(f"tell s.db --from a.csv {option}").stderr
        assert f"a.csv: {len(before)} recorded before." in said
    assert shell.export() == before

    shell(f"retract s.db {stopped.id}")
    shell("export s.db --to b.csv")
    assert shell.read("b.csv")[stopped.id]["loss"] == "stopped"

    as_earlier_data(shell)
    shell.create(STEPS, "other.db")
    assert "was stopped early" in shell("tell other.db --from a.csv").stderr
    added = shell.json("export other.db")
    assert [(e["value"], e["info"]) for e in added] == [(e["value"], {}) for e in before[:-1]]


def test_a_stopped_evaluation_that_was_finished_after_all(shell, stopped):
    loss = stopped.values["loss"]
    shell.write([{"id": stopped.id, "loss": loss, "ram": 7}])
    assert f"was stopped at step {stopped.step}" in shell.refused("tell s.db --from a.csv")
    shell("tell s.db --from a.csv --amend")
    last = shell.export()[-1]
    assert (last["status"], last["values"]) == ("completed", {"loss": loss, "ram": 7})


@pytest.mark.slow
def test_prompt_takes_steps(shell, stopped):
    id = stopped.id + 1
    typed = "step 1\nstep 1 0.5\nstep 9 0.25\n3\nstep 1 1e6\nstep 3 1e6\nquit\n"
    output = shell("prompt s.db", input=typed).output
    assert "as in: step 3 0.25" in output
    assert "Go on: step 1 of 9" in output
    assert f"Stop id {id + 1}." in output
    whole, hopeless = shell.export()[id : id + 2]
    assert (whole["status"], whole["values"]) == ("completed", {"loss": 0.25, "ram": 3})
    assert hopeless["status"] == "stopped"


def test_a_named_price_comes_with_each_result(shell):
    shell.create(PRICED)("ask s.db --to a.csv")
    [row] = shell.read()
    assert list(row) == ["id", "r", "value", "hours", "note", "study"]
    assert "Add hours=..." in shell.refused("tell s.db 0 3")
    assert "cannot be negative" in shell.refused("tell s.db 0 3 hours=-1")
    for hours, said in (("", "Row 2 has no 'hours'"), ("-1", "cannot be negative")):
        shell.write([row | {"value": 3, "hours": hours}])
        assert said in shell.refused("tell s.db --from a.csv --dry-run")
    shell.write([row | {"value": 3, "hours": 1.25}, row | {"id": "", "r": 2, "value": 4}])
    shell("tell s.db --from a.csv")
    assert "1.25 spent of 50, in hours" in shell("status s.db").stdout
    output = shell("prompt s.db", input="5\n-2\n2.5\nquit\n").output
    assert "(1.25 of 50 hours spent)" in output
    assert "cannot be negative" in output
    assert shell.json("status s.db")["spent"] == 3.75


def test_seconds_may_be_stated(shell):
    shell.create('budget_in = "Seconds"\n' + R)("ask s.db -n 2 --to a.csv")
    one, other = shell.read()
    shell.write([one | {"value": 1, "seconds": 900}, other | {"value": 2}])
    shell("tell s.db --from a.csv")
    stated, timed = shell.export()
    assert stated["price"] == 900
    assert timed["price"] == pytest.approx(timed["told_at"] - timed["asked_at"])


def test_status_says_what_each_level_has_cost(shell):
    shell.create(MESH)
    for id, (mesh, hours) in enumerate([(64, 4), (8, 0.25), (8, 0.5)]):
        shell("ask s.db")
        shell(f"tell s.db {id} {3 - id} hours={hours} mesh={mesh}")
    shell.write([{"r": 2, "mesh": 8, "value": -5}, {"r": 2, "mesh": 64, "value": 2.5}])
    shell("tell s.db --from a.csv")
    status = shell.json("status s.db")
    assert status["best"]["params"] == {"r": 2, "mesh": 64}
    assert status["fidelities"] == [
        {"level": 8, "evaluations": 2, "spent": 0.75},
        {"level": 64, "evaluations": 1, "spent": 4},
    ]
    assert "mesh = 8: 2 evaluations for 0.75 hours; mesh = 64" in shell("status s.db").stdout


def test_one_design_in_several_scenarios(shell):
    shell.create(SPECS + CORNERS)
    readings = [(-40, 11, 2), (27, 12, 2), (125, 12, 3.8)]
    shell.write([{"r": 2, "t": t, "gain": gain, "power": power} for t, gain, power in readings])
    assert "3 added" in shell("tell s.db --from a.csv").stderr
    shell.write(shell.read()[::-1])
    assert "3 recorded before" in shell("tell s.db --from a.csv").stderr
    lines = [line.split() for line in shell("status s.db").stdout.splitlines()]
    at = lines.index(["By", "scenario", "t", "least_margin", "gain", "power", "id", "binds"])
    assert lines[at + 1 : at + 4] == [
        ["-40", "0.1", "11", "2", "0", "gain"],
        ["27", "0.2", "12", "2", "1"],
        ["125", "0.05", "12", "3.8", "2", "least_margin,", "power"],
    ]
    assert "in none of the scenarios" in shell("add s.db gain=1 power=1 r=2 t=60").stderr


def test_a_scenario_that_is_read_back_a_little_off_is_no_other_scenario(shell):
    shell.create(SPECS + CORNERS)
    with Optimizer.open("s.db") as opt:
        asked = [each.params["t"] for each in opt.ask(2)]
    said = [
        shell(f"tell s.db {id} gain=1 power=1 t={asked[id] + off}").stderr
        for id, off in enumerate((0.5, 30))
    ]
    assert ["none of the scenarios" in each for each in said] == [False, True]


@pytest.mark.slow
def test_predict_needs_no_scenario(shell):
    shell.create(R + CORNERS)
    shell.write([{"r": r, "t": t, "value": r + t} for r in range(1, 6) for t in (-40, 27, 125)])
    shell("tell s.db --from a.csv")
    shell.write([{"r": 2.5}], "b.csv")
    for words, value in (("r=2.5", 127.5), ("--from b.csv", 127.5), ("r=2.5 t=27", 29.5)):
        [answer] = shell.json(f"predict s.db {words}")
        assert answer["predictions"]["value"]["mean"] == pytest.approx(value, abs=2)
    assert "the worst of all scenarios" in shell("predict s.db").stderr


def test_of_many_scenarios_status_lists_those_that_bind(shell):
    Path("c.csv").write_text("t\n" + "\n".join(map(str, range(200))))
    shell.create('scenarios = "c.csv"\n' + R)
    shell.write([{"r": 2, "t": t, "value": -abs(t - 77)} for t in range(200)])
    shell("tell s.db --from a.csv")
    text = shell("status s.db").stdout
    assert " ".join(text.split()).count("77 0 77 value and 199 more") == 1
    assert len(shell.json("status s.db")["scenarios"]) == 200


@pytest.mark.slow
def test_nobody_is_asked_for_the_margin(shell):
    shell.create(SPECS)("ask s.db -n 5 --to a.csv")
    rows = shell.read()
    assert list(rows[0]) == ["id", "r", "gain", "power", "note", "study"]
    assert "no 'power'. Add power=..." in shell.refused("tell s.db 0 gain=12")
    filled = [(12, 3), ("failed", ""), ("", "skip"), (12, ""), ("", 3)]
    shell.write([r | {"gain": g, "power": p} for r, (g, p) in zip(rows, filled, strict=True)])
    said = shell("tell s.db --from a.csv").stderr
    assert "1 completed, 2 recorded in part, 1 failed, 1 skipped" in said
    assert "5 recorded before" in shell("tell s.db --from a.csv").stderr
    shell("amend s.db 3 gain=15")
    shell("tell s.db 3 power=2")
    shell("tell s.db 4 gain=9")
    assert "margin>" not in shell("prompt s.db", input="quit\n").output
    before = shell.export()
    assert [each["value"] for each in before[:5]] == [0.2, None, None, 0.5, -0.1]

    shell("export s.db --to b.csv")
    rows = shell.read("b.csv")
    rows[0]["least_margin"], rows[3]["least_margin"] = "99", "#REF!"
    shell.write(rows, "b.csv")
    shell("tell s.db --from b.csv --amend")
    assert shell.export() == before
    rows[0]["power"] = 3.6
    shell.write(rows, "b.csv")
    assert "column 'power'" in shell.refused("tell s.db --from b.csv")
    shell("tell s.db --from b.csv --amend")
    assert shell.export()[0]["value"] == pytest.approx(0.1)

    as_earlier_data(shell, "b.csv")
    shell.create(SPECS, "other.db")
    for said in ("4 added", "4 recorded before"):
        assert said in shell("tell other.db --from b.csv").stderr
    assert shell.json("status other.db")["best"]["value"] == 0.5
