"""Puts a sheet on disk. A sheet may hold results that exist nowhere else, so none is overwritten
unless the user says so, and none is left half written.
"""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from asktell.errors import InvalidValue
from asktell.files.exporting import sheet_format, write_sheet
from asktell.optimizer import Optimizer


@contextmanager
def new_sheet(
    path: Path, *, replace: bool = False, cure: str = "Choose another name."
) -> Iterator[Callable[[Optimizer, Iterable[int] | None], None]]:
    """Claims the name, and gives the function that writes. Unless that is called, nothing stays."""
    format = sheet_format(path.name)
    for marker in (f"~${path.name}", f".~lock.{path.name}#"):  # Excel's, and LibreOffice's.
        if path.with_name(marker).exists():
            raise InvalidValue(
                f"{path} is open in a spreadsheet. Close it, or choose another name."
            )
    is_replaced = replace and path.exists()
    target = path.with_name(f".{path.name}.{os.getpid()}") if is_replaced else path
    try:
        file = target.open("xb")
    except FileExistsError:
        raise InvalidValue(f"{path} exists already, and may hold results. {cure}") from None
    is_written = False

    def write(optimizer: Optimizer, ids: Iterable[int] | None) -> None:
        nonlocal is_written
        with file:
            file.write(write_sheet(optimizer, format, ids))
        if is_replaced:
            try:
                target.replace(path)
            except PermissionError:  # Windows: Excel leaves no marker beside a CSV file.
                raise InvalidValue(
                    f"{path} is open in another program, or protected. Close it, or choose "
                    "another name."
                ) from None
        is_written = True

    try:
        yield write
    finally:
        if not is_written:
            file.close()
            target.unlink(missing_ok=True)
