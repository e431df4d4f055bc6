import os

import pytest

from tests.study.kit import PROCESSES, in_environment


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.db"


@pytest.fixture
def start():
    """`start(function, *args)` calls `function(pipe, *args)` in a process: (process, pipe)."""
    processes = []

    def launch(function, *args):
        ours, theirs = PROCESSES.Pipe()
        call = (dict(os.environ), function, theirs, *args)
        process = PROCESSES.Process(target=in_environment, args=call)
        process.start()
        theirs.close()
        processes.append(process)
        return process, ours

    yield launch
    for process in processes:
        process.kill()
        process.join()
