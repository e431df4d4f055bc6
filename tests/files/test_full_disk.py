"""A command that cannot write all of its files leaves none, and spoils none that was there."""

import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = [pytest.mark.slow, pytest.mark.posix]

LIMITED = """
import resource, sys
sys.dont_write_bytecode = True
resource.setrlimit(resource.RLIMIT_FSIZE, (int(sys.argv.pop(1)),) * 2)
from asktell.cli import main
main()
"""
# Room for the study's own log, and not for a sheet of the long names below.
ROOM = 100_000
NAMES = [f"{n}" + "x" * 2_000 for n in range(8)]


def files():
    return {
        path: path.read_bytes()
        for path in Path().rglob("*")
        if path.is_file() and not path.name.startswith("s.db")
    }


def fails(line, room=ROOM):
    before = files()
    words = [sys.executable, "-c", LIMITED, str(room), *line.split()]
    ended = subprocess.run(words, capture_output=True, text=True)
    assert (ended.returncode, ended.stderr.count("\n")) == (1, 1), ended.stderr
    assert files() == before
    return ended.stderr


@pytest.fixture
def wide(shell):
    shell.write([{"c": c, "t": t, "value": t or ""} for c in NAMES for t in range(9)], "pool.csv")
    variables = f"[variables]\nc = {{ choices = {NAMES} }}\nt = {{ low = 0, high = 9 }}"
    return shell.create(f'pool = "pool.csv"\n{variables}')


def test_a_problem_is_not_left_without_its_pool(wide):
    assert "next-pool.csv: File too large" in fails("problem s.db --to next.toml")
    wide("problem s.db --to next.toml")


@pytest.mark.parametrize("target", ["new.csv", "new.xlsx", "pool.csv --force"])
def test_an_export(wide, target):
    wide("tell s.db --from pool.csv")
    assert "File too large" in fails(f"export s.db --to {target}")


def test_candidates_that_reach_no_sheet_are_offered_again(wide):
    assert "a.csv: File too large" in fails("ask s.db -n 60 --to a.csv")
    assert wide.json("ask s.db")[0]["id"] == 0


def test_a_new_study(wide):
    said = fails("create t.db --from pool.csv --maximize value", room=20_000)
    assert "t.db was not made" in said and ".t.db." not in said


def test_a_pair_of_keys(shell):
    fails("keygen", room=100)
    shell("keygen")
