"""The geometry of fronts, and the expected gain in hypervolume, against moocore's exact volumes."""

import math

import moocore
import numpy as np
import pytest

from asktell import Optimizer
from asktell.models.acquisition import Acquisition
from asktell.models.dataset import Dataset
from asktell.models.hypervolume import Boxes, Frame, nondominated, ranks, volume
from asktell.models.model import Model
from asktell.models.priors import Hyperprior


def sphere(count, objectives, rng):
    points = np.abs(rng.standard_normal((count, objectives)))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def true_gains(front, news, reference):
    before = moocore.hypervolume(front, ref=reference)
    return np.array([moocore.hypervolume([*front, y], ref=reference) - before for y in news])


def gains(boxes, news):
    tables = [(edges[:, None] - y).clip(0) for edges, y in zip(boxes.edges.T, news.T, strict=True)]
    return np.exp(boxes.log_ehvi(tables))


@pytest.mark.parametrize("objectives", [2, 3, 4, 5, 6])
@pytest.mark.parametrize("digits", [1, 9], ids=["ties", "no ties"])
def test_boxes_give_the_exact_gain_of_a_known_point(objectives, digits):
    rng = np.random.default_rng(objectives)
    front, news = sphere(9, objectives, rng).round(digits), rng.uniform(-0.2, 1, (30, objectives))
    frame = Frame(np.zeros(objectives), np.full(objectives, 0.95))
    found = gains(Boxes.beside(front, frame, rng), news)
    assert found == pytest.approx(true_gains(front, news, frame.reference), abs=1e-6)


def test_a_sample_of_very_many_boxes_is_bounded_and_unbiased():
    rng = np.random.default_rng(0)
    front, news = sphere(50, 6, rng), 0.7 * sphere(10, 6, rng)
    frame = Frame(np.zeros(6), np.full(6, 1.2))
    samples = [Boxes.beside(front, frame, rng) for _ in range(20)]
    assert all(len(each.weights) <= 400 and each.weights.max() > 1 for each in samples)
    mean = np.mean([gains(each, news) for each in samples], axis=0)
    assert mean == pytest.approx(true_gains(front, news, frame.reference), rel=0.1)


@pytest.mark.parametrize("objectives", [2, 3, 5])
def test_volume_agrees_with_the_exact_one(objectives):
    front = 0.8 * sphere(30, objectives, np.random.default_rng(0))
    assert volume(front) == pytest.approx(moocore.hypervolume(front, ref=1), rel=0.03)


def test_the_expected_gain_is_that_of_samples_on_the_readings_own_scale():
    rng = np.random.default_rng(1)
    points, others = rng.random((14, 2)), rng.random((40, 2))
    costs = np.exp(3 * np.column_stack([points[:, 0], 1 - points[:, 0] + np.sin(9 * points[:, 1])]))
    model = Model(
        Dataset.plain(points, costs, np.zeros(2, bool)),
        Hyperprior(0.4),
        dict(enumerate(costs.min(0))),
        {},
    )
    front = costs[nondominated(costs)]
    frame = Frame.around(front, costs)
    logs = Acquisition(model, points[:0], 2)(others, Boxes.beside(front, frame, rng), False)
    sampled = []
    for point in others:
        draws = [
            each.warp.inverse(rng.normal(*each.process.predict(point[None]), 200))
            for each in model.outputs.values()
        ]
        sampled.append(true_gains(front, np.transpose(draws), frame.reference).mean())
    assert np.corrcoef(np.exp(logs - logs.max()), sampled)[0, 1] > 0.95


def test_a_frame_follows_the_units_and_ignores_a_member_that_gains_next_to_nothing():
    front = sphere(20, 2, np.random.default_rng(0))
    frame = Frame.around(front, front)
    assert (frame.scaled(front) < 1).all()
    moved = front * [1e9, 1e-9] + [5e9, 0]
    assert Frame.around(moved, moved).scaled(moved) == pytest.approx(frame.scaled(front))
    spoiled = np.vstack([front, [front[:, 0].min() - 1e-3, 1e30]])
    assert Frame.around(spoiled, spoiled).reference == pytest.approx(frame.reference, rel=0.01)


@pytest.mark.parametrize("targets", [(0.3, 1.0), (0.1, 0.7), (0.3, np.inf), (-5, -4)])
def test_targets_leave_only_the_nearest_part_of_a_front_in_its_frame(targets):
    front = sphere(200, 2, np.random.default_rng(0))
    inside = (Frame.around(front, front, targets).scaled(front) < 1).all(axis=1)
    assert 0 < inside.mean() < 0.3
    assert inside[(front - targets).max(axis=1).argmin()]


@pytest.mark.filterwarnings("error")
def test_a_failure_in_a_narrow_frame_overflows_without_a_warning():
    frame = Frame(np.zeros(2), np.full(2, 1e-12))
    assert frame.scaled(np.array([[1e300, 5e-13]])).tolist() == [[1e100, 0.5]]


EXTREMES = [-math.inf, -1.7e308, -1e305, -1.0, 0.0, 5e-324, 1.0, 1e305, 1.7e308, math.inf, math.nan]


def layers_by_definition(costs):
    costs = np.where(np.isnan(costs), math.inf, costs)
    beats = (costs[:, None] <= costs).all(axis=2) & (costs[:, None] < costs).any(axis=2)
    layers = np.zeros(len(costs))
    for _ in costs:
        layers = np.where(beats, layers[:, None] + 1, 0).max(axis=0)
    return layers


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("objectives", [2, 3, 4, 5, 6])
def test_infinite_missing_and_huge_costs_keep_their_order(objectives, monkeypatch):
    rng = np.random.default_rng(objectives)
    for count in [1, 2, 3, 8, 20, 40] * 4:
        costs = rng.choice(rng.choice(EXTREMES, 4), (count, objectives))
        layers = layers_by_definition(costs)
        assert (ranks(costs, np.ones(count, bool)) == layers).all()
        for most in (0, 10**6):  # By moocore, and without it.
            monkeypatch.setattr("asktell.models.hypervolume.MAX_PAIRS", most)
            assert (nondominated(costs, keep_equal=True) == (layers == 0)).all()
        distinct = {tuple(row) for row in np.where(np.isnan(costs), math.inf, costs)[layers == 0]}
        kept = nondominated(costs)
        assert kept.sum() == len(distinct) and not layers[kept].any()
        assert 0 <= volume(costs) < math.inf


def test_an_estimated_volume_is_the_same_each_time():
    front = 0.8 * sphere(30, 5, np.random.default_rng(0))
    assert volume(front) == volume(front)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("objectives", [2, 3, 4, 5, 6])
@pytest.mark.parametrize("noisy", [False, True])
def test_a_run_with_huge_readings_has_a_true_front(objectives, noisy):
    rng, names = np.random.default_rng(objectives), "abcdef"[:objectives]
    # The distance from the number to match can overflow.
    wanted = dict.fromkeys(names, "min") | {"a": "max", "b": -1e308}
    opt = Optimizer([(0, 1)] * 2, objectives=wanted, budget=16, seed=1, noisy=noisy, patience=16)
    for candidate in opt:
        values = np.where(rng.random(objectives) < 0.3, rng.choice(EXTREMES, objectives), 0)
        opt.tell(candidate, dict(zip(names, values + rng.random(objectives), strict=True)))
    result = opt.result()
    told = [each for each in result.history if each.status == "completed"]
    with np.errstate(over="ignore"):
        costs = np.array([[each.values[name] for name in names] for each in told])
        costs[:, 0], costs[:, 1] = -costs[:, 0], np.abs(costs[:, 1] + 1e308)
    ids = {
        each.id for each, layer in zip(told, layers_by_definition(costs), strict=True) if not layer
    }
    assert result.front and (noisy or {each.id for each in result.front} == ids)
