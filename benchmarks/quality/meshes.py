"""The reported solvers with a mesh or a time step. Each takes a design and a resolution.

The finest resolution is the truth. A coarser one has the real error of its scheme, which moves the
optimum. All quantities are without dimension.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.fft import dstn, idstn
from scipy.linalg import solveh_banded

from benchmarks.quality.model import Vector
from benchmarks.quality.optima import Ranges


class Meshed(NamedTuple):
    solve: Callable[[Vector, int], float]
    ranges: Ranges
    # A range is declared as an Integer, and a list as Levels.
    levels: Sequence[int]
    # The work, in cells times steps, is the resolution to this power.
    power: int = 1


def centres(cells: int) -> Vector:
    return (np.arange(cells) + 0.5) / cells


def profile(knots: Vector, at: Vector) -> Vector:
    """Straight lines between knots that are evenly spread from 0 to 1."""
    return np.interp(at, np.linspace(0, 1, len(knots)), knots)


def conduct(links: Vector, losses: Vector, sources: Vector) -> Vector:
    """The steady state of a row of cells, each linked to the next and losing to the outside."""
    diagonal = losses + np.r_[links, 0] + np.r_[0, links]
    return solveh_banded([np.r_[0, -links], diagonal], sources, check_finite=False)


def _projectile(x: Vector, steps: int) -> float:
    """Speed and angle of a throw with drag at a target, for little energy. Euler steps in range."""
    speed, angle = x.tolist()
    forward, slope, height, step = speed * math.cos(angle), math.tan(angle), 0.0, 1 / steps
    for _ in range(steps):
        height += step * slope
        slope -= step / forward**2
        forward = max(forward * math.exp(-0.25 * step * math.hypot(1, slope)), 0.2)
    return math.log(math.hypot(0.3, height - 0.2)) + 0.4 * speed**2


def _reactor(x: Vector, cells: int) -> float:
    """A → B → C in a tube, by upwind cells: three temperatures and the residence time."""
    inverse, stay = 1 - 1 / profile(x[:3], centres(cells)), float(x[3]) / cells
    a, b = 1.0, 0.0
    for forming, decaying in np.exp(np.outer(inverse, [9, 16])).tolist():
        a /= 1 + stay * forming
        b = (b + stay * forming * a) / (1 + 0.25 * stay * decaying)
    return float(-b + 0.04 * x[3] + 0.5 * np.sum(np.diff(x[:3]) ** 2))


def _fin(x: Vector, cells: int) -> float:
    """Thickness at the root and the tip, and length: the metal's cost less the heat shed."""
    step, thickness = x[2] / cells, profile(x[:2], centres(cells))
    root = np.r_[2 * thickness[0] / step, np.zeros(cells - 1)]
    cooling = step * (0.5 + 2 * centres(cells) * x[2])
    warmth = conduct((thickness[1:] + thickness[:-1]) / (2 * step), cooling + root, root)
    return float(0.6 * step * thickness.sum() + 0.1 * x[2] - cooling @ warmth)


def _beam(x: Vector, elements: int) -> float:
    """Five heights of a cantilever under a load and its own weight: its sag plus its mass."""
    at = centres(elements)
    height = profile(x, at)
    shear = 1 + np.cumsum(2 * height[::-1])[::-1] / elements
    moment = np.cumsum(shear[::-1])[::-1] / elements
    return float(np.mean(moment * (1 - at) / height**3 + 0.05 * shear / height + 2 * height))


def _plate(x: Vector, cells: int) -> float:
    """Places and powers of two coolers on a plate with three hot spots, by finite differences."""
    at = np.arange(1, cells) / cells
    spots = [(0.25, 0.3, 1.0), (0.4, 0.7, 0.6), (0.75, 0.55, 1.2), *(x.reshape(2, 3) * [1, 1, -1])]
    heat = sum(
        power * np.outer(np.exp(-40 * (at - a) ** 2), np.exp(-40 * (at - b) ** 2))
        for a, b, power in spots
    )
    modes = (2 * cells * np.sin(np.pi * at / 2)) ** 2
    warmth = idstn(dstn(heat, 1) / np.add.outer(modes, modes), 1)
    return float(100 * np.sqrt(np.sum(warmth**2)) / cells + 0.02 * (x[2] ** 2 + x[5] ** 2))


_COOLERS = [(0.05, 0.6), (0.1, 0.9), (0.4, 1.9), (0.45, 0.95), (0.1, 0.9), (0.4, 1.9)]
REPORTED = {
    "projectile-2": Meshed(_projectile, [(0.9, 2.2), (0.3, 1.2)], range(4, 101)),
    "fin-3": Meshed(_fin, [(0.2, 5), (0.02, 2), (0.4, 5)], [2, 8, 32]),
    "reactor-4": Meshed(_reactor, [(0.8, 1.2)] * 3 + [(0.4, 8)], [5, 10, 20, 40, 80]),
    "beam-5": Meshed(_beam, [(0.2, 2.5)] * 4 + [(0.1, 1)], [6, 96]),
    "plate-6": Meshed(_plate, _COOLERS, [5, 10, 20, 40], power=2),
}
