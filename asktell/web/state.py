"""What the page shows, as plain data. It only reads the ledger.

Its size does not grow with the study: every list is cut, and results come a page at a time.
Numbers that a person reads are sent as text, so the browser never rounds or reformats one.
"""

import math
from collections import Counter
from collections.abc import Mapping
from itertools import islice
from typing import Any

import numpy as np

from asktell.files.bench import PAGE, PROMPT, waits_for_a_person
from asktell.files.typed import note_of
from asktell.problem.constraints import Bounds
from asktell.problem.variables import Choice, Real, Variable
from asktell.results.status import summary, why_no_best
from asktell.state.evaluation import Evaluation
from asktell.state.ledger import Ledger
from asktell.state.records import COMPLETED, FAILED, Records

# Stands for `asktell run` or a script, which do not name their workers.
SEARCHER = "the searching program"

MAX_ROWS = 25
# With many variables there are fewer rows.
MAX_CELLS = 5_000
MAX_WORKERS = 100
MAX_IDS_A_WORKER = 8
MAX_REMARK_LENGTH = 300
# More than an instrument can be set to. A sheet has every digit.
SETTING_DIGITS = 6

_PLOTS = {
    "progress": "Best so far",
    "variables": "Value against each variable",
    "projections": "Points and search lines",
    "stages": "What each stage spent and gained",
    "scores": "Stack score by level",
    "workers": "Timeline of workers",
}


def page_state(ledger: Ledger, before: int | None) -> dict[str, Any]:
    """`before` is the id above the page of results that is wanted, or None for the newest."""
    records, status = ledger.records, summary(ledger)
    size = min(MAX_ROWS, math.ceil(MAX_CELLS / len(records.space)))
    end = records.count if before is None else min(max(before, size), records.count)
    bench = [id for id, holder in ledger.pending.items() if waits_for_a_person(holder, ledger)]
    workers = _workers(ledger)
    best = status["optima"] or [status["best"]] * (status["best"] is not None)
    observed = ledger.best_observed_id if records.noisy else None
    return {
        "study": _layout(ledger),
        "revision": ledger.revision,
        "status": {key: part for key, part in status.items() if not isinstance(part, list | dict)},
        "can_extend": ledger.budget is not None or ledger.stopped,
        "last_ask": last_ask(ledger),
        "best": [_best(point, records) for point in best[:size]],
        "best_count": len(best),
        "best_observed": None if observed is None else row(records, observed),
        "no_best": None if best else why_no_best(ledger),
        "bench": [row(records, id) for id in bench[:size]],
        "bench_count": len(bench),
        "with_workers": sum(worker["holding"] for worker in workers),
        "workers": workers[:MAX_WORKERS],
        "worker_count": len(workers),
        "rows": [row(records, id) for id in range(end - 1, max(end - size, 0) - 1, -1)],
        "count": records.count,
        "page_size": size,
        "plots": _plots(records, bool(workers)) if status["completed"] else {},
    }


def last_ask(ledger: Ledger) -> float:
    """When the page handed out the newest of its points that is still pending."""
    return max((each.since for each in ledger.pending.values() if each.worker == PAGE), default=0)


def row(records: Records, id: int) -> dict[str, Any]:
    """One candidate: texts to show, and in `fields` what its form holds, with every digit."""
    result = records.evaluation(id)
    note = note_of(result.info, result.reason)
    measured = _measured(result.constraints, records)
    fields = {"value": "failed" if result.status == "failed" else _exact(result.value)}
    fields |= {f"constraint-{at}": _exact(each) for at, each in enumerate(measured)}
    for at in np.flatnonzero(result.x != records.suggested(id)):
        fields[f"setting-{at}"] = _exact(result.x.item(at))
    # A program's error comes last in a reason.
    cut = (
        f"{note[:MAX_REMARK_LENGTH]}…" if "note" in result.info else f"…{note[-MAX_REMARK_LENGTH:]}"
    )
    return {
        "id": id,
        "version": f"{result.status} {len(result.other_values)}",
        "status": result.status,
        "label": _label(result),
        "value": _short(result.value),
        "settings": _settings(result.params, records),
        "suggested": _settings(records.space.params(records.suggested(id)), records),
        "constraints": list(map(_short, measured)),
        "remark": cut if len(note) > MAX_REMARK_LENGTH else note,
        "other_values": [_short(value) or "failed" for value in result.other_values[-MAX_ROWS:]],
        "worker": None if result.worker == PAGE else result.worker,
        "asked_at": result.asked_at,
        "told_at": result.told_at,
        "fields": fields | {"note": note},
    }


def _layout(ledger: Ledger) -> dict[str, Any]:
    """What the page builds its forms and columns from."""
    settings, records = ledger.settings, ledger.records
    listed = {f"constraint {at}": (None, 0.0) for at in range(records.constraint_count)}
    return {
        "tag": settings.tag,
        "objective": settings.objective,
        "maximize": settings.maximize,
        "noisy": settings.noisy,
        "optima": settings.optima,
        "limits": list(map(str, settings.limits)),
        "variables": [
            {
                "name": name,
                "unit": each.unit,
                "choices": list(map(str, each.choices)) if isinstance(each, Choice) else None,
            }
            for name, each in records.space.variables.items()
        ],
        "constraints": [
            {"name": name, "bounds": _bounds(bounds)}
            for name, bounds in (settings.constraints or listed).items()
        ],
    }


def _best(point: Mapping[str, Any], records: Records) -> dict[str, Any]:
    value, error = point["value"], point.get("stderr")
    if error:  # An estimate is shown to the second digit of its error.
        value = round(value, 1 - math.floor(math.log10(error)))
    return {
        "id": point["id"],
        "value": _short(value),
        "stderr": None if error is None else _short(float(f"{error:.2g}")),
        "count": point.get("count", 1),
        "settings": _settings(point["params"], records),
        "constraints": list(map(_short, _measured(point.get("constraints", []), records))),
    }


def _workers(ledger: Ledger) -> list[dict[str, Any]]:
    """Those that hold a point first, and then those that were heard of last."""
    records = ledger.records
    ids = np.fromiter(records.workers, np.intp, len(records.workers))
    is_finished = np.isin(records.column("status")[ids], (COMPLETED, FAILED))
    ids = ids[is_finished][np.argsort(records.column("told_at")[ids[is_finished]])]
    names = list(map(records.workers.__getitem__, ids.tolist()))
    finished, last = Counter(names), dict(zip(names, ids, strict=True))
    held: dict[str, dict[int, float]] = {}
    for id, holder in ledger.pending.items():
        if not (waits_for_a_person(holder, ledger) or id in ledger.released):
            held.setdefault(holder.worker or SEARCHER, {})[id] = holder.since
    idle = sorted(last.keys() - held.keys(), key=last.__getitem__, reverse=True)
    # A list that all fits keeps one order, so that its rows do not jump about.
    order = (
        [*sorted(held), *idle] if len(held) + len(idle) > MAX_WORKERS else sorted([*held, *idle])
    )
    return [
        {
            "name": name,
            "holds": list(islice(held.get(name, ()), MAX_IDS_A_WORKER)),
            "holding": len(held.get(name, ())),
            "since": min(held[name].values()) if name in held else None,
            "finished": None if name == SEARCHER else finished[name],
            "last": records.column("told_at").item(last[name]) if name in last else None,
        }
        for name in order
        if name not in (PAGE, PROMPT)
    ]


def _plots(records: Records, has_workers: bool) -> dict[str, str]:
    has_content = {"scores": bool(records.merges), "workers": has_workers}
    return {kind: title for kind, title in _PLOTS.items() if has_content.get(kind, True)}


def _label(result: Evaluation) -> str:
    if result.status != "completed":
        return "skipped" if result.status == "cancelled" else result.status
    return (
        "out of range" if not result.in_range else "completed" if result.feasible else "infeasible"
    )


def _measured(told: Any, records: Records) -> list[float | None]:
    values = list(told.values() if isinstance(told, Mapping) else told)
    return values or [None] * records.constraint_count


def _settings(params: Mapping[str, Any], records: Records) -> list[str]:
    return [_setting(params[name], each) for name, each in records.space.variables.items()]


def _setting(value: Any, variable: Variable) -> str:
    if not isinstance(variable, Real):
        return str(value)
    span = variable.high - variable.low
    if variable.step is not None or not span:
        return _exact(value)
    # A narrow range far from 0 spends its first digits on what never changes.
    fixed = math.floor(math.log10(max(abs(variable.high) / span, 1)))
    return _exact(float(f"{value:.{SETTING_DIGITS + fixed}g}"))


def _bounds(bounds: Bounds) -> str:
    sides = zip("≥≤", bounds, strict=True)
    return ", ".join(f"{sign} {_exact(side)}" for sign, side in sides if side is not None)


def _short(number: float | None) -> str:
    return "" if number is None else f"{number:.10g}"


def _exact(number: float | None) -> str:
    return "" if number is None else repr(number).removesuffix(".0")
