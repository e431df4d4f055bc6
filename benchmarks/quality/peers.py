"""The classical peers, each restarted from random points until the run is over.

They see every box as [-5, 5] in each variable, the scale that their defaults were made for.
Tolerances are tight enough for the last target, so that no peer loses by stopping early.
"""

import contextlib
from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks.quality.model import Meter, Solver, Vector

EDGE = 5.0
# COCO's advice for BBOB: start within [-4, 4], with a step of 2.
START_EDGE = 4.0
FIRST_STEP = 2.0


def _rescaled(meter: Meter) -> tuple[Callable[[Vector], float], int]:
    lower, upper = meter.problem.lower, meter.problem.upper
    whole = meter.problem.whole
    centre, scale = (lower + upper) / 2, (upper - lower + whole) / (2 * EDGE)

    def continuous(x: Vector) -> float:
        return meter(centre + scale * x)

    def rounded(x: Vector) -> float:
        point = centre + scale * x
        return meter(np.where(whole, np.rint(point), point).clip(lower, upper))

    meter.start_clock()
    return rounded if whole.any() else continuous, len(lower)


def _random_search(meter: Meter, seed: int) -> None:
    problem, rng = meter.problem, np.random.default_rng(seed)
    whole = problem.whole
    while True:
        block = rng.uniform(problem.lower, problem.upper + whole, (256, len(whole)))
        for x in np.where(whole, np.floor(block), block):
            meter(x)


def _differential_evolution(meter: Meter, seed: int) -> None:
    from scipy.optimize import Bounds, differential_evolution

    objective, size = _rescaled(meter)
    box = Bounds([-EDGE] * size, [EDGE] * size)
    rng = np.random.default_rng(seed)
    while True:
        # The default tolerance is relative to the mean value, and stops far from the optimum.
        differential_evolution(objective, box, tol=0, atol=1e-10, rng=rng)


def _dual_annealing(meter: Meter, seed: int) -> None:
    from scipy.optimize import dual_annealing

    objective, size = _rescaled(meter)
    rng = np.random.default_rng(seed)
    while True:
        dual_annealing(objective, [(-EDGE, EDGE)] * size, rng=rng)


def _slsqp(meter: Meter, seed: int) -> None:
    from scipy.optimize import minimize

    objective, size = _rescaled(meter)
    rng = np.random.default_rng(seed)
    while True:
        minimize(
            objective,
            rng.uniform(-START_EDGE, START_EDGE, size),
            method="SLSQP",
            bounds=[(-EDGE, EDGE)] * size,
            options={"ftol": 1e-11, "maxiter": 500},
        )


def _bobyqa(meter: Meter, seed: int) -> None:
    import nlopt

    objective, size = _rescaled(meter)
    rng = np.random.default_rng(seed)
    while True:
        search = nlopt.opt(nlopt.LN_BOBYQA, size)
        search.set_lower_bounds(-EDGE)
        search.set_upper_bounds(EDGE)
        search.set_initial_step(FIRST_STEP)
        search.set_xtol_abs(1e-9)
        search.set_min_objective(lambda x, _gradient: objective(x))
        with contextlib.suppress(nlopt.RoundoffLimited):
            search.optimize(rng.uniform(-START_EDGE, START_EDGE, size))


def _pycma(meter: Meter, seed: int, *, surrogate: bool) -> None:
    import cma

    objective, size = _rescaled(meter)
    rng = np.random.default_rng(seed)
    start = partial(rng.uniform, -START_EDGE, START_EDGE, size)
    while True:
        options: dict[str, object] = {"verbose": -9, "seed": int(rng.integers(1, 2**30))}
        if not meter.problem.defined_outside:
            options["bounds"] = [-EDGE, EDGE]
        if surrogate:
            cma.fmin_lq_surr2(objective, start, FIRST_STEP, options, restarts=9)
        else:
            cma.fmin2(objective, start, FIRST_STEP, options, restarts=9, bipop=True)


def _cma_with_margin(meter: Meter, seed: int) -> None:
    from cmaes import CMAwM

    problem, rng = meter.problem, np.random.default_rng(seed)
    width = problem.upper - problem.lower
    population = None
    meter.start_clock()
    while True:
        search = CMAwM(
            mean=problem.lower + width * rng.uniform(0.1, 0.9, len(width)),
            sigma=FIRST_STEP,
            cov=np.diag((width / (2 * EDGE)) ** 2),
            bounds=np.column_stack([problem.lower, problem.upper]),
            steps=problem.whole.astype(float),
            population_size=population,
            seed=int(rng.integers(2**30)),
        )
        while not search.should_stop():
            asked = [search.ask() for _ in range(search.population_size)]
            values = [meter(point) for point, _ in asked]
            search.tell([(raw, value) for (_, raw), value in zip(asked, values, strict=True)])
        population = 2 * search.population_size


RANDOM = Solver("random", "random search", _random_search, "numpy")
DE = Solver("de", "SciPy differential evolution", _differential_evolution, "scipy")
ANNEALING = Solver("annealing", "SciPy dual annealing", _dual_annealing, "scipy")
SLSQP = Solver("slsqp", "SLSQP, restarted", _slsqp, "scipy")
BOBYQA = Solver("bobyqa", "BOBYQA, restarted", _bobyqa, "nlopt")
BIPOP = Solver("bipop", "pycma BIPOP", partial(_pycma, surrogate=False), "cma")
LQ_CMA = Solver("lq-cma", "pycma lq-CMA-ES", partial(_pycma, surrogate=True), "cma")
CMA_MARGIN = Solver("cmawm", "cmaes with margin, restarted", _cma_with_margin, "cmaes")
