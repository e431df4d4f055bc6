"""Follows the simulator's tutorial, with a real process for the server and for each worker."""

import re
import shlex
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from asktell.remote.options import DEFAULT_ADDRESS
from tests.project.test_guide import DOCS, blocks
from tests.remote.helpers import ASKTELL, until

PAGE = "tutorials/simulator.md"
# In place of the simulator's pause, so that no worker can finish before the other has started.
GATE = "import os\nwhile os.path.exists('closed'): time.sleep(0.01)"


@pytest.fixture
def terminal():
    with ExitStack() as stack:

        def start(arguments):
            process = subprocess.Popen([*ASKTELL, *arguments], stderr=subprocess.PIPE, text=True)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        yield start


@pytest.mark.slow
def test_the_tutorial_for_a_simulator(shell, terminal, free_port):
    found = blocks(PAGE)
    for kind, content in found:
        if "file=" in kind:
            Path(kind.partition("=")[2]).write_text(content.replace("time.sleep(2)", GATE), "utf-8")
    address = f"tcp://127.0.0.1:{free_port}"
    words = {"python": sys.executable, DEFAULT_ADDRESS: address}
    lines = [shlex.split(content) for kind, content in found if kind == "sh"]
    _, guess, *commands = ([words.get(word, word) for word in line] for line in lines)
    assert {command[0] for command in commands} == {"asktell"}
    create, serve, worker, status, plot = (command[1:] for command in commands)
    created, shown = (content for kind, content in found if kind == "text")

    guessed = float(subprocess.check_output(guess))
    assert f"It prints about {guessed:.1f}." in (DOCS / PAGE).read_text("utf-8")
    assert shell(create).output == created

    Path("closed").touch()
    server = terminal([*serve, "--bind", address])
    workers = [terminal(worker), terminal(worker)]
    until(lambda: shell(status).stdout.count("held by") == 2, pause=0.1)
    Path("closed").unlink()
    said = "".join(process.communicate(timeout=90)[1] for process in workers)
    delivered = [int(count) for count in re.findall(r"delivered (\d+) result", said)]
    assert len(delivered) == 2 and min(delivered) > 0 and sum(delivered) == 60, said

    printed = shell(status).stdout.splitlines()
    assert printed[:3] == shown.splitlines()[:3]
    assert [line.split()[0] for line in printed[:6]] == re.findall(r"(?m)^ *(\w+)", shown)
    assert shell.json("status study.db")["best"]["value"] < guessed / 2
    shell(plot)
    assert Path(plot[-1]).read_bytes().startswith(b"\x89PNG")
    assert f"Serving on {address}" in server.communicate(timeout=90)[1]
    assert [process.returncode for process in (server, *workers)] == [0, 0, 0]
