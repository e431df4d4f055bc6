"""Nevergrad's optimizers, run in an environment of their own, made on first use.

NGOpt fails under NumPy 2.4, so it cannot share ours. The objective stays in this process, and a
child process only proposes points. Its CPU time is therefore not in a run's `seconds`.
"""

import json
import os
import subprocess
import sys
import venv
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock

from benchmarks.quality.model import Meter, Problem, Solver, Vector

PACKAGE = "nevergrad==1.0.12"
ENVIRONMENT = Path(__file__).parent.parent.parent / ".venv-nevergrad"


class Nevergrad:
    """The optimizer of that name in Nevergrad's registry. One at a time in each process."""

    def __init__(self, name: str, problem: Problem, budget: int, seed: int) -> None:
        lower, upper = problem.lower.tolist(), problem.upper.tolist()
        _request(op="start", name=name, lower=lower, upper=upper, budget=budget, seed=seed)

    def ask(self) -> Vector:
        return np.array(_request(op="ask"))

    def tell(self, value: float) -> None:
        """The value of the point last asked."""
        _request(op="tell", value=value)

    def recommend(self) -> Vector:
        return np.array(_request(op="recommend"))


@cache
def _child() -> subprocess.Popen[str]:
    """Started once, since the import is slow. It ends when this process closes its input."""
    python = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin") / "python"
    ENVIRONMENT.mkdir(exist_ok=True)
    with FileLock(ENVIRONMENT / "setup.lock"):
        ready = ENVIRONMENT / f"{PACKAGE}.ready"
        if not ready.exists():
            print(f"Installing {PACKAGE} in {ENVIRONMENT}", file=sys.stderr)
            venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
            subprocess.run([python, "-m", "pip", "install", "-q", PACKAGE, "numpy<2.3"], check=True)
            ready.touch()
    # -P keeps this folder's modules from shadowing the ones that Nevergrad imports.
    script = Path(__file__).with_name("nevergrad_child.py")
    command = [str(python), "-P", "-W", "ignore", str(script)]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def _request(**message: Any) -> Any:
    child = _child()
    assert child.stdin and child.stdout
    print(json.dumps(message), file=child.stdin, flush=True)
    reply = child.stdout.readline()
    if not reply:
        raise RuntimeError("Nevergrad's process ended; its own error is above.")
    return json.loads(reply)


def _ngopt(meter: Meter, seed: int) -> None:
    optimizer = Nevergrad("NGOpt", meter.problem, meter.budget, seed)
    for _ in range(meter.budget):
        optimizer.tell(meter(optimizer.ask()))


NGOPT = Solver("ngopt", "Nevergrad NGOpt", _ngopt, PACKAGE, knows_budget=True)
