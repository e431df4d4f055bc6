"""The fourth stage: the whole swarm moves along one axis, then along the next (section 2.5)."""

from collections.abc import Iterator

import numpy as np

from asktell.search.cooling import tolerance_at
from asktell.search.line import Line
from asktell.search.protocol import Array
from asktell.search.stages.stage import Move, Stage, finer

# Before `linmin` descends, so many more steps are taken, to show it the valleys nearby.
SCAN = 5
# This share of the first steps is shortened. A point that is nearly right on an axis would
# otherwise never pass the test of the first step, and so never reach the precision.
SHORT_SHARE = 0.5
# The shortest is shortened by the tolerance to this power: near a minimum, errors are squared.
SHORTEST_POWER = 2


class Axes(Stage):
    name = "axes"

    def sweep(self) -> Iterator[Move]:
        stack = self.stack
        for axis in self.rng.random(self.domain.dimension).argsort().tolist():
            tol = tolerance_at(self.settings, self.temperature)
            at = stack.points[:, axis]
            if levels := int(self.domain.levels[axis]):
                tol = max(tol, 0.5 / levels)
                steps = self._level_steps(at, levels, bool(self.domain.unordered[axis]))
            else:
                steps = self._first_steps(at, tol)
            repeated = at.repeat(SCAN)
            scans = np.reshape(self.steps(-repeated, 1 - repeated), (-1, SCAN)).tolist()
            for member, step, scan in zip(list(stack.members), steps, scans, strict=True):
                if member in stack.members:
                    line = Line.along_axis(member.point, axis)
                    yield self.probe(member, line, step, tol if levels else finer(tol, step), scan)

    def _first_steps(self, at: Array, tol: float) -> list[float]:
        """The swarm's steps, some of them shortened by a factor that is log-uniform."""
        powers = np.maximum(1 - self.rng.random(len(at)) / SHORT_SHARE, 0)
        return self.steps(-at, 1 - at, tol ** (SHORTEST_POWER * powers))

    def _level_steps(self, at: Array, levels: int, unordered: bool) -> list[float]:
        """Steps that reach another level: any other choice, or at least the next integer."""
        if unordered:
            shifts = 1 + np.floor(self.rng.random(len(at)) * (levels - 1))
            steps = (at + shifts / levels) % 1 - at
        else:
            steps = np.array(self.steps(-at, 1 - at))
            steps = np.copysign(np.maximum(np.abs(steps), 1 / levels), steps)
            steps[np.abs(at + steps - 0.5) > 0.5] *= -1
        return [float(step) for step in steps]
