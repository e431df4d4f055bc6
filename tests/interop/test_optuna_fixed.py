"""Parameters that Optuna fixes, and for which it never asks the sampler."""

import optuna
import pytest
from optuna.samplers import PartialFixedSampler

from asktell.interop import OptunaSampler
from tests.kit import several_seeds

optuna.logging.set_verbosity(optuna.logging.ERROR)
pytestmark = [
    pytest.mark.filterwarnings("ignore:.*(is experimental|out of range)"),
    pytest.mark.filterwarnings("error::asktell.AskTellWarning"),
]


def valley(names="xy", ranges=None):
    """The best x is half of y, and the best y is 0."""

    def objective(trial):
        got = {name: trial.suggest_float(name, *(ranges or {}).get(name, (0, 1))) for name in names}
        return (got["x"] - got["y"] / 2) ** 2 + got["y"]

    return objective


def wrapped(study, y):
    study.sampler = PartialFixedSampler({"other": 1}, PartialFixedSampler({"y": y}, study.sampler))
    return valley()


def enqueued(study, y):
    for _ in range(12):
        study.enqueue_trial({"y": y})
    return valley()


def single_first(study, y):
    return valley("yx", {"y": (y, y)})


def single_last(study, y):
    return valley("xy", {"y": (y, y)})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fix", "y"),
    [(wrapped, 0.7), (wrapped, 1.5), (enqueued, 0.7), (single_first, 0.7), (single_last, 1.5)],
)
def test_the_rest_is_searched_given_what_is_fixed(fix, y):
    for seed, usually in several_seeds():
        study = optuna.create_study(sampler=OptunaSampler(seed=seed))
        study.optimize(valley(), 6)
        study.optimize(fix(study, y), 12)
        assert {trial.params["y"] for trial in study.trials[6:]} == {y}
        with usually:
            assert min(abs(trial.params["x"] - y / 2) for trial in study.trials[6:]) < 2e-3


@pytest.mark.slow
def test_a_context_that_is_another_in_each_trial():
    for seed, usually in several_seeds():
        study = optuna.create_study(sampler=OptunaSampler(seed=seed))
        for number in range(20):
            study.optimize(single_first(study, number * 0.618 % 1), 1)
        misses = sorted(abs(t.params["x"] - t.params["y"] / 2) for t in study.trials[-7:])
        with usually:
            assert misses[3] < 0.05


def model(trial):
    """For each of 3 depths, 1 + 3 models."""
    depth = trial.suggest_int("depth", 2, 6, step=2)
    if trial.suggest_categorical("kernel", ["linear", "poly"]) == "poly":
        return depth + trial.suggest_int("degree", 1, 3)
    return depth


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fixed", "count"),
    [
        ({"kernel": "poly"}, 9),
        ({"degree": 2}, 6),
        ({"kernel": "linear", "degree": 2}, 3),
        ({"depth": 4}, 4),
        ({"depth": 5}, 4),
        ({"depth": 4, "kernel": "poly", "degree": 9}, 1),
    ],
)
def test_what_is_left_of_a_small_space_is_covered_and_then_repeats(fixed, count):
    study = optuna.create_study(sampler=OptunaSampler(seed=1, noisy=False))
    study.enqueue_trial({"depth": 2, "kernel": "linear"})
    study.enqueue_trial({"depth": 2, "kernel": "poly", "degree": 2})
    study.optimize(model, 2)

    def covered():
        tried = (trial.params for trial in study.trials)
        return {tuple(p.items()) for p in tried if all(p.get(k, v) == v for k, v in fixed.items())}

    study.sampler = PartialFixedSampler(fixed, study.sampler)
    known = len(covered())
    study.optimize(model, count - known)
    assert len(covered()) == count
    study.optimize(model, 2)
    assert len(covered()) == count
