import socket
import subprocess
from contextlib import ExitStack, suppress
from functools import partial

import psutil
import pytest
from anyio.from_thread import start_blocking_portal

from asktell import remote


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr("asktell.remote.connection.LEAST_SECONDS", 0.3)


@pytest.fixture
def free_address(free_port):
    return f"tcp://127.0.0.1:{free_port}"


@pytest.fixture
def ipv6():
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("This machine has no IPv6 on loopback.")


class Server:
    """`serve` in a thread. Unless told, it answers "done" until it is stopped."""

    def __init__(self, optimizer, address="tcp://127.0.0.1:0", backend="asyncio", **keywords):
        self._stack = ExitStack()
        self.portal = self._stack.enter_context(start_blocking_portal(backend))
        serve = partial(remote.serve, optimizer, address, **{"linger": 600} | keywords)
        try:
            self.future, self.address = self.portal.start_task(serve)
        except BaseException:
            self._stack.close()
            raise

    def stop(self):
        self.future.cancel()
        self._stack.close()


@pytest.fixture
def serving():
    with ExitStack() as stack:

        def start(*arguments, **keywords):
            server = Server(*arguments, **keywords)
            stack.callback(server.stop)
            return server

        yield start


@pytest.fixture
def spawn():
    """Starts real processes, and ends them and their children with the test."""
    started = []

    def start(*arguments, **keywords):
        keywords = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | keywords
        started.append(subprocess.Popen([str(each) for each in arguments], **keywords))
        return started[-1]

    yield start
    for process in started:
        with process, suppress(psutil.NoSuchProcess):
            if process.poll() is None:
                children = psutil.Process(process.pid).children(recursive=True)
                process.kill()
                for child in children:
                    with suppress(psutil.NoSuchProcess):
                        child.kill()
