"""Masks, losses and intervals over the wire."""

import pytest

from asktell import Optimizer, remote
from tests.remote.test_readings import talking_to
from tests.results.fits import BOX, fit
from tests.state.test_masks import DATA, residuals


def test_a_worker_keeps_the_mask_and_a_client_sees_the_intervals(serving):
    optimizer = Optimizer(BOX, least_squares=True, loss="cauchy", budget=25, seed=1)
    address = serving(optimizer).address
    assert remote.work(address, residuals) == 25
    with remote.Client(address) as client:
        said = client.status()["uncertainty"]["intervals"]
    for name, ends in fit(DATA, loss="cauchy").intervals().items():
        assert said[name] == pytest.approx(ends, rel=1e-3)


@pytest.mark.parametrize("masked", [[2], [-1], [0.5], [True], [[0]], "0", 1, {"a": 0}])
def test_a_mask_must_be_indices(masked):
    send = talking_to(optimizer := Optimizer(BOX, least_squares=True))
    id = send("ask", token="t")["id"]
    assert "'masked' must be" in str(send("tell", id=id, residuals=[None, 2], masked=masked))
    send("tell", id=id, residuals=[None, 2], masked=[0])
    assert optimizer.best.value == 4
