"""For `same`: the values that a batch could share, of which the model picks one.

A *slice* is the part of the domain in which the shared variables have one set of values.
"""

from collections.abc import Iterator, Sequence
from itertools import chain, islice

import numpy as np

from asktell.arrays import Array
from asktell.problem.domain.domain import ComposedDomain
from asktell.problem.pins import Pins
from asktell.problem.space import Space
from asktell.search.context import Context
from asktell.session import instrument_position
from asktell.session.replay import Replay
from asktell.state.ledger import Ledger
from asktell.state.records import CANCELLED, RETRACTED

# The most slices that are tried for one that is not used up, and the most points listed of each.
MAX_SLICES = 300
MAX_LISTED = 1_000
# The number of new points in a sampled slice from which it is taken to hold any batch.
AMPLE_POINTS = 25


def shared_values(replay: Replay, names: Sequence[str], size: int) -> dict[str, float]:
    """The coordinates of these variables for a batch of `size`.

    Allowed samples give the slices, each with the points (k, d) of the cube that it could still
    offer, and `Batches.best` picks among those. `replay` has the ledger's pins and results.
    """
    from asktell.search.methods.bayes.batches import CONSTANTS, Batches  # It loads the models.

    problem, ledger = replay.problem, replay.ledger
    records, domain, encoding = ledger.records, replay.domain, replay.domain.encoding
    columns = list(map(records.space.column, names))
    if not (shared := np.isin(encoding.free, columns)).any():
        return {}
    if problem.start is not None and not ledger.spent + len(ledger.pending):
        # Without x0 the start is the centre of a hunch, which earlier results may overrule.
        x0, centre = ledger.settings.x0, encoding.to_user_units(problem.start[None])[0]
        if x0 is not None or not len(records.told()):
            return dict(zip(names, np.array(x0 or centre)[columns].tolist(), strict=True))
    context = Context(problem, problem.budget.remaining)
    batches = Batches(context, shared)
    samples = batches.samples()
    steps, here = domain.steps, np.empty(0)
    if steps is not None:  # Staying where it is comes first, since that is always possible.
        here = instrument_position.anchors(ledger)
        samples = np.vstack([encoding.locate(here[0]), samples]).clip(*steps.reach(encoding, here))
    slices = _Slices(ledger, replay.space, encoding.to_user_units(samples.clip(0, 1)), context.rng)
    offers: dict[tuple[float, ...], Array] = {}
    for count, x in enumerate(_allowed(domain, samples, context.rng)):
        values = tuple(x[columns].tolist())
        if values not in offers and (steps is None or steps.allow(here, x)):
            xs = slices.offers(dict(zip(names, values, strict=True)), x)
            offers[values] = encoding.locate(xs).clip(0, 1)
        found = sum(len(points) > 0 for points in offers.values())
        if found == CONSTANTS.slices or (found and count >= len(samples)):
            break
        if len(offers) == MAX_SLICES:
            break
    fallback = next(iter(offers), encoding.to_user_units(samples[-1:])[0, columns].tolist())
    offers = {values: points for values, points in offers.items() if len(points)}
    if not offers:  # Any allowed slice will do to find that nothing is left.
        return dict(zip(names, fallback, strict=True))
    size = size if slices.are_listed else min(size, AMPLE_POINTS)
    best = batches.best(list(offers.values()), size)
    return dict(zip(names, list(offers)[best], strict=True))


def _allowed(domain: ComposedDomain, samples: Array, rng: np.random.Generator) -> Iterator[Array]:
    """Points that the rules allow: the samples, and then those that are harder to find."""
    if domain.pool and len(rows := domain.pool.rows()):
        samples = np.vstack([samples[:10], rows[rng.integers(len(rows), size=len(samples))]])
    rare = islice(domain.allowed_points(rng), MAX_SLICES)
    return (
        placed[1] for placed in map(domain.place, chain(samples, rare, domain.cells())) if placed
    )


class _Slices:
    """`samples` (k, n) are settings that stand for any slice that is too large to list."""

    def __init__(
        self, ledger: Ledger, space: Space, samples: Array, rng: np.random.Generator
    ) -> None:
        self._ledger, self._space, self._samples, self._rng = ledger, space, samples, rng
        records = ledger.records
        statuses = records.column("status")
        is_used = statuses == CANCELLED if records.noisy else statuses != RETRACTED
        self._used = np.vstack([records.all_suggested()[is_used], records.all_x()[is_used]])
        self._keys = {x.tobytes() for x in self._used}
        # Whether they were counted, and not sampled.
        self.are_listed = True

    def offers(self, values: Pins, known: Array) -> Array:
        """The unused, allowed points (k, n) of a slice, in the user's units. `known` is one."""
        settings, space = self._ledger.settings, self._space
        pins, unknown = {**self._ledger.pins, **values}, self._ledger.unknown
        rules = settings.rules(space, unknown)
        part = settings.domain(space, pins, unknown, noisy=self._ledger.records.noisy)
        if part.pool is not None:
            part.pool.take(self._used)
            points = part.pool.rows()
            rows = self._rng.choice(len(points), min(len(points), MAX_LISTED), replace=False)
            return part.encoding.to_user_units(points[rows])
        if part.levels.all() and np.prod(part.levels, dtype=float) <= MAX_LISTED:
            cells = list(part.cells())
            points = np.reshape(cells, (len(cells), part.dimension))
        else:
            points, self.are_listed = part.approach(part.encoding.locate(self._samples)), False
        xs = np.vstack([known, part.encoding.to_user_units(points)])
        by_key = {x.tobytes(): row for row, x in enumerate(xs)}
        xs = xs[[row for key, row in by_key.items() if key not in self._keys]]
        xs = xs[~rules.exclude(xs)]
        return xs if rules.feasible is None else xs[list(map(rules.feasible, xs))]
