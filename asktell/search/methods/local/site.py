"""The surroundings of one point, as a local stage sees them: only `variables` move."""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from asktell.arrays import Array, Point
from asktell.search.context import Context
from asktell.search.domain import Walls
from asktell.search.methods.local.lagrangian import BLUR
from asktell.search.nearest import nearest
from asktell.search.outcome import Outcome
from asktell.search.runtime.rounds import Rounds, gather

Indices: TypeAlias = NDArray[np.intp]

# The stages: of free steps, and of those along a boundary.
DESCENT, BOUNDARY = "descent", "boundary"
# A direction adds to the others if this share of it lies outside their span.
INDEPENDENT = 1e-3


class Site:
    def __init__(self, context: Context, variables: Indices, at: Outcome) -> None:
        self.at = at
        self.here = at.point[variables]
        self._domain = context.problem.domain
        self._variables = variables
        levels = self._domain.levels[variables]
        # The width of one level; 0 for a continuous variable.
        self.cells = (levels > 0) / np.maximum(levels, 1)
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

    def breaks_limits(self, moves: Array) -> NDArray[np.bool_]:
        """For one move, or for each row."""
        return np.asarray((moves @ self.walls.normals.T > self.walls.room).any(axis=-1))

    def is_usable(self, outcome: Outcome) -> bool:
        """Whether it has numbers to go by, and raises no flag."""
        constraints = outcome.constraints
        is_measured = outcome.value + outcome.violation < np.inf
        return (
            is_measured
            and len(constraints) == len(self.flags)
            and not (constraints[self.flags] > 0).any()
        )

    def visit(self, moves: list[Array], stage: str = BOUNDARY) -> Rounds[list[Outcome | None]]:
        """The outcome of each move; None if it is vetoed or not usable."""
        points = [self.placed(move) for move in moves]
        outcomes = iter((yield from gather(stage, [each for each in points if each is not None])))
        found = [None if point is None else next(outcomes) for point in points]
        return [each if each and self.is_usable(each) else None for each in found]

    def directions(self, length: float, inward: Array) -> list[Array]:
        """Independent moves of about this length that keep to the cube and its limits."""
        size, lengths = len(self.here), np.maximum(length, 2 * self.cells)
        signs = np.where(inward != 0, np.sign(inward), np.where(self.here > 0.5, -1, 1))
        is_walled = np.minimum(self.here, 1 - self.here) < lengths
        moves = np.diag(np.where(is_walled, np.sign(0.5 - self.here), signs) * lengths)
        if not len(self.walls.room):
            return list(moves)
        basis, kept = np.empty((0, size)), []
        for move in (self.within(each) for each in (*moves, *-moves)):
            across = move - (basis @ move) @ basis
            if np.linalg.norm(across) > INDEPENDENT * max(length, math.hypot(*move)):
                basis = np.vstack([basis, across / np.linalg.norm(across)])
                kept.append(move)
        return kept

    def is_open(self, move: Array) -> bool:
        """Whether it keeps to the cube and the limits."""
        return np.abs(self.here + move - 0.5).max() <= 0.5 and not self.breaks_limits(move)

    def within(self, move: Array, walls: Walls | None = None, root: Array | None = None) -> Array:
        """The nearest move that keeps to the cube and the walls, or else no move.

        With a `root`, a change by root @ z counts as of length |z|.
        """
        normals, room, is_total = walls or self.walls
        blur = BLUR * is_total * np.abs(normals).sum(axis=1) * np.abs(move).max()
        axes = np.eye(len(move))
        normals = np.vstack([normals, axes, -axes])
        room = np.concatenate([room, 1 - self.here, self.here]) - normals @ move
        root = axes if root is None else root
        found = nearest(normals @ root, room, np.append(blur, np.zeros(2 * len(move))))
        return move + root @ found.point if found else 0 * move
