"""Priors on the hyperparameters of a Gaussian process."""

import math
from dataclasses import dataclass, replace
from typing import Self


@dataclass(frozen=True)
class Hyperprior:
    """Log-normal priors. Each has a median, and a sigma: the deviation of its logarithm."""

    length: float
    length_sigma: float = 1.0
    # A variance, as a share of the signal's.
    noise: float = 1e-6
    noise_sigma: float = 4.0
    min_noise: float = 1e-10
    # Whether the kernel is the squared exponential; otherwise it is Matérn 5/2.
    smooth: bool = False
    # A choice's length scale, as a multiple of `length`. The longer it is, the more a choice's
    # effect is expected to carry over to other values of the other variables.
    choice_factor: float = 1.0
    choice_sigma: float = 1.0
    # The share of the squared distance between two choices that their descriptors decide.
    descriptor_share: float = 0.5

    def scaled(self, dimension: float) -> Self:
        """With the length times sqrt(dimension), as distances grow (Hvarfner and others, 2024)."""
        return replace(self, length=self.length * math.sqrt(dimension))


# The search's models of all results, to be `scaled`. They were tuned on the lab, noise, constraints
# and reactions suites, with `--tuning`.
EXACT = Hyperprior(0.3, min_noise=1e-8, choice_factor=4.0, choice_sigma=0.35)
NOISY = replace(EXACT, length_sigma=0.7, noise=0.03, noise_sigma=2.5, min_noise=1e-7)
# A live process is followed near one optimum, where it is smooth. Tuned on `instruments`.
LIVE = replace(NOISY, length=0.12, smooth=True)
# The two kernels of the `Predictor`. Tuned on `predictions` and `intervals`.
ROUGH = replace(NOISY, length=0.4, length_sigma=0.8, noise=0.02, choice_factor=2.2)
SMOOTH = replace(ROUGH, length=1.0, smooth=True)
# For the latent function behind rankings, or behind a pass or a fail. Tuned on `judges`.
JUDGED = replace(
    NOISY, length=0.3, length_sigma=0.5, noise=0.05, noise_sigma=1.5, min_noise=1e-5, smooth=True
)
PASS_FAIL = replace(
    NOISY, length=0.25, length_sigma=0.5, noise=0.2, noise_sigma=1.5, min_noise=3e-3
)
# For a point's neighbours. The length is in units of their radius.
LOCAL = Hyperprior(2.0, noise=1e-8, min_noise=1e-11, smooth=True)
