"""The portfolio's constants. All were tuned on the benchmarks' `--tuning` problems."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

# A function that local search can follow, one that is too rough for it, and one with plateaus.
Kind: TypeAlias = Literal["smooth", "rough", "flat"]


class Prior(NamedTuple):
    """An arm's share of each kind before it has run, and a run's evaluations a variable."""

    smooth: float
    rough: float
    flat: float
    run: int
    # An explorer starts afresh. Any other arm starts from the best point.
    explores: bool = True


PRIORS = {
    "evolution": Prior(0.2, 0.8, 0.4, run=30),
    "descents": Prior(0.35, 0.02, 0.0, run=10),
    "differential": Prior(0.05, 0.1, 0.3, run=50),
    "cascade": Prior(0.05, 0.1, 0.1, run=50),
    "sweep": Prior(0.06, 0.05, 0.1, run=10, explores=False),
    "nearby": Prior(0.02, 0.1, 0.05, run=30, explores=False),
}


@dataclass(frozen=True)
class Constants:
    """Lengths are in the unit cube, and d is the number of variables."""

    # Probes
    probe_reach: tuple[float, float] = (0.1, 0.35)  # from the centre, in each variable
    near_reach: tuple[float, float] = (0.05, 0.15)  # from x0, or from the best point
    least_reach: float = 1e-4  # of the steps from x0, while nothing else has worked
    jitter: float = 0.02  # of a descent's start from the centre, so that seeds differ
    exact_sum: float = 1e-5  # interaction up to which a function is a sum; allows six digits
    clear_sum: float = 0.01  # interaction up to which a sweep goes before all else
    near_sum: float = 0.15  # interaction around the best point up to which sweeps pay

    # The model
    model_budget: float = 200  # evaluations at which it may choose half; twice that on grids
    model_dimension: float = 20  # variables at which it may choose half
    open_budget: int = 15  # evaluations a variable that it plans for in a run with no budget,
    open_most: int = 100  # and at most so many in all
    after_added: int = 12  # points that it chooses after earlier results, at any budget
    in_a_pool: int = 1000  # the same among the rows of a pool
    scouting: float = 0.3  # share of the budget in which it looks for several basins under noise
    model_first: float = 0.5  # share of its points before the first local search, at the most
    model_patience: float = 1.5  # points a variable without a new best that end its turn,
    least_patience: int = 4  # plus these
    least_descent: int = 3  # evaluations a variable without which no local search starts
    least_interruption: int = 10  # the same, in rounds, to take the turn from the model
    ample: int = 40  # the same, to go before the model
    least_population: int = 10  # the same for a population
    # The first descent lets others try after this share of the budget, and these a variable.
    longest_descent: tuple[float, int] = (0.5, 300)
    fit_restarts: int = 100  # times d + 1: what a fit spends on restarts before others have a turn
    checkpoint: int = 12  # its points between restarts, which keep a replay short
    reread: int = 200  # or one for so many results, if that is more

    # Shares
    priors: Mapping[str, Prior] = field(default_factory=lambda: PRIORS)
    lead: float = 8.0  # factor on the share of an arm that succeeds; each failure halves it
    leaders_share: float = 0.35  # the least that this factor multiplies, for the best explorer
    untried: float = 16.0  # the same for an explorer that has not run
    longest_turn: float = 0.3  # share of the budget after which a run must let others try
    polish: tuple[float, int] = (0.08, 40)  # kept for a last descent: a share, at most this times d
    notable: float = 0.01  # gain that is a success, as a share of all since the first descent
    same: float = 1e-7  # gap between values of one minimum, as a share of the way down
    revisited: float = 0.7  # factor for a descent that ends at the best point again,
    least_factor: float = 0.25  # down to this
    niching_power: float = 0.75  # with k optima wanted, the other arms keep k ** -this,
    until_found: float = 0.1  # but only this share until k basins are known

    # Runs
    first_width: float = 0.2  # an evolution's first deviation in each variable
    growth: float = 3.0  # of the population from one evolution to the next (IPOP has 2)
    most_growth: int = 256  # times the usual population
    regrown_after: int = 500  # evaluations a variable for each usual population, at a restart
    first_depth: float = 1e-3  # variation at which a slow evolution rests, as a share of its gain,
    depth: float = 1e-2  # or of its lead over the earlier ones,
    spare: float = 2.5  # if the budget holds this many times its cost
    same_basin: float = 5.0  # widths from the best evolution's end
    last: float = 2.0  # a run that would leave less than this times its cost gets all,
    fill: float = 0.9  # and is sized to fill this share of it
    trial_share: float = 0.12  # of the budget, for a first cascade or differential evolution,
    first_run: int = 400  # but at most these evaluations a variable; later runs double
    least_afresh: int = 100  # evaluations a variable below which even the first starts from elites
    elites: tuple[int, float] = (20, 0.1)  # how many, and how far apart in some variable
    starts_tried: int = 10  # random points besides d, of which a descent takes the best
    nearby_widths: tuple[float, float] = (0.01, 0.1)  # of an evolution around the best point
    barren_axes: int = 3  # axes in a row without a jump that end a first sweep
    jump: float = 0.02  # a move along an axis that reaches another valley
    most_jumps: float = 1.5  # for each axis, in one run of sweeps
    least_lane: int = 30  # evaluations a variable that another niche run needs beside the others
    most_trackers: int = 100  # basins that are followed under noise

    # Remeasuring
    check_growth: float = 0.2  # of the history between measurements of the estimate,
    rarity: int = 6  # which take at most one evaluation in this many
    rows_a_reading: tuple[int, int] = (150, 50)  # of the estimate: on the way, and at the end
    retreat: float = 3.0  # factor on the margin to the constraints, once an estimate is ruled out
    duel: int = 4  # further readings that a record must win against the estimate
    clearly: float = 2.0  # standard errors by which a mean must break a constraint
