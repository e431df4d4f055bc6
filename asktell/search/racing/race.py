"""What all races share: the designs, their estimates, and which of them could take the lead."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from asktell.arrays import Array, Point
from asktell.models.dataset import CubeShape
from asktell.models.neighbours import Neighbours


@dataclass(eq=False)
class Design:
    """A point that the search has asked for. A *row* has the costs, and then the excesses."""

    point: Point
    # By part, what it has measured: None for a failure. And the parts that are being evaluated.
    rows: dict[int, Array | None] = field(default_factory=dict)
    out: set[int] = field(default_factory=set)
    # Whether it lies within the present domain, and whether it may have further evaluations.
    is_allowed: bool = True
    is_open: bool = True
    # The row that is expected of it with all its evidence, and the deviation of that.
    estimate: Array | None = None
    deviation: Array | float = 0.0

    @property
    def cost(self) -> float:
        return math.inf if self.estimate is None else float(self.estimate[0])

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


class Race(ABC):
    """`take` and `is_decided` depend only on the results, in their order, so a replay repeats
    them. `follow_up` and `first_part` also read what is left, and change nothing."""

    # The stage of its follow-ups.
    stage: str

    def __init__(self, cube: CubeShape, targets: Array, noisy: bool) -> None:
        """`targets` has the cost that is good enough for each objective; -inf if none is."""
        self.cube, self.targets, self.noisy = cube, targets, noisy
        self.objectives, self.dimension = len(targets), len(cube.unordered)
        self.designs: list[Design] = []
        # Whether what the search was told has changed so much that it should restart.
        self.is_stale = False

    @abstractmethod
    def take(self, design: Design, part: int, row: Array | None, price: float) -> None:
        """Take in a result. `review` or `update` must follow."""

    @abstractmethod
    def review(self) -> None:
        """Estimate all designs anew."""

    @abstractmethod
    def update(self, design: Design) -> None:
        """Bring the estimates up to date, after results of this design."""

    def is_decided(self, design: Design) -> bool:
        """Whether the search may be told its estimate."""
        return not design.out

    def counts(self, design: Design) -> bool:
        """Whether a restarted search is to know of it."""
        return bool(design.rows or design.out)

    @abstractmethod
    def first_part(self, point: Point, means: Means) -> int | None:
        """The evaluation that a new design begins with. None if it is not to begin now."""

    @abstractmethod
    def follow_up(self, means: Means, is_last: bool) -> tuple[Design, int] | None:
        """An evaluation that is due for a known design. With `is_last` no new one can be had."""

    def told(self, design: Design) -> Array | None:
        """The row that the search is told."""
        return design.estimate

    def leader(
        self, designs: Sequence[Design], known: Sequence[Design], optimism: float = 0.0
    ) -> Design | None:
        """The design that is furthest ahead of all `known` ones, if any is ahead.

        Each is taken to be `optimism` deviations better than its estimate.
        """
        designs, known = _rated(designs), _rated(known)
        if not designs:
            return None
        rows = self._rows([*designs, *known])
        hoped = rows[: len(designs)] - optimism * np.array(
            [np.broadcast_to(each.deviation, rows.shape[1]) for each in designs]
        )
        leads = lead(hoped, rows[len(designs) :], self.objectives)
        return designs[int(leads.argmax())] if leads.max() > 0 else None

    def meets_targets(self, design: Design) -> bool:
        row = design.estimate
        return row is not None and bool(
            (row <= np.r_[self.targets, 0 * row[self.objectives :]]).all()
        )

    def _rows(self, designs: Sequence[Design]) -> Array:
        """Their estimates. Under noise these are smoothed, or the luckiest would always lead."""
        rows = np.array([each.estimate for each in designs])
        if not self.noisy or len(everyone := _rated(self.designs)) <= self.dimension + 2:
            return rows
        points, all_rows = (
            np.array([e.point for e in everyone]),
            np.array([e.estimate for e in everyone]),
        )
        best = lead(all_rows, all_rows[:0], self.objectives).argmax()
        model = Neighbours(self.cube, points, all_rows, points[best], noisy=True)
        return np.maximum(
            model(np.array([each.point for each in designs]))[0], (rows + all_rows[best]) / 2
        )


def lead(rows: Array, known: Array, objectives: int) -> Array:
    """By how much each row (n, m + c) is ahead of all `known` ones: above 0 if none is as good.

    Between feasible rows that is the additive epsilon indicator, in each cost's spread. A feasible
    row is ahead of all infeasible ones, and those go by their violation.
    """
    both = np.vstack([rows, known]) / 2
    scales = np.median(np.abs(both - np.median(both, axis=0)), axis=0)
    scales = np.where(scales > 0, scales, np.abs(both).max(axis=0) + 1e-300)
    costs, excesses = np.hsplit(both / scales, [objectives])
    violations, count = excesses.clip(0).sum(axis=1), len(rows)
    bar = costs[count:][violations[count:] == 0]
    if len(bar):
        bar = bar if objectives > 1 else bar.min(keepdims=True)
        margins = (bar[None] - costs[:count, None]).max(axis=2).min(axis=1)
        return np.where(violations[:count] == 0, margins, -math.inf)
    if (violations[:count] == 0).any():
        totals = costs[:count].sum(axis=1)
        ranks = np.argsort(np.argsort(-totals, kind="stable"), kind="stable") + 1.0
        return np.asarray(np.where(violations[:count] == 0, ranks, 0.5 / (1 + violations[:count])))
    least = violations[count:].min(initial=2 * violations.max() + 1)
    return np.asarray(least - violations[:count])


def _rated(designs: Sequence[Design]) -> list[Design]:
    return [each for each in designs if each.is_allowed and each.estimate is not None]
