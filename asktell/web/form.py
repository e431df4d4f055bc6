"""What the page sends, and the ways to refuse it. Nothing that it sends is trusted."""

import json
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from types import NoneType
from typing import Any, TypeVar

from asktell.errors import AskTellError, InvalidType, InvalidValue
from asktell.problem import checks
from asktell.results.view import View
from asktell.web.page_words import in_page_words

T = TypeVar("T")

MAX_FORM_BYTES = 1_000_000

# A browser puts spaces between the lines of a text that is dropped into a field.
_ONE_OR_SEVERAL = re.compile(r"[-+]?\d{1,3}(( \d{3})+|(,\d{3}){2,})(?!\d)")


class HttpRefusal(AskTellError):
    """An answer with its own HTTP status, and perhaps more for the page than a message."""

    def __init__(self, status: int, message: str, **details: Any) -> None:
        super().__init__(message)
        self.status = status
        self.details = details


def conflict(message: str, **details: Any) -> HttpRefusal:
    """The study has moved on since the page last saw it."""
    return HttpRefusal(409, message, **details)


def malformed(part: str) -> HttpRefusal:
    """The page of this version would not have sent that."""
    return HttpRefusal(400, f"The request has no proper {part!r}. Reload the page.")


def check_one_number(text: str) -> None:
    if _ONE_OR_SEVERAL.match(text):
        raise InvalidValue(
            f"{checks.shown(text)} could be one number or several. Write one, with nothing "
            "between its thousands."
        )


class Form:
    """The `fields` that a person typed, all as text, and the parts that the page adds itself.

    Problems are gathered, so that every bad field gets its message at once.
    """

    def __init__(self, parts: Mapping[str, Any]) -> None:
        self._parts = parts
        self._fields: dict[str, str] = self.part("fields", dict)
        if not all(isinstance(text, str) for text in self._fields.values()):
            raise HttpRefusal(400, "The request's fields must all be text.")
        self.problems: dict[str, str] = {}
        self._tables: dict[str, bytes] = {}

    @classmethod
    def from_json(cls, body: bytes) -> "Form":
        try:
            parts = json.loads(body)
        except (ValueError, RecursionError):
            parts = None
        if not isinstance(parts, dict):
            raise HttpRefusal(400, "The request must be a JSON object.")
        return cls(parts)

    @classmethod
    def with_tables(cls, body: bytes) -> "Form":
        """A line of JSON, and then the files whose names and sizes its `tables` lists."""
        head, _, rest = body.partition(b"\n")
        if len(head) > MAX_FORM_BYTES:
            raise HttpRefusal(413, f"A form may take at most {MAX_FORM_BYTES:,} bytes.")
        form, start = cls.from_json(head), 0
        for table in form.part("tables", list, NoneType) or ():
            match table:
                case [str(name), int(size)] if 0 <= size <= len(rest) - start:
                    content, start = rest[start : start + size], start + size
                case _:
                    raise malformed("tables")
            if form._tables.setdefault(name, content) != content:
                raise InvalidValue(f"Two tables have the name {checks.shown(name)}. Rename one.")
        return form

    def without(self, name: str) -> "Form":
        """As if this field had been left blank."""
        form = Form({**self._parts, "fields": self._fields | {name: ""}})
        form._tables = self._tables
        return form

    def table(self, name: str) -> bytes:
        """Only what came with the request: a name never leads to a file of the server's."""
        if name not in self._tables:
            raise InvalidValue("No table of this name came with the form. Choose it under Tables.")
        return self._tables[name]

    def check_problem(self, view: View) -> None:
        """Fields go by their places, which a revision changes."""
        if self.part("problem", int, NoneType) not in (None, view.problem_number):
            raise conflict("The problem was revised meanwhile. Check this, and send it again.")

    def part(self, name: str, *kinds: type) -> Any:
        if type(self._parts.get(name)) not in kinds:
            raise malformed(name)
        return self._parts.get(name)

    def names(self) -> list[str]:
        return list(self._fields)

    def text(self, name: str) -> str:
        return self._fields.get(name, "").strip()

    def whole_text(self, name: str) -> str:
        """With its blank lines, so that a message counts lines as the typist does."""
        return self._fields.get(name, "")

    def read(
        self, name: str, reader: Callable[[str], T | None], *, required: bool = False
    ) -> T | None:
        """None if the field is bad, or is blank and may be."""
        text = self.text(name)
        with self.blaming(name):
            if required or text:
                found = reader(text)
                if isinstance(found, int | float):
                    check_one_number(text)
                return found
        return None

    @contextmanager
    def blaming(self, name: str) -> Iterator[None]:
        """Bad input within the block ends it, and becomes this field's problem."""
        try:
            yield
        except (InvalidValue, InvalidType) as error:
            self.problems.setdefault(name, in_page_words(str(error)))

    def check(self) -> None:
        if self.problems:
            raise HttpRefusal(422, next(iter(self.problems.values())), fields=self.problems)
