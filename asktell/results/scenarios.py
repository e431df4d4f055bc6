"""How a design does in each scenario."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from asktell.problem.space import Space
from asktell.state.designs import Designs, designs_of
from asktell.state.evaluation import Optimum
from asktell.state.reading import Named
from asktell.state.records import Records


@dataclass(frozen=True, slots=True)
class InScenario:
    """How the best design does in one scenario, as listed in `Result.scenarios`.

    A design is a setting of the variables that the search chooses. Under noise, its objectives
    and constraints here are the means of its repeats in this scenario.

    Attributes:
        scenario: The settings of the scenario, by name.
        id: The id of an evaluation of the design in this scenario.
        value: The first objective in this scenario.
        values: Every reading in this scenario, by name.
        binds: The names of the objectives and constraints for which this is the worst scenario.

    Examples:
        >>> from asktell import Optimizer
        >>> optimizer = Optimizer({"bias": (0, 1)}, scenarios=[{"temp": -40}, {"temp": 125}])
        >>> _ = optimizer.add({"bias": 0.5, "temp": -40}, 1.0)
        >>> _ = optimizer.add({"bias": 0.5, "temp": 125}, 3.0)
        >>> for each in optimizer.result().scenarios:
        ...     print(each.scenario, each.value, each.binds)
        {'temp': -40} 1.0 []
        {'temp': 125} 3.0 ['value']
    """

    scenario: dict[str, Any]
    id: int
    value: float
    values: Named
    binds: list[str]


def as_design(optimum: Optimum, space: Space) -> Optimum:
    """Without the coordinates that stand for a scenario, which are the last."""
    count = len(space.scenario_names)
    return replace(optimum, x=optimum.x[:-count]) if count else optimum


def of_design(records: Records, best: Optimum | None) -> list[InScenario]:
    designs = designs_of(records)
    if best is None or not (isinstance(designs, Designs) and records.settings.scenarios):
        return []
    goal, rounds = records.goal, np.array(designs.rounds_like(best.id))
    names = dict(zip(records.constraint_keys, goal.constraints, strict=False))
    binding = designs.binding[best.id]
    found = []
    for part, scenario in enumerate(records.settings.scenarios):
        id = designs.members[best.id][part]
        values = records.values(id)
        for name in goal.wanted if len(rounds) > 1 else ():
            readings = [records.values(each)[name] for each in rounds[:, part].tolist()]
            known = [each for each in readings if each is not None]
            values[name] = sum(known) / len(known) if known else None
        binds = [
            names.get(output, output if isinstance(output, str) else f"constraint {output}")
            for output, at in binding.items()
            if at == part and not (records.settings.judge_by == "mean" and output in goal.names)
        ]
        value = values[goal.objective] or 0.0
        found.append(InScenario(dict(scenario), id, value, values, list(dict.fromkeys(binds))))
    return found


def plain(records: Records, best: Optimum | None) -> list[dict[str, Any]]:
    return list(map(asdict, of_design(records, best)))
