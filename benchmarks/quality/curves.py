"""Learning curves on the unit cube: recorded ones, and made-up ones for tuning.

The recorded ones, in `learning-curves/`, are Google's TaskSet, from `data/taskset/` in
github.com/machinelearningnuremberg/DPL: `configs.csv` has a number and 8 settings of Adam a row,
and each task's table has that number and the validation losses `step0` to `step50`. A point stands
for the nearest row, on the log scales on which the rows were drawn.
"""

import functools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from benchmarks.quality.clock import Clocked, hashed
from benchmarks.quality.model import UsageError, Vector

Curve = Callable[[Vector], Iterable[float]]

REPORTED_TASKS = {
    "taskset-lstm128": "patch128_LSTM128_bs64",
    "taskset-lstm128e": "patch32_LSTM128_E128_bs128",
    "taskset-irnn64": "patch32_IRNN64_relu_avg_bs128",
    "taskset-vrnn64": "patch32_VRNN64_relu_avg_bs128",
}
TUNING_TASKS = {
    "taskset-gru64": "patch32_GRU64_avg_bs128",
    "taskset-vrnn128": "patch32_VRNN128_tanh_bs128",
}
# What every solver is told in place of a higher loss, or of one that is not a number.
DIVERGED = 1e6
STEPS = 27


@dataclass(frozen=True)
class Stepped(Clocked):
    """`curve` gives the value after each step, and `objective` the last."""

    curve: Curve = field(kw_only=True)
    steps: int = field(kw_only=True)
    # Whether the regret is that of the value's logarithm.
    logarithmic: bool = field(kw_only=True, default=False)

    def loss(self, value: float) -> float:
        if self.logarithmic:
            return math.log(value / self.best) / math.log(self.typical / self.best)
        return super().loss(value)


def stepped(curve: Curve, size: int, steps: int, best: float, typical: float) -> Stepped:
    return Stepped(
        lambda x: list(curve(x))[-1],
        np.zeros(size),
        np.ones(size),
        curve=curve,
        steps=steps,
        best=best,
        typical=typical,
        least_loss=-math.inf,
    )


@functools.cache
def _numbers(data: Path, name: str) -> Vector:
    if not (path := data / "learning-curves" / f"{name}.csv").is_file():
        raise UsageError(f"There is no table {path}.\n\n{__doc__}")
    return np.genfromtxt(path, delimiter=",", skip_header=1)[:, 1:]


def recorded(data: Path, task: str, seed: int) -> Stepped:
    settings = _numbers(data, "configs").copy()
    settings[:, 1:3] = 1 - settings[:, 1:3]  # The betas.
    rows = np.log(settings)
    rows = (rows - rows.min(axis=0)) / np.ptp(rows, axis=0)
    losses = np.fmin(_numbers(data, task)[:, 1:], DIVERGED)

    def curve(x: Vector) -> list[float]:
        return losses[((rows - x) ** 2).sum(axis=1).argmin()].tolist()

    ends = losses[:, -1]
    return stepped(curve, rows.shape[1], losses.shape[1], ends.min(), float(np.median(ends)))


def made_up(size: int, crossing: float, noise: float, seed: int) -> Stepped:
    """Curves that fall from 2 to a tilted bowl, at a pace that the first variable sets.

    With `crossing`, those that end lower also fall later: the best finisher is a slow starter.
    The noise is gone at the last step, so the best value is known.
    """
    rng = np.random.default_rng([size, seed])
    centre = rng.uniform(0.15, 0.85, size)
    turn = np.linalg.qr(rng.standard_normal((size, size)))[0] * np.geomspace(0.7, 2.5, size)
    left = np.linspace(1, 0, STEPS + 1)[1:]

    def curve(x: Vector) -> list[float]:
        quality = 1 / (1 + np.sum(((x - centre) @ turn) ** 2))
        end, pace = 1.2 - quality, 8 * math.exp(0.6 * (x[0] - 0.5) - crossing * quality**2)
        scatter = noise * np.sqrt(left) * hashed(x).standard_normal(STEPS)
        return ((end + (2 - end) * left / (1 + pace * (1 - left))) * np.exp(scatter)).tolist()

    typical = np.median([curve(x)[-1] for x in rng.random((300, size))])
    return stepped(curve, size, STEPS, 0.2, float(typical))


MADE_UP = {
    "made-up-ordered-4": functools.partial(made_up, 4, 0.0, 0.005),
    "made-up-noisy-6": functools.partial(made_up, 6, 0.5, 0.06),
    "made-up-crossing-3": functools.partial(made_up, 3, 2.0, 0.01),
}
