"""Optuna studies on BBOB at 20 evaluations a dimension, with OptunaSampler and with TPE.

`--conditions workers` has eight trials under way, with one sampler or with one for each worker.
"""

from functools import partial
from typing import Any

import numpy as np

from benchmarks.quality import coco
from benchmarks.quality.bbob import AFFORDABLE
from benchmarks.quality.model import Meter, Options, Solver
from benchmarks.quality.optuna_peers import TPE, distributions_of, run_study
from benchmarks.quality.runner import collect

# TPE takes ten seconds a run in 20 dimensions: add those with --dimensions and --full.
DIMENSIONS = (5, 10)
WORKERS = 8


def _sample(meter: Meter, seed: int, *, knows_budget: bool) -> None:
    from asktell.interop import OptunaSampler

    run_study(meter, OptunaSampler(seed=seed, budget=meter.budget if knows_budget else None))


def _work(meter: Meter, seed: int, *, samplers: str) -> None:
    """Trials end in a random order. Workers share only the storage, as processes do."""
    import optuna

    from asktell.interop import OptunaSampler

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    space, rng = distributions_of(meter.problem), np.random.default_rng(seed)
    storage = optuna.storages.InMemoryStorage()
    optuna.create_study(storage=storage)

    def loaded(worker: int) -> Any:
        # Samplers with other settings cannot repeat each other's steps.
        noisy = False if samplers == "unlike" and worker % 2 else None
        sampler = OptunaSampler(seed=seed + worker, budget=meter.budget, noisy=noisy)
        return optuna.load_study(study_name=None, storage=storage, sampler=sampler)

    studies = [loaded(0)] * WORKERS if samplers == "one" else list(map(loaded, range(WORKERS)))
    running = [(study, study.ask(space)) for study in studies]
    while running:
        study, trial = running.pop(rng.integers(len(running)))
        study.tell(trial, meter(np.array([trial.params[name] for name in space], dtype=float)))
        if meter.spent + len(running) < meter.budget:
            running.append((study, study.ask(space)))


WITH_WORKERS = [
    Solver(f"workers-{kind}", title, partial(_work, samplers=kind), knows_budget=True)
    for kind, title in [
        ("one", "One sampler for all"),
        ("own", "A sampler each"),
        ("unlike", "A sampler each, with unlike settings"),
    ]
]
OPEN_ENDED = Solver("sampler", "OptunaSampler(seed)", partial(_sample, knows_budget=False))
PACED = Solver(
    "sampler-budget",
    "OptunaSampler(seed, budget)",
    partial(_sample, knows_budget=True),
    knows_budget=True,
)


def main(options: Options) -> None:
    budgets = options.budgets or [20]
    if options.conditions and options.conditions_among(["workers"]):
        tasks = coco.tasks(WITH_WORKERS, coco.cases(coco.sample(options), DIMENSIONS[:1]), budgets)
        results = collect("bbob", tasks, options, coco.within(AFFORDABLE))
        return coco.report(f"BBOB in an Optuna study with {WORKERS} workers", results, options)
    tasks = coco.tasks([TPE], coco.cases(coco.for_peers(options), DIMENSIONS), budgets)
    tasks += coco.tasks([OPEN_ENDED, PACED], coco.cases(options, DIMENSIONS), budgets)
    # Stored with the bbob suite, which has the same runs of TPE.
    results = collect("bbob", tasks, options, coco.within(AFFORDABLE))
    coco.report("BBOB in an Optuna study", results, options)
