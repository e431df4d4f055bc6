"""Solvers with a mesh or a time step that are set aside for tuning. See `meshes`."""

import math

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from benchmarks.quality.meshes import Meshed, centres, conduct, profile
from benchmarks.quality.model import Vector


def _pellet(x: Vector, shells: int) -> float:
    """Radius and loading of a catalyst pellet: its costs less its rate, which diffusion limits."""
    radius, loading = x
    edges = np.linspace(0, 1, shells + 1)
    uptake = loading * radius**2 * np.diff(edges**3) / 3
    surface = np.r_[np.zeros(shells - 1), 2 * shells]
    reactant = conduct(shells * edges[1:-1] ** 2, uptake + surface, surface)
    return float(
        0.3 * loading + 0.01 * loading**2 + 3 / radius**2 - 3 * uptake @ reactant / radius**2
    )


def _oscillator(x: Vector, steps: int) -> float:
    """Mass, frequency and damping of an absorber on a struck mass, by semi-implicit Euler steps."""
    mass, frequency, damping = x.tolist()
    place, speed, other, other_speed, total, step = 0.0, 1.0, 0.0, 0.0, 0.0, 24 / steps
    for _ in range(steps):
        pull = frequency**2 * (other - place) + 2 * damping * frequency * (other_speed - speed)
        speed += step * (mass * pull - place)
        other_speed -= step * pull
        place, other = place + step * speed, other + step * other_speed
        total += step * place**2
    return math.log(total) + 4 * mass


def _fermenter(x: Vector, steps: int) -> float:
    """Four feed rates of a fed batch whose substrate inhibits growth, by Euler steps."""
    cells, substrate, product, step = 0.2, 0.3, 0.0, 6 / steps
    feeds = profile(x, centres(steps))
    for feed in feeds.tolist():
        uptake = 1.5 * cells / (0.4 + substrate + substrate**2)
        substrate = (substrate + step * feed) / (1 + step * uptake)
        product += step * cells * substrate / (0.1 + substrate + 4 * substrate**2)
        cells += step * (0.5 * uptake * substrate - 0.05 * cells)
    return float(3 * np.mean(feeds**2) + 0.5 * feeds.mean() - product)


def _column(x: Vector, cells: int) -> float:
    """Five cross-sections of a pinned column: its cost less its log buckling load."""
    area = profile(x, np.arange(1, cells) / cells)
    load = cells**2 * eigvalsh_tridiagonal(2 * area**2, -area[1:] * area[:-1])[0]
    return float(2 * np.mean(profile(x, centres(cells)) * (0.7 + centres(cells))) - math.log(load))


def _furnace(x: Vector, cells: int) -> float:
    """Six temperatures over time that bring a slab evenly to 1, by implicit Euler steps."""
    steps = 2 * cells
    faces = np.diff(np.eye(cells), axis=0)
    outflow = cells**2 * faces.T @ faces
    outflow[0, 0] += 3 * cells
    advance = np.linalg.inv(np.eye(cells) + outflow / steps)
    warmth, scale, gas = np.zeros(cells), 0.0, profile(x, centres(steps))
    for each in gas.tolist():
        warmth = advance @ warmth + advance[:, 0] * (3 * cells * each / steps)
        scale += math.exp(3 * (warmth[0] - 1)) / steps
    return float(
        np.sqrt(np.mean((warmth - 1) ** 2) + 0.002) + 0.04 * np.mean(gas**2) + 0.03 * scale
    )


def _swing(x: Vector, steps: int) -> float:
    """Three torques that bring a pendulum to an angle with little effort, by Euler steps.

    The good designs lie in a narrow valley, which a coarse step displaces.
    """
    angle, speed, step, torques = 0.0, 0.0, 2.5 / steps, profile(x, centres(steps))
    for torque in torques.tolist():
        angle, speed = angle + step * speed, speed + step * (torque - math.sin(angle) - 0.2 * speed)
    return math.log(math.hypot(0.15, angle - 1.2)) + float(np.mean(torques**2))


TUNING = {
    "pellet-2": Meshed(_pellet, [(0.3, 6), (1, 100)], [4, 40]),
    "oscillator-3": Meshed(_oscillator, [(0.02, 0.5), (0.5, 1.3), (0.04, 0.6)], [48, 144, 432]),
    "fermenter-4": Meshed(_fermenter, [(0.0, 1.2)] * 4, range(6, 129)),
    "column-5": Meshed(_column, [(0.1, 2.5)] * 5, [6, 12, 24, 48, 96]),
    "furnace-6": Meshed(_furnace, [(0.0, 2.2)] * 6, [3, 6, 12, 24], power=2),
    "swing-3": Meshed(_swing, [(-0.5, 2.0)] * 3, [5, 10, 20, 40, 80]),
}
