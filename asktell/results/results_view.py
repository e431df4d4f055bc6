"""The candidates of a run and their results, by id, as a front end reads them."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from asktell.arrays import Array
from asktell.problem.goal import Goal
from asktell.problem.space import Space
from asktell.results.quantities import quantity_of
from asktell.results.status import result_counts
from asktell.search.roles import Role, role_of
from asktell.state.curves import Curve
from asktell.state.evaluation import Candidate, Evaluation, Status
from asktell.state.events import Entry, GivenUp, SetAside
from asktell.state.qualified import Stated, qualified_of
from asktell.state.reading import AWAITED, Named
from asktell.state.records import COMPLETED, EVALUATED, PARTIAL, PENDING, STATUSES, Records
from asktell.state.residuals import Residuals

# As a share of a range. The test for noise may move a point by less, which nobody can set.
SAME_SETTINGS = 1e-8


class EntryView(NamedTuple):
    """One telling of a candidate's result. It is blank while the candidate is pending."""

    id: int
    # The first objective, if it has worked and that is measured. Only `reason` shows a failure.
    value: float | None
    # All that was told by name, constraints last; and those that are not `value` or a constraint.
    values: Named
    outputs: Named
    # As in `Evaluation`.
    constraints: Named | list[float | None]
    residuals: Residuals | None
    # The settings really used.
    x: Array
    info: Mapping[str, Any]
    reason: str | None
    told_at: float
    # Whether it is the present one. If not, it was amended or retracted, unless it `came_second`.
    counts: bool
    came_second: bool
    # At which it was stopped or failed. Its numbers are then those of that step.
    step: int | None = None
    # As in `Evaluation`. A judged objective is not among these.
    qualified: Mapping[str, Stated] = {}
    awaited: tuple[str, ...] = ()

    @property
    def is_stopped(self) -> bool:
        return self.step is not None and self.reason is None


class ResultsView(ABC):
    @property
    @abstractmethod
    def _records(self) -> Records: ...

    @property
    def space(self) -> Space:
        """The space with its present ranges."""
        return self._records.space

    @property
    def goal(self) -> Goal:
        return self._records.goal

    @property
    def noisy(self) -> bool:
        """Whether the readings scatter: as declared, or as the results have shown."""
        return self._records.noisy

    @property
    def count(self) -> int:
        """How many ids there are."""
        return self._records.count

    @property
    def output_names(self) -> list[str]:
        """The readings that were told and are no objective or constraint, in order of arrival."""
        return self._records.output_names

    @property
    def dropped(self) -> list[str]:
        """The variables that revisions have dropped."""
        return self._records.dropped

    @property
    def constraint_count(self) -> int:
        return self._records.constraint_count

    def residual_count(self, besides: int | None = None) -> int:
        """How many residuals a result must have, or 0 if no other result has any."""
        return self._records.residual_count(-1 if besides is None else besides)

    @property
    def has_levels(self) -> bool:
        """Whether `Result.levels` has any."""
        return bool(self._records.merges)

    def id_of(self, candidate: Candidate | int) -> int:
        """It raises unless that is a candidate of this run. The methods below expect one."""
        return self._records.id_of(candidate)

    def candidate(self, id: int) -> Candidate:
        return self._records.candidate(id)

    def evaluation(self, id: int) -> Evaluation:
        return self._records.evaluation(id)

    def status(self, id: int) -> Status:
        return STATUSES[self._records.status(id)]

    def stage(self, id: int) -> str:
        return self._records.stage(id)

    def repeated(self, id: int) -> list[int]:
        """The earlier results and pending candidates at the settings that it suggests."""
        records = self._records
        if not (records.noisy or role_of(records.stage(id)) == Role.REPEAT):
            return []  # No other point is asked for twice, so most runs skip the search.
        ids = np.flatnonzero(np.isin(records.column("status")[:id], (PENDING, COMPLETED, PARTIAL)))
        xs, x = records.all_x()[ids], records.suggested(id)
        # A loose test on the whole table leaves few rows for the exact one.
        is_far = abs(xs / 2 - x / 2) > 1e-6 * np.fmax.reduce(abs(xs), initial=0)
        near = ids[~is_far.any(axis=1)].tolist()
        return [each for each in near if self.space.deviation(records.x(each), x) < SAME_SETTINGS]

    def is_added(self, id: int) -> bool:
        return self._records.is_added(id)

    def is_given_up(self, id: int) -> bool:
        """Whether it failed only by being lost too often, so that a real result still counts."""
        return isinstance(self._records.details.get(id), GivenUp)

    def suggested(self, id: int) -> Array:
        return self._records.suggested(id).copy()

    def x(self, id: int) -> Array:
        """The settings really used."""
        return self._records.x(id).copy()

    def assumed(self, id: int | None) -> tuple[str, ...]:
        """The given variables that were not known when it was asked. They come with its result."""
        return () if id is None else self._records.assumed.get(id, ())

    def unstated(self, id: int) -> tuple[str, ...]:
        """Those of `assumed` that nobody has stated since. Their settings are only a plan."""
        return self._records.unstated(id)

    def dropped_settings(self, id: int) -> dict[str, Any]:
        return self._records.dropped_settings(id)

    def value(self, id: int) -> float | None:
        """As in `Evaluation`."""
        is_whole = self.status(id) == "completed" and not self.goal.judged
        return self._records.value(id) if is_whole else self._records.reading(id).value(self.goal)

    def score(self, id: int) -> float | None:
        """Of a judged objective, for a sample that is ranked. It changes with each ranking."""
        return self._records.value(id) if self.goal.judged else None

    @property
    def rankings(self) -> dict[int, list[list[int]]]:
        """As in `Optimizer`."""
        orders = self._records.rankings.orders
        return {number: [*map(list, order)] for number, order in orders.items() if order}

    def awaited(self) -> dict[str, list[int]]:
        """For each reading that is still to be measured or judged, the ids that lack it."""
        return self._records.all_awaited()

    def result_counts(self) -> dict[str, int]:
        return result_counts(self._records)

    def is_pass_fail(self, name: str) -> bool:
        """Whether a reading is yes or no, as declared or as told."""
        return quantity_of(self._records, name) == "chance"

    def values(self, id: int) -> Named:
        """Its readings by name, as in `Evaluation.values`."""
        return self._records.values(id)

    def curves(self, ids: Iterable[int]) -> dict[int, Curve]:
        """The steps and values that these candidates have reported, for those that have."""
        return self._records.curves.read(ids)

    def last_report(self, id: int) -> tuple[int, float] | None:
        """The step and the value at the end of its curve, without reading the rest."""
        curves = self._records.curves
        step = curves.last_step(id) if self._records.settings.steps else None
        value = None if step is None else curves.value_at(id, step)
        return None if step is None or value is None else (step, value)

    @property
    def curves_version(self) -> int:
        """It changes with each report, which most often is no event."""
        return self._records.curves.version

    def entry(self, id: int) -> EntryView:
        return self._viewed(self._records.entry(id), self._records.told_at(id), counts=True)

    def other_entries(self, id: int) -> list[EntryView]:
        """What was told for it and does not count, the oldest first."""
        records = self._records
        others = zip(
            records.other_entries.get(id, ()), records.other_times.get(id, ()), strict=True
        )
        return [self._viewed(entry, time, counts=False) for entry, time in others]

    def last_entry(self, id: int) -> EntryView:
        """As `entry`, but a retracted result is as it last stood."""
        if self.status(id) != "retracted":
            return self.entry(id)
        return [each for each in self.other_entries(id) if not each.came_second][-1]

    def infos(self) -> dict[int, Mapping[str, Any]]:
        """The `info` of each result that has one, in the order of telling."""
        entries = self._records.details.items()
        return {id: entry.reading.info for id, entry in entries if entry.reading.info}

    def finishers(self) -> dict[int, str]:
        """The worker of each evaluation that has ended, if it has one, in the order of telling."""
        records = self._records
        ids = np.sort(np.fromiter(records.workers, np.intp))
        ids = ids[np.isin(records.column("status")[ids], EVALUATED)]
        ids = ids[np.argsort(records.column("told_at")[ids])]
        return {id: records.workers[id] for id in ids.tolist()}

    def _viewed(self, entry: Entry, time: float, *, counts: bool) -> EntryView:
        records, reading, goal = self._records, entry.reading, self.goal
        return EntryView(
            entry.id,
            reading.value(goal),
            reading.named(goal.constraint_keys),
            reading.outputs(goal),
            goal.as_told(reading.constraints(goal)),
            reading.residuals,
            (records.suggested(entry.id) if reading.x is None else reading.x).copy(),
            reading.info or {},
            reading.reason,
            time,
            counts,
            isinstance(entry, SetAside),
            reading.step,
            qualified_of(reading),
            tuple(n for n, q in reading.qualifiers.items() if q == AWAITED and isinstance(n, str)),
        )
