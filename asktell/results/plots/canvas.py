"""The figure, its colours and its words, which every kind of plot shares."""

import math
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from asktell.results.plots import image

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, RED, GREEN, GREY = "#0072b2", "#e69f00", "#d55e00", "#009e73", "#999999"
NO_RESULTS = "There is no result yet."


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


def wrapped_panels(
    count: int, widest: int, each: tuple[float, float], **layout: Any
) -> tuple[Figure, list[Axes]]:
    """So many panels of this size, in rows that are as even as can be."""
    rows = math.ceil(count / widest)
    columns = math.ceil(count / rows)
    size = max(columns * each[0] + 1, 6.5), max(rows * each[1] + 1, 4.5)
    figure, grid = panels(rows, columns, size, **layout)
    for spare in grid[count:]:
        spare.remove()
    return figure, grid[:count]


def notice(sentence: str) -> Figure:
    """A figure that only says why there is nothing to draw."""
    figure = Picture(figsize=(6.5, 1.2))
    figure.text(0.5, 0.5, sentence, ha="center", va="center")
    return figure


def caption(figure: Figure, title: str, remarks: Sequence[str] = ()) -> None:
    """Put the title above, and one legend for all panels below."""
    figure.suptitle("\n".join([title, *remarks]), fontsize="medium")
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if entries:
        figure.legend(
            entries.values(),
            entries,
            loc="outside lower center",
            ncols=int(figure.get_figwidth() / 1.55),
            frameon=False,
            fontsize="small",
        )


def plain(text: object, longest: int = 32) -> str:
    """A user's words, cut to fit, so that matplotlib draws them as they are and not as maths."""
    words = str(text)
    if len(words) > longest:  # Long names tend to differ at one end or the other.
        words = f"{words[: longest // 2]}…{words[1 - longest // 2 :]}"
    return "".join(each if each.isprintable() else " " for each in words).replace("$", r"\$")
