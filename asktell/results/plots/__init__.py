"""Pictures of a run, drawn from its records alone.

Nothing here touches pyplot or matplotlib's global settings, so it needs no display and suits a
server. A run that has nothing to show gets a picture that says so; only bad arguments raise.
Matplotlib loads with the first picture, not with this module.
"""

from __future__ import annotations

import importlib
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from asktell.errors import InvalidValue, require
from asktell.problem import checks
from asktell.results.plots.saving import MATPLOTLIB
from asktell.results.plots.saving import image as image
from asktell.state.evaluation import Optimum
from asktell.state.records import Records

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from asktell.results.explanation import Explanation

# Each kind is a module with a function `draw`, which takes these options.
KINDS: dict[str, tuple[str, ...]] = {
    "progress": (),
    "variables": ("variables", "output"),
    "projections": ("variables", "temperature", "stage", "output"),
    "scores": (),
    "stages": (),
    "workers": (),
    "front": (),
    "fit": (),
    "curves": (),
    "scenarios": (),
    "effects": ("variables", "output"),
    "contour": ("variables", "output"),
    "importance": ("output",),
    "validation": ("output",),
}
# These show a model of the output. Their `draw` takes its `Explanation` in place of `best`.
MODELLED = ("effects", "contour", "importance", "validation")
NO_FONT = "Names that no installed font can draw are numbered in their order."


def draw(
    records: Records,
    best: Optimum | None,
    kind: str,
    width: float,
    explain: Callable[[str | None], Explanation],
    *,
    as_text: bool = False,
    **options: Any,
) -> Figure:
    """One of `KINDS`, laid out to be at most `width` inches wide, with letters of the usual size.

    An option of None is not given. The records must not change meanwhile. `explain` gives
    the model of an output. With `as_text` the figure is for an SVG file, which needs no fonts here.
    """
    if checks.text(kind, "The kind of plot") not in KINDS:
        hint = checks.suggestion(kind, KINDS)
        raise InvalidValue(f"There is no plot {checks.shown(kind)}. {hint}")
    given = {name: option for name, option in options.items() if option is not None}
    for name in given.keys() - KINDS[kind]:
        takers = ", ".join(repr(other) for other in KINDS if name in KINDS[other])
        raise InvalidValue(f"The plot {kind!r} takes no {name}. That is for {takers}.")
    with MATPLOTLIB:
        require("matplotlib", extra="plot", feature="Plotting")
        from asktell.results.plots import canvas, fonts

        with fonts.lettering(as_text) as undrawn:
            subject: Any = explain(given.pop("output", None)) if kind in MODELLED else best
            if kind in MODELLED and subject.too_little:
                why = subject.too_little if records.count else canvas.NO_RESULTS
                figure = canvas.notice(why, width)
            else:
                module = importlib.import_module(f"{__name__}.{kind}")
                figure = module.draw(records, subject, width, **given)
        if undrawn and figure.axes:
            canvas.add_remark(figure, NO_FONT)
        fonts.add_fallbacks(figure)
    return figure
