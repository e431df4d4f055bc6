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
    """Hand out an optimizer's candidates to workers over ZeroMQ, until the run is over.

    This is `asktell serve` as a coroutine, for asyncio or trio. The search and the study file are
    handled on another thread, so the event loop stays free. A result is acknowledged only once it
    is stored, so give the optimizer a `study` if results must outlive this process.

    Cancelling is safe at any time. Candidates stay with their workers, which deliver them to the
    next server of the same study. Notices go to the logger "asktell.remote": trouble as warnings,
    and workers that join or leave at the level INFO.

    Args:
        optimizer: The `Optimizer` to serve. It is left open.
        address: Where to listen: "tcp://HOST:PORT" with a numeric host, or "ipc://PATH" except on
            Windows. Port 0 picks a free port. The default is "tcp://127.0.0.1:5555".
        keys: A folder from `asktell keygen`. Messages are then encrypted, and only workers whose
            public keys are in the folder are admitted.
        insecure: Whether to allow other machines and other users without keys.
        lease: Seconds of silence from a worker after which its candidate is offered again. A
            worker may ask for another length. Live workers keep renewing their leases, so an
            evaluation may take longer. The default is 60.
        linger: Seconds to stay after the run is over, to tell the workers so. With `math.inf`
            the server stays until it is cancelled. The default is 3.
        task_status: Passed by anyio's `TaskGroup.start`, which then returns the address in use.

    Returns:
        The `Result`, once the run is over and no worker holds a candidate.

    Raises:
        RemoteError: The server cannot listen at the address, for example because it is in use.
        InvalidValue: The keys cannot be used, or other machines could reach the address and
            neither `keys` nor `insecure` is given.
        InvalidType: A choice cannot be sent as data. Choices must be text, numbers, booleans,
            None or tuples of those.

    Examples:
        The worker runs in a thread here. Normally it is another process.

        >>> import anyio
        >>> from asktell import Optimizer, remote
        >>> def f(params):
        ...     return (params["temp"] - 55) ** 2
        >>> async def main(optimizer):
        ...     async with anyio.create_task_group() as group:
        ...         address = await group.start(remote.serve, optimizer, "tcp://127.0.0.1:0")
        ...         await anyio.to_thread.run_sync(remote.work, address, f)
        ...         group.cancel_scope.cancel()  # No other worker needs to hear of the end.
        >>> optimizer = Optimizer({"temp": (20, 80)}, budget=3)
        >>> anyio.run(main, optimizer)
        >>> optimizer.done
        True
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
