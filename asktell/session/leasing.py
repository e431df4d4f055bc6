"""Candidates for remote workers. A token names one ask, so a repeated request gets the same one."""

from collections.abc import Sequence
from typing import Any

from asktell.session import instrument_position, pinning
from asktell.session.dispatch import Dispatcher
from asktell.state import events, exclusions
from asktell.state.evaluation import Candidate
from asktell.state.journal import Journal
from asktell.state.ledger import Ledger
from asktell.state.records import CANCELLED


def lease_all(
    journal: Journal,
    dispatcher: Dispatcher,
    asks: Sequence[tuple[str, str, float | None]],
    fixed: Any,
) -> dict[str, Candidate]:
    ledger, leased, new = journal.ledger, {}, {}
    for worker, token, term in asks:
        id = ledger.tokens.get(token)
        if id is None or not _may_lease_again(journal, id, token):
            new[token] = worker, token, term
            continue
        if id in ledger.released:
            journal.record(events.Reissued(id, worker, token, term))
        leased[token] = ledger.records.candidate(id)
    for candidate in dispatcher.ask(len(new), iter(new.values()), fixed) if new else ():
        leased[ledger.pending[candidate.id].token or ""] = candidate
    return leased


def may_offer(ledger: Ledger, id: int) -> bool:
    """Whether a lease may take its candidate up again, after a release or a cancellation."""
    if ledger.settings.max_step and id not in ledger.pending:
        return False
    return pinning.may_offer(ledger, id) and bool(instrument_position.reachable(ledger, [id]))


def _may_lease_again(journal: Journal, id: int, token: str) -> bool:
    """One that is excluded by now is cancelled, unless another worker may have begun it."""
    ledger = journal.ledger
    if id not in ledger.pending:
        return ledger.records.status(id) != CANCELLED and pinning.may_offer(ledger, id)
    if is_free := id in ledger.released:
        may = may_offer(ledger, id)
    else:
        may = id not in exclusions.excluded(ledger)
    if not may and (is_free or ledger.pending[id].token == token):
        journal.record(events.Cancelled(id))
    return may
