"""An ask that fixes settings, and a server whose study is revised."""

import pytest

from asktell import Choice, Integer, InvalidValue, Optimizer, Real, remote
from tests.remote.wire import Wire, packed

SPACE = {"a": (0, 1), "temp": Integer(20, 90), "cell": Choice([1, "2", None, (3, 4)])}


def test_each_worker_gets_points_at_its_own_settings(serving):
    optimizer = Optimizer(SPACE | {"wet": Real(0, 9, given=True)}, budget=4, seed=1)
    address = serving(optimizer).address
    with remote.Client(address) as client:
        with pytest.raises(InvalidValue, match="outside 20 to 90"):
            client.ask(fixed={"temp": 100})
        client.tell(client.ask(fixed={"cell": (3, 4), "wet": 1}), 1.0)
    assert remote.work(address, lambda p: p["a"], fixed={"temp": 25, "wet": 2.5}) == 3
    first, *others = (each.params for each in optimizer.result().history)
    assert (first["cell"], first["wet"]) == ((3, 4), 1)
    assert [(each["temp"], each["wet"]) for each in others] == [(25, 2.5)] * 3


def test_asks_in_one_group_differ_and_a_bad_one_harms_no_other():
    asks = [{"temp": "30", "cell": "1"}, {"cell": "2"}, {"cell": "none"}, {"tmep": 1}, [1], None]
    wire = Wire(SPACE)
    replies = wire.send(*(packed("ask", token=str(at), fixed=f) for at, f in enumerate(asks)))
    assert [reply["params"]["cell"] for reply in replies[:3]] == [1, "2", None]
    assert replies[0]["params"]["temp"] == 30
    assert [reply.get("code") for reply in replies[3:]] == ["bad-fixed", "bad-request", None]


@pytest.mark.filterwarnings("ignore:No new point is left")
def test_a_worker_hears_when_its_settings_are_used_up_and_its_last_result_counts(serving):
    optimizer = Optimizer({"n": Integer(1, 2), "temp": Integer(20, 90)}, budget=9)
    with pytest.raises(InvalidValue, match=r"No new point is left with \{'temp': 25\}\.$"):
        remote.work(serving(optimizer).address, lambda p: p["n"], fixed={"temp": 25})
    assert sorted(each.value for each in optimizer.result().history) == [1, 2]


@pytest.mark.filterwarnings("ignore::asktell.AskTellWarning")
def test_a_worker_that_knows_one_value_loses_no_result_to_a_new_objective():
    wire = Wire(SPACE, study="s.db", constraints={"load": (None, 1)})
    old = wire("ask", token="old")
    with Optimizer.open("s.db") as other:
        other.revise(objectives={"value": "min", "cost": "min"}, constraints=None)
    new = wire("tell", id=old["id"], value=3, constraints={"load": 0.5}, next="new")
    assert (new["other_objectives"], new["constraints"]) == (["cost"], [])
    assert wire.optimizer.evaluation(0).values == {"value": 3, "cost": None, "load": 0.5}
    assert wire("tell", id=new["id"], value=3)["code"] == "needs-more"
