"""Checks that a change leaves the seeded runs alone, over every option.

    python -m benchmarks.same_points main

Each run is made by this checkout and by that commit. Its points and its results must be the same.
"""

import argparse
import hashlib
import json
import math
import os
import subprocess
import sys
import tempfile
import time
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from asktell import AtMost, Choice, Integer, Levels, Limit, Optimizer, Real

BOX = {name: Real(-4, 5) for name in "abc"}
PARTS = {name: Real(0, 1) for name in "abcde"}
WHOLE = Limit(dict.fromkeys(PARTS, 1), equals=1)
KIND = {"kind": Choice(["p", "q", "r"])}
MIXED = {
    "a": Real(0.01, 10, log=True),
    "b": Real(-4, 5, step=0.25),
    "c": Integer(1, 300, log=True),
    "d": Levels([1, 2.2, 4.7, 10]),
    **KIND,
}
BRANCHED = {**BOX, **KIND, "d": Real(0, 2, when={"kind": ["q"]})}
DESCRIBED = Choice(list("pqrs"), descriptors={n: {"size": at**2} for at, n in enumerate("pqrs")})
POOL = [dict(zip("abc", row, strict=True)) for row in np.random.default_rng(0).random((90, 3))]
START = {"a": 3.0, "b": -2.0, "c": 0.5}
MESH = {"mesh": Levels([1, 4, 16], fidelity=True)}
CORNERS = [{"load": load} for load in (0, 0.7, 1.5, 2)]
SIZE = {"size": (None, 3)}
TWO = {"value": "min", "other": "max"}


@dataclass
class Run:
    space: Any
    keywords: dict[str, Any] = field(default_factory=dict)
    count: int = 40
    workers: int = 1
    noise: float = 0.0
    ask: dict[str, Any] = field(default_factory=dict)
    # Each is called with the optimizer once, half way.
    changes: tuple[Any, ...] = ()
    # Whether the constraints are a list beside the value, and whether some evaluations fail.
    unnamed: bool = False
    fails: bool = False
    is_reopened: bool = False


def own_strategy(context):
    while True:
        yield context.rng.random(3)


RUNS = {
    "no budget": Run(BOX, count=120),
    "budget": Run(BOX, {"budget": 60}, 60),
    "long": Run(BOX, {"budget": 1500}, 1500, 8),
    "pairs": Run([(-4, 5)] * 3, {"budget": 300}, 300),
    "maximize": Run(BOX, {"maximize": True, "objective": "gain"}),
    "x0": Run(BOX, {"x0": START, "budget": 40}),
    "target": Run(BOX, {"target": -2.0}, 200),
    "batch_size": Run(BOX, {"batch_size": 4, "budget": 40}, workers=4),
    "reproducible": Run(BOX, {"reproducible": True, "budget": 200}, 200, 4),
    "masotti": Run(BOX, {"strategy": "masotti", "budget": 600}, 600, 3),
    "own strategy": Run(BOX, {"strategy": own_strategy}),
    "noisy": Run(BOX, {"noisy": True, "budget": 50}, 50, noise=1),
    "noise unset": Run(BOX, count=70, noise=1),
    "exact": Run(BOX, {"noisy": False}),
    "drift": Run(BOX, {"drift": True, "x0": START}, 30, noise=0.3),
    "mixed": Run(MIXED, {"budget": 200}, 200, 2),
    "grid": Run({"a": Integer(0, 4), "b": Integer(0, 3), **KIND}, count=70),
    "descriptors": Run({**BOX, "kind": DESCRIBED}),
    "when": Run(BRANCHED, {"budget": 120}, 120),
    "when, limits": Run(BRANCHED, {"limits": [Limit({"a": 1, "d": 2}, high=2)]}, 60),
    "open": Run({**BOX, "a": Real(None, None)}, {"x0": START}, 150),
    "feasible": Run(BOX, {"feasible": lambda p: p["a"] * p["b"] < 0.5}, 80),
    "limits": Run(BOX, {"limits": [Limit({"a": 1, "b": 2}, high=1)], "budget": 200}, 200),
    "limits, mixed": Run(MIXED, {"limits": [Limit({"a": 1, "b": 1, "d": 1}, high=6)]}),
    "mixture": Run(PARTS, {"limits": [WHOLE], "budget": 120}, 120),
    "at most": Run(PARTS, {"limits": [WHOLE, AtMost(2, list(PARTS))]}, 60),
    "forbidden": Run({**BOX, **KIND}, {"forbidden": [{"kind": "q", "a": (0, None)}]}, 60),
    "pool": Run(BOX, {"pool": POOL}, 95, 3),
    "pool, noisy": Run(BOX, {"pool": POOL, "noisy": True}, 30, noise=0.3),
    "pool, max_step": Run(BOX, {"pool": POOL, "x0": POOL[0], "max_step": 0.4}, 30),
    "constraints": Run(BOX, {"constraints": SIZE, "budget": 200}, 200, fails=True),
    "unnamed constraints": Run(BOX, {"budget": 150}, 150, unnamed=True),
    "bounded objective": Run(BOX, {"constraints": {"value": (-1, None)}}),
    "optima": Run(BOX, {"optima": 3, "budget": 400}, 400),
    "objectives": Run(BOX, {"objectives": TWO, "budget": 150}, 150, 2, fails=True),
    "objectives, noisy": Run(BOX, {"objectives": TWO, "constraints": SIZE}, 30, noise=0.5),
    "targets": Run(BOX, {"objectives": TWO, "target": {"value": 0, "other": 1}}, 80),
    "match": Run(BOX, {"objectives": {"value": 7.4}}, 60),
    "least_squares": Run(BOX, {"least_squares": True, "budget": 100}, 100),
    "local": Run(BOX, {"local": True, "x0": START, "constraints": SIZE}, 200),
    "max_step": Run(BOX, {"max_step": 0.5, "x0": START}, 50, 2),
    "patience": Run(BOX, {"patience": 15}, 200),
    "fixed": Run({**BOX, **KIND}, ask={"fixed": {"kind": "r"}}),
    "same": Run({**BOX, **KIND}, count=24, workers=4, ask={"same": ["kind"]}),
    "given": Run({**BOX, "d": Real(0, 1, given=True)}, count=25, ask={"fixed": {"d": 0.3}}),
    "steps": Run(BOX, {"steps": 9, "budget": 25}, 90, 3),
    "prices": Run(BOX, {"budget_in": "size", "budget": 200}, 60, 2),
    "fidelity": Run({**BOX, **MESH}, {"budget_in": "work", "budget": 25 * 16}, 120, 2),
    "scenarios": Run(BOX, {"scenarios": CORNERS, "budget": 120}, 120, 3),
    "corrections": Run(
        BOX,
        {"constraints": SIZE},
        changes=(
            lambda opt: opt.add(START, {"value": -1.0, "size": 1.0}),
            lambda opt: opt.amend(3, {"value": 2.0}, params={"a": 1.0}),
            lambda opt: opt.retract(5),
            lambda opt: opt.set_bounds("b", -1, 2),
            lambda opt: opt.extend(30),
        ),
    ),
    "revised": Run(
        {**BOX, **KIND},
        {"objectives": TWO},
        changes=(
            lambda opt: opt.revise({**BOX, "d": Real(0, 1)}, was={"d": 0.5}, constraints=SIZE),
        ),
    ),
    "study": Run(MIXED, {"constraints": SIZE, "budget": 60}, 60, 3, is_reopened=True),
    "study of a fit": Run(BOX, {"least_squares": True}, is_reopened=True),
}


def tell(optimizer: Optimizer, candidate: Any, run: Run, rng: np.random.Generator) -> None:
    x, keywords = np.nan_to_num(candidate.x), run.keywords
    value = float(np.sum((x - 1) ** 2 - np.cos(4 * x)) + run.noise * rng.normal())
    size = float(np.abs(x).sum())
    for step in range(1, keywords.get("steps", 0)):
        if not optimizer.report(candidate, value + size / step, step=step):
            return
    if run.fails and math.sin(7 * x[0]) > 0.8:
        optimizer.fail(candidate, "It broke.")
    elif keywords.get("least_squares"):
        optimizer.tell(candidate, np.append(x - 1, np.sin(x[0] * x[1])))
    elif run.unnamed:
        optimizer.tell(candidate, value, constraints=[size - 3, x[0] - 0.5])
    elif keywords.get("budget_in") == "work":
        exact = float(np.sum((x[:3] - 1) ** 2 - np.cos(4 * x[:3])))
        optimizer.tell(candidate, {"value": exact + x[0] / x[3], "work": x[3]})
    elif keywords.keys() & {"objectives", "constraints", "budget_in"}:
        optimizer.tell(candidate, {"value": value, "other": float(x[0] - x[1] ** 2), "size": size})
    else:
        optimizer.tell(candidate, value)


def digests(run: Run, seed: int, folder: Path) -> list[str]:
    """Of the points that were asked, and of what was said of the results."""
    keywords = {**run.keywords, "seed": seed, "study": folder / f"{seed}.db"}
    keywords["study"] = keywords["study"] if run.is_reopened else None
    optimizer, rng, busy = Optimizer(run.space, **keywords), np.random.default_rng(seed), []
    for told in range(run.count):
        if not (busy and "same" in run.ask):
            busy += optimizer.ask(run.workers - len(busy), **run.ask)
        if not busy:
            break
        tell(optimizer, busy.pop(rng.integers(len(busy))), run, rng)
        for change in run.changes if told == run.count // 2 else ():
            change(optimizer)
        if run.is_reopened and told % 17 == 16:
            optimizer.close()
            optimizer = Optimizer(run.space, **keywords)
    with optimizer:
        result = optimizer.result()
    points = [each.x.tolist() for each in result.history]
    said = [(e.status, e.stage, e.values, e.constraints, e.feasible) for e in result.history]
    best = result.best and (result.best.id, result.best.values, result.best.stderr)
    said.append((best, result.message, [each.id for each in result.optima]))
    return [hashlib.sha256(repr(each).encode()).hexdigest()[:12] for each in (points, said)]


def all_digests() -> dict[str, list[str]]:
    warnings.simplefilter("ignore")
    time.time = lambda: 0.0  # With drift, the points depend on the clock.
    with tempfile.TemporaryDirectory() as folder:
        return {n: digests(run, seed, Path(folder)) for seed, (n, run) in enumerate(RUNS.items())}


def digests_of(checkout: Path | str) -> dict[str, list[str]]:
    environment = os.environ | {"PYTHONPATH": str(checkout), "ASKTELL_STRICT": "1"}
    command = [sys.executable, "-P", __file__]
    return json.loads(subprocess.check_output(command, env=environment))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("commit", nargs="?", help="Without one, this checkout's digests are shown.")
    commit = parser.parse_args().commit
    if commit is None:
        return print(json.dumps(all_digests(), indent=0))
    from benchmarks.commits import ROOT, checkout_of  # The runs are made without it on the path.

    with checkout_of(commit) as folder:
        before, after = digests_of(folder), digests_of(ROOT)
    differing = [name for name in RUNS if before[name] != after[name]]
    for name in differing:
        print(f"{name}: other {'points' if before[name][0] != after[name][0] else 'results'}")
    print(f"{len(RUNS) - len(differing)} of {len(RUNS)} runs are the same as at {commit}.")
    sys.exit(bool(differing))


if __name__ == "__main__":
    main()
