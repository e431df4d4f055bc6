"""Creates or resumes the journal of an optimizer, from the arguments that it was given."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Mapping
from contextlib import suppress
from types import EllipsisType
from typing import TYPE_CHECKING, Any

from asktell.errors import InvalidType, InvalidValue, StudyError, StudyMismatch
from asktell.problem import checks
from asktell.problem.settings import OWN, Settings, check_keywords
from asktell.problem.space import Space, SpaceLike
from asktell.session import lifting
from asktell.state.journal import Journal

if TYPE_CHECKING:
    from asktell.state.study.store import Store


def open_journal(space: SpaceLike | EllipsisType, keywords: Mapping[str, Any]) -> Journal:
    """With `...` for the space, the study must exist. A keyword that is None was not given."""
    check_keywords(keywords, "Optimizer")
    given = {name: value for name, value in keywords.items() if value is not None}
    path: Any = given.pop("study", None)
    wanted = None if space is ... else Settings.checked(Space(space), given)
    if wanted is not None and path is None:
        return Journal(wanted, None)
    if not isinstance(path, str | os.PathLike):
        raise InvalidType(f"A study must be given as a path, not {checks.shown(path)}.")

    store = _store(path, wanted)
    try:
        try:
            stored = Settings.from_json(store.settings())
        except (LookupError, TypeError, ValueError) as error:
            raise store.newer_format(f"its settings are not understood: {error}") from error
        if wanted is None:
            functions = Settings.checked(Space([(0, 1)]), given)  # They suit any space.
            wanted = dataclasses.replace(stored, **{n: getattr(functions, n) for n in given})
            return Journal(stored.resumed_with(wanted, given), store)
        return _resumed(stored, wanted, given, store)
    except BaseException:
        store.close()
        raise


def _store(path: str | os.PathLike[str], wanted: Settings | None) -> Store:
    from asktell.state.study.store import Store  # Only a study needs SQLite and file locks.

    if wanted is None:
        return Store(path, None)
    try:
        wanted.check_storable()
    except InvalidValue:
        # If only its objective's name is at fault, an earlier release may have created the study.
        wanted.check_storable([wanted.goal.objective])
        with suppress(StudyError):
            return Store(path, None)
        raise
    return Store(path, wanted.to_json())


def _resumed(stored: Settings, wanted: Settings, given: Mapping[str, Any], store: Store) -> Journal:
    """The arguments may be those that created the study, or those of any revision."""
    names = [n for n in ("feasible", "strategy") if n in given and getattr(stored, n) == OWN]
    journal = Journal(dataclasses.replace(stored, **{n: getattr(wanted, n) for n in names}), store)
    ledger = journal.ledger
    if wanted.budget == ledger.budget:  # It may have been set or extended since.
        given = {name: each for name, each in given.items() if name != "budget"}
    versions = [stored, *(each.settings for each in ledger.problems[1:])]
    for number, settings in reversed(list(enumerate(versions))):
        with suppress(StudyMismatch):
            settings.resumed_with(wanted, given)
            journal.declared = number
            break
    else:
        stored.resumed_with(wanted, given)
    present, declared = (tuple(each.space.declared) for each in (ledger.settings, wanted))
    news = []
    if present != declared:
        shown = f"{checks.shown(present)}, and not {checks.shown(declared)}"
        news.append(f"Its candidates have the variables {shown}.")
    if ledger.problem_number and not lifting.keeps_rules(wanted, ledger.settings):
        news.append("It no longer has all the rules that are declared here.")
    if news:
        journal.notices.append(" ".join(["The study has been revised.", *news]))
        journal.give_notices()
    return journal
