"""The results of a run as marks on a panel.

Of marks that would cover each other only one is drawn, so the cost of a picture does not grow with
the run, and no lone point is ever dropped, as it would be from a sample.
"""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from asktell.arrays import Array, Indices, Mask
from asktell.problem.constraints import MustBe
from asktell.problem.objectives import Objective
from asktell.results.plots.canvas import BLUE, GREY, NO_RESULTS, RED, SKY
from asktell.results.plots.labels import output_label, plain
from asktell.results.plots.qualifiers import PlottedQualifiers
from asktell.results.plots.scales import Scale, value_scale, yes_or_no
from asktell.results.quantities import checked_output, quantity_of
from asktell.state.designs import Designs, designs_of
from asktell.state.evaluation import ADDED_STAGE, Optimum
from asktell.state.records import COMPLETED, EVALUATED, FAILED, PARTIAL, STOPPED, Records
from asktell.state.standings import Standings

# Cells to an inch of panel. One is about as wide as the smallest mark.
CELLS_PER_INCH = 40
# The most marks that are all drawn, and that stay vectors in an SVG or PDF file.
MAX_VECTOR_MARKS = 2_000
HOLLOW: dict[str, Any] = {"facecolors": "none", "edgecolors": GREY, "linewidths": 0.7}
INCOMPLETE: dict[str, Any] = {"facecolors": "white", "edgecolors": BLUE, "linewidths": 0.9}


class PlottedResults:
    """The failures and the results that have or await the output. All arrays are in order of id.

    The output is the first objective unless it is named. One that is no objective ranks as if it
    were minimized. Each result is `failed`, `usable`, `unusable`, or `incomplete`: that is, it
    awaits a reading, and nothing known so far rules it out. One that `lacks` awaits the output.

    With scenarios or a fidelity a result is a whole design, in the order of `last_ids`, which are
    those of their last evaluations. `partial_ids` are those that cannot be the best by themselves.
    Of these, one that was stopped has no value to compare.
    """

    def __init__(self, records: Records, output: Any = None) -> None:
        self.objective = _objective(records, output)
        self._records, self._designs = records, designs_of(records)
        statuses = records.column("status")
        ids, last_ids = _results(records, self._designs)
        values = self._readings(self.objective.name, ids)
        awaited, self.quantity = records.all_awaited(), quantity_of(records, self.objective.name)
        lacks = self._among(ids, awaited.get(self.objective.name, [])) & np.isnan(values)
        is_shown = (statuses[ids] == FAILED) | ~np.isnan(values) | lacks
        self.lacks = lacks[is_shown]
        self.ids, self.last_ids = ids[is_shown], last_ids[is_shown]
        self.partial_ids, self.partial_values = _partial(records, self.objective.name, self.ids)
        self.values: Array = values[is_shown]
        self._bad_edge = 0.015 if self.objective.is_maximized else 0.985
        self.costs: Array = self.objective.cost(self.values)
        self.failed = statuses[self.ids] == FAILED
        self.usable = np.isin(self.ids, self._designs.usable(), kind="table") & ~self.lacks
        self._all_x: Array = records.all_x()
        waiting = [id for name in records.goal.wanted for id in awaited.get(name, ())]
        self.incomplete = self._still_open(self._among(self.ids, waiting)) | self.lacks
        self.unusable = ~(self.usable | self.failed | self.incomplete)
        self.qualifiers = self.qualifiers_of(self.objective.name)
        strayed = not records.space.contains(self._all_x[self.ids[self.unusable]]).all()
        self.why_unusable = "infeasible or out of range" if strayed else "infeasible"
        # Where the best value so far changes. Results with another given choice do not count.
        standings = Standings(records)
        self.is_estimated = standings.is_estimated
        costs = np.where(np.isin(self.ids, standings.usable(), kind="table"), self.costs, np.inf)
        costs[self.lacks] = np.inf
        self.new_bests = np.flatnonzero(costs < np.minimum.accumulate(np.r_[np.inf, costs])[:-1])
        label = output_label(records, self.objective.name)
        known = np.r_[self.values[~self.failed], self.partial_values]
        self.value_scale = (
            yes_or_no(label)
            if self.quantity == "chance"
            else value_scale(label, known[~np.isnan(known)], self.objective, self._kept())
        )

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def is_empty(self) -> bool:
        return not len(self.ids) + len(self.partial_ids)

    @property
    def stages(self) -> Indices:
        """The number of the stage that chose each. A design has that of its first evaluation."""
        ids, designs = self.ids, self._designs
        if isinstance(designs, Designs):
            ids = np.array([min(designs.members.get(id, [id])) for id in ids.tolist()], np.intp)
        return np.asarray(self._records.column("stage")[ids])

    @property
    def why_partial(self) -> str:
        space = self._records.space
        return "low fidelity" if space.fidelity else "one scenario" if space.context else "stopped"

    @property
    def why_lacking(self) -> str:
        return "not judged yet" if self.quantity == "score" else "not measured yet"

    @property
    def result_label(self) -> str:
        settings = self._records.settings
        if self.quantity == "score":
            return "sample"
        return f"{settings.judge_by} of all" if settings.scenarios else "result"

    @property
    def remarks(self) -> list[str]:
        """Why there is no best point, if there is none."""
        if self.usable.any():
            return []
        if self.incomplete.any():
            is_unranked = self._records.goal.judged and not self._records.rankings
            return [
                "No sample is ranked yet." if is_unranked else "Some readings are still to come."
            ]
        if self.failed.all() and len(self.partial_ids):
            space = self._records.space
            how = "at the true fidelity" if space.fidelity else "in all scenarios"
            return [f"No design has been run {how if space.context else 'to its last step'} yet."]
        if self.failed.all():
            return ["Every evaluation failed."]
        return [f"Every result is {self.why_unusable}."]

    @property
    def why_no_best(self) -> str:
        if self.is_empty:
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

    def readings(self, name: str) -> Array:
        """Another output of the same results."""
        return self._readings(name, self.ids)

    def qualifiers_of(self, name: str) -> PlottedQualifiers:
        return PlottedQualifiers.of(self._designs, name, self.ids)

    def settings(self, column: int, ids: Indices | None = None) -> Array:
        settings: Array = self._all_x[:, column].take(self.ids if ids is None else ids)
        return settings

    def tried(self, column: int) -> Array:
        """The settings of all that have a reading."""
        ids = self.ids[~(self.failed | self.lacks)]
        return self.settings(column, np.union1d(ids, self.partial_ids))

    def _among(self, ids: Indices, chosen: list[int]) -> Mask:
        """Which results are chosen. A design is, if one of its evaluations is."""
        if chosen and isinstance(designs := self._designs, Designs):
            members = set(chosen)
            chosen = [id for id, each in designs.members.items() if not members.isdisjoint(each)]
        return np.isin(ids, chosen)

    def _still_open(self, awaits: Mask) -> Mask:
        """Those that await a reading, and so far break no constraint, limit or range."""
        awaits = awaits & ~self.failed & ~self.usable
        if len(ids := self.ids[awaits]):
            excesses = self._designs.excess_table(ids)
            is_broken = ((excesses > 0) & np.isfinite(excesses)).any(axis=1)
            is_allowed = np.array([self._designs.is_allowed(id) for id in ids.tolist()], dtype=bool)
            awaits[awaits] = ~is_broken & is_allowed & self._designs.in_range()[ids]
        return np.asarray(awaits)

    def _kept(self) -> Array:
        """What the scale must hold: the best value, with its error bar."""
        leading = self.new_bests[-1:]
        values, errors = self.values[leading], np.nan_to_num(self.qualifiers.errors[leading])
        return np.concatenate([values, values + errors, values - errors])

    def _readings(self, name: str, ids: Indices) -> Array:
        values, is_known = np.full(len(ids), np.nan), ids < self._designs.count
        if self._designs.has_output(name):
            values[is_known] = self._designs.readings(name, ids[is_known])
        return values

    def draw_values(self, axes: Axes, across: Scale, positions: Array, partial: Array) -> None:
        """Each value above its position, and those without one as ticks on the poor side.

        `partial` has the positions of `partial_ids`.
        """
        up, values = self.value_scale, self.values
        across.apply(axes, "x")
        up.apply(axes, "y")
        heights = self.partial_values.clip(up.low, up.high)
        scatter(axes, (across, up), partial, heights, label=self.why_partial, **HOLLOW)
        above, below = self.usable & (values > up.high), self.usable & (values < up.low)
        is_open = self.usable | self.incomplete
        self.qualifiers.draw(axes, positions, values.clip(up.low, up.high), is_open)
        is_plain = ~above & ~below & (self.qualifiers.sides == 0)
        layers: list[tuple[NDArray[np.bool_], str, dict[str, Any]]] = [
            (self.unusable, self.why_unusable, {"color": GREY, "marker": "x", "linewidths": 0.8}),
            (self.usable & is_plain, self.result_label, {"color": BLUE, "alpha": 0.55}),
            (self.incomplete & is_plain, "incomplete", INCOMPLETE),
            (above, "above the scale", {"color": BLUE, "marker": "^"}),
            (below, "below the scale", {"color": BLUE, "marker": "v"}),
        ]
        for chosen, label, style in layers:
            heights = values[chosen].clip(up.low, up.high)
            scatter(axes, (across, up), positions[chosen], heights, label=label, **style)
        if self.objective.match is not None:
            axes.axhline(self.objective.match, color="black", lw=0.8, ls="--", label="to match")
        is_stopped, along_edge = np.isnan(self.partial_values), axes.get_xaxis_transform()
        for ticks, label, colour in (
            (partial[is_stopped], "stopped", GREY),
            (positions[self.failed], "failed", RED),
        ):
            if len(ticks := ticks[~np.isnan(ticks)]):
                ticks = ticks[uncovered(axes, across.share(ticks), np.zeros(len(ticks)))]
                edge = np.full(len(ticks), self._bad_edge)
                axes.plot(
                    ticks, edge, "|", color=colour, mew=1.5, transform=along_edge, label=label
                )
        if len(places := positions[self.lacks & ~np.isnan(positions)]):  # It may be at any height.
            places = places[uncovered(axes, across.share(places), np.zeros(len(places)))]
            style = {"lw": 0.9, "transform": along_edge, "zorder": 0, "label": self.why_lacking}
            axes.vlines(places, 0, 1, SKY, "dotted", **style)
        if (self.failed | self.lacks).all() and is_stopped.all():
            axes.set_yticks([])


def _results(records: Records, designs: Records) -> tuple[Indices, Indices]:
    """The ids of the whole results and of all failures, and that of each one's last evaluation."""
    if not isinstance(designs, Designs):
        return (ids := records.told()), ids
    ids = np.union1d(designs.told(), np.flatnonzero(records.column("status") == FAILED))
    last_ids = np.array([max(designs.members.get(id, [id])) for id in ids.tolist()], np.intp)
    order = np.argsort(last_ids)
    return ids[order], last_ids[order]


def _partial(records: Records, output: str, whole: Indices) -> tuple[Indices, Array]:
    """The ids and the readings of what was stopped, or ran at a low fidelity or in one scenario."""
    statuses = records.column("status")
    if not records.space.context:
        ids = np.flatnonzero(statuses == STOPPED)
        return ids, np.full(len(ids), np.nan)
    ids = np.flatnonzero((statuses == COMPLETED) | (statuses == PARTIAL))
    ids = np.setdiff1d(ids, whole) if records.space.fidelity else ids
    values = records.readings(output, ids)
    return ids[~np.isnan(values)], values[~np.isnan(values)]


def prices(records: Records) -> Array | None:
    """By id, what each has cost of the budget. None if every result is whole and costs one."""
    settings = records.settings
    if not (settings.budget_in or settings.has_partial_evaluations):
        return None
    paid = np.ones(records.count)
    paid[list(records.prices)] = list(records.prices.values())
    is_asked = records.column("stage") != records.stages[ADDED_STAGE]
    return np.where(is_asked & np.isin(records.column("status"), EVALUATED), paid, 0.0)


def price_label(records: Records) -> str:
    unit = records.settings.budget_in
    return f"{plain(unit or 'whole ' * bool(records.settings.steps) + 'evaluations')} spent"


def _objective(records: Records, output: Any) -> Objective:
    goal, name = records.goal, checked_output(records, output)
    must_pass = isinstance(bounds := goal.constraints.get(name), MustBe) and bounds.wanted
    other = Objective(name, "max" if must_pass else "min")
    return next((each for each in goal.objectives if each.name == name), other)


def best_label(records: Records) -> str:
    if records.goal.judged:
        return "favourite"
    if records.goal.several:
        return "balanced"
    return "recommended" if Standings(records).is_estimated else "best"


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


def mark_best(axes: Axes, x: float, y: float, label: str) -> None:
    style: dict[str, Any] = {"markerfacecolor": "white", "markersize": 12, "zorder": 5}
    axes.plot(x, y, "*", color="black", label=label, **style)
