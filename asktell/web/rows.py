"""One candidate as the page shows it, and the entries that it had before.

Numbers that a person reads are sent as text, so the browser never rounds or reformats one.
"""

import json
import math
from collections.abc import Container, Mapping
from typing import Any

import numpy as np

from asktell.arrays import Array
from asktell.files.bench import PAGE
from asktell.files.mixture import rounded_parts
from asktell.files.typed import note_of, remarks
from asktell.problem.variables import Real, Variable
from asktell.state.entries import last_counted
from asktell.state.evaluation import Evaluation
from asktell.state.events import Entry, SetAside
from asktell.state.ledger import Ledger
from asktell.state.reading import Reading
from asktell.state.records import CANCELLED, PENDING, RETRACTED, Records

MAX_REMARK_LENGTH = 300
MAX_EARLIER_ENTRIES = 100
# More than an instrument can be set to. A sheet has more.
SETTING_DIGITS = 6
# Further outputs are shown with a result, and have no field or column.
MAX_OUTPUTS = 30


def key_after_skip(id: int) -> str:
    """A skipped id stays closed. A result that it gets after all is added under this key."""
    return f"{PAGE}: skipped {id}"


def row(ledger: Ledger, id: int) -> dict[str, Any]:
    """Texts to show, and in `fields` what its form holds, with every digit."""
    records = ledger.records
    result, reading = records.evaluation(id), shown_reading(records, id)
    note, suggested = note_of(reading.info, reading.reason), records.suggested(id)
    x = suggested if reading.x is None else reading.x
    named, assumed = reading.named(records.goal), assumed_columns(records, id)
    measured = measurements(reading.measured, records)
    has_value = records.status(id) not in (PENDING, CANCELLED)
    fields = _objective_fields(reading, records) if has_value else {"value": ""}
    fields |= {f"constraint-{at}": exact(each) for at, each in enumerate(measured)}
    outputs = list(map(named.get, output_names(records)))
    fields |= {f"output-{at}": exact(each) for at, each in enumerate(outputs)}
    is_stated = x != suggested
    is_stated[assumed] |= reading.number is not None
    for at in np.flatnonzero(is_stated & ~np.isnan(x)).tolist():
        fields[f"setting-{at}"] = exact(x.item(at))
    settings, planned = settings_at(x, ledger), settings_at(suggested, ledger)
    for at in assumed:  # What was assumed must not pass for a setting.
        planned[at] = settings[at] = settings[at] if is_stated[at] else None
    # A program's error comes last in a reason.
    is_note = "note" in (reading.info or {})
    cut = f"{note[:MAX_REMARK_LENGTH]}…" if is_note else f"…{note[-MAX_REMARK_LENGTH:]}"
    return {
        "id": id,
        "version": f"{result.status} {len(result.other_values)}",
        "status": result.status,
        "label": _label(result),
        "problem": ledger.problem_number,
        "value": short(result.value),
        "values": [short(result.values[name]) for name in records.goal.names],
        "outputs": list(map(short, outputs)),
        "settings": settings,
        "suggested": planned,
        "assumed": assumed,
        "constraints": list(map(short, measured)),
        "remark": cut if len(note) > MAX_REMARK_LENGTH else note,
        "earlier_count": len(result.other_values),
        "entered_as": ledger.keys.get(key_after_skip(id)),
        "worker": None if result.worker == PAGE else result.worker,
        "asked_at": result.asked_at,
        "told_at": result.told_at,
        "fields": fields | {"note": note},
    }


def background(ledger: Ledger, id: int) -> dict[str, Any]:
    """What a result's form has no field for. Earlier entries come newest first."""
    records = ledger.records
    earlier = list(
        zip(records.other_entries.get(id, ()), records.other_times.get(id, ()), strict=True)
    )[::-1]
    return {
        "remarks": remarks(records.evaluation(id), ledger.settings, records.space),
        "extras": [
            *_extras(records.reading(id), besides=(*records.goal.names, *output_names(records))),
            *((name, str(each)) for name, each in records.dropped_settings(id).items()),
        ],
        "earlier": [
            {
                "told_at": time,
                "came_second": isinstance(entry, SetAside),
                "facts": _facts(entry, ledger),
            }
            for entry, time in earlier[:MAX_EARLIER_ENTRIES]
        ],
        "unshown": len(earlier[MAX_EARLIER_ENTRIES:]),
    }


def settings_at(x: Array, ledger: Ledger) -> list[str | None]:
    """Short, and such that the parts of a mixture add up to its total. None for an absent one."""
    space = ledger.records.space
    params = space.params(x)
    parts = rounded_parts(params, space, ledger.settings.limits, SETTING_DIGITS)
    texts = {
        name: exact(parts[name]) if name in parts else _setting(setting, space.variables[name])
        for name, setting in params.items()
    }
    return list(map(texts.get, space.names))


def assumed_columns(records: Records, id: int) -> list[int]:
    """The given variables that were not known when it was asked. They come with its result."""
    return list(map(records.space.column, records.assumed.get(id, ())))


def measurements(told: Any, records: Records) -> list[float | None]:
    """Those of `constraint_names`."""
    values = list(told.values() if isinstance(told, Mapping) else told)
    if not records.goal.constraints:
        return values or [None] * records.constraint_count
    named = dict(zip(records.goal.constraints, values, strict=False))
    return list(map(named.get, constraint_names(records)))


def constraint_names(records: Records) -> list[str]:
    """Without those that bound an objective, which has its field already."""
    goal = records.goal
    unnamed = (f"constraint {at}" for at in range(1, records.constraint_count + 1))
    return [name for name in goal.constraints or unnamed if name not in goal.names]


def output_names(records: Records) -> list[str]:
    return records.output_names[:MAX_OUTPUTS]


def objective_field(at: int) -> str:
    return f"value-{at}" if at else "value"


def short(number: float | None) -> str:
    return "" if number is None else f"{number:.10g}"


def exact(number: float | None) -> str:
    return "" if number is None else repr(number).removesuffix(".0")


def shown_reading(records: Records, id: int) -> Reading:
    """A retracted result is shown, and comes back, as it last stood."""
    if records.status(id) == RETRACTED:
        return last_counted(id, records).reading
    return records.reading(id)


def _objective_fields(reading: Reading, records: Records) -> dict[str, str]:
    if reading.residuals is not None:
        return {"value": f"({reading.residuals.count:,} residuals)"}
    named = reading.named(records.goal)
    texts = [exact(named.get(name)) for name in records.goal.names]
    if reading.number is None:
        texts[texts.index("") if "" in texts else 0] = "failed"
    return {objective_field(at): text for at, text in enumerate(texts)}


def _facts(entry: Entry, ledger: Ledger) -> list[tuple[str, str]]:
    records, reading = ledger.records, entry.reading
    suggested = records.suggested(entry.id)
    x = suggested if reading.x is None else reading.x
    texts, variables = settings_at(x, ledger), records.space.variables
    facts = [(ledger.settings.objective, exact(reading.number) or "failed")]
    for at, (name, variable) in enumerate(variables.items()):
        is_typed = isinstance(variable, Real) and x[at] != suggested[at]
        text = exact(x.item(at)) if is_typed else texts[at]
        if texts[at] is not None:
            facts.append((name, f"{text} {variable.unit}".rstrip()))
    measured = zip(constraint_names(records), measurements(reading.measured, records), strict=True)
    facts += [(name, exact(number) or "not measured") for name, number in measured]
    note = note_of(reading.info, reading.reason)
    return facts + [("Note", note)] * bool(note) + _extras(reading)


def _extras(reading: Reading, besides: Container[str] = ()) -> list[tuple[str, str]]:
    extras = [(name, each) for name, each in (reading.info or {}).items() if name != "note"]
    return [
        (name, each if isinstance(each, str) else json.dumps(each, ensure_ascii=False))
        for name, each in [*(reading.outputs or {}).items(), *extras]
        if name not in besides
    ]


def _label(result: Evaluation) -> str:
    if result.status != "completed":
        return "skipped" if result.status == "cancelled" else result.status
    return (
        "out of range" if not result.in_range else "completed" if result.feasible else "infeasible"
    )


def _setting(value: Any, variable: Variable) -> str:
    if not isinstance(variable, Real):
        return str(value)
    span = variable.high - variable.low
    if variable.step is not None or not span:
        return exact(value)
    # A narrow range far from 0 spends its first digits on what never changes.
    fixed = math.floor(math.log10(max(abs(variable.high) / span, 1))) if span < math.inf else 0
    return exact(float(f"{value:.{SETTING_DIGITS + fixed}g}"))
