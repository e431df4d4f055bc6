"""Whether a header resembles a name, by its words or its spelling."""

import difflib
import re

from asktell.files import units
from asktell.files.text import folded


def words_of(title: str) -> list[str]:
    stem = next((name for name, _ in units.splits(title)), title[:200])
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", stem).replace("±", " sd ")
    return re.findall(r"[^\W\d_]+|\d+", folded(spaced))


def has_further(pattern: re.Pattern[str], words: list[str], own: list[str]) -> bool:
    return any(pattern.fullmatch(word) for word in words if word not in own)


def share_words(one: list[str], other: list[str]) -> bool:
    """Whether all words of the shorter are in the longer, in full or cut short."""
    fewer, more = sorted((one, other), key=len)
    return bool(fewer) and all(any(_is_same_word(a, b) for b in more) for a in fewer)


def _is_same_word(one: str, other: str) -> bool:
    short, long = sorted((one, other), key=len)
    return short == long or (len(short) >= 3 and short.isalpha() and long.startswith(short))


def is_misspelt(name: str, title: str) -> bool:
    stem = next((name for name, _ in units.splits(title)), title[:100])
    return bool(difflib.get_close_matches(folded(name), [folded(stem)], cutoff=0.75))
