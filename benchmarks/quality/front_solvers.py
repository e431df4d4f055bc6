"""Solvers for several objectives, and the meter that hands them an array of costs."""

import time
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from benchmarks.quality import ours
from benchmarks.quality.model import Meter, Problem, RunOver, Solver, Vector
from benchmarks.quality.optuna_peers import distributions_of, sampler_for


@dataclass(frozen=True)
class FrontProblem(Problem):
    """Its `objective` returns a cost for each objective."""

    # The greatest costs on the true front. Of the solvers, only COMO-CMA-ES is told them.
    nadir: tuple[float, ...] = ()


class FrontMeter(Meter):
    """Keeps every evaluation, for a subclass to score at the end."""

    problem: FrontProblem

    def __init__(self, problem: FrontProblem, budget: int) -> None:
        super().__init__(problem, budget)
        self.points: list[Vector] = []
        self.costs: list[Vector] = []

    def measure(self, x: Vector) -> Vector:
        if self.spent >= self.budget:
            raise RunOver
        started = time.process_time()
        self.points.append(np.array(x, dtype=float))
        self.costs.append(np.array(self.problem.objective(self.points[-1])))
        self._objective_seconds += time.process_time() - started
        self.spent += 1
        return self.costs[-1]


def _asktell(meter: Any, seed: int) -> None:
    names = [f"f{index}" for index in range(len(meter.problem.nadir))]
    optimizer = ours.start(meter, seed, objectives=dict.fromkeys(names, "min"))
    while not optimizer.done:
        for candidate in optimizer.ask(meter.problem.batch):
            costs = meter.measure(candidate.x).tolist()
            optimizer.tell(candidate, dict(zip(names, costs, strict=True)))


def _optuna(meter: Any, seed: int, *, gaussian: bool) -> None:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    problem, sampler = meter.problem, sampler_for(seed, gaussian=gaussian)
    space = distributions_of(problem)
    meter.start_clock()
    study = optuna.create_study(sampler=sampler, directions=["minimize"] * len(problem.nadir))
    while left := meter.budget - meter.spent:
        for asked in [study.ask(space) for _ in range(min(problem.batch, left))]:
            study.tell(asked, meter.measure([asked.params[name] for name in space]).tolist())


def _random(meter: Any, seed: int) -> None:
    for x in meter.problem.random_points(meter.budget, np.random.default_rng(seed)):
        meter.measure(x)


def _nsga2(meter: Any, seed: int, *, size: int) -> None:
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem as Base
    from pymoo.optimize import minimize

    class Metered(Base):  # type: ignore[misc]
        def _evaluate(self, points: Vector, out: dict[str, Any], *_: Any, **__: Any) -> None:
            out["F"] = np.array([meter.measure(x) for x in points])

    box = meter.problem
    metered = Metered(n_var=len(box.lower), n_obj=len(box.nadir), xl=box.lower, xu=box.upper)
    meter.start_clock()
    minimize(metered, NSGA2(pop_size=size), ("n_eval", meter.budget), seed=seed)


def _como(meter: Any, seed: int, *, kernels: int) -> None:
    """Without bounds, as its authors run it on these functions."""
    import comocma

    box, rng = meter.problem, np.random.default_rng(seed)
    width = box.upper - box.lower
    meter.start_clock()
    while True:
        starts = box.lower + width * rng.uniform(0.1, 0.9, (kernels, len(width)))
        settings = {"verbose": -9, "seed": int(rng.integers(1, 2**31))}
        members = comocma.get_cmas(starts.tolist(), float(0.2 * width.mean()), settings)
        search = comocma.Sofomore(members, list(box.nadir), {"archive": False})
        while not search.stop():
            points = search.ask()
            search.tell(points, [meter.measure(x).tolist() for x in points])


AUTO = Solver("auto", 'asktell "auto"', _asktell, knows_budget=True)
RANDOM = Solver("random", "random search", _random, "numpy")
TPE = Solver("tpe", "Optuna TPE", partial(_optuna, gaussian=False), "optuna")
GP = Solver("gp", "Optuna GP", partial(_optuna, gaussian=True), "optuna")
NSGA2 = [
    Solver(f"nsga2-{size}", f"NSGA-II, population {size}", partial(_nsga2, size=size), "pymoo")
    for size in (20, 100)
]
COMO = [
    Solver(f"como-{n}", f"COMO-CMA-ES, {n} kernels", partial(_como, kernels=n), "comocma")
    for n in (3, 10)
]
