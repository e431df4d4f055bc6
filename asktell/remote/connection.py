"""A REQ socket that resends until it is answered. One thread uses it at a time.

A request is sent again when the connection breaks, and otherwise only after `SILENCE_SECONDS`, so a
busy server is not made busier.
"""

import logging
import math
import time
import uuid
from collections.abc import Callable

import zmq
from zmq.utils.monitor import recv_monitor_message

from asktell.errors import AskTellError, InvalidValue
from asktell.remote import messages
from asktell.remote.address import is_ipv6
from asktell.remote.discovery import Locator, NotFound, dialable
from asktell.remote.keys import WorkerKeys
from asktell.remote.messages import Code, Message, Refusal

# A connection that stays silent this long may lead to a machine that has gone.
SILENCE_SECONDS = 30.0
# Even a caller with a timeout of 0, or in a hurry, gives the server this long.
LEAST_SECONDS = 2.0
PAUSE_SECONDS = 0.2
POLL_MILLISECONDS = 100
MAX_REPLY_BYTES = 2**26

_REFUSED = zmq.EVENT_HANDSHAKE_FAILED_AUTH | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
_HUNG_UP = zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
_WATCHED = _REFUSED | _HUNG_UP | zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED
_KEY_ADVICE = "Both sides need keys from one 'asktell keygen' folder, or neither."
_NO_ANSWER = "It does not answer. Is 'asktell serve' running there?"

log = logging.getLogger("asktell.remote")


class RemoteError(AskTellError):
    """The server cannot be started or reached, or a worker cannot go on with it.

    It derives from `AskTellError`. If a result could not be delivered, the message names the spool
    file that holds it.

    Examples:
        >>> import asyncio, socket
        >>> from asktell import Optimizer, remote
        >>> with socket.create_server(("127.0.0.1", 0)) as taken:
        ...     address = f"tcp://127.0.0.1:{taken.getsockname()[1]}"
        ...     try:
        ...         asyncio.run(remote.serve(Optimizer({"temp": (20, 80)}), address))
        ...     except remote.RemoteError as error:
        ...         print(error)
        Cannot listen on tcp://127.0.0.1:...
    """


class Connection:
    def __init__(self, server: Locator, keys: WorkerKeys | None, worker: str) -> None:
        self._server, self._address, self._keys = server, server.shown, keys
        self._header = {"v": messages.VERSION, "worker": worker}
        self._context = zmq.Context()
        self._was_admitted = False
        self._trouble = self._not_found = ""
        self._open()
        # Once this says so, a request waits no more than `LEAST_SECONDS`.
        self.in_a_hurry: Callable[[], bool] = lambda: False

    def request(
        self, message: Message, timeout: float, when_late: Callable[[], object] | None = None
    ) -> Message:
        """The reply, which may be a refusal. `when_late` is called once if that takes a while."""
        [payload] = messages.pack(self._header | message)
        if len(payload) > messages.MAX_REQUEST_BYTES:  # The server would hang up without a word.
            raise InvalidValue(f"A request may take at most {messages.MAX_REQUEST_BYTES:,} bytes.")
        if self._context.closed:
            raise RemoteError("The client is closed.")
        started = time.monotonic()
        late, hurried, resend = started + LEAST_SECONDS, math.inf, started
        self._trouble = _NO_ANSWER
        while True:
            now = time.monotonic()
            is_heard = self._is_connected and self._is_awaiting and now < resend
            if now >= hurried or (now - started >= max(timeout, LEAST_SECONDS) and not is_heard):
                if message["op"] == "report":
                    self._reopen()  # Delivered later, it could stop an evaluation that has gone on.
                raise RemoteError(
                    f"Gave up on the server at {self._address} after {now - started:.0f} s. "
                    f"{self._trouble}"
                )
            if hurried == math.inf and self.in_a_hurry():
                hurried = now + LEAST_SECONDS
            if now >= late:
                late = math.inf
                if when_late:
                    when_late()
                if timeout > LEAST_SECONDS and not is_heard:
                    log.warning("Waiting for the server at %s. %s", self._address, self._trouble)
            if now >= resend:
                self._send(payload)
                resend = now + SILENCE_SECONDS
            if (reply := self._receive()) is not None:
                return reply
            if self._dialled and not self._is_connected and self._server.has_left(self._dialled):
                self._reopen()
            if not self._is_awaiting:
                # The longer the trouble lasts, the less often the server is bothered.
                resend = min(resend, now + min(PAUSE_SECONDS + (now - started) / 10, 2.0))

    def close(self) -> None:
        self._context.destroy(linger=0)

    def _open(self) -> None:
        socket = self._socket = self._context.socket(zmq.REQ)
        socket.linger, socket.sndtimeo, socket.tcp_keepalive = 0, 0, 1
        socket.reconnect_ivl_max = 500
        socket.maxmsgsize = MAX_REPLY_BYTES
        if self._keys:
            socket.curve_publickey, socket.curve_secretkey = self._keys.own
            socket.curve_serverkey = self._keys.server
        self._monitor = socket.get_monitor_socket(_WATCHED, f"inproc://{uuid.uuid4()}")
        self._poller = zmq.Poller()
        self._poller.register(socket, zmq.POLLIN)
        self._poller.register(self._monitor, zmq.POLLIN)
        self._dialled = ""
        self._is_connected = self._is_awaiting = False

    def _reopen(self) -> None:
        """A REQ socket that has lost its reply is stuck for good."""
        self._socket.disable_monitor()
        self._monitor.close(linger=0)
        self._socket.close()
        self._open()

    def _send(self, payload: bytes) -> None:
        if self._is_awaiting:
            self._reopen()
        try:
            if not self._dialled:
                self._dial()
            self._is_awaiting = True
            self._socket.send(payload)
        except NotFound as why:
            self._trouble = self._not_found = str(why)
        except zmq.Again:
            self._reopen()
        except zmq.ZMQError as error:
            raise InvalidValue(f"{self._address} cannot be used: {error}.") from None

    def _dial(self) -> None:
        address = self._server.address()
        endpoint = dialable(address)
        self._socket.ipv6 = is_ipv6(endpoint)
        self._socket.connect(endpoint)
        self._dialled = address
        if self._trouble == self._not_found:
            self._trouble = _NO_ANSWER

    def _receive(self) -> Message | None:
        ready = dict(self._poller.poll(POLL_MILLISECONDS))
        if self._socket in ready:
            return self._read(self._socket.recv_multipart()[-1])
        if self._monitor in ready:
            event = recv_monitor_message(self._monitor)["event"]
            self._is_connected = event == zmq.EVENT_HANDSHAKE_SUCCEEDED
            # The last reply of a server that has ended may be just behind the news of that.
            if not self._is_connected and not self._socket.poll(POLL_MILLISECONDS // 10):
                self._reopen()
            if event & _REFUSED:
                raise RemoteError(f"The server at {self._address} refused us. {_KEY_ADVICE}")
            if event & _HUNG_UP and not self._was_admitted:
                self._trouble = f"It hangs up at once, as it does for a wrong key. {_KEY_ADVICE}"
        return None

    def _read(self, payload: bytes) -> Message | None:
        self._is_awaiting, self._was_admitted = False, True
        try:
            reply = messages.unpack(payload)
        except Refusal:
            reply = {}
        if not isinstance(reply.get("status"), str):
            raise RemoteError(f"What answers at {self._address} is not an asktell server.")
        if reply.get("code") != Code.UNAVAILABLE:
            return reply
        self._trouble = str(reply.get("message"))
        return None
