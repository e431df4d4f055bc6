"""Readings that say more than a number, as programs print them: in text, or by further keys."""

import re
from contextlib import suppress
from typing import Any

from asktell.drivers.names import ResultNames
from asktell.drivers.programs.numbers import NUMBER, Unreadable, number
from asktell.errors import InvalidType, InvalidValue
from asktell.problem import checks
from asktell.state.qualified import PLAIN_KEYS, Above, Below, Measured, Stated, from_plain
from asktell.state.reading import AWAITED

# Unlike a person's, these have no decimal commas or units: nobody is there to settle a doubt.
_ONE = f"(?:{NUMBER.pattern})"
_PLUS_MINUS = r"±|\+/?-"
QUALIFIED = re.compile(
    rf"(?:[<>]=?|[≤≥])[ \t]*{_ONE}|{_ONE}[ \t]*(?:{_PLUS_MINUS})[ \t]*{_ONE}|yes|no|true|false",
    re.ASCII | re.IGNORECASE,
)
_VERDICTS = {"yes": True, "true": True, "no": False, "false": False}
# Where a number may stand, "fail" is more likely to say that there is none.
_OF_TESTS = {"pass": True, "passed": True, "fail": False, "failed": False}


def stated(given: Any) -> Stated:
    """One reading, from a JSON value or from text."""
    if isinstance(given, bool | Measured | Below | Above):
        return given
    if not (isinstance(given, str) and QUALIFIED.fullmatch(text := given.strip().lower())):
        return number(given)
    try:
        if text[0] in "<≤>≥":
            return (Below if text[0] in "<≤" else Above)(number(text[1:].removeprefix("=")))
        if text in _VERDICTS:
            return _VERDICTS[text]
        return Measured(*map(number, re.split(_PLUS_MINUS, text, maxsplit=1)))
    except InvalidValue as error:
        raise Unreadable(f"The result has {checks.shown(given)}. {error}") from None


def qualify(fields: dict[str, Any], names: ResultNames) -> list[str]:
    """Join the wire's further keys to the readings that they name, and return those names.

    One that is awaited becomes `AWAITED`, since null stands for one that could not be measured.
    Programs have keys such as `errors` of their own, so one that names no reading stays as it is.
    """
    nested = fields["constraints"] if isinstance(fields.get("constraints"), dict) else {}
    for name, given in nested.items():
        if isinstance(given, str):
            with suppress(Unreadable):  # The study refuses it by name.
                nested[name] = stated(given)
    for name in names.pass_fail:
        for holder in (fields, nested):
            if isinstance(word := holder.get(name), str):
                holder[name] = _OF_TESTS.get(word.strip().lower(), word)
    readings = nested | fields
    if names.objective not in readings and "value" in fields:
        readings[names.objective] = fields["value"]
    known = {*readings, *names.objectives, *names.constraints}
    keys = [key for key in PLAIN_KEYS if _names_any(fields.get(key), key, known)]
    further = {key: fields.pop(key) for key in keys}
    named = [name for each in further.values() for name in each if isinstance(name, str)]
    try:
        joined = from_plain({name: readings.get(name) for name in named}, further)
    except (InvalidValue, InvalidType) as error:
        raise Unreadable(str(error)) from None
    for name, reading in joined.items():
        is_bare = name == names.objective and name not in fields and "value" in fields
        holder = nested if name in nested and name not in fields else fields
        holder["value" if is_bare else name] = AWAITED if reading is None else reading
    return named


def _names_any(given: Any, key: str, known: set[str]) -> bool:
    has_form = isinstance(given, dict if key == "errors" else list)
    return has_form and any(isinstance(name, str) and name in known for name in given)
