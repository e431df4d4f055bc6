"""Designs whose optimum has no formula: it is searched for once, stored, and moved by a seed."""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from benchmarks.quality.cache import PEERS
from benchmarks.quality.model import Vector

Ranges = Sequence[tuple[float, float]]

STORED = PEERS / "optima.tsv"
# The share of each range that a seed keeps.
WINDOW = 0.6
# A positive range whose ends differ by this factor is on a log scale.
LOG_RATIO = 5


def scaled(ranges: Ranges) -> Callable[[Vector], Vector]:
    """The map from the unit cube to the ranges."""
    low, high = np.array(ranges, dtype=float).T
    is_log = (low > 0) & (high >= LOG_RATIO * low)
    ratio = np.where(is_log, high, 1) / np.where(is_log, low, 1)
    return lambda u: np.where(is_log, low * ratio**u, low + (high - low) * u)


@functools.cache
def _stored() -> dict[str, list[float]]:
    lines = STORED.read_text("utf-8").splitlines() if STORED.exists() else []
    return {name: list(map(float, rest)) for name, *rest in map(str.split, lines)}


def least(name: str, function: Callable[[Vector], float], size: int) -> tuple[float, Vector]:
    """The least value in the unit cube, and its place. A changed function is searched anew."""
    from scipy.optimize import differential_evolution

    if name in _stored():
        value, *place = _stored()[name]
        if len(place) == size and np.isclose(function(np.array(place)), value, 1e-9, 0):
            return value, np.array(place)
    found = min(
        (
            differential_evolution(
                function, [(0, 1)] * size, maxiter=400, popsize=12, tol=1e-8, rng=seed, polish=False
            )
            for seed in range(2)
        ),
        key=lambda result: result.fun,
    )
    _stored()[name] = [float(found.fun), *found.x.tolist()]
    lines = ["\t".join(map(str, [key, *row])) + "\n" for key, row in sorted(_stored().items())]
    STORED.write_text("".join(lines), "utf-8", newline="\n")
    return float(found.fun), found.x


def window(optimum: Vector, rng: np.random.Generator) -> Callable[[Vector], Vector]:
    """A map from the unit cube to a random part of it that has the optimum, with axes mirrored."""
    corner = np.clip(optimum - WINDOW * rng.uniform(0.1, 0.9, len(optimum)), 0, 1 - WINDOW)
    is_mirrored = rng.random(len(optimum)) < 0.5
    return lambda u: corner + WINDOW * np.where(is_mirrored, 1 - u, u)
