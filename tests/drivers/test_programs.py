"""`asktell run`, and the runner that it shares with `asktell worker`, on real processes."""

import json
import os
import shlex
import signal
import sys
import tracemalloc
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

import psutil
import pytest
from click.testing import CliRunner

from asktell import Choice, Optimizer, cli
from asktell.drivers.programs.scanner import MAX_LENGTH
from asktell.optimizer import session_of
from tests.drivers.programs import GRID, evaluate, run

pytestmark = pytest.mark.posix("sh")

CHILD = "asktell.drivers.programs.child"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("where", ["", ">&2", ">> out.txt"])
def test_fail_on_catches_a_solver_that_diverges_and_exits_with_0(where):
    script = f"echo step 9 DIVERGED {where}; echo 1.0 >> out.txt"
    assert evaluate("sh", "-c", script, result_file="out.txt").value == 1
    report = evaluate("sh", "-c", script, result_file="out.txt", fail_on=["(?i)diverged"])
    assert report.reason.startswith("--fail-on matched: step 9 DIVERGED")


def test_a_failure_keeps_the_end_of_its_error_output():
    reason = evaluate("sh", "-c", "seq 100000 >&2; echo 1.0; exit 3").reason
    assert reason.startswith("The program exited with code 3.\n")
    assert reason.endswith("99999\n100000")
    assert len(reason) < 2100
    assert evaluate("sh", "-c", "kill -9 $$").reason == "The program was killed by SIGKILL."
    assert "wrote no out.txt" in evaluate("true", result_file="out.txt").reason


@pytest.mark.slow
def test_huge_output_takes_bounded_memory_and_an_early_match_is_kept():
    size = 120 * MAX_LENGTH
    script = f"echo gain=12.5; yes 'a line' | head -c {size}; head -c {size} /dev/zero >&2"
    tracemalloc.start()
    try:
        report = evaluate("sh", "-c", script, matches=[r"gain=(\S+)"])
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert report.value == 12.5
    assert peak < size / 3


def test_values_stay_text():
    nasty = "a b; touch hacked $(touch hacked) {n} \\1 'é\""
    script = 'printf "%s\\n" "$@" "$ASKTELL_ID" > arguments; cat > stdin; echo 0'
    params = {"n": 0.1 + 0.2, "m": 0.3, "k": 0.0, "the word": nasty}
    arguments = ["{the word}", "--n={n}", "{m:.2f}", "{id}", "{{n}}", '{"k":{k:.0f}}', "{ other }"]
    evaluate("sh", "-c", script, "sh", *arguments, params=params)
    expected = [nasty, "--n=0.30000000000000004", "0.30", "7", "{n}", '{"k":0}', "{ other }", "7"]
    assert Path("arguments").read_text().splitlines() == expected
    assert json.loads(Path("stdin").read_text()) == params
    assert not Path("hacked").exists()


def test_a_point_that_is_run_again_never_reads_the_old_result():
    options = {"workdir": Path("runs"), "keep": "all", "result_file": "out"}
    assert evaluate("sh", "-c", "echo 1 > out", **options).value == 1
    assert "wrote no out" in evaluate("true", **options).reason
    assert sorted(path.name for path in Path("runs").iterdir()) == ["7", "7.2"]


@pytest.mark.slow
@pytest.mark.parametrize("start", [["./sim.sh"], ["sh", "sim.sh"]])
@pytest.mark.parametrize(
    ("keep", "kept"), [([], [2]), (["--keep"], range(6)), (["--keep", "none"], [])]
)
def test_each_evaluation_has_a_folder(start, keep, kept):
    Path("sim.sh").write_text("#!/bin/sh\ntest ! -e mine && touch mine && test $1 != 2 && echo $1")
    Path("sim.sh").chmod(0o755)
    ran, result = run("--workers", "3", "--workdir", "runs", *keep, "--", *start, "{n}")
    assert ran.exit_code == 0
    assert [e.params["n"] for e in result.history if e.status == "failed"] == [2]
    folders = [result.history[int(path.name)].params["n"] for path in Path("runs").iterdir()]
    assert sorted(folders) == list(kept)


@pytest.mark.slow
def test_a_hang_times_out_with_all_its_children_and_the_others_go_on(wait_until, is_gone, hurry):
    hang = "trap '' TERM; sleep 600 & echo $$ $! > pids; touch hangs; wait"
    script = f"if [ $0 = 3 ]; then {hang}; fi; echo $0"
    with Optimizer(GRID, budget=6, study="s.db") as study:
        hurry(CHILD, lambda: study.status()["completed"] == 5 and Path("hangs").exists())
        _, result = run("--workers", "2", "--timeout", "200", "--", "sh", "-c", script, "{n}")
    reasons = {e.params["n"]: e.reason for e in result.history}
    assert reasons == dict.fromkeys(range(6)) | {3: "It timed out after 200 s."}
    wait_until(lambda: all(map(is_gone, Path("pids").read_text().split())))


def test_a_time_out_goes_by_the_real_clock():
    assert evaluate("sleep", "600", timeout=0.05).reason == "It timed out after 0.05 s."


def test_what_a_program_leaves_in_the_background_is_ended(wait_until, is_gone):
    report = evaluate("sh", "-c", "sleep 600 & echo $!")
    wait_until(lambda: is_gone(report.value))


def test_a_broken_command_stops_early():
    ran, result = run("--max-initial-failures", "2", "--", "sh", "-c", "echo no licence >&2; false")
    assert (ran.exit_code, result.nfev) == (1, 2)
    assert "no licence" in ran.stderr
    assert "seems broken" in ran.stderr
    cure = shlex.split(ran.stderr.rpartition(": asktell ")[2])
    assert CliRunner().invoke(cli.main, cure).exit_code == 0
    _, result = run("--", "echo", "{n}")
    assert sorted(e.value for e in result.history if e.status == "completed") == list(range(6))


@pytest.mark.slow
def test_a_command_that_breaks_later_does_not_spend_the_whole_budget():
    script = "test $0 = 0 -o $0 = 4 && echo 1"
    command = "--max-initial-failures", "1", "--", "sh", "-c", script, "{id}"
    ran, result = run(*command, space={"a": (0, 1)}, budget=50)
    assert (ran.exit_code, result.nfev) == (1, 9)
    assert ran.stderr.endswith("asktell retract s.db 5 6 7 8\n")


def test_each_local_worker_has_a_name_and_one_point_at_a_time():
    _, result = run("--workers", "2", "--", "echo", "{n}")
    for name in ("local-1", "local-2"):
        own = [each for each in result.history if each.worker == name]
        assert own
        assert all(a.told_at <= b.asked_at for a, b in pairwise(own))
    assert {each.worker for each in result.history} == {"local-1", "local-2"}


@pytest.mark.slow
def test_quick_failures_do_not_condemn_a_slow_success():
    script = "test $0 = 0 || exit 1; sleep 1; echo 1"
    options = ["--workers", "2", "--max-initial-failures", "2"]
    ran, result = run(*options, "--", "sh", "-c", script, "{id}")
    assert (ran.exit_code, result.nfev, result.fun) == (0, 6, 1)


def test_a_result_that_the_study_refuses_fails_its_point():
    ran, result = run("--", "echo", '{"value": 1, "constraints": {"typo": 1}}', budget=2)
    assert ran.exit_code == 1
    assert all("typo" in e.reason for e in result.history)


def test_choices_arrive_as_text_and_nothing_feasible_is_said():
    output = '{"value": 1, "load": 5, "got": "{word}"}'
    keywords = {"space": {"word": Choice(["a b", "c"])}, "constraints": {"load": (None, 2)}}
    ran, result = run("--", "echo", output, **keywords)
    assert sorted(e.info["got"] for e in result.history) == ["a b", "c"]
    assert "No result is feasible" in ran.stdout


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--", "no-such-program"], "PATH"),
        (["--", "echo {n}"], "separate words"),
        (["--", "./s.db"], "executable"),
        (["--", "echo", "{N}"], "Did you mean 'n'"),
        (["--", "echo", "{n:s}"], "cannot show"),
        (["--match", "(", "--", "true"], "not a regular expression"),
        (["--match", "a", "--match", "b", "--", "true"], "Only one --match"),
        (["--template", "missing", "--", "true"], "no template file"),
        (["--result-file", "../shared", "--", "true"], "relative name"),
        (["--keep", "all", "--", "true"], "needs --workdir"),
        (["--timeout", "0", "--", "true"], "above 0"),
        (["--fail-on", "a{99999999999}", "--", "true"], "not a regular expression"),
        ([], "COMMAND"),
        (["echo", "--n", "{n}"], "put -- before"),
    ],
)
def test_a_wrong_command_is_refused_before_any_point_is_drawn(arguments, words):
    ran, _ = run(*arguments)
    [line] = ran.stderr.splitlines()
    assert words in line
    assert ran.exit_code in (1, 2)
    with Optimizer.open("s.db") as optimizer:
        assert (optimizer.pending, optimizer.result().nfev) == ([], 0)


def test_a_variable_without_a_placeholder_is_pointed_out():
    ran, _ = run("--", "echo", "{a}", space={"a": (0, 1), "b": (0, 1)}, budget=1)
    assert "No placeholder names ['b']" in ran.stderr


def test_points_asked_elsewhere_end_the_run_as_waiting():
    with Optimizer(GRID, budget=6, study="s.db") as optimizer:
        optimizer.ask()
    ran, result = run("--", "echo", "{n}")
    assert (ran.exit_code, result.nfev) == (3, 5)
    assert "asked elsewhere: [0]" in ran.stderr
    assert f"Best so far: value = {result.fun:g} " in ran.stderr


@pytest.mark.slow
@pytest.mark.parametrize(("how", "workers"), [("ctrl-c", 1), ("batch system", 4), ("kill -9", 4)])
def test_long_evaluations_end_with_the_run(start_python, wait_until, is_gone, how, workers):
    Optimizer({"a": (0, 1)}, budget=9, study="s.db").close()
    # More than a pipe holds: once it is written, the run has taken charge of the program.
    hang = "head -c 200000 /dev/zero; sleep 600 & touch started-$0; wait $!"
    script = f"test $0 = 0 && echo 7.25 && exit; {hang}"
    command = ["run", "s.db", "--workers", str(workers), "--", "sh", "-c", script, "{id}"]
    process = start_python("-m", "asktell", *command)
    wait_until(lambda: len(list(Path().glob("started-*"))) == workers)
    with Optimizer.open("s.db") as optimizer:
        optimizer.extend(1)
    family = psutil.Process(process.pid).children(recursive=True)
    if how == "ctrl-c":
        os.killpg(process.pid, signal.SIGINT)
    elif how == "batch system":
        for each in [*family, psutil.Process(process.pid)]:
            with suppress(psutil.NoSuchProcess):
                each.terminate()
    else:
        process.kill()
    output, _ = process.communicate(timeout=60)

    assert process.returncode == {"ctrl-c": 130, "batch system": 143, "kill -9": -9}[how]
    assert "7.25" in output or how == "kill -9"
    wait_until(lambda: all(is_gone(each.pid) for each in family))
    with Optimizer.open("s.db") as optimizer, session_of(optimizer).view() as view:
        assert (view.spent, view.losses) == (1, {})
    _, result = run("--", "echo", "{a}")
    assert [(e.id, e.status) for e in result.history] == [(id, "completed") for id in range(10)]


@pytest.mark.slow
def test_stop_lets_the_evaluations_under_way_finish():
    # Id 1 ends only once id 0, which stops the run, has been recorded.
    helper = f"{shlex.quote(sys.executable)} -m asktell"
    waits = f"until {helper} status s.db | grep -q '1 completed'; do :; done"
    script = f"if [ $0 = 0 ]; then {helper} stop s.db; else {waits}; fi; echo $0.5"
    ran, result = run("--workers", "2", "--", "sh", "-c", script, "{id}")
    assert (ran.exit_code, [e.value for e in result.history]) == (0, [0.5, 1.5])
    assert result.message == "The run was stopped."


def test_the_target_ends_the_evaluations_under_way():
    script = "test $0 = 0 || sleep 600; echo 1"
    ran, result = run("--workers", "2", "--", "sh", "-c", script, "{id}", target=1)
    assert (ran.exit_code, result.nfev, result.message) == (0, 1, "The target was reached.")


def test_a_constraint_that_the_program_forgets_is_named_once():
    ran, result = run("--", "echo", "{n}", constraints={"impurity": (None, 2)})
    assert (ran.stderr.count("has no 'impurity'"), result.best) == (1, None)


def test_a_refused_result_keeps_its_value_in_the_reason():
    _, result = run("--", "echo", '{"value": 7.5, "constraints": {"typo": 1}}', budget=1)
    assert "The result 7.5 cannot be used" in result.history[0].reason
