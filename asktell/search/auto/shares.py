"""How the arms share the budget once the opening is over.

The arm that has had least of its share runs next. The kind of function sets the shares, and success
multiplies them. *Explorers* start afresh, so their best results can be compared, and the best one
leads. *Improvers* start from the best point, so they are judged by what their last runs gained.
"""

from collections.abc import Iterator, Mapping
from typing import Literal, NamedTuple, TypeAlias

from asktell.search.auto.arm import Arm
from asktell.search.auto.explorers import DIFFERENTIAL_BUDGET
from asktell.search.context import Problem

# One that descent can follow, one that is too rough for it, and one with plateaus.
Kind: TypeAlias = Literal["smooth", "rough", "flat"]


class Terms(NamedTuple):
    """An arm's share for each kind, and about what a run costs, in evaluations a variable."""

    smooth: float
    rough: float
    flat: float
    run: int


EXPLORERS = {
    "evolution": Terms(0.2, 0.8, 0.4, run=30),
    "descents": Terms(0.35, 0.02, 0.0, run=10),
    "differential": Terms(0.02, 0.03, 0.3, run=100),
}
IMPROVERS = {
    "sweep": Terms(0.06, 0.05, 0.1, run=10),
    "nearby": Terms(0.02, 0.1, 0.05, run=30),
    "cascade": Terms(0.02, 0.02, 0.1, run=50),
}
# Success multiplies a share by this. Each run that gains nothing halves the factor again.
LEAD = 8.0
# A descent that ends at the best point again suggests one basin. It shrinks the descents' factor
# by so much, down to the least.
REVISITED = 0.7
LEAST = 0.25
# An improver succeeds if it gains this share of all that was gained since the first descent.
NOTABLE = 0.01
# Values closer than this, as a share of the way from a typical value, are the same minimum's.
SAME = 1e-7


class Shares:
    def __init__(self, problem: Problem, arms: Mapping[str, Arm], kind: Kind) -> None:
        self._problem = problem
        self._arms = arms
        self._terms = {
            name: terms for name, terms in (EXPLORERS | IMPROVERS).items() if getattr(terms, kind)
        }
        self._kind = kind
        self._leader = "descents" if kind == "smooth" else "evolution"
        self._factors = dict.fromkeys(arms, 1.0) | {self._leader: LEAD}
        self._typical = problem.history.typical_value
        self._first_descent = min(arms["descents"].best[1], self._typical)

    def turns(self) -> Iterator[Arm]:
        history = self._problem.history
        while True:
            self._find_leader()
            name, before = min(self._terms, key=self._load), history.best
            # A run that finds nothing to try must not be chosen for ever.
            self._arms[name].spent += 1
            yield self._arms[name]
            if before and history.best:
                self._judge(name, before.value, history.best.value)

    def _load(self, name: str) -> float:
        arm, terms, dimension = self._arms[name], self._terms[name], self._problem.domain.dimension
        factor = self._factors[name]
        # Among plateaus it is the likeliest to win, so it gets one run while that can still finish.
        is_untried = name == "differential" and self._kind == "flat" and not arm.spent
        if is_untried and self._problem.remaining >= DIFFERENTIAL_BUDGET * dimension:
            factor = LEAD
        share: float = getattr(terms, self._kind)
        return (arm.spent + terms.run * dimension) / (share * factor)

    def _find_leader(self) -> None:
        for name in EXPLORERS:
            violation, value = self._arms[name].best
            if (violation, value + self._margin(value)) < self._arms[self._leader].best:
                self._factors |= {self._leader: 1.0, name: LEAD}
                self._leader = name

    def _judge(self, name: str, before: float, after: float) -> None:
        if name in IMPROVERS:
            gained = before - after > NOTABLE * abs(self._first_descent - after)
            self._factors[name] = LEAD if gained else max(self._factors[name] / 2, 0.5)
        elif name != self._leader:
            return
        elif before - after > self._margin(after):
            self._factors[name] = LEAD
        elif name != "descents":  # One short descent that fails proves nothing.
            self._factors[name] = max(self._factors[name] / 2, 1.0)
        elif self._arms[name].latest[1] - after <= self._margin(after):
            self._factors[name] = max(self._factors[name] * REVISITED, LEAST)

    def _margin(self, value: float) -> float:
        return SAME * abs(self._typical - value)
