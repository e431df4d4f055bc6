"""Tables as Python programs hold them, read without importing pandas."""

from collections.abc import Mapping, Sequence
from typing import Any

from asktell.errors import InvalidType, InvalidValue
from asktell.problem import checks


def is_frame(table: Any) -> bool:
    """Whether it is a table with named columns, as of pandas or Polars."""
    return hasattr(table, "columns") and len(getattr(table, "shape", ())) == 2


def columns_of(table: Any, what: str, max_rows: int, max_cells: int) -> dict[Any, Sequence[Any]]:
    """The columns of a data frame, a dict of lists or a list of dicts. A missing cell is None."""
    fields = getattr(getattr(table, "dtype", None), "names", None)
    if is_frame(table) or fields:
        names = list(fields or table.columns)
        check_size(len(table), len(names), what, max_rows, max_cells)
        if len(set(names)) < len(names):
            twice = next(name for name in names if names.count(name) > 1)
            raise InvalidValue(f"{what} has the column {checks.shown(twice)} twice. Rename one.")
        return {name: _listed(table[name]) for name in names}
    if isinstance(table, Mapping) and all(map(checks.is_list, table.values())):
        lengths = {checks.length(column) for column in table.values()}
        if len(lengths) > 1:
            raise InvalidValue(
                f"{what} has columns of {min(lengths)} and of {max(lengths)} rows. "
                "Make them equally long."
            )
        check_size(max(lengths, default=0), len(table), what, max_rows, max_cells)
        return {name: _listed(column) for name, column in table.items()}
    if checks.is_list(table):
        check_size(checks.length(table), 1, what, max_rows, max_cells)
        rows = [row for row in map(checks.by_name, table) if row is not None]
        if len(rows) == len(table):
            names = list(dict.fromkeys(name for row in rows for name in row))
            check_size(len(rows), len(names), what, max_rows, max_cells)
            return {name: [row.get(name) for row in rows] for name in names}
    hint = " Read the file first, as with pandas.read_csv." * isinstance(table, str)
    raise InvalidType(
        f"{what} must be a list of dicts, a dict of lists or a pandas table, "
        f"not {checks.shown(table)}.{hint}"
    )


def check_size(rows: int, columns: int, what: str, max_rows: int, max_cells: int) -> None:
    if rows > max_rows or rows * columns > max_cells:
        raise InvalidValue(
            f"{what} may have at most {max_rows:,} rows and {max_cells:,} cells. Leave some out."
        )


def _listed(column: Any) -> list[Any]:
    return list(column.tolist() if hasattr(column, "tolist") else column)
