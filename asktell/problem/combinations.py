"""The settings that cannot go together, each refused in a sentence."""

import difflib
from collections.abc import Collection, Iterable, Mapping
from itertools import combinations

from asktell.errors import InvalidValue
from asktell.problem.goal import RESIDUALS, Goal
from asktell.problem.space import Space

# These compare designs on a part of their evidence.
PARTIAL = "steps", "a fidelity", "scenarios"
_TIMING = "what is spent depends on the order of the answers"
# What none of those can have, and why.
_NEVER_PARTIAL = {
    "reproducible": _TIMING,
    "drift": "earlier designs are then no measure for later ones",
    "a given variable": "designs under other conditions cannot be compared",
    "max_step": "the search must be free to go back to a design",
    "least_squares": "a fit needs whole and exact residuals",
}
# What a judged objective cannot have, and why.
_NEVER_JUDGED = {
    "a front of several objectives": "a score has no scale. Make the others constraints",
    **dict.fromkeys(("a target", "budget_in", *PARTIAL), "it has no number to go by"),
    "a given variable": "samples are compared under one set of conditions",
    **dict.fromkeys(
        ("another strategy than 'auto'", "local", "optima", "drift", "max_step"),
        "only the model of the whole space can learn from rankings",
    ),
    "reproducible": "each ranking changes what all samples are worth",
}
_PAPER, _FRONT = "the strategy 'masotti'", "a front of several objectives"
REFUSALS = {
    (_PAPER, _FRONT): "The strategy 'masotti' takes one objective: use 'auto' for several.",
    ("optima", _FRONT): "optima takes one objective: with several, the front is the list.",
    **{
        ("local", other): f"local keeps to one basin, and {other} does not. Leave one out."
        for other in ("optima", _PAPER, _FRONT)
    },
    **{
        (one, other): f"A run cannot have both {one} and {other}, so leave one out."
        for one, other in combinations(PARTIAL, 2)
    },
    **{
        (one, other): f"A run with {one} cannot have {other}, since {why}."
        for one in PARTIAL
        for other, why in _NEVER_PARTIAL.items()
    },
    **{
        ("a judged objective", other): f"A judged objective cannot have {other}, since {why}."
        for other, why in _NEVER_JUDGED.items()
    },
    ("budget_in", "reproducible"): f"A run with budget_in cannot be reproducible, since {_TIMING}.",
}


def check_pairs(is_set: Mapping[str, object]) -> None:
    """`is_set` has every name that stands in `REFUSALS`."""
    for (one, other), refusal in REFUSALS.items():
        if is_set[one] and is_set[other]:
            raise InvalidValue(refusal)


def check_goal(goal: Goal) -> None:
    if goal.least_squares and [each.sense for each in goal.objectives] != ["min"]:
        raise InvalidValue(
            "least_squares minimizes one sum of squares, so it takes no maximize and no other "
            "objective. Make other readings constraints."
        )
    if goal.judged and goal.objective in goal.constraints:
        raise InvalidValue(f"{goal.objective!r} is judged, so it has no number to bound.")
    if goal.loss and not goal.least_squares:
        raise InvalidValue("A loss weighs the residuals of a fit, so set least_squares too.")
    if goal.least_squares and RESIDUALS in goal.constraints:
        raise InvalidValue(f"With least_squares no constraint may be named {RESIDUALS!r}.")
    if goal.specifications_only and not goal.constraints:
        raise InvalidValue("Give 1 to 6 objectives, or else some constraints to meet.")
    if goal.specifications_only and goal.objective in goal.constraints:
        raise InvalidValue(f"With no objectives no constraint may be named {goal.objective!r}.")


def check_output_bounds(goal: Goal, space: Space) -> None:
    """A name may be that of a further reading, which nothing declares. A near miss is a slip."""
    for name in goal.possible:
        if name in space.variables and name not in goal.names:
            raise InvalidValue(f"output_bounds is for readings, and {name!r} is a variable.")
        if name in goal.names and name not in goal.measured:
            raise InvalidValue(f"Nobody measures {name!r}, so leave it out of output_bounds.")
        unbounded = {each.casefold(): each for each in goal.wanted if each not in goal.possible}
        if name not in goal.wanted and (
            close := difflib.get_close_matches(name[:100].casefold(), unbounded, 1, cutoff=0.8)
        ):
            raise InvalidValue(
                f"output_bounds names {name!r}, and the goal names {unbounded[close[0]]!r}. "
                "Correct the one that is misspelt."
            )


def check_price(space: Space, budget_in: str | None, rules: Iterable[Collection[str]]) -> None:
    """`rules` has the variables that each limit and forbidden rule names."""
    if budget_in in space.variables:
        raise InvalidValue(f"budget_in must name a reading, and {budget_in!r} is a variable.")
    if not (name := space.fidelity):
        return
    if not budget_in:
        raise InvalidValue(
            f"{name!r} is a fidelity, whose levels differ in price, so set budget_in to 'seconds' "
            "or to the name of a reading."
        )
    conditions = (each.when or () for each in space.variables.values())
    if any(name in each for each in (*rules, *conditions)):
        raise InvalidValue(
            f"{name!r} is a fidelity, so no limit, rule or condition can name it: every design "
            "must be allowed at every level."
        )


def check_scenarios(count: int, judge_by: str, goal: Goal, evaluations: float | None) -> None:
    if judge_by == "mean" and not count:
        raise InvalidValue("judge_by is for scenarios, so give them too, or leave it out.")
    if judge_by == "mean" and any(each.match is not None for each in goal.objectives):
        raise InvalidValue(
            "A mean could match a number that no scenario comes near, so use judge_by='worst'."
        )
    if evaluations is not None and evaluations < count:
        raise InvalidValue(
            f"A budget of {evaluations:,} cannot run one design in all {count:,} scenarios, "
            "each of which costs an evaluation."
        )
