"""Each variable's share of the predicted variation, alone and with others."""

import numpy as np
from matplotlib.figure import Figure

from asktell.results.explanation import Explanation
from asktell.results.findings import Importance
from asktell.results.plots.canvas import BLUE, NARROW_INCHES, caption, panels
from asktell.results.plots.labels import estimate_label, variable_labels
from asktell.results.plots.modelled import extent, trust
from asktell.results.sentences import percent
from asktell.state.records import Records

MAX_ROWS = 20


def draw(records: Records, explanation: Explanation, width: float) -> Figure:
    found = explanation.importance
    names = list(found)[:MAX_ROWS]
    shares = np.array([found[name] for name in names])
    alone = shares * np.clip([found.main[name] / (found.total[name] or 1) for name in names], 0, 1)
    figure, [axes] = panels(1, 1, (min(7, width), 1.9 + 0.32 * len(names)))
    rows = range(len(names))
    axes.barh(rows, alone, color=BLUE, label="on its own")
    bars = axes.barh(rows, shares - alone, left=alone, color=BLUE, alpha=0.4, label="with others")
    axes.bar_label(bars, [_share_text(found, name) for name in names], padding=3, fontsize="small")
    is_narrow = width < NARROW_INCHES
    labels = variable_labels(records.space, 14 if is_narrow else 32)
    labels = [each.replace(" (", "\n(", is_narrow) for each in labels]
    axes.set_yticks(rows, [labels[records.space.column(name)] for name in names])
    axes.set(xticks=[], xlim=(0, 1.4 * shares.max() or 1))
    axes.spines["bottom"].set_visible(False)
    axes.invert_yaxis()
    more = [f"The first {MAX_ROWS} of {len(found)} variables."] * (len(found) > MAX_ROWS)
    title = f"Shares of the variation in {estimate_label(records, explanation.output)}"
    caption(figure, title, [trust(explanation), extent(explanation, records.space), *more])
    return figure


def _share_text(importance: Importance, name: str) -> str:
    if name in importance.size:
        return percent(importance[name]) + " so far" * (name in importance.unknown)
    return "cannot tell yet" if name in importance.unknown else f"{importance[name]:.0%}"
