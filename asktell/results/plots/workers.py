"""Who evaluated when, and how many evaluations were in flight.

An evaluation lasts from its first ask to its last tell; a pending one, to the latest of those in
the run. Evaluations with no named worker are laid in as few lanes as hold them.
"""

import heapq

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from numpy.typing import NDArray

from asktell.arrays import Array
from asktell.results.plots.canvas import BLUE, GREEN, GREY, RED, SKY, caption, notice, panels
from asktell.results.plots.labels import distinct
from asktell.state.evaluation import ADDED_STAGE, Optimum
from asktell.state.records import COMPLETED, FAILED, PARTIAL, PENDING, STOPPED, Records

MAX_ROWS = 32
# The most evaluations that get a bar each. More would be under a pixel, so time is shaded.
MAX_BARS = 1_500
SLICES = 400
UNITS = {"days": 86_400.0, "hours": 3_600.0, "minutes": 60.0, "seconds": 1.0, "milliseconds": 1e-3}
STYLES = {
    COMPLETED: ("completed", BLUE),
    PARTIAL: ("incomplete", GREEN),
    STOPPED: ("stopped", SKY),
    FAILED: ("failed", RED),
    PENDING: ("pending", GREY),
}


def draw(records: Records, best: Optimum | None, width: float) -> Figure:
    asked = records.column("stage") != records.stages[ADDED_STAGE]
    ids = np.flatnonzero(asked & np.isin(records.column("status"), list(STYLES)))
    if not len(ids):
        return notice("No candidate has been handed out yet.", width)
    statuses = records.column("status")[ids]
    starts, ends = records.column("asked_at")[ids], records.column("told_at")[ids]
    # Clocks get set back, so an end may be on record before its start.
    latest = np.fmax(starts, ends).max()
    ends = np.where(statuses == PENDING, latest, np.maximum(starts, ends))
    seconds = max(latest - starts.min(), 1e-3)
    unit = next((name for name, length in UNITS.items() if seconds >= 3 * length), "milliseconds")
    starts, ends = (np.array([starts, ends]) - starts.min()) / UNITS[unit]
    edges = np.linspace(0, seconds / UNITS[unit], SLICES + 1)

    names, rows = _rows([records.workers.get(id) for id in ids.tolist()], starts, ends)
    height = 0.6 + 0.22 * min(len(names), MAX_ROWS)
    size = min(9, width), height + 2.4
    figure, [timeline, load] = panels(2, 1, size, height_ratios=[height, 1.1])
    shown = rows < MAX_ROWS
    if shown.sum() <= MAX_BARS:
        _draw_bars(timeline, rows[shown], starts[shown], ends[shown], statuses[shown])
    else:
        _draw_shades(timeline, rows[shown], starts[shown], ends[shown], statuses[shown], edges)
    labels = names[:MAX_ROWS]
    timeline.set_yticks(range(len(labels)), labels)
    timeline.set_ylim(len(labels) - 0.5, -0.5)
    timeline.sharex(load)
    timeline.tick_params(labelbottom=False)

    in_flight = _in_flight(starts, ends, edges)
    load.stairs(in_flight, edges, fill=True, color=GREY)
    load.set(xlabel=f"{unit} since the first ask", ylabel="in flight")
    load.set(xlim=(-0.01 * edges[-1], 1.01 * edges[-1]), ylim=(0, 1.1 * max(in_flight.max(), 1)))
    more = [f"The first {MAX_ROWS} of {len(names):,} rows."] if len(names) > MAX_ROWS else []
    caption(figure, f"Evaluations over time: {in_flight.mean():.3g} in flight on average", more)
    return figure


def _rows(
    workers: list[str | None], starts: Array, ends: Array
) -> tuple[list[str], NDArray[np.intp]]:
    """The rows' names, and the row of each evaluation."""
    # Shorter names first, so that "w2" comes before "w10".
    named = sorted({name for name in workers if name is not None}, key=lambda n: (len(n), n))
    row_of = {name: row for row, name in enumerate(named)}
    names, rows = distinct(named, 24, "worker"), []
    lanes: list[tuple[float, int]] = []
    for worker, start, end in zip(workers, starts.tolist(), ends.tolist(), strict=True):
        if worker is not None:
            rows.append(row_of[worker])
            continue
        if lanes and lanes[0][0] <= start and lanes[0][0] < end:
            rows.append(heapq.heappop(lanes)[1])
        else:
            rows.append(len(names))
            names.append(f"lane {len(lanes) + 1}")
        heapq.heappush(lanes, (end, rows[-1]))
    return names, np.array(rows)


def _in_flight(starts: Array, ends: Array, edges: Array) -> Array:
    """The mean number of evaluations under way between each two `edges`.

    It is the difference quotient of the time spent so far, which is a sum of ramps.
    """

    def time_since(moments: Array) -> Array:
        moments = np.sort(moments)
        passed = np.searchsorted(moments, edges)
        total: Array = passed * edges - np.r_[0, moments.cumsum()][passed]
        return total

    return np.diff(time_since(starts) - time_since(ends)) / np.diff(edges)


def _draw_bars(
    axes: Axes, rows: NDArray[np.intp], starts: Array, ends: Array, statuses: NDArray[np.int8]
) -> None:
    for status, (label, colour) in STYLES.items():
        if (chosen := statuses == status).any():
            axes.hlines(rows[chosen], starts[chosen], ends[chosen], colour, lw=7, label=label)
            # A tick at each start parts bars that touch, and shows those too short to see.
            axes.plot(starts[chosen], rows[chosen], "|", color=colour, markersize=11, mew=0.8)


def _draw_shades(
    axes: Axes,
    rows: NDArray[np.intp],
    starts: Array,
    ends: Array,
    statuses: NDArray[np.int8],
    edges: Array,
) -> None:
    count = int(rows.max()) + 1
    busy = [_in_flight(starts[rows == row], ends[rows == row], edges) for row in range(count)]
    extent = (0, edges[-1], count - 0.5, -0.5)
    shades = axes.imshow(
        busy, "Blues", vmin=0, vmax=1, extent=extent, aspect="auto", interpolation="nearest"
    )
    percent = PercentFormatter(1, decimals=0)
    axes.figure.colorbar(shades, ax=axes, label="busy", format=percent, pad=0.01)
    for status in (FAILED, PENDING):
        if (chosen := statuses == status).any():
            slices = np.searchsorted(edges, starts[chosen])
            at, row = np.divmod(np.unique(slices * count + rows[chosen]), count)
            label, colour = STYLES[status]
            axes.plot(edges[at.clip(max=SLICES)], row, "|", color=colour, ms=4, label=label)
