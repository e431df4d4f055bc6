"""What a person types for a reading that is more than a number, or that is not there yet."""

import math

import pytest

from asktell import Above, AlreadyFinished, Below, InvalidValue, Measured, Optimizer
from asktell.files import cells
from asktell.files.problems.reading import create_study, read_problem
from asktell.files.problems.revising import plan_revision
from asktell.files.problems.writing import problem_text
from asktell.files.typed_reading import TypedReading, remarks
from asktell.optimizer import session_of, view_of
from asktell.web.readings import reader

SPACE = {"temp": (20, 100)}
TWO = {"objectives": {"yield": "max", "purity": "max"}}


def typed(opt, *assignments, note=""):
    reading = TypedReading(None, note=note)
    for each in assignments:
        reading.assign(each, session_of(opt).settings)
    return reading


def said(opt, id=0):
    return " ".join(remarks(opt.evaluation(id), session_of(opt).settings, session_of(opt).space))


@pytest.mark.parametrize(
    ("texts", "reading"),
    [
        (["88 ± 0.5", "88±0,5", "88 +- 0.5", "88+/-.5", "(88 ± 0.5)"], Measured(88, 0.5)),
        (["-1,250 ± 0,02", "-1.25e+0 +- 2e-2"], Measured(-1.25, 0.02)),
        (["<0.1", "< 0,1", "≤0.1", "<=1e-1"], Below(0.1)),
        ([">100", "≥ 100", ">=100"], Above(100)),
        (["yes", "Y", "TRUE", "WAHR"], True),
        (["No", "false"], False),
        (["", "later", "TBD"], None),
    ],
)
def test_spellings(texts, reading):
    assert [repr(cells.read_value(each)) for each in texts] == [repr(reading)] * len(texts)


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        ("88 ± -1", "cannot be negative"),
        ("88 ± 2%", "percent sign"),
        ("1,250 ± 3", "two ways"),
        ("<LOD", "with that number"),
        ("n.d.", "detection limit"),
        ("pass", "yes or no"),
        ("1 ± 2 ± 3", "88 ± 0.5"),
    ],
)
def test_what_is_in_doubt_is_refused(text, cure):
    with pytest.raises(InvalidValue, match=cure):
        cells.read_value(text)


@pytest.mark.parametrize(("first", "late"), [("yield", "purity"), ("purity", "yield")])
def test_a_result_in_two_parts_keeps_both_notes(first, late):
    opt = Optimizer(SPACE, **TWO)
    id = opt.ask().id
    with pytest.raises(InvalidValue, match=f"{late}=later"):
        typed(opt, f"{first}=88").tell(opt, id)
    with pytest.raises(InvalidValue, match="no reading yet"):
        typed(opt, f"{first}=", f"{late}=later").tell(opt, id)
    typed(opt, f"{first}=88 ± 1", f"{late}=later", note="cloudy").tell(opt, id)
    assert said(opt) == f"Result 0 waits for its {late} to be measured."
    for _ in range(2):
        typed(opt, f"{late}=>99", note="HPLC 2").tell(opt, id)
    result = opt.evaluation(id)
    assert result.qualified == {first: Measured(88, 1), late: Above(99)}
    assert (result.status, result.info) == ("completed", {"note": "cloudy; HPLC 2"})
    with pytest.raises(AlreadyFinished, match="amend"):
        typed(opt, f"{late}=98").tell(opt, id)
    typed(opt, f"{late}=later").amend(opt, id)
    assert opt.evaluation(id).awaited == (late,)


@pytest.mark.parametrize(
    ("given", "remark"),
    [
        (["stable=pass", "tar=<0.1"], ""),
        (["stable=fail", "tar=0"], "Result 0 is not feasible: stable = no must be yes."),
        (["stable=yes", "tar=>0.5"], "Result 0 is not feasible: tar >0.5 need not be at most 1."),
        (["stable=yes"], "Result 0 waits for its tar to be measured."),
        (
            ["stable=yes", "tar=failed"],
            "Result 0 is not feasible: it has no tar, until that is amended.",
        ),
    ],
)
def test_remarks_on_constraints(given, remark):
    opt = Optimizer(SPACE, constraints={"stable": True, "tar": (None, 1)})
    typed(opt, "value=3", *given).tell(opt, opt.ask().id)
    assert said(opt) == remark
    assert math.isclose(opt.evaluation(0).value, 3)


PROBLEM = """\
seed = 1

[objectives]
taste = "compare"

[constraints]
stable = true
gritty = false
cost   = { max = 3 }

[output_bounds]
cost = { min = 0, max = 100 }

[variables]
sugar = { low = 0, high = 100, likely = [55, 65] }
eggs  = { low = 1, high = 6, integer = true, likely = 2 }
tin   = { values = [18, 20, 24], likely = [18, 24] }
flour = { choices = ["rye", "spelt"], likely = ["rye"] }
"""


def test_a_problem_file_comes_back_as_it_was_and_can_be_revised(tmp_path):
    with create_study(tmp_path / "s.db", read_problem(PROBLEM)) as opt:
        assert problem_text(opt, "s.db") == PROBLEM
        assert plan_revision(opt, PROBLEM).changes == []
        new = PROBLEM.replace(", likely = 2", "").replace("[18, 24]", "{ low = 19, high = 24 }")
        new = new.replace('["rye"]', '"Spelt"').replace("cost = { min = 0, max = 100 }", "")
        plan_revision(opt, new).apply()
        hunches = [each.likely for each in session_of(opt).space.variables.values()]
        assert hunches == [(55, 65), None, [20, 24], ["spelt"]]
        assert not session_of(opt).settings.output_bounds


@pytest.mark.parametrize(
    ("old", "new", "cure"),
    [
        ("[55, 65]", "[55, 165]", "widen the range"),
        ('["rye"]', '["rice"]', "hunch of 'flour'"),
        ("likely = 2", "hunch = 2", "'likely'"),
        ('"compare"', '"comparison"', '"compare"'),
        ("min = 0, max = 100", "min = 100, max = 0", "must rise"),
    ],
)
def test_a_bad_problem_names_the_cure(old, new, cure):
    with pytest.raises(InvalidValue, match=cure):
        Optimizer(**read_problem(PROBLEM.replace(old, new)))


def test_a_reading_may_have_its_own_unit_and_no_other():
    units = {"yield": "%", "purity": "%", "tar": "ppm"}
    opt = Optimizer(SPACE, **TWO, constraints={"tar": (None, 1)}, units=units)
    reading = typed(opt, "yield=88 ± 1 %", "purity=98.2%", "tar=<0,5 ppm")
    assert (reading.value, reading.outputs) == (Measured(88, 1), {"purity": 98.2})
    assert reading.constraints == {"tar": Below(0.5)}
    with view_of(opt) as view:
        assert [reader(name, view)(f"2 {unit}") for name, unit in units.items()] == [2, 2, 2]
    with pytest.raises(InvalidValue, match="in ppm"):
        typed(opt, "tar=0.5%")
