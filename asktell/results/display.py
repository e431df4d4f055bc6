"""A result or an optimizer as a notebook shows it. Every text is escaped, and none grows long."""

from collections.abc import Iterable
from html import escape
from itertools import islice
from typing import Any

import numpy as np

from asktell.problem import checks
from asktell.problem.goal import Goal
from asktell.problem.phrases import bounds_text, counted, settings_text, spent_text
from asktell.results import optima, scenarios
from asktell.results.digits import basis_text, chance_text, to_error, with_error
from asktell.results.quantities import quantity_of
from asktell.results.status import message, result_counts
from asktell.state.evaluation import Optimum
from asktell.state.ledger import Ledger
from asktell.state.qualified import stated_text
from asktell.state.records import STATUSES, Records
from asktell.state.standings import Standings

MAX_ROWS = 30
MAX_OPTIMA = 6
MAX_FRONT_POINTS = 7
MAX_PARAMS_IN_TEXT = 12
MAX_CELL_LENGTH = 120


def result_text(best: Optimum | None, nfev: int, state: str, goal: Goal, front_size: int) -> str:
    fields = ["fun=None", "params=None"]
    if best is not None:
        first = islice(best.params.items(), MAX_PARAMS_IN_TEXT)
        params = [f"{checks.shown(name)}: {checks.shown(setting)}" for name, setting in first]
        params += ["..."] * (len(best.params) > MAX_PARAMS_IN_TEXT)
        fields = [f"fun={best.value!r}", f"params={{{', '.join(params)}}}"]
        if goal.judged:
            fields[:1] = f"favourite={best.id}", f"score={best.value:z.2f}"
        elif goal.several:
            values = {name: best.values[name] for name in goal.names}
            fields[:1] = f"values={values}", f"front=<{counted(front_size, 'point')}>"
        elif best.stderr is not None:
            fun = to_error(best.value, best.stderr)
            fields[:1] = f"fun={fun}", f"stderr={best.stderr:.2g}", f"count={best.count}"
        elif goal.objective in best.qualified:
            fields[0] = f"fun={best.qualified[goal.objective]!r}"
    return f"Result({', '.join(fields)}, nfev={nfev}, message={state!r})"


def optimizer_text(ledger: Ledger) -> str:
    records, best = ledger.records, ledger.best
    found = "no best"
    if best is not None and records.goal.judged:
        found = f"favourite id {best.id}"
    elif best is not None:
        texts = (f"{name} {_reading(records, best, name, '.6g')}" for name in records.goal.names)
        found = f"best {', '.join(texts)}"
    if best is not None and records.goal.several:
        found += f" of {len(ledger.standings.front()[0]):,} on the front"
    return (
        f"<Optimizer of {counted(len(records.space.declared), 'variable')}: {_spent(ledger)}, "
        f"{len(ledger.pending):,} pending, {found}. {message(ledger)}>"
    )


def optimizer_html(ledger: Ledger) -> str:
    return html("Optimizer", ledger.records, ledger.best, f"{_spent(ledger)}. {message(ledger)}")


def html(title: str, records: Records, best: Optimum | None, state: str) -> str:
    """A heading, the counts, and a table with a column for each point worth using."""
    by_status = np.bincount(records.column("status"), minlength=len(STATUSES)).tolist()
    counts = result_counts(records)
    for status, count in zip(STATUSES, by_status, strict=True):
        if status not in ("completed", "partial"):
            counts[status] = count
    tally = ", ".join(f"{count:,} {name}" for name, count in counts.items() if count)
    points = [best] if best else []
    heads = ["recommended" if records.noisy else "best"] * len(points)
    if records.goal.judged:
        heads = [f"favourite, id {point.id}" for point in points]
    if records.optima_wanted > 1:
        points = optima.basins(records, Standings(records))[
            : min(records.optima_wanted, MAX_OPTIMA)
        ]
        heads += [f"optimum {rank}" for rank in range(2, len(points) + 1)]
    goal = records.goal
    if goal.several and best is not None:
        standings = Standings(records)
        points = optima.along_the_front(standings, MAX_FRONT_POINTS)
        heads = ["balanced" if point.id == best.id else f"id {point.id}" for point in points]
        tally += f"; {len(standings.front()[0]):,} on the front"

    rows = []
    for each in goal.objectives:
        aim = f"{each.sense}imize" if each.match is None else f"match {each.match:.10g}"
        aim = "widen" if goal.specifications_only else "compare" if goal.judged else aim
        if records.settings.scenarios:
            aim += f", the {records.settings.judge_by} of all scenarios"
        if each.name == goal.objective:
            aim += f" ({goal.total_name})" * goal.least_squares
            rows.append(_row(each.name, aim, (_value(records, point) for point in points)))
        else:
            rows.append(_row(each.name, aim, (_reading(records, p, each.name) for p in points)))
    for name, variable in islice(records.space.declared.items(), MAX_ROWS):
        label = f"{name} ({variable.unit})" if variable.unit else name
        rows.append(_row(label, settings_text(variable), (p.params.get(name, "") for p in points)))
    for name, bounds in islice(records.goal.constraints.items(), MAX_ROWS):
        measured = (_reading(records, point, name) for point in points)
        rows.append(_row(name, bounds_text(bounds), measured))
    for name in records.output_names[:MAX_ROWS]:
        rows.append(_row(name, "", (_reading(records, point, name) for point in points)))
    listed = records.space.declared, goal.constraints, records.output_names
    if more := sum(max(len(each) - MAX_ROWS, 0) for each in listed):
        rows.append(_row(f"and {more:,} more", "", [""] * len(points)))
    header = "".join(f"<th>{head}</th>" for head in ["", "", *heads])
    # The classes keep MathJax from typesetting what lies between two dollar signs.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{title}</b>: {_text(state)}<br/>{tally}'
        f"</p>{_table(header, rows)}{_in_scenarios(records, best)}</div>"
    )


def _in_scenarios(records: Records, best: Optimum | None) -> str:
    """A table of the best design in each scenario. Of many, those that bind come first."""
    if not (found := scenarios.of_design(records, best)):
        return ""
    if len(found) > MAX_ROWS:
        found.sort(key=lambda each: not each.binds)
    names = list(dict.fromkeys((*records.goal.measured, *records.goal.constraints)))[:MAX_ROWS]
    rows = [
        _row(
            ", ".join(f"{name} = {setting}" for name, setting in each.scenario.items()),
            ", ".join(each.binds),
            (_plain(records, name, each.values.get(name)) for name in names),
        )
        for each in found[:MAX_ROWS]
    ]
    if more := found[MAX_ROWS:]:
        rows.append(_row(f"and {len(more):,} more", "", [""] * len(names)))
    heads = (_text(head, MAX_CELL_LENGTH) for head in ("scenario", "binds", *names))
    return _table("".join(f"<th>{head}</th>" for head in heads), rows)


def _table(header: str, rows: Iterable[str]) -> str:
    return f"<table><thead><tr>{header}</tr></thead><tbody>{''.join(rows)}</tbody></table>"


def _spent(ledger: Ledger) -> str:
    return f"{spent_text(ledger.paid, ledger.budget, ledger.settings.budget_in)} spent"


def _value(records: Records, point: Optimum) -> str:
    text = _reading(records, point, records.goal.objective)
    if point.stderr is not None:
        return f"{text} ({basis_text(point.count)})"
    return f"{text} ({counted(point.count, 'reading')})" if records.noisy else text


def _reading(records: Records, point: Optimum, name: str, form: str = ".10g") -> str:
    """As it was told, or as it is estimated."""
    is_first = name == records.goal.objective
    if is_first and records.goal.judged:
        return f"score {point.value:z.2f}"
    if is_first and point.stderr is not None:
        if quantity_of(records, name) == "chance":
            return f"{chance_text(point.value, point.stderr)} chance of yes"
        return with_error(point.value, point.stderr, form)
    if name in point.qualified:
        return stated_text(point.qualified[name])
    if name in records.awaited(point.id):
        return "awaited"
    return _plain(records, name, point.value if is_first else point.values.get(name), form)


def _plain(records: Records, name: str, value: float | None, form: str = ".10g") -> str:
    if value is None or quantity_of(records, name) != "chance":
        return "" if value is None else f"{value:{form}}"
    return stated_text(bool(value)) if value in (0, 1) else f"{chance_text(value)} chance of yes"


def _row(name: str, allowed: str, cells: Iterable[Any]) -> str:
    texts = [f"{cell:.10g}" if isinstance(cell, float) else str(cell) for cell in cells]
    first, *rest = (_text(text, MAX_CELL_LENGTH) for text in (name, allowed, *texts))
    return f"<tr><th>{first}</th>{''.join(f'<td>{text}</td>' for text in rest)}</tr>"


def _text(text: str, longest: int = 400) -> str:
    return escape(text if len(text) <= longest else text[:longest] + "…")
