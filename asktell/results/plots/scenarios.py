"""The best design in each scenario: a panel for each objective and constraint."""

import numpy as np
from matplotlib.figure import Figure

from asktell.results import scenarios
from asktell.results.plots.canvas import BLUE, NARROW_INCHES, ORANGE, RED, caption, notice, panels
from asktell.results.plots.labels import distinct, output_label
from asktell.results.plots.points import PlottedResults, best_label
from asktell.results.plots.scales import LARGEST, spanning, yes_or_no
from asktell.results.quantities import quantity_of
from asktell.state.evaluation import Optimum
from asktell.state.records import Records

MAX_ROWS, MAX_PANELS, MAX_COLUMNS = 24, 9, 3


def draw(records: Records, best: Optimum | None, width: float) -> Figure:
    if not records.settings.scenarios:
        return notice("This run has no scenarios.", width)
    if best is None:
        return notice(PlottedResults(records).why_no_best, width)
    goal, found = records.goal, scenarios.of_design(records, best)
    names = list(dict.fromkeys((*goal.measured, *goal.constraints)))
    remarks = [f"The first {MAX_PANELS} of {len(names)} readings."] * (len(names) > MAX_PANELS)
    names = names[:MAX_PANELS]
    if len(found) > MAX_ROWS:
        remarks.append(f"{MAX_ROWS} of {len(found):,} scenarios, with all that bind.")
        is_idle = [set(each.binds).isdisjoint(names) for each in found]
        found = [found[at] for at in np.sort(np.argsort(is_idle, kind="stable")[:MAX_ROWS])]
    is_narrow = width < NARROW_INCHES
    columns = 1 if is_narrow else min(len(names), MAX_COLUMNS)
    rows = -(-len(names) // columns)
    size = min(3.5 + 2.2 * columns, width), 1 + rows * (0.8 + 0.26 * len(found))
    figure, grid = panels(rows, columns, size, sharey=True)
    for spare in grid[len(names) :]:
        spare.remove()
    places = np.arange(len(found))
    for axes, name in zip(grid, names, strict=False):
        values = np.array([each.values[name] for each in found], float).clip(-LARGEST, LARGEST)
        binds = np.array([name in each.binds for each in found])
        lines = [
            (side, "bound", RED) for side in goal.constraints.get(name, ()) if side is not None
        ]
        aims = [each.match for each in goal.objectives if each.name == name]
        lines += [(aim, "to match", "black") for aim in aims if aim is not None]
        if aims and records.settings.judge_by == "mean":
            lines.append((best.values[name] or 0.0, "mean", "black"))
        scale = spanning(output_label(records, name, 24), values, [at for at, _, _ in lines])
        if quantity_of(records, name) == "chance":
            scale, lines = yes_or_no(scale.label), [each for each in lines if each[1] != "bound"]
        scale.apply(axes, "x", 0.08)
        if not scale.choices:
            axes.locator_params(axis="x", nbins=4)
        axes.grid(axis="y", color="#e3e3e3")
        for at, label, colour in lines:
            axes.axvline(at, color=colour, lw=1, ls="--", label=label)
        for chosen, label, colour in ((~binds, "reading", BLUE), (binds, "binds", ORANGE)):
            if chosen.any():
                marker = "D" if chosen is binds else "o"
                axes.plot(values[chosen], places[chosen], marker, color=colour, label=label)
    texts = (", ".join(map(str, each.scenario.values())) for each in found)
    grid[0].set_yticks(places, distinct(texts, 18 if is_narrow else 32, "scenario"))
    grid[0].set_ylim(len(found) - 0.5, -0.5)
    keys = ", ".join(distinct(records.space.scenario_names[:6], 16, "setting"))
    caption(figure, f"The {best_label(records)} design in each scenario ({keys})", remarks)
    return figure
