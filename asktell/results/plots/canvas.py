"""The figure, its colours and its words, which every kind of plot shares."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from asktell.results.plots.labels import plain
from asktell.results.plots.saving import image

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, RED, GREEN, GREY = "#0072b2", "#e69f00", "#d55e00", "#009e73", "#999999"
SKY = "#56b4e9"
NO_RESULTS = "There is no result yet."
# A figure below this width has no room for things side by side.
NARROW_INCHES = 5.5
# What the labels of the first column take, and the least that leaves a panel's ticks apart.
MARGIN_INCHES, MIN_PANEL_INCHES = 1.0, 2.2
TITLE_CHARACTERS_PER_INCH, LINE_INCHES = 12, 0.17


class Picture(Figure):
    """A figure that a notebook shows even if pyplot was never loaded."""

    def _repr_png_(self) -> bytes:
        return image(self)


def panels(
    rows: int, columns: int, size: tuple[float, float], **layout: Any
) -> tuple[Figure, list[Axes]]:
    """A figure of this size in inches, and its panels row by row."""
    figure = Picture(figsize=size, layout="constrained")
    grid = list(figure.subplots(rows, columns, squeeze=False, **layout).flat)
    for axes in grid:
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize="small")
    return figure, grid


def fitting(width: float) -> int:
    """How many panels fit side by side in a width in inches."""
    return max(int(min((width - MARGIN_INCHES) / MIN_PANEL_INCHES, 100)), 1)


def wrapped_panels(
    count: int, widest: int, each: tuple[float, float], width: float, **layout: Any
) -> tuple[Figure, list[Axes]]:
    """`count` panels of the size `each`, in rows that are as even as can be and fit the `width`."""
    rows = math.ceil(count / min(widest, fitting(width)))
    columns = math.ceil(count / rows)
    size = min(max(columns * each[0] + MARGIN_INCHES, 6.5), width), max(rows * each[1] + 1, 4.5)
    figure, grid = panels(rows, columns, size, **layout)
    for spare in grid[count:]:
        spare.remove()
    return figure, grid[:count]


def notice(sentence: str, width: float) -> Figure:
    """A figure that only says why there is nothing to draw."""
    figure = Picture(figsize=(min(6.5, width), 1.2))
    lines = [plain(line, 400) for line in sentence.splitlines()]
    figure.text(0.5, 0.5, _wrapped(lines, figure), ha="center", va="center")
    return figure


def caption(figure: Figure, title: str, remarks: Sequence[str] = ()) -> None:
    """Put the title above, and one legend for all panels below."""
    words = _wrapped([title, *remarks], figure)
    figure.suptitle(words, fontsize="medium")
    # A long title makes the figure taller, and not the panels smaller.
    figure.set_figheight(figure.get_figheight() + LINE_INCHES * max(words.count("\n") - 1, 0))
    entries: dict[str, Artist] = {}
    for axes in figure.axes:
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
            # What is a line in one panel and a mark in another is shown as the line.
            if _is_line(handle) or not _is_line(entries.get(label)):
                entries[label] = handle
    if entries:
        figure.legend(
            entries.values(),
            entries,
            loc="outside lower center",
            ncols=max(int((figure.get_figwidth() - 0.3) / 1.55), 1),
            frameon=False,
            fontsize="small",
        )


def _is_line(handle: Artist | None) -> bool:
    return isinstance(handle, Line2D) and handle.get_linestyle() != "None"


def add_remark(figure: Figure, remark: str) -> None:
    title = figure.get_suptitle()
    figure.suptitle(f"{title}\n{_wrapped([remark], figure)}", fontsize="medium")


def _wrapped(lines: Sequence[str], figure: Figure) -> str:
    longest = int(figure.get_figwidth() * TITLE_CHARACTERS_PER_INCH)
    return "\n".join(textwrap.fill(line, longest, break_long_words=False) for line in lines)
