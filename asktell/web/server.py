"""The socket that the page is served on, and the addresses that lead to it."""

import errno
import ipaddress
import os
import socket

import psutil
import uvicorn
from starlette.types import ASGIApp

from asktell.errors import InvalidValue

# For a request that is under way when the server is told to stop.
GRACE_SECONDS = 10
# Windows has numbers of its own for these, and no text but "Unknown error".
_WSAEACCES, _WSAHOST_NOT_FOUND = 10013, 11001
_CAUSES = {
    errno.EADDRINUSE: "the port is in use",
    errno.EADDRNOTAVAIL: "this machine has no such address",
    **dict.fromkeys((errno.EACCES, _WSAEACCES), "the port is reserved or in use"),
}


def listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host.strip("[]"), port), family=family)
    except OSError as error:
        number = error.errno or 0
        is_name = not 0 < number < _WSAHOST_NOT_FOUND
        reason = "no host has that name" if is_name else _CAUSES.get(number) or os.strerror(number)
        raise InvalidValue(
            f"Cannot listen on {host}, port {port}: {reason}. Choose another --host or --port."
        ) from None
    # Connections inherit this. Without it a small answer waits 40 ms for an acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def addresses(host: str, port: int) -> list[str]:
    """Where a browser finds a socket with this name: on every interface, if it names none."""
    bound = ipaddress.ip_address(host)
    found = [host]
    if bound.is_unspecified:
        family = socket.AF_INET if bound.version == 4 else socket.AF_INET6
        interfaces = (each for listed in psutil.net_if_addrs().values() for each in listed)
        # One with a "%" holds on a single link, and browsers do not take it.
        found = [e.address for e in interfaces if e.family == family and "%" not in e.address]
    return [f"http://{f'[{each}]' if ':' in each else each}:{port}/" for each in found]


def make_server(app: ASGIApp) -> uvicorn.Server:
    config = uvicorn.Config(
        app,
        ws="none",
        lifespan="on",
        log_config=None,
        access_log=False,
        proxy_headers=False,
        server_header=False,
        timeout_graceful_shutdown=GRACE_SECONDS,
    )
    return uvicorn.Server(config)
