"""Fits a damped oscillation on MPI ranks. Rank 0 searches, and the others evaluate.

    pip install mpi4py
    mpiexec -n 8 python -m mpi4py.futures examples/mpi_pool.py [BUDGET]

Run it again and it resumes from mpi.db.
"""

import sys

import numpy as np
from mpi4py.futures import MPIPoolExecutor

import asktell

TIMES = np.linspace(0, 10, 200)
MEASURED = np.exp(-0.3 * TIMES) * np.cos(2.2 * TIMES)


def misfit(params):  # Your simulation.
    model = np.exp(-params["damping"] * TIMES) * np.cos(params["frequency"] * TIMES)
    return float(np.mean((model - MEASURED) ** 2))


if __name__ == "__main__":
    space = {"damping": (0, 2), "frequency": (0.5, 5)}
    budget = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    with MPIPoolExecutor() as pool:
        workers = pool.num_workers
        result = asktell.minimize(
            misfit, space, budget=budget, executor=pool, workers=workers, study="mpi.db"
        )
    print(f"Misfit {result.fun:.3g} at {result.params}, on {workers} workers")
