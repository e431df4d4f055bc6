"""Rounds that measure known points again, and what their readings say."""

import math
from collections.abc import Iterable
from typing import TypeAlias

import numpy as np

from asktell.arrays import Point
from asktell.search.outcome import Outcome
from asktell.search.runtime.rounds import Round, Rounds

# The stage and the point of each reading.
Plan: TypeAlias = list[tuple[str, Point]]
# A constraint is clearly broken if its mean is so many standard errors beyond the bound.
CLEARLY = 2.0


class Remeasuring(Round):
    """Readings that each have a stage of their own."""

    __slots__ = ("_plan", "_stages")
    is_uniform = False

    def __init__(self, plan: Iterable[tuple[str, Point]], needed: int) -> None:
        super().__init__("", (), needed, repeat=True)
        self._plan = iter(plan)
        self._stages: list[str] = []

    def take(self) -> Point | None:
        self.stage, point = next(self._plan, (self.stage, None))
        if point is not None:
            self._stages.append(self.stage)
            self.taken += 1
        return point

    def outcomes_of(self, stage: str) -> list[Outcome]:
        return [outcome for at, outcome in self.answers.items() if self._stages[at] == stage]


def measure(plan: Plan) -> Rounds[list[Outcome]]:
    round = Remeasuring(plan, len(plan))
    while len(round.answers) < len(plan):
        yield round
    return [round.answers[position] for position in range(len(plan))]


def rule_out(readings: list[Outcome]) -> bool:
    """Whether these readings of one point mostly fail, or clearly break a constraint."""
    usable = [each.constraints for each in readings if each.value + each.violation < math.inf]
    if len(readings) - len(usable) > max(len(usable), 1):
        return True
    if len(usable) < 2 or len({len(each) for each in usable}) > 1:
        return False
    excesses = np.array(usable) / (np.abs(usable).max(axis=0) + 1e-300)
    errors = excesses.std(axis=0, ddof=1) / math.sqrt(len(usable))
    return bool((excesses.mean(axis=0) > CLEARLY * errors).any())
