"""A search of one's own: a new stage that takes turns with one of the paper's, on one stack."""

import numpy as np

import asktell
from asktell.search import Context, Evaluate, Search, linmin
from asktell.search.stack import Stack
from asktell.search.stages import Genetic


def towards_the_best(context: Context, stack: Stack) -> Search[None]:
    """Minimize along the line from the stack's centre through its best point, and beyond."""
    context.stage = "towards"
    best, centre = stack.members[0], stack.points.mean(axis=0)
    # `linmin` yields positions on the line, and each becomes a point to evaluate.
    line = linmin(0, 4, tol=0.01, known={1: best.cost}, max_evaluations=8)
    try:
        t = next(line)
        while True:
            [outcome] = yield Evaluate([centre + t * (best.point - centre)])
            stack.offer(outcome)
            t = line.send(outcome.cost)
    except StopIteration:
        return


def strategy(context: Context) -> Search[None]:
    """Points are in the unit cube. The search is closed when the budget is spent."""
    stack = Stack(context.dimension, capacity=20, radius=1e-3)
    genetic = Genetic(stack, asktell.Masotti(), 1.0, context.rng, context.problem.domain)
    while True:
        yield from genetic.run(context, budget=40)
        if stack.members:
            yield from towards_the_best(context, stack)


def bowl(x: np.ndarray) -> float:
    return float(((x - [1, -2, 3, -4]) ** 2).sum())


if __name__ == "__main__":
    result = asktell.minimize(bowl, [(-5, 5)] * 4, budget=2000, seed=1, strategy=strategy)
    print(f"Found {result.fun:.1e} at {result.x.round(3)} in {result.nfev} evaluations.")
