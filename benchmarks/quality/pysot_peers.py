"""pySOT's DYCORS (Regis and Shoemaker, Engineering Optimization 45, 2013), on the unit cube.

It has the paper's settings: a cubic radial basis function with a linear tail, min(100 d, 5000)
candidates, and a symmetric Latin hypercube of 2 d + 1 points, which includes the centre. Where that
is over a third of the budget it has, as for the paper's largest problems, a Latin hypercube of
d + 1 points, and the centre besides.

A run of 500 evaluations takes pySOT up to minutes, nearly all in three array operations. They are
replaced by faster ones that give the same numbers, so its stored times are not its own.
"""

from unittest import mock

import numpy as np
from scipy.special import ndtr, ndtri

from benchmarks.quality.model import Meter, Solver, Vector


def _distances(a: Vector, b: Vector) -> Vector:
    squares = (-2 * a) @ b.T
    squares += (a * a).sum(axis=1)[:, None]
    squares += (b * b).sum(axis=1)
    return np.sqrt(np.abs(squares, out=squares), out=squares)


def _cubes(_kernel: object, distances: Vector) -> Vector:
    cubes = distances * distances
    cubes *= distances
    return cubes


def _truncated_normal(a: float, b: float, loc: float, scale: float, size: int) -> Vector:
    return loc + scale * ndtri(np.random.uniform(ndtr(a), ndtr(b), size))  # noqa: NPY002


def _dycors(meter: Meter, seed: int) -> None:
    from poap.controller import SerialController
    from pySOT.experimental_design import LatinHypercube, SymmetricLatinHypercube
    from pySOT.optimization_problems import OptimizationProblem
    from pySOT.strategy import DYCORSStrategy
    from pySOT.surrogate import RBFInterpolant

    lower, upper = meter.problem.lower, meter.problem.upper
    cube, size = OptimizationProblem(), len(lower)
    cube.dim, cube.lb, cube.ub = size, np.zeros(size), np.ones(size)
    cube.int_var, cube.cont_var = np.array([], dtype=int), np.arange(size)
    if 2 * size + 1 <= meter.budget / 3:
        start = {"exp_design": SymmetricLatinHypercube(size, 2 * size + 1, iterations=10)}
    else:
        start = {
            "exp_design": LatinHypercube(size, size + 1, iterations=10),
            "extra_points": np.full((1, size), 0.5),
        }
    meter.start_clock()
    # pySOT draws from NumPy's global generator.
    np.random.seed(seed)  # noqa: NPY002
    controller = SerialController(lambda u: meter(lower + (upper - lower) * u))
    controller.strategy = DYCORSStrategy(
        meter.budget,
        cube,
        surrogate=RBFInterpolant(size, cube.lb, cube.ub),
        asynchronous=False,
        batch_size=meter.problem.batch,
        num_cand=min(100 * size, 5000),
        **start,
    )
    with (
        mock.patch("scipy.spatial.distance.cdist", _distances),
        mock.patch("scipy.stats.truncnorm.rvs", _truncated_normal),
        mock.patch("pySOT.surrogate.CubicKernel.eval", _cubes),
    ):
        controller.run()


DYCORS = Solver("dycors", "pySOT DYCORS", _dycors, "pySOT", knows_budget=True)
