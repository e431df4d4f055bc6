"""The search methods and their scheduler, and what you need to write a search of your own.

A search is a generator. It yields points of the unit cube, is sent their values, and always
minimizes. Pass a function that makes one from a `Context` as the `strategy` of an optimizer.
A search does no I/O, and uses no clock and no global random state, so a study can replay it.

The names in `__all__` are stable. `asktell.search.stages` and `asktell.search.stack.Stack` are
provisional, and everything else in this package is private.
"""

from asktell.search.context import Context
from asktell.search.linmin import LineMinimum, linmin
from asktell.search.outcome import Outcome
from asktell.search.protocol import Evaluate, Fork, Search

__all__ = ["Context", "Evaluate", "Fork", "LineMinimum", "Outcome", "Search", "linmin"]
