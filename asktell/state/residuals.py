"""The residuals of one result. A study keeps them apart, and they are read only when needed."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from asktell.arrays import Array, Mask
from asktell.errors import InvalidType, InvalidValue
from asktell.problem import checks
from asktell.problem.phrases import listed

MAX_RESIDUALS = 50_000
DOUBLES = np.dtype("<f8")


class MaskKey(NamedTuple):
    """Which residuals are masked, in a form that is compared without fetching them."""

    size: int = 0
    digest: str = ""


NO_MASK = MaskKey()


class Residuals:
    """Either the numbers, or their digest and a function that fetches their bytes by it.

    Those that are masked are NaN, and `mask` tells them from a NaN that was computed.
    """

    __slots__ = ("_array", "_digest", "_fetch", "count", "mask")

    def __init__(
        self,
        count: int,
        array: Array | None = None,
        digest: str | None = None,
        fetch: Callable[[str], bytes] | None = None,
        mask: MaskKey = NO_MASK,
    ) -> None:
        self.count, self._array, self._digest, self._fetch = count, array, digest, fetch
        self.mask = mask

    @property
    def array(self) -> Array:
        """The numbers, which are read-only and shared by all callers."""
        if self._array is None:
            assert self._fetch is not None
            self._array = np.frombuffer(self._fetch(self.digest), DOUBLES)
        return self._array

    @property
    def unmasked(self) -> Array:
        return self.array[~np.isnan(self.array)] if self.mask.size else self.array

    @property
    def as_told(self) -> Array:
        """A masked array if any is masked, so that it can be told again."""
        return (
            np.ma.masked_array(self.array, np.isnan(self.array)) if self.mask.size else self.array
        )

    def fault(self) -> str | None:
        """Why these cannot be fitted, if they cannot."""
        if self.mask.size == self.count:
            return "Every residual is masked."
        is_bad = np.isinf(self.array) if self.mask.size else ~np.isfinite(self.array)
        if not is_bad.any():
            return None
        verb = "was" if is_bad.sum() == 1 else "were"
        what = "infinite" if np.isinf(self.array).all(where=is_bad) else "NaN"
        return (
            f"{named_residuals(np.flatnonzero(is_bad).tolist(), self.count)} {verb} "
            f"{'not finite' if self.mask.size else what}. If a data point is missing, mask it or "
            "leave it out."
        )

    @property
    def digest(self) -> str:
        if self._digest is None:
            self._digest = digest_of(self.to_bytes())
        return self._digest

    def to_bytes(self) -> bytes:
        return self.array.astype(DOUBLES, copy=False).tobytes()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Residuals) and (self is other or self.digest == other.digest)

    def __hash__(self) -> int:
        return hash(self.digest)

    def __reduce__(self) -> tuple[Any, ...]:
        return Residuals, (self.count, self.array, None, None, self.mask)

    def __repr__(self) -> str:
        return f"<{self.count:,} residuals>"


def digest_of(numbers: bytes) -> str:
    return hashlib.sha256(numbers).hexdigest()[:32]


def named_residuals(indices: Sequence[int], count: int) -> str:
    """As in "Residuals 3, 9 of 20 (index 2, 8)": people count from 1, and Python from 0."""
    places, from_0 = (listed([str(each + first) for each in indices]) for first in (1, 0))
    return f"Residual{'s' * (len(indices) > 1)} {places} of {count:,} (index {from_0})"


def checked_residuals(given: Any, count: int) -> Residuals:
    """A flat copy of an array of any shape. `count` is the number in earlier results, or 0."""
    if isinstance(given, Residuals):
        given = given.as_told
    if not checks.is_list(given):
        raise InvalidType(
            f"With least_squares the value must be an array of residuals, not "
            f"{checks.shown(given)}. Give model - data for each observation, without squaring."
        )
    _check_size(checks.length(given))
    try:
        array, is_masked = _with_mask(given)
    except ValueError:
        array, is_masked = np.asarray(None), None
    if array.dtype.kind not in "fiu":
        cure = " Give real and imaginary parts apart." * (array.dtype.kind == "c")
        raise InvalidType(f"Residuals must all be real numbers, not {checks.shown(given)}.{cure}")
    _check_size(array.size)
    if count and array.size != count:
        raise InvalidValue(
            f"Earlier results had {count:,} residuals, and this one has {array.size:,}. "
            "Give one for each observation, in the same order every time."
        )
    flat, mask = array.astype(np.float64).ravel() + 0.0, NO_MASK
    if is_masked is not None and is_masked.any():
        flat[np.isnan(flat)] = np.inf  # It fails like NaN, which now stands for the mask.
        flat[is_masked.ravel()] = np.nan
        mask = MaskKey(int(is_masked.sum()), digest_of(is_masked.tobytes()))
    flat.flags.writeable = False
    return Residuals(len(flat), flat, mask=mask)


def masked_at(numbers: Sequence[float], indices: Any) -> Array:
    """A masked array, from the form that the wire has."""
    is_list = isinstance(indices, list) and {*map(type, indices)} <= {int}
    if not (is_list and 0 <= min(indices) <= max(indices) < len(numbers)):
        raise InvalidValue("'masked' must be an array of indices into 'residuals', from 0.")
    return np.ma.masked_array(numbers, np.isin(np.arange(len(numbers)), indices))


def _with_mask(given: Any) -> tuple[NDArray[Any], Mask | None]:
    """NumPy drops the masks of arrays within a list, and would show the numbers that they hide."""
    if hasattr(given, "filled"):
        return np.asarray(given), np.ma.getmaskarray(given)
    kinds = set(map(type, given)) if isinstance(given, list | tuple) else set()
    if not any(hasattr(each, "filled") or issubclass(each, list | tuple) for each in kinds):
        return np.asarray(given), None
    parts = list(map(_with_mask, given))
    masks = [np.zeros(part.shape, bool) if mask is None else mask for part, mask in parts]
    return np.array([part for part, _ in parts]), np.array(masks)


def _check_size(size: int) -> None:
    if not 1 <= size <= MAX_RESIDUALS:
        raise InvalidValue(f"A result must have 1 to {MAX_RESIDUALS:,} residuals, not {size:,}.")
