"""Expectation propagation for normal variables that are only known to lie above 0.

Each such fact is replaced by a *site*: a normal pseudo-observation that has the same effect on the
mean and the variance. See section 3.6 of Rasmussen and Williams (2006), with a step for the probit.
"""

import math
from typing import NamedTuple

import numpy as np

from asktell.arrays import Array

# All sites move at once, and would overshoot together if each went the whole way.
DAMPING = 0.6
# The least and the most of its variance that a fact may take from a variable.
MIN_SHRINKAGE, MAX_SHRINKAGE = 1e-4, 0.999


class Sites(NamedTuple):
    means: Array
    variances: Array

    def cavities(self, alpha: Array, precisions: Array) -> tuple[Array, Array]:
        """The mean and the variance of each variable, given all facts but its own.

        With C the covariance of the sites, `precisions` is the diagonal of inv(C), and `alpha` is
        inv(C) times their residuals. This is equation 5.12, less the site's own variance.
        """
        variances = np.maximum(1 / precisions - self.variances, 1e-9 / precisions)
        return self.means - alpha / precisions, variances

    def updated(self, mean: Array, variance: Array) -> "Sites":
        """Moved towards the sites of these cavities (equations 3.58 and 3.59)."""
        from scipy.special import erfcx

        z = (mean / np.sqrt(variance)).clip(-30, 30)
        hazard = math.sqrt(2 / math.pi) / erfcx(-z / math.sqrt(2))
        shrinkage = (hazard * (z + hazard)).clip(MIN_SHRINKAGE, MAX_SHRINKAGE)
        means = mean + np.sqrt(variance) * hazard / shrinkage
        old, new = (1 - DAMPING) / self.variances, DAMPING / (variance * (1 / shrinkage - 1))
        return Sites((old * self.means + new * means) / (old + new), 1 / (old + new))
