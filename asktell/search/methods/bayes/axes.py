"""The axes of a model of results: those of the cube, then one for each pinned variable."""

from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np

from asktell.arrays import Array, Mask
from asktell.search.domain import Domain


class Axes(NamedTuple):
    """(point - centre) / scale puts choice i of k at (i + 0.5) / k, as the kernel expects."""

    unordered: Mask
    descriptors: Mapping[int, Array]
    centre: Array
    scale: Array

    @classmethod
    def of(cls, domain: Domain, count: int) -> Self:
        """The first `count` axes. The pinned ones are left out until a result lies off a pin."""
        unordered = np.append(domain.unordered, np.zeros(count - domain.dimension, dtype=bool))
        descriptors, centre, scale = dict(domain.descriptors), np.zeros(count), np.ones(count)
        for axis, pin in zip(range(domain.dimension, count), domain.pinned, strict=False):
            if pin.choices:
                unordered[axis], centre[axis], scale[axis] = True, -pin.held - 0.5, pin.choices
            if pin.descriptors is not None:
                descriptors[axis] = pin.descriptors
        return cls(unordered, descriptors, centre, scale)

    def framed(self, centre: Array, scale: Array) -> tuple[Array, Array]:
        """This centre and scale for the numbers, and its own for the choices."""
        return (
            np.where(self.unordered, self.centre, centre),
            np.where(self.unordered, self.scale, scale),
        )
