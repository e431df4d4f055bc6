"""A sampler in each of several processes, which have only the storage in common."""

import time

import numpy as np
import optuna
import pytest
from optuna.distributions import FloatDistribution, IntDistribution
from optuna.samplers import RandomSampler
from optuna.storages import InMemoryStorage, JournalStorage
from optuna.storages.journal import JournalFileBackend

from asktell.interop import OptunaSampler, optuna_sampler, optuna_turns
from asktell.interop.optuna_follower import Follower
from tests.kit import PROCESSES, several_seeds

optuna.logging.set_verbosity(optuna.logging.ERROR)

GRID = dict.fromkeys("xy", IntDistribution(0, 9))
PLANE = dict.fromkeys("xy", FloatDistribution(0, 9))


def bowl(params):
    x, y = params["x"] - 6, params["y"] - 2
    return x**2 + y**2 + x * y + x**4 / 9


def workers(*samplers, storage=None):
    if storage is None:
        optuna.create_study(storage=(storage := InMemoryStorage()))
    return [optuna.load_study(study_name=None, storage=storage, sampler=s) for s in samplers]


def run(studies, space, count):
    """Each has a trial under way, and they end in a random order."""
    rng, running = np.random.default_rng(0), [(each, each.ask(space)) for each in studies]
    for begun in range(len(studies), count + len(studies)):
        study, trial = running.pop(rng.integers(len(running)))
        study.tell(trial, bowl(trial.params))
        if begun < count:
            running.append((study, study.ask(space)))
    return points(studies[0])


def points(study):
    return [tuple(trial.params.values()) for trial in study.trials]


def gaps(settings, first):
    """For each point from `first` on, how far it is from the nearest before it."""
    table = np.array(settings)
    return np.array([abs(table[:n] - table[n]).max(axis=1).min() for n in range(first, len(table))])


@pytest.mark.slow
@pytest.mark.parametrize("space", [GRID, PLANE], ids=["grid", "plane"])
def test_samplers_with_one_seed_choose_what_one_shared_sampler_would(space):
    # Otherwise the search may repeat a point to test for noise.
    one, *others = (OptunaSampler(seed=1, budget=30, noisy=False) for _ in range(5))
    shared, own = run(workers(one) * 4, space, 30), run(workers(*others), space, 30)
    assert own == shared and gaps(own, 4).min() > 0


def test_samplers_with_other_seeds_follow_the_first():
    studies = workers(*(OptunaSampler(seed=seed, strategy="masotti") for seed in range(4)))
    assert len(set(run(studies, PLANE, 40))) == 40
    assert all(study.sampler._follower.is_in_step for study in studies)


@pytest.mark.slow
def test_samplers_that_cannot_follow_each_other_keep_apart(monkeypatch):
    def as_on_another_processor(directions, settings, seed):
        return Follower(directions, settings, settings.seed)

    monkeypatch.setattr(optuna_sampler, "Follower", as_on_another_processor)
    for seed, usually in several_seeds():
        studies = workers(*(OptunaSampler(seed=4 * seed + n) for n in range(4)))
        found = run(studies, PLANE, 14)
        assert not all(study.sampler._follower.is_in_step for study in studies)
        with usually:
            assert (gaps(found, 4) < 0.01).sum() <= 2  # Each may test for noise.


@pytest.mark.parametrize("other", ["another sampler", "enqueued"])
def test_a_running_trial_that_has_no_turn_is_a_pending_point(other):
    ours, theirs = workers(OptunaSampler(seed=1, strategy="masotti"), RandomSampler(seed=1))
    run([ours], PLANE, 3)
    if other == "enqueued":
        theirs.enqueue_trial({"x": 6.0, "y": 2.0})
    trial = theirs.ask(PLANE)
    run([ours], PLANE, 1)
    optimizer = ours.sampler._follower._search._optimizer
    assert list(trial.params.values()) in [each.x.tolist() for each in optimizer.pending]
    theirs.tell(trial, -1)
    ours.ask(PLANE)
    assert (optimizer.best.value, len(optimizer.pending)) == (-1, 1)


def test_the_first_trials_differ_though_none_has_ended():
    studies = workers(*(OptunaSampler(seed=seed) for seed in range(9)))
    assert len(set(run(studies, dict.fromkeys("xy", IntDistribution(0, 2)), 9))) == 9


def test_trials_that_have_asked_for_only_some_parameters_in_any_order():
    studies = workers(*(OptunaSampler(seed=1, noisy=False) for _ in range(4)))
    space = dict.fromkeys("xy", IntDistribution(0, 2))
    run(studies[:1], space, 1)
    for _ in range(2):
        trials = [study.ask() for study in studies][::-1]
        for name in "xy":
            for trial in trials:
                trial.suggest_int(name, 0, 2)
        for trial in trials:
            trial.study.tell(trial, bowl(trial.params))
    assert len(set(points(studies[0]))) == 9


@pytest.mark.slow
def test_the_point_of_a_trial_that_died_is_tried_in_the_end():
    living, dying = workers(OptunaSampler(seed=1, noisy=False), RandomSampler())
    dying.enqueue_trial({"x": 6, "y": 2})
    dying.ask(GRID)
    found = run([living], GRID, 30)
    assert (6, 2) not in found[1:15] and living.best_value == 0


def test_a_sampler_that_dies_or_raises_in_its_turn_holds_nobody_up_for_long(monkeypatch):
    def broken(context):
        raise ZeroDivisionError
        yield

    [ours] = workers(OptunaSampler(seed=1, strategy="masotti"))
    run([ours], PLANE, 2)
    [theirs] = workers(OptunaSampler(strategy=broken), storage=ours._storage)
    with pytest.raises(ZeroDivisionError):
        theirs.ask(PLANE)
    with monkeypatch.context() as patched:
        patched.setattr(time, "sleep", pytest.fail)
        run([ours], PLANE, 1)

    monkeypatch.setattr(optuna_turns, "MAX_WAIT", 0.05)
    theirs.ask()
    never_left = optuna_turns.TurnLog(theirs).queueing(theirs.trials[-1])
    never_left.__enter__()
    run([ours], PLANE, 2)
    assert len(ours.get_trials(states=[optuna.trial.TrialState.COMPLETE])) == 5


def test_the_turn_of_a_copied_trial_is_not_taken_again():
    [study] = workers(OptunaSampler(seed=1, strategy="masotti"))
    run([study], PLANE, 3)
    study.add_trials(study.trials)
    assert len(set(run([study], PLANE, 3))) == 6
    assert study.sampler._follower.is_in_step and study.sampler._log.steps == 6


@pytest.mark.slow
@pytest.mark.parametrize("joined", [0, 8])
def test_a_new_process_for_each_trial_wastes_none(joined, monkeypatch):
    monkeypatch.setattr(optuna_sampler, "MAX_JOINED", joined)
    for seed, usually in several_seeds():
        optuna.create_study(storage=(storage := InMemoryStorage()))
        for _ in range(16):
            found = run(workers(OptunaSampler(seed=seed), storage=storage), PLANE, 1)
        with usually:
            assert (gaps(found, 1) < 1e-4).sum() <= 2


def opened(kind, path):
    if kind == "journal":
        lock = optuna.storages.journal.JournalFileOpenLock(str(path))
        return JournalStorage(JournalFileBackend(str(path), lock))
    return optuna.storages.RDBStorage(f"sqlite:///{path}", {"connect_args": {"timeout": 60}})


def work(kind, path, together):
    def objective(trial):
        together.wait(120)
        params = {name: trial.suggest_int(name, 0, 9) for name in "xy"}
        together.wait(120)
        return bowl(params)

    optuna_turns.MAX_WAIT = 120  # However busy the machine is.
    [study] = workers(OptunaSampler(seed=1, noisy=False), storage=opened(kind, path))
    study.optimize(objective, 5)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["sqlite", "journal"])
def test_real_processes_that_ask_at_the_same_moment(kind, tmp_path):
    path, together = tmp_path / "study", PROCESSES.Barrier(3)
    study = optuna.create_study(storage=opened(kind, path), sampler=RandomSampler(seed=1))
    run([study], GRID, 1)
    processes = [PROCESSES.Process(target=work, args=(kind, path, together)) for _ in range(3)]
    for process in processes:
        process.start()
    for process in processes:
        process.join()
    assert [process.exitcode for process in processes] == [0] * 3
    assert len(set(points(study))) == 16
    assert sorted(optuna_turns.turn_of(trial).step for trial in study.trials[1:]) == [*range(15)]
