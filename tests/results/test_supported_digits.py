"""No number is shown as more certain than the readings make it."""

from asktell import Measured, Optimizer
from asktell.results.sentences import subject


def test_repeats_that_agree_give_no_standard_error_of_zero():
    optimizer = Optimizer({"x": (0, 1)}, maximize=True, seed=1)
    for x, value in [(0.1, 70), (0.1, 70), (0.1, 70), (0.5, Measured(62.5, 0.5))]:
        optimizer.add({"x": x}, value)
    assert (optimizer.best.value, optimizer.best.stderr) == (70, None)
    optimizer.add({"x": 0.9}, 880)
    assert (optimizer.best.value, optimizer.best.stderr) == (880, None)


def test_two_close_averages_get_just_the_digits_that_tell_them_apart():
    values = subject("purity", "reading").values
    assert values(97.782, 98.431) == ("97.8", "98.4")
    assert values(1000.012, 1000.047) == ("1000.01", "1000.05")
