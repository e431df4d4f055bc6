"""What a worker gets keeps to the rules in force: after a revision, and with few digits."""

from pathlib import Path

import pytest

from asktell import Optimizer, Real
from asktell.optimizer import view_of
from tests.drivers.programs import PYTHON
from tests.remote.helpers import cli
from tests.remote.wire import LOST, OK, Wire

pytestmark = pytest.mark.filterwarnings("ignore::asktell.AskTellWarning")

HOT = {"space": {"temp": (20, 120)}, "x0": {"temp": 110}}
RULE = [{"temp": (40, None)}]
TENTHS = {"a": {"decimals": 1}, "no variable": {"significant": 2}}


@pytest.mark.parametrize("meanwhile", ["nothing", "lost", "another has it", "told", "cancelled"])
def test_a_token_does_not_get_its_point_again_once_that_is_excluded(meanwhile):
    wire = Wire(**HOT, budget=9)
    first = wire("ask", token="t")
    if meanwhile in ("lost", "another has it"):
        wire.wait(11)
    if meanwhile == "another has it":
        assert wire("ask", token="other")["id"] == first["id"]
    if meanwhile == "told":
        wire.optimizer.tell(0, 1.0)
    if meanwhile == "cancelled":
        wire.optimizer.cancel(0)
    wire.optimizer.revise(forbidden=RULE)
    assert wire("ask", token="t")["params"]["temp"] < 40
    is_pending = wire.optimizer.evaluation(0).status == "pending"
    assert is_pending == (meanwhile == "another has it")


def test_an_excluded_point_under_way_can_be_told_after_its_lease_ran_out():
    wire = Wire(**HOT)
    id = wire("ask", token="t")["id"]
    wire.wait(11)
    wire.optimizer.revise(forbidden=RULE)
    assert wire("renew", id=id, token="t") == LOST
    assert (wire("tell", id=id, value=3), wire.counts()) == (OK, (1, 0, 0))


def test_the_server_rounds_within_the_rules_and_the_same_for_the_same_token():
    wire = Wire({"a": (0, 1), "b": (0, 1)}, x0=[0.78, 0.123], forbidden=[{"a": (0.8, None)}])
    offer = wire("ask", token="t", digits=TENTHS)
    assert (offer["params"], offer["x"]) == ({"a": 0.7, "b": 0.123}, [0.7, 0.123])
    assert offer["rounded"] == ["a"]
    assert wire("ask", token="t", digits=TENTHS) == offer


def test_no_two_workers_get_one_rounded_point():
    wire = Wire({"a": (0, 0.4)}, noisy=False, seed=2)
    got = []
    while (reply := wire("ask", token=str(len(got)), digits=TENTHS))["status"] != "error":
        got += reply.get("x", [])
    assert (sorted(got), reply["code"]) == ([0, 0.1, 0.2, 0.3, 0.4], "bad-digits")


@pytest.mark.parametrize(
    ("keys", "code"),
    [
        ({"digits": {"a": {"decimals": 0}}}, "bad-digits"),
        ({"digits": TENTHS, "fixed": {"a": "0.25"}}, "bad-digits"),
        ({"digits": ["a"]}, "bad-request"),
        ({"digits": {"a": 2}}, "bad-request"),
        ({"digits": {"a": {"significant": 0}}}, "bad-request"),
        ({"digits": {"a": {"decimals": float("inf")}}}, "bad-request"),
    ],
)
def test_digits_that_cannot_do_are_refused_before_a_point_is_drawn(keys, code):
    wire = Wire({"a": (0.1, 0.9), "b": (0, 1)})
    assert (wire("ask", token="t", **keys)["code"], wire.counts()) == (code, (0, 0, 0))


@pytest.mark.slow
def test_a_worker_asks_about_corners_and_tells_what_its_program_got(serving):
    space = {"a": Real(0.04, 0.96), "b": (0, 1)}
    optimizer = Optimizer(space, budget=4, x0=[0.96, 0], constraints={"gain": (1, 9)}, seed=1)
    script = """print('{"value": {a:.1f}, "gain": [2, 8.5, 5], "b": {b} }')"""
    command = "worker", serving(optimizer).address
    ran = cli(*command, "--", *PYTHON, script)
    assert (ran.exit_code, "Which number counts?" in ran.stderr) == (1, True)
    with view_of(optimizer) as view:
        assert (view.spent, list(view.released), view.losses) == (0, [0], {})
    assert cli(*command, "--take", "worst", "--", *PYTHON, script).exit_code == 0
    history = optimizer.result().history
    assert (len(history), history[0].params) == (4, {"a": 0.9, "b": 0})
    assert all((e.value, e.constraints) == (e.params["a"], {"gain": 8.5}) for e in history)


@pytest.mark.slow
def test_a_worker_that_breaks_later_does_not_spend_the_whole_budget(serving):
    optimizer = Optimizer({"a": (0, 1)}, budget=50, seed=1)
    Path("licence").touch()
    script = "import os; os.remove('licence'); print({a})"
    command = "worker", serving(optimizer).address, "--max-initial-failures", 1
    ran = cli(*command, "--", *PYTHON, script)
    assert (ran.exit_code, optimizer.status()["spent"]) == (1, 5)
    assert "asktell retract STUDY 1 2 3 4" in ran.stderr
