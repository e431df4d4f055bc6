"""Turns Ctrl-C and SIGTERM into a flag, so that neither lands in the optimizer's bookkeeping.

Only the user's own code, run through `call`, is broken off. Off the main thread, where Python
delivers no signals, nothing is installed.
"""

import signal
import threading
import time
from collections.abc import Callable
from types import FrameType
from typing import Any, Self, TypeVar

_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
# A signal repeated this much later is somebody insisting, not a wrapper that passes the first on.
INSISTING_SECONDS = 5.0

T = TypeVar("T")


class Interrupts:
    def __init__(self) -> None:
        self.received: int | None = None
        self._received_at = 0.0
        self._in_user_code = False
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in (getattr(signal, name) for name in _NAMES if hasattr(signal, name)):
                # One that is ignored, as under nohup, stays so. None cannot be put back.
                if signal.getsignal(number) not in (signal.SIG_IGN, None):
                    self._previous[number] = signal.signal(number, self)
        return self

    def __exit__(self, *details: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)
        if self.received in self._previous:
            # The program's own handler still hears of a shutdown, and an outer run of anything.
            handler = self._previous[self.received]
            is_shutdown = self.received != signal.SIGINT
            if callable(handler) and (is_shutdown or isinstance(handler, Interrupts)):
                handler(self.received, None)

    def __call__(self, number: int, frame: FrameType | None) -> None:
        if self.received is None:
            self.received, self._received_at = number, time.monotonic()
        if self._in_user_code or time.monotonic() - self._received_at > INSISTING_SECONDS:
            self._in_user_code = False
            raise KeyboardInterrupt

    def call(self, function: Callable[[Any], T], argument: Any) -> T:
        """Run the user's code. A signal, before or during it, raises `KeyboardInterrupt`."""
        try:
            self._in_user_code = True
            if self.received is not None:
                raise KeyboardInterrupt
            return function(argument)
        finally:
            self._in_user_code = False

    def shielded(self, function: Callable[[], T]) -> T:
        """Run our own code from within `call`. A signal during it is raised at its end."""
        was_in_user_code, self._in_user_code = self._in_user_code, False
        answer = function()
        self._in_user_code = was_in_user_code
        if self.received is not None:
            self._in_user_code = False
            raise KeyboardInterrupt
        return answer
