"""`distribute="trials"`: the paper's independent trials run whole in the workers.

A trial is a pure function of its fields and the objective. So a worker can run one with no word
from the optimizer, and send back all that it measured. The optimizer then runs the same trials and
merges their stacks as ever, and is told those measurements. That makes the ids, the history and the
study those of a serial run. A point that no worker foresaw is sent to one by itself.
"""

import copy
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, wait
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, cast

import numpy as np

from asktell.arrays import Array
from asktell.drivers.completion import Completion, NoReading, argument_of, reading_of
from asktell.drivers.futures import POLL_SECONDS, Caller, WorkerPool
from asktell.drivers.run import Run
from asktell.errors import InvalidValue
from asktell.problem.settings import Settings
from asktell.search.context import Context
from asktell.search.paper.masotti import Masotti
from asktell.search.paper.trial import Trial
from asktell.search.protocol import Fork, Search
from asktell.session.session import Session
from asktell.state.evaluation import Candidate, space_of
from asktell.state.notes import checked_reason
from asktell.state.raw_reading import RawReading

# A trial whose worker died runs again, but not for ever: one of its points may be the cause.
MAX_ATTEMPTS = 2
# Enough to take a point from every trial at once.
BATCH = 256
_CONTAINERS = dict, list, tuple, np.ndarray


def trial_keywords(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """The optimizer's keywords, checked before a study is made. The strategy is the paper's."""
    strategy = keywords.get("strategy") or "masotti"
    _check(strategy, keywords)
    return {**keywords, "strategy": strategy}


def _check(strategy: object, settings: Mapping[str, Any]) -> None:
    if strategy != "masotti" and not isinstance(strategy, Masotti):
        raise InvalidValue('distribute="trials" needs strategy="masotti": only it has trials.')
    if settings.get("noisy") or settings.get("drift"):
        raise InvalidValue(
            'distribute="trials" needs an objective that is not noisy, and does not drift.'
        )
    for name in ("steps", "scenarios", "budget_in"):
        if settings.get(name) is not None and settings[name] != ():
            raise InvalidValue(
                f'distribute="trials" cannot be used with {name}, since a trial would not know '
                'what the others have spent: use distribute="points".'
            )
    if settings.get("max_step"):
        raise InvalidValue(
            'distribute="trials" cannot keep to max_step, since each trial goes its own way. '
            'Use distribute="points".'
        )


@dataclass(frozen=True)
class TrialWorker:
    """What the pool calls in place of the objective: with a whole trial, or with one point."""

    objective: Callable[[Any], Any]

    def __call__(self, job: Any) -> Any:
        return _run_trial(job, self._evaluate) if isinstance(job, _Job) else self._evaluate(job)

    def _evaluate(self, argument: Any) -> Any:
        """Results are recorded much later, and the objective may fill the same array again."""
        returned = self.objective(argument)
        return copy.deepcopy(returned) if isinstance(returned, _CONTAINERS) else returned


def run_trials(run: Run, pool: WorkerPool) -> None:
    """Drive the run on a pool whose objective is a `TrialWorker`."""
    try:
        _check(run.session.settings.strategy, vars(run.session.settings))
        _follow(run, pool)
    finally:
        pool.close()


def _follow(run: Run, pool: WorkerPool) -> None:
    trials: Sequence[Trial] = ()
    readings: dict[bytes, RawReading] = {}
    bests: list[Array] = []
    while candidates := run.ask(BATCH):
        if (latest := run.session.dispatcher.trials) and latest is not trials:
            trials = latest
            logs = _run_in_workers(run, pool, candidates[0], trials)
            readings = {key: reading for log in logs for key, reading in log.readings.items()}
            bests = [log.best for log in logs if log.best is not None]
        outcomes: dict[int, Completion | None] = {
            candidate.id: readings.pop(candidate.x.tobytes(), None) for candidate in candidates
        }
        unforeseen = [candidate for candidate in candidates if outcomes[candidate.id] is None]
        if unforeseen and not run.out_of_time:
            jobs = [(candidate, argument_of(candidate)) for candidate in unforeseen]
            outcomes.update(zip([c.id for c in unforeseen], _gather(run, pool, jobs), strict=True))
        run.notify(
            run.record_all(
                (id, outcome or NoReading.INTERRUPTED) for id, outcome in outcomes.items()
            )
        )
    if run.out_of_time and not run.called_off:
        # The trials cannot be followed to their ends, but the best that each found is kept.
        for x in bests:
            if reading := readings.pop(x.tobytes(), None):
                run.session.add(RawReading(reading.value, reading.constraints, x, is_final=True))


def _run_in_workers(
    run: Run, pool: WorkerPool, first: Candidate, trials: Sequence[Trial]
) -> list["_Log"]:
    logs = []
    ends_at = time.time() + run.seconds_left
    goes_on = run.options.on_error == "continue"
    settings = replace(run.session.settings, space=run.session.dispatcher.searched_space)
    jobs = [_Job(trial, settings, goes_on, ends_at) for trial in trials]
    for _ in range(MAX_ATTEMPTS):
        outcomes = _gather(run, pool, [(first, job) for job in jobs])
        logs += [cast(_Log, each.value) for each in outcomes if isinstance(each, RawReading)]
        jobs = [job for job, out in zip(jobs, outcomes, strict=True) if out is NoReading.LOST]
        for outcome in outcomes:
            if isinstance(outcome, BaseException):
                run.abort(outcome)
    return logs


def _gather(run: Run, pool: WorkerPool, jobs: Sequence[tuple[Candidate, Any]]) -> list[Completion]:
    """The outcome of each job, unless the run is called off first."""
    if run.called_off:
        return [NoReading.INTERRUPTED] * len(jobs)
    space = space_of(jobs[0][0]) if jobs else None
    caller = Caller(run.terms, may_start=lambda: True, report=lambda step, reading: True)
    futures = [pool.submit(candidate, argument, caller) for candidate, argument in jobs]
    waiting = set(futures)
    while waiting and not run.called_off:
        waiting = wait(waiting, POLL_SECONDS, FIRST_COMPLETED).not_done
        if run.session.space is not space:  # A trial knows only the rules that it began with.
            run.end("The problem was revised while whole trials ran. Run again to go on.")
    for future in waiting:
        future.cancel()
    return [NoReading.INTERRUPTED if each in waiting else pool.outcome(each) for each in futures]


@dataclass(frozen=True)
class _Job:
    trial: Trial
    settings: Settings
    goes_on_after_errors: bool
    # By the wall clock, the only one that processes share.
    ends_at: float


@dataclass(frozen=True)
class _Log:
    """What a trial measured, by the bytes of `x`, and its best `x`."""

    readings: dict[bytes, RawReading]
    best: Array | None


def _run_trial(job: _Job, objective: Callable[[Any], Any]) -> _Log:
    """Runs a trial in a worker. At an error it stops: the optimizer meets that for itself."""
    alone = partial(_alone, job.trial)
    aims = tuple(replace(each, target=None) for each in job.settings.objectives)
    settings = replace(
        job.settings,
        strategy=alone,
        budget=None,
        x0=None,
        objectives=aims,
        patience=None,
        noisy=False,
    )
    session, readings = Session.in_memory(settings), {}
    with suppress(Exception):
        while time.time() < job.ends_at and (asked := session.dispatcher.ask(1)):
            [candidate] = asked
            try:
                reading = reading_of(objective(argument_of(candidate)))
            except Exception as error:
                if not job.goes_on_after_errors:
                    raise
                reading = RawReading(reason=checked_reason(error))
            session.report(candidate.id, reading)
            readings[candidate.x.tobytes()] = reading
    with session.view() as view:
        best = view.best
    return _Log(readings, best.x if best else None)


def _alone(trial: Trial, context: Context) -> Search[None]:
    """As a forked search, a trial pays for each point just as it does beside the others."""
    yield Fork([trial], [trial.budget])
