"""The surroundings of one point, as a local stage sees them: only continuous variables move."""

import numpy as np
from numpy.typing import NDArray

from asktell.arrays import Array, Point
from asktell.search.context import Context
from asktell.search.domain import Walls
from asktell.search.methods.local.lagrangian import BLUR
from asktell.search.nearest import nearest
from asktell.search.outcome import Outcome
from asktell.search.runtime.rounds import Rounds, gather

STAGE = "boundary"
# A direction adds to the others if this share of it lies outside their span.
INDEPENDENT = 1e-3


class Site:
    def __init__(self, context: Context, variables: NDArray[np.intp], at: Outcome) -> None:
        self.at = at
        self.here = at.point[variables]
        self._domain = context.problem.domain
        self._variables = variables
        walls = self._domain.walls(at.point)
        self.walls = walls._replace(normals=walls.normals[:, variables])
        # Constraints that are met here and show no slope, such as a flag for pass or fail.
        self.flags = np.zeros(len(at.constraints), dtype=bool)

    def placed(self, move: Array) -> Point | None:
        """Where a move really leads; None if it is vetoed."""
        placed = self._domain.place(self.moved(move[None])[0])
        return placed[0] if placed else None

    def moved(self, moves: Array) -> Array:
        points = np.tile(self.at.point, (len(moves), 1))
        points[:, self._variables] += moves
        return points

    def move_to(self, point: Point) -> Array:
        return point[self._variables] - self.here

    def is_usable(self, outcome: Outcome) -> bool:
        """Whether it has numbers to go by, and raises no flag."""
        constraints = outcome.constraints
        is_measured = outcome.value + outcome.violation < np.inf
        return (
            is_measured
            and len(constraints) == len(self.flags)
            and not (constraints[self.flags] > 0).any()
        )

    def visit(self, moves: list[Array]) -> Rounds[list[Outcome | None]]:
        """The outcome of each move; None if it is vetoed or not usable."""
        points = [self.placed(move) for move in moves]
        outcomes = iter((yield from gather(STAGE, [each for each in points if each is not None])))
        found = [None if point is None else next(outcomes) for point in points]
        return [each if each and self.is_usable(each) else None for each in found]

    def directions(self, length: float, inward: Array) -> list[Array]:
        """Independent moves of about this length that keep to the cube and its limits."""
        size = len(self.here)
        signs = np.where(inward != 0, np.sign(inward), np.where(self.here > 0.5, -1, 1))
        is_walled = np.minimum(self.here, 1 - self.here) < length
        moves = np.diag(np.where(is_walled, np.sign(0.5 - self.here), signs)) * length
        if not len(self.walls.room):
            return list(moves)
        basis, kept = np.empty((0, size)), []
        for move in (self.within(each) for each in (*moves, *-moves)):
            across = move - (basis @ move) @ basis
            if np.linalg.norm(across) > INDEPENDENT * length:
                basis = np.vstack([basis, across / np.linalg.norm(across)])
                kept.append(move)
        return kept

    def within(self, move: Array, walls: Walls | None = None) -> Array:
        """The nearest move that keeps to the cube and the walls, or else no move."""
        normals, room, is_total = walls or self.walls
        blur = BLUR * is_total * np.abs(normals).sum(axis=1) * np.abs(move).max()
        normals = np.vstack([normals, np.eye(len(move)), -np.eye(len(move))])
        room = np.concatenate([room, 1 - self.here, self.here])
        found = nearest(normals, room - normals @ move, np.append(blur, np.zeros(2 * len(move))))
        return move + found.point if found else 0 * move

    def slopes(self, length: float, inward: Array, *, twice: bool) -> Rounds[Array | None]:
        """By differences, a row for the value and one for each constraint.

        The differences lean `inward`, away from edges. Taken `twice`, they are of second order.
        """
        moves = [move + 2 * length * inward for move in self.directions(length, inward)]
        outcomes = yield from self.visit(moves)
        if missed := [at for at, outcome in enumerate(outcomes) if outcome is None]:
            again = yield from self.visit([-moves[at] for at in missed])
            for at, outcome in zip(missed, again, strict=True):
                outcomes[at] = outcome
        changes = np.array([self._change(outcome) for outcome in outcomes if outcome])
        size = len(self.here)
        if not len(changes):
            return None
        if twice:
            for at, outcome in enumerate((yield from self.visit(list(2 * changes[:, :size])))):
                if outcome:
                    changes[at] = 2 * changes[at] - self._change(outcome) / 2
        if not np.abs(changes).max() < 1e140:
            return None
        slopes: Array = np.linalg.lstsq(changes[:, :size], changes[:, size:], rcond=1e-6)[0].T
        self.flags = ~slopes[1:].any(axis=1) & (self.at.constraints <= 0)
        return slopes

    def _change(self, outcome: Outcome) -> Array:
        rises = outcome.constraints - self.at.constraints
        return np.concatenate([self.move_to(outcome.point), [outcome.value - self.at.value], rises])
