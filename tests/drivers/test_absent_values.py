"""What an objective gets for a variable whose `when` does not hold."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from asktell import Choice, Integer, InvalidValue, Real, minimize
from asktell.drivers.names import ResultNames
from asktell.drivers.programs.placeholders import ABSENT, command_line
from asktell.drivers.programs.program import Program
from tests.drivers.programs import PYTHON, run

SPACE = {
    "model": Choice(["svc", "tree"]),
    "kernel": Choice(["rbf", "linear"], when={"model": "svc"}),
    "depth": Integer(1, 2, when={"model": "tree"}),
}


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("--gamma {gamma} --c {c}", ["--c", "2"]),
        ("--Gamma {gamma:.3f} --width={gamma} -Dgamma={gamma} -g{gamma} {c}", ["2"]),
        ("--learn-rate {learn_rate} -gamma {gamma} --name= {gamma}", ["--name=", ""]),
        (
            "-v {gamma:option=-g} {c:.1f:option=-C} --dry-run {c}",
            ["-v", "-C", "2.0", "--dry-run", "2"],
        ),
        ("{gamma} {c} {gamma}", ["", "2", ""]),
        ("-v gamma={gamma} -- {gamma} -1 {gamma}", ["-v", "gamma=", "--", "", "-1", ""]),
        ("--pair={c},{gamma} --pair={gamma},{c}", ["--pair=2,", "--pair=,2"]),
        ("--gamma {gamma:default=auto} {gamma:.1f:default=a:b}", ["--gamma", "auto", "a:b"]),
        ("--verbose {gamma:default=}", ["--verbose", ""]),
        ("{c:default=1} {c:.1f:default=1} {none:default=1}", ["2", "2.0", "None"]),
        ("-g {{gamma}} {{gamma:default=1}}", ["-g", "{gamma}", "{gamma:default=1}"]),
    ],
)
def test_arguments(arguments, expected):
    values = {"gamma": ABSENT, "learn_rate": ABSENT, "c": 2, "none": None}
    assert command_line(["solve", *arguments.split()], values) == ["solve", *expected]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--dry-run {depth}", "{depth:option=--dry-run}"),
        ("-d {depth:03d}", "{depth:03d:default=}"),
        ("--no-depth {depth}", "whether --no-depth"),
        ("--kernel {depth}", "whether --kernel"),
        ("-vd{depth}", "whether -vd"),
        ("x{depth:option=-d}", "whole argument"),
    ],
)
def test_an_option_that_may_be_anothers_is_refused(tmp_path, monkeypatch, arguments, words):
    monkeypatch.chdir(tmp_path)
    command = *PYTHON, "open('ran', 'w')", "{model}", "{kernel}", *arguments.split()
    ran, _ = run("--", *command, space=SPACE, x0={"model": "tree", "depth": 1})
    assert (ran.exit_code, words in ran.stderr) == (1, True)
    # A worker knows only its point, which here has the variable.
    names = ResultNames(conditional=["kernel", "depth"])
    with Program(command) as program, pytest.raises(InvalidValue, match=re.escape(words)):
        program.evaluate(0, {"model": "tree", "depth": 1}, names)
    assert not Path("ran").exists()


def test_a_program_on_every_branch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("deck").write_text("{model} [{kernel}] {depth:03d:default=0} {rate:.0f}")
    script = (
        "import json, sys; seen = sys.argv[1:], open('deck').read(), input();"
        "print(json.dumps(dict(value=1, seen=seen)))"
    )
    command = *PYTHON, script, "--kernel", "{kernel}", "--depth={depth}"
    space = SPACE | {"rate": Real(5, 5)}
    ran, result = run("--template", "deck", "--", *command, space=space, strategy="masotti")
    assert (ran.exit_code, "Warning" in ran.stderr) == (0, False)
    assert sorted(each.info["seen"][:2] for each in result.history) == [
        [["--depth=1"], "tree [] 001 5"],
        [["--depth=2"], "tree [] 002 5"],
        [["--kernel", "linear"], "svc [linear] 0 5"],
        [["--kernel", "rbf"], "svc [rbf] 0 5"],
    ]
    assert all(json.loads(each.info["seen"][2]) == each.params for each in result.history)


def test_a_vectorized_objective_gets_the_same_types_in_every_batch():
    rows = []

    def f(columns):
        assert [column.dtype.kind for column in columns.values()] == ["U", "O", "f"]
        rows.extend(zip(*(column.tolist() for column in columns.values()), strict=True))
        return np.nan_to_num(columns["depth"])

    minimize(f, SPACE, vectorized=True, batch_size=2, budget=9, strategy="masotti", seed=1)
    assert sorted(map(str, rows)) == [
        "('svc', 'linear', nan)",
        "('svc', 'rbf', nan)",
        "('tree', None, 1.0)",
        "('tree', None, 2.0)",
    ]
