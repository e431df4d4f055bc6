"""The designs that have all their evaluations, each reduced to one result.

A design counts once it has been run in every scenario, or at the true fidelity. What leads, and the
point to use, are worked out from these as from the results of any other run.
"""

from __future__ import annotations

import math
from typing import Self

import numpy as np

from asktell.arrays import Array, Indices
from asktell.problem.constraints import Output
from asktell.problem.parts import Parts
from asktell.state.events import Told
from asktell.state.read_backs import READ_BACK, SET_BY_HAND, part_run
from asktell.state.reading import Reading, is_same_point
from asktell.state.records import CANCELLED, FAILED, Records

# Divided by this, which is exact, no sum over the scenarios overflows.
SAFE = 1024


def designs_of(records: Records) -> Records:
    """In a run without scenarios or a fidelity, every result is a design."""
    if not records.space.context or isinstance(records, Designs):
        return records
    if not isinstance(records.designs, Designs) or records.designs.space is not records.space:
        records.designs = Designs(records)
    records.designs.noisy, records.designs.source = records.noisy, records
    return records.designs


class Designs(Records):
    """A design has the id of its evaluation that binds the first objective. Other ids are blank.

    Under noise it may be run in all scenarios several times, and each such *round* is a result.
    The scenario that is worst on average then binds in every round, since the worst single
    reading would be biased.
    """

    def __init__(self, source: Records) -> None:
        super().__init__(source.settings)
        self.space, self.source = source.space, source
        self.parts = source.settings.parts(source.space)
        # For each design's id: its evaluations by part, and the part that binds each output.
        self.members: dict[int, tuple[int, ...]] = {}
        self.binding: dict[int, dict[Output, int]] = {}
        # By a design's point: the ids of its whole rounds, and the evaluations of its others.
        self._whole: dict[bytes, list[int]] = {}
        self._begun: dict[bytes, list[dict[int, int]]] = {}
        for id in source.told().tolist():
            self.take(source, id)

    def snapshot(self) -> Self:
        twin = super().snapshot()
        twin._suggested = twin._suggested.copy()  # A blank row may yet become a design.
        twin.members, twin.binding = self.members.copy(), self.binding.copy()
        twin._whole = {key: ids.copy() for key, ids in self._whole.items()}
        return twin

    def rounds_like(self, id: int) -> list[tuple[int, ...]]:
        """The evaluations, by part, of each round at this design's point."""
        return [self.members[each] for each in self._whole[self.suggested(id).tobytes()]]

    def take(self, source: Records, id: int) -> int | None:
        """Take in a result. If that completes a design or fails it, return the design's id."""
        x, part = design_and_part(source, id, self.parts)
        if part is None or part not in self.parts.required:
            return None
        if source.status(id) == FAILED:
            self._begin_row(source, id, id, x)
            self.enter(Told(id, Reading(reason=source.reading(id).reason)), source.told_at(id))
            return id
        begun = self._begun.setdefault(key := x.tobytes(), [])
        if (members := next((each for each in begun if part not in each), None)) is None:
            begun.append(members := {})
        members[part] = id
        if len(members) < len(self.parts.required):
            return None
        begun.remove(members)
        return self._complete(source, x, tuple(members[at] for at in self.parts.required), key)

    def _complete(self, source: Records, x: Array, members: tuple[int, ...], key: bytes) -> int:
        earlier = self._whole.setdefault(key, [])
        binding = _binding(source, np.array([*map(self.members.get, earlier), members]))
        for id in earlier:
            if self.binding[id] != binding:
                self.void(id, CANCELLED, math.nan)
                self._enter_round(source, id, x, binding)
        id = members[binding[self.goal.objective]]
        earlier.append(id)
        self.members[id] = members
        self._begin_row(source, id, min(members), x)
        self._enter_round(source, id, x, binding)
        return id

    def _begin_row(self, source: Records, id: int, first: int, x: Array) -> None:
        """`first` is the evaluation that the search asked for, and so has the stage."""
        while self.count <= id:
            self.append(x, source.stage(first), math.nan, None, None)
            self._statuses[self.count - 1] = CANCELLED
        self._suggested[id] = x
        self._stages[id] = self.stages.setdefault(source.stage(first), len(self.stages))

    def _enter_round(self, source: Records, id: int, x: Array, binding: dict[Output, int]) -> None:
        members = np.array(self.members[id])
        values = dict(source.reading(id).values)
        for output, part in binding.items():
            readings = source.readings(output, members)
            is_mean = self.settings.judge_by == "mean" and output in self.goal.names
            number = float((readings / SAFE).mean()) * SAFE if is_mean else readings.item(part)
            values[output] = None if math.isnan(number) else number
        allowed = all(map(source.is_allowed, members.tolist()))
        self.binding[id] = binding
        used = self.parts.moved(source.setting(id))
        reading = Reading(values, None if is_same_point(used, x) else used)
        self.enter(Told(id, reading, allowed), max(map(source.told_at, members.tolist())))


def design_and_part(records: Records, id: int, parts: Parts) -> tuple[Array, int | None]:
    """The design that was really run, and as which part. Settings that were read back stand for
    their set points, or no two evaluations would be of one design."""
    asked, used = records.suggested(id), records.setting(id)
    design, part = parts.moved(asked), parts.of(asked)
    if is_same_point(used, asked):
        return design, part
    tolerance = SET_BY_HAND if len(parts.required) > 1 else READ_BACK
    if records.space.deviation(moved := parts.moved(used), design) > tolerance:
        design = moved
    return design, part_run(used, asked, records.space, parts)


@np.errstate(over="ignore", invalid="ignore")
def _binding(source: Records, rounds: Indices) -> dict[Output, int]:
    """For each objective and constraint, the part that is worst on average over (rounds, parts)."""
    goal = source.goal

    def means(output: Output) -> Array:
        readings = source.readings(output, rounds.ravel()).reshape(rounds.shape)
        return np.asarray((readings / len(rounds)).sum(axis=0))

    binding: dict[Output, int] = {
        each.name: int(each.cost(means(each.name)).argmax()) for each in goal.objectives
    }
    bounds = goal.bounds(source.constraint_count)
    for key, (low, high) in zip(source.constraint_keys, bounds, strict=True):
        readings = means(key)
        below, above = -readings + (low or 0), readings - (high or 0)
        excesses = below if high is None else above if low is None else np.maximum(below, above)
        binding[key] = int(excesses.argmax())  # A missing reading is NaN, and so binds.
    return binding
