"""Drafts a problem from a table of results.

A table lists what was set, and then what was measured. So the columns before the first objective
are the variables, unless one only counts, dates or describes the rows. Each guess is said.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import pairwise
from typing import Any

from asktell.errors import InvalidValue
from asktell.files import cells, units
from asktell.files.cells import Cell, is_blank
from asktell.files.columns import Column, Layout, is_detail, is_forecast
from asktell.files.grid import Grid, NumberedRow, cell_at, read_grid
from asktell.files.guessing import guessed_variable, lookalikes, mixture_total
from asktell.files.marks import decimal_marks
from asktell.files.mistakes import Mistakes
from asktell.files.rows import SUMMARIES
from asktell.files.table import Table, table_of, titles_of
from asktell.files.text import folded
from asktell.files.wording import listed
from asktell.problem import checks
from asktell.problem.settings import RESERVED_NAMES

_LABEL = re.compile(
    r"id|index|no\.?|nr\.?|#|entry|run|exp(eriment)?\.?|sample|trial|row|well|vial|plate|batch"
    r"|unnamed: \d+|date|timestamp|operator|chemist|user|lot|notebook|page|priority"
    r"|(note|comment|remark|observation)s?"
)
# So is "run no." unless it repeats, as "ligand id" does, or has fractions, as "melt index" does.
_COUNTER = re.compile(r".+[ _](id|index|no\.?|nr\.?|number|#)")
_MEASURED = re.compile(
    r"(?<![^\W_])(yield|conversion|selectivity|(im)?purity|ee|objective|result|response|score|loss"
    r"|sd|stde?v|error)(?![^\W_])"
)
_DATE = re.compile(r"\d{4}-\d\d-\d\d.*|\d\d?([./-])\d\d?\1\d{4}.*")
# With fewer rows than this, a setting may well differ in each, or count upwards.
_MANY_ROWS = 8


@dataclass
class Draft:
    # In the shape of a problem file.
    problem: dict[str, Any]
    # For `import_sheet`: the header for each name, and the columns to keep as outputs.
    columns: dict[str, str]
    outputs: list[str]
    # The guesses that a person should look at.
    remarks: list[str]
    # How many rows have no result.
    unfilled: int


def draft_problem(
    data: bytes,
    objectives: Mapping[str, str | float],
    variables: Sequence[str] = (),
    ignored: Sequence[str] = (),
) -> Draft:
    """`objectives` are "max", "min" or a value to match. `variables` names them all, or none."""
    table = _table(data, list(objectives))
    columns = table.layout.used
    aims = {_find(typed, columns): aim for typed, aim in objectives.items()}
    named, left_out = ([_find(each, columns) for each in given] for given in (variables, ignored))
    if len({*aims, *named, *left_out}) < len(objectives) + len(variables) + len(ignored):
        raise InvalidValue("A column is named twice. Give each one role.")
    _drop_other_rows(table, list(aims))
    marks = decimal_marks(table, columns)
    others = [name for name in columns if name not in aims and name not in left_out]
    others = [name for name in others if name in named or not _is_label(table, name)]
    guessed = _settings(table, others, list(aims))
    settings = named or guessed
    mistakes = Mistakes()
    whens = {name: when for name in settings if (when := _condition(table, name, settings))}
    read = {name: _read(table, name, marks[name], mistakes, name in whens) for name in settings}
    mistakes.check()
    remarks = []
    for name in [name for name in settings if len(set(read[name])) == 1 and not named]:
        remarks.append(f"{name!r} is the same in every row, so it is no variable.")
        del read[name]
    if not read:
        raise InvalidValue("No column seems to hold a setting. Name each with --variable NAME.")
    for name in read:
        if folded(name) in RESERVED_NAMES:
            raise InvalidValue(f"Sheets need the name {name!r}. Rename that column.")
    outputs = [name for name in others if name not in (*settings, *guessed)]
    outputs = [name for name in outputs if _is_numeric(table, name)]
    outputs = [name for name in outputs if _is_measurement(table, name, marks[name])]
    if unset := [repr(name) for name in others if name not in settings and not named]:
        remarks.append(
            f"These are taken for results, not settings: {listed(unset)}. If you set one, name "
            "every variable with --variable NAME."
        )
    problem: dict[str, Any] = {"objectives": aims}
    numbers = {
        name: each
        for name, each in read.items()
        if name not in whens and isinstance(each[0], Decimal)
    }
    parts, total = mixture_total(numbers)
    mixture = [number for name in parts for number in numbers[name]]
    problem["variables"] = {
        name: guessed_variable(
            [cell for cell in each if cell is not None], mixture if name in parts else ()
        )
        | ({"unit": columns[name].unit} if columns[name].unit else {})
        for name, each in read.items()
    }
    for name, spec in problem["variables"].items():
        if parent := whens.get(name):
            pairs = zip(read[parent], read[name], strict=True)
            used = list(dict.fromkeys(choice for choice, cell in pairs if cell is not None))
            spec["when"] = {parent: used}
            remarks.append(
                f"{name!r} is filled in only for some of {parent}, so only they have it."
            )
        if pair := lookalikes(spec.get("choices", ())):
            remarks.append(f"{pair} are two choices of {name}. If they are one, spell them alike.")
    if parts:
        problem["limits"] = [{"sum": parts, "equals": total}]
        remarks.append(f"{listed(parts)} add up to {total} in every row, so they are a mixture.")
    if rows := _disagreeing(table, read, next(iter(aims))):
        problem["noisy"] = True
        remarks.append(f"Rows {rows} have equal settings and other results, so it is noisy.")
    headers = {name: columns[name].title for name in (*aims, *read)}
    unfilled = sum(cells.is_open(table.cell(row, next(iter(aims)))) for _, row in table.rows)
    return Draft(problem, headers | {"id": "", "study": ""}, outputs, remarks, unfilled)


def _table(data: bytes, objectives: list[str]) -> Table:
    """Each column that has a header is used, under its name without the unit."""
    widest: list[Cell] = []

    def is_header(number: int, row: Sequence[Cell]) -> bool:
        texts = [cell for cell in row if not is_blank(cell) and _number(cell, "") is None]
        widest[:] = texts if len(texts) > len(widest) else widest
        return len(texts) > 1 and any(_is_called(str(cell), objectives[0]) for cell in texts)

    def not_found(unreadable: InvalidValue | None) -> InvalidValue:
        if unreadable and len(widest) < 2:
            return unreadable
        if not widest:
            return InvalidValue("The sheet has no header row. Give each column a name.")
        hint = checks.suggestion(objectives[0], (str(cell).strip() for cell in widest))
        return InvalidValue(f"There is no column {checks.shown(objectives[0])}. {hint}")

    grid = read_grid(data, is_header, not_found, objectives)
    return table_of(grid, _layout(grid))


def _layout(grid: Grid) -> Layout:
    titles, layout = titles_of(grid), Layout()
    split = [_split(title) for title in titles]
    stems = [folded(stem) for stem, _ in split]
    places: dict[str, int] = {}
    for at, (title, (stem, unit)) in enumerate(zip(titles, split, strict=True)):
        if title and (other := places.setdefault(folded(title), at)) != at:
            raise InvalidValue(f"Columns {other + 1} and {at + 1} are both {title!r}. Rename one.")
        if title:
            name = stem if not unit or stems.count(stems[at]) == 1 else " ".join(title.split())
            layout.used[name] = Column(at, title, unit)
    return layout


def _split(title: str) -> tuple[str, str]:
    """Only brackets, a slash or a sign mark a unit surely: "base eq" may be the whole name."""
    is_marked = re.search(r"[)\]]$|[%°]| / ", title)
    return next(iter(units.splits(title) if is_marked else ()), (" ".join(title.split()), ""))


def _is_called(title: str, typed: str) -> bool:
    names = title, *(stem for stem, _ in units.splits(title))
    return folded(typed.replace("_", " ")) in (folded(name.replace("_", " ")) for name in names)


def _find(typed: str, columns: Mapping[str, Column]) -> str:
    found = [name for name, each in columns.items() if folded(typed) == folded(each.title)]
    found = found or [name for name, each in columns.items() if _is_called(each.title, typed)]
    if len(found) > 1:
        options = listed([checks.shown(columns[name].title) for name in found], " or ")
        raise InvalidValue(f"{checks.shown(typed)} could be {options}. Give the whole header.")
    if not found:
        hint = checks.suggestion(typed, columns)
        raise InvalidValue(f"There is no column {checks.shown(typed)}. {hint}")
    return found[0]


def _drop_other_rows(table: Table, objectives: list[str]) -> None:
    """Units, remarks and totals would spoil the guesses. The import has its own word on them."""
    columns, kept = table.layout.used, list[NumberedRow]()
    for number, row in table.rows:
        table.check_width(number, row)
        texts = [str(cell).strip() for cell in row if not is_blank(cell)]
        value = table.cell(row, objectives[0])
        if any(folded(text).rstrip(":") in SUMMARIES for text in texts[:1]):
            continue
        has_data = any(re.match(r"[-+.,]?\d(?!/[^\W\d])", text) for text in texts)
        if not kept and not has_data and any(units.is_unit(units.unbracketed(t)) for t in texts):
            for name, column in columns.items():
                unit = units.unbracketed(str(table.cell(row, name))).strip("-\u2013")
                column.unit = column.unit or unit
        elif len(texts) > 1 or not is_blank(value):
            kept.append((number, row))
    if not kept:
        raise InvalidValue("There is no row below the header.")
    table.rows = kept


def _filled(table: Table, name: str) -> list[Cell]:
    return [cell for _, row in table.rows if not is_blank(cell := table.cell(row, name))]


def _is_label(table: Table, name: str) -> bool:
    """Whether the column counts, dates or describes the rows."""
    filled = _filled(table, name)
    if not filled or _LABEL.fullmatch(folded(name)) or folded(name) in RESERVED_NAMES:
        return True
    if is_forecast(name) or ("told_at" in table.layout.used and is_detail(name)):
        return True
    if all(_DATE.fullmatch(str(cell).strip()) for cell in filled):
        return True
    if len(set(filled)) < len(filled):
        return False
    numbers = [_number(cell, "") for cell in filled]
    if _COUNTER.fullmatch(folded(name)):
        return all(each is None or each == each.to_integral_value() for each in numbers)
    if len(filled) < _MANY_ROWS or table.layout.used[name].at > 0:
        return False
    if None in numbers:
        return bool(len({re.sub(r"\d+", "", str(cell)) for cell in filled}) == 1)
    return all(b - a == 1 for a, b in pairwise(sorted(number or 0 for number in numbers)))


def _settings(table: Table, others: list[str], objectives: Collection[str]) -> list[str]:
    columns = table.layout.used
    first = min(columns[name].at for name in objectives)
    unmeasured = [name for name in others if not _MEASURED.search(folded(name))]
    return [name for name in unmeasured if columns[name].at < first] or unmeasured


def _number(cell: Cell, unit: str) -> Decimal | None:
    try:
        return cells.read_decimal(cell, {".", ","}, unit)
    except InvalidValue:
        return None


def _is_numeric(table: Table, name: str) -> bool:
    distinct = set(_filled(table, name))
    numbers = [cell for cell in distinct if _number(cell, table.unit(name)) is not None]
    return 2 * len(numbers) > len(distinct)


def _is_measurement(table: Table, name: str, marks: set[str]) -> bool:
    """A column with cells such as "<5" can only be kept as text."""
    try:
        for cell in set(_filled(table, name)):
            if not cells.is_unmeasured(cell):
                cells.read_number(cell, marks, table.unit(name))
    except InvalidValue:
        return False
    return True


def _is_empty(cell: Cell, is_numeric: bool) -> bool:
    """Among choices, a dash may well be one: no additive."""
    return is_blank(cell) or (is_numeric and folded(str(cell)) in ("-", "\u2013", "n/a"))


def _condition(table: Table, name: str, settings: Sequence[str]) -> str | None:
    """The column of choices that decides whether this one is empty, if there is just one."""
    is_numeric = _is_numeric(table, name)
    is_empty = [_is_empty(table.cell(row, name), is_numeric) for _, row in table.rows]
    if sum(is_empty) < 2:  # One empty cell is more likely an oversight.
        return None
    parents = []
    for other in settings:
        choices = [folded(str(table.cell(row, other))) for _, row in table.rows]
        is_decided = len(set(zip(choices, is_empty, strict=True))) == len(set(choices))
        if other != name and is_decided and all(choices) and not _is_numeric(table, other):
            parents.append(other)
    return parents[0] if len(parents) == 1 else None


def _read(
    table: Table, name: str, marks: set[str], mistakes: Mistakes, may_be_empty: bool
) -> list[Any]:
    """A setting for each row: all numbers, or all text in the spelling that came first."""
    column = table.layout.used[name]
    column.unit = column.unit or _unit_in_cells(_filled(table, name))
    is_numeric, spellings, read = _is_numeric(table, name), dict[str, str](), list[Any]()
    texts = {str(cell).strip() for cell in _filled(table, name)}
    for number, row in table.rows:
        cell = cell_at(row, column.at)
        try:
            if may_be_empty and _is_empty(cell, is_numeric):
                read.append(None)
            elif is_blank(cell):
                raise cells.NotANumber(
                    "It is empty.",
                    'Every row needs every setting: write 0 or "none", or leave the column out '
                    "with --ignore NAME.",
                )
            elif is_numeric:
                read.append(cells.read_decimal(cell, marks, column.unit))
                cells.finite(read[-1])
            else:
                # Co is not CO.
                text = str(cell).strip()
                text = text[:-1] if text[-1] == "." and text[:-1] in texts else text
                read.append(spellings.setdefault(text if len(text) <= 2 else folded(text), text))
        except InvalidValue as error:
            mistakes.in_cell(number, column.title, error)
    return read


def _unit_in_cells(filled: list[Cell]) -> str:
    """The unit that each cell has behind its number, as in "5 mol%"."""
    found = set()
    for cell in set(filled):
        parts = re.fullmatch(r"-?[\d.,]+(?: |(?=[%°]))(\S.*)", str(cell).strip())
        found.add(parts[1] if parts else getattr(cell, "unit", ""))
    return unit if len(found) == 1 and units.is_unit(unit := found.pop()) else ""


def _disagreeing(table: Table, read: Mapping[str, list[Any]], objective: str) -> str:
    """The first two rows with equal settings and other values, in words."""
    first: dict[tuple[Any, ...], tuple[int, Decimal]] = {}
    for (number, row), point in zip(table.rows, zip(*read.values(), strict=True), strict=True):
        value = _number(table.cell(row, objective), table.unit(objective))
        if value is not None and (other := first.setdefault(point, (number, value)))[1] != value:
            return f"{other[0]} and {number}"
    return ""
