"""The classical peers, each restarted from random points until the run is over.

They see every box as [-5, 5] in each variable, the scale that their defaults were made for.
Tolerances are tight enough for the last target, so that no peer loses by stopping early.
"""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.quality.model import Meter, Problem, Solver, Vector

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


def _starts(problem: Problem, rng: np.random.Generator) -> Iterator[Vector]:
    """The problem's `x0` if it has one, and then random points."""
    if problem.x0 is not None:
        yield EDGE * (2 * (problem.x0 - problem.lower) / (problem.upper - problem.lower) - 1)
    while True:
        yield rng.uniform(-START_EDGE, START_EDGE, len(problem.lower))


def _random_search(meter: Meter, seed: int) -> None:
    rng = np.random.default_rng(seed)
    while True:
        for x in meter.problem.random_points(256, rng):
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
    box, options = [(-EDGE, EDGE)] * size, {"ftol": 1e-11, "maxiter": 500}
    for start in _starts(meter.problem, np.random.default_rng(seed)):
        minimize(objective, start, method="SLSQP", bounds=box, options=options)


def _cobyqa(meter: Meter, seed: int) -> None:
    from scipy.optimize import minimize

    objective, size = _rescaled(meter)
    box = [(-EDGE, EDGE)] * size
    options = {"initial_tr_radius": FIRST_STEP, "final_tr_radius": 1e-9}
    for start in _starts(meter.problem, np.random.default_rng(seed)):
        minimize(objective, start, method="COBYQA", bounds=box, options=options)


def _nelder_mead(meter: Meter, seed: int) -> None:
    from scipy.optimize import minimize

    objective, size = _rescaled(meter)
    box = [(-EDGE, EDGE)] * size
    for start in _starts(meter.problem, np.random.default_rng(seed)):
        # The default simplex is 5% of the start's coordinates, so next to nothing at the centre.
        simplex = start + FIRST_STEP * np.eye(size + 1, size, -1)
        options = {"initial_simplex": simplex, "adaptive": True, "xatol": 1e-9, "fatol": np.inf}
        minimize(objective, start, method="Nelder-Mead", bounds=box, options=options)


def _bobyqa(meter: Meter, seed: int) -> None:
    import nlopt

    objective, size = _rescaled(meter)
    for start in _starts(meter.problem, np.random.default_rng(seed)):
        search = nlopt.opt(nlopt.LN_BOBYQA, size)
        search.set_lower_bounds(-EDGE)
        search.set_upper_bounds(EDGE)
        search.set_initial_step(FIRST_STEP)
        search.set_xtol_abs(1e-9)
        search.set_min_objective(lambda x, _gradient: objective(x))
        with contextlib.suppress(nlopt.RoundoffLimited):
            search.optimize(start)


def _pycma(meter: Meter, seed: int, *, surrogate: bool) -> None:
    import cma

    rescaled, size = _rescaled(meter)
    rng = np.random.default_rng(seed)
    starts = _starts(meter.problem, rng)

    # pycma fails in one variable, so there it gets a second that does nothing.
    def start() -> Vector:
        return np.resize(next(starts), max(size, 2))

    def objective(x: Vector) -> float:
        return rescaled(x[:size])

    while True:
        options: dict[str, object] = {"verbose": -9, "seed": int(rng.integers(1, 2**30))}
        if not meter.problem.defined_outside:
            options["bounds"] = [-EDGE, EDGE]
        if surrogate:
            cma.fmin_lq_surr2(objective, start, FIRST_STEP, options, restarts=9)
        else:
            cma.fmin2(objective, start, FIRST_STEP, options, restarts=9, bipop=True)


def _pycma_from_centre(meter: Meter, seed: int) -> None:
    """In a run too short for a restart, the centre is a better start than a random point."""
    problem = meter.problem
    meter.problem = replace(problem, x0=(problem.lower + problem.upper) / 2)
    _pycma(meter, seed, surrogate=False)


def _biteopt(meter: Meter, seed: int) -> None:
    from fcmaes import bitecpp
    from scipy.optimize import Bounds

    objective, size = _rescaled(meter)
    box, rng = Bounds([-EDGE] * size, [EDGE] * size), np.random.default_rng(seed)
    while left := meter.budget - meter.spent:
        bitecpp.minimize(lambda x: objective(np.array(x)), box, max_evaluations=left, rg=rng)
        # fcmaes swallows every exception.
        if meter.budget - meter.spent == left:
            raise RuntimeError("BiteOpt ended without an evaluation.")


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
COBYQA = Solver("cobyqa", "SciPy COBYQA, restarted", _cobyqa, "scipy")
NELDER_MEAD = Solver("nelder-mead", "SciPy Nelder-Mead, restarted", _nelder_mead, "scipy")
BIPOP = Solver("bipop", "pycma BIPOP", partial(_pycma, surrogate=False), "cma")
CMA = Solver("cma", "pycma CMA-ES, from the centre", _pycma_from_centre, "cma")
LQ_CMA = Solver("lq-cma", "pycma lq-CMA-ES", partial(_pycma, surrogate=True), "cma")
BITEOPT = Solver("biteopt", "BiteOpt", _biteopt, "fcmaes")
CMA_MARGIN = Solver("cmawm", "cmaes with margin, restarted", _cma_with_margin, "cmaes")
