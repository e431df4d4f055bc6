"""A Gaussian process of readings that have known errors, or are censored at a limit.

A known error adds its variance to its row. A censored reading is a site of expectation propagation,
as in Groot and Lucas, Gaussian process regression with censored data (2012).
"""

import copy
from dataclasses import replace
from typing import Self

import numpy as np

from asktell.arrays import Array
from asktell.models.dataset import Dataset
from asktell.models.gaussian_process import GaussianProcess
from asktell.models.priors import Hyperprior
from asktell.models.truncation import Sites

# A reading that states its error has only this share of the others' noise, against rounding.
UNSTATED_SHARE = 1e-6
# Stated errors may leave out much, such as the scatter between runs. From this many readings on
# they get a common factor of 1 or more, whose prior counts as half as many.
MIN_CHECKED = 12
# Of the values' variance, the least that is put down to the function.
MIN_SIGNAL = 0.05
FIRST_SWEEPS = 6


class QualifiedProcess(GaussianProcess):
    """`errors` (n,) are on the scale of the values, and NaN where none is stated.

    `sides` (n,) is -1 where the truth lies below the value, 1 where above, and otherwise 0.
    """

    stated: Array

    def __init__(
        self,
        data: Dataset,
        prior: Hyperprior,
        start: Array | None,
        repeats: tuple[float, float],
        errors: Array,
        sides: Array,
    ) -> None:
        self.stated = self._as_stated = np.nan_to_num(errors) ** 2
        self._censored, self._sides = np.flatnonzero(sides), sides[sides != 0]
        self._sites: Sites | None = None
        shares = np.where(np.isnan(errors), 1, UNSTATED_SHARE)
        self._share = float(np.median(shares))
        super().__init__(replace(data, noise=data.noise * shares), prior, start, repeats)

    @property
    def noise(self) -> float:
        return self._share * super().noise + float(np.median(self.stated))

    def condition(self, values: Array) -> float:
        """Each call takes the sites and the variance a step further. Likelihoods do not compare."""
        spread, sweeps = max(float(values.var()), 1e-300), 1
        if self._sites is None:
            self._next_variance, sweeps = spread, FIRST_SWEEPS
            self._sites = Sites(np.zeros(len(self._sides)), np.full(len(self._sides), spread / 10))
        rows, sides = self._censored, self._sides
        for _ in range(sweeps):
            variance = self._next_variance
            self._known, self._values = self.stated.copy(), values.copy()
            self._known[rows] += self._sites.variances
            self._values[rows] += sides * self._sites.means
            self._known /= variance
            self._factorize(self.log_hyperparameters)
            super().condition(self._values)
            # MacKay's update, since only a part of the covariance scales with the variance.
            precisions = np.einsum("ij,ij->j", self._L_inverse, self._L_inverse)
            squares = (
                self.variance * (len(values) + self._repeat_dof) - self._known @ self._alpha**2
            )
            dof = max(len(values) + self._repeat_dof - self._known @ precisions, 1.0)
            self._next_variance = max(float(squares / dof), MIN_SIGNAL * spread)
            self.variance = variance
            self._check_errors(precisions / variance)
            alpha, precisions = sides * self._alpha[rows] / variance, precisions[rows] / variance
            self._cavities = self._sites.cavities(alpha, precisions)
            self._sites = self._sites.updated(*self._cavities)
        return 0.0

    def _check_errors(self, precisions: Array) -> None:
        """The same update for the factor on the stated variances, which is Birge's ratio."""
        if np.count_nonzero(self.stated) >= MIN_CHECKED:
            misses = self.stated * self._alpha / self.variance
            squares = (misses[self.stated > 0] ** 2 / self._as_stated[self.stated > 0]).sum()
            factor = (squares + MIN_CHECKED / 2) / (self.stated @ precisions + MIN_CHECKED / 2)
            self.stated = self._as_stated * max(factor, 1)

    def leave_one_out(self, values: Array) -> tuple[Array, Array]:
        """A censored value that is predicted on its side is predicted rightly."""
        means, deviations = super().leave_one_out(self._values)
        beyond, variances = self._cavities
        means[self._censored] = values[self._censored] + self._sides * np.minimum(beyond, 0)
        deviations[self._censored] = np.sqrt(variances)
        return means, deviations

    def fantasize(self, points: Array) -> Self:
        """They are to be measured as well as a typical reading is."""
        other, added = copy.copy(self), self.noise / self.variance - self._nugget
        other._known = np.append(self._known, np.full(len(points), added))
        return GaussianProcess.fantasize(other, points)
