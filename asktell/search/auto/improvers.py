"""Runs that start from a good point that is already known."""

import math
from functools import partial

import numpy as np

from asktell.search.context import UNLIMITED, Context
from asktell.search.methods.cma_es.evolution import Evolution, unfold, usual_size
from asktell.search.methods.cma_es.gaussian import Gaussian
from asktell.search.methods.local import sqp
from asktell.search.methods.local.refine import refine
from asktell.search.methods.sweeps import Pass, Sweeps
from asktell.search.outcome import Outcome
from asktell.search.paper.cascade import cascade
from asktell.search.paper.masotti import Masotti
from asktell.search.runtime.rounds import Rounds, relay

# For a separable function: quickly at first, and then thoroughly.
PASSES = (Pass(8, 1e-3), Pass(20, 1e-10), Pass(60, 1e-10, True), Pass(100, 1e-10, True))
# With several workers they are short, since each begins by taking in what spare workers found.
OVERLAPPING_PASSES = (PASSES[0], Pass(8, 1e-10), *[Pass(12, 1e-10, True)] * 8, PASSES[-1])
# For any other function, sweeps end when so many axes in a row have gained nothing.
BARREN_AXES = 3
SCOUTING = Pass(30, 1e-3, True)
# The widths of an evolution around the best point.
NEARBY_WIDTHS = (0.01, 0.1)


def evolve_nearby(context: Context, best: Outcome) -> Rounds[None]:
    widths = np.full(context.dimension, math.exp(context.rng.uniform(*np.log(NEARBY_WIDTHS))))
    size = max(usual_size(context.dimension), context.problem.width)
    yield from Evolution(context, Gaussian(unfold(best.point), widths, size)).run()


def solve_separable(context: Context, best: Outcome) -> Rounds[None]:
    problem = context.problem
    # An edge couples the variables.
    sweeps = Sweeps(best, separable=True, is_blocked=partial(sqp.is_at_edge, context))
    for passes in [[each] for each in PASSES] if problem.width == 1 else [OVERLAPPING_PASSES]:
        axes = context.rng.permutation(context.dimension).tolist()
        most = max(problem.remaining // len(axes), 3)
        within = [each._replace(budget=min(each.budget, most)) for each in passes]
        yield from relay(sweeps.sweep(axes, within), context.child(UNLIMITED))


def sweep_while_it_pays(context: Context, best: Outcome) -> Rounds[None]:
    if best.cost == math.inf:
        return
    sweeps, barren = Sweeps(best, separable=False), 0
    axes = context.rng.permutation(context.dimension)
    lanes = min(context.problem.width, len(axes))
    has_gained = False
    while barren < (len(axes) if has_gained else min(BARREN_AXES, len(axes))):
        before = sweeps.best.point
        search = sweeps.sweep(axes[:lanes].tolist(), [SCOUTING])
        yield from relay(search, context.child(UNLIMITED))
        # Only a jump to another valley counts. Other stages are quicker within one.
        jumped = np.abs(sweeps.best.point - before).max() > 0.02
        barren, has_gained = 0 if jumped else barren + lanes, has_gained or jumped
        axes = np.roll(axes, -lanes)
    if has_gained:
        yield from refine(context, sweeps.best)


def cool(context: Context, best: Outcome, budget: int) -> Rounds[None]:
    """The paper's cascade."""
    yield from relay(lambda own: cascade(own, Masotti(), [best], budget), context.child(budget))
