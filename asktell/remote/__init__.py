"""Evaluate on other processes and machines, over ZeroMQ. bridges/PROTOCOL.md is the wire."""

import importlib
from typing import TYPE_CHECKING, Any

__all__ = ["Client", "RemoteCandidate", "RemoteError", "serve", "work"]

if TYPE_CHECKING:
    from asktell.remote.client import Client
    from asktell.remote.connection import RemoteError
    from asktell.remote.link import RemoteCandidate
    from asktell.remote.server import serve
    from asktell.remote.worker import work
else:
    _MODULES = dict(zip(__all__, ("client", "link", "connection", "server", "worker"), strict=True))

    def __getattr__(name: str) -> Any:
        # A worker needs no event loop, and `asktell --help` no ZeroMQ.
        if name in _MODULES:
            return getattr(importlib.import_module(f"asktell.remote.{_MODULES[name]}"), name)
        raise AttributeError(f"module 'asktell.remote' has no attribute {name!r}")
