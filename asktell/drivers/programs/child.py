"""Runs one process to its end, with no shell. However this returns, its process group is gone."""

import signal
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from asktell.drivers.futures import POLL_SECONDS
from asktell.drivers.programs.scanner import Scanner
from asktell.drivers.programs.steps import StepReader
from asktell.drivers.reaping import Reaper

# Between SIGTERM and SIGKILL: enough to return a licence, and still a prompt exit.
GRACE_SECONDS = 2.0
# A batch system signals the processes of a job one by one, so ours may come after the program's.
# A program that catches its signal looks like any that fails, which must not be slowed as much.
WAIT_AFTER_SIGNAL = 2.0
WAIT_AFTER_FAILURE = 0.1
_SHUTDOWN_CODES = {code for n in (signal.SIGINT, signal.SIGTERM) for code in (-n, 128 + n)}


def run_child(
    arguments: Sequence[str],
    *,
    folder: Path | None,
    environment: Mapping[str, str],
    stdin: bytes,
    scanners: tuple[Scanner, Scanner],
    timeout: float | None,
    is_called_off: Callable[[], bool],
    reaper: Reaper,
    steps: StepReader | None,
) -> int | None:
    """The exit code, or None if it timed out, was called off or stopped, or set off an alarm."""

    def must_end() -> bool:
        if is_called_off() or any(scanner.alarm for scanner in scanners):
            return True
        return steps is not None and steps.ends_it()

    with tempfile.TemporaryFile() as source:  # Unlike a pipe, it need not be read.
        source.write(stdin)
        source.seek(0)
        process = subprocess.Popen(
            arguments,
            cwd=folder,
            env=environment,
            stdin=source,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            start_new_session=True,
        )
    exited, news = threading.Event(), threading.Event() if steps is None else steps.news
    try:
        reaper.watch(process.pid)
        _in_thread(_announce_exit, process, exited, news)
        readers = [
            _in_thread(scanner.consume, stream)
            for scanner, stream in zip(scanners, (process.stdout, process.stderr), strict=True)
        ]
        code = process.returncode if _wait(exited, news, timeout, must_end) else None
    finally:
        is_alive = not exited.is_set()
        reaper.kill(process.pid, is_alive=is_alive, grace=lambda: exited.wait(GRACE_SECONDS))
        process.wait()

    # A daemon that the program started may hold the pipes open for ever.
    deadline = time.monotonic() + GRACE_SECONDS
    for reader, scanner in zip(readers, scanners, strict=True):
        reader.join(max(POLL_SECONDS, deadline - time.monotonic()))
        scanner.finish()
    if code:
        seconds = WAIT_AFTER_SIGNAL if code in _SHUTDOWN_CODES else WAIT_AFTER_FAILURE
        _wait(threading.Event(), news, seconds, is_called_off)
    return code


def _announce_exit(process: subprocess.Popen[bytes], *events: threading.Event) -> None:
    """`Popen.wait` with a time-out polls, and would add up to 50 ms to each evaluation."""
    process.wait()
    for event in events:
        event.set()


def _wait(
    event: threading.Event,
    news: threading.Event,
    timeout: float | None,
    is_called_off: Callable[[], bool],
) -> bool:
    """Whether the event came. `news` is set after it, and whenever there is more to look at."""
    started = time.monotonic()
    while not event.is_set():
        news.wait(min(POLL_SECONDS, timeout or POLL_SECONDS))
        news.clear()
        if not event.is_set() and (
            is_called_off() or (timeout and time.monotonic() - started >= timeout)
        ):
            return False
    return True


def _in_thread(function: Callable[..., object], *arguments: object) -> threading.Thread:
    thread = threading.Thread(target=function, args=arguments, daemon=True)
    thread.start()
    return thread
