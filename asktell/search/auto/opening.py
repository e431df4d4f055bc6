"""The arms that begin a run: the first design, and then the model and the surrogate.

Each loses its turn when it stops gaining. Their progress is read from the history, so that a
restart goes on where they were.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from asktell.arrays import Point
from asktell.search.auto import improvers, probes
from asktell.search.auto.arm import Arm
from asktell.search.auto.probes import CLEAR_SUM
from asktell.search.auto.progress import Progress
from asktell.search.context import Context
from asktell.search.methods.bayes.bayes import Bayes
from asktell.search.methods.bayes.candidates import RECENT, on_hunch, space_filling
from asktell.search.methods.dycors import Dycors
from asktell.search.roles import HUNCH, Role
from asktell.search.runtime.rounds import gather, offer

# Tuned on the benchmarks' `--tuning` problems.
HUNCH_POINTS = 4  # Beside its centre.
BEFORE_PROBES = 4  # The model's points that go before the probes, after earlier results.
LATE_PROBES = 6  # Rounds per variable that must then lie ahead.
# The interaction up to which a function is a sum. It allows six digits.
EXACT_SUM = 1e-5

# The model's turn ends after `MIN_PATIENCE` + `MODEL_PATIENCE` d points without a new best.
MODEL_PATIENCE = 1.5
MIN_PATIENCE = 4
MODEL_LEAD = 3.0  # Idle points that it may then have for each of the surrogate's.
SURROGATE_SHARE = 0.05  # Of the evaluations, whatever it gains.
SURROGATE_TURN = 5  # In evaluations.
STALL_GAIN = 0.02  # In a window, as a share of the total gain.

# Budgets are the evaluations per variable that must lie ahead.
DESCENT_BUDGET = 3  # For any descent.
INTERRUPTION_BUDGET = 10  # To take the turn from the model.
POPULATION_BUDGET = 10  # For a population.


class Opening:
    def __init__(self, context: Context, limits: tuple[float, float]) -> None:
        """`limits`: how many points the model may choose, and up to how many the surrogate."""
        self.context = context
        self.model_limit, self._surrogate_limit = limits
        problem = self._problem = context.problem
        history = self._history = problem.history
        self.progress = Progress(problem)
        # Whether any turn has gone by shares.
        self.is_over = False
        self._earlier_points = history.roles.count(Role.MODEL)
        # Only the model can use results at other pins, which may change at every ask.
        were_others = len(problem.outside) and problem.outside.points[:, context.dimension :].any()
        self._settled_at = len(history) + context.dimension + 2 if were_others else 0
        self.bayes = Bayes(context)
        self.model = Arm(self.bayes.run, self._is_model_due, turn=1)
        self.surrogate = Arm(Dycors(context).run, self._is_surrogate_due, SURROGATE_TURN)

    @property
    def model_points(self) -> int:
        return self._earlier_points + self.model.spent

    @property
    def has_new_pins(self) -> bool:
        return len(self._history) < self._settled_at or self._problem.has_only_outside

    @property
    def is_modelling(self) -> bool:
        """Whether the model is in charge. It also has an end that is too short for a population."""
        if self.is_over or not self.model_limit:
            return False
        is_last = not self.progress.affords(POPULATION_BUDGET)
        is_alone = len(self._problem.outside) > 0 and self._history.best is None
        return self.model_points < self.model_limit or is_last or is_alone or self.has_new_pins

    @property
    def has_surrogate(self) -> bool:
        return self._problem.budget.spent < self._surrogate_limit and bool(self._history.best)

    @property
    def has_stalled(self) -> bool:
        """Whether the model, or else the surrogate, has stopped gaining."""
        progress = self.progress
        if self.is_modelling:
            return progress.idle(Role.MODEL) >= self._patience
        gain = progress.rate(Role.SURROGATE) * progress.window
        return gain <= STALL_GAIN * progress.total_gain

    @property
    def interaction(self) -> float:
        """What a sum leaves unexplained of the first probes."""
        roles = (Role.PROBE,) if self._problem.hunch else (Role.START, Role.PROBE)
        is_probe = np.isin(self._history.roles[:1000], roles)
        rows = np.flatnonzero(is_probe)[: probes.MAX_PROBES]
        return probes.interaction([self._history[row] for row in rows])

    def start(self) -> Arm:
        """x0 is on its way already. This waits for it, if nothing else is known."""
        start = self._problem.start
        points = [] if start is None else [start]
        return Arm.once(partial(gather, "start", points), lambda: not len(self._history))

    def hunch(self) -> Arm:
        """Points spread over the user's hunch. Those that are known or out count among them."""
        problem, context = self._problem, self.context
        # One of the results, and one of those pending, may be its centre.
        earlier = max(on_hunch(problem), problem.results_in_hunch - 1)
        earlier += max(len(problem.pending) - 1, 0)
        own = list[Point]()

        def points() -> Iterator[Point]:
            while True:
                known = [self._history.points[-RECENT:], *problem.pending.values(), *own]
                own.append(space_filling(context, np.vstack(known), hunch=problem.hunch))
                yield own[-1]

        begin = partial(offer, HUNCH, points())
        arm: Arm = Arm(begin, lambda: earlier + arm.spent < HUNCH_POINTS, turn=1)
        return arm

    def centre(self) -> Arm:
        problem, points = self._problem, [np.full(self.context.dimension, 0.5)]
        is_blank = not (len(self._history) or len(problem.outside) or problem.start is not None)
        is_wanted = is_blank and not problem.domain.unordered.any()
        return Arm.once(partial(gather, "centre", points), lambda: is_wanted)

    def probes(self, before_model: bool) -> Arm:
        """The first probes, which test whether the function is a sum.

        After earlier results the model goes first, and among choices or rows it has its whole
        turn. The probes then follow only if a budget has room for sweeps.
        """
        problem, history = self._problem, self._history
        is_coarse = problem.domain.unordered.any() or problem.domain.pooled

        def is_due() -> object:
            is_spread = self.is_modelling and (is_coarse or not before_model)
            if is_spread or len(problem.outside) or Role.PROBE in history.roles:
                return False
            if len(history) - on_hunch(problem) <= self.context.dimension + 1:
                return True
            is_next = self.model_points >= BEFORE_PROBES and not self.is_over
            is_ample = problem.budget.total and self.progress.affords(LATE_PROBES * problem.width)
            return (
                is_next and is_ample and problem.noisy is False and Role.LOCAL not in history.roles
            )

        return Arm.once(partial(probes.first_probes, self.context), is_due)

    def working(self, limit: float) -> Arm:
        """Up to `limit` (d + 1) random points while nothing works, if the model cannot help."""
        problem, history = self._problem, self._history

        def is_due() -> bool:
            if history.best or len(history) >= limit * (self.context.dimension + 1):
                return False
            return (problem.domain.vetoing and not len(problem.outside)) or not self.is_modelling

        return Arm(partial(probes.find_working, self.context), is_due, turn=1)

    def sum(self) -> Arm:
        """Sweeps, if the probes show a sum. They need many rounds, where the model needs one."""
        problem, roles = self._problem, self._history.roles
        was_swept = Role.SEARCH in roles

        def is_due() -> bool:
            if was_swept or self.is_over or Role.LOCAL in roles:
                return False
            interaction, dimension = self.interaction, self.context.dimension
            if not interaction <= CLEAR_SUM:
                return False
            is_exact = interaction <= EXACT_SUM
            if is_exact and problem.width == 1:  # Each axis is a gain.
                return problem.budget.remaining >= DESCENT_BUDGET * dimension
            if not self.is_modelling:
                return self.progress.affords(DESCENT_BUDGET)
            each = DESCENT_BUDGET if is_exact else INTERRUPTION_BUDGET
            return self.progress.affords_steps(each)

        return Arm.once(
            lambda: improvers.solve_sum(self.context, self.interaction <= EXACT_SUM), is_due
        )

    @property
    def _patience(self) -> float:
        return MIN_PATIENCE + MODEL_PATIENCE * self.context.dimension

    def _is_model_due(self) -> bool:
        if not self.is_modelling or self.has_new_pins or not self.has_surrogate:
            return self.is_modelling
        idle = self.progress.idle
        return idle(Role.MODEL) <= self._patience + MODEL_LEAD * idle(Role.SURROGATE)

    def _is_surrogate_due(self) -> bool:
        """While it gains, or no population has the time to do better.

        Under noise it follows the luckiest reading, and so only stands in for a model that finds
        nothing feasible.
        """
        if not self.has_surrogate or self.is_modelling or self._problem.noisy:
            return self.has_surrogate and self.is_modelling
        is_owed = self.surrogate.spent < SURROGATE_SHARE * self._problem.budget.spent
        return is_owed or not (self.progress.affords(POPULATION_BUDGET) and self.has_stalled)
