"""The rows of the variables: each one's range, hunch and condition, and where the search starts."""

import math
from collections.abc import Mapping
from typing import Any

from asktell.files import cells
from asktell.files.problems.reading import problem_from_dict
from asktell.files.text import Names, folded
from asktell.problem.space import Space
from asktell.web.form import Form, check_one_number
from asktell.web.problem_form.carried import known_options
from asktell.web.problem_form.choices import ask_about_lists, check_levels, lines, read_choices
from asktell.web.problem_form.trying import SOUND_VARIABLES, settings_of

_OPEN = ("open", "inf", "-inf", "+inf")
_OPEN_ENDS = -math.inf, math.inf
_NEEDS_NO_START = ("when", "given", "fidelity")


def read_variables(form: Form, names: Mapping[str, str]) -> dict[str, Any]:
    """`names` go by the keys of the rows."""
    specs = {name: _variable(form, key) for key, name in names.items()}
    for key, name in names.items():
        specs[name] |= _presence(form, key, specs)
    return specs


def check_conditions(form: Form, names: Mapping[str, str], specs: Mapping[str, Any]) -> None:
    sound = {name: {k: v for k, v in spec.items() if k != "when"} for name, spec in specs.items()}
    for key, name in names.items():
        if when := specs[name].get("when"):
            sound[name] = specs[name]
            [parent] = map(folded, when)
            choices = [folded(each) for each in specs if each != name and "choices" in specs[each]]
            with form.blaming(f"{key}.{'when' if parent in choices else 'parent'}"):
                Space(problem_from_dict({"variables": sound})["space"])
            form.check()


def read_points(form: Form, names: Mapping[str, str], specs: Mapping[str, Any]) -> dict[str, Any]:
    """Where the search starts, how it may move from there, and what a new variable was so far."""
    steps = {
        name: step
        for key, name in names.items()
        if "choices" not in specs[name]
        and (step := form.read(f"{key}.max_step", cells.read_number)) is not None
    }
    x0, was = (_settings(form, names, specs, part) for part in ("start", "was"))
    is_open = any(
        spec.get(side) in _OPEN_ENDS for spec in specs.values() for side in ("low", "high")
    )
    if x0 or steps or form.text("local") or is_open:
        for key, name in names.items():
            if name in x0 or any(map(specs[name].get, _NEEDS_NO_START)):
                continue
            if name in was:
                x0[name] = was[name]
            else:
                form.problems[f"{key}.start"] = "The search needs a start for every variable."
    return {key: part for key, part in {"x0": x0, "max_step": steps, "was": was}.items() if part}


def _settings(
    form: Form, names: Mapping[str, str], specs: Mapping[str, Any], part: str
) -> dict[str, Any]:
    found = {}
    for key, name in names.items():
        if not (text := form.text(f"{key}.{part}")):
            continue
        spec, is_sound = specs[name], not any(f.startswith(f"{key}.") for f in form.problems)
        found[name] = read_choices(text, spec["choices"])[0] if "choices" in spec else text
        with form.blaming(f"{key}.{part}"):
            if "choices" not in spec:
                check_one_number(text)
            if is_sound:
                _check_setting(name, spec, found[name], may_be_outside=part == "was")
    return found


def _check_setting(
    name: str, spec: Mapping[str, Any], setting: Any, *, may_be_outside: bool
) -> None:
    alone = {key: part for key, part in spec.items() if key not in _NEEDS_NO_START}
    problem = {"variables": {name: alone, **SOUND_VARIABLES}}
    x0 = {name: setting, **dict.fromkeys(SOUND_VARIABLES, 0)}
    keywords = problem_from_dict(problem | {"x0": x0})
    if may_be_outside:
        Space(keywords["space"]).coordinate(name, keywords["x0"][name])
    else:
        settings_of(keywords)


def _variable(form: Form, key: str) -> dict[str, Any]:
    kind, name = form.text(f"{key}.kind"), form.text(f"{key}.name") or "this"
    is_confirmed = bool(form.text(f"{key}.as_typed"))
    spec: dict[str, Any] = {"unit": form.text(f"{key}.unit")}

    def check(part: str, **more: Any) -> bool:
        spec.update({each: more[each] for each in more if more[each] not in (None, [])})
        with form.blaming(f"{key}.{part}"):
            Space(problem_from_dict({"variables": {name: spec}})["space"])
        return f"{key}.{part}" not in form.problems

    if kind == "choice":
        known = known_options(form, key)
        spec["choices"] = read_choices(form.text(f"{key}.choices"), known)
        if check("choices") and not is_confirmed:
            with form.blaming(f"{key}.choices"):
                ask_about_lists(spec["choices"], known)
        if f"{key}.choices" not in form.problems:
            check("likely", likely=read_choices(form.text(f"{key}.likely"), spec["choices"]))
        return spec
    if kind == "levels":
        spec["values"], likely = (lines(form.text(f"{key}.{p}")) for p in ("values", "likely"))
        with form.blaming(f"{key}.values"):
            check_levels(spec["values"], is_confirmed=is_confirmed)
        if check("values"):
            check("likely", likely=likely)
        return spec
    read = cells.read_whole if kind == "integer" else cells.read_number
    low, high = (
        end if folded(form.text(field)) in _OPEN else form.read(field, read, required=True)
        for field, end in zip((f"{key}.low", f"{key}.high"), _OPEN_ENDS, strict=True)
    )
    step = form.read(f"{key}.step", read)
    start, end = (form.read(f"{key}.likely_{side}", cells.read_number) for side in ("low", "high"))
    if form.text(f"{key}.likely_high") and not form.text(f"{key}.likely_low"):
        form.problems[f"{key}.likely_low"] = "Say where the hunch begins."
    spec |= {"low": low, "high": high, "integer": kind == "integer"}
    is_sound = low is not None and high is not None and check("high")
    is_sound = is_sound and check("low", log=bool(form.text(f"{key}.log")))
    is_sound = is_sound and check("step", step=step)
    if is_sound and start is not None and check("likely_low", likely=start) and end is not None:
        check("likely_high", likely=[start, end])
    return spec


def _presence(form: Form, key: str, specs: Mapping[str, Any]) -> dict[str, Any]:
    """Whether a variable is chosen, and when it exists."""
    parent = form.text(f"{key}.parent")
    options = specs.get(Names(specs).find(parent) or "", {}).get("choices", ())
    choices = read_choices(form.text(f"{key}.when"), options)
    if bool(parent) != bool(choices):
        form.problems[f"{key}.{'when' if parent else 'parent'}"] = "A condition needs this too."
    return {
        "given": bool(form.text(f"{key}.given")),
        "fidelity": bool(form.text(f"{key}.fidelity")),
        **({"when": {parent: choices}} if parent else {}),
    }
