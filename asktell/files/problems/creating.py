"""A new study that begins with a sheet of results. It comes to be whole, or not at all."""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from asktell.errors import StudyError
from asktell.files.problems.reading import check_is_new, create_study
from asktell.files.sheets.importing import import_sheet
from asktell.files.sheets.plan import ImportReport
from asktell.optimizer import Optimizer, session_of


@contextmanager
def new_study(
    path: Path, problem: Mapping[str, Any], *, dry_run: bool = False
) -> Iterator[Optimizer]:
    """The study is closed at the end of the block, and only then takes its name."""
    with tempfile.TemporaryDirectory(prefix=f".{path.name}.", dir=path.parent) as folder:
        draft = Path(folder, path.name).resolve()
        try:
            with create_study(draft, problem) as optimizer:
                session_of(optimizer).sync_always()
                yield optimizer
        except StudyError as error:
            cause = str(error).replace(str(draft), str(path))
            raise StudyError(f"{path} was not made. {cause}") from error
        if not dry_run:
            check_is_new(path)
            for file in sorted(Path(folder).iterdir(), reverse=True):  # Any log goes first.
                file.replace(path.with_name(file.name))


def import_first_sheet(
    optimizer: Optimizer,
    data: bytes,
    columns: Mapping[str, str],
    outputs: Sequence[str],
    code_page: str | None = None,
) -> ImportReport:
    """No id or tag in it can be the new study's, so they are kept like any other column."""
    columns = {"id": "", "study": "", **columns}
    return import_sheet(optimizer, data, columns=columns, outputs=outputs, code_page=code_page)
