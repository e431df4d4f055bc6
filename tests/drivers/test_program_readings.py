"""Readings by name and residuals, from a program."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from asktell import InvalidValue, Optimizer
from asktell.drivers.names import ResultNames
from asktell.drivers.programs import outputs
from asktell.drivers.programs.numbers import Unreadable
from asktell.state.raw_reading import RawReading
from tests.drivers.programs import PRINTS_FILE, PYTHON, read, run

FIT = ResultNames(least_squares=True)
TWO = ResultNames("gain", ["load"], ["cost"])
OBJECTIVES = {"gain": "max", "cost": "min"}


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_objectives_constraints_readings_and_notes_are_told_apart():
    expected = RawReading(
        {"gain": 1, "cost": 2, "mass": 4}, {"load": 3}, info={"mesh": "a", "n": 5}
    )
    printed = '{"cost": 2, "gain": 1, "load": 3, "mass": 4, "mesh": "a", "n": 5}'
    assert read(printed, TWO, variables=["n"]) == expected
    groups = r"(?P<cost>\d) (?P<load>\d) (?P<mass>\d) (?P<mesh>a) (?P<n>5)"
    assert read("g=1\n2 3 4 a 5", TWO, r"g=(\S+)", groups, variables=["n"]) == expected
    with pytest.raises(Unreadable, match="Nothing in the output matches"):
        read("g=1", TWO, r"g=(\S+)", groups)
    with pytest.raises(Unreadable, match="'cost' was nan"):
        read('{"gain": 1, "cost": NaN}', TWO)
    with pytest.raises(InvalidValue, match=r"No --match gives 'cost'.*'cots'"):
        outputs.check_groups([re.compile("(?P<gain>.)(?P<cots>.)(?P<load>.)")], TWO, ())


def test_beside_one_number_others_are_readings_too():
    printed = f'{{"value": 1, "mass": 4, "steps": "7", "seed": {2**64 - 1}}}'
    notes = {"steps": "7", "seed": 2**64 - 1}
    assert read(printed, ResultNames()) == RawReading(1, info=notes, outputs={"mass": 4})
    named = read(printed, ResultNames(), outputs=["steps"])
    assert named.outputs == {"steps": 7, "mass": 4}


@pytest.mark.parametrize(
    ("text", "matches"),
    [
        ("Converged after\n12 steps\n1.5 -2D0\t3e0\n", []),
        ("residual\r\n 1.5\r\n-2\r\n\r\n3\r\n", []),
        ("1.5, -2, 3,", []),
        ("log\n[1.5, -2, 3]", []),
        ("log\n[\n  [1.5],\n  [-2, 3]\n]", []),
        ('{"residuals": [1.5, -2, "3"]}', []),
        ("t r\n0 1.5\n1 -2\n2 3\nbye", [r"^\d+ (\S+)$"]),
        ("BEGIN\n1.5 -2\n3\nEND\n7", [r"(?s)BEGIN(?P<residuals>.*?)END"]),
    ],
)
def test_residuals_are_read_as_programs_print_them(text, matches):
    assert read(text, FIT, *matches) == RawReading({"residuals": [1.5, -2, 3]})


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0 1.5\n1 -2\n", "table of numbers"),
        ("1,5\n2,5\n", "table of numbers"),
        ("1,5 2,5", "neither numbers"),
        ("[1.5 2. ... 3.]", "neither numbers"),
        ("1\n*******\n3", "Residual 2 of 3"),
        ("1\n-nan(ind)\n3", "Residual 2 of 3"),
        ("[null, NaN]", "Residual 2 of 2"),
        ("[1, true]", "True where a number"),
        pytest.param(("1" + " " * 99 + "\n") * 90_000, "more numbers than", id="cut"),
    ],
)
def test_residuals_are_never_guessed_or_read_in_part(text, words):
    with pytest.raises(Unreadable, match=words):
        read(text, FIT)


@pytest.mark.parametrize(
    ("text", "matches"),
    [
        ("1.5 masked 3", []),
        ("log\n1.5\nMasked\n3", []),
        ("1.5, masked, 3", []),
        ("[1.5, null, 3]", []),
        ('{"residuals": [[1.5, null], [3]]}', []),
        ('{"residuals": [1.5, "masked", 3]}', []),
        ("r 1.5\nr masked\nr 3\nbye", [r"^r (\S+)"]),
    ],
)
def test_a_residual_may_be_masked(text, matches):
    assert read(text, FIT, *matches).value["residuals"].tolist() == [1.5, None, 3]


def test_a_run_leaves_masked_residuals_out():
    script = "print(*['masked'] * 3) if {n} == 5 else print({n}, 'masked', 2)"
    _, result = run("--", *PYTHON, script, least_squares=True, x0={"n": 5})
    failed, *others = result.history
    assert "Every residual is masked" in failed.reason
    assert others and all(each.value == each.params["n"] ** 2 + 4 for each in others)


def test_each_match_counts_once_however_often_the_window_moves(monkeypatch):
    monkeypatch.setattr(outputs, "MAX_RESIDUALS_LENGTH", 4096)
    text = "".join(f"r {at % 10}".ljust(31) + "\n" for at in range(4000))
    assert read(text, FIT, r"^r (\d)").value["residuals"] == [at % 10 for at in range(4000)]
    with pytest.raises(Unreadable, match="over 4,096 characters"):
        read(text * 2, FIT, r"^r (\d)")


@pytest.mark.slow
def test_50_000_residuals_in_a_file():
    residuals = np.random.default_rng(0).normal(size=50_000)
    np.savetxt("all.txt", residuals, header="model - data")
    copy = "import shutil, sys; shutil.copy(sys.argv[1], 'r.txt')"
    command = ("--result-file", "r.txt", "--", *PYTHON, copy, "{here}/all.txt")
    ran, result = run(*command, budget=1, least_squares=True)
    assert (ran.exit_code, result.fun) == (0, pytest.approx(residuals @ residuals, rel=1e-14))


def test_a_whole_run_with_two_objectives():
    script = "import json; print(json.dumps(dict(gain={n}, cost=abs({n} - 3), mass=1)))"
    ran, result = run("--", *PYTHON, script, objectives=OBJECTIVES)
    assert ran.exit_code == 0
    assert [each.values for each in result.front] == [
        {"gain": n, "cost": n - 3, "mass": 1} for n in (5, 4, 3)
    ]


@pytest.mark.parametrize(
    ("earlier", "printed", "keywords", "words"),
    [
        ({"gain": 1, "cost": 2}, {"gain": 1, "cots": 2}, {"objectives": OBJECTIVES}, "'cots'"),
        ({"gain": 1, "cost": 2}, 3, {"objectives": OBJECTIVES}, "no 'cost'"),
        (1, {"Yeild": 3}, {"objective": "yield"}, "'Yeild' a misspelling"),
        (1, {"value": [1, 2]}, {}, "single number"),
        ([1, 2, 3], [1, 2], {"least_squares": True}, "had 3 residuals"),
        ([1, 2, 3], 14, {"least_squares": True}, "without squaring"),
    ],
)
def test_a_result_that_does_not_fit_stops_the_run_at_no_cost(earlier, printed, keywords, words):
    with Optimizer({"n": (0, 1)}, budget=5, study="s.db", **keywords) as optimizer:
        optimizer.add({"n": 0}, earlier)
    Path("output").write_text(json.dumps(printed))
    ran, result = run("--", *PYTHON, PRINTS_FILE, "output")
    [line] = ran.stderr.splitlines()
    assert (ran.exit_code, len(result.history)) == (1, 1) and words in line
