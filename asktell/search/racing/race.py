"""What all races share: the designs, their estimates, and which of them could take the lead."""

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np

from asktell.arrays import Array, Point
from asktell.models.dataset import CubeShape
from asktell.models.neighbours import Neighbours
from asktell.search.context import Estimation

# By part, the costs and then the constraints' excesses. None stands for a failure.
Rows: TypeAlias = dict[int, Array | None]


@dataclass(eq=False)
class Design:
    """A point that the search has asked for."""

    point: Point
    # What it has measured, and the parts that are being evaluated.
    rows: Rows = field(default_factory=dict)
    out: set[int] = field(default_factory=set)
    # Whether it lies within the present domain, and whether it may have further evaluations.
    is_allowed: bool = True
    is_open: bool = True
    # The row that is expected of it with all its evidence, and the deviation of that.
    estimate: Array | None = None
    deviation: Array | float = 0.0
    # With steps: the excesses that it stated when it was stopped, and whether any report had one.
    reported: Array | None = None
    broke_early: bool = False

    @property
    def has_failed(self) -> bool:
        return any(row is None for row in self.rows.values())


class Means(NamedTuple):
    """What the budget has left besides the pending candidates, and what the whole of it is."""

    # Of the evaluations that can become the best; inf while their price is not known.
    wholes: float
    # In the budget's unit.
    amount: float
    total: float


FollowUp: TypeAlias = tuple[Design, int]


class Race(ABC):
    """The estimates depend only on the results, in their order, so a replay repeats them.

    `first_part` and `follow_up` also read what is left, and change nothing.
    """

    # The stage of its follow-ups.
    stage: str

    def __init__(self, cube: CubeShape, targets: Array, noisy: bool, by_margin: bool) -> None:
        """`targets` has the cost that is good enough for each objective; -inf if none is.

        With `by_margin` the cost is the constraints' least margin, and ranks the infeasible too.
        """
        self.cube, self.targets, self.noisy, self._by_margin = cube, targets, noisy, by_margin
        self.objectives, self.dimension = len(targets), len(cube.unordered)
        self.designs: list[Design] = []
        # Those with an evaluation under way, and by part how many have been handed out.
        self.busy: dict[Design, None] = {}
        self.begun = Counter[int]()
        # Whether what the search was told has changed so much that it should restart.
        self.is_stale = False

    def begin(self, design: Design, part: int) -> None:
        design.out.add(part)
        self.busy[design] = None
        self.begun[part] += 1

    def end(self, design: Design, part: int) -> None:
        design.out.discard(part)
        if not design.out:
            self.busy.pop(design, None)

    @abstractmethod
    def take(self, design: Design, rows: Rows, price: float) -> None:
        """Take in the rows of one evaluation. `review` or `update` must follow."""

    @abstractmethod
    def review(self) -> None:
        """Estimate all designs anew."""

    @abstractmethod
    def update(self, design: Design) -> None:
        """Bring the estimates up to date, after a result of this design."""

    @abstractmethod
    def first_part(self, point: Point, means: Means) -> int | None:
        """The evaluation that a new design begins with. None if it is not to begin now."""

    @abstractmethod
    def follow_up(self, means: Means, is_last: bool) -> FollowUp | None:
        """An evaluation that is due for a known design. With `is_last` no new one can be had."""

    @property
    @abstractmethod
    def estimation(self) -> Estimation | None:
        """What the search should know of the values that it is told. None if they are plain."""

    def is_decided(self, design: Design) -> bool:
        """Whether the search may be told its estimate."""
        return not design.out

    def counts(self, design: Design) -> bool:
        """Whether a restarted search is to know of it."""
        return bool(design.rows or design.out)

    def told(self, design: Design) -> Array | None:
        """The row that the search is told."""
        return design.estimate

    def leader(
        self, designs: Iterable[Design], known: Iterable[Design] = (), optimism: float = 0.0
    ) -> Design | None:
        """The design that is furthest ahead of all `known` ones, if any is ahead.

        Each is taken to be `optimism` deviations better than its estimate.
        """
        if not (contenders := rated(designs)):
            return None
        rows, count = self._smoothed([*contenders, *rated(known)]), len(contenders)
        for row, design in zip(rows, contenders if optimism else (), strict=False):
            row -= optimism * design.deviation
        leads = self.leads(rows[:count], rows[count:])
        return contenders[int(leads.argmax())] if leads.max() > 0 else None

    def leads(self, rows: Array, known: Array) -> Array:
        columns = slice(self.objectives if self._by_margin else None)
        return lead(rows[:, columns], known[:, columns], self.objectives)

    def is_feasible(self, design: Design) -> bool:
        return design.estimate is not None and not (design.estimate[self.objectives :] > 0).any()

    def meets_targets(self, design: Design) -> bool:
        row = design.estimate if self.is_feasible(design) else None
        return row is not None and bool((row[: self.objectives] <= self.targets).all())

    def _smoothed(self, designs: Sequence[Design]) -> Array:
        """Their estimates. Under noise the luckiest would lead, so a model has half the say."""
        points, rows = estimates(designs)
        if not self.noisy or len(everyone := rated(self.designs)) <= self.dimension + 2:
            return rows
        known, readings = estimates(everyone)
        centre = known[best_row(readings, self.objectives)]
        return (rows + Neighbours(self.cube, known, readings, centre, noisy=True)(points)[0]) / 2


def lead(rows: Array, known: Array, objectives: int) -> Array:
    """By how much each row (n, m + c) is ahead of all `known` ones: above 0 if none is as good.

    Between feasible rows that is the additive epsilon indicator, in each cost's spread. A feasible
    row is ahead of all infeasible ones, and those go by their violation.
    """
    both = np.vstack([rows, known]) / 2
    if both.shape[1] > 1:
        scales = np.abs(both - both.mean(axis=0) * (np.arange(both.shape[1]) < objectives))
        both = both / (np.sort(scales, axis=0)[len(both) // 2] + 1e-300 * len(both))
    costs, count = both[:, :objectives], len(rows)
    violations = both[:, objectives:].clip(0).sum(axis=1)
    is_feasible, bar = violations[:count] == 0, costs[count:][violations[count:] == 0]
    if len(bar):
        bar = bar if objectives > 1 else bar.min(keepdims=True)
        leads = (bar[None] - costs[:count, None]).max(axis=2).min(axis=1)
        return np.asarray(np.where(is_feasible, leads, -math.inf))
    if is_feasible.any():
        ranks = np.argsort(np.argsort(-costs[:count].sum(axis=1), kind="stable"), kind="stable")
        return np.asarray(np.where(is_feasible, ranks + 1.0, 0.5 / (1 + violations[:count])))
    return np.asarray(violations[count:].min(initial=2 * violations.max()) - violations[:count])


def best_row(rows: Array, objectives: int) -> int:
    return int(lead(rows, rows[:0], objectives).argmax())


def rated(designs: Iterable[Design]) -> list[Design]:
    """Those that have an estimate, and could be recommended."""
    return [each for each in designs if each.is_allowed and each.estimate is not None]


def estimates(designs: Sequence[Design]) -> tuple[Array, Array]:
    """The points and the estimates of these designs, which must all have one."""
    return np.array([each.point for each in designs]), np.array([each.estimate for each in designs])


def table(designs: Sequence[Design], part: int) -> tuple[Array, Array]:
    """The points of these designs, and their rows at a part that each has."""
    points = np.array([each.point for each in designs])
    return points, np.array([each.rows[part] for each in designs])
