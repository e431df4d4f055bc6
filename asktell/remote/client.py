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
    """Talks to the server at `address`, and renews its leases meanwhile. Use one in each thread.

    name: how `status` shows this worker. By default, its host and process id.
    keys: a folder from `asktell keygen`, or a worker's secret key in one.
    insecure: allow an address other than loopback without keys.
    lease: after how many seconds of silence a point counts as lost. By default the server decides.
    reconnect_for: how many seconds a call waits for a server that is down.
    spool: the folder for results that the server did not take.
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
        """Stop renewing. Open candidates stay leased for their term, and can be told by id."""
        self.__exit__(None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        self._link.close(release=kind is not None)

    def ask(
        self, *, timeout: float | None = None, fixed: Mapping[str, Any] | None = None
    ) -> RemoteCandidate:
        """Wait for a candidate, or raise `Finished`.

        Raises `Waiting` after `timeout` seconds, or at once if the server may be waiting for a
        candidate that this client holds. `fixed` is as for `Optimizer.ask`.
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
        """Like `Optimizer.tell`. It returns once the result is stored, or spools it and raises.

        A later one for the same candidate or id fills in what was None, or left out.
        """
        self._deliver(_id(candidate), RawReading(value, constraints, params, info, is_final=False))

    def rank(self, order: Sequence[Any], *, replaces: int | None = None) -> int:
        """Like `Optimizer.rank`. A sample is a candidate, its id or its number.

        The favourite's number is `status()["best"]["id"]`.
        """
        if not checks.is_list(order):
            raise InvalidType(
                f"A ranking must be a list of samples, best first, not {checks.shown(order)}."
            )
        groups = [e if checks.is_list(e) or isinstance(e, set) else [e] for e in order]
        number = None if replaces is None else _number(replaces, "A ranking's number")
        return self._link.rank([list(map(_sample, group)) for group in groups], number)

    def unrank(self, number: int) -> None:
        """Withdraw a ranking."""
        self._link.unrank(_number(number, "A ranking's number"))

    def rankings(self) -> dict[int, list[list[int]]]:
        """What `Optimizer.rankings` is on the server. The samples are given by their numbers."""
        return self._link.rankings()

    def report(self, candidate: RemoteCandidate | str, value: Value, *, step: int) -> bool:
        """Like `Optimizer.report`. It returns once the report is stored, and says whether to go on.

        It is False too if somebody else has closed the candidate. While another worker has taken
        the candidate over it is True, and nothing is stored.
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
        """The point is bad: it costs budget, and the search avoids it."""
        failure = RawReading(params=params, info=info, reason=checked_reason(reason))
        self._deliver(_id(candidate), failure)

    def release(self, candidate: RemoteCandidate | str) -> None:
        """Give a candidate back, at no cost, to be offered again."""
        self._link.release(_id(candidate))

    def status(self) -> dict[str, Any]:
        """What `Optimizer.status` returns on the server."""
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
