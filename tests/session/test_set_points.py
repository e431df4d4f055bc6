"""No candidate lies outside the domain, and under noise a reading belongs where it was taken."""

import numpy as np
import pytest

from asktell import AtMost, Limit, Optimizer, Real
from asktell.optimizer import session_of
from asktell.search import Evaluate


@pytest.mark.parametrize("noisy", [True, False])
@pytest.mark.parametrize("settle", ["tell", "cancel", "release", None])
def test_a_pending_point_outside_a_narrowed_range_is_not_offered_again(noisy, settle):
    def at_the_top(context):
        while True:
            yield Evaluate([[1.0], context.rng.random(1)], repeat=noisy)

    opt = Optimizer({"temp": (20, 100)}, noisy=noisy, x0={"temp": 95}, strategy=at_the_top, seed=1)
    hot = opt.ask()
    opt.set_bounds("temp", 20, 60)
    asked = []
    for n in range(8):
        asked.append(opt.ask())
        opt.tell(asked[-1], 1.0)
        if n == 0 and settle:
            getattr(opt, settle)(hot, *[1.0] * (settle == "tell"))
    assert max(each.params["temp"] for each in asked) == 60


def test_a_lost_lease_outside_a_narrowed_range_gets_a_new_point():
    opt = Optimizer({"temp": (20, 100)}, x0={"temp": 95})
    session = session_of(opt)
    session.lose(session.lease("rig", "token").id)
    opt.set_bounds("temp", 20, 60)
    again = session.lease("rig", "token")
    assert again.params["temp"] <= 60
    assert (opt.pending, session.lease("rig", "token")) == ([again], again)


@pytest.mark.filterwarnings("ignore:The search does not repeat")
def test_a_stricter_veto_holds_for_the_start_and_for_released_points(tmp_path):
    path = tmp_path / "run.db"
    with Optimizer([(0, 10)], x0=[9], feasible=lambda x: True, study=path) as opt:
        opt.release(opt.ask())
    with Optimizer.open(path, feasible=lambda x: x[0] < 5) as opt:
        assert all(each.x[0] < 5 for each in opt.ask(3))


def naming(*settings):
    """Asks for each setting of a range from 0 to 10, as its estimate."""

    def strategy(context):
        context.stage = "estimate"
        for setting in settings:
            yield Evaluate([[setting / 10]], repeat=True)

    return Optimizer([(0, 10)], noisy=True, strategy=strategy)


def test_a_repeat_that_was_run_elsewhere_has_no_standing():
    opt = naming(5, 5)
    opt.tell(opt.ask(), 1.0)
    opt.tell(opt.ask(), 99.0, params=[0])
    assert (opt.best.x.tolist(), opt.best.value) == ([5], 1.0)


def test_an_estimate_that_was_rounded_by_hand_keeps_its_standing():
    opt = naming(4.37, 4.37)
    opt.add([7], 0.0)
    for value in (1.0, 3.0):
        opt.tell(opt.ask(), value, params=[4.4])
    assert (opt.best.x.tolist(), opt.best.value, opt.best.count) == ([4.4], 2.0, 2)


@pytest.mark.parametrize("set_point", [5, 10])
@pytest.mark.parametrize("look", [True, False])
def test_read_back_settings_are_repeats_of_their_set_point(set_point, look):
    opt = naming(*[set_point] * 4)
    for value, error in enumerate([1e-3, 0, -2e-3, 1e-3]):
        opt.tell(opt.ask(), value, params=[set_point + error])
        if look:
            opt.status()
    assert (opt.best.x.tolist(), opt.best.value, opt.best.count) == ([set_point], 1.5, 4)
    assert opt.evaluation(2).x.tolist() == [set_point - 2e-3]


def test_set_points_that_were_run_at_the_same_settings_are_repeats():
    opt = naming(4.002, 4.001, 4.003)
    for value, used in enumerate([4, 4, 4]):
        opt.tell(opt.ask(), value, params=[used])
    assert (opt.best.x.tolist(), opt.best.count) == ([4], 3)


def test_the_next_step_of_a_fine_grid_is_no_read_back():
    opt = Optimizer([Real(0, 10, step=0.001)], noisy=True, x0=[5])
    opt.tell(opt.ask(), 1.0, params=[5.001])
    opt.add([5], 2.0)
    assert opt.best.count == 1


def test_a_target_is_confirmed_by_readings_that_were_read_back():
    rng = np.random.default_rng(0)
    opt = Optimizer([(0, 10)], budget=60, seed=1, noisy=True, maximize=True, target=90)
    for candidate in opt:
        x = candidate.x + 1e-3 * rng.normal()
        opt.tell(candidate, 100 * np.exp(-((x[0] - 4) ** 2) / 8) + rng.normal(), params=x)
    assert opt.result().message == "The target was reached."


EDGES = {
    "bound": ({}, [10, 0], [10.004, 0.003]),
    "low bound": ({}, [0, 5], [-0.004, 5]),
    "limit": ({"limits": [Limit({"x0": 1, "x1": 1}, high=10)]}, [4, 6], [4.004, 6.002]),
    "forbidden": ({"forbidden": [{"x0": (6, None)}]}, [5.999, 1], [6.003, 1]),
    "zero": ({"limits": [AtMost(1, ["x0", "x1"])]}, [3, 0], [3, 0.004]),
    "feasible": ({"feasible": lambda x: x[0] * x[1] <= 20}, [4, 5], [4.004, 5.001]),
}


@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize("edge", EDGES)
def test_a_read_back_just_past_an_edge_counts_at_its_set_point(edge, noisy, path):
    rules, asked, read = EDGES[edge]
    with Optimizer([(0, 10)] * 2, x0=asked, noisy=noisy, study=path, **rules) as opt:
        opt.tell(opt.ask(), 1.0, params=read)
    with Optimizer.open(path) as opt:
        told = opt.evaluation(0)
        assert (told.x.tolist(), told.feasible, told.in_range) == (read, True, True)
        assert opt.best.x.tolist() == pytest.approx(asked, abs=0.003)
        assert Optimizer([(0, 10)] * 2, x0=opt.best.x, **rules).ask()


@pytest.mark.parametrize("edge", EDGES)
def test_a_setting_well_past_an_edge_does_not_count(edge):
    rules, asked, read = EDGES[edge]
    opt = Optimizer([(0, 10)] * 2, x0=asked, **rules)
    opt.tell(opt.ask(), 1.0, params=np.add(asked, 30 * np.subtract(read, asked)))
    opt.add(read, 0.0)  # Nothing was asked for, so it is no read-back.
    assert opt.best is None


def test_a_read_back_counts_beside_a_setting_that_was_changed():
    opt = Optimizer([(0, 10)] * 2, x0=[10, 5])
    opt.tell(opt.ask(), 1.0, params=[10.004, 7])
    assert opt.best.x.tolist() == [10, 7]
