"""The method of Masotti's paper: its constants, and the cascade that they define."""

from dataclasses import dataclass

from asktell.search.context import Context
from asktell.search.protocol import Evaluate, Search


@dataclass(frozen=True, kw_only=True)
class Masotti:
    """The settings of the paper's method. An instance is a strategy."""

    stack_size: int = 120
    trials: int = 10
    rng: str = "pcg64"

    def __call__(self, context: Context) -> Search[None]:
        context.stage = "start"
        yield Evaluate([[at] * context.dimension for at in (0.25, 0.5, 0.75)])
        context.stage = "genetic"
        while context.remaining > 0:
            best = context.history.best
            shape = (min(8, context.remaining), context.dimension)
            if best is None:
                yield Evaluate(context.rng.random(shape))
            else:
                reach = 10 ** context.rng.uniform(-4, 0, (shape[0], 1))
                yield Evaluate(best.point + reach * context.rng.standard_normal(shape))
