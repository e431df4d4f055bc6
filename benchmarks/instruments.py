"""Simulated live instruments: `max_step` and `drift`, beside SPSA and extremum seeking.

An instrument's output is a peak of height 100 over coupled knobs in [0, 1], read with noise. The
peak wanders, and the first setting gives 40% of it. No knob may move more than 0.05 between shots.
Each peer's gains are the best of a grid for that row's very instruments, by the delivered mean.
"""

import argparse
import math
from collections.abc import Callable, Generator
from itertools import product
from statistics import fmean, stdev
from typing import NamedTuple

import numpy as np

import asktell
from benchmarks.quality.model import Vector
from benchmarks.quality.tables import print_table

MAX_STEP = 0.05
# How far the peak moves in a shot.
DRIFTS = {"none": 0.0, "slow": 0.0005, "fast": 0.002}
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


def run_ours(instrument: Instrument, seed: int) -> Score:
    """With the same settings on every instrument, whether it drifts or not."""
    optimizer = asktell.Optimizer(
        [(0, 1)] * len(instrument.x0),
        x0=instrument.x0,
        budget=instrument.shots,
        seed=seed,
        maximize=True,
        noisy=True,
        drift=True,
        max_step=MAX_STEP,
    )
    shots = []
    for shot, candidate in enumerate(optimizer):
        optimizer.tell(candidate, instrument.read(candidate.x, shot))
        shots.append(candidate.x)
    assert optimizer.best
    return _score(instrument, shots, optimizer.best.x)


def _cells(ours: list[Score], peers: list[list[Score]], field: str) -> list[str]:
    own, *others = ([getattr(score, field) for score in runs] for runs in (ours, *peers))
    gains = np.subtract(own, max(others, key=fmean)).tolist()
    lead = f"{fmean(gains):+.1f} ± {stdev(gains) / len(gains) ** 0.5:.1f}"
    return [*(f"{fmean(each):.1f}" for each in (*others, own)), lead]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--knobs", type=int, nargs="+", default=[2, 5, 10])
    parser.add_argument("--shots", type=int, default=300)
    parser.add_argument("--seeds", type=int, default=12)
    parser.add_argument("--tuning", action="store_true", help="the instruments for tuning")
    options = parser.parse_args()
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


if __name__ == "__main__":
    main()
