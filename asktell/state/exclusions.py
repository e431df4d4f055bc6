"""The pending candidates that are not to be run, since the rules or their way have changed."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from asktell.errors import NothingFeasible
from asktell.problem.settings import Settings
from asktell.state.ledger import Ledger
from asktell.state.position import present_walk
from asktell.state.records import Records

TOO_FAR = "It lies more than max_step from the point before it."


def excluded(ledger: Ledger) -> dict[int, str]:
    """A sentence on why, for each, in order of id."""
    found = barred(ledger.settings, ledger.records, ledger.pending)
    if ledger.settings.max_step:
        found = dict.fromkeys(present_walk(ledger, found).too_far, TOO_FAR) | found
    return dict(sorted(found.items()))


def runnable(ledger: Ledger) -> list[int]:
    """The pending candidates that a list of work to do may have, in order of id.

    A released one is in no walk, so under `max_step` only an ask can offer it again.
    """
    waiting = ledger.released if ledger.settings.max_step else ()
    return sorted(ledger.pending.keys() - {*excluded(ledger), *waiting})


def barred(settings: Settings, records: Records, ids: Iterable[int]) -> dict[int, str]:
    """Those of these candidates that a range or a stored rule excludes, and why."""
    by_unknown = defaultdict[tuple[str, ...], list[int]](list)
    for id in ids:
        by_unknown[records.assumed.get(id, ())].append(id)
    found = {}
    for unknown, group in by_unknown.items():
        xs = records.all_suggested()[group]
        whatever = f"It may break a rule, since {' and '.join(map(repr, unknown))} is not known."
        try:
            is_met = settings.rules(records.space, unknown).meet_stored(xs)
        except NothingFeasible:
            is_met = np.zeros(len(xs), dtype=bool)
        for at in np.flatnonzero(~is_met):
            found[group[at]] = settings.rules(records.space).why_not(xs[at]) or whatever
    return found
