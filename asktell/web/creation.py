"""Turns the form that creates a study into a problem, with each mistake laid at its own field.

The rules are those of a problem file. To learn which field breaks one, small problems are tried
that differ from a sound one in that field alone.
"""

import math
import re
from collections.abc import Mapping
from typing import Any

from asktell.errors import InvalidType, InvalidValue
from asktell.files import cells
from asktell.files.problems.reading import problem_from_dict, read_problem
from asktell.files.tables.scenarios import read_scenarios
from asktell.files.text import folded
from asktell.problem import checks
from asktell.problem.settings import FLAGS, NUMBERS, Settings
from asktell.problem.space import Space
from asktell.problem.variables import Choice
from asktell.web.description import summary_facts
from asktell.web.form import Form, HttpRefusal, check_one_number

# Larger problems are better written as a file.
MAX_ROWS = 200

_ROW = re.compile(r"(objective|variable|constraint|limit|mixture)-\d{1,9}")
_SOUND_RANGE = {"low": 0, "high": 1}
_SOUND_VARIABLES = {"any variable": _SOUND_RANGE}
# A problem is sound with each of these left blank.
_OPTIONAL = re.compile(r"[a-z_]+|.*\.(max_step|given|fidelity|descriptors)")
_OPEN = ("open", "inf", "-inf", "+inf")
_FOR_LIMITS = ("variables", "x0", "limits", "budget_in")
_OPEN_ENDS = -math.inf, math.inf
_NEEDS_NO_START = ("when", "given", "fidelity")


def facts(form: Form) -> list[tuple[str, str]]:
    remarks: list[str] = []
    summary = summary_facts(_settings(problem_of(form, remarks)))
    return summary + [("Table", remark) for remark in remarks]


def problem_of(form: Form, remarks: list[str]) -> dict[str, Any]:
    """The keyword arguments of `Optimizer`. `remarks` is told how each table was understood."""
    if "text" in form.names():
        return read_problem(form.whole_text("text"), form.table, remarks)
    try:
        return _problem(form, remarks)
    except (InvalidValue, InvalidType) as error:
        # Sound fields may not go together. One that changes the complaint is at fault.
        for field in filter(_OPTIONAL.fullmatch, reversed(form.names())):
            if form.text(field) and _complaint(form.without(field)) not in (None, str(error)):
                with form.blaming(field):
                    raise
                form.check()
        raise


def _complaint(form: Form) -> str | None:
    """About the problem as a whole. None if single fields are at fault."""
    try:
        _problem(form, [])
    except (InvalidValue, InvalidType) as error:
        return str(error)
    except HttpRefusal:
        return None
    return ""


def _problem(form: Form, remarks: list[str]) -> dict[str, Any]:
    keys = form.part("rows", list)
    if len(keys) > MAX_ROWS:
        raise HttpRefusal(413, f"The form takes at most {MAX_ROWS} rows. Use a problem file.")
    if not all(isinstance(key, str) and _ROW.fullmatch(key) for key in keys):
        raise HttpRefusal(400, "The request has no proper 'rows'. Reload the page.")

    def rows(*kinds: str) -> list[str]:
        return [key for key in keys if key.startswith(kinds)]

    if not rows("variable"):
        raise InvalidValue("Add at least one variable.")
    problem: dict[str, Any] = {key: text != "no" for key in FLAGS if (text := form.text(key))}
    problem["budget_in"] = unit = form.text("budget_in")
    _try(form, "budget_in", budget_in=unit)
    for key in NUMBERS:
        is_price = key == "budget" and bool(unit)
        form.read(key, cells.read_number if is_price else cells.read_whole)
        problem[key] = form.text(key)
        _try(form, key, **{key: problem[key]}, budget_in="seconds" * is_price)
    problem |= _scenarios(form, remarks)
    problem |= _goal(form, rows("objective"))
    names = _names(form, rows("objective", "variable", "constraint"))
    problem["variables"] = {
        names[key]: _variable(form, key) | _presence(form, key) for key in rows("variable")
    }
    problem["constraints"] = {names[key]: _constraint(form, key) for key in rows("constraint")}
    variables = {key: names[key] for key in rows("variable")}
    limits = {key: _limit(form, key, variables) for key in rows("limit", "mixture")}
    start = _start(form, variables, problem["variables"])
    form.check()

    _check_conditions(form, variables, problem["variables"])
    problem |= start
    for key, limit in limits.items():
        side = next(side for side in ("equals", "max", "min") if side in limit)
        problem["limits"] = [*problem.get("limits", ()), limit]
        _try(
            form,
            f"{key}.{side}",
            **{part: problem[part] for part in _FOR_LIMITS if part in problem},
        )
        form.check()
    for key, name in variables.items():
        if "choices" in problem["variables"][name]:
            problem["variables"][name]["descriptors"] = form.text(f"{key}.descriptors")
    keywords = problem_from_dict(problem | {"pool": form.text("pool")}, form.table, remarks)
    _settings(dict(keywords)).check_storable()
    return keywords


def _check_conditions(form: Form, names: Mapping[str, str], specs: Mapping[str, Any]) -> None:
    sound = {name: {k: v for k, v in spec.items() if k != "when"} for name, spec in specs.items()}
    for key, name in names.items():
        if when := specs[name].get("when"):
            sound[name] = specs[name]
            [parent] = map(folded, when)
            choices = [folded(each) for each in specs if each != name and "choices" in specs[each]]
            with form.blaming(f"{key}.{'when' if parent in choices else 'parent'}"):
                Space(problem_from_dict({"variables": sound})["space"])
            form.check()


def _scenarios(form: Form, remarks: list[str]) -> dict[str, Any]:
    """From a table that was pasted or typed, with a header and then a row for each."""
    if form.text("scenarios"):
        with form.blaming("scenarios"):
            sheet = read_scenarios(form.whole_text("scenarios").encode(errors="replace"))
            remarks += sheet.remarks
            _try(form, "scenarios", scenarios=sheet.scenarios)
            return {"scenarios": sheet.scenarios, "judge_by": form.text("judge_by")}
    return {}


def _goal(form: Form, keys: list[str]) -> dict[str, Any]:
    """The first objective has its fields at the top of the form, and each further one a row."""
    first, kind = form.text("objective"), form.text("maximize")
    if kind == "meet":
        if keys:
            form.problems["maximize"] = "This goal has no objective. Remove the others."
        elif not any(key.startswith("constraint") for key in form.part("rows", list)):
            form.problems["maximize"] = "This goal needs at least one constraint. Add it below."
        return {"objectives": {}}
    _try(form, "objective", objective=first)
    if kind == "fit":
        if keys:
            form.problems["maximize"] = "A fit has no other objective. Remove the others."
        return {
            "least_squares": True,
            "loss": form.text("loss"),
            "objective": first,
            "target": form.read("target", cells.read_number),
        }
    senses, targets = {}, {}
    for prefix in ["", *(f"{key}." for key in keys)]:
        name = form.text(f"{prefix}name") if prefix else first or "value"
        kind = form.text(f"{prefix}maximize")
        sense: Any = "max" if kind else "min"
        if kind == "match":
            sense = form.read(f"{prefix}match", cells.read_number, required=True) or 0.0
        senses[name] = sense
        if (target := form.read(f"{prefix}target", cells.read_number)) is not None:
            targets[name] = target
            _try(form, f"{prefix}target", objectives={"this": sense}, target=target)
    return {"objectives": senses, "target": targets or None}


def _start(form: Form, names: Mapping[str, str], specs: Mapping[str, Any]) -> dict[str, Any]:
    """Where the search starts, and how it may move from there."""
    steps = {
        name: step
        for key, name in names.items()
        if "choices" not in specs[name]
        and (step := form.read(f"{key}.max_step", cells.read_number)) is not None
    }
    x0 = {name: text for key, name in names.items() if (text := form.text(f"{key}.start"))}
    for key, name in names.items():
        if name in x0 and not any(field.startswith(f"{key}.") for field in form.problems):
            with form.blaming(f"{key}.start"):
                _check_start(name, specs[name], x0[name])
    is_local = bool(form.text("local"))
    is_open = any(
        spec.get(side) in _OPEN_ENDS for spec in specs.values() for side in ("low", "high")
    )
    if x0 or steps or is_local or is_open:
        for key, name in names.items():
            if name not in x0 and not any(map(specs[name].get, _NEEDS_NO_START)):
                form.problems[f"{key}.start"] = "The search needs a start for every variable."
    start = {"x0": x0, "max_step": steps}
    return {key: part for key, part in start.items() if part}


def _check_start(name: str, spec: Mapping[str, Any], text: str) -> None:
    alone = {key: part for key, part in spec.items() if key not in _NEEDS_NO_START}
    problem = {"variables": {name: alone, **_SOUND_VARIABLES}}
    keywords = problem_from_dict(
        problem | {"x0": {name: text, **dict.fromkeys(_SOUND_VARIABLES, 0)}}
    )
    if not isinstance(keywords["space"][name], Choice):
        check_one_number(text)
    _settings(keywords)


def _try(form: Form, field: str, **problem: Any) -> None:
    with form.blaming(field):
        _settings(problem_from_dict({"variables": _SOUND_VARIABLES, **problem})).check_storable()


def _settings(keywords: dict[str, Any]) -> Settings:
    return Settings.checked(Space(keywords.pop("space")), keywords)


def _names(form: Form, keys: list[str]) -> dict[str, str]:
    names: dict[str, str] = {}
    taken = {folded(form.text("objective"))}
    # A constraint may bound an objective.
    unbounded = {form.text(f"{key}.name") for key in keys if key.startswith("objective")}
    unbounded = (unbounded | {form.text("objective")}) - {""}
    for key in keys:
        field = f"{key}.name"
        names[key] = name = form.text(field)
        if key.startswith("constraint") and name in unbounded:
            unbounded.remove(name)
        elif not name or folded(name) in taken:
            form.problems[field] = "This name is taken." if name else "A name is needed here."
        taken.add(folded(name))
        _try(form, field, variables={name: _SOUND_RANGE})
    return names


def _variable(form: Form, key: str) -> dict[str, Any]:
    kind, name = form.text(f"{key}.kind"), form.text(f"{key}.name") or "this"
    spec: dict[str, Any] = {"unit": form.text(f"{key}.unit")}

    def check(part: str) -> bool:
        with form.blaming(f"{key}.{part}"):
            Space(problem_from_dict({"variables": {name: spec}})["space"])
        return f"{key}.{part}" not in form.problems

    if kind == "choice":
        spec["choices"] = _choices(form.text(f"{key}.choices"))
        if check("choices") and not form.text(f"{key}.as_typed"):
            with form.blaming(f"{key}.choices"):
                _ask_about_lists(spec["choices"])
        return spec
    if kind == "levels":
        spec["values"] = _lines(form.text(f"{key}.values"))
        with form.blaming(f"{key}.values"):
            _check_levels(spec["values"], is_confirmed=bool(form.text(f"{key}.as_typed")))
        check("values")
        return spec
    read = cells.read_whole if kind == "integer" else cells.read_number
    low, high = (
        end if folded(form.text(field)) in _OPEN else form.read(field, read, required=True)
        for field, end in zip((f"{key}.low", f"{key}.high"), _OPEN_ENDS, strict=True)
    )
    step = form.read(f"{key}.step", read)
    spec |= {"low": low, "high": high, "integer": kind == "integer"}
    if low is not None and high is not None and check("high"):
        spec["log"] = bool(form.text(f"{key}.log"))
        if check("low"):
            spec["step"] = step
            check("step")
    return spec


def _presence(form: Form, key: str) -> dict[str, Any]:
    """Whether a variable is chosen, and when it exists."""
    parent, choices = form.text(f"{key}.parent"), _choices(form.text(f"{key}.when"))
    if bool(parent) != bool(choices):
        form.problems[f"{key}.{'when' if parent else 'parent'}"] = "A condition needs this too."
    return {
        "given": bool(form.text(f"{key}.given")),
        "fidelity": bool(form.text(f"{key}.fidelity")),
        **({"when": {parent: choices}} if parent else {}),
    }


def _lines(text: str) -> list[str]:
    return [line.strip() for line in text.splitlines() if line.strip()]


def _choices(text: str) -> list[Any]:
    """Numbers if all are written as Python would write them, so that "007" stays as it is."""
    lines = _lines(text)
    if not all(re.fullmatch(r"-?\d{1,15}(\.\d{1,15})?", line) for line in lines):
        return lines
    numbers = [float(line) if "." in line else int(line) for line in lines]
    return numbers if list(map(str, numbers)) == lines else lines


def _ask_about_lists(choices: list[Any]) -> None:
    """A line may be meant as several choices, or as one such as "1,4-dioxane"."""
    for choice in choices:
        if len(choices) == 1 or re.search(r"[,;\t]", str(choice)):
            raise InvalidValue(
                f"Is {checks.shown(choice)} one choice? Put each on a line of its own, with a "
                "point in a decimal number, or else tick the box below."
            )


def _check_levels(lines: list[str], *, is_confirmed: bool) -> None:
    """Neither "100 200 300" nor "10,20" may pass for one number."""
    for line in lines:
        if re.search(r"\d[,;]?\s+[-+.]?\d|;|,.*,|\..*,", line):
            raise InvalidValue(f"Put each number of {checks.shown(line)} on a line of its own.")
        if "," in line and not is_confirmed:
            raise InvalidValue(
                f"Is {checks.shown(line)} one number? Put each on a line of its own, with a point "
                "in a decimal number, or else tick the box below."
            )


def _sides(form: Form, key: str, *sides: str) -> dict[str, float | None]:
    given = [side for side in sides if form.text(f"{key}.{side}")]
    if not given:
        form.problems[f"{key}.{sides[0]}"] = (
            "Give at least one bound." if len(sides) > 1 else "A number is needed here."
        )
    return {side: form.read(f"{key}.{side}", cells.read_number) for side in given}


def _constraint(form: Form, key: str) -> dict[str, float | None]:
    bounds = _sides(form, key, "min", "max")
    if len(bounds) == 2 and None not in bounds.values():
        _try(form, f"{key}.max", constraints={form.text(f"{key}.name") or "this": bounds})
    return bounds


def _limit(form: Form, key: str, variables: Mapping[str, str]) -> dict[str, Any]:
    is_mixture = key.startswith("mixture")
    read = (lambda ticked: 1.0) if is_mixture else cells.read_number
    factors = {name: form.read(f"{key}.{row}", read) for row, name in variables.items()}
    terms = {name: factor for name, factor in factors.items() if factor}
    sides = _sides(form, key, *(("equals",) if is_mixture else ("min", "max", "equals")))
    if len(terms) < 1 + is_mixture:
        form.problems.setdefault(
            f"{key}.{next(iter(sides), 'equals' if is_mixture else 'min')}",
            "Tick at least two parts." if is_mixture else "Give at least one variable a factor.",
        )
    return {"sum": terms, **sides}
