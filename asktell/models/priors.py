"""What is expected of a Gaussian process's hyperparameters before any result is in."""

import math
from dataclasses import dataclass, replace
from typing import Self


@dataclass(frozen=True)
class Hyperprior:
    """Log-normal beliefs: medians, and deviations of the logarithms."""

    length: float
    length_spread: float = 1.0
    # A variance, as a share of the signal's.
    noise: float = 1e-6
    noise_spread: float = 4.0
    least_noise: float = 1e-10
    # Whether the kernel is the squared exponential; otherwise it is Matérn 5/2.
    smooth: bool = False
    # A choice's length is this many times `length`. The longer it is, the more a choice's effect is
    # expected to carry over to other values of the other variables.
    choice_length: float = 1.0
    choice_spread: float = 1.0
    # The share of the squared distance between two choices that their descriptors decide.
    described: float = 0.5

    def scaled(self, dimension: float) -> Self:
        """For this many variables: distances grow as its root (Hvarfner and others, 2024)."""
        return replace(self, length=self.length * math.sqrt(dimension))


# The search's models of all results, to be `scaled`. They were tuned on the lab, noise, constraints
# and reactions suites, with `--tuning`.
EXACT = Hyperprior(0.3, least_noise=1e-8, choice_length=4.0, choice_spread=0.35)
NOISY = replace(EXACT, length_spread=0.7, noise=0.03, noise_spread=2.5, least_noise=1e-7)
# A live process is followed near one optimum, where it is smooth. Tuned on `instruments`.
LIVE = replace(NOISY, length=0.12, smooth=True)
# The rivals that predict for people. Tuned on `predictions` and `intervals`.
ROUGH = replace(NOISY, length=0.4, length_spread=0.8, noise=0.02, choice_length=2.2)
SMOOTH = replace(ROUGH, length=1.0, smooth=True)
# For a point's neighbours. The length is in units of their radius.
LOCAL = Hyperprior(2.0, noise=1e-8, least_noise=1e-11, smooth=True)
