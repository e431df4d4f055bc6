"""Splits what was copied from a spreadsheet into cells, and checks each as its field would.

One bad cell refuses it all. It may be a header or a label, which would shift every row or column.
"""

import csv
import io
from typing import Any

from asktell.errors import InvalidValue
from asktell.optimizer import Optimizer, view_of
from asktell.problem.phrases import counted
from asktell.web.fields import field_reader
from asktell.web.form import Form, malformed
from asktell.web.state import MAX_CARDS


def pasted_rows(optimizer: Optimizer, form: Form) -> dict[str, Any]:
    """`columns` names the fields that a row may fill. Nothing is recorded."""
    columns, rows = form.part("columns", list), _rows(form.whole_text("text"))
    if not all(isinstance(name, str) for name in columns):
        raise malformed("columns")
    if len(rows) > MAX_CARDS:
        raise InvalidValue(f"It has more than {MAX_CARDS:,} rows. Upload it as a sheet.")
    if (width := max(map(len, rows), default=0)) > len(columns):
        raise InvalidValue(
            f"It has {width:,} columns, and the card has {counted(len(columns), 'field')} "
            "from here on. Copy one row for each card."
        )
    with view_of(optimizer) as view:
        form.check_problem(view)
        readers = {name: field_reader(name, view) for name in columns[:width]}
    for number, row in enumerate(rows, 1):
        cells = Form({"fields": dict(zip(columns, row, strict=False))})
        for column, (name, reader) in enumerate(readers.items(), 1):
            cells.read(name, reader)
            if problem := cells.problems.get(name):
                place = f"Row {number}" + f", column {column}" * (width > 1)
                raise InvalidValue(f"{place}: {problem}" + " Leave out a header." * (number == 1))
    return {"rows": rows}


def _rows(text: str) -> list[list[str]]:
    """A blank row keeps its place, unless it is at the end."""
    try:
        read = csv.reader(io.StringIO(text.rstrip(), newline=""), "excel-tab", strict=True)
        rows = [[cell.strip() for cell in row] for row in read]
    except csv.Error:
        raise InvalidValue("It cannot be read as cells. Look for a stray quotation mark.") from None
    for row in rows:
        while row and not row[-1]:
            row.pop()
    return rows
