"""Design problems with several objectives. Each takes a point, or many as columns.

Those with a number are from Tanabe and Ishibuchi, "An easy-to-use real-world multi-objective
optimization problem suite", Applied Soft Computing 89 (2020). Where the original had constraints,
their last objective is the sum of the violations.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from benchmarks.quality.model import Vector


class Design(NamedTuple):
    costs: Callable[[Vector], Sequence[Vector]]
    lower: Sequence[float]
    upper: Sequence[float]
    integers: tuple[int, ...] = ()


def _violation(*excesses: Vector) -> Vector:
    return np.asarray(np.maximum(excesses, 0).sum(axis=0))


def _truss(x: Vector) -> list[Vector]:
    volume = 200 * (2 * x[0] + 2**0.5 * x[1] + x[2] ** 0.5 + x[3])
    return [volume, 0.02 * (1 / x[0] + 2**0.5 / x[1] - 2**0.5 / x[2] + 1 / x[3])]


def _vessel(x: Vector) -> list[Vector]:
    shell, head, radius, length = x[0] / 16, x[1] / 16, x[2], x[3]
    cost = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    cost = cost + shell**2 * (3.1661 * length + 19.84 * radius)
    volume = np.pi * radius**2 * (length + 4 / 3 * radius)
    return [cost, _violation(0.0193 * radius - shell, 0.00954 * radius - head, 1296000 - volume)]


def _hatch(x: Vector) -> list[Vector]:
    flange, height = x
    bending, deflection = 4500 / (flange * height), 562 / (700 * flange * height**2)
    loads = bending / 700, 4 / height, deflection / 1.5, bending / (7000 * flange**2)
    return [flange + 120 * height, _violation(*(load - 1 for load in loads))]


def _beam(x: Vector) -> list[Vector]:
    weld, length, height, width = x
    cost = 1.10471 * weld**2 * length + 0.04811 * height * width * (14 + length)
    middle = ((weld + height) / 2) ** 2
    arm, direct = np.sqrt(length**2 / 4 + middle), 6000 / (2**0.5 * weld * length)
    torsion = direct * (14 + length / 2) * arm / (length**2 / 6 + 2 * middle)
    shear = np.sqrt(direct**2 + direct * torsion * length / arm + torsion**2)
    buckling = 4.013 * 5e6 / 196 * height * width**3 * (1 - height / 28 * 0.625**0.5)
    excesses = shear - 13600, 504000 / (width * height**2) - 30000, weld - width, 6000 - buckling
    return [cost, 2.1952 / (width * height**3), _violation(*excesses)]


def _brake(x: Vector) -> list[Vector]:
    inner, outer, force, faces = x
    area, cubes = outer**2 - inner**2, outer**3 - inner**3
    excesses = (
        20 - outer + inner,
        force / (3.14 * area) - 0.4,
        2.22e-3 * force * cubes / area**2 - 1,
        900 - 2.66e-2 * force * faces * cubes / area,
    )
    stopping = 9.82e6 * area / (force * faces * cubes)
    return [4.9e-5 * area * (faces - 1), stopping, _violation(*excesses)]


def _crash(x: Vector) -> list[Vector]:
    a, b, c, d, e = x
    mass = 1640.2823 + np.dot([2.3573285, 2.3220035, 4.5688768, 7.7213633, 4.4559504], x)
    braking = 6.5856 + a * (1.15 - 0.1106 * a - 0.3695 * d + 0.0861 * e)
    braking += b * (0.3628 * d - 1.0427) + c * (0.9738 - 0.3437 * c) + d * (0.8364 + 0.1764 * d)
    intrusion = -0.0551 + a * (0.0181 - 0.0073 * b) + c * (0.0421 - 0.0204 * d - 0.008 * e)
    intrusion += b * (0.1024 - 0.0241 * b + 0.024 * c - 0.0118 * d) + 0.0109 * d**2
    return [mass, braking, intrusion]


def _injector(x: Vector) -> list[Vector]:
    a, h, o, t = x
    face = 0.692 + a * (0.477 - 0.167 * a - 0.0129 * h - 0.0634 * o - 0.0521 * t)
    face += h * (-0.687 + 0.0796 * h - 0.0257 * o + 0.00156 * t)
    face += o * (-0.08 + 0.0877 * o + 0.00198 * t) + t * (-0.065 + 0.0184 * t)
    length = 0.153 + a * (-0.322 + 0.175 * a + 0.0185 * h - 0.251 * o + 0.0134 * t)
    length += h * (0.396 - 0.0701 * h + 0.179 * o + 0.0296 * t)
    length += o * (0.424 + 0.015 * o + 0.0752 * t) + t * (0.0226 + 0.0192 * t)
    tip = 0.37 + a * (-0.205 - 0.135 * a + 0.0141 * h + 0.208 * o + 0.353 * t)
    tip += h * (0.0307 + 0.0998 * h - 0.0301 * o) + o * (0.108 - 0.226 * o - 0.0497 * t)
    tip += t * (1.019 - 0.423 * t - 0.184 * t * a) + a * a * (0.202 * h - 0.281 * o)
    tip += h * (0.281 * o * (o - a) - h * (0.342 * a + 0.245 * o))
    return [face, length, tip]


def _side_impact(x: Vector) -> list[Vector]:
    a, b, c, d, e, f, g = x
    weight = 1.98 + np.dot([4.9, 6.67, 6.98, 4.01, 1.78, 1e-5, 2.73], x)
    force = 4.72 - 0.5 * d - 0.19 * b * c
    pillar, door = 10.58 - b * (0.674 * a + 0.67275), 16.45 - 0.489 * c * g - 0.843 * e * f
    middle = e * (0.00817 - 0.00364 * f) + b * (0.03099 * f - 0.018 * (g + b))
    excesses = (
        0.16 - 0.3717 * b * d - 0.0092928 * c,
        -0.059 - a * (0.0159 * b + 0.06486) - 0.019 * b * g + 0.0144 * c * e + 0.0154464 * f,
        -0.106 - 0.0587118 * a + 0.030408 * c + middle,
        0.42 + b * (0.227 * b - 0.61) - 0.031296 * c - 0.031872 * g,
        -3.02 + 3.818 * c - 4.2 * a * b + 1.27296 * f - 2.68065 * g,
        3.31728 + 2.95 * c - b * (5.057 * a + 3.795) - 3.4431 * g,
        14.36 - 9.9 * b - 4.4505 * a,
    )
    broken = _violation(*excesses, force - 4, pillar - 9.9, door - 15.7)
    return [weight, force, (pillar + door) / 2, broken]


def _branin_currin(x: Vector) -> list[Vector]:
    u, v, a = 15 * x[0] - 5, 15 * x[1], x[0]
    valley = (v - 5.1 * u**2 / (4 * np.pi**2) + 5 * u / np.pi - 6) ** 2
    ratio = np.polyval([2300, 1900, 2092, 60], a) / np.polyval([100, 500, 4, 20], a)
    branin = valley + 10 * (1 - 1 / (8 * np.pi)) * np.cos(u) + 10
    return [branin, ratio * (1 - np.exp(-0.5 / (x[1] + 1e-12)))]


def _zdt3(x: Vector) -> list[Vector]:
    """Its front has five separate pieces."""
    height = 1 + 9 * x[1:].mean(axis=0)
    return [x[0], height - np.sqrt(x[0] * height) - x[0] * np.sin(10 * np.pi * x[0])]


def _dtlz2(objectives: int, size: int) -> Design:
    """Its front is concave, a part of the unit sphere."""

    def costs(x: Vector) -> list[Vector]:
        radius, found = 1 + ((x[objectives - 1 :] - 0.4) ** 2).sum(axis=0), []
        for angle in np.pi / 2 * x[: objectives - 1]:
            found.append(radius * np.sin(angle))
            radius = radius * np.cos(angle)
        return [*found, radius]

    return Design(costs, [0] * size, [1] * size)


REPORTED = {
    "RE21 four-bar truss": Design(_truss, [1, 2**0.5, 2**0.5, 1], [3] * 4),
    "RE23 pressure vessel": Design(_vessel, [1, 1, 10, 10], [100, 100, 200, 240], (0, 1)),
    "RE33 disc brake": Design(_brake, [55, 75, 1000, 11], [80, 110, 3000, 20]),
    "RE34 crashworthiness": Design(_crash, [1] * 5, [3] * 5),
    "RE37 rocket injector": Design(_injector, [0] * 4, [1] * 4),
    "RE41 side impact": Design(
        _side_impact, [0.5, 0.45, 0.5, 0.5, 0.875, 0.4, 0.4], [1.5, 1.35, 1.5, 1.5, 2.625, 1.2, 1.2]
    ),
}
TUNING = {
    "RE24 hatch cover": Design(_hatch, [0.5, 0.5], [4, 50]),
    "RE32 welded beam": Design(_beam, [0.125, 0.1, 0.1, 0.125], [5, 10, 10, 5]),
    "Branin-Currin": Design(_branin_currin, [0, 0], [1, 1]),
    "ZDT3": Design(_zdt3, [0] * 5, [1] * 5),
    "DTLZ2, 3 objectives": _dtlz2(3, 6),
    "DTLZ2, 6 objectives": _dtlz2(6, 7),
}
