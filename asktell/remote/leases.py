"""When each leased candidate counts as lost. No I/O and no clock: the caller gives the time.

The ledger alone says who holds what, and for what term. Only deadlines are kept here, so a restart,
a rolled-back commit or a result told from another terminal needs no special care.
"""

from asktell.state.ledger import Holder, Ledger


def holder_of(id: int, ledger: Ledger) -> Holder | None:
    """The worker that holds a lease on the candidate, if one does."""
    holder = ledger.pending.get(id)
    return None if holder is None or holder.token is None or id in ledger.released else holder


class Leases:
    def __init__(self, default_term: float) -> None:
        self.default_term = default_term
        self._deadlines: dict[int, float] = {}

    def __len__(self) -> int:
        return len(self._deadlines)

    def term(self, holder: Holder) -> float:
        return holder.term or self.default_term

    def extend(self, id: int, holder: Holder, now: float) -> float:
        """Start a new term, and return its length."""
        self._deadlines[id] = now + (term := self.term(holder))
        return term

    def overdue(self, ledger: Ledger, now: float) -> list[int]:
        """Forget leases that have closed, and give a fresh term to any that is new to us."""
        self._deadlines = {
            id: self._deadlines.get(id, now + self.term(holder))
            for id in ledger.pending
            if (holder := holder_of(id, ledger))
        }
        return [id for id, deadline in self._deadlines.items() if deadline <= now]
