"""What every test, and every process that a test starts, runs with."""

import gc
import os
import random
import secrets
import shutil
import signal
import socket
import sys
import time
from collections import Counter
from types import SimpleNamespace

import pytest

pytest_plugins = ["tests.kit", "tests.shell"]

# The tests already run side by side, and their matrices are small.
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(name, "1")
# A fault in a built-in stage must fail the test, and not be mended by a restart.
os.environ["ASKTELL_STRICT"] = "1"
# With bytecode turned off, compiling would be most of the cost of each real process.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
# A shell starts background jobs with Ctrl-C ignored, and their children would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
if hasattr(signal, "SIGHUP"):  # The same goes for nohup.
    signal.signal(signal.SIGHUP, signal.SIG_DFL)


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    """A run with no seed draws one. Within a test and its fixtures, it draws the same each time."""
    secrets.randbits = random.Random(item.nodeid).getrandbits


@pytest.hookimpl(optionalhook=True, wrapper=True)
def pytest_xdist_auto_num_workers():
    """One more than there are processors, since many tests wait for a disk, a socket or a clock."""
    return (yield) + ("PYTEST_XDIST_AUTO_NUM_WORKERS" not in os.environ)


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """What is imported stays to the end, so the garbage collector need never look through it."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


def pytest_collection_modifyitems(config, items):
    if hasattr(config, "workerinput"):  # The quick files come last, so that all end together.
        slow = Counter(item.path for item in items if item.get_closest_marker("slow"))
        items.sort(key=lambda item: (-slow[item.path], item.path))
    for item in items if sys.platform == "win32" else ():
        if mark := item.get_closest_marker("posix"):
            item.add_marker(pytest.mark.skip(f"It needs {mark.args[0]}."))


@pytest.fixture
def free_port():
    """Reserved for the test: a server can bind it, but the system gives it to nobody else."""
    with socket.socket() as reserved:
        reserved.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        reserved.bind(("127.0.0.1", 0))
        port = reserved.getsockname()[1]
        if sys.platform != "linux":
            reserved.close()
        yield port


@pytest.fixture
def hurry(monkeypatch):
    """`hurry(module, condition)`: while that holds, a minute passes whenever it reads the clock.

    So a long time-out ends a hang at once, and never an evaluation that a busy machine delays.
    """

    def install(module, condition):
        skipped = []

        def monotonic():
            if condition():
                skipped.append(60)
            return time.monotonic() + sum(skipped)

        monkeypatch.setattr(f"{module}.time", SimpleNamespace(monotonic=monotonic))

    return install


@pytest.fixture(scope="session")
def program():
    """`program("ngspice")` is its path. Without it the test is skipped, except in CI."""

    def find(name):
        if path := shutil.which(name):
            return path
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed.")

    return find
