"""Watches a program's output for `--fail-on` while it runs.

A match ends the program, so it must be one that no later output can undo: `^error$` also matches
the start of "errors: 0" if the program's buffer ends there.
"""

import re
from collections.abc import Sequence

# How much earlier output each search sees. A longer match is found once the program has ended.
CONTEXT = 2_048
# No search starts this near to where that is cut, since a lookbehind would see too little.
_MARGIN = 256
_LOOKAHEAD = r"\(\?[=!]"
_LOOKS_AT_ITS_LINE = re.compile(rf"\$|\\[bB]|{_LOOKAHEAD}")
_LOOKS_AT_LATER_LINES = re.compile(r"\\[Zz]|\(\?!.*(?:\n|\\[nsWD]|\[\^|\(\?\w*s)", re.DOTALL)


def can_be_judged_early(pattern: re.Pattern[str]) -> bool:
    """False for one such as `\\A(?!(?s:.*)converged)`, which only the whole output decides."""
    crosses_lines = pattern.flags & re.DOTALL and "(?!" in pattern.pattern
    return not (crosses_lines or _LOOKS_AT_LATER_LINES.search(pattern.pattern))


def final_match(
    patterns: Sequence[re.Pattern[str]], text: str, *, is_cut: bool
) -> re.Match[str] | None:
    """A match in the latest `text` of a stream that holds whatever follows."""
    last_line = text.rfind("\n")
    for pattern in patterns:
        found = pattern.search(text, _MARGIN * is_cut)
        if found and (found.end() <= last_line or not _LOOKS_AT_ITS_LINE.search(pattern.pattern)):
            return found
    return None
