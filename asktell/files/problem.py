"""A problem file: the TOML that a study is created from.

This module checks the shape and the keys. The values are the `Optimizer`'s to check, so a file and
a script get the same answers.
"""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, get_type_hints

from asktell.errors import InvalidValue, StudyError
from asktell.files import cells
from asktell.files.linked import Files, Linked
from asktell.files.text import Names, check_size, decoded, folded
from asktell.files.toml_text import read_toml
from asktell.optimizer import Optimizer
from asktell.problem import checks
from asktell.problem.limits import AtMost, Limit
from asktell.problem.settings import RESERVED_NAMES, Keywords
from asktell.problem.space import Space
from asktell.problem.variables import Choice, Integer, Levels, Real, Variable

MAX_PROBLEM_BYTES = 2_000_000

_TYPES = get_type_hints(Keywords)
_NUMBERS = [name for name in _TYPES if _TYPES[name] in (int | None, float | None)]
_FLAGS = [name for name in _TYPES if _TYPES[name] == bool | None]
_KEYS = (
    *(*_NUMBERS, *_FLAGS, "objective", "objectives", "target", "strategy", "x0", "variables"),
    *("constraints", "limits", "pool", "forbidden", "was"),
)
_RANGE_KEYS = ("low", "high", "step", "log", "integer")
_VARIABLE_KEYS = (*_RANGE_KEYS, "unit", "choices", "values", "descriptors", "given")
_SENSES = {
    **dict.fromkeys(("max", "maximize", "maximise", "maximum"), "max"),
    **dict.fromkeys(("min", "minimize", "minimise", "minimum"), "min"),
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
    "x0": ("start",),
    "equals": ("total",),
}


def check_is_new(path: str | os.PathLike[str]) -> None:
    if Path(path).exists() and Path(path).stat().st_size:
        raise StudyError(f"{path} exists already. Go on with it, or choose another name.")


def create_study(path: str | os.PathLike[str], problem: Mapping[str, Any]) -> Optimizer:
    """A new study, from what `read_problem` or `problem_from_dict` returned."""
    check_is_new(path)
    if "was" in problem:
        raise InvalidValue("[was] is for 'asktell revise': a new study has no earlier results.")
    # One that declared its problem would go on reading results in those terms after a revision.
    Optimizer(**problem, study=path).close()
    return Optimizer.open(path)


def read_problem(
    data: bytes | str, files: Files | None = None, remarks: list[str] | None = None
) -> dict[str, Any]:
    """The keyword arguments of `Optimizer`, `space` among them, from a problem file's content.

    `files` gives the sheets that it names, and `remarks` is told how each was understood.
    """
    check_size(data, MAX_PROBLEM_BYTES, "A problem file")
    text = re.sub(r"\r\n?", "\n", decoded(data) if isinstance(data, bytes) else data)
    return problem_from_dict(read_toml(text), files, remarks)


def problem_from_dict(
    given: Mapping[str, Any], files: Files | None = None, remarks: list[str] | None = None
) -> dict[str, Any]:
    """The same from a dict of the file's shape. Numbers may be text, as a form sends them."""
    problem, linked = _table(given, _KEYS, "the problem"), Linked(files, remarks)
    variables = _named(problem.pop("variables", {}), "variables")
    if not variables:
        raise InvalidValue(
            "The problem has no variables. Add a line [variables], and below it one such as: "
            "temp = { low = 20, high = 80 }"
        )
    space = {name: _variable(spec, name, linked) for name, spec in variables.items()}
    problem |= {key: _number(problem[key], key) for key in _NUMBERS if key in problem}
    problem |= {key: _flag(problem[key], key) for key in _FLAGS if key in problem}
    if "strategy" in problem:
        problem["strategy"] = folded(checks.text(problem["strategy"], "The strategy"))
    problem |= _goal(problem)
    if "constraints" in problem:
        declared = _named(problem["constraints"], "constraints")
        problem["constraints"] = {
            name: _bounds(spec, f"the constraint {name!r}") for name, spec in declared.items()
        }
    if "limits" in problem:
        listed = enumerate(_listed(problem["limits"]), 1)
        problem["limits"] = [_limit(spec, f"limit {at}") for at, spec in listed]
    if "forbidden" in problem:
        listed = enumerate(_listed(problem["forbidden"]), 1)
        problem["forbidden"] = [_rule(spec, f"forbidden {at}", space) for at, spec in listed]
    for key in ("x0", "was"):
        if isinstance(problem.get(key), Mapping):
            problem[key] = _point(problem[key], space, key)
    if "pool" in problem:
        problem["pool"] = linked.pool(problem["pool"], Space(space))
    return {"space": space, **problem}


def _goal(problem: Mapping[str, Any]) -> dict[str, Any]:
    goal: dict[str, Any] = {}
    if "objectives" in problem:
        senses = _named(problem["objectives"], "objectives", is_of_tables=False)
        goal["objectives"] = {name: _sense(sense, name) for name, sense in senses.items()}
    for name in (problem.get("objective"), *goal.get("objectives", ())):
        if folded(str(name)) in set(RESERVED_NAMES) - {"value"}:
            raise InvalidValue(f"Sheets need the name {name!r}. Rename the objective.")
    target = problem.get("target")
    if isinstance(target, Mapping):
        goal["target"] = {name: _number(target[name], f"the target of {name!r}") for name in target}
    elif target is not None and len(goal.get("objectives", ())) > 1:
        example = f"target = {{ {next(iter(goal['objectives']))} = ... }}"
        raise InvalidValue(f"With several objectives, give each target by name: {example}.")
    elif target is not None:
        goal["target"] = _number(target, "target")
    return goal


def _sense(given: Any, name: str) -> Any:
    if sense := _SENSES.get(folded(str(given))):
        return sense
    with suppress(InvalidValue):
        if checks.is_number(number := _number(given, name)):
            return number
    raise InvalidValue(
        f'Write the objective {name!r} as "max", "min" or a number to match, not '
        f"{checks.shown(given)}. A level that is good enough goes at the top: "
        f"target = {{ {name} = ... }}."
    )


def _listed(given: Any) -> list[Any]:
    return given if isinstance(given, list) else [given]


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


def _named(given: Any, heading: str, *, is_of_tables: bool = True) -> Mapping[str, Any]:
    if not isinstance(given, Mapping):
        raise InvalidValue(f"List the {heading} by name, one a line, below the line [{heading}].")
    for name, spec in given.items():
        is_own = isinstance(spec, Mapping | list) if is_of_tables else str(spec) in _SENSES
        if name in _KEYS and not is_own:
            raise InvalidValue(f"{name!r} stands below [{heading}]. {_hint(name, ())}")
    return given


def _variable(given: Any, name: str, linked: Linked) -> Variable:
    where = f"the variable {name!r}"
    if isinstance(given, list):
        raise InvalidValue(
            f"Write {where} as {{ low = ..., high = ... }}, as {{ values = [...] }} or as "
            "{ choices = [...] }."
        )
    spec = _table(given, _VARIABLE_KEYS, where)
    common = {"unit": spec.pop("unit", "")}
    common["given"] = _flag(spec.pop("given", False), f"given of {name!r}")
    if "descriptors" in spec and "choices" not in spec:
        raise InvalidValue(f"Descriptors describe choices. Give {where} choices = [...].")
    if kind := next((key for key in ("choices", "values") if key in spec), None):
        options, file = spec.pop(kind), spec.pop("descriptors", None)
        if other := next((key for key in spec if spec[key] is not False), None):
            raise InvalidValue(f"The variable {name!r} has {kind}, so it cannot have {other!r}.")
        if kind == "values":
            return Levels(_levels(options, name), **common)
        options = list(map(_option, options)) if isinstance(options, list) else options
        table = None if file is None else linked.descriptors(file, name, Choice(options, **common))
        return Choice(options, descriptors=table, **common)
    if missing := [key for key in ("low", "high") if key not in spec]:
        raise InvalidValue(
            f"The variable {name!r} needs {' and '.join(missing)}, or choices, or values."
        )
    integer, log = (_flag(spec.pop(key, False), f"{key} of {name!r}") for key in ("integer", "log"))
    numbers = {key: _number(value, f"{key} of {name!r}") for key, value in spec.items()}
    return (Integer if integer else Real)(**numbers, log=log, **common)


def _levels(given: Any, name: str) -> Any:
    try:
        return [_number(each, name) for each in given] if isinstance(given, list) else given
    except InvalidValue:
        raise InvalidValue(
            f"The values of {name!r} must be numbers. For text, write choices = [...]."
        ) from None


def _option(given: Any) -> Any:
    """TOML has no null and no tuples."""
    if isinstance(given, list):
        return tuple(map(_option, given))
    return None if given == {} else given


def _bounds(given: Any, where: str) -> tuple[Any, Any]:
    spec = _table(given, ("min", "max"), where)
    if not spec:
        raise InvalidValue(f"T{where[1:]} needs min, max or both.")
    low, high = (_number(spec.get(key), f"{key} of {where}") for key in ("min", "max"))
    return low, high


def _limit(given: Any, where: str) -> Limit | AtMost:
    spec = _table(given, ("sum", "min", "max", "equals", "at_most", "of"), where)
    if "at_most" in spec or "of" in spec:
        if spec.keys() != {"at_most", "of"}:
            raise InvalidValue(f'Give {where} only at_most = 2 and of = ["a", "b", "c"], or a sum.')
        return AtMost(_number(spec["at_most"], f"at_most of {where}"), spec["of"])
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


def _rule(given: Any, where: str, space: Mapping[str, Variable]) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        raise InvalidValue('Write each rule below a line [[forbidden]], as in solvent = "water".')
    names, rule = Names(space), dict[str, Any]()
    for typed, spec in given.items():
        name = names.find(typed) or typed
        what = f"the range of {name!r} in {where}"
        if name not in space and name in _KEYS:
            raise InvalidValue(f"{name!r} stands below [[forbidden]]. {_hint(name, ())}")
        if isinstance(spec, Mapping) and spec:
            rule[name] = _bounds(spec, what)
            continue
        rule[name] = [_setting(each, space.get(name), what) for each in _listed(spec)]
        variable = space.get(name)
        if isinstance(variable, Real) and variable.step is None and len(rule[name]) > 1:
            raise InvalidValue(f"Write {what} as {{ min = ..., max = ... }}.")
    return rule


def _point(given: Mapping[str, Any], space: Mapping[str, Variable], key: str) -> dict[str, Any]:
    names = Names(space)
    named = {names.find(typed) or typed: value for typed, value in given.items()}
    return {name: _setting(named[name], space.get(name), f"{name!r} in {key}") for name in named}


def _setting(given: Any, variable: Variable | None, what: str) -> Any:
    if variable is not None and not isinstance(variable, Choice):
        return _number(given, what)
    if variable is not None and isinstance(given, str) and isinstance(variable.choices, list):
        with suppress(InvalidValue):  # The optimizer has the better message.
            return given if given in variable.choices else cells.read_setting(given, variable)
    return _option(given)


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
