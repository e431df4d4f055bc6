"""The model behind sequential quadratic programming, and the step that it recommends.

The value and the constraints are linear in it. The curvature of all of them together, weighted by
their multipliers, is learned from step to step (BFGS). Each constraint is measured in units of its
own slope, so neither the constraints' scales nor the value's matter.
"""

from typing import NamedTuple

import numpy as np

from asktell.arrays import Array
from asktell.search.domain import Walls
from asktell.search.nearest import nearest

# The first step, in each variable, if nothing stops it.
FIRST_STEP = 0.3
# The least curvature, as a share of the slope. With less, a step would lose too many digits.
LEAST_CURVATURE = 1e-6
# A broken constraint costs so many times its multiplier, and at least this share of the slope.
CAUTION = 1.5
LEAST_PRICE = 0.05
# Where no step meets all constraints, its length counts so little beside what it leaves broken.
SHORTNESS = 1e-3
# The two sides of an equality may disagree by so much.
BLUR = 1e-9


class Step(NamedTuple):
    move: Array
    # For the constraints and then for the walls. None if the move can only lessen the violation.
    multipliers: Array | None


class Lagrangian:
    def __init__(self, gradient: Array, jacobian: Array) -> None:
        size = len(gradient)
        # Values are divided by this.
        self.unit = float(np.abs(gradient).max()) or 1.0
        self._hessian: Array = np.eye(size) / FIRST_STEP
        self._prices: Array = np.zeros(len(jacobian))
        self._is_taught = False
        self._set_slopes(gradient, jacobian)

    def learn(
        self,
        move: Array,
        multipliers: Array,
        gradient: Array,
        jacobian: Array,
        bend: Array | float = 0.0,
    ) -> None:
        """Take the slopes after a move. `bend` is the weighted change of the walls' normals."""
        change = gradient / self.unit - self.gradient + bend
        change += multipliers[: len(jacobian)] @ (jacobian - self.jacobian)
        pushed = self._hessian @ move
        expected, measured = float(move @ pushed), float(move @ change)
        if expected > 0:
            if measured > 0:  # BFGS is slow to unlearn curvature that is too high (Al-Baali).
                shrink = min(1.0, max(measured / expected, 0.5 if self._is_taught else 0.1))
                self._hessian, pushed, expected = (
                    shrink * self._hessian,
                    shrink * pushed,
                    shrink * expected,
                )
            if measured < 0.2 * expected:  # Powell's damping.
                share = 0.8 * expected / (expected - measured)
                change, measured = share * change + (1 - share) * pushed, 0.2 * expected
            hessian = self._hessian + np.outer(change, change / measured)
            hessian -= np.outer(pushed, pushed / expected)
            if np.isfinite(hessian).all():
                self._hessian, self._is_taught = hessian, True
        self._set_slopes(gradient, jacobian)

    def step(self, constraints: Array, walls: Walls, low: Array, high: Array) -> Step | None:
        """The best move from `low` to `high`, if the constraints start from these values."""
        size, sloped = len(low), self.steepness > 0
        normals = np.vstack([self.jacobian, walls.normals, np.eye(size), -np.eye(size)])
        room = np.concatenate([np.where(sloped, -constraints, 1), walls.room, high, -low])
        blur = np.zeros(len(room))
        blur[len(sloped) : -2 * size] = BLUR * walls.is_total * np.abs(walls.normals).sum(axis=1)
        free = -self._root @ (self.gradient @ self._root)
        if found := nearest(normals @ self._root, room - normals @ free, blur):
            move, held = free + self._root @ found.point, found.multipliers > 0
            if held.any():  # Restores the digits lost on the way back from a long free step.
                lengths = np.linalg.norm(normals[held], axis=1)
                miss = (room[held] - normals[held] @ move) / lengths
                move += np.linalg.lstsq(normals[held] / lengths[:, None], miss, rcond=1e-8)[0]
            return Step(move.clip(low, high), found.multipliers[: -2 * size])
        broken = np.flatnonzero(sloped & (constraints > 0))
        slack = np.zeros((len(room), len(broken)))
        slack[broken, np.arange(len(broken))] = -SHORTNESS * self.steepness[broken]
        found = nearest(np.hstack([normals, slack]), room, blur)
        return found and Step(found.point[:size].clip(low, high), None)

    def set_prices(self, multipliers: Array) -> None:
        """Powell's rule: a price follows its multiplier up at once, and down by halves."""
        least = LEAST_PRICE * np.abs(self.gradient).max() / self._divisors
        wanted = np.maximum(CAUTION * multipliers[: len(least)], least)
        self._prices = np.maximum(wanted, (self._prices + wanted) / 2)

    def penalty(self, constraints: Array) -> float:
        """What broken constraints cost, in the value's units."""
        return self.unit * float(self._prices @ np.maximum(constraints, 0))

    def distance(self, constraints: Array) -> float:
        """About how far it is to where the constraints are met."""
        return float(np.linalg.norm(np.maximum(constraints, 0) / self._divisors))

    def rise(self, move: Array) -> float:
        """By how much the value is expected to change."""
        return self.unit * float(self.gradient @ move + move @ self._hessian @ move / 2)

    def _set_slopes(self, gradient: Array, jacobian: Array) -> None:
        self.gradient, self.jacobian = gradient / self.unit, jacobian
        self.steepness: Array = np.linalg.norm(jacobian, axis=1)
        self._divisors = np.where(self.steepness > 0, self.steepness, np.inf)
        curvatures, axes = np.linalg.eigh(self._hessian)
        least = max(LEAST_CURVATURE * np.abs(self.gradient).max(), 1e-14 * curvatures[-1], 1e-100)
        self._root = axes / np.sqrt(np.maximum(curvatures, least))
