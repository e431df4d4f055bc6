"""The options of a `Choice`: their check, their look-up, and which of them a file can hold."""

import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np

from asktell.errors import InvalidType, InvalidValue
from asktell.problem import checks

MAX_CHOICES = 10_000
# How deep tuples may lie within each other in a study.
MAX_DEPTH = 8
# The most items of an option in a study. Of a larger one elsewhere, only these are looked at.
MAX_ITEMS = 1_000
_SURROGATE = re.compile(r"[\ud800-\udfff]")


def checked(choices: Any, name: str) -> tuple[Any, ...]:
    if not checks.is_list(choices):
        raise InvalidType(f"The choices of {name!r} must be a list, not {checks.shown(choices)}.")
    if not 0 < checks.length(choices) <= MAX_CHOICES:
        raise InvalidValue(f"{name!r} must have from 1 to {MAX_CHOICES:,} choices.")
    options = tuple(map(_plain, choices))
    seen = set()
    for option in options:
        identity = repr(option) if isinstance(option, str | int | float | None) else id(option)
        if identity in seen:
            raise _twice(option, name)
        seen.add(identity)
    return options


def check_storable(options: Sequence[Any], name: str) -> None:
    check_unicode(options, f"the choices of {name!r}")
    seen = set()
    for option in options:
        if len(items_of(option)) > MAX_ITEMS or not _is_data(option):
            error = InvalidValue if isinstance(option, float) else InvalidType
            raise error(
                f"In a study the choices of {name!r} must be text, finite numbers, True, False, "
                f"None or tuples of those, not {checks.shown(option)}."
            )
        if repr(option) in seen:
            raise _twice(option, name)
        seen.add(repr(option))


def check_unicode(texts: Iterable[Any], what: str) -> None:
    """No problem file, sheet or page can hold a lone surrogate. Tuples are looked into."""
    for item in (item for text in texts for item in items_of(text)):
        if isinstance(item, str) and _SURROGATE.search(item):
            raise InvalidValue(
                f"In a study {what} must be valid Unicode, and {checks.shown(item)} is not. "
                "It may be a file's name in another encoding: decode it, or rename the file."
            )


def with_tuples(option: Any, depth: int = MAX_DEPTH) -> Any:
    """JSON, TOML and MessagePack give a tuple back as a list."""
    if depth and isinstance(option, list):
        return tuple(with_tuples(each, depth - 1) for each in option)
    return option


class Index:
    """Finds an option's position by its hash, and compares one by one only if that fails."""

    def __init__(self, options: Sequence[Any], name: str) -> None:
        self._options, self._name = options, name
        self._positions: dict[Any, list[int]] = {}
        for at, option in enumerate(options):
            with suppress(TypeError):
                self._positions.setdefault(option, []).append(at)
        self._has_lists = any(isinstance(option, list) for option in options)

    def of(self, given: Any) -> int:
        options, given = self._options, _plain(given)
        equal = None if self._has_lists else self._looked_up(given)
        equal = equal or [at for at, option in enumerate(options) if _is_equal(option, given)]
        equal = equal or self._looked_up(given)
        if not equal:
            hint = checks.suggestion(given, options)
            raise InvalidValue(f"{checks.shown(given)} is not a choice of {self._name!r}. {hint}")
        # True equals 1, and both may be on the list.
        return next((at for at in equal if type(options[at]) is type(given)), equal[0])

    def find(self, given: Any) -> int | None:
        """As `of`, or None. It goes by the hash alone, so it is quick for what is no option."""
        return self.of(given) if self._looked_up(_plain(given)) else None

    def _looked_up(self, given: Any) -> list[int] | None:
        try:
            return self._positions.get(with_tuples(given))
        except TypeError:
            return None


def _is_equal(option: Any, given: Any) -> bool:
    try:
        if isinstance(option, np.ndarray) or isinstance(given, np.ndarray):
            return option is given or np.array_equal(option, given)
        return option is given or bool(np.all(option == given))
    except (TypeError, ValueError):  # Arrays within containers, or tables of other shapes.
        return False


def _plain(option: Any) -> Any:
    return option if len(items_of(option)) > MAX_ITEMS else _without_numpy(option)


def _without_numpy(option: Any, depth: int = MAX_DEPTH) -> Any:
    if depth and type(option) is tuple:
        plain = tuple(_without_numpy(each, depth - 1) for each in option)
        return option if all(a is b for a, b in zip(option, plain, strict=True)) else plain
    return option.item() if isinstance(option, np.generic) else option


def _is_data(option: Any, depth: int = MAX_DEPTH) -> bool:
    if type(option) is tuple:  # A named tuple would come back without its names.
        return depth > 0 and all(_is_data(each, depth - 1) for each in option)
    return (
        math.isfinite(option) if isinstance(option, float) else isinstance(option, str | int | None)
    )


def items_of(option: Any) -> list[Any]:
    """The option and all within it, breadth first, up to one more than `MAX_ITEMS`."""
    items = [option]
    for item in items:
        if isinstance(item, dict | list | tuple | set | frozenset):
            inner = item.values() if isinstance(item, dict) else item
            items += islice(inner, MAX_ITEMS + 1 - len(items))
    return items


def _twice(option: Any, name: str) -> InvalidValue:
    return InvalidValue(f"{name!r} has the choice {checks.shown(option)} twice.")
