"""A slip in the name of an objective is refused, and a merely similar name is a further reading."""

import pytest

from asktell import InvalidValue, Optimizer
from tests.remote.wire import Wire

BOX = {"s": (0, 1)}
BOUNDED = {"objectives": {"yield": "max"}, "constraints": {"purity": (97, None)}}
JUDGED = {"objectives": {"taste": "compare"}}


def told_in_part():
    optimizer = Optimizer(BOX, seed=1, **BOUNDED)
    optimizer.tell(optimizer.ask(), {"yield": 50, "purity": None})
    return optimizer


@pytest.mark.parametrize("name", ["yeild", "Yield", "yied", "yieldd", "yielf"])
@pytest.mark.parametrize("call", [Optimizer.tell, Optimizer.amend])
def test_a_later_telling_with_a_slip_changes_nothing(call, name):
    optimizer = told_in_part()
    with pytest.raises(InvalidValue, match="Did you mean 'yield'"):
        call(optimizer, 0, {name: 51, "purity": 98})
    assert optimizer.evaluation(0).values == {"yield": 50, "purity": None}


def test_an_amendment_does_not_take_a_misspelt_constraint_either():
    with pytest.raises(InvalidValue, match="Did you mean 'purity'"):
        told_in_part().amend(0, {"purty": 98})


def test_what_is_judged_is_not_misspelt_in_python_or_on_the_wire():
    optimizer, wire = Optimizer(BOX, seed=1, **JUDGED), Wire(BOX, **JUDGED)
    with pytest.raises(InvalidValue, match="Did you mean 'taste'"):
        optimizer.tell(optimizer.ask(), {"tast": 7})
    with pytest.raises(InvalidValue, match="Did you mean 'taste'"):
        optimizer.add({"s": 0.1}, {"tast": 7})
    reply = wire("tell", id=wire("ask", token="t")["id"], values={"tast": 7})
    assert "Did you mean 'taste'" in reply["message"]


@pytest.mark.parametrize("name", ["yield2", "yield_sd", "field", "impurity"])
def test_a_similar_name_is_a_further_reading(name):
    optimizer = told_in_part()
    optimizer.amend(0, {name: 3})
    assert optimizer.evaluation(0).values[name] == 3


def test_any_name_may_stand_beside_the_objective_and_is_known_from_then_on():
    optimizer = told_in_part()
    optimizer.add({"s": 0.1}, {"yield": 40, "yields": 2, "purity": 98})
    optimizer.amend(0, {"yields": 3})
    assert optimizer.evaluation(0).values["yields"] == 3
