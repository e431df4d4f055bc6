"""The reported designs that must work in 8 to 32 scenarios, each by formula or a small simulation.

A model takes a design, and an array for each setting of the scenarios. It returns an array of
values, and one for each constraint, which is met at 0 or less. A name ends in the number of
variables and the number of scenarios.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from benchmarks.quality.model import Vector
from benchmarks.quality.optima import Ranges

Readings = dict[str, Vector]


class Cornered(NamedTuple):
    model: Callable[..., Readings]
    ranges: Ranges
    scenarios: list[dict[str, float]]
    judge_by: str = "worst"


def grid(**settings: Sequence[float]) -> list[dict[str, float]]:
    """Every combination."""
    rows = itertools.product(*settings.values())
    return [dict(zip(settings, map(float, row), strict=True)) for row in rows]


def _amplifier(x: Vector, temp: Vector, vdd: Vector, beta: Vector) -> Readings:
    """A common-emitter stage's divider and two resistors in kΩ: least mW for a gain and a swing."""
    divider, tap, collector, emitter = x
    gain, thermal = beta * (1 + 0.004 * (temp - 25)), 8.617e-5 * (temp + 273)
    drive = np.logaddexp(0, (tap * vdd - 0.65 + 0.002 * (temp - 25)) / thermal) * thermal
    source = divider * tap * (1 - tap)
    current = drive / (emitter + source / gain)
    amplification = 1 / (1 / collector + 1 / 20) / (emitter + thermal / current)
    return {
        "value": vdd * (current + vdd / divider),
        "gain": 1 - amplification / 2.2,
        "saturation": np.tanh((current * (collector + emitter) + 0.5) / vdd - 1),
        "cutoff": np.tanh(1 - current * collector / 0.35),
    }


def _filter(x: Vector, r1: Vector, r2: Vector, c1: Vector, c2: Vector) -> Readings:
    """A Sallen-Key low-pass under tolerances: its error in dB, with a price on noise and area."""
    r1, r2, c1, c2 = x[:, None] * [r1, r2, c1, c2]
    omega = np.geomspace(0.2, 3, 15)[:, None]
    response = 1 / (1 + 1j * omega * c2 * (r1 + r2) - omega**2 * r1 * r2 * c1 * c2)
    error = 20 * np.log10(np.abs(response)) + 10 * np.log10(1 + omega**4)
    return {"value": np.sqrt(np.mean(error**2, axis=0)) + 0.15 * (r1 + r2 + c1 + c2)}


def _truss(x: Vector, angle: Vector, heat: Vector) -> Readings:
    """Five bars from a wall to a loaded joint: its movement plus the mass. One bar can be warm."""
    anchors = np.array([[-1, 1.6], [-1, 0.6], [-1, -0.2], [-1, -1.2], [0.5, 1.5]])
    lengths = np.linalg.norm(anchors, axis=1)
    along, warm = -anchors / lengths[:, None], np.outer([0, 1, 0, 0, 0], heat)
    load = (1 - 0.4 * np.sin(angle)) * np.array([np.cos(angle), np.sin(angle)])
    stiffness = along.T * (x / lengths) @ along
    moved = np.linalg.solve(stiffness, load + along.T @ (x[:, None] * warm))
    stress = along @ moved / lengths[:, None] - warm
    return {
        "value": np.linalg.norm(moved, axis=0) + 0.4 * x @ lengths,
        "tension": stress.max(axis=0) / 1.1 - 1,
        "buckling": (-stress * (lengths**2 / x)[:, None]).max(axis=0) / 7 - 1,
    }


def _controller(x: Vector, gain: Vector, slow: Vector, fast: Vector, sensor: Vector) -> Readings:
    """A PID controller's gains for plants of three lags: log error plus noise, and overshoot."""
    proportional, integral, derivative = x
    inner, output, read, summed, error, peak = np.zeros((6, len(gain)))
    step = 0.25
    for _ in range(80):
        rate = (output - read) / sensor
        drive = proportional * (1 - read) + integral * summed - derivative * rate
        inner += step * (gain * drive.clip(-5, 5) - inner) / fast
        output += step * (inner - output) / slow
        read += step * (output - read) / sensor
        summed += step * (1 - read)
        error += step * np.abs(1 - output)
        peak = np.maximum(peak, output)
    return {"value": np.log(error) + 0.05 * gain * derivative / sensor, "overshoot": peak - 1.15}


def _wing(x: Vector, speed: Vector, weight: Vector, density: Vector) -> Readings:
    """Area, aspect ratio, thickness and camber: the mean drag over flights, with no stall."""
    area, aspect, thickness, camber = x
    pressure = 25 * density * speed**2
    structure = 0.002 * aspect**1.5 * np.sqrt(area) / (10 * thickness) + 0.1 * area
    lift = (weight + structure) / (pressure * area) * 10
    friction = 0.015 * (1 + 2 * thickness + 60 * thickness**4) + 0.02 * (lift - 10 * camber) ** 2
    wave = 20 * np.maximum(0.5 * speed + thickness + 0.1 * lift - 0.72, 0) ** 4
    drag = pressure * (area * (friction + wave + lift**2 / (2.6 * aspect)) + 0.01)
    return {"value": drag, "stall": lift / (0.6 + 2 * thickness + 4 * camber) - 1}


def _coating(x: Vector, wavelength: Vector, angle: Vector) -> Readings:
    """Indices and optical thicknesses of three layers on silicon: the reflectance, s-polarized."""
    sine = np.sin(np.radians(angle))
    admittance = np.sqrt(3.5**2 - sine**2) + 0j
    for index, thickness in x.reshape(3, 2):
        own = np.sqrt(index**2 - sine**2)
        phase = 2 * np.pi * thickness * own / (index * wavelength)
        cos, sin = np.cos(phase), 1j * np.sin(phase)
        admittance = own * (admittance * cos + own * sin) / (own * cos + admittance * sin)
    air = np.sqrt(1 - sine**2)
    return {"value": np.abs((air - admittance) / (air + admittance)) ** 2}


_LAYER = (0.05, 0.35)
REPORTED = {
    "amplifier-4x8": Cornered(
        _amplifier,
        [(100, 3000), (0.15, 0.35), (4, 40), (1, 10)],
        grid(temp=[-40, 125], vdd=[4.5, 5.5], beta=[80, 300]),
    ),
    "wing-4x8": Cornered(
        _wing,
        [(0.5, 3), (4, 24), (0.06, 0.2), (0.0, 0.1)],
        grid(speed=[0.75, 1.2], weight=[0.7, 1.0], density=[0.7, 1.0]),
        "mean",
    ),
    "filter-4x16": Cornered(
        _filter,
        [(0.3, 3), (0.3, 3), (0.5, 5), (0.2, 2)],
        grid(r1=[0.98, 1.02], r2=[0.98, 1.02], c1=[0.95, 1.05], c2=[0.95, 1.05]),
    ),
    "truss-5x16": Cornered(
        _truss, [(0.1, 3)] * 5, grid(angle=np.arange(8) * np.pi / 4, heat=[0, 0.5])
    ),
    "controller-3x32": Cornered(
        _controller,
        [(0.5, 8), (0.1, 2), (0.3, 8)],
        grid(gain=[0.7, 0.9, 1.1, 1.4], slow=[2.5, 4], fast=[0.6, 1.2], sensor=[0.4, 0.8]),
    ),
    "coating-6x32": Cornered(
        _coating,
        [(2.0, 3.4), _LAYER, (1.5, 2.6), _LAYER, (1.1, 1.8), _LAYER],
        grid(wavelength=np.geomspace(0.45, 1.1, 8).round(3), angle=[0, 20, 35, 50]),
    ),
}
