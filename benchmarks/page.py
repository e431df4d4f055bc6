"""What the web page costs its server as a study grows.

    python -m benchmarks.page [SMALL LARGE]

Each figure is the median time of a request over a real loopback socket, on a study of ten variables
that eight workers filled. One more result is recorded before each request that is not idle.
"""

import json
import statistics
import sys
import tempfile
import threading
import time
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlencode

from asktell import Optimizer
from asktell.optimizer import session_of
from asktell.web.app import make_app
from asktell.web.guard import new_token
from asktell.web.server import listen, make_server
from asktell.web.site import Site

SIZES = (10_000, 100_000)
DIMENSION = 10
WORKERS = 8
BATCH = 200


def fill(optimizer, count):
    session, turn = session_of(optimizer), 0
    session.dispatcher.take_study()
    while count:
        turn += 1
        with optimizer.transaction():
            for candidate in session.ask(min(count, BATCH), f"worker {turn % WORKERS}"):
                optimizer.tell(candidate, float(candidate.x @ candidate.x))
                count -= 1


def measure(path, size):
    space = [(-5, 4)] * DIMENSION
    with Optimizer(space, budget=2 * size, seed=1, strategy="masotti", study=path) as optimizer:
        fill(optimizer, size)
        started = time.perf_counter()
        site = Site(path)
        opening = 1000 * (time.perf_counter() - started)
        token, listener = new_token(), listen("127.0.0.1", 0)
        connection = HTTPConnection(*listener.getsockname())
        server = make_server(make_app(site, token))
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()

        def timed(route, repeats, *, status=200, **query):
            times = []
            for _ in range(repeats):
                if status == 200:
                    fill(optimizer, 1)
                started = time.perf_counter()
                headers = {"Authorization": f"Bearer {token}"}
                connection.request("GET", f"/page/{route}?{urlencode(query)}", headers=headers)
                response = connection.getresponse()
                body = response.read()
                times.append(1000 * (time.perf_counter() - started))
                assert response.status == status, body
            return statistics.median(times), body

        fresh, data = timed("state", 15)
        idle, _ = timed("state", 200, status=204, seen=json.loads(data)["stamp"])
        plot, _ = timed("plot", 3, kind="progress")
        connection.close()
        server.should_exit = True
        thread.join()
    return {
        "opening the study, once (ms)": opening,
        "the page's data after a new result (ms)": fresh,
        "its size (kB)": len(data) / 1000,
        "a refresh with nothing new (ms)": idle,
        "the plot of the best so far (ms)": plot,
    }


def main(small=SIZES[0], large=SIZES[1]):
    with tempfile.TemporaryDirectory() as folder:
        few, many = (measure(Path(folder, f"{size}.db"), size) for size in (small, large))
    print(f"| | {small:,} results | {large:,} results | ratio (size: {large / small:g}) |")
    print("|---|---:|---:|---:|")
    for name in few:
        print(f"| {name} | {few[name]:,.1f} | {many[name]:,.1f} | {many[name] / few[name]:.1f} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
