"""What a point is worth evaluating: one sum of logarithms, with a term for each concern.

    log EI(x) + log(1 - sqrt(noise / (noise + s(x)^2))) + sum log P(c(x) <= 0) + log P(x works)

The terms are those of Ament and others (2023), Huang and others (2006), and Gardner and others
(2014). Column 0 of the model is the cost. The others are constraints, whose warps keep 0 at 0.
"""

import math

import numpy as np

from asktell.arrays import Array
from asktell.models.outputs import Model


class Acquisition:
    """All is on the model's warped scales, with the `pending` points (k, d) believed."""

    def __init__(self, model: Model, pending: Array) -> None:
        self.model = model
        processes = {column: output.process for column, output in model.outputs.items()}
        # A failure gives no value, so the doubt there would draw the search back for ever.
        believed = np.vstack([pending, model.points[~np.isfinite(model.readings[:, 0])]])
        self.cost = processes.pop(0).believing(believed) if 0 in processes else None
        self.constraints = [process.believing(pending) for process in processes.values()]

    def __call__(self, points: Array, level: float, noisy: bool) -> Array:
        """For an improvement on `level`. While that is +inf, only feasibility counts."""
        logs = self.log_feasibility(points)
        if self.cost and level < math.inf:
            mean, deviation = self.cost.predict(points)
            logs += log_improvement(mean, deviation, level)
            if noisy:
                taught = deviation**2 / (deviation**2 + self.cost.noise)
                logs += np.log(taught / (1 + np.sqrt(1 - taught)))
        return logs

    def log_feasibility(self, points: Array) -> Array:
        """Of the chance that each point works and meets the constraints."""
        from scipy.special import log_ndtr

        margins = [-np.divide(*process.predict(points)) for process in self.constraints]
        if self.model.failures:
            margins.append(self.model.failures.margin(points))
        return sum(map(log_ndtr, margins), np.zeros(len(points)))

    def means(self, points: Array) -> Array:
        """The predicted costs; 0 while the readings do not vary."""
        return self.cost.predict(points)[0] if self.cost else np.zeros(len(points))


def log_improvement(mean: Array, deviation: Array, level: float) -> Array:
    """log E max(level - y, 0) for a normal y, exact however far above `level` its mean is."""
    from scipy.special import erfcx

    z = (level - mean) / deviation
    t = np.abs(z)
    # h(z) = pdf(z) + z cdf(z) = max(z, 0) + pdf(t) (1 - t Mills(t)). The bracket cancels as t
    # grows, where its continued fraction takes over.
    bracket = np.where(t < 500, 1 - t * math.sqrt(math.pi / 2) * erfcx(t / 2**0.5), 1 / (t * t + 3))
    tail = np.log(bracket / math.sqrt(2 * math.pi)) - t * t / 2
    logs: Array = np.where(z > 0, np.log(np.maximum(z, 1e-300) + np.exp(tail)), tail)
    return logs + np.log(deviation)
