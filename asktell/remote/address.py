"""Reads an address, and refuses one that other machines could reach unprotected. No I/O."""

import ipaddress
import re
import sys

from asktell.errors import InvalidValue
from asktell.problem import checks

_TCP = re.compile(r"(?:tcp://)?([\w.*-]+|\[[0-9A-Fa-f:.]+(?:%\w+)?\]):([0-9]{1,5}|\*)", re.ASCII)


def checked_address(address: str, *, has_keys: bool, insecure: bool) -> str:
    """The address as ZeroMQ takes it."""
    if checks.flag(insecure, "insecure") and has_keys:
        raise InvalidValue("Give keys or --insecure (insecure=True), not both.")
    if checks.text(address, "The address").startswith("ipc://") and address != "ipc://":
        if sys.platform == "win32":
            raise InvalidValue("ZeroMQ has no ipc:// on Windows. Write tcp://127.0.0.1:PORT.")
        return address
    match = _TCP.fullmatch(address)
    if match is None or (match[2] != "*" and int(match[2]) > 65_535):
        raise InvalidValue(
            f"{checks.shown(address)} is not an address. Write tcp://HOST:PORT or ipc://PATH."
        )
    # No name is looked up: it could mean another host by the time that it is used.
    host = "127.0.0.1" if match[1].lower() == "localhost" else match[1]
    if not (has_keys or insecure or _is_loopback(host)):
        raise InvalidValue(
            f"{address} is not a loopback address, so others could read and forge its messages. "
            "Make keys with 'asktell keygen' and pass --keys (keys=), or on a network that you "
            "trust pass --insecure (insecure=True)."
        )
    return f"tcp://{host}:{match[2]}"


def server_address(address: str, *, has_keys: bool, insecure: bool) -> str:
    """The same for a worker, which needs a definite host and port."""
    address = checked_address(address, has_keys=has_keys, insecure=insecure)
    if address.startswith("tcp://") and ("*" in address or address.endswith(":0")):
        raise InvalidValue(f"{address} is for binding. Give the server's host and port.")
    return address


def is_ipv6(address: str) -> bool:
    return address.startswith("tcp://[")


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return False
