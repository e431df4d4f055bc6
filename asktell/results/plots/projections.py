"""The paper's view of the search: points and search lines, projected on planes.

An axis-aligned plane is in the user's units. An oblique plane's axes are sums and differences of
variables, each first scaled to run from 0 to 1, and the plane is stretched to a square.
"""

from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from numpy.typing import NDArray

from asktell.arrays import Array
from asktell.errors import InvalidValue
from asktell.problem import checks
from asktell.results.plots import canvas
from asktell.results.plots.canvas import GREY, RED, notice
from asktell.results.plots.labels import plain, variable_labels
from asktell.results.plots.points import (
    HOLLOW,
    INCOMPLETE,
    PlottedResults,
    best_label,
    mark_best,
    scatter,
)
from asktell.results.plots.scales import Scale, chosen_columns, variable_scale
from asktell.search.context import NO_LINE
from asktell.state.evaluation import Optimum
from asktell.state.records import Records

MAX_VARIABLES = 6
MAX_TEMPERATURES = 6
# More lines than this hide the points.
MAX_LINES = 60
COLOURS = "viridis"


class Direction(NamedTuple):
    """An axis of a plane: one variable, or the signed sum of several, by column."""

    scale: Scale
    terms: dict[int, tuple[int, Scale]]

    def of(self, x: Array) -> Array:
        if len(self.terms) == 1:
            return x[:, next(iter(self.terms))]
        parts = [sign * scale.share(x[:, at]) for at, (sign, scale) in self.terms.items()]
        total: Array = np.sum(parts, axis=0)
        return total


Plane = tuple[Direction, Direction]


class Layer(NamedTuple):
    """What one row of panels shows. Each array has a column for each chosen variable."""

    usable: Array
    shades: Array
    unusable: Array
    incomplete: Array
    failed: Array
    line_ends: tuple[Array, Array]
    stack: Array


def draw(
    records: Records,
    best: Optimum | None,
    width: float,
    variables: Any = None,
    temperature: Any = None,
    stage: Any = None,
    output: Any = None,
) -> Figure:
    columns, remarks = chosen_columns(records.space, variables, MAX_VARIABLES, MAX_VARIABLES)
    points = PlottedResults(records, output)
    if not len(points):
        return notice(points.why_no_best, width)
    if len(columns) < 2:
        return notice("A projection needs two variables. See the plot 'variables'.", width)
    rows = _rows(records, points, temperature, stage, remarks)
    x = np.column_stack([points.settings(column) for column in columns])
    others = points.partial_ids[: None if stage is None and temperature is None else 0]
    partial = np.column_stack([points.settings(column, others) for column in columns])
    scales = [
        variable_scale(records.space, column, np.r_[x[:, at], partial[:, at]])
        for at, column in enumerate(columns)
    ]
    labels = variable_labels(records.space, 12, with_units=False)
    names = [labels[column] for column in columns]
    # A sum of choices, or of variables that may be absent, would mean nothing.
    ordered = [
        at for at, each in enumerate(scales) if not (each.choices or np.isnan(x[:, at]).any())
    ]
    planes = _planes(scales, names, ordered, each=2 if len(rows) > 1 else 3)
    if len(planes[-1][0].terms) > 1:
        remarks.append("Grey planes are oblique: in their sums each variable runs from 0 to 1.")

    count = len(rows) * len(planes)
    widest = len(planes) if len(rows) > 1 and len(planes) > 1 else 3
    if len(rows) > 1 and len(planes) > canvas.fitting(width):  # Each temperature begins a row.
        widest = max(n for n in range(1, canvas.fitting(width) + 1) if len(planes) % n == 0)
    each = (2.7, 2.4) if count > 6 else (3.3, 3.1)
    figure, grid = canvas.wrapped_panels(count, widest, each, width)
    ranked = np.sort(points.costs[points.usable])
    for row, (level, chosen) in enumerate(rows.items()):
        layer = _layer(records, points, x, columns, ranked, chosen, level)
        for axes, plane in zip(grid[row * len(planes) :], planes, strict=False):
            _draw_plane(axes, plane, layer, points, partial[: 0 if row else None])
            if best is not None:
                across, up = (direction.of(best.x[None, columns])[0] for direction in plane)
                mark_best(axes, across, up, best_label(records).replace("best", "best of the run"))
        if level is not None:
            heading = f"T = {level:g}: {chosen.sum():,} points"
            grid[row * len(planes)].set_title(heading, loc="left", fontsize="medium")
    if points.quantity == "chance":
        good, bad = ("yes", "no") if points.objective.is_maximized else ("no", "yes")
        remarks.append(
            f"Where {points.value_scale.label} is {good} it is yellow, and {bad} purple."
        )
    elif len(ranked):
        order = np.argsort(points.costs[points.usable])
        _colour_bar(figure, grid, points.shown_costs[points.usable][order], points.cost_label)
    title = "Where the search went" + ("" if stage is None else f" in the stage {plain(stage)}")
    canvas.caption(figure, title, points.remarks + remarks)
    return figure


def _rows(
    records: Records, points: PlottedResults, temperature: Any, stage: Any, remarks: list[str]
) -> dict[float | None, NDArray[np.bool_]]:
    """Which points to show at each temperature, or under None if the run has no temperatures."""
    chosen = np.ones(len(points), dtype=bool)
    if stage is not None:
        stages = points.stages
        used = [name for name, number in records.stages.items() if number in stages]
        if checks.text(stage, "The stage") not in used:
            hint = checks.suggestion(stage, used)
            raise InvalidValue(f"No result comes from the stage {checks.shown(stage)}. {hint}")
        chosen = stages == records.stages[stage]
    temperatures = records.column("temperature")[points.ids]
    known = np.unique(temperatures[chosen & ~np.isnan(temperatures)])[::-1]
    if temperature is not None:
        wanted = checks.finite(temperature, "The temperature")
        distances = np.abs(known.astype(float) - wanted)
        # As close as the six digits that titles and messages show.
        if distances.min(initial=np.inf) > 1e-5 * abs(wanted):
            listed = ", ".join(f"{each:g}" for each in known[:12].tolist())
            hint = f"There are: {listed}." if listed else 'strategy="masotti" has temperatures.'
            raise InvalidValue(f"No result has the temperature {wanted:g}. {hint}")
        known = known[[distances.argmin()]]
    elif np.isnan(temperatures[chosen]).mean() > 0.5:  # Rows would leave most of the run out.
        return {None: chosen}
    elif len(known) > MAX_TEMPERATURES:
        remarks.append(f"{MAX_TEMPERATURES} of {len(known):,} temperatures.")
        known = known[np.linspace(0, len(known) - 1, MAX_TEMPERATURES).round().astype(int)]
    rows: dict[float | None, NDArray[np.bool_]]
    rows = {float(level): chosen & (temperatures == level) for level in known}
    if temperature is None:  # The starting points and added results go with the hottest.
        rows[float(known[0])] |= chosen & np.isnan(temperatures)
    return rows


def _planes(scales: list[Scale], names: list[str], ordered: list[int], each: int) -> list[Plane]:
    """Up to `each` axis-aligned planes and as many oblique ones, over as many variables as fit."""

    def direction(signs: dict[int, int]) -> Direction:
        terms = {at: (sign, scales[at]) for at, sign in signs.items()}
        if len(terms) == 1:
            return Direction(scales[next(iter(terms))], terms)
        words = " ".join(f"{'+' if sign > 0 else '-'} {names[at]}" for at, sign in signs.items())
        low = -sum(sign < 0 for sign in signs.values())
        return Direction(Scale(words[2:], low, low + len(signs)), terms)

    pairs = list(combinations(range(len(scales)), 2))
    pairs.sort(key=lambda pair: not (pair[0] % 2 == 0 and pair[1] == pair[0] + 1))
    planes = [({across: 1}, {up: 1}) for across, up in pairs[:each]]
    # With two variables no plane hides anything.
    if len(ordered) >= 3:
        first, second = ordered[: (len(ordered) + 1) // 2], ordered[(len(ordered) + 1) // 2 :]
        oblique = [
            (dict.fromkeys(first, 1), dict.fromkeys(second, 1)),
            (_alternating(first), _alternating(second)),
            (dict.fromkeys(ordered[::2], 1), _alternating(ordered[1::2])),
        ]
        planes += oblique[:each]
    return [(direction(across), direction(up)) for across, up in planes]


def _alternating(columns: list[int]) -> dict[int, int]:
    return {column: (-1) ** place for place, column in enumerate(columns)}


def _layer(
    records: Records,
    points: PlottedResults,
    x: Array,
    columns: list[int],
    ranked: Array,
    chosen: NDArray[np.bool_],
    level: float | None,
) -> Layer:
    usable = np.flatnonzero(chosen & points.usable)
    usable = usable[np.argsort(-points.costs[usable])]
    # Colours go by rank: by value, a few poor points would leave all the others one colour.
    shades = 1 - np.searchsorted(ranked, points.costs[usable]) / max(len(ranked) - 1, 1)
    if points.quantity == "chance":
        shades = (points.values[usable] == points.objective.is_maximized).astype(float)
    merges = [merge for merge in records.merges if np.float32(merge.temperature) == level]
    stack = np.array(merges[-1].points if merges else [], float).reshape(-1, len(records.space))
    return Layer(
        x[usable],
        shades,
        x[chosen & points.unusable],
        x[chosen & points.incomplete],
        x[chosen & points.failed],
        _line_ends(records.column("line")[points.ids[chosen]], x[chosen]),
        stack[:, columns],
    )


def _line_ends(lines: NDArray[np.int64], x: Array) -> tuple[Array, Array]:
    """The outermost points of each line, for lines spread evenly over the run."""
    numbers, counts = np.unique(lines[lines != NO_LINE], return_counts=True)
    numbers = numbers[counts > 1]
    ends = np.empty((2, min(len(numbers), MAX_LINES), x.shape[1]))
    for at, place in enumerate(np.linspace(0, len(numbers) - 1, ends.shape[1]).astype(int)):
        on_line = x[lines == numbers[place]]
        # Along a line every variable moves one way, so sorted points are in their order on it.
        ends[:, at] = on_line[np.lexsort(on_line.T)[[0, -1]]]
    return ends[0], ends[1]


def _draw_plane(
    axes: Axes, plane: Plane, layer: Layer, points: PlottedResults, partial: Array
) -> None:
    across, up = plane
    across.scale.apply(axes, "x")
    up.scale.apply(axes, "y")
    if len(across.terms) > 1:
        axes.set_facecolor("#f4f4f4")

    def mark(x: Array, shades: Array | None = None, **style: Any) -> None:
        placed = across.scale.jittered(across.of(x)), up.scale.jittered(up.of(x), seed=1)
        scatter(axes, (across.scale, up.scale), *placed, shades, **style)

    mark(partial, label=points.why_partial, **HOLLOW)
    mark(layer.failed, color=RED, marker="+", linewidths=0.7, label="failed")
    mark(layer.unusable, color=GREY, marker="x", linewidths=0.7, label=points.why_unusable)
    mark(layer.incomplete, label="incomplete", **INCOMPLETE)
    mark(layer.usable, layer.shades, cmap=COLOURS, vmin=0, vmax=1)
    ends = [np.column_stack([across.of(end), up.of(end)]) for end in layer.line_ends]
    if len(ends[0]):
        label = f"search lines (up to {MAX_LINES})"
        segments = list(np.stack(ends, axis=1))
        axes.add_collection(LineCollection(segments, color="#cc79a7", lw=0.5, label=label))
    mark(layer.stack, facecolors="none", edgecolors="black", linewidths=0.6, s=26, label="stack")


def _colour_bar(figure: Figure, grid: list[Axes], best_first: Array, label: str) -> None:
    shades = ScalarMappable(Normalize(0, 1), COLOURS)
    height = figure.get_figheight()
    if figure.get_figwidth() < canvas.NARROW_INCHES:
        bar = figure.colorbar(shades, ax=grid, location="top", aspect=25, pad=0.1 / height)
        ticks = np.linspace(0, 1, 3)
    else:
        bar = figure.colorbar(shades, ax=grid, shrink=min(4 / height, 1), aspect=25, pad=0.02)
        ticks = np.linspace(0, 1, 5)
    values = best_first[((1 - ticks) * (len(best_first) - 1)).round().astype(int)]
    bar.set_ticks(ticks.tolist(), labels=[f"{value:.4g}" for value in values], fontsize="small")
    bar.set_label(f"{label}, by rank")
