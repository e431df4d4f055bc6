"""The keys of a problem file as people spell them, and its numbers and flags, also as text."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from asktell.errors import InvalidValue
from asktell.files import cells
from asktell.files.text import folded
from asktell.problem import checks
from asktell.problem.settings import KEYWORDS

# A file cannot hold a function, and does not name its study.
KEYS = (*(name for name in KEYWORDS if name not in ("feasible", "study")), "variables", "was")
SENSES = {
    **dict.fromkeys(("max", "maximize", "maximise", "maximum"), "max"),
    **dict.fromkeys(("min", "minimize", "minimise", "minimum"), "min"),
    "compare": "compare",
}
# Words for a key that are too unlike it to be taken for a slip of the finger.
_OTHER_WORDS = {
    "low": ("min", "minimum", "lower", "from"),
    "high": ("max", "maximum", "upper", "to"),
    "min": ("low", "lower", "minimum"),
    "max": ("high", "upper", "maximum"),
    "choices": ("options",),
    "values": ("levels",),
    "descriptors": ("features",),
    "pool": ("candidates",),
    "forbidden": ("forbid", "exclude", "excluded"),
    "variables": ("space", "parameters", "params", "factors"),
    "budget": ("evaluations", "trials", "runs"),
    "scenarios": ("corners", "cases"),
    "steps": ("epochs",),
    "x0": ("start",),
    "loss": ("robust",),
    "equals": ("total",),
    "likely": ("hunch", "guess", "prior", "expected"),
}


def read_table(given: Any, keys: Sequence[str], where: str) -> dict[str, Any]:
    """`given` with its keys spelt as in `keys`, and without those that a form left empty."""
    if not isinstance(given, Mapping):
        raise InvalidValue(
            f"Write {where} as {{ {keys[0]} = ..., {keys[1]} = ... }}, not {checks.shown(given)}."
        )
    table = {}
    for typed, value in given.items():
        key = folded(str(typed)).replace("-", "_").replace(" ", "_")
        if key not in keys:
            hint = key_hint(key, keys)
            raise InvalidValue(f"There is no key {checks.shown(typed)} in {where}. {hint}")
        if key in table:
            raise InvalidValue(f"The key {key!r} is given twice in {where}.")
        table[key] = value
    return {key: value for key, value in table.items() if value not in (None, "")}


def key_hint(key: str, keys: Sequence[str]) -> str:
    if keys is KEYS and key in ("minimize", "minimise"):
        return "Minimizing is the default. For the opposite, write maximize = true."
    if keys is KEYS and key == "fidelity":
        return "Write fidelity = true among the keys of that variable."
    if key == "steps" and "step" in keys:
        return "Did you mean 'step'? The steps of an evaluation go at the top of the file."
    if keys is not KEYS and key in KEYS:
        return "Move it to the top of the file, above the first [heading]."
    meant = next((known for known in keys if key in _OTHER_WORDS.get(known, ())), key)
    return checks.suggestion(meant, keys)


def read_named(given: Any, heading: str, *, is_of_tables: bool = True) -> Mapping[str, Any]:
    if not isinstance(given, Mapping):
        raise InvalidValue(f"List the {heading} by name, one a line, below the line [{heading}].")
    for name, spec in given.items():
        is_own = isinstance(spec, Mapping | list) if is_of_tables else folded(str(spec)) in SENSES
        if name in KEYS and not is_own:
            raise InvalidValue(f"{name!r} stands below [{heading}]. {key_hint(name, ())}")
    return given


def as_list(given: Any) -> list[Any]:
    return given if isinstance(given, list) else [given]


def read_number(given: Any, what: str) -> Any:
    if not isinstance(given, str):
        return given
    read: Callable[[str], Any] = int if re.fullmatch(r"\d{1,40}", given) else cells.read_number
    try:
        return read(given)
    except InvalidValue as error:
        raise InvalidValue(f"For {what}: {error}") from None


def read_flag(given: Any, what: str) -> bool:
    word = folded(str(given))
    if word not in ("true", "false"):
        raise InvalidValue(f"For {what}, write true or false, not {checks.shown(given)}.")
    return word == "true"
