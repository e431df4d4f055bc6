"""The constants of Bayesian optimization. Lengths are in the unit cube, and d is its dimension."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Constants:
    """Those that bound the time say so. The rest were tuned on the lab, noise, constraints and
    reactions suites, with `--tuning`."""

    # Bounds on the time a point. Of more results than `max_points`, the model keeps the best, the
    # latest, and then those that lie furthest from a better one.
    max_points: int = 160
    best_kept: int = 60
    latest_kept: int = 30
    max_pending: int = 64
    max_constraints: int = 12  # Those that are broken most often have a process.
    max_placings: int = 25  # Candidates that are moved exactly onto linear limits.
    max_rows: int = 1500  # Of a larger pool, this many rows are judged at a time.
    recent: int = 1000  # A new point differs from this many of the latest results.

    # Until values have proved exact, a point keeps this far from the others in some variable. Under
    # noise it may come nearer, but each reading there lowers the logarithm of its acquisition.
    least_gap: float = 0.006
    crowding: float = 6.0

    # The first design has d + `design` points, each the roomiest of `design_draws`.
    design: int = 3
    design_choices: int = 10  # It is at least long enough to try each of this many choices once.
    design_draws: int = 8
    wall_weight: float = 5.0  # A wall counts as a point that is this many times as far away.
    few_levels: int = 10  # A grid of up to 10 levels is covered evenly, as choices are.
    # While `failing` evaluations fail for each that works, `shrinking` is the share of points that
    # stay near those that work, at `shrink` times the distance of the failures.
    failing: float = 2.0
    shrinking: float = 0.8
    shrink: float = 0.5

    # A pool's rows are far apart, so what happens between them counts as noise. Its few rounds do
    # not repay all the exploring that expected improvement would do: the deviation is scaled down.
    pool_exploration: float = 0.6
    choice_exploration: float = 1.4  # The same factor where all is choices and coarse grids.
    # The local model has 5 d + 2 neighbours, or 1.3 for each coefficient of a quadratic, up to 100.
    neighbours: tuple[int, float, int] = (5, 1.3, 100)
    metric: float = 0.5  # They are judged by the global length scales, to this power.
    exact_fit: float = 1e-7  # A quadratic with residuals below this share of their range is exact.

    # Schedules run from the first number to the second as the budget is spent, or else as the
    # history outgrows `horizon` d.
    horizon: int = 15
    local_share: tuple[float, float] = (0.2, 0.9)
    greedy: float = 0.75  # Of local steps at a boundary, those to the models' own minimum.
    clearance: float = 1.0  # Standard deviations that such a step keeps inside each constraint.
    sqp_steps: int = 10
    sqp_tolerance: float = 1e-6
    difference: float = 1e-3  # As a share of the box. Predictions are too coarse for less.
    roomy: float = 1.5  # The local box shrinks to this times the share of neighbours that work.
    within: float = 0.3
    separation: float = 0.01

    # A basin's best point is feasible with this chance, with the least mean + caution * deviation.
    likely: float = 0.8
    caution: float = 0.5
    seeded: float = 0.75  # Only the best of the results, this share, may stand for a basin.
    between: int = 5  # Points on the way at which a hill is looked for.
    hill: float = 0.5  # The least hill between two basins, in deviations of the noise.
    new_basin: float = 0.25  # A missing basin must beat this quantile of the costs.
    basin_width: float = 0.5  # In length scales. Global steps keep this far from known basins.
    basin_reach: float = 0.3  # The half-width of a basin's box, at most.

    # The acquisition is maximized over `candidates` random points of each kind, then by 16 steps
    # from each of the 4 best, of each of these lengths as shares of the box.
    candidates: int = 200
    climb: tuple[float, ...] = (0.3, 0.15, 0.07, 0.03, 0.01)
    nearby: tuple[float, float] = (0.003, 0.3)  # The lengths of steps from good points.
    # In a `local` run, the sizes of the steps that take the place of a design.
    within_basin: tuple[float, float] = (0.02, 0.1)


CONSTANTS = Constants()
