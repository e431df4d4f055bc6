"""What each stage of the search spent, and what it gained.

A stage gains whenever one of its results beats all that were asked before it. The first result
gains nothing, since there was nothing to beat. With several objectives, its gain is its points on
the front, and with one that is yes or no, its results that are as wanted.
"""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from asktell.problem.phrases import amount_text
from asktell.results.plots.canvas import (
    BLUE,
    GREEN,
    NARROW_INCHES,
    NO_RESULTS,
    ORANGE,
    caption,
    notice,
    panels,
)
from asktell.results.plots.labels import distinct
from asktell.results.plots.points import PlottedResults, price_label, prices
from asktell.results.plots.scales import LARGEST
from asktell.state.evaluation import Optimum
from asktell.state.records import Records
from asktell.state.standings import Standings

MAX_ROWS = 24


def draw(records: Records, best: Optimum | None, width: float) -> Figure:
    points = PlottedResults(records)
    if points.is_empty:
        return notice(NO_RESULTS, width)
    stages, count = points.stages, len(records.stages)
    spent: Any = np.bincount(stages, minlength=count)
    columns: list[tuple[str, str, Any]] = [("evaluations", BLUE, "{:,.0f}")]
    is_used = spent > 0
    if (paid := prices(records)) is not None:
        spent = np.bincount(records.column("stage"), paid, minlength=count)
        columns, is_used = [(price_label(records), BLUE, amount_text)], is_used | (spent > 0)
    if records.goal.several:
        front = np.isin(points.ids, Standings(records).front()[0])
        table = np.array([spent, np.bincount(stages[front], minlength=count)])
        columns.append(("points of the front", ORANGE, "{:,.0f}"))
    elif points.quantity == "chance":
        is_wanted = points.usable & (points.values == points.objective.is_maximized)
        table = np.array([spent, np.bincount(stages[is_wanted], minlength=count)])
        word = "yes" if points.objective.is_maximized else "no"
        columns.append((f"{points.value_scale.label}: {word}", ORANGE, "{:,.0f}"))
    else:
        scale, gainers = points.value_scale, stages[points.new_bests[1:]]
        bests = scale.transformed(points.shown_costs[points.new_bests].clip(-LARGEST, LARGEST))
        gains = np.bincount(gainers, np.abs(np.diff(bests)), minlength=count)
        table = np.array([spent, np.bincount(gainers, minlength=count), gains])
        gain = f"gain in {scale.label}" + (", in powers of ten" if scale.log else "")
        columns += [("new bests", ORANGE, "{:,.0f}"), (gain, GREEN, "{:.3g}")]
    busiest = np.argsort(-table[0], kind="stable")
    busiest = busiest[is_used[busiest]]
    if not len(busiest):
        return notice(points.why_no_best, width)
    shown, others = np.sort(busiest[:MAX_ROWS]), busiest[MAX_ROWS:]
    all_names = distinct(records.stages, 24, "stage")
    names, rows = [all_names[stage] for stage in shown], table[:, shown]
    if len(others):
        names.append(f"{len(others):,} more")
        rows = np.column_stack([rows, table[:, others].sum(axis=1)])

    if width < NARROW_INCHES:
        figure, grid = panels(len(columns), 1, (width, 2.2 + 0.75 * len(names)), sharey=True)
    else:
        figure, grid = panels(
            1, len(columns), (min(9, width), 1.4 + 0.35 * len(names)), sharey=True
        )
    for axes, amounts, (label, colour, form) in zip(grid, rows, columns, strict=True):
        bars = axes.barh(range(len(names)), amounts, color=colour)
        axes.bar_label(bars, fmt=form, padding=3, fontsize="small")
        axes.set(xticks=[], xlim=(0, 1.3 * amounts.max() or 1))
        axes.set_title(label, loc="left", fontsize="medium")
        axes.spines["bottom"].set_visible(False)
    grid[0].set_yticks(range(len(names)), names)
    grid[0].invert_yaxis()
    luck = ["The readings are noisy, so some gains are luck."] if records.noisy else []
    luck += ["They drift too, so some are the work of time."] * records.drift
    luck += ["Some gains may come from the given conditions."] * bool(records.space.given)
    caption(figure, "What each stage spent and gained", points.remarks + luck)
    return figure
