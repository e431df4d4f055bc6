"""What the ZeroMQ server carries, beside a bare ROUTER that only echoes.

    python -m benchmarks.server [--workers 1000] [--seconds 4] [--rounds 3]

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
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import NamedTuple

import anyio
import msgpack
import psutil
import zmq

from asktell import Optimizer, remote
from asktell.desk import Desk

ANY_PORT = "tcp://127.0.0.1:*"
DIMENSION = 10
BUDGET = 1_000_000
ECHO = "bare ROUTER echo"
# The strategy, and whether every commit is synced to disk, as `asktell serve` does.
SERVERS = {
    '`serve`, "masotti"': ("masotti", False),
    '`serve`, "masotti", every commit synced': ("masotti", True),
    '`serve`, "auto"': ("auto", False),
}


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


def serve(pipe, study, strategy, synced, workers):
    space = [(-5, 5)] * DIMENSION
    keywords = {"budget": BUDGET, "seed": 1, "strategy": strategy, "batch_size": workers}
    optimizer = Optimizer(space, study=study, **keywords)
    if synced:
        Desk(optimizer).sync_always()

    async def main():
        async with anyio.create_task_group() as group:
            pipe.send(await group.start(remote.serve, optimizer, ANY_PORT))

    anyio.run(main)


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


def load(target, count, seconds):
    processes = multiprocessing.get_context("spawn")
    ours, theirs = processes.Pipe()
    server = processes.Process(target=target, args=(theirs,), daemon=True)
    server.start()
    theirs.close()
    workers = Workers(ours.recv(), count)
    try:
        for socket in workers.sockets:
            workers.step(socket)
        workers.run(seconds / 4)  # They all connect, and the groups grow to their size.
        cpu_times = psutil.Process(server.pid).cpu_times
        before, started, used = workers.acknowledged, time.monotonic(), sum(cpu_times()[:2])
        workers.run(seconds)
        done = workers.acknowledged - before
        cpu = (sum(cpu_times()[:2]) - used) / max(done, 1)
        return Load(
            done / (time.monotonic() - started), cpu, len(workers.served), workers.acknowledged
        )
    finally:
        server.kill()
        server.join()
        workers.context.destroy(linger=0)


def load_with_study(strategy, synced, count, seconds):
    with tempfile.TemporaryDirectory() as folder:
        study = Path(folder, "study.db")
        target = partial(serve, study=study, strategy=strategy, synced=synced, workers=count)
        measured = load(target, count, seconds)
        with Optimizer.open(study) as optimizer:
            if optimizer.status()["completed"] < measured.acknowledged:
                raise RuntimeError("A result was acknowledged, and is not in the study.")
    return measured


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--workers", type=int, default=1_000)
    parser.add_argument("--seconds", type=float, default=4)
    parser.add_argument("--rounds", type=int, default=3)
    given = parser.parse_args()
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most, 4 * given.workers + 256), most))

    loads = {name: [] for name in (ECHO, *SERVERS)}
    for _ in range(given.rounds):
        loads[ECHO].append(load(echo, given.workers, given.seconds))
        for name, settings in SERVERS.items():
            loads[name].append(load_with_study(*settings, given.workers, given.seconds))

    print(f"| server | workers served, of {given.workers:,} | a second | of the echo | CPU each |")
    print("|---|--:|--:|--:|--:|")
    for name, rounds in loads.items():
        rate = statistics.median(each.rate for each in rounds)
        pairs = zip(rounds, loads[ECHO], strict=True)
        share = statistics.median(each.rate / echoed.rate for each, echoed in pairs)
        served = min(each.served for each in rounds)
        cpu = statistics.median(each.cpu for each in rounds)
        print(f"| {name} | {served:,} | {rate:,.0f} | {share:.0%} | {cpu * 1e6:,.0f} µs |")


if __name__ == "__main__":
    main()
