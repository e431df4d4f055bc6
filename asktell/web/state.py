"""What the page shows, as plain data.

Its size does not grow with the study: every list is cut, and results come a page at a time.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import islice
from typing import Any, Literal, TypeAlias

from asktell.files.human_workers import PAGE, PROMPT, waits_for_a_person
from asktell.files.wording import first_title, goal_text
from asktell.problem.objectives import Objective
from asktell.problem.phrases import range_text, spent_text
from asktell.problem.variables import Choice
from asktell.results.plots import KINDS
from asktell.results.view import View
from asktell.web import awaiting, judging
from asktell.web.best import conditions, plain, points
from asktell.web.description import problem_facts
from asktell.web.page_words import in_page_words
from asktell.web.readings import as_kind, short
from asktell.web.rows import choice_labels, constraint_names, output_names, reading_hint, row

# The program that holds the study's search. One that is "gone" ended without closing the study.
Searcher: TypeAlias = Literal["none", "alive", "gone"]

# Stands for a script, or `minimize`. They name no workers, so each evaluation gets a row.
SEARCHER = "the searching program"

MAX_ROWS = 25
# The page asks for more cards than rows when Enter or a paste reaches their end.
MAX_CARDS = 2_000
# With many variables there are fewer rows.
MAX_CELLS = 5_000
# Of the rankings, and of the results that await a reading, until more are asked for.
MAX_LISTED = 8
MAX_FRONT = 100
MAX_SCENARIOS = 100
MAX_WORKERS = 100
MAX_IDS_A_WORKER = 8

_PLOTS = {
    "curves": "Value after each step",
    "progress": "Best so far",
    "scenarios": "The best design in each scenario",
    "variables": "Value against each variable",
    "front": "The front",
    "fit": "Residuals of the best fit",
    "effects": "Predicted effect of each variable",
    "contour": "Prediction over two variables",
    "importance": "Importance of each variable",
    "validation": "How well the model predicts",
    "projections": "Points and search lines",
    "stages": "What each stage spent and gained",
    "scores": "Stack score by level",
    "workers": "Timeline of workers",
}


def page_state(view: View, before: int | None, cards: int, searcher: Searcher) -> dict[str, Any]:
    """`before` is the id above the page of results that is wanted, or None for the newest."""
    status = view.summary()
    size = min(MAX_ROWS, math.ceil(MAX_CELLS / len(view.space)))
    end = view.count if before is None else min(max(before, size), view.count)
    # One that was given back, and that a rule has barred since, was never run and never will be.
    barred = view.released - set(view.runnable()) if view.released else set()
    waiting = (id for id, holder in view.pending.items() if waits_for_a_person(holder, view))
    bench = [id for id in waiting if id not in barred]
    most = min(max(size, cards), MAX_CARDS)
    few = min(max(MAX_LISTED, cards), most)
    tasting = judging.tasting(view, bench, few) if view.goal.judged else None
    lacking = awaiting.lacking(view)
    if tasting:  # Its samples have their fields there, and no cards.
        on_table = {each["id"] for each in tasting["samples"]}
        bench, lacking = [], [id for id in lacking if id not in on_table]
    excluded = view.excluded()
    workers = _workers(view, set(view.held_by_searcher() if searcher == "gone" else ()))
    best = status["optima"] or [status["best"]] * (status["best"] is not None)
    size_of_front = min(MAX_FRONT, 2 + MAX_CELLS // len(view.space))
    front = list(map(plain, view.along_the_front(size_of_front))) if view.goal.several else []
    shown = points([*best[:size], *front], view)
    noise = [("Noise", notice)] if (notice := view.noise_notice()) else []
    has_one_reading = not (view.goal.several or view.goal.judged or view.settings.scenarios)
    observed = view.best_observed_id if view.noisy and has_one_reading else None
    reports = view.curves_version if view.settings.steps else 0
    return {
        "study": _layout(view),
        "problem": problem_facts(view.settings, view.space) + noise,
        "ranges": list(map(range_text, view.space.variables.values())),
        "searcher": searcher,
        "revision": view.revision,
        "reports": reports,
        "spent": _spent(view),
        "scenarios": _scenarios(status.get("scenarios", []), view),
        "status": {key: part for key, part in status.items() if not isinstance(part, list | dict)}
        | {"message": in_page_words(status["message"])},
        "counts": view.result_counts(),
        "can_extend": view.can_extend,
        "last_ask": last_ask(view),
        "best": shown[: len(best[:size])],
        "best_for": conditions(best[0]["params"], view) if best else "",
        "front": shown[len(best[:size]) :],
        "best_count": len(best),
        "best_observed": None if observed is None else row(view, observed, excluded),
        "no_best": None if best else view.why_no_best(),
        "bench": [row(view, id, excluded) for id in bench[:most]],
        "bench_count": len(bench),
        "tasting": tasting,
        "awaited": [awaiting.sample(view, id) for id in lacking[:few]],
        "awaited_count": len(lacking),
        "outlook": in_page_words(status["outlook"]["message"]),
        "with_workers": sum(worker["holding"] for worker in workers),
        "workers": workers[:MAX_WORKERS],
        "worker_count": len(workers),
        "rows": [row(view, id, excluded) for id in range(end - 1, max(end - size, 0) - 1, -1)],
        "count": view.count,
        "page_size": size,
        "plots": _plots(view, bool(workers), bool(status["completed"]), bool(reports)),
    }


def last_ask(view: View) -> float:
    """When the page handed out the newest of its points that is still pending."""
    return max((each.since for each in view.pending.values() if each.worker == PAGE), default=0)


def _spent(view: View) -> str:
    settings = view.settings
    text = spent_text(view.spent, view.budget, settings.budget_in)
    return f"{text} {'spent' if settings.budget_in or settings.steps else 'evaluated'}"


def _scenarios(found: Sequence[Mapping[str, Any]], view: View) -> list[dict[str, Any]]:
    """The best design in each. Of very many, those that bind are kept."""
    names = *view.goal.measured, *constraint_names(view)
    kept = sorted(range(len(found)), key=lambda at: not found[at]["binds"])[:MAX_SCENARIOS]
    return [
        {
            "number": at + 1,
            "id": found[at]["id"],
            "settings": list(map(str, found[at]["scenario"].values())),
            "readings": [
                short(as_kind(found[at]["values"].get(name), name, view)) for name in names
            ],
            "binds": [name in found[at]["binds"] for name in names],
        }
        for at in sorted(kept)
    ]


def _layout(view: View) -> dict[str, Any]:
    """What the page builds its forms and columns from."""
    settings, goal, space = view.settings, view.goal, view.space
    return {
        "tag": settings.tag,
        "problem": view.problem_number,
        "goal": goal_text(settings),
        "objective": settings.goal.objective,
        "objectives": [
            {"name": _title(each, view), "aim": _aim(each), **_reading(each.name, view)}
            for each in goal.objectives
        ],
        "is_judged": goal.judged,
        "batch_size": settings.batch_size,
        "is_fit": goal.least_squares,
        "specifications_only": goal.specifications_only,
        "steps": settings.steps,
        "budget_in": settings.budget_in,
        "scenario_count": len(settings.scenarios),
        "judge_by": settings.judge_by,
        "value_column": first_title(settings),
        "drift": settings.drift,
        "optima": settings.optima,
        "limits": list(map(str, (*settings.limits, *settings.at_most))),
        "variables": [
            {
                "name": name,
                "unit": each.unit,
                "given": each.given,
                "fidelity": each.fidelity,
                "of_scenarios": each.of_scenarios,
                # A result may still come in for a choice that was dropped. Those come last.
                "choices": choice_labels(space, name) if isinstance(each, Choice) else None,
                "offered": len(each.listed),
            }
            for name, each in space.variables.items()
        ],
        "constraints": [{"name": name, **_reading(name, view)} for name in constraint_names(view)],
        "outputs": [{"name": name, **_reading(name, view)} for name in output_names(view)],
        "explained": [*goal.wanted, *filter(view.output_names.__contains__, output_names(view))],
    }


def _title(objective: Objective, view: View) -> str:
    if view.goal.specifications_only:
        return "least margin"
    return view.goal.total_name if view.goal.least_squares else objective.name


def _aim(objective: Objective) -> str:
    if objective.match is not None:
        return f"aim {short(objective.match)}"
    return f"{'higher' if objective.is_maximized else 'lower'} is better"


def _reading(name: str, view: View) -> dict[str, str]:
    return {"unit": view.settings.units.get(name, ""), "hint": reading_hint(name, view)}


def _workers(view: View, abandoned: set[int]) -> list[dict[str, Any]]:
    """Those that hold a point first, and then those that were heard of last."""
    finishers = view.finishers()
    finished, last = Counter(finishers.values()), {name: id for id, name in finishers.items()}
    held: dict[str, dict[int, float]] = {}
    gone = set()
    unnamed = 0
    for id, holder in view.pending.items():
        if not (waits_for_a_person(holder, view) or id in view.released):
            unnamed += not holder.worker
            name = holder.worker or f"{SEARCHER}, evaluation {unnamed}"
            holds = held.setdefault(name, {})
            if id in abandoned:
                gone.add(name)
            else:
                holds[id] = holder.since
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
            "since": min(held.get(name, {}).values(), default=None),
            "is_gone": name in gone,
            "finished": None if name.startswith(SEARCHER) else finished[name],
            "last": view.entry(last[name]).told_at if name in last else None,
        }
        for name in order
        if name not in (PAGE, PROMPT)
    ]


def _plots(
    view: View, has_workers: bool, has_results: bool, has_reports: bool
) -> dict[str, dict[str, Any]]:
    has_content = {
        "curves": has_reports,
        "scenarios": bool(view.settings.scenarios),
        "scores": view.has_levels,
        "workers": has_workers,
        "front": view.goal.several,
        "fit": view.goal.least_squares,
        "contour": len(view.space) - len(view.space.context) > 1,
    }
    return {
        kind: {"title": title, "has_output": "output" in KINDS[kind]}
        for kind, title in _PLOTS.items()
        if has_content.get(kind, True) and (has_results or kind == "curves")
    }
