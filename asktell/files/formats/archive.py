"""A workbook's ZIP archive. Each part is measured, a piece at a time, before openpyxl parses it."""

import io
import re
import zipfile
from collections.abc import Callable, Iterator
from typing import IO, Any

from asktell.errors import InvalidValue
from asktell.files.text import check_row_number

# An export of 100,000 results in 10 variables unpacks to about 110 MB.
MAX_UNPACKED_BYTES = 200_000_000
MAX_PARTS = 10_000
# openpyxl holds a row, a text or a part such as the styles in memory whole.
MAX_WHOLE_BYTES = 10_000_000
MAX_WHOLE_TAGS = 200_000

_PIECE_BYTES = 1 << 16
_ROW = re.compile(rb'<(?:\w+:)?row(?=[\s/>])(?: r="(\d{1,18}))?')
_CELL = re.compile(rb'<(?:\w+:)?c(?=[\s/>])(?: r="([A-Z]{1,3}))?')
_TEXT = re.compile(rb"<(?:\w+:)?si[\s/>]")
_CONTENT = re.compile(rb"[<:](?:v|is)>")
_FORMULA = re.compile(rb"[<:]f[\s>/]")


class Archive(zipfile.ZipFile):
    """`check_extent` hears how many filled rows, cells and columns a part has at least."""

    def __init__(self, data: bytes, check_extent: Callable[[int, int, int], None]) -> None:
        # Counted first, since each entry of the directory becomes an object.
        if data.count(b"PK\x01\x02") > MAX_PARTS:
            raise _too_large()
        super().__init__(io.BytesIO(data))
        parts = self.infolist()
        if sum(part.file_size for part in parts) > MAX_UNPACKED_BYTES:
            raise _too_large()
        if {part.compress_type for part in parts} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
            raise zipfile.BadZipFile("Other methods cannot be unpacked a piece at a time.")
        self.has_formulas = False
        self._check_extent = check_extent
        self._measured: set[Any] = set()
        for name in self.namelist():  # Now, or their refusal would wait for all the shared texts.
            if re.search(r"worksheets/[^/]*\.xml$", name):
                self._measure(name)

    def open(self, name: Any, *args: Any, **keywords: Any) -> IO[bytes]:
        self._measure(name)
        return super().open(name)

    def read(self, name: Any, pwd: bytes | None = None) -> bytes:
        with super().open(name) as file:
            content = file.read(MAX_WHOLE_BYTES + 1)
        _check_whole(len(content), content.count(b"<"))
        return content

    def _measure(self, name: Any) -> None:
        if name in self._measured:
            return
        rows = filled = cells = width = size = tags = 0
        is_filled = False
        for piece in self._pieces(name):
            self.has_formulas = self.has_formulas or bool(_FORMULA.search(piece))
            texts = len(_TEXT.findall(piece))
            stretches = _ROW.split(piece)  # The numbers of the rows stand between them.
            for at in range(0, len(stretches), 2):
                if at:
                    rows = max(rows + 1, int(stretches[at - 1] or 0))
                    filled, cells, width, is_filled = filled + is_filled, cells + width, 0, False
                if columns := _CELL.findall(stretches[at]):
                    width = max(width + len(columns), _column_number(columns[-1]))
                    self._check_extent(0, 0, width)
                is_filled = is_filled or bool(_CONTENT.search(stretches[at]))
            cells += texts
            self._check_extent(filled + is_filled, max(cells + width, rows), width)
            check_row_number(rows)
            if texts or len(stretches) > 1:
                size = tags = 0
            size, tags = size + len(piece), tags + piece.count(b"<")
            _check_whole(size, tags)
        self._measured.add(name)

    def _pieces(self, name: Any) -> Iterator[bytes]:
        """No piece ends within the start of a tag. Without its zeros, UTF-16 reads as ASCII."""
        rest = b""
        with super().open(name) as file:
            while piece := file.read(_PIECE_BYTES):
                piece = rest + piece.replace(b"\0", b"")
                cut = piece.rfind(b"<", -100)
                piece, rest = (piece, b"") if cut < 0 else (piece[:cut], piece[cut:])
                yield piece
        yield rest


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number


def _check_whole(size: int, tags: int) -> None:
    if size > MAX_WHOLE_BYTES or tags > MAX_WHOLE_TAGS:
        raise InvalidValue(
            f"A workbook's styles, or any one row, may unpack to at most "
            f"{MAX_WHOLE_BYTES // 10**6} MB and {MAX_WHOLE_TAGS:,} XML tags. "
            "Copy the results to a new one."
        )


def _too_large() -> InvalidValue:
    return InvalidValue(
        f"A workbook may unpack to at most {MAX_UNPACKED_BYTES // 10**6} MB in "
        f"{MAX_PARTS:,} parts. Copy the results to a new one."
    )
