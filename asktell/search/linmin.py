"""Minimization of a function of one variable on an interval.

The paper leaves its `linmin` to a companion paper, so this one is our own design. It keeps every
sample, never asks for one twice, and refines each valley that could hold the lowest value. The
thorough setting follows the idea of STEP (Swarzberg, Seront and Bersini) and of Brent-STEP
(Baudiš and Pošík): split the interval where the gentlest parabola would reach a new best.
"""

import math
from collections.abc import Generator, Iterable, Mapping
from numbers import Integral, Real
from typing import NamedTuple

from asktell.errors import InvalidType, InvalidValue
from asktell.search.line_samples import GOLDEN, LineSamples, Steps

# Four samples can show two valleys, and cost about one evaluation more than three.
FIRST_SAMPLES = 4
# Samples after which a line that is flat, or fails everywhere, is given up.
FLAT_SAMPLES = 8
# Golden sections alone narrow a line to 1e-12 of its length within this cap.
MAX_EVALUATIONS = 60
MAX_VALLEYS = 4

THOROUGH_MAX_EVALUATIONS = 200
SCAN_SAMPLES = 13
# While the thorough search is still choosing a valley, it resolves this share of the line.
COARSE = 1e-3
# The curvature of the valleys that it looks for, at most, as a multiple of the largest seen.
SHARPER = 2.0
# Their least depth below the best value, as a share of the scan's median less its best value.
DEEPER = 0.01
# Evaluations that it keeps for the final descent, unless that is over a third of all.
POLISH = 20


class LineMinimum(NamedTuple):
    """The lowest sample of a line search, as returned by `linmin`. It is a named tuple.

    Attributes:
        t: The position of the sample.
        value: Its value, which is +inf if every sample failed.

    Examples:
        >>> from asktell.search import linmin
        >>> search = linmin(0, 1, tol=0.1, known={0.2: 5.0, 0.7: 3.0}, max_evaluations=0)
        >>> try:
        ...     next(search)
        ... except StopIteration as stop:
        ...     print(stop.value)
        LineMinimum(t=0.7, value=3.0)
    """

    t: float
    value: float


def linmin(
    a: float,
    b: float,
    *,
    tol: float,
    known: Mapping[float, float] | None = None,
    thorough: bool = False,
    max_evaluations: int | None = None,
) -> Generator[float, float, LineMinimum]:
    """Minimize a function of one variable on the interval from `a` to `b`.

    It never calls the function. Like a search, it yields positions and is sent their values. A
    value that is not finite counts as a failure, which is worse than any other value.

    Args:
        a: The lower end of the interval. It may be sampled.
        b: The upper end of the interval. It may be sampled too.
        tol: How close the result must be to a local minimum. The search may end sooner if it
            reaches `max_evaluations`, or if the function is flat.
        known: Values that are already measured, by position. The search starts from them, and
            never asks for them again.
        thorough: Whether to scan the whole interval for hidden valleys. That takes several times
            as many evaluations.
        max_evaluations: The largest number of positions to yield. The default is 60, or 200 with
            `thorough`.

    Returns:
        A generator that yields positions, is sent their values, and returns a `LineMinimum`.

    Raises:
        InvalidType: An argument has the wrong type.
        InvalidValue: The ends are not finite or not in order, `tol` is not positive, a known
            position lies outside the interval, or `max_evaluations` leaves no sample.

    Examples:
        >>> from asktell.search import linmin
        >>> search = linmin(0, 1, tol=1e-6)
        >>> try:
        ...     t = next(search)
        ...     while True:
        ...         t = search.send((t - 0.3) ** 2)
        ... except StopIteration as stop:
        ...     print(round(stop.value.t, 4))
        0.3
    """
    known = known or {}
    if not isinstance(known, Mapping):
        raise InvalidType(f"known must map positions to values; it is {known!r:.80}.")
    if not all(isinstance(number, Real) for number in (a, b, tol, *known, *known.values())):
        raise InvalidType("a, b, tol and the positions and values in known must be numbers.")
    if not 0 <= b - a < math.inf:
        raise InvalidValue(f"linmin needs finite ends with a <= b; it has a={a} and b={b}.")
    if not tol > 0:
        raise InvalidValue(f"tol must be above 0, not {tol}.")
    if not all(a <= t <= b for t in known):
        raise InvalidValue(f"Every position in known must lie in [{a}, {b}].")
    if max_evaluations is None:
        max_evaluations = THOROUGH_MAX_EVALUATIONS if thorough else MAX_EVALUATIONS
    if not isinstance(max_evaluations, Integral):
        raise InvalidType(f"max_evaluations must be a whole number, not {max_evaluations!r:.80}.")
    if max_evaluations < (0 if known else 1):
        raise InvalidValue(f"max_evaluations={max_evaluations} leaves linmin without a sample.")
    floats = {float(t): float(value) for t, value in known.items()}
    return _lowest(LineSamples(float(a), float(b), floats, max_evaluations), float(tol), thorough)


def _lowest(
    samples: LineSamples, tol: float, thorough: bool
) -> Generator[float, float, LineMinimum]:
    yield from search_line(samples, tol, thorough=thorough)
    best = samples.lowest()
    return LineMinimum(samples.ts[best], samples.values[best])


def search_line(
    samples: LineSamples,
    tol: float,
    *,
    thorough: bool = False,
    confirm: bool = True,
    scan: Iterable[float] = (),
) -> Steps:
    """`linmin` without the checks, for the stages.

    Without `confirm`, it trusts a parabola that predicts a step below `tol`, which saves the two
    probes that would prove it. The positions in `scan` are sampled first.
    """
    a, b, values = samples.a, samples.b, samples.values
    tol = max(tol, 16 * math.ulp(max(abs(a), abs(b))))
    if not values:
        first = a + (b - a) * GOLDEN
        samples.add(first, (yield first))
    if thorough:
        yield from _explore(samples, max(tol, COARSE * (b - a)))
    for t in scan:
        if samples.left > 0 and samples.clearance(t) > tol:
            samples.add(t, (yield t))
    if len(values) < 2:
        yield from samples.fill(FIRST_SAMPLES, tol)
    while min(values) == max(values):
        count = len(values)
        yield from samples.fill(min(count + 1, FLAT_SAMPLES), tol)
        if len(values) == count:
            return
    yield from samples.refine(samples.lowest(), tol, confirm)
    for _ in range(MAX_VALLEYS - 1):
        valleys = samples.valleys()
        best = values[valleys[0]]
        rivals = [index for index in valleys[1:] if samples.lower_bound(index) < best]
        if not rivals:
            return
        yield from samples.refine(rivals[0], tol, confirm, best)


def _explore(samples: LineSamples, tol: float) -> Steps:
    """Scan the line, then sample wherever a lower value is most likely, until none is."""
    values = samples.values
    reserve = min(POLISH, samples.left // 3)
    count = min(SCAN_SAMPLES, (samples.left - reserve) // 2)
    spacing = (samples.b - samples.a) / max(count, 1)
    for index in range(count):
        # Even spacing would see a periodic function as a smooth one.
        t = samples.a + spacing * (index + 0.2 + 0.6 * (index * index * GOLDEN % 1))
        if samples.clearance(t) > max(spacing / 4, tol):
            samples.add(t, (yield t))
    for end in (samples.a, samples.b):
        if samples.left > reserve and samples.clearance(end) > tol:
            samples.add(end, (yield end))
    scanned = sorted(value for value in values if value < math.inf)
    spread = scanned[len(scanned) // 2] - scanned[0] if scanned else 0.0
    while samples.left > reserve and min(values) < math.inf:
        place = _promising_vertex(samples, tol)
        if place is None:
            place = _easiest_split(samples, tol, spread)
        if place is None:
            return
        samples.add(place, (yield place))


def _promising_vertex(samples: LineSamples, tol: float) -> float | None:
    """The lowest vertex of a valley's parabola, if it is below the best and not yet sampled."""
    ts, values = samples.ts, samples.values
    place, lowest = None, min(values)
    for index in samples.valleys():
        if 0 < index < len(ts) - 1:
            vertex, curvature = samples.parabola(index)
            step = abs(vertex - ts[index])
            if step > tol and (bottom := values[index] - curvature * step * step) < lowest:
                place, lowest = vertex, bottom
    return place


def _easiest_split(samples: LineSamples, tol: float, spread: float) -> float | None:
    """Where the gentlest parabola between two neighbours reaches a new best; None if too sharp."""
    ts = samples.ts
    best, worst = min(samples.values), max(value for value in samples.values if value < math.inf)
    margin = DEEPER * (spread or worst - best) or 1.0
    heights = [min(value, worst) - best + margin for value in samples.values]
    roots = [math.sqrt(height) for height in heights]
    sharpest, easiest, chosen, last_slope = 0.0, math.inf, None, 0.0
    for index in range(len(ts) - 1):
        gap = ts[index + 1] - ts[index]
        slope = (heights[index + 1] - heights[index]) / gap
        if index and (span := ts[index + 1] - ts[index - 1]) > 4 * tol:
            sharpest = max(sharpest, abs(slope - last_slope) / span)
        last_slope = slope
        if gap > 2 * tol and (difficulty := (roots[index] + roots[index + 1]) / gap) < easiest:
            easiest, chosen = difficulty, index
    if chosen is None or easiest * easiest > SHARPER * sharpest:
        return None
    share = roots[chosen] / (roots[chosen] + roots[chosen + 1])
    return ts[chosen] + (ts[chosen + 1] - ts[chosen]) * min(max(share, 0.3), 0.7)
