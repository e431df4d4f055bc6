"""The fields of the readings: objectives, constraints, units, and what each can be at all."""

from collections.abc import Mapping
from typing import Any

from asktell.files import cells
from asktell.web.form import Form
from asktell.web.problem_form.rules import read_sides
from asktell.web.problem_form.trying import try_out

# Of what is judged, if no name is typed. The field shows it as its placeholder.
JUDGED_NAME = "preference"
_ALONE = {
    "meet": "This goal has no objective. Remove the others.",
    "fit": "A fit has no other objective. Remove the others.",
    "compare": "What is judged has no other objective. Make the others constraints.",
}


def read_goal(form: Form, keys: list[str], *, has_constraints: bool) -> dict[str, Any]:
    """The first objective has its fields at the top of the form, and each further one a row."""
    first, kind = form.text("objective"), form.text("maximize")
    if keys and kind in _ALONE:
        form.problems["maximize"] = _ALONE[kind]
    if kind == "meet":
        if not has_constraints:
            needs = "This goal needs at least one constraint. Add it below."
            form.problems.setdefault("maximize", needs)
        return {"objectives": {}}
    try_out(form, "objective", objective=first)
    if kind == "compare":
        return {"objectives": {first or JUDGED_NAME: "compare"}}
    if kind == "fit":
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
            try_out(form, f"{prefix}target", objectives={"this": sense}, target=target)
    return {"objectives": senses, "target": targets or None}


def read_constraint(form: Form, key: str) -> bool | dict[str, float | None]:
    if must_be := form.text(f"{key}.must_be"):
        return must_be == "yes"
    bounds = read_sides(form, key, "min", "max")
    if len(bounds) == 2 and None not in bounds.values():
        try_out(form, f"{key}.max", constraints={form.text(f"{key}.name") or "this": bounds})
    return bounds


def read_scales(form: Form, names: Mapping[str, str]) -> dict[str, Any]:
    """The units and the output bounds. `names` go by the keys of the readings' rows."""
    has_number = form.text("maximize") not in ("meet", "compare")
    readings = {"": form.text("objective") or "value"} if has_number else {}
    readings |= {f"{key}.": n for key, n in names.items() if not form.text(f"{key}.must_be")}
    found: dict[str, dict[str, Any]] = {"units": {}, "output_bounds": {}}

    def put(table: str, name: str, value: Any, field: str) -> None:
        if found[table].setdefault(name, value) != value:  # A constraint may bound an objective.
            form.problems[field] = "The objective of this name says otherwise. Clear one."

    for prefix, name in readings.items():
        if unit := form.text(f"{prefix}unit"):
            put("units", name, unit, f"{prefix}unit")
        fields = {"min": f"{prefix}least", "max": f"{prefix}most"}
        numbers = {side: form.read(field, cells.read_number) for side, field in fields.items()}
        if bounds := {side: each for side, each in numbers.items() if each is not None}:
            field, shown = fields[list(bounds)[-1]], name or "this"
            try_out(form, field, objectives={shown: "min"}, output_bounds={shown: bounds})
            put("output_bounds", name, bounds, field)
    return {key: part for key, part in found.items() if part}
