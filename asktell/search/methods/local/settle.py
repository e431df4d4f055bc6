"""How the descent and the trust region hand over to each other.

The descent makes the first step: it tells a rough or flat function cheaply, and finds what binds.
While the search leads and nothing binds, the trust region follows: at once if values are inexact,
and otherwise when the descent stalls. Where it is slow or stalls, the descent goes on with its
Hessian. Ripple, once found, makes both start afresh. In a fit, Gauss-Newton takes the place of the
trust region, and goes first.
"""

import math
from dataclasses import dataclass

from asktell.search.methods.local import trust_region
from asktell.search.methods.local.descent import Descent
from asktell.search.methods.local.gauss_newton import GaussNewton
from asktell.search.methods.local.precision import Noise
from asktell.search.methods.local.state import Ending, State
from asktell.search.methods.local.trust_region import TrustRegion, has_spare_workers
from asktell.search.runtime.rounds import Rounds


@dataclass(frozen=True)
class Constants:
    """Tuned on the tuning problems of the `inexact` suite. Steps are those of the `State`."""

    meagre: float = 0.2  # Share of what is left to gain. A cramped step with less hints at ripple.
    notable: float = 0.01  # Share of it that a stalled method must have gained for another turn.
    softening: float = 0.01  # Of the trust region's Hessian: BFGS is slow to unlearn a high one.
    disproof: float = 10.0  # Times the ripple: a descent that gains more shows that there is none.
    free_steps: int = 2  # Of the descent in a row, after which Gauss-Newton goes on.


CONSTANTS = Constants()


def settle(state: State) -> Rounds[Ending]:
    """Move the state's variables until no method gains any more."""
    if state.context.problem.least_squares:
        return (yield from _fitted(state))
    ending = yield from _in_turns(state)
    is_end = ending in ("converged", "stalled") and state.is_leading and not state.stop.precision
    is_doubtful = ending == "rough" or (is_end and not state.is_bound)
    if ending is None or (is_doubtful and (yield from state.finds_ripple())):
        state.start_afresh()
        ending = yield from _in_turns(state)
    assert ending
    return ending


def _fitted(state: State) -> Rounds[Ending]:
    """Gauss-Newton, and the descent wherever something binds."""
    state.stop = state.stop._replace(cautious=False)
    while True:
        if state.at.cost < math.inf and (ending := (yield from GaussNewton(state).run())):
            return ending
        descent, free = Descent(state), 0
        while free < CONSTANTS.free_steps:
            if ending := (yield from descent.step()):
                return ending
            free = free + 1 if descent.is_free else 0


def _in_turns(state: State) -> Rounds[Ending | None]:
    """None as soon as a ripple is found."""
    levels = state.context.problem.domain.levels[state.variables]
    is_small = len(levels) <= trust_region.CONSTANTS.max_variables and not levels.any()
    descent = Descent(state)
    while not (ending := (yield from descent.step())):
        if not descent.is_free or not state.is_leading:
            continue
        is_meagre = state.gains[-1] < CONSTANTS.meagre * state.scale
        # Where the trust region could take over, it pays to know at once.
        is_due = (is_meagre and descent.is_cramped) or (is_small and state.noise.is_exact)
        if is_due and (yield from state.finds_ripple()):
            return None
        if is_small and (has_spare_workers(state) or not state.noise.is_exact):
            break
    while ending is None or (
        ending == "stalled" and is_small and state.is_leading and not state.is_bound
    ):
        before, region = state.at.value, TrustRegion(state)
        ending = yield from region.run()
        if ending not in (None, "stalled"):
            break
        ending = yield from _descent_after(region, state)
        if not before - state.at.value > CONSTANTS.notable * state.scale:
            break
    return ending


def _descent_after(region: TrustRegion, state: State) -> Rounds[Ending]:
    """With short differences. If they gain far more than a ripple, it was a kink or a wiggle."""
    noise, value = state.noise, state.at.value
    state.noise, state.hessian = Noise(state.context.history), region.hessian
    if state.hessian is not None and state.noise.is_exact:
        state.hessian *= CONSTANTS.softening
    ending = yield from Descent(state).run()
    is_disproved = value - state.at.value >= CONSTANTS.disproof * noise.level(value)
    if not (is_disproved or state.noise.measured):
        state.noise = noise
    return ending
