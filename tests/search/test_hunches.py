"""A hunch: the search begins there, and leaves when the results disagree."""

import numpy as np
import pytest

from asktell import AskTellError, Choice, Integer, Levels, Optimizer, Real, minimize

SPACE = {
    "temp": Real(20, 120, likely=(55, 65)),
    "rate": Real(1e-4, 1, log=True, likely=(1e-3, 1e-2)),
    "cycles": Integer(1, 50, likely=(10, 20)),
    "load": Levels([0.5, 1, 2, 4, 8], likely=[1, 4]),
    "ligand": Choice(["PPh3", "XPhos", "SPhos"], likely=["XPhos"]),
    "time": (1, 9),
}


@pytest.mark.parametrize("batch", [1, 5])
def test_the_first_points_lie_in_the_hunch_and_spread_over_the_rest(batch, tmp_path):
    Optimizer(SPACE, study=tmp_path / "s.db").close()
    points = []
    with Optimizer(SPACE, study=tmp_path / "s.db") as opt:
        while len(points) < 5:
            for each in opt.ask(batch):
                points.append(each.params)
                opt.tell(each, each.params["time"])
    for each in points:
        assert 55 <= each["temp"] <= 65
        assert 1e-3 <= each["rate"] <= 1e-2
        assert 10 <= each["cycles"] <= 20
        assert (each["load"], each["ligand"]) in {(1, "XPhos"), (4, "XPhos")}
    assert np.ptp([each["time"] for each in points]) > 2


@pytest.mark.parametrize("inside", [0, 3, 6])
@pytest.mark.parametrize("day", [1, 2])
def test_results_within_a_hunch_take_the_place_of_its_first_points(inside, day):
    space = {"temp": Real(20, 120, likely=(55, 65)), "ligand": SPACE["ligand"], "time": (1, 9)}
    opt = Optimizer({**space, "day": Integer(1, 2, given=True)}, seed=1, noisy=False)
    for temp, ligand, count in ((58, "XPhos", inside), (60, "PPh3", 4), (90, "XPhos", 4)):
        for time in range(1, count + 1):
            opt.add({"temp": temp, "ligand": ligand, "time": time, "day": 1}, time)
    for _ in range(6):
        candidate = opt.ask(fixed={"day": day})
        opt.tell(candidate, candidate.params["time"])
    stages = [each.stage for each in opt.result().history]
    assert stages.count("start") + stages.count("hunch") == max(5 - inside, 0)


def test_the_papers_method_begins_there_too():
    assert Optimizer(SPACE, strategy="masotti").ask().params["temp"] == pytest.approx(60)


@pytest.mark.slow
def test_the_search_leaves_a_wrong_hunch():
    space = {"a": Real(0, 1, likely=(0, 0.2)), "b": Choice(["x", "y", "z"], likely="x")}
    best = minimize(lambda p: (p["a"] - 0.8) ** 2 + (p["b"] != "z"), space, budget=30).best
    assert best.value < 0.01


def test_a_hunch_that_excludes_nothing_changes_nothing():
    def points(**likely):
        space = {"a": Real(0, 1, **likely), "b": (0, 1)}
        return [each.params for each in Optimizer(space, seed=0).ask(4)]

    assert points(likely=(0, 1)) == points()


@pytest.mark.parametrize("earlier", [0, 2])
def test_a_first_batch_can_share_a_variable_that_has_a_hunch(earlier):
    opt = Optimizer({"temp": Real(20, 120, likely=(55, 65)), "time": (1, 9)}, seed=1)
    for at in range(earlier):
        opt.add([30 + at, 2], at)
    [shared] = {each.params["temp"] for each in opt.ask(2, same=["temp"])}
    assert earlier or shared == pytest.approx(60)


def test_a_hunch_follows_its_range_and_can_be_revised():
    opt = Optimizer({"a": Real(0, 10, likely=(1, 3))})
    opt.set_bounds("a", 2, 10)
    assert opt.ask().params == {"a": 2.5}
    assert opt.revise({"a": Real(2, 10, likely=7)}) == ["'a' is now likely 7."]
    opt.set_bounds("a", 2, 5)
    assert 2 <= opt.ask().params["a"] <= 5


@pytest.mark.parametrize(
    ("variable", "words"),
    [
        (Real(0, 1, likely=(0.5, 2)), "reaches 2, outside its range of 0 to 1"),
        (Real(0, 1, likely=(0.6, 0.4)), "is reversed"),
        (Integer(0, 9, likely="high"), "a number or a"),
        (Levels([1, 2], likely=[3]), "some of its levels"),
        (Levels([1, 2], likely=1.5), "some of its levels"),
        (Choice(["XPhos"], likely=["Xphoss"]), "Did you mean 'XPhos'"),
        (Choice(["XPhos"], likely=[]), "is empty"),
        (Real(0, 1, given=True, likely=0.5), "never chosen"),
    ],
)
def test_a_bad_hunch_is_refused(variable, words):
    with pytest.raises(AskTellError, match=words):
        Optimizer({"v": variable})
