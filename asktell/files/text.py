"""Bytes as editors and spreadsheets save them, and names as people type them."""

import codecs
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from asktell.errors import InvalidValue

# UTF-32 comes first, since one of its marks begins with one of UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# Windows-1252 leaves five bytes undefined. Windows itself reads them as Latin-1 does.
_WINDOWS = {byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 160)}
_INVISIBLE = dict.fromkeys(map(ord, "\0\u200b\u200e\u200f\ufeff"))


def read_at_most(path: Path, limit: int) -> bytes:
    """One byte more than `limit` if the file is larger, so that its reader refuses it."""
    with path.open("rb") as file:
        return file.read(limit + 1)


def check_size(data: bytes | str, limit: int, what: str) -> None:
    if len(data) > limit:
        raise InvalidValue(f"{what} may have at most {limit // 10**6} MB, and this one has more.")


def decoded(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    start = data[:200]
    if encoding is None and start.count(0) > len(start) // 4:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding is not None:
            raise InvalidValue("The file is damaged, or is not text. Save it as UTF-8.") from None
        return data.decode("latin-1").translate(_WINDOWS)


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
