"""Early stopping, at the price of 10 and 30 whole runs, beside pruners and our own unstopped run.

The score is the normalized regret of the best run that finished, and less is better: 0 at the best
value known, and 1 at the median point's or worse. In live training it is that of the log loss.
`--batches` gives the numbers of workers. Without `--data`, the recorded curves are left out.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

from benchmarks.quality import clock_tables, curves, ours, stopping_peers, training
from benchmarks.quality.clock import Clock, Work, drive
from benchmarks.quality.curves import Stepped
from benchmarks.quality.model import Options, Problem, Run, Solver, Task
from benchmarks.quality.runner import collect
from benchmarks.quality.stopping_peers import ASHA, OPTUNA

BUDGETS = (10, 30)
SEEDS, TUNING_SEEDS = 30, 3
# Live training takes most of the time, so by default it has no more seeds than this.
LIVE_SEEDS = 5


def _ours(clock: Clock, seed: int, *, stops: bool) -> None:
    assert isinstance(clock.problem, Stepped)
    steps = clock.problem.steps
    optimizer = ours.start(clock, seed, **({"steps": steps} if stops else {}))

    def evaluate(candidate: Any) -> Work:
        def report(step: int, value: float) -> bool:
            if step < steps:
                return not stops or optimizer.report(candidate, value, step=step)
            optimizer.tell(candidate, value)
            return False

        return stopping_peers.train(clock, candidate.x, report)

    drive(clock, optimizer, evaluate, seed)


PLAIN = Solver("plain", "unstopped", partial(_ours, stops=False), "asktell", knows_budget=True)
AUTO = Solver("auto", "asktell with steps", partial(_ours, stops=True), knows_budget=True)


def _regret(task: Task, run: Run) -> float:
    return min(run.loss(task.budget), 1)


def _problems(options: Options) -> dict[str, Callable[[int], Problem]]:
    tasks = curves.TUNING_TASKS if options.tuning else curves.REPORTED_TASKS
    recorded = {
        name: partial(curves.recorded, options.data, task)
        for name, task in tasks.items()
        if options.data
    }
    return recorded | (training.TUNING | curves.MADE_UP if options.tuning else training.REPORTED)


def main(options: Options) -> None:
    cases = clock_tables.grouped(
        clock_tables.cases(options, _problems(options), TUNING_SEEDS if options.tuning else SEEDS),
        lambda case: "made-up" if case.family in curves.MADE_UP else case.family.split("-")[0],
    )
    tasks = [
        Task(solver, case, budget)
        for solver in (*OPTUNA, ASHA, PLAIN, AUTO)
        for case in cases
        for budget in options.budgets or BUDGETS
        if options.instances
        or case.labels["group"] != "live"
        or int(case.labels["instance"]) <= LIVE_SEEDS
    ]
    clock_tables.print_comparison(
        "Early stopping: regret, less is better, at a price in whole runs",
        collect("stopping", tasks, options),
        _regret,
        {"Optuna's best": OPTUNA, "asha": [ASHA], "plain": [PLAIN]},
        options,
        less_is_better=True,
    )
