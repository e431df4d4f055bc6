"""The operation `report`, with no socket and a clock that the test moves."""

import math

import pytest

from asktell import Integer, Real
from asktell.optimizer import view_of
from tests.remote.wire import DONE, LOST, OK, Wire

STOP = {"status": "stop"}


def curves(wire):
    with view_of(wire.optimizer) as view:
        return view.curves(range(view.count))


def asked(wire, token, **keys):
    """A function that sends the reports of the point which this token gets."""
    id = wire("ask", token=token, **keys)["id"]

    def report(step, value=None, **more):
        return wire("report", **{"id": id, "token": token, "step": step, "value": value} | more)

    report.id = id
    return report


def with_a_good_run(**keywords):
    wire = Wire(steps=9, **keywords)
    good = asked(wire, "good")
    assert [good(step, 1 / step) for step in range(1, 9)] == [OK] * 8
    assert wire("tell", id=good.id, value=0.1) == OK
    return wire


def test_the_reply_says_whether_to_go_on_and_a_resent_report_gets_the_same():
    wire = with_a_good_run()
    bad, better = asked(wire, "bad"), asked(wire, "better")
    assert [bad(1, 50), bad(1, 50), better(1, 0.5), better(1.0, 0.5)] == [STOP, STOP, OK, OK]
    status = wire("status")
    assert (status["stopped"], status["failed"], status["pending"]) == (1, 0, 1)
    assert status["spent"] == pytest.approx(1 + 1 / 9)
    assert (curves(wire)[1], curves(wire)[2]) == ([(1, 50)], [(1, 0.5)])


def test_a_result_after_a_stop_is_kept_and_never_the_best():
    wire = with_a_good_run()
    bad = asked(wire, "bad")
    assert (bad(1, 50), wire("tell", id=bad.id, value=-1)) == (STOP, OK)
    stopped = wire.optimizer.evaluation(1)
    assert (stopped.status, stopped.other_values) == ("stopped", (-1,))
    assert wire.optimizer.best.value == 0.1


def test_a_report_that_is_not_finite_fails_the_point_at_its_share():
    wire = Wire(steps=10)
    report = asked(wire, "a")
    assert [report(1, 1), report(2, math.nan), report(2, math.nan)] == [OK, STOP, STOP]
    assert (wire.counts(), wire("status")["spent"]) == ((0, 1, 0), 0.2)


def test_a_report_renews_the_lease_and_takes_up_one_that_ran_out():
    wire = Wire(steps=9)
    report = asked(wire, "a")
    for step in range(1, 4):
        wire.wait(8)
        assert report(step, 1) == OK
    with view_of(wire.optimizer) as view:
        assert not view.losses
    wire.wait(11)
    assert (report(2, 7)["code"], wire("status")["held"]) == ("bad-report", [])
    assert report(4, 1) == OK
    assert wire("ask", token="b")["number"] == 1


@pytest.mark.parametrize("by_name", [False, True])
def test_an_earlier_holder_cannot_spoil_the_curve(by_name):
    wire = Wire(steps=9)
    old = asked(wire, "old", worker="one")
    assert [old(step, 5) for step in (1, 2)] == [OK, OK]
    wire.wait(11)
    new = asked(wire, "new", worker="two")
    one, two = ({"worker": name, "token": None} if by_name else {} for name in ("one", "two"))
    assert new.id == old.id
    replies = [old(3, 5, **one), new(1, 4, **two), old(4, math.nan, **one), new(2, 3, **two)]
    assert (replies, curves(wire)) == ([LOST, OK, LOST, OK], {0: [(1, 4), (2, 3)]})
    assert wire("tell", id=old.id, value=2) == OK
    assert (new(3, 2.5, **two)["code"], wire.optimizer.best.value) == ("closed", 2)


def test_a_point_that_was_given_back_or_given_up_takes_no_report_but_a_result():
    wire = Wire(steps=9)
    report = asked(wire, "a")
    wire("release", id=report.id, token="a")
    assert report(1, 1) == LOST
    for token in "bcd":
        report = asked(wire, token)
        wire.wait(11)
    assert (wire.counts(), report(1, 1), curves(wire)) == ((0, 1, 0), LOST, {})
    assert (wire("tell", id=report.id, value=1), wire.counts()) == (OK, (1, 0, 0))


@pytest.mark.parametrize(
    ("keys", "code", "cause"),
    [
        ({"step": 1}, "bad-report", "goes back"),
        ({"step": 2}, "bad-report", "cannot have another value"),
        ({"step": 10}, "bad-report", "steps is 9"),
        ({"step": 1e300}, "bad-report", "steps is 9"),
        ({"values": None}, "bad-report", "budget is in 'cost'"),
        ({"values": {"cost": -1}}, "bad-report", "must not be negative"),
        ({"value": None}, "bad-report", "has no 'value'"),
        ({"value": None, "values": None}, "bad-request", "A report needs"),
        ({"value": "1"}, "bad-request", "'value' must be a number"),
        ({"token": 1}, "bad-request", "'token'"),
        ({"id": "other:0"}, "other-study", "another study"),
        *(
            ({"step": step}, "bad-request", "'step' must be a whole number")
            for step in (None, -1, 2.5, "3", True, math.inf, math.nan, [3])
        ),
    ],
)
def test_a_bad_report_names_its_cause_and_changes_nothing(keys, code, cause):
    wire = Wire(steps=9, budget_in="cost")
    report = asked(wire, "a")
    assert report(2, 5, values={"cost": 2}) == OK
    revision = wire.revision
    reply = report(**{"step": 3, "value": 4, "values": {"cost": 3}} | keys)
    assert (reply["status"], reply["code"]) == ("error", code)
    assert cause in reply["message"]
    assert (wire.revision, curves(wire)) == (revision, {0: [(2, 5)]})


def test_a_report_needs_steps_and_an_open_point():
    plain = Wire()
    assert plain("ask", token="a")["steps"] is None
    reply = asked(plain, "a")(1, 1)
    assert (reply["code"], "Create it with steps" in reply["message"]) == ("bad-report", True)
    wire = Wire(steps=9)
    report = asked(wire, "a")
    wire.optimizer.cancel(0)
    reply = report(1, 1)
    assert (reply["code"], "was cancelled" in reply["message"]) == ("closed", True)
    assert curves(wire) == {}


def test_several_objectives_are_reported_as_values():
    wire = Wire(steps=9, objectives={"loss": "min", "speed": "max"})
    good, bad = asked(wire, "a"), asked(wire, "b")
    assert good(1, values={"loss": 1, "speed": 9}) == OK
    assert "has no 'speed'" in bad(1, 2)["message"]
    assert bad(1, values={"loss": 2, "speed": 3}) == STOP


SPACE = {"a": Real(0, 1), "b": Real(0, 1)}
MESH = {"space": SPACE | {"mesh": Integer(1, 3, fidelity=True)}, "budget_in": "cost"}
CORNERS = {"scenarios": [{"temp": temp} for temp in (-40, 25, 85)]}


@pytest.mark.slow
@pytest.mark.parametrize("fixed", [None, {"a": 0.5}])
@pytest.mark.parametrize(
    ("keywords", "offered"),
    [
        ({"steps": 9, "budget": 5}, {"steps": 9, "budget_in": None, "fidelity": None}),
        ({"budget_in": "cost", "budget": 40.5}, {"budget_in": "cost", "scenario_names": []}),
        (MESH | {"budget": 60.5}, {"fidelity": "mesh"}),
        (CORNERS | {"budget": 11}, {"scenario_names": ["temp"]}),
    ],
)
def test_workers_that_only_tell_hear_wait_while_points_are_out_and_then_done(
    keywords, offered, fixed
):
    wire, out = Wire(**{"space": SPACE} | keywords), []
    for turn in range(200):
        if (reply := wire("ask", token=f"t{turn}", fixed=fixed)) == DONE:
            break
        if reply["status"] == "evaluate":
            assert offered.items() <= reply.items()
            assert {*reply["scenario_names"], *SPACE} <= reply["params"].keys()
            out.append(reply)
        else:
            assert (reply["status"], bool(out)) == ("wait", True)
        if reply["status"] == "wait" or len(out) == 3:
            offer = out.pop(0)
            cost = {"cost": offer["params"].get("mesh", 2) ** 2}
            assert wire("tell", id=offer["id"], value=offer["params"]["b"], values=cost) == OK
    status = wire("status")
    assert (reply, out, status["done"], bool(status["best"])) == (DONE, [], True, True)
    assert 0.7 * status["budget"] < status["spent"] <= status["budget"]


def test_one_number_is_not_enough_for_a_price_or_for_specifications():
    priced = Wire(budget_in="cost")
    id = priced("ask", token="a")["id"]
    assert priced("tell", id=id, value=1)["code"] == "needs-more"
    assert priced("tell", id=id, value=1, values={"cost": -1})["code"] == "bad-result"
    wire = Wire(objectives={}, constraints={"ripple": (None, 2)})
    offer = wire("ask", token="a")
    assert (offer["specifications_only"], offer["constraints"]) == (True, ["ripple"])
    assert wire("tell", id=offer["id"], value=1)["code"] == "needs-more"
    assert wire("tell", id=offer["id"], values={"ripple": 1}) == OK
    assert wire.optimizer.best.constraints == {"ripple": 1}
