"""What a revision may not do unasked: lift a rule, or give a number another meaning."""

from pathlib import Path

import pytest

from asktell import AtMost, Choice, InvalidValue, Limit, Optimizer, Real

SPACE = {"s": Choice(["THF", "DMF"]), "temp": Real(20, 120, unit="°C"), "a": (0, 9), "b": (0, 9)}
HOT = {"s": "THF", "temp": (66, None)}
RULES = {
    "x0": {"s": "DMF", "temp": 30, "a": 0, "b": 1},
    "forbidden": [HOT],
    "limits": [Limit({"a": 1, "b": 1}, high=8), AtMost(1, ["a", "b"])],
    "constraints": {"tar": (1, 2)},
    "max_step": {"temp": 5},
}


@pytest.mark.parametrize(
    ("change", "lifts"),
    [
        ({"forbidden": None}, True),
        ({"forbidden": [HOT | {"temp": (70, None)}]}, True),
        ({"forbidden": [HOT | {"a": (1, None)}]}, True),
        ({"forbidden": [HOT | {"temp": (60, 120)}]}, False),
        ({"forbidden": [{"s": "THF"}]}, False),
        ({"forbidden": None, "space": SPACE | {"s": Choice(["DMF"])}}, False),
        ({"forbidden": None, "space": SPACE | {"temp": Real(20, 60, unit="°C")}}, False),
        ({"limits": RULES["limits"][:1]}, True),
        ({"limits": [Limit({"a": 1, "b": 1}, high=9), RULES["limits"][1]]}, True),
        ({"limits": [Limit({"a": 1, "b": 1}, high=7), RULES["limits"][1]]}, False),
        ({"limits": [RULES["limits"][0], AtMost(2, ["a", "b"])]}, True),
        ({"constraints": None}, True),
        ({"constraints": {"tar": (None, 2)}}, True),
        ({"constraints": {"tar": (1, 3)}}, False),
        ({"max_step": None}, True),
        ({"max_step": {"a": 1}}, True),
        ({"max_step": 4}, False),
        ({"patience": 9}, False),
    ],
)
def test_which_changes_lift_a_rule(change, lifts):
    changes = Optimizer(SPACE, **RULES).revise(**change)
    assert changes
    assert any(each.lifts for each in changes) == lifts


def test_a_script_needs_a_yes_to_lift_a_rule(shell):
    variables = "[variables]\ntemp = { low = 20, high = 120 }\n"
    shell.create(f"{variables}[[forbidden]]\ntemp = {{ min = 66 }}\n")
    Path("next.toml").write_text(f"budget = 9\n{variables}")
    assert "add --yes" in shell("revise s.db next.toml", 1).stderr
    assert "forbidden" in shell("problem s.db").stdout
    assert shell.json("status s.db")["budget"] is None
    shell("revise s.db next.toml --yes")
    assert "forbidden" not in shell("problem s.db").stdout


def temperature(unit):
    return {"temp": Real(20, 250, unit=unit), "a": (0, 9)}


@pytest.mark.parametrize("between", [temperature("°C"), temperature(""), {"a": (0, 9)}])
def test_a_unit_changes_only_if_its_label_was_wrong(between):
    opt = Optimizer(temperature("°C"))
    opt.add({"temp": 90, "a": 1}, 1.0)
    opt.revise(between)
    with pytest.raises(InvalidValue, match=r"from °C to °F.* relabel=\['temp'\]"):
        opt.revise(temperature("°F"))
    opt.revise(temperature("℃"))
    opt.revise(temperature("degC"))
    opt.revise(temperature("°F"), relabel=["temp"])
    assert opt.best.params["temp"] == 90


def test_a_unit_is_free_while_no_number_would_change_its_meaning():
    opt = Optimizer(temperature("°C"), forbidden=[{"temp": (66, None)}])
    with pytest.raises(InvalidValue, match="unit of 'temp'"):
        opt.revise(temperature("°F"))
    assert opt.revise(temperature("°F"), forbidden=[{"temp": (151, None)}])


def test_a_readings_unit_comes_from_its_sheet_and_changes_as_a_variables_does(shell):
    Path("a.csv").write_text("temp,Yield (%)\n20,11.5\n40,32.1\n60,45.2\n")
    shell("create s.db --from a.csv --maximize Yield")
    problem = shell("problem s.db").stdout
    assert 'Yield = "%"' in problem
    Path("next.toml").write_text(problem.replace('"%"', '"g"'))
    assert "--relabel Yield" in shell.refused("revise s.db next.toml")
    assert "'Yield' is g" in shell("revise s.db next.toml --relabel yield").stdout


def test_the_command_names_its_own_cure_for_a_unit(shell):
    problem = '[variables]\n"oven temp" = { low = 20, high = 120, unit = "K" }\n'
    shell.create(problem)("ask s.db")
    Path("next.toml").write_text(problem.replace("K", "C"))
    assert "--relabel 'oven temp'" in shell.refused("revise s.db next.toml --yes")
    shell("revise s.db next.toml --relabel 'oven temp'")
    assert 'unit = "C"' in shell("problem s.db").stdout


def test_a_script_hears_that_its_rule_was_lifted(path):
    with Optimizer(SPACE, forbidden=[HOT], study=path) as opt:
        opt.revise(forbidden=None)
    with pytest.warns(UserWarning, match="no longer has all the rules"):
        Optimizer(SPACE, forbidden=[HOT], study=path).close()
