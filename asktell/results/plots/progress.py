"""Every value in the order asked, and the best so far."""

import numpy as np
from matplotlib.figure import Figure

from asktell.results.plots.canvas import (
    GREEN,
    NO_RESULTS,
    ORANGE,
    caption,
    notice,
    panels,
)
from asktell.results.plots.points import Points
from asktell.results.plots.scales import Scale
from asktell.state.evaluation import Optimum
from asktell.state.records import Records


def draw(records: Records, best: Optimum | None, width: float) -> Figure:
    points = Points(records)
    if not len(points):
        return notice(NO_RESULTS, width)
    figure, [axes] = panels(1, 1, (min(8, width), 4.5))
    count, scale = len(points), points.value_scale
    points.draw_values(axes, Scale("evaluation", 1, count, whole=True), np.arange(1.0, count + 1))
    title = f"{count:,} evaluation{'s' * (count != 1)}"
    if best is not None:
        steps = points.new_bests
        heights = points.values[np.r_[steps, steps[-1]]].clip(scale.low, scale.high)
        label = "best reading so far" if records.noisy else "best so far"
        axes.step(np.r_[steps + 1, count], heights, ORANGE, where="post", lw=2, label=label)
        title += f"; {'recommended' if records.noisy else 'best'} {scale.label} {best.value:.6g}"
        if records.noisy:
            axes.axhline(best.value, color=GREEN, label="recommended point")
        if best.stderr is not None:
            band = best.value - best.stderr, best.value + best.stderr
            axes.axhspan(*band, color=GREEN, alpha=0.2, linewidth=0, label="its standard error")
            title += f" ± {best.stderr:.2g} from {best.count} reading{'s' * (best.count != 1)}"
    caption(figure, title, points.remarks)
    return figure
