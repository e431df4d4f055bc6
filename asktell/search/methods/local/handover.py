"""How the descent, the trust region and the test of convergence hand over to each other.

The descent makes the first step: it tells a rough or flat function cheaply, and finds what binds.
While the search leads and nothing binds, the trust region follows: at once if values are inexact,
and otherwise when the descent stalls. Where it is slow or stalls, the descent goes on with its
Hessian. Ripple, once found, makes both start afresh. In a fit, Gauss-Newton takes the place of the
trust region, and goes first.
"""

import math

from asktell.search.methods.local.degenerate import leaves_plateau
from asktell.search.methods.local.descent import Descent
from asktell.search.methods.local.gauss_newton import GaussNewton
from asktell.search.methods.local.least_change import LeastChange, has_spare_workers
from asktell.search.methods.local.precision import Noise
from asktell.search.methods.local.state import Ending, State
from asktell.search.methods.local.verification import verify
from asktell.search.runtime.rounds import Rounds

# Tuned on the tuning problems of the `inexact` suite. Steps are those of the `State`.
MEAGRE = 0.2  # Share of what is left to gain. A cramped step with less hints at ripple.
NOTABLE = 0.01  # Share of it that a stalled method must have gained for another turn.
SOFTENING = 0.01  # Of the trust region's Hessian: BFGS is slow to unlearn a high one.
DISPROOF = 10.0  # Times the ripple: a descent that gains more shows that there is none.
AMPLE = 30  # Evaluations ahead, from which a look for ripple needs no such hint.
FREE_STEPS = 2  # Of the descent in a row, after which Gauss-Newton goes on.
MAX_MODELLED = 12  # Variables of a trust region. With more, a fit takes too long.


def minimize_smooth(state: State) -> Rounds[Ending]:
    """Move the state's variables until no method gains any more.

    The end of a fit or a `local` run is verified, and the search goes on in the scales found.
    """
    while (ending := (yield from _until_verified(state))) == "converged":
        if not (state.context.problem.local and (yield from leaves_plateau(state))):
            break
    return ending


def _until_verified(state: State) -> Rounds[Ending]:
    problem, is_idle = state.context.problem, False
    # A local run that restarts has lost its scales, and its ranges may have changed.
    is_due = problem.local and len(problem.history) > len(state.variables) + 1
    is_due &= state.needs_verifying
    while True:
        before, noise_length = state.at, state.noise_length
        # A fit's own model is better than forward differences, and costs nothing more to consult.
        if is_due and (yield from verify(state)) and not problem.least_squares:
            break
        # Where Newton's step neither confirms the point nor leads on, there may be a kink too.
        if is_idle or state.is_on_kink:
            return "stalled"
        ending = yield from (_fitted if problem.least_squares else _plain)(state)
        if ending == "outdone" or not state.needs_verifying:
            return ending
        state.noise_length *= ending == "converged"  # A fit that crawls may have imagined noise.
        # Noise that a fit has found meanwhile calls for longer differences.
        is_idle = is_due and state.is_close_to(before) and state.noise_length <= 3 * noise_length
        is_due = True
        # Newton's step proves nothing at a boundary, nor where the residuals' slopes are singular.
        if is_idle and (state.is_bound or problem.least_squares):
            break
    return "converged" if state.is_resolved else "stalled"


def _plain(state: State) -> Rounds[Ending]:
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
        if state.at.cost < math.inf:
            region = GaussNewton(state)
            if not (state.at.value and state.iterate.directions(1e-6, 0 * state.scales)):
                return "converged"
            if (end := (yield from region.run(region.first_steps()))) != "stalled":
                return end
            state.hessian = region.hessian
        descent, free = Descent(state), 0
        while free < FREE_STEPS:
            if ending := (yield from descent.step()):
                return ending
            free = free + 1 if descent.is_free else 0


def _in_turns(state: State) -> Rounds[Ending | None]:
    """None as soon as a ripple is found."""
    levels = state.context.problem.domain.levels[state.variables]
    is_small = len(levels) <= MAX_MODELLED and not levels.any()
    descent = Descent(state)
    while not (ending := (yield from descent.step())):
        if not descent.is_free or not state.is_leading:
            continue
        if is_small and has_spare_workers(state):
            break
        is_hinted = state.gains[-1] < MEAGRE * state.scale and descent.is_cramped
        # Where the trust region could take over, it pays to know at once.
        is_cheap = state.context.problem.budget.ahead >= AMPLE
        is_worthwhile = is_small and state.noise.is_exact and is_cheap
        if (is_hinted or is_worthwhile) and (yield from state.finds_ripple()):
            return None
        if is_small and not state.noise.is_exact:
            break
    while ending is None or (
        ending == "stalled" and is_small and state.is_leading and not state.is_bound
    ):
        before, region = state.at.value, LeastChange(state)
        if (ending := (yield from region.run(region.first_steps()))) != "stalled":
            break
        ending = yield from _descent_after(region, state)
        if not before - state.at.value > NOTABLE * state.scale:
            break
    return ending


def _descent_after(region: LeastChange, state: State) -> Rounds[Ending]:
    """With short differences. If they gain far more than a ripple, it was a kink or a wiggle."""
    noise, value = state.noise, state.at.value
    state.noise, state.hessian = Noise(state.context.history), region.hessian
    if state.hessian is not None and state.noise.is_exact:
        state.hessian *= SOFTENING
    ending = yield from Descent(state).run()
    is_disproved = value - state.at.value >= DISPROOF * noise.level(value)
    if not (is_disproved or state.noise.measured):
        state.noise = noise
    return ending
