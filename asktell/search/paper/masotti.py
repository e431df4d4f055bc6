"""The paper's method as a strategy."""

from asktell.search.context import Context
from asktell.search.paper.cascade import whole_run
from asktell.search.paper.constants import Constants
from asktell.search.protocol import Search


class Masotti(Constants):
    """The paper's method with the settings of `Constants`. An instance is a strategy."""

    def __call__(self, context: Context) -> Search[None]:
        return whole_run(context, self)
