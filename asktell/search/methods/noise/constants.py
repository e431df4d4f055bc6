"""The constants of the search under noise. Widths are standard deviations, as shares of a range.

All were tuned on noisy bowls, boundaries and plateaus, and on the tuning part of the `noise` suite.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Constants:
    # Trackers
    first_width: float = 0.2
    window: int = 8  # Generations between two tests of progress, and one more for each variable.
    least_readings: int = 60  # Between two tests.
    stalled: float = 1.5  # A fall that could be chance, in deviations of the rank test.
    brisk: float = 5.0  # A fall with room to spare.
    widening: float = 1.5  # Of a stalled distribution, which lifts the signal above the noise.
    kept: tuple[float, float] = (0.6, 0.3)  # Least share of the widths after a stall; a slow fall.
    largest_size: int = 2000  # Of a generation,
    restart_size: int = 4  # and of a new run's, in usual sizes.
    trapped: tuple[int, float] = (3, 0.04)  # Stalls, and the width, of a run on a plateau.
    reach: float = 4.0  # In widths. A better point further away gets a new run,
    narrow: float = 0.02  # of this width.
    separation: float = 6.0  # Widths between two trackers.
    starts: int = 4  # Random points, of which a new run takes the furthest from all trackers.
    feasible: float = 0.1  # The share of feasible readings at which a run counts as feasible.
    # Estimates
    most_readings: int = 30  # Of one estimate at a time.
    generations: int = 4  # Whose feasible points are averaged if there is no fit.
    trusted: float = 1.5  # How far a fit holds, in usual distances of its readings.
    predictions: int = 30  # For each variable and 2 more, in one descent on the fits.
    precision: float = 0.02  # Of that descent, in standard errors of the fit.
    most_caution: float = 5.0  # Beyond it the fits are wrong, and only measured points will do.
    # Barriers
    most_constraints: int = 10  # Those that are broken least often are left out.
    clearance: float = 1.5  # Standard errors that an estimate keeps inside a constraint,
    least_margin: float = 1e-3  # and the least share of that constraint's spread.
    edge_points: int = 2000  # In the logistic regression of failures and flags.
    ridge: float = 0.01  # Its prior's precision. Without one, a clean edge is endlessly steep.
    newton_steps: int = 12
    significant: float = 4.0  # Deviations by which an edge must explain failures beyond chance.
    edge_margin: float = 2.0  # In the logarithm of the odds.


CONSTANTS = Constants()
