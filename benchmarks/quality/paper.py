"""The paper's method on BBOB in 11 dimensions with 22,000 evaluations."""

from benchmarks.quality import coco, ours
from benchmarks.quality.model import Options
from benchmarks.quality.peers import DE, RANDOM
from benchmarks.quality.runner import collect


def main(options: Options) -> None:
    solvers = [RANDOM, DE, ours.MASOTTI, *ours.variants(options)]
    tasks = coco.tasks(solvers, coco.cases(options, [11]), options.budgets or [2000])
    results = collect("paper", tasks, options, lambda task: int(task.case.labels["instance"]) <= 7)
    coco.report("BBOB", results, options)
