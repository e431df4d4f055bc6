"""The paper's measures of the stack after each level of the cascade."""

import math

import numpy as np
from matplotlib.figure import Figure

from asktell.results.plots.canvas import (
    BLUE,
    GREEN,
    MARGIN_INCHES,
    ORANGE,
    RED,
    caption,
    notice,
    panels,
)
from asktell.state.evaluation import Optimum
from asktell.state.records import Records

PANELS = {
    "score": {"stackScore": BLUE, "fmtScore": ORANGE},
    "dispersion": {"dispScore": GREEN, "statDist": RED, "statParams": "black"},
}
TICKS_PER_INCH = 1.5


def draw(records: Records, best: Optimum | None, width: float) -> Figure:
    merges = records.merges
    if not merges:
        return notice(
            "This run has no stack scores.\n"
            'strategy="masotti" records them after each temperature.',
            width,
        )
    figure, grid = panels(len(PANELS), 1, (min(8, width), 5.5), sharex=True)
    for axes, (label, colours) in zip(grid, PANELS.items(), strict=True):
        for name, colour in colours.items():
            scores = np.array([merge.scores.get(name) for merge in merges], dtype=float)
            axes.plot(scores, "o-" if len(merges) < 100 else "-", color=colour, ms=4, label=name)
        axes.set_ylabel(label)
        axes.set_ylim(bottom=0)
    ticks = int(TICKS_PER_INCH * (figure.get_figwidth() - MARGIN_INCHES))
    levels = range(0, len(merges), math.ceil(len(merges) / ticks))
    grid[-1].set_xticks(levels, [f"{at + 1}\nT = {merges[at].temperature:.2g}" for at in levels])
    grid[-1].set_xlabel("level")
    caption(figure, "The stack after each temperature")
    return figure
