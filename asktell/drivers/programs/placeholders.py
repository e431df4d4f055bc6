"""Puts a point's values into a program's arguments and the text of its input files.

Only `{name}` and `{name:format}` with a known name are replaced, once, so a value stays text and
the braces of other languages stay as they are. `{{name}}` gives a literal `{name}`. Either form
may end in `:default=TEXT`, for the points from which the variable is absent.
"""

import difflib
import json
import re
import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from asktell.errors import AskTellWarning, InvalidValue
from asktell.problem import checks

# The value of a variable whose `when` does not hold. None will not do: it may be a choice.
ABSENT = object()

_ANY_PLACEHOLDER = re.compile(r"(?<![{$])\{([^\W\d]\w*)(?::[^{}\s]*)?\}")
# An option's name, as in `--gamma`, `-g`, `--gamma=` or `-Dgamma=`.
_OPTION = re.compile(r"--?[^\W\d][\w.-]*=?")


def filled(text: str, values: Mapping[str, Any]) -> str:
    def replace(found: re.Match[str]) -> str:
        if found["literal"]:
            return found["literal"]
        return _formatted(found, values[found["name"]])

    return _placeholders(values).sub(replace, text)


def command_line(arguments: Sequence[str], values: Mapping[str, Any]) -> list[str]:
    """The arguments filled in, but for each option whose value is absent and has no default."""
    pattern = _placeholders(values)
    words: list[str] = []
    for before, argument in zip(["", *arguments], arguments, strict=False):
        found = pattern.search(argument)
        if found and found.end() == len(argument) and _is_empty(found, values):
            if _OPTION.fullmatch(argument[: found.start()]):
                continue
            if found.start() == 0 and _OPTION.fullmatch(before):
                words.pop()
                continue
        words.append(filled(argument, values))
    return words


def fillings(text: str, options: Mapping[str, Sequence[Any]]) -> Iterator[str]:
    """What the placeholders in `text` become, with each of their options in turn."""
    distinct = {found[0]: found for found in _placeholders(options).finditer(text) if found["name"]}
    for found in distinct.values():
        for value in options[found["name"]]:
            yield _formatted(found, value)


def check_names(texts: Sequence[str], variables: Collection[str], others: Collection[str]) -> None:
    """Catch a misspelt placeholder, before the budget is spent on a value that never changes."""
    known = [*variables, *others]
    used = {found["name"] for text in texts for found in _placeholders(known).finditer(text)}
    unused = [name for name in variables if name not in used]
    if not unused:
        return
    folded = [name.casefold() for name in unused]
    for text in texts:
        for found in _ANY_PLACEHOLDER.finditer(text):
            name = found[1]
            stands_alone = text == found[0] or text.endswith(f"={found[0]}")
            if name not in known and (
                stands_alone or difflib.get_close_matches(name.casefold(), folded, cutoff=0.75)
            ):
                raise InvalidValue(
                    f"{found[0]} names no variable. {checks.suggestion(name, unused)}"
                )
    if len(unused) < len(variables):
        warnings.warn(
            f"No placeholder names {checks.shown(unused)}. The program gets those values only "
            "as JSON on its standard input.",
            AskTellWarning,
            stacklevel=2,
        )


def check_dropped(texts: Sequence[str], dropped: Collection[str]) -> None:
    """The placeholder of a variable that a revision dropped would reach the program as it is."""
    for text in texts:
        for found in _placeholders(dropped).finditer(text):
            if found["name"]:
                raise InvalidValue(
                    f"The problem no longer has the variable {found['name']!r}. "
                    f"Put a value in place of {found[0]}, and start again."
                )


def _is_empty(placeholder: re.Match[str], values: Mapping[str, Any]) -> bool:
    return values.get(placeholder["name"]) is ABSENT and placeholder["default"] is None


def _formatted(placeholder: re.Match[str], value: Any) -> str:
    if value is ABSENT:
        return placeholder["default"] or ""
    spec = placeholder["format"] or ""
    if isinstance(value, tuple) and not spec:
        return json.dumps(value, ensure_ascii=False)
    try:
        return format(value, spec)
    except (ValueError, TypeError, OverflowError) as error:
        shown = checks.shown(value)
        raise InvalidValue(f"{placeholder[0]} cannot show {shown}: {error}.") from None


def _placeholders(names: Collection[str]) -> re.Pattern[str]:
    name = "|".join(map(re.escape, names))
    spec, default = r"[^{}\n]{0,20}?", r"[^{}\n]{0,1000}"
    return re.compile(
        rf"\{{(?P<literal>\{{(?:{name})(?::{spec})?(?::default={default})?\}})\}}"
        rf"|\{{(?P<name>{name})(?::(?P<format>{spec}))??(?::default=(?P<default>{default}))?\}}"
    )
