"""The list of points that alone may be offered: its check, and its compact form in a study."""

from __future__ import annotations

import base64
import hashlib
import zlib
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from asktell.arrays import Array, Mask
from asktell.errors import InvalidType, InvalidValue, StudyError
from asktell.problem import checks, tables
from asktell.problem.space import Space
from asktell.problem.variables import Choice

MAX_ROWS = 1_000_000
MAX_CELLS = 5_000_000
_DOUBLES = np.dtype("<f8")
# Rows are equal if they agree once these last bits, about three digits of sixteen, are rounded.
_ROUNDED_BITS = 10


class Pool:
    """Different rows, in the order given, over the variables of `space` that are `chosen`.

    One from a study is unpacked when its rows are first needed, which `tell` and `status` avoid.
    """

    def __init__(self, space: Space, source: Array | Mapping[str, Any]) -> None:
        self.space, self._source = space, source
        self.names = list(space.chosen)

    def __len__(self) -> int:
        return int(self._source["rows"]) if isinstance(self._source, Mapping) else len(self._source)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Pool) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        return f"<{len(self):,} rows, {self.digest[:8]}>"

    @cached_property
    def settings(self) -> Array:
        """A column for each of `names`, as in `x`."""
        if not isinstance(self._source, Mapping):
            return self._source
        try:
            data = zlib.decompress(base64.b64decode(self._source["data"]))
            return np.frombuffer(data, _DOUBLES).reshape(len(self.names), len(self)).T
        except (zlib.error, LookupError, TypeError, ValueError) as error:
            raise StudyError("The study's pool is damaged. Restore it from a copy.") from error

    @cached_property
    def digest(self) -> str:
        """The hash of the rows themselves, since another zlib may pack them in another way."""
        if isinstance(self._source, Mapping):
            return str(self._source["sha256"])
        return hashlib.sha256(self._bytes()).hexdigest()

    def find(self, xs: Array) -> list[int | None]:
        """The row that each whole point stands on, if any."""
        columns = list(map(self.space.column, self.names))
        return list(map(self._positions.get, _keys(xs[:, columns])))

    def table(self) -> dict[str, list[Any]]:
        """The columns by name, in the user's terms."""
        table = {}
        for name, column in zip(self.names, self.settings.T.tolist(), strict=True):
            variable = self.space.variables[name]
            if isinstance(variable, Choice):
                column = [variable.choices[int(at)] if at == at else None for at in column]
            else:
                kind = variable.setting_type
                column = [kind(each) if each == each else None for each in column]
            table[name] = column
        return table

    def to_json(self) -> Mapping[str, Any]:
        return self._source if isinstance(self._source, Mapping) else self._packed

    @cached_property
    def _packed(self) -> dict[str, Any]:
        data = base64.b64encode(zlib.compress(self._bytes(), 3)).decode()
        return {"rows": len(self), "sha256": self.digest, "data": data}

    @cached_property
    def _positions(self) -> dict[bytes, int]:
        return {key: row for row, key in enumerate(_keys(self.settings))}

    def _bytes(self) -> bytes:
        return self.settings.T.astype(_DOUBLES).tobytes()


def declared(given: Any, space: Space) -> Pool:
    """A `Pool` of an earlier space loses the rows that lie outside this one. Others are refused."""
    if isinstance(given, Pool) and repr(given.space.variables) == repr(space.variables):
        return Pool(space, given.to_json())
    is_earlier, names = isinstance(given, Pool), Pool(space, {}).names
    if not names:
        raise InvalidValue("A pool needs at least one variable that is not given.")
    table = given.table() if is_earlier else _wanted_columns(given, space)
    columns = tables.columns_of(table, "The pool", MAX_ROWS, MAX_CELLS)
    count = len(next(iter(columns.values()), ()))
    if not count:
        raise InvalidValue("The pool has no rows. Give it some, or leave it out.")
    settings, fits = np.zeros((count, len(names))), np.ones(count, dtype=bool)
    order = [space.names[at] for at in space.conditions.order] if space.conditions else names
    for name in filter(names.__contains__, order):
        at, absent = names.index(name), _absent(settings, names, space)[:, space.column(name)]
        grid = space.variables[name].grid
        if name not in columns and grid and grid.levels == 1:
            settings[:, at] = np.where(absent, np.nan, space.low[space.column(name)])
        elif absent.all():
            settings[:, at] = np.nan
        elif name not in columns:
            hint = checks.suggestion(name, [each for each in columns if each not in names])
            hint = hint if hint.startswith("Did") else "Add one, or drop the variable."
            raise InvalidValue(f"The pool has no column {name!r}. {hint}")
        else:
            settings[:, at], is_inside = _column(columns[name], name, space, is_earlier, absent)
            fits &= is_inside
    if not fits.any():
        raise InvalidValue("No row of the pool lies within the space. Give a new pool.")
    settings = settings[fits]
    firsts = dict(zip(reversed(_keys(settings)), reversed(range(len(settings))), strict=True))
    return Pool(space, settings[sorted(firsts.values())])


def _absent(settings: Array, names: list[str], space: Space) -> Mask:
    if space.conditions is None:
        return np.broadcast_to(False, (len(settings), len(space)))
    for name in space.conditional:
        if parents := [each for each in space.variables[name].when or () if each in space.given]:
            raise InvalidValue(
                f"With a pool, {name!r} cannot depend on {parents[0]!r}, which is given. "
                "Let it be chosen, and fix it when you ask."
            )
    xs = np.zeros((len(settings), len(space)))
    xs[:, list(map(space.column, names))] = settings
    return space.absent(xs)


def _wanted_columns(given: Any, space: Space) -> Any:
    """Other columns count against no limit. In a space with no names, a row may be an array."""
    if tables.is_frame(given) and set(space.chosen) <= set(given.columns):
        return given[list(space.chosen)]
    is_rows = checks.is_list(given) and not tables.is_frame(given) and checks.length(given)
    if is_rows and checks.by_name(first := next(iter(given))) is None and checks.is_list(first):
        tables.check_size(len(given), len(space), "The pool", MAX_ROWS, MAX_CELLS)
        names = [name for name in space.names if name not in space.context]
        for row, point in enumerate(given, 1):
            if not checks.is_list(point) or len(point) != len(names):
                raise InvalidValue(f"Row {row} of the pool must have {len(names)} settings.")
        return dict(zip(names, zip(*given, strict=True), strict=True))
    return given


def _column(
    cells: Sequence[Any], name: str, space: Space, may_drop: bool, absent: Mask
) -> tuple[Array, Mask]:
    """The coordinates of one column's cells, and which of them the variable can take."""
    variable = space.variables[name]
    if not isinstance(variable, Choice) and set(map(type, cells)) <= {float}:
        numbers = np.array(cells)
    else:
        numbers, known = np.empty(len(cells)), dict[Any, float]()
        for row, cell in enumerate(cells):
            if absent[row]:
                continue
            key = (type(cell), cell) if isinstance(cell, str | int | float) else id(cell)
            if key not in known:
                known[key] = _coordinate(cell, row, name, space, may_drop)
            numbers[row] = known[key]
    numbers[absent] = np.nan
    is_inside = np.isfinite(numbers)
    if not isinstance(variable, Choice):
        numbers[is_inside], is_inside[is_inside] = variable.onto_grid(numbers[is_inside])
        if not (may_drop or (is_inside | absent).all()):
            row = int((is_inside | absent).argmin())
            _coordinate(cells[row], row, name, space, may_drop)
            why = f"outside {variable.low:.15g} to {variable.high:.15g}. Widen the range"
            if variable.listed:
                why = "which is none of its levels. Add that level"
            elif variable.low < numbers[row] < variable.high:
                why = "which is between its steps. Use finer steps"
            raise InvalidValue(
                f"Row {row + 1} of the pool sets {name!r} to {numbers[row]:.15g}, {why}, "
                "or drop the row."
            )
    return numbers, is_inside | absent


def _coordinate(cell: Any, row: int, name: str, space: Space, may_drop: bool) -> float:
    try:
        return space.coordinate(name, cell, offered=True)
    except (InvalidValue, InvalidType) as error:
        if may_drop:
            return np.nan
        where = f"Row {row + 1} of the pool"
        if cell is None or checks.is_missing(cell):
            raise InvalidValue(
                f"{where} has no setting for {name!r}. Fill it in, or drop the row."
            ) from None
        raise type(error)(f"{where}: {error}") from None


def _keys(settings: Array) -> list[bytes]:
    """A hashable key for each row, with its last bits rounded. Whole numbers keep every bit."""
    exact = np.ascontiguousarray(settings + 0.0)
    bits = exact.view(np.int64)
    rounded = (bits + (1 << _ROUNDED_BITS - 1)) >> _ROUNDED_BITS << _ROUNDED_BITS
    keys = np.where(exact == np.rint(exact), bits, rounded)
    listed: list[bytes] = keys.view(f"V{8 * keys.shape[1]}").ravel().tolist()
    return listed
