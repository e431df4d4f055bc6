"""Splits a wide table into parts that each fit a printed page, since paper cannot scroll."""

from collections.abc import Iterator, Sequence

from asktell.files.report.markup import Column, Html, paragraph, table

# The most variables, and the most readings, that a table has.
MAX_NAMES = 100
# In characters of a table's print: a page's width, the gap between two columns, and the width at
# which a text is broken into lines.
PAGE, GAP, BROKEN = 96, 2, 18


def in_parts(columns: Sequence[Column], row_kinds: Sequence[str] = ()) -> Iterator[Html]:
    """Each part begins with the first column."""
    first, *others = columns
    parts: list[list[Column]] = [[]]
    for column in (each for each in others if any(each.cells)):
        if parts[-1] and sum(map(_width, [first, *parts[-1], column])) > PAGE:
            parts.append([])
        parts[-1].append(column)
    for number, part in enumerate(parts, 1):
        if len(parts) > 1:
            yield paragraph(f"Part {number} of {len(parts)} of the columns", "quiet part")
        yield table([first, *part], "data", row_kinds)


def _width(column: Column) -> int:
    cells = max(map(len, column.cells), default=0)
    title = max(map(len, column.title.split()), default=0)
    return GAP + max(min(title, BROKEN), cells if column.is_numeric else min(cells, BROKEN))
