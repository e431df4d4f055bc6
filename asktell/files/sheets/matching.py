"""Decides what each row of a sheet means for a study: new, known already, or a contradiction.

A row is known if it agrees with anything that was ever recorded for its candidate. That is why an
import can be repeated, and why an old sheet never takes back an amendment. Rows without an id are
paired one to one with the results added before, so two identical rows stay two results.
"""

import math
from collections import defaultdict, deque
from collections.abc import Container, Iterator, Mapping
from functools import cached_property, partial
from typing import Any

from asktell.arrays import Array
from asktell.errors import AlreadyFinished, InvalidValue
from asktell.files import wording
from asktell.files.sheets.comparing import Comparison, is_stopped
from asktell.files.sheets.extras import is_same_extra
from asktell.files.sheets.plan import ImportPlan, ImportReport
from asktell.files.sheets.rows import SheetRow
from asktell.files.typed_reading import TypedReading, note_of
from asktell.optimizer import Optimizer
from asktell.problem import phrases
from asktell.results.results_view import EntryView
from asktell.results.view import View

# The fewest digits that a spreadsheet keeps of a number that nobody has formatted.
_DIGITS_KEPT = 6


class Matcher:
    def __init__(
        self,
        optimizer: Optimizer,
        view: View,
        rows: list[SheetRow],
        amend: bool,
        report: ImportReport,
        columns: Container[str],
    ) -> None:
        """`columns` are the names that the sheet has a column for."""
        self._columns = columns
        self._optimizer, self._settings, self._view = optimizer, view.settings, view
        self._space = view.space
        self._rows, self._may_amend = rows, amend
        self._plan = ImportPlan(report)
        self._report = report
        self._compared = Comparison(view, rows)

    def plan(self) -> ImportPlan:
        filled = [row for row in self._rows if row.is_filled]
        self._report.blank = len(self._rows) - len(filled)
        for row in self._rows:
            if row.lacks and (row.id is None or self._view.status(row.id) == "pending"):
                self._say_incomplete(row, [row.lacks])
            elif row.is_stopped:
                self._stopped(row)
        first: dict[int, SheetRow] = {}
        for row in filled:
            if row.id is None:
                continue
            other = first.setdefault(row.id, row)
            if other is row:
                self._candidate(row, row.id)
            elif repr(other.reading) == repr(row.reading):  # As text, NaN equals NaN.
                self._report.unchanged += 1
            else:
                raise InvalidValue(
                    f"Rows {other.number} and {row.number} both have the id {row.id}, and differ. "
                    "Delete one, or empty its id if it is a second measurement."
                )
        if earlier := [row for row in filled if row.id is None]:
            self._earlier_data(earlier, named={row.id for row in self._rows})
        if self._compared.coarsely_rounded:
            self._report.notice(
                f"The numbers for {', '.join(self._compared.coarsely_rounded)} look rounded by a "
                "spreadsheet, so the exact ones are kept. Use amend if they were really meant."
            )
        return self._plan

    def _stopped(self, row: SheetRow) -> None:
        """Only a report stops an evaluation, so the word records nothing."""
        if row.id is None:
            self._report.notice(f"Row {row.number} was stopped early, so it is not recorded.")
        elif self._view.status(row.id) == "pending":
            self._report.notice(
                f"Row {row.number} says stopped, and {row.id} stays pending. To close it, write "
                "failed if the settings were to blame, and otherwise skip."
            )
        else:
            self._report.blank -= 1
            self._report.unchanged += 1

    def _candidate(self, row: SheetRow, id: int) -> None:
        view, is_skip = self._view, row.reading.is_skip
        status = view.status(id)
        is_late = view.is_given_up(id) and self._is_success(row)
        is_run_after_all = status == "cancelled" and not is_skip
        if is_run_after_all and (twin := self._added_instead(row, id)) is not None:
            self._report.notice(f"Row {row.number} was skipped, and is recorded as result {twin}.")
            self._report.unchanged += 1
        elif is_skip and view.was_restored(id) and status not in ("cancelled", "retracted"):
            self._report.notice(
                f"Row {row.number}: {id} was restored since it was skipped, and stays so. "
                f"Use {'cancel' if status == 'pending' else 'retract'} to withdraw it again."
            )
            self._report.unchanged += 1
        elif status == "pending" or is_late or is_run_after_all:
            if not self._is_whole(row):
                return
            self._check_price(row)
            if is_run_after_all:
                self._report.notice(f"Row {row.number} was skipped before. Its result counts now.")
                self._plan.steps.append(partial(self._optimizer.restore, id))
            reading = self._changes(row, id)
            self._plan.steps.append(partial(reading.tell, self._optimizer, id))
            self._report.skipped += is_skip
            if is_skip and reading.extras:
                lost = phrases.listed(list(reading.extras))
                self._report.notice(f"Row {row.number} is a skip, which keeps no {lost}.")
            self._report.completed += self._is_success(row)
            self._report.failed += reading.is_failure
        elif is_skip and status in ("cancelled", "retracted"):
            self._report.unchanged += 1
        elif entry := next(
            (each for each in self._entries(id) if self._compared.agrees(row, each)), None
        ):
            self._known(row, entry)
        elif self._may_amend:
            self._amend(row, id)
        else:
            raise AlreadyFinished(
                f"Row {row.number}{self._compared.contradiction(row, id)}. "
                "Correct the row, or import with --amend to change the result."
            )

    def _added_instead(self, row: SheetRow, id: int) -> int | None:
        """The same result, if it was added under a later id while its candidate was skipped."""
        x = self._space.read(row.reading.params, self._view.suggested(id))
        twins = self._added.get(_outline(x, self._row_value(row)), ())
        return next((each for each in twins if each > id), None)

    @cached_property
    def _added(self) -> dict[tuple[str, ...], list[int]]:
        view, added = self._view, defaultdict(list)
        for id in filter(view.is_added, range(view.count)):
            if view.status(id) != "retracted":
                for entry in self._entries(id):
                    added[_outline(entry.x, self._value(entry))].append(id)
        return added

    @staticmethod
    def _is_success(row: SheetRow) -> bool:
        return not (row.reading.is_skip or row.reading.is_failure)

    def _is_whole(self, row: SheetRow) -> bool:
        """A new result waits until it has every objective, as when one assay takes longer."""
        missing = row.reading.missing(self._settings.goal, self._assumed(row))
        if absent := [name for name in missing if name not in self._columns]:
            raise InvalidValue(
                f"Row {row.number} is a new result, and needs {absent[0]}. Add a column "
                f'{absent[0]!r}, or say which it is with --column "{absent[0]}=HEADER".'
            )
        if missing:
            self._report.blank += 1
            self._say_incomplete(row, missing)
        return not missing

    def _check_price(self, row: SheetRow) -> None:
        if row.reading.lacks_price(self._settings):
            name = str(self._settings.budget_in)
            cure = "Fill in that column" if name in self._columns else "Add a column of that name"
            raise InvalidValue(
                f"Row {row.number} has no {name!r}, and the budget is counted in it. {cure}."
            )

    def _say_incomplete(self, row: SheetRow, missing: list[str]) -> None:
        lacks = phrases.listed(missing)
        self._report.notice(f"Row {row.number} has no {lacks} yet, so it is not recorded.")

    def _assumed(self, row: SheetRow) -> list[str]:
        return [] if row.id is None else row.reading.assumed(self._view, row.id)

    def _known(self, row: SheetRow, entry: EntryView) -> None:
        id = entry.id
        if entry.came_second:
            self._report.notice(
                f"Row {row.number}: this came second for {id}. Only --amend counts it."
            )
        elif not entry.counts:
            fate = "retracted" if self._view.status(id) == "retracted" else "amended"
            self._report.notice(f"Row {row.number}: result {id} was {fate} since, and stays so.")
        elif news := self._news(row, id):
            if self._may_amend:
                remarks = TypedReading(None, note=row.reading.note)
                outputs = row.reading.outputs
                remarks.outputs = {name: outputs[name] for name in outputs if name in news}
                remarks.extras = {
                    key: new for key, new in row.reading.extras.items() if key in news
                }
                self._plan.steps.append(partial(remarks.amend, self._optimizer, id))
                self._report.amended += 1
                return
            self._report.notice(
                f"Row {row.number} has a new {phrases.listed(news)}. Only --amend records it."
            )
        self._report.unchanged += 1

    def _news(self, row: SheetRow, id: int) -> list[str]:
        """Which of the row's note, outputs and kept columns no entry of this result has had."""
        note, told = row.reading.note, list(self._entries(id))
        is_new = note and all(note != note_of(each.info, each.reason) for each in told)
        facts = self._view.values(id)
        outputs = [name for name in self._compared.outputs(row) if facts.get(name) is None]
        return (
            ["note"] * bool(is_new)
            + outputs
            + [
                key
                for key, extra in self._compared.extras(row, id).items()
                if not any(is_same_extra(extra, each.info.get(key)) for each in told)
            ]
        )

    def _amend(self, row: SheetRow, id: int) -> None:
        if self._view.status(id) == "stopped":
            self._check_price(row)
        reading, value = self._changes(row, id, amends=True), self._view.value(id)
        if (
            value is not None
            and reading.residuals is None
            and self._settings.goal.measured
            and self._compared.same(row, "value", value)
        ):
            reading.value = value
        self._plan.steps.append(partial(reading.amend, self._optimizer, id))
        self._report.amended += 1

    def _changes(self, row: SheetRow, id: int, *, amends: bool = False) -> TypedReading:
        """The row's reading, without what only repeats the suggestion or the amended result."""
        x = self._view.x(id) if amends else self._view.suggested(id)
        given = row.reading
        if given.is_skip:
            return given
        facts = self._space.params(x)
        settings = given.params
        if amends:
            facts = self._compared.facts(self._view.entry(id), x)
            settings = self._compared.not_suggested(row, id)
        params, measured, outputs = (
            {
                name: new
                for name, new in part.items()
                if not self._compared.same(row, name, facts.get(name))
            }
            for part in (settings, given.constraints, given.outputs)
        )
        outputs |= {name: each for name, each in given.outputs.items() if math.isnan(each)}
        is_first = not amends or self._view.value(id) is None
        stated = {n: given.params[n] for n in self._assumed(row) if is_first and n in given.params}
        if changes := [
            f"{n} = {params[n]}" + f", not {facts.get(n)}" * (n in facts)
            for n in params
            if n not in stated
        ]:
            self._report.notice(f"Row {row.number} was run with {'; '.join(changes)}.")
        params |= stated
        self._remark(row, self._space.read(params, x), self._view.suggested(id), facts)
        reading = TypedReading(given.value, params, measured, given.note)
        reading.outputs, reading.residuals = outputs, given.residuals
        reading.extras = self._compared.extras(row, id)
        return reading

    def _remark(self, row: SheetRow, x: Array, asked: Array, facts: dict[str, Any]) -> None:
        found, given = [wording.out_of_range(x, self._space)], row.reading
        found.append(wording.in_no_scenario(x, asked, self._settings, self._space))
        if self._is_success(row):
            measured = facts | given.constraints | given.outputs
            measured[self._settings.goal.objective] = given.value
            found.append(wording.not_feasible(x, measured, self._settings))
        for remark in filter(None, found):
            self._report.notice(f"Row {row.number} {remark}.")

    def _earlier_data(self, rows: list[SheetRow], named: set[int | None]) -> None:
        view = self._view
        free = {id for id in range(view.count) if view.is_added(id)} - named
        self._report.blank += sum(row.reading.is_skip for row in rows)
        new = [
            (row, self._space.read(row.reading.params)) for row in rows if not row.reading.is_skip
        ]
        # Equal results of two lots are first paired with their own rows.
        if keys := list({key: None for row in rows for key in row.reading.extras}):
            new = self._unpaired(new, free, keys)
        new = self._unpaired(new, free, [])
        # A candidate's row may have lost its id.
        told = (id for id in range(view.count) if view.status(id) == "completed")
        new = new and self._unpaired(new, {id for id in told if not view.is_added(id)} - named, [])
        at_settings = defaultdict(list)
        for id in sorted(free, reverse=True):
            if view.status(id) != "retracted":
                at_settings[_outline(view.x(id), None)].append(id)
        for row, x in new:
            others = at_settings[_outline(x, None)]
            self._new_data(row, x, others.pop() if others else None)
        if new:
            self._point_out_lost_ids(new)

    def _unpaired(
        self, rows: list[tuple[SheetRow, Array]], free: set[int], keys: list[str]
    ) -> list[tuple[SheetRow, Array]]:
        """Pairs rows with `free` results that also agree in these kept columns; gives the rest."""

        def outline(x: Array, value: Any, info: Mapping[str, Any]) -> tuple[str, ...]:
            return (*_outline(x, value), *(str(info.get(key)) for key in keys))

        alike: dict[tuple[str, ...], deque[EntryView]] = defaultdict(deque)
        for id in sorted(free):
            for entry in self._entries(id):
                alike[outline(entry.x, self._value(entry), entry.info)].append(entry)
        left = []
        for row, x in rows:
            queue = alike[outline(x, self._row_value(row), row.reading.extras)]
            while queue and queue[0].id not in free:
                queue.popleft()
            if twin := next(
                (e for e in queue if e.id in free and self._compared.agrees(row, e)), None
            ):
                free.remove(twin.id)
                if not self._view.is_added(twin.id):
                    self._report.notice(
                        f"Row {row.number} has no id, and the settings of candidate {twin.id} and "
                        "its result. If it is a second measurement, keep both rows in one sheet."
                    )
                self._known(row, twin)
            else:
                left.append((row, x))
        return left

    def _point_out_lost_ids(self, new: list[tuple[SheetRow, Array]]) -> None:
        """A candidate's row that has lost its id would count a second time, and unnoticed."""
        view = self._view
        asked = {
            _outline(view.x(id), self._value(view.entry(id))): id
            for id in range(view.count)
            if view.status(id) in ("pending", "completed") and not view.is_added(id)
        }
        for row, x in new:
            id = asked.get(_outline(x, self._row_value(row)), asked.get(_outline(x, None)))
            if id is not None:
                self._report.notice(
                    f"Row {row.number} has no id, and the settings of candidate {id}. It counts as "
                    "a result of its own. If it is that candidate's, retract it and give the id."
                )

    def _new_data(self, row: SheetRow, x: Array, other: int | None) -> None:
        """`other` was added at the same settings, and no row of this sheet stands for it."""
        if other is not None and self._may_amend:
            return self._amend(row, other)
        if not self._is_whole(row):
            return
        if other is not None:
            self._report.notice(
                f"Row {row.number} has the settings of result {other}, and both count. "
                f"If it is a correction, retract {other}."
            )
        self._remark(row, x, x, {})
        self._plan.steps.append(partial(row.reading.add, self._optimizer))
        self._report.added += 1

    def _entries(self, id: int) -> Iterator[EntryView]:
        """All that was recorded for a candidate, what counts now first."""
        if self._view.status(id) in ("completed", "failed"):
            yield self._view.entry(id)
        for entry in self._view.other_entries(id):
            # One that came second has never counted, so no amendment is taken back with it.
            if not ((self._may_amend and entry.came_second) or is_stopped(entry)):
                yield entry

    def _value(self, entry: EntryView) -> float | None:
        """The number that a row shows first. A margin would magnify a spreadsheet's rounding."""
        if entry.value is None or self._settings.goal.measured:
            return entry.value
        return entry.values.get(wording.first_title(self._settings))

    def _row_value(self, row: SheetRow) -> float | None:
        reading = row.reading
        if reading.is_failure:
            return None
        first = wording.first_title(self._settings)
        return float(reading.value if self._settings.goal.measured else reading.constraints[first])


def _outline(x: Array, value: Any) -> tuple[str, ...]:
    """Equal for a result and for its row, also after a spreadsheet has saved it."""
    numbers = [*x.tolist(), math.nan if value is None else value]
    return tuple(f"{number + 0.0:.{_DIGITS_KEPT}g}" for number in numbers)
