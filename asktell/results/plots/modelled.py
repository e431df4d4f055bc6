"""What the plots of a model share."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from asktell.arrays import Array
from asktell.problem.space import Space
from asktell.problem.variables import Choice, Variable
from asktell.results.explanation import Explanation
from asktell.results.plots import fonts
from asktell.results.plots.labels import plain, variable_labels

MAX_EXTENT_CHARACTERS = 320


def positions(variable: Variable, settings: Sequence[Any]) -> Array:
    """Where the settings of an effect or a surface lie on the variable's scale."""
    if isinstance(variable, Choice):
        return np.arange(float(len(settings)))
    return np.array(settings, dtype=float)


def extent(explanation: Explanation, space: Space) -> str:
    """The region that the picture is of, with the variables called as on the axes."""
    text, labels = explanation.extent, variable_labels(space, with_units=False)
    for name, label in sorted(
        zip(space.names, labels, strict=True), key=lambda pair: -len(pair[0])
    ):
        text = text if fonts.can_draw(name) else text.replace(f" {name} ", f" {label} ")
    return plain(text, MAX_EXTENT_CHARACTERS)


def trust(explanation: Explanation) -> str:
    """No picture of a model goes without a word on how far it can be trusted."""
    tested = explanation.validation
    how = {"good": "well", "rough": "roughly", "poor": "poorly, so this is a guess"}
    if not len(tested.ids):
        return "The model cannot be tested yet, so this is a guess."
    if explanation.quantity != "reading":
        what = "comparisons" if explanation.quantity == "score" else "results"
        record = f"{tested.coverage:.0%} of {len(tested.ids):,} {what} right"
        return f"The model predicts {how[tested.verdict]} ({record})."
    return f"The model predicts {how[tested.verdict]} (R² {tested.r2:.2f})."
