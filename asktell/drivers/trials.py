"""`distribute="trials"`: the paper's independent trials run whole in the workers.

A trial is a pure function of its fields and the objective. So a worker can run one with no word
from the optimizer, and send back all that it measured. The optimizer then runs the same trials and
merges their stacks as ever, and is told those measurements. That makes the ids, the history and the
study those of a serial run. A point that no worker foresaw is sent to one by itself.
"""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, wait
from dataclasses import dataclass
from typing import Any

import numpy as np

from asktell import checks, constraints, entries
from asktell.drivers.futures import POLL_SECONDS, Pool
from asktell.drivers.outcomes import NoReport, Outcome, Report, report_of
from asktell.drivers.run import Run
from asktell.errors import AskTellError, InvalidValue
from asktell.evaluation import Candidate
from asktell.search import protocol
from asktell.search.context import Context, Problem
from asktell.search.history import History
from asktell.search.line import merit
from asktell.search.masotti import Masotti
from asktell.search.protocol import NO_CONSTRAINTS, Array, Fork, Point, Search
from asktell.search.scheduler import Scheduler
from asktell.search.trial import Trial
from asktell.settings import Settings
from asktell.space import Space

# A trial whose worker died runs again, but not for ever: one of its points may be the cause.
MAX_ATTEMPTS = 2
# Enough to take a point from every trial at once.
BATCH = 256


def trial_keywords(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """The optimizer's keywords, checked before a study is made. The strategy is the paper's."""
    strategy = keywords.get("strategy") or "masotti"
    _check(strategy, keywords.get("noisy"))
    return {**keywords, "strategy": strategy}


def _check(strategy: object, noisy: object) -> None:
    if strategy != "masotti" and not isinstance(strategy, Masotti):
        raise InvalidValue('distribute="trials" needs strategy="masotti": only it has trials.')
    if noisy:
        raise InvalidValue('distribute="trials" needs an objective that is not noisy.')


@dataclass(frozen=True)
class Worker:
    """What the pool calls in place of the objective: with a whole trial, or with one point."""

    objective: Callable[[Any], Any]

    def __call__(self, job: Any) -> Any:
        return (
            _Rehearsal(job, self.objective).run() if isinstance(job, _Job) else self.objective(job)
        )


def run_trials(run: Run, pool: Pool) -> None:
    """Drive the run on a pool whose objective is a `Worker`."""
    try:
        _check(run.desk.settings.strategy, run.desk.settings.noisy)
        _follow(run, pool)
    finally:
        pool.close()


def _follow(run: Run, pool: Pool) -> None:
    trials: Sequence[Trial] = ()
    reports: dict[bytes, Report] = {}
    bests: list[Array] = []
    while candidates := run.ask(BATCH):
        if (latest := run.desk.trials) and latest is not trials:
            trials = latest
            logs = _rehearse(run, pool, candidates[0], trials)
            reports = {key: report for log in logs for key, report in log.reports.items()}
            bests = [log.best for log in logs if log.best is not None]
        outcomes: dict[int, Outcome | None] = {
            candidate.id: reports.pop(candidate.x.tobytes(), None) for candidate in candidates
        }
        unforeseen = [candidate for candidate in candidates if outcomes[candidate.id] is None]
        if unforeseen and not run.out_of_time:
            jobs = [(candidate, run.space.argument(candidate.x)) for candidate in unforeseen]
            outcomes.update(zip([c.id for c in unforeseen], _gather(run, pool, jobs), strict=True))
        run.notify(
            run.record_all(
                (id, outcome or NoReport.INTERRUPTED) for id, outcome in outcomes.items()
            )
        )
    if run.out_of_time and not run.called_off:
        # The trials cannot be followed to their ends, but the best that each found is kept.
        for x in bests:
            if report := reports.pop(x.tobytes(), None):
                run.optimizer.add(x, report.value, constraints=report.constraints)


def _rehearse(run: Run, pool: Pool, first: Candidate, trials: Sequence[Trial]) -> list["_Log"]:
    logs = []
    ends_at = time.time() + run.seconds_left
    goes_on = run.options.on_error == "continue"
    jobs = [_Job(trial, run.desk.settings, run.space, goes_on, ends_at) for trial in trials]
    for _ in range(MAX_ATTEMPTS):
        outcomes = _gather(run, pool, [(first, job) for job in jobs])
        logs += [outcome.value for outcome in outcomes if isinstance(outcome, Report)]
        jobs = [job for job, out in zip(jobs, outcomes, strict=True) if out is NoReport.LOST]
        for outcome in outcomes:
            if isinstance(outcome, BaseException):
                run.abort(outcome)
    return logs


def _gather(run: Run, pool: Pool, jobs: Sequence[tuple[Candidate, Any]]) -> list[Outcome]:
    """The outcome of each job, unless the run is called off first."""
    if run.called_off:
        return [NoReport.INTERRUPTED] * len(jobs)
    futures = [pool.submit(candidate, argument) for candidate, argument in jobs]
    waiting = set(futures)
    while waiting and not run.called_off:
        waiting = wait(waiting, POLL_SECONDS, FIRST_COMPLETED).not_done
    for future in waiting:
        future.cancel()
    return [NoReport.INTERRUPTED if each in waiting else pool.outcome(each) for each in futures]


@dataclass(frozen=True)
class _Job:
    trial: Trial
    settings: Settings
    space: Space
    goes_on_after_errors: bool
    # By the wall clock, the only one that processes share.
    ends_at: float


@dataclass(frozen=True)
class _Log:
    """What a trial measured, by the bytes of `x`, and its best `x`."""

    reports: dict[bytes, Report]
    best: Array | None


class _Rehearsal:
    """Runs a trial in a worker. At an error it stops: the optimizer meets that for itself."""

    def __init__(self, job: _Job, objective: Callable[[Any], Any]) -> None:
        settings = job.settings
        self._job = job
        self._objective = objective
        self._cube = settings.cube(job.space)
        self._sign = settings.sign
        self._unmeasured = self._excesses(())
        self._reports: dict[bytes, Report] = {}
        self._outcomes: dict[bytes, protocol.Outcome] = {}

    def run(self) -> _Log:
        trial, dimension = self._job.trial, self._cube.dimension
        problem = Problem(self._cube, History(dimension), remaining=trial.budget)
        scheduler = Scheduler(dimension)
        scheduler.start(_alone(trial), Context(problem, trial.budget))
        while scheduler.requests and time.time() < self._job.ends_at:
            request = scheduler.requests.popleft()
            outcome = self._answer(request[2])
            if outcome is None:
                break
            scheduler.deliver(request, outcome)
        outcomes = self._outcomes
        best = min(outcomes, key=lambda key: merit(outcomes[key]), default=None)
        found = best is not None and outcomes[best].value < math.inf
        return _Log(self._reports, np.frombuffer(best).copy() if best and found else None)

    def _answer(self, point: Point) -> protocol.Outcome | None:
        placed = self._cube.place(point)
        if placed is None:
            return protocol.Outcome(point, math.inf, self._unmeasured)
        point, x = placed
        key = x.tobytes()
        if key in self._outcomes:
            return self._outcomes[key]
        try:
            report = report_of(self._objective(self._job.space.argument(x)))
        except Exception as error:
            if not self._job.goes_on_after_errors:
                return None
            report = Report(reason=entries.checked_reason(error))
        try:
            value = checks.number(report.value, "The value")
            measured = report.constraints
            excesses = self._unmeasured if measured is None else self._excesses(measured)
        except AskTellError:
            return None
        cost = self._sign * value if math.isfinite(value) else math.inf
        self._reports[key] = report
        self._outcomes[key] = outcome = protocol.Outcome(point, cost, excesses)
        return outcome

    def _excesses(self, measured: Any) -> Array:
        bounds = self._job.settings.constraints
        excesses = constraints.excesses(constraints.measurements(measured, bounds, 0), bounds)
        return np.array(excesses) if excesses else NO_CONSTRAINTS


def _alone(trial: Trial) -> Search[None]:
    """As a forked search, a trial pays for each point just as it does beside the others."""
    yield Fork([trial])
