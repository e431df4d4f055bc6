"""What a search is given: facts shared by the whole run, and a few things of its own."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from asktell.arrays import Array, Point
from asktell.models.dataset import Comparisons
from asktell.models.losses import Loss
from asktell.search.budget import Budget
from asktell.search.domain import Domain, cell_widths
from asktell.search.history import History
from asktell.search.hunch import Hunch

NO_LINE = -1


class Estimation(NamedTuple):
    """What is known of values that are estimated from steps, scenarios or a cheap fidelity."""

    # Whether they are too rough for short steps, and whether they were revised at the restart.
    is_rough: bool = False
    is_revised: bool = False
    # Whether the best is a reading, which a test for noise can be compared with.
    can_repeat: bool = True
    # Steps shorter than this gain nothing that the estimates could show.
    resolution: float = 0.0
    # Smooth functions whose worst is the value and the excesses: for each, points and their rows.
    parts: Callable[[], list[tuple[Array, Array]]] | None = None


@dataclass
class Problem:
    """The facts that all searches of a run share."""

    domain: Domain
    history: History
    # Results outside the ranges. Their points are not clipped, and go on with an axis for each
    # pinned variable: 0 at its present value, and in its own units (or their logarithm).
    outside: History = field(default_factory=lambda: History(0))
    # Seeds every random stream of the run.
    entropy: tuple[int, ...] = (0,)
    budget: Budget = field(default_factory=Budget)
    # The user's starting point. It is already on its way, so yielding it costs nothing.
    start: Point | None = None
    # Evaluations expected in flight: the user's hint or, unless reproducible, the number seen.
    width: int = 1
    # None while it is not known. The search may then repeat a point or two, and is restarted with
    # True if the readings disagree.
    noisy: bool | None = False
    # Whether, under noise, the constraints are exact all the same.
    has_exact_constraints: bool = False
    # Set if values are estimates, from a part of each point's evaluations.
    estimation: Estimation | None = None
    # Whether the objective changes with time, and whether only the basin of `start` is wanted.
    drift: bool = False
    local: bool = False
    # Set by a `local` run that ended without passing its test of convergence.
    stalled: bool = False
    # With `max_step`, the point that the next one must be within `Domain.reach` of.
    position: Point | None = None
    optima: int = 1
    # With more than one, `Outcome.outputs` has their costs.
    objectives: int = 1
    # Set by a search that has seen them rank all results alike.
    objectives_agree: bool = False
    # Whether `Outcome.outputs` has residuals. One number to match is a fit with one residual.
    least_squares: bool = False
    # What makes a value of them, if that is not their sum of squares.
    loss: Loss | None = None
    # With a judged objective, all that is known of it. The history's values are then estimates.
    comparisons: Comparisons | None = None
    hunch: Hunch | None = None
    # With one objective, the least that its cost can be at all.
    floor: float = -math.inf
    # With one objective, the cost at which the run ends. Under noise, readings must confirm it.
    target: float = -math.inf
    # With several, a cost for each (+inf if any will do) that one point must meet; or none.
    targets: tuple[float, ...] = ()
    # Points handed out and not yet answered, by id. Reading them in mid-search is not reproducible.
    pending: dict[int, Point] = field(default_factory=dict)
    lines_begun: int = 0
    # Tells whoever runs the searches what one has done, such as a merge of the paper's stacks.
    announce: Callable[[Any], None] = lambda news: None

    @property
    def origin(self) -> Point:
        """The user's starting point, or else the middle of the cube."""
        return np.full(self.domain.dimension, 0.5) if self.start is None else self.start

    @property
    def has_front(self) -> bool:
        """Whether there are compromises to find."""
        return self.objectives > 1 and not self.objectives_agree

    @property
    def is_rough(self) -> bool:
        return self.estimation is not None and self.estimation.is_rough

    @property
    def is_live(self) -> bool:
        """Whether it is a process that drifts, or that must be moved gently."""
        return self.drift or self.is_stepping

    @cached_property
    def is_stepping(self) -> bool:
        """Whether `max_step` is under half a range, and only one basin is wanted."""
        if self.position is None or self.optima > 1:
            return False
        low, high = self.domain.reach(np.full(self.domain.dimension, 0.5))
        return bool((high - low + cell_widths(self.domain) < 1 - 1e-9).any())

    @property
    def results_in_hunch(self) -> int:
        """Whoever chose them, and at whatever pins."""
        if not self.hunch:
            return 0
        known = (each.points for each in (self.history, self.outside) if len(each))
        return sum(self.hunch.count_within(each[:, : self.domain.dimension]) for each in known)

    @property
    def has_only_outside(self) -> bool:
        """Whether all results lie at other pins or ranges, from which only the model can learn."""
        return len(self.outside) > 0 and not len(self.history)


class Context:
    """What a search is told about the run. asktell passes one to your strategy.

    Each function in a `Fork` gets a context of its own, which inherits `stage` and `temperature`.
    Apart from `dimension`, `rng` and the attributes below, its members are provisional.

    Attributes:
        remaining: How many more points this search may yield. In a run without a budget it is a
            huge number.
        stage: The label of the points that the search yields from here on. Set it to tell the
            parts of your search apart in `Evaluation.stage` and in the plots.
        temperature: A number that labels those points in the same way. It is NaN until you set it.

    Examples:
        >>> from asktell import minimize
        >>> def random_search(context):
        ...     context.stage = "random"
        ...     while context.remaining:
        ...         yield context.rng.random(context.dimension)
        >>> result = minimize(lambda x: x @ x, [(-5, 5)] * 2, budget=10, strategy=random_search)
        >>> result.nfev, result.history[0].stage
        (10, 'random')
    """

    __slots__ = ("_key", "_rng", "forked", "line", "problem", "remaining", "stage", "temperature")

    def __init__(self, problem: Problem, remaining: int, key: tuple[int, ...] = ()) -> None:
        self.problem = problem
        self.remaining = remaining
        self.stage = "search"
        self.temperature = math.nan
        self.line = NO_LINE
        self._key = key
        self.forked = 0
        self._rng: np.random.Generator | None = None

    @property
    def dimension(self) -> int:
        """The number of coordinates of a point: one for each variable that is free to vary."""
        return self.problem.domain.dimension

    @property
    def history(self) -> History:
        return self.problem.history

    @property
    def to_beat(self) -> float:
        """A run that cannot get below this cost may give up."""
        best = self.problem.history.best
        return math.inf if best is None else best.cost

    @property
    def rng(self) -> np.random.Generator:
        """The NumPy random generator of this search.

        It depends only on the run's seed and on this search's place among the forks. Draw all
        random numbers from it, so that a study resumes exactly.
        """
        if self._rng is None:  # Made on demand: it costs more than most short searches do.
            seed = np.random.SeedSequence(self.problem.entropy, spawn_key=self._key)
            self._rng = np.random.default_rng(seed)
        return self._rng

    def begin_line(self) -> None:
        """Mark the points yielded from now on as lying on one new line, for the plots."""
        self.line = self.problem.lines_begun
        self.problem.lines_begun += 1

    def child(self, budget: int) -> Context:
        child = Context(self.problem, budget, (*self._key, self.forked))
        child.stage = self.stage
        child.temperature = self.temperature
        self.forked += 1
        return child
