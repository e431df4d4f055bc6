"""Optuna's distributions as asktell's variables, in Optuna's internal units: a choice is its index.

Optuna has no search space, only what each trial asked for. The space here is the union of those.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution
from optuna.trial import FrozenTrial

from asktell.problem.domain.encoding import Encoding
from asktell.problem.space import Space
from asktell.problem.variables import Choice, Integer, Real, Variable
from asktell.problem.variables.numbers import MAX_BOUND, MAX_WHOLE

# A range follows another parameter once it was dropped `BRIEF_TIMES` within `BRIEF_TRIALS`.
BRIEF_TRIALS, BRIEF_TIMES = 3, 2
# The most values of a whole number, such as a count of layers, that may decide on others.
MAX_PARENT_VALUES = 16


class Parameter:
    """One name's variable: its latest range or, if that keeps changing, one that holds them all."""

    def __init__(self, distribution: BaseDistribution) -> None:
        self._distribution = distribution
        self._latest = self._widest = variable_of(distribution)
        self._streak = self._brief_ranges = 0
        self._settings: set[float] = set()

    @property
    def keeps_changing(self) -> bool:
        return self._brief_ranges >= BRIEF_TIMES

    @property
    def variable(self) -> Variable:
        return self._widest if self.keeps_changing else self._latest

    @property
    def as_parent(self) -> Sequence[int] | None:
        """The values of a whole number, or none of a choice. None if it cannot be a parent."""
        variable = self.variable
        if not isinstance(variable, Integer):
            return () if isinstance(variable, Choice) else None
        values = range(variable.low, variable.high + 1, variable.step)
        is_few = 1 < len(values) <= MAX_PARENT_VALUES
        return values if is_few and self._settings.issubset(values) else None

    @property
    def constant(self) -> float | None:
        """The one value that its range has had of late. The sampler is not asked for that."""
        is_settled = self._distribution.single() and self._streak >= BRIEF_TRIALS
        return self._latest.extent[0] if is_settled else None

    def setting_of(self, value: Any) -> float | None:
        """None for a value that Optuna will refuse, if the trial asks for the parameter."""
        own = self._distribution
        try:
            setting = own.to_internal_repr(own.to_external_repr(own.to_internal_repr(value)))
        except (ValueError, OverflowError):
            return None
        return setting if abs(setting) <= MAX_BOUND else None

    def allows(self, setting: float) -> bool:
        variable = self.variable
        return isinstance(variable, Choice) or bool(variable.onto_grid(np.array([setting]))[1][0])

    def see(self, distribution: BaseDistribution, setting: float) -> None:
        if len(self._settings) <= MAX_PARENT_VALUES:
            self._settings.add(setting)
        if distribution != self._distribution:
            self._brief_ranges += self._streak < BRIEF_TRIALS
            self._distribution, self._streak = distribution, 0
            self._latest = variable_of(distribution)
            self._widest = _holding(self._widest, self._latest)
        self._streak += 1


def variable_of(distribution: Any) -> Variable:
    if isinstance(distribution, CategoricalDistribution):
        return Choice(tuple(range(len(distribution.choices))))
    low, high, log = distribution.low, distribution.high, distribution.log
    if not isinstance(distribution, IntDistribution):
        return Real(low, high, log=log, step=distribution.step)
    if max(-low, high) > MAX_WHOLE:
        return Real(low, high, log=log)
    return Integer(low, high, log=log, step=distribution.step)


def settings_of(trial: FrozenTrial) -> dict[str, float]:
    """In the order in which it asked for them."""
    params = dict(trial.params)  # Another thread may be adding to those of a running trial.
    return {name: trial.distributions[name].to_internal_repr(v) for name, v in params.items()}


def drawn_from(distribution: BaseDistribution, rng: np.random.Generator, count: int) -> list[float]:
    encoding = Encoding(Space([variable_of(distribution)]))
    return [float(x) for [x] in encoding.to_user_units(rng.random((count, encoding.dimension)))]


def is_within(setting: float, distribution: Any) -> bool:
    if isinstance(distribution, CategoricalDistribution):
        return True  # Optuna does not let a name's choices change.
    return bool(distribution.low <= setting <= distribution.high)


def nearest_allowed(setting: float, distribution: Any) -> Any:
    """As the objective gets it."""
    if not isinstance(distribution, CategoricalDistribution):
        low, step = distribution.low, distribution.step
        if step is not None:
            on_grid = low + round((setting - low) / step) * step
            # Keep 0.3, which is not quite three times 0.1.
            if isinstance(on_grid, int) or not math.isclose(setting, on_grid, rel_tol=1e-14):
                setting = on_grid
        setting = min(max(setting, low), distribution.high)
    return distribution.to_external_repr(setting)


def _holding(one: Variable, other: Variable) -> Variable:
    if isinstance(one, Choice) or isinstance(other, Choice):
        return other
    low, high = min(one.low, other.low), max(one.high, other.high)
    if isinstance(one, Integer) and isinstance(other, Integer):
        return Integer(int(low), int(high), log=other.log)
    return Real(low, high, log=other.log)
