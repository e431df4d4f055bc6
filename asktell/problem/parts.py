"""The parts of a design: its evaluations in each scenario, or at each fidelity.

A point has the design's variables and the *context* ones, which say which part it is. A design is
written as the point with its context at the nominal values: the first scenario, or the truth.
"""

from collections.abc import Sequence

import numpy as np

from asktell.arrays import Array
from asktell.problem import scenarios
from asktell.problem.scenarios import Scenario
from asktell.problem.space import Space
from asktell.problem.variables import Choice, Variable

# A fidelity with more levels is tried at this many, from its lowest to the truth.
MAX_LEVELS = 4


def truth(variable: Variable) -> float:
    """The coordinate of a fidelity variable's highest or last value."""
    high = np.array([variable.extent[1]], dtype=float)
    return (high if variable.grid is None else variable.rounded(high, up=False)).item()


class Parts:
    """`table` (parts, context) has their coordinates: the scenarios in order, or the levels rising.

    A run with neither has one part, which is the whole evaluation.
    """

    def __init__(self, space: Space, listed: Sequence[Scenario]) -> None:
        self._space = space
        self.columns = list(map(space.column, space.context))
        self.table: Array = np.empty((1, 0))
        if listed:
            self.table = scenarios.coordinates(listed, space)
        elif space.fidelity:
            self.table = _ladder(space.variables[space.fidelity])[:, None]
        # Those that a design needs before it can be the best.
        self.required = range(len(self.table)) if listed else range(len(self))[-1:]
        self._numbers = {row.tobytes(): number for number, row in enumerate(self.table)}

    def __len__(self) -> int:
        return len(self.table)

    @property
    def nominal(self) -> dict[str, float]:
        return dict(zip(self._space.context, self.table[self.required[0]].tolist(), strict=True))

    def of(self, x: Array) -> int | None:
        """The part that this point is, if it is any."""
        return self._numbers.get(x[self.columns].tobytes())

    def moved(self, xs: Array, part: int | None = None) -> Array:
        """A point, or each row, as this part of its design. By default, the design itself."""
        xs = xs.copy()
        xs[..., self.columns] = self.table[self.required[0] if part is None else part]
        return xs


def _ladder(variable: Variable) -> Array:
    """The levels that the search tries. A price mostly grows as a power, so they go by ratios."""
    low, high = variable.extent[0], truth(variable)
    levels: Array
    if variable.listed:
        levels = variable.grid_values()
        count = len(levels) if isinstance(variable, Choice) else MAX_LEVELS
        places = np.linspace(0, len(levels) - 1, min(count, 2 * MAX_LEVELS))
        return np.asarray(levels[np.unique(places.round()).astype(int)])
    levels = (np.geomspace if low > 0 else np.linspace)(low, high, MAX_LEVELS)
    if variable.grid is not None:
        levels = variable.rounded(levels.clip(low, high), up=True)
    else:
        levels = np.array([low, *(float(f"{each:.3g}") for each in levels[1:-1]), high])
    return np.asarray(np.unique(levels.clip(low, high)) + 0.0)
