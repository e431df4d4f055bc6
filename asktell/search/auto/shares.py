"""How the arms share the budget once the opening is over.

The arm that has had least of its share runs next. The kind of function sets the shares, and success
multiplies them. *Explorers* start afresh, so their best results can be compared, and the best one
leads. The others start from the best point, so they are judged by what their last runs gained.
"""

import math
from collections.abc import Iterator
from functools import partial

from asktell.search.auto import explorers, improvers
from asktell.search.auto.arm import Arm
from asktell.search.auto.constants import Constants
from asktell.search.auto.opening import Opening
from asktell.search.context import Context


class Shares:
    def __init__(self, context: Context, constants: Constants) -> None:
        self._problem, self._constants = context.problem, constants
        self._given = given = context, constants
        self.arms = {
            "evolution": Arm(explorers.GrowingEvolutions(*given).run),
            "descents": Arm(explorers.Descents(*given).run),
            "differential": Arm(explorers.Doubling(*given, explorers.differential).run),
            "cascade": Arm(explorers.Doubling(*given, explorers.cool).run),
            "sweep": Arm(partial(improvers.sweep_while_it_pays, *given)),
            "nearby": Arm(partial(improvers.evolve_nearby, *given)),
        }

    def turns(self, opening: Opening) -> Iterator[Arm]:
        history, constants = self._problem.history, self._constants
        kind = opening.kind or "rough"
        self._shares: dict[str, float] = {
            name: share
            for name, prior in constants.priors.items()
            if (share := getattr(prior, kind))
        }
        self._leader = "descents" if kind == "smooth" else "evolution"
        self._factors = dict.fromkeys(self.arms, 1.0) | {self._leader: constants.lead}
        self._typical = history.typical_value
        # The opening's descent is that arm's first run, and goes on there if it was paused.
        opening.descent.begin, opening.descent.spent = self.arms["descents"].begin, 0
        self.arms["descents"] = opening.descent
        self._first_descent = min(opening.descent.best[1], self._typical)
        self._tried: set[str] = set()
        longest = constants.longest_turn * self._problem.budget.remaining + 1
        dimension, refined = self._problem.domain.dimension, history.best
        reserve = min(
            constants.polish[0] * self._problem.budget.remaining, constants.polish[1] * dimension
        )
        name = "evolution"
        while True:
            arm, before = self.arms[name], history.best
            self._tried.add(name)
            arm.spent += 1  # A run that finds nothing to try must not be chosen for ever.
            yield from arm.whole_run(min(longest, self._problem.budget.remaining - reserve))
            if before and history.best:
                self._judge(name, before.value, history.best.value)
            if self._problem.budget.remaining <= reserve:
                reserve = -math.inf
                if history.best and history.best is not refined:
                    yield from Arm(partial(improvers.polish, *self._given)).whole_run()
            self._find_leader()
            name = min(self._shares, key=self._load)

    def _load(self, name: str) -> float:
        prior, factor = self._constants.priors[name], self._factors[name]
        if prior.explores and name not in self._tried:
            factor = self._constants.untried
        cost = prior.run * self._problem.domain.dimension
        share = max(self._shares[name], self._constants.leaders_share * (name == self._leader))
        return (self.arms[name].spent + cost) / (share * factor)

    def _find_leader(self) -> None:
        for name in self._shares:
            violation, value = self.arms[name].best
            is_ahead = (violation, value + self._margin(value)) < self.arms[self._leader].best
            if is_ahead and self._constants.priors[name].explores:
                self._factors |= {self._leader: 1.0, name: self._constants.lead}
                self._leader = name

    def _judge(self, name: str, before: float, after: float) -> None:
        constants, factors = self._constants, self._factors
        if not constants.priors[name].explores:
            gained = before - after > constants.notable * abs(self._first_descent - after)
            factors[name] = constants.lead if gained else max(factors[name] / 2, 0.5)
        elif name != self._leader:
            return
        elif before - after > self._margin(after):
            factors[name] = constants.lead
        elif name != "descents":  # One short descent that fails proves nothing.
            factors[name] = max(factors[name] / 2, 1.0)
        elif self.arms[name].latest[1] - after <= self._margin(after):
            factors[name] = max(factors[name] * constants.revisited, constants.least_factor)

    def _margin(self, value: float) -> float:
        return self._constants.same * abs(self._typical - value)
