"""Nevergrad's optimizers, run in an environment of their own, made on first use.

NGOpt fails under NumPy 2.4, so it cannot share ours. The objective stays in this process, and a
child process only proposes points. Its CPU time is therefore not in a run's `seconds`.
"""

from functools import partial

import numpy as np

from benchmarks.quality import child
from benchmarks.quality.model import Meter, Problem, Solver, Vector

PACKAGE = "nevergrad==1.0.12"
_request = partial(child.request, "nevergrad", (PACKAGE, "numpy<2.3"))


class Nevergrad:
    """The optimizer of that name in Nevergrad's registry. One at a time in each process."""

    def __init__(self, name: str, problem: Problem, budget: int, seed: int) -> None:
        lower, upper = problem.lower.tolist(), problem.upper.tolist()
        _request(op="start", name=name, lower=lower, upper=upper, budget=budget, seed=seed)

    def ask(self) -> Vector:
        return np.array(_request(op="ask"))

    def tell(self, value: float) -> None:
        """The value of the point last asked."""
        _request(op="tell", value=value)

    def recommend(self) -> Vector:
        return np.array(_request(op="recommend"))


def _ngopt(meter: Meter, seed: int) -> None:
    optimizer = Nevergrad("NGOpt", meter.problem, meter.budget, seed)
    for _ in range(meter.budget):
        optimizer.tell(meter(optimizer.ask()))


NGOPT = Solver("ngopt", "Nevergrad NGOpt", _ngopt, PACKAGE, knows_budget=True)
