"""How a variable or the value is laid along an axis: its label, its range and its ticks."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from asktell.arrays import Array
from asktell.errors import InvalidType, InvalidValue
from asktell.problem import checks
from asktell.problem.objectives import Objective
from asktell.problem.space import Space
from asktell.problem.variables import Choice
from asktell.results.plots.labels import distinct, variable_labels

MARGIN = 0.04
MAX_CHOICE_LABELS = 12
LABEL_CHARACTERS_PER_INCH = 13
SLANTED: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
# The span of values, in powers of ten, from which they get a log axis.
LOG_DECADES = 3
# The ratio of the largest level to the least from which levels get one.
LOG_LEVEL_RATIO = 50
# A value is drawn on the edge beyond this multiple of an ordinary one's distance from the best.
FENCE_FACTOR = 5
# Matplotlib's tick arithmetic overflows not far beyond these.
LARGEST, LARGEST_ON_LOG = 1e300, 1e150


@dataclass(frozen=True)
class Scale:
    label: str
    low: float
    high: float
    log: bool = False
    whole: bool = False
    choices: tuple[Any, ...] = ()

    def transformed(self, values: Any) -> Array:
        """The values, or on a log scale their logarithms to base 10."""
        straight: Array = np.log10(np.maximum(values, self.low)) if self.log else values
        return straight

    def jittered(self, values: Array, seed: int = 0) -> Array:
        """Choices moved aside at random, so that their points do not hide each other."""
        if not self.choices:
            return values
        return values + np.random.default_rng(seed).uniform(-0.25, 0.25, len(values))

    def share(self, values: Array) -> Array:
        """How far along the range each value lies, from 0 to 1."""
        if self.choices:
            return (values + 0.5) / len(self.choices)
        low, high = self.transformed(np.array([self.low, self.high]))
        offsets: Array = self.transformed(values.clip(self.low, self.high)) - low
        return offsets / (float(high - low) or 1.0)

    def apply(self, axes: Axes, side: Literal["x", "y"], spare: float = MARGIN) -> None:
        axis = axes.xaxis if side == "x" else axes.yaxis
        low, high = self.transformed(np.array([self.low, self.high])).tolist()
        margin = spare * (high - low)
        if self.choices:
            margin = max(margin, 0.5)
        elif margin <= 1e-14 * abs(low):
            margin = MARGIN * abs(low) or 1
        limits = low - margin, high + margin
        if self.log:
            limits = 10 ** limits[0], 10 ** limits[1]
            axes.set(**{f"{side}scale": "log"})
            axis.set_minor_locator(NullLocator())
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            if high - low < 1:
                axis.set_major_locator(MaxNLocator(4, integer=self.whole))
            else:
                steps = (1, 3) if high - low < 2.5 else (1,)
                axis.set_major_locator(LogLocator(subs=steps, numticks=5 if side == "x" else 8))
        elif self.choices:
            named = range(0, len(self.choices), math.ceil(len(self.choices) / MAX_CHOICE_LABELS))
            names = distinct(self.choices, 16, "choice")[:: named.step]
            crowded = side == "x" and len(names) * max(map(len, names)) > 28
            axis.set_ticks(named, names, **(SLANTED if crowded else {}))
        else:
            inches = axes.bbox.size[int(side == "y")] / axes.figure.dpi
            bins = 6 if inches < 3 else 8
            axis.set_major_locator(MaxNLocator(bins, steps=[1, 2, 5, 10], integer=self.whole))
            if self.whole:
                axis.set_major_formatter("{x:,.0f}")
        label = self.label if side == "y" else _unit_below(self.label, axes)
        axes.set(**{f"{side}lim": limits, f"{side}label": label})


def _unit_below(label: str, axes: Axes) -> str:
    """On two lines if it is wider than the panel."""
    name, bracket, rest = label.partition(" (")
    is_wide = len(label) > LABEL_CHARACTERS_PER_INCH * axes.bbox.width / axes.figure.dpi
    return f"{name}\n({rest}" if bracket and is_wide else label


def variable_scale(space: Space, column: int, settings: Array) -> Scale:
    """A variable's range, widened to hold the settings used. They stand in for an open bound."""
    name = space.names[column]
    variable = space.variables[name]
    label = variable_labels(space)[column]
    known = np.r_[settings, space.low[column], space.high[column]]
    known = known[np.isfinite(known)]
    low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 1.0)
    if isinstance(variable, Choice):
        return Scale(label, low, high, choices=space.options(name)[: int(high) + 1])
    log = variable.log or (bool(variable.listed) and high / LOG_LEVEL_RATIO >= low)
    return _bounded(label, low, high, log and low > 0, variable.is_whole)


def spanning(label: str, *values: Any) -> Scale:
    """A linear scale that holds all of the values."""
    known = np.concatenate([np.ravel(each) for each in values])
    return _bounded(label, np.nanmin(known), np.nanmax(known))


def yes_or_no(label: str) -> Scale:
    """A chance has its place on it too, between the two."""
    return Scale(label, 0, 1, choices=("no", "yes"))


def value_scale(label: str, values: Array, objective: Objective, keep: Array) -> Scale:
    """A scale for values in the order of the run. Only bad outliers not in `keep` fall outside."""
    if not len(values):
        return Scale(label, 0, 1)
    values = values.clip(-LARGEST, LARGEST)
    positive = values[values > 0]
    # When maximizing, a log axis would spread out the worst values and crowd the best.
    if objective.sense == "min" and values.min() >= 0 and len(positive):
        costs = np.log10(positive)
        least = max(positive.min(), 1 / LARGEST_ON_LOG)
        if _ordinary(costs) - math.log10(least) >= LOG_DECADES:
            most = max(positive[costs <= _fence(costs)].max(), keep.max(initial=0))
            return _bounded(label, least, most, log=True)
    costs, aim = objective.cost(values), [] if objective.match is None else [objective.match]
    return spanning(label, values[costs <= _fence(costs)], keep, aim)


def chosen_columns(space: Space, names: Any, usual: int, most: int) -> tuple[list[int], list[str]]:
    """The variables named, or else the first that are chosen; and a remark on the rest."""
    if names is None:
        design = ~np.isin(space.names, space.context)
        is_free = design & (space.low < space.high)
        free = np.flatnonzero(is_free if is_free.any() else design).tolist() or [0]
        left_out = [f"The first {usual} of {len(free):,} variables; name others to see them."]
        return free[:usual], left_out if len(free) > usual else []
    if not isinstance(names, str | list | tuple):
        raise InvalidType(f"variables must be a list of names, not {checks.shown(names)}.")
    names = [names] if isinstance(names, str) else names
    if not 0 < len(names) <= most:
        raise InvalidValue(f"This plot shows 1 to {most} variables, not {len(names):,}.")
    for name in names:
        space.variable(name)
    return [space.names.index(name) for name in dict.fromkeys(names)], []


def _bounded(label: str, low: float, high: float, log: bool = False, whole: bool = False) -> Scale:
    limits = (1 / LARGEST_ON_LOG, LARGEST_ON_LOG) if log else (-LARGEST, LARGEST)
    low, high = np.clip([low, high], *limits).tolist()
    return Scale(label, low, high, log, whole)


def _ordinary(costs: Array) -> float:
    """A poor cost that is no outlier. A converged run has such costs only near its start."""
    return float(max(np.quantile(part, 0.75, method="lower") for part in (costs[:20], costs)))


def _fence(costs: Array) -> float:
    """The cost beyond which a result is an outlier."""
    best, ordinary = float(costs.min()), _ordinary(costs)
    return best + FENCE_FACTOR * (ordinary - best) if ordinary > best else math.inf
