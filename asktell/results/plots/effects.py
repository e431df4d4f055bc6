"""The predicted output along each variable."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from asktell.arrays import Array
from asktell.results.explanation import Explanation
from asktell.results.plots.canvas import BLUE, GREY, ORANGE, caption, notice, wrapped_panels
from asktell.results.plots.labels import estimate_label
from asktell.results.plots.modelled import extent, positions, trust
from asktell.results.plots.points import PlottedResults, uncovered
from asktell.results.plots.scales import LARGEST, chosen_columns, spanning, variable_scale
from asktell.results.plots.variables import DEFAULT_PANELS, MAX_PANELS
from asktell.state.records import Records

HELD, BAND, AVERAGE = "others held", "90% band", "others averaged"


def draw(records: Records, explanation: Explanation, width: float, variables: Any = None) -> Figure:
    space, points = records.space, PlottedResults(records, explanation.output)
    columns, remarks = chosen_columns(space, variables, DEFAULT_PANELS, MAX_PANELS)
    effects = [explanation.effect(space.names[column]) for column in columns]
    curves = [np.clip([e.mean, e.low, e.high, e.average], -LARGEST, LARGEST) for e in effects]
    if all(np.isnan(each).all() for each in curves):
        return notice(f"No effect can be shown yet.\n{explanation.extent}", width)
    whole_range = [0.0, 1.0] * (explanation.quantity == "chance")
    up = spanning(estimate_label(records, explanation.output), *curves, whole_range)
    figure, grid = wrapped_panels(len(columns), 4, (2.6, 2.3), width, sharey=True)
    for axes, column, effect, curve in zip(grid, columns, effects, curves, strict=True):
        variable, (mean, low, high, average) = space.variables[effect.variable], curve
        x, tried = positions(variable, effect.settings), points.tried(column)
        across = variable_scale(space, column, x)
        across.apply(axes, "x")
        up.apply(axes, "y")
        if variable.listed or _has_lone_point(mean) or _has_lone_point(average):
            axes.vlines(x, low, high, BLUE, lw=6, alpha=0.2, label=BAND)
            line = "" if across.choices else "-"
            axes.plot(x, mean, f"o{line}", color=BLUE, ms=4, label=HELD)
            axes.plot(x, average, "_", color=ORANGE, ms=11, mew=2, label=AVERAGE)
        else:
            axes.fill_between(x, low, high, color=BLUE, alpha=0.2, linewidth=0, label=BAND)
            axes.plot(x, mean, color=BLUE, label=HELD)
            axes.plot(x, average, "--", color=ORANGE, label=AVERAGE)
        if np.isnan(average).all() and space.low[column] < space.high[column]:
            axes.text(0.5, 0.85, "cannot tell yet", ha="center", transform=axes.transAxes)
        tried = across.jittered(tried[(across.low <= tried) & (tried <= across.high)])
        tried = tried[uncovered(axes, across.share(tried), np.zeros(len(tried)))]
        edge = axes.get_xaxis_transform()
        axes.plot(tried, np.full(len(tried), 0.02), "|", color=GREY, transform=edge, label="tried")
        if not axes.get_subplotspec().is_first_col():  # type: ignore[union-attr]
            axes.set_ylabel("")
    remarks = [trust(explanation), extent(explanation, space), *remarks]
    caption(figure, f"Predicted {up.label} along each variable", remarks)
    return figure


def _has_lone_point(curve: Array) -> bool:
    """Whether a line would leave a value unseen, for lack of a neighbour."""
    is_known = np.pad(np.isfinite(curve), 1)
    return bool((is_known[1:-1] & ~is_known[:-2] & ~is_known[2:]).any())
