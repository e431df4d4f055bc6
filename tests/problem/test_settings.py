"""Each whole number and flag among the settings works everywhere, with no list of its own."""

import dataclasses
import inspect
import json

import pytest

from asktell import Optimizer, StudyMismatch
from asktell.optimizer import session_of
from asktell.problem.settings import FIXED, FLAGS, KEYWORDS, OPTIONS, Settings

VARIABLES = "[x0]\na = 0.5\n[variables]\na = { low = 0, high = 1 }\n"


def stored(name):
    with Optimizer.open("s.db") as opt:
        return getattr(session_of(opt).settings, name)


def test_the_keywords_are_the_fields_and_each_is_documented():
    fields = {each.name for each in dataclasses.fields(Settings)}
    spellings = {"objective", "maximize", "target", "study"}
    assert set(KEYWORDS) == fields - {"space", "tag", "at_most", "specifications_only"} | spellings
    assert [name for name in KEYWORDS if f"\n    {name}: " not in inspect.getdoc(Optimizer)] == []


# For an option that is a word: its setting, another, and what it needs, as keywords and as text.
WORDS = {
    "loss": ("huber", "cauchy", {"least_squares": True}, "least_squares = true\n"),
    "budget_in": ("seconds", "euros", {}, ""),
    "judge_by": ("mean", "worst", {"scenarios": [{"t": 1}]}, "scenarios = [{ t = 1 }]\n"),
}


@pytest.mark.parametrize("name", OPTIONS)
def test_an_option_is_read_stored_written_and_revised(shell, name):
    plain = (True, False, {}, "") if name in FLAGS else (3, 4, {}, "")
    setting, other, needed, needed_text = WORDS.get(name, plain)
    line, rest = f"{name} = {json.dumps(setting)}\n", needed_text + VARIABLES
    shell.create(line + rest)
    assert stored(name) == setting
    assert line in shell("problem s.db").stdout
    assert name in shell("create --help").stdout
    with pytest.raises(StudyMismatch, match=name):
        Optimizer({"a": (0, 1)}, x0=[0.5], study="s.db", **{name: other}, **needed)

    with Optimizer.open("s.db") as opt:
        opt.revise({"a": (0, 2)})
    assert stored(name) == setting
    shell.create(rest, "other.db")  # It leaves the file without the option.
    if name in FIXED:
        assert FIXED[name] in shell.refused("revise s.db p.toml --yes")
    else:
        assert name in shell("revise s.db p.toml --yes").output
        assert stored(name) == OPTIONS[name]
