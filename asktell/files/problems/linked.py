"""The tables of a problem file: a pool, descriptors, scenarios. Each is a sheet or a study."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from asktell.errors import InvalidValue
from asktell.files.cells import NotANumber
from asktell.files.formats.grid import MAX_SHEET_BYTES
from asktell.files.tables.descriptors import read_descriptors
from asktell.files.tables.points import read_points
from asktell.files.tables.scenarios import read_scenarios
from asktell.files.text import encoding_named, read_at_most
from asktell.optimizer import Optimizer, session_of
from asktell.problem import checks, phrases
from asktell.problem.settings import Settings
from asktell.problem.space import Space
from asktell.problem.variables import Choice

# From a name in a problem file to a sheet's content, or to the settings of a study.
Files: TypeAlias = Callable[[str], bytes | Settings]


def files_beside(problem: Path, study: Path | None = None) -> Files:
    """Names are relative to the problem file's folder. `study` is also found by its name alone."""

    def read(name: str) -> bytes | Settings:
        path = problem.parent / name.replace("\\", "/")
        own = study if study is not None and study.exists() else None
        if own and not path.exists() and path.name == own.name:
            path = own
        if not path.is_file():
            others = (each.name for each in problem.parent.iterdir() if each.suffix == path.suffix)
            hint = checks.suggestion(path.name, others)
            raise InvalidValue(f"There is no such file beside the problem file. {hint}")
        # To read a study that this process has open as a file would drop its locks.
        if not (own and path.samefile(own)):
            data = read_at_most(path, 16)
            if not data.startswith(b"SQLite format"):
                return read_at_most(path, MAX_SHEET_BYTES)
        with Optimizer.open(path) as optimizer:
            return session_of(optimizer).settings

    return read


class Linked:
    def __init__(
        self, files: Files | None, remarks: list[str] | None, code_page: str | None
    ) -> None:
        self._files, self._remarks = files, [] if remarks is None else remarks
        self._code_page = code_page

    def descriptors(self, file: Any, name: str, variable: Choice) -> Any:
        variable = Space({name: variable}).variables[name]  # type: ignore[assignment]
        with self._opened(file, f"The descriptors of {name!r}") as source:
            if isinstance(source, Settings):
                kept = getattr(source.space.variables.get(name), "descriptors", None)
                if kept is None:
                    raise InvalidValue("That study has none. Name a sheet.")
                return kept
            table = read_descriptors(source, variable, self._code_page)
        count = phrases.counted(len(table.titles), "descriptor")
        self._remarks.append(" ".join([f"{file} has {count} of {name}.", *table.remarks]))
        rows = (dict(zip(table.titles, row, strict=True)) for row in table.rows)
        return dict(zip(variable.choices, rows, strict=True))

    def pool(self, file: Any, space: Space) -> Any:
        with self._opened(file, "The pool") as source:
            if isinstance(source, Settings):
                if source.pool is None:
                    raise InvalidValue("That study has none. Name a sheet.")
                return source.pool
            points = read_points(
                source,
                Settings(space),
                (*space.given, *space.context),
                partial(_inside, space),
                code_page=self._code_page,
            )
        table = points.table
        said = [f"{file} has {phrases.counted(len(points.params), 'row')}.", *table.remarks]
        chosen = space.chosen
        used = {table.layout.used[name].at for name in chosen}
        others = [str(title).strip() for at, title in enumerate(table.header) if at not in used]
        if any(others):
            said.append(f"Passed over: {phrases.listed([repr(each) for each in others if each])}.")
        self._remarks.append(" ".join(said))
        return {name: [params.get(name) for params in points.params] for name in chosen}

    def scenarios(self, file: Any) -> Any:
        with self._opened(file, "The scenarios") as source:
            if isinstance(source, Settings):
                if not source.scenarios:
                    raise InvalidValue("That study has none. Name a sheet.")
                return source.scenarios
            sheet = read_scenarios(source, self._code_page)
        count = phrases.counted(len(sheet.scenarios), "scenario")
        self._remarks.append(" ".join([f"{file} has {count}.", *sheet.remarks]))
        return sheet.scenarios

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
            source = self._files(file)
            with encoding_named(source if isinstance(source, bytes) else b"", self._code_page):
                yield source
        except InvalidValue as error:
            raise InvalidValue(f"{what}, in {file[:200]}: {error}") from None


def _inside(space: Space, name: str, setting: Any) -> Any:
    """The pool is checked again when the study is made, but only here is its row known."""
    variable = space.variables[name]
    if isinstance(variable, Choice) or name not in space.chosen:
        return setting
    if not variable.onto_grid(np.array([setting], float))[1].all():
        raise NotANumber(
            f"{phrases.number_text(setting)} does not fit {name}: {phrases.range_text(variable)}.",
            "Change the variable in the problem, or delete the row.",
        )
    return setting
