"""Does an optimizer's work on one thread of its own, so that an event loop never waits for it.

asyncio's own cancellation passes through anyio's shields. So nothing here depends on the caller
staying: a job is queued before the first `await`, and runs in its turn whatever becomes of them.
"""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import TypeVar

import anyio
import anyio.to_thread

T = TypeVar("T")


class SerialExecutor:
    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1, "asktell-optimizer")
        # Jobs end in order, so one waiter is enough. The application's own threads stay free.
        self._waiters = anyio.CapacityLimiter(1)

    def submit(self, job: Callable[[], T]) -> Future[T]:
        return self._thread.submit(job)

    async def result(self, future: Future[T]) -> T:
        """A cancellation takes effect at the caller's next `await`, once the job is done."""
        with anyio.CancelScope(shield=True):
            await anyio.to_thread.run_sync(wait, [future], limiter=self._waiters)
        return future.result()

    async def do(self, job: Callable[[], T]) -> T:
        return await self.result(self.submit(job))
