"""A problem file: the TOML that a study is created from.

This module checks the shape and the keys. The values are the `Optimizer`'s to check, so a file and
a script get the same answers.
"""

import os
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from asktell.charsets import encoding_of
from asktell.errors import InvalidValue, StudyError
from asktell.files import qualifiers
from asktell.files.problems.keys import (
    KEYS,
    SENSES,
    as_list,
    key_hint,
    read_flag,
    read_named,
    read_number,
    read_table,
)
from asktell.files.problems.linked import Files, Linked
from asktell.files.problems.toml_text import read_toml
from asktell.files.problems.variables import read_setting, read_variable, with_condition
from asktell.files.text import Names, check_size, encoding_remarks, folded, lines
from asktell.optimizer import Optimizer
from asktell.problem import checks
from asktell.problem.limits import AtMost, Limit
from asktell.problem.settings import FLAGS, NUMBERS
from asktell.problem.space import Space
from asktell.problem.variables import Real, Variable

MAX_PROBLEM_BYTES = 2_000_000


def check_is_new(path: str | os.PathLike[str]) -> None:
    if Path(path).exists() and Path(path).stat().st_size:
        raise StudyError(f"{path} exists already. Go on with it, or choose another name.")


def create_study(path: str | os.PathLike[str], problem: Mapping[str, Any]) -> Optimizer:
    """A new study, from what `read_problem` or `problem_from_dict` returned."""
    check_is_new(path)
    if "was" in problem:
        raise InvalidValue("[was] is for 'asktell revise': a new study has no earlier results.")
    # Reopened, since an optimizer that declared a problem keeps its terms after a revision.
    Optimizer(**problem, study=path).close()
    return Optimizer.open(path)


def read_problem(
    data: bytes | str,
    files: Files | None = None,
    remarks: list[str] | None = None,
    code_page: str | None = None,
) -> dict[str, Any]:
    """The keyword arguments of `Optimizer`, `space` among them, from a problem file's content.

    `files` gives the sheets that it names, and `remarks` is told how each was understood.
    `code_page` is the encoding of all of these files that are not Unicode.
    """
    check_size(data, MAX_PROBLEM_BYTES, "A problem file")
    if isinstance(data, bytes):
        encoding = encoding_of(data, code_page)
        data = "".join(lines(data, encoding))
        if remarks is not None:
            remarks += encoding_remarks(encoding, "The problem file")
    return problem_from_dict(read_toml(re.sub(r"\r\n?", "\n", data)), files, remarks, code_page)


def problem_from_dict(
    given: Mapping[str, Any],
    files: Files | None = None,
    remarks: list[str] | None = None,
    code_page: str | None = None,
) -> dict[str, Any]:
    """The same from a dict of the file's shape. Numbers may be text, as a form sends them."""
    problem, linked = read_table(given, KEYS, "the problem"), Linked(files, remarks, code_page)
    variables = read_named(problem.pop("variables", {}), "variables")
    if not variables:
        raise InvalidValue(
            "The problem has no variables. Add a line [variables], and below it one such as: "
            "temp = { low = 20, high = 80 }"
        )
    space = {name: read_variable(spec, name, linked) for name, spec in variables.items()}
    for name, variable in space.items():
        if remarks is not None and _is_list_in_quotes(variable):
            remarks.append(f'{name!r} has only one choice. For several, write ["a", "b"].')
    space = {name: with_condition(name, space) for name in space}
    problem |= {key: read_number(problem[key], key) for key in NUMBERS if key in problem}
    problem |= {key: read_flag(problem[key], key) for key in (*FLAGS, "maximize") if key in problem}
    for key in ("strategy", "loss", "judge_by"):
        if key in problem:
            problem[key] = folded(checks.text(problem[key], f"The {key}"))
    if "scenarios" in problem:
        problem["scenarios"] = _scenarios(problem["scenarios"], linked)
    problem |= _goal(problem)
    if "constraints" in problem:
        declared = read_named(problem["constraints"], "constraints")
        problem["constraints"] = {name: _constraint(spec, name) for name, spec in declared.items()}
    if "output_bounds" in problem:
        problem["output_bounds"] = {
            name: _bounds(spec, f"the output bound of {name!r}")
            for name, spec in read_named(problem["output_bounds"], "output_bounds").items()
        }
    if "limits" in problem:
        listed = enumerate(as_list(problem["limits"]), 1)
        problem["limits"] = [_limit(spec, f"limit {at}") for at, spec in listed]
    if "forbidden" in problem:
        listed = enumerate(as_list(problem["forbidden"]), 1)
        problem["forbidden"] = [_rule(spec, f"forbidden {at}", space) for at, spec in listed]
    for key in ("x0", "was"):
        if isinstance(problem.get(key), Mapping):
            problem[key] = _point(problem[key], space, key)
    if isinstance(steps := problem.get("max_step"), Mapping):
        names = Names(space)
        problem["max_step"] = {
            names.find(typed) or typed: read_number(step, f"max_step of {typed!r}")
            for typed, step in steps.items()
        }
    elif steps is not None:
        problem["max_step"] = read_number(steps, "max_step")
    if "pool" in problem:
        problem["pool"] = linked.pool(problem["pool"], Space(space))
    return {"space": space, **problem}


def _is_list_in_quotes(variable: Variable) -> bool:
    options = getattr(variable, "choices", None)
    return isinstance(options, list) and len(options) == 1 and "," in str(options[0])


def _scenarios(given: Any, linked: Linked) -> Any:
    if isinstance(given, str):
        return linked.scenarios(given)
    if not (isinstance(given, list) and all(isinstance(each, Mapping) for each in given)):
        raise InvalidValue(
            "Write each scenario below a line [[scenarios]] of its own, as in temp = -40, or name "
            'a sheet at the top: scenarios = "corners.csv".'
        )
    # A scenario may well set its own "budget" or "seed", but then each of them does.
    for name in filter(KEYS.__contains__, given[-1] if given else ()):
        if name == "judge_by" or name not in given[0]:
            raise InvalidValue(f"{name!r} stands below [[scenarios]]. {key_hint(name, ())}")
    return given


def _goal(problem: Mapping[str, Any]) -> dict[str, Any]:
    goal: dict[str, Any] = {}
    if "objectives" in problem:
        senses = read_named(problem["objectives"], "objectives", is_of_tables=False)
        goal["objectives"] = {name: _sense(sense, name) for name, sense in senses.items()}
    target = problem.get("target")
    if isinstance(target, Mapping):
        goal["target"] = {
            name: read_number(target[name], f"the target of {name!r}") for name in target
        }
    elif target is not None and len(goal.get("objectives", ())) > 1:
        example = f"target = {{ {next(iter(goal['objectives']))} = ... }}"
        raise InvalidValue(f"With several objectives, give each target by name: {example}.")
    elif target is not None:
        goal["target"] = read_number(target, "target")
    return goal


def _sense(given: Any, name: str) -> Any:
    if sense := SENSES.get(folded(str(given))):
        return sense
    with suppress(InvalidValue):
        if checks.is_number(number := read_number(given, name)):
            return number
    raise InvalidValue(
        f'Write the objective {name!r} as "max", "min" or a number to match, or as "compare", not '
        f"{checks.shown(given)}. A level that is good enough goes at the top: "
        f"target = {{ {name} = ... }}."
    )


def _constraint(given: Any, name: str) -> tuple[Any, Any] | bool:
    verdict = given if isinstance(given, bool) else qualifiers.verdict(given, is_test=True)
    return _bounds(given, f"the constraint {name!r}") if verdict is None else verdict


def _bounds(given: Any, where: str) -> tuple[Any, Any]:
    spec = read_table(given, ("min", "max"), where)
    if not spec:
        raise InvalidValue(f"T{where[1:]} needs min, max or both.")
    low, high = (read_number(spec.get(key), f"{key} of {where}") for key in ("min", "max"))
    return low, high


def _limit(given: Any, where: str) -> Limit | AtMost:
    spec = read_table(given, ("sum", "min", "max", "equals", "at_most", "of"), where)
    if "at_most" in spec or "of" in spec:
        if spec.keys() != {"at_most", "of"}:
            raise InvalidValue(f'Give {where} only at_most = 2 and of = ["a", "b", "c"], or a sum.')
        return AtMost(read_number(spec["at_most"], f"at_most of {where}"), spec["of"])
    terms = spec.pop("sum", None)
    if isinstance(terms, list) and all(isinstance(name, str) for name in terms):
        if len(set(terms)) < len(terms):
            raise InvalidValue(f"The sum of {where} names a variable twice.")
        terms = dict.fromkeys(terms, 1)
    if not isinstance(terms, Mapping):
        raise InvalidValue(f'Give {where} a sum = ["a", "b"], or sum = {{ a = 1, b = 2 }}.')
    if not spec or ("equals" in spec and len(spec) > 1):
        raise InvalidValue(f"Give {where} min, max or both, or else equals.")
    weights = {name: read_number(weight, f"{name!r} in {where}") for name, weight in terms.items()}
    low, high, equals = (
        read_number(spec.get(key), f"{key} of {where}") for key in ("min", "max", "equals")
    )
    return Limit(weights, low=low, high=high, equals=equals)


def _rule(given: Any, where: str, space: Mapping[str, Variable]) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        raise InvalidValue('Write each rule below a line [[forbidden]], as in solvent = "water".')
    names, rule = Names(space), dict[str, Any]()
    for typed, spec in given.items():
        name = names.find(typed) or typed
        what = f"the range of {name!r} in {where}"
        if name not in space and name in KEYS:
            raise InvalidValue(f"{name!r} stands below [[forbidden]]. {key_hint(name, ())}")
        if isinstance(spec, Mapping) and spec:
            rule[name] = _bounds(spec, what)
            continue
        rule[name] = [read_setting(each, space.get(name), what) for each in as_list(spec)]
        variable = space.get(name)
        if isinstance(variable, Real) and variable.step is None and len(rule[name]) > 1:
            raise InvalidValue(f"Write {what} as {{ min = ..., max = ... }}.")
    return rule


def _point(given: Mapping[str, Any], space: Mapping[str, Variable], key: str) -> dict[str, Any]:
    names = Names(space)
    named = {names.find(typed) or typed: value for typed, value in given.items()}
    return {
        name: read_setting(named[name], space.get(name), f"{name!r} in {key}") for name in named
    }
