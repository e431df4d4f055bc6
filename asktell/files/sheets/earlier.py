"""What the kept columns of a study's earlier data tell about a later sheet.

A study does not store how its first table was read, but its results show it. So that table can be
read again, with or without new rows, and a sheet may call a choice by any name that it had there.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from asktell.files.cells import Cell, coordinate
from asktell.files.sheets.extras import exported_keys, is_exported, read_extra
from asktell.files.tables.plain_table import PlainColumn, choice_key
from asktell.files.tables.synonyms import is_synonym
from asktell.files.tables.table import Table
from asktell.files.text import folded
from asktell.problem.variables import Choice
from asktell.results.view import View

# By variable, and by the header of a kept column: from a `choice_key` to the index of its choice.
OtherNames: TypeAlias = dict[str, dict[str, dict[str, int]]]


def added_infos(view: View) -> dict[int, Mapping[str, Any]]:
    return {id: info for id, info in view.infos().items() if view.is_added(id)}


def other_names(view: View) -> OtherNames:
    """The kept columns of text that map one to one onto a variable's choices."""
    infos, found = added_infos(view), OtherNames()
    named = [name for name, each in view.space.variables.items() if isinstance(each, Choice)]
    points = {id: view.x(id).tolist() for id in infos if named}
    for key in exported_keys(infos.values()) if named else ():
        ids = [id for id, info in infos.items() if isinstance(info.get(key), str)]
        texts = [choice_key(infos[id][key]) for id in ids]
        for name in named:
            at = view.space.column(name)
            indices = [str(points[id][at]) for id in ids]
            pairs = set(zip(texts, indices, strict=True))
            is_one_to_one = 1 < len(pairs) == len(set(texts)) == len(set(indices))
            if is_one_to_one and is_synonym(_column(key, texts), _column(name, indices)):
                known = {text: int(float(index)) for text, index in pairs if index != "nan"}
                found.setdefault(name, {})[key] = known
                break
    return found


def _column(name: str, texts: Sequence[str]) -> PlainColumn:
    return PlainColumn(name, name, 0, list(texts), list(texts), [], False, False)


def own_columns(table: Table, view: View) -> dict[str, str]:
    """As `--column id=` would say it, if its ids and tags are those kept from a notebook."""
    used = table.layout.used
    tags = {folded(str(table.cell(row, "study"))) for _, row in table.rows}
    if view.settings.tag in tags or not used.keys() & {"id", "study"}:
        return {}
    infos, own = added_infos(view), {"id": "", "study": ""}
    if tags & {folded(str(info.get(table.title("study"), ""))) for info in infos.values()} - {""}:
        return own
    kept = ((info.get(table.title("id")), id) for id, info in infos.items())
    by_id = {each: id for each, id in kept if is_exported(each)}
    rows = [(read_extra(table.cell(row, "id")), row) for _, row in table.rows]
    rows = [(each, row) for each, row in rows if str(each).strip()]
    again = [n for n, row in rows if n in by_id and _has_settings(table, row, by_id[n], view)]
    # A notebook that counts from 0 has the study's ids, and may go on with those of candidates.
    are_ours = all(by_id[each] == each for each in again) and all(
        isinstance(each, int) and each < view.count for each, _ in rows
    )
    return own if again and not are_ours else {}


def _has_settings(table: Table, row: Sequence[Cell], id: int, view: View) -> bool:
    return all(
        math.isnan(setting) or setting == coordinate(table.cell(row, name), each, table.unit(name))
        for (name, each), setting in zip(view.space.variables.items(), view.x(id), strict=True)
    )
