"""The point of a polyhedron that is nearest to the origin.

This is the dual active-set method of Goldfarb and Idnani (1983). Every strictly convex quadratic
programme takes this form after a change of variables.
"""

import math
from typing import NamedTuple

import numpy as np

from asktell.arrays import Array

# A unit normal this close to the span of the active ones counts as lying in it.
DEPENDENT = 1e-9
ROUNDING = 1e-14


class Nearest(NamedTuple):
    point: Array
    # Lagrange's, one for each row: point = -multipliers @ normals.
    multipliers: Array


def nearest(normals: Array, room: Array, tolerance: Array | float = 0.0) -> Nearest | None:
    """Minimize |z| subject to normals @ z <= room, within `tolerance`. None if no z does that."""
    lengths = np.sqrt((normals * normals).sum(axis=1))
    is_void = lengths == 0
    if (is_void & (room + tolerance < 0)).any():
        return None
    lengths[is_void] = 1
    normals, room, tolerance = normals / lengths[:, None], room / lengths, tolerance / lengths
    point, multipliers = np.zeros(normals.shape[1]), np.zeros(len(room))
    active: list[int] = []
    # The pseudo-inverse of the active normals, a row for each.
    inverse = np.empty((0, len(point)))
    for _ in range(10 * len(point) + 20):
        excess = normals @ point - room - tolerance
        excess[active] = 0
        if not len(room) or excess[row := int(excess.argmax())] <= ROUNDING * math.hypot(*point):
            point -= (normals[active] @ point - room[active]) @ inverse
            return Nearest(point, multipliers / lengths)
        normal = normals[row]
        while True:
            held = normals[active]
            shares = inverse @ normal
            across = normal - shares @ held
            across -= (inverse @ across) @ held  # Once more, for the digits that cancelled.
            square = float(across @ across)
            full = (normal @ point - room[row]) / square if square > DEPENDENT**2 else math.inf
            pressed = np.flatnonzero(shares > 1e-12)
            ratios = multipliers[active][pressed] / shares[pressed]
            step = min(full, ratios.min(initial=math.inf))
            if not step < math.inf:
                return None
            point -= step * across
            multipliers[active] -= step * shares
            multipliers[row] += step
            if step == full:
                inverse = np.vstack([inverse - np.outer(shares, across / square), across / square])
                active.append(row)
                break
            at = int(pressed[ratios.argmin()])
            multipliers[active.pop(at)] = 0
            gone, inverse = inverse[at], np.delete(inverse, at, axis=0)
            inverse -= np.outer(inverse @ gone, gone / (gone @ gone))
    return None
