"""How the samplers of several processes take turns, with nothing in common but Optuna's storage.

Each notes on its trial the point that it chose, and what it knew of the study then. From these
notes every other one repeats the step, so that all hold copies of one search. No two may choose at
once, and a storage has no lock. So they queue by Lamport's bakery algorithm (1974), which needs
only that each can write its own trial and read the others.
"""

import json
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from optuna.study import Study
from optuna.trial import FrozenTrial, TrialState

# The system attribute of a trial: a `_Ticket` while it waits, and then a `Turn`.
KEY = "asktell:turn:1"
# Seconds after which a ticket lapses, since its process may have died, and between two looks.
MAX_WAIT, POLL = 10.0, 0.02


class TrialCounts(NamedTuple):
    """How far a study had got."""

    trial_count: int
    # The number of each trial that had not ended, and how many parameters it had asked for.
    unfinished: Sequence[tuple[int, int]]


class Turn(NamedTuple):
    number: int
    # Its place among the study's turns.
    step: int
    # The seed of the search, if this turn began a new one.
    seed: int | None
    progress: TrialCounts
    fixed: dict[str, float]
    point: dict[str, float]


class _Ticket(NamedTuple):
    number: int
    # The lowest goes first. It is 0 until the others have been looked at.
    place: int
    drawn_at: float


class TurnLog:
    """One study's turns, each of which it hands on once."""

    def __init__(self, study: Study) -> None:
        # Through the storage, since under Hyperband `study` shows only one bracket's trials.
        self._storage, self._id, self._name = study._storage, study._study_id, study.study_name
        self.trials: Sequence[FrozenTrial] = ()
        self.steps = 0
        self._seen = 0
        self._unfinished: list[int] = []
        self._taken: set[int] = set()
        self._tickets: list[_Ticket] = []

    def is_of(self, study: Study) -> bool:
        own = self._storage, self._id, self._name
        return own == (study._storage, study._study_id, study.study_name)

    def running(self) -> Sequence[FrozenTrial]:
        return self._storage.get_all_trials(self._id, deepcopy=False, states=[TrialState.RUNNING])

    @property
    def progress(self) -> TrialCounts:
        trials, count = self.trials, self._seen
        while count and trials[count - 1].state == TrialState.WAITING:
            count -= 1
        return TrialCounts(
            count, [(n, len(trials[n].params)) for n in self._unfinished if n < count]
        )

    @contextmanager
    def queueing(self, trial: FrozenTrial) -> Iterator[Iterator[Turn | None]]:
        """The others' turns until this trial's has come. None means that it took too long.

        End the block with `publish`.
        """
        ticket = _Ticket(trial.number, 0, time.time())
        self._write(trial, {"ticket": ticket})
        try:
            yield self._turns_before(trial, ticket)
        except BaseException:
            self._write(trial, {})
            raise

    def publish(self, trial: FrozenTrial, turn: Turn) -> None:
        self._write(trial, {"turn": turn})
        self._taken.add(turn.number)
        self.steps += 1

    def _turns_before(self, trial: FrozenTrial, ticket: _Ticket) -> Iterator[Turn | None]:
        deadline, turns = time.monotonic() + MAX_WAIT, self._news()
        if places := [each.place for each in self._tickets if each.number != trial.number]:
            ticket = ticket._replace(place=max(places) + 1)
            self._write(trial, {"ticket": ticket})
        own = ticket.place, ticket.number
        while turns or any((each.place, each.number) < own for each in self._tickets):
            if not turns:
                time.sleep(POLL)
            # A database is not read in one instant. Only a later look has all that a turn knew.
            due, turns = turns, self._news()
            for turn in due:
                if time.monotonic() > deadline:
                    break
                yield turn
            if time.monotonic() > deadline:
                yield None
                return

    def _news(self) -> list[Turn]:
        """Look at the study again."""
        self.trials = trials = self._storage.get_all_trials(self._id, deepcopy=False)
        open_ = [trials[at] for at in (*self._unfinished, *range(self._seen, len(trials)))]
        self._seen = len(trials)
        self._unfinished = [each.number for each in open_ if not each.state.is_finished()]
        noted = (_noted(trials[at], "ticket") for at in self._unfinished)
        tickets = (_Ticket(*each) for each in noted if each)
        self._tickets = [each for each in tickets if abs(time.time() - each.drawn_at) < MAX_WAIT]
        turns = filter(None, (turn_of(each) for each in open_ if each.number not in self._taken))
        news = sorted(turns, key=lambda turn: (turn.step, turn.number))
        self._taken = {*self._taken, *(turn.number for turn in news)} & set(self._unfinished)
        self.steps = max([self.steps, *(turn.step + 1 for turn in news)])
        return news

    def _write(self, trial: FrozenTrial, note: dict[str, Any]) -> None:
        plain = json.loads(json.dumps(note))  # A storage in memory would keep our own objects.
        self._storage.set_trial_system_attr(trial._trial_id, KEY, plain)


def turn_of(trial: FrozenTrial) -> Turn | None:
    if not (fields := _noted(trial, "turn")):
        return None
    turn = Turn(*fields)
    return turn._replace(progress=TrialCounts(*turn.progress))


def _noted(trial: FrozenTrial, kind: str) -> Any:
    """A trial that is retried or copied has the notes of the original, under another number."""
    fields = trial.system_attrs.get(KEY, {}).get(kind)
    return fields if fields and fields[0] == trial.number else None
