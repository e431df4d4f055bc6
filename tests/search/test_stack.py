import math

import numpy as np
import pytest

from asktell.search import Outcome
from asktell.search.history import History
from asktell.search.paper import score
from asktell.search.stack import Stack


def outcome(value, *point, constraints=()):
    return Outcome(np.array(point, dtype=float), value, np.array(constraints, dtype=float))


def test_better_in_worst_out():
    stack = Stack(1, 2, 0.01)
    offers = [(3, 0.1), (math.inf, 0.2), (1, 0.3), (2, 0.4), (5, 0.5)]
    assert [stack.offer(outcome(*offer)) for offer in offers] == [True, False, True, True, False]
    assert (stack.values.tolist(), stack.points.tolist()) == ([1, 2], [[0.3], [0.4]])


def test_equivalence_is_in_the_manhattan_norm():
    stack = Stack(3, 5, 2, [outcome(0, 0, 0, 0)])
    assert not stack.offer(outcome(1, 0, 0, 1))
    assert stack.offer(outcome(1, 1, 1, 1))


def test_a_newcomer_must_beat_all_its_neighbours_and_replaces_them_all():
    stack = Stack(1, 5, 0.15, [outcome(1, 0.4), outcome(3, 0.6), outcome(9, 0.9)])
    assert not stack.offer(outcome(2, 0.5))
    assert not stack.offer(outcome(1, 0.5))
    assert stack.offer(outcome(0, 0.5))
    assert stack.points.tolist() == [[0.5], [0.9]]


def test_feasible_points_come_first_and_then_the_least_violation():
    given = [outcome(v, v / 10, constraints=[c]) for v, c in [(1, 2), (2, 1), (3, -1), (4, -9)]]
    assert Stack(1, 5, 0.01, given).values.tolist() == [3, 4, 2, 1]


def test_ties_do_not_show_the_order_of_arrival():
    tied = [Outcome(point, 0.0) for point in np.random.default_rng(1).random((20, 2))]
    forward, backward = Stack(2, 5, 1e-9), Stack(2, 5, 1e-9)
    for one, other in zip(tied, reversed(tied), strict=True):
        forward.offer(one)
        backward.offer(other)
    assert forward.members == backward.members


def test_members_stay_sorted_and_distinct_and_a_history_gives_the_same_as_a_merge():
    rng, history, stack = np.random.default_rng(2), History(2), Stack(2, 12, 0.2)
    for point in rng.random((400, 2)):
        found = Outcome(point, math.inf if rng.random() < 0.1 else rng.random())
        history.append(found, "swarm")
        stack.offer(found)
        assert stack.points.tolist() == [member.point.tolist() for member in stack.members]
        assert stack.values.tolist() == sorted(stack.values)
        distances = np.abs(stack.points[:, None] - stack.points).sum(axis=2)
        assert (distances <= 0.2).sum() == len(stack) <= 12
    merged = Stack(2, 12, 0.2, [history[row] for row in range(400)])
    assert Stack.from_history(history, 12, 0.2).points.tolist() == merged.points.tolist()


def test_figure_1():
    square = np.array([[1.0, 0], [0, 1], [-1, 0], [0, -1]])
    pairs = np.array([[1.0, 0], [1, 0], [-1, 0], [-1, 0]])
    assert score.stat_dist(square) == pytest.approx(1.598225, abs=1e-6)
    assert score.stat_dist(pairs) == pytest.approx(0.888889, abs=1e-6)
    for points in (square, pairs):
        mean_square = ((points[:, None] - points) ** 2).sum() / 12
        assert math.sqrt(mean_square) == pytest.approx(math.sqrt(8 / 3))
    assert score.stat_params(pairs) == 0


def test_equations_2_and_3():
    scores = score.stack_scores(np.array([[0, 0], [0.6, 0.8]]), np.array([1.0, 4.0]), 10)
    parameters = 2 / (1 / 0.3 + 1 / 0.4)
    dispersion = ((1 + math.sqrt(parameters)) / 2) ** 2
    assert scores == pytest.approx(
        {
            "statDist": 1,
            "statParams": parameters,
            "dispScore": dispersion,
            "fmtScore": 8,  # From 6, two thirds of the way to 9.
            "stackScore": 8 * (1 + dispersion),
        }
    )
