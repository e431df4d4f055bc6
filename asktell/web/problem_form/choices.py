"""Choices and listed numbers, which are typed one a line."""

import re
from collections.abc import Sequence
from typing import Any

from asktell.errors import InvalidValue
from asktell.problem import checks


def lines(text: str) -> list[str]:
    return [line.strip() for line in text.splitlines() if line.strip()]


def labels(options: Sequence[Any]) -> list[str]:
    """A line for each option of a problem file, where {} is None. 1 and "1" must differ."""
    options = [None if each == {} else each for each in options]
    texts = list(map(str, options))
    is_plain = all(lines(text) == [text] for text in texts) and len(set(texts)) == len(texts)
    return texts if is_plain else list(map(repr, options))


def read_choices(text: str, known: Sequence[Any] = ()) -> list[Any]:
    """A line that shows one of the `known` options is that option, whatever its type."""
    by_label, typed = dict(zip(labels(known), known, strict=True)), lines(text)
    new = typed if any(isinstance(each, str) for each in known) else _as_numbers(typed)
    return [by_label.get(line, each) for line, each in zip(typed, new, strict=True)]


def _as_numbers(typed: list[str]) -> list[Any]:
    """If all are written as Python would write them, so that "007" stays as it is."""
    if not all(re.fullmatch(r"-?\d{1,15}(\.\d{1,15})?", line) for line in typed):
        return typed
    numbers = [float(line) if "." in line else int(line) for line in typed]
    return numbers if list(map(str, numbers)) == typed else typed


def ask_about_lists(choices: Sequence[Any], known: Sequence[Any]) -> None:
    """A line may be meant as several choices, or as one such as "1,4-dioxane"."""
    for choice in choices:
        if choice not in known and (len(choices) == 1 or re.search(r"[,;\t]", str(choice))):
            raise InvalidValue(
                f"Is {checks.shown(choice)} one choice? Put each on a line of its own, with a "
                "point in a decimal number, or else tick the box below."
            )


def check_levels(typed: Sequence[str], *, is_confirmed: bool) -> None:
    """Neither "100 200 300" nor "10,20" may pass for one number."""
    for line in typed:
        if re.search(r"\d[,;]?\s+[-+.]?\d|;|,.*,|\..*,", line):
            raise InvalidValue(f"Put each number of {checks.shown(line)} on a line of its own.")
        if "," in line and not is_confirmed:
            raise InvalidValue(
                f"Is {checks.shown(line)} one number? Put each on a line of its own, with a point "
                "in a decimal number, or else tick the box below."
            )
