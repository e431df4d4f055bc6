import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial

import anyio
import numpy as np
import psutil
import pytest
from click.testing import CliRunner

import asktell
from asktell import Optimizer, aio, cli

PATIENCE = 60


@pytest.fixture
def wait_until():
    def wait(condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < deadline, "The condition never came true."
            time.sleep(0.02)

    return wait


@pytest.fixture
def is_gone():
    def check(pid):
        try:
            return psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return check


@pytest.fixture
def start_python(tmp_path):
    """Starts Python as a shell would a job, and ends it if the test does not."""
    started = []

    def start(*arguments):
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        command = [sys.executable, *arguments]
        started.append(subprocess.Popen(command, cwd=tmp_path, start_new_session=True, **options))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()


@pytest.fixture(scope="session")
def dask_cluster():
    """`with dask_cluster(**options) as client`: one worker, on free loopback ports."""
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    local |= {"n_workers": 1, "scheduler_kwargs": {"dashboard": False}}

    @contextmanager
    def start(**options):
        with (
            distributed.LocalCluster(**local, **options) as cluster,
            distributed.Client(cluster, set_as_default=False) as client,
        ):
            yield client

    return start


@pytest.fixture(scope="module")
def dask_client(dask_cluster):
    with dask_cluster(processes=False, threads_per_worker=3) as client:
        yield client


def _vectorized(f, optimizer):
    def batch(columns):
        points = [
            dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
        ]
        returned = [f(point) for point in points]
        if not isinstance(returned[0], tuple):
            return np.array(returned)
        values, measured = zip(*returned, strict=True)
        return np.array(values), {name: [each[name] for each in measured] for name in measured[0]}

    asktell.minimize(batch, optimizer, vectorized=True, on_error="continue")


def _threads(f, optimizer):
    with ThreadPoolExecutor(8) as executor:
        asktell.minimize(f, optimizer, executor=executor, on_error="continue")


def _tasks(backend, f, optimizer):
    delays = np.random.default_rng(0)

    async def objective(params):
        await anyio.sleep(delays.uniform(0, 0.003))
        return f(params)

    run = partial(aio.minimize, objective, optimizer, workers=8, on_error="continue")
    anyio.run(run, backend=backend)


def _zeromq(f, optimizer):
    async def main():
        async with anyio.create_task_group() as tasks:
            serve = partial(asktell.remote.serve, optimizer, "tcp://127.0.0.1:0", linger=0.5)
            address = await tasks.start(serve)
            tasks.start_soon(anyio.to_thread.run_sync, work, address)
            tasks.start_soon(anyio.to_thread.run_sync, work, address)

    def work(address):
        # On a busy machine one worker may be too late for a run as short as these.
        with suppress(asktell.remote.RemoteError):
            asktell.remote.work(address, f, reconnect_for=5, max_initial_failures=0)

    anyio.run(main)


@pytest.fixture(
    params=[
        "serial",
        "vectorized",
        "threads",
        "loky",
        "dask",
        "asyncio",
        "trio",
        "program",
        "zeromq",
    ]
)
def drive(request, tmp_path):
    """`drive(f, awk, space, **keywords)` is the `Result` of a whole run on one of the drivers.

    `awk` is `f` as the body of an awk program, which starts a hundred times faster than Python.
    """
    name = request.param
    minimize = partial(asktell.minimize, on_error="continue")
    drivers = {
        "serial": minimize,
        "vectorized": _vectorized,
        "threads": _threads,
        "loky": partial(minimize, workers=2),
        "dask": lambda *given: minimize(*given, executor=request.getfixturevalue("dask_client")),
        "asyncio": partial(_tasks, "asyncio"),
        "trio": partial(_tasks, "trio"),
        "zeromq": _zeromq,
    }

    def run(f, awk, space, **keywords):
        study = tmp_path / "study.db"
        with Optimizer(space, study=study, **keywords) as optimizer:
            if name != "program":
                drivers[name](f, optimizer)
                return optimizer.result()
        values = [f"-v{variable}={{{variable}}}" for variable in space]
        options = ["--workers", "4", "--max-initial-failures", "0"]
        command = [request.getfixturevalue("program")("awk"), *values, f"BEGIN {{ {awk} }}"]
        arguments = ["run", str(study), *options, "--", *command]
        CliRunner().invoke(cli.main, arguments, catch_exceptions=False)
        with Optimizer.open(study) as optimizer:
            return optimizer.result()

    return run
