"""Text on its way into a program and out of it, on every system."""

import io
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from asktell import AskTellWarning, Choice, InvalidValue, Optimizer
from asktell.drivers.programs.scanner import MAX_LENGTH, Scanner
from asktell.state.raw_reading import RawReading
from tests.drivers.programs import PYTHON, evaluate, printing, run

windows_only = pytest.mark.skipif(sys.platform != "win32", reason="It needs cmd.exe.")
WINDOW = 2 * MAX_LENGTH
PRINTS_1 = (*PYTHON, "print(1)")
REPORTS_ARGUMENTS = "import json, sys; print(json.dumps(dict(value=1, got=sys.argv[1:])))"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def refusal(*arguments, **keywords):
    """The one line with which `asktell run` ends, before any point is drawn."""
    ran, result = run(*arguments, **keywords)
    with Optimizer.open("s.db") as optimizer:
        assert (ran.exit_code, optimizer.pending, result.nfev) == (1, [], 0)
    [line] = ran.stderr.splitlines()
    return line


@pytest.mark.parametrize(
    ("output", "value"),
    [
        ("step 1\n2\n  -3.5e2 \n\n", -350),
        ("1.0D-03", 1e-3),
        (" 0.25-103\r\n", 0.25e-103),
        ("10%\r90%\r.5", 0.5),
        ("\x1b[32m4\x1b[0m\n", 4),
        (b"caf\xe9\n+7.\n", 7),
        ("\ufeff8\r\n".encode("utf-16-le"), 8),
        ("\ufeff9", 9),
        ('log\n{"value": 1.5}\n', 1.5),
        ('log\n{\n  "yield": "2.0D0",\n  "info": {\n  }\n}\n', 2),
    ],
)
def test_the_value_is_read_as_programs_really_print_it(output, value):
    report = printing(output)
    assert (report.value, report.reason) == (value, None)


@pytest.mark.parametrize(
    ("output", "words"),
    [
        ("", "no output"),
        ("loss = 0.3", "--match"),
        ("1,5", "neither a number"),
        ("1_000", "neither a number"),
        ("********", "neither a number"),
        ("NaN", "was nan"),
        ("-Infinity", "was -inf"),
        ('{"value": null}', "None where a number"),
        ('{"value": {}}', "{} where a number"),
        ('{"loss": 1}', "no \"value\", only ['loss']"),
        ('{"value": 1, "error": "no mesh"}', "no mesh"),
        ('{"value": 1, "info": 3}', '"info" must be'),
        pytest.param('{"a":' * 100_000 + "}", "neither a number", id="deep"),
    ],
)
def test_output_without_a_result_is_a_failure_that_says_why(output, words):
    assert words in printing(output).reason


def test_json_carries_constraints_info_and_real_settings():
    result = {"yield": 1, "impurity": 2, "steps": 3, "info": {"mesh": 4}, "params": {"n": 5}}
    expected = RawReading(1, {"impurity": 2}, {"n": 5}, {"mesh": 4}, outputs={"steps": 3})
    assert printing(json.dumps(result), constraints=["impurity"]) == expected


def test_match_takes_the_last_match_and_named_groups():
    output = "gain = 1\nimpurity: 2D0 in 9 steps\ngain = 3.0D+01 dB\nbye\n"
    matches = [r"^gain = (\S+)", r"impurity: (?P<impurity>\S+) in (?P<steps>\d+)"]
    reading = printing(output, matches=matches, constraints=["impurity"])
    assert reading == RawReading(30, {"impurity": 2}, outputs={"steps": 9})
    assert "Nothing in the output matches" in printing("bye", matches=matches).reason


@pytest.mark.slow
@pytest.mark.parametrize("offset", [-9, -7, -3, 0])
def test_a_match_is_not_cut_where_the_window_moves(offset):
    before = "x" * (2 * WINDOW + 8192 + offset - 1) + "\n"
    output = before + "gain=12345\n" + "y\n" * (2 * WINDOW)
    assert printing(output, matches=[r"gain=(\S+)"]).value == 12345


@pytest.mark.parametrize("matches", [[], [r"(\d+)$"], [r"^(\d+)"], [r"code (\d+)"]])
def test_an_overlong_line_is_never_read_by_a_part(matches):
    reading = printing("0\nerror code " + "0" * 3 * WINDOW + "7\n", matches=matches)
    if matches == [r"^(\d+)"]:
        assert reading.value == 0  # From the first line: no line begins where the window does.
    else:
        assert f"over {MAX_LENGTH:,} characters" in reading.reason


def test_an_overlong_line_hides_nothing_in_it_or_after_it():
    output = "start\nDIVERGED x=-12.5 " + "." * 3 * WINDOW + "\n4\n"
    assert printing(output).value == 4
    assert printing(output, matches=[r"x=(\S+)"]).value == -12.5
    assert "DIVERGED" in printing(output, fail_on=["DIVERGED"]).reason


@pytest.mark.parametrize(
    ("matches", "words"),
    [
        (["p=(.+)", "g=(?P<gian>.+)"], "No --match gives 'gain'. Is one of ['gian'] misspelt?"),
        (["p=(.+)"], "No --match gives 'gain'"),
        (["p=(?P<pwoer>.+)", "g=(?P<gain>.+)"], "No --match gives 'power'"),
        (["p=(.+) g=(?P<gain>.+)"], "No --match gives 'power'"),
    ],
)
def test_matches_that_can_give_no_feasible_result_are_refused(matches, words):
    options = [f"--match={each}" for each in matches]
    study = {"objective": "power", "constraints": {"gain": (70, None)}}
    assert words in refusal(*options, "--", *PRINTS_1, **study)


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_a_template_keeps_its_encoding_line_ends_and_other_braces(encoding):
    Path("deck.cir.tmpl").write_bytes("* 20 °C\r\nR1 {n} {load}\r\n".encode(encoding))
    templates = ["deck.cir.tmpl", "deck.cir.tmpl=system/dict"]
    report = evaluate(*PRINTS_1, templates=templates, workdir=Path("runs"), keep="all")
    assert report.info == {"folder": str(Path("runs/7").absolute())}
    for name in ("deck.cir", "system/dict"):
        assert Path("runs/7", name).read_bytes() == "* 20 °C\r\nR1 1 {load}\r\n".encode(encoding)


def copy_of(template, **params):
    Path("in").write_bytes(template)
    evaluate(*PRINTS_1, params=params, templates=["in"], workdir=Path("runs"), keep="all")
    return Path("runs/7/in").read_bytes()


def test_a_value_goes_into_a_template_in_its_encoding():
    with pytest.warns(AskTellWarning, match="as cp1252"):
        copy = copy_of("# Größe\n{größe}\n".encode("cp1252"), größe="5 € Lösung")
    assert copy == "# Größe\n5 € Lösung\n".encode("cp1252")


@pytest.mark.skipif(sys.platform == "win32", reason="There the system's code page is taken.")
@pytest.mark.parametrize(
    ("encoding", "text", "value"),
    [("cp1251", "# растворитель\n", "вода"), ("cp932", "# 溶媒はエタノール\n", "水")],
)
def test_the_code_page_of_a_template_is_found(encoding, text, value):
    with pytest.warns(AskTellWarning, match=f"as {encoding}"):
        copy = copy_of(f"{text}{{c}}".encode(encoding), c=value)
    assert copy == (text + value).encode(encoding)


@pytest.mark.parametrize(
    "start",
    [
        "größe ".encode() + b"\xff ",
        "Größe ".encode("cp1252") + b"\x81 ",
        "溶媒はエタノールです".encode("cp932")
        + b"\xfb\xfc ",  # Python writes this letter as EE E0.
        bytes(range(256)),
    ],
)
def test_the_other_bytes_of_a_template_stay_as_they_are(start):
    assert copy_of(start + b"{c}\r\n", c=5) == start + b"5\r\n"


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_a_template_keeps_its_byte_order(encoding):
    assert copy_of("\ufeffc={c}".encode(encoding), c="Ω") == "\ufeffc=Ω".encode(encoding)


def test_a_template_that_ends_within_a_letter_is_refused():
    Path("in").write_bytes("c = {c}".encode("utf-16") + b"\n")
    assert "in is damaged" in refusal("--template", "in", "--", *PRINTS_1)


def test_any_choice_that_cannot_be_written_is_refused_at_the_start():
    Path("in").write_bytes("° {c}".encode("cp1252"))
    space = {"c": Choice([1.5, "Ω", "a\0b"])}
    assert "'Ω' cannot be written" in refusal("--template", "in", "--", *PRINTS_1, space=space)
    assert "NUL" in refusal("--", *PRINTS_1, "{c}")
    assert "cannot show 'Ω'" in refusal("--", *PRINTS_1, "{c:.1f}")


def test_a_tuple_goes_in_as_json_and_comes_back():
    layers = [(64,), (64, "a", (None,))]
    script = 'import sys; print(\'{ "value": 1, "params": { "c": %s } }\' % sys.argv[1])'
    _, result = run("--", *PYTHON, script, "{c}", space={"c": Choice(layers)})
    assert {each.params["c"]: each.value for each in result.history} == dict.fromkeys(layers, 1)
    with pytest.raises(InvalidValue, match="cannot show"):
        evaluate(*PRINTS_1, "{c:d}", params={"c": (64,)})


@pytest.mark.slow
def test_nothing_in_a_real_command_line_is_expanded():
    Path("Error.log").touch()
    Optimizer({"c": Choice(['A^B & "R&D" λ\\'])}, budget=1, study="s.db").close()
    words = ["Error.*", "~", "%PATH%", "$PATH"]
    command = ["run", "s.db", "--", *PYTHON, REPORTS_ARGUMENTS, "{c}", *words]
    subprocess.run([sys.executable, "-m", "asktell", *command], check=True, capture_output=True)
    with Optimizer.open("s.db") as optimizer:
        assert optimizer.evaluation(0).info == {"got": ['A^B & "R&D" λ\\', *words]}
    export = [sys.executable, "-m", "asktell", "export", "s.db"]
    assert "λ" in subprocess.check_output(export).decode("utf-8")


def write_batch_file():
    Path("report.py").write_text(REPORTS_ARGUMENTS)
    Path("sim.bat").write_text(f'@"{sys.executable}" -I -S report.py %1 %2\n')


@windows_only
def test_a_batch_file_gets_plain_text_unchanged():
    write_batch_file()
    reading = evaluate("sim.bat", "{a}", "{b}", params={"a": "salt, water", "b": -1.5e-7})
    assert reading.info == {"got": ["salt, water", "-1.5e-07"]}


@windows_only
@pytest.mark.parametrize("text", ["A^B", "R&D", "a|b", "<5", "%OS%", 'a"b', "a,b", "a\nb"])
def test_text_that_cmd_would_act_on_is_refused(text):
    write_batch_file()
    assert "cmd.exe" in refusal("--", "sim.bat", "{c}", space={"c": Choice(["plain", text])})


@pytest.mark.slow
def test_a_time_out_ends_a_program_and_its_child(hurry, wait_until, is_gone):
    script = (
        "import os, subprocess, sys; "
        "child = subprocess.Popen([sys.executable, '-c', 'import time; time.sleep(600)']); "
        "open('new', 'w').write(str(child.pid)); os.rename('new', 'pid'); child.wait()"
    )
    hurry("asktell.drivers.programs.child", Path("pid").exists)
    assert "timed out" in evaluate(*PYTHON, script, timeout=200).reason
    wait_until(lambda: is_gone(Path("pid").read_text()))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("says", "pattern"),
    [
        ("print('step 9 DIVERGED')", "^step .* DIVERGED$"),
        ("sys.stderr.write('step 9 \\x1b[31mDIVERGED')", "9 DIVERGED"),
        ("print('fine\\n' * 9000 + 'step 9 DIVERGED\\nbadly')", r"DIVERGED(?! not)"),
    ],
)
def test_fail_on_ends_a_program_and_its_child(wait_until, is_gone, says, pattern):
    script = (
        "import subprocess, sys; "
        "child = subprocess.Popen([sys.executable, '-S', '-c', 'import time; time.sleep(600)']); "
        f"open('pid', 'w').write(str(child.pid)); {says}; child.wait()"
    )
    reason = evaluate(sys.executable, "-S", "-c", script, fail_on=[pattern]).reason
    assert reason.startswith("--fail-on matched: step 9 DIVERGED")
    wait_until(lambda: is_gone(Path("pid").read_text()))


@pytest.mark.parametrize(
    "pattern",
    [
        "^error$",
        r"error\b",
        "error(?!s: 0)",
        r"0(?!\s+converged)",
        r"\A(?![\s\S]*converged)",
        r"(?s)errors(?!.*converged)",
        r"0\n\Z",
        "^$\n^$",
        "(?<!no )trouble",
        "^trouble",
    ],
)
def test_fail_on_never_judges_output_by_its_start(pattern):
    text = "no trouble\n" * 200 + "errors: 0\nconverged\n"
    scanner = Scanner([], [re.compile(pattern, re.MULTILINE)])
    pieces = (text[at : at + 1].encode() for at in range(len(text) + 1))
    stream = io.BytesIO()
    stream.read1 = pieces.__next__
    scanner.consume(stream)
    assert scanner.alarm is None


@pytest.mark.slow
@pytest.mark.parametrize("is_killed", [False, True])
def test_nothing_that_a_program_starts_outlives_the_run(
    start_python, wait_until, is_gone, is_killed
):
    Optimizer({"n": (0, 1)}, budget=1, study="s.db").close()
    # More than a pipe holds: once it is written, the run has taken charge of the program.
    script = (
        "import os, subprocess, sys; print(' ' * 200_000, flush=True); "
        "child = subprocess.Popen([sys.executable, '-S', '-c', 'import time; time.sleep(600)']); "
        "open('new', 'w').write(str(child.pid)); os.rename('new', 'pid'); "
    ) + ("child.wait()" if is_killed else "print(1)")
    process = start_python("-m", "asktell", "run", "s.db", "--", *PYTHON, script)
    wait_until(Path("pid").exists)
    if is_killed:
        process.kill()
    wait_until(lambda: is_gone(Path("pid").read_text()))


@pytest.mark.posix("sh")
def test_a_choice_does_not_become_part_of_a_shell_script():
    space = {"c": Choice(["-O2 -g", "x; touch other"])}
    assert "as an argument" in refusal("--", "sh", "-ec", "echo {c}; echo 1", space=space)
    ran, result = run("--", "sh", "-c", 'echo "$1" {id}; echo 1', "sh", "{c}")
    assert (ran.exit_code, result.nfev, Path("other").exists()) == (0, 2, False)


def test_a_whole_run_with_folders_and_a_failure():
    script = "import sys; n = int(open('in').read()); open('out', 'w').write(str(12 // (n - 2)))"
    Path("in.tmpl").write_text("{n}")
    options = ["--workers", "2", "--template", "in.tmpl", "--result-file", "out", "--workdir", "w"]
    ran, result = run(*options, "--", *PYTHON, script)
    assert (ran.exit_code, result.nfev, result.fun) == (0, 6, -12)
    [failed] = (each for each in result.history if each.status == "failed")
    assert "ZeroDivisionError" in failed.reason
    assert [path.name for path in Path("w").iterdir()] == [str(failed.id)]
