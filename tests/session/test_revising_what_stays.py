"""What a revision takes over from the run as it stands: its budget, its names and their scales."""

from pathlib import Path

import pytest

from asktell import InvalidValue, Optimizer
from asktell.problem.settings import Settings
from asktell.problem.space import Space
from asktell.state.study.store import Store

SPACE = {"a": (0, 1)}
TWO, SIX = ([{"t": t} for t in range(count)] for count in (2, 6))


def test_more_scenarios_must_fit_the_budget_as_it_has_grown():
    optimizer = Optimizer(SPACE, budget=4, scenarios=TWO, seed=0)
    with pytest.raises(InvalidValue, match="budget of 4"):
        optimizer.revise(scenarios=SIX)
    with pytest.raises(InvalidValue, match="budget of 5"):
        optimizer.revise(scenarios=SIX, budget=5)
    assert optimizer.revise(scenarios=SIX, budget=6, preview=True)
    optimizer.extend(2)
    assert optimizer.revise(scenarios=SIX)
    assert optimizer.revise(scenarios=SIX, budget=4) == []
    assert optimizer.status()["budget"] == 6


def test_a_renamed_objective_keeps_its_unit_and_bounds_without_a_word():
    scales = {"units": {"y": "%"}, "output_bounds": {"y": (0, 100)}}
    optimizer = Optimizer(SPACE, objective="y", seed=0, **scales)
    assert optimizer.revise(objective="z") == ["The objective 'y' is renamed 'z'."]


@pytest.mark.parametrize("name", ["id", "Note", "study"])
def test_no_objective_of_a_study_can_get_a_reserved_name(tmp_path, name):
    with pytest.raises(InvalidValue, match="Rename the objective"):
        Optimizer(SPACE, objective=name, study=tmp_path / "s.db")
    assert not list(tmp_path.iterdir())
    with Optimizer(SPACE, seed=0, study=tmp_path / "s.db") as optimizer:
        with pytest.raises(InvalidValue, match="Rename the objective"):
            optimizer.revise(objective=name)
        assert optimizer.revise(objective="cost")


def test_a_study_whose_objective_has_a_reserved_name_goes_on(shell):
    keywords = {"objective": "note", "seed": 0}
    Store("n.db", Settings.checked(Space(SPACE), keywords).to_json()).close()
    with Optimizer(SPACE, study="n.db", **keywords) as optimizer:
        optimizer.add([0.5], 3.0)
        assert optimizer.revise(batch_size=2)
    Path("p.toml").write_text("patience = 5\n" + shell("problem n.db").stdout)
    shell("revise n.db p.toml --yes")
    assert "patience = 5" in shell("problem n.db").stdout
