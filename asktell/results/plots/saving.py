"""Turns a figure into a file's bytes, under the lock that drawing takes too."""

from __future__ import annotations

import io
import threading
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Matplotlib's text layout and caches are shared by all figures, and are not safe between threads.
MATPLOTLIB = threading.Lock()


def image(figure: Figure, format: str = "png", dpi: int | None = None) -> bytes:
    """The figure as the bytes of a file. Any thread may call this."""
    file = io.BytesIO()
    with MATPLOTLIB:
        figure.savefig(file, format=format, dpi=dpi)
    return file.getvalue()
