"""Rounding keeps to max_step after the instrument has gone back to an earlier candidate."""

import pytest

from asktell import Optimizer
from asktell.drivers.rounding.digits import Digits
from asktell.drivers.rounding.rounder import Rounder
from asktell.optimizer import session_of
from asktell.state.evaluation import Candidate

MAX_STEP = 1.7


@pytest.mark.parametrize("keywords", [{}, {"reproducible": True, "batch_size": 3}])
@pytest.mark.parametrize("seed", range(6))
def test_the_point_after_one_that_was_offered_again_is_within_a_step_of_it(seed, keywords):
    space, start = {"a": (0, 20), "b": (0, 20)}, {"a": 10, "b": 10}
    optimizer = Optimizer(space, x0=start, max_step=MAX_STEP, seed=seed, budget=30, **keywords)
    session = session_of(optimizer)
    rounder, digits = Rounder(session), dict.fromkeys(space, Digits(decimals=0))

    def ask() -> Candidate:
        while True:
            id = optimizer.ask().id
            with session.view() as view:
                if rounded := rounder.rounded(id, digits, view):
                    return rounded

    def run(candidate: Candidate) -> Candidate:
        optimizer.tell(candidate.id, ((candidate.x - 3) ** 2).sum(), params=candidate.params)
        return candidate

    run(ask())
    skipped, following = ask(), ask()
    optimizer.release(skipped.id)
    run(following)
    again = run(ask())
    assert abs(ask().x - again.x).max() <= MAX_STEP
