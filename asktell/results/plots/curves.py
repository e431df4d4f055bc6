"""What each evaluation reported after each step. Of many, a selection is drawn."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from asktell.arrays import Array, Indices
from asktell.problem.phrases import counted
from asktell.results.plots.canvas import BLUE, GREEN, GREY, ORANGE, RED, caption, notice, panels
from asktell.results.plots.labels import output_label
from asktell.results.plots.points import best_label
from asktell.results.plots.scales import LARGEST, LARGEST_ON_LOG, Scale, value_scale
from asktell.state.evaluation import Optimum
from asktell.state.records import COMPLETED, FAILED, PARTIAL, PENDING, STOPPED, Records

# By status, from the bottom up: the label, the colour, the mark at its end, and the most drawn.
STYLES = {
    STOPPED: ("stopped", GREY, "o", 120),
    FAILED: ("failed", RED, "x", 20),
    COMPLETED: ("finished", BLUE, "o", 40),
    PENDING: ("running", GREEN, ">", 40),
}
# Bounds on the time: the reports that are read of one status, and those drawn of one curve.
MAX_READ, MAX_POINTS = 60_000, 300
# Most are stopped within the first tenth, which with more steps than this needs a log scale.
MAX_LINEAR_STEPS = 30


def draw(records: Records, best: Optimum | None, width: float) -> Figure:
    if not (steps := records.settings.steps):
        return notice("This run has no curves. One that is created with steps has.", width)
    statuses, leader = records.column("status"), [] if best is None else [best.id]
    statuses, groups = np.where(statuses == PARTIAL, COMPLETED, statuses), {}
    for status, (*_, most) in STYLES.items():
        ids = np.flatnonzero(statuses == status)
        groups[status] = _curves(records, _spread(ids[~np.isin(ids, leader)], most))
    leading = _curves(records, leader)
    curves = [curve for group in (leading, *groups.values()) for curve in group]
    if not curves:
        return notice("No step has been reported yet.", width)
    points, goal = np.vstack(curves), records.goal
    first = float(points[:, 0].min())
    across = Scale("step", first, steps, log=steps > MAX_LINEAR_STEPS and first > 0, whole=True)
    kept = np.vstack([points[:0], *leading, *(each[-1:] for each in groups[PENDING])])[:, 1]
    # In the order of the steps, so that the first ones count as ordinary and not as outliers.
    values = points[np.argsort(points[:, 0], kind="stable"), 1]
    up = value_scale(output_label(records, goal.objective), values, goal.objectives[0], kept)
    figure, [axes] = panels(1, 1, (min(8, width), 4.8))
    across.apply(axes, "x")
    up.apply(axes, "y")
    layers = [(groups[status], *STYLES[status][:3]) for status in STYLES]
    layers.insert(-1, (leading, best_label(records), ORANGE, "o"))
    for order, (group, label, colour, marker) in enumerate(layers, 2):
        if group:
            limits = (up.low, LARGEST_ON_LOG) if up.log else (-LARGEST, LARGEST)
            lines = [np.c_[each[:, 0], each[:, 1].clip(*limits)] for each in group]
            style: dict[str, Any] = {"color": colour, "zorder": order}
            weight = 2.4 if group is leading else 1.4 if colour == GREEN else 0.8
            axes.add_collection(LineCollection(lines, lw=weight, alpha=0.8, **style))
            last_steps, last_values = np.array([each[-1] for each in lines]).T
            ends = last_steps, last_values.clip(up.low, up.high)
            axes.plot(
                *ends, marker, ms=2.5 + 1.5 * weight, label=label, color=colour, zorder=9 + order
            )
    if (aim := goal.objectives[0].match) is not None:
        axes.axhline(aim, color="black", lw=0.8, ls="--", label="to match")
    total = int(np.isin(statuses, list(STYLES)).sum())
    some = [f"{len(curves):,} of {counted(total, 'evaluation')} are drawn."] * (len(curves) < total)
    caption(figure, f"{up.label} after each step", some)
    return figure


def _spread(ids: Indices, most: int) -> list[int]:
    """Up to `most` from all over the run, in an order whose every beginning is spread too."""
    shuffled = np.random.default_rng(0).permutation(ids[:-1])
    return [*ids[-1:].tolist(), *shuffled[: most - 1].tolist()]


def _curves(records: Records, ids: list[int]) -> list[Array]:
    """Each (points, 2), for as many of those that reported as can be read. A result ends one."""
    found, left = [], MAX_READ
    for id in ids:
        if left <= 0:
            break
        if curve := records.curves.read([id]).get(id):
            left -= len(curve)
            if (value := records.value(id)) is not None:
                curve.append((records.settings.steps or 0, value))
            if len(curve) > MAX_POINTS:  # Half of them by ratios, for the start of a log scale.
                ways = (way(1, len(curve), MAX_POINTS // 2) for way in (np.linspace, np.geomspace))
                places = np.union1d(*(each.round().astype(int) for each in ways))
                curve = [curve[at - 1] for at in places.tolist()]
            found.append(np.array(curve, dtype=float))
    return found
