"""Optuna's samplers through its own ask and tell, told about integers, choices and batches."""

from functools import partial
from typing import Any

import numpy as np

from benchmarks.quality.model import Meter, Problem, Solver


def sampler_for(seed: int, *, gaussian: bool) -> Any:
    from optuna import samplers

    if not gaussian:
        return samplers.TPESampler(seed=seed, multivariate=True, constant_liar=True)
    import torch

    torch.set_num_threads(1)
    return samplers.GPSampler(seed=seed, deterministic_objective=True)


def distributions_of(problem: Problem) -> dict[str, Any]:
    from optuna import distributions

    space: dict[str, Any] = {}
    for index, (low, high) in enumerate(zip(problem.lower, problem.upper, strict=True)):
        name = f"x{index}"
        if index in problem.choices:
            space[name] = distributions.CategoricalDistribution(range(int(high) + 1))
        elif index in problem.integers:
            space[name] = distributions.IntDistribution(int(low), int(high))
        else:
            space[name] = distributions.FloatDistribution(low, high)
    return space


def _sample(meter: Meter, seed: int, *, gaussian: bool) -> None:
    run_study(meter, sampler_for(seed, gaussian=gaussian))


def run_study(meter: Meter, sampler: Any) -> None:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    problem, space = meter.problem, distributions_of(meter.problem)
    meter.start_clock()
    study = optuna.create_study(sampler=sampler)
    for x in problem.earlier:
        params = {
            name: int(value) if whole else float(value)
            for name, value, whole in zip(space, x, problem.whole, strict=True)
        }
        value = problem.objective(x)
        study.add_trial(optuna.create_trial(params=params, distributions=space, value=value))
    while left := meter.budget - meter.spent:
        for asked in [study.ask(space) for _ in range(min(problem.batch, left))]:
            params = asked.params
            study.tell(asked, meter(np.array([params[name] for name in space], dtype=float)))


TPE = Solver("tpe", "Optuna TPE", partial(_sample, gaussian=False), "optuna")
GP = Solver("gp", "Optuna GP", partial(_sample, gaussian=True), "optuna")
