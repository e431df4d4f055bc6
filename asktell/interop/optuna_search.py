"""The optimizer for one space that a study's trials have shown. It minimizes costs."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from asktell.arrays import Array
from asktell.errors import InvalidValue, NothingFeasible
from asktell.interop.optuna_conditions import Condition, Settings
from asktell.optimizer import Optimizer, session_of
from asktell.problem.domain.encoding import Encoding
from asktell.problem.space import Space
from asktell.problem.variables import Choice, Integer, Real, Variable
from asktell.search.roles import REPEAT
from asktell.state.evaluation import Candidate

# For one trial: the search's points that may turn out to be repeats, and then the random ones.
MAX_REPEATS, MAX_DRAWS = 3, 100


class TrialOutcome(NamedTuple):
    settings: Settings
    costs: list[float]
    # Optuna's, by name. One that was not set is met.
    constraints: Mapping[str, float]
    # The costs of a pruned trial are a guess, so another at its point may disagree without noise.
    is_pruned: bool = False


class TrialProblem(NamedTuple):
    variables: dict[str, Variable]
    conditions: dict[str, Condition]
    objective_count: int
    constraints: Sequence[str]


class Search:
    """Optuna's names may be any text, so the optimizer knows the variables by their places."""

    def __init__(
        self, problem: TrialProblem, budget: int | None, seed: int, **keywords: Any
    ) -> None:
        self.problem, self.is_paced = problem, budget is not None
        # The settings that the next trial has whatever the search chooses.
        self.fixed: Settings = {}
        self._names = {name: f"x{at}" for at, name in enumerate(problem.variables)}
        self._objectives = objectives(problem.objective_count)
        self._optimizer = Optimizer(
            self._space(), objectives=self._objectives, budget=budget, seed=seed, **keywords
        )
        self._encoding = Encoding(Space(list(problem.variables.values())))
        self._rng = np.random.default_rng(seed)
        self._candidates: dict[int, Candidate] = {}
        self._session = session_of(self._optimizer)
        self._session.announces_noise = False
        # The trial of each result, and by its settings the id of a result and if it was pruned.
        self._numbers: dict[int, int | None] = {}
        self._results: dict[frozenset[tuple[str, float]], tuple[int, bool]] = {}
        # With constraints: where in the unit cube each whole trial lies, and what it set.
        self._constrained: list[tuple[Array, Mapping[str, float]]] = []

    @property
    def is_noisy(self) -> bool:
        return self._session.is_noisy

    def announce_noise(self) -> bool:
        """Say so if the trials have shown noise, and return whether they have."""
        with self._session.view() as view:
            found = view.disagreement
        if not (self.is_noisy and found):
            return False
        first, second = self._numbers[found.first], self._numbers[found.second]
        trials = "Two trials" if None in (first, second) else f"Trials {first} and {second}"
        sentence = f"{trials} have the same settings and different values."
        self._session.announce(f"{sentence} So the objective is taken to be noisy.")
        return True

    def ask(
        self,
        number: int,
        known: Callable[[Settings], TrialOutcome | None],
        running: Sequence[Settings],
        may_check: bool,
    ) -> Settings:
        """A point that repeats no `known` trial, if one can be found. Optuna cannot wait for it.

        With `may_check`, the search may repeat one to find out whether the objective is noisy.
        """

        def is_running(point: Settings) -> bool:
            """A trial may have begun before some of its settings were known to have no effect."""
            return any(point.items() <= each.items() for each in running)

        for _ in range(MAX_REPEATS):
            if not (candidates := self._candidate()):
                break
            params = candidates[0].params
            point = {name: params[own] for name, own in self._names.items() if own in params}
            outcome = known(point)
            is_check = may_check and self._optimizer.evaluation(candidates[0]).stage == REPEAT
            if is_check or (outcome is None and not is_running(point)):
                self._candidates[number] = candidates[0]
                return point
            self._optimizer.cancel(candidates[0])
            if outcome is not None:
                self.learn(None, outcome._replace(settings=point))
        draws = (self._drawn() for _ in range(MAX_DRAWS))
        return next((each for each in draws if known(each) is None and not is_running(each)), {})

    def hold(self, number: int, point: Settings) -> None:
        """Make a running trial a pending point, as soon as all its settings are known."""
        if number not in self._candidates:
            with suppress(InvalidValue):
                self._candidates[number] = self._session.hold(self._params(point))

    def withdraw(self, number: int) -> None:
        """The trial runs another point than the one that `ask` gave for it."""
        if candidate := self._candidates.pop(number, None):
            self._optimizer.cancel(candidate)

    def learn(self, number: int | None, outcome: TrialOutcome) -> None:
        candidate = None if number is None else self._candidates.pop(number, None)
        params = candidate.params if candidate else {}
        params |= self._params(outcome.settings)
        if len(params) < len(self._names):
            # A parameter that the trial never asked for had no effect, so any setting is true.
            params = self._params(self._drawn()) | params
        excesses = self._excesses(params, outcome) if self.problem.constraints else None
        costs = dict(zip(self._objectives, outcome.costs, strict=True))
        key = frozenset(params.items())
        if key in self._results and not self.is_noisy:
            earlier, was_pruned = self._results[key]
            if outcome.is_pruned:
                return self._optimizer.cancel(candidate) if candidate else None
            if was_pruned:
                self._optimizer.retract(earlier)
        if candidate:
            self._optimizer.tell(id := candidate.id, costs, params=params, constraints=excesses)
        else:
            id = self._optimizer.add(params, costs, constraints=excesses)
        self._numbers[id], self._results[key] = number, (id, outcome.is_pruned)

    def _excesses(self, params: Mapping[str, float], outcome: TrialOutcome) -> list[float]:
        """A pruned trial may not have come to set its constraints. It has the nearest trial's."""
        point = self._encoding.locate(np.array([params[e] for e in self._names.values()], float))
        stated = outcome.constraints
        if outcome.is_pruned and self._constrained:
            distances = np.square([each - point for each, _ in self._constrained]).sum(axis=1)
            stated = {**self._constrained[distances.argmin()][1], **stated}
        elif not outcome.is_pruned and np.isfinite(outcome.costs).all():
            self._constrained.append((point, stated))
        return [max(stated.get(name, 0.0), -1e100) for name in self.problem.constraints]

    def _candidate(self) -> list[Candidate]:
        """Nothing if the search must wait, or has no point left with what is fixed."""
        if len(self.fixed) == len(self._names):
            return []
        try:
            fixed = self._params(self.fixed) or None
            return self._session.dispatcher.ask(1, fixed=fixed, insists=True)
        except NothingFeasible:
            return []

    def _params(self, settings: Settings) -> dict[str, Any]:
        """As the optimizer takes them. A running trial may have a name that it does not know."""
        variables = self.problem.variables
        return {
            self._names[name]: each if isinstance(variables[name], Real) else round(each)
            for name, each in settings.items()
            if name in variables
        }

    def _space(self) -> dict[str, Variable]:
        variables, conditions = dict(self.problem.variables), self.problem.conditions
        for parent in {parent for condition in conditions.values() for parent in condition}:
            if isinstance(number := variables[parent], Integer):
                # Only a choice can be a parent. Its descriptor keeps the numbers in order.
                values = range(number.low, number.high + 1, number.step)
                variables[parent] = Choice(values, descriptors={n: [n] for n in values})
        for name, condition in conditions.items():
            when = {self._names[p]: list(map(int, values)) for p, values in condition.items()}
            variables[name] = replace(variables[name], when=when)
        return {self._names[name]: variable for name, variable in variables.items()}

    def _drawn(self) -> Settings:
        [x] = self._encoding.to_user_units(self._rng.random((1, self._encoding.dimension))).tolist()
        return dict(zip(self._names, x, strict=True)) | dict(self.fixed)


def objectives(count: int) -> dict[str, Any]:
    """Optuna's values have no names. Each is told as a cost."""
    return {f"value_{at}": "min" for at in range(count)}
