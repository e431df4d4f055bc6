"""Revises a study by a problem file, which holds the whole problem as it should be."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from asktell.errors import InvalidValue
from asktell.files.kept import KeptColumn, kept_columns
from asktell.files.linked import Files
from asktell.files.problem import read_problem
from asktell.files.typed import typed_settings
from asktell.optimizer import Optimizer, session_of
from asktell.problem.settings import Settings
from asktell.problem.space import Space
from asktell.search.paper.masotti import Masotti
from asktell.state.ledger import Ledger

# What a file drops by leaving it out.
_DROPPED = (
    *("target", "constraints", "limits", "forbidden", "pool"),
    *("noisy", "optima", "batch_size", "reproducible", "drift", "local", "patience", "max_step"),
)


@dataclass
class Revision:
    # Sentences on what would change. There are none if the file has the present problem.
    changes: list[str]
    # How the file and its tables were understood.
    remarks: list[str]
    apply: Callable[[], None]


class _OnlyTried(Exception):
    """Ends a transaction without a trace."""


def plan_revision(
    optimizer: Optimizer, text: bytes | str, files: Files | None = None, was: Sequence[str] = ()
) -> Revision:
    """`was` holds NAME=VALUE, besides the file's own [was]. The optimizer must have a study."""
    session, remarks = session_of(optimizer), list[str]()

    def own_tables(name: str) -> bytes | Settings:
        if session.path is not None and name == session.path.name:
            return session.settings
        if files is None:
            raise InvalidValue("No file can be read from here. Use the command line.")
        return files(name)

    problem = read_problem(text, own_tables, remarks)
    space = Space(problem.pop("space"))
    earlier = problem.pop("was", {})
    if not isinstance(earlier, Mapping):
        raise InvalidValue("List what each new variable was below a line [was], one a line.")
    earlier = {**earlier, **typed_settings(was, space)}
    with session.view() as ledger:
        number, extension = ledger.problem_number, _extension(problem, ledger, remarks)
        keywords = _keywords(problem, ledger.settings)
        readings = [*keywords["objectives"], *(keywords["constraints"] or ())]
        kept = kept_columns(ledger.records, space, readings)
        longer = [f"The budget grows to {(ledger.budget or 0) + extension:,}."] * bool(extension)

    def revise(preview: bool = False) -> list[str]:
        try:
            return _revise(optimizer, space, earlier, keywords, kept, preview)
        except InvalidValue as error:
            raise InvalidValue(_in_a_file(str(error))) from None

    def apply() -> None:
        with optimizer.transaction(), session.view() as ledger:
            if ledger.problem_number != number:
                raise InvalidValue("The study was revised meanwhile. Look at its problem again.")
            kept[:] = kept_columns(ledger.records, space, readings)
            revise()
            if extension:
                optimizer.extend(extension)

    changes = [] if kept else revise(preview=True)
    if kept:
        with suppress(_OnlyTried), optimizer.transaction():
            changes = revise()
            raise _OnlyTried
    return Revision(longer + changes, remarks, apply)


def _revise(
    optimizer: Optimizer,
    space: Space,
    was: Mapping[str, Any],
    keywords: Mapping[str, Any],
    kept: Sequence[KeptColumn],
    preview: bool,
) -> list[str]:
    """A kept number first becomes an output, which a revision takes up. A choice follows it."""
    texts = [each for each in kept if each.is_choice]
    for column in kept:
        if not column.is_choice:
            column.move(optimizer)
    stand_ins = {each.name: each.by_id[0] for each in texts if each.is_complete}
    changes = optimizer.revise(
        space.variables, was=stand_ins | dict(was), preview=preview, **keywords
    )
    for column in texts:
        column.move(optimizer)
        opening = f"The variable {column.name!r} is added"
        instead = "" if column.is_complete else r" In the other\1"
        changes = [
            re.sub(r" In the earlier( runs it was .*)", instead, each)
            if each.startswith(opening)
            else each
            for each in changes
        ]
    return [*map(str, kept), *changes]


def _keywords(problem: Mapping[str, Any], present: Settings) -> dict[str, Any]:
    keywords = {**dict.fromkeys(_DROPPED), "least_squares": False, **problem}
    keywords.pop("budget", None)
    if "objectives" not in keywords:
        name = keywords.setdefault("objective", "value")
        keywords["objectives"] = {name: "max" if keywords.get("maximize") else "min"}
    # A file cannot hold a strategy's constants, or a function.
    is_masotti = isinstance(present.strategy, Masotti)
    if is_masotti and keywords.setdefault("strategy", "auto") == "masotti":
        del keywords["strategy"]
    if present.x0 is not None and keywords.get("x0") == present.space.params(np.array(present.x0)):
        del keywords["x0"]  # It is carried over, and need not name a new variable.
    return keywords


def _extension(problem: Mapping[str, Any], ledger: Ledger, remarks: list[str]) -> int:
    """A file that was written before an `extend` must not take it back."""
    wanted, present = problem.get("budget", ledger.budget), ledger.budget
    if wanted == present:
        return 0
    if not isinstance(wanted, int) or isinstance(wanted, bool):
        raise InvalidValue("The budget must be a whole number.")
    if present is not None and wanted > present:
        return wanted - present
    stays = "The run stays open-ended" if present is None else f"The budget stays {present:,}"
    remarks.append(f"{stays}. 'asktell stop' ends a run early.")
    return 0


def _in_a_file(message: str) -> str:
    message = re.sub(r"as in was=\{(.*): \.\.\.\}", r"below a line [was], as in \1 = ..", message)
    return message.replace("use objective.", 'write objective = "NAME" at the top.')
