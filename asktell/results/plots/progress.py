"""Every value in the order asked, and the best so far: a panel for each objective.

Where evaluations differ in price, or a design takes several, it goes by what was spent.
"""

import numpy as np
from matplotlib.figure import Figure

from asktell.problem.phrases import counted
from asktell.results.digits import chance_text, with_error
from asktell.results.plots.canvas import (
    GREEN,
    NO_RESULTS,
    ORANGE,
    caption,
    notice,
    panels,
)
from asktell.results.plots.points import PlottedResults, best_label, price_label, prices
from asktell.results.plots.scales import Scale
from asktell.state.evaluation import Optimum
from asktell.state.qualified import stated_text
from asktell.state.records import EVALUATED, Records


def draw(records: Records, best: Optimum | None, width: float) -> Figure:
    objectives = [PlottedResults(records, name) for name in records.goal.names]
    first, count = objectives[0], len(objectives[0])
    if first.is_empty:
        return notice(NO_RESULTS, width)
    noun = "sample" if records.goal.judged else "evaluation"
    # The title names the favourite by its id, and ids begin at 0.
    label = "samples so far (a count, not an id)" if records.goal.judged else noun
    across, spent = Scale(label, 1, count, whole=True), None
    if (paid := prices(records)) is not None:
        is_evaluated = np.isin(records.column("status"), EVALUATED)
        count = int(is_evaluated.sum())
        spent, label = paid.cumsum(), price_label(records)
        if not paid.any():  # All were added, and would stand at one place.
            spent, label = is_evaluated.cumsum().astype(float), "evaluation"
        across = Scale(label, 0, spent[-1], whole=not records.prices or not paid.any())
    size = min(8, width), max(4.5, 1.2 + 1.8 * len(objectives))
    figure, grid = panels(len(objectives), 1, size, sharex=True)
    for axes, points in zip(grid, objectives, strict=True):
        up, places, partial = points.value_scale, np.arange(1.0, len(points) + 1), np.empty(0)
        if spent is not None:
            places, partial = spent[points.last_ids], spent[points.partial_ids]
        points.draw_values(axes, across, places, partial)
        # Under drift an early reading says nothing of what can be had later.
        if len(steps := points.new_bests) and not records.drift and points.quantity != "chance":
            heights = points.values[np.r_[steps, steps[-1]]].clip(up.low, up.high)
            label = "best reading so far" if points.is_estimated else "best so far"
            edges = np.r_[places[steps], across.high]
            axes.step(edges, heights, ORANGE, where="post", lw=2, label=label)
        axes.label_outer()
    title, remarks = counted(count, noun), first.remarks
    if best is not None and records.goal.judged:
        title += f"; the favourite is id {best.id}"
        remarks.append("The scores are estimated from all the rankings.")
    elif best is not None and not records.goal.several:
        title += f"; {best_label(records)} {_value_text(first, best)}"
        if first.is_estimated:
            label = "recommended point" + ", now" * records.drift
            grid[0].axhline(best.value, color=GREEN, label=label)
        if best.stderr is not None:
            band = best.value - best.stderr, best.value + best.stderr
            grid[0].axhspan(*band, color=GREEN, alpha=0.2, linewidth=0, label="its standard error")
            title += f", {best.count} of the readings there" * bool(best.count)
    given = ["The best is for the latest conditions."] * bool(records.space.given and best)
    caption(figure, title, remarks + given)
    return figure


def _value_text(points: PlottedResults, best: Optimum) -> str:
    label, stated = points.value_scale.label, best.qualified.get(points.objective.name)
    if stated is not None and best.stderr is None:
        return f"{label} {stated_text(stated)}"
    if points.quantity == "chance":
        return f"chance that {label} is yes {chance_text(best.value, best.stderr)}"
    return f"{label} {with_error(best.value, best.stderr, '.6g')}"
