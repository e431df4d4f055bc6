"""Revises a study by a problem file, which holds the whole problem as it should be."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from asktell.errors import InvalidValue
from asktell.files.problems.kept import kept_columns
from asktell.files.problems.linked import Files
from asktell.files.problems.reading import read_problem
from asktell.files.text import Names
from asktell.files.typed_reading import typed_settings
from asktell.optimizer import Optimizer, session_of
from asktell.problem import scenarios
from asktell.problem.phrases import counted
from asktell.problem.settings import FIXED, KEYWORDS, Settings
from asktell.problem.space import Space
from asktell.search.paper.masotti import Masotti
from asktell.session.changes import Change

# A key that a file leaves out is dropped from the study, except these. `_keywords` sets the goal.
_KEPT = (*FIXED, "objective", "objectives", "maximize", "strategy", "x0")


@dataclass
class Revision:
    # Sentences on what would change. There are none if the file has the present problem.
    changes: list[Change]
    # How the file and its tables were understood.
    remarks: list[str]
    apply: Callable[[], None]


def plan_revision(
    optimizer: Optimizer,
    text: bytes | str,
    files: Files | None = None,
    was: Sequence[str] = (),
    code_page: str | None = None,
    relabel: Sequence[str] = (),
) -> Revision:
    """`was` holds NAME=VALUE, besides the file's own [was]. The optimizer must have a study."""
    session, remarks = session_of(optimizer), list[str]()

    def own_tables(name: str) -> bytes | Settings:
        if session.path is not None and name == session.path.name:
            return session.settings
        if files is None:
            raise InvalidValue("No file can be read from here. Use the command line.")
        return files(name)

    problem = read_problem(text, own_tables, remarks, code_page)
    space = Space(problem.pop("space"))
    earlier = problem.pop("was", {})
    if not isinstance(earlier, Mapping):
        raise InvalidValue("List what each new variable was below a line [was], one a line.")
    whole = scenarios.with_scenarios(space, _scenarios(problem))
    earlier = {**earlier, **typed_settings(was, whole)}
    relabelled = [
        Names([*space.names, *session.settings.units]).find(each) or each for each in relabel
    ]
    with session.view() as view:
        number, keywords = view.problem_number, _keywords(problem, view.settings)
        keywords["budget"] = _budget(problem.get("budget"), view.budget, remarks)

    def revise(*, preview: bool) -> list[Change]:
        with session.view() as view:
            if view.problem_number != number:
                raise InvalidValue("The study was revised meanwhile. Look at its problem again.")
            readings = [*keywords["objectives"], *(keywords["constraints"] or ())]
            kept = kept_columns(view, whole, readings)
        read = [
            f"{name!r} is read from the column {key!r} that was kept with "
            f"{counted(len(by_id), 'result')}."
            for name, (key, by_id) in kept.items()
        ]
        revised = session.revise(
            space.variables, earlier, keywords, preview=preview, relabel=relabelled, kept=kept
        )
        return [*map(Change, read), *revised]

    def apply() -> None:
        with optimizer.transaction():
            revise(preview=False)

    return Revision(revise(preview=True), remarks, apply)


def _scenarios(problem: Mapping[str, Any]) -> tuple[scenarios.Scenario, ...]:
    return scenarios.declared(problem["scenarios"], "scenarios") if "scenarios" in problem else ()


def _keywords(problem: Mapping[str, Any], present: Settings) -> dict[str, Any]:
    dropped = {name: None for name in KEYWORDS if name not in _KEPT}
    keywords: dict[str, Any] = {**dropped, "least_squares": False, **problem}
    if "objectives" not in keywords:
        name = keywords.setdefault("objective", "value")
        keywords["objectives"] = {name: "max" if keywords.get("maximize") else "min"}
    # To the session None means "as it is", but a file without these describes another run.
    for name in ("steps", "budget_in"):
        if name not in problem and getattr(present, name) is not None:
            raise InvalidValue(f"A revision cannot drop {name}. {FIXED[name]}")
    # A file cannot hold a strategy's constants, or a function.
    is_masotti = isinstance(present.strategy, Masotti)
    if is_masotti and keywords.setdefault("strategy", "auto") == "masotti":
        del keywords["strategy"]
    if present.x0 is not None and keywords.get("x0") == _start(present):
        del keywords["x0"]  # It is carried over, and need not name a new variable.
    return keywords


def _start(settings: Settings) -> dict[str, Any]:
    return settings.space.design_params(np.array(settings.x0))


def _budget(wanted: Any, present: float | None, remarks: list[str]) -> Any:
    """A file that was written before an `extend` must not take it back."""
    if present is not None and type(wanted) in (int, float) and wanted < present:
        remarks.append(f"The budget stays {present:,.15g}. 'asktell stop' ends a run early.")
        return None
    return wanted
