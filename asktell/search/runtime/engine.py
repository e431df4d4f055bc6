"""Turns the scheduler's requests into points worth evaluating, and results into outcomes.

A request for a point that is known, pending or vetoed is answered here and costs nothing.

An *ordered* engine delivers outcomes in the order of their requests, so its points do not depend on
how many are in flight or on when they come back. Otherwise outcomes are delivered as they come,
the policy is asked for more work whenever all searches wait, and stragglers are given up on.

`tickets.py` has the states that a point passes through.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from asktell.arrays import Array, Mask, Point
from asktell.search.context import Context, Problem
from asktell.search.history import Outcomes
from asktell.search.outcome import NO_OUTPUTS, Outcome
from asktell.search.runtime.fallback import fallback_points, nothing_allowed
from asktell.search.runtime.policy import Policy
from asktell.search.runtime.scheduler import Scheduler
from asktell.search.runtime.seen import Seen
from asktell.search.runtime.tickets import NO_RESULT, Ticket, Transition, key_of

# The most free answers in a row. Beyond it the searches are cycling, as on a grid that is nearly
# used up, and a fallback point is offered so that every ask ends.
# While that keeps happening, the limit halves down to the minimum.
MAX_FREE_ANSWERS = 300
MIN_FREE_ANSWERS = 10
# A search stops waiting for a point once this multiple of the number in flight has overtaken it.
# Answers in random order are that late 0.25% of the time.
STRAGGLER_WIDTHS = 6
# The largest grid that is checked for being used up at each free answer.
MAX_WATCHED_CELLS = 1_000


class Engine:
    """The searches of one run, behind `propose`, `issue` and `answer`."""

    def __init__(self, problem: Problem, policy: Policy, *, ordered: bool) -> None:
        self.problem = problem
        self.exhausted = False
        # Whether points may be left, but none that can be reached.
        self.is_stuck = False
        # How many fallback points go out before the policy is first consulted.
        self.random_points = 0
        # In an ordered engine, it says of each delivered id whether its result calls for a restart.
        # After one that does, the queued points still go out, but no search goes on.
        self.outdates: Callable[[int], bool] | None = None
        self.is_outdated = False
        self._policy = policy
        self._ordered = ordered
        # How far the handing out has got depends on timing. So ordered searches learn that a row
        # of a pool is taken only with its outcome, and the engine has a record of its own.
        self._domain, self._rows_known = problem.domain, problem.domain.pool
        self._rows = self._rows_known.twin() if self._rows_known and ordered else self._rows_known
        self._place = (self._rows or self._domain).place
        self._root = Context(problem, problem.budget.remaining)
        self._scheduler = Scheduler(problem.domain.dimension)
        # For every point met so far: its row in the history, its open ticket, or NO_RESULT.
        self._seen: Seen[Ticket] = Seen()
        # From the user's units to the cube and back, the last digit can change. For points that
        # came from the user's side, this leads from the cube to exactly where they came from.
        self._origins: dict[int, Array] = {}
        # The points of cancelled candidates.
        self._barred: set[int] = set()
        self._start: Ticket | None = None
        self._proposal: Ticket | None = None
        # The tickets that are handed out and have no answer; how many of them are awaited, and an
        # id below which none is.
        self._out: dict[int, Ticket] = {}
        self._awaited = self._oldest = 0
        # In an ordered engine, the tickets still to be delivered, in the order of their requests.
        self._queue: deque[Ticket] = deque()
        self._is_used_up = self._watch_the_grid()
        self._free_answers = 0
        self._free_limit = MAX_FREE_ANSWERS
        self._answers = 0
        self._fallback = self._labelled("random")
        self._width = _WidthGauge(problem.width)

    def learn(self, results: Outcomes, xs: Array, is_exact: Mask) -> None:
        """Take in results that no search asked for. Unless `is_exact`, a point is only close."""
        rows = self.problem.history.extend(results) + np.flatnonzero(is_exact)
        xs, points = xs[is_exact], results.points[is_exact]
        self._seen.recent.update(zip(map(key_of, xs), rows.tolist(), strict=True))
        self._origins.update(zip(map(key_of, points), xs, strict=True))

    def take(self, xs: Array) -> None:
        """The rows of the pool at these points were used, whatever came of it."""
        for rows in filter(None, {self._rows, self._rows_known}):
            rows.take(xs)

    def avoid(self, x: Array) -> None:
        """Offer this point only as a repeat."""
        if self._seen.get(key := key_of(x)) is None:
            self._seen.recent[key] = NO_RESULT

    def bar(self, x: Array) -> None:
        """This point was cancelled: not even a repeat offers it, unless it has been measured."""
        self.avoid(x)
        self._barred.add(key_of(x))

    def hold(self, id: int, point: Point, x: Array, stage: str, is_inside: bool) -> None:
        """Take note of a candidate that was handed out before this engine began."""
        self.avoid(x)
        self._out[id] = ticket = Ticket(point, x, self._labelled(stage), [])
        ticket.id = id
        ticket.take("hold")
        self.problem.pending[id] = point
        if is_inside:
            self._origins[key_of(point)] = x

    def expect(self, width: int) -> None:
        """Take note that `width` evaluations were in flight just before this engine began."""
        if not self._ordered:
            self.problem.width = self._width.observe(width)

    def begin_with(self, point: Point, x: Array) -> None:
        """Offer the user's starting point first, exactly as given, unless it is known by then."""
        self.problem.start = point
        self._start = Ticket(point, x, self._labelled("start"), [])
        self._origins[key_of(point)] = x

    def checkpoint_due(self) -> bool:
        if self.is_outdated:
            return not self._queue and self.propose() is None
        # Free answers count as work under way: with one worker, they would still be queued.
        busy = self._scheduler.requests or self._queue or self._proposal or self._free_answers
        return not (busy or self.random_points) and self._policy.checkpoint_due()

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
        elif self._free_answers >= self._free_limit:
            self._free_limit = max(self._free_limit // 2, MIN_FREE_ANSWERS)
        self._free_answers = 0
        ticket.id = id
        ticket.take("issue")
        if not self._awaited:
            self._oldest = id
        self._awaited += 1
        if self._rows:
            self._rows.take(ticket.x[None])
        self._seen.recent[ticket.key] = self._out[id] = ticket
        self.problem.pending[id] = ticket.point
        if self._ordered:
            self._queue.append(ticket)
        else:
            ticket.answers_before = self._answers
            self.problem.width = self._width.observe(self._awaited)

    def answer(
        self,
        id: int,
        value: float,
        constraints: Array,
        used: tuple[Point, Array | None] | None = None,
        outputs: Array = NO_OUTPUTS,
        time: float = math.nan,
        qualifiers: Array | None = None,
    ) -> None:
        """A candidate has its result, measured at `used` if that is not where it was asked."""
        ticket = self._take_back(id, "answer")
        if used is not None and used[1] is not None:
            self.avoid(used[1])
            self._origins[key_of(used[0])] = used[1]
        point = ticket.point if used is None else used[0]
        ticket.outcome = Outcome(point, value, constraints, outputs, time, qualifiers)
        self._answers += 1
        if ticket.state == "delivered":
            self._record(ticket, self._completed(ticket.outcome))
        else:
            self._deliver_in_turn(ticket)

    def cancel(self, id: int) -> None:
        """A candidate will have no result. Its search sees a failure; the history sees nothing."""
        ticket = self._take_back(id, "cancel")
        del self.problem.pending[id]
        self._stop_waiting_for(ticket)
        self._barred.add(ticket.key)
        if self._rows_known:
            self._rows_known.take(ticket.x[None])
        ticket.outcome = self._stand_in(ticket.point)
        if ticket.state == "delivered":
            self.problem.budget.remaining += 1
        else:
            self._deliver_in_turn(ticket)

    def wind_up(self) -> None:
        """The budget is spent. Searches that fallback points left short see failures, and end."""
        requests = self._scheduler.requests
        while requests:
            request = requests.popleft()
            self._scheduler.deliver(request, self._stand_in(request[2]))

    def _find(self) -> Ticket | None:
        """The next request that needs an evaluation, or a fallback. The others are answered."""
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
            placed = self._place(point)
            requests.popleft()
            if placed is None:
                ticket = Ticket(point, point, task.context, [request])
                ticket.outcome = Outcome(point, math.inf)
            else:
                point, x = placed
                if self._origins and (origin := self._origins.get(key_of(point))) is not None:
                    x = self._original(origin, x, repeat)
                ticket = Ticket(point, x, task.context, [request])
                if self._is_wanted(ticket, repeat):
                    return ticket
            self._answer_free(ticket)
            if next(self._is_used_up):
                self._free_answers = MAX_FREE_ANSWERS
        return self._fall_back()

    def _watch_the_grid(self) -> Iterator[bool]:
        """Each time, whether a small grid is used up, so that the searches would look in vain."""
        domain, levels = self._domain, self._domain.levels
        is_small = levels.all() and math.prod(levels.tolist()) <= MAX_WATCHED_CELLS
        is_finite = bool(is_small and not (self._rows or self.problem.noisy))
        for _, x in filter(None, map(domain.place, domain.cells() if is_finite else ())):
            while self._seen.get(key_of(x)) is None:
                yield False
        while True:
            yield is_finite

    def _original(self, origin: Array, placed: Array, repeat: bool) -> Array:
        """The domain did not place an origin, so it must admit one that is to be handed out."""
        is_known = not repeat and self._seen.get(key_of(origin)) is not None
        return origin if is_known or self._domain.admits(origin) else placed

    def _is_wanted(self, ticket: Ticket, repeat: bool) -> bool:
        """Whether the point needs an evaluation. For a known one, it sets `ticket.row`."""
        if self._rows and self._rows.is_taken(ticket.x):
            return False
        if (known := self._seen.get(ticket.key)) is None:
            return True
        ticket.row = known.row if isinstance(known, Ticket) else known
        if not repeat or ticket.key not in self._barred:
            return repeat
        return bool((self.problem.history.points == ticket.point).all(axis=1).any())

    def _start_searches(self) -> bool:
        """Ask the policy for searches until there are requests. False if the engine must wait."""
        if not self._ordered:
            self._give_up_on_stragglers()
        elif self._queue or self.is_outdated:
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
            if (ticket := self._out.get(self._oldest)) is None or ticket.state != "awaited":
                self._oldest += 1
                continue
            if self._answers - ticket.answers_before < STRAGGLER_WIDTHS * self.problem.width:
                return
            ticket.take("overtake")
            self._awaited -= 1
            self._stop_waiting_for(ticket)
            requests, ticket.requests = ticket.requests, []
            for request in requests:
                self._scheduler.deliver(request, self._stand_in(ticket.point))

    def _stop_waiting_for(self, ticket: Ticket) -> None:
        """From now on its point is answered as it was before the ticket went out."""
        if self._seen.recent.get(ticket.key) is ticket:
            self._seen.recent[ticket.key] = ticket.row

    def _answer_free(self, ticket: Ticket) -> None:
        ticket.take("skip")
        self._free_answers += 1
        known = self._seen.get(ticket.key)
        if self._ordered:
            self._queue.append(ticket)
        elif ticket.outcome is None and isinstance(known, Ticket) and known.state == "awaited":
            known.requests += ticket.requests
            return
        self._deliver_in_turn(ticket)

    def _take_back(self, id: int, step: Transition) -> Ticket:
        ticket = self._out.pop(id)
        self._awaited -= ticket.state == "awaited"
        ticket.take(step)
        return ticket

    def _deliver_in_turn(self, ticket: Ticket) -> None:
        """At once or, in an ordered engine, as soon as no ticket before it is awaited."""
        if not self._ordered:
            self._deliver(ticket)
        queue = self._queue
        while queue and queue[0].state != "awaited":
            self._deliver(queue.popleft())

    def _deliver(self, ticket: Ticket) -> None:
        problem, outcome, is_result = self.problem, ticket.outcome, ticket.state == "answered"
        ticket.take("deliver")
        outcome = self._earlier_outcome(ticket) if outcome is None else self._completed(outcome)
        if is_result:
            self._record(ticket, outcome)
            problem.budget.remaining -= 1
            if self.outdates is not None and self.outdates(ticket.id):
                self.is_outdated = True
        if not self.is_outdated:
            for request in ticket.requests:
                self._scheduler.deliver(request, outcome)

    def _record(self, ticket: Ticket, outcome: Outcome) -> None:
        problem = self.problem
        if self._rows_known:
            self._rows_known.take(ticket.x[None])
        self._seen.recent[ticket.key] = problem.history.append(outcome, ticket.stage)
        del problem.pending[ticket.id]

    def _earlier_outcome(self, ticket: Ticket) -> Outcome:
        known = self._seen.get(ticket.key)
        if isinstance(known, Ticket):
            return self._completed(known.outcome) if known.outcome else self._stand_in(ticket.point)
        if known is None or known == NO_RESULT:
            return self._stand_in(ticket.point)
        return self.problem.history[known]

    def _fall_back(self) -> Ticket | None:
        if self._queue or self.is_outdated:
            return None  # The fallback reads the history, which must not depend on timing.
        context, allowed, repeat = self._fallback, False, bool(self.problem.noisy)
        for point in self._fallback_points(context.rng):
            placed = self._place(point)
            if placed is not None:
                allowed = True
                if self._is_wanted(ticket := Ticket(*placed, context, []), repeat):
                    return ticket
        if not allowed and not self._seen:
            raise nothing_allowed(self.problem.domain)
        self.exhausted = True
        return None

    def _fallback_points(self, rng: np.random.Generator) -> Iterable[Point]:
        return fallback_points(self.problem, rng)

    def _stand_in(self, point: Point) -> Outcome:
        """The failure that a search is sent in place of a result that it will not get."""
        return self._completed(Outcome(point, math.inf))

    def _completed(self, outcome: Outcome) -> Outcome:
        """The outcome, with +inf if it has no constraints, and estimates of what is awaited."""
        history, qualifiers = self.problem.history, outcome.qualifiers
        if history.constraint_count and not len(outcome.constraints):
            unknown = np.full(history.constraint_count, math.inf)
            rest = outcome.outputs, outcome.time, qualifiers
            outcome = Outcome(outcome.point, outcome.value, unknown, *rest)
        return outcome if qualifiers is None else history.with_estimates(outcome)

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
        self._peak = max(self._peak, in_flight)
        return max(self._peak, self._last_peak)
