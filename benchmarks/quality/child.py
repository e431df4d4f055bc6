"""A peer in an environment of its own, made on first use. It answers lines of JSON with lines."""

import json
import os
import subprocess
import sys
import venv
from functools import cache
from pathlib import Path
from typing import Any

from filelock import FileLock


@cache
def _started(name: str, packages: tuple[str, ...]) -> subprocess.Popen[str]:
    """Once, since the import is slow. It ends when this process closes its input."""
    environment = Path(__file__).parents[2] / f".venv-{name}"
    python = environment / ("Scripts" if os.name == "nt" else "bin") / "python"
    environment.mkdir(exist_ok=True)
    with FileLock(environment / "setup.lock"):
        ready = environment / f"{packages[0]}.ready"
        if not ready.exists():
            print(f"Installing {packages[0]} in {environment}", file=sys.stderr)
            venv.create(environment, with_pip=True, symlinks=os.name != "nt")
            subprocess.run([python, "-m", "pip", "install", "-q", *packages], check=True)
            ready.touch()
    # -P keeps this folder's modules from shadowing the ones that the peer imports.
    command = [str(python), "-P", "-W", "ignore", str(Path(__file__).with_name(f"{name}_child.py"))]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def request(peer: str, packages: tuple[str, ...], /, **message: Any) -> Any:
    child = _started(peer, packages)
    assert child.stdin and child.stdout
    print(json.dumps(message), file=child.stdin, flush=True)
    reply = child.stdout.readline()
    if not reply:
        raise RuntimeError(f"The process of {peer} ended; its own error is above.")
    return json.loads(reply)
