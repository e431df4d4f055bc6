"""The test that a local search has converged, from fresh differences at lengths that it finds.

A search can stop early because its lengths, which are shares of a range, do not suit the function.
So each variable is probed at ever better lengths, as in the difference intervals of Gill, Murray,
Saunders and Wright (SIAM J. Sci. Stat. Comput. 4, 1983), and those give the variables' scales. Then
the whole Hessian is measured, again along its own axes while it is nearly singular, and the point
must withstand Newton's step. In a fit the residuals' differences give Gauss and Newton's Hessian.
"""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np

from asktell.arrays import Array
from asktell.search.methods.local.degenerate import is_stationary
from asktell.search.methods.local.iterate import VERIFICATION, Iterate
from asktell.search.methods.local.line_search import LineSearch
from asktell.search.methods.local.precision import Noise
from asktell.search.methods.local.state import State
from asktell.search.outcome import Outcome
from asktell.search.runtime.rounds import Rounds

# A rise is the change of the value, to second order, over a probe's length.
FIRST_LENGTH = 1e-5  # Share of a range. A fit's standard errors rest on these probes.
TRIES = 6  # Of a length.
MOST_FACTOR = 1e4  # From one length to the next.
LEAST_RISE = 1e-8  # Share of what may be left to gain,
LEAST_DIGITS = 1e-12  # share of the value,
CLEARANCE = 100.0  # and multiple of the noise.
MOST_RISE = 1e-3  # Share of what may be left, unless the function is quadratic that far.
REACH = 30.0  # A variable's scale, in lengths over which the value doubles.
COARSE = 1e-8  # Share of the depth: a larger rise over the shortest move is unresolved.
MAX_VARIABLES = 20  # With more, the Hessian's cross terms cost too much.
PASSES = 4  # Measurements of the Hessian,
SINGULAR = 1e-4  # while an eigenvalue is below this, or in a fit below its square.
BACKTRACKS = 4  # Rounds of the line search.
SMOOTH = 1e-3  # Share of the least rise: a Newton step that promises less may fail.
KINK = 0.1  # Share of a rise: so far above its parabola halfway, a probe has crossed a kink.
INERT = 0.05  # Share of a range: a variable that needs a longer probe has next to no effect.


class Probe(NamedTuple):
    """The value at `t * move` is about f + slope * t + curvature * t**2 / 2, for |t| <= 1."""

    move: Array
    slope: float
    curvature: float
    rise: float
    # In a fit, of the residuals.
    difference: Array


def verify(state: State) -> Rounds[bool]:
    """Move to the best probe, and leave the scales and Hessian for a search that goes on.

    True if the point has passed.
    """
    iterate, origin = state.iterate, state.at
    # A table of differences that was too long for the function has taken it for noise.
    state.noise = Noise(state.context.history)
    lengths = np.maximum(max(FIRST_LENGTH, state.noise_length), iterate.shortest)
    probes = yield from _probe(state, iterate, np.diag(lengths))
    lengths = np.array([np.abs(each.move).max() for each in probes])
    rises = np.array([each.rise for each in probes])
    finest = rises * np.minimum(iterate.shortest / lengths, 1) ** 2 * (iterate.cells == 0)
    state.is_resolved = not (finest > COARSE * max(abs(origin.value), state.depth)).any()
    size = max(abs(origin.value), np.nanmin(rises, initial=math.inf, where=rises > 0))
    scales = state.scales * REACH * lengths * np.sqrt(size / rises)
    scales = np.where(np.isnan(scales), state.scales, scales.clip(0, 1))
    is_inert = (rises < _band(state)[0]) | (lengths * state.scales > INERT)
    telling = np.flatnonzero(~is_inert & (rises > 0))
    if telling.size or state.context.problem.least_squares:
        state.is_inert = is_inert & (iterate.cells == 0)
    if telling.size and not state.is_bound:
        state.aside = probes[telling[rises[telling].argmin()]].move * state.scales
    has_passed, root = False, None
    if not state.is_bound:
        has_passed, root = yield from _newton(state, iterate, probes)
    if has_passed and (yield from _is_kinked_at_corner(state, iterate, probes)):
        has_passed = yield from is_stationary(state)
    state.rescale(scales, root)
    return has_passed


def _band(state: State) -> tuple[float, float]:
    """The least rise that is clear of noise, and the most that is local."""
    value = abs(state.at.value)
    noise = max(LEAST_DIGITS * value, CLEARANCE * state.noise.level(value))
    least, most = LEAST_RISE * state.scale, MOST_RISE * state.scale
    return max(least, noise), max(most, CLEARANCE * noise)


def _probe(state: State, iterate: Iterate, moves: Array) -> Rounds[list[Probe]]:
    """Along each row of `moves`, at a length at which the rise lies in the band.

    The rise is NaN where evaluations fail at every length.
    """
    problem, (least, most) = state.context.problem, _band(state)
    probes, due = dict[int, Probe](), dict(enumerate(moves))
    for _ in range(1 if problem.noisy else TRIES):
        due = {row: _inside(iterate, move) for row, move in due.items()}
        ahead = yield from iterate.visit(list(due.values()), VERIFICATION)
        # Where nothing has changed it does not look back: of equal results, the lowest x is best.
        shares = {
            row: -back if (back := min(float(iterate.room(-move)), 1)) > 0.01 else 0.5
            for (row, move), found in zip(due.items(), ahead, strict=True)
            if found and found.value != iterate.at.value and not problem.least_squares
        }
        behind = yield from iterate.visit([t * due[row] for row, t in shares.items()], VERIFICATION)
        state.move_to_best(filter(None, ahead + behind))
        seconds = dict(zip(shares, behind, strict=True))
        for row, found in zip(list(due), ahead, strict=True):
            move, last = due.pop(row), probes.get(row)
            probe = _measured(iterate.at, move, found, seconds.get(row, found), shares.get(row))
            probes[row] = probe
            share = math.hypot(*move) / math.hypot(*last.move) if last else math.nan
            is_quadratic = last and last.rise / 2 < probe.rise / share**2 < 2 * last.rise
            if least <= probe.rise and (probe.rise <= most or is_quadratic):
                continue
            factor = np.sqrt(np.sqrt(least) * np.sqrt(most) / np.float64(probe.rise))
            factor = np.fmin(np.fmax(factor, 1 / MOST_FACTOR), MOST_FACTOR)
            factor = max(factor, 1 / np.abs(move / iterate.shortest).max())
            factor = min(factor, iterate.room(np.array([move, -move])).max())
            if problem.least_squares and not probe.rise:  # Its best point must keep its neighbours.
                factor = min(factor, float(iterate.room(move)) if move.sum() > 0 else 1)
            if not 0.5 < factor < 2:
                due[row] = factor * move
    return list(probes.values())


def _inside(iterate: Iterate, move: Array) -> Array:
    """The move, cut short by the cube, or turned round if that would leave too little of it."""
    ahead, behind = iterate.room(np.array([move, -move])).clip(0, 1).tolist()
    return move * float((ahead if ahead >= behind / 10 else -behind) or 1.0)


def _measured(
    at: Outcome, move: Array, first: Outcome | None, last: Outcome | None, share: float | None
) -> Probe:
    """From the outcomes after the move, and after this share of it. A fit needs only the first."""
    if not (first and last):
        return Probe(move, math.nan, math.nan, math.nan, at.outputs)
    difference = first.outputs - at.outputs
    if share is None:
        rise = float(difference @ difference)
        return Probe(move, 2 * float(difference @ at.outputs), 2 * rise, rise, difference)
    half = (first.value - at.value - (last.value - at.value) / share) / (1 - share)
    slope = first.value - at.value - half
    # A slope counts as the curvature that would use up the value at that rate.
    rise = abs(half) + abs(slope) * min(abs(slope) / (abs(at.value) or 1e-300), 1)
    return Probe(move, slope, 2 * half, rise, difference)


def _hessian(state: State, iterate: Iterate, probes: list[Probe]) -> Rounds[Array]:
    """Of shape (k, k), in multiples of the probes' moves."""
    moves, slopes, curvatures, _, differences = map(np.array, zip(*probes, strict=True))
    if state.context.problem.least_squares:
        return np.asarray(2 * differences @ differences.T)
    hessian, alone = np.diag(curvatures), slopes / 2 + curvatures / 8
    pairs = list(combinations(range(len(moves) * (len(moves) <= MAX_VARIABLES)), 2))
    # Half of each move, so that the sum stays in the cube.
    outcomes = yield from iterate.visit([(moves[i] + moves[j]) / 2 for i, j in pairs], VERIFICATION)
    state.move_to_best(filter(None, outcomes))
    for (i, j), found in zip(pairs, outcomes, strict=True):
        cross = found.value - iterate.at.value - alone[i] - alone[j] if found else 0.0
        hessian[i, j] = hessian[j, i] = 4 * cross
    return hessian


def _newton(
    state: State, iterate: Iterate, probes: list[Probe]
) -> Rounds[tuple[bool, Array | None]]:
    """Whether Newton's step confirms the point, and R of shape (k, n) with R'R the inverse Hessian.

    Directions that are flat, or that a bound holds, are left out.
    """
    origin = iterate.at
    singular = SINGULAR ** (1 + state.context.problem.least_squares)
    for left in reversed(range(PASSES)):
        is_whole = not any(math.isnan(each.rise) for each in probes)
        held = [_is_held(iterate, each) for each in probes]
        probes = [e for e, is_held in zip(probes, held, strict=True) if e.rise > 0 and not is_held]
        if not probes:
            return is_whole and state.is_close_to(origin), None
        moves, slopes, _, rises, _ = map(np.array, zip(*probes, strict=True))
        hessian = yield from _hessian(state, iterate, probes)
        norms = np.sqrt(2 * rises)
        if not np.isfinite(hessian := hessian / norms / norms[:, None]).all():
            return False, None
        eigenvalues, axes = np.linalg.eigh(hessian)
        axes = axes.T / norms / np.sqrt(np.abs(eigenvalues).clip(1e-4 * singular))[:, None]
        if eigenvalues[0] > singular or not left:
            break
        probes = yield from _probe(state, iterate, axes @ moves * math.sqrt(_band(state)[1] / 10))
    root, gradient = axes @ moves, axes @ slopes
    promised, noise = float(gradient @ gradient) / 2, state.noise.level(origin.value)
    if promised > state.tolerance:
        step = iterate.project(-gradient @ root, root=root.T)
        slope = float(gradient @ np.linalg.lstsq(root.T, step, 0)[0])
        line = LineSearch(iterate, step, slope, noise)
        yield from line.search(BACKTRACKS)
        state.move_to_best([line.best])
    is_smooth = is_whole and promised <= max(state.tolerance, SMOOTH * rises.min())
    is_slight = origin.value - state.at.value < SMOOTH * MOST_RISE * state.scale
    has_passed = is_smooth and (is_slight or state.is_close_to(origin))
    if has_passed and not state.context.problem.least_squares:
        is_kinked = yield from _is_kinked(iterate, probes)
        has_passed = not is_kinked or (yield from is_stationary(state))
    return has_passed, root


def _is_held(iterate: Iterate, probe: Probe) -> bool:
    """Whether a bound bars the way down."""
    return probe.slope > 0 and bool(iterate.room(-probe.move) < 0.01)


def _is_kinked_at_corner(state: State, iterate: Iterate, probes: list[Probe]) -> Rounds[bool]:
    """Whether leaving several bounds at once costs less than their slopes add up to."""
    held = [each for each in probes if _is_held(iterate, each)]
    if len(held) < 2 or state.context.problem.least_squares:
        return False
    # Each adds the same rise, so that none hides another.
    rise = min(each.slope for each in held)
    move = np.mean([each.move * rise / each.slope for each in held], axis=0)
    [found] = yield from iterate.visit([move], VERIFICATION)
    return found is not None and found.value - iterate.at.value < (1 - KINK / len(held)) * rise


def _is_kinked(iterate: Iterate, probes: list[Probe]) -> Rounds[bool]:
    """Three values always fit a parabola, so a fourth must show that it describes the function."""
    halfway = yield from iterate.visit([each.move / 2 for each in probes], VERIFICATION)
    return any(
        found.value - iterate.at.value - each.slope / 2 - each.curvature / 8 > KINK * each.rise
        for each, found in zip(probes, halfway, strict=True)
        if found
    )
