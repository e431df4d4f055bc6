"""The predicted output over two variables, and how uncertain it is."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from asktell.arrays import Array
from asktell.errors import InvalidValue
from asktell.problem.space import Space
from asktell.results.explanation import Explanation
from asktell.results.plots.canvas import NARROW_INCHES, caption, notice, panels
from asktell.results.plots.labels import estimate_label
from asktell.results.plots.modelled import extent, positions, trust
from asktell.results.plots.points import PlottedResults, mark_best, scatter
from asktell.results.plots.scales import LARGEST, Scale, chosen_columns, variable_scale
from asktell.state.records import Records

BANDS = 12
BLANK = "Hatched settings are not allowed, or the results do not support them."


def draw(records: Records, explanation: Explanation, width: float, variables: Any = None) -> Figure:
    """With fewer than two variables named, the most important others are taken."""
    space = records.space
    named = [] if variables is None else chosen_columns(space, variables, 2, 2)[0]
    if len(space) - len(space.context) < 2:
        return notice("A contour needs two variables. See the plot 'effects'.", width)
    if len(named) < 2:
        first = space.names[named[0]] if named else next(iter(explanation.importance))
        others = [name for name in explanation.importance if name != first]
        second = next((name for name in others if _coexist(space, first, name)), others[0])
        named = [space.column(first), space.column(second)]
    names = [space.names[column] for column in named]
    if not _coexist(space, *names):
        return notice(f"{names[0]} and {names[1]} never exist together.", width)
    try:
        surface = explanation.surface(names[0], names[1])
    except InvalidValue as error:
        return notice(str(error), width)
    if np.isnan(surface.mean).all():
        why = f"No settings of {names[0]} and {names[1]} can be shown yet."
        return notice(f"{why}\n{explanation.extent}", width)
    x = positions(space.variables[surface.x], surface.x_settings)
    y = positions(space.variables[surface.y], surface.y_settings)
    across, up = variable_scale(space, named[0], x), variable_scale(space, named[1], y)
    points, base = PlottedResults(records, explanation.output), explanation.base
    tried_x, tried_y = map(points.tried, named)
    tried = across.jittered(tried_x), up.jittered(tried_y, seed=1)
    if width < NARROW_INCHES:
        figure, grid = panels(2, 1, (width, 8.5))
    else:
        figure, grid = panels(1, 2, (min(10, width), 5))
    label = estimate_label(records, explanation.output)
    colours = "viridis_r" if points.objective.sense == "min" else "viridis"
    layers = (surface.mean, colours, label), (surface.std, "Greys", "its standard deviation")
    is_smooth = min(len(x), len(y)) > 2 and not any(space.variables[n].listed for n in names)
    is_known = np.isfinite(surface.mean)
    # Contours need cells with all four corners, which scattered settings do not make.
    cells = is_known[1:, 1:] & is_known[1:, :-1] & is_known[:-1, 1:] & is_known[:-1, :-1]
    is_smooth = is_smooth and 2 * cells.sum() > is_known.sum()
    for axes, (heights, shades, title) in zip(grid, layers, strict=True):
        heights = heights.clip(-LARGEST, LARGEST)
        if is_smooth and np.ptp(heights[is_known]) > 0:
            drawn: Any = axes.contourf(x, y, heights, BANDS, cmap=shades)
        else:
            drawn = axes.pcolormesh(_edges(x, across), _edges(y, up), heights, cmap=shades)
        bar = figure.colorbar(drawn, ax=axes, location="top", label=title, aspect=25)
        bar.ax.locator_params(nbins=4)
        bar.ax.tick_params(labelsize="small")
        axes.patch.set(hatch="xx", edgecolor="#e3e3e3")
        across.apply(axes, "x")
        up.apply(axes, "y")
        style: dict[str, Any] = {"color": "white", "edgecolors": "black", "linewidths": 0.6}
        scatter(axes, (across, up), *tried, label="tried", **style)
        if surface.x in base and surface.y in base:
            held = [space.coordinate(name, base[name]) for name in names]
            mark_best(axes, held[0], held[1], "others held here")
    caption(figure, f"Predicted {label}", [trust(explanation), extent(explanation, space), BLANK])
    return figure


def _coexist(space: Space, *names: str) -> bool:
    """Whether some choices meet the conditions of all these variables, and of their parents."""
    allowed: dict[str, set[float]] = {}
    unread = list(names)
    while unread:
        for parent, choices in (space.variables[unread.pop()].when or {}).items():
            indices = {space.coordinate(parent, choice) for choice in choices}
            unread += [parent] * (parent not in allowed)
            allowed[parent] = allowed.get(parent, indices) & indices
    return all(allowed.values())


def _edges(centres: Array, scale: Scale) -> Array:
    """The n + 1 edges of the cells around n settings, half way between them on the scale."""
    straight = scale.transformed(centres)
    halves = np.diff(straight) / 2 if len(centres) > 1 else np.array([0.5])
    inner = straight[:-1] + halves[: len(centres) - 1]
    edges: Array = np.r_[straight[0] - halves[0], inner, straight[-1] + halves[-1]]
    return 10**edges if scale.log else edges
