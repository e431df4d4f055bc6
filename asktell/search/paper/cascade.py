"""The cascade: trials side by side at each temperature, and their stacks merged for the next.

At the paper's budget the schedule is the paper's, in any dimension. Below it there are fewer trials
and a smaller stack, since a stack too large for its budget never converges.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from asktell.arrays import Array
from asktell.search.context import Context
from asktell.search.outcome import Outcome
from asktell.search.paper.constants import Constants, radius_at
from asktell.search.paper.score import reference_value, stack_scores
from asktell.search.paper.trial import Trial, split
from asktell.search.protocol import Evaluate, Fork, Search
from asktell.search.stack import Stack

DIAGONAL = (0.25, 0.5, 0.75)
# Evaluations a variable that a run needs for each side-by-side trial, and a trial for each member.
PER_TRIAL = 4500
PER_MEMBER = 35
LEAST_STACK = 4
# A temperature is left out rather than given fewer evaluations than one for each stage.
LEAST_LEVEL = 4
# With no budget, cascades follow one another: this long at first, a variable, then doubling.
FIRST_CASCADE = 100
# Evaluations a variable for a trial that starts afresh: it ends before it too runs out of points.
FRESH_TRIAL = 15


class Merge(NamedTuple):
    """The stack after the trials of one temperature were merged, and its score (eq. 1 to 3)."""

    temperature: float
    points: Array
    values: Array
    scores: dict[str, float]


class Schedule(NamedTuple):
    temperatures: tuple[float, ...]
    trials: int
    stack_size: int


def full_budget(settings: Constants) -> int:
    """The budget at which the schedule holds in full: 500,000 in the paper."""
    return len(settings.temperatures) * settings.trials * settings.trial_evaluations


def schedule_for(settings: Constants, budget: int, dimension: int, width: int = 1) -> Schedule:
    """How a cascade spends `budget` evaluations, `width` at a time."""
    temperatures = settings.temperatures
    levels = min(max(budget // max(LEAST_LEVEL, width), 1), len(temperatures))
    kept = np.linspace(0, len(temperatures) - 1, levels).round()
    scale = budget / full_budget(settings)
    trials = int(max(budget / (PER_TRIAL * dimension), scale * settings.trials, 1))
    trials = min(trials, settings.trials)
    per_trial = budget / (levels * trials)
    size = int(max(per_trial / (PER_MEMBER * dimension), scale * settings.stack_size, LEAST_STACK))
    return Schedule(
        tuple(temperatures[int(index)] for index in kept), trials, min(size, settings.stack_size)
    )


def whole_run(context: Context, settings: Constants) -> Search[None]:
    """The paper's method, from wherever the run stands to the end of its budget."""
    problem = context.problem
    spent = len(problem.history) if problem.budget.total is None else problem.budget.spent
    before = context.remaining
    members = yield from _start(context, settings)
    spent += before - context.remaining
    if problem.budget.total is not None:
        total = min(problem.budget.total, spent + context.remaining)
        yield from cascade(context, settings, members, total, spent)
        return
    length = min(FIRST_CASCADE * context.dimension, full_budget(settings))
    reference = length // len(settings.temperatures)
    while context.remaining > 0:
        if spent < length:
            total = min(length, spent + context.remaining)
            members = yield from cascade(context, settings, members, total, spent, reference)
        spent = max(spent - length, 0)
        length = min(2 * length, full_budget(settings))


def cascade(
    context: Context,
    settings: Constants,
    members: list[Outcome],
    budget: int,
    spent: int = 0,
    reference_rows: int | None = None,
) -> Search[list[Outcome]]:
    """Cool through `budget` evaluations, of which `spent` are gone, and return the last stack.

    It starts from `members`, and takes in the history's best point after each temperature. The
    stack score's reference comes from the first `reference_rows` of the history: by default those
    of the first temperature.
    """
    problem, dimension = context.problem, context.dimension
    schedule = schedule_for(settings, budget, dimension, problem.width)
    levels = len(schedule.temperatures)
    floor = context.remaining - (budget - spent)
    for level, temperature in enumerate(schedule.temperatures, start=1):
        # Whole batches at every temperature, if the budget allows.
        ends_at = budget if level == levels else budget * level // levels
        if level < levels:
            ends_at -= ends_at % problem.width
        leave = floor + budget - ends_at
        if context.remaining <= leave:
            continue
        radius = radius_at(settings, temperature, dimension)
        stack = Stack(dimension, schedule.stack_size, radius, members)
        dealt = context.remaining - leave
        stack = yield from run_level(context, settings, stack, temperature, schedule.trials, dealt)
        # Known points cost nothing, and what they leave passes to the next temperature.
        if level == levels:
            stack = yield from _use_up(context, settings, stack, temperature, dealt, leave)
        if problem.history.best is not None:
            stack.offer(problem.history.best)  # It may have been added from outside.
        members = stack.members
        _record(context, stack, temperature, reference_rows or budget // levels)
    return members


def run_level(
    context: Context,
    settings: Constants,
    stack: Stack,
    temperature: float,
    trials: int,
    budget: int,
) -> Search[Stack]:
    """Run independent trials from one stack, sharing the budget, and merge their stacks."""
    problem = context.problem
    budgets = split(budget, min(trials, budget))
    lanes = math.ceil(problem.width / len(budgets))
    seeds = context.rng.integers(2**63, size=len(budgets)).tolist()
    start = tuple(stack.members)
    started = [
        Trial(settings, start, stack.capacity, temperature, share, seed, lanes)
        for share, seed in zip(budgets, seeds, strict=True)
    ]
    problem.announce(started)
    stacks = yield Fork(started, budgets)
    found = [member for members in stacks for member in members]
    return Stack(context.dimension, stack.capacity, stack.radius, found)


def _use_up(
    context: Context, settings: Constants, stack: Stack, temperature: float, dealt: int, leave: int
) -> Search[Stack]:
    """Spend on single trials what the last temperature left of the `dealt` evaluations."""
    while 0 < (left := context.remaining - leave) <= dealt / 2:
        dealt = left
        stack = yield from run_level(context, settings, stack, temperature, 1, dealt)
    # Most points were known, as on a grid. There is nothing new near the stack, so start afresh.
    while (left := context.remaining - leave) > 0:
        empty = Stack(context.dimension, stack.capacity, stack.radius)
        dealt = min(left, max(FRESH_TRIAL * context.dimension, context.problem.width))
        fresh = yield from run_level(context, settings, empty, max(settings.temperatures), 1, dealt)
        for member in fresh.members:
            stack.offer(member)
    return stack


def _start(context: Context, settings: Constants) -> Search[list[Outcome]]:
    """The best of the history, the user's point, the diagonal, and enough more to fill a batch."""
    problem, dimension = context.problem, context.dimension
    context.stage = "start"
    points = [] if problem.start is None else [problem.start]
    points += [np.full(dimension, at) for at in DIAGONAL]
    if not len(problem.history):
        points += list(context.rng.random((max(problem.width - len(points), 0), dimension)))
    # Two radii, since the run may stand at any temperature: spread points, and the very best.
    members = [
        member
        for temperature in (max(settings.temperatures), min(settings.temperatures))
        for member in Stack.from_history(
            problem.history, settings.stack_size, radius_at(settings, temperature, dimension)
        ).members
    ]
    outcomes: list[Outcome] = yield Evaluate(points[: context.remaining])
    return members + outcomes


def _record(context: Context, stack: Stack, temperature: float, reference_rows: int) -> None:
    if not stack.members:
        return
    points, values, measured = stack.points.copy(), stack.values, context.history.values
    reference = reference_value(measured[:reference_rows])
    if reference is None:  # All of those failed, so the first success stands in.
        reference = float(measured[np.argmax(measured < math.inf)])
    scores = stack_scores(points, values, reference)
    context.problem.announce(Merge(temperature, points, values, scores))
