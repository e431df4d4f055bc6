"""The settings of Masotti's method. The defaults are the paper's wherever it gives a value."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np

from asktell.errors import InvalidType, InvalidValue
from asktell.search.stages.distributions import Uniforms
from asktell.search.stages.jkiss import JKiss

GENERATORS: dict[str, Callable[[int], Uniforms]] = {
    "pcg64": np.random.default_rng,
    "jkiss": JKiss.from_seed,
}
# The tolerance of `linmin` at T = 1, as a multiple of that at T = 0.
HOT_TOLERANCE = 30.0


@dataclass(frozen=True, kw_only=True)
class MasottiSettings:
    """The settings of the paper's method, which the docstring of `Masotti` describes.

    A pair holds a value at T = 0 and at T = 1. Lengths are in the unit cube.
    """

    temperatures: tuple[float, ...] = (1.0, 0.75, 0.5, 0.25, 0.0)
    trials: int = 10
    trial_evaluations: int = 10_000
    shares: tuple[float, float, float, float] = (1.0, 1.0, 1.3, 1.3)
    stack_size: int = 120
    precision: float = 1e-4
    equivalence_radius: tuple[float, float] = (1e-3, 0.03)
    swarm_linmin: bool = True
    step_scale: tuple[float, float] = (0.05, 0.4)
    kt: float = 1.1
    q: float = 0.3
    ks: float = 2.5
    notch: float = 1 / 16
    selection_rate: tuple[float, float] = (5.0, 2.0)
    mutation_scale: tuple[float, float] = (1e-9, 2e-3)
    mutation_weights: tuple[float, float, float] = (0.75, 0.17, 0.08)
    mutation_widths: tuple[float, float] = (100.0, 3000.0)
    visibility: tuple[float, float, float] = (2.0, 0.25, 2.0)
    lines_remembered: int = 256
    rng: str = "pcg64"

    def __post_init__(self) -> None:
        # Values are stored as plain numbers and tuples, so settings read from JSON compare equal.
        for name, (least, most) in _COUNTS.items():
            self._set(name, int(_checked(name, getattr(self, name), least, most, whole=True)))
        for name, (low, high) in _NUMBERS.items():
            self._set(name, _checked(name, getattr(self, name), low, high))
        for name, (length, low, high) in _TUPLES.items():
            given = getattr(self, name)
            given = given.tolist() if hasattr(given, "tolist") else given
            if isinstance(given, str | bytes) or not isinstance(given, Sequence):
                raise InvalidType(f"{name} must be a list of numbers, not {given!r:.80}.")
            if not given or (length and len(given) != length):
                raise InvalidValue(f"{name} needs {length or 'some'} numbers, not {len(given)}.")
            self._set(name, tuple(_checked(f"Each of {name}", x, low, high) for x in given))
        for name in ("shares", "mutation_weights"):
            if not any(getattr(self, name)):
                raise InvalidValue(f"At least one of {name} must be above 0.")
        if not isinstance(self.swarm_linmin, bool):
            raise InvalidType(f"swarm_linmin must be True or False, not {self.swarm_linmin!r:.80}.")
        if not isinstance(self.rng, str) or self.rng not in GENERATORS:
            raise InvalidValue(f'rng must be "pcg64" or "jkiss", not {self.rng!r:.80}.')

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)


def linear(pair: tuple[float, float], temperature: float) -> float:
    """Interpolate between the values at T = 0 and at T = 1."""
    cold, hot = pair
    return cold + (hot - cold) * temperature


def geometric(pair: tuple[float, float], temperature: float) -> float:
    """Interpolate the logarithms of the values at T = 0 and at T = 1."""
    cold, hot = pair
    return float(cold * (hot / cold) ** temperature)


def radius_at(settings: MasottiSettings, temperature: float, dimension: int) -> float:
    """`rEq`, the distance in the L1 norm within which points are one."""
    return dimension * geometric(settings.equivalence_radius, temperature)


def tolerance_at(settings: MasottiSettings, temperature: float) -> float:
    return settings.precision * geometric((1.0, HOT_TOLERANCE), temperature)


_TINY = 1e-15
_COUNTS = {
    "trials": (1, 10_000),
    "trial_evaluations": (1, 10**12),
    "stack_size": (1, 10_000),
    "lines_remembered": (1, 10**6),
}
_NUMBERS: dict[str, tuple[float, float]] = {
    "precision": (_TINY, 1),
    "kt": (0, 10),
    "q": (0, 1),
    "ks": (0.01, 100),
    "notch": (0, 4),
}
# The length, if it is fixed, and the range of each number.
_TUPLES: dict[str, tuple[int, float, float]] = {
    "temperatures": (0, 0, 1),
    "shares": (4, 0, 1e6),
    "equivalence_radius": (2, _TINY, 1),
    "step_scale": (2, _TINY, 100),
    "selection_rate": (2, 0, 100),
    "mutation_scale": (2, _TINY, 100),
    "mutation_weights": (3, 0, 1e6),
    "mutation_widths": (2, 1e-6, 1e9),
    "visibility": (3, 1e-6, 1e6),
}


def _checked(name: str, value: object, low: float, high: float, whole: bool = False) -> float:
    if isinstance(value, bool) or not isinstance(value, Integral if whole else Real):
        kind = "a whole number" if whole else "a number"
        raise InvalidType(f"{name} must be {kind}, not {value!r:.80}.")
    if value < low or not value <= high:
        raise InvalidValue(f"{name} must be from {low:g} to {high:g}, not {value!r:.80}.")
    return float(value)
