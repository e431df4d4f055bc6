"""Turns the form into a problem, with each mistake laid at its own field."""

import re
from typing import Any, NamedTuple

from asktell.errors import InvalidType, InvalidValue
from asktell.files import cells
from asktell.files.problems.linked import Files
from asktell.files.problems.reading import problem_from_dict
from asktell.files.tables.scenarios import read_scenarios
from asktell.files.text import folded
from asktell.problem.settings import FLAGS, NUMBERS
from asktell.web.form import Form, HttpRefusal, malformed
from asktell.web.problem_form import goal, variables
from asktell.web.problem_form.carried import add_kept
from asktell.web.problem_form.rules import read_rule
from asktell.web.problem_form.trying import SOUND_RANGE, settings_of, try_out

# Larger problems are better written as a file.
MAX_ROWS = 200
READINGS = ("objective", "constraint", "reading")

_RULES = ("limit", "mixture", "count", "forbidden")
_ROW = re.compile(rf"({'|'.join((*READINGS, *_RULES))}|variable|kept)-\d{{1,9}}")
# A problem is sound with each of these left blank.
_OPTIONAL = re.compile(r"[a-z_]+|.*\.(max_step|given|fidelity|descriptors|least|most)")
_FOR_RULES = ("variables", "x0", "limits", "forbidden", "budget_in")


class Stated(NamedTuple):
    # In the shape of a problem file, and as the keyword arguments of `Optimizer`.
    problem: dict[str, Any]
    keywords: dict[str, Any]


def read_form(form: Form, files: Files, remarks: list[str]) -> Stated:
    """`remarks` is told how each table was understood."""
    try:
        return _stated(form, files, remarks)
    except (InvalidValue, InvalidType) as error:
        # Sound fields may not go together. One that changes the complaint is at fault.
        for field in filter(_OPTIONAL.fullmatch, reversed(form.names())):
            without = form.without(field)
            if form.text(field) and _complaint(without, files) not in (None, str(error)):
                with form.blaming(field):
                    raise
                form.check()
        raise


def row_keys(form: Form, *kinds: str) -> list[str]:
    keys = form.part("rows", list)
    if len(keys) > MAX_ROWS:
        raise HttpRefusal(413, f"The form takes at most {MAX_ROWS} rows. Use a problem file.")
    if not all(isinstance(key, str) and _ROW.fullmatch(key) for key in keys):
        raise malformed("rows")
    return [key for key in keys if key.startswith(kinds)]


def _complaint(form: Form, files: Files) -> str | None:
    """About the problem as a whole. None if single fields are at fault."""
    try:
        _stated(form, files, [])
    except (InvalidValue, InvalidType) as error:
        return str(error)
    except HttpRefusal:
        return None
    return ""


def _stated(form: Form, files: Files, remarks: list[str]) -> Stated:
    if not row_keys(form, "variable"):
        raise InvalidValue("Add at least one variable.")
    constraints = row_keys(form, "constraint")
    problem = _options(form) | _scenarios(form, remarks)
    problem |= goal.read_goal(form, row_keys(form, "objective"), has_constraints=bool(constraints))
    names = _names(form, row_keys(form, *READINGS, "variable"))
    own = {key: names[key] for key in row_keys(form, "variable")}
    problem["variables"] = specs = variables.read_variables(form, own)
    problem["constraints"] = {names[key]: goal.read_constraint(form, key) for key in constraints}
    problem |= goal.read_scales(form, {key: names[key] for key in row_keys(form, *READINGS)})
    rules = [read_rule(form, key, own, specs) for key in row_keys(form, *_RULES)]
    problem |= variables.read_points(form, own, specs)
    form.check()

    variables.check_conditions(form, own, specs)
    for heading, spec, field in rules:
        problem[heading] = [*problem.get(heading, ()), spec]
        try_out(form, field, **{part: problem[part] for part in _FOR_RULES if part in problem})
        form.check()
    for key, name in own.items():
        if "choices" in specs[name] and form.text(f"{key}.descriptors"):
            specs[name]["descriptors"] = form.text(f"{key}.descriptors")
    problem["pool"] = form.text("pool")
    problem = {key: part for key, part in problem.items() if part not in (None, "")}
    for key in row_keys(form, "kept"):
        add_kept(form, key, problem)
    keywords = problem_from_dict(problem, files, remarks)
    settings_of(keywords).check_storable()
    return Stated(problem, keywords)


def _options(form: Form) -> dict[str, Any]:
    problem: dict[str, Any] = {key: text != "no" for key in FLAGS if (text := form.text(key))}
    problem["budget_in"] = unit = form.text("budget_in")
    try_out(form, "budget_in", budget_in=unit)
    for key in NUMBERS:
        is_price = key == "budget" and bool(unit)
        form.read(key, cells.read_number if is_price else cells.read_whole)
        problem[key] = form.text(key)
        try_out(form, key, **{key: problem[key]}, budget_in="seconds" * is_price)
    return problem


def _scenarios(form: Form, remarks: list[str]) -> dict[str, Any]:
    """From a table that was pasted or typed, with a header and then a row for each."""
    if form.text("scenarios"):
        with form.blaming("scenarios"):
            sheet = read_scenarios(form.whole_text("scenarios").encode(errors="replace"))
            remarks += sheet.remarks
            try_out(form, "scenarios", scenarios=sheet.scenarios)
            return {"scenarios": sheet.scenarios, "judge_by": form.text("judge_by")}
    return {}


def _names(form: Form, keys: list[str]) -> dict[str, str]:
    names: dict[str, str] = {}
    first = form.text("objective")
    taken = {folded(first)}
    # A constraint may bound an objective.
    unbounded = {form.text(f"{key}.name") for key in keys if key.startswith("objective")}
    unbounded = (unbounded | {first}) - {""}
    # A further reading that has become something else keeps its row, with its unit.
    for key in sorted(keys, key=lambda key: key.startswith("reading")):
        field = f"{key}.name"
        name = form.text(field)
        # "T" beside "t" is likely a slip, unless the form was filled with it.
        is_own = name == form.text(f"{key}.filled_as")
        is_taken = name in (first, *names.values()) if is_own else folded(name) in taken
        names[key] = name
        if key.startswith("constraint") and name in unbounded:
            unbounded.remove(name)
        elif not name:
            form.problems[field] = "A name is needed here."
        elif is_taken and not key.startswith("reading"):
            form.problems[field] = "This name is taken."
        taken.add(folded(name))
        try_out(form, field, variables={name: SOUND_RANGE})
    return names
