"""The problem and its results in words, the same at the terminal and on the web page."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from asktell.arrays import Array
from asktell.files.text import folded
from asktell.problem import forbidden, limits
from asktell.problem.constraints import Bounds, MustBe
from asktell.problem.goal import RESIDUALS
from asktell.problem.parts import truth
from asktell.problem.phrases import bounds_text, counted, listed, number_text, range_text
from asktell.problem.settings import RESERVED_NAMES, SECONDS, Settings
from asktell.problem.space import Space
from asktell.results.results_view import ResultsView
from asktell.state.qualified import Above, Below, Stated, stated_text
from asktell.state.read_backs import part_run

MAX_ROWS = 20

# After a count, for the results that have the status "completed" and yet lack a reading.
AWAITING = "with a constraint still to be measured"


def repeat_text(id: int, view: ResultsView, mark: str) -> str:
    """Empty unless the candidate is a repeat. `mark` stands before an id."""
    earlier = [f"{mark}{each}" for each in view.repeated(id)]
    return f"repeats {listed(earlier)}, to check for noise" if earlier else ""


def value_title(settings: Settings) -> str:
    """What a person calls the first thing to give of a result."""
    if settings.least_squares:
        return RESIDUALS
    return "value" if folded(settings.goal.objective) in RESERVED_NAMES else settings.goal.objective


def first_title(settings: Settings) -> str:
    """The reading that a number without a name stands for. Nobody gives a margin."""
    goal = settings.goal
    return next(iter(goal.constraints)) if goal.specifications_only else value_title(settings)


def goal_text(settings: Settings) -> str:
    """As in "maximize yield, minimize cost and match pH to 7.4"."""
    first, _, last = str(settings.goal).rpartition(", m")
    return f"{first} and m{last}" if first and settings.goal.several else str(settings.goal)


def target_text(settings: Settings) -> str | None:
    """As in "stops once pH ≤ 7.4"."""
    conditions = []
    for each in settings.goal.objectives:
        name = "the sum" if settings.least_squares else each.name
        if each.target is not None and each.match is not None:
            conditions.append(f"{name} is within {number_text(each.target)} of {each.match:.15g}")
        elif each.target is not None:
            sign = "≥" if each.sense == "max" else "≤"
            conditions.append(f"{name} {sign} {number_text(each.target)}")
    return f"stops once {' and '.join(conditions)}" if conditions else None


def target_advice(settings: Settings) -> str | None:
    """A target is easily taken for a value to hit."""
    goal = settings.goal
    if not goal.has_target:
        return None
    if goal.several or goal.matches_one or goal.least_squares:
        return f"The run {target_text(settings)}."
    target = number_text(goal.as_keywords()["target"])
    side = "above" if goal.maximize else "below"
    return (
        f"The run {target_text(settings)}, however far {side}. To match {target} instead, write "
        f"{settings.goal.objective} = {target} below a line [objectives], and leave target out."
    )


def problem_rows(settings: Settings, space: Space | None = None) -> Iterator[tuple[str, str]]:
    """The whole problem as labels and texts. `space` has the present ranges."""
    yield "Goal", "; ".join(filter(None, (goal_text(settings), target_text(settings))))
    ranges = (space or settings.space).declared
    groups = {
        "Range": [f"{name}: {range_text(each)}" for name, each in ranges.items()],
        "Constraint": [
            f"{name}: {bounds_text(each)}" for name, each in settings.constraints.items()
        ],
        "Possible": [
            f"{name}: {bounds_text(each)}" for name, each in settings.output_bounds.items()
        ],
        "Limit": [str(limit) for limit in (*settings.limits, *settings.at_most)],
        "Forbidden": [forbidden.described(rule) for rule in settings.forbidden],
        "Pool": [] if settings.pool is None else [counted(len(settings.pool), "different row")],
        "Scenarios": [scenarios_text(settings)] if settings.scenarios else [],
        "Option": list(_options(settings, space or settings.space)),
    }
    for label, texts in groups.items():
        yield from ((label, text) for text in texts[:MAX_ROWS])
        if len(texts) > MAX_ROWS:
            yield label, f"and {len(texts) - MAX_ROWS:,} more"


def scenarios_text(settings: Settings) -> str:
    """As in "8 that set temp, vdd; a design is judged by the worst"."""
    names = listed(list(settings.space.scenario_names))
    return (
        f"{len(settings.scenarios):,} that set {names}; "
        f"a design is judged by the {settings.judge_by}"
    )


def budget_text(budget: float, settings: Settings) -> str:
    """As in "60", or "1.5 core_hours"."""
    return f"{budget:,.12g} {settings.budget_in or ''}".rstrip()


def _options(settings: Settings, space: Space) -> Iterator[str]:
    if settings.steps:
        yield f"an evaluation has {counted(settings.steps, 'step')}, and may be stopped early"
    if name := space.fidelity:
        (level,) = space.settings(name, np.array([truth(space.variables[name])]))
        yield f"{name} = {level!r} is the truth, and its other levels are approximations"
    if settings.budget_in == SECONDS:
        yield "the price is the time from ask to tell, unless a result states its seconds"
    elif settings.budget_in:
        yield f"each result must state its price as {settings.budget_in}"
    if isinstance(steps := settings.max_step, Mapping):
        each = [f"{number_text(step)} in {name}" for name, step in steps.items()]
        yield f"no move is larger than {listed(each)}"
    elif steps is not None:
        yield f"no move is larger than {number_text(steps)} in any variable"
    if settings.drift:
        yield "the objective drifts, so old readings fade and the best is for now"
    if settings.local:
        yield "improves on x0 within its basin, and ends when converged"
    if settings.patience is not None:
        yield f"ends after {counted(settings.patience, 'evaluation')} with no notable gain"


def out_of_range(x: Array, space: Space) -> str | None:
    """The end of a sentence about a result, if its settings pass the present ranges."""
    if space.contains(x):
        return None
    causes = [
        f"{name} = {number_text(setting)} is "
        + (f"below {number_text(low)}" if setting < low else f"above {number_text(high)}")
        for name, setting, low, high in zip(space.names, x, space.low, space.high, strict=True)
        if (setting < low or setting > high) and name not in space.dropped_choices
    ]
    causes += [
        f"{name} = {space.params(x)[name]!r} was dropped"
        for name in space.dropped_choices
        if x[space.column(name)] > space.high[space.column(name)]
    ]
    return f"lies outside the ranges, as {listed(causes)}: it is kept, but cannot be the best"


def in_no_scenario(x: Array, asked: Array, settings: Settings, space: Space) -> str | None:
    """The end of a sentence about a result, if it mixes or misses the scenarios' settings."""
    if not settings.scenarios or part_run(x, asked, space, settings.parts(space)) is not None:
        return None
    return "is in none of the scenarios: it is kept, but counts toward no design"


def not_feasible(
    x: Array,
    measured: Mapping[str, Any] | list[Any],
    settings: Settings,
    stated: Mapping[str, Stated],
) -> str | None:
    """The end of a sentence about a completed result, if it breaks a limit or a constraint.

    `stated` has the readings that are more than a number, and None for those that are awaited.
    """
    causes = []
    if not settings.allows(x):
        for limit in settings.limits:
            leeways = limits.ROUNDING, limits.WEIGHING
            if broken := limits.first_broken([limit], settings.space, x, *leeways):
                causes.append(f"it breaks the limit {limit} with a sum of {broken[1]:.10g}")
        if not causes and (rule := settings.broken(x)):
            causes.append(f"it breaks {rule}")
        causes = causes or ["the study's feasible function refuses its settings"]
    declared: Mapping[str, Bounds] = settings.constraints
    if not isinstance(measured, Mapping):
        measured = {f"constraint {at}": each for at, each in enumerate(measured, 1)}
        declared = dict.fromkeys(measured, (None, 0.0))
    for name, bounds in declared.items():
        reading, (low, high) = measured.get(name), bounds
        shown = stated.get(name, math.nan if reading is None else reading)
        if reading is None:
            causes += [f"it has no {name}, until that is amended"] * (shown is not None)
        elif (low is not None and reading < low) or (high is not None and reading > high):
            shown = bool(reading) if isinstance(bounds, MustBe) and reading in (0, 1) else shown
            causes.append(f"{reading_text(name, shown)} must be {bounds_text(bounds)}")
        elif settings.constraints and settings.goal.may_break(name, _side(shown), reading):
            causes.append(f"{reading_text(name, shown)} need not be {bounds_text(bounds)}")
    return f"is not feasible: {listed(causes, '; ')}" if causes else None


def _side(reading: Stated) -> str:
    return "below" if isinstance(reading, Below) else "above" * isinstance(reading, Above)


def reading_text(name: str, reading: Stated) -> str:
    """As in "yield = 88 ± 0.5", "tar <0.1" or "stable = yes"."""
    return f"{name} {'' if isinstance(reading, Below | Above) else '= '}{stated_text(reading)}"


def still_out(awaited: Sequence[str], settings: Settings) -> str | None:
    """The end of a sentence about a result, if a reading of it is still to come."""
    goal = settings.goal
    names = [name for name in awaited if not (name in goal.names and name not in goal.measured)]
    wants = [f"its {listed(names)} to be measured"] if names else []
    wants += ["a ranking"] if goal.judged and goal.objective in awaited else []
    return f"waits for {' and for '.join(wants)}" if wants else None
