"""What some readings say besides their number: an error as a bar, and a limit as a triangle."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from asktell.arrays import Array, Indices, Mask
from asktell.results.plots.canvas import BLUE
from asktell.state.records import Records

# More bars than this hide the points.
MAX_BARS = 300
_SIDES = {"below": -1, "above": 1}


class PlottedQualifiers(NamedTuple):
    """Of n readings, each (n,): the standard error or NaN, and -1 or 1 if it is beyond a limit."""

    errors: Array
    sides: Array

    @classmethod
    def of(cls, records: Records, name: str, ids: Indices) -> "PlottedQualifiers":
        errors, sides = np.full(len(ids), np.nan), np.zeros(len(ids))
        if records.has_kind([name], None, *_SIDES):
            for at, id in enumerate(ids.tolist()):
                if each := records.qualifiers.get(id, {}).get(name):
                    errors[at], sides[at] = each.numbers()[0], _SIDES.get(each.kind or "", 0)
        return cls(errors, sides)

    def draw(self, axes: Axes, x: Array, y: Array, chosen: Mask, side: str = "y") -> None:
        """For the readings along this side. A triangle stands in place of the usual mark."""
        chosen = chosen & ~np.isnan(x + y)
        if 0 < (barred := chosen & (self.errors > 0)).sum() <= MAX_BARS:
            lines, at, middle = (axes.vlines, x, y) if side == "y" else (axes.hlines, y, x)
            ends = middle[barred] - self.errors[barred], middle[barred] + self.errors[barred]
            lines(at[barred], *ends, BLUE, lw=0.9, alpha=0.6, label="standard error")
        for (word, sign), marker in zip(_SIDES.items(), "v^" if side == "y" else "<>", strict=True):
            if (beyond := chosen & (self.sides == sign)).any():
                label = f"{word} this limit"
                axes.plot(x[beyond], y[beyond], marker, color=BLUE, mfc="white", ms=6, label=label)
