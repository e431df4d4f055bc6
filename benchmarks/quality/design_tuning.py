"""The design problems that are set aside for tuning, of the same kinds as the reported ones.

reactor     smooth     a batch reactor's temperature profile
equalizer   kinked     a recursive filter's poles and zeros, against its worst error
pulse       rugged     the phases of a pulse that inverts spins
depots      rugged     places that serve clustered customers
cantilever  penalized  the sections of a stepped beam
network     smooth     a small neural network's weights, on real data
reservoirs  coupled    a day's releases from three dams on one river
dose        smooth     the intensities of the beamlets of a radiotherapy plan
"""

import math

import numpy as np

from benchmarks.quality.design_problems import repeated_box
from benchmarks.quality.model import Problem, Vector


def reactor() -> Problem:
    """The temperatures in K of 12 periods of the reaction A → B → C: minus the yield of B."""

    def lost_yield(x: Vector) -> float:
        a, b, step = 1.0, 0.0, 1 / (4 * len(x))
        for kelvin in np.repeat(x, 4).tolist():
            made = a - a / (1 + 4000 * math.exp(-2500 / kelvin) * a * step)
            kept = math.exp(-620_000 * math.exp(-5000 / kelvin) * step)
            a, b = a - made, b * kept + made * math.sqrt(kept)
        return -b

    return Problem(lost_yield, *repeated_box(12, (298, 398)))


def equalizer() -> Problem:
    """The radii and angles of four pairs of zeros and four of poles: the range of the dB error."""
    omega = np.linspace(0.02, 3.1, 120)
    wanted = 9 * np.exp(-(((omega - 0.6) / 0.25) ** 2)) - 7 * np.exp(-(((omega - 1.7) / 0.3) ** 2))
    wanted -= 6 * np.tanh(4 * (omega - 2.5))
    delay, signs = np.exp(-1j * omega)[:, None], np.repeat([20.0, -20.0], 4)

    def ripple(x: Vector) -> float:
        radii, angles = x.reshape(2, -1)
        sections = 1 - 2 * radii * np.cos(angles) * delay + (radii * delay) ** 2
        return float(np.ptp(np.log10(np.abs(sections)) @ signs - wanted))

    return Problem(ripple, *repeated_box(8, (0.2, 0.95), (0, np.pi)))


def pulse() -> Problem:
    """The phases of 20 segments: the share of the spins, over a band of offsets, left unturned."""
    offsets, amplitudes = (
        each.ravel() for each in np.meshgrid(np.linspace(-1.5, 1.5, 15), [0.8, 1, 1.2])
    )
    rates = np.hypot(offsets, amplitudes)
    # The Cayley-Klein parameters of one segment, at a phase of 0.
    alpha = np.cos(0.35 * rates) - 1j * offsets / rates * np.sin(0.35 * rates)
    beta = -1j * amplitudes / rates * np.sin(0.35 * rates)

    def unturned(x: Vector) -> float:
        up, down = np.ones_like(alpha), np.zeros_like(alpha)
        for turn in np.outer(np.exp(1j * x), beta):
            up, down = alpha * up - turn.conj() * down, turn * up + alpha.conj() * down
        return float(np.mean(np.abs(up) ** 2))

    return Problem(unturned, *repeated_box(20, (-np.pi, np.pi)))


def depots() -> Problem:
    """The places of 12 depots: the mean distance of 300 customers from the nearest."""
    rng = np.random.default_rng(24)
    towns = rng.uniform(5, 95, 20) + 1j * rng.uniform(5, 95, 20)
    customers = rng.choice(towns, 300) + rng.normal(0, 4, (300, 2)) @ [1, 1j]

    def distance(x: Vector) -> float:
        return float(np.abs(customers - (x[:12] + 1j * x[12:])[:, None]).min(axis=0).mean())

    return Problem(distance, *repeated_box(24, (0, 100)))


def cantilever() -> Problem:
    """The widths and heights in cm of 18 segments of a beam of 5 m, with 50 kN at its tip.

    The value is its volume in litres, raised by each excess of stress, slenderness or sag.
    """
    arms, load, young = np.linspace(500, 0, 19), 50e3, 2e7

    def volume(x: Vector) -> float:
        widths, heights = x.reshape(2, -1)
        stresses = 6 * load * arms[:-1] / (widths * heights**2)
        sag = 4 * load / young * np.sum(-np.diff(arms**3) / (widths * heights**3))
        ratios = np.concatenate([stresses / 14e3, heights / widths / 20, [sag / 2.7]])
        return float(0.5 * np.mean(widths * heights) + 60 * np.log1p((ratios - 1).clip(0).sum()))

    return Problem(volume, *repeated_box(18, (1, 6), (10, 80)))


def network() -> Problem:
    """The weights of a network with four hidden units: its error on the diabetes data."""
    from sklearn.datasets import load_diabetes

    data, target = (
        (each - each.mean(axis=0)) / each.std(axis=0) for each in load_diabetes(return_X_y=True)
    )

    def error(x: Vector) -> float:
        hidden = np.tanh(data @ x[:40].reshape(10, 4) + x[40:44])
        return float(np.sqrt(np.mean((hidden @ x[44:48] + x[48] - target) ** 2)))

    return Problem(error, *repeated_box(49, (-0.7, 1.3)))


def reservoirs() -> Problem:
    """The hourly releases of three dams: minus the revenue, and penalties on their levels.

    A level must stay between 0 and 6, and end at the 3 that it began with.
    """
    hours = np.arange(24)
    prices = 1 + np.exp(-(((hours - 8) / 2) ** 2)) + 1.5 * np.exp(-(((hours - 19) / 2.5) ** 2))
    inflows = np.array([[0.3], [0.1], [0.2]])

    def lost_revenue(x: Vector) -> float:
        releases = x.reshape(3, 24)
        gains = inflows - releases
        gains[1:] += np.roll(releases[:-1], 2, axis=1)
        levels = 3 + np.cumsum(gains, axis=1)
        power = releases * (1 - 0.3 * releases) * (1 + 0.1 * levels.clip(0, 6))
        breach = (np.abs(levels - 3) - 3).clip(min=0).sum() / 4 + np.abs(levels[:, -1] - 3).sum()
        return float(2 * breach - prices @ power.sum(axis=0))

    return Problem(lost_revenue, *repeated_box(72, (0, 1)))


def dose() -> Problem:
    """Five beams of 20 beamlets: the error of the dose in a tumour that curls around an organ."""
    axis = np.linspace(-1, 1, 25)
    voxels = (axis[:, None] + 1j * axis).ravel()
    voxels = voxels[np.abs(voxels) <= 1]
    organ = np.abs(voxels - 0.2) < 0.2
    tumour = (np.abs(voxels + 0.05) < 0.5) & (np.abs(voxels - 0.25) > 0.33)
    turned = (voxels[:, None] * np.exp(2j * np.pi * np.arange(5) / 5))[:, :, None]
    across = (turned.imag - np.linspace(-0.7, 0.7, 20)) / 0.06
    deposits = 0.35 * np.exp(-0.5 * (turned.real + 1) - 0.5 * across**2).reshape(-1, 100)
    allowed = np.select([tumour, organ], [1, 0.2], 0.4)
    weights = np.select([tumour, organ], [1 / tumour.sum(), 0.5 / organ.sum()], 1 / len(voxels))

    def error(x: Vector) -> float:
        excess = deposits @ x - allowed
        return float(np.sqrt(weights @ np.where(tumour, excess, excess.clip(min=0)) ** 2))

    return Problem(error, *repeated_box(100, (0, 1)))
