"""Says how a sheet was understood: each column with its meaning and unit, and those passed over."""

from asktell.files.cells import is_blank
from asktell.files.columns import declared_unit
from asktell.files.table import Table
from asktell.files.wording import listed
from asktell.problem import checks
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
    said = [*table.remarks, *(sentences[at] for at in sorted(sentences))]
    if layout.details:
        said.append(f"The export's details are passed over: {', '.join(layout.details)}.")
    if untitled := _untitled(table):
        numbers = listed([str(at + 1) for at in untitled])
        said.append(f"Columns without a header are passed over, and not kept: {numbers}.")
    if missing := [name for name in settings.space.names if name not in layout.used]:
        said.append(f"No column has {listed(missing)}: the suggested settings are taken.")
    if missing := [name for name in settings.constraints if name not in layout.used]:
        said.append(f"No column has {listed(missing)}, without which no result is feasible.")
    return said


def _meaning(name: str, unit: str, settings: Settings) -> str:
    if name in settings.space.variables:
        is_unchecked = unit and not declared_unit(name, settings)
        meaning = f"the variable {name}{' (which has no unit in the problem)' * bool(is_unchecked)}"
    elif name in settings.constraints:
        meaning = f"the constraint {name}"
    else:
        direction = "maximize" if settings.maximize else "minimize"
        meaning = _MEANINGS.get(name, f"the {settings.objective} to {direction}")
    return f"{meaning}, in {unit}" if unit else meaning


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
