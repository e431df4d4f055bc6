"""The numerical parts of "auto", each against a reference."""

import numpy as np
import pytest
from scipy import optimize, stats

from asktell.models.gaussian_process import GaussianProcess, Prior, log_improvement
from asktell.models.quadratic import Quadratic, lowest_in_box

NO_CHOICES = np.zeros(2, dtype=bool)


@pytest.fixture
def rng():
    return np.random.default_rng(3)


def test_a_quadratic_is_recovered(rng):
    half = rng.standard_normal((4, 4))
    truth = Quadratic(2.0, rng.standard_normal(4), half + half.T)
    points = rng.standard_normal((20, 4))
    model = Quadratic.fit(points, truth(points), np.ones(20))
    assert model.hessian == pytest.approx(truth.hessian, abs=1e-8)
    assert model.gradient == pytest.approx(truth.gradient, abs=1e-8)


def test_the_minimum_within_a_ball_of_a_saddle(rng):
    model = Quadratic(0.0, np.array([1.0, 0.3]), np.diag([2.0, -1.0]))
    angles = np.linspace(0, 2 * np.pi, 2000)
    rim = model(np.column_stack([np.cos(angles), np.sin(angles)]))
    assert model(model.lowest_within(1)) == pytest.approx(rim.min(), rel=0.05)


def test_the_minimum_in_a_box_with_independent_variables(rng):
    curvatures, gradient = rng.uniform(1, 3, 50), 3 * rng.standard_normal(50)
    step = lowest_in_box(np.diag(curvatures), gradient, np.full(50, -0.5), np.full(50, 1.0))
    assert step == pytest.approx((-gradient / curvatures).clip(-0.5, 1))


def test_expected_improvement_follows_its_formula():
    scores = np.linspace(-5, 12, 40)
    exact = 2 * (stats.norm.pdf(scores) + scores * stats.norm.cdf(scores))
    logs = log_improvement(-2 * scores, np.full(40, 2.0), 0.0)
    assert logs == pytest.approx(np.log(exact), abs=1e-3)
    assert (np.diff(log_improvement(np.geomspace(5, 1e6, 30), np.ones(30), 0.0)) < 0).all()


def test_the_process_finds_the_variable_that_matters(rng):
    points, others = rng.random((25, 2)), rng.random((50, 2))
    process = GaussianProcess(points, NO_CHOICES, Prior(0.5))
    process.fit(np.sin(8 * points[:, 0]), 20, 0.4)
    assert process.lengths[1] > 10 * process.lengths[0]
    assert process.predict(others)[0] == pytest.approx(np.sin(8 * others[:, 0]), abs=0.1)


def test_a_pending_point_keeps_the_mean_and_removes_the_doubt(rng):
    points, pending = rng.random((6, 2)), rng.random((1, 2))
    process = GaussianProcess(points, NO_CHOICES, Prior(0.2))
    process.condition(optimize.rosen(points.T))
    mean, deviation = process.predict(pending)
    process.believe(pending[0])
    assert process.predict(pending)[0] == pytest.approx(mean)
    assert process.predict(pending)[1] < deviation / 100
