"""What the sampler makes of pruned trials."""

import math

import numpy as np
import optuna
import pytest
from optuna.distributions import FloatDistribution
from optuna.trial import TrialState, create_trial

from asktell.interop import OptunaSampler
from tests.interop.test_optuna_processes import PLANE, bowl, points, workers
from tests.interop.test_optuna_sampler import learned


def trial_at(x, reports, value=None, sign=1):
    return create_trial(
        state=TrialState.PRUNED if value is None else TrialState.COMPLETE,
        value=None if value is None else sign * value,
        params={"x": x},
        distributions={"x": FloatDistribution(0, 10)},
        intermediate_values={step: sign * each for step, each in reports.items()},
    )


def history(study):
    study.ask().suggest_float("x", 0, 10)  # The first search of a process is not kept.
    return learned(study)


def costs(study):
    return {each.x[0]: each.value for each in history(study)}


@pytest.mark.parametrize(("direction", "sign"), [("minimize", 1), ("maximize", -1)])
def test_a_pruned_trial_gains_what_others_gained_after_its_step(direction, sign):
    study = optuna.create_study(direction=direction, sampler=OptunaSampler(seed=1))
    trials = {
        1: ({0: 11, 2: 5, 4: 2}, 1),
        2: ({0: 13, 2: 7, 4: 4}, 3),
        3: ({0: 16},),
        4: ({0: 16, 2: 9},),
        5: ({1: 15},),  # Between the others' steps.
        6: ({2: -5},),  # It would be the best.
        7: ({},),
        8: ({0: 12, 2: math.nan},),
    }
    study.add_trials(trial_at(x, *each, sign=sign) for x, each in trials.items())
    assert costs(study) == {1: 1, 2: 3, 3: 6, 4: 5, 5: 8, 6: 2, 7: None, 8: None}


def test_estimates_are_made_anew_when_the_first_trial_completes():
    study = optuna.create_study(sampler=OptunaSampler(seed=1))
    study.add_trials([trial_at(1, {0: 2}), trial_at(2, {0: 4})])
    assert costs(study) == {1: 2, 2: 4}
    study.add_trial(trial_at(3, {0: 1}, 10))
    assert costs(study) == {1: 11, 2: 13, 3: 10}


@pytest.mark.skipif(not hasattr(optuna.Trial, "set_constraint"), reason="Needs Optuna 5.")
def test_a_pruned_trial_has_the_constraints_of_its_neighbour():
    def objective(trial):
        x = trial.suggest_float("x", 0, 10)
        trial.report(x, 0)
        if x in (2, 8):
            raise optuna.TrialPruned
        trial.set_constraint("large", 5 - x)
        return x

    study = optuna.create_study(sampler=OptunaSampler(seed=1))
    for x in (2, 1, 9, 8):
        study.enqueue_trial({"x": x})
    study.optimize(objective, 4)
    found = {each.x[0]: (each.feasible, each.value) for each in history(study)}
    assert found == {1: (False, 1), 2: (False, 9.7), 8: (True, 9.1), 9: (True, 9)}


@pytest.mark.slow
def test_samplers_in_several_processes_make_the_same_estimates():
    def run(studies):
        rng, running = np.random.default_rng(0), [(each, each.ask(PLANE)) for each in studies]
        for turn in range(20):
            study, trial = running.pop(rng.integers(len(running)))
            trial.report(2 * bowl(trial.params) + 5, 0)
            if turn % 4 == 3:
                study.tell(trial, bowl(trial.params))
            else:
                study.tell(trial, state=TrialState.PRUNED)
            running.append((study, study.ask(PLANE)))
        assert all(study.sampler._follower.is_in_step for study in studies)
        return points(studies[0])

    one, *others = (OptunaSampler(seed=1, budget=23, noisy=False) for _ in range(4))
    assert run(workers(*others)) == run(workers(one) * 3)
