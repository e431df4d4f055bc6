"""The worker's side of the protocol, shared by `Client` and `work`.

A result that is handed to `deliver` ends up acknowledged, or in a spool file that the error names.
"""

import logging
import math
import os
import socket
import time
import uuid
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from asktell.arrays import Array
from asktell.drivers.names import ResultNames
from asktell.drivers.rounding.digits import Digits
from asktell.errors import AlreadyFinished, AskTellError, InvalidValue, UnknownCandidate
from asktell.problem import checks, choices
from asktell.problem.settings import SECONDS
from asktell.remote.connection import Connection, RemoteError
from asktell.remote.discovery import Locator
from asktell.remote.keys import PathLike, WorkerKeys
from asktell.remote.messages import MAX_NAME_LENGTH, Code, Message, wire_id
from asktell.remote.options import lease_term, seconds
from asktell.remote.renewer import Renewer
from asktell.remote.results import fixed_of, result_of
from asktell.remote.spool import Spooled
from asktell.state.qualified import PLAIN_KEYS
from asktell.state.raw_reading import RawReading


class NeedsMore(InvalidValue):
    """The study wants more of a result than one number."""


_ERRORS: dict[Any, type[AskTellError]] = {
    Code.BAD_REQUEST: InvalidValue,
    Code.BAD_RESULT: InvalidValue,
    Code.NEEDS_MORE: NeedsMore,
    Code.BAD_REPORT: InvalidValue,
    Code.CLOSED: AlreadyFinished,
    Code.BAD_RANKING: InvalidValue,
    Code.BAD_FIXED: InvalidValue,
    Code.BAD_DIGITS: InvalidValue,
    Code.UNKNOWN_ID: UnknownCandidate,
    Code.OTHER_STUDY: UnknownCandidate,
}

log = logging.getLogger("asktell.remote")


@dataclass(frozen=True, slots=True)
class RemoteCandidate:
    """A candidate that a `Client` got from a server.

    Attributes:
        id: Opaque text that identifies the candidate and its study. Keep it to tell the result
            later, from any client.
        number: The candidate's id within the study, as `asktell status` and `asktell export` show
            it. Use it for labels and folder names.
        x: The settings as an array, in the declared order. A choice is its index, and a
            conditional variable that is absent is NaN.
        params: The settings by name. A conditional variable that is absent has no key.

    Examples:
        >>> from anyio.from_thread import start_blocking_portal
        >>> from asktell import Optimizer, remote
        >>> optimizer = Optimizer({"temp": (20, 80)}, budget=3)
        >>> with start_blocking_portal() as portal:
        ...     server, address = portal.start_task(remote.serve, optimizer, "tcp://127.0.0.1:0")
        ...     with remote.Client(address) as client:
        ...         candidate = client.ask()
        ...     _ = server.cancel()
        >>> candidate.number, list(candidate.params)
        (0, ['temp'])
    """

    id: str
    number: int
    x: Array = field(compare=False, repr=False)
    params: dict[str, Any] = field(compare=False)


class Link:
    def __init__(
        self,
        address: str,
        *,
        name: str | None,
        keys: PathLike | None,
        insecure: bool,
        lease: float | None,
        reconnect_for: float,
        spool: PathLike,
        fixed: Any = None,
        digits: Mapping[str, Digits] | None = None,
    ) -> None:
        self._digits = {name: each._asdict() for name, each in (digits or {}).items()}
        # What the next asks fix.
        self.fixed = fixed_of(fixed)
        server = Locator(address, has_keys=keys is not None, insecure=insecure)
        name = f"{socket.gethostname()}-{os.getpid()}" if name is None else name
        self._name = checks.name(name, "A worker's name")[:MAX_NAME_LENGTH]
        self._term = None if lease is None else lease_term(lease)
        self._reconnect_for = seconds(reconnect_for, "reconnect_for")
        self._spool = Path(spool).absolute()
        if not self._spool.is_dir():
            raise InvalidValue(f"There is no folder {self._spool} for spool files. Create it.")
        own_keys = None if keys is None else WorkerKeys.read(keys)
        connect = partial(Connection, server, own_keys, self._name)
        self.connection = connect()
        self._renewer = Renewer(connect)
        self.leases = self._renewer.leases
        # It is used until it gets a point, so an ask that was interrupted loses none.
        self._token = uuid.uuid4().hex
        # The last "evaluate", for what it says of the study.
        self.offer: Message = {}
        # What the last ask said.
        self.done = False
        self.retry_at = 0.0

    def ask(self, at_most: float = math.inf) -> RemoteCandidate | None:
        """`at_most` cuts short the wait for a server that is down."""
        message = {"op": "ask", "token": self._token, **self._terms()}
        was_done, self._renewer.is_asking = self._renewer.heard_done, True
        try:
            reply = self._request(message, 0 if was_done else at_most)
        except RemoteError:
            if not was_done:
                raise
            reply = {"status": "done"}  # The server has ended, and nobody extended the run.
        return self._offered(reply)

    def rounded(self, candidate: RemoteCandidate) -> dict[str, Any]:
        """The settings of the last offer that its result must repeat."""
        return {name: candidate.params[name] for name in self.offer.get("rounded", ())}

    def result(self, id: str, reading: RawReading) -> Message:
        """The keys of a tell or a report. Call it as soon as the reading is there.

        The server's own clock would charge the time for which a result waits to be delivered.
        """
        result, names = result_of(reading, self.offer), ResultNames.offered(self.offer)
        is_measured = SECONDS in (*names.objectives, *names.constraints)
        if self.offer.get("budget_in") == SECONDS and id in self.leases and not is_measured:
            values = result.setdefault("values", {})
            if values.get(SECONDS) is None:
                values[SECONDS] = time.monotonic() - self.leases[id].began
        return result

    def report(
        self, id: str, step: int, result: Message, *, is_paused: bool, at_most: float = math.inf
    ) -> bool:
        """Whether to go on. `is_paused` says that the evaluation stands still until it knows."""
        lease, sent = self.leases.get(id), time.monotonic()
        message = {"op": "report", "id": id, "token": lease and lease.token, "step": step, **result}
        try:
            # After "lost" it goes on too, since its result may still be the first.
            goes_on: bool = self._request(message, at_most)["status"] != "stop"
        except AlreadyFinished:
            if lease is None:
                raise
            goes_on = False  # Somebody else has finished or cancelled it.
        finally:
            if lease and is_paused:
                lease.began += time.monotonic() - sent
        if not goes_on:
            self.leases.pop(id, None)
            self._renewer.is_asking = False
        return goes_on

    def deliver(self, id: str, result: Message, *, then_ask: bool) -> RemoteCandidate | None:
        told = {"id": id, **result}
        spooled = Spooled(self._spool, told | {"worker": self._name})
        asking = {"next": self._token, **self._terms()} if then_ask else {}
        try:
            self._check_is_understood(result)
            # It is spooled as soon as the server is late, in case this process is killed meanwhile.
            message = {"op": "tell", **told, **asking}
            reply = _checked(self.connection.request(message, self._reconnect_for, spooled.write))
        except AskTellError as error:
            if isinstance(error, RemoteError | UnknownCandidate):
                self.leases.pop(id, None)
            raise type(error)(f"{error} {spooled.write()}") from None
        except BaseException:
            log.warning("%s", spooled.write())
            raise
        spooled.discard()
        lease = self.leases.pop(id, None)
        self._renewer.is_asking = then_ask
        if lease is None and "contradicts" in reply:  # Its evaluator has merely come second.
            raise AlreadyFinished(f"It is kept, and not counted. {reply['contradicts']}")
        return self._offered(reply) if then_ask else None

    def release(self, id: str, at_most: float = math.inf) -> None:
        if id not in self.leases:
            raise UnknownCandidate(f"This client does not hold {checks.shown(id)}.")
        self._renewer.is_asking = False
        self._request({"op": "release", "id": id, "token": self.leases.pop(id).token}, at_most)

    def rank(self, order: list[list[str | int]], replaces: int | None) -> int:
        after = max(self.rankings(), default=0)
        reply = self._request({"op": "rank", "order": order, "after": after, "replaces": replaces})
        for id in (id for group in order for id in group):
            self.leases.pop(
                id if isinstance(id, str) else wire_id(self.offer.get("study", ""), id), None
            )
        self._renewer.is_asking = False
        return int(reply["number"])

    def unrank(self, number: int) -> None:
        self._request({"op": "unrank", "number": number})

    def rankings(self) -> dict[int, list[list[int]]]:
        listed = self._request({"op": "rankings"})["rankings"]
        return {each["number"]: each["order"] for each in listed}

    def status(self) -> Message:
        status = self._request({"op": "status"})
        del status["status"]
        return status

    def close(self, *, release: bool) -> None:
        try:
            with suppress(RemoteError):  # The leases run out instead.
                for id in list(self.leases) if release else ():
                    with suppress(UnknownCandidate):
                        self.release(id, at_most=0)
        finally:
            self._renewer.close()
            self.connection.close()

    def _check_is_understood(self, result: Message) -> None:
        """An older server would ignore the further keys, and take a limit for a reading."""
        is_old = self.offer and not self.offer.get("takes_qualifiers")
        if is_old and any(map(result.get, PLAIN_KEYS)):
            raise RemoteError("This server takes only plain numbers as readings. Update it.")

    def _terms(self) -> Message:
        return {"lease": self._term, "fixed": self.fixed, "digits": self._digits or None}

    def _request(self, message: Message, at_most: float = math.inf) -> Message:
        return _checked(self.connection.request(message, min(self._reconnect_for, at_most)))

    def _offered(self, reply: Message) -> RemoteCandidate | None:
        self.done = self._renewer.heard_done = reply["status"] == "done"
        self.retry_at = time.monotonic() + reply.get("retry", 0)
        if reply["status"] != "evaluate":
            return None
        self._renewer.hold(reply["id"], self._token, reply["lease"])
        self._token = uuid.uuid4().hex
        if self.offer and reply["study"] != self.offer["study"]:
            self.release(reply["id"])
            raise RemoteError(
                "Another study now runs at the server's address. Start the worker again if it "
                "is meant for that study too."
            )
        if "rounded" not in reply and self._digits.keys() & reply["params"].keys():
            self.release(reply["id"])
            raise RemoteError("This server cannot round to formats. Update it, or leave them out.")
        self.offer = reply
        params = {name: choices.with_tuples(value) for name, value in reply["params"].items()}
        return RemoteCandidate(reply["id"], reply["number"], np.array(reply["x"]), params)


def _checked(reply: Message) -> Message:
    if reply["status"] == "error":
        kind = _ERRORS.get(reply.get("code"), RemoteError)
        raise kind(f"The server refused: {reply.get('message')}")
    return reply
