"""The trade-off between the objectives: pair by pair, or for more than three as parallel axes."""

from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from asktell.arrays import Array, Indices
from asktell.problem.objectives import Objective
from asktell.problem.phrases import counted
from asktell.results.plots.canvas import (
    BLUE,
    GREY,
    ORANGE,
    caption,
    notice,
    panels,
    wrapped_panels,
)
from asktell.results.plots.labels import estimate_label
from asktell.results.plots.points import INCOMPLETE, PlottedResults, mark_best, scatter
from asktell.results.plots.scales import LARGEST, spanning, value_scale
from asktell.state.designs import designs_of
from asktell.state.evaluation import Optimum
from asktell.state.records import Records
from asktell.state.standings import Standings

MAX_PAIRED_OBJECTIVES = 3
# More lines than this are one blot.
MAX_LINES = 300
# The room that an id takes, in inches: the width of a character, and the height.
ID_CHARACTER, ID_HEIGHT = 0.085, 0.14
ID_MARGIN = 0.1  # As a share of the scale.


def draw(records: Records, best: Optimum | None, width: float) -> Figure:
    goal = records.goal
    if not goal.several:
        return notice("With one objective there is no front. See the plot 'progress'.", width)
    points, standings = PlottedResults(records), Standings(records)
    ids, costs = standings.front()
    if best is None or not len(ids):
        return notice(points.why_no_best, width)
    if standings.is_estimated:
        means = (standings.optimum(id).values for id in ids.tolist())
        front = np.array([[each[name] for name in goal.names] for each in means], dtype=float)
    else:
        front = np.column_stack([designs_of(records).readings(name, ids) for name in goal.names])
    front, balanced = front.clip(-LARGEST, LARGEST), standings.balanced_row()
    remarks = ["Their values are estimates."] if standings.is_estimated else []
    if waiting := int(points.incomplete.sum()):
        remarks.append(f"Not yet in it: {counted(waiting, 'result')} with readings still to come.")
    if len(goal.names) <= MAX_PAIRED_OBJECTIVES:
        figure = _pairs(records, points, ids, front, balanced, width)
    else:
        figure = _parallel(records, ids, costs.clip(-LARGEST, LARGEST), balanced, width)
        remarks.append("Each line is a point, and better is to the right.")
        if len(ids) > MAX_LINES:
            remarks.append(f"{MAX_LINES} of them are drawn.")
    caption(figure, f"The front: {counted(len(ids), 'point')}, labelled by id", remarks)
    return figure


def _label(records: Records, objective: Objective) -> str:
    aim = f"{objective.sense}imized" if objective.match is None else f"aim {objective.match:g}"
    return f"{estimate_label(records, objective.name, 20)}, {aim}"


def _pairs(
    records: Records,
    points: PlottedResults,
    ids: Indices,
    front: Array,
    balanced: int,
    width: float,
) -> Figure:
    objectives = records.goal.objectives
    values = np.column_stack([points.readings(each.name) for each in objectives])
    is_known = ~np.isnan(values) & ~points.failed[:, None]
    qualifiers = [points.qualifiers_of(each.name) for each in objectives]
    scales = [
        value_scale(_label(records, each), values[is_known[:, at], at], each, keep=front[:, at])
        for at, each in enumerate(objectives)
    ]
    pairs = list(combinations(range(len(objectives)), 2))
    figure, grid = wrapped_panels(len(pairs), 3, (3.2, 2.9), width)
    for axes, (a, b) in zip(grid, pairs, strict=True):
        both = scales[a], scales[b]
        both[0].apply(axes, "x", ID_MARGIN)
        both[1].apply(axes, "y", ID_MARGIN)
        x, y = (values[:, at].clip(scales[at].low, scales[at].high) for at in (a, b))
        is_inside = (x == values[:, a]) & (y == values[:, b])
        is_open = points.usable | points.incomplete
        qualifiers[a].draw(axes, x, y, is_open, "x")
        qualifiers[b].draw(axes, x, y, is_open, "y")
        is_plain = (qualifiers[a].sides == 0) & (qualifiers[b].sides == 0)
        waits = points.incomplete & is_plain
        scatter(axes, both, x[waits], y[waits], label="incomplete", **INCOMPLETE)
        for chosen, label, colour, marker in [
            (points.unusable, points.why_unusable, GREY, "x"),
            (points.usable & is_inside & is_plain, "result", BLUE, "o"),
            (points.usable & ~is_inside, "beyond the scale", BLUE, "^"),
        ]:
            style: dict[str, Any] = {
                "color": colour,
                "marker": marker,
                "linewidths": 0.8 * (marker == "x"),
            }
            scatter(axes, both, x[chosen], y[chosen], alpha=0.45, label=label, **style)
        scatter(axes, both, front[:, a], front[:, b], color=ORANGE, s=34, label="front")
        mark_best(axes, front[balanced, a], front[balanced, b], "balanced")
        shares = np.column_stack([scales[at].share(front[:, at]) for at in (a, b)])
        # No result lies on the better side of the front.
        sides = np.array([1.0 if objectives[at].sense == "max" else -1.0 for at in (a, b)])
        _write_ids(axes, shares, front[:, [a, b]], ids, balanced, sides)
        for at, line in (a, axes.axvline), (b, axes.axhline):
            if (aim := objectives[at].match) is not None:
                line(aim, color="black", lw=0.8, ls="--", label="to match")
    return figure


def _write_ids(
    axes: Axes, shares: Array, places: Array, ids: Indices, balanced: int, sides: Array
) -> None:
    """Beside as many `places` (points, 2) as have room, the balanced one and the ends first.

    `shares` are the same as shares of the panel, and `sides` (2,) the signs of the text's offset.
    """
    room = ID_CHARACTER * (len(str(ids.max())) + 1), ID_HEIGHT
    # The layout has yet to take the margins from the panel.
    apart = shares * 0.85 * axes.bbox.size / axes.figure.dpi / room
    style: dict[str, Any] = {
        "textcoords": "offset points",
        "fontsize": "x-small",
        "ha": "left" if sides[0] > 0 else "right" if sides[0] else "center",
        "va": "bottom" if sides[1] > 0 else "top",
    }
    is_free = np.ones(len(ids), dtype=bool)
    for row in [balanced, *shares.argmin(axis=0), *shares.argmax(axis=0), *range(len(ids))]:
        if is_free[row]:
            is_free &= np.abs(apart - apart[row]).max(axis=1) >= 1
            axes.annotate(f"#{ids[row]}", tuple(places[row]), tuple(3 * sides), **style)


def _parallel(records: Records, ids: Indices, costs: Array, balanced: int, width: float) -> Figure:
    objectives = records.goal.objectives
    figure, [axes] = panels(1, 1, (min(8, width), 1.8 + 0.75 * len(objectives)))
    shares = np.column_stack([1 - spanning("", column).share(column) for column in costs.T])
    rows = np.arange(len(objectives))
    spread = np.linspace(0, len(costs) - 1, min(len(costs), MAX_LINES)).astype(int)
    lines = [np.column_stack([shares[at], rows]) for at in spread]
    axes.add_collection(LineCollection(lines, color=ORANGE, alpha=0.6, lw=1, label="front"))
    axes.plot(shares[balanced], rows, "*-", color="black", mfc="white", ms=12, label="balanced")
    backing = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
    for row, (each, column) in enumerate(zip(objectives, costs.T, strict=True)):
        axes.hlines(row, 0, 1, GREY, lw=0.8)
        worst, best = (-end if each.sense == "max" else end for end in (column.max(), column.min()))
        form = "{:.4g}" if each.match is None else "±{:.3g}"
        words = (0, form.format(worst), "left"), (1, form.format(best), "right")
        for at, text, side in words:
            axes.text(at, row + 0.1, text, ha=side, va="top", fontsize="small", bbox=backing)
        axes.text(
            0.5,
            row - (0.1 if row else 0.35),
            _label(records, each),
            ha="center",
            fontsize="small",
            bbox=backing,
        )
    shown = np.union1d(spread, [balanced])
    starts, first = shares[shown, :2] * [1, 0], int(shown.searchsorted(balanced))
    _write_ids(axes, starts, starts, ids[shown], first, np.array([0.0, 2.0]))
    axes.set(xlim=(-0.04, 1.04), ylim=(len(rows) - 0.6, -0.6))
    axes.set_axis_off()
    return figure
