"""A worker's program may mask a residual."""

import pytest

from asktell import Optimizer
from tests.drivers.programs import PYTHON
from tests.remote.helpers import cli


@pytest.mark.slow
def test_a_worker_passes_on_which_residuals_are_masked(serving):
    optimizer = Optimizer({"a": (0, 1)}, budget=3, least_squares=True, seed=1)
    ran = cli("worker", serving(optimizer).address, "--", *PYTHON, "print('[{a}, null, 2]')")
    history = optimizer.result().history
    assert (ran.exit_code, len(history)) == (0, 3)
    assert [e.value for e in history] == pytest.approx([e.params["a"] ** 2 + 4 for e in history])
