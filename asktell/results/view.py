"""All that a front end may see of a run. Nothing here changes it.

A `View` is the run as it stands. Read it within `Session.view`, which holds other threads off, and
do slow work on its `snapshot` once that block has ended.
"""

from collections.abc import KeysView, Mapping, Sequence
from types import MappingProxyType
from typing import Any

from asktell.problem.pins import checked_given
from asktell.problem.settings import Settings
from asktell.results import display, optima, scenarios, status
from asktell.results.result import Result
from asktell.results.results_view import ResultsView
from asktell.results.snapshot import Snapshot
from asktell.state import exclusions, position
from asktell.state.evaluation import Holder, Optimum
from asktell.state.ledger import Ledger
from asktell.state.records import Records
from asktell.state.repeats import Disagreement
from asktell.state.translation import Version


class View(ResultsView):
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger

    @property
    def _records(self) -> Records:
        return self._ledger.records

    def snapshot(self) -> Snapshot:
        return Snapshot(self._ledger, self._records.snapshot())

    def result(self) -> Result:
        return Result(self._ledger)

    def summary(self, given: Mapping[str, Any] | None = None) -> dict[str, Any]:
        """The run as plain data, as `Optimizer.status` gives it, or for other `given` values."""
        return status.summary(self._ledger, checked_given(given, self.space))

    def message(self, why_unfinished: str | None = None) -> str:
        return status.message(self._ledger, why_unfinished)

    def text(self) -> str:
        return display.optimizer_text(self._ledger)

    def html(self) -> str:
        return display.optimizer_html(self._ledger)

    def why_waiting(self) -> str:
        return status.why_waiting(self._ledger)

    def why_no_best(self) -> str:
        return status.why_no_best(self._ledger)

    @property
    def revision(self) -> int:
        """It grows with every event, so an equal one means that nothing is new."""
        return self._ledger.revision

    # The problem.

    @property
    def settings(self) -> Settings:
        return self._ledger.settings

    @property
    def problems(self) -> Sequence[Version]:
        """The problem as it was created, and after each revision."""
        return tuple(self._ledger.problems)

    @property
    def problem_number(self) -> int:
        return self._ledger.problem_number

    # The budget, and the end of the run.

    @property
    def budget(self) -> float | None:
        return self._ledger.budget

    @property
    def spent(self) -> float:
        """In the unit of the budget."""
        return self._ledger.paid

    @property
    def evaluations(self) -> int:
        """How many results have cost budget."""
        return self._ledger.spent

    @property
    def may_ask(self) -> bool:
        """Whether the budget and the patience allow a new candidate."""
        return self._ledger.unasked > 0

    @property
    def can_extend(self) -> bool:
        """Whether the run has ended, or will, for a reason that `extend` takes away."""
        return self._ledger.stopped or not self.may_ask or self.ended == "unaffordable"

    @property
    def done(self) -> bool:
        return self._ledger.done

    @property
    def halted(self) -> bool:
        """Whether the run is over whatever is pending."""
        return self._ledger.halted

    @property
    def reached_target(self) -> bool:
        return self._ledger.reached_target

    @property
    def is_out_of_patience(self) -> bool:
        return self._ledger.is_out_of_patience

    @property
    def exhausted(self) -> bool:
        return self._ledger.exhausted

    @property
    def covers_the_grid(self) -> bool:
        return self._ledger.covers_the_grid

    @property
    def ended(self) -> str | None:
        """Why the search has no more points, as in `events.Ended`."""
        return self._ledger.ended

    @property
    def first_id_of_epoch(self) -> int:
        """The first candidate since the search last restarted."""
        return self._ledger.first_id_of_epoch

    # Who holds what.

    @property
    def pending(self) -> Mapping[int, Holder]:
        return MappingProxyType(self._ledger.pending)

    @property
    def released(self) -> KeysView[int]:
        """Those of `pending` that wait to be offered again."""
        return self._ledger.released.keys()

    @property
    def losses(self) -> Mapping[int, int]:
        """How often the evaluator of a candidate has vanished."""
        return MappingProxyType(self._ledger.losses)

    def was_restored(self, id: int) -> bool:
        """Whether a cancellation or a retraction of it was ever taken back."""
        return id in self._ledger.restored

    def held(self) -> list[int]:
        """The pending candidates that somebody is evaluating."""
        return [id for id in self._ledger.pending if id not in self._ledger.released]

    def excluded(self) -> dict[int, str]:
        """Those of `pending` that are not to be run, and why. They can still be told."""
        return exclusions.excluded(self._ledger)

    def runnable(self) -> list[int]:
        """The pending candidates that may be run as they stand, be they held or released."""
        return exclusions.runnable(self._ledger)

    def last_stop(self) -> tuple[position.Stop, list[int]]:
        """With `max_step`: where the instrument was last known to be, and its detours since."""
        stop = position.present_stop(self._ledger)
        return stop, position.detours(self._ledger, stop)

    def lease(self, id: int) -> Holder | None:
        """The worker that holds a lease on the candidate, if one does."""
        holder = self._ledger.pending.get(id)
        return holder if holder and holder.token and id not in self._ledger.released else None

    def leases(self) -> dict[int, Holder]:
        return {id: holder for id in self._ledger.pending if (holder := self.lease(id))}

    def id_of_token(self, token: str) -> int | None:
        return self._ledger.tokens.get(token)

    def id_of_key(self, key: str) -> int | None:
        """The id of the result that was added under this key."""
        return self._ledger.keys.get(key)

    @property
    def current_opening(self) -> int | None:
        """The number of the process that is searching, or that died while it was."""
        return self._ledger.current_opening

    def held_by_searcher(self) -> list[int]:
        return self._ledger.held_by_searcher()

    # Which results lead.

    @property
    def best(self) -> Optimum | None:
        return (best := self._ledger.best) and scenarios.as_design(best, self.space)

    @property
    def best_observed_id(self) -> int | None:
        return self._ledger.best_observed_id

    def leaders(self) -> list[int]:
        """The ids of the front, which with one objective is `best` alone."""
        return list(self._ledger.standings.leaders().tolist())

    def reference_sample(self) -> int | None:
        """What new samples are compared with: the favourite, or while none is feasible, the best
        scored. It links their ranking to the earlier ones.
        """
        if best := self.best:
            return best.id
        ranked = {id for order in self.rankings.values() for group in order for id in group}
        completed = [id for id in sorted(ranked) if self.status(id) == "completed"]
        return max(completed, key=lambda id: self.score(id) or 0.0, default=None)

    def along_the_front(self, count: int) -> list[Optimum]:
        return optima.along_the_front(self._ledger.standings, count)

    @property
    def disagreement(self) -> Disagreement | None:
        """The two results at one point that have shown noise."""
        return self._ledger.repeats.disagreement

    def noise_notice(self) -> str:
        return self._ledger.repeats.notice()
