"""`Dataset`: the results as every model takes them, for the search, `predict` and `best` alike.

A point has the d coordinates of the unit cube, and then *context columns*: what the search does not
choose, such as a pinned variable or a result's age. Each is 0 at its present value, so a point of
the cube alone stands for that point here and now.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from asktell.arrays import Array, Indices, Mask
from asktell.models.geometry import squared_distances

# Coordinates are clipped to this distance. No correlation is left there, and no square overflows.
FAR = 1e6
_BY_ROW = ("points", "readings", "ids", "times", "noise")
# The kinds of reading. With `BELOW` or `ABOVE`, the truth is only known to lie on that side of the
# number. With `AWAITED`, the number is an estimate.
BELOW, ABOVE, NUMBER, PASS_FAIL, AWAITED = -1, 1, 0, 2, 3


def plain_qualifiers(rows: int, outputs: int) -> Array:
    """`Dataset.qualifiers` for readings that are all plain numbers."""
    return np.tile([math.nan, NUMBER], (rows, outputs, 1))


class Comparisons(NamedTuple):
    """Rankings of points (p, k). Each lists groups of tied rows, best first."""

    points: Array
    orders: Sequence[Sequence[Sequence[int]]]


class PinnedAxis(NamedTuple):
    """A variable that is held at one value. Results may have others."""

    # How many choices it has; 0 for a number. A choice's index is `held` plus the coordinate.
    choices: int
    held: int
    descriptors: Array | None


class CubeShape(Protocol):
    """What a dataset needs to know of the search's `Domain`."""

    @property
    def unordered(self) -> Mask: ...

    @property
    def descriptors(self) -> Mapping[int, Array]: ...

    @property
    def pinned(self) -> Sequence[PinnedAxis]: ...


@dataclass(frozen=True, eq=False)
class Dataset:
    """n results with m outputs, at points with k columns. Two that a model sees alike are equal."""

    points: Array  # (n, k)
    readings: Array  # (n, m); not finite where nothing was measured.
    ids: Indices  # (n,), which rise in the order of arrival.
    times: Array  # (n,), when each was told, in seconds; NaN if that is unknown.
    noise: Array  # (n,), each row's noise variance as a multiple of an ordinary reading's.
    unordered: Mask  # (k,), which columns are choices.
    descriptors: Mapping[int, Array]  # By column, a table of choices by features.
    # A model's inputs are (point - centre) / scale. Choice i of c lies at (i + 0.5) / c there.
    centre: Array
    scale: Array
    # (n, m, 2): each reading's standard error or NaN, and its kind. None if all are plain numbers.
    qualifiers: Array | None = None
    # If there are any, they are all that is known of the first output.
    comparisons: Comparisons | None = None

    @classmethod
    def plain(cls, points: Array, readings: Array, unordered: Mask) -> Self:
        """Of points (n, k) that are a model's inputs as they stand."""
        count, width = points.shape
        table = points, np.c_[readings], np.arange(count), np.full(count, math.nan)
        return cls(*table, np.ones(count), unordered, {}, np.zeros(width), np.ones(width))

    @classmethod
    def of(cls, cube: CubeShape, points: Array, readings: Array) -> Self:
        """Of points (n, d + p) in the cube's coordinates, with a column for each of p pinned axes.

        Points may lie outside the cube. Then each axis is scaled by twice its interquartile range.
        """
        points, dimension = points.clip(-FAR, FAR), len(cube.unordered)
        free, pinned = points[:, :dimension], points[:, dimension:]
        unordered = np.append(cube.unordered, np.zeros(pinned.shape[1], dtype=bool))
        descriptors = dict(cube.descriptors)
        centre, scale = np.zeros(len(unordered)), np.ones(len(unordered))
        if (np.abs(free - 0.5) > 0.5).any():  # Lengths must suit the results, not today's ranges.
            widths = 2 * np.subtract(*np.quantile(free, (0.75, 0.25), axis=0))
            scale[:dimension] = np.where(cube.unordered, 1, widths.clip(1))
        scale[dimension:] = np.abs(pinned).max(axis=0, initial=0) + ~pinned.any(axis=0)
        for axis, pin in zip(range(dimension, len(scale)), cube.pinned, strict=False):
            if pin.choices:
                unordered[axis], centre[axis], scale[axis] = True, -pin.held - 0.5, pin.choices
            if pin.descriptors is not None:
                descriptors[axis] = pin.descriptors
        data = cls.plain(points, readings, unordered)
        return replace(data, descriptors=descriptors, centre=centre, scale=scale)

    def __len__(self) -> int:
        return len(self.points)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Dataset) and self._content == other._content

    def __hash__(self) -> int:
        return hash(self._content)

    @cached_property
    def _content(self) -> tuple[bytes, ...]:
        parts = self.inputs, self.readings, self.noise, self.unordered, *self.descriptors.values()
        tables = (*parts, np.array([*self.descriptors]), self.errors, self.kinds)
        orders = repr(self.comparisons and self.comparisons.orders).encode()
        return *(table.tobytes() for table in tables), orders

    @property
    def errors(self) -> Array:
        """Shape (n, m)."""
        if self.qualifiers is None:
            return np.full(self.readings.shape, math.nan)
        return self.qualifiers[..., 0]

    @property
    def kinds(self) -> Array:
        """Shape (n, m)."""
        return np.zeros(self.readings.shape) if self.qualifiers is None else self.qualifiers[..., 1]

    @cached_property
    def inputs(self) -> Array:
        return self.at(self.points)

    def at(self, points: Array) -> Array:
        """A model's inputs for these points. Context columns that they lack are 0."""
        if missing := len(self.centre) - points.shape[1]:
            points = np.hstack([points, np.zeros((len(points), missing))])
        return (points - self.centre) / self.scale

    def take(self, rows: Indices | Mask | slice) -> Self:
        columns: dict[str, Any] = {name: getattr(self, name)[rows] for name in _BY_ROW}
        if self.qualifiers is not None:
            columns["qualifiers"] = self.qualifiers[rows]
        return replace(self, **columns)

    def measured(self, column: int) -> Self:
        """That output alone, in the rows that have measured it."""
        data = self.take(np.isfinite(self.readings[:, column]) & (self.kinds[:, column] != AWAITED))
        is_plain = np.isnan(data.errors[:, column]).all() and not data.kinds[:, column].any()
        qualifiers = None if is_plain or data.qualifiers is None else data.qualifiers[:, [column]]
        return replace(data, readings=data.readings[:, [column]], qualifiers=qualifiers)

    def at_points(self, points: Array) -> Self:
        """The same frame and kinds of column, with other points and no readings."""
        points = np.pad(points, ((0, 0), (0, len(self.scale) - points.shape[1])))
        plain = self.plain(points, np.zeros(len(points)), self.unordered)
        return replace(plain, descriptors=self.descriptors, centre=self.centre, scale=self.scale)

    def framed(self, centre: Array, scale: Array | float) -> Self:
        """With this centre and scale for the numbers. The choices keep theirs."""
        centre = np.where(self.unordered, self.centre, centre)
        return replace(self, centre=centre, scale=np.where(self.unordered, self.scale, scale))

    def with_context(self, values: Array, scale: float) -> Self:
        """With one more context column (n,), on which `scale` counts as a variable's range."""
        return replace(
            self,
            points=np.column_stack([self.points, values]),
            unordered=np.append(self.unordered, False),
            centre=np.append(self.centre, 0.0),
            scale=np.append(self.scale, scale),
        )

    def pooled(self) -> Self:
        """A row for each distinct point, whose noise is that of the mean of its readings.

        The readings become three columns: that mean of the first output, half of the standard
        deviation about it, and their count. Halves do not overflow. A reading with an error or a
        limit stays a row of its own.
        """
        rows: dict[bytes | int, int] = {}
        keys: list[bytes | int] = [point.tobytes() for point in self.points]
        for row in np.flatnonzero(
            self.kinds[:, 0].astype(bool) | (self.errors[:, 0] >= 0)
        ).tolist():
            keys[row] = row
        groups = np.array([rows.setdefault(key, len(rows)) for key in keys])
        first, counts = np.unique(groups, return_index=True)[1], np.bincount(groups)
        # Measured from each point's first reading, so that equal readings give exactly their value.
        halves = self.readings[:, 0] / 2
        offsets = halves - halves[first][groups]
        unit = float(np.abs(offsets).max()) or 1.0
        precisions = np.bincount(groups, 1 / self.noise)
        means = np.bincount(groups, offsets / unit / self.noise) / precisions
        squares = np.bincount(groups, (offsets / unit - means[groups]) ** 2 / self.noise)
        deviations = unit * np.sqrt(squares / np.maximum(counts - 1, 1))
        readings = np.column_stack([2 * (halves[first] + unit * means), deviations, counts])
        return replace(self.take(first), readings=readings, noise=1 / precisions)

    def gaps_to_earlier(self) -> Array:
        """The distance from each point to the nearest in the rows above it; +inf for the first."""
        squares = squared_distances((self.points - self.points[:1]) * ~self.unordered)
        for choices in self.points.T[self.unordered]:
            squares += choices[:, None] != choices
        squares = np.where(np.tri(len(self), k=-1), squares, math.inf)
        gaps: Array = np.sqrt(squares.min(axis=1, initial=math.inf))
        return gaps

    def thinned(self, count: int, needed: Mask) -> Self:
        """At most `count` rows: those needed, and then those furthest from any above them."""
        if len(self) <= count:
            return self
        gaps = np.where(needed, math.inf, self.gaps_to_earlier())
        return self.take(np.sort(np.argsort(-gaps, kind="stable")[:count]))
