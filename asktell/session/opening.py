"""Creates or resumes the journal of an optimizer, from the arguments that it was given."""

import os
from collections.abc import Mapping
from types import EllipsisType
from typing import Any

from asktell.errors import InvalidType
from asktell.problem import checks
from asktell.problem.settings import Keywords, Settings
from asktell.problem.space import Space, SpaceLike
from asktell.state.journal import Journal


def open_journal(space: SpaceLike | EllipsisType, keywords: Mapping[str, Any]) -> Journal:
    """With `...` for the space, the study must exist. A keyword that is None was not given."""
    for name in keywords.keys() - Keywords.__annotations__.keys():
        hint = checks.suggestion(name, Keywords.__annotations__)
        raise InvalidType(f"Optimizer got an unexpected keyword argument {name!r}. {hint}")
    given = {name: value for name, value in keywords.items() if value is not None}
    path: Any = given.pop("study", None)
    wanted = None if space is ... else Settings.checked(Space(space), given)
    if wanted is not None and path is None:
        return Journal(wanted, None)
    if not isinstance(path, str | os.PathLike):
        raise InvalidType(f"A study must be given as a path, not {checks.shown(path)}.")

    from asktell.state.study.store import Store  # Only a study needs SQLite and file locks.

    if wanted is not None:
        wanted.check_storable()
    store = Store(path, None if wanted is None else wanted.to_json())
    try:
        try:
            stored = Settings.from_json(store.settings)
        except (LookupError, TypeError, ValueError) as error:
            raise store.newer_format(f"its settings are not understood: {error}") from error
        wanted = wanted or Settings.checked(stored.space, given)
        return Journal(stored.resumed_with(wanted, given), store)
    except BaseException:
        store.close()
        raise
