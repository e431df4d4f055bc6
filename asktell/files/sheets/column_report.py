"""Says how a sheet was understood: each column with its meaning and unit, and those passed over."""

import re

from asktell.files import qualifiers
from asktell.files.cells import is_blank
from asktell.files.formats.grid import cell_at
from asktell.files.tables.columns import declared_unit
from asktell.files.tables.table import Table
from asktell.problem import checks
from asktell.problem.phrases import listed
from asktell.problem.settings import Settings

_MEANINGS = {"id": "the candidate's id", "note": "the note", "study": "the study's tag"}


def explained(table: Table, settings: Settings) -> list[str]:
    layout = table.layout
    sentences = {
        column.at: f"Column {checks.shown(column.title)} is "
        f"{_meaning(name, column.unit, settings)}."
        for name, column in layout.used.items()
    } | {
        column.at: f"Column {checks.shown(column.title)} is passed over by the search, and kept "
        "with each result."
        for column in layout.kept.values()
    }
    errors = _errors(table, settings)
    sentences |= errors
    said = [*table.remarks, *(sentences[at] for at in sorted(sentences)), *layout.remarks]
    kept = {key: column.at for key, column in layout.kept.items() if column.at not in errors}
    if numeric := [key for key, at in kept.items() if _has_fractions(table, at)]:
        said.append(
            f"If {checks.shown(numeric[0])} is a result that you may want predicted, or as an "
            f'objective, keep it as an output: --output "{numeric[0][:80]}".'
        )
    if layout.details:
        said.append(f"What asktell added is passed over: {', '.join(layout.details)}.")
    if untitled := _untitled(table):
        numbers = listed([str(at + 1) for at in untitled])
        said.append(f"Columns without a header are passed over, and not kept: {numbers}.")
    missing = [name for name in settings.space.names if name not in layout.used]
    if missing and table.fault is None:
        said.append(f"No column has {listed(missing)}: the suggested settings are taken.")
    bounded = settings.goal.wanted[len(settings.goal.names) :]
    if table.fault is None and (missing := [name for name in bounded if name not in layout.used]):
        said.append(f"No column has {listed(missing)}, without which no result is feasible.")
    first = settings.goal.objective
    aims = [n for n in settings.goal.measured if ("value" if n == first else n) not in layout.used]
    if aims:
        said.append(f"No column has {listed(aims)}, so the sheet can only fill in results.")
    if any(
        qualifiers.has_error(table.cell(row, n)) for _, row in table.rows[:20] for n in layout.used
    ):
        said.append("A number behind ± is taken as a standard error, and not as a deviation.")
    return said


def _errors(table: Table, settings: Settings) -> dict[int, str]:
    """By their places, the sentences on the columns that give a reading's error."""
    said = {}
    for key, (spread, count) in table.layout.errors.items():
        name, title = settings.goal.objective if key == "value" else key, checks.shown(spread.title)
        said[spread.at] = f"Column {title} is the standard error of {name}."
        if count is not None:
            said[count.at] = f"Column {checks.shown(count.title)} is the number of measurements."
            said[spread.at] = (
                f"Column {title} is the standard deviation of {name}. Divided by the root of "
                f"{checks.shown(count.title)}, it is the error."
            )
    return said


def _meaning(name: str, unit: str, settings: Settings) -> str:
    if name in settings.space.variables:
        is_unchecked = unit and not declared_unit(name, settings)
        meaning = f"the variable {name}{' (which has no unit in the problem)' * bool(is_unchecked)}"
    elif name == "value" and settings.least_squares:
        meaning = "the residuals"
    elif name == "value" and settings.specifications_only:
        meaning = "passed over, since the margin is worked out from the constraints"
    elif name == "value" and settings.goal.judged:
        meaning = f"only for 'failed' or 'skip', since {settings.goal.objective} is judged"
    elif name == "value" or name in settings.goal.names:
        aim = settings.goal.objectives[0 if name == "value" else settings.goal.names.index(name)]
        how = f"{aim.sense}imize" if aim.match is None else f"bring to {aim.match:.15g}"
        meaning = f"the {aim.name} to {how}"
    elif name in settings.constraints:
        meaning = f"the constraint {name}"
    elif name == settings.budget_in:
        meaning = "the price"
    else:
        meaning = _MEANINGS.get(name, f"the further output {name}")
    return f"{meaning}, in {unit}" if unit else meaning


def _has_fractions(table: Table, at: int) -> bool:
    """Whole numbers are as likely to count rows or lots."""
    top = (cell_at(row, at) for _, row in table.rows[:20])
    return any(re.fullmatch(r"\s*-?\d+[.,]\d+\s*", str(cell)) for cell in top)


def _untitled(table: Table) -> list[int]:
    gaps = [at for at, title in enumerate(table.header) if is_blank(title)]
    return sorted(
        {
            at
            for _, row in table.rows
            for at in (*gaps, *range(len(table.header), len(row)))
            if at < len(row) and not is_blank(row[at])
        }
    )
