"""Ends a child process with all that it started, even if this process is killed first.

Every child leads a process group of its own, so Ctrl-C reaches only the driver, which decides.
On Windows it has a job object instead.
"""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress

import psutil

from asktell.drivers.windows_jobs import Job

# Reads "+pid" and "-pid" until its input ends, which it does however this process dies.
_WATCHDOG = """
import os, signal, sys
for number in (signal.SIGTERM, signal.SIGHUP):
    signal.signal(number, signal.SIG_IGN)
groups = set()
for line in sys.stdin:
    (groups.add if line[0] == "+" else groups.discard)(int(line[1:]))
for group in groups:
    try:
        os.killpg(group, signal.SIGKILL)
    except OSError:
        pass
"""


class Reaper:
    """Safe to share between threads."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._watchdog: subprocess.Popen[bytes] | None = None
        self._jobs: dict[int, Job] = {}

    def watch(self, pid: int) -> None:
        if sys.platform == "win32":
            self._jobs[pid] = Job(pid)
        self._tell_watchdog(f"+{pid}\n")

    def kill(self, pid: int, *, is_alive: bool, grace: Callable[[], object] | None = None) -> None:
        """With `grace`, which waits a while for it to exit, a live process first gets SIGTERM.

        A descendant that has left the group is found through its parents, while they live.
        """
        family = []
        with suppress(psutil.Error):
            if is_alive:
                family.append(psutil.Process(pid))
                family += family[0].children(recursive=True)
        try:
            if is_alive and grace is not None and _signal_group(pid, "SIGTERM"):
                grace()
        finally:
            _signal_group(pid, "SIGKILL")
            if job := self._jobs.pop(pid, None):
                job.kill()
            for process in family:
                with suppress(psutil.Error):
                    process.kill()
            self._tell_watchdog(f"-{pid}\n")

    def close(self) -> None:
        with self._lock:
            if self._watchdog is not None:
                self._watchdog.kill()  # A fork of this process may hold its input open.
                self._watchdog.communicate()
                self._watchdog = None

    def _tell_watchdog(self, line: str) -> None:
        if sys.platform == "win32":
            return
        with self._lock:
            if self._watchdog is None:
                self._watchdog = subprocess.Popen(
                    [sys.executable, "-I", "-S", "-c", _WATCHDOG],
                    bufsize=0,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    start_new_session=True,
                )
            assert self._watchdog.stdin is not None
            with suppress(BrokenPipeError):  # It was killed, which matters only after a crash.
                self._watchdog.stdin.write(line.encode())


def _signal_group(pid: int, name: str) -> bool:
    """Whether there was a group to signal. On Windows there never is."""
    if sys.platform != "win32":
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(pid, getattr(signal, name))
            return True
    return False
