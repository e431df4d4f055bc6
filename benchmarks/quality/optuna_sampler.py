"""One Optuna study on BBOB at 20 evaluations a dimension, with OptunaSampler and with TPE."""

from functools import partial

from benchmarks.quality import coco
from benchmarks.quality.bbob import AFFORDABLE
from benchmarks.quality.model import Meter, Options, Solver
from benchmarks.quality.optuna_peers import TPE, run_study
from benchmarks.quality.runner import collect

# TPE takes ten seconds a run in 20 dimensions: add those with --dimensions and --full.
DIMENSIONS = (5, 10)


def _sample(meter: Meter, seed: int, *, knows_budget: bool) -> None:
    from asktell.interop import OptunaSampler

    run_study(meter, OptunaSampler(seed=seed, budget=meter.budget if knows_budget else None))


OPEN_ENDED = Solver("sampler", "OptunaSampler(seed)", partial(_sample, knows_budget=False))
PACED = Solver(
    "sampler-budget",
    "OptunaSampler(seed, budget)",
    partial(_sample, knows_budget=True),
    knows_budget=True,
)


def main(options: Options) -> None:
    budgets = options.budgets or [20]
    tasks = coco.tasks([TPE], coco.cases(coco.for_peers(options), DIMENSIONS), budgets)
    tasks += coco.tasks([OPEN_ENDED, PACED], coco.cases(options, DIMENSIONS), budgets)
    # Stored with the bbob suite, which has the same runs of TPE.
    results = collect("bbob", tasks, options, coco.within(AFFORDABLE))
    coco.report("BBOB in an Optuna study", results, options)
