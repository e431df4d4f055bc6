"""Serves an optimizer to workers, on asyncio or trio.

The event loop only moves bytes. Searching and storing happen in a thread, for all the requests that
are waiting at once, so that they share one commit.
"""

import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial

import anyio
from anyio.abc import TaskStatus

from asktell.errors import InvalidType
from asktell.optimizer import Optimizer
from asktell.problem import checks
from asktell.remote.address import checked_address
from asktell.remote.handler import Handler
from asktell.remote.keys import PathLike, ServerKeys
from asktell.remote.options import (
    DEFAULT_ADDRESS,
    LEASE_SECONDS,
    LINGER_SECONDS,
    lease_term,
    seconds,
)
from asktell.remote.router import Router, bound_router
from asktell.results.result import Result

# How often an idle server looks at its leases, and at what other processes have recorded.
IDLE_SECONDS = 0.1
# A group grows while it takes little processor time, so a slow search keeps few replies waiting.
# Time spent on the disk does not count: the slower a commit, the more requests should share it.
LARGEST_GROUP, GROUP_SECONDS = 512, 0.1
# While the server is stalled or suspended it hears no renewal, so that time counts no further.
LONGEST_STEP = 0.5


async def serve(
    optimizer: Optimizer,
    address: str = DEFAULT_ADDRESS,
    *,
    keys: PathLike | None = None,
    insecure: bool = False,
    lease: float = LEASE_SECONDS,
    linger: float = LINGER_SECONDS,
    task_status: TaskStatus[str] = anyio.TASK_STATUS_IGNORED,
) -> Result:
    """Hand out candidates at `address` until the run is over, and no worker holds one.

    keys: a folder from `asktell keygen`. Only the workers whose keys are in it get in.
    insecure: without keys, allow an address other than loopback, and other users of this machine.
    lease: after how many seconds of silence a point counts as lost, unless its worker says.
    linger: for how many seconds to go on answering "done".

    Port 0 picks a free port, and `await task_group.start(serve, ...)` returns the address.
    Cancelling is safe at any time: leases stay open, for the next server to honour.
    """
    return await run_server(
        optimizer, address, keys, insecure, lease, linger, task_status=task_status
    )


async def run_server(
    optimizer: Optimizer,
    address: str,
    keys: PathLike | None,
    insecure: bool,
    lease: float,
    linger: float,
    *,
    task_status: TaskStatus[str],
    after_group: Callable[[], object] = lambda: None,
) -> Result:
    """`serve`, with a call in the search's thread after each group of requests, even of none."""
    if not isinstance(optimizer, Optimizer):
        raise InvalidType(
            f"serve takes an Optimizer, not {checks.shown(optimizer)}. "
            "For a study, pass Optimizer.open(path)."
        )
    address = checked_address(address, has_keys=keys is not None, insecure=insecure)
    lease, linger = lease_term(lease), seconds(linger, "linger")
    # With its own limiter, the caller's threads cannot starve the server.
    in_thread = partial(anyio.to_thread.run_sync, limiter=anyio.CapacityLimiter(1))
    server_keys = None if keys is None else await in_thread(ServerKeys, keys)
    handler: Handler = await in_thread(partial(Handler, optimizer, lease=lease, linger=linger))
    stack = ExitStack()
    try:
        router = stack.enter_context(bound_router(address, server_keys, insecure))
        task_status.started(router.address)
        await in_thread(handler.replay)
        await _answer_until_over(router, handler, after_group)
    finally:
        with anyio.CancelScope(shield=True):
            await in_thread(stack.close)
    return await in_thread(optimizer.result)


async def _answer_until_over(
    router: Router, handler: Handler, after_group: Callable[[], object]
) -> None:
    def answer(payloads: list[bytes], clock: float) -> tuple[list[bytes], float]:
        started = time.thread_time()
        replies = handler.answer(payloads, clock)
        after_group()
        return replies, time.thread_time() - started

    limiter = anyio.CapacityLimiter(1)
    clock, last, group = 0.0, time.monotonic(), 1
    while not handler.is_over:
        await router.wait(IDLE_SECONDS)
        envelopes, payloads = router.receive(group)
        now = time.monotonic()
        clock, last = clock + min(now - last, LONGEST_STEP), now
        replies, cost = await anyio.to_thread.run_sync(answer, payloads, clock, limiter=limiter)
        router.send(envelopes, replies)
        if handler.failure is not None:
            raise handler.failure
        if cost > GROUP_SECONDS:
            group = max(len(payloads) // 2, 1)
        elif len(payloads) == group:
            group = min(2 * group, LARGEST_GROUP)
