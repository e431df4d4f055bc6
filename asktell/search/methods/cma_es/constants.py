"""The constants of CMA-ES, beyond the default rates in `gaussian`.

Widths are standard deviations, as shares of a range. "lq" marks those of Hansen's lq-CMA-ES (2019).
The others were tuned on BBOB's instances 1 to 5, and on the tuning problems of `constraints`.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Constants:
    # Sampling
    margin: float = 0.03  # The fold bends within this distance of a wall.
    max_width: float = 0.3
    least_cells: float = 0.2  # The least width of an integer, in levels.
    jumps: float = 0.2  # Variables of a sample that are drawn anew if they are choices.
    late: float = 0.5  # The share of a generation that may be late answers to earlier ones.
    stall: int = 5  # Generations whose medians are compared with as many before. If no better,
    shrink: float = 0.95  # sigma is multiplied by this,
    shrink_above: float = 0.005  # down to this width.
    # Ending
    converged_width: float = 1e-12  # Of the widest variable: TolX in Hansen's tutorial,
    diverged_width: float = 10.0  # and TolXUp.
    least_width: float = 1e-17  # Of the narrowest variable.
    max_condition: float = 1e14
    least_variation: float = 1e-14  # Of the best values in a window, relative to their size.
    window: int = 5  # Generations,
    window_samples: int = 10  # and further samples a variable.
    patience: int = 6  # Windows without progress,
    patience_share: float = 0.1  # and a further share of the run.
    outlook: float = 10.0  # A run expects to gain at most this many times a window's variation.
    quick: float = 30.0  # It is slow unless two windows divide the variation by this.
    # The surrogate
    modelled_for: int = 400  # Evaluations a variable. In a longer run they must be cheap.
    first_share: float = 0.05  # Of a generation, evaluated before the model is first tested.
    growth: float = 1.5  # Of the number evaluated, from test to test (lq).
    trusted: float = 0.85  # Kendall's tau at which it ranks a generation (lq),
    foresight: float = 0.5  # if it had this tau before it was fitted to those results.
    fewest_tested: int = 15  # Results in a test (lq).
    most_tested: int = 60
    memory: float = 1.6  # Results kept for each coefficient.
    best_share: float = 0.75  # Of those, fitted (lq).
    best_weight: float = 20.0  # Of the best result; the worst has 1 (lq).
    reach: float = 2.0  # Of the model's minimum, in usual lengths of a sample.
    misses: int = 2  # Generations in a row without its help, for each that it then sits out,
    longest_rest: int = 15  # up to this many.
    shaping: float = 0.2  # The rate at which its Hessian shapes the distribution.
    # Constraints, limits, vetoes and failures
    redraws: int = 12  # Of a sample that is vetoed or likely to fail.
    least_failures: int = 3  # For a model of them,
    failure_rows: int = 500  # from this many rows of each kind,
    failure_points: int = 120  # of which it keeps this many,
    failure_spacing: float = 0.02  # this far apart. A narrower distribution does without it.
    unscreened: float = 0.02  # The share of samples that pass whatever it says.
    least_move: float = 1e-12  # Of a sample onto the limits. Less is rounding.
    move_weight: float = 0.4  # Of the rank by that move, beside the rank by value.
    violation_weight: float = 2.0  # Likewise under noise. With no value, a run drifts along a band.
    multiplier_rate: float = 0.2  # The share of its correction that a multiplier gets at a time.
    spread_memory: int = 3  # Generations whose spread sets the penalties.
    handover_width: float = 3e-3  # A run this narrow is in one basin, and local search is quicker.
    handover_reach: float = 0.05  # It starts from the best point known if that is this near.
    handover_radius: float = 0.25  # Of its first steps.


CONSTANTS = Constants()
