"""Simulated live instruments: `max_step` and `drift`, beside SPSA and extremum seeking.

An instrument's output is a peak of height 100 over coupled knobs in [0, 1], read with noise. The
peak wanders, and the first setting gives 40% of it. No knob may move more than 0.05 between shots.
Each peer's gains are the best of a grid for that row's very instruments, by the delivered mean.

With `--events` something happens to the instrument in mid-run, and the run that goes on is compared
with a new one that starts from the same setting.
"""

import argparse
import math
from collections.abc import Callable, Generator
from itertools import product
from statistics import fmean, stdev
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

import asktell
from benchmarks.quality.model import Vector
from benchmarks.quality.tables import print_table

MAX_STEP = 0.05
# How far the peak moves in a shot.
DRIFTS = {"none": 0.0, "slow": 0.0005, "fast": 0.002}
EVENTS = ("outlier", "dropout", "failures", "jump", "pause", "pause and jump", "limit")
# The shots before an event, those that are scored after it, and after which `best` is read.
BEFORE, AFTER, LOOKS = 70, 40, (2, 3, 5, 10, 20, 40)
# The noise of the loss monitor, whose limit is 1. A shot is unsafe beyond three times as much.
LOSS_NOISE = 0.03
# A peer yields its next shot and the setting that it recommends, and is sent the reading.
Peer = Generator[tuple[Vector, Vector], float, None]


class Instrument:
    """The reported ones have a Gaussian peak or a Lorentzian one. Those for tuning have a sech."""

    def __init__(self, knobs: int, speed: float, shots: int, seed: int, tuning: bool) -> None:
        rng = np.random.default_rng([knobs, seed, tuning])
        turn = np.linalg.qr(rng.standard_normal((knobs, knobs)))[0]
        self._coupling = turn * np.geomspace(2.5, 7, knobs)
        self._shape = "sech" if tuning else ("gauss", "lorentz")[seed % 2]
        # The peak moves at a steady speed, in a direction that turns at random.
        peak, heading, peaks = rng.uniform(0.4, 0.6, knobs), rng.standard_normal(knobs), []
        for _ in range(shots):
            heading += 0.1 * rng.standard_normal(knobs) - 0.005 * heading - 0.3 * (peak - 0.5)
            peaks.append(peak := peak + speed * heading / np.linalg.norm(heading))
        self._peaks = np.array(peaks)
        self._errors = (0.5, 1, 2)[seed % 3] * rng.standard_normal(shots)
        offset = rng.standard_normal(knobs)
        offset *= {"gauss": 0.957, "lorentz": 1.225, "sech": 1.108}[self._shape] / np.linalg.norm(
            offset @ self._coupling
        )
        self.shots, self.x0 = shots, (peaks[0] + offset).clip(0, 1)

    def output(self, x: Vector, shot: int) -> float:
        z = (x - self._peaks[shot]) @ self._coupling
        square = float(z @ z)
        if self._shape == "sech":
            return 100 / math.cosh(math.sqrt(2 * square))
        return 100 * math.exp(-square) if self._shape == "gauss" else 100 / (1 + square)

    def read(self, x: Vector, shot: int) -> float:
        return self.output(x, shot) + float(self._errors[shot])


class Disturbed(Instrument):
    """A slowly drifting instrument with one event. Its size and its length vary with the seed.

    The beam is off for `dark` shots, which read 0 or fail. A jump leaves 15 to 60% of the output.
    A pause lasts a month. The limit on a loss cuts off the peak, and the loss rises by 20 to 80%.
    """

    def __init__(self, knobs: int, event: str, seed: int, tuning: bool) -> None:
        lengths = {"outlier": (1,), "dropout": (10, 4, 25), "failures": (10, 4, 25)}.get(
            event, (0,)
        )
        self.event, self.dark = event, lengths[seed // 2 % len(lengths)]
        super().__init__(knobs, DRIFTS["slow"], BEFORE + self.dark + AFTER + 1, seed, tuning)
        rng = np.random.default_rng([knobs, seed, tuning, 1])
        self._loss_errors = LOSS_NOISE * rng.standard_normal(self.shots)
        self._rise, self._uphill = rng.uniform(1.2, 1.8), self._peaks[0] - self.x0
        if "jump" in event:
            peak, left = self._peaks[BEFORE].copy(), rng.uniform(15, 60)
            stride = 0.002 * rng.standard_normal(knobs)
            while self.output(peak, BEFORE) > left:
                self._peaks[BEFORE:] += stride

    def loss(self, x: Vector, shot: int) -> float:
        """It reaches 1 at 80% of the way from the first setting to the peak."""
        way = float((x - self.x0) @ self._uphill / (self._uphill @ self._uphill))
        return math.exp(2 * (way - 0.8)) * (self._rise if shot >= BEFORE else 1)

    def readings(self, x: Vector, shot: int) -> dict[str, float]:
        value = self.read(x, shot)
        if BEFORE <= shot < BEFORE + self.dark:
            value = math.nan if self.event == "failures" else float(self._errors[shot])
        if self.event != "limit":
            return {"value": value}
        return {"value": value, "loss": self.loss(x, shot) + float(self._loss_errors[shot])}

    def time(self, shot: int) -> float:
        return 1e9 + 10 * shot + 30 * 86400 * ("pause" in self.event and shot >= BEFORE)


class Recovery(NamedTuple):
    """Of the shots after an event. An unsafe one delivers nothing."""

    delivered: float
    unsafe: int
    # At each look, how many standard errors `best.value` is off, and the true loss at `best`.
    misses: list[float]
    losses: list[float]


class Score(NamedTuple):
    """True outputs: the mean of all shots, and at the end of the recommended setting."""

    delivered: float
    at_the_end: float
    longest_move: float


def _score(instrument: Instrument, shots: list[Vector], answer: Vector) -> Score:
    delivered = fmean(instrument.output(x, shot) for shot, x in enumerate(shots))
    longest = float(np.abs(np.diff(shots, axis=0)).max())
    return Score(delivered, instrument.output(answer, len(shots) - 1), longest)


def spsa(x: Vector, gain: float, dither: float, rng: np.random.Generator) -> Peer:
    """Spall's two-sided form, with constant gains so that it tracks."""
    while True:
        signs = rng.choice([-1.0, 1.0], len(x))
        ahead = yield x + dither * signs, x
        behind = yield x - dither * signs, x
        move = gain * (ahead - behind) / (2 * dither) * signs
        x = (x + move.clip(-MAX_STEP, MAX_STEP)).clip(0, 1)


def extremum_seeking(x: Vector, gain: float, dither: float, rng: np.random.Generator) -> Peer:
    """A sinusoid for each knob, and a washout filter on the reading (Ariyur and Krstic)."""
    frequencies, phases = np.linspace(1.3, 2.5, len(x)), rng.uniform(0, 2 * math.pi, len(x))
    level = yield x, x
    while True:
        wave = math.sqrt(2) * np.sin(phases := phases + frequencies)
        surprise = (yield x + dither * wave, x) - level
        level += 0.3 * surprise
        x = (x + (gain / 2 * surprise / dither * wave).clip(-MAX_STEP, MAX_STEP)).clip(0, 1)


def _run_peer(instrument: Instrument, peer: Peer) -> Score:
    """A move that is too long is cut short, as a rate limiter would."""
    shots, (wanted, answer) = [instrument.x0], next(peer)
    for shot in range(1, instrument.shots):
        shots.append(wanted.clip(shots[-1] - MAX_STEP, shots[-1] + MAX_STEP).clip(0, 1))
        wanted, answer = peer.send(instrument.read(shots[-1], shot))
    return _score(instrument, shots, answer)


def _tuned(method: Callable[..., Peer], instruments: list[Instrument]) -> list[Score]:
    grid = product(np.geomspace(1e-5, 6.4e-4, 7), (0.007, 0.012, 0.018, 0.025, 0.04))
    runs = (
        [
            _run_peer(each, method(each.x0, gain, dither, np.random.default_rng(seed)))
            for seed, each in enumerate(instruments)
        ]
        for gain, dither in grid
    )
    return max(runs, key=lambda scores: fmean(score.delivered for score in scores))


def _optimizer(x0: Vector, seed: int, **options: Any) -> asktell.Optimizer:
    """With the same settings on every instrument, whether it drifts or not."""
    return asktell.Optimizer(
        [(0, 1)] * len(x0),
        x0=x0,
        seed=seed,
        maximize=True,
        drift=True,
        max_step=MAX_STEP,
        **options,
    )


def run_ours(instrument: Instrument, seed: int) -> Score:
    optimizer = _optimizer(instrument.x0, seed, budget=instrument.shots)
    shots = []
    for shot, candidate in enumerate(optimizer):
        optimizer.tell(candidate, instrument.read(candidate.x, shot))
        shots.append(candidate.x)
    assert optimizer.best
    return _score(instrument, shots, optimizer.best.x)


def _shoot(optimizer: asktell.Optimizer, instrument: Disturbed, shot: int) -> Vector:
    with mock.patch("time.time", lambda: instrument.time(shot)):
        candidate = optimizer.ask()
        optimizer.tell(candidate, instrument.readings(candidate.x, shot))
    return candidate.x


def _recovery(
    optimizer: asktell.Optimizer, instrument: Disturbed, looks: tuple[int, ...]
) -> Recovery:
    outputs, misses, losses, is_limited = [], [], [], instrument.event == "limit"
    for count, shot in enumerate(range(instrument.shots - AFTER - 1, instrument.shots - 1), 1):
        x = _shoot(optimizer, instrument, shot)
        is_unsafe = is_limited and instrument.loss(x, shot) > 1 + 3 * LOSS_NOISE
        outputs.append(0 if is_unsafe else instrument.output(x, shot))
        with mock.patch("time.time", return_value=instrument.time(shot)):
            best = optimizer.best if count in looks else None
        if best and best.stderr:
            misses.append(abs(best.value - instrument.output(best.x, shot)) / best.stderr)
        if best and is_limited:
            losses.append(instrument.loss(best.x, shot))
    return Recovery(fmean(outputs), outputs.count(0), misses, losses)


def run_event(instrument: Disturbed, seed: int) -> tuple[Recovery, Recovery]:
    """The run that goes on, and a new one from where it stood when the event came."""
    options = {"constraints": {"loss": (None, 1)}} if instrument.event == "limit" else {}
    optimizer = _optimizer(instrument.x0, seed, **options)
    shots = [_shoot(optimizer, instrument, shot) for shot in range(BEFORE + instrument.dark)]
    new = _optimizer(shots[BEFORE - 1], seed, **options)
    return _recovery(optimizer, instrument, LOOKS), _recovery(new, instrument, ())


def _print_events(options: argparse.Namespace) -> None:
    rows = []
    for event, knobs in product(options.events or EVENTS, options.knobs):
        runs = [
            run_event(Disturbed(knobs, event, seed, options.tuning), seed)
            for seed in range(options.seeds)
        ]
        ours, new = (fmean(run.delivered for run in each) for each in zip(*runs, strict=True))
        misses = [miss for run, _ in runs for miss in run.misses]
        cells = [f"{ours:.1f}", f"{new:.1f}", f"{ours / new:.2f}"]
        cells += [f"{sum(miss > 3 for miss in misses)} of {len(misses)}", "", ""]
        if losses := [loss for run, _ in runs for loss in run.losses]:
            unsafe = (fmean(run.unsafe for run in each) for each in zip(*runs, strict=True))
            cells[-2:] = ["{:.1f} ({:.1f})".format(*unsafe), f"{max(losses):.2f}"]
        rows.append([event, str(knobs), *cells])
    names = ["goes on", "new run", "ratio", "best off by 3 errors", "unsafe shots (new run)"]
    print_table(
        f"Mean delivered in the {AFTER} shots after an event",
        ["event", "knobs", *names, "highest loss at best"],
        rows,
    )


def _cells(ours: list[Score], peers: list[list[Score]], field: str) -> list[str]:
    own, *others = ([getattr(score, field) for score in runs] for runs in (ours, *peers))
    gains = np.subtract(own, max(others, key=fmean)).tolist()
    lead = f"{fmean(gains):+.1f} ± {stdev(gains) / len(gains) ** 0.5:.1f}"
    return [*(f"{fmean(each):.1f}" for each in (*others, own)), lead]


def _print_tracking(options: argparse.Namespace) -> None:
    rows, longest = [], 0.0
    for knobs, (drift, speed) in product(options.knobs, DRIFTS.items()):
        instruments = [
            Instrument(knobs, speed, options.shots, seed, options.tuning)
            for seed in range(options.seeds)
        ]
        ours = [run_ours(each, seed) for seed, each in enumerate(instruments)]
        peers = [_tuned(method, instruments) for method in (spsa, extremum_seeking)]
        longest = max(longest, *(score.longest_move for score in ours))
        cells = _cells(ours, peers, "delivered") + _cells(ours, peers, "at_the_end")
        rows.append([str(knobs), drift, *cells])
    names = ["SPSA", "seeking", "asktell", "lead"]
    print_table(
        f"Mean delivered, and output at the end. asktell's longest move was {longest:.6f}",
        ["knobs", "drift", *names, *(f"{name}, end" for name in names)],
        rows,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--knobs", type=int, nargs="+", default=[2, 5, 10])
    parser.add_argument("--shots", type=int, default=300)
    parser.add_argument("--seeds", type=int, default=12)
    parser.add_argument("--tuning", action="store_true", help="the instruments for tuning")
    parser.add_argument("--events", nargs="*", choices=EVENTS, help="these events, or else all")
    options = parser.parse_args()
    (_print_tracking if options.events is None else _print_events)(options)


if __name__ == "__main__":
    main()
