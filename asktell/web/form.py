"""What the page sends, and the ways to refuse it. Nothing that it sends is trusted."""

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

from asktell.errors import AskTellError, InvalidType, InvalidValue

T = TypeVar("T")


class Refusal(AskTellError):
    """An answer with its own HTTP status, and perhaps more for the page than a message."""

    def __init__(self, status: int, message: str, **details: Any) -> None:
        super().__init__(message)
        self.status = status
        self.details = details


def conflict(message: str, **details: Any) -> Refusal:
    """The study has moved on since the page last saw it."""
    return Refusal(409, message, **details)


class Form:
    """The `fields` that a person typed, all as text, and the parts that the page adds itself.

    Problems are gathered, so that every bad field gets its message at once.
    """

    def __init__(self, parts: Mapping[str, Any]) -> None:
        self._parts = parts
        self._fields: dict[str, str] = self.part("fields", dict)
        if not all(isinstance(text, str) for text in self._fields.values()):
            raise Refusal(400, "The request's fields must all be text.")
        self.problems: dict[str, str] = {}

    @classmethod
    def from_json(cls, body: bytes) -> "Form":
        try:
            parts = json.loads(body)
        except (ValueError, RecursionError):
            parts = None
        if not isinstance(parts, dict):
            raise Refusal(400, "The request must be a JSON object.")
        return cls(parts)

    def part(self, name: str, *kinds: type) -> Any:
        if type(self._parts.get(name)) not in kinds:
            raise Refusal(400, f"The request has no proper {name!r}. Reload the page.")
        return self._parts.get(name)

    def names(self) -> list[str]:
        return list(self._fields)

    def text(self, name: str) -> str:
        return self._fields.get(name, "").strip()

    def read(self, name: str, reader: Callable[[str], T], *, required: bool = False) -> T | None:
        """None if the field is bad, or is blank and may be."""
        with self.blaming(name):
            if required or self.text(name):
                return reader(self.text(name))
        return None

    @contextmanager
    def blaming(self, name: str) -> Iterator[None]:
        """Bad input within the block ends it, and becomes this field's problem."""
        try:
            yield
        except (InvalidValue, InvalidType) as error:
            self.problems.setdefault(name, str(error))

    def check(self) -> None:
        if self.problems:
            raise Refusal(422, next(iter(self.problems.values())), fields=self.problems)
