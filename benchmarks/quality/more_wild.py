"""The least-squares problems of Moré and Wild (SIAM J. Optim. 20, 2009), from optimagic.

The problems have no bounds, so a seed draws a box that is centred on the standard start and holds
the solution a quarter to two thirds of the way to its edge.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks.quality.fit_problems import fit_of
from benchmarks.quality.model import Problem


def _problem(name: str, seed: int) -> Problem:
    from optimagic.benchmarking.more_wild import MORE_WILD_PROBLEMS

    entry = MORE_WILD_PROBLEMS[name]

    x0, optimum = np.array(entry["start_x"], dtype=float), entry["solution_criterion"]
    # A variable that starts at or near its solution still needs a range.
    reach = np.maximum(np.abs(entry["solution_x"] - x0), np.abs(x0) / 10)
    reach[reach == 0] = reach.max()
    half = reach * np.random.default_rng([seed, *name.encode()]).uniform(1.5, 4, len(x0))
    return fit_of(entry["fun"], x0 - half, x0 + half, x0, optimum)


def _problems(*names: str) -> dict[str, Callable[[int], Problem]]:
    return {name: partial(_problem, name) for name in names}


# No function is in both sets. Left out are further sizes and starts of the same functions, and the
# two linear ones of rank one, which have no single solution to put a box around.
REPORTED = _problems(
    "rosenbrock_good_start",
    "rosenbrock_bad_start",
    "freudenstein_roth_good_start",
    "jennrich_sampson",
    "bard_good_start",
    "bard_bad_start",
    "meyer",
    "powell_singular_good_start",
    "powell_singular_bad_start",
    "mancino_5_bad_start",
    "mancino_8",
    "watson_6_good_start",
    "watson_6_bad_start",
    "watson_9_good_start",
    "chebyquad_6",
    "chebyquad_9",
    "heart_eight_good_start",
    "linear_full_rank_good_start",
    "brown_almost_linear",
    "osborne_two_good_start",
)
TUNING = _problems(
    "helical_valley_good_start",
    "box_3d",
    "kowalik_osborne",
    "brown_dennis_good_start",
    "osborne_one",
    "cube_6",
    "bdqrtic_8",
)
