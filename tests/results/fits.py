"""One small fit with known answers, for the tests of errors, losses and masks."""

import numpy as np

from asktell import minimize

TIMES = np.linspace(0, 4, 20)
TRUTH = np.array([3, 0.7, 0.5])
BOX = [(0, 10), (0, 3), (-2, 2)]
DEVIATION = 0.05


def decay(times, amplitude, rate, baseline):
    return amplitude * np.exp(-rate * times) + baseline


def simulated(seed=0, outliers=(), size=20):
    """The `outliers` are indices, and lie `size` standard deviations too high."""
    data = decay(TIMES, *TRUTH) + np.random.default_rng(seed).normal(0, DEVIATION, len(TIMES))
    data[list(outliers)] += size * DEVIATION
    return data


def fit(data, space=BOX, budget=50, seed=1, **keywords):
    def residuals(x):
        return decay(TIMES, *x) - data

    return minimize(residuals, space, least_squares=True, budget=budget, seed=seed, **keywords)


def errors_of(result):
    return np.array(list(result.uncertainty.values()))
