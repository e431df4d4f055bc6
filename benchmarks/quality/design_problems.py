"""The reported design problems: small simulations of 12 to 100 variables, in their own units.

dampers    kinked     tuned mass dampers against a frame's resonances
coating    rugged     an antireflection coating, by characteristic matrices
antenna    both       the gaps of a sparse array, against its highest side lobe
features   smooth     a kernel classifier's weights for the features of real data
wind-farm  rugged     turbines in each other's wakes
truss      penalized  a bridge's bars, by finite elements
rover      coupled    turns and speeds along a route among hazards
spreader   smooth     the thickness of a plate that carries heat to a sink
"""

import numpy as np

from benchmarks.quality.model import Problem, Vector


def repeated_box(count: int, *ranges: tuple[float, float]) -> tuple[Vector, Vector]:
    """The lower and upper bounds of `count` variables in each of the ranges, range by range."""
    lower, upper = np.repeat(np.array(ranges, dtype=float), count, axis=0).T
    return lower, upper


def dampers() -> Problem:
    """Six dampers' frequencies and damping ratios, on the top floor of a frame of three storeys.

    The value is the highest acceleration there for a unit force of any frequency.
    """
    squares, shapes = np.linalg.eigh([[2, -1, 0], [-1, 2, -1], [0, -1, 1]])
    omega = np.geomspace(0.3, 2.2, 240)[:, None]
    modes = shapes[-1] ** 2 / (squares - omega**2 + 0.02j * omega * np.sqrt(squares))
    stiffness, mass = 1 / modes.sum(axis=1), 0.03

    def peak(x: Vector) -> float:
        tuned, damping = x.reshape(2, -1)
        link = tuned**2 + 2j * damping * tuned * omega
        added = -mass * (omega**2 * link / (link - omega**2)).sum(axis=1)
        return float(np.abs(omega[:, 0] ** 2 / (stiffness + added)).max())

    return Problem(peak, *repeated_box(6, (0.3, 2.0), (0.01, 0.3)))


def coating() -> Problem:
    """The optical thicknesses in µm of 20 layers, by turns germanium and zinc sulphide.

    The value is the root mean square of the reflectance from 7.7 to 12.3 µm, on an index of 4.
    """
    wavenumbers, indices = 2 * np.pi / np.linspace(7.7, 12.3, 47), [4.2, 2.2] * 10

    def reflectance(x: Vector) -> float:
        admittance = np.full(len(wavenumbers), 4.0 + 0j)
        for index, tangent in zip(indices, 1j * np.tan(np.outer(x, wavenumbers)), strict=True):
            admittance = (admittance + index * tangent) / (1 + admittance * tangent / index)
        return float(np.sqrt(np.mean(np.abs((1 - admittance) / (1 + admittance)) ** 4)))

    return Problem(reflectance, *repeated_box(20, (0, 3)))


def antenna() -> Problem:
    """The gaps in wavelengths of a symmetric line of 49 elements: its highest side lobe in dB."""
    directions = 2 * np.pi * np.linspace(0.03, 1.0, 500)

    def side_lobe(x: Vector) -> float:
        pattern = 1 + 2 * np.cos(np.outer(directions, np.cumsum(x))).sum(axis=1)
        return float(20 * np.log10(np.abs(pattern).max() / (1 + 2 * len(x))))

    return Problem(side_lobe, *repeated_box(24, (0.5, 1.5)))


def features() -> Problem:
    """The decimal logarithms of 30 weights in a Gaussian kernel, on the breast cancer data.

    The value is the log loss on 114 rows of the kernel-weighted vote of 114 others.
    """
    from sklearn.datasets import load_breast_cancer

    data, labels = load_breast_cancer(return_X_y=True)
    data = (data - data.mean(axis=0)) / data.std(axis=0)
    squares = (data[::5, None] - data[None, 2::5]) ** 2
    agree = labels[::5, None] == labels[None, 2::5]

    def log_loss(x: Vector) -> float:
        distances = squares @ 10**x
        votes = np.exp(np.maximum(distances.min(axis=1, keepdims=True) - distances, -50))
        return float(-np.log(0.01 + 0.99 * (votes * agree).sum(axis=1) / votes.sum(axis=1)).mean())

    return Problem(log_loss, *repeated_box(30, (-3, 1)))


def wind_farm() -> Problem:
    """The places of 16 turbines, in rotor diameters: the share of the power lost to wakes.

    The wakes are Gaussian and add in squares. Turbines nearer than 2 diameters are penalized.
    """
    angles = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    rose = np.exp(np.cos(angles - 0.7) + 0.5 * np.cos(2 * angles))
    turns, rose = np.exp(-1j * angles)[:, None, None], rose / rose.sum()

    def lost_power(x: Vector) -> float:
        places = x[:16] + 1j * x[16:]
        offsets = places[:, None] - places
        turned = turns * offsets
        width = 0.35 + 0.05 * np.abs(turned.real)
        deficits = (1 - np.sqrt(1 - 0.11 / width**2)) * np.exp(-0.5 * (turned.imag / width) ** 2)
        speeds = 1 - np.sqrt((deficits**2 * (turned.real > 0)).sum(axis=2)).clip(max=1)
        crowding = np.triu(2 - np.abs(offsets), 1).clip(min=0).sum()
        return float(1 - rose @ (speeds**3).mean(axis=1) + 0.01 * crowding)

    return Problem(lost_power, *repeated_box(16, (0, 20), (0, 14)))


def truss() -> Problem:
    """The sections in cm² of the 41 steel bars of a bridge of eight cross-braced panels.

    The value is its mass in tonnes, raised by each excess of stress or sag under three loads.
    """
    nodes = np.array([(3.0 * panel, height) for panel in range(9) for height in (0.0, 3.0)])
    bars = [(2 * panel, 2 * panel + 1) for panel in range(9)]
    bars += [(2 * panel + a, 2 * panel + b) for panel in range(8) for a in (0, 1) for b in (2, 3)]
    lengths = np.array([np.linalg.norm(nodes[b] - nodes[a]) for a, b in bars])
    strains = np.zeros((len(bars), *nodes.shape))
    for bar, (a, b) in enumerate(bars):
        strains[bar, [a, b]] = np.outer([-1, 1], nodes[b] - nodes[a]) / lengths[bar] ** 2
    loads = np.zeros((*nodes.shape, 3))
    loads[2:16:2, 1] = -30e3
    loads[[4, 8, 14], 1, [0, 1, 2]] -= [200e3, 150e3, 250e3]
    # A pin at one end and a roller at the other.
    free = np.delete(np.arange(nodes.size), [0, 1, 33])
    strains, loads = strains.reshape(len(bars), -1)[:, free], loads.reshape(-1, 3)[free]
    young, strength, most_sag = 210e9, 160e6, 0.04

    def mass(x: Vector) -> float:
        volumes = 1e-4 * x * lengths
        moves = np.linalg.solve(young * (strains.T * volumes) @ strains, loads)
        stresses = young * np.abs(strains @ moves).max(axis=1)
        excesses = np.append(stresses / strength, np.abs(moves).max() / most_sag) - 1
        return float(7.85 * volumes.sum() + 2 * np.log1p(excesses.clip(min=0).sum()))

    return Problem(mass, *repeated_box(41, (2, 60)))


def rover() -> Problem:
    """The turn and the length of each of 30 legs: energy, hazards crossed and the goal's miss."""
    rng = np.random.default_rng(60)
    hazards, goal = rng.uniform(1, 9, 25) + 1j * rng.uniform(-2, 8, 25), 9 + 6j

    def cost(x: Vector) -> float:
        turns, lengths = x.reshape(2, -1)
        route = np.cumsum(lengths * np.exp(1j * np.cumsum(turns)))
        danger = np.exp(-3 * np.abs(route[:, None] - hazards) ** 2).sum(axis=1)
        energy = 0.3 * lengths @ lengths + 0.3 * turns @ turns
        return float(energy + 3 * danger @ lengths + abs(route[-1] - goal))

    return Problem(cost, *repeated_box(30, (-0.5, 0.5), (0, 1)))


def spreader() -> Problem:
    """The thickness of each of 10 by 10 cells of a plate that is cooled at part of one edge.

    Three chips heat it. The value is their mean temperature, by finite volumes, and the metal.
    """
    cells = np.arange(100).reshape(10, 10)
    first = np.append(cells[:-1], cells[:, :-1])
    second = np.append(cells[1:], cells[:, 1:])
    sink, heat = cells[0, 2:5], np.full(100, 0.002)
    heat[[cells[8, 1], cells[6, 7], cells[2, 8]]] += [0.3, 0.35, 0.15]

    def cost(x: Vector) -> float:
        matrix = np.zeros((100, 100))
        matrix[first, second] = matrix[second, first] = -2 / (1 / x[first] + 1 / x[second])
        matrix[np.diag_indices(100)] = -matrix.sum(axis=1)
        matrix[sink, sink] += 2 * x[sink]
        return float(heat @ np.linalg.solve(matrix, heat) + 6 * x.mean())

    return Problem(cost, *repeated_box(100, (0.02, 1)))
