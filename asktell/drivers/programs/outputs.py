"""Reads a result from what a program has written.

Output with no result fails its point. A result that lacks an objective is passed on as a dict, for
the study to refuse by name: that is a fault of the command, and would be with every point.
"""

import difflib
import json
import math
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import Any

from asktell.drivers.names import ResultNames
from asktell.drivers.programs import numbers
from asktell.drivers.programs.corners import Corners, Rules
from asktell.drivers.programs.numbers import NUMBER, NoResult, Unreadable
from asktell.drivers.programs.qualifiers import QUALIFIED, qualify, stated
from asktell.drivers.programs.scanner import MAX_RESIDUALS_LENGTH, Scanner
from asktell.errors import InvalidValue
from asktell.problem import checks
from asktell.problem.goal import RESIDUALS
from asktell.problem.variables.numbers import MAX_WHOLE
from asktell.state.qualified import Stated
from asktell.state.raw_reading import RawReading
from asktell.state.reading import AWAITED, Qualifier

Patterns = Sequence[re.Pattern[str]]


def scanner_for(patterns: Patterns, alarms: Patterns, names: ResultNames, rules: Rules) -> Scanner:
    """It looks for the `patterns` of the result, and for the `alarms` of a failure."""
    corners = Corners(rules, names, keys_of_value(names))
    wanted = patterns or corners.patterns
    if not names.least_squares:
        return Scanner(wanted, alarms, corners=corners)
    return Scanner(wanted, alarms, MAX_RESIDUALS_LENGTH, _pattern_of_residuals(patterns), corners)


def check_groups(patterns: Patterns, names: ResultNames, outputs: Collection[str]) -> None:
    """Catch a misspelt group, before the budget is spent on results that cannot count."""
    if not patterns:
        return
    groups = {group for pattern in patterns for group in pattern.groupindex}
    wanted = [*names.other_objectives, *names.constraints, *outputs, *names.price]
    wanted = [name for name in wanted if name != names.objective]
    first = keys_of_value(names)
    if first and all(pattern.groupindex for pattern in patterns) and groups.isdisjoint(first):
        wanted.insert(0, first[0] if first[0].isidentifier() else "value")
    check_named("--match", wanted, groups, first)
    if not first and not all(pattern.groupindex for pattern in patterns):
        raise InvalidValue("The study has no objective, so name the groups of every --match.")


def check_named(
    option: str, wanted: Sequence[str], groups: set[str], others: Collection[str]
) -> None:
    """Each reading that is `wanted` needs a group. The `others` have a meaning, and are no slip."""
    name = next((name for name in wanted if name not in groups), None)
    if name is None:
        return
    if not name.isidentifier():
        cure = " Let the program print JSON instead." * (option == "--match")
        raise InvalidValue(f"No {option} group can be named {name!r}.{cure}")
    spare = sorted(groups - {"error", *others, *wanted})
    hint = f" Is one of {checks.shown(spare)} misspelt?" if spare else ""
    raise InvalidValue(f"No {option} gives {name!r}.{hint} Name a group as in (?P<{name}>\\S+).")


def read_output(
    output: Scanner,
    patterns: Patterns,
    names: ResultNames,
    outputs: Collection[str] = (),
    variables: Collection[str] = (),
) -> RawReading:
    """A further number is a reading, unless it names one of the `variables`. So are `outputs`."""
    fields = _matched(output, patterns, names) if patterns else _printed(output, names)
    return reading_from(fields, names, outputs, variables, output.corners)


def reading_from(
    fields: dict[str, Any],
    names: ResultNames,
    outputs: Collection[str],
    variables: Collection[str],
    corners: Corners | None = None,
) -> RawReading:
    """From the keys of a JSON object, or the groups of some matches."""
    is_reading = "error" in (*names.objectives, *names.constraints, *outputs)
    if not is_reading and (error := fields.pop("error", None)):
        raise Unreadable(f"The program reported: {error}")
    qualified = qualify(fields, names)
    if corners is not None:
        if not is_reading:
            corners.check_errors()
        corners.settle(fields)
    keys, has_blanks = set(fields), _has_blanks(fields)
    value = {} if names.specifications_only else _take_objectives(fields, names)
    measured, info, params = (
        None if name in names.constraints else fields.pop(name, None)
        for name in ("constraints", "info", "params")
    )
    if named := _take_numbers(fields, names.constraints):
        measured = named | _object(measured, "constraints")
    if names.specifications_only:
        _check_specifications(_object(measured, "constraints"), names)
    if names.price and keys.isdisjoint(names.price) and names.budget_in != names.objective:
        raise InvalidValue(
            f"The budget is in {names.budget_in!r}, and the program's result does not state it. "
            "Let it print a JSON object with that key, or read it with a --match group."
        )
    if given := {name: fields.pop(name) for name in names.given if name in fields}:
        params = given | _object(params, "params")
    further = (name for name in fields if _is_reading(fields[name]) and name.strip())
    further = (name for name in further if name not in variables)
    kept = _take_numbers(fields, [*outputs, *names.price, *further, *qualified])
    info = (fields | _object(info, "info")) or None
    if has_blanks:
        named = value if isinstance(value, dict) else {names.objective: value}
        return RawReading(_blanked(named | kept), _blanked(measured), params, info, is_final=False)
    if isinstance(value, dict):
        return RawReading(value | kept, measured, params, info)
    return RawReading(value, measured, params, info, outputs=kept or None)


def _has_blanks(fields: dict[str, Any]) -> bool:
    nested = fields["constraints"] if isinstance(fields.get("constraints"), dict) else {}
    return any(each is AWAITED for each in (*fields.values(), *nested.values()))


def _blanked(readings: Any) -> Any:
    """As `tell` takes them: None for what is awaited, and so NaN for the program's null."""
    if not isinstance(readings, dict):
        return readings
    return {
        name: None if each is AWAITED else math.nan if each is None else each
        for name, each in readings.items()
    }


def _check_specifications(measured: dict[str, Any], names: ResultNames) -> None:
    """They stand in for an objective, so a point that lacks one has failed."""
    for name in names.constraints:
        if measured.get(name) is None:
            raise (Unreadable if measured else NoResult)(f"The result has no {name!r}.")
        _finite(measured[name], f"The constraint {name!r}")


def _is_reading(given: Any) -> bool:
    """A whole number that a float would round, such as a seed, stays a note."""
    return checks.is_number(given) and not (isinstance(given, int) and abs(given) > MAX_WHOLE)


def keys_of_value(names: ResultNames) -> list[str]:
    """What the first objective may be called, the best name first."""
    if names.specifications_only:
        return []
    keys = [RESIDUALS] * names.least_squares + [names.objective, "value"]
    return [key for key in keys if key not in names.other_objectives]


def _take_objectives(fields: dict[str, Any], names: ResultNames) -> Any:
    """A number if one is wanted and found, and else a dict."""
    key = next((key for key in keys_of_value(names) if key in fields), None)
    found = {} if key is None else {names.objective: fields.pop(key)}
    if names.least_squares:
        return {RESIDUALS: _residuals(found[names.objective])} if found else {}
    found |= {name: fields.pop(name) for name in names.other_objectives if name in fields}
    if names.other_objectives:
        return {name: _finite(found[name], f"The objective {name!r}") for name in found}
    if found:
        value = found[names.objective]
        return found if isinstance(value, list) else _finite(value, "The value")
    keys = [name[:100].casefold() for name in fields]
    if difflib.get_close_matches(names.objective.casefold(), keys, cutoff=0.8):
        return {}
    raise NoResult(f'The result has no "value", only {checks.shown(list(fields))}.')


def _take_numbers(fields: dict[str, Any], names: Collection[str]) -> dict[str, Any]:
    taken = {name: fields.pop(name) for name in names if name in fields}
    return {name: None if each is None else _one(each) for name, each in taken.items()}


def _one(given: Any) -> Stated | Qualifier:
    return AWAITED if given is AWAITED else stated(given)


def _finite(given: Any, what: str) -> Stated | Qualifier:
    if isinstance(value := _one(given), float) and not math.isfinite(value):
        raise Unreadable(f"{what} was {value}.")
    return value


def _residuals(given: Any) -> Any:
    """One number is left for the study to refuse: it is more likely their sum of squares."""
    if isinstance(given, list):
        return numbers.residuals(given)
    return _finite(numbers.number(given), "The value")


def _pattern_of_residuals(patterns: Patterns) -> re.Pattern[str] | None:
    named = [each for each in patterns if RESIDUALS in each.groupindex]
    return next(iter(named or [each for each in patterns if not each.groupindex]), None)


def _matched(output: Scanner, patterns: Patterns, names: ResultNames) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    needed = {*keys_of_value(names), *names.other_objectives, *names.price}
    for pattern in patterns:
        found = output.matches.get(pattern)
        groups = pattern.groupindex.keys()
        if found is None and (not groups or groups & needed):
            raise Unreadable(f"Nothing in the output matches {pattern.pattern!r}.")
        if pattern in output.too_long:
            raise _too_long(f"The match of {pattern.pattern!r}", output)
        if found is not None:
            fields |= found.groupdict() or {keys_of_value(names)[-1]: found[min(1, pattern.groups)]}
    fields = {name: numbers.number_or_text(text) for name, text in fields.items()}
    if names.least_squares and output.repeats:
        lines = (line for text in output.repeats for line in text.split("\n"))
        fields.pop("value", None)
        fields[RESIDUALS] = [cell for line in lines for cell in numbers.cells(line)]
    return fields


def _printed(output: Scanner, names: ResultNames) -> dict[str, Any]:
    tail = output.tail
    if output.is_cut and tail:
        if "\n" not in tail:
            raise _too_long("The last line of the output", output)
        tail = tail[tail.index("\n") :]
    if not tail:
        raise NoResult("The program gave no output.")
    line = tail.rpartition("\n")[2].strip()
    if (parsed := _last_json(tail, line, "{}")) is not None:
        return dict(parsed)
    if names.specifications_only:
        raise NoResult(
            f"The last line of the output, {checks.shown(line)}, is no JSON object. Use --match "
            "to pick the constraints out."
        )
    if names.least_squares:
        if (parsed := _last_json(tail, line, "[]")) is not None:
            return {RESIDUALS: parsed}
        if cells := numbers.last_numbers(tail, is_cut=output.is_cut):
            return {RESIDUALS: cells if len(cells) > 1 else cells[0]}
    elif NUMBER.fullmatch(line) or QUALIFIED.fullmatch(line):
        return {keys_of_value(names)[-1]: line}
    wanted, what = ("numbers", "residuals") if names.least_squares else ("a number", "value")
    raise NoResult(
        f"The last line of the output, {checks.shown(line)}, is neither {wanted} nor a JSON "
        f"object. Use --match to pick the {what} out."
    )


def _last_json(tail: str, line: str, brackets: str) -> Any:
    """One that fills the last line, or whose first bracket begins a line of its own."""
    opening, closing = brackets[0], brackets[1]
    if line.endswith(closing):
        for text in (line, tail[tail.rfind(f"\n{opening}") + 1 :]):
            with suppress(ValueError, RecursionError):
                return json.loads(text)
    return None


def _too_long(what: str, output: Scanner) -> Unreadable:
    return Unreadable(f"{what} is over {output.max_length:,} characters long.")


def _object(given: Any, key: str) -> dict[str, Any]:
    if given is not None and not isinstance(given, dict):
        raise Unreadable(f'"{key}" must be a JSON object here, not {checks.shown(given)}.')
    return given or {}
