"""Turns a figure into a file's bytes, under the lock that drawing takes too."""

from __future__ import annotations

import io
import threading
import warnings
from contextlib import ExitStack
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Matplotlib's text layout and caches are shared by all figures, and are not safe between threads.
MATPLOTLIB = threading.Lock()


def image(figure: Figure, format: str = "png", dpi: int | None = None) -> bytes:
    """The figure as the bytes of a file. Any thread may call this.

    An SVG file with letters that the usual font lacks keeps its words as text.
    """
    from matplotlib import rc_context

    from asktell.results.plots import fonts

    file = io.BytesIO()
    with MATPLOTLIB, ExitStack() as stack:
        if format == "svg" and fonts.lacking(fonts.words_of(figure)):
            stack.enter_context(rc_context({"svg.fonttype": "none"}))
            stack.enter_context(warnings.catch_warnings())
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
        figure.savefig(file, format=format, dpi=dpi)
    return file.getvalue()
