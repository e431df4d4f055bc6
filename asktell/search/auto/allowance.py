"""How many points the model may choose, and how often it restarts.

A model's point takes a hundred times as long to find as another method's. So its allowance falls
smoothly as the budget, which shows how cheap evaluations are, or the dimension grows.
"""

import math

import numpy as np

from asktell.search.auto.arm import Arm
from asktell.search.auto.constants import Constants
from asktell.search.context import Problem
from asktell.search.methods.bayes.candidates import mean_dimension


def settled_at(problem: Problem) -> int:
    """The length of the history up to which the model chooses, if there were other pins before.

    Each change of pins is a restart. If that comes at every ask, as with lots that alternate, a
    descent never gets past its first gradient, while the model loses nothing.
    """
    dimension = problem.domain.dimension
    were_others = len(problem.outside) and problem.outside.points[:, dimension:].any()
    return len(problem.history) + dimension + 2 if were_others else 0


def is_restart_due(problem: Problem, model: Arm, constants: Constants) -> bool:
    """A restart reads every result, so they grow rarer, and the cost of an ask stays flat."""
    return model.spent >= max(constants.checkpoint, len(problem.history) // constants.reread)


def model_allowance(problem: Problem, constants: Constants) -> float:
    """How many points the model may choose. It has more on grids, where local search is weak."""
    if problem.is_live:  # Only it can let readings age, and keep near what is known to be good.
        return math.inf
    if problem.local:
        return 0
    dimension, levels = mean_dimension(problem.domain), problem.domain.levels
    budget = problem.budget.total or min(constants.open_budget * dimension, constants.open_most)
    half = constants.model_budget * (1 + float(np.mean(levels > 0)))
    planned = min(budget, 1e6) / (1 + (min(budget, 1e6) / half) ** 3)
    if problem.optima > 1 and problem.noisy:  # Trackers must be told where the basins are.
        planned = max(planned, min(constants.scouting * budget, constants.open_most))
    foreign = problem.history.stages.count("added") + len(problem.outside)
    if foreign or problem.domain.unordered.any():
        planned = max(planned, constants.after_added)
    if problem.domain.pooled:  # Other methods' points only lead to the nearest row.
        planned = max(planned, min(budget, constants.in_a_pool))
    planned /= 1 + (dimension / constants.model_dimension) ** 8
    return round(planned) if foreign or planned > min(dimension + 3, budget / 2) else 0
