"""Splits a wide table into parts that each fit a printed page, since paper cannot scroll."""

from collections.abc import Iterator, Sequence

from asktell.files.report.markup import Html, ReportColumn, paragraph, table

# The most variables, and the most readings, that a table has.
MAX_NAMES = 100
# In characters of a table's print: a page's width, the gap between two columns, the width to which
# a text may be narrowed between its words, and that at which a word is broken.
PAGE, GAP, NARROWED, BROKEN = 100, 1.6, 12, 22


def in_parts(columns: Sequence[ReportColumn], row_kinds: Sequence[str] = ()) -> Iterator[Html]:
    """Each part begins with the first column. A later one leaves out the rows that are blank."""
    first, *others = columns
    parts: list[list[ReportColumn]] = [[]]
    for column in (each for each in others if any(each.cells)):
        if parts[-1] and sum(map(_width, [first, *parts[-1], column])) > PAGE:
            parts.append([])
        parts[-1].append(column)
    for number, part in enumerate(parts, 1):
        if len(parts) > 1:
            yield paragraph(f"Part {number} of {len(parts)} of the columns", "quiet part")
        rows = [
            at for at in range(len(first.cells)) if number == 1 or any(c.cells[at] for c in part)
        ]
        kept = [each._replace(cells=[each.cells[at] for at in rows]) for each in (first, *part)]
        yield table(kept, "data", [row_kinds[at] for at in rows] if row_kinds else ())


def _width(column: ReportColumn) -> float:
    cells = max(map(len, column.cells), default=0)
    word = max(map(len, " ".join([column.title, *column.cells]).split()), default=0)
    return GAP + max(min(word, BROKEN), cells if column.is_numeric else min(cells, NARROWED))
