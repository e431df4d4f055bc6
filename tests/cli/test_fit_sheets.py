"""A fit with a loss or a mask, through sheets and the command line."""

import pytest

from tests.results.fits import fit
from tests.state.test_masks import DATA


@pytest.mark.parametrize("name", ["a.csv", "a.xlsx"])
def test_an_export_keeps_the_mask_and_adds_nothing_when_it_is_read(shell, name):
    fit(DATA, budget=6, loss="cauchy", study="s.db")
    shell(f"export s.db --to {name}")
    assert "6 recorded before" in shell(f"tell s.db --from {name}").stderr
    assert [each is None for each in shell.export()[0]["residuals"]] == DATA.mask.tolist()
    assert "robust sum of squares" in shell("status s.db").stdout


def test_a_sheet_without_ids_is_recorded_once_under_a_loss(shell):
    shell.create('least_squares = true\nloss = "Huber"\n[variables]\nk = { low = 0, high = 5 }')
    shell.write([{"k": 1, "residuals": "1 masked 2 3 40"}])
    for _ in range(2):
        shell("tell s.db --from a.csv")
    shell("add s.db k=2 1 masked 1 1 1")
    rows = shell.export()
    assert [each["residuals"] for each in rows] == [[1, None, 2, 3, 40], [1, None, 1, 1, 1]]
