"""A format that writes fewer digits than a setting has."""

import re
from pathlib import Path

import numpy as np
import pytest

from asktell import AtMost, Choice, Integer, Levels, Limit, Optimizer, Real
from asktell.drivers.programs.placeholders import digits_of, filled
from asktell.drivers.rounding.rounder import Rounder, UsedUp
from asktell.optimizer import session_of
from tests.drivers.programs import PYTHON, run

UNIT = {"a": (0, 1), "b": (0, 1)}
MIXTURE = dict.fromkeys("abcde", (0, 1))
WHOLE = Limit(dict.fromkeys(MIXTURE, 1), equals=1)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rounded_run(text, f, space, at_once=1, **keywords):
    """The optimizer and the points that a program with these placeholders got, with no process."""
    optimizer = Optimizer(space, **{"seed": 1, "budget": 16} | keywords)
    session, got = session_of(optimizer), []
    rounder, digits = Rounder(session), digits_of([text])
    try:
        while asked := optimizer.ask(at_once):
            with session.view() as view:
                batch = [rounder.rounded(each.id, digits, view) for each in asked]
            for each in filter(None, batch):
                got.append(each.params)
                optimizer.tell(each.id, f(**each.params), params=each.params)
    except UsedUp:
        pass
    return optimizer, got


FIXED_POINT = [".2f", "f", "+09.3F", ".0f", ".1%", "%", "_>12,.1f", "z.1f", ".3f:default=0"]
FLOATING_POINT = [".2e", ".0e", "E", ".3g", "g", ".0g", ".4", "n", "#.3G", ".15g", ".16g"]


@pytest.mark.parametrize("spec", FIXED_POINT + FLOATING_POINT)
def test_the_digits_of_a_format_are_those_that_it_writes(spec):
    def written(number):
        text = filled(f"{{x y:{spec}}}", {"x y": number}).strip("_").replace(",", "")
        return float(text.replace("%", "e-2"))

    [digits] = digits_of([f"{{{{z:.1f}}}} {{x y:{spec}}} {{z:8}} {{z:.17g}} {{z:03d}}"]).values()
    rng = np.random.default_rng(0)
    for number in (rng.normal(size=200) * 10.0 ** rng.integers(-6, 6, 200)).tolist():
        assert digits.nearest(number) == written(number) == written(digits.nearest(number))


def test_what_the_program_got_is_recorded_wherever_it_got_it():
    Path("deck").write_text("{a:.3e} {b:.1%} {c:12}")
    script = (
        "import json, sys; a, b, c = open('deck').read().split(); given = json.load(sys.stdin);"
        "assert float(a) == float(sys.argv[1]) == float(sys.argv[2]) == given['a'];"
        "print(a, b[:-1] + 'e-2', c, file=open(sys.argv[3], 'a'));"
        "print(1 / (int(sys.argv[4]) - 2))"
    )
    command = *PYTHON, script, "{a:.2f}", "{a}", "{here}/got", "{id:03d}"
    space = {"a": (0.004, 0.996), "b": (0, 1), "c": (0, 1)}
    ran, result = run("--template", "deck", "--", *command, space=space)
    assert (ran.exit_code, "{a} gets the same rounded number" in ran.stderr) == (0, True)
    assert [each.status for each in result.history].count("failed") == 1
    assert np.loadtxt("got").tolist() == [each.x.tolist() for each in result.history]
    assert all(each.in_range for each in result.history)


@pytest.mark.parametrize(
    ("space", "keywords", "placeholder", "words"),
    [
        (Real(1e-4, 4e-3, log=True), {}, "{x:.2f}", "fewer than two numbers"),
        (Real(1e-5, 1, log=True), {}, "{x:.2f}", "reaches only 0.01 to 1 "),
        (Real(0, 1, step=0.25), {}, "{x:.1f}", "0.25 into 0.2."),
        (Integer(1, 2_000_000), {}, "{x:g}", "1999999 into 2000000"),
        (Levels([0.001, 0.1]), {}, "{x:.2f}", "0.001 into 0."),
        (Choice([0.5, 0.125]), {}, "{x:.0%}", "0.125 into 0.12"),
        (Real(0, 1), {"pool": [{"x": 0.5}, {"x": 0.55}]}, "{x:.1f}", "0.55 into 0.6"),
        (Real(0, 9), {"max_step": 0.5, "x0": {"x": 1}}, "{x:.0f}", "max_step of 0.5"),
        (Choice(["water", "wax"]), {}, "{x:.2}", "cut 'water' short"),
        (Integer(1, 9), {}, "{x:<03}", "write 1 as 100"),
    ],
)
def test_what_no_rounding_can_put_right_is_refused(space, keywords, placeholder, words):
    ran, _ = run("--", *PYTHON, "print(1)", placeholder, space={"x": space}, **keywords)
    assert (ran.exit_code, words in ran.stderr) == (1, True)
    with Optimizer.open("s.db") as optimizer, session_of(optimizer).view() as view:
        assert view.count == 0


def test_declared_settings_that_a_format_can_write_stay_as_they_are():
    space = {"a": Real(0, 1, step=0.1), "b": Levels(np.linspace(0, 1, 11)), "c": Integer(1, None)}
    optimizer, got = rounded_run("{a:.1f}{b:.1f}{c:g}", lambda a, b, c: c, space, x0=[0, 0, 5])
    assert len(got) == 16
    assert all(each.suggested is None for each in optimizer.result().history)


@pytest.mark.slow
@pytest.mark.parametrize("at_once", [1, 4])
@pytest.mark.parametrize(
    ("text", "space", "keywords", "is_allowed"),
    [
        ("{a:.1f}", {"a": (0.04, 0.96), "b": (0, 1)}, {}, lambda a, b: 0.04 <= a <= 0.96),
        ("{a:.1f}", UNIT, {"forbidden": [{"a": (0.8, None)}]}, lambda a, b: a < 0.8),
        ("{a:.1f}{b:.1f}", UNIT, {"feasible": lambda p: p["a"] < 0.79}, lambda a, b: a < 0.79),
        (
            "{a:.1f}{b:.2g}",
            UNIT,
            {"limits": [Limit({"a": 1, "b": 2}, high=1.17)]},
            lambda a, b: a + 2 * b <= 1.17 + 1e-12,
        ),
        (
            "{a:.3f}",
            UNIT,
            {"limits": [Limit({"a": 1.37, "b": 2.9}, equals=2)]},
            lambda a, b: abs(1.37 * a + 2.9 * b - 2) < 1e-11,
        ),
        *(
            (
                "".join(f"{{{name}:{spec}}}" for name in MIXTURE),
                MIXTURE,
                {"limits": [WHOLE, AtMost(count, list(MIXTURE))]},
                lambda count=count, **p: (
                    abs(sum(p.values()) - 1) < 1e-11 and np.count_nonzero([*p.values()]) <= count
                ),
            )
            for spec, count in ((".2f", 3), (".3g", 5))
        ),
    ],
)
def test_no_rounded_point_breaks_a_rule(text, space, keywords, is_allowed, at_once):
    def f(a, b, **others):
        return (b - 0.3) ** 2 - a

    _, got = rounded_run(text, f, space, at_once, **keywords)
    assert len(got) == 16
    for params in got:
        assert is_allowed(**params)
        assert all(each.nearest(params[n]) == params[n] for n, each in digits_of([text]).items())


@pytest.mark.slow
@pytest.mark.parametrize("at_once", [1, 3])
def test_no_rounded_move_is_longer_than_max_step(at_once):
    keywords = {"x0": [0.04, 0.04], "max_step": 0.17, "budget": 20}
    _, got = rounded_run("{a:.1f}{b:.1f}", lambda a, b: -a - b, UNIT, at_once, **keywords)
    path = np.array([[0.04, 0.04], *(list(params.values()) for params in got)])
    assert len(got) == 20
    assert np.abs(np.diff(path, axis=0)).max() == pytest.approx(0.1)


@pytest.mark.slow
def test_a_limit_that_the_formats_cannot_meet_ends_the_run_at_no_cost(monkeypatch):
    monkeypatch.setattr("asktell.drivers.rounding.rounder.MAX_CANCELLED", 2)  # Each takes long.
    limits = [Limit({"a": 1, "b": 1}, equals=0.555)]
    ran, result = run("--", *PYTHON, "print(1)", "{a:.1f}", "{b:.1f}", space=UNIT, limits=limits)
    assert (ran.exit_code, result.nfev) == (1, 0)
    assert re.search("breaks a range, a rule or max_step.*more digits", ran.stderr)


@pytest.mark.slow
@pytest.mark.parametrize("at_once", [1, 4])
def test_only_a_repeat_is_run_twice_and_none_passes_for_noise(at_once):
    def rough(a, b):
        return (a - 0.31) ** 2 + b + 0.3 * np.sin(900 * a)

    optimizer, got = rounded_run("{a:.2f}{b:.2f}", rough, UNIT, at_once, budget=60)
    points = [tuple(e.x) for e in optimizer.result().history if e.stage != "repeat"]
    assert (len(got), optimizer.status()["noisy"]) == (60, False)
    assert len(set(points)) == len(points)


def test_under_noise_points_are_repeated():
    noise = np.random.default_rng(0)
    _, got = rounded_run("{a:.0f}", lambda a: noise.normal(), {"a": (0, 2)}, noisy=True, budget=8)
    assert len(got) == 8


@pytest.mark.slow
def test_a_run_ends_when_its_formats_leave_nothing_new():
    script = "import sys; print(sys.argv[1])"
    ran, result = run("--", *PYTHON, script, "{a:.0f}", space={"a": (0, 3)}, budget=20, noisy=False)
    assert (ran.exit_code, "has been run already" in ran.stderr) == (0, True)
    assert sorted(each.value for each in result.history) == [0, 1, 2, 3]


@pytest.mark.slow
def test_a_local_search_gets_past_probes_that_are_finer_than_its_formats():
    def f(a, b):
        return (a - 0.312) ** 2 + (b - 0.688) ** 2

    optimizer, _ = rounded_run("{a:.2f}{b:.2f}", f, UNIT, local=True, x0=[0.9, 0.1], budget=60)
    assert optimizer.best.params == {"a": 0.31, "b": 0.69}


def test_a_rounded_given_variable_is_still_to_be_stated():
    space = {"a": (0, 1), "wet": Real(0, 1, given=True)}
    ran, result = run(
        "--", *PYTHON, "print(1)", "{a:.1f}", "{wet:.0f}", space=space, x0=[0.33, 0.4]
    )
    assert (ran.exit_code, result.nfev, "without 'wet'" in ran.stderr) == (1, 0, True)
