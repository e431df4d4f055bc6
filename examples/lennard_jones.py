"""Find the shape of a cluster of seven atoms: 21 variables, and several local minima."""

import numpy as np
from numpy.typing import NDArray

import asktell

ATOMS = 7
LOWEST_KNOWN = -16.505384  # Wales and Doye, 1997


def energy(x: NDArray[np.float64]) -> float:
    """The Lennard-Jones energy of atoms at (x[0], x[1], x[2]), (x[3], x[4], x[5]), ..."""
    atoms = x.reshape(-1, 3)
    squared = ((atoms[:, None] - atoms) ** 2).sum(axis=2)
    np.fill_diagonal(squared, np.inf)
    # Two atoms can meet in a corner of the box.
    attraction = np.maximum(squared, 1e-6) ** -3
    # 4 (r^-12 - r^-6) for each pair, and each pair is here twice.
    return float(2 * (attraction * (attraction - 1)).sum())


if __name__ == "__main__":
    result = asktell.minimize(energy, [(-1.5, 1.5)] * (3 * ATOMS), budget=20_000, seed=1)
    print(f"Energy {result.fun:.6f}; the lowest known is {LOWEST_KNOWN}. The atoms:")
    print(np.asarray(result.x).reshape(-1, 3).round(3))
