"""Bytes as editors and spreadsheets save them, and names as people type them."""

import codecs
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

from asktell.errors import InvalidValue

# Excel's own limit. Empty rows count.
MAX_ROW_NUMBER = 1_048_576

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
LEGACY_ENCODINGS = {"cp1252": "Windows-1252", "mac-roman": "Mac Roman"}
# What a text looks like in the wrong one of those two: rare signs, and capitals within a word.
_GARBLED = re.compile(
    r"[\x80-\x9f\u02c6-\u02dd\u201a\u2039\u203a\ufb01\ufb02\u0131\xb8†‡ƒŸŽžŠšŒ∞¬◊∂∑∏∫¶¤¨¯]"
    r"|¡[CF]|(?<=[a-z])[À-ÖØ-Þ]|(?<=[a-z])[•“”„…™](?=[a-z])"
)
_PIECE_BYTES = 1 << 20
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


def encoding_of(data: bytes, expected: Iterable[str] = ()) -> str:
    """`expected` are texts that the file is likely to hold, such as names and choices."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    start = data[:200]
    if encoding is None and start.count(0) > len(start) // 4:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    decoder = codecs.getincrementaldecoder(encoding or "utf-8")()
    try:
        for at in range(0, len(data), _PIECE_BYTES):
            decoder.decode(data[at : at + _PIECE_BYTES], final=at + _PIECE_BYTES >= len(data))
    except UnicodeDecodeError:
        if encoding is not None:
            raise InvalidValue("The file is damaged, or is not text. Save it as UTF-8.") from None
        return _legacy_encoding(data[at : at + _PIECE_BYTES], expected)
    return encoding or "utf-8"


def _legacy_encoding(sample: bytes, expected: Iterable[str]) -> str:
    telling = list(islice((text.lower() for text in expected if not text.isascii()), 100))

    def fit(encoding: str) -> tuple[int, int]:
        text = "".join(lines(sample, encoding))
        return sum(map(text.lower().__contains__, telling)), -len(_GARBLED.findall(text))

    return max(LEGACY_ENCODINGS, key=fit)


def lines(data: bytes, encoding: str, most: int = -1) -> Iterator[str]:
    """With their ends, decoded one at a time. A line of over `most` characters comes in pieces."""
    is_windows = encoding == "cp1252"
    file = io.TextIOWrapper(io.BytesIO(data), "latin-1" if is_windows else encoding, newline="")
    while line := file.readline(most):
        yield line.translate(_WINDOWS) if is_windows and not line.isascii() else line


def decoded(data: bytes) -> str:
    return "".join(lines(data, encoding_of(data)))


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
