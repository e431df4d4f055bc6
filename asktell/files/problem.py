"""A problem file: the TOML that a study is created from.

This module checks the shape and the keys. The values are the `Optimizer`'s to check, so a file and
a script get the same answers.
"""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, get_type_hints

from asktell.errors import InvalidValue, StudyError
from asktell.files import cells
from asktell.files.text import Names, check_size, decoded, folded
from asktell.files.toml_text import read_toml
from asktell.optimizer import Optimizer
from asktell.problem import checks
from asktell.problem.choices import with_tuples
from asktell.problem.limits import Limit
from asktell.problem.settings import RESERVED_NAMES, Keywords
from asktell.problem.variables import Choice, Integer, Real, Variable

MAX_PROBLEM_BYTES = 2_000_000

_TYPES = get_type_hints(Keywords)
_NUMBERS = [name for name in _TYPES if _TYPES[name] in (int | None, float | None)]
_FLAGS = [name for name in _TYPES if _TYPES[name] == bool | None]
_KEYS = (*_NUMBERS, *_FLAGS, "objective", "strategy", "x0", "variables", "constraints", "limits")
_RANGE_KEYS = ("low", "high", "step", "log", "integer", "unit")
# Words for a key that are too unlike it to be taken for a slip of the finger.
_OTHER_WORDS = {
    "low": ("min", "minimum", "lower", "from"),
    "high": ("max", "maximum", "upper", "to"),
    "min": ("low", "lower", "minimum"),
    "max": ("high", "upper", "maximum"),
    "choices": ("options", "values", "levels"),
    "variables": ("space", "parameters", "params", "factors"),
    "budget": ("evaluations", "trials", "runs"),
    "x0": ("start",),
    "equals": ("total",),
}


def create_study(path: str | os.PathLike[str], problem: Mapping[str, Any]) -> Optimizer:
    """A new study, from what `read_problem` or `problem_from_dict` returned."""
    if Path(path).exists() and Path(path).stat().st_size:
        raise StudyError(f"{path} exists already. Go on with it, or choose another name.")
    return Optimizer(**problem, study=path)


def read_problem(data: bytes | str) -> dict[str, Any]:
    """The keyword arguments of `Optimizer`, `space` among them, from a problem file's content."""
    check_size(data, MAX_PROBLEM_BYTES, "A problem file")
    text = re.sub(r"\r\n?", "\n", decoded(data) if isinstance(data, bytes) else data)
    return problem_from_dict(read_toml(text))


def problem_from_dict(given: Mapping[str, Any]) -> dict[str, Any]:
    """The same from a dict of the file's shape. Numbers may be text, as a form sends them."""
    problem = _table(given, _KEYS, "the problem")
    variables = _named(problem.pop("variables", {}), "variables")
    if not variables:
        raise InvalidValue(
            "The problem has no variables. Add a line [variables], and below it one such as: "
            "temp = { low = 20, high = 80 }"
        )
    space = {name: _variable(spec, name) for name, spec in variables.items()}
    problem |= {key: _number(problem[key], key) for key in _NUMBERS if key in problem}
    problem |= {key: _flag(problem[key], key) for key in _FLAGS if key in problem}
    if "strategy" in problem:
        problem["strategy"] = folded(checks.text(problem["strategy"], "The strategy"))
    if folded(str(problem.get("objective"))) in set(RESERVED_NAMES) - {"value"}:
        raise InvalidValue(f"Sheets need the name {problem['objective']!r}. Rename the objective.")
    if "constraints" in problem:
        declared = _named(problem["constraints"], "constraints")
        problem["constraints"] = {name: _bounds(spec, name) for name, spec in declared.items()}
    if "limits" in problem:
        listed = problem["limits"] if isinstance(problem["limits"], list) else [problem["limits"]]
        problem["limits"] = [_limit(spec, f"limit {at}") for at, spec in enumerate(listed, 1)]
    if isinstance(problem.get("x0"), Mapping):
        problem["x0"] = _start(problem["x0"], space)
    return {"space": space, **problem}


def _table(given: Any, keys: Sequence[str], where: str) -> dict[str, Any]:
    """`given` with its keys spelt as in `keys`, and without those that a form left empty."""
    if not isinstance(given, Mapping):
        raise InvalidValue(
            f"Write {where} as {{ {keys[0]} = ..., {keys[1]} = ... }}, not {checks.shown(given)}."
        )
    table = {}
    for typed, value in given.items():
        key = folded(str(typed)).replace("-", "_").replace(" ", "_")
        if key not in keys:
            hint = _hint(key, keys)
            raise InvalidValue(f"There is no key {checks.shown(typed)} in {where}. {hint}")
        if key in table:
            raise InvalidValue(f"The key {key!r} is given twice in {where}.")
        table[key] = value
    return {key: value for key, value in table.items() if value not in (None, "")}


def _hint(key: str, keys: Sequence[str]) -> str:
    if keys is _KEYS and key in ("minimize", "minimise"):
        return "Minimizing is the default. For the opposite, write maximize = true."
    if keys is not _KEYS and key in _KEYS:
        return "Move it to the top of the file, above the first [heading]."
    meant = next((known for known in keys if key in _OTHER_WORDS.get(known, ())), key)
    return checks.suggestion(meant, keys)


def _named(given: Any, heading: str) -> Mapping[str, Any]:
    if not isinstance(given, Mapping):
        raise InvalidValue(f"List the {heading} by name, one a line, below the line [{heading}].")
    for name, spec in given.items():
        if name in _KEYS and not isinstance(spec, Mapping | list):
            raise InvalidValue(f"{name!r} stands below [{heading}]. {_hint(name, ())}")
    return given


def _variable(given: Any, name: str) -> Variable:
    where = f"the variable {name!r}"
    if isinstance(given, list):
        raise InvalidValue(
            f"Write {where} as {{ low = ..., high = ... }}, or as {{ choices = [...] }}."
        )
    spec = _table(given, (*_RANGE_KEYS, "choices"), where)
    unit = spec.pop("unit", "")
    if "choices" in spec:
        if other := next((key for key in _RANGE_KEYS if spec.get(key, False) is not False), None):
            raise InvalidValue(f"The variable {name!r} has choices, so it cannot have {other!r}.")
        given = spec["choices"]
        return Choice(
            list(map(with_tuples, given)) if isinstance(given, list) else given, unit=unit
        )
    if missing := [key for key in ("low", "high") if key not in spec]:
        raise InvalidValue(f"The variable {name!r} needs {' and '.join(missing)}, or choices.")
    integer, log = (_flag(spec.pop(key, False), f"{key} of {name!r}") for key in ("integer", "log"))
    numbers = {key: _number(value, f"{key} of {name!r}") for key, value in spec.items()}
    return (Integer if integer else Real)(**numbers, log=log, unit=unit)


def _bounds(given: Any, name: str) -> tuple[Any, Any]:
    spec = _table(given, ("min", "max"), f"the constraint {name!r}")
    if not spec:
        raise InvalidValue(f"The constraint {name!r} needs min, max or both.")
    return _number(spec.get("min"), f"min of {name!r}"), _number(
        spec.get("max"), f"max of {name!r}"
    )


def _limit(given: Any, where: str) -> Limit:
    spec = _table(given, ("sum", "min", "max", "equals"), where)
    terms = spec.pop("sum", None)
    if isinstance(terms, list) and all(isinstance(name, str) for name in terms):
        if len(set(terms)) < len(terms):
            raise InvalidValue(f"The sum of {where} names a variable twice.")
        terms = dict.fromkeys(terms, 1)
    if not isinstance(terms, Mapping):
        raise InvalidValue(f'Give {where} a sum = ["a", "b"], or sum = {{ a = 1, b = 2 }}.')
    if not spec or ("equals" in spec and len(spec) > 1):
        raise InvalidValue(f"Give {where} min, max or both, or else equals.")
    weights = {name: _number(weight, f"{name!r} in {where}") for name, weight in terms.items()}
    low, high, equals = (
        _number(spec.get(key), f"{key} of {where}") for key in ("min", "max", "equals")
    )
    return Limit(weights, low=low, high=high, equals=equals)


def _start(given: Mapping[str, Any], space: Mapping[str, Variable]) -> dict[str, Any]:
    names, start = Names(space), {}
    for typed, value in given.items():
        name = names.find(typed) or typed
        is_number = name in space and not isinstance(space[name], Choice)
        start[name] = _number(value, f"{name!r} in x0") if is_number else with_tuples(value)
    return start


def _number(given: Any, what: str) -> Any:
    if not isinstance(given, str):
        return given
    read: Callable[[str], Any] = int if re.fullmatch(r"\d{1,40}", given) else cells.read_number
    try:
        return read(given)
    except InvalidValue as error:
        raise InvalidValue(f"For {what}: {error}") from None


def _flag(given: Any, what: str) -> bool:
    word = folded(str(given))
    if word not in ("true", "false"):
        raise InvalidValue(f"For {what}, write true or false, not {checks.shown(given)}.")
    return word == "true"
