"""Evaluate on other processes and machines, over ZeroMQ. bridges/PROTOCOL.md is the wire."""

from asktell.remote.client import Client
from asktell.remote.connection import RemoteError
from asktell.remote.link import RemoteCandidate
from asktell.remote.server import serve
from asktell.remote.worker import work

__all__ = ["Client", "RemoteCandidate", "RemoteError", "serve", "work"]
