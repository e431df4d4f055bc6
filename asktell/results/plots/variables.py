"""The value against each variable."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from asktell.results.plots.canvas import NO_RESULTS, caption, notice, wrapped_panels
from asktell.results.plots.points import PlottedResults, best_label, mark_best
from asktell.results.plots.scales import chosen_columns, variable_scale
from asktell.state.evaluation import Optimum
from asktell.state.records import Records

DEFAULT_PANELS, MAX_PANELS = 12, 36


def draw(
    records: Records, best: Optimum | None, width: float, variables: Any = None, output: Any = None
) -> Figure:
    columns, remarks = chosen_columns(records.space, variables, DEFAULT_PANELS, MAX_PANELS)
    points = PlottedResults(records, output)
    if points.is_empty:
        return notice(NO_RESULTS, width)
    figure, grid = wrapped_panels(len(columns), 4, (2.6, 2.3), width, sharey=True)
    up = points.value_scale
    for axes, column in zip(grid, columns, strict=True):
        settings, partial = points.settings(column), points.settings(column, points.partial_ids)
        across = variable_scale(records.space, column, np.r_[settings, partial])
        points.draw_values(axes, across, across.jittered(settings), across.jittered(partial, 1))
        if best is not None:
            height = float(np.clip(points.value_at(best), up.low, up.high))
            mark_best(axes, best.x[column], height, best_label(records))
        if not axes.get_subplotspec().is_first_col():  # type: ignore[union-attr]
            axes.set_ylabel("")
    caption(figure, f"{up.label} against each variable", points.remarks + remarks)
    return figure
