"""Settings and readings as the report words them: short, and with their units."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from asktell.files.mixture import rounded_parts
from asktell.files.report.run import ReportedRun
from asktell.problem.phrases import bounds_text, number_text
from asktell.problem.variables.numbers import Numeric
from asktell.results.digits import chance_text, with_error
from asktell.state.evaluation import Optimum
from asktell.state.qualified import Measured, stated_text

# A number with up to the first count of digits was typed, and stays. Others are cut to the second.
TYPED_DIGITS, DIGITS = 10, 6
# Those of an estimate whose error is not at hand.
ESTIMATE_DIGITS = 4
MAX_TEXT_LENGTH = 300


def cut(words: str) -> str:
    return words if len(words) <= MAX_TEXT_LENGTH else words[:MAX_TEXT_LENGTH] + "…"


def digits_for(values: Iterable[Any]) -> int:
    """More than usual, if these numbers are large for the gap between them."""
    halves = [each / 2 for each in values if isinstance(each, float) and math.isfinite(each)]
    if not halves or not (span := max(halves) - min(halves)):
        return DIGITS
    return min(DIGITS + max(int(math.log10(max(map(abs, halves)) / span)), 0), 15)


def shown(value: Any, digits: int = DIGITS) -> str:
    """A setting, or a reading as it was stated. None is blank."""
    if isinstance(value, Measured):
        is_typed = _is_typed(value.value) and _is_typed(value.stderr)
        return stated_text(value) if is_typed else with_error(value.value, value.stderr, ".6g")
    if isinstance(value, float):
        return number_text(value if _is_typed(value) else float(f"{value:.{digits}g}"))
    return "" if value is None else stated_text(value)


def _is_typed(number: float) -> bool:
    return number_text(number) == number_text(float(f"{number:.{TYPED_DIGITS}g}"))


def with_unit(words: str, unit: str) -> str:
    return f"{words}\u00a0{unit}" if words and unit else words


def titled(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def setting_text(run: ReportedRun, name: str, setting: Any) -> str:
    """Without its unit. A choice is in the user's own spelling."""
    variable = run.now.space.variables.get(name)
    if not isinstance(setting, float) or not isinstance(variable, Numeric) or variable.listed:
        return number_text(setting) if isinstance(setting, float) else cut(str(setting))
    return shown(setting, digits_for([float(variable.low), float(variable.high), setting]))


def settings_of(run: ReportedRun, params: Mapping[str, Any]) -> dict[str, str]:
    """The texts of a whole point. The parts of a mixture are rounded so that they add up."""
    if limits := run.settings.limits:
        params = {**params, **rounded_parts(params, run.now.space, limits)}
    return {name: setting_text(run, name, setting) for name, setting in params.items()}


def reading_name(run: ReportedRun, name: str) -> str:
    """An objective that nobody measures is called what it is."""
    goal = run.goal
    if name != goal.objective or (name in goal.measured and not goal.least_squares):
        return name
    if goal.judged:
        return f"{name} score"
    return goal.total_name if goal.least_squares else "least margin"


def unit_of(run: ReportedRun, name: str) -> str:
    is_score = run.goal.judged and name == run.goal.objective
    return "" if is_score or run.now.is_pass_fail(name) else run.settings.units.get(name, "")


def reading_title(run: ReportedRun, name: str) -> str:
    return titled(reading_name(run, name), unit_of(run, name))


def reading_at(run: ReportedRun, point: Optimum, name: str) -> str:
    """At a point worth using, where it may be an estimate. Without its unit."""
    value, is_first = point.values.get(name), name == run.goal.objective
    error = point.stderr if is_first else None
    if value is None:
        return ""
    if name in point.qualified and error is None:
        return shown(point.qualified[name])
    if is_first and run.goal.judged:
        return f"{value:z.2f}"
    if run.now.is_pass_fail(name):
        is_told = value in (0, 1) and error is None
        return stated_text(bool(value)) if is_told else f"{chance_text(value, error)} chance of yes"
    if error is not None:
        return with_error(value, error)
    if is_estimate(run, point, name):
        return number_text(float(f"{value:.{ESTIMATE_DIGITS}g}"))
    return shown(value)


def is_estimate(run: ReportedRun, point: Optimum, name: str) -> bool:
    """Under noise, a reading that no model or repeat has changed stands as it was told."""
    value = point.values.get(name)
    return point.stderr is not None and value not in (None, run.now.values(point.id).get(name))


def aim_text(run: ReportedRun, name: str) -> str:
    """What is wanted of a reading, or "" if it is only kept."""
    aims, unit = [], unit_of(run, name)
    for each in (each for each in run.goal.objectives if each.name == name):
        if run.goal.judged:
            aims.append("ranked as high as possible")
        elif run.now.is_pass_fail(name):
            aims.append(f"{stated_text(each.is_maximized)}, as often as possible")
        elif each.match is None:
            aims.append(f"as {'high' if each.is_maximized else 'low'} as possible")
        else:
            aims.append(f"as near as possible to {with_unit(number_text(each.match), unit)}")
    if name in run.goal.constraints:
        aims.append(with_unit(bounds_text(run.goal.constraints[name]), unit))
    return ", and ".join(aims)
