"""Classical constrained designs. Each returns its value, and excesses that must be at most 0."""

import math

from benchmarks.quality.model import Vector

Measured = tuple[float, list[float]]


def hock_schittkowski_71(x: Vector) -> Measured:
    """With its equality written as "at most 40"."""
    a, b, c, d = x
    return a * d * (a + b + c) + c, [25 - a * b * c * d, float(x @ x) - 40]


def welded_beam(x: Vector) -> Measured:
    weld, length, height, width = x
    load, span, young, shear_modulus = 6000, 14, 30e6, 12e6
    square = ((weld + height) / 2) ** 2
    radius = math.sqrt(length**2 / 4 + square)
    inertia = 2 * math.sqrt(2) * weld * length * (length**2 / 12 + square)
    direct = load / (math.sqrt(2) * weld * length)
    twisting = load * (span + length / 2) * radius / inertia
    shear = math.sqrt(direct**2 + direct * twisting * length / radius + twisting**2)
    buckling = 4.013 * young * height * width**3 / 6 / span**2
    buckling *= 1 - height / (2 * span) * math.sqrt(young / (4 * shear_modulus))
    bar = 0.04811 * height * width * (span + length)
    return 1.10471 * weld**2 * length + bar, [
        shear - 13_600,
        6 * load * span / (width * height**2) - 30_000,
        weld - width,
        0.10471 * weld**2 + bar - 5,
        0.125 - weld,
        4 * load * span**3 / (young * height**3 * width) - 0.25,
        load - buckling,
    ]


def pressure_vessel(x: Vector) -> Measured:
    """The two thicknesses are in sixteenths of an inch."""
    shell, head, radius, length = x[0] / 16, x[1] / 16, x[2], x[3]
    cost = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    cost += 3.1661 * shell**2 * length + 19.84 * shell**2 * radius
    volume = math.pi * radius**2 * (length + 4 / 3 * radius)
    return cost, [0.0193 * radius - shell, 0.00954 * radius - head, 1_296_000 - volume]


def spring(x: Vector) -> Measured:
    wire, coil, turns = x
    stress = (4 * coil**2 - wire * coil) / (12_566 * wire**3 * (coil - wire) or 1e-12)
    return (turns + 2) * coil * wire**2, [
        1 - coil**3 * turns / (71_785 * wire**4),
        stress + 1 / (5108 * wire**2) - 1,
        1 - 140.45 * wire / (coil**2 * turns),
        (wire + coil) / 1.5 - 1,
    ]


def crescent(x: Vector) -> Measured:
    """g06 of the CEC 2006 problems: 0.007% of the box is feasible."""
    a, b = x
    circles = [100 - (a - 5) ** 2 - (b - 5) ** 2, (a - 6) ** 2 + (b - 5) ** 2 - 82.81]
    return (a - 10) ** 3 + (b - 20) ** 3, circles


def heat_exchanger(x: Vector) -> Measured:
    """g10 of the CEC 2006 problems, whose constraints differ in scale by a million."""
    a, b, c, d, e, f, g, h = x
    return a + b + c, [
        0.0025 * (d + f) - 1,
        0.0025 * (e + g - d) - 1,
        0.01 * (h - e) - 1,
        833.33252 * d + 100 * a - a * f - 83_333.333,
        1250 * (e - d) + b * (d - g),
        1_250_000 + c * (e - h) - 2500 * e,
    ]


def speed_reducer(x: Vector) -> Measured:
    face, module, teeth, first, second, thin, thick = x
    weight = 0.7854 * face * module**2 * (3.3333 * teeth**2 + 14.9334 * teeth - 43.0934)
    weight += -1.508 * face * (thin**2 + thick**2) + 7.4777 * (thin**3 + thick**3)
    weight += 0.7854 * (first * thin**2 + second * thick**2)
    pitch = module * teeth
    return weight, [
        27 / (face * module * pitch) - 1,
        397.5 / (face * pitch**2) - 1,
        1.93 * first**3 / (pitch * thin**4) - 1,
        1.93 * second**3 / (pitch * thick**4) - 1,
        math.sqrt((745 * first / pitch) ** 2 + 16.9e6) / (110 * thin**3) - 1,
        math.sqrt((745 * second / pitch) ** 2 + 157.5e6) / (85 * thick**3) - 1,
        pitch / 40 - 1,
        5 * module / face - 1,
        face / (12 * module) - 1,
        (1.5 * thin + 1.9) / first - 1,
        (1.1 * thick + 1.9) / second - 1,
    ]
