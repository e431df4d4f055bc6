"""What one ask holds still: what it fixes, what is given, and what its batch is to share."""

import math
from collections.abc import Collection, Iterator, Sequence
from itertools import chain, islice

import numpy as np

from asktell.arrays import Array
from asktell.errors import NothingFeasible
from asktell.problem import pins
from asktell.problem.cube import Cube
from asktell.problem.pins import Pins
from asktell.problem.space import Space
from asktell.search.context import Context
from asktell.session import course, window
from asktell.session.replay import Replay
from asktell.state.events import Asked, Cancelled, Pinned
from asktell.state.journal import Journal
from asktell.state.ledger import Ledger
from asktell.state.records import CANCELLED, COMPLETED, RETRACTED

# Slices that are looked at for one that is not used up, and the points of each that are judged.
MAX_SLICES = 300
MAX_LISTED = 1_000
# A slice in which a sample finds so many new points is taken to have room for any batch.
SURE = 25


def pin(journal: Journal, values: Pins, *, anew: bool = False) -> None:
    """Begin an epoch with these pins, unless the present one has them."""
    ledger = journal.ledger
    unseen = ledger.settings.unseen_given(ledger.records.space)
    seen = {name: value for name, value in values.items() if name not in unseen}
    if anew or seen != ledger.pins:
        journal.record(Pinned(seen))


def may_offer(ledger: Ledger, id: int) -> bool:
    """Since it was first handed out, a range may have narrowed, or a rule changed."""
    return ledger.settings.rules(ledger.records.space).admit(ledger.records.suggested(id))


def released(
    journal: Journal, count: int, fixed: Pins, same: Sequence[str]
) -> tuple[list[int], dict[str, float]]:
    """The candidates to offer again, and the values to hold: the first decides for `same`.

    Those that the domain no longer admits are cancelled. So are those that `max_step` does not
    allow now, since the candidates after them would start from where the instrument never was.
    """
    again: list[int] = []
    ledger, held = journal.ledger, dict(fixed)
    steps = ledger.settings.rules(ledger.records.space).steps
    here = course.position(ledger, ledger.released) if steps else np.empty(0)
    for id in sorted(ledger.released) if steps else list(ledger.released):
        if len(again) == count:
            break
        x, column = ledger.records.suggested(id), ledger.records.space.column
        fits = not any(abs(x[column(name)] - value) > 0 for name, value in held.items())
        if not may_offer(ledger, id) or (steps and not (fits and steps.allow(here, x))):
            journal.record(Cancelled(id))
        elif fits:
            again.append(id)
            here = x
            held |= {name: x.item(column(name)) for name in same}
    return again, held


def latest_given(ledger: Ledger, names: Collection[str]) -> dict[str, float]:
    """Of each, the last value that was stated. Before there is one: that of x0, or the nominal."""
    records, space, x0 = ledger.records, ledger.records.space, ledger.settings.x0
    nominal, latest = pins.nominal(space), {}
    for name in names:
        at = space.column(name)
        stated = (
            records.x(id).item(at)
            for id in reversed(range(records.count))
            if records.status(id) == COMPLETED
            or (id in ledger.pending and name not in records.assumed.get(id, ()))
        )
        values = chain(stated, [] if x0 is None else [x0[at]], [nominal[name]])
        value = next(each for each in values if not math.isnan(each))
        latest[name] = min(max(value, space.low.item(at)), space.high.item(at))
    return latest


def state_given(asked: Asked, fixed: Pins, assumed: Pins, space: Space) -> None:
    """Also those that the search does not see."""
    asked.x = asked.x.copy()
    for name in space.given:
        asked.x[space.column(name)] = fixed[name] if name in fixed else assumed[name]
    asked.x = space.without_absent(asked.x)
    asked.assumed = present(assumed, asked.x, space)


def present(names: Collection[str], x: Array, space: Space) -> list[str] | None:
    return [name for name in names if not math.isnan(x[space.column(name)])] or None


def check_possible(ledger: Ledger, held: Pins) -> None:
    space = ledger.records.space
    if not held.items() <= ledger.pins.items():
        try:
            window.check_possible(ledger, space, held)
        except NothingFeasible as error:
            raise NothingFeasible(f"With {pins.described(held, space)}: {error}") from None


def shared_values(
    ledger: Ledger, replay: Replay, names: Sequence[str], size: int
) -> dict[str, float]:
    """The values of these variables for a batch. `replay` has the ledger's pins and results."""
    from asktell.search.methods.bayes.batches import CONSTANTS, Batches  # It loads the models.

    problem = replay.problem
    records, cube = ledger.records, problem.domain
    assert isinstance(cube, Cube)
    columns = list(map(records.space.column, names))
    if not (shared := np.isin(cube.free, columns)).any():
        return {}
    if problem.start is not None and not ledger.spent + len(ledger.pending):
        return dict(zip(names, np.array(ledger.settings.x0)[columns].tolist(), strict=True))
    context = Context(problem, problem.remaining)
    batches = Batches(context, shared)
    samples = batches.samples()
    steps, here = cube.steps, np.empty(0)
    if steps is not None:  # Staying where it is comes first, since that is always possible.
        here = course.position(ledger)
        samples = np.vstack([cube.locate(here), samples]).clip(*cube.reach_from(here))
    slices = _Slices(ledger, replay.space, cube.to_user_units(samples.clip(0, 1)), context.rng)
    options: dict[tuple[float, ...], Array] = {}
    for count, x in enumerate(_allowed(cube, samples, context.rng)):
        values = tuple(x[columns].tolist())
        if values not in options and (steps is None or steps.allow(here, x)):
            xs = slices.offers(dict(zip(names, values, strict=True)), x)
            options[values] = cube.locate(xs).clip(0, 1)
        found = sum(len(points) > 0 for points in options.values())
        if found == CONSTANTS.slices or (found and count >= len(samples)):
            break
        if len(options) == MAX_SLICES:
            break
    anywhere = next(iter(options), cube.to_user_units(samples[-1:])[0, columns].tolist())
    options = {values: points for values, points in options.items() if len(points)}
    if not options:  # Any allowed slice will do to find that nothing is left.
        return dict(zip(names, anywhere, strict=True))
    best = batches.best(list(options.values()), size if slices.are_listed else min(size, SURE))
    return dict(zip(names, list(options)[best], strict=True))


def _allowed(cube: Cube, samples: Array, rng: np.random.Generator) -> Iterator[Array]:
    """Points that the rules allow: the samples, and then those that are harder to find."""
    if (rows := cube.rows()) is not None and len(rows):
        samples = np.vstack([samples[:10], rows[rng.integers(len(rows), size=len(samples))]])
    rare = islice(cube.allowed_points(rng), MAX_SLICES)
    return (placed[1] for placed in map(cube.place, chain(samples, rare, cube.cells())) if placed)


class _Slices:
    """What could be offered, for each value of the shared variables."""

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
        """In the user's units. `known` is one point of the slice."""
        settings, space = self._ledger.settings, self._space
        part, rules = settings.cube(space, {**self._ledger.pins, **values}), settings.rules(space)
        part.take(self._used)
        if (points := part.rows()) is not None:
            rows = self._rng.choice(len(points), min(len(points), MAX_LISTED), replace=False)
            return part.to_user_units(points[rows])
        if part.levels.all() and np.prod(part.levels, dtype=float) <= MAX_LISTED:
            cells = list(part.cells())
            points = np.reshape(cells, (len(cells), part.dimension))
        else:
            points, self.are_listed = part.approach(part.locate(self._samples)), False
        xs = np.vstack([known, part.to_user_units(points)])
        by_key = {x.tobytes(): row for row, x in enumerate(xs)}
        xs = xs[[row for key, row in by_key.items() if key not in self._keys]]
        xs = xs[~rules.exclude(xs)]
        return xs if rules.feasible is None else xs[list(map(rules.feasible, xs))]
