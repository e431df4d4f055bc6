"""The protocol with no socket, and a clock that the test moves."""

import json
import math
import re
import sqlite3

import msgpack
import pytest

from asktell import Choice, InvalidType, NothingFeasible, Optimizer
from asktell.remote.messages import Code
from tests.kit import ROOT
from tests.remote.wire import DONE, LIMITED, LOST, MIXED, OK, Wire, packed


def test_a_point_comes_as_floats_and_by_name():
    reply = Wire(MIXED, **LIMITED)("ask", token="a", lease=5, unknown=msgpack.ExtType(1, b"key"))
    z, n, solvent = reply["x"]
    assert {type(each) for each in reply["x"]} == {float}
    assert list(reply["params"].items()) == [
        ("z", z),
        ("n", n),
        ("solvent", ["water", "ethanol"][int(solvent)]),
    ]
    assert type(reply["params"]["n"]) is int
    assert (reply["status"], type(reply["id"]), reply["lease"]) == ("evaluate", str, 5)
    assert (reply["number"], reply["constraints"], reply["positional"]) == (0, ["impurity"], False)


def test_wait_and_done_are_different_answers():
    wire = Wire(budget=10)
    replies = wire.send(*(packed("ask", token=f"t{n}") for n in range(12)))
    assert [each["status"] for each in replies] == ["evaluate"] * 10 + ["wait"] * 2
    told = wire.send(*(packed("tell", id=each["id"], value=3) for each in replies[:10]))
    assert told == [OK] * 10
    assert wire("ask", token="t11") == DONE
    assert wire("status") == OK | wire.optimizer.status()
    assert wire.counts() == (10, 0, 0)


def test_every_request_can_be_resent():
    wire = Wire()
    first = wire("ask", token="a")
    assert wire("ask", token="a") == first
    second = wire("tell", id=first["id"], value=1.0, next="b")
    assert wire("tell", id=first["id"], value=1.0, next="b") == second != first
    assert [wire("release", id=second["id"], token="b") for _ in range(2)] == [OK, OK]
    assert wire.counts() == (1, 0, 1)
    assert wire.optimizer.evaluation(0).other_values == ()


def test_one_group_may_mix_new_old_repeated_and_released_tokens():
    wire = Wire(budget=4)
    kept, taken_back, passed_on = (wire("ask", token=token) for token in "abc")
    wire("release", id=taken_back["id"], token="b")
    wire("release", id=passed_on["id"], token="c")
    d, a, again, b, e, f = wire.send(*(packed("ask", token=token) for token in "dadbef"))
    assert (a, b, again, f["status"]) == (kept, taken_back, d, "wait")
    assert {d["number"], e["number"]} == {passed_on["number"], 3}
    assert wire("renew", id=d["id"], token="d") == wire("renew", id=e["id"], token="e") == OK


def test_all_that_a_result_carries_is_stored():
    wire = Wire(MIXED, **LIMITED)
    ids = [wire("ask", token=token)["id"] for token in "abc"]
    extras = {"params": {"z": 0.125}, "constraints": {"impurity": 3}, "info": {"vial": [7]}}
    assert wire("tell", id=ids[0], value=2, error="", **extras) == OK
    assert wire.send(packed("tell", id=ids[1], error="caf?").replace(b"caf?", b"caf\xe9")) == [OK]
    assert wire("tell", id=ids[2], value=math.nan) == OK
    first, second, third = wire.optimizer.result().history
    assert (first.value, first.params["z"], first.info) == (2, 0.125, {"vial": [7]})
    assert (first.constraints, first.feasible, first.worker) == ({"impurity": 3}, False, "w")
    assert (second.reason, third.status) == ("caf\ufffd", "failed")
    assert wire("status")["best"] is None


def test_a_dead_workers_point_is_offered_again_and_its_late_result_wins():
    wire = Wire(budget=1)
    point = wire("ask", token="dead")
    wire.wait(9)
    assert wire("ask", token="b")["status"] == "wait"
    wire.wait(2)
    assert wire("ask", token="b") == point
    assert wire("renew", id=point["id"], token="dead") == LOST
    assert wire("release", id=point["id"], token="dead") == LOST
    assert wire("ask", token="dead") == point
    assert wire("renew", id=point["id"], token="b") == OK
    assert [wire("tell", id=point["id"], value=value) for value in (5.0, 4.0)] == [OK, OK]
    evaluation = wire.optimizer.evaluation(0)
    assert (evaluation.value, evaluation.other_values, wire.counts()) == (5, (4,), (1, 0, 0))


def test_renewing_keeps_a_lease_and_takes_up_one_that_ran_out():
    wire = Wire(budget=1)
    id = wire("ask", token="a")["id"]
    for pause in (8, 8, 8, 30):
        wire.wait(pause)
        assert len(wire("status")["held"]) == (pause < 10)
        assert wire("renew", id=id, token="a") == OK
        assert wire("ask", token="b")["status"] == "wait"


def test_a_renewal_that_crosses_a_release_does_not_undo_it():
    wire = Wire()
    id = wire("ask", token="a")["id"]
    assert [wire(op, id=id, token="a") for op in ("release", "renew")] == [OK, LOST]
    assert wire("ask", token="b")["id"] == id


def test_three_losses_fail_a_point_until_a_real_result_comes():
    wire = Wire(budget=1)
    for token in "abcde":  # Releases are no losses.
        wire("release", id=wire("ask", token=token)["id"], token=token)
    for token in "fgh":
        id = wire("ask", token=token)["id"]
        wire.wait(11)
    assert wire.counts() == (0, 1, 0)
    assert wire("tell", id=id, value=2.5, next="i") == DONE
    assert (wire.counts(), wire.optimizer.best.value) == ((1, 0, 0), 2.5)


def test_a_restart_keeps_tokens_and_gives_each_lease_its_own_term_afresh():
    old = Wire(study="a.db")
    short, long = old("ask", token="short"), old("ask", token="long", lease=1000)
    old.wait(9)
    old.optimizer.close()
    new = Wire(study="a.db")
    held = []
    for pause in (0, 9, 2, 980, 20):
        new.wait(pause)
        held.append([each["id"] for each in new("status")["held"]])
    assert held == [[0, 1], [0, 1], [1], [1], []]
    assert (new("ask", token="long", lease=1000), new("ask", token="short")) == (long, short)
    new.optimizer.close()


def test_a_result_whose_acknowledgement_was_lost_in_a_restart_counts_once():
    old = Wire(study="a.db")
    tell = packed("tell", id=old("ask", token="a")["id"], value=1.0, next="b")
    unheard = old.send(tell)
    old.optimizer.close()
    new = Wire(study="a.db")
    assert new.send(tell) == unheard
    assert new.counts() == (1, 0, 1)
    new.optimizer.close()


def test_another_studys_result_is_refused():
    old, new = Wire(), Wire()
    new("ask", token="a")
    assert new("tell", id=old("ask", token="a")["id"], value=1)["code"] == "other-study"
    assert new.counts() == (0, 0, 1)


def test_a_refused_result_is_logged_and_spoils_no_other(caplog):
    wire = Wire(study="a.db", **LIMITED)
    a, b = (wire("ask", token=token)["id"] for token in "ab")
    bad, good = wire.send(
        packed("tell", id=a, value=71.25, constraints={"impurty": 1}, next="c"),
        packed("tell", id=b, value=3, constraints={"impurity": 1}),
    )
    assert (bad["code"], good, wire.counts()) == ("bad-result", OK, (1, 0, 1))
    assert "Did you mean 'impurity'" in bad["message"]
    assert "71.25" in caplog.text
    assert wire("renew", id=a, token="a") == OK
    wire.optimizer.close()


def test_the_server_ends_only_when_every_worker_could_hear_done():
    wire = Wire(target=0)
    a, b = (wire("ask", token=token, lease=100)["id"] for token in "ab")
    assert wire("tell", id=a, value=-1, next="c") == DONE
    wire.wait(50)
    assert not wire.handler.is_over  # A result is still to come.
    wire("tell", id=b, value=-2)
    wire.wait(2)
    assert not wire.handler.is_over
    wire.wait(2)
    assert wire.handler.is_over


def test_a_crowd_that_waits_is_spread_out():
    wire = Wire(budget=1)
    wire("ask", token="a")
    retries = [each["retry"] for each in wire.send(*[packed("ask", token="b")] * 2000)]
    assert retries[0] < 0.01 and retries[500] > 0.4 and max(retries) <= 1


def test_another_terminal_can_tell_and_extend():
    wire = Wire(budget=1, study="a.db")
    wire("ask", token="a")
    with Optimizer.open("a.db") as other:
        other.tell(0, 1.0)
        assert wire("ask", token="b") == DONE
        other.extend(1)
    wire.wait(60)
    assert not wire.handler.is_over
    assert wire("ask", token="b")["number"] == 1
    wire.optimizer.close()


def test_on_a_full_disk_nothing_is_acknowledged_and_the_server_goes_on(monkeypatch):
    connections, connect = [], sqlite3.connect

    def remembered(*arguments, **keywords):
        connections.append(connect(*arguments, **keywords))
        return connections[-1]

    monkeypatch.setattr(sqlite3, "connect", remembered)
    wire = Wire(study="a.db")
    a, b = (wire("ask", token=token)["id"] for token in "ab")
    group = [
        packed("tell", id=a, value=1, next="c"),
        packed("tell", id=b, value=2, info={"log": "x" * 50_000}),
    ]
    connections[-1].execute("PRAGMA max_page_count = 1")  # The file may grow no further.
    assert [each["code"] for each in wire.send(*group)] == ["unavailable"] * 2
    assert wire.counts() == (0, 0, 2)
    connections[-1].execute("PRAGMA max_page_count = 100000")
    assert [each["status"] for each in wire.send(*group)] == ["evaluate", "ok"]
    assert wire.counts() == (2, 0, 1)
    wire.optimizer.close()


def test_a_result_is_stored_although_the_search_fails_beside_it():
    def one_point(context):
        yield [0.5, 0.5]
        raise NothingFeasible("No more.")

    wire = Wire(strategy=one_point, study="a.db")
    reply = wire("tell", id=wire("ask", token="a")["id"], value=1.0, next="b")
    assert (reply["code"], str(wire.handler.failure)) == ("unavailable", "No more.")
    with Optimizer.open("a.db") as reopened:
        assert reopened.best.value == 1
    wire.optimizer.close()


def test_choices_that_are_no_data_are_refused_at_the_start():
    with pytest.raises(InvalidType, match="data only"):
        Wire({"f": Choice([min, max])})


def test_the_specification_names_every_code_and_its_examples_work():
    text = (ROOT / "bridges/PROTOCOL.md").read_text(encoding="utf-8")
    ask, tell, report, renew, status = map(json.loads, re.findall(r"```json\n(.*)\n```", text))
    wire = Wire(steps=27, **LIMITED)
    point = wire(**ask)
    assert wire(**report | {"id": point["id"]}) == OK
    assert wire(**renew | {"id": point["id"]}) == wire(**tell | {"id": point["id"]}) == OK
    assert wire(**status)["best"]["value"] == tell["value"]
    assert all(f"`{name}`" in text for name in (*Code, *point))
