"""Fit a damped oscillation on a Dask cluster. It needs the `dask` extra.

python examples/dask_cluster.py [SCHEDULER_ADDRESS]

Without an address it starts a cluster on this machine.
"""

import sys

import numpy as np
from distributed import Client

from asktell import Real, minimize

SPACE = {"frequency": (0.1, 3), "damping": Real(0.01, 10, log=True)}
TIMES = np.linspace(0, 5, 500)


def oscillation(frequency, damping):
    return np.exp(-damping * TIMES) * np.cos(2 * np.pi * frequency * TIMES)


def misfit(params):
    return np.mean((oscillation(**params) - oscillation(frequency=1.3, damping=0.7)) ** 2)


if __name__ == "__main__":
    with Client(sys.argv[1]) if sys.argv[1:] else Client(n_workers=2) as client:
        print(minimize(misfit, SPACE, budget=120, seed=1, executor=client, progress=True))
