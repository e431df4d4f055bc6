"""The outliers of a linear regression. Least squares hides them, so a robust fit finds suspects.

Each suspect is then tested against a fit to the rest, by its externally studentized residual with
Bonferroni's correction.
"""

import numpy as np

from asktell.arrays import Array, Indices
from asktell.models.losses import Cauchy

REWEIGHTINGS = 20
# In robust standard deviations.
SUSPECT = 3.0
# Of the test. The rest was picked for fitting well, so clean data fail it somewhat more often.
LEVEL = 0.003
# The rest must have these degrees of freedom to tell its own scatter.
MIN_DOF = 3


def outliers(design: Array, residuals: Array, least: float) -> Indices:
    """The rows of `design` (m, k) whose residuals are outliers, and miss by more than `least`."""
    from scipy.special import stdtrit

    (count, rank), loss = design.shape, Cauchy(design.shape[1])
    misses = residuals
    for _ in range(REWEIGHTINGS):
        weighted = design.T * loss.weights(misses)
        misses = misses - design @ np.linalg.lstsq(weighted @ design, weighted @ misses, None)[0]
    is_out = np.abs(misses) > max(SUSPECT * loss.scale(misses) / loss.tuning, least)
    while is_out.any() and (dof := count - rank - int(is_out.sum())) >= MIN_DOF:
        inverse = np.linalg.pinv(design[~is_out])
        misses = misses - design @ (inverse @ misses[~is_out])
        leverages = (design @ (inverse @ inverse.T) * design).sum(axis=1)
        errors = np.linalg.norm(misses[~is_out]) * np.sqrt((1 + leverages) / dof)
        is_significant = np.abs(misses) > -stdtrit(dof, LEVEL / 2 / count) * errors
        if is_significant[is_out].all():
            return np.flatnonzero(is_out)
        is_out &= is_significant
    return np.empty(0, dtype=np.intp)
