"""Designs with scenarios that are set aside for tuning. See `corners`."""

import numpy as np

from benchmarks.quality.corners import Cornered, Readings, grid
from benchmarks.quality.model import Vector


def _converter(x: Vector, vin: Vector, load: Vector, temp: Vector) -> Readings:
    """A buck converter's MHz, µH, µF and switch width: its share of loss, within two ripples."""
    frequency, coil, capacitor, width = x
    ripple = 3.3 * (1 - 3.3 / vin) / (coil * frequency)
    resistance = (0.05 / width + 0.006 * coil**0.7) * (1 + 0.005 * (temp - 25))
    loss = (load**2 + ripple**2 / 12) * resistance + 5e-4 * frequency * vin * (
        width * vin + 4 * load
    )
    hum = ripple / (8 * frequency * capacitor * (1 + 0.004 * (temp - 25)))
    return {
        "value": loss / (3.3 * load) + 4e-4 * capacitor,
        "ripple": np.log(hum / 0.01),
        "droop": np.log(load**2 * coil / (2 * capacitor * (vin - 3.3)) / 0.4),
    }


def _absorber(x: Vector, mass: Vector, stiffness: Vector, aging: Vector) -> Readings:
    """Mass, frequency and damping of an absorber on an uncertain machine: the resonance's peak."""
    own, frequency, damping = x
    omega = np.linspace(0.5, 1.6, 150)[:, None]
    link = frequency**2 + 2j * damping * aging * frequency * omega
    added = own * omega**2 * link / (link - omega**2)
    response = 1 / (stiffness - mass * omega**2 + 0.04j * omega - added)
    return {"value": np.log(np.abs(response).max(axis=0)) + 4 * own}


def _matching(x: Vector, omega: Vector, load: Vector) -> Readings:
    """Two coils and two capacitors between a source and a higher load: the reflection."""
    impedance = load + 0j
    for capacitor, coil in x.reshape(2, 2):
        impedance = 1 / (1 / impedance + 1j * omega * capacitor) + (1j * omega + 0.02) * coil
    return {"value": np.abs((impedance - 1) / (impedance + 1))}


def _exchanger(x: Vector, duty: Vector, ambient: Vector, fouling: Vector) -> Readings:
    """A cooler's area, air flow and water flow: its mean cost, with the water never too hot."""
    area, air, water = x
    conductance = area / (0.5 / air**0.6 + 0.2 / water**0.8 + fouling)
    hottest = ambient + duty * (1 / (air * -np.expm1(-conductance / air)) + 0.2 / water)
    running = 0.1 * air**3 / area + 0.05 * water**3 * (1 + 3 * fouling)
    return {"value": 0.15 * area + running + 0.4 * hottest**2, "hot": np.log(hottest / 1.6)}


def _linkage(x: Vector, crank: Vector, play: Vector) -> Readings:
    """Three links and an angle of a four-bar linkage that is to follow a curve: the error."""
    driver, coupler, follower, start = x
    joint = driver * np.exp(1j * (start + crank)) - 1
    cosine = (follower**2 + np.abs(joint) ** 2 - (coupler + play) ** 2) / (
        2 * follower * abs(joint)
    )
    angle = np.angle(joint) - np.arccos(cosine.clip(-1, 1))
    wanted = 1.1 + 0.3 * crank + 0.12 * crank**2 - 0.04 * crank**3
    return {"value": np.abs(angle - wanted), "jam": np.abs(cosine) - 0.85}


def _tolerances(x: Vector, **offsets: Vector) -> Readings:
    """A curved valley with one steep wall, at the corners of a box of tolerances."""
    made = x[:, None] + np.array(list(offsets.values()))
    valley = 4 * (made[1:] - made[:-1] ** 2) ** 2 + (0.7 - made[:-1]) ** 2
    return {"value": np.log1p(valley.sum(axis=0) + 0.2 * np.exp(3 * (made[0] - made[-1])))}


TUNING = {
    "converter-4x8": Cornered(
        _converter,
        [(0.1, 3), (1, 40), (5, 200), (0.1, 5)],
        grid(vin=[6, 14], load=[0.5, 3], temp=[-20, 100]),
    ),
    "absorber-3x8": Cornered(
        _absorber,
        [(0.02, 0.5), (0.5, 1.3), (0.04, 0.6)],
        grid(mass=[0.85, 1.15], stiffness=[0.9, 1.1], aging=[0.7, 1.2]),
    ),
    "matching-4x16": Cornered(
        _matching,
        [(0.08, 1.2), (0.6, 6), (0.2, 2.5), (0.25, 3)],
        grid(omega=np.linspace(0.7, 1.3, 8).round(3), load=[3.5, 4.5]),
    ),
    "exchanger-3x16": Cornered(
        _exchanger,
        [(1, 12), (0.6, 6), (0.4, 4)],
        grid(duty=[0.5, 0.7, 0.9, 1.2], ambient=[0.1, 0.5], fouling=[0.05, 0.3]),
        "mean",
    ),
    "linkage-4x32": Cornered(
        _linkage,
        [(0.2, 0.9), (0.7, 1.8), (0.5, 1.6), (0.3, 1.6)],
        grid(crank=np.linspace(0, 2, 16).round(3), play=[-0.004, 0.004]),
    ),
    "tolerances-5x32": Cornered(
        _tolerances, [(-0.8, 1.4)] * 5, grid(**{f"d{at}": [-0.05, 0.05] for at in range(5)})
    ),
}
