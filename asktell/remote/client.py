"""Ask and tell over the network, for a program that keeps its own loop."""

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

from asktell.errors import Finished, InvalidType, Waiting
from asktell.problem import checks
from asktell.problem.constraints import ConstraintsLike
from asktell.problem.space import PointLike
from asktell.remote.keys import PathLike
from asktell.remote.link import Link, RemoteCandidate
from asktell.remote.options import RECONNECT_SECONDS, seconds
from asktell.remote.results import fixed_of
from asktell.state.notes import checked_reason
from asktell.state.raw_reading import RawReading, Value


class Client:
    """A connection to a server, for a program that keeps its own ask-and-tell loop.

    `for candidate in client` yields candidates until the run is over. The client holds a lease on
    each open candidate, and renews it from a background thread. Leaving a `with` block by an
    exception releases those candidates. Use a separate client in each thread.

    For a result that comes tomorrow, pass a long `lease`, keep the candidate's `id`, and tell that
    from a new client. Every call to the server raises `RemoteError` if the server refuses the keys
    or stays down for longer than `reconnect_for`.

    Args:
        address: The server's address, such as "tcp://127.0.0.1:5555", or "file://PATH" for the
            file that `asktell serve --address-file` writes.
        name: The name that `asktell status` shows for this worker. By default it is the host's
            name and the process id.
        keys: A folder with "server.key" and one worker's secret key from `asktell keygen`, or
            the path of a secret key in such a folder.
        insecure: Whether to allow a server on another machine without keys.
        lease: Seconds of silence after which the server offers this worker's candidate again.
            By default the server decides.
        reconnect_for: Seconds to wait for a server that is down or has not started yet. The
            default is 300.
        spool: The folder for results that cannot be delivered. `asktell tell --from` records
            such a file.

    Raises:
        InvalidValue: The address, the keys or the spool folder cannot be used, or the server is
            on another machine and neither `keys` nor `insecure` is given.

    Examples:
        The server runs in a thread here. Normally it is `asktell serve`, in another process.

        >>> from anyio.from_thread import start_blocking_portal
        >>> from asktell import Optimizer, remote
        >>> optimizer = Optimizer({"temp": (20, 80)}, budget=3)
        >>> with start_blocking_portal() as portal:
        ...     server, address = portal.start_task(remote.serve, optimizer, "tcp://127.0.0.1:0")
        ...     with remote.Client(address) as client:
        ...         for candidate in client:
        ...             client.tell(candidate, (candidate.params["temp"] - 55) ** 2)
        ...     _ = server.cancel()
        >>> optimizer.done
        True
    """

    def __init__(
        self,
        address: str,
        *,
        name: str | None = None,
        keys: PathLike | None = None,
        insecure: bool = False,
        lease: float | None = None,
        reconnect_for: float = RECONNECT_SECONDS,
        spool: PathLike = ".",
    ) -> None:
        self._link = Link(
            address,
            name=name,
            keys=keys,
            insecure=insecure,
            lease=lease,
            reconnect_for=reconnect_for,
            spool=spool,
        )

    def close(self) -> None:
        """Close the connection, and stop renewing leases.

        Open candidates stay leased until their leases run out. Another client can tell their
        results by `id`, even after that.

        Examples:
            >>> from anyio.from_thread import start_blocking_portal
            >>> from asktell import Optimizer, remote
            >>> optimizer = Optimizer({"temp": (20, 80)}, budget=3)
            >>> with start_blocking_portal() as portal:
            ...     server, address = portal.start_task(remote.serve, optimizer, "tcp://127.0.0.1:0")
            ...     first = remote.Client(address)
            ...     id = first.ask().id
            ...     first.close()
            ...     with remote.Client(address) as second:
            ...         second.tell(id, 3.5)
            ...     _ = server.cancel()
            >>> optimizer.best.value
            3.5
        """
        self.__exit__(None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        self._link.close(release=kind is not None)

    def ask(
        self, *, timeout: float | None = None, fixed: Mapping[str, Any] | None = None
    ) -> RemoteCandidate:
        """Wait for a candidate from the server.

        Args:
            timeout: The most seconds to wait while the server has no candidate to give.
            fixed: Settings, by name, that the candidate must have. See `Optimizer.ask`.

        Returns:
            A `RemoteCandidate`, which is leased to this client.

        Raises:
            Finished: The run is over.
            Waiting: The `timeout` has passed. Without a `timeout`, it is raised at once if the
                server has no candidate and this client still holds one, because the server may
                be waiting for that result.
            InvalidValue: `fixed` is not allowed, or no new candidate is left with it.

        Examples:
            >>> from anyio.from_thread import start_blocking_portal
            >>> from asktell import Optimizer, remote
            >>> optimizer = Optimizer({"temp": (20, 80)}, budget=3)
            >>> with start_blocking_portal() as portal:
            ...     server, address = portal.start_task(remote.serve, optimizer, "tcp://127.0.0.1:0")
            ...     with remote.Client(address) as client:
            ...         print(list(client.ask().params))
            ...     _ = server.cancel()
            ['temp']
        """
        link = self._link
        link.fixed = fixed_of(fixed)
        deadline = time.monotonic() + (math.inf if timeout is None else seconds(timeout, "timeout"))
        while (candidate := link.ask()) is None:
            if link.done:
                raise Finished("The run is over.")
            now = time.monotonic()
            if now >= deadline or (link.leases and timeout is None):
                raise Waiting("Nothing can be asked until a pending candidate is told.")
            time.sleep(max(min(link.retry_at, deadline) - now, 0))
        return candidate

    def __iter__(self) -> Iterator[RemoteCandidate]:
        """Candidates until the run is over."""
        while True:
            try:
                candidate = self.ask()
            except Finished:
                return
            yield candidate

    def tell(
        self,
        candidate: RemoteCandidate | str,
        value: Value,
        *,
        params: PointLike | None = None,
        constraints: ConstraintsLike = None,
        info: Mapping[str, Any] | None = None,
    ) -> None:
        """Send a candidate's result, and return once the server has stored it.

        See `Optimizer.tell` for the forms that a result can take. A reading that is None, or a
        constraint that is left out, can be filled in by a later `tell` from any client. If another
        worker has finished the candidate first, this result is kept but not counted, and that is
        no error.

        A result that is refused or cannot be delivered is saved in a spool file, which the error
        names.

        Args:
            candidate: A `RemoteCandidate` or its `id`.
            value: A number, a dict of readings by name, or a fit's residuals.
            params: The settings that were really used, if they differ.
            constraints: The readings of the constraints.
            info: A small dict to keep with the result.

        Raises:
            InvalidValue: The server refuses the result. The client still holds the candidate.
            UnknownCandidate: The id is not from the study that the server runs.
            AlreadyFinished: A reading that is filled in later contradicts a stored one.

        Examples:
            >>> from anyio.from_thread import start_blocking_portal
            >>> from asktell import Optimizer, remote
            >>> optimizer = Optimizer({"temp": (20, 80)}, budget=3)
            >>> with start_blocking_portal() as portal:
            ...     server, address = portal.start_task(remote.serve, optimizer, "tcp://127.0.0.1:0")
            ...     with remote.Client(address) as client:
            ...         client.tell(client.ask(), 3.5)
            ...     _ = server.cancel()
            >>> optimizer.best.value
            3.5
        """
        self._deliver(_id(candidate), RawReading(value, constraints, params, info, is_final=False))

    def rank(self, order: Sequence[Any], *, replaces: int | None = None) -> int:
        """Send a ranking of samples. See `Optimizer.rank` for the details.

        A ranking that cannot be delivered raises an error, and is not saved in a spool file.

        Args:
            order: The samples, best first. Those in an inner list are tied. Each is a
                `RemoteCandidate`, its `id` or its `number`. The number of the favourite so far
                is `status()["best"]["id"]`.
            replaces: The number of an earlier ranking that this one corrects.

        Returns:
            The number of the ranking.

        Raises:
            InvalidValue: The objective is not judged, or the server refuses the order.

        Examples:
            >>> from anyio.from_thread import start_blocking_portal
            >>> from asktell import Optimizer, remote
            >>> optimizer = Optimizer({"temp": (20, 80)}, objectives={"taste": "compare"})
            >>> with start_blocking_portal() as portal:
            ...     server, address = portal.start_task(remote.serve, optimizer, "tcp://127.0.0.1:0")
            ...     with remote.Client(address) as client:
            ...         first, second = client.ask(), client.ask()
            ...         print(client.rank([second, first]))
            ...     _ = server.cancel()
            1
        """
        if not checks.is_list(order):
            raise InvalidType(
                f"A ranking must be a list of samples, best first, not {checks.shown(order)}."
            )
        groups = [e if checks.is_list(e) or isinstance(e, set) else [e] for e in order]
        number = None if replaces is None else _number(replaces, "A ranking's number")
        return self._link.rank([list(map(_sample, group)) for group in groups], number)

    def unrank(self, number: int) -> None:
        """Withdraw a ranking. See `Optimizer.unrank` for the details.

        Args:
            number: The number that `rank` returned.

        Raises:
            InvalidValue: There is no ranking with that number.

        Examples:
            >>> from anyio.from_thread import start_blocking_portal
            >>> from asktell import Optimizer, remote
            >>> optimizer = Optimizer({"temp": (20, 80)}, objectives={"taste": "compare"})
            >>> with start_blocking_portal() as portal:
            ...     server, address = portal.start_task(remote.serve, optimizer, "tcp://127.0.0.1:0")
            ...     with remote.Client(address) as client:
            ...         number = client.rank([client.ask(), client.ask()])
            ...         client.unrank(number)
            ...     _ = server.cancel()
            >>> optimizer.rankings
            {}
        """
        self._link.unrank(_number(number, "A ranking's number"))

    def rankings(self) -> dict[int, list[list[int]]]:
        """Fetch the rankings that count, as `Optimizer.rankings` has them on the server.

        Returns:
            The rankings by number. Each is a list of groups of tied samples, best first. A sample
            is given by its `number`.

        Examples:
            >>> from anyio.from_thread import start_blocking_portal
            >>> from asktell import Optimizer, remote
            >>> optimizer = Optimizer({"temp": (20, 80)}, objectives={"taste": "compare"})
            >>> with start_blocking_portal() as portal:
            ...     server, address = portal.start_task(remote.serve, optimizer, "tcp://127.0.0.1:0")
            ...     with remote.Client(address) as client:
            ...         first, second = client.ask(), client.ask()
            ...         number = client.rank([second, first])
            ...         print(client.rankings())
            ...     _ = server.cancel()
            {1: [[1], [0]]}
        """
        return self._link.rankings()

    def report(self, candidate: RemoteCandidate | str, value: Value, *, step: int) -> bool:
        """Send the value after a step, and learn whether to go on.

        The call returns once the report is stored, and renews the lease. See `Optimizer.report`
        for the details.

        Args:
            candidate: A `RemoteCandidate` or its `id`.
            value: The value so far, or a dict of readings by name.
            step: The step that has just ended, counted from 1.

        Returns:
            Whether to go on. It is False if the evaluation is stopped early, or if someone else
            has closed the candidate. While another worker has taken the candidate over, it is
            True and the report is not stored.

        Raises:
            InvalidValue: The server refuses the report. The client still holds the candidate.

        Examples:
            >>> from anyio.from_thread import start_blocking_portal
            >>> from asktell import Optimizer, remote
            >>> optimizer = Optimizer({"temp": (20, 80)}, steps=9)
            >>> with start_blocking_portal() as portal:
            ...     server, address = portal.start_task(remote.serve, optimizer, "tcp://127.0.0.1:0")
            ...     with remote.Client(address) as client:
            ...         print(client.report(client.ask(), 3.5, step=1))
            ...     _ = server.cancel()
            True
        """
        link, id = self._link, _id(candidate)
        step = checks.whole(step, "The step", least=0)
        return link.report(id, step, link.result(id, RawReading(value)), is_paused=True)

    def fail(
        self,
        candidate: RemoteCandidate | str,
        reason: str | BaseException = "",
        *,
        params: PointLike | None = None,
        info: Mapping[str, Any] | None = None,
    ) -> None:
        """Record that a candidate's settings do not work. See `Optimizer.fail` for the details.

        The failure costs budget, and the search avoids those settings. If the fault lies with the
        worker, call `release` instead.

        Args:
            candidate: A `RemoteCandidate` or its `id`.
            reason: Why it failed, as text or an exception.
            params: The settings that were really used, if they differ.
            info: A small dict to keep with the failure.

        Examples:
            >>> from anyio.from_thread import start_blocking_portal
            >>> from asktell import Optimizer, remote
            >>> optimizer = Optimizer({"temp": (20, 80)}, budget=3)
            >>> with start_blocking_portal() as portal:
            ...     server, address = portal.start_task(remote.serve, optimizer, "tcp://127.0.0.1:0")
            ...     with remote.Client(address) as client:
            ...         client.fail(client.ask(), "It boiled over.")
            ...     _ = server.cancel()
            >>> optimizer.evaluation(0).status
            'failed'
        """
        failure = RawReading(params=params, info=info, reason=checked_reason(reason))
        self._deliver(_id(candidate), failure)

    def release(self, candidate: RemoteCandidate | str) -> None:
        """Give a candidate back, at no cost, to be offered again.

        Args:
            candidate: A `RemoteCandidate` or its `id`.

        Raises:
            UnknownCandidate: This client does not hold the candidate.

        Examples:
            >>> from anyio.from_thread import start_blocking_portal
            >>> from asktell import Optimizer, remote
            >>> optimizer = Optimizer({"temp": (20, 80)}, budget=3)
            >>> with start_blocking_portal() as portal:
            ...     server, address = portal.start_task(remote.serve, optimizer, "tcp://127.0.0.1:0")
            ...     with remote.Client(address) as client:
            ...         candidate = client.ask()
            ...         client.release(candidate)
            ...         print(client.ask().id == candidate.id)
            ...     _ = server.cancel()
            True
        """
        self._link.release(_id(candidate))

    def status(self) -> dict[str, Any]:
        """Fetch the state of the run.

        Returns:
            The dict that `Optimizer.status` returns on the server. Each id in it is a candidate's
            `number`.

        Examples:
            >>> from anyio.from_thread import start_blocking_portal
            >>> from asktell import Optimizer, remote
            >>> optimizer = Optimizer({"temp": (20, 80)}, budget=3)
            >>> with start_blocking_portal() as portal:
            ...     server, address = portal.start_task(remote.serve, optimizer, "tcp://127.0.0.1:0")
            ...     with remote.Client(address) as client:
            ...         print(client.status()["budget"])
            ...     _ = server.cancel()
            3
        """
        return self._link.status()

    def _deliver(self, id: str, reading: RawReading) -> None:
        self._link.deliver(id, self._link.result(id, reading), then_ask=False)


def _sample(given: Any) -> str | int:
    is_id = isinstance(given, RemoteCandidate | str)
    return _id(given) if is_id else _number(given, "A sample's number")


def _number(given: Any, what: str) -> int:
    """One that msgpack cannot hold is as unknown to the server as any other that is too large."""
    return min(checks.whole(given, what, least=0), 2**63)


def _id(candidate: RemoteCandidate | str) -> str:
    if isinstance(candidate, RemoteCandidate):
        return candidate.id
    return checks.text(candidate, "A remote candidate's id")
