"""Bytes as editors and spreadsheets save them, and names as people type them."""

import io
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from asktell.charsets import encoding_of
from asktell.errors import InvalidValue

# Excel's own limit. Empty rows count.
MAX_ROW_NUMBER = 1_048_576

_INVISIBLE = dict.fromkeys(map(ord, "\0\u200b\u200e\u200f\ufeff"))


def read_at_most(path: Path, limit: int) -> bytes:
    """One byte more than `limit` if the file is larger, so that its reader refuses it."""
    with path.open("rb") as file:
        return file.read(limit + 1)


def check_size(data: bytes | str, limit: int, what: str) -> None:
    if len(data) > limit:
        raise InvalidValue(f"{what} may have at most {limit // 10**6} MB, and this one has more.")


def check_row_number(number: int) -> None:
    if number > MAX_ROW_NUMBER:
        raise InvalidValue(
            f"A sheet may reach down to row {MAX_ROW_NUMBER:,}. Delete its empty rows."
        )


def lines(data: bytes, encoding: str, most: int = -1) -> Iterator[str]:
    """With their ends, decoded one at a time. A line of over `most` characters comes in pieces."""
    file = io.TextIOWrapper(io.BytesIO(data), encoding, newline="")
    try:
        while line := file.readline(most):
            yield line
    except UnicodeError:
        raise _damaged(encoding) from None


def decoded(data: bytes, code_page: str | None = None) -> str:
    encoding = encoding_of(data, code_page)
    try:
        return data.decode(encoding)
    except UnicodeError:
        raise _damaged(encoding) from None


def _damaged(encoding: str) -> InvalidValue:
    return InvalidValue(f"The file is damaged, or is not text in {encoding}. Save it as UTF-8.")


def encoding_remarks(encoding: str, what: str = "The text") -> list[str]:
    """What a person should hear of it: nothing for UTF-8, and the cure if it may be misjudged."""
    if encoding.startswith("utf-8"):
        return []
    remark = f"{what} is not UTF-8, and is read as {encoding}."
    cure = "If that is wrong, save it as UTF-8 or give --encoding."
    return [remark if encoding.startswith("utf") else f"{remark} {cure}"]


@contextmanager
def encoding_named(data: bytes, code_page: str | None) -> Iterator[None]:
    """A complaint that quotes letters beyond ASCII may be due to the encoding, so it names that."""
    try:
        yield
    except InvalidValue as error:
        if str(error).isascii():
            raise
        remarks = encoding_remarks(encoding_of(data, code_page))
        raise InvalidValue(" ".join([str(error), *remarks])) from error


def folded(text: str) -> str:
    """What remains of a name without letter case, spacing and the way its accents are stored."""
    if not text.isascii() or "\0" in text:
        text = unicodedata.normalize("NFKC", text.translate(_INVISIBLE))
    return " ".join(text.casefold().split())


class Names:
    """Finds the name that was meant. Of two that differ only in case, it takes the exact one."""

    def __init__(self, names: Iterable[str]) -> None:
        self._alike: dict[str, list[str]] = {}
        for name in names:
            self._alike.setdefault(folded(name), []).append(name)

    def find(self, typed: str) -> str | None:
        alike = self._alike.get(folded(typed), [])
        if len(alike) == 1:
            return alike[0]
        return next((name for name in alike if name in (typed, typed.strip())), None)
