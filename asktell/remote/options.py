"""The defaults and checks that the functions and the commands share."""

from typing import Any

from asktell.errors import InvalidValue
from asktell.problem import checks

DEFAULT_ADDRESS = "tcp://127.0.0.1:5555"
LEASE_SECONDS = 60.0
SHORTEST_LEASE, LONGEST_LEASE = 0.1, 366 * 86_400.0
# Longer than a worker takes to find a server that has restarted.
LINGER_SECONDS = 3.0
# Long enough to reboot the server's machine.
RECONNECT_SECONDS = 300.0


def seconds(given: Any, what: str) -> float:
    """A length of time, where 0 means at once and infinity never."""
    value = checks.number(given, what)
    if not value >= 0:
        raise InvalidValue(f"{what} must be a number of seconds, 0 or more, not {value:g}.")
    return value


def lease_term(given: Any) -> float:
    term = checks.number(given, "The lease")
    if not term > 0:
        raise InvalidValue(f"The lease must be a number of seconds above 0, not {term:g}.")
    return min(max(term, SHORTEST_LEASE), LONGEST_LEASE)
