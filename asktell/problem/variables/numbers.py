"""Variables that are numbers, and the two that have a range: `Real` and `Integer`."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from decimal import Decimal
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from asktell.arrays import Array, Mask
from asktell.errors import InvalidType, InvalidValue
from asktell.problem import checks
from asktell.problem.variables.base import BaseVariable, Grid

# Beyond this, a float cannot tell neighbouring whole numbers apart.
MAX_WHOLE = 2**53
MAX_BOUND = 1e307
# Rounding, as a share of a number: of single precision, and of some steps in double precision.
SINGLE_ROUNDING = 2.0**-23
DOUBLE_ROUNDING = 2.0**-48
# A narrow range must not be swamped by that allowance, nor a bound near 0 by a huge other one.
MAX_ROUNDING_SHARE = 1e-3
MAX_TERMS = 1e6


class Numeric(BaseVariable):
    """A variable whose coordinate is its setting."""

    # Any, since the user may give None. In a `Space` an open side is infinite.
    low: Any
    high: Any
    step: Any = None
    is_whole: ClassVar[bool] = False

    @property
    def extent(self) -> tuple[float, float]:
        return self.low, self.high

    @property
    def setting_type(self) -> type:
        return int if self.is_whole else float

    def coordinate(self, given: Any, what: str) -> float:
        """The coordinate of a setting that was used, in range or not."""
        value = checks.finite(given, what)
        return float(checks.whole(value, what)) if self.is_whole else value

    def deviation(self, used: float, set_point: float) -> float:
        gap, width = abs(used - set_point), self.high - self.low
        if self.is_whole or not gap <= (self.step or math.inf) / 2:
            return math.inf
        if width in (0, math.inf):
            return gap / (abs(set_point) or 1.0)
        if not self.log:
            return gap / float(width)
        width = math.log(self.high) - math.log(self.low)
        return abs(math.log(used) - math.log(set_point)) / width if used > 0 and width else math.inf

    def _likely_range(self, name: str, low: float, high: float) -> tuple[float, float]:
        """One number stands for a range of no width."""
        given = (self.likely,) * 2 if checks.is_number(self.likely) else self.likely
        if not checks.is_list(given) or len(given) != 2:
            raise InvalidType(
                f"The hunch of {name!r} must be a number or a (low, high) pair, "
                f"not {checks.shown(given)}."
            )
        start, end = (checks.finite(each, f"The hunch of {name!r}") for each in given)
        if start > end:
            raise InvalidValue(f"The hunch of {name!r} is reversed: {start:g} is above {end:g}.")
        if start < low or end > high:
            raise InvalidValue(
                f"The hunch of {name!r} reaches {start if start < low else end:g}, outside its "
                f"range of {low:g} to {high:g}. Narrow the hunch, or widen the range."
            )
        return start, end

    def onto_grid(self, numbers: Array) -> tuple[Array, Mask]:
        """The numbers without their rounding errors, and which of them it can take."""
        if self.grid is None:
            nearest, cell = numbers.clip(self.low, self.high), self.high - self.low
        else:
            above, below = self.rounded(numbers, up=True), self.rounded(numbers, up=False)
            nearest = np.where(above - numbers < numbers - below, above, below)
            cell = (self.high - self.low) / self.grid.levels or math.inf
        allowed = np.minimum(SINGLE_ROUNDING * np.abs(nearest), MAX_ROUNDING_SHARE * cell)
        if not self.log:
            allowed = np.maximum(allowed, DOUBLE_ROUNDING * min(cell, MAX_TERMS))
        is_on = np.abs(numbers - nearest) <= allowed
        return np.where(is_on, nearest, numbers) + 0.0, is_on


class Range(Numeric):
    """A number from `low` to `high`. These bounds can be changed during a run."""

    def checked(self, name: str) -> Self:
        common = self._common(name)
        read: Any = checks.whole if self.is_whole else checks.finite
        low, high = (
            end
            if bound is None or (checks.is_number(bound) and bound == end)
            else read(bound, f"The {side} bound of {name!r}")
            for side, bound, end in (("low", self.low, -math.inf), ("high", self.high, math.inf))
        )
        finite = [bound for bound in (low, high) if abs(bound) != math.inf]
        log, step = checks.flag(self.log, f"The log setting of {name!r}"), self.step
        if step is not None or self.is_whole:
            step = read(step, f"The step of {name!r}")
        if common["fidelity"] and len(finite) < 2:
            raise InvalidValue(f"{name!r} is a fidelity, so give it both bounds.")
        if low > high:
            raise InvalidValue(f"The bounds of {name!r} are reversed: {low} is above {high}.")
        if log and self.is_whole and low == -math.inf:
            low = 1
        if log and min(finite, default=1) <= 0:
            raise InvalidValue(f"{name!r} has a log scale, so its low bound must be above 0.")
        if max(map(abs, finite), default=0) > (MAX_WHOLE if self.is_whole else MAX_BOUND):
            raise InvalidValue(f"The bounds of {name!r} are too large to compute with.")
        if step is not None and (
            step <= 0 or (len(finite) == 2 and (high - low) / step > MAX_WHOLE)
        ):
            raise InvalidValue(f"The step of {name!r} must be above 0, and not lost in its range.")
        if low == -math.inf and step is not None and not (self.is_whole and step == 1):
            raise InvalidValue(f"The steps of {name!r} count from its low bound, so give it one.")
        likely = None if self.likely is None else self._likely_range(name, low, high)
        return self.replaced(low=low, high=high, log=log, step=step, likely=likely, **common)

    def bounded(self, low: Any, high: Any) -> Self:
        """A copy with other bounds, and with as much of its hunch as lies within them."""
        likely = self.likely
        if likely is not None and all(checks.is_number(e) or e is None for e in (low, high)):
            start = likely[0] if low is None else max(likely[0], low)
            end = likely[1] if high is None else min(likely[1], high)
            likely = (start, end) if start <= end else None
        return self.replaced(low=low, high=high, likely=likely)

    @cached_property
    def grid(self) -> Grid | None:
        if self.step is None:
            return Grid(self.low, 1, 1, 1) if self.low == self.high else None
        if self.high - self.low == math.inf:
            far = MAX_WHOLE // 2**10 * self.step
            return self.narrowed(max(self.low, -far), min(self.high, far)).grid
        low, high, step = (Decimal(repr(n)) for n in (self.low, self.high, self.step))
        # The allowance is for a step such as 1/3, whose decimal form is not exact.
        levels = int((high - low) / step + Decimal("1e-9")) + 1
        scale = 10 ** max(0, *(-int(n.as_tuple().exponent) for n in (low, step)))
        if scale > 1e22 or max(-low, high) * scale > MAX_WHOLE:
            scale = 1
        return Grid(float(low * scale), float(step * scale), scale, levels)

    def narrowed(self, low: float, high: float) -> Self:
        """A copy with these finite bounds, moved out onto its steps and kept within its own."""
        low, high = float(low), float(high)
        if self.step is not None:
            first, step = (
                Decimal(repr(self.low if self.low > -math.inf else 0)),
                Decimal(repr(self.step)),
            )
            low = float(first + math.floor((Decimal(low) - first) / step) * step)
            high = float(first + math.ceil((Decimal(high) - first) / step) * step)
            high = min(high, low + MAX_WHOLE / 2 * self.step) if self.low > -math.inf else high
        kind = self.setting_type
        return self.bounded(kind(max(low, self.low)), kind(min(high, self.high)))

    def rounding(self, bound: float) -> float:
        if self.is_whole or math.isinf(bound):
            return 0.0
        width = self.high - self.low or math.inf
        stored = min(SINGLE_ROUNDING * abs(bound), MAX_ROUNDING_SHARE * width)
        # A difference, such as 0.3 - 0.1 - 0.2, is off by a share of its terms and not of itself.
        terms = abs(bound) if self.log else min(max(-self.low, self.high), MAX_TERMS)
        if width == math.inf and self.low != self.high and not self.log:
            terms = max(abs(bound), 1)
        return float(max(stored, DOUBLE_ROUNDING * terms))

    def to_json(self) -> dict[str, Any]:
        open_sides = [side for side in ("low", "high") if math.isinf(getattr(self, side))]
        return super().to_json() | dict.fromkeys(open_sides)


@dataclass(frozen=True)
class Real(Range):
    """A variable that takes any number from `low` to `high`, both included.

    In a space, the pair `(low, high)` is short for `Real(low, high)`. Equal bounds hold the
    variable at that value. The arguments are checked when the space is given to `Optimizer` or
    `minimize`, which raise `InvalidValue` or `InvalidType` for one that cannot be used.

    A bound of None leaves that side open. The run then needs `x0`, whose size sets the scale at
    which the search begins. If the objective keeps improving however far the search goes, the run
    ends and says so.

    Args:
        low: The lowest value, or None for no bound.
        high: The highest value, or None for no bound.
        log: Whether to search on a logarithmic scale, which suits a range that spans several
            powers of ten. The bounds must then be above 0.
        step: The spacing of the allowed values, which are `low`, `low + step` and so on. It needs a
            low bound. By default the variable is continuous.
        unit: A label such as `"°C"`, for sheets and plots. No number is ever converted.
        given: Whether this is a condition that you observe but cannot choose, such as the
            humidity. The search never varies it, and each result must state its value.
        fidelity: Whether this variable trades accuracy for cost, as the size of a mesh does. `high`
            is the full accuracy, and lower values give cheaper approximations. The run then needs
            `budget_in`. A fidelity needs both bounds, and takes no `given`, `when` or `likely`.
            Leave it out of `x0` and of a pool, but state it in a result that you `add`.
        when: The choices for which the variable exists, such as `{"model": ["svc", "forest"]}`.
            Each key names a `Choice`, with one of its options or a list of them, and all keys must
            hold. Otherwise the variable is left out of `params`, and is NaN in `x`.
        likely: A hunch of where the best value lies, as a `(low, high)` pair or one number within
            the range. The search starts there, and then looks at the whole range. Strategies other
            than `"auto"` start at its centre. A variable that is `given` takes no hunch.

    Examples:
        >>> from asktell import Optimizer, Real
        >>> space = {"temp": Real(20, 80, step=0.5, unit="°C"), "rate": Real(1e-4, 1, log=True)}
        >>> params = Optimizer(space).ask().params
        >>> params["temp"] % 0.5, 1e-4 <= params["rate"] <= 1
        (0.0, True)
    """

    low: float | Any
    high: float | Any
    _: KW_ONLY
    log: bool = False
    step: float | None = None
    unit: str = ""
    given: bool = False
    fidelity: bool = False
    when: Mapping[str, Any] | None = field(default=None, hash=False)
    likely: Any = field(default=None, hash=False)

    kind: ClassVar[str] = "real"


@dataclass(frozen=True)
class Integer(Range):
    """A variable that takes a whole number from `low` to `high`, both included.

    Its setting is an `int` in `params`, and a float in `x`. Open bounds, `given`, `fidelity`,
    `when` and `likely` work as they do for `Real`, which describes them in full.

    Args:
        low: The lowest value, or None for no bound. With `log`, None stands for 1.
        high: The highest value, or None for no bound.
        log: Whether to search on a logarithmic scale. The bounds must then be above 0.
        step: The spacing of the allowed values, which are `low`, `low + step` and so on. A step
            other than 1 needs a low bound.
        unit: A label for sheets and plots.
        given: Whether this is a condition that you observe but cannot choose.
        fidelity: Whether `high` is the full accuracy, and lower values give cheaper approximations.
        when: The choices for which the variable exists, such as `{"kernel": "poly"}`.
        likely: A hunch of where the best value lies, as a `(low, high)` pair or one number.

    Examples:
        >>> from asktell import Integer, Optimizer
        >>> candidates = Optimizer({"teeth": Integer(10, 20, step=5)}).ask(3)
        >>> sorted(each.params["teeth"] for each in candidates)
        [10, 15, 20]
    """

    low: int | Any
    high: int | Any
    _: KW_ONLY
    log: bool = False
    step: int = 1
    unit: str = ""
    given: bool = False
    fidelity: bool = False
    when: Mapping[str, Any] | None = field(default=None, hash=False)
    likely: Any = field(default=None, hash=False)

    kind: ClassVar[str] = "integer"
    is_whole: ClassVar[bool] = True
