"""Turns the form that creates a study into a problem, with each mistake laid at its own field.

The rules are those of a problem file. To learn which field breaks one, small problems are tried
that differ from a sound one in that field alone.
"""

import re
from collections.abc import Mapping
from typing import Any

from asktell.errors import InvalidValue
from asktell.files import cells
from asktell.files.problem import problem_from_dict
from asktell.files.text import folded
from asktell.problem import checks
from asktell.problem.settings import Settings
from asktell.problem.space import Space
from asktell.web.description import summary_facts
from asktell.web.form import Form, Refusal

# Larger problems are better written as a file.
MAX_ROWS = 200

_ROW = re.compile(r"(variable|constraint|limit|mixture)-\d{1,9}")
_SOUND_RANGE = {"low": 0, "high": 1}
_SOUND_VARIABLES = {"any variable": _SOUND_RANGE}
_WHOLE_NUMBERS = ("budget", "optima", "batch_size", "seed")


def describe(form: Form) -> dict[str, Any]:
    """What the study would be, for its maker to confirm."""
    return {"problem": summary_facts(_settings(problem_of(form)))}


def problem_of(form: Form) -> dict[str, Any]:
    """The keyword arguments of `Optimizer`."""
    keys = form.part("rows", list)
    if len(keys) > MAX_ROWS:
        raise Refusal(413, f"The form takes at most {MAX_ROWS} rows. Use a problem file.")
    if not all(isinstance(key, str) and _ROW.fullmatch(key) for key in keys):
        raise Refusal(400, "The request has no proper 'rows'. Reload the page.")

    def rows(*kinds: str) -> list[str]:
        return [key for key in keys if key.startswith(kinds)]

    if not rows("variable"):
        raise InvalidValue("Add at least one variable.")
    problem: dict[str, Any] = {flag: bool(form.text(flag)) for flag in ("maximize", "noisy")}
    for key in ("objective", "target", *_WHOLE_NUMBERS):
        if key != "objective":
            form.read(key, cells.read_whole if key in _WHOLE_NUMBERS else cells.read_number)
        problem[key] = form.text(key)
        _try(form, key, **{key: problem[key]})
    names = _names(form, rows("variable", "constraint"))
    problem["variables"] = {names[key]: _variable(form, key) for key in rows("variable")}
    problem["constraints"] = {names[key]: _constraint(form, key) for key in rows("constraint")}
    variables = {key: names[key] for key in rows("variable")}
    limits = {key: _limit(form, key, variables) for key in rows("limit", "mixture")}
    form.check()

    for key, limit in limits.items():
        side = next(side for side in ("equals", "max", "min") if side in limit)
        problem["limits"] = [*problem.get("limits", ()), limit]
        _try(form, f"{key}.{side}", **problem)
        form.check()
    return problem_from_dict(problem)


def _try(form: Form, field: str, **problem: Any) -> None:
    with form.blaming(field):
        _settings(problem_from_dict({"variables": _SOUND_VARIABLES, **problem})).check_storable()


def _settings(keywords: dict[str, Any]) -> Settings:
    return Settings.checked(Space(keywords.pop("space")), keywords)


def _names(form: Form, keys: list[str]) -> dict[str, str]:
    names: dict[str, str] = {}
    taken = {folded(form.text("objective"))}
    for key in keys:
        field = f"{key}.name"
        names[key] = name = form.text(field)
        if not name or folded(name) in taken:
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
    read = cells.read_whole if kind == "integer" else cells.read_number
    low, high = (form.read(f"{key}.{part}", read, required=True) for part in ("low", "high"))
    step = form.read(f"{key}.step", read)
    spec |= {"low": low, "high": high, "integer": kind == "integer"}
    if low is not None and high is not None and check("high"):
        spec["log"] = bool(form.text(f"{key}.log"))
        if check("low"):
            spec["step"] = step
            check("step")
    return spec


def _choices(text: str) -> list[Any]:
    """Numbers if all are written as Python would write them, so that "007" stays as it is."""
    lines = [line.strip() for line in text.splitlines() if line.strip()]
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
