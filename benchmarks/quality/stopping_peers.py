"""Optuna's TPE with each of its pruners, and Syne Tune's ASHA, on the simulated clock.

All may stop a run after its first step, and those that halve keep a third at each rung. The median
rule starts after 2 finished runs, since its default of 5 is half of the smaller budget.

No peer knows the budget, so the driver minds it: a run starts only if what is left would finish it
and all that are running. Thus none is cut off, and each peer has finished a run by the price.
"""

import datetime
import itertools
import logging
from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks.quality import optuna_peers
from benchmarks.quality.clock import Clock, Work
from benchmarks.quality.curves import Stepped
from benchmarks.quality.model import Solver, Vector

# Takes a step's number and value, and says whether to go on. It hears of the last step too.
Report = Callable[[int, float], bool]

REDUCTION = 3


def train(clock: Clock, x: Vector, report: Report) -> Work:
    """One run of any solver's. It is scored if it reaches the last step."""
    assert isinstance(clock.problem, Stepped)
    steps, values = clock.problem.steps, iter(clock.compute(clock.problem.curve, x))
    for step in range(1, steps + 1):
        yield 1 / steps
        value = clock.compute(next, values)
        if step == steps:
            clock.score(value)
        if not report(step, value):
            return


def _within_budget(clock: Clock, start: Callable[[], tuple[Vector, Report]], seed: int) -> None:
    assert isinstance(clock.problem, Stepped)
    steps = clock.problem.steps
    unclaimed = clock.budget * steps

    def next_work() -> Work | None:
        nonlocal unclaimed
        if unclaimed < steps:
            return None
        unclaimed -= steps
        x, report = start()

        def refunding(step: int, value: float) -> bool:
            nonlocal unclaimed
            if not (goes_on := report(step, value)):
                unclaimed += steps - step
            return goes_on

        return train(clock, x, refunding)

    clock.start_clock()
    clock.simulate(next_work, seed)


def _optuna(clock: Clock, seed: int, *, pruner: str) -> None:
    import optuna

    assert isinstance(clock.problem, Stepped)
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    steps, space = clock.problem.steps, optuna_peers.distributions_of(clock.problem)
    pruners = {
        "median": optuna.pruners.MedianPruner(n_startup_trials=2),
        "halving": optuna.pruners.SuccessiveHalvingPruner(1, REDUCTION),
        "hyperband": optuna.pruners.HyperbandPruner(1, steps, REDUCTION),
    }
    sampler = optuna_peers.sampler_for(seed, gaussian=False)
    # Hyperband draws its brackets from the study's name.
    study = optuna.create_study(sampler=sampler, pruner=pruners[pruner], study_name=str(seed))

    def start() -> tuple[Vector, Report]:
        asked = study.ask(space)

        def report(step: int, value: float) -> bool:
            asked.report(value, step)
            if step == steps:
                study.tell(asked, value)
            elif asked.should_prune():
                study.tell(asked, state=optuna.trial.TrialState.PRUNED)
                return False
            return True

        return np.array([asked.params[name] for name in space]), report

    _within_budget(clock, start, seed)


def _asha(clock: Clock, seed: int) -> None:
    from syne_tune.backend.trial_status import Trial
    from syne_tune.config_space import uniform
    from syne_tune.optimizer.baselines import ASHA

    assert isinstance(clock.problem, Stepped)
    logging.getLogger("syne_tune").setLevel(logging.ERROR)
    space = {f"x{at}": uniform(0, 1) for at in range(len(clock.problem.lower))}
    scheduler = ASHA(
        space, "loss", "step", clock.problem.steps, random_seed=seed, reduction_factor=REDUCTION
    )
    numbers = itertools.count()

    def start() -> tuple[Vector, Report]:
        config = scheduler.suggest().config
        asked = Trial(next(numbers), config, datetime.datetime.now())
        scheduler.on_trial_add(asked)

        def report(step: int, value: float) -> bool:
            return scheduler.on_trial_result(asked, {"loss": value, "step": step}) == "CONTINUE"

        return np.array([config[name] for name in space]), report

    _within_budget(clock, start, seed)


OPTUNA = [
    Solver(name, f"Optuna TPE, {name}", partial(_optuna, pruner=name), "optuna", knows_budget=True)
    for name in ("median", "halving", "hyperband")
]
ASHA = Solver("asha", "Syne Tune ASHA", _asha, "syne-tune", knows_budget=True)
