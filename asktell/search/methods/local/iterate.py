"""The point at which a local search stands, and the moves that the domain allows from it."""

import math

import numpy as np

from asktell.arrays import Array, Indices, Mask, Point
from asktell.models.least_distance import least_distance
from asktell.search.domain import Domain, Walls, cell_widths
from asktell.search.methods.local.lagrangian import EQUALITY_TOLERANCE
from asktell.search.outcome import Outcome
from asktell.search.runtime.rounds import Rounds, gather

# The stages of free steps, of steps along a boundary, and of the test of convergence.
DESCENT, BOUNDARY, VERIFICATION = "descent", "boundary", "verification"
# A direction adds to the others if this share of it lies outside their span.
INDEPENDENT = 1e-3
# The shortest move that the cube's floating-point numbers hold to two digits.
RESOLUTION = 1e-14


class Iterate:
    """A move has shape (n,): it changes `at.point[variables]` by `scales * move`.

    The cube allows `low <= move <= high`, and the linear limits are `walls`.
    """

    def __init__(self, domain: Domain, variables: Indices, scales: Array, at: Outcome) -> None:
        self.at = at
        self._domain, self._variables, self._scales = domain, variables, scales
        self.low, self.high = -at.point[variables] / scales, (1 - at.point[variables]) / scales
        self.cells = cell_widths(domain)[variables] / scales
        self.shortest = np.maximum(self.cells, RESOLUTION / scales)
        walls = domain.walls(at.point)
        self.walls = walls._replace(normals=walls.normals[:, variables] * scales)
        # Constraints that are met here and show no slope, such as a flag for pass or fail.
        self.flags = np.zeros(len(at.constraints), dtype=bool)

    def placed(self, move: Array) -> Point | None:
        """Where a move really leads; None if it is vetoed."""
        placed = self._domain.place(self.moved(move))
        return placed[0] if placed else None

    def moved(self, moves: Array) -> Array:
        """The point of the cube after one move, or after each row."""
        points = np.tile(self.at.point, (*moves.shape[:-1], 1))
        points[..., self._variables] += moves * self._scales
        return points

    def move_to(self, points: Array) -> Array:
        """The inverse of `moved`."""
        moves: Array = (points - self.at.point)[..., self._variables] / self._scales
        return moves

    def allows(self, moves: Array) -> Mask:
        """Whether one move, or each row, keeps to the cube and the limits."""
        is_inside = ((self.low <= moves) & (moves <= self.high)).all(axis=-1)
        return np.asarray(is_inside & ~self.breaks_limits(moves))

    def breaks_limits(self, moves: Array) -> Mask:
        return np.asarray((moves @ self.walls.normals.T > self.walls.room).any(axis=-1))

    def max_multiple(self, moves: Array) -> Array:
        """For each row, the largest multiple of it that stays in the cube."""
        shares = np.where(moves > 0, self.high, self.low) / moves
        found: Array = np.min(shares, axis=-1, initial=math.inf, where=moves != 0)
        return found

    def is_usable(self, outcome: Outcome) -> bool:
        """Whether it has numbers to go by, and raises no flag."""
        constraints = outcome.constraints
        is_measured = outcome.value + outcome.violation < np.inf
        is_alike = len(constraints) == len(self.flags)
        return is_measured and is_alike and not (constraints[self.flags] > 0).any()

    def evaluate(self, moves: list[Array], stage: str = BOUNDARY) -> Rounds[list[Outcome | None]]:
        """The outcome of each move; None if it is vetoed or not usable."""
        points = [self.placed(move) for move in moves]
        outcomes = iter((yield from gather(stage, [each for each in points if each is not None])))
        found = [None if point is None else next(outcomes) for point in points]
        return [each if each and self.is_usable(each) else None for each in found]

    def directions(self, length: float, inward: Array) -> list[Array]:
        """Linearly independent moves (n,) of about this length that keep to the cube and limits.

        They are the axes, projected where there are limits. Each takes the sign of `inward`, where
        that is not 0 and the cube has room.
        """
        lengths = np.maximum(length, 2 * self.cells)
        signs = np.where(self.high < -self.low, -1, 1)
        is_free = (inward != 0) & (np.minimum(-self.low, self.high) >= lengths)
        moves = np.diag(np.where(is_free, np.sign(inward), signs) * lengths)
        if not len(self.walls.room):
            return list(moves)
        basis, kept = np.empty((0, len(moves))), []
        for move in (self.project(each) for each in (*moves, *-moves)):
            orthogonal = move - (basis @ move) @ basis
            if np.linalg.norm(orthogonal) > INDEPENDENT * max(length, math.hypot(*move)):
                basis = np.vstack([basis, orthogonal / np.linalg.norm(orthogonal)])
                kept.append(move)
        return kept

    def project(self, move: Array, walls: Walls | None = None, root: Array | None = None) -> Array:
        """Minimize |z| so that `move + root @ z` keeps to the cube and the walls; return that move.

        `root` has shape (n, m), and is the identity by default. With no such z, the move is 0.
        """
        if walls is None and self.allows(move):
            return move
        A, b, is_equality = walls or self.walls
        tolerance = EQUALITY_TOLERANCE * is_equality * np.abs(A).sum(axis=1) * np.abs(move).max()
        axes = np.eye(len(move))
        A = np.vstack([A, axes, -axes])
        b = np.concatenate([b, self.high, -self.low]) - A @ move
        root = axes if root is None else root
        found = least_distance(A @ root, b, np.append(tolerance, np.zeros(2 * len(move))))
        return move + root @ found.point if found else 0 * move
