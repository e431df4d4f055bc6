"""What a revision changes, in sentences for the person who is about to make it."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import Any

import numpy as np

from asktell.problem import checks, forbidden
from asktell.problem.goal import Goal
from asktell.problem.limits import AtMost, Limit
from asktell.problem.phrases import bounds_text, counted, likely_text, settings_text, when_text
from asktell.problem.settings import FLAGS, OPTIONS, Settings
from asktell.problem.space import Space
from asktell.problem.variables import Choice
from asktell.session import lifting
from asktell.state.designs import designs_of
from asktell.state.exclusions import barred
from asktell.state.ledger import Ledger
from asktell.state.records import COMPLETED, Records
from asktell.state.repeats import Repeats
from asktell.state.standings import Standings
from asktell.state.translation import Version, listed

MAX_SENTENCES = 50
MAX_NAMED = 8


class Change(str):
    """A sentence on one change."""

    __slots__ = ()
    # Whether it lifts a rule, a limit or a constraint. That needs a person's consent.
    lifts = False


class Lifting(Change):
    __slots__ = ()
    lifts = True


def sentences(ledger: Ledger, version: Version, revised: Records) -> list[Change]:
    old, new, records = ledger.settings, version.settings, ledger.records
    said = [
        *_variables(records, revised, version),
        *_goal(records.goal, new.goal, version),
        *_constraints(records.goal, new.goal, version),
        *_rules(old, new),
        *_scenarios(old, new),
        *_options(old, new, version.renamed),
    ] or ["The order of the constraints or of the rules changes."]
    if len(said) > MAX_SENTENCES:
        said.sort(key=lambda each: not isinstance(each, Lifting))
        said[MAX_SENTENCES:] = [f"There are {len(said) - MAX_SENTENCES:,} more changes."]
    said += _consequences(ledger, new, revised)
    return [each if isinstance(each, Change) else Change(each) for each in said]


def _lifting_unless(is_kept: bool, sentence: str) -> str:
    return sentence if is_kept else Lifting(sentence)


def _variables(records: Records, revised: Records, version: Version) -> Iterator[str]:
    old, new = records.space, revised.space
    recorded = (*records.dropped, *records.output_names, *records.goal.wanted)
    for name, variable in new.variables.items():
        if name in old.variables and variable.of_scenarios:
            continue
        if name in old.variables:
            yield from _variable(name, old, new)
            if name in version.was and old.variables[name].when != variable.when:
                yield f"In the runs that lack {name!r} it was {_shown(version.was[name])}."
            continue
        sentence = f"The variable {name!r} is added: {settings_text(variable)}."
        if variable.when:
            sentence += f" It exists {when_text(variable)}."
        is_recorded = name in (*recorded, *version.promoted)
        if is_recorded:
            sentence += " Earlier runs keep the settings that were recorded for it."
        if name in version.was and records.count:
            runs = "other" if is_recorded else "earlier"
            sentence += f" In the {runs} runs it was {_shown(version.was[name])}."
        yield sentence
    for name in old.names:
        if name not in new.variables:
            yield f"The variable {name!r} is dropped." + (
                " Its settings are kept, and the results count as if it had no effect."
                * bool(records.count)
            )
    if [n for n in old.names if n in new.variables] != [n for n in new.names if n in old.variables]:
        yield f"The variables are now in the order {_some(new.names)}."


def _variable(name: str, old: Space, new: Space) -> Iterator[str]:
    before, after = old.variables[name], new.variables[name]
    if isinstance(before, Choice) and isinstance(after, Choice):
        earlier, later = ({repr(each): each for each in v.choices} for v in (before, after))
        if gained := [later[key] for key in later if key not in earlier]:
            yield f"{name!r} gains the choice{'s' * (len(gained) > 1)} {_some(gained)}."
        if lost := [earlier[key] for key in earlier if key not in later]:
            yield (
                f"{name!r} loses the choice{'s' * (len(lost) > 1)} {_some(lost)}. "
                "Results there are kept, and still inform the search."
            )
        if not gained and not lost and list(earlier) != list(later):
            yield f"The choices of {name!r} are now in the order {_some(after.choices)}."
        if (before.descriptors is None) != (after.descriptors is None):
            yield f"{name!r} {'loses its' if after.descriptors is None else 'gains'} descriptors."
        elif before.descriptors != after.descriptors and list(earlier) == list(later):
            yield f"The descriptors of {name!r} change."
    elif settings_text(before) != settings_text(after) or before.listed != after.listed:
        yield f"{name!r} was {settings_text(before)}, and is now {settings_text(after)}."
    if before.unit != after.unit:
        yield f"The unit of {name!r} is now labelled {after.unit!r}. No number changes."
    if repr(before.likely and [*before.likely]) != repr(after.likely and [*after.likely]):
        yield f"{name!r} {f'is now {likely_text(after)}' if after.likely else 'has no hunch now'}."
    if before.when != after.when:
        yield f"{name!r} now exists {when_text(after) if after.when else 'always'}."
    if before.fidelity != after.fidelity:
        yield f"{name!r} is {'now' if after.fidelity else 'no longer'} a fidelity."
    if before.given != after.given:
        yield f"{name!r} is now {'given, and not chosen' if after.given else 'chosen'}."


def _goal(old: Goal, new: Goal, version: Version) -> Iterator[str]:
    for earlier, later in version.renamed.items():
        yield f"The objective {earlier!r} is renamed {later!r}."
    before = {version.renamed.get(each.name, each.name): each for each in old.objectives}
    if [(n, e.sense) for n, e in before.items()] != [(e.name, e.sense) for e in new.objectives]:
        yield f"The goal is now: {new}. It was: {old}."
    for each in new.objectives:
        if each.target != (before[each.name].target if each.name in before else None):
            target = "removed" if each.target is None else f"now {each.target:.15g}"
            yield f"The target of {each.name!r} is {target}."


def _constraints(old: Goal, new: Goal, version: Version) -> Iterator[str]:
    before = {version.renamed.get(name, name): each for name, each in old.constraints.items()}
    for name, bounds in new.constraints.items():
        if name not in before:
            yield f"The constraint {name!r} is added: {bounds_text(bounds)}."
        elif bounds != before[name]:
            now, earlier = bounds_text(bounds), bounds_text(before[name])
            is_kept = lifting.keeps_sides(bounds, before[name])
            yield _lifting_unless(is_kept, f"{name!r} must now be {now}, instead of {earlier}.")
    for name in before:
        if name not in new.constraints:
            yield Lifting(f"The constraint {name!r} is dropped. Its readings are kept.")


def _rules(old: Settings, new: Settings) -> Iterator[str]:
    earlier, later = ([str(limit) for limit in (*s.limits, *s.at_most)] for s in (old, new))
    yield from (f"The limit {limit} is added." for limit in later if limit not in earlier)
    for limit in list[Limit | AtMost]([*old.limits, *old.at_most]):
        if str(limit) not in later:
            yield _lifting_unless(lifting.keeps_limit(new, limit), f"The limit {limit} is dropped.")
    earlier, later = (list(map(forbidden.described, each.forbidden)) for each in (old, new))
    yield from (f"Now forbidden: {rule}." for rule in later if rule not in earlier)
    for rule, text in zip(old.forbidden, earlier, strict=True):
        if text in later:
            continue
        if lifting.keeps_forbidden(new, rule):
            yield f"This rule is no longer needed: {text}."
        else:
            yield Lifting(f"No longer forbidden: {text}.")
    if new.pool is None and old.pool is not None:
        yield Lifting("The pool is dropped, so any point of the space may be offered.")
    elif new.pool is not None and new.pool != old.pool:
        instead = "" if old.pool is None else f" It had {len(old.pool):,}."
        yield f"The pool now has {counted(len(new.pool), 'row')}.{instead}"


def _scenarios(old: Settings, new: Settings) -> Iterator[str]:
    for each in new.scenarios:
        if each not in old.scenarios:
            yield f"The scenario {_shown(dict(each))} is added."
    for each in old.scenarios:
        if not any(each.items() <= other.items() for other in new.scenarios):
            yield Lifting(f"The scenario {_shown(dict(each))} is dropped.")


def _options(old: Settings, new: Settings, renamed: Mapping[str, str]) -> Iterator[str]:
    if new.noisy is None and old.noisy is not None:
        yield "noisy is now unset, so the run finds out whether readings scatter."
    for name in (*OPTIONS, "max_step"):
        if (setting := getattr(new, name)) == getattr(old, name):
            continue
        if isinstance(setting, bool):
            yield f"{name} is switched {'on' if setting else 'off'}."
        elif name not in FLAGS:
            now = "removed" if setting is None else f"now {_shown(setting)}"
            is_kept = name != "max_step" or lifting.keeps_steps(old, new)
            yield _lifting_unless(is_kept, f"{name} is {now}.")
    units = {renamed.get(name, name): each for name, each in old.units.items()}
    for name, unit in new.units.items():
        if unit != units.get(name):
            yield f"The unit of {name!r} is {unit}."
    earlier = {renamed.get(name, name): each for name, each in old.output_bounds.items()}
    for name in dict.fromkeys((*earlier, *new.output_bounds)):
        if (bounds := new.output_bounds.get(name)) != earlier.get(name):
            possible = (bounds and bounds_text(bounds)) or "any number"
            yield f"A reading of {name!r} can now be {possible}."
    if old.strategy != new.strategy:
        yield f"The strategy becomes {'auto' if new.strategy == 'auto' else 'masotti'!r}."
    if _has_new_start(old, new):
        yield f"x0 is {'dropped' if new.x0 is None else 'set anew'}."


def _has_new_start(old: Settings, new: Settings) -> bool:
    if old.x0 is None or new.x0 is None:
        return old.x0 is not new.x0
    before, after = (each.space.params(np.array(each.x0)) for each in (old, new))
    return any(repr(after[name]) != repr(before[name]) for name in after if name in before)


def _consequences(ledger: Ledger, new: Settings, revised: Records) -> Iterator[str]:
    records = ledger.records
    before, after = designs_of(records).usable(), designs_of(revised).usable()
    completed = np.flatnonzero(revised.column("status") == COMPLETED)
    for name in [n for n in new.constraints if n not in records.goal.wanted][:MAX_NAMED]:
        if lacking := completed[np.isnan(revised.readings(name, completed))].tolist():
            yield f"{name!r} is missing from {listed(lacking)}: not feasible until it is told."
    if lost := np.setdiff1d(before, after).tolist():
        yield f"The best can no longer be {listed(lost)}."
    if gained := np.setdiff1d(after, before).tolist():
        yield f"The best can now be {listed(gained)}."
    revised.noisy = Repeats(revised, new.noisy).is_noisy
    best, earlier = Standings(revised).best, ledger.best
    if best is not None and (earlier is None or earlier.id != best.id):
        yield f"The best becomes result {best.id}."
    elif best is None and earlier is not None:
        yield "No result is left that can be the best."
    if out := sorted(barred(new, revised, ledger.pending)):
        yield f"Now excluded, and still to be told or cancelled: {listed(out, 'candidate')}."


def _some(things: Iterable[Any]) -> str:
    first = [_shown(each) for each in islice(things, MAX_NAMED + 1)]
    return ", ".join(first[:MAX_NAMED] + ["..."] * (len(first) > MAX_NAMED))


def _shown(setting: Any) -> str:
    return f"{setting:.15g}" if isinstance(setting, float) else checks.shown(setting)
