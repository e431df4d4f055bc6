"""The residuals of the best fit, in their order and as a histogram."""

import math

import numpy as np
from matplotlib.figure import Figure

from asktell.problem.phrases import counted
from asktell.results.plots.canvas import BLUE, caption, notice, panels
from asktell.results.plots.points import PlottedResults, scatter
from asktell.results.plots.scales import Scale, spanning
from asktell.state.evaluation import Optimum
from asktell.state.records import Records

MAX_STEMS = 200
MAX_BINS = 41


def draw(records: Records, best: Optimum | None, width: float) -> Figure:
    if not records.goal.least_squares:
        return notice("This run has no residuals. A fit has: see least_squares.", width)
    residuals = None if best is None else records.residuals(best.id)
    if best is None or residuals is None:
        return notice(PlottedResults(records).why_no_best, width)
    count, largest = len(residuals), float(np.abs(residuals).max()) or 1.0
    across = Scale("number of the residual", 1, records.residual_count(), whole=True)
    up = spanning("residual", -largest, largest)
    figure, [axes, side] = panels(1, 2, (min(8, width), 4.5), sharey=True, width_ratios=[5, 1])
    across.apply(axes, "x")
    up.apply(axes, "y")
    places = (records.residual_indices(best.id) + 1).astype(np.float64)
    if count <= MAX_STEMS:
        axes.vlines(places, 0, residuals, BLUE, lw=0.6, alpha=0.5)
    scatter(axes, (across, up), places, residuals, color=BLUE)
    axes.axhline(0, color="black", lw=0.8)
    edges = np.linspace(-largest, largest, min(2 * math.isqrt(count) + 1, MAX_BINS) + 1)
    counts = np.histogram(residuals, edges)[0]
    side.stairs(counts, edges, orientation="horizontal", fill=True, color=BLUE, alpha=0.55)
    side.set_axis_off()
    rms = largest * math.sqrt(np.mean((residuals / largest) ** 2))
    title = f"The {counted(count, 'residual')} of the best fit, #{best.id}"
    caption(figure, title, [f"Their root mean square is {rms:.4g}."])
    return figure
