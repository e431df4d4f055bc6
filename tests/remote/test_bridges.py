"""The C and Node workers, built as their users would, against the real server."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import rosen

from asktell import Optimizer
from asktell.remote.leases import Leases
from tests.kit import ROOT
from tests.remote.helpers import cli, spool_files, until

pytestmark = [pytest.mark.slow, pytest.mark.posix("make and signals")]
SPACE = [(-2, 2)] * 3


def copied(name, tmp_path_factory):
    built = shutil.ignore_patterns("worker", "node_modules")
    folder = tmp_path_factory.mktemp("bridge") / name
    return shutil.copytree(ROOT / "bridges" / name, folder, ignore=built)


@pytest.fixture(scope="module")
def c_worker(program, tmp_path_factory):
    folder = copied("c", tmp_path_factory)
    headers = b"#include <zmq.h>\n#include <msgpack.h>\n"
    found = subprocess.run([program("cc"), "-E", "-"], input=headers, capture_output=True)
    if found.returncode and not os.environ.get("CI"):
        pytest.skip("The headers of ZeroMQ and msgpack-c are not installed.")
    source = folder / "worker.c"
    waits = 'while (!access("hold", F_OK)) usleep(10000);\n'  # So that a test can make it slow.
    text = source.read_text().replace("double sum = 0;", f"{waits}double sum = 0;")
    source.write_text(text.replace("#include <zmq.h>", "#include <unistd.h>\n#include <zmq.h>"))
    subprocess.run([program("make"), "CFLAGS=-O1 -Wall -Wextra -Werror"], cwd=folder, check=True)
    return lambda address, *keys: (folder / "worker", address, *keys)


@pytest.fixture(scope="module")
def node_worker(program, tmp_path_factory):
    folder = copied("node", tmp_path_factory)
    install = [program("npm"), "install", "--no-audit", "--no-fund", "--prefer-offline"]
    subprocess.run(install, cwd=folder, check=True)

    def command(address, *keys, objective=folder / "objective.mjs"):
        return program("node"), folder / "worker.mjs", address, objective, *keys

    return command


# One test for each language, so that parallel test processes do not each build it.
def follows_the_protocol(command, serving, spawn, address):
    cli("keygen")
    optimizer = Optimizer(SPACE, budget=30, seed=1, study="a.db")
    by_hand = optimizer.ask()  # It keeps the worker waiting while the server restarts.
    server = serving(optimizer, address, keys="keys")
    worker = spawn(*command(address, "keys"))
    until(lambda: optimizer.status()["completed"] == 29 or worker.poll() is not None)
    server.stop()
    optimizer.tell(by_hand, 1e9)
    optimizer.extend(10)
    server = serving(optimizer, address, keys="keys")
    assert (worker.communicate(timeout=90)[1], worker.returncode) == ("", 0)
    server.stop()
    _, *history = optimizer.result().history
    xs = np.array([each.x for each in history])
    valley = (100 * (xs[:, 1:] - xs[:, :-1] ** 2) ** 2 + (1 - xs[:, :-1]) ** 2).sum(axis=1)
    assert len(history) == 39
    assert [each.value for each in history] == pytest.approx(valley)


def test_the_c_worker(c_worker, serving, spawn, free_address):
    follows_the_protocol(c_worker, serving, spawn, free_address)

    old = Optimizer(SPACE, study="old.db", strategy="masotti")
    server = serving(old, free_address)
    worker = spawn(*c_worker(free_address))
    until(lambda: old.status()["completed"] > 3)
    server.stop()
    serving(Optimizer(SPACE), free_address)
    assert "another study" in worker.communicate(timeout=90)[1]
    assert cli("tell", "old.db", "--from", *spool_files()).exit_code == 0
    spooled = json.loads(spool_files()[0].read_text())
    assert old.evaluation(int(spooled["id"].split(":")[1])).value == spooled["value"]


def test_the_c_worker_renews_its_lease(c_worker, serving, spawn, monkeypatch):
    extensions, extend = [], Leases.extend
    monkeypatch.setattr(Leases, "extend", lambda *given: extensions.append(extend(*given)))
    Path("hold").touch()
    optimizer = Optimizer(SPACE, budget=1, x0=[0, 0, 0])
    worker = spawn(*c_worker(serving(optimizer, lease=0.8).address))
    until(lambda: len(extensions) > 3)
    Path("hold").unlink()
    assert (worker.wait(90), optimizer.best.value) == (0, 2)


def test_the_node_worker(node_worker, serving, spawn, free_address):
    follows_the_protocol(node_worker, serving, spawn, free_address)

    Path("slow.mjs").write_text("""
        import { writeFileSync } from "node:fs";
        import { setTimeout as sleep } from "node:timers/promises";
        let calls = 0;
        export default async ({ z }) => {
          if (++calls === 1) throw new Error("No beam.");
          if (calls === 2) return { value: 3, constraints: { size: z } };
          await sleep(2500);
          writeFileSync("outlasted", "");
          await sleep(600000);
        };
    """)
    optimizer = Optimizer({"z": (0, 1)}, constraints={"size": (None, 2)})
    worker = spawn(*node_worker(serving(optimizer, lease=1.5).address, objective="slow.mjs"))
    until(Path("outlasted").exists)
    assert [each["id"] for each in optimizer.status()["held"]] == [2]
    worker.terminate()
    assert (worker.wait(90), optimizer.status()["held"]) == (143, [])
    failed, good = optimizer.result().history
    assert (failed.reason, good.value, good.feasible) == ("Error: No beam.", 3, True)

    Path("fit.mjs").write_text("""
        const named = { residuals: [1, 2], values: { t: 7 } };
        const results = [new Float64Array([3, 4]), named, [1, NaN]];
        export default () => results.shift();
    """)
    optimizer = Optimizer(SPACE, budget=3, least_squares=True)
    assert spawn(*node_worker(serving(optimizer).address, objective="fit.mjs")).wait(90) == 0
    history = optimizer.result().history
    assert ([each.value for each in history], history[1].values["t"]) == ([25, 5, None], 7)


@pytest.mark.parametrize("worker", ["c_worker", "node_worker"])
def test_a_bridge_reaches_an_ipv6_address(worker, ipv6, request, serving, spawn):
    command, optimizer = request.getfixturevalue(worker), Optimizer(SPACE, budget=2)
    assert spawn(*command(serving(optimizer, "tcp://[::1]:0").address)).wait(90) == 0
    assert optimizer.status()["completed"] == 2


@pytest.mark.parametrize("worker", ["c_worker", "node_worker"])
def test_a_bridge_that_only_fails_does_not_spend_the_whole_budget(worker, request, serving, spawn):
    overflowing = Optimizer([(1e200, 2e200)] * 2, budget=50, seed=1)
    process = spawn(*request.getfixturevalue(worker)(serving(overflowing).address))
    assert "failed in a row" in process.communicate(timeout=90)[1]
    status = overflowing.status()
    assert (process.returncode, status["failed"], status["pending"]) == (1, 20, 0)


@pytest.mark.parametrize("worker", ["c_worker", "node_worker"])
def test_a_bridge_reports_and_stops(worker, request, serving, spawn):
    command = request.getfixturevalue(worker)
    optimizer = Optimizer(SPACE, steps=9, budget=8, seed=1)
    process = spawn(*command(serving(optimizer).address))
    assert (process.communicate(timeout=90)[1], process.returncode) == ("", 0)
    result = optimizer.result()
    assert {each.status for each in result.history} == {"completed", "stopped"}
    for each in result.history:
        steps, values = zip(*result.curves[each.id], strict=True)
        assert steps == tuple(range(1, (each.step or 8) + 1))
        assert values == pytest.approx([rosen(each.x) + (9 - step) / step for step in steps])
        assert (each.value, each.other_values) == (each.value and pytest.approx(rosen(each.x)), ())

    timed = Optimizer(SPACE, steps=3, budget_in="seconds", budget=1e-12)
    assert spawn(*command(serving(timed).address)).wait(90) == 0
    [only] = timed.result().history
    assert 0 < only.price == only.values["seconds"] < only.told_at - only.asked_at
