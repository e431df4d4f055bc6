"""Decides what each row of a sheet means for a study: new, known already, or a contradiction.

A row is known if it agrees with anything that was ever recorded for its candidate. That is why an
import can be repeated, and why an old sheet never takes back an amendment. Rows without an id are
paired one to one with the results added before, so two identical rows stay two results.
"""

import copy
from collections import defaultdict
from collections.abc import Callable, Collection
from functools import cached_property, partial

from asktell.arrays import Array
from asktell.errors import AlreadyFinished, InvalidValue
from asktell.files import wording
from asktell.files.sheets.comparing import Comparison
from asktell.files.sheets.news import Additions, keep_the_rest, what_is_new
from asktell.files.sheets.pairing import Pairing, Placed, outline
from asktell.files.sheets.plan import ImportPlan, ImportReport
from asktell.files.sheets.remarks import Remarks
from asktell.files.sheets.rows import SheetRow
from asktell.files.typed_reading import TypedReading, needed
from asktell.optimizer import Optimizer
from asktell.problem import phrases
from asktell.results.results_view import EntryView
from asktell.results.view import View


class Matcher:
    def __init__(
        self,
        optimizer: Optimizer,
        view: View,
        rows: list[SheetRow],
        amend: bool,
        report: ImportReport,
        columns: Collection[str],
    ) -> None:
        """`columns` are the names that the sheet has a column for."""
        self._columns = columns
        self._optimizer, self._settings, self._view = optimizer, view.settings, view
        self._space = view.space
        self._rows, self._may_amend = rows, amend
        self._plan = ImportPlan(report)
        self._report = report
        self._compared = Comparison(view, rows, amend)
        self._pairing = Pairing(view, self._compared, columns)
        self._remarks = Remarks(view, report)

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
        self._remarks.sum_up()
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
        elif status == "pending" and row.reading.is_blank and not self._says_more(row, id):
            self._report.blank += 1
        elif status == "pending" or is_late or is_run_after_all:
            if not self._is_whole(row):
                return
            self._check_price(row)
            if is_run_after_all:
                self._report.notice(f"Row {row.number} was skipped before. Its result counts now.")
                self._plan.steps.append(partial(self._optimizer.restore, id))
            reading = self._changes(row, id)
            self._add_step(row, reading.tell, id)
            self._report.skipped += is_skip
            if is_skip and reading.extras:
                lost = phrases.listed(list(reading.extras))
                self._report.notice(f"Row {row.number} is a skip, which keeps no {lost}.")
            self._count_result(row)
            self._report.failed += reading.is_failure
        elif is_skip and status in ("cancelled", "retracted"):
            self._report.unchanged += 1
        elif entry := next(
            (each for each in self._compared.entries(id) if self._compared.agrees(row, each)), None
        ):
            self._known(row, entry)
        elif self._may_amend:
            self._amend(row, id)
        else:
            raise AlreadyFinished(
                f"Row {row.number}{self._compared.contradiction(row, id)}. "
                "Correct the row, or import with --amend to change the result."
            )

    def _says_more(self, row: SheetRow, id: int) -> bool:
        """A sample that is to be judged needs no reading, so these show that it was made."""
        return bool(row.reading.note or row.reading.extras or self._compared.not_suggested(row, id))

    def _count_result(self, row: SheetRow) -> None:
        if self._is_partial(row):
            self._report.partial += 1
        elif self._is_success(row):
            given = set(map(self._compared.name, row.readings))
            is_whole = given.issuperset(self._settings.goal.constraints)
            self._report.completed += is_whole
            self._report.awaiting += not is_whole

    def _is_partial(self, row: SheetRow) -> bool:
        goal, given = self._settings.goal, set(map(self._compared.name, row.readings))
        return self._is_success(row) and (goal.judged or not given.issuperset(needed(goal)))

    def _added_instead(self, row: SheetRow, id: int) -> int | None:
        """The same result, if it was added under a later id while its candidate was skipped."""
        x = self._space.read(row.reading.params, self._view.suggested(id))
        twins = self._added.get(outline(x, self._pairing.row_value(row)), ())
        return next((each for each in twins if each > id), None)

    @cached_property
    def _added(self) -> dict[tuple[str, ...], list[int]]:
        view, added = self._view, defaultdict(list)
        for id in filter(view.is_added, range(view.count)):
            if view.status(id) != "retracted":
                for entry in self._compared.entries(id):
                    added[outline(entry.x, self._pairing.value(entry))].append(id)
        return added

    @staticmethod
    def _is_success(row: SheetRow) -> bool:
        return not (row.reading.is_skip or row.reading.is_failure)

    def _is_whole(self, row: SheetRow) -> bool:
        """An objective may be blank, but without its column it is likely to be misnamed."""
        goal = self._settings.goal
        missing = row.reading.missing(goal, self._assumed(row))
        if absent := [name for name in missing if name not in self._columns or name == "value"]:
            name = wording.value_title(self._settings) if absent[0] == goal.objective else absent[0]
            empty = " It may be empty until that is measured." * (
                absent[0] in needed(goal) and not goal.least_squares
            )
            raise InvalidValue(
                f"Row {row.number} is a new result, and needs {name}. Add a column "
                f'{name!r}, or say which it is with --column "{name}=HEADER".{empty}'
            )
        if self._is_partial(row) and goal.least_squares:
            missing.append(wording.value_title(self._settings))
        elif (
            self._is_partial(row) and row.id is not None and row.reading.lacks_price(self._settings)
        ):
            missing.append(str(self._settings.budget_in))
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
        if not entry.came_second and (late := self._compared.late(row, id)):
            return self._fill(row, id, late)
        if entry.counts and (news := what_is_new(row, id, self._compared)):
            if self._may_amend:
                self._add_step(row, news.as_amendment(row).amend, id)
                self._report.amended += 1
                return
            self._report.notice(
                f"Row {row.number} has a new {phrases.listed(news.names)}. Only --amend records it."
            )
        self._report.unchanged += 1

    def _fill(self, row: SheetRow, id: int, late: list[str]) -> None:
        entry, news = self._view.entry(id), what_is_new(row, id, self._compared)
        part = news.as_late_part(row, late, entry, self._settings.goal)
        self._add_step(row, part.tell, id)
        if news.errors and self._may_amend:
            self._add_step(row, Additions(errors=news.errors).as_amendment(row).amend, id)
        elif news.errors:
            self._report.notice(f"Row {row.number} has a new error. Only --amend records it.")
        self._report.filled += 1
        for name in map(self._compared.name, late):
            self._remarks.filled[name].append(id)
        self._remarks.on_readings(row, entry.x, entry, late)

    def _amend(self, row: SheetRow, id: int) -> None:
        if self._view.status(id) == "stopped":
            self._check_price(row)
        self._add_step(row, self._changes(row, id, amends=True).amend, id)
        self._report.amended += 1

    def _add_step(self, row: SheetRow, record: Callable[..., object], *args: int) -> None:
        def step() -> None:
            try:
                record(self._optimizer, *args)
            except InvalidValue as error:  # What only the study as a whole can tell.
                raise InvalidValue(f"Row {row.number}: {error}") from None

        self._plan.steps.append(step)

    def _changes(self, row: SheetRow, id: int, *, amends: bool = False) -> TypedReading:
        """The row's reading, without what only repeats the suggestion or the amended result."""
        x = self._view.x(id) if amends else self._view.suggested(id)
        given, entry = row.reading, self._view.entry(id) if amends else None
        if given.is_skip:
            return given
        facts = self._space.params(x) if entry is None else self._compared.facts(entry, x)
        settings = self._compared.not_suggested(row, id) if amends else given.params
        params = {
            name: new
            for name, new in settings.items()
            if not self._compared.same(row, name, facts.get(name))
        }
        is_first = not amends or self._view.status(id) not in ("completed", "partial")
        stated = {n: given.params[n] for n in self._assumed(row) if is_first and n in given.params}
        if changes := [
            f"{n} = {params[n]}" + f", not {facts.get(n)}" * (n in facts)
            for n in params
            if n not in stated
        ]:
            self._report.notice(f"Row {row.number} was run with {'; '.join(changes)}.")
        params |= stated
        self._remarks.on_row(row, self._space.read(params, x), self._view.suggested(id), entry)
        reading = copy.copy(given)
        reading.params, reading.extras = params, self._compared.extras(row, id)
        if entry is not None:
            keep_the_rest(reading, row, entry, self._compared, self._view)
        return reading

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
        told = (id for id in range(view.count) if view.status(id) in ("completed", "partial"))
        new = new and self._unpaired(new, {id for id in told if not view.is_added(id)} - named, [])
        at_settings = defaultdict(list)
        for id in sorted(free, reverse=True):
            if view.status(id) != "retracted":
                at_settings[outline(view.x(id), None)].append(id)
        for row, x in new:
            others = at_settings[outline(x, None)]
            self._new_data(row, x, others.pop() if others else None)
        if new:
            self._point_out_lost_ids(new)

    def _unpaired(self, rows: list[Placed], free: set[int], keys: list[str]) -> list[Placed]:
        pairs, left = self._pairing.paired(rows, free, keys)
        for row, twin in pairs:
            if not self._view.is_added(twin.id):
                self._report.notice(
                    f"Row {row.number} has no id, and the settings of candidate {twin.id} and "
                    "its result. If it is a second measurement, keep both rows in one sheet."
                )
            self._known(row, twin)
        return left

    def _point_out_lost_ids(self, new: list[Placed]) -> None:
        """A candidate's row that has lost its id would count a second time, and unnoticed."""
        view = self._view
        asked = {
            outline(view.x(id), self._pairing.value(view.entry(id))): id
            for id in range(view.count)
            if view.status(id) in ("pending", "completed", "partial") and not view.is_added(id)
        }
        for row, x in new:
            id = asked.get(outline(x, self._pairing.row_value(row)), asked.get(outline(x, None)))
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
        self._remarks.on_row(row, x, x, None)
        self._add_step(row, row.reading.add)
        self._report.added += 1
