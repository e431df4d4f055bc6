"""The portfolio's constants for several objectives, tuned on `biobj` and `fronts` with `--tuning`.

Lengths are in the unit cube, costs in spans of the front, and d is the number of variables.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

# The share that each arm has whatever it gains. The rest goes by their gains.
LEAST_SHARES = {
    "descents": 0.04,
    "screening": 0.25,
    "evolution": 0.25,
    "nearby": 0.04,
    "interpolation": 0.03,
    "recombination": 0.03,
    "mutation": 0.05,
}


@dataclass(frozen=True)
class FrontConstants:
    # Shares
    least_shares: Mapping[str, float] = field(default_factory=lambda: LEAST_SHARES)
    memory: float = 0.1  # share of the history over which a gain fades
    least_rest: int = 5  # evaluations a variable without which the model does not hand over
    screened: int = 60  # points a variable that screening may choose, which bounds its time,
    screened_dimension: int = 40  # and the variables at which it may choose half of those
    first_lead: float = 0.3  # added to the descents' share until the ends are found

    # Compromises
    ends: float = 0.25  # share of the later ones that are one objective alone,
    sums: float = 0.5  # and of the others that are weighted sums
    softness: float = 0.2  # of the rest

    # Runs
    first_share: float = 0.5  # of the budget, for the first descents together,
    first_descent: tuple[int, int] = (3, 30)  # but each has between so many times d evaluations
    later_run: float = 0.05  # share of the history that a later one may take, or a run nearby
    radii: tuple[float, float] = (0.25, 0.05)  # of a first descent and of a later one
    precision: float = 1e-4  # gain without which a descent ends,
    patience: float = 2.0  # after so many gradients' worth of evaluations
    depth: float = 1e-2  # spread of a generation at which an evolution ends
    wide: float = 0.15  # the first deviation of an evolution from afar,
    nearby_widths: tuple[float, float] = (0.005, 0.05)  # and of one around a member
    evolution: int = 400  # evaluations a variable left for each usual population,
    growth: float = 0.75  # to this power,
    foresight: float = 10.0  # of which at most this many times the history are counted on

    # Noise
    lane: int = 60  # evaluations a variable that a tracker needs
    most_lanes: int = 12
    remeasured: float = 0.15  # share of the evaluations that go to repeats
    check_growth: float = 2.0  # of the history, between two measurements of the estimates
    most_estimates: int = 30
