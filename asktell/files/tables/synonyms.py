"""Finds the columns of a table that say again what another says, as a CAS number does of a name.

As variables of their own they would be set independently, and a suggestion would contradict itself.
"""

import math
import re
from collections.abc import Sequence
from decimal import Decimal
from itertools import pairwise

from asktell.files import units
from asktell.files.tables.plain_table import PlainColumn
from asktell.files.text import folded

# The greatest chance with which two independent columns would agree as well as two synonyms do.
MAX_CHANCE = 0.02
# Comparing each pair takes quadratic time. Columns beyond these are not compared.
MAX_COMPARED = 60

_CODE = re.compile(
    r"(?<![^\W_])(cas|casrn|rn|smiles|inchi(key)?|cid|id|code|no|nr|number|sku)(?![^\W_])"
)
_DESCRIBES = re.compile(
    r"(?<![^\W_])(name|short|full|long|abbr[a-z]*|acronym|symbol|formula|iupac|mw|molar mass"
    r"|molecular weight|class|family|supplier|vendor)(?![^\W_])"
)
# A person may have used each solvent at one temperature, and could still use another.
_SET_FREELY = re.compile(
    r"(?<![^\W_])(temp\w*|time|duration|conc\w*|pressure|eq|equiv\w*|loading|amount|volume|rate"
    r"|speed|flow|ph)(?![^\W_])"
)


def by_preference(columns: Sequence[PlainColumn]) -> list[PlainColumn]:
    """Of several names for one thing, the one that a person would want to be offered is first."""
    return sorted(
        columns,
        key=lambda each: (
            each.is_numeric,
            "" in each.keys,
            _has(_CODE, each),
            _has(_DESCRIBES, each),
            each.at,
        ),
    )


def synonyms(columns: Sequence[PlainColumn]) -> dict[str, str]:
    """The columns that follow from another, each with the reason."""
    found: dict[str, str] = {}
    kept: list[PlainColumn] = []
    for column in by_preference(columns)[:MAX_COMPARED]:
        if other := next((each for each in kept if is_synonym(column, each)), None):
            found[column.name] = f"follows from {other.name!r} in every row"
        else:
            kept.append(column)
    return found


def is_synonym(column: PlainColumn, other: PlainColumn) -> bool:
    pairs = set(zip(other.keys, column.keys, strict=True))
    count, rows = len(set(other.keys)), len(other.keys)
    if len(pairs) > count:
        return False
    is_one_to_one = len(set(column.keys)) == count
    if other.is_numeric:
        return is_one_to_one and _is_converted(column, other)
    if _is_called_after(column, other):
        # A gap or a class is no one-to-one map, so some repeated row must bear it out.
        return is_one_to_one or count < rows
    # Each row that repeats a choice had one chance in `count` to repeat its partner too.
    is_no_accident = (rows - count) * math.log(count) >= -math.log(MAX_CHANCE)
    if column.is_numeric:
        is_no_accident = is_no_accident and count > 2 and not _has(_SET_FREELY, column)
    # A column that is empty for some choices is a variable that only the others have.
    return is_one_to_one and is_no_accident and ("" in column.keys) <= ("" in other.keys)


def _is_called_after(column: PlainColumn, other: PlainColumn) -> bool:
    """As "base CAS" or a bare "CAS" is after "base", and "ligand CAS" is not."""

    def subject(each: PlainColumn) -> set[str]:
        return set(re.findall(r"[^\W_]+", _DESCRIBES.sub("", _CODE.sub("", folded(each.name)))))

    is_further = any(_has(words, each) for words in (_CODE, _DESCRIBES) for each in (column, other))
    return is_further and subject(column) <= subject(other)


def _is_converted(column: PlainColumn, other: PlainColumn) -> bool:
    """Whether it is one quantity in two units, as "Pd (mg)" beside "Pd (mol%)"."""
    pairs = sorted(
        {
            (one, two)
            for one, two in zip(other.keys, column.keys, strict=True)
            if isinstance(one, Decimal) and isinstance(two, Decimal)
        }
    )
    is_rising = len(pairs) > 1 and all(a[1] < b[1] for a, b in pairwise(pairs))
    return is_rising and _stem(column) == _stem(other)


def _stem(column: PlainColumn) -> str:
    title = re.sub(r"[ _][CFK]$", "", column.title)
    return folded(next((stem for stem, _ in units.splits(title)), title))


def _has(words: re.Pattern[str], column: PlainColumn) -> bool:
    return words.search(folded(column.name)) is not None
