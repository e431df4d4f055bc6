"""The paper's method as a strategy."""

from asktell.search.context import Context
from asktell.search.paper.cascade import whole_run
from asktell.search.protocol import Search
from asktell.search.stages.settings import MasottiSettings


class Masotti(MasottiSettings):
    """The method of Glauco Masotti's paper, with settings of your own. Pass it as `strategy`.

    The paper is "A multi-strategy optimizer for arbitrary generic functions in multidimensional
    space". Its method is made for rugged objectives and large budgets. `strategy="masotti"` runs
    it with the default settings.

    The method keeps the best distinct points in a *stack*, and cools through a series of
    temperatures T from 1 to 0. At each temperature it runs independent *trials* and merges their
    stacks. A trial is one pass through four stages: swarm, genetic, proximal and axes.

    All settings are keywords. One that changes with the temperature is a pair, with its value at
    T = 0 and then at T = 1. Lengths are measured with each range scaled to 1. Symbols and equation
    numbers are the paper's. So are the defaults, except those marked as asktell's.

    Args:
        temperatures: The temperatures in order, each from 0 to 1. A very small budget skips some.
        trials: The largest number of trials at one temperature. A small budget has fewer.
        trial_evaluations: The evaluations of one trial at the full budget, which is this times
            `trials` times the number of temperatures: 500,000 by default. The schedule is scaled
            to the run's own budget.
        shares: The proportions in which the swarm, genetic, proximal and axes stages share the
            evaluations of a trial.
        stack_size: The largest number of points in the stack. A small budget has fewer.
        precision: The tolerance of the line search `linmin` at T = 0. It is wider at higher T.
        equivalence_radius: The distance `rEq` within which two points count as one, in the L1 norm
            and divided by the number of variables. The pair is interpolated geometrically. The
            default is asktell's.
        swarm_linmin: Whether a swarm step that improves is followed by a line search.
        step_scale: The scale `s` of the steps, which are drawn from the distribution
            `notchTwinPeaks`. The pair is interpolated linearly.
        kt: How far the two peaks of that distribution lie from zero, in units of `s` (eq. 4).
        q: The weight of its wide central component (eq. 4).
        ks: The width of that component, in units of `s` (eq. 4).
        notch: The exponent of the notch that makes very short steps rare (eq. 5). With 0 there is
            no notch.
        selection_rate: The rate of the exponential distribution by which the genetic stage picks
            parents. A higher rate favours the best points more. The pair is interpolated linearly.
        mutation_scale: The scale `s` of the mutations, which are drawn from the distribution
            `fatTail3` (eq. 6). The pair is interpolated geometrically. The default is asktell's.
        mutation_weights: The weights c1, c2 and c3 of the three components of `fatTail3`. The paper
            gives c1, and the other two defaults are asktell's.
        mutation_widths: The widths k1 and k2 of its second and third components, in units of `s`.
            The default is asktell's.
        visibility: The shape, scale and cut-off of the Gamma distribution of `D`, the distance over
            which points attract each other in the proximal stage (eq. 7). The default is asktell's.
        lines_remembered: How many of its latest lines the proximal stage will not search again. The
            default is asktell's.
        rng: The trials' generator of random numbers. `"pcg64"` is NumPy's, and `"jkiss"` is the
            paper's, which is slower.

    Raises:
        InvalidType: A setting has the wrong type.
        InvalidValue: A setting is out of range, or a tuple has the wrong length.

    Examples:
        >>> from asktell import Masotti, minimize
        >>> strategy = Masotti(temperatures=[1, 0.5, 0], rng="jkiss")
        >>> result = minimize(lambda x: abs(x).sum(), [(-5, 3)] * 2, budget=60, strategy=strategy)
        >>> [level.temperature for level in result.levels][:3]
        [1.0, 0.5, 0.0]
    """

    def __call__(self, context: Context) -> Search[None]:
        return whole_run(context, self)
