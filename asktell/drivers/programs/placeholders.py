"""Puts a point's values into a program's arguments and the text of its input files.

Only `{name}` and `{name:format}` with a known name are replaced, once, so a value stays text and
the braces of other languages stay as they are. `{{name}}` gives a literal `{name}`. Either form
may end in `:default=TEXT`, for the points from which the variable is absent, or in `:option=-g`,
for an option that goes before the value and is absent with it.
"""

import difflib
import json
import re
import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from asktell.drivers.rounding.digits import MAX_DECIMALS, MAX_SIGNIFICANT, Digits
from asktell.errors import AskTellWarning, InvalidValue
from asktell.problem import checks

# The value of a variable whose `when` does not hold. None will not do: it may be a choice.
ABSENT = object()

_ANY_PLACEHOLDER = re.compile(r"(?<![{$])\{([^\W\d]\w*)(?::[^{}\s]*)?\}")
# An option's name, as in `--gamma`, `-g`, `--gamma=` or `-Dgamma=`.
_OPTION = re.compile(r"--?[^\W\d][\w.-]*=?")
# The part of Python's format specification that comes after any fill and alignment.
_FORMAT = r"[-+ ]?z?#?\d*[,_]?(?:\.(?P<precision>\d{1,3}))?(?P<type>[eEfFgGn%]?)"
# With any name, since a worker must say what its formats are before it has seen a point.
_FORMATTED = re.compile(
    rf"\{{\{{[^{{}}\n]*\}}\}}|\{{(?P<name>[^{{}}\n]{{1,200}}?):(?:[^{{}}\n]?[<>=^])?{_FORMAT}"
    r"(?::(?:default|option)=[^{}\n]*)?\}"
)
_ONE_LETTER = re.compile(r"-\w")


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
        if found and found["option"]:
            if _is_empty(found, values):
                continue
            words.append(found["option"])
        elif found and found.end() == len(argument) and _is_empty(found, values):
            joined = argument[: found.start()]
            if _OPTION.fullmatch(joined or before) and (joined or not before.endswith("=")):
                _check_is_own(joined or before, found, is_joined=bool(joined))
                if not joined:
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


def digits_of(texts: Sequence[str]) -> dict[str, Digits]:
    """For each name that some format rounds, the digits that all its formats can write."""
    found: dict[str, Digits] = {}
    for each in (each for text in texts for each in _FORMATTED.finditer(text)):
        kind = (each["type"] or "").lower()
        if each["precision"] or kind:
            count = int(each["precision"] or 6)
            if kind in ("f", "%"):
                digits = Digits(decimals=min(count + 2 * (kind == "%"), MAX_DECIMALS))
            else:
                digits = Digits(significant=min(max(count + (kind == "e"), 1), MAX_SIGNIFICANT))
            if digits != Digits():
                found[each["name"]] = digits.fewest(found.get(each["name"], digits))
    return found


def check_formats(texts: Sequence[str], reals: Collection[str]) -> None:
    """Say so if one placeholder decides the digits of others, as a file's name may by accident."""
    written = {found[0]: found["name"] for t in texts for found in _placeholders(reals).finditer(t)}
    digits = digits_of(list(written))
    for placeholder, name in written.items():
        if name in digits and digits_of([placeholder]).get(name) != digits[name]:
            warnings.warn(
                f"Another format of {name!r} has fewer digits, so {placeholder} gets the same "
                "rounded number.",
                AskTellWarning,
                stacklevel=2,
            )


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


def check_options(
    arguments: Sequence[str], templates: Sequence[str], names: Collection[str]
) -> None:
    """An option is a word of its own, so `:option=` has no meaning within a longer text."""
    pattern = _placeholders(names)
    for text in (*(each for each in arguments[1:] if not pattern.fullmatch(each)), *templates):
        for found in pattern.finditer(text):
            if found["option"] is not None:
                raise InvalidValue(f"{found[0]} must be a whole argument of the command.")


def _check_is_own(option: str, placeholder: re.Match[str], *, is_joined: bool) -> None:
    """`--dry-run {g}` and `-g {gamma}` look alike, but only one takes the value."""
    name = placeholder["name"]
    if is_joined and (option.endswith("=") or _ONE_LETTER.fullmatch(option)):
        return
    if option.lstrip("-").replace("-", "_").casefold() == re.sub("[- ]", "_", name).casefold():
        return
    opening = placeholder[0][:-1]
    raise InvalidValue(
        f"Some points have no {name!r}, and it is unclear whether {option} is to be left out with "
        f"it. If so, write {opening}:option={option}}} or {option}={placeholder[0]} for the two. "
        f"If {option} is to stay, write {opening}:default=}}, or move {option} elsewhere."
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
        text = format(value, spec)
    except (ValueError, TypeError, OverflowError) as error:
        shown = checks.shown(value)
        raise InvalidValue(f"{placeholder[0]} cannot show {shown}: {error}.") from None
    if isinstance(value, str) and value not in text:
        raise InvalidValue(f"{placeholder[0]} would cut {checks.shown(value)} short. Widen it.")
    if checks.is_number(value) and _pads_with_digits(spec, text, value):
        raise InvalidValue(f"{placeholder[0]} would write {value} as {text}. Pad it with spaces.")
    return text


def _pads_with_digits(spec: str, text: str, value: float) -> bool:
    """Whether the padding changes the number, as that of `{n:<05}` does."""
    padding = re.fullmatch(r"(?:.?[<>=^])?[-+ ]?z?#?\d*(.*)", spec)
    try:
        return padding is not None and float(text) != float(format(value, padding[1]))
    except ValueError:
        return False


def _placeholders(names: Collection[str]) -> re.Pattern[str]:
    name = "|".join(map(re.escape, names))
    spec, text = r"[^{}\n]{0,20}?", r"[^{}\n]{0,1000}"
    return re.compile(
        rf"\{{(?P<literal>\{{(?:{name})(?::{spec})?(?::(?:default|option)={text})?\}})\}}"
        rf"|\{{(?P<name>{name})(?::(?P<format>{spec}))??"
        rf"(?::default=(?P<default>{text})|:option=(?P<option>{text}))?\}}"
    )
