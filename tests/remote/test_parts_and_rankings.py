"""Qualified readings, results in parts and rankings, over the wire."""

import json
import math

import pytest

from asktell import Above, AlreadyFinished, Below, InvalidValue, Measured, Optimizer, remote
from asktell.remote.handler import Handler
from tests.remote.helpers import cli, spool_files
from tests.remote.wire import OK, Wire

BOX = {"a": (0, 1), "b": (0, 1)}
TWO = {"objectives": {"yield": "max", "purity": "max"}}
BOUNDED = {"objectives": {"yield": "max"}, "constraints": {"purity": (95, None), "stable": True}}
TASTE = {"objectives": {"taste": "compare"}}


def asked(count=1, **keywords):
    wire = Wire(BOX, **keywords)
    return wire, *(wire("ask", token=f"t{at}")["id"] for at in range(count))


@pytest.mark.parametrize(
    "keys",
    [
        {"value": 88, "errors": {"value": 0.5}, "constraints": {"purity": 99, "stable": 1}},
        {"value": 88, "errors": {"yield": 0.5}, "values": {"purity": 99, "stable": 1}},
        {"values": {"yield": 88, "purity": 99, "stable": 1}, "errors": {"yield": 0.5}},
    ],
)
def test_further_keys_qualify_a_reading_wherever_it_stands(keys):
    wire, id = asked(**BOUNDED)
    assert wire("tell", id=id, above=["purity"], pass_fail=["stable"], **keys) == OK
    expected = {"yield": Measured(88, 0.5), "purity": Above(99), "stable": True}
    assert wire.optimizer.evaluation(0).qualified == expected
    best = wire("status")["best"]
    assert (best["above"], best["pass_fail"]) == (["purity"], ["stable"])


@pytest.mark.filterwarnings("ignore:Result 0 has no")
def test_nil_is_not_awaited_unless_it_is_named():
    wire, first, second, third = asked(3, **BOUNDED)
    wire("tell", id=first, value=1, constraints={"purity": None})
    wire("tell", id=second, value=1, constraints={"purity": None}, awaited=["stable"])
    wire("tell", id=third, values={"yield": None, "purity": 99}, awaited=["stable"])
    history = wire.optimizer.result().history
    assert [(each.status, each.awaited) for each in history] == [
        ("completed", ()),
        ("completed", ("stable",)),
        ("failed", ()),
    ]


@pytest.mark.parametrize("goal", [TWO, {**BOUNDED, "constraints": {"purity": (95, None)}}])
def test_a_later_tell_fills_in_and_either_may_be_resent(goal):
    wire, id = asked(**goal)
    parts = {"value": 71, "awaited": ["purity"]}, {"values": {"purity": 98}}
    assert wire("tell", id=id, **parts[0]) == OK
    assert wire("status")["awaited"] == {"purity": [0]}
    assert wire("tell", id=id, **parts[1]) == OK
    revision = wire.revision
    assert [wire("tell", id=id, **part) for part in parts] == [OK, OK]
    assert wire.revision == revision
    reply = wire("tell", id=id, values={"purity": 97})
    assert "purity = 98, and this says 97" in reply["contradicts"]
    assert wire.optimizer.best.values == {"yield": 71, "purity": 98}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"errors": {"yield": -1}}, "cannot be negative"),
        ({"errors": {"yield": None}}, "single number"),
        ({"errors": ["yield"]}, "a map of names"),
        ({"errors": {"yield": 1}, "below": ["value"]}, "qualified twice"),
        ({"below": ["yeild"]}, "'yeild' is named in below, and has no number"),
        ({"below": "yield"}, "map or an array"),
        ({"below": [["yield"]]}, "plain values"),
        ({"below": [7]}, "A name in below"),
        ({"pass_fail": ["yield"]}, "1 or 0"),
        ({"awaited": ["yield"]}, "has a number"),
        ({"awaited": ["purty"]}, "Correct the name"),
    ],
)
def test_bad_further_keys_change_nothing(keys, words):
    wire, id = asked(**BOUNDED)
    revision = wire.revision
    assert words in wire("tell", id=id, value=88, **keys)["message"]
    assert wire.revision == revision


def test_a_client_tells_as_an_optimizer_does(serving):
    told = [
        (Measured(88, 0.5), {"purity": None, "stable": False}),
        ({"yield": None, "purity": Above(99), "tar": Below(0.1), "odour": None}, None),
        (71.0, None),
        ({"yield": 5, "purity": math.nan, "stable": True}, None),
    ]
    served, local = (Optimizer(BOX, seed=1, **BOUNDED) for _ in range(2))
    address = serving(served).address
    with remote.Client(address) as client:
        ids = [client.ask().id for _ in told]
        for id, candidate, (value, constraints) in zip(ids, local.ask(4), told, strict=True):
            client.tell(id, value, constraints=constraints)
            local.tell(candidate, value, constraints=constraints)

    def said(optimizer):
        history = optimizer.result().history
        return [(e.status, e.values, e.qualified, set(e.awaited)) for e in history]

    assert said(served) == said(local)
    with remote.Client(address) as next_week:
        next_week.tell(ids[1], Measured(90, 2), constraints={"stable": True})
        next_week.tell(ids[2], None, constraints={"purity": 96})
        with pytest.raises(AlreadyFinished, match="purity = 96, and this says 97"):
            next_week.tell(ids[2], {"purity": 97})
    assert (served.best.id, served.evaluation(2).values["purity"]) == (1, 96)
    assert served.evaluation(1).qualified["yield"] == Measured(90, 2)


def test_a_spool_file_keeps_it_all(serving, impatient, request):
    with Optimizer(BOX, study="s.db", **BOUNDED) as optimizer:
        server = serving(optimizer)
        client = remote.Client(server.address, reconnect_for=0)
        request.addfinalizer(client.close)
        candidate = client.ask()
        server.stop()
    parts = [(Measured(88, 0.5), {"stable": True}), ({"purity": Above(99)}, None)]
    for (value, constraints), awaited in zip(parts, [("purity",), ()], strict=True):
        with pytest.raises(remote.RemoteError, match="The result is kept"):
            client.tell(candidate, value, constraints=constraints)
        [path] = spool_files()
        assert "does not count" not in cli("tell", "s.db", "--from", path).output
        path.unlink()
        with Optimizer.open("s.db") as optimizer:
            assert optimizer.evaluation(0).awaited == awaited
    expected = {"yield": Measured(88, 0.5), "purity": Above(99), "stable": True}
    assert optimizer.evaluation(0).qualified == expected


def test_an_older_server_is_not_sent_what_it_would_misread(serving):
    optimizer = Optimizer(BOX)
    with remote.Client(serving(optimizer).address) as client:
        candidate = client.ask()
        del client._link.offer["takes_qualifiers"]
        with pytest.raises(remote.RemoteError, match="only plain numbers"):
            client.tell(candidate, Below(0.1))
    assert json.loads(spool_files()[0].read_text())["below"] == ["value"]
    assert len(optimizer.pending) == 1


def test_a_worker_whose_second_objective_is_always_out_is_not_broken(serving):
    optimizer = Optimizer(BOX, budget=3, constraints={"ok": True}, **TWO)

    def f(p):
        return {"yield": Measured(p["a"], 0.1), "purity": None, "ok": None}

    assert remote.work(serving(optimizer).address, f, max_initial_failures=1) == 3
    assert optimizer.status()["awaited"] == {"purity": [0, 1, 2]}


def test_a_worker_refuses_a_judged_study_before_it_evaluates(serving):
    optimizer = Optimizer(BOX, **TASTE)
    with pytest.raises(InvalidValue, match="cannot rank"):
        remote.work(serving(optimizer).address, pytest.fail)
    assert (optimizer.status()["held"], optimizer.status()["spent"]) == ([], 0)
    wire, id = asked(**TASTE)
    assert wire("tell", id=id, value=3)["code"] == "needs-more"


def test_a_rank_can_be_resent_also_to_a_new_server():
    wire, a, b, c = asked(3, **TASTE)
    request = {"order": [b, [c, a]], "after": 0}
    assert wire("rank", **request) == wire("rank", **request) == OK | {"number": 1}
    wire.handler = Handler(wire.optimizer, lease=10, linger=3)
    assert wire("rank", **request) == OK | {"number": 1}
    assert wire("rank", **request | {"after": 1}) == OK | {"number": 2}
    assert wire("rank", **request | {"after": 1}, worker="another") == OK | {"number": 3}
    for _ in range(2):
        assert wire("rank", order=[0, 1], replaces=2) == OK | {"number": 2}
        assert wire("unrank", number=3) == OK
    assert wire("rankings")["rankings"] == [
        {"number": 1, "order": [[1], [0, 2]]},
        {"number": 2, "order": [[0], [1]]},
    ]


@pytest.mark.parametrize(
    ("keys", "code"),
    [
        ({"order": [0, 0]}, "bad-ranking"),
        ({"order": [0]}, "bad-ranking"),
        ({"replaces": 4}, "bad-ranking"),
        ({"order": [0, 9]}, "unknown-id"),
        ({"order": [0, "other:1"]}, "other-study"),
        ({"order": [0, True]}, "bad-request"),
        ({"order": [0, [[1]]]}, "bad-request"),
        ({"order": "0 1"}, "bad-request"),
        ({"after": None}, "bad-request"),
        ({"after": math.inf}, "bad-request"),
    ],
)
def test_a_bad_rank_changes_nothing(keys, code):
    wire, *_ = asked(2, **TASTE)
    revision = wire.revision
    assert wire("rank", **{"order": [0, 1], "after": 0} | keys)["code"] == code
    assert wire.revision == revision


def test_a_client_judges_beside_a_measured_constraint(serving):
    optimizer = Optimizer(BOX, constraints={"cost": (None, 5)}, **TASTE)
    with remote.Client(serving(optimizer).address) as client:
        first, second = client.ask(), client.ask()
        client.tell(first, {"cost": 1})
        assert client.rank([second, first.id]) == 1
        client.tell(second, None, constraints={"cost": 2})
        assert client.status()["best"]["id"] == 1
        assert (client.rank([1, 0]), client.rank([[0, 1]], replaces=1)) == (2, 1)
        client.unrank(2)
        assert client.rankings() == optimizer.rankings == {1: [[0, 1]]}
        assert not client._link.leases
        with pytest.raises(InvalidValue, match="twice"):
            client.rank([first, first])
