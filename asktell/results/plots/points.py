"""The results of a run as marks on a panel.

Of marks that would cover each other only one is drawn, so the cost of a picture does not grow with
the run, and no lone point is ever dropped, as it would be from a sample.
"""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from asktell.arrays import Array
from asktell.errors import InvalidValue
from asktell.problem import checks
from asktell.problem.objectives import Objective
from asktell.results.plots.canvas import BLUE, GREY, NO_RESULTS, RED
from asktell.results.plots.labels import output_label
from asktell.results.plots.scales import Scale, value_scale
from asktell.state.evaluation import Optimum
from asktell.state.records import FAILED, Records
from asktell.state.standings import Standings

# Cells to an inch of panel. One is about as wide as the smallest mark.
CELLS_PER_INCH = 40
# The most marks that are all drawn, and that stay vectors in an SVG or PDF file.
MAX_VECTOR_MARKS = 2_000


class PlottedResults:
    """The failures and the results that have the output, in order of id, as all arrays are.

    The output is the first objective unless it is named. One that is no objective ranks as if it
    were minimized.
    """

    def __init__(self, records: Records, output: Any = None) -> None:
        self.objective = _objective(records, output)
        statuses = records.column("status")
        ids = records.told()
        values = records.readings(self.objective.name, ids)
        is_shown = (statuses[ids] == FAILED) | ~np.isnan(values)
        self.ids = ids[is_shown]
        self.values: Array = values[is_shown]
        self._bad_edge = 0.015 if self.objective.sense == "max" else 0.985
        self.costs: Array = self.objective.cost(self.values)
        self.failed = statuses[self.ids] == FAILED
        self.usable = np.isin(self.ids, records.usable(), kind="table")
        self.unusable = ~(self.usable | self.failed)
        self._all_x: Array = records.all_x()
        strayed = not records.space.contains(self._all_x[self.ids[self.unusable]]).all()
        self.why_unusable = "infeasible or out of range" if strayed else "infeasible"
        # Where the best value so far changes. Results with another given choice do not count.
        standings = Standings(records)
        self.is_estimated = standings.is_estimated
        costs = np.where(np.isin(self.ids, standings.usable(), kind="table"), self.costs, np.inf)
        self.new_bests = np.flatnonzero(costs < np.minimum.accumulate(np.r_[np.inf, costs])[:-1])
        self.value_scale = value_scale(
            output_label(records, self.objective.name),
            self.values[~self.failed],
            self.objective,
            keep=self.values[self.new_bests[-1:]],
        )

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def remarks(self) -> list[str]:
        """Why there is no best point, if there is none."""
        if self.usable.any():
            return []
        if self.failed.all():
            return ["Every evaluation failed."]
        return [f"Every result is {self.why_unusable}."]

    @property
    def why_no_best(self) -> str:
        if not len(self):
            return NO_RESULTS
        return next(iter(self.remarks), "There is no best result for the present conditions yet.")

    @property
    def cost_label(self) -> str:
        """What `shown_costs` are."""
        label, aim = self.value_scale.label, self.objective.match
        return label if aim is None else f"distance of {label} from {aim:g}"

    @property
    def shown_costs(self) -> Array:
        """The values, or their distances from a number to match."""
        return self.values if self.objective.match is None else self.costs

    def value_at(self, point: Optimum) -> float:
        value = point.values.get(self.objective.name)
        return float(np.nan if value is None else value)

    def settings(self, column: int) -> Array:
        settings: Array = self._all_x[:, column].take(self.ids)
        return settings

    def draw_values(self, axes: Axes, across: Scale, positions: Array) -> None:
        """Each value above its position, and the failures as ticks on the side of poor values."""
        up, values = self.value_scale, self.values
        across.apply(axes, "x")
        up.apply(axes, "y")
        above, below = self.usable & (values > up.high), self.usable & (values < up.low)
        layers: list[tuple[NDArray[np.bool_], str, dict[str, Any]]] = [
            (self.unusable, self.why_unusable, {"color": GREY, "marker": "x", "linewidths": 0.8}),
            (self.usable & ~above & ~below, "result", {"color": BLUE, "alpha": 0.55}),
            (above, "above the scale", {"color": BLUE, "marker": "^"}),
            (below, "below the scale", {"color": BLUE, "marker": "v"}),
        ]
        for chosen, label, style in layers:
            heights = values[chosen].clip(up.low, up.high)
            scatter(axes, (across, up), positions[chosen], heights, label=label, **style)
        if self.objective.match is not None:
            axes.axhline(self.objective.match, color="black", lw=0.8, ls="--", label="to match")
        if len(failures := positions[self.failed & ~np.isnan(positions)]):
            failures = failures[uncovered(axes, across.share(failures), np.zeros(len(failures)))]
            edge = np.full(len(failures), self._bad_edge)
            along_edge = axes.get_xaxis_transform()
            axes.plot(failures, edge, "|", color=RED, mew=1.5, transform=along_edge, label="failed")
        if self.failed.all():
            axes.set_yticks([])


def _objective(records: Records, output: Any) -> Objective:
    goal, known = records.goal, [*records.goal.wanted, *records.output_names]
    name = goal.objective if output is None else checks.text(output, "The output's name")
    if name not in known:
        hint = checks.suggestion(name, known)
        raise InvalidValue(f"There is no output {checks.shown(name)}. {hint}")
    return next((each for each in goal.objectives if each.name == name), Objective(name))


def best_label(records: Records) -> str:
    return (
        "balanced"
        if records.goal.several
        else "recommended"
        if Standings(records).is_estimated
        else "best"
    )


def scatter(
    axes: Axes,
    scales: tuple[Scale, Scale],
    x: Array,
    y: Array,
    shades: Array | None = None,
    **style: Any,
) -> None:
    """Mark the points, later ones on top. One whose variable is absent has no place."""
    kept = np.flatnonzero(~np.isnan(x) & ~np.isnan(y))
    if not len(kept):
        return
    kept = kept[uncovered(axes, scales[0].share(x[kept]), scales[1].share(y[kept]))]
    size = float(np.clip(300 / np.sqrt(len(kept)), 5, 24))
    style = {"linewidths": 0, "s": size, "rasterized": len(x) > MAX_VECTOR_MARKS} | style
    axes.scatter(x[kept], y[kept], c=None if shades is None else shades[kept], **style)


def uncovered(axes: Axes, across: Array, up: Array) -> NDArray[np.intp]:
    """The indices of the points, given as shares of the panel, that no later point covers."""
    if len(across) <= MAX_VECTOR_MARKS:
        return np.arange(len(across))
    columns, rows = (int(side / axes.figure.dpi * CELLS_PER_INCH) for side in axes.bbox.size)
    cells = (across * columns).astype(int) * (rows + 1) + (up * rows).astype(int)
    last = np.full((columns + 1) * (rows + 1), -1)
    np.maximum.at(last, cells, np.arange(len(cells)))
    return np.sort(last[last >= 0])


def mark_best(axes: Axes, x: float, y: float, label: str = "best") -> None:
    style: dict[str, Any] = {"markerfacecolor": "white", "markersize": 12, "zorder": 5}
    axes.plot(x, y, "*", color="black", label=label, **style)
