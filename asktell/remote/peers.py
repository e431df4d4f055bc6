"""Which user of this machine is at the other end of a connection. Only Linux says.

For TCP it asks the kernel for the peer's own socket, by sock_diag(7).
"""

import os
import socket
import struct
import sys
from contextlib import suppress

_NETLINK_SOCK_DIAG, _SOCK_DIAG_BY_FAMILY, _NLM_F_REQUEST = 4, 20, 1
# nlmsghdr and inet_diag_req_v2. Ports and addresses are in network order, and so packed beforehand.
_REQUEST = struct.Struct("=IHHII BBxxI 2s2s16s16sI8s")
# Of nlmsghdr and inet_diag_msg: the message's type, and the socket's uid and inode.
_REPLY = struct.Struct("=4xH10x 64xII")
_ALL_STATES, _NO_COOKIE = 2**32 - 1, b"\xff" * 8


def can_tell_users() -> bool:
    """A sandbox may lack sock_diag, so this tries it on a listening socket of its own."""
    if sys.platform == "linux":
        with suppress(OSError), socket.create_server(("127.0.0.1", 0)) as own:
            return _owner(own.family, own.getsockname(), ("0.0.0.0", 0)) == os.geteuid()
    return False


def is_own_user(descriptor: int) -> bool | None:
    """Whether the peer is this process's user, or root. None if it has gone."""
    if sys.platform == "linux":
        with suppress(OSError, ValueError):
            connection = socket.socket(fileno=descriptor)
            try:
                user = _peer_user(connection)
            finally:
                connection.detach()  # It is ZeroMQ's.
            return None if user is None else user in (0, os.geteuid())
    return None


def _peer_user(connection: socket.socket) -> int | None:
    if sys.platform == "linux" and connection.family == socket.AF_UNIX:
        credentials = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12)
        return int(struct.unpack("=iII", credentials)[1])
    return _owner(connection.family, connection.getpeername(), connection.getsockname())


def _owner(family: int, near: tuple[str, int], far: tuple[str, int]) -> int | None:
    if sys.platform != "linux":
        return None
    ports = (end[1].to_bytes(2, "big") for end in (near, far))
    hosts = (socket.inet_pton(family, end[0]) for end in (near, far))
    header = _REQUEST.size, _SOCK_DIAG_BY_FAMILY, _NLM_F_REQUEST, 0, 0
    wanted = family, socket.IPPROTO_TCP, _ALL_STATES, *ports, *hosts, 0, _NO_COOKIE
    with socket.socket(socket.AF_NETLINK, socket.SOCK_DGRAM, _NETLINK_SOCK_DIAG) as kernel:
        kernel.send(_REQUEST.pack(*header, *wanted))
        kind, user, inode = _REPLY.unpack_from(kernel.recv(4_096).ljust(_REPLY.size))
    # A socket that its process has closed has no inode, and passes for root's.
    return int(user) if kind == _SOCK_DIAG_BY_FAMILY and inode else None
