"""Shapes a cooling fin with a solver whose mesh size is a fidelity.

A coarse mesh is cheap and a little wrong. The search screens shapes on it, and confirms the good
ones on the finest. The budget is in cells solved; for the solver's own time, use "seconds".
"""

import numpy as np
from scipy.linalg import solve_banded

from asktell import Integer, Real, minimize

CONDUCTIVITY = 200.0  # W/(m K), aluminium
CONVECTION = 50.0  # W/(m² K)
EXCESS = 60.0  # K, of the base over the air
METAL = 1e-4  # m², the area of every fin's profile

SPACE = {
    "length": Real(0.02, 0.3, log=True, unit="m"),
    # The thickness falls from the base as (1 - x)^taper, to this share of it at the tip.
    "taper": Real(0.2, 4),
    "tip": Real(0.01, 1, log=True),
    "cells": Integer(8, 512, fidelity=True),
}


def heat_flow(length, taper, tip, cells):
    """In watts for each metre of the fin's width, by finite volumes."""
    size, faces = length / cells, np.linspace(0, 1, cells + 1)
    base = METAL / (length * (tip + (1 - tip) / (taper + 1)))
    conductances = CONDUCTIVITY * base * (tip + (1 - tip) * (1 - faces) ** taper) / size
    conductances[0] *= 2  # The base is half a cell from the first centre.
    conductances[-1] = 0  # The tip is insulated.
    diagonal = conductances[:-1] + conductances[1:] + 2 * CONVECTION * size
    sources = np.zeros(cells)
    sources[0] = conductances[0] * EXCESS
    excess = solve_banded((1, 1), [-conductances[:-1], diagonal, -conductances[1:]], sources)
    return conductances[0] * (EXCESS - excess[0])


def solve(params):
    return {"watts": heat_flow(**params), "cells_solved": params["cells"]}


def main():
    result = minimize(
        solve,
        SPACE,
        objective="watts",
        maximize=True,
        budget=8 * 512,
        budget_in="cells_solved",
        seed=1,
    )
    finest = sum(each.params["cells"] == 512 for each in result.history)
    print(f"{result.fun:.1f} W/m at {result.params}")
    print(f"{result.nfev} solutions, {finest} of them on the finest mesh")


if __name__ == "__main__":
    main()
