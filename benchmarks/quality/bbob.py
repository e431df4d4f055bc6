"""The 24 BBOB functions in 5, 10 and 20 dimensions, at 20, 200 and 2000 evaluations a dimension."""

from benchmarks.quality import coco, ours
from benchmarks.quality.model import Options, Task
from benchmarks.quality.nevergrad_peers import NGOPT
from benchmarks.quality.optuna_peers import TPE
from benchmarks.quality.peers import ANNEALING, BIPOP, BOBYQA, DE, LQ_CMA, RANDOM, SLSQP
from benchmarks.quality.runner import collect

DIMENSIONS = (5, 10, 20)
BUDGETS = (20, 200, 2000)
PEERS = (RANDOM, DE, TPE, NGOPT, ANNEALING, BOBYQA, SLSQP, BIPOP, LQ_CMA)

# Their models grow with the run, and cost milliseconds an evaluation.
LARGEST_BUDGET = {TPE: 20, NGOPT: 20, LQ_CMA: 200}
# Without --full, the peers that are slow or far behind get only the first instances.
LAST_INSTANCE = {RANDOM: 6, DE: 6, TPE: 6, NGOPT: 6}
LAST_INSTANCE_AT_2000 = {ANNEALING: 7, BOBYQA: 7}
LAST_INSTANCE_OF_LQ_CMA = {10: 8, 20: 6}


def _affordable(task: Task) -> bool:
    last = LAST_INSTANCE.get(task.solver)
    if task.solver == LQ_CMA:
        last = LAST_INSTANCE_OF_LQ_CMA.get(int(task.case.labels["dimension"]))
    elif coco.per_dimension(task) >= 2000:
        last = LAST_INSTANCE_AT_2000.get(task.solver, last)
    return last is None or int(task.case.labels["instance"]) <= last


def main(options: Options) -> None:
    budgets = options.budgets or BUDGETS
    tasks = [
        task
        for task in coco.tasks(PEERS, coco.cases(coco.for_peers(options), DIMENSIONS), budgets)
        if coco.per_dimension(task) <= LARGEST_BUDGET.get(task.solver, task.budget)
    ]
    solvers = [ours.AUTO, ours.MASOTTI, *ours.variants(options)]
    tasks += coco.tasks(solvers, coco.cases(options, DIMENSIONS), budgets)
    coco.report("BBOB", collect("bbob", tasks, options, _affordable), options)
