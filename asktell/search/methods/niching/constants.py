"""The constants of the search for several basins, tuned on the problems of the `niching` suite."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Constants:
    # Seeds
    points_a_variable: int = 10  # The first sample has at least this many,
    points_a_basin: int = 6  # this many for each basin wanted,
    rows_a_point: int = 20  # and one for this many rows of the history.
    least_samples: int = 6  # A sample takes at most one such part of the remaining budget.
    largest_sample: int = 4096  # Samples double up to this, at which linking is still quick.
    selected: float = 0.3  # The best share of a sample, which is tested for hills
    links: int = 3  # towards this many nearest better points,
    most_tests: int = 3  # with up to this many evaluations on each line.
    # Runs
    least_runs: int = 2  # Evolutions in a cycle; descents a basin wanted, in the first.
    descents: int = 2  # Their evaluations in a cycle, in samples.
    evolutions: int = 3  # Likewise, or the number of variables if that is more,
    least_share: float = 0.1  # of which they keep this share where descents find everything.
    growth: float = 1.3  # Of a generation with each cycle,
    max_growth: float = 5.0  # and in all.
    reach: float = 0.3  # A run's first steps, as a share of the way to the nearest better point.
    least_width: float = 1e-4  # Of an evolution at its start, in ranges.
    check_every: int = 4  # Generations between tests of whether it heads for a known basin.
    cusp_width: float = 1e-15  # It goes on past CMA-ES's own end down to this width,
    polish: float = 1e-3  # unless its values vary by less than this share of `level`
    polish_generations: int = 5  # in this many generations.
    # Elites
    level: float = 1e-8  # Values tie within this share of the way from a typical one to the best.
    remembered: int = 1000  # Lesser basins, to keep later runs out of them.
    looked_at: int = 10  # For each basin wanted: elites to revisit, and bottoms of other methods.
    rank_power: float = 0.3  # An elite's claim to a revisit falls as this power of its rank.
    revisit_range: float = 2.5  # Its width is drawn from this many e-folds below the widest.


CONSTANTS = Constants()
