"""Each result against its prediction by a model that was fitted without it."""

from matplotlib.figure import Figure

from asktell.results.explanation import Explanation
from asktell.results.plots.canvas import BLUE, caption, panels
from asktell.results.plots.labels import output_label
from asktell.results.plots.modelled import trust
from asktell.results.plots.points import scatter
from asktell.results.plots.scales import LARGEST, spanning
from asktell.state.records import Records

# More intervals than this hide the points.
MOST_INTERVALS = 150


def draw(records: Records, explanation: Explanation, width: float) -> Figure:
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
    scatter(axes, (across, up), measured, predicted, color=BLUE, label="result")
    covered = f"The 90% intervals hold {tested.coverage:.0%} of {len(measured):,} results."
    caption(figure, "Each result as predicted without it", [trust(explanation), covered])
    return figure
