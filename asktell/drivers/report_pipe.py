"""Carries a generator's reports out of a worker process, and their answers back."""

import multiprocessing
import pickle
import threading
from contextlib import suppress
from typing import Any

import cloudpickle

from asktell.drivers.stepwise import Report
from asktell.state.raw_reading import RawReading


class ReportPipe:
    """One for each process, so that none can leave half a message for its successor."""

    # It answers for the evaluation under way.
    report: Report

    def __init__(self) -> None:
        # The far end stays open here too, since loky replaces a process whose memory has grown.
        self._near_end, self.far_end = multiprocessing.Pipe()
        threading.Thread(target=self._answer, name="asktell-reports", daemon=True).start()

    def close(self) -> None:
        """Call it once the process has gone. The thread then meets the end of the pipe."""
        self.far_end.close()

    def _answer(self) -> None:
        with self._near_end as end, suppress(EOFError, OSError):
            while message := end.recv_bytes():
                answer: bool | Exception
                try:
                    answer = self.report(*pickle.loads(message))
                except Exception as error:  # The worker must not wait for ever.
                    answer = RuntimeError(f"What the objective yielded cannot be read: {error!r}")
                end.send(answer)


def report_through(far_end: Any, step: int, reading: RawReading) -> bool:
    """Call it in the worker."""
    far_end.send_bytes(cloudpickle.dumps((step, reading)))
    if isinstance(answer := far_end.recv(), Exception):
        raise answer
    return bool(answer)
