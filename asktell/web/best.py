"""The best points and the front, as texts: a reading as it was typed, an estimate to its error."""

from collections.abc import Mapping, Sequence
from typing import Any

from asktell.results.digits import chance_text, error_text, to_error
from asktell.results.view import View
from asktell.state.evaluation import Optimum
from asktell.state.qualified import PLAIN_KEYS, from_plain, to_plain
from asktell.web.readings import short
from asktell.web.rows import constraint_names, design_settings, measurements


def plain(optimum: Optimum) -> dict[str, Any]:
    """As `status` has it."""
    parts = ("id", "params", "value", "values", "constraints", "stderr", "count")
    return {name: getattr(optimum, name) for name in parts} | to_plain(optimum.qualified)[1]


def points(found: Sequence[Mapping[str, Any]], view: View) -> list[dict[str, Any]]:
    """Each has the fields of an `Optimum`, as far as they apply."""
    count, names = len(view.goal.names), (*view.goal.names, *constraint_names(view))
    table = [
        [
            point["value"],
            *(point["values"][name] for name in names[1:count]),
            *measurements(point.get("constraints", []), view),
        ]
        for point in found
    ]
    columns = [[each for each in column if each is not None] for column in zip(*table, strict=True)]
    spreads = [max(column, default=0) - min(column, default=0) for column in columns]
    shown = []
    for point, numbers in zip(found, table, strict=True):
        error = point.get("stderr")
        is_estimate = view.noisy or error is not None
        texts = list(map(_estimate, numbers, spreads) if is_estimate else map(short, numbers))
        if error:
            texts[0] = to_error(point["value"], error)
        for at, (name, number) in enumerate(zip(names, numbers, strict=True)):
            texts[at] = _qualified(name, number, point, view) or texts[at]
        stderr = None if error is None else error_text(error)
        if error is not None and view.is_pass_fail(names[0]):
            stderr = chance_text(error)
        shown.append(
            {
                "id": point["id"],
                "value": texts[0],
                "values": texts[:count],
                "numbers": numbers[:count],
                "stderr": stderr,
                "count": point.get("count", 1),
                "settings": design_settings(point["params"], view),
                "constraints": texts[count:],
            }
        )
    return shown


def conditions(params: Mapping[str, Any], view: View) -> str:
    """The settings of the given variables, as in "humidity = 40 %, lot = B"."""
    texts = design_settings(params, view)
    return ", ".join(
        f"{name} = {text} {variable.unit}".rstrip()
        for (name, variable), text in zip(view.space.variables.items(), texts, strict=True)
        if variable.given and text is not None
    )


def _qualified(name: str, number: float | None, point: Mapping[str, Any], view: View) -> str:
    """Empty for a plain number."""
    if number is None:
        return ""
    for key in PLAIN_KEYS:
        if name in point.get(key, ()):
            own = {name: point[key][name]} if key == "errors" else [name]
            return short(from_plain({name: number}, {key: own})[name])
    if view.is_pass_fail(name):
        return short(bool(number)) if number in (0, 1) else f"{chance_text(number)} yes"
    return ""


def _estimate(number: float | None, spread: float) -> str:
    """One whose error is not known, to the digits that tell the listed points apart."""
    if number is None:
        return ""
    return to_error(number, spread / 10) if spread else short(float(f"{number:.4g}"))
