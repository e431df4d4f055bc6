"""A judged objective: pairs, rankings and ties."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from asktell import AskTellError, Choice, InvalidValue, Optimizer

SPACE = {"sugar": (0, 1), "salt": (0, 1)}
TASTE = {"objectives": {"taste": "compare"}}


def asked(count, **keywords):
    opt = Optimizer(SPACE, seed=0, **TASTE, **keywords)
    opt.ask(count)
    return opt


def test_a_ranking_closes_its_samples_and_names_the_favourite():
    opt = asked(5, budget=8)
    assert opt.rank([3, 0, [1, 2]]) == 1
    assert ([each.id for each in opt.pending], opt.best.id) == ([4], 3)
    assert (opt.evaluation(3).status, opt.evaluation(3).value) == ("completed", None)
    assert opt.rank([opt.pending[0], opt.best]) == 2
    assert (opt.best.id, opt.status()["spent"]) == (4, 5)
    assert opt.rankings == opt.result().rankings == {1: [[3], [0], [1, 2]], 2: [[4], [3]]}


def test_a_ranking_can_be_corrected_and_withdrawn_also_in_a_study(tmp_path):
    with asked(3, study=tmp_path / "s.db") as opt:
        opt.rank([0, 1])
        opt.rank([2, 0])
        assert opt.rank([0, 2], replaces=2) == 2
        assert opt.best.id == 0
        opt.unrank(1)
    with Optimizer.open(tmp_path / "s.db") as opt:
        assert opt.rankings == {2: [[0], [2]]}
        assert opt.status()["awaited"] == {"taste": [1]}
        opt.unrank(2)
        assert opt.best is None
        assert opt.rank([1, 0]) == 3
        assert opt.best.id == 1


def test_a_judge_may_go_in_circles_and_the_majority_wins():
    opt = asked(3)
    for pair in ([0, 1], [1, 2], [2, 0]):
        opt.rank(pair)
    assert opt.best.id in (0, 1, 2)
    for pair in ([1, 0], [1, 0], [1, 2]):
        opt.rank(pair)
    assert opt.best.id == 1
    assert opt.ask().id == 3


def test_the_favourite_must_meet_the_measured_constraints():
    opt = asked(3, constraints={"cost": (None, 5)})
    opt.tell(0, {"cost": 9})
    assert opt.evaluation(0).awaited == ("taste",)
    opt.rank([0, 1, 2])
    assert opt.best is None
    opt.tell(2, {"cost": 1})
    assert opt.best.id == 2
    opt.tell(1, {"cost": 5})
    assert (opt.best.id, opt.best.constraints) == (1, {"cost": 5})


def test_the_rest_of_a_ranking_stands_when_a_sample_is_retracted():
    opt = asked(2)
    usual = opt.add({"sugar": 0.5, "salt": 0.5}, None)
    opt.rank([0, usual, 1])
    opt.retract(0)
    assert opt.best.id == usual
    opt.restore(0)
    assert opt.best.id == 0


def test_patience_counts_the_samples_since_the_favourite_changed():
    opt = asked(2, patience=3)
    opt.rank([0, 1])
    for each in opt:
        opt.rank([0, each])
    assert (opt.done, opt.result().nfev) == (True, 5)


@pytest.mark.parametrize(
    ("act", "words"),
    [
        (lambda opt: opt.rank([0, 9]), "no candidate with the id 9"),
        (lambda opt: opt.rank([0, [1, 0]]), "the id 0 twice"),
        (lambda opt: opt.rank([0]), "two samples or more"),
        (lambda opt: opt.rank([0, None]), "no favourite"),
        (lambda opt: opt.rank([0, 2]), "Sample 2 failed"),
        (lambda opt: opt.rank("0 1"), "must be a list"),
        (lambda opt: opt.rank(range(10**12)), "at most 100"),
        (lambda opt: opt.rank([0, 1], replaces=1), "no ranking 1"),
        (lambda opt: opt.unrank(1), "no ranking 1"),
        (lambda opt: opt.tell(0, 7.0), "takes no number"),
        (lambda opt: opt.tell(0, {"taste": True}), "takes no number"),
        (lambda opt: opt.add({"sugar": 0, "salt": 0}, 7), "takes no number"),
        (lambda opt: opt.revise(objectives={"taste": "max"}), "Start a new study"),
        (lambda opt: opt.revise(objectives={"taste": "compare", "cost": "min"}), "constraints"),
        (lambda opt: opt.revise(target=3), "cannot have a target"),
    ],
)
def test_bad_input_names_its_cause_and_changes_nothing(act, words):
    opt = asked(3)
    opt.fail(2, "curdled")
    before = opt.status()
    with pytest.raises(AskTellError, match=words):
        act(opt)
    assert opt.status() == before


def test_a_measured_objective_takes_no_ranking():
    opt = Optimizer(SPACE)
    with pytest.raises(InvalidValue, match="is measured"):
        opt.rank(opt.ask(2))


@pytest.mark.slow
def test_a_reopened_study_goes_on_as_it_would_have_and_finds_the_ideal(tmp_path):
    def distance(sample):
        return np.hypot(*(sample.x - (0.7, 0.2)))

    def round_of(opt):
        opt.rank(sorted([*opt.ask(3), *filter(None, [opt.best])], key=distance))

    straight = Optimizer(SPACE, seed=1, **TASTE)
    for _ in range(8):
        round_of(straight)
        with Optimizer(SPACE, seed=1, study=tmp_path / "s.db", **TASTE) as opt:
            round_of(opt)
    assert opt.best == straight.best
    assert distance(opt.best) < 0.08
    result = opt.result()
    near, far = result.predict([[0.7, 0.2], [0.1, 0.9]]).mean
    assert near > far + 0.5
    assert "comparisons that it has not seen" in result.validation().message
    assert set(result.importance()) == set(SPACE)


@pytest.mark.parametrize(("is_coin", "low", "high"), [(False, 0.85, 1), (True, 0.3, 0.7)])
def test_validation_leaves_out_whole_rankings_and_tells_a_taster_from_a_coin(is_coin, low, high):
    rng, opt = np.random.default_rng(0), Optimizer(SPACE, **TASTE)
    for _ in range(12):
        points = sorted(rng.random((4, 2)), key=lambda x: rng.random() if is_coin else x[0] + x[1])
        opt.rank([opt.add(x, None) for x in points])
    tested = opt.result().validation()
    assert len(tested.ids) == 12 * 6
    assert low <= tested.coverage <= high
    assert tested.verdict == ("poor" if is_coin else "good")


def test_the_samples_of_a_batch_differ_enough_to_be_told_apart():
    def distance(sample):
        return np.linalg.norm((sample.x - (0.55, 0.6, 1)) * (1, 1, 0.3))

    space = {**SPACE, "mint": Choice(["none", "fresh", "dried"])}
    opt, twins = Optimizer(space, seed=0, **TASTE), 0
    for _ in range(7):
        batch = opt.ask(3)
        twins += pdist([each.x for each in batch], "chebyshev").min() < 0.02
        opt.rank(sorted([*batch, *filter(None, [opt.best])], key=distance))
    assert twins <= 1


def test_one_ranking_cannot_be_validated():
    opt = asked(8)
    opt.rank(range(8))
    tested = opt.result().validation()
    assert tested.verdict == "poor" and "takes two rankings" in tested.message
    assert "cannot be tested yet" in opt.result().plot("validation").texts[0].get_text()
