"""What the plots of a model share."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from asktell.arrays import Array
from asktell.problem.variables import Choice, Variable
from asktell.results.explanation import Explanation


def positions(variable: Variable, settings: Sequence[Any]) -> Array:
    """Where the settings of an effect or a surface lie on the variable's scale."""
    if isinstance(variable, Choice):
        return np.arange(float(len(settings)))
    return np.array(settings, dtype=float)


def trust(explanation: Explanation) -> str:
    """No picture of a model goes without a word on how far it can be trusted."""
    tested = explanation.validation
    how = {"good": "well", "rough": "roughly", "poor": "poorly, so this is a guess"}
    return f"The model predicts {how[tested.verdict]} (R² {tested.r2:.2f})."
