"""Puts a sheet on disk. A sheet may hold results that exist nowhere else, so none is overwritten
unless the user says so, and none is left half written.
"""

import io
import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from asktell.cli import show
from asktell.errors import InvalidValue
from asktell.files.formats import delimited
from asktell.files.sheets.exporting import sheet_bytes, sheet_format


@contextmanager
def new_sheet(path: Path, **options: Any) -> Iterator[Callable[[Iterable[Sequence[Any]]], None]]:
    """A `new_file` that is given rows."""
    format = sheet_format(path.name)
    with new_file(path, **options) as write:
        yield lambda rows: write(sheet_bytes(rows, format))


def print_csv(rows: Iterable[Sequence[Any]]) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(newline="")  # Windows would change the line ends within a note.
    shown = show.plain if sys.stdout.isatty() else _with_lines_kept
    safe = ([shown(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    delimited.write_rows(sys.stdout, safe, end="\n")


def _with_lines_kept(text: str) -> str:
    """A pipe may still end at a terminal, but a note of several lines must read back unchanged."""
    return re.sub(r"[^\n\t]+", lambda part: show.plain(part[0]), text)


@contextmanager
def new_file(
    path: Path, *, replace: bool = False, cure: str = "Choose another name."
) -> Iterator[Callable[[bytes], None]]:
    """Claims the name, and gives the function that writes the file whole.

    A new file stays only if that is called and the block ends well. So of several that are
    claimed together, all stay or none.
    """
    for marker in (f"~${path.name}", f".~lock.{path.name}#"):  # Excel's, and LibreOffice's.
        if path.with_name(marker).exists():
            raise InvalidValue(
                f"{path} is open in a spreadsheet. Close it, or choose another name."
            )
    is_replaced = replace and path.exists()
    try:
        if not is_replaced:
            path.touch(exist_ok=False)
    except FileExistsError:
        risk = "" if path.suffix == ".toml" else ", and may hold results"
        raise InvalidValue(f"{path} exists already{risk}. {cure}") from None
    is_written = is_kept = False

    def write(data: bytes) -> None:
        nonlocal is_written
        _write_whole(path, data)
        is_written = True

    try:
        yield write
        is_kept = is_written
    finally:
        if not (is_kept or is_replaced):
            path.unlink(missing_ok=True)


def _write_whole(path: Path, data: bytes) -> None:
    draft = path.with_name(f".{path.name[:50]}.{os.getpid()}")
    try:
        with draft.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())  # A network drive may tell only now that it is full.
        draft.replace(path)
    except PermissionError:  # Windows: Excel leaves no marker beside a CSV file.
        raise InvalidValue(
            f"{path} is open in another program, or protected. Close it, or choose another name."
        ) from None
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        draft.unlink(missing_ok=True)
