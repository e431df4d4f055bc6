"""Pictures of a run, drawn from its records alone.

Nothing here touches pyplot or matplotlib's global settings, so it needs no display and suits a
server. A run that has nothing to show gets a picture that says so; only bad arguments raise.
Matplotlib loads with the first picture, not with this module.
"""

from __future__ import annotations

import importlib
import io
import math
import threading
from typing import TYPE_CHECKING, Any

from asktell.errors import InvalidValue, require
from asktell.problem import checks
from asktell.state.evaluation import Optimum
from asktell.state.records import Records

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Each kind is a module with a function `draw`, which takes these options.
KINDS: dict[str, tuple[str, ...]] = {
    "progress": (),
    "variables": ("variables",),
    "projections": ("variables", "temperature", "stage"),
    "scores": (),
    "stages": (),
    "workers": (),
}

# Matplotlib's text layout and caches are shared by all figures, and are not safe between threads.
_MATPLOTLIB = threading.Lock()


def draw(
    records: Records, best: Optimum | None, kind: str, width: float = math.inf, **options: Any
) -> Figure:
    """One of `KINDS`, laid out to be at most `width` inches wide, with letters of the usual size.

    An option of None is not given. The records must not change meanwhile.
    """
    if checks.text(kind, "The kind of plot") not in KINDS:
        hint = checks.suggestion(kind, KINDS)
        raise InvalidValue(f"There is no plot {checks.shown(kind)}. {hint}")
    given = {name: option for name, option in options.items() if option is not None}
    for name in given.keys() - KINDS[kind]:
        takers = " and ".join(repr(other) for other in KINDS if name in KINDS[other])
        raise InvalidValue(f"The plot {kind!r} takes no {name}. That is for {takers}.")
    with _MATPLOTLIB:
        require("matplotlib", extra="plot", feature="Plotting")
        module = importlib.import_module(f"{__name__}.{kind}")
        figure: Figure = module.draw(records, best, width, **given)
    return figure


def image(figure: Figure, format: str = "png", dpi: int | None = None) -> bytes:
    """The figure as the bytes of a file. Any thread may call this."""
    file = io.BytesIO()
    with _MATPLOTLIB:
        figure.savefig(file, format=format, dpi=dpi)
    return file.getvalue()
