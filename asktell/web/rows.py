"""One candidate as the page shows it, and the entries that it had before.

Numbers that a person reads are sent as text, so the browser never rounds or reformats one.
"""

import json
import math
from collections.abc import Callable, Container, Iterable, Mapping
from typing import Any

import numpy as np

from asktell.arrays import Array
from asktell.files.human_workers import PAGE
from asktell.files.mixture import rounded_parts
from asktell.files.typed_reading import needed, note_of, remarks
from asktell.files.wording import repeat_text, still_out
from asktell.problem.phrases import amount_text
from asktell.problem.space import Space
from asktell.problem.variables import Choice, Real, Variable
from asktell.results.results_view import EntryView
from asktell.results.view import View
from asktell.state.evaluation import Evaluation
from asktell.state.qualified import Stated
from asktell.state.reading import Named
from asktell.web.readings import LATER, as_told, exact, short, wanted_text

MAX_REMARK_LENGTH = 300
MAX_EARLIER_ENTRIES = 100
# More than an instrument can be set to. A sheet has more.
SETTING_DIGITS = 6
# Further outputs are shown with a result, and have no field or column.
MAX_OUTPUTS = 30


def row(view: View, id: int, excluded: Mapping[int, str] | None = None) -> dict[str, Any]:
    """Texts to show, and in `fields` what its form holds, with every digit.

    `excluded` is that of the view, from a caller that has it.
    """
    why_excluded = (view.excluded() if excluded is None else excluded).get(id)
    result, entry = view.evaluation(id), view.last_entry(id)
    note, suggested = note_of(entry.info, entry.reason), view.suggested(id)
    x, assumed = entry.x, list(map(view.space.column, view.assumed(id)))
    by_name = reading_fields(view)
    typed, texts = (_texts(entry, view, write, by_name) for write in (exact, short))
    texts |= dict.fromkeys(entry.awaited, LATER)
    fields = {field: typed[name] for name, field in by_name.items()}
    fields |= _outcome_fields(entry, view, typed)
    if entry.is_stopped:  # The readings of a step must not slip into a final result.
        fields = dict.fromkeys(fields, "")
    if (price := view.settings.budget_in) and not texts[price] and result.price is not None:
        texts[price] = amount_text(result.price)
    values = _values(result, view)
    last = view.last_report(id) if result.status == "pending" else None
    is_stated = x != suggested
    is_stated[assumed] = [view.space.names[at] not in view.unstated(id) for at in assumed]
    for at in np.flatnonzero(is_stated & ~np.isnan(x)).tolist():
        fields[f"setting-{at}"] = _typed_setting(view.space, at, x.item(at))
    settings, planned = settings_at(x, view), settings_at(suggested, view)
    for at in assumed:  # What was assumed must not pass for a setting.
        planned[at] = settings[at] = settings[at] if is_stated[at] else None
    reason = result.reason if result.status == "retracted" else None
    remark = "\n".join(filter(None, [note, reason and f"Retracted: {reason}"]))
    if result.status == "cancelled":
        note = ""  # Why it was skipped is no note on a result that it gets after all.
    # A program's error comes last in a reason.
    is_note = "note" in entry.info
    cut = f"{remark[:MAX_REMARK_LENGTH]}…" if is_note else f"…{remark[-MAX_REMARK_LENGTH:]}"
    return {
        "id": id,
        "version": f"{result.status} {len(result.other_values)}",
        "status": result.status,
        "label": "excluded" if why_excluded else _label(result, view),
        "excluded": why_excluded,
        "problem": view.problem_number,
        "value": "" if result.value is None else values[0],
        "values": values if last is None else [short(last[1]), *values[1:]],
        # The step of its values, unless they are final.
        "step": result.step if last is None else last[0],
        "is_stopped": entry.is_stopped,
        "is_failure": entry.reason is not None,
        "part": _part(suggested, view),
        "repeat": repeat_text(id, view, "#") if result.status == "pending" else "",
        "outputs": [texts[name] for name in output_names(view)],
        "settings": settings,
        "suggested": planned,
        "assumed": assumed,
        "constraints": [texts[name] for name in constraint_names(view)],
        "remark": cut if len(remark) > MAX_REMARK_LENGTH else remark,
        "reason": result.reason,
        "earlier_count": len(result.other_values),
        "worker": None if result.worker == PAGE else result.worker,
        "asked_at": result.asked_at,
        "told_at": result.told_at,
        "fields": fields | {"note": note},
    }


def background(view: View, id: int) -> dict[str, Any]:
    """What a result's form has no field for. Earlier entries come newest first."""
    earlier = view.other_entries(id)[::-1]
    return {
        "remarks": remarks(view.evaluation(id), view.settings, view.space),
        "extras": [
            *_extras(view.entry(id), besides=(*view.goal.names, *output_names(view))),
            *((name, str(each)) for name, each in view.dropped_settings(id).items()),
        ],
        "earlier": [
            {
                "told_at": entry.told_at,
                "came_second": entry.came_second,
                "facts": _facts(entry, view),
            }
            for entry in earlier[:MAX_EARLIER_ENTRIES]
        ],
        "unshown": len(earlier[MAX_EARLIER_ENTRIES:]),
    }


def settings_at(x: Array, view: View) -> list[str | None]:
    """Short, and such that the parts of a mixture add up to its total. None for an absent one."""
    space = view.space
    params = space.params(x)
    parts = rounded_parts(params, space, view.settings.limits, SETTING_DIGITS)
    texts = {
        name: exact(parts[name]) if name in parts else _setting(setting, space.variables[name])
        for name, setting in params.items()
    }
    return list(map(texts.get, space.names))


def design_settings(params: Mapping[str, Any], view: View) -> list[str | None]:
    """As `settings_at`, of a point that may leave out its fidelity and its scenario."""
    space = view.space
    is_left_out = np.isin(space.names, [name for name in space.context if name not in params])
    texts = settings_at(space.read(params, np.where(is_left_out, space.high, math.nan)), view)
    return [None if is_out else text for is_out, text in zip(is_left_out, texts, strict=True)]


def measurements(told: Named | list[float | None], view: View) -> list[float | None]:
    """Those of `constraint_names`, from the `constraints` of an evaluation."""
    if isinstance(told, list):
        return told or [None] * view.constraint_count
    return list(map(told.get, constraint_names(view)))


def constraint_names(view: View) -> list[str]:
    """Without those that bound an objective, which has its field already."""
    goal = view.goal
    unnamed = (f"constraint {at}" for at in range(1, view.constraint_count + 1))
    return [name for name in goal.constraints or unnamed if name not in goal.names]


def output_names(view: View) -> list[str]:
    """The price comes first, and has its field before any result has stated it."""
    price = view.settings.budget_in
    first = [price] if price and price not in view.goal.wanted else []
    return [*first, *(name for name in view.output_names[:MAX_OUTPUTS] if name != price)]


def choice_labels(space: Space, name: str) -> list[str]:
    """What is typed for each, those that were dropped last. 1 and "1" must differ, and "" show."""
    options = space.options(name)
    texts = list(map(str, options))
    is_plain = all(text and text == " ".join(text.split()) for text in texts)
    return texts if is_plain and len(set(texts)) == len(texts) else list(map(repr, options))


def objective_field(at: int) -> str:
    return f"value-{at}" if at else "value"


def reading_fields(view: View) -> dict[str, str]:
    """The field of each reading that a result's form has, by name."""
    fields = {name: objective_field(at) for at, name in enumerate(view.goal.measured)}
    fields |= {name: f"constraint-{at}" for at, name in enumerate(constraint_names(view))}
    return fields | {name: f"output-{at}" for at, name in enumerate(output_names(view))}


def reading_hint(name: str, view: View) -> str:
    """What stands beside its name: its bounds as a constraint, and its unit."""
    is_unnamed = name.startswith("constraint ") and name not in view.output_names
    bounds = view.goal.constraints.get(name, (None, 0.0 if is_unnamed else None))
    return f"{wanted_text(bounds)} {view.settings.units.get(name, '')}".strip()


def reading_text(entry: EntryView, name: str, view: View) -> str:
    return LATER if name in entry.awaited else _texts(entry, view, short, [name])[name]


def cautions(view: View, id: int) -> list[str]:
    """What to warn of. That a reading is still out is no warning: the page has a list of those."""
    result = view.evaluation(id)
    out = still_out(result.awaited, view.settings)
    said = remarks(result, view.settings, view.space)
    return [text for text in said if not (out and text.endswith(f"{out}."))]


def _texts(
    entry: EntryView, view: View, write: Callable[[Stated], str], names: Iterable[str]
) -> dict[str, str]:
    """A constraint of a finished result that has no number, and will get none, has "failed"."""
    told = {name: as_told(entry, name, view) for name in names}
    if isinstance(entry.constraints, list):
        told |= zip(constraint_names(view), measurements(entry.constraints, view), strict=True)
    is_told = view.status(entry.id) not in ("pending", "cancelled")
    is_finished = is_told and entry.reason is None and not entry.is_stopped
    lost = set(view.goal.constraints) - {*entry.awaited, *view.goal.names} if is_finished else ()
    return {
        name: "failed" if each is None and name in lost else write(each)
        for name, each in told.items()
    }


def _part(x: Array, view: View) -> str:
    """Which of its design's evaluations this is, in words."""
    if not view.space.context:
        return ""
    parts = view.settings.parts(view.space)
    number = parts.of(x)
    if view.space.fidelity:
        return "true fidelity" if number in parts.required else "low fidelity"
    return "in no scenario" if number is None else f"scenario {number + 1} of {len(parts):,}"


def _typed_setting(space: Space, at: int, coordinate: float) -> str:
    name = space.names[at]
    is_choice = isinstance(space.variables[name], Choice)
    return choice_labels(space, name)[int(coordinate)] if is_choice else exact(coordinate)


def _outcome_fields(entry: EntryView, view: View, typed: Mapping[str, str]) -> dict[str, str]:
    """A fit's residuals, and the field that marks a failure: the first that a result needs."""
    if entry.residuals is not None:
        return {"value": f"({entry.residuals.count:,} residuals)"}
    is_told = view.status(entry.id) not in ("pending", "cancelled")
    if not (is_told and entry.reason is not None and (names := needed(view.goal))):
        return {}
    return {reading_fields(view)[min(names, key=lambda name: bool(typed[name]))]: "failed"}


def _values(result: Evaluation, view: View) -> list[str]:
    """Those of the objectives. A judged one has only the score that the rankings give it."""
    if view.goal.judged:
        score = view.score(result.id) if result.status == "completed" else None
        return ["" if score is None else f"{score:+.2f}"]
    return [
        LATER if name in result.awaited else short(result.qualified.get(name, result.values[name]))
        for name in view.goal.names
    ]


def _facts(entry: EntryView, view: View) -> list[tuple[str, str]]:
    x, suggested = entry.x, view.suggested(entry.id)
    texts, variables = settings_at(x, view), view.space.variables
    goal = view.goal
    told = _texts(entry, view, exact, (*goal.names, *constraint_names(view)))
    outcome = told[goal.objective] or ("to be judged" if goal.judged else LATER)
    if entry.is_stopped:
        outcome += f", stopped after step {entry.step:,}"
    facts = [(goal.objective, outcome if entry.reason is None else "failed")]
    for at, (name, variable) in enumerate(variables.items()):
        is_typed = isinstance(variable, Real) and x[at] != suggested[at]
        text = exact(x.item(at)) if is_typed else texts[at]
        if texts[at] is not None:
            facts.append((name, f"{text} {variable.unit}".rstrip()))
    facts += [(name, told[name] or "not measured") for name in constraint_names(view)]
    note = note_of(entry.info, entry.reason)
    return facts + [("Note", note)] * bool(note) + _extras(entry)


def _extras(entry: EntryView, besides: Container[str] = ()) -> list[tuple[str, str]]:
    extras = [(name, each) for name, each in entry.info.items() if name != "note"]
    outputs = entry.outputs | {
        n: exact(e) for n, e in entry.qualified.items() if n in entry.outputs
    }
    return [
        (name, each if isinstance(each, str) else json.dumps(each, ensure_ascii=False))
        for name, each in [*outputs.items(), *extras]
        if name not in besides
    ]


def _label(result: Evaluation, view: View) -> str:
    if result.status == "partial":
        return "to be judged" if view.goal.judged else "incomplete"
    if result.status != "completed":
        return "skipped" if result.status == "cancelled" else result.status
    if not result.in_range:
        return "out of range"
    if result.awaited and not cautions(view, result.id):
        return "incomplete"
    return "completed" if result.feasible else "infeasible"


def _setting(value: Any, variable: Variable) -> str:
    if not isinstance(variable, Real):
        return str(value)
    span = variable.high - variable.low
    if variable.step is not None or not span:
        return exact(value)
    # A narrow range far from 0 spends its first digits on what never changes.
    fixed = math.floor(math.log10(max(abs(variable.high) / span, 1))) if span < math.inf else 0
    return exact(float(f"{value:.{SETTING_DIGITS + fixed}g}"))
