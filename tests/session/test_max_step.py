"""The promise of `max_step`, which holds whatever the strategy asks for."""

import numpy as np
import pytest

from asktell import (
    Choice,
    Integer,
    InvalidValue,
    Levels,
    Limit,
    NothingFeasible,
    Optimizer,
    Real,
    Waiting,
    minimize,
)
from asktell.optimizer import session_of

SPACE = {"a": Real(0, 10), "b": Real(0, 10, step=0.1), "n": Integer(0, 9), "s": Choice(["p", "q"])}
START = {"a": 5, "b": 5, "n": 0, "s": "p"}
STEPS = {"a": 0.5, "b": 0.3, "n": 1}


def corners(context):
    while True:
        yield np.ones(context.dimension)
        yield np.zeros(context.dimension)
        yield context.rng.random(context.dimension)


def walk(optimizer, count):
    for _, candidate in zip(range(count), optimizer, strict=False):
        optimizer.tell(candidate, float(candidate.x.sum()))
    return np.array([each.x for each in optimizer.result().history])


@pytest.mark.slow
@pytest.mark.filterwarnings("error", "ignore:Without candidate")
@pytest.mark.parametrize("seed", range(6))
def test_no_step_is_too_long_whatever_happens(seed, tmp_path):
    rng = np.random.default_rng(seed)
    options = {
        "strategy": ("auto", "masotti", corners)[seed % 3],
        "limits": [Limit({"a": 1, "b": 1}, high=11)] * (seed % 2),
        "forbidden": [{"s": "q", "a": (None, 4)}] * (seed > 2),
        "study": tmp_path / "s.db",
    }
    options |= {"x0": START, "max_step": STEPS, "seed": seed, "budget": 3000}
    optimizer, made, held = Optimizer(SPACE, **options), {-1: np.array([5, 5, 0, 0])}, []
    for _ in range(30):
        for candidate in optimizer.ask(int(rng.integers(1, 3))):
            assert (abs(candidate.x - made[max(made)])[:3] <= [0.5, 0.3 + 1e-12, 1]).all()
            made[candidate.id] = candidate.x
            held.append(candidate)
        while held and rng.random() < 0.85:
            candidate, chance = held.pop(0), rng.random()
            if chance < 0.2:
                (optimizer.cancel if chance < 0.1 else optimizer.release)(candidate)
                del made[candidate.id]
            elif chance < 0.3:
                optimizer.fail(candidate)
            else:
                used = made[candidate.id] = candidate.x + np.eye(4)[0] * 0.2 * (chance < 0.5)
                optimizer.tell(candidate, float(used.sum()), params=used)
        if rng.random() < 0.15:
            optimizer.close()
            optimizer = Optimizer(SPACE, **options)
        if rng.random() < 0.05:
            optimizer.extend(1)
    optimizer.close()
    assert len(made) > 12


def test_a_far_point_is_reached_by_the_straight_way():
    optimizer = Optimizer([(0, 1), (0, 2)], x0=[0, 0], max_step=0.6, strategy=corners)
    xs = walk(optimizer, 5)
    assert xs == pytest.approx(np.array([[0, 0], [0.3, 0.6], [0.6, 1.2], [0.9, 1.8], [1, 2]]))
    stages = [each.stage for each in optimizer.result().history]
    assert stages[:5] == ["start", "move", "move", "move", "search"]


def test_a_step_that_excludes_nothing_changes_nothing():
    options = {"x0": START, "seed": 1, "strategy": "masotti", "budget": 100}
    assert (
        walk(Optimizer(SPACE, max_step=11, **options), 40) == walk(Optimizer(SPACE, **options), 40)
    ).all()


def test_a_grid_is_covered_by_way_of_known_points():
    optimizer = Optimizer([Integer(0, 4)], x0=[2], max_step=1, strategy=corners, budget=30)
    xs = walk(optimizer, 30).ravel()
    assert (set(xs), abs(np.diff(xs)).max(), optimizer.done) == ({0, 1, 2, 3, 4}, 1, True)


def test_rows_out_of_reach_end_the_run_and_are_not_called_exhausted():
    options = {"pool": {"a": [0, 1, 2, 9]}, "x0": [0], "max_step": 1, "strategy": corners}
    optimizer = Optimizer({"a": (0, 9)}, **options)
    assert walk(optimizer, 9).ravel().tolist() == [0, 1, 2]
    assert optimizer.done
    assert "exhausted" not in optimizer.result().message


def test_only_a_candidate_or_a_stated_position_moves_the_instrument():
    optimizer = Optimizer({"a": (0, 10)}, x0=[1], max_step=0.5, strategy=corners)
    optimizer.add([9], 1.0)
    assert walk(optimizer, 2)[1:].ravel() == pytest.approx([1, 1.5])
    optimizer.add([7], 1.0)
    assert walk(optimizer, 1)[-1] == pytest.approx([2])
    optimizer.set_position({"a": 7})
    assert optimizer.ask().x == pytest.approx([7.5])


def test_a_lease_does_not_return_to_a_candidate_that_is_out_of_reach():
    optimizer = Optimizer({"a": (0, 10)}, x0=[1], max_step=0.5, strategy=corners)
    session = session_of(optimizer)
    walk(optimizer, 1)
    optimizer.cancel(first := session.lease("w", "token"))
    optimizer.set_position([7])
    assert (first.x[0], session.lease("w", "token").x[0]) == pytest.approx((1.5, 7.5))


def test_under_drift_a_grid_is_never_used_up():
    assert len(walk(Optimizer([Integer(0, 1)], drift=True, strategy=corners, budget=6), 9)) == 6


def test_what_would_force_a_jump_is_refused():
    optimizer = Optimizer(SPACE, x0=START, max_step=STEPS, seed=1, budget=3000)
    with pytest.raises(NothingFeasible, match="'a' stands at 5, more than its max_step"):
        optimizer.ask(fixed={"a": 6})
    walk(optimizer, 1)
    for _ in range(2):
        plate = optimizer.ask(2, same=["a"])
        assert plate[0].x[0] == plate[1].x[0] == pytest.approx(5, abs=1)
    optimizer.set_bounds("a", 8, 10)
    with pytest.raises(NothingFeasible, match="Widen its range"):
        optimizer.ask()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_step": 0.5}, "for 'n', which moves in steps of 1"),
        ({"max_step": {"t": 4}}, "for 't', which moves in steps of 5"),
        ({"max_step": {"s": 1}}, "'s' is a choice"),
        ({"max_step": {"A": 1}}, "Did you mean 'a'"),
        ({"max_step": 0}, "above 0"),
        ({"max_step": 9, "x0": None}, "max_step needs .* x0"),
        ({"local": True, "x0": None}, "local needs .* x0"),
        ({"local": True, "optima": 2}, "Leave one out"),
        ({"patience": 0}, "at least 1"),
    ],
)
def test_bad_settings_are_refused_by_name(options, message):
    with pytest.raises(InvalidValue, match=message):
        Optimizer(SPACE | {"t": Levels([1, 2, 7])}, **{"x0": START | {"t": 1}, **options})


def test_the_candidates_after_a_cancelled_one_are_excluded_and_hold_up_the_next():
    optimizer = Optimizer({"a": (0, 10)}, x0=[1], max_step=0.5, strategy=corners)
    asked = optimizer.ask(5)
    with pytest.warns(UserWarning, match="candidate 2 is more than max_step"):
        optimizer.cancel(asked[1])
    assert [bool(each.excluded) for each in optimizer.pending] == [False, True, True, True]
    with pytest.raises(Waiting, match="candidates 2, 3 and 4"):
        optimizer.ask()
    optimizer.tell(asked[2], 1.0)  # It was made all the same.
    assert [each.id for each in optimizer.pending if not each.excluded] == [3, 4]
    assert optimizer.ask().x == pytest.approx([3.5])


def test_a_stated_position_outlives_the_process_and_a_revision(path):
    with Optimizer({"a": (0, 10)}, x0=[1], max_step=0.5, seed=1, study=path) as optimizer:
        before = optimizer.ask()
        optimizer.set_position({"a": 7})
        assert optimizer.pending[0].excluded
        optimizer.tell(before, 1.0)
        optimizer.revise({"b": (0, 10), "a": (0, 10)}, was={"b": 3})
    with Optimizer.open(path) as optimizer:
        assert optimizer.ask().x == pytest.approx([3, 7], abs=0.5)


@pytest.mark.parametrize(
    ("max_step", "position", "message"),
    [(STEPS, {"a": 1, "b": 1}, "no setting for 'n'"), (None, START, "no max_step")],
)
def test_a_position_must_be_whole_and_of_use(max_step, position, message):
    with pytest.raises(InvalidValue, match=message):
        Optimizer(SPACE, x0=START, max_step=max_step).set_position(position)


@pytest.mark.parametrize("how", ["out of turn", "after a position"])
def test_a_result_that_may_have_been_made_last_holds_the_next_step(how, path):
    options = {"x0": [5], "max_step": 2, "seed": 1, "study": path}
    with Optimizer({"v": Real(0, 100, step=0.5)}, **options) as optimizer:
        early = optimizer.ask()
        if how == "out of turn":
            optimizer.tell(optimizer.ask(fixed={"v": 7}), 1.0)
        else:
            optimizer.set_position([7])
        optimizer.tell(early, 2.0, params=[4])
        optimizer.cancel(first := optimizer.ask())
    with Optimizer.open(path) as optimizer:
        assert 5 <= first.x[0] <= 6 and 5 <= optimizer.ask().x[0] <= 6


def test_a_position_in_doubt_must_be_stated():
    optimizer = Optimizer({"v": (0, 100)}, x0=[5], max_step=2, seed=1)
    early = optimizer.ask()
    optimizer.set_position([7])
    optimizer.tell(early, 2.0, params=[1])
    with pytest.raises(NothingFeasible, match=r"at 7 or at 1, .* State its position"):
        optimizer.ask()
    optimizer.set_position([1])
    assert optimizer.ask().x[0] <= 3


def test_nothing_goes_on_from_candidates_that_may_never_be_made(shell):
    shell.create("max_step = 2\nx0 = { v = 5 }\n[variables]\nv = { low = 0, high = 100 }\n")
    shell("ask s.db -n 3")
    assert "tell or skip" in shell("prompt s.db", input="later\nquit\n").stderr
    assert "id 0 comes first" in shell("prompt s.db --set v=6", 3, input="quit\n").stderr
    assert "candidates 0, 1 and 2" in shell.refused("run s.db -- echo {v}", 3)
    with Optimizer.open("s.db") as optimizer, pytest.raises(Waiting, match="asked elsewhere"):
        minimize(lambda p: p["v"], optimizer)
    assert shell.counts() == (0, 0, 3)
