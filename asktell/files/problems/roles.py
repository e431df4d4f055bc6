"""Guesses what each column of a table of results is for, and says why.

A table lists what was set, and then what was measured. So a column before the first objective is
a variable, unless its header or its cells show that it describes the rows, was measured, or only
names another column's setting again.
"""

import math
import re
from collections.abc import Mapping, Sequence
from decimal import Decimal
from itertools import pairwise
from typing import Literal, NamedTuple, TypeAlias

from asktell.errors import InvalidValue
from asktell.files import cells
from asktell.files.problems.guessing import is_repeated
from asktell.files.tables.columns import KEPT_SUFFIX, details_among, is_forecast
from asktell.files.tables.error_columns import error_columns, may_be_error
from asktell.files.tables.plain_table import PlainColumn, find_column, is_amount, plain_columns
from asktell.files.tables.synonyms import by_preference, synonyms
from asktell.files.tables.table import Table
from asktell.files.text import folded
from asktell.problem import checks
from asktell.problem.settings import RESERVED_NAMES

Role: TypeAlias = Literal["objective", "variable", "output", "label"]
# Those that a person may give a column that is no objective.
ROLES: tuple[Role, ...] = ("variable", "output", "label")

_LABEL = re.compile(
    r"id|index|no\.?|nr\.?|#|entry|run|exp(eriment)?\.?|sample|trial|row|well|vial|plate|batch"
    r"|unnamed: \d+|date|timestamp|operator|chemist|user|lot|notebook|page|priority|label|barcode"
    r"|(note|comment|remark|observation)s?|rep(licate|eat)?"
    r"|(sample|run|exp(eriment)?|trial|vial|well)[ _]?(name|label|code|id)"
)
# "run no." is a label too, unless it repeats like "ligand id", or has fractions like "melt index".
_COUNTER = re.compile(r".+[ _](id|index|no\.?|nr\.?|number|#)")
_MEASURED = re.compile(
    r"(?<![^\W_])(yield|conversion|selectivity|(im)?purity|ee|objective|result|response|score|loss"
    r"|cost|price|sd|stde?v|error)(?![^\W_])"
)
# These may also be part of a setting's name, so they count only where the numbers do not recur.
_OFTEN_MEASURED = re.compile(
    r"(?<![^\W_])(measured|observed|obs|found|isolated|recovered|recovery|remaining|unreacted|conv"
    r"|(by|side)?-?products?|impurities|peak[ _](area|height)|^area|lcap|assay|hplc|uplc|lcms|gc"
    r"|nmr|absorbance|fluorescence|signal|od\d*|dr|er|ton|tof|pdi|tit(er|re)|viability|efficiency"
    r"|accuracy|rmse|auc|hardness|strength|roughness|viscosity|conductivity)(?![^\W_])"
)
_DATE = re.compile(r"\d{4}-\d\d-\d\d.*|\d\d?([./-])\d\d?\1\d{4}.*")
# With fewer rows than these, a setting may well count upwards, or be another choice in each.
_MANY_ROWS = 8
_MANY_TEXTS = 5
# The share that counts as all rows or a full grid: a sample may be repeated, or a run lost.
_NEARLY_ALL = 0.9


class ColumnRole(NamedTuple):
    # As in the problem, and as in the header, where a unit may stand beside it.
    name: str
    title: str
    role: Role
    # A whole sentence. It is empty if the person chose the role.
    reason: str
    # The first few different cells.
    examples: list[str]


def column_roles(
    table: Table, objectives: Sequence[str], chosen: Mapping[str, Role]
) -> list[ColumnRole]:
    """In the table's order. If any column is `chosen` as a variable, no other is guessed to be."""
    columns = plain_columns(table)
    first = _guessed(table, columns, objectives, chosen, {})
    errors = _errors(table, first)
    return _guessed(table, columns, objectives, chosen, errors) if errors else first


def _errors(table: Table, roles: Sequence[ColumnRole]) -> dict[str, str]:
    """The columns that belong to a reading. As labels they are read with it, or remarked on."""
    used = table.layout.used
    readings = {e.name: (e.name, used[e.name]) for e in roles if e.role in ("objective", "output")}
    others = [used[each.name] for each in roles if each.reason or each.role == "label"]
    why = {
        each.title: "tells how a reading scatters"
        for each in roles
        if each.role == "output" and may_be_error(each.title, readings)
    }
    for name, (spread, count) in error_columns(readings, others)[0].items():
        why[spread.title] = f"gives the error of {name!r}"
        if count is not None:
            why[count.title] = "counts the measurements in each mean"
    return {each.name: why[each.title] for each in roles if each.title in why}


def _guessed(
    table: Table,
    columns: Mapping[str, PlainColumn],
    objectives: Sequence[str],
    chosen: Mapping[str, Role],
    errors: Mapping[str, str],
) -> list[ColumnRole]:
    roles: dict[str, Role] = dict.fromkeys(objectives, "objective")
    for typed, role in chosen.items():
        if role not in ROLES:
            raise InvalidValue(f"A column's role is {', '.join(ROLES)}, not {checks.shown(role)}.")
        if (name := find_column(typed, table.layout.used)) in roles:
            raise InvalidValue("A column is named twice. Give each one role.")
        roles[name] = role
    details = details_among([column.title for column in columns.values()])
    others = [column for name, column in columns.items() if name not in roles]
    labels = {
        each.name: why
        for each in others
        if (why := errors.get(each.name) or _why_label(each, details))
    }
    others = [column for column in others if column.name not in labels]
    named = [columns[name] for name, role in roles.items() if role == "variable"]
    aims = [columns[name] for name in objectives]
    unset = _not_settings(sorted([*named, *others], key=lambda each: each.at), aims, labels)
    for column in others if named else ():
        if column.name not in unset:
            labels.setdefault(column.name, "is not among the variables that were named")

    def guessed(column: PlainColumn) -> tuple[Role, str]:
        name = column.name
        if name in roles:
            return roles[name], ""
        if name in labels:
            return "label", f"{name!r} {labels[name]}, so it is a label."
        if name not in unset:
            return "variable", f"{name!r} seems to have been set, so it is a variable."
        if column.is_measurement:
            return "output", f"{name!r} {unset[name]}, so it is an output."
        return "label", f"{name!r} {unset[name]}, and has not only numbers, so it is a label."

    return [
        ColumnRole(name, column.title, *guessed(column), column.examples)
        for name, column in columns.items()
    ]


def _why_label(column: PlainColumn, details: Sequence[str]) -> str:
    """Why it only counts, dates or describes the rows, whatever the other columns hold."""
    name, filled = folded(column.name), column.filled
    if not filled:
        return "is empty"
    if _LABEL.fullmatch(name) or name in RESERVED_NAMES:
        return "has a name that describes rows"
    if is_forecast(column.title) or column.title in details or column.title.endswith(KEPT_SUFFIX):
        return "was added by asktell"
    if all(isinstance(cell, str) and _DATE.fullmatch(cell) for cell in filled):
        return "holds dates"
    if len(set(filled)) < len(filled):
        return ""
    numbers = sorted(each for each in filled if isinstance(each, Decimal))
    if _COUNTER.fullmatch(name):
        is_count = all(each == each.to_integral_value() for each in numbers)
    else:
        is_count = column.at == 0 and len(filled) == len(numbers) >= _MANY_ROWS
        is_count = is_count and all(b - a == 1 for a, b in pairwise(numbers))
    return "numbers the rows" if is_count else ""


def _not_settings(
    columns: Sequence[PlainColumn], objectives: Sequence[PlainColumn], labels: dict[str, str]
) -> dict[str, str]:
    """Those that seem to be results, with the reason. Further labels are put into `labels`."""
    unset = {each.name: "has the name of a result" for each in columns if _is_named_result(each)}
    unset |= {each.name: "has errors or limits" for each in columns if each.is_qualified}

    def left() -> list[PlainColumn]:
        return [each for each in columns if each.name not in unset and each.name not in labels]

    if objectives:
        first = min(objectives, key=lambda each: each.at)
        unset |= {each.name: f"stands behind {first.name!r}" for each in _behind(left(), first)}
        unset |= {
            each.name: f"is empty just where {first.name!r} has no number"
            for each in left()
            if _goes_with_result(each, first)
        }
    labels |= {each.name: "is the same in every row" for each in left() if len(set(each.keys)) == 1}
    named = by_preference([each for each in left() if _names_each_row(each)])
    # In a screen of one factor, the names are all that was varied.
    spared = len(named) == len(left())
    labels |= {each.name: "has a new text in every row" for each in named[spared:]}
    labels |= synonyms(left())
    results = [each for each in columns if each.name in unset]
    return unset | _readings_among(left(), results)


def _is_named_result(column: PlainColumn) -> bool:
    name = folded(column.name)
    return bool(_MEASURED.search(name) or (_OFTEN_MEASURED.search(name) and _scatters(column)))


def _behind(columns: Sequence[PlainColumn], objective: PlainColumn) -> list[PlainColumn]:
    """Those to the right of the objective, unless recurring values tell equal rows apart."""
    before = [each for each in columns if each.at < objective.at]

    def is_set(column: PlainColumn) -> bool:
        is_whole = "" not in column.keys and is_repeated(column.keys)
        return is_whole and _points([*before, column]) > _points(before)

    return [each for each in columns if before and each.at > objective.at and not is_set(each)]


def _goes_with_result(column: PlainColumn, objective: PlainColumn) -> bool:
    """A run that failed or is still to do has its settings, and no readings."""
    has_number = [isinstance(key, Decimal) for key in objective.keys]
    is_empty = [key == "" or cells.is_unmeasured(key) for key in column.keys]
    return _scatters(column) and any(is_empty) and is_empty == [not each for each in has_number]


def _names_each_row(column: PlainColumn) -> bool:
    texts = set(map(str, column.filled))
    if column.is_numeric or len(texts) < _NEARLY_ALL * len(column.filled):
        return False
    is_serial = len(texts) > 2 and len({re.sub(r"\d+", "", text) for text in texts}) == 1
    return (is_serial or len(texts) >= _MANY_TEXTS) and not all(map(is_amount, texts))


def _readings_among(
    settings: Sequence[PlainColumn], results: Sequence[PlainColumn]
) -> dict[str, str]:
    """Columns of numbers that scatter, to the right of where the settings seem to end."""
    found = {}
    factors = [each for each in settings if 2 * len(set(each.keys)) <= len(each.keys)]
    is_design = _is_design(factors)
    for column in filter(_scatters, settings):
        if any(each.at > column.at for each in settings if not _scatters(each)):
            continue
        if earlier := [each for each in results if settings[0].at < each.at < column.at]:
            found[column.name] = f"stands behind the result {earlier[0].name!r}"
        elif is_design:
            found[column.name] = "differs in every row, beside settings that form a grid"
    return found


def _is_design(factors: Sequence[PlainColumn]) -> bool:
    """Whether they are a full factorial with few repeats, which leaves nothing else to vary."""
    if len(factors) < 2 or (rows := len(factors[0].keys)) < _MANY_ROWS:
        return False
    points, grid = _points(factors), math.prod(len(set(each.keys)) for each in factors)
    return points >= _NEARLY_ALL * grid and rows <= points * (len(factors) - 1)


def _scatters(column: PlainColumn) -> bool:
    """Whether it holds numbers of which few recur. Many readings may be 0."""
    numbers = [each for each in column.filled if isinstance(each, Decimal) and each]
    return column.is_numeric and 4 * len(set(numbers)) > 3 * len(numbers)


def _points(columns: Sequence[PlainColumn]) -> int:
    return len(set(zip(*(each.keys for each in columns), strict=True)))
