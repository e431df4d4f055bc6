"""Each result against its prediction by a model that was fitted without it."""

import numpy as np
from matplotlib.figure import Figure

from asktell.results.explanation import Explanation
from asktell.results.plots.canvas import BLUE, caption, notice, panels
from asktell.results.plots.labels import estimate_label, output_label
from asktell.results.plots.modelled import trust
from asktell.results.plots.points import scatter
from asktell.results.plots.qualifiers import PlottedQualifiers
from asktell.results.plots.scales import LARGEST, Scale, spanning, yes_or_no
from asktell.state.records import Records

# More intervals than this hide the points.
MOST_INTERVALS = 150


def draw(records: Records, explanation: Explanation, width: float) -> Figure:
    if explanation.quantity == "score":
        why = "A judged objective has no readings to plot its predictions against."
        return notice(f"{why}\n{trust(explanation)}", width)
    if explanation.quantity == "chance":
        return _of_chances(records, explanation, width)
    tested, label = explanation.validation, output_label(records, explanation.output)
    measured, predicted, low, high = (
        each.clip(-LARGEST, LARGEST)
        for each in (tested.measured, tested.predicted, tested.low, tested.high)
    )
    across = spanning(f"measured {label}", measured, predicted)
    up = spanning(f"predicted {label}", measured, predicted)
    side = min(5.5, width)
    figure, [axes] = panels(1, 1, (side, side + 1))
    across.apply(axes, "x")
    up.apply(axes, "y")
    axes.plot([up.low, up.high], [up.low, up.high], color="black", lw=0.8, label="perfect")
    if len(measured) <= MOST_INTERVALS:
        axes.vlines(measured, low, high, BLUE, lw=0.8, alpha=0.35, label="90% interval")
    qualifiers = PlottedQualifiers.of(records, explanation.output, tested.ids)
    qualifiers.draw(axes, measured, predicted, np.ones(len(measured), dtype=bool), "x")
    is_plain = qualifiers.sides == 0
    scatter(axes, (across, up), measured[is_plain], predicted[is_plain], color=BLUE, label="result")
    covered = f"The 90% intervals hold {tested.coverage:.0%} of {len(measured):,} results."
    caption(figure, "Each result as predicted without it", [trust(explanation), covered])
    return figure


def _of_chances(records: Records, explanation: Explanation, width: float) -> Figure:
    tested, name = explanation.validation, explanation.output
    across = Scale(f"predicted {estimate_label(records, name)}", 0, 1)
    up = yes_or_no(f"observed {output_label(records, name)}")
    figure, [axes] = panels(1, 1, (min(6.5, width), 3.5))
    across.apply(axes, "x")
    up.apply(axes, "y")
    axes.axvline(0.5, color="black", lw=0.8, label="even chance")
    heights = up.jittered(tested.measured)
    scatter(axes, (across, up), tested.predicted, heights, color=BLUE, alpha=0.55, label="result")
    caption(figure, "Each result as predicted without it", [trust(explanation)])
    return figure
