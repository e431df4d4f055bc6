"""How far a descent goes along its direction: a line search that knows the slope at its start."""

import math

import numpy as np

from asktell.arrays import Array
from asktell.search.methods.local.iterate import DESCENT, Iterate
from asktell.search.runtime.rounds import Round, Rounds

# Tuned on BBOB's instances 1 to 5.
CONTENT = 0.1  # It ends when its parabola promises less than this share more.
MAX_ROUNDS = 10
# Multiples of a length that was tried.
ALTERNATIVES = (1, 0.6, 1.6, 0.25, 4, 0.08)  # For spare workers.
LEAST_BACKTRACK, MOST_BACKTRACK = 0.05, 0.5
STRIDE = 4.0  # Where no curvature shows.
MAX_STRIDE = 30.0


class LineSearch:
    """Minimize f(start + t * direction) over t > 0 by parabolas, given df/dt at 0 as `slope`.

    `best` is the best sample so far, and `guess` the t to try next; None when content.
    """

    def __init__(self, start: Iterate, direction: Array, slope: float, noise: float) -> None:
        self.best = start.at
        self.samples = {0.0: start.at}
        self.guess: float | None = 1.0
        self._start = start
        self._direction = direction
        self._slope = np.float64(slope)  # Which may overflow, or divide by zero.
        self._noise = noise
        self._rounds: list[tuple[Round, list[float]]] = []

    def point_at(self, length: float) -> Array:
        return self._start.moved(length * self._direction).clip(0, 1)

    def search(self, rounds: int = MAX_ROUNDS) -> Rounds[None]:
        while self.guess is not None and len(self._rounds) < rounds:
            lengths = [self.guess * factor for factor in ALTERNATIVES]
            self._rounds.append((round := Round(DESCENT, map(self.point_at, lengths)), lengths))
            while not round.answers:
                yield round
            samples = self.samples
            for round, tried in self._rounds:
                samples |= {tried[position]: each for position, each in round.answers.items()}
            self.best = min(samples.values(), key=lambda outcome: outcome.cost)
            rises = {length: each.cost - self._start.at.value for length, each in samples.items()}
            guess = _next_length(rises, self._slope, self._noise)
            self.guess = guess if guess and math.isfinite(guess) else None


def _next_length(rises: dict[float, float], slope: float, noise: float) -> float | None:
    """Where to sample next, or None if the best sample is good enough.

    `rises` maps each t to f(t) - f(0). The next t is the safeguarded vertex of the parabola through
    the best sample and its neighbours, or the slope at 0 (Nocedal and Wright, section 3.5).
    """
    lengths = sorted(rises)
    best = min(range(len(lengths)), key=lambda index: rises[lengths[index]])
    t, rise = lengths[best], rises[lengths[best]]
    if best == 0:
        t, rise = lengths[1], rises[lengths[1]]
        if -slope * t < 4 * noise:  # A shorter step could not show its gain.
            is_level = rises[lengths[-1]] < 4 * noise and lengths[-1] < MAX_STRIDE
            return lengths[-1] * STRIDE if is_level else None
        return t * min(max(-slope * t / (2 * (rise - slope * t)), LEAST_BACKTRACK), MOST_BACKTRACK)
    is_last = best == len(lengths) - 1
    if best == 1:
        curvature = (rise - slope * t) / t**2
        here = slope + 2 * curvature * t
    else:
        a, b = lengths[best - 1], lengths[best - 2 if is_last else best + 1]
        to_a, to_b = (rises[a] - rise) / (a - t), (rises[b] - rise) / (b - t)
        curvature = (to_b - to_a) / (b - a)
        here = to_a - curvature * (a - t)
    if not math.isfinite(curvature):
        return None
    if curvature <= 0:
        return t * STRIDE if is_last and here < 0 else None
    if here * here / (4 * curvature) < noise - CONTENT * rise:
        return None
    vertex = t - here / (2 * curvature)
    upper = t * MAX_STRIDE if is_last else (t + lengths[best + 1]) / 2
    return min(max(vertex, (t + lengths[best - 1]) / 2), upper)
