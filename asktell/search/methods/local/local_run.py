"""All of a `local` run: local searches from the best point, until they have nothing to add."""

from asktell.search.context import Context
from asktell.search.methods.local.iterate import DESCENT
from asktell.search.methods.local.mixed_integer import neighbours_of
from asktell.search.methods.local.refine import refine
from asktell.search.outcome import beats
from asktell.search.runtime.rounds import Rounds, gather

# The first steps, as a share of a range.
RADIUS = 0.025
# The share of the value that a search which has not converged must gain, to be followed by another.
MIN_GAIN = 1e-6


def converge(context: Context) -> Rounds[None]:
    """From `history.best`, if there is one. It sets `problem.stalled` unless it has converged."""
    history = context.history
    while (before := history.best) is not None:
        run = yield from refine(context, before, radius=RADIUS)
        at, ending = run.at, run.ending
        yield from gather(DESCENT, neighbours_of(context.problem.domain, at.point))
        # A neighbour, or a result that was added meanwhile, may be better than where it converged.
        best = history.best or at
        is_final = ending in ("converged", "kinked") and not beats(best, at)
        has_gained = before.value - best.value > MIN_GAIN * abs(best.value)
        is_idle = not has_gained and best.violation >= before.violation * (1 - MIN_GAIN)
        if is_final or (is_idle and not beats(best, at)):
            context.problem.stalled = ending in ("stalled", "kinked", "rough")
            return
