"""Limits that are known beforehand. They are plain data, so a file can hold them."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from asktell.arrays import Array, Mask
from asktell.errors import InvalidType, InvalidValue
from asktell.problem import checks
from asktell.problem.constraints import open_or_finite
from asktell.problem.space import Space
from asktell.problem.variables import Choice

# The time to move a point onto the limits grows as the cube of these.
MAX_LIMITS = 200
MAX_LIMITED_VARIABLES = 200
# Sums of terms up to this size can still be squared.
MAX_TERM = 1e100
# By how much a sum may be off, as a share of its terms: from rounding, and from weighing.
ROUNDING = 1e-12
WEIGHING = 0.02


@dataclass(frozen=True)
class Limit:
    """A linear limit: a bound on a weighted sum of variables, which no candidate breaks.

    `Limit({"a": 1, "b": 2}, high=10)` says that a + 2 b <= 10. Give `low`, `high` or both, or else
    `equals`, and pass a list of limits to `Optimizer` or `minimize` as `limits`.

    The sum is met exactly if all its variables are integers or have steps. Otherwise it is met to
    1e-12 of the size of its terms. If no point meets the limits, `Optimizer` and `set_bounds` raise
    `NothingFeasible`. The search for a point on the steps is not exhaustive, so an equality with
    awkward weights can be refused although a point meets it. Give that point as `x0`.

    The settings that you really used, and tell as `params`, may miss a limit. A miss is measured
    as a share of the size of the sum's terms:

    - A result that misses `equals` by up to 2% counts in full, and can be the best.
    - A result that passes `low` or `high` by up to 2% is not feasible, but the search learns from
      it. It does count in full if each setting is within 0.1% of its range of the one asked for.
    - A result that is further off is kept, but the search treats it as a failure.

    Args:
        weights: The weight of each variable, by name. The variables of a space that is a sequence
            are named `x0`, `x1` and so on. A `Choice` or a fidelity cannot be in the sum. A
            conditional variable counts as zero where it does not exist.
        low: The lowest sum that is allowed, or None for no bound.
        high: The highest sum that is allowed, or None for no bound.
        equals: The total that the sum must have.

    Examples:
        >>> from asktell import Integer, Limit, Optimizer
        >>> space = {"sand": Integer(0, 100), "cement": Integer(0, 100), "water": Integer(0, 100)}
        >>> total = Limit({"sand": 1, "cement": 1, "water": 1}, equals=100)
        >>> sum(Optimizer(space, limits=[total]).ask().params.values())
        100
    """

    weights: Mapping[str, float]
    _: KW_ONLY
    low: float | None = None
    high: float | None = None
    equals: float | None = None

    def __str__(self) -> str:
        terms = (
            f"{'-' if weight < 0 else '+'} {'' if abs(weight) == 1 else f'{abs(weight):g} '}{name}"
            for name, weight in self.weights.items()
        )
        total = " ".join(terms).removeprefix("+ ")
        if self.equals is not None:
            return f"{total} = {self.equals:.15g}"
        low = "" if self.low is None else f"{self.low:.15g} <= "
        return low + total + ("" if self.high is None else f" <= {self.high:.15g}")


@dataclass(frozen=True)
class AtMost:
    """A limit on how many of some variables may be other than zero.

    Use it for a mixture of a few out of many ingredients. It goes in the list `limits`, beside any
    `Limit`. In each candidate at most `count` of the variables are in use, and the others are
    exactly zero. The groups of several `AtMost` may overlap.

    A variable whose range or steps leave out zero is always in use. A continuous variable may be
    used in any amount, however small, so give it steps or levels if there is a least amount.

    A result that breaks the limit, such as one from earlier data, is kept and informs the model,
    but is never the best.

    Args:
        count: The largest number of these variables that may be other than zero. It is at least 1.
        names: The names of the variables. A `Choice` or a fidelity cannot be among them. A
            conditional variable counts as zero where it does not exist.

    Examples:
        >>> from asktell import AtMost, Optimizer
        >>> oils = {"olive": (0, 100), "palm": (0, 100), "coconut": (0, 100), "shea": (0, 100)}
        >>> params = Optimizer(oils, limits=[AtMost(2, list(oils))]).ask().params
        >>> sum(amount > 0 for amount in params.values()) <= 2
        True
    """

    count: int
    names: Sequence[str]

    def __str__(self) -> str:
        return f"at most {self.count} of {', '.join(self.names)} not zero"


def declared(given: Any, space: Space) -> tuple[tuple[Limit, ...], tuple[AtMost, ...]]:
    listed = [given] if isinstance(given, Limit | AtMost) else given
    if (
        isinstance(listed, Sequence)
        and checks.is_list(listed)
        and checks.length(listed) > MAX_LIMITS
    ):
        raise InvalidValue(f"There may be at most {MAX_LIMITS} limits.")
    if not isinstance(listed, Sequence) or not all(
        isinstance(each, Limit | AtMost) for each in listed
    ):
        raise InvalidType(
            "limits must be a list such as [Limit({'a': 1, 'b': 2}, high=10)], "
            f"not {checks.shown(given)}."
        )
    limits, counts, named = [], [], set[str]()
    for at, each in enumerate(listed, 1):
        if isinstance(each, AtMost):
            counts.append(_checked_count(each, f"limit {at}", space))
            named.update(each.names)
        else:
            limits.append(_checked(each, f"limit {at}", space))
            named.update(each.weights)
        if len(named) > MAX_LIMITED_VARIABLES:
            raise InvalidValue(f"Limits may name at most {MAX_LIMITED_VARIABLES} variables in all.")
    return tuple(limits), tuple(counts)


def first_broken(
    limits: Sequence[Limit], space: Space, x: Array, tolerance: float, of_equalities: float
) -> tuple[Limit, float] | None:
    """A limit that the point breaks, and its sum there.

    A sum may be off by `tolerance` times the sum of its absolute terms, and that of an equality by
    `of_equalities` times it.
    """
    settings = dict(
        zip(
            space.names, np.nan_to_num(x).tolist() if space.conditional else x.tolist(), strict=True
        )
    )
    for limit in limits:
        terms = [weight * settings[name] for name, weight in limit.weights.items()]
        total, (low, high) = sum(terms), sides(limit)
        allowed = (of_equalities if low == high else tolerance) * sum(map(abs, terms))
        if not (low - allowed <= total <= high + allowed and allowed < np.inf):
            return limit, total
    return None


def are_met(limits: Sequence[Limit | AtMost], space: Space, xs: Array) -> Mask:
    """Which rows of `xs` meet all limits but for rounding. What is absent counts as 0."""
    is_met = np.ones(len(xs), dtype=bool)
    xs = np.nan_to_num(xs) if limits and space.conditional else xs
    for limit in limits:
        if isinstance(limit, AtMost):
            columns = list(map(space.column, limit.names))
            is_met &= np.count_nonzero(xs[:, columns], axis=1) <= limit.count
        else:
            terms = xs[:, list(map(space.column, limit.weights))] * list(limit.weights.values())
            total, allowed = terms.sum(axis=1), ROUNDING * np.abs(terms).sum(axis=1)
            low, high = sides(limit)
            is_met &= (low - allowed <= total) & (total <= high + allowed)
    return is_met


def named(limits: Sequence[Limit | AtMost]) -> set[str]:
    return {
        n for each in limits for n in (each.names if isinstance(each, AtMost) else each.weights)
    }


def sides(limit: Limit) -> tuple[float, float]:
    if limit.equals is not None:
        return limit.equals, limit.equals
    return -np.inf if limit.low is None else limit.low, np.inf if limit.high is None else limit.high


def _check_number(name: Any, where: str, space: Space) -> None:
    if not isinstance(name, str) or name not in space.variables:
        hint = checks.suggestion(name, space.names)
        raise InvalidValue(f"There is no variable {checks.shown(name)} for {where}. {hint}")
    if isinstance(space.variables[name], Choice):
        raise InvalidValue(f"{name!r} is a choice, so {where} cannot add it up.")


def _checked_count(limit: AtMost, where: str, space: Space) -> AtMost:
    count = checks.whole(limit.count, f"The count of {where}", least=1)
    if not checks.is_list(limit.names) or not checks.length(limit.names):
        raise InvalidType(
            f"The names of {where} must be a list such as ['a', 'b'], "
            f"not {checks.shown(limit.names)}."
        )
    names: list[str] = []
    for name in limit.names:
        _check_number(name, where, space)
        if name in names:
            raise InvalidValue(f"{name!r} is named twice in {where}.")
        names.append(str(name))
    return AtMost(count, tuple(names))


def _checked(limit: Limit, where: str, space: Space) -> Limit:
    if not isinstance(limit.weights, Mapping):
        raise InvalidType(
            f"The weights of {where} must be a dict such as {{'a': 1, 'b': 2}}, "
            f"not {checks.shown(limit.weights)}."
        )
    weights = {}
    for name, weight in limit.weights.items():
        _check_number(name, where, space)
        weights[name] = checks.finite(weight, f"The weight of {name!r} in {where}")
    if not any(weights.values()):
        raise InvalidValue(f"Give {where} at least one variable with a weight other than 0.")
    what = f"A bound of {where}"
    low, high = open_or_finite(limit.low, limit.high, what)
    equals = None if limit.equals is None else checks.finite(limit.equals, what)
    if (low is None and high is None) == (equals is None):
        raise InvalidValue(f"Give {where} low, high or both, or else equals.")
    if low is not None and high is not None and low > high:
        raise InvalidValue(f"The bounds of {where} are reversed: {low} is above {high}.")
    return Limit(weights, low=low, high=high, equals=equals)
