"""The paper's method on BBOB in 11 dimensions with 22,000 evaluations."""

from benchmarks.quality import coco, ours
from benchmarks.quality.model import Options
from benchmarks.quality.peers import DE, RANDOM
from benchmarks.quality.runner import collect


def main(options: Options) -> None:
    budgets = options.budgets or [2000]
    tasks = coco.tasks([RANDOM, DE], coco.cases(coco.for_peers(options), [11]), budgets)
    tasks += coco.tasks([ours.MASOTTI, *ours.variants(options)], coco.cases(options, [11]), budgets)
    results = collect("paper", tasks, options, lambda task: int(task.case.labels["instance"]) <= 6)
    coco.report("BBOB", results, options)
