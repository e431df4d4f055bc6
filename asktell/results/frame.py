"""The history as a pandas table, made a column at a time so that a long run is quick.

The user's names are never changed. A column of ours whose name is taken gets an underscore.
"""

import copy
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from asktell.problem.variables import Choice
from asktell.state.reading import Qualifier
from asktell.state.records import EVALUATED, STATUSES, STOPPED, Records
from asktell.state.standings import Standings

_SIDES = "below", "above"


def history_frame(records: Records, ids: NDArray[np.intp]) -> pd.DataFrame:
    goal = records.goal
    taken = {*records.space.names, *goal.wanted[1:], *records.output_names, *records.dropped}
    columns: dict[str, Any] = {}

    def add_ours(name: str, column: Any) -> None:
        while name in taken or name in columns:
            name += "_"
        columns[name] = column

    objective = goal.objective + "_score" * goal.judged
    while objective in taken:
        objective += "_"
    taken.add(objective)
    id_list = ids.tolist()
    readings = [entry and entry.reading for entry in map(records.details.get, id_list)]

    add_ours("id", ids)
    x = records.all_x()
    for at, (name, variable) in enumerate(records.space.variables.items()):
        settings = pd.Series(x[ids, at])
        if variable.given and records.assumed:
            settings[[name in records.unstated(id) for id in id_list]] = np.nan
        if isinstance(variable, Choice):
            options = pd.Series(list(records.space.options(name)), dtype=object).infer_objects()
            settings = options.reindex(settings.fillna(-1).astype(int)).reset_index(drop=True)
        elif variable.is_whole:
            settings = settings.astype(
                "Int64" if variable.when or settings.isna().any() else "int64"
            )
        columns[name] = settings
    for name in records.dropped:
        columns[name] = pd.Series(records.set_apart[name]).reindex(ids).reset_index(drop=True)
    columns[objective] = records.readings(goal.objective, ids)
    columns |= {name: records.readings(name, ids) for name in goal.names[1:]}

    is_stopped = records.column("status")[ids] == STOPPED
    for name in goal.names[1:]:  # What it read on its way must not pass for a result.
        columns[name][is_stopped] = np.nan

    measured = records.constraint_table(ids)
    columns |= {
        n: c for n, c in zip(goal.constraints, measured.T, strict=False) if n not in goal.names
    }
    for at in range(len(records.goal.constraints), records.constraint_count):
        add_ours(f"constraint_{at}", measured[:, at])
    for name in records.output_names:
        columns[name + "_" * (name in columns)] = records.readings(name, ids)

    for name, column in _qualifier_columns(records, id_list):
        add_ours(name, column)

    for name, labels in (("status", STATUSES), ("stage", tuple(records.stages))):
        add_ours(name, np.array(labels, dtype=object)[records.column(name)[ids]])
    if records.settings.steps:
        add_ours("step", pd.Series([each and each.step for each in readings], dtype="Int64"))
        stopped = list(map(records.reading, ids[is_stopped].tolist()))
        for name in goal.names:
            last = np.full(len(ids), np.nan)
            last[is_stopped] = [each.values.get(name) for each in stopped]
            add_ours(f"{name}_at_step", last)
    if (records.settings.steps or records.settings.budget_in) and not (
        records.settings.budget_in == "price" and "price" in columns
    ):
        paid = np.array(list(map(records.prices.get, id_list)), dtype=float)
        add_ours("price", np.where(np.isin(records.column("status")[ids], EVALUATED), paid, np.nan))
    add_ours("feasible", records.feasible()[ids])
    if goal.several:
        add_ours("on_front", np.isin(ids, Standings(records).front()[0]))
    add_ours("in_range", records.in_range()[ids])
    add_ours("worker", [records.workers.get(id) for id in id_list])
    for name in ("asked_at", "told_at"):
        microseconds = (records.column(name)[ids] * 1e6).astype("datetime64[us]")
        add_ours(name, pd.DatetimeIndex(microseconds, tz="UTC"))
    add_ours("reason", [reading and reading.reason for reading in readings])
    add_ours("info", [copy.deepcopy(e.info) if e and e.info else None for e in readings])
    return pd.DataFrame(columns)


def _qualifier_columns(records: Records, ids: list[int]) -> Iterator[tuple[str, Any]]:
    """What the plain numbers leave out, for the readings that have any such thing to say."""
    for name in [*records.goal.wanted, *records.output_names]:
        has_errors, has_limits = records.has_kind([name], None), records.has_kind([name], *_SIDES)
        if has_errors or has_limits:
            told = [records.qualifiers.get(id, {}).get(name, Qualifier()) for id in ids]
        if has_errors:
            yield f"{name}_stderr", np.array([each.stderr for each in told], dtype=float)
        if has_limits:
            yield f"{name}_limit", [each.kind if each.kind in _SIDES else None for each in told]
    if records.all_awaited():
        yield "awaited", [", ".join(records.awaited(id)) or None for id in ids]
