"""What the ZeroMQ server carries, beside a bare ROUTER that only echoes.

    python -m benchmarks.server [--workers 1000] [--seconds 4] [--rounds 5]

Each server runs in a process of its own, on loopback. This process holds a REQ socket for every
worker and answers at once. The echo is sent the same kind of request, and returns it. An evaluation
is one round trip (a `tell` with `next`), stored in a study before it is acknowledged. The servers
take turns, and each row gives the median of its rounds. The workers may be what limits the echo, so
the server's own processor time for each round trip or evaluation is shown too.
"""

import argparse
import itertools
import multiprocessing
import resource
import selectors
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple

import anyio
import msgpack
import psutil
import zmq

from asktell import Optimizer, remote

ANY_PORT = "tcp://127.0.0.1:*"
DIMENSION = 10
BUDGET = 1_000_000
ECHO = "bare ROUTER echo"


class Load(NamedTuple):
    rate: float
    cpu: float
    served: int
    acknowledged: int


def echo(pipe):
    router = zmq.Context().socket(zmq.ROUTER)
    router.backlog = 4_096
    router.bind(ANY_PORT)
    pipe.send(router.last_endpoint.decode())
    while True:
        router.send_multipart(router.recv_multipart())


def serve(pipe, study):
    async def main():
        async with anyio.create_task_group() as group:
            pipe.send(await group.start(remote.serve, Optimizer.open(study), ANY_PORT))

    anyio.run(main)


@contextmanager
def spawned(target, *arguments):
    """A server's process id and address."""
    processes = multiprocessing.get_context("spawn")
    ours, theirs = processes.Pipe()
    server = processes.Process(target=target, args=(theirs, *arguments), daemon=True)
    server.start()
    theirs.close()
    try:
        yield server.pid, ours.recv()
    finally:
        server.kill()
        server.join()


@contextmanager
def command(study):
    words = [sys.executable, "-m", "asktell", "serve", study, "--bind", ANY_PORT]
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True) as server:
        try:
            yield server.pid, server.stderr.readline().split()[-1]
        finally:
            server.kill()


SERVERS = {
    '`asktell serve`, "auto"': (command, "auto"),
    '`asktell serve`, "masotti"': (command, "masotti"),
    '`remote.serve`, "auto"': (partial(spawned, serve), "auto"),
}


class Workers:
    """Many REQ sockets in one thread. Their descriptors are edge-triggered, as in the server."""

    def __init__(self, address, count):
        self.context = zmq.Context()
        self.context.max_sockets = count + 16
        self.selector = selectors.DefaultSelector()
        self.sockets = [self.context.socket(zmq.REQ) for _ in range(count)]
        self.tokens = map(str, itertools.count())
        self.sleeping, self.telling, self.served = [], set(), set()
        self.acknowledged = 0
        for socket in self.sockets:
            socket.connect(address)
            self.selector.register(socket.fileno(), selectors.EVENT_READ, socket)
            self.send(socket, {"op": "ask", "token": next(self.tokens)})

    def send(self, socket, message):
        socket.send(msgpack.packb({"v": 1, "worker": "benchmark", **message}))

    def step(self, socket):
        while socket.get(zmq.EVENTS) & 1:
            reply = msgpack.unpackb(socket.recv())
            if socket in self.telling:
                self.telling.remove(socket)
                self.served.add(socket)
                self.acknowledged += 1
            status = reply.get("status", "echo")
            if status == "wait":
                self.sleeping.append((time.monotonic() + reply["retry"], socket))
                continue
            if status not in ("evaluate", "echo"):
                raise RuntimeError(f"The server said {reply}.")
            value = sum((each - 1) ** 2 for each in reply.get("x", [0.5] * DIMENSION))
            id = reply.get("id", "s0123456789:1000")
            self.send(socket, {"op": "tell", "id": id, "value": value, "next": next(self.tokens)})
            self.telling.add(socket)

    def run(self, seconds):
        deadline = time.monotonic() + seconds
        while (now := time.monotonic()) < deadline:
            for key, _ in self.selector.select(0.005):
                self.step(key.data)
            awake = [socket for at, socket in self.sleeping if at <= now]
            self.sleeping = [each for each in self.sleeping if each[0] > now]
            for socket in awake:
                self.send(socket, {"op": "ask", "token": next(self.tokens)})
                self.step(socket)


def load(server, count, seconds):
    with server as (pid, address):
        workers = Workers(address, count)
        try:
            for socket in workers.sockets:
                workers.step(socket)
            workers.run(seconds / 2)  # They all connect, and the groups grow to their size.
            cpu_times = psutil.Process(pid).cpu_times
            before, started, used = workers.acknowledged, time.monotonic(), sum(cpu_times()[:2])
            workers.run(seconds)
            done = workers.acknowledged - before
            cpu = (sum(cpu_times()[:2]) - used) / max(done, 1)
            rate = done / (time.monotonic() - started)
            return Load(rate, cpu, len(workers.served), workers.acknowledged)
        finally:
            workers.context.destroy(linger=0)


def load_with_study(start, strategy, count, seconds):
    with tempfile.TemporaryDirectory() as folder:
        study = Path(folder, "study.db")
        keywords = {"budget": BUDGET, "seed": 1, "strategy": strategy, "batch_size": count}
        Optimizer([(-5, 5)] * DIMENSION, study=study, **keywords).close()
        measured = load(start(study), count, seconds)
        with Optimizer.open(study) as optimizer:
            if optimizer.status()["completed"] < measured.acknowledged:
                raise RuntimeError("A result was acknowledged, and is not in the study.")
    return measured


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--workers", type=int, default=1_000)
    parser.add_argument("--seconds", type=float, default=4)
    parser.add_argument("--rounds", type=int, default=5)
    given = parser.parse_args()
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most, 4 * given.workers + 256), most))

    loads = {name: [] for name in (ECHO, *SERVERS)}
    for _ in range(given.rounds):
        loads[ECHO].append(load(spawned(echo), given.workers, given.seconds))
        for name, settings in SERVERS.items():
            loads[name].append(load_with_study(*settings, given.workers, given.seconds))

    print(f"| server | served, of {given.workers:,} | a second | of the echo | range | CPU each |")
    print("|---|--:|--:|--:|--:|--:|")
    for name, rounds in loads.items():
        pairs = zip(rounds, loads[ECHO], strict=True)
        shares = [each.rate / echoed.rate for each, echoed in pairs]
        cells = [
            f"{min(each.served for each in rounds):,}",
            f"{statistics.median(each.rate for each in rounds):,.0f}",
            f"{statistics.median(shares):.0%}",
            f"{min(shares):.0%} to {max(shares):.0%}" if name != ECHO else "",
            f"{statistics.median(each.cpu for each in rounds) * 1e6:,.0f} µs",
        ]
        print(f"| {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
