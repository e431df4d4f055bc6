import math
import pickle
import threading

import numpy as np
import optuna
import pytest
from optuna.distributions import FloatDistribution
from optuna.storages import JournalStorage
from optuna.storages.journal import JournalFileBackend
from optuna.trial import TrialState

from asktell import AskTellWarning, InvalidValue
from asktell.interop import OptunaSampler
from asktell.search import Evaluate
from tests.kit import several_seeds

optuna.logging.set_verbosity(optuna.logging.ERROR)


def bowl(trial):
    return (trial.suggest_float("x", -5, 5) - 1) ** 2 + (trial.suggest_float("y", -5, 5) + 2) ** 2


def run(objective, trials, direction="minimize", seed=1, budget=None, **keywords):
    # The paper's method takes the least time, and the adapter is the same for every strategy.
    sampler = OptunaSampler(seed=seed, budget=budget, strategy="masotti")
    study = optuna.create_study(direction=direction, sampler=sampler)
    study.optimize(objective, trials, **keywords)
    return study


def points(study):
    return [tuple(trial.params.values()) for trial in study.trials]


def learned(study):
    """What the sampler's optimizer has been told, once it has read every finished trial."""
    study.ask().suggest_float("probe", 0, 1)
    return study.sampler._follower._search._optimizer.result().history


@pytest.mark.slow
@pytest.mark.parametrize(("direction", "sign"), [("minimize", 1), ("maximize", -1)])
def test_every_kind_of_parameter_in_both_directions(direction, sign):
    def objective(trial):
        rate = trial.suggest_float("rate", 1e-5, 1, log=True)
        share = trial.suggest_float("share", 0, 1, step=0.1)
        layers = trial.suggest_int("layers", 1, 9, step=2)
        width = trial.suggest_int("width", 1, 1024, log=True)
        kind = trial.suggest_categorical("", ["a", None, 2.5])
        trial.suggest_float("pinned", 3, 3)
        misses = [math.log10(rate) + 3, 3 * (share - 0.3), layers - 5, math.log2(width / 32)]
        return sign * (sum(miss**2 for miss in misses) + 3 * (kind is not None))

    study = run(objective, 300, direction, budget=300)
    assert sign * study.best_value < 0.5
    for trial in study.trials:
        assert trial.params["share"] in [tenths / 10 for tenths in range(11)]
        assert trial.params["layers"] in (1, 3, 5, 7, 9)
        assert type(trial.params["width"]) is int
        assert 1e-5 <= trial.params["rate"] <= 1


def test_a_seed_repeats_the_study_and_one_sampler_can_serve_another():
    first = run(bowl, 30)
    second = optuna.create_study(sampler=first.sampler)
    second.optimize(bowl, 30)
    assert points(first) == points(second) != points(run(bowl, 30, seed=2))


def test_the_search_goes_on_beyond_its_budget():
    study = run(bowl, 200, budget=5)
    assert study.best_value < 0.02
    assert len(set(points(study))) == 200


def test_a_small_space_is_covered_and_then_repeats():
    def objective(trial):
        return trial.suggest_int("a", 0, 2) + trial.suggest_int("b", 0, 2)

    study = run(objective, 12, budget=12)
    assert len(set(points(study)[:9])) == 9
    assert len(study.get_trials(states=[TrialState.COMPLETE])) == 12


def test_numpy_numbers_give_the_points_that_pythons_do():
    def found(whole, real):
        def objective(trial):
            x = trial.suggest_float("x", real(0), real(4), step=real(0.25))
            return real(x + trial.suggest_int("n", whole(0), whole(40), step=whole(2)))

        study = run(objective, 4, seed=whole(7), budget=whole(12))
        study.enqueue_trial({"n": whole(6)})
        study.optimize(objective, 4)
        return points(study)

    assert found(np.int8, np.float32) == found(int, float)


def test_whole_numbers_too_large_for_a_float():
    study = run(lambda trial: trial.suggest_int("seed", 0, 2**63 - 1) / 2**63, 10)
    assert all(0 <= seed < 2**63 for (seed,) in points(study))


def test_conditional_parameters_are_searched():
    def objective(trial):
        if trial.suggest_categorical("branch", ["u", "v"]) == "u":
            return (trial.suggest_float("u", -50, 50) - 7) ** 2
        return (trial.suggest_float("v", -50, 50) + 9) ** 2

    assert run(objective, 150).best_value < 1e-3


def pipeline(trial):
    """2 x (2 + 1 + 3 + 3 + 1) models, with a nested choice and a name that two branches share."""
    cost = trial.suggest_categorical("scaled", [True, False])
    model = trial.suggest_categorical("model", ["svc", "tree", "forest", "mean"])
    if model == "svc" and trial.suggest_categorical("kernel", ["linear", "poly"]) == "poly":
        return cost + trial.suggest_int("degree", 2, 3)
    return cost + (trial.suggest_int("depth", 1, 3) if model in ("tree", "forest") else 4)


def layers(trial):
    """2 + 4 + 8 models."""
    count = trial.suggest_int("layers", 1, 3)
    return sum(trial.suggest_categorical(f"width {at}", [8, 16]) for at in range(count))


def either(trial):
    """1 + 3 x 4 models. No `when` says "or"."""
    flags = [trial.suggest_categorical(name, [False, True]) for name in "ab"]
    return trial.suggest_int("n", 1, 4) if any(flags) else 0


def conditions_of(study):
    learned = study.sampler._follower._conditions.learned()
    return {name: {p: set(each[p]) for p in each} for name, each in learned.items()}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("objective", "count"), [(pipeline, 20), (layers, 14), (either, 13)])
def test_no_model_is_repeated_until_all_are_tried(objective, count, seed):
    study = run(objective, count, seed=seed)
    assert len({tuple(trial.params.items()) for trial in study.trials}) == count
    study.optimize(objective, 2)
    assert (
        conditions_of(study)
        == {
            pipeline: {
                "kernel": {"model": {0}},
                "degree": {"kernel": {1}},
                "depth": {"model": {1, 2}},
            },
            layers: {"width 1": {"layers": {2, 3}}, "width 2": {"layers": {3}}},
            either: {},
        }[objective]
    )


def test_the_default_search_repeats_no_model_after_a_resume():
    study = optuna.create_study(sampler=OptunaSampler(seed=1, budget=20))
    study.optimize(pipeline, 9)
    study = pickle.loads(pickle.dumps(study))
    study.optimize(pipeline, 11)
    assert len({tuple(trial.params.items()) for trial in study.trials}) == 20


def test_a_parameter_that_is_added_later_is_tried_with_earlier_settings():
    for seed, usually in several_seeds():
        study = run(lambda trial: trial.suggest_categorical("a", [0, 1, 2]), 3, seed=seed)
        study.optimize(
            lambda trial: (
                trial.suggest_categorical("a", [0, 1, 2]) + trial.suggest_float("b", 0, 1)
            ),
            30,
        )
        assert conditions_of(study) == {}
        with usually:
            assert min(trial.value for trial in study.trials[3:]) < 0.1


def test_a_range_that_follows_another_parameter():
    def objective(trial):
        x = trial.suggest_float("x", 0, 10)
        y = trial.suggest_float("y", 0, x)
        assert 0 <= y <= x
        return (x - 6) ** 2 + (y - 2) ** 2

    assert run(objective, 200).best_value < 0.01


@pytest.mark.parametrize(("low", "high", "optimum"), [(-50, 50, 20), (-5, 0, 0), (10, 30, 20)])
def test_a_range_that_is_changed_half_way(low, high, optimum):
    study = run(lambda trial: (trial.suggest_float("x", -5, 5) - 20) ** 2, 30)
    study.optimize(lambda trial: (trial.suggest_float("x", low, high) - 20) ** 2, 60)
    later = [x for (x,) in points(study)[30:]]
    assert all(low <= x <= high for x in later)
    assert len(set(later)) == 60
    assert min(abs(x - optimum) for x in later) < 0.05


def test_enqueued_and_added_trials_are_learned_as_they_were_run():
    study = run(bowl, 3)
    study.enqueue_trial({"x": 1.0, "y": -2.0})
    study.enqueue_trial({"x": 0.5})
    study.optimize(bowl, 2)
    spread = dict.fromkeys("xy", FloatDistribution(-5, 5))
    study.add_trial(optuna.create_trial(params={"x": 4, "y": 4}, distributions=spread, value=45))
    expected = {
        (*point, trial.value) for point, trial in zip(points(study), study.trials, strict=True)
    }
    assert {(*each.x, each.value) for each in learned(study)} == expected


def test_failed_and_pruned_trials_never_look_best():
    def objective(trial):
        if trial.number == 0:
            raise RuntimeError  # Before anything is known of the space.
        value = bowl(trial)
        if trial.params["x"] < -1:
            raise RuntimeError
        if trial.params["y"] > 0 or trial.number % 10 == 5:
            if trial.number % 2:
                trial.report(-100, 0)
            raise optuna.TrialPruned
        return value

    study = run(objective, 200, catch=[RuntimeError])
    assert len({trial.state for trial in study.trials}) == 3
    assert study.best_value < 0.05
    history = learned(study)
    assert len(history) == 199
    assert min(each.value for each in history if each.value is not None) == study.best_value


def test_hyperband_hides_no_trial():
    def objective(trial):
        value = bowl(trial)
        for step in range(9):
            trial.report(value + 1 / (step + 1), step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return value

    pruner = optuna.pruners.HyperbandPruner(max_resource=9)
    study = optuna.create_study(sampler=OptunaSampler(seed=1), pruner=pruner, study_name="bands")
    study.optimize(objective, 30)
    assert len(learned(study)) == 30


@pytest.mark.skipif(not hasattr(optuna.Trial, "set_constraint"), reason="Needs Optuna 5.")
def test_constraints_steer_the_search():
    def objective(trial):
        value = bowl(trial)
        trial.set_constraint("x", trial.params["x"] + 2)
        return value

    study = run(objective, 200)
    assert study.best_params["x"] <= -2
    assert study.best_value == pytest.approx(9, abs=0.5)


@pytest.mark.parametrize("strategy", ["auto", "masotti"])
def test_threads_get_different_points(strategy):
    together = threading.Barrier(4)

    def objective(trial):
        value = bowl(trial)
        together.wait(60)
        return value

    study = optuna.create_study(sampler=OptunaSampler(seed=1, strategy=strategy))
    study.optimize(objective, 60, n_jobs=4)
    assert len(set(points(study))) == len(learned(study)) == 60


@pytest.mark.parametrize("how", ["file", "pickle"])
def test_a_resumed_study_goes_on_from_its_trials(how, tmp_path):
    study = run(bowl, 100)
    if how == "pickle":
        resumed = pickle.loads(pickle.dumps(study))
    else:
        storage = JournalStorage(JournalFileBackend(str(tmp_path / "study.log")))
        optuna.create_study(storage=storage).add_trials(
            sorted(study.trials, key=lambda t: t.value)[:10]
        )
        sampler = OptunaSampler(seed=1, noisy=False)
        resumed = optuna.load_study(study_name=None, storage=storage, sampler=sampler)
    resumed.optimize(bowl, 10)
    count = len(resumed.trials)
    assert len(set(points(resumed))) == count
    assert len(learned(resumed)) == count


def test_what_cannot_work_is_refused_at_once():
    for count, strategy, words in [(2, "masotti", "masotti"), (7, "auto", "1 to 6 objectives")]:
        sampler = OptunaSampler(strategy=strategy)
        study = optuna.create_study(directions=["minimize"] * count, sampler=sampler)
        with pytest.raises(InvalidValue, match=words):
            study.optimize(pytest.fail, 1)
    for keywords in ({"seed": -1}, {"budget": 0}, {"strategy": "tpe"}):
        with pytest.raises(InvalidValue, match=next(iter(keywords))):
            OptunaSampler(**keywords)


def test_several_objectives_in_both_directions():
    def objective(trial):
        x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
        if trial.number == 3:
            raise optuna.TrialPruned
        return x + y, x - y

    sampler = OptunaSampler(seed=1)
    study = optuna.create_study(directions=["minimize", "maximize"], sampler=sampler)
    study.optimize(objective, 12)
    assert len(learned(study)) == 12
    result = sampler._follower._search._optimizer.result()
    assert [each.status for each in result.history].count("failed") == 1
    front = {tuple(each.x) for each in result.front}
    assert front == {tuple(trial.params.values()) for trial in study.best_trials}


def always_checking(context):
    """Every other point is a repeat, which the sampler may let through or not."""
    while True:
        context.stage = "search"
        [outcome] = yield Evaluate(context.rng.random((1, context.dimension)))
        context.stage = "repeat"
        yield Evaluate([outcome.point], repeat=True)


def repeats_in(objective, **keywords):
    sampler = OptunaSampler(seed=1, strategy=always_checking, **keywords)
    study = optuna.create_study(sampler=sampler)
    study.optimize(objective, 14)
    return len(study.trials) - len(set(points(study))), sampler._follower._search.is_noisy


def test_an_exact_objective_is_repeated_twice_at_most():
    assert repeats_in(bowl) == (2, False)
    assert repeats_in(bowl, noisy=False) == (0, False)


def test_a_repeat_that_disagrees_makes_the_study_noisy_and_is_said_once():
    with pytest.warns(AskTellWarning, match="Trials 1 and 2 have the same settings") as said:
        repeats, is_noisy = repeats_in(lambda trial: bowl(trial) + trial.number / 10)
    assert repeats > 4 and is_noisy and len(said) == 1


@pytest.mark.parametrize("parity", [0, 1])
def test_a_pruned_trial_beside_a_whole_one_is_no_sign_of_noise(parity):
    def objective(trial):
        value = bowl(trial)
        if trial.number % 2 == parity and trial.number:
            trial.report(value + 5, 0)
            raise optuna.TrialPruned
        return value

    repeats, is_noisy = repeats_in(objective)
    assert repeats and not is_noisy
