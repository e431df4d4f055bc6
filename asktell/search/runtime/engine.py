"""Turns the scheduler's requests into points worth evaluating, and results into outcomes.

A request for a point that is known, pending or vetoed is answered here and costs nothing.

An *ordered* engine delivers outcomes in the order of their requests, so its points do not depend on
how many are in flight or on when they come back. Otherwise outcomes are delivered as they come,
the policy is asked for more work whenever all searches wait, and stragglers are given up on.
"""

import math
from collections import deque
from collections.abc import Iterable

import numpy as np

from asktell.arrays import Array, Mask, Point
from asktell.search.context import Context, Problem
from asktell.search.history import Outcomes
from asktell.search.outcome import NO_OUTPUTS, Outcome
from asktell.search.runtime.fallback import fallback_points, nothing_allowed
from asktell.search.runtime.policy import Policy
from asktell.search.runtime.scheduler import Request, Scheduler
from asktell.search.runtime.seen import Seen

# After this many free answers in a row the searches are going round in circles, as on a grid that
# is nearly used up, and a fallback point is offered so that every ask ends.
# While that keeps happening, the number halves down to the least.
MAX_FREE_ANSWERS = 300
LEAST_FREE_ANSWERS = 10
# A search stops waiting for a point once it is overtaken by this many times the number in flight.
# Answers in random order are that late 0.25% of the time.
PATIENCE = 6
# Marks a point that must not be offered and has no result to answer with.
NO_RESULT = -1


class Ticket:
    """A point on its way from a search to the evaluator and back."""

    __slots__ = ("answered", "context", "id", "key", "outcome", "point", "requests", "stage", "x")

    def __init__(self, point: Point, x: Array, context: Context, requests: list[Request]) -> None:
        self.point = point
        self.x = x
        self.key = _key(x)
        self.context = context
        self.stage = context.stage
        self.requests = requests
        self.id: int | None = None
        self.outcome: Outcome | None = None
        # How many answers had come in when it was handed out.
        self.answered = 0


def _key(x: Array) -> int:
    return hash(x.tobytes())


class Engine:
    """The searches of one run, behind `propose`, `issue` and `answer`."""

    def __init__(self, problem: Problem, policy: Policy, *, ordered: bool) -> None:
        self.problem = problem
        self.exhausted = False
        # Whether points may be left, but none that can be reached.
        self.is_stuck = False
        # How many fallback points go out before the policy is first consulted.
        self.random_points = 0
        self._policy = policy
        self._ordered = ordered
        # How far the handing out has got depends on timing. So ordered searches learn that a row
        # of a pool is taken only with its outcome, and the engine has a domain of its own.
        self._domain = problem.domain.twin() if ordered else problem.domain
        self._pooled = problem.domain.pooled
        self._root = Context(problem, problem.budget.remaining)
        self._scheduler = Scheduler(problem.domain.dimension)
        # For every point met so far: its row in the history, its open ticket, or NO_RESULT.
        self._seen: Seen[Ticket] = Seen()
        # From the user's units to the cube and back, the last digit can change. For points that
        # came from the user's side, this leads from the cube to exactly where they came from.
        self._origins: dict[int, Array] = {}
        self._start: Ticket | None = None
        self._proposal: Ticket | None = None
        self._awaited: dict[int, Ticket] = {}
        self._unawaited: dict[int, Ticket] = {}
        self._held: set[int] = set()
        self._cancelled: set[int] = set()
        self._undelivered: deque[Ticket] = deque()
        self._free_answers = 0
        self._free_limit = MAX_FREE_ANSWERS
        self._answers = 0
        self._fallback = self._labelled("random")
        self._width = _WidthGauge(problem.width)

    def learn(self, results: Outcomes, xs: Array, is_exact: Mask) -> None:
        """Take in results that no search asked for. Unless `is_exact`, a point is only close."""
        rows = self.problem.history.extend(results) + np.flatnonzero(is_exact)
        xs, points = xs[is_exact], results.points[is_exact]
        self._seen.recent.update(zip(map(_key, xs), rows.tolist(), strict=True))
        self._origins.update(zip(map(_key, points), xs, strict=True))

    def take(self, xs: Array) -> None:
        """The rows of the pool at these points were used, whatever came of it."""
        self._domain.take(xs)
        if self._ordered:
            self.problem.domain.take(xs)

    def avoid(self, x: Array) -> None:
        """Offer this point only as a repeat."""
        if self._seen.get(key := _key(x)) is None:
            self._seen.recent[key] = NO_RESULT

    def bar(self, x: Array) -> None:
        """This point was cancelled: not even a repeat offers it, unless it has been measured."""
        self.avoid(x)
        self._cancelled.add(_key(x))

    def hold(self, id: int, point: Point, x: Array, stage: str, is_inside: bool) -> None:
        """Take note of a candidate that was handed out before this engine began."""
        self.avoid(x)
        self._unawaited[id] = Ticket(point, x, self._labelled(stage), [])
        self._held.add(id)
        self.problem.pending[id] = point
        if is_inside:
            self._origins[_key(point)] = x

    def begin_with(self, point: Point, x: Array) -> None:
        """Offer the user's starting point first, exactly as given, unless it is known by then."""
        self.problem.start = point
        self._start = Ticket(point, x, self._labelled("start"), [])
        self._origins[_key(point)] = x

    def checkpoint_due(self) -> bool:
        # Free answers count as work under way: with one worker, they would still be queued.
        busy = self._scheduler.requests or self._undelivered or self._proposal or self._free_answers
        return not (busy or self.random_points) and self._policy.checkpoint_due()

    @property
    def waiting(self) -> bool:
        """Whether an outstanding answer may lead to more points."""
        return bool(self._awaited)

    def propose(self) -> Ticket | None:
        """The next point to hand out: the same one until it is issued."""
        if self._proposal is None and not self.exhausted:
            self._proposal = self._find()
        return self._proposal

    def issue(self, id: int) -> None:
        """The proposed point has been handed out under this id."""
        ticket = self._proposal
        assert ticket is not None
        self._proposal = None
        if not self._free_answers:
            self._free_limit = MAX_FREE_ANSWERS
        else:
            if self._free_answers >= self._free_limit:
                self._free_limit = max(self._free_limit // 2, LEAST_FREE_ANSWERS)
            self._free_answers = 0
        ticket.id = id
        if self._pooled:
            self._domain.take(ticket.x[None])
        self._seen.recent[ticket.key] = self._awaited[id] = ticket
        self.problem.pending[id] = ticket.point
        if self._ordered:
            self._undelivered.append(ticket)
        else:
            ticket.answered = self._answers
            self.problem.width = self._width.observe(len(self._awaited))

    def answer(
        self,
        id: int,
        value: float,
        constraints: Array,
        used: tuple[Point, Array | None] | None = None,
        outputs: Array = NO_OUTPUTS,
        time: float = math.nan,
    ) -> None:
        """A candidate has its result, measured at `used` if that is not where it was asked."""
        ticket = self._awaited.pop(id, None) or self._unawaited.pop(id)
        if used is not None and used[1] is not None:
            self.avoid(used[1])
            self._origins[_key(used[0])] = used[1]
        point = ticket.point if used is None else used[0]
        ticket.outcome = Outcome(point, value, constraints, outputs, time)
        if not self._ordered or id in self._held:
            self._answers += 1
            self._deliver(ticket)
        elif self._undelivered[0] is ticket:
            self._deliver(self._undelivered.popleft())
            if self._undelivered:
                self._deliver_in_order()

    def cancel(self, id: int) -> None:
        """A candidate will have no result. Its search sees a failure; the history sees nothing."""
        ticket = self._awaited.pop(id, None) or self._unawaited.pop(id)
        del self.problem.pending[id]
        ticket.id = None
        self._seen.recent[ticket.key] = NO_RESULT
        self._cancelled.add(ticket.key)
        if self._pooled:
            self.problem.domain.take(ticket.x[None])
        ticket.outcome = self._stand_in(ticket.point)
        if id in self._held:
            self.problem.budget.remaining += 1
        elif self._ordered:
            self._deliver_in_order()
        else:
            self._deliver(ticket)

    def wind_up(self) -> None:
        """The budget is spent. Searches that fallback points left short see failures, and end."""
        requests = self._scheduler.requests
        while requests:
            request = requests.popleft()
            self._scheduler.deliver(request, self._stand_in(request[2]))

    def _find(self) -> Ticket | None:
        requests = self._scheduler.requests
        if self._start is not None:
            start, self._start = self._start, None
            if self._is_wanted(start, False):
                # Now, or what the searches see would depend on timing.
                if self._ordered and not self.random_points:
                    self._start_searches()
                return start
        if self.random_points:
            random = self._fall_back()
            self.random_points -= random is not None
            return random
        while self._free_answers < self._free_limit:
            if not requests:
                if self._start_searches():
                    continue
                return None
            request = requests[0]
            task, _, point, repeat = request
            placed = self._domain.place(point)
            requests.popleft()
            if placed is None:
                ticket = Ticket(point, point, task.context, [request])
                ticket.outcome = Outcome(point, math.inf)
            else:
                point, x = placed
                if self._origins and (origin := self._origins.get(_key(point))) is not None:
                    x = self._original(origin, x, repeat)
                ticket = Ticket(point, x, task.context, [request])
                if self._is_wanted(ticket, repeat):
                    return ticket
            self._answer_free(ticket)
        return self._fall_back()

    def _original(self, origin: Array, placed: Array, repeat: bool) -> Array:
        """The domain did not place an origin, so it must admit one that is to be handed out."""
        is_known = not repeat and self._seen.get(_key(origin)) is not None
        return origin if is_known or self._domain.admits(origin) else placed

    def _is_wanted(self, ticket: Ticket, repeat: bool) -> bool:
        if self._pooled and self._domain.is_taken(ticket.x):
            return False
        if not repeat:
            return self._seen.get(ticket.key) is None
        if ticket.key not in self._cancelled:
            return True
        return bool((self.problem.history.points == ticket.point).all(axis=1).any())

    def _start_searches(self) -> bool:
        if not self._ordered:
            self._give_up_on_stragglers()
        elif self._undelivered:
            return False  # What the policy would choose depends on answers still to come.
        requests = self._scheduler.requests
        wanted = self.problem.width if self._ordered else 1
        for _ in range(MAX_FREE_ANSWERS):
            if len(requests) >= wanted:
                break
            context = self._root.child(self.problem.budget.remaining)
            search = self._policy.next_search(context)
            if search is None:
                self._root.forked -= 1  # A fruitless ask must leave no trace in the random streams.
                break
            self._scheduler.start(search, context)
        else:
            if not requests:
                self._free_answers = MAX_FREE_ANSWERS
                return True
        return bool(requests)

    def _give_up_on_stragglers(self) -> None:
        while self._awaited:
            id, ticket = next(iter(self._awaited.items()))
            if self._answers - ticket.answered < PATIENCE * self.problem.width:
                return
            self._unawaited[id] = self._awaited.pop(id)
            self._seen.recent[ticket.key] = NO_RESULT
            requests, ticket.requests = ticket.requests, []
            for request in requests:
                self._scheduler.deliver(request, self._stand_in(ticket.point))

    def _answer_free(self, ticket: Ticket) -> None:
        self._free_answers += 1
        known = self._seen.get(ticket.key)
        if self._ordered:
            self._undelivered.append(ticket)
            self._deliver_in_order()
        elif ticket.outcome is None and isinstance(known, Ticket) and known.id in self._awaited:
            known.requests += ticket.requests
        else:
            self._deliver(ticket)

    def _deliver_in_order(self) -> None:
        line = self._undelivered
        while line and (line[0].id is None or line[0].outcome is not None):
            self._deliver(line.popleft())

    def _deliver(self, ticket: Ticket) -> None:
        problem = self.problem
        outcome = ticket.outcome
        if outcome is None:
            outcome = self._earlier_outcome(ticket)
        elif problem.history.constraint_count:
            outcome = self._completed(outcome)
        if ticket.id is not None:
            if self._pooled:
                problem.domain.take(ticket.x[None])
            self._seen.recent[ticket.key] = problem.history.append(outcome, ticket.stage)
            del problem.pending[ticket.id]
            if ticket.id not in self._held:
                problem.budget.remaining -= 1
        for request in ticket.requests:
            self._scheduler.deliver(request, outcome)

    def _earlier_outcome(self, ticket: Ticket) -> Outcome:
        known = self._seen.get(ticket.key)
        if isinstance(known, Ticket):
            return known.outcome or self._stand_in(ticket.point)
        if known is None or known == NO_RESULT:
            return self._stand_in(ticket.point)
        return self.problem.history[known]

    def _fall_back(self) -> Ticket | None:
        if self._undelivered:
            return None  # The fallback reads the history, which must not depend on timing.
        context = self._fallback
        allowed = False
        for point in self._fallback_points(context.rng):
            placed = self._domain.place(point)
            if placed is not None:
                allowed = True
                if self._is_wanted(
                    ticket := Ticket(*placed, context, []), bool(self.problem.noisy)
                ):
                    return ticket
        if not allowed and not self._seen:
            raise nothing_allowed(self.problem.domain)
        self.exhausted = True
        return None

    def _fallback_points(self, rng: np.random.Generator) -> Iterable[Point]:
        return fallback_points(self.problem, rng)

    def _stand_in(self, point: Point) -> Outcome:
        return self._completed(Outcome(point, math.inf))

    def _completed(self, outcome: Outcome) -> Outcome:
        count = self.problem.history.constraint_count
        if count and not len(outcome.constraints):
            unknown = np.full(count, math.inf)
            return Outcome(outcome.point, outcome.value, unknown, outcome.outputs, outcome.time)
        return outcome

    def _labelled(self, stage: str) -> Context:
        context = Context(self.problem, 0)
        context.stage = stage
        return context


class _WidthGauge:
    """The most evaluations that were in flight lately, and never fewer than the user's hint."""

    def __init__(self, hint: int) -> None:
        self._hint = self._last_peak = self._peak = hint
        self._asks = 0

    def observe(self, in_flight: int) -> int:
        self._asks += 1
        if self._asks > 2 * self._peak + 4:
            self._last_peak, self._peak, self._asks = self._peak, self._hint, 0
        if in_flight > self._peak:
            self._peak = in_flight
        return self._peak if self._peak > self._last_peak else self._last_peak
