"""A variable as the user declares it: its check, and its form as plain JSON."""

import dataclasses
import math
from collections.abc import Mapping
from decimal import Decimal
from itertools import islice, pairwise
from typing import Any

from asktell.errors import InvalidType, InvalidValue
from asktell.problem import checks, choices, descriptors
from asktell.problem.variables import Choice, Integer, Levels, Real, Variable

# Beyond this, a float cannot tell neighbouring whole numbers apart.
MAX_WHOLE = 2**53
MAX_BOUND = 1e307
MAX_LEVELS = 10_000
_KINDS: dict[str, Any] = {kind.kind: kind for kind in (Real, Integer, Levels, Choice)}


def checked(variable: Any, name: str) -> Variable:
    if not isinstance(variable, Variable):
        variable = _from_pair(variable, name)
    shared: dict[str, Any] = {
        "unit": checks.text(variable.unit, f"The unit of {name!r}"),
        "given": checks.flag(variable.given, f"The given setting of {name!r}"),
        "when": variable.when,
    }
    if isinstance(variable, Choice):
        options, table = choices.checked(variable.choices, name), variable.descriptors
        table = None if table is None else descriptors.checked(table, options, name)
        return Choice(options, descriptors=table, **shared)
    if isinstance(variable, Levels):
        return Levels(_levels(variable.values, name), **shared)

    read: Any = checks.whole if isinstance(variable, Integer) else checks.finite
    low, high = (
        end
        if bound is None or (checks.is_number(bound) and bound == end)
        else read(bound, f"The {side} bound of {name!r}")
        for side, bound, end in (
            ("low", variable.low, -math.inf),
            ("high", variable.high, math.inf),
        )
    )
    finite = [bound for bound in (low, high) if abs(bound) != math.inf]
    log = checks.flag(variable.log, f"The log setting of {name!r}")
    step: Any = variable.step
    if step is not None or isinstance(variable, Integer):
        step = read(step, f"The step of {name!r}")
    if low > high:
        raise InvalidValue(f"The bounds of {name!r} are reversed: {low} is above {high}.")
    if log and isinstance(variable, Integer) and low == -math.inf:
        low = 1
    if log and min(finite, default=1) <= 0:
        raise InvalidValue(f"{name!r} has a log scale, so its low bound must be above 0.")
    if max(map(abs, finite), default=0) > (
        MAX_WHOLE if isinstance(variable, Integer) else MAX_BOUND
    ):
        raise InvalidValue(f"The bounds of {name!r} are too large to compute with.")
    if step is not None and (step <= 0 or (len(finite) == 2 and (high - low) / step > MAX_WHOLE)):
        raise InvalidValue(f"The step of {name!r} must be above 0, and not lost in its range.")
    if low == -math.inf and step is not None and (step != 1 or isinstance(variable, Real)):
        raise InvalidValue(f"The steps of {name!r} count from its low bound, so give it one.")
    kind = Integer if isinstance(variable, Integer) else Real
    return kind(low, high, log=log, step=step, **shared)


def narrowed(variable: Variable, low: float, high: float) -> Variable:
    """An open variable with these finite bounds, moved out onto its steps, within its own."""
    assert isinstance(variable, Real | Integer)
    low, high = float(low), float(high)
    if variable.step is not None:
        first = Decimal(repr(variable.low if variable.low > -math.inf else 0))
        step = Decimal(repr(variable.step))
        low = float(first + math.floor((Decimal(low) - first) / step) * step)
        high = float(first + math.ceil((Decimal(high) - first) / step) * step)
        high = min(high, low + MAX_WHOLE / 2 * variable.step) if variable.low > -math.inf else high
    low, high = max(low, variable.low), min(high, variable.high)
    if isinstance(variable, Integer):
        low, high = int(low), int(high)
    return dataclasses.replace(variable, low=low, high=high)


def to_json(variable: Variable) -> dict[str, Any]:
    """Of a checked variable. What format 1 does not know is left out unless it is used."""
    spec: dict[str, Any] = {"kind": variable.kind}
    spec |= {each.name: getattr(variable, each.name) for each in dataclasses.fields(variable)}
    if not variable.given:
        del spec["given"]
    if when := spec.pop("when"):
        spec["when"] = {parent: list(wanted) for parent, wanted in when.items()}
    spec |= {side: None for side in ("low", "high") if abs(spec.get(side, 0)) == math.inf}
    if table := spec.pop("descriptors", None):
        spec["descriptors"] = {"columns": list(table.columns), "rows": list(map(list, table.rows))}
    if any(isinstance(option, tuple) for option in variable.listed):
        # A release that would read them as lists refuses a key that it does not know.
        spec["tuples"] = True
    return spec


def from_json(stored: Mapping[str, Any]) -> Variable:
    spec = {key: value for key, value in stored.items() if key != "name"}
    if spec.pop("tuples", False):
        spec["choices"] = list(map(choices.with_tuples, spec["choices"]))
    if when := spec.get("when"):
        spec["when"] = {name: list(map(choices.with_tuples, each)) for name, each in when.items()}
    if table := spec.get("descriptors"):
        spec["descriptors"] = descriptors.Descriptors(
            tuple(spec["choices"]), tuple(table["columns"]), tuple(map(tuple, table["rows"]))
        )
    variable: Variable = _KINDS[spec.pop("kind")](**spec)
    return variable


def _from_pair(pair: Any, name: str) -> Real:
    if checks.is_list(pair) and any(isinstance(each, str) for each in islice(pair, 2)):
        raise InvalidType(
            f"The variable {name!r} is a list with text, so it is no (low, high) pair. "
            f"For options, write Choice({checks.shown(pair)})."
        )
    if not checks.is_list(pair) or len(pair) != 2:
        raise InvalidType(
            f"The variable {name!r} must be a Real, an Integer, a Choice or a (low, high) "
            f"pair, not {checks.shown(pair)}. For a list of numbers, write Levels([...])."
        )
    return Real(*pair)


def _levels(given: Any, name: str) -> tuple[float, ...]:
    """In rising order, and as integers if all were given as such."""
    if not checks.is_list(given):
        raise InvalidType(f"The levels of {name!r} must be a list, not {checks.shown(given)}.")
    if not 0 < checks.length(given) <= MAX_LEVELS:
        raise InvalidValue(f"{name!r} must have from 1 to {MAX_LEVELS:,} levels.")
    values = sorted(checks.finite(each, f"A level of {name!r}") for each in given)
    if max(-values[0], values[-1]) > MAX_BOUND:
        raise InvalidValue(f"The levels of {name!r} are too large to compute with.")
    for lower, upper in pairwise(values):
        if lower == upper:
            raise InvalidValue(f"{name!r} has the level {lower:.15g} twice.")
    is_whole = all(hasattr(each, "__index__") and abs(each) <= MAX_WHOLE for each in given)
    return tuple(map(int, values) if is_whole else values)
