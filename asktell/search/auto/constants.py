"""The portfolio's constants. All were tuned on the benchmarks' `--tuning` problems."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

# A function that local search can follow, one that is too rough for it, and one with plateaus.
Kind: TypeAlias = Literal["smooth", "rough", "flat"]


@dataclass(frozen=True)
class Constants:
    """Lengths are in the unit cube, and d is the number of variables."""

    # Probes
    probe_reach: tuple[float, float] = (0.1, 0.35)  # from the centre, in each variable
    near_reach: tuple[float, float] = (0.05, 0.15)  # from the best point
    least_reach: float = 1e-4  # of the steps from x0, while nothing else has worked
    jitter: float = 0.02  # of a descent's start from the centre, so that seeds differ
    before_probes: int = 4  # the model's points that go first after earlier results,
    late_probes: int = 6  # and the rounds a variable that must then lie ahead
    exact_sum: float = 1e-5  # interaction up to which a function is a sum; allows six digits
    clear_sum: float = 0.01  # interaction up to which a sweep goes before all else
    near_sum: float = 0.15  # interaction around the best point up to which sweeps pay

    local_failures: int = 50  # times d + 1, after which a `local` run in which nothing works ends
    check_after: tuple[int, int, int] = (4, 1, 30)  # results: fixed, for each variable, at most

    # The model and the surrogate
    model_points: float = 100  # that the model may choose; twice as many on grids,
    model_budget: float = 500  # half as many at this declared budget,
    model_dimension: float = 13  # or in this many variables,
    lone_dimension: float = 20  # or in this many where the surrogate cannot stand in
    least_model_points: int = 12  # after earlier results or among choices, at any budget
    pool_points: int = 1000  # the same among the rows of a pool
    model_patience: float = 1.5  # points a variable without a new best that end its turn,
    least_patience: int = 4  # plus these
    model_lead: float = 3.0  # idle points that it may then have for each of the surrogate's
    surrogate_points: float = 2000  # evaluations of a run within which the surrogate works,
    surrogate_budget: float = 3000  # and the declared budget at which it has half of those
    surrogate_share: float = 0.05  # of the evaluations, whatever it gains
    least_turn: int = 5
    window: float = 2.0  # results a variable over which an arm's gain is judged,
    least_window: int = 20  # plus these,
    remembered: int = 2000  # among this many of the latest
    stalled: float = 0.02  # gain in a window, as a share of the way down, that is too little
    checkpoint: int = 12  # the model's points between restarts, which keep a replay short
    reread: int = 200  # or one for this many results, if that is more

    # Local search
    least_descent: int = 3  # evaluations a variable without which none starts
    least_interruption: int = 10  # the same to take the turn from the model,
    workers_power: float = 1 / 3  # times the number of workers to this power
    least_population: int = 10  # the same for a population
    first_descent: int = 20  # evaluations before it, unless the model stalls sooner,
    first_rounds: float = 3  # and these for each variable,
    eager: int = 100  # or none after the model, if this many for each variable lie ahead
    first_radius: float = 0.25
    rivalry: float = 0.3  # share of the surrogate's gains below which it loses the turn,
    ample: int = 30  # unless this many evaluations a variable lie ahead
    longest_descent: int = 300  # evaluations a variable, after which it has half of the run
    refits: int = 100  # times d + 1: what a fit spends on restarts before others have a turn

    # Shares
    lead: float = 8.0  # factor on the share of an arm that succeeds; each failure halves it
    leaders_share: float = 0.35  # the least that this factor multiplies, for the best explorer
    untried: float = 16.0  # the same for an explorer that has not run
    longest_turn: float = 0.3  # share of the budget after which a run must let others try
    polish: tuple[float, int] = (0.08, 40)  # kept for a last descent: a share, at most this times d
    notable: float = 0.01  # gain that is a success, as a share of all since the first descent
    same: float = 1e-7  # gap between values of one minimum, as a share of the way down
    short_run: int = 10  # evaluations a variable, as a descent takes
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
    trial_share: float = 0.12  # of the budget, for a first differential evolution,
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

    # Fronts. Costs are in spans of the front.
    memory: float = 0.1  # share of the history over which a gain in hypervolume fades
    screened: int = 60  # points a variable that screening may choose, which bounds its time,
    screened_dimension: int = 40  # and the variables at which it may choose half of those
    first_lead: float = 0.3  # added to the descents' share until the ends are found
    ends: float = 0.25  # share of the later compromises that are one objective alone,
    sums: float = 0.5  # and of the others that are weighted sums
    softness: float = 0.2  # of the rest
    first_share: float = 0.5  # of the budget, for the first descents together,
    first_lengths: tuple[int, int] = (3, 30)  # but each has between these times d evaluations
    later_run: float = 0.05  # share of the history that a later one may take, or a run nearby
    radii: tuple[float, float] = (0.25, 0.05)  # of a first descent and of a later one
    precision: float = 1e-4  # gain without which a descent ends,
    front_patience: float = 2.0  # after this many gradients' worth of evaluations
    front_depth: float = 1e-2  # spread of a generation at which an evolution ends
    wide: float = 0.15  # the first deviation of an evolution from afar,
    front_widths: tuple[float, float] = (0.005, 0.05)  # and of one around a member
    front_size: int = 400  # evaluations a variable left for each usual population,
    front_growth: float = 0.75  # to this power,
    foresight: float = 10.0  # of which at most this many times the history are counted on
    lane: int = 60  # evaluations a variable that a compromise's tracker needs under noise
    most_lanes: int = 12

    # Replication
    check_growth: float = 0.2  # of the history between measurements of the estimate,
    rarity: int = 6  # which take at most one evaluation in this many
    rows_a_reading: tuple[int, int] = (150, 50)  # of the estimate: on the way, and at the end
    cautions: tuple[float, ...] = (1, 3, 9)  # on the margin to the constraints, while ruled out
    leaders: int = 4  # points of a grid or a pool that the model has repeated,
    leaders_readings: int = 3  # up to this many readings each
    duel: int = 4  # further readings that a record must win against the estimate
    clearly: float = 2.0  # standard errors by which a mean must break a constraint
