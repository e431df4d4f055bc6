"""Errors, limits, verdicts and blanks from functions and programs, which cannot rank."""

import json
import math
from collections import namedtuple
from pathlib import Path

import anyio
import pytest

from asktell import Above, Below, InvalidValue, Measured, Optimizer, aio, minimize
from asktell.drivers.names import ResultNames
from asktell.drivers.programs.numbers import Unreadable
from asktell.state.raw_reading import RawReading
from tests.drivers.programs import PYTHON, read, run

SPACE = {"a": (0, 1)}
GOAL = {"objectives": {"yield": "max"}, "constraints": {"tar": (None, 1), "stable": True}}
TASTE = {"objectives": {"taste": "compare"}}
STATED = {"yield": Measured(88, 0.5), "tar": Below(0.1), "stable": True}
NAMES = ResultNames(
    "yield",
    ["tar", "stable"],
    senses=["max"],
    bounds=[(None, 1), (0.5, None)],
    pass_fail=["stable"],
)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def stepwise(params):
    yield STATED | {"yield": Below(10)}
    yield STATED


def columns(params):
    return {name: [each] * len(params["a"]) for name, each in STATED.items()}


@pytest.mark.parametrize(
    ("f", "options"),
    [
        (lambda p: STATED, {}),
        (lambda p: (STATED["yield"], {"tar": Below(0.1), "stable": True}), {}),
        (columns, {"vectorized": True}),
        (stepwise, {"steps": 2}),
        pytest.param(lambda p: STATED, {"workers": 1}, marks=pytest.mark.slow),
    ],
)
def test_every_driver_keeps_what_a_reading_says(f, options):
    result = minimize(f, SPACE, budget=2, seed=0, **GOAL, **options)
    assert [each.qualified for each in result.history] == [STATED] * 2


def test_a_named_pair_is_two_readings_and_a_bare_verdict_is_a_result(capsys):
    pair = namedtuple("Pair", "gain tar")(1.0, Below(0.1))
    result = minimize(lambda p: pair, SPACE, budget=1, objectives={"gain": "max", "tar": "min"})
    assert result.history[0].qualified == {"tar": Below(0.1)}
    result = minimize(lambda p: True, SPACE, budget=2, maximize=True, progress=True)
    assert result.history[0].qualified == {"value": True}


def test_a_judged_objective_is_refused_before_a_study_is_made_or_touched():
    with pytest.raises(InvalidValue, match="cannot rank"):
        minimize(pytest.fail, SPACE, study="s.db", **TASTE)
    assert not Path("s.db").exists()
    with Optimizer(SPACE, study="s.db", **TASTE) as optimizer:
        with pytest.raises(InvalidValue, match="cannot rank"):
            minimize(pytest.fail, optimizer)
        with pytest.raises(InvalidValue, match="cannot rank"):
            anyio.run(aio.minimize, anyio.sleep, optimizer)
    with pytest.raises(InvalidValue, match="cannot rank"):
        minimize(pytest.fail, SPACE, study="s.db")
    ran, result = run("--", *PYTHON, "print(1)")
    assert (ran.exit_code, ran.stderr.count("\n"), len(result.history)) == (1, 1, 0)
    assert "cannot rank" in ran.stderr


def test_scipy_refuses_a_judged_objective_and_takes_output_bounds():
    from asktell.interop import scipy_method

    with pytest.raises(InvalidValue, match="cannot rank"):
        scipy_method(pytest.fail, [0.5], bounds=[(0, 1)], **TASTE)
    Optimizer([(0, 1)], study="s.db", x0=[0.5], **TASTE).close()
    with pytest.raises(InvalidValue, match="cannot rank"):
        scipy_method(pytest.fail, [0.5], bounds=[(0, 1)], study="s.db")
    with pytest.raises(InvalidValue, match="-1"):
        scipy_method(lambda x: -1, [0.5], bounds=[(0, 1)], output_bounds={"value": (0, None)})


def test_a_ranking_wakes_a_task_that_waits_to_ask():
    async def main():
        async with aio.AsyncOptimizer(Optimizer(SPACE, budget=2, **TASTE)) as optimizer:
            first, second = await optimizer.ask(2)
            async with anyio.create_task_group() as group:
                group.start_soon(optimizer.ask, 1)
                assert await optimizer.rank([first, second]) == 1
            await optimizer.rank([second, first], replaces=1)
            assert await optimizer.rankings() == {1: [[1], [0]]}
            await optimizer.unrank(1)
            assert await optimizer.rankings() == {}

    anyio.run(main)


@pytest.mark.parametrize(
    ("text", "stated"),
    [
        ("<0.1", Below(0.1)),
        ("≥ 1D2", Above(100)),
        ("88 ± 0.5", Measured(88, 0.5)),
        ("-8e-1+/-5e-2", Measured(-0.8, 0.05)),
        ("88+-100", Measured(88, 100)),
        ("True", True),
        ("no", False),
    ],
)
def test_text_is_read_wherever_a_number_is(text, stated):
    names = ResultNames()
    assert read(f"log\n{text}\n", names) == RawReading(stated)
    assert read(f"y: {text}", names, "y: (.*)") == RawReading(stated)
    printed = json.dumps({"value": text, "kept": text, "remark": text})
    expected = RawReading(stated, info={"remark": text}, outputs={"kept": stated})
    assert read(printed, names, outputs=["kept"]) == expected


@pytest.mark.parametrize("text", ["<0,1", "88 ± -1", "<nan", "fail", "<1 ± 2", "later"])
def test_text_that_is_in_doubt_fails_the_point(text):
    with pytest.raises(Unreadable):
        read(text, ResultNames())


@pytest.mark.parametrize(
    "printed",
    [
        {"yield": "88 +- 0.5", "tar": "<0.1", "stable": True},
        {"value": "88 ± 0.5", "constraints": {"tar": "<0.1", "stable": "PASS"}},
        {"value": 88, "constraints": {"tar": 0.1}, "stable": 1}
        | {"errors": {"yield": 0.5}, "below": ["tar"], "pass_fail": ["stable"]},
    ],
)
def test_json_says_it_in_text_or_by_the_keys_of_the_wire(printed):
    expected = RawReading(Measured(88, 0.5), {"tar": Below(0.1), "stable": True})
    assert read(json.dumps(printed), NAMES) == expected
    assert read(json.dumps(printed), NAMES, takes=["worst"]) == expected


def test_a_programs_own_keys_and_flags_stay_notes():
    notes = {"errors": {"mesh": 3}, "above": ["sea level"], "converged": True}
    reading = read(json.dumps({"value": 1, "below": 2, **notes}), ResultNames())
    assert reading == RawReading(1, info=notes, outputs={"below": 2})
    with pytest.raises(Unreadable, match="'tra' is named in below"):
        read('{"value": 1, "tar": 2, "below": ["tar", "tra"]}', NAMES)


def test_corners_of_limits_and_verdicts_are_not_guessed_at():
    corners = '{"yield": 9, "tar": "<0.2", "stable": false}\n'
    corners += '{"yield": ">12", "tar": "<0.1", "stable": true}'
    worst = RawReading(9, {"tar": Below(0.2), "stable": False})
    assert read(corners, NAMES, takes=["worst"]) == worst
    with pytest.raises(InvalidValue, match="Which number counts"):
        read(corners, NAMES)
    with pytest.raises(InvalidValue, match="no plain mean"):
        read(corners, NAMES, takes=["mean"])
    assert read("<1\n5", ResultNames(senses=["max"]), takes=["worst"]) == RawReading(Below(1))


def test_a_program_may_leave_readings_for_later():
    printed = {"tar": None, "stable": True, "awaited": ["yield"]}
    options = "--max-initial-failures", "1", "--"
    ran, result = run(*options, *PYTHON, f"print({json.dumps(printed)!r})", budget=2, **GOAL)
    assert ran.exit_code == 0, ran.output
    assert [(each.status, each.awaited) for each in result.history] == [("partial", ("yield",))] * 2
    assert math.isnan(read(json.dumps(printed), NAMES).constraints["tar"])
