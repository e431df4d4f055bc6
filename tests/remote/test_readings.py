"""Readings by name and residuals, over the wire."""

import json
import math

import numpy as np
import pandas as pd
import pytest

from asktell import InvalidValue, Optimizer, remote
from asktell.remote import messages
from asktell.remote.handler import Handler
from tests.remote.helpers import cli, spool_files

BOX = {"a": (0, 1), "b": (0, 1)}
TWO = {"objectives": {"gain": "max", "cost": "min"}}
FIT = {"least_squares": True}


def talking_to(optimizer):
    handler = Handler(optimizer, lease=60, linger=0)

    def send(op, **keys):
        [reply] = handler.answer(messages.pack({"v": 1, "op": op, "worker": "w", **keys}), 0)
        return messages.unpack(reply)

    return send


def test_a_worker_gives_readings_by_name_and_sees_the_front(serving):
    def f(p):
        return {
            "gain": p["a"],
            "cost": math.nan if p["a"] == 0.123 else p["b"],
            "mass": np.float32(2),
        }

    optimizer = Optimizer(BOX, budget=4, x0=[0.123, 0], seed=1, **TWO)
    address = serving(optimizer).address
    assert remote.work(address, f) == 4
    first, *others = optimizer.result().history
    assert first.status == "failed" and "'cost'" in first.reason
    assert [each.values for each in others] == [f(each.params) for each in others]
    with remote.Client(address) as client:
        front = client.status()["front"]
    assert [each["values"] for each in front] == [e.values for e in optimizer.result().front]


def test_50_000_residuals_fit_a_request_and_a_spool_file(serving):
    residuals = np.random.default_rng(0).normal(size=50_000) * 1e-100
    optimizer = Optimizer(BOX, study="s.db", **FIT)
    with remote.Client(serving(optimizer).address) as client:
        client.tell(client.ask(), {"residuals": residuals, "steps": 3}, info={"a": "x" * 65_000})
        with pytest.raises(InvalidValue, match="1 to 50,000 residuals"):
            client.tell(candidate := client.ask(), np.zeros(50_001))
        with pytest.raises(InvalidValue, match="The result is kept"):
            client.tell(candidate, 2 * residuals, params={"c": 0})
    [file] = spool_files()
    file.write_text(json.dumps(json.loads(file.read_text()) | {"params": None}))
    assert cli("tell", "s.db", "--from", file).exit_code == 0
    first, second = optimizer.result().history
    assert first.values["steps"] == 3
    assert second.value / first.value == 4
    assert first.value / (residuals @ residuals) == pytest.approx(1)


@pytest.mark.parametrize(
    ("returned", "keywords", "words"),
    [
        ([{"gain": 1, "cost": 2}, {"gain": 1, "cots": 2}], TWO, "'cots' a misspelling"),
        ([{"gain": 1, "cost": 2}, 1.0], TWO, "no 'cost'"),
        ([1.0, (1.0, 2.0)], {}, "declare objectives"),
        ([[1, 2, 3], [1, 2]], FIT, "had 3 residuals"),
    ],
)
def test_a_result_that_does_not_fit_stops_the_worker_at_no_cost(serving, returned, keywords, words):
    optimizer, answers = Optimizer(BOX, budget=9, **keywords), iter(returned)
    with pytest.raises(InvalidValue, match=words):
        remote.work(serving(optimizer).address, lambda params: next(answers))
    status = optimizer.status()
    assert (status["spent"], status["held"], len(spool_files())) == (1, [], 1)


@pytest.mark.parametrize(
    ("keys", "keywords", "outcome"),
    [
        ({"value": 1, "values": {"cost": 2}}, TWO, "completed"),
        ({"values": {"gain": 1, "cost": 2}, "error": ""}, TWO, "completed"),
        ({"values": {"gain": 1, "cost": None}}, TWO, "failed"),
        ({"values": {"gain": 1}, "error": "No meter."}, TWO, "failed"),
        ({"residuals": [1, None]}, FIT, "failed"),
        ({"value": 1}, TWO, "needs-more"),
        ({"value": 1}, FIT, "needs-more"),
        ({"values": {"gain": 1, "cost": "2"}}, TWO, "bad-result"),
        ({"residuals": []}, FIT, "bad-result"),
        ({"residuals": [1, True]}, FIT, "bad-request"),
        ({"residuals": [[1]]}, FIT, "bad-request"),
        ({"residuals": [1], "value": 1}, FIT, "bad-request"),
        ({"values": [1, 2]}, TWO, "bad-request"),
        ({"values": {}}, TWO, "bad-request"),
    ],
)
def test_the_keys_of_a_tell(keys, keywords, outcome):
    send = talking_to(optimizer := Optimizer(BOX, **keywords))
    offer = send("ask", token="t")
    assert offer["other_objectives"] == ["cost"] * (keywords is TWO)
    assert offer["least_squares"] is (keywords is FIT)
    reply = send("tell", id=offer["id"], **keys)
    status = optimizer.evaluation(0).status
    assert reply.get("code", status) == outcome
    assert (status == "pending") == ("code" in reply)


def test_a_labelled_row_of_settings_crosses_the_wire_by_name(serving):
    optimizer = Optimizer(BOX)
    with remote.Client(serving(optimizer).address) as client:
        row = pd.Series({"b": 0.25, "a": 0.5})
        client.tell(client.ask(), 1.0, params=row, constraints=-row)
    told = optimizer.evaluation(0)
    assert (told.params, told.constraints) == ({"a": 0.5, "b": 0.25}, [-0.25, -0.5])
