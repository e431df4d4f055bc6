"""A reading that a program gives several times."""

import math
import re
from pathlib import Path

import pytest

from asktell import InvalidValue, Optimizer
from asktell.drivers.names import ResultNames
from asktell.drivers.programs import corners, outputs
from asktell.drivers.programs.numbers import Unreadable
from asktell.optimizer import view_of
from tests.drivers.programs import PYTHON, read, run

MATCHES = r"power = (\S+)", r"gain = (?P<gain>\S+)"


def names(sense="min", bounds=(19, None), constraint="gain"):
    return ResultNames("power", [constraint], senses=[sense], bounds=[bounds])


def printed(name, *values):
    return "".join(f"{name} = {value}\n" for value in values)


@pytest.mark.parametrize(
    ("text", "matches"),
    [
        ("gain = 17\ngain = 21\ngain = 22\npower = 4", MATCHES),
        ("a 17\nb 21\nb 22\npower = 4", [MATCHES[0], r"a (?P<gain>\S+)", r"b (?P<gain>\S+)"]),
        ('{"gain": 17}\nlog\n {"gain": 21}\n{"gain": 22, "power": 4}', []),
        ('{\n "gain": 17\n}\n{\n "constraints": {"gain": 21}\n}\n{\n"gain": 22, "value": 4\n}', []),
        ('{"gain": [17, 21, "22"], "value": 4}', []),
        ('{"constraints": {"gain": [17, 21, 22]}, "value": 4}', []),
        ('{"gain": 17, "gain": 21, "gain": 22, "value": 4}', []),
        ('{"gain": [17, 21], "constraints": {"gain": 22}, "value": 4}', []),
    ],
)
def test_a_constraint_with_several_numbers_needs_a_rule(text, matches):
    with pytest.raises(InvalidValue, match=r"'gain' as 17.0, 21.0, 22.0\. Which.*gain=worst"):
        read(text, names(), *matches)
    for rule, gain in {"last": 22, "worst": 17, "mean": 20, "gain=worst": 17}.items():
        reading = read(text, names(), *matches, takes=[rule])
        assert (reading.value, reading.constraints) == (4, {"gain": gain})


def test_constraints_without_names():
    text = '{"value": 1, "constraints": [2, -3]}\n{"value": 1, "constraints": [-1, -2]}'
    with pytest.raises(InvalidValue, match=r"constraint 0 as 2\.0, -1\.0"):
        read(text, ResultNames())
    assert read(text, ResultNames(senses=["min"]), takes=["worst"]).constraints == [2, -2]


@pytest.mark.parametrize(
    ("bounds", "worst"),
    [((None, 9), 8), ((0, None), 1), ((0, 7), 8), ((2, 9), 1), ((0.5, 9), 1), ((3, 4), 8)],
)
def test_the_worst_of_a_constraint(bounds, worst):
    text = printed("gain", 4, 8, 1, 5) + printed("power", 0)
    reading = read(text, names(bounds=bounds), *MATCHES, takes=["worst"])
    assert reading.constraints == {"gain": worst}


@pytest.mark.parametrize(("sense", "worst"), [("min", 8), ("max", 1), (7, 1), (2, 8)])
def test_the_worst_of_an_objective(sense, worst):
    text = printed("power", 4, 8, 1, 5) + printed("gain", 20, "2.0D1", 20, 20)
    assert read(text, names(sense), *MATCHES).value == 5
    assert read(text, names(sense), *MATCHES, takes=["worst"]).value == worst
    assert read("4\n8\nlog\n1\n5", names(sense), takes=["worst"]).value == worst


@pytest.mark.parametrize(("low", "worst"), [(0, 8), (2, 1)])
def test_an_objective_with_a_bound_is_a_constraint_first(low, worst):
    bounded = names("min", (low, None), "power")
    with pytest.raises(InvalidValue, match="Which number counts"):
        read("8\n1\n5", bounded)
    assert read("8\n1\n5", bounded, takes=["worst"]).value == worst


def test_an_objective_that_comes_as_often_as_the_corners_needs_a_rule_too():
    text = printed("gain", 17, 21) + printed("power", 6, 4)
    with pytest.raises(InvalidValue, match=r"gave 'power' as 6\.0, 4\.0\."):
        read(text, names(), *MATCHES, takes=["gain=worst"])
    assert read(text, names(), *MATCHES, takes=["gain=last"]).value == 4
    assert read(text, names(), *MATCHES, takes=["worst", "power=mean"]).value == 5
    assert read(text + printed("power", 3), names(), *MATCHES, takes=["gain=worst"]).value == 3


@pytest.mark.parametrize("gap", ["nan", "-nan(ind)", "inf"])
@pytest.mark.parametrize("rule", ["worst", "mean"])
def test_a_corner_without_a_number_is_not_passed_over(gap, rule):
    text = printed("gain", gap, 21) + printed("power", 4)
    with pytest.raises(InvalidValue, match="Which number counts"):
        read(text, names(), *MATCHES)
    assert math.isnan(read(text, names(), *MATCHES, takes=[rule]).constraints["gain"])
    with pytest.raises(Unreadable, match="was nan"):
        read(printed("power", gap, 4), names(), *MATCHES, takes=[rule])


@pytest.mark.parametrize("text", ["1,234.5", "2,5", "failed"])
def test_text_that_is_no_number_is_quoted(text):
    outputs = [(printed("power", text), MATCHES), (printed("power", text, 4), MATCHES)]
    outputs += [(printed("gain", text, 21) + "power = 4", MATCHES), (f'{{"value": "{text}"}}', [])]
    outputs += [(text, []), *[(f"{text}\n4", [])] * ("," in text)]
    for output, matches in outputs:
        with pytest.raises(Unreadable, match=re.escape(repr(text))):
            read(output, names(), *matches, takes=["worst"])


LAST = '\n{"corner": "tt", "gain": 20, "value": 1.5}'


@pytest.mark.parametrize(
    ("corner", "words"),
    [
        ('{"corner": "ss", "error": "no convergence"}', "no convergence"),
        ('{\n "gain": 20,\n "value": 1.5,\n "error": 3\n}', "3"),
        ('{"error": "no "dc" point"}', "dc"),
        ('{"error": "singular", "error": null}', "singular"),
        ('{"corner": "ss"}', "no 'gain' in"),
        ('{"value": 1.5}', "no 'gain' in"),
        ('{"corner": "ss", "value": 1.5, "constraints": null}', "no 'gain' in"),
    ],
)
def test_a_corner_that_failed_fails_the_evaluation(corner, words):
    for rule in ("worst", "mean", "gain=worst"):
        with pytest.raises(Unreadable, match=words):
            read(corner + LAST, names(), takes=[rule])
    with pytest.raises(InvalidValue, match=f"{words}.*--take last"):
        read(corner + LAST, names())
    assert read(corner + LAST, names(), takes=["last"]).constraints == {"gain": 20}


@pytest.mark.parametrize("gap", ["null", "NaN", "nan", "-nan", "inf", "", "[]", '"nan"'])
def test_a_corner_with_a_gap_in_its_json_is_not_passed_over(gap):
    text = f'{{"corner": "ss", "gain": {gap}, "value": 2, "error": null}}' + LAST
    reading = read(text, names(), takes=["worst"])
    assert reading.value == 2 and math.isnan(reading.constraints["gain"])
    with pytest.raises(InvalidValue, match="Which number counts"):
        read(text, names())
    with pytest.raises(Unreadable, match="was nan"):
        read(f'{{"gain": 20, "value": {gap}}}' + LAST, names(), takes=["mean"])


def test_a_corner_may_not_lack_the_objective_or_a_match():
    with pytest.raises(Unreadable, match=r"no 'power' in .*power=last"):
        read('{"corner": "ss", "gain": 20}' + LAST, names(), takes=["worst"])
    with pytest.raises(Unreadable, match="no 'gain' in"):
        read('{"step": "ss", "value": 1}' + LAST, names(), takes=["worst"])
    text = printed("power", 4, 6, 5) + printed("gain", 20, 21)
    with pytest.raises(Unreadable, match="'power' 3 times, and 'gain' only 2"):
        read(text, names(), *MATCHES, takes=["worst"])
    assert read(text, names(), *MATCHES, takes=["worst", "gain=worst"]).value == 6
    either = r"power = (?P<power>\S+)|failed: (?P<error>.*)"
    with pytest.raises(Unreadable, match="reported: singular"):
        read("failed: singular\npower = 4", names(), either, takes=["worst"])


def test_a_log_is_no_corner():
    log = '{"step": 1, "value": 9, "error": 0.25}\n{"message": "meshing", "error": ""}'
    assert read(log + LAST, names()).value == 1.5
    assert read('{"message": "meshing", "error": 0}' + LAST, names(), takes=["worst"]).value == 1.5
    measured = ResultNames("error", senses=["min"])
    assert read('{"error": 2}\n{"error": 1}', measured, takes=["worst"]).value == 2


def test_each_corner_counts_once_however_often_the_window_moves(monkeypatch):
    monkeypatch.setattr(outputs, "MAX_RESIDUALS_LENGTH", 1024)
    fit = names()._replace(least_squares=True)
    text = "".join(f'{{"gain": {at}}}\n' for at in range(2000)) + '{"gain": 2000, "residuals": [1]}'
    assert read(text, fit, takes=["mean"]).constraints == {"gain": 1000}


@pytest.mark.parametrize(
    ("takes", "words"),
    [
        (["best"], "not understood"),
        (["gain=last", "gain=mean"], "each name once"),
        (["gian=last"], "Did you mean 'gain'"),
        (["steps=worst"], "no objective or constraint"),
    ],
)
def test_a_wrong_rule_is_refused(takes, words):
    with pytest.raises(InvalidValue, match=re.escape(words)):
        corners.check_rules(corners.declared(takes), names(), ["steps"])


def test_an_objective_may_be_called_error():
    assert read('{"error": 0.5}', ResultNames("error")).value == 0.5


def test_the_run_asks_at_no_cost_and_goes_on_with_that_candidate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    script = (
        "open('ran', 'a').write('{id}'); print('gain = %d\\ngain = 20\\npower = {n}' % (16 + {n}))"
    )
    command = *(f"--match={each}" for each in MATCHES), "--", *PYTHON, script
    ran, _ = run(*command, constraints={"gain": (19, 20.5)}, x0={"n": 0})
    assert (ran.exit_code, "16.0, 20.0" in ran.stderr) == (1, True)
    with Optimizer.open("s.db") as optimizer, view_of(optimizer) as view:
        assert (view.spent, list(view.released), view.losses) == (0, [0], {})
    ran, result = run("--take", "worst", *command)
    assert (ran.exit_code, Path("ran").read_text()) == (0, "0012345")
    assert sorted(each.params["n"] for each in result.history if each.feasible) == [3, 4]
