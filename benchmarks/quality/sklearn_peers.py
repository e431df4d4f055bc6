"""Regression as a scikit-learn user would set it up, on features that are scaled to [0, 1]."""

from typing import Any

import numpy as np

from benchmarks.quality.lab_tables import Table
from benchmarks.quality.model import Vector


def features(table: Table) -> Vector:
    """A column for each number, and for each reagent."""
    columns = [
        column[:, None] == np.unique(column)
        if at in table.reagents
        else (column[:, None] - column.min()) / np.ptp(column)
        for at, column in enumerate(table.rows.T)
    ]
    return np.hstack(columns).astype(float)


def gaussian_process(x: Vector, y: Vector, seed: int, *, one_length: bool = False) -> Any:
    """Matérn 5/2 with fitted amplitude and noise, and a length scale for each column or all."""
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    shape = kernels.Matern(1.0 if one_length else np.ones(x.shape[1]), (1e-2, 1e2), nu=2.5)
    kernel = kernels.ConstantKernel() * shape + kernels.WhiteKernel(0.1, (1e-6, 1))
    return GaussianProcessRegressor(kernel, normalize_y=True, random_state=seed).fit(x, y)


def random_forest(x: Vector, y: Vector, seed: int) -> Any:
    from sklearn.ensemble import RandomForestRegressor

    return RandomForestRegressor(random_state=seed).fit(x, y)
