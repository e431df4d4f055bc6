"""Tables of real experiments, read from the folder that `--data` names.

Reactions, with `NAME/experiment_index.csv` and descriptors in `NAME/*_dft.csv`, are the files of
those names under `experiments/` in github.com/b-shields/edbo:

    direct-arylation   Shields et al., Nature 590 (2021)
    suzuki             Perera et al., Science 359 (2018)
    aryl-amination     Ahneman et al., Science 360 (2018)

Materials, in `pools/NAME_dataset.csv`, are those of Liang et al., npj Computational Materials 7,
188 (2021), under `datasets/` in github.com/PV-Lab/Benchmarking. `table` averages replicates.
"""

import csv
import functools
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.quality.model import Options, UsageError, Vector

REACTIONS = {"reported": ("direct-arylation",), "tuning": ("suzuki", "aryl-amination")}
MATERIALS = {"reported": ("AgNP", "Crossed_barrel", "P3HT"), "tuning": ("AutoAM", "Perovskite")}
MINIMIZED = ("AgNP", "Perovskite")


@dataclass(frozen=True)
class Table:
    """A row for each experiment. A reagent is its index in `reagents`, by column."""

    rows: Vector
    costs: Vector
    reagents: dict[int, list[str]]


def chosen(tables: dict[str, tuple[str, ...]], options: Options) -> dict[str, Path]:
    """The names of the tables to run, each with the folder of the data."""
    if options.data is None:
        raise UsageError(f"This suite needs --data.\n\n{__doc__}")
    return dict.fromkeys(tables["tuning" if options.tuning else "reported"], options.data)


def read_csv(path: Path) -> list[list[str]]:
    if not path.is_file():
        raise UsageError(f"There is no table {path}.\n\n{__doc__}")
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


@functools.cache
def replicates(data: Path, name: str) -> dict[tuple[float, ...], list[float]]:
    """The costs measured at each row of a table of materials, with the rows in order."""
    cells = np.array(read_csv(data / "pools" / f"{name}_dataset.csv")[1:], dtype=float)
    costs: dict[tuple[float, ...], list[float]] = {}
    for *row, value in cells.tolist():
        costs.setdefault(tuple(row), []).append(value if name in MINIMIZED else -value)
    return dict(sorted(costs.items()))


@functools.cache
def table(data: Path, name: str) -> Table:
    if any(name in names for names in MATERIALS.values()):
        by_row = replicates(data, name)
        rows, means = np.array(list(by_row)), np.array([sum(v) / len(v) for v in by_row.values()])
        return Table(rows, means, {})
    header, *lines = read_csv(data / name / "experiment_index.csv")
    *columns, yields = list(zip(*lines, strict=True))[1:]
    reagents = {
        at: sorted(set(column))
        for at, column in enumerate(columns)
        if header[at + 1].endswith("SMILES")
    }
    numbers = [
        np.searchsorted(reagents[at], column) if at in reagents else np.array(column, dtype=float)
        for at, column in enumerate(columns)
    ]
    return Table(np.column_stack(numbers).astype(float), -np.array(yields, dtype=float), reagents)


def shuffled(data: Path, name: str, seed: int) -> Table:
    whole = table(data, name)
    order = np.random.default_rng([seed, *name.encode()]).permutation(len(whole.rows))
    return Table(whole.rows[order], whole.costs[order], whole.reagents)


@functools.cache
def descriptors(data: Path, name: str) -> dict[int, Any]:
    """For each column of reagents, its whole file of descriptors, with a row by index."""
    files = [read_csv(path) for path in sorted((data / name).glob("*_dft.csv"))]
    found = {}
    for at, reagents in table(data, name).reagents.items():
        for header, *lines in files:
            by_smiles = {line[1]: dict(zip(header, line, strict=True)) for line in lines}
            if by_smiles.keys() >= set(reagents):
                found[at] = {index: by_smiles[each] for index, each in enumerate(reagents)}
        if at not in found:
            raise UsageError(f"No file in {data / name} describes all of {reagents}.")
    return found
