"""Answers requests from one optimizer. No socket and no clock: bytes and the time in, bytes out.

A group of requests is one transaction, and no reply exists until it is committed. Nothing that a
peer sends raises an error here.
"""

import logging
from collections.abc import Mapping, Sequence

from asktell.drivers.names import ResultNames
from asktell.drivers.rounding.digits import check_kept
from asktell.drivers.rounding.rounder import Rounder, changed
from asktell.errors import AlreadyFinished, InvalidType, InvalidValue, StudyError
from asktell.optimizer import Optimizer, session_of
from asktell.problem import checks
from asktell.problem.space import Space
from asktell.remote import messages
from asktell.remote.judging import Judging
from asktell.remote.leases import Leases
from asktell.remote.messages import (
    Ask,
    Code,
    Judgement,
    Message,
    Refusal,
    Release,
    Renew,
    Report,
    Request,
    Tell,
)
from asktell.remote.roster import Roster
from asktell.remote.settings import check_choices, settings_of
from asktell.results.view import View
from asktell.state.evaluation import Candidate
from asktell.state.qualified import split
from asktell.state.raw_reading import RawReading

# Looking for overdue leases takes time in proportion to their number.
SWEEP_SECONDS, ROLL_CALL_SECONDS = 0.05, 1.0
# A waiting worker comes back after this share of the time for which nothing has happened,
# and all of them together at most `POLLS_A_SECOND` times a second.
RETRY_SHARE, SHORTEST_RETRY, LONGEST_RETRY = 0.05, 0.005, 1.0
POLLS_A_SECOND = 1_000
# How late a worker may be for the time that it was told to come back.
LATE_SECONDS = 0.25

_OK: Message = {"status": "ok"}
_LOST: Message = {"status": "lost"}
_STOP: Message = {"status": "stop"}
_DONE: Message = {"status": "done"}

log = logging.getLogger("asktell.remote")


class Handler:
    def __init__(self, optimizer: Optimizer, *, lease: float, linger: float) -> None:
        self._optimizer = optimizer
        self._session = session_of(optimizer)
        self._tag = self._session.settings.tag
        self._checked_space: Space | None = None
        self._check_space(self._session.space)
        self._session.dispatcher.take_over(but_for_leases=True)
        self._leases = Leases(lease)
        self._roster = Roster()
        self._rounder = Rounder(self._session)
        self._judging = Judging(self._session)
        self._linger = linger
        self._next_sweep = self._next_roll_call = self._last_busy = self._last_progress = 0.0
        self._last_poll = self._last_promise = -LATE_SECONDS
        self._cannot_store = self._has_explained_wait = False
        # Whether every worker has had the time to hear "done".
        self.is_over = False
        # What the search raised. The results that came with it are stored, and the server must end.
        self.failure: Exception | None = None

    def replay(self) -> None:
        """Bring a resumed search up to date now. Within a group it would hold up other writers."""
        self._session.ask(0, "")

    def answer(self, payloads: Sequence[bytes], now: float) -> list[bytes]:
        """A reply for each. Call it with none now and then, and start `now` at 0."""
        try:
            replies = self._answer_all(payloads, now) if payloads else []
            if now >= self._next_sweep:
                self._sweep(now)
        except StudyError as error:
            if not self._cannot_store:
                log.warning("%s Workers keep their results, and try again.", error)
            self._cannot_store = True
            replies = [Refusal(Code.UNAVAILABLE, str(error)).reply()] * len(payloads)
        return messages.pack(*replies)

    def _answer_all(self, payloads: Sequence[bytes], now: float) -> list[Message]:
        with self._optimizer.transaction(), self._session.view() as view:
            revision = view.revision
            # Results go first: each may be the one that an ask is waiting for.
            steps = [self._take_in(payload, view, now) for payload in payloads]
            leased = self._lease([step for step in steps if isinstance(step, Ask)], view)
            replies = [
                self._offer(step, leased, view, now) if isinstance(step, Ask) else step
                for step in steps
            ]
            has_written = view.revision > revision
        if has_written:
            self._last_progress, self._cannot_store = now, False
        return replies

    def _take_in(self, payload: bytes, view: View, now: float) -> Message | Ask:
        """The reply, or the ask that is still to be answered."""
        try:
            request: Request = messages.read_request(payload, view.goal.objective)
            # One that asks joins when it is answered, unless the run is over.
            may_join = isinstance(request, Tell | Report | Renew)
            self._roster.hear(request.worker, now, may_join=may_join)
            if isinstance(request, Tell):
                reply = self._tell(request, view)
                return request.next or reply
            if isinstance(request, Ask):
                return request
            if isinstance(request, Report):
                return self._report(request, view, now)
            if isinstance(request, Release):
                return self._release(request, view)
            if isinstance(request, Renew):
                return self._renew(request, view, now)
            if isinstance(request, Judgement):
                return _OK | self._judging.answer(request, view)
            return _OK | self._optimizer.status()
        except Refusal as refusal:
            return refusal.reply()

    def _tell(self, tell: Tell, view: View) -> Message:
        try:
            id = self._number(tell.id, view)
            try:
                counts = self._session.report(id, tell.reading)
            except (InvalidValue, InvalidType) as error:
                code = Code.NEEDS_MORE if _needs_more(tell.reading, view) else Code.BAD_RESULT
                raise Refusal(code, str(error)) from None
        except Refusal as refusal:
            # A worker that ignores the reply must not lose a measurement without a trace.
            value = checks.shown(tell.reading.value)
            log.warning("Refused %s from %r for %r: %s", value, tell.worker, tell.id, refusal)
            raise
        return _OK if counts else _OK | self._contradiction(id, tell)

    def _contradiction(self, id: int, tell: Tell) -> Message:
        """A second whole result is known by now, and passes. Only a late part can raise here."""
        try:
            self._session.check(id, self._session.preview(id, tell.reading).reading)
        except AlreadyFinished as error:
            log.warning("A part from %r is kept, and not counted. %s", tell.worker, error)
            return {"contradicts": str(error)}
        except (InvalidValue, InvalidType):
            pass  # `report` has taken it, and is more lenient after a revision.
        return {}

    def _report(self, report: Report, view: View, now: float) -> Message:
        id = self._number(report.id, view)
        if view.settings.steps and _has_lost(report, id, view):
            return _LOST
        try:
            goes_on = self._session.report_step(id, report.reading, report.step)
        except AlreadyFinished as error:
            raise Refusal(Code.CLOSED, str(error)) from None
        except (InvalidValue, InvalidType) as error:
            raise Refusal(Code.BAD_REPORT, str(error)) from None
        if not goes_on:
            return _STOP
        # Only now: to take up a lease that ran out is a change, and a refusal must make none.
        self._renew(Renew(report.worker, report.id, view.pending[id].token or ""), view, now)
        return _OK

    def _lease(self, asks: list[Ask], view: View) -> dict[str, Candidate | Refusal]:
        """By token. Asks that fix the same values share one step of the search."""
        groups: dict[str, list[Ask]] = {}
        leased: dict[str, Candidate | Refusal] = {}
        try:
            self._check_space(view.space)
            for ask in asks:
                if ask.digits and (refusal := self._refusal_of_digits(ask, view)):
                    leased[ask.token] = refusal
                else:
                    groups.setdefault(repr(ask.fixed or None), []).append(ask)
            for group in groups.values():
                leased |= self._rounded(group, self._lease_group(group, view), view)
        except StudyError:
            raise
        except Exception as error:
            self.failure = error
        return leased

    def _lease_group(self, asks: list[Ask], view: View) -> Mapping[str, Candidate | Refusal]:
        takers = [(ask.worker, ask.token, ask.term or self._leases.default_term) for ask in asks]
        if not (fixed := asks[0].fixed):
            return self._session.lease_all(takers)
        try:
            fixed = settings_of(fixed, view.space)
            leased = self._session.lease_all(takers, fixed=fixed)
        except (InvalidValue, InvalidType) as error:
            return {ask.token: Refusal(Code.BAD_FIXED, str(error)) for ask in asks}
        settings = view.settings
        needs_results = settings.is_ordered or settings.local or settings.has_partial_evaluations
        may_wait = not view.may_ask or (view.pending and needs_results)
        if view.done or may_wait:
            return leased
        used_up = Refusal(Code.BAD_FIXED, f"No new point is left with {checks.shown(fixed)}.")
        return {ask.token: leased.get(ask.token, used_up) for ask in asks}

    def _refusal_of_digits(self, ask: Ask, view: View) -> Refusal | None:
        """The refusal of digits that are too few for any point, before one is drawn."""
        try:
            digits = self._rounder.checked(ask.digits, view)
            fixed = {name: each for name, each in (ask.fixed or {}).items() if name in digits}
            for name, setting in settings_of(fixed, view.space).items():
                check_kept(name, digits[name], [setting])
        except InvalidValue as error:
            return Refusal(Code.BAD_DIGITS, str(error))
        return None

    def _rounded(
        self, asks: list[Ask], leased: Mapping[str, Candidate | Refusal], view: View
    ) -> dict[str, Candidate | Refusal]:
        """A token whose candidate is cancelled for want of digits is left out, and asks again."""
        rounded = dict(leased)
        for ask in {ask.token: ask for ask in asks if ask.digits}.values():
            if isinstance(candidate := leased.get(ask.token), Candidate):
                del rounded[ask.token]
                try:
                    if found := self._rounder.rounded(
                        candidate.id, ask.digits, view, ask.fixed or ()
                    ):
                        rounded[ask.token] = found
                except InvalidValue as error:
                    rounded[ask.token] = Refusal(Code.BAD_DIGITS, str(error))
        return rounded

    def _offer(
        self, ask: Ask, leased: Mapping[str, Candidate | Refusal], view: View, now: float
    ) -> Message:
        if self.failure:
            return Refusal(Code.UNAVAILABLE, f"The search has failed: {self.failure}").reply()
        if isinstance(candidate := leased.get(ask.token), Refusal):
            # An error would say that the result was not stored. The worker's next ask gets it.
            return {"status": "wait", "retry": 0.0} if ask.follows_tell else candidate.reply()
        if candidate is None and view.done:
            self._roster.remove(ask.worker, "the run is over")
            return _DONE
        self._roster.hear(ask.worker, now)
        if candidate is None:
            self._explain_wait(view)
            return {"status": "wait", "retry": self._retry(now)}
        holder, term = view.lease(candidate.id), ask.term or self._leases.default_term
        if holder and holder.token == ask.token:
            term = self._leases.extend(candidate.id, holder, now)
        return {
            "status": "evaluate",
            "id": messages.wire_id(self._tag, candidate.id),
            "x": candidate.x.tolist(),
            "params": candidate.params,
            "rounded": changed(candidate, view) if ask.digits else [],
            "lease": term,
            "number": candidate.id,
            "study": self._tag,
            "positional": view.space.positional,
            "has_max_step": view.settings.max_step is not None,
            "fidelity": view.space.fidelity or None,
            "scenario_names": view.space.scenario_names,
            "takes_qualifiers": True,
            **ResultNames.of(view)._asdict(),
        }

    def _renew(self, renew: Renew, view: View, now: float) -> Message:
        id = self._number(renew.id, view)
        has_run_out = id in view.released and id in view.losses
        is_own = has_run_out and view.id_of_token(renew.token) == id
        if is_own and self._session.may_offer(id):
            # Nobody else has taken it yet. One that is excluded by now can still be told.
            self._session.lease(renew.worker, renew.token, view.pending[id].term)
        holder = view.lease(id)
        if holder is None or holder.token != renew.token:
            return _LOST
        self._leases.extend(id, holder, now)
        return _OK

    def _release(self, release: Release, view: View) -> Message:
        id = self._number(release.id, view)
        if id not in view.pending or view.pending[id].token != release.token:
            return _LOST
        self._optimizer.release(id)
        log.info("Worker %r gave candidate %d back.", release.worker, id)
        return _OK

    def _check_space(self, space: Space) -> None:
        if space is not self._checked_space:  # A revision may bring new choices.
            check_choices(space)
            self._checked_space = space

    def _number(self, id: str, view: View) -> int:
        return messages.read_id(id, self._tag, view.count)

    def _explain_wait(self, view: View) -> None:
        """A point without a lease never runs out, so a whole cluster could idle for it unseen."""
        if self._has_explained_wait or any(map(view.lease, view.pending)):
            return
        if ids := view.held():
            self._has_explained_wait = True
            log.warning(
                "Workers wait for candidates that were asked elsewhere: %s. "
                "Tell, cancel or release them.",
                checks.shown(ids),
            )

    def _retry(self, now: float) -> float:
        self._last_poll = min(max(self._last_poll, now) + 1 / POLLS_A_SECOND, now + LONGEST_RETRY)
        quiet = RETRY_SHARE * (now - self._last_progress)
        retry = min(max(quiet, self._last_poll - now, SHORTEST_RETRY), LONGEST_RETRY)
        self._last_promise = max(self._last_promise, now + retry)
        return retry

    def _sweep(self, now: float) -> None:
        self._next_sweep = now + SWEEP_SECONDS
        with self._session.view() as view:
            leases = view.leases()
            overdue = {id: leases[id] for id in self._leases.overdue(leases, now)}
            if self._leases or not view.done:
                self._last_busy = now
            if now >= self._next_roll_call:
                self._next_roll_call = now + ROLL_CALL_SECONDS
                self._roster.remove_silent({each.worker for each in leases.values()}, now)
        ends = max(self._last_busy + self._linger, self._last_promise + LATE_SECONDS)
        self.is_over = now > ends
        if overdue:
            with self._optimizer.transaction():
                for id in overdue:
                    self._session.lose(id)
        for id, holder in overdue.items():
            log.warning("The lease of %r on candidate %d ran out.", holder.worker, id)


def _has_lost(report: Report, id: int, view: View) -> bool:
    """Whether the curve is no longer this worker's to write, though its result may yet count."""
    if (holder := view.pending.get(id)) is None:
        return view.is_given_up(id)
    if holder.token is None or (id in view.released and id not in view.losses):
        return True
    return holder.token != report.token if report.token else holder.worker != report.worker


def _needs_more(reading: RawReading, view: View) -> bool:
    """Whether it is one number, in a study that takes no such result for any point."""
    if not checks.is_number(split(reading.value)[0]) or reading.reason is not None:
        return False
    goal = view.goal
    stated = {*goal.names, *(reading.outputs or ()), *(checks.by_name(reading.constraints) or ())}
    lacks_price = not stated.issuperset(ResultNames.of(view).price)
    lacks_constraints = goal.specifications_only and stated.isdisjoint(goal.constraints)
    return goal.judged or goal.several or goal.least_squares or lacks_price or lacks_constraints
