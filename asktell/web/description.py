"""The problem as pairs of a label and a text: beside the bench, and before a study is created."""

from itertools import islice

from asktell.files import wording
from asktell.problem import phrases
from asktell.problem.constraints import MustBe
from asktell.problem.settings import Settings
from asktell.problem.space import Space

# As many as the form that creates a study can have.
MAX_VARIABLES = 200
_LISTED_HERE = ("Goal", "Range", "Constraint")
_READINGS = {
    None: "the run finds out whether they scatter",
    True: "noisy",
    False: "exact: a repeat would read the same",
}


def problem_facts(settings: Settings, space: Space) -> list[tuple[str, str]]:
    """`space` has the present ranges."""
    variables = islice(space.declared.items(), MAX_VARIABLES)
    facts = [(name, phrases.range_text(variable)) for name, variable in variables]
    if (more := len(space.declared) - MAX_VARIABLES) > 0:
        facts.append(("…", f"and {more:,} more variables"))
    facts += [row for row in wording.problem_rows(settings, space) if row[0] not in _LISTED_HERE]
    if settings.feasible is not None:
        facts.append(("Limit", "a feasible function, in Python"))
    for name, bounds in settings.constraints.items():
        verb = "must be " * isinstance(bounds, MustBe)
        facts.append(("Constraint", f"{name} {verb}{phrases.bounds_text(bounds)}"))
    if target := wording.target_text(settings):
        facts.append(("Target", target))
    return facts


def summary_facts(settings: Settings) -> list[tuple[str, str]]:
    """All that the study would be made with, and what was left at its default."""
    budget = "open-ended"
    if settings.budget is not None:
        budget = wording.budget_text(settings.budget, settings)
        budget += "" if settings.budget_in else " whole" * bool(settings.steps) + " evaluations"
    # A pasted table is easily misread, so each scenario is shown as it was understood.
    scenarios = [", ".join(f"{n} = {s!r}" for n, s in each.items()) for each in settings.scenarios]
    measuring = [("Readings", _READINGS[settings.noisy]), ("Optima to find", str(settings.optima))]
    return [
        ("Goal", wording.goal_text(settings)),
        ("Budget", budget),
        *problem_facts(settings, settings.space),
        *[("Each scenario", phrases.listed(scenarios, "\n"))] * bool(scenarios),
        *[("Limits", "none")] * (not settings.limits and not settings.at_most),
        *[("Constraints", "none")] * (not settings.constraints),
        *measuring * (not settings.goal.judged),
        ("Run at a time", str(settings.batch_size)),
        *([("Mind", advice)] if (advice := wording.target_advice(settings)) else []),
    ]
