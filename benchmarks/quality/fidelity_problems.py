"""Problems with cheaper approximations: solvers with a mesh, and tables as pools.

The tables, in `fidelities/`, are those of Sabanza-Gil et al., arXiv 2410.00544, under `data/clean/`
in github.com/Atinary-technologies/chem-MFBO. They end in an exact and a cheap value, to be
maximized. A molecule's features are counts in its SMILES, and of rows that have the same features
the first is kept. The table for tuning is made up.
"""

import functools
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from benchmarks.quality import lab_tables, meshes, meshes_tuning, optima
from benchmarks.quality.clock import Clocked
from benchmarks.quality.meshes import Meshed
from benchmarks.quality.model import Options, UsageError, Vector

# The cheap value's price, as a share of the exact one's.
TABLES = {"cofs": 0.065, "freesolv": 0.1, "polarizability": 0.167}
COUNTED = (r"C(?!l)", "c", "[Nn]", "[Oo]", "[SsP]", "F", "Cl", "Br|I", "=", "#", r"\(", r"\d")
# Finding a table's best row counts as two digits, where the second best may be worth less than one.
LEAST_LOSS_IN_TABLES = 0.01


@dataclass(frozen=True)
class Levelled(Clocked):
    """`objective` is the value at the last of the levels."""

    levels: Sequence[int] = field(kw_only=True)
    value: Callable[[Vector, int], float] = field(kw_only=True)
    work: Callable[[int], float] = field(kw_only=True)


@functools.cache
def _solver(name: str, seed: int) -> Levelled:
    model: Meshed = (meshes.REPORTED | meshes_tuning.TUNING)[name]
    size, design, truth = len(model.ranges), optima.scaled(model.ranges), model.levels[-1]
    best, optimum = optima.least(name, lambda u: model.solve(design(u), truth), size)
    rng = np.random.default_rng([seed, *name.encode()])
    window = optima.window(optimum, rng)

    def value(x: Vector, level: int = truth) -> float:
        return model.solve(design(window(x)), level)

    return Levelled(
        value,
        np.zeros(size),
        np.ones(size),
        best=best,
        typical=float(np.median([value(x) for x in rng.random((200, size))])),
        levels=model.levels,
        value=value,
        work=lambda level: float(level**model.power),
    )


def _pool(rows: Vector, values: Vector, share: float, seed: int) -> Levelled:
    """`values` has a column for the cheap level, 0, and one for the truth, 1."""
    kept = np.random.default_rng(seed).permutation(np.unique(rows, axis=0, return_index=True)[1])
    rows, values = rows[kept][:, np.ptp(rows, axis=0) > 0], values[kept]
    by_row = dict(zip(map(tuple, rows.tolist()), values.tolist(), strict=True))

    def value(x: Vector, level: int = 1) -> float:
        return by_row[tuple(x.tolist())][level]

    return Levelled(
        value,
        rows.min(axis=0),
        rows.max(axis=0),
        pool=rows,
        best=float(values[:, 1].min()),
        typical=float(np.median(values[:, 1])),
        least_loss=LEAST_LOSS_IN_TABLES,
        levels=[0, 1],
        value=value,
        work=lambda level: 1.0 if level else share,
    )


@functools.cache
def _table(data: Path, name: str, seed: int) -> Levelled:
    if not (path := data / "fidelities" / f"{name}.csv").is_file():
        raise UsageError(f"There is no table {path}.\n\n{__doc__}")
    header, *lines = lab_tables.read_csv(path)
    rows = [
        [len(re.findall(each, line[0])) for each in COUNTED] if header[0] == "smiles" else line[:-2]
        for line in lines
    ]
    values = [[line[header.index("LF")], line[header.index("HF")]] for line in lines]
    return _pool(np.array(rows, dtype=float), -np.array(values, dtype=float), TABLES[name], seed)


def _made_up_table(seed: int) -> Levelled:
    """Skewed features that explain most of a value with a long tail, and a biased cheap value."""
    rng = np.random.default_rng(seed)
    rows = rng.beta(1.5, 4, (700, 10))
    turn = rng.standard_normal((10, 3)) * np.geomspace(3, 0.3, 10)[:, None]
    hidden = np.sin(rows @ turn + rng.uniform(0, 2 * np.pi, 3)).sum(axis=1)
    exact = np.exp(0.6 * (hidden / hidden.std() + 0.5 * rng.standard_normal(len(rows))))
    bias = 0.3 * (rows[:, 0] - rows[:, 5]) + 0.12 * rng.standard_normal(len(rows))
    return _pool(rows, -np.column_stack([0.8 * exact * np.exp(bias), exact]), 0.1, seed)


def chosen(options: Options) -> dict[str, Callable[[int], Levelled]]:
    models = meshes_tuning.TUNING if options.tuning else meshes.REPORTED
    problems = {name: functools.partial(_solver, name) for name in models}
    if options.tuning:
        return problems | {"table-made-up": _made_up_table}
    return problems | {
        f"table-{name}": functools.partial(_table, options.data, name)
        for name in TABLES
        if options.data
    }
