"""How the descent and the trust region hand over to each other.

The descent begins: it tells a rough or flat function cheaply, and finds what binds. While the
search leads and nothing binds, the trust region follows. If that is slow, the descent has another
try with its Hessian, and goes on if it gains more. Where one ends, the other has a look.
"""

from dataclasses import dataclass

from asktell.search.methods.local import trust_region
from asktell.search.methods.local.descent import Descent
from asktell.search.methods.local.state import Ending, State
from asktell.search.methods.local.trust_region import TrustRegion
from asktell.search.runtime.rounds import Rounds


@dataclass(frozen=True)
class Settings:
    """Tuned on the tuning problems of the `inexact` suite. Steps are those of the `State`."""

    first_steps: int = 2  # Of the descent.
    meagre: float = 0.2  # Share of what is left to gain. A cramped step with less hints at ripple.
    turn: int = 6  # Steps of the trust region before the descent's first try. They double.
    quick: float = 0.1  # It needs no try if its gains fall by this factor in half a turn.
    trial: int = 2  # Steps of a try,
    lead: float = 1.0  # which must gain this many times what the trust region's last did.


SETTINGS = Settings()


def settle(state: State) -> Rounds[Ending]:
    """Move the state's variables until no method gains any more."""
    ending = yield from _in_turns(state)
    is_end = ending in ("converged", "stalled") and state.is_leading and not state.goal.precision
    is_doubtful = ending == "rough" or (is_end and not state.is_bound)
    if ending is None or (is_doubtful and (yield from state.finds_ripple())):
        state.start_afresh()
        ending = yield from _in_turns(state)
    assert ending
    return ending


def _in_turns(state: State) -> Rounds[Ending | None]:
    """None as soon as a ripple is found."""
    levels = state.context.problem.domain.levels[state.variables]
    is_small = len(levels) <= trust_region.SETTINGS.max_variables and not levels.any()
    descent = Descent(state)
    while not (ending := (yield from descent.step())):
        if not descent.is_free or not state.is_leading:
            continue
        is_meagre = state.gains[-1] < SETTINGS.meagre * state.scale
        if is_meagre and descent.is_cramped and (yield from state.finds_ripple()):
            return None
        if is_small and len(state.gains) >= SETTINGS.first_steps:
            return (yield from _model_first(state))
    return ending


def _model_first(state: State) -> Rounds[Ending]:
    region, turn = TrustRegion(state), SETTINGS.turn
    while True:
        ending = yield from region.run(turn)
        state.hessian = state.hessian if (hessian := region.hessian) is None else hessian
        if ending:
            return (yield from Descent(state).run()) if ending == "stalled" else ending
        half = SETTINGS.turn // 2
        recent = sum(state.gains[-half:])
        if recent < SETTINGS.quick * sum(state.gains[-2 * half : -half]):
            continue
        before, descent = state.at.value, Descent(state)
        for _ in range(SETTINGS.trial):
            ending = ending or (yield from descent.step())
        if state.is_bound or ending in ("rough", "outdone"):
            return ending or (yield from descent.run())
        gain = (before - state.at.value) / SETTINGS.trial
        if not ending and gain > SETTINGS.lead * recent / half:
            return (yield from descent.run())
        turn *= 2
