"""The 24 BBOB functions in 5, 10 and 20 dimensions, at 20, 200 and 2000 evaluations a dimension."""

from benchmarks.quality import coco, ours
from benchmarks.quality.model import Options
from benchmarks.quality.nevergrad_peers import NGOPT
from benchmarks.quality.optuna_peers import TPE
from benchmarks.quality.peers import ANNEALING, BIPOP, BOBYQA, DE, LQ_CMA, RANDOM, SLSQP
from benchmarks.quality.runner import collect

DIMENSIONS = (5, 10, 20)
BUDGETS = (20, 200, 2000)
PEERS = (RANDOM, DE, TPE, NGOPT, ANNEALING, BOBYQA, SLSQP, BIPOP, LQ_CMA)

# Their models grow with the run, and cost milliseconds an evaluation.
LARGEST_BUDGET = {TPE: 20, NGOPT: 20, LQ_CMA: 200}
# Without --full, the peers that are slow or far behind get only some of the runs:
# (largest dimension, largest budget, last instance).
AFFORDABLE = {
    RANDOM: [(20, 2000, 6)],
    DE: [(20, 200, 10)],
    TPE: [(20, 20, 6)],
    NGOPT: [(20, 20, 6)],
    ANNEALING: [(20, 2000, 6), (20, 200, 10)],
    BOBYQA: [(20, 2000, 6), (20, 200, 10)],
    SLSQP: [(20, 2000, 10)],
    BIPOP: [(20, 2000, 10)],
    LQ_CMA: [(20, 20, 10), (10, 200, 10), (20, 200, 6)],
}


def main(options: Options) -> None:
    budgets = options.budgets or BUDGETS
    tasks = [
        task
        for task in coco.tasks(PEERS, coco.cases(coco.for_peers(options), DIMENSIONS), budgets)
        if coco.per_dimension(task) <= LARGEST_BUDGET.get(task.solver, task.budget)
    ]
    solvers = [ours.AUTO, ours.MASOTTI, *ours.variants(options)]
    tasks += coco.tasks(solvers, coco.cases(options, DIMENSIONS), budgets)
    coco.report("BBOB", collect("bbob", tasks, options, coco.within(AFFORDABLE)), options)
