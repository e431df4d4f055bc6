import math

import numpy as np
import pytest

from asktell.search.history import History, Outcomes
from asktell.search.outcome import Outcome


@pytest.mark.parametrize("constraint_count", [0, 2])
@pytest.mark.parametrize("seed", range(5))
def test_extending_is_appending_each(seed, constraint_count):
    rng = np.random.default_rng(seed)
    one_by_one, at_once = History(2), History(2)
    for size in (0, 3, 1, 300):
        points, stages = rng.random((size, 2)), [f"{size} {at}" for at in range(size)]
        values = rng.choice([*range(9), math.inf], size)
        constraints = rng.choice([-1, 1, 2, math.inf], (size, constraint_count * (size > 0)))
        for point, value, excesses, stage in zip(points, values, constraints, stages, strict=True):
            one_by_one.append(Outcome(point, value, excesses), stage)
        assert at_once.extend(Outcomes(points, values, constraints, stages)) == len(at_once) - size
        for name in ("points", "values", "constraints", "stages", "failures", "best_row"):
            assert np.array_equal(getattr(at_once, name), getattr(one_by_one, name)), name
