"""`--progress`: a program's value so far is read while it runs, and a hopeless one is ended."""

import re
import subprocess
from pathlib import Path

import pytest

from asktell import AskTellWarning, InvalidValue
from asktell.drivers.completion import NoReading
from asktell.drivers.names import ResultNames
from asktell.drivers.programs.program import Program
from asktell.drivers.programs.steps import StepReader, check_progress
from tests.drivers.programs import PYTHON, run

pytestmark = pytest.mark.posix("sh")

NAMES = ResultNames("loss", steps=4)
LOSS, EPOCH = r"loss (\S+)", r"epoch (?P<step>\S+) loss (\S+)"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(pattern, *pieces, names=NAMES):
    """The reports and the warnings, if each piece of output is looked at as it comes."""
    reports, warnings = [], []

    def report(step, reading):
        reports.append((step, reading.value))
        return True

    reader = StepReader(re.compile(pattern), names, (), report, warnings.append)
    for piece in pieces:
        reader.listen(*(piece if isinstance(piece, tuple) else ("output", piece)))
        if reader.ends_it():
            return reports, str(reader.fault)
    reader.warn_of_doubts()
    return reports, "".join(warnings)


def evaluate(*command, progress=LOSS, report=lambda step, reading: True, **options):
    with Program(command, progress=progress, timeout=30, **options) as program:
        return program.evaluate(7, {"n": 1}, NAMES, report=report)


def epochs(*numbers):
    return [f"epoch {number} loss {at}\n" for at, number in enumerate(numbers)]


def test_lines_are_counted_and_the_last_is_left_for_the_result():
    pieces = "loss 9\nnoise\n", "loss 9", ".5\r", "\n\x1b[1mloss 1D1\x1b[0m\n", "loss 0\n"
    assert read(LOSS, *pieces) == ([(1, 9), (2, 9.5), (3, 10)], "")


def test_a_line_in_both_streams_counts_once():
    pieces = ("errors", "loss 3\n"), "loss 3\n", ("errors", "loss 2\n")
    assert read(LOSS, *pieces) == ([(1, 3), (2, 2)], "")


def test_steps_may_begin_at_0_repeat_and_skip():
    assert read(EPOCH, *epochs(0, 1, 2, 3)) == ([(1, 0), (2, 1), (3, 2)], "")
    assert read(EPOCH, *epochs(1, 1, 3, 4)) == ([(1, 0), (3, 2)], "")


def test_steps_that_come_with_the_last_cannot_stop_the_program():
    assert read(EPOCH, "".join(epochs(1, 2, 3, 4))) == ([], "")


@pytest.mark.parametrize(
    ("lines", "reports", "said"),
    [
        (epochs(2, 1), [(2, 0)], "goes back"),
        (epochs(1, 100), [(1, 0)], "go past step 4"),
        (["nothing\n"], [], "No line matches"),
        (epochs("1/4"), [], "'1/4' as the step"),
        (["epoch 2 loss nan\n"], [], "At step 2: The value was nan."),
        (["epoch 1 loss 0.5,\n"], [], "'0.5,' where a number is needed"),
    ],
)
def test_what_is_wrong_with_the_lines_is_said(lines, reports, said):
    made, text = read(EPOCH, *lines)
    assert made == reports and said in text


@pytest.mark.parametrize(
    ("pattern", "names", "message"),
    [
        (LOSS, ResultNames(), "needs a study with steps"),
        (r"(\d+) (\S+)", NAMES, "name the one with the value"),
        (r"(?P<los>\S+)", NAMES, "gives 'value'. Is one of ['los'] misspelt?"),
        (LOSS, NAMES._replace(other_objectives=["size"]), "gives 'size'"),
        (LOSS, NAMES._replace(budget_in="euros"), "gives 'euros'"),
        (LOSS, NAMES._replace(constraints=["gain"], specifications_only=True), "gives 'gain'"),
    ],
)
def test_a_pattern_that_cannot_do_is_refused(pattern, names, message):
    with pytest.raises(InvalidValue, match=re.escape(message)):
        check_progress(re.compile(pattern), names)


@pytest.mark.parametrize(
    ("ending", "options", "expected"),
    [
        ("printf 'loss 1'", {}, 1),
        ("echo done", {}, 2),
        ("echo '{\"took\": 5}'", {}, 2),
        ("echo 0.5", {}, 0.5),
        ("echo test 0.25", {"matches": [r"test (\S+)"]}, 0.25),
        ("echo done", {"matches": [r"test (\S+)"]}, "Nothing in the output matches"),
        ('echo \'{"error": "no licence"}\'', {}, "no licence"),
        ("echo nan", {}, "was nan"),
        ("exit 3", {}, "exited with code 3"),
    ],
)
def test_the_last_match_is_the_result_only_if_there_is_no_other(ending, options, expected):
    reading = evaluate("sh", "-c", f"echo loss 3; echo loss 2; {ending}", **options)
    assert expected in reading.reason if isinstance(expected, str) else reading.value == expected


def test_a_pattern_that_never_matches_is_no_secret():
    with pytest.warns(AskTellWarning, match="No line matches --progress"):
        assert evaluate("echo", "1.5").value == 1.5
    assert "No line matches --progress" in evaluate("echo", "done").reason


def test_a_stopped_program_is_ended_with_its_children_and_is_no_failure(is_gone, wait_until):
    script = "sleep 60 & echo $! > ../child; echo loss 1 >&2; wait"
    outcome = evaluate("sh", "-c", script, report=lambda *_: False, workdir=Path("runs"))
    assert outcome is NoReading.STOPPED
    wait_until(lambda: is_gone(Path("runs/child").read_text()))
    assert not Path("runs/7").exists()


def test_a_value_that_is_not_finite_ends_the_program_as_a_failure():
    reading = evaluate("sh", "-c", "echo loss nan; sleep 60", workdir=Path("runs"))
    assert reading.reason.startswith("At step 1: The value was nan.") and Path("runs/7").exists()


def test_python_does_not_hold_its_lines_back(monkeypatch):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    script = "import time; print('loss 1'); time.sleep(60)"
    assert evaluate(PYTHON[0], "-S", "-c", script, report=lambda *_: False) is NoReading.STOPPED


@pytest.mark.slow
@pytest.mark.skipif("sys.platform != 'linux'")
def test_nor_does_c(program):
    source = '#include <stdio.h>\n#include <unistd.h>\nint main() { puts("loss 1"); sleep(60); }'
    Path("solver.c").write_text(source)
    subprocess.run([program("cc"), "-o", "solver", "solver.c"], check=True)
    assert evaluate("./solver", report=lambda *_: False) is NoReading.STOPPED


@pytest.mark.slow
def test_run_stops_programs_and_records_what_they_got():
    # The first is whole and good. Each later one is worse, and waits a while to be stopped.
    script = """
    for epoch in 0 1 2 3 4 5 6 7 8; do
        echo "epoch $epoch loss $ASKTELL_ID at $1"; [ $epoch = 8 ] || sleep 0.03
    done"""
    pattern = r"epoch (?P<step>\d+) loss (\S+) at (?P<got>\S+)"
    options = "--progress", pattern, "--max-initial-failures", "1"
    command = "--", "sh", "-c", script, "sh", "{a:.2f}"
    ran, result = run(*options, *command, space={"a": (0, 1)}, steps=9, budget=5, noisy=False)
    assert ran.exit_code == 0 and "failed." not in ran.stderr
    assert {e.status for e in result.history} == {"completed", "stopped"}
    assert all(e.params["a"] == e.values["got"] for e in result.history)
    assert result.spent <= 5 < result.nfev and result.fun == result.best.id


def test_run_refuses_progress_without_steps():
    ran, result = run("--progress", LOSS, "--", "echo", "{n}")
    assert ran.exit_code == 1 and "needs a study with steps" in ran.stderr and not result.history
