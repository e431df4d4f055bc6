"""The tables that a problem file names: a pool, and descriptors. Each is a sheet or a study."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

from asktell.errors import InvalidValue
from asktell.files import wording
from asktell.files.descriptors import read_descriptors
from asktell.files.grid import MAX_SHEET_BYTES
from asktell.files.text import read_at_most
from asktell.optimizer import Optimizer, session_of
from asktell.problem import checks
from asktell.problem.settings import Settings
from asktell.problem.space import Space
from asktell.problem.variables import Choice

# From a name in a problem file to a sheet's content, or to the settings of a study.
Files: TypeAlias = Callable[[str], bytes | Settings]


def files_beside(problem: Path, study: Path | None = None) -> Files:
    """Names are relative to the problem file's folder. `study` is also found by its name alone."""

    def read(name: str) -> bytes | Settings:
        path = problem.parent / name.replace("\\", "/")
        is_study = study is not None and study.exists()
        if study is not None and is_study and not path.exists() and path.name == study.name:
            path = study
        if not path.is_file():
            others = (each.name for each in problem.parent.iterdir() if each.suffix == path.suffix)
            hint = checks.suggestion(path.name, others)
            raise InvalidValue(f"There is no such file beside the problem file. {hint}")
        # To read a study that this process has open as a file would drop its locks.
        if not (study is not None and is_study and path.samefile(study)):
            data = read_at_most(path, 16)
            if not data.startswith(b"SQLite format"):
                return read_at_most(path, MAX_SHEET_BYTES)
        with Optimizer.open(path) as optimizer:
            return session_of(optimizer).settings

    return read


class Linked:
    def __init__(self, files: Files | None, remarks: list[str] | None) -> None:
        self._files, self._remarks = files, [] if remarks is None else remarks

    def descriptors(self, file: Any, name: str, variable: Choice) -> Any:
        variable = Space({name: variable}).variables[name]  # type: ignore[assignment]
        with self._opened(file, f"The descriptors of {name!r}") as source:
            if isinstance(source, Settings):
                kept = getattr(source.space.variables.get(name), "descriptors", None)
                if kept is None:
                    raise InvalidValue("That study has none. Name a sheet.")
                return kept
            table = read_descriptors(source, variable)
        count = wording.counted(len(table.titles), "descriptor")
        self._remarks.append(" ".join([f"{file} has {count} of {name}.", *table.remarks]))
        rows = (dict(zip(table.titles, row, strict=True)) for row in table.rows)
        return dict(zip(variable.choices, rows, strict=True))

    @contextmanager
    def _opened(self, file: Any, what: str) -> Iterator[bytes | Settings]:
        if not isinstance(file, str):
            raise InvalidValue(
                f'{what} must be the name of a sheet, such as "table.csv", not '
                f"{checks.shown(file)}."
            )
        try:
            if self._files is None:
                raise InvalidValue("No file can be read from here. Use the command line.")
            yield self._files(file)
        except InvalidValue as error:
            raise InvalidValue(f"{what}, in {file[:200]}: {error}") from None
