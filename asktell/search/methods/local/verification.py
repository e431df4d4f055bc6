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
from asktell.search.methods.local.iterate import VERIFICATION, Iterate
from asktell.search.methods.local.kinks_and_plateaus import is_stationary
from asktell.search.methods.local.line_search import LineSearch
from asktell.search.methods.local.noise_level import NoiseLevel
from asktell.search.methods.local.state import LocalState
from asktell.search.outcome import Outcome
from asktell.search.runtime.rounds import Rounds

# A probe's rise is the change of the value over its length, to second order.
FIRST_LENGTH = 1e-5  # Share of a range. A fit's standard errors rest on these probes.
TRIES = 6  # Of a length.
MAX_FACTOR = 1e4  # From one length to the next.
MIN_RISE = 1e-8  # As a share of the remaining gain.
MIN_RELATIVE_RISE = 1e-12  # As a share of the value.
NOISE_MARGIN = 100.0  # The least rise, as a multiple of the noise.
MAX_RISE = 1e-3  # As a share of the remaining gain, unless the function is quadratic that far.
SCALE_MULTIPLE = 30.0  # A variable's scale, in lengths over which the value doubles.
UNRESOLVED_RISE = 1e-8  # Over the shortest move, as a share of the total gain.
MAX_VARIABLES = 20  # With more, the Hessian's cross terms cost too much.
PASSES = 4  # Measurements of the Hessian at most, while it is nearly singular.
SINGULAR = 1e-4  # The eigenvalue below which it is. In a fit, its square.
BACKTRACKS = 4  # Rounds of the line search.
NEGLIGIBLE_SHARE = 1e-3  # Of the least rise: a Newton step that predicts less may fail.
KINK_SHARE = 0.1  # Of its rise. A probe this far above its parabola halfway has crossed a kink.
INERT_LENGTH = 0.05  # Share of a range: a variable that needs a longer probe has next to no effect.


class Probe(NamedTuple):
    """The value at `t * move` is about f + slope * t + curvature * t**2 / 2, for |t| <= 1."""

    move: Array
    slope: float
    curvature: float
    rise: float
    # In a fit, of the residuals.
    difference: Array


def verify(state: LocalState) -> Rounds[bool]:
    """Move to the best probe, and leave the scales and Hessian for a search that goes on.

    True if the point has passed.
    """
    iterate, origin = state.iterate, state.at
    # A table of differences that was too long for the function has taken it for noise.
    state.noise = NoiseLevel(state.context.history)
    lengths = np.maximum(max(FIRST_LENGTH, state.noise_length), iterate.shortest)
    probes = yield from _probe(state, iterate, np.diag(lengths))
    lengths = np.array([np.abs(each.move).max() for each in probes])
    rises = np.array([each.rise for each in probes])
    finest = rises * np.minimum(iterate.shortest / lengths, 1) ** 2 * (iterate.cells == 0)
    unresolved = UNRESOLVED_RISE * max(abs(origin.value), state.total_gain)
    state.is_resolved = not (finest > unresolved).any()
    size = max(abs(origin.value), np.nanmin(rises, initial=math.inf, where=rises > 0))
    scales = state.scales * SCALE_MULTIPLE * lengths * np.sqrt(size / rises)
    scales = np.where(np.isnan(scales), state.scales, scales.clip(0, 1))
    is_inert = (rises < _rise_bounds(state)[0]) | (lengths * state.scales > INERT_LENGTH)
    effective = np.flatnonzero(~is_inert & (rises > 0))
    if effective.size or state.context.problem.least_squares:
        state.is_inert = is_inert & (iterate.cells == 0)
    if effective.size and not state.is_constrained:
        state.aside = probes[effective[rises[effective].argmin()]].move * state.scales
    has_passed, root = False, None
    if not state.is_constrained:
        has_passed, root = yield from _newton_test(state, iterate, probes)
    if has_passed and (yield from _is_kinked_at_corner(state, iterate, probes)):
        has_passed = yield from is_stationary(state)
    state.rescale(scales, root)
    return has_passed


def _rise_bounds(state: LocalState) -> tuple[float, float]:
    """The least rise that is clear of noise, and the most that is local."""
    value = abs(state.at.value)
    noise = max(MIN_RELATIVE_RISE * value, NOISE_MARGIN * state.noise.level(value))
    least, most = MIN_RISE * state.remaining_gain, MAX_RISE * state.remaining_gain
    return max(least, noise), max(most, NOISE_MARGIN * noise)


def _probe(state: LocalState, iterate: Iterate, moves: Array) -> Rounds[list[Probe]]:
    """Along each row of `moves`, at a length at which the rise lies within `_rise_bounds`.

    The rise is NaN where evaluations fail at every length.
    """
    problem, (least, most) = state.context.problem, _rise_bounds(state)
    roots = np.sqrt(problem.loss.weights(iterate.at.outputs)) if problem.loss else 1.0
    probes, due = dict[int, Probe](), dict(enumerate(moves))
    for _ in range(1 if problem.noisy else TRIES):
        due = {row: _inside(iterate, move) for row, move in due.items()}
        ahead = yield from iterate.evaluate(list(due.values()), VERIFICATION)
        # Where nothing has changed it does not look back: of equal results, the lowest x is best.
        shares = {
            row: -back if (back := min(float(iterate.max_multiple(-move)), 1)) > 0.01 else 0.5
            for (row, move), found in zip(due.items(), ahead, strict=True)
            if found and found.value != iterate.at.value and not problem.least_squares
        }
        back_moves = [share * due[row] for row, share in shares.items()]
        behind = yield from iterate.evaluate(back_moves, VERIFICATION)
        state.move_to_best(filter(None, ahead + behind))
        seconds = dict(zip(shares, behind, strict=True))
        for row, found in zip(list(due), ahead, strict=True):
            move, last = due.pop(row), probes.get(row)
            second = seconds.get(row, found)
            probe = _fit_probe(iterate.at, move, found, second, shares.get(row), roots)
            probes[row] = probe
            share = math.hypot(*move) / math.hypot(*last.move) if last else math.nan
            is_quadratic = last and last.rise / 2 < probe.rise / share**2 < 2 * last.rise
            if least <= probe.rise and (probe.rise <= most or is_quadratic):
                continue
            factor = np.sqrt(np.sqrt(least) * np.sqrt(most) / np.float64(probe.rise))
            factor = np.fmin(np.fmax(factor, 1 / MAX_FACTOR), MAX_FACTOR)
            factor = max(factor, 1 / np.abs(move / iterate.shortest).max())
            factor = min(factor, iterate.max_multiple(np.array([move, -move])).max())
            if problem.least_squares and not probe.rise:  # Its best point must keep its neighbours.
                factor = min(factor, float(iterate.max_multiple(move)) if move.sum() > 0 else 1)
            if not 0.5 < factor < 2:
                due[row] = factor * move
    return list(probes.values())


def _inside(iterate: Iterate, move: Array) -> Array:
    """The move, cut short by the cube, or turned round if that would leave too little of it."""
    ahead, behind = iterate.max_multiple(np.array([move, -move])).clip(0, 1).tolist()
    return move * float((ahead if ahead >= behind / 10 else -behind) or 1.0)


def _fit_probe(
    at: Outcome,
    move: Array,
    first: Outcome | None,
    last: Outcome | None,
    share: float | None,
    roots: Array | float,
) -> Probe:
    """From the outcomes after the move, and after this share of it. A fit needs only the first.

    Its residuals are multiplied by `roots`, of the weights that a loss gives them.
    """
    if not (first and last):
        return Probe(move, math.nan, math.nan, math.nan, at.outputs)
    difference = roots * (first.outputs - at.outputs)
    if share is None:
        rise = float(difference @ difference)
        return Probe(move, 2 * float(difference @ (roots * at.outputs)), 2 * rise, rise, difference)
    half = (first.value - at.value - (last.value - at.value) / share) / (1 - share)
    slope = first.value - at.value - half
    # A slope counts as the curvature that would use up the value at that rate.
    rise = abs(half) + abs(slope) * min(abs(slope) / (abs(at.value) or 1e-300), 1)
    return Probe(move, slope, 2 * half, rise, difference)


def _hessian(state: LocalState, iterate: Iterate, probes: list[Probe]) -> Rounds[Array]:
    """Of shape (k, k), in multiples of the probes' moves."""
    moves, slopes, curvatures, _, differences = map(np.array, zip(*probes, strict=True))
    if state.context.problem.least_squares:
        return np.asarray(2 * differences @ differences.T)
    hessian, alone = np.diag(curvatures), slopes / 2 + curvatures / 8
    pairs = list(combinations(range(len(moves) * (len(moves) <= MAX_VARIABLES)), 2))
    # Half of each move, so that the sum stays in the cube.
    mixed = [(moves[i] + moves[j]) / 2 for i, j in pairs]
    outcomes = yield from iterate.evaluate(mixed, VERIFICATION)
    state.move_to_best(filter(None, outcomes))
    for (i, j), found in zip(pairs, outcomes, strict=True):
        cross = found.value - iterate.at.value - alone[i] - alone[j] if found else 0.0
        hessian[i, j] = hessian[j, i] = 4 * cross
    return hessian


def _newton_test(
    state: LocalState, iterate: Iterate, probes: list[Probe]
) -> Rounds[tuple[bool, Array | None]]:
    """Whether Newton's step confirms the point, and R of shape (k, n) with R'R the inverse Hessian.

    Directions that are flat, or that a bound holds, are left out.
    """
    origin = iterate.at
    singular = SINGULAR ** (1 + state.context.problem.least_squares)
    for left in reversed(range(PASSES)):
        is_whole = not any(math.isnan(each.rise) for each in probes)
        held = [_is_at_bound(iterate, each) for each in probes]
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
        length = math.sqrt(_rise_bounds(state)[1] / 10)
        probes = yield from _probe(state, iterate, axes @ moves * length)
    root, gradient = axes @ moves, axes @ slopes
    predicted, noise = float(gradient @ gradient) / 2, state.noise.level(origin.value)
    if predicted > state.tolerance:
        step = iterate.project(-gradient @ root, root=root.T)
        slope = float(gradient @ np.linalg.lstsq(root.T, step, 0)[0])
        line = LineSearch(iterate, step, slope, noise)
        yield from line.search(BACKTRACKS)
        state.move_to_best([line.best])
    is_smooth = is_whole and predicted <= max(state.tolerance, NEGLIGIBLE_SHARE * rises.min())
    is_slight = origin.value - state.at.value < NEGLIGIBLE_SHARE * MAX_RISE * state.remaining_gain
    has_passed = is_smooth and (is_slight or state.is_close_to(origin))
    if has_passed and not state.context.problem.least_squares:
        is_kinked = yield from _is_kinked(iterate, probes)
        has_passed = not is_kinked or (yield from is_stationary(state))
    return has_passed, root


def _is_at_bound(iterate: Iterate, probe: Probe) -> bool:
    """Whether a bound bars the way down."""
    return probe.slope > 0 and bool(iterate.max_multiple(-probe.move) < 0.01)


def _is_kinked_at_corner(state: LocalState, iterate: Iterate, probes: list[Probe]) -> Rounds[bool]:
    """Whether leaving several bounds at once costs less than their slopes add up to."""
    held = [each for each in probes if _is_at_bound(iterate, each)]
    if len(held) < 2 or state.context.problem.least_squares:
        return False
    # Each adds the same rise, so that none hides another.
    rise = min(each.slope for each in held)
    move = np.mean([each.move * rise / each.slope for each in held], axis=0)
    [found] = yield from iterate.evaluate([move], VERIFICATION)
    return (
        found is not None and found.value - iterate.at.value < (1 - KINK_SHARE / len(held)) * rise
    )


def _is_kinked(iterate: Iterate, probes: list[Probe]) -> Rounds[bool]:
    """Three values always fit a parabola, so a fourth must show that it describes the function."""
    halfway = yield from iterate.evaluate([each.move / 2 for each in probes], VERIFICATION)
    return any(
        found.value - iterate.at.value - each.slope / 2 - each.curvature / 8
        > KINK_SHARE * each.rise
        for each, found in zip(probes, halfway, strict=True)
        if found
    )
