"""Checks a revision of the problem, and works out its event and what it will change."""

import dataclasses
import re
import unicodedata
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from asktell.errors import InvalidType, InvalidValue, UnitChanged
from asktell.problem import checks, scenarios
from asktell.problem.objectives import MARGIN
from asktell.problem.setting_fields import checked_amount, checked_budget_in
from asktell.problem.settings import (
    FIXED,
    NUMBERS,
    OPTIONS,
    OWN,
    NeedsStart,
    Settings,
    check_keywords,
)
from asktell.problem.space import Space, SpaceLike
from asktell.search.paper.masotti import Masotti
from asktell.session import changes
from asktell.state import translation
from asktell.state.events import Extended, Revised
from asktell.state.ledger import Ledger
from asktell.state.records import Records


class Plan(NamedTuple):
    events: list[Revised | Extended]
    changes: list[changes.Change]


def plan(
    ledger: Ledger,
    space: SpaceLike | None,
    was: Any,
    relabel: Any,
    keywords: Mapping[str, Any],
    kept: Mapping[str, tuple[str, Mapping[int, Any]]],
    is_stored: bool,
) -> Plan:
    """`kept` has, for a new name, the key of `info` that holds it, and what that says by id."""
    records = ledger.records
    old = dataclasses.replace(ledger.settings, space=records.space)
    _check_keywords(keywords, ledger)
    longer = _longer(keywords.get("budget"), ledger)
    new_space = _space(space, records.space)
    was = checks.by_name(was) or was
    keywords = {"scenarios": old.scenarios or None, **keywords}
    listed = keywords["scenarios"]
    listed = () if listed is None else scenarios.declared(listed, "scenarios")
    new_space = scenarios.with_scenarios(new_space, listed)
    coordinates = _checked_was(was, new_space, records.space)
    goal, renamed = _goal_keywords(keywords, records, kept)
    # The scenarios must fit the budget as it has grown. The settings keep the first one.
    budget = old.budget and max(ledger.budget or 0, keywords.get("budget") or 0)
    new = _settings(old, new_space, {**keywords, **goal, "budget": budget}, renamed, was or {})
    _check_units(ledger, new, renamed, relabel, keywords)
    if new.least_squares and new.goal.objective != old.goal.objective and not renamed:
        raise InvalidValue(
            f"A fit minimizes its sum of squares, so {new.goal.objective!r} cannot become its "
            "objective. Make it a constraint, or start a new study."
        )
    if ledger.halving and ledger.halving.has_reports and _aims(old, renamed) != _aims(new, {}):
        raise InvalidValue(
            "The reports so far are of the present objectives, so a revision can only rename "
            "them. Start a new study, and add the results."
        )
    if is_stored:
        new.check_storable(old.goal.names)

    before, after = old.to_json(), new.to_json()
    differing = {key: after[key] for key in after if repr(after[key]) != repr(before[key])}
    event = Revised(differing, coordinates, renamed, [])
    if not differing:
        return longer
    event.promoted = {name: _promoted(name, *kept[name], new_space) for name in kept} or None
    version, revised = translation.revised(old, records, event)
    event.barred = _barred(old, records, version.settings, revised)
    if event.barred:
        version, revised = translation.revised(old, records, event)
    said = changes.sentences(ledger, version, revised)
    return Plan([event, *longer.events], longer.changes + said)


def _aims(settings: Settings, renamed: Mapping[str, str]) -> list[tuple[str, Any]]:
    return [(renamed.get(each.name, each.name), each.sense) for each in settings.objectives]


def _longer(given: Any, ledger: Ledger) -> Plan:
    """The budget that the run was created with changes nothing, so a script can be run again."""
    total = None if given is None else checked_amount(given, "budget", ledger.settings.budget_in)
    if total is None or total in (ledger.budget, ledger.settings.budget):
        return Plan([], [])
    if ledger.budget is not None and total < ledger.budget:
        raise InvalidValue(
            f"A revision cannot lower the budget of {ledger.budget:,}. Use stop to end a run early."
        )
    if total < (used := ledger.committed):
        unit = ledger.settings.budget_in or "evaluations"
        raise InvalidValue(
            f"A budget counts from the start of the run, and {used:,.12g} {unit} are spent or "
            "pending. Give a larger one, or use extend for a number from now."
        )
    verb = "is set to" if ledger.budget is None else "grows to"
    return Plan([Extended(total)], [changes.Change(f"The budget {verb} {total:,}.")])


def _check_keywords(keywords: Mapping[str, Any], ledger: Ledger) -> None:
    settings = ledger.settings
    check_keywords(keywords, "revise")
    for name, given in keywords.items():
        present = getattr(settings, name, None)
        if given is None or given is present:
            continue
        meant = checked_budget_in(given, name) if name == "budget_in" else given
        if name in FIXED and (checks.is_list(meant) or meant != present):
            raise InvalidValue(f"A revision cannot change {name}. {FIXED[name]}")
        is_own = callable(given) and given is not Masotti and not isinstance(given, Masotti)
        if name == "strategy" and is_own:
            raise InvalidValue("A revision takes a built-in strategy, and no function of your own.")


def _space(declared: SpaceLike | None, old: Space) -> Space:
    space = Space(old.declared if declared is None else declared)
    # A problem file names every variable, and the user's function must still get an array.
    is_unnamed = space.names == tuple(f"x{at}" for at in range(len(space)))
    space.positional = old.positional if is_unnamed or declared is None else False
    return space


def _check_units(
    ledger: Ledger,
    new: Settings,
    renamed: Mapping[str, str],
    relabel: Any,
    keywords: Mapping[str, Any],
) -> None:
    """A number that goes over to the new problem must keep its meaning."""
    names = [relabel] if isinstance(relabel, str) else () if relabel is None else relabel
    if not checks.is_list(names):
        raise InvalidType(f"relabel must be a list such as ['temp'], not {checks.shown(relabel)}.")
    for name in names:
        if name not in new.units:
            new.space.variable(name)
    old = ledger.settings
    stays = {"x0": old.x0, "max_step": old.max_step, **old.rule_keywords()}
    if not ledger.records.count and all(name in keywords for name in stays if stays[name]):
        return
    earlier = {
        renamed.get(name, name): unit
        for each in ledger.problems
        for name, unit in _units(each.settings).items()
    }
    for name, unit in _units(new).items():
        if _spelling(earlier.get(name, unit)) != _spelling(unit) and name not in names:
            raise UnitChanged(name, earlier[name], unit)


def _units(settings: Settings) -> dict[str, str]:
    units = {name: each.unit for name, each in settings.space.variables.items()}
    return {name: unit for name, unit in {**units, **settings.units}.items() if unit}


def _spelling(unit: str) -> str:
    return re.sub(r"\s|°|deg(?=[CF]\b)", "", unicodedata.normalize("NFKC", unit))


def _checked_was(was: Any, space: Space, old: Space) -> dict[str, float]:
    """Of a variable that every run has it is ignored, so that a revision can be repeated."""
    if not isinstance(was, Mapping | None):
        raise InvalidType(
            f"was must be a dict such as {{'stirring': 300}}, not {checks.shown(was)}."
        )
    new = {
        name: setting
        for name, setting in (was or {}).items()
        if name not in old.variables or name in old.conditional
    }
    try:
        return {name: float(space.coordinate(name, setting)) for name, setting in new.items()}
    except (InvalidType, InvalidValue) as error:
        raise type(error)(f"In was: {error}") from None


def _promoted(name: str, key: str, by_id: Mapping[int, Any], space: Space) -> dict[str, Any]:
    is_setting = name in space.variables
    numbers = (space.coordinate(name, each) if is_setting else each for each in by_id.values())
    return {"key": key, "ids": list(by_id), "numbers": list(map(float, numbers))}


def _goal_keywords(
    given: Mapping[str, Any], records: Records, kept: Iterable[str]
) -> tuple[dict[str, Any], dict[str, str]]:
    """The objectives and targets as keywords, and the new name of the first, if it has one."""
    goal = records.goal
    first = checks.name(given.get("objective") or goal.objective, "objective")
    keywords = {name: given.get(name) for name in goal.as_keywords()}
    if goal.specifications_only and all(keywords[n] is None for n in ("objectives", "objective")):
        keywords["objectives"] = {}
    senses = keywords["objectives"]
    if senses is None:
        sense, maximize = goal.objectives[0].sense, keywords["maximize"]
        if maximize is not None and (checks.flag(maximize, "maximize") or sense == "max"):
            sense = "max" if maximize else "min"
        senses = {first: sense} | {each.name: each.sense for each in goal.objectives[1:]}
        keywords |= {"objective": first, "maximize": senses[first] in ("max", "compare")}
        if len(senses) > 1 or sense not in ("min", "max"):
            keywords["objectives"] = senses
    if not isinstance(senses, Mapping):
        return keywords, {}
    is_recorded = records.has_output(first) or first in kept
    is_new_name = not is_recorded and goal.objective not in senses
    renamed = {goal.objective: first} if is_new_name else {}
    if "target" not in given:  # A target means nothing in another direction.
        aims = {renamed.get(e.name, e.name): e for e in goal.objectives if e.target is not None}
        targets = {
            n: each.target
            for n, each in aims.items()
            if (senses or {MARGIN: "max"}).get(n) == each.sense
        }
        keywords["target"] = targets or None
    return keywords, renamed


def _settings(
    old: Settings,
    space: Space,
    given: Mapping[str, Any],
    renamed: Mapping[str, str],
    was: Mapping[str, Any],
) -> Settings:
    keywords = {name: getattr(old, name) for name in (*NUMBERS, *OPTIONS)}
    keywords["constraints"] = {renamed.get(n, n): each for n, each in old.constraints.items()}
    keywords["output_bounds"] = {renamed.get(n, n): each for n, each in old.output_bounds.items()}
    keywords["strategy"] = None if old.strategy == OWN else old.strategy
    keywords |= {name: each for name, each in given.items() if name not in FIXED}
    keywords["units"] = _reading_units(old, space, given.get("units") or {}, renamed)
    keywords = {name: each for name, each in keywords.items() if each is not None}
    if "pool" in keywords and checks.is_list(keywords["pool"]) and not len(keywords["pool"]):
        del keywords["pool"]
    rules = old.rule_keywords() | ({"max_step": old.max_step} if old.max_step else {})
    rules = {name: each for name, each in rules.items() if name not in given}
    start = None
    if old.x0 is not None and "x0" not in given:
        start = {**was, **old.space.params(np.array(old.x0))}
        start = {name: start[name] for name in space.declared if name in start}
    new = _with_what_stays(space, keywords, rules, start)
    strategy = new.strategy if "strategy" in given else old.strategy
    return dataclasses.replace(
        new, tag=old.tag, budget=old.budget, feasible=old.feasible, strategy=strategy
    )


def _reading_units(old: Settings, space: Space, given: Any, renamed: Mapping[str, str]) -> Any:
    """A reading keeps its unit unless it is given another."""
    if not isinstance(given, Mapping):
        return given
    units = {renamed.get(n, n): unit for n, unit in old.units.items() if n not in space.variables}
    return {**units, **given}


def _with_what_stays(
    space: Space, keywords: dict[str, Any], rules: dict[str, Any], start: dict[str, Any] | None
) -> Settings:
    """The old x0 is dropped if it no longer fits, unless the problem needs one."""
    start_error = None
    if start is not None:
        try:
            return Settings.checked(space, keywords | rules | {"x0": start})
        except (InvalidValue, InvalidType) as error:
            start_error = error
    try:
        return Settings.checked(space, keywords | rules)
    except NeedsStart as error:
        if start_error is None:
            raise
        raise InvalidValue(f"The earlier x0 no longer fits. {start_error} {error}") from None
    except InvalidValue as error:
        _check_but_for_start(space, keywords)
        conflicting = [name for name in rules if _is_invalid(space, keywords | {name: rules[name]})]
        cure = f"Revise {' or '.join(conflicting or rules)} along with the rest."
        raise type(error)(f"{error} {cure}") from None


def _check_but_for_start(space: Space, keywords: dict[str, Any]) -> None:
    with suppress(NeedsStart):
        Settings.checked(space, keywords)


def _is_invalid(space: Space, keywords: dict[str, Any]) -> bool:
    with suppress(InvalidValue):
        _check_but_for_start(space, keywords)
        return False
    return True


def _barred(old: Settings, records: Records, new: Settings, revised: Records) -> list[int]:
    """The results that the new rules exclude. Those that `feasible` vetoed stay excluded."""
    if not new.restricted:
        return []

    def is_vetoed(id: int) -> bool:
        if records.entry(id).allowed or old.feasible is None:
            return False
        is_at_hand = callable(old.feasible) and bool(old.broken(records.x(id)))
        return not (is_at_hand and new.allows(revised.x(id)))

    told = records.told().tolist()
    return [id for id in told if new.broken(revised.x(id)) or is_vetoed(id)]
