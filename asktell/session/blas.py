"""Holds BLAS to one thread while a search runs.

Its matrices are small, so more threads only compete with the user's workers. They also round in
another order, after which a replay would not agree. BLAS leaves tiny ones to one thread by itself,
and a search that has no others is spared the time that the switching takes.
"""

import sys
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, Protocol, TypeVar


class Searching(Protocol):
    has_large_matrices: bool


S = TypeVar("S", bound=Searching)
T = TypeVar("T")


def on_one_thread(method: Callable[[S], T]) -> Callable[[S], T]:
    """Each call restores only what it changed, so calls may nest or overlap."""

    @wraps(method)
    def limited(self: S) -> T:
        if not self.has_large_matrices:
            return method(self)
        changed = []
        try:
            for library in _libraries("scipy.linalg" in sys.modules):
                if (count := library.get_num_threads() or 1) > 1:
                    changed.append((library, count))
                    library.set_num_threads(1)
            return method(self)
        finally:
            for library, count in changed:
                library.set_num_threads(count)

    return limited


@cache
def _libraries(with_scipy: bool) -> list[Any]:
    """Finding them is slow. SciPy brings a BLAS of its own, so its import starts a new list."""
    from threadpoolctl import ThreadpoolController

    return list(ThreadpoolController().select(user_api="blas").lib_controllers)
