"""The fields of `Settings` as the plain JSON of a study, and back."""

import math
from collections.abc import Mapping
from dataclasses import astuple
from typing import Any

from asktell.problem import checks, forbidden
from asktell.problem.constraints import MustBe
from asktell.problem.limits import AtMost, Limit
from asktell.problem.objectives import Objective
from asktell.problem.pool import Pool
from asktell.problem.space import Space
from asktell.problem.variables import from_json
from asktell.search.paper.masotti import Masotti

# Stands in a stored study for a function, which cannot be stored.
OWN = "own"


def encoded(values: Mapping[str, Any]) -> dict[str, Any]:
    """Maps whose order counts become lists."""
    stored, variables = dict(values), values["space"].variables
    stored["space"] = [{"name": name, **each.to_json()} for name, each in variables.items()]
    stored["objectives"] = [list(astuple(each)) for each in values["objectives"]]
    stored["scenarios"] = list(values["scenarios"])
    stored["at_most"] = [[each.count, list(each.names)] for each in values["at_most"]]
    stored["forbidden"] = list(map(forbidden.to_json, values["forbidden"]))
    stored["pool"] = values["pool"] and values["pool"].to_json()
    if values["x0"] is not None:
        stored["x0"] = [None if math.isnan(each) else each for each in values["x0"]]
    stored["positional"] = values["space"].positional
    stored["constraints"] = [
        [name, bounds.wanted] if isinstance(bounds, MustBe) else [name, *bounds]
        for name, bounds in values["constraints"].items()
    ]
    stored["output_bounds"] = {name: list(each) for name, each in values["output_bounds"].items()}
    stored["limits"] = [dict(vars(limit)) for limit in values["limits"]]
    stored["feasible"] = None if values["feasible"] is None else OWN
    if isinstance(values["strategy"], Masotti):
        # Only what the user changed: a later release may have other defaults.
        usual, constants = vars(Masotti()), vars(values["strategy"]).items()
        stored["strategy"] = {"masotti": {k: v for k, v in constants if v != usual[k]}}
    elif callable(values["strategy"]):
        stored["strategy"] = OWN
    return stored


def decoded(stored: Mapping[str, Any]) -> dict[str, Any]:
    values = dict(stored)
    values["space"] = Space({s["name"]: from_json(s) for s in values["space"]})
    values["space"].positional = values.pop("positional")
    values["constraints"] = {
        name: tuple(sides) if len(sides) > 1 else MustBe.of(*sides)
        for name, *sides in values["constraints"]
    }
    values["output_bounds"] = {n: tuple(e) for n, e in values.get("output_bounds", {}).items()}
    values["scenarios"] = tuple(values.get("scenarios", ()))
    values["objectives"] = tuple(Objective(*each) for each in values["objectives"])
    values["limits"] = tuple(Limit(**spec) for spec in values["limits"])
    if values["x0"] is not None:
        values["x0"] = [math.nan if each is None else each for each in values["x0"]]
    values["at_most"] = tuple(AtMost(n, tuple(names)) for n, names in values["at_most"])
    values["forbidden"] = tuple(map(forbidden.from_json, values["forbidden"]))
    if values["pool"] is not None:
        values["pool"] = Pool(values["space"], dict(values["pool"]))
    if isinstance(values["strategy"], dict):
        values["strategy"] = Masotti(**values["strategy"]["masotti"])
    return values


def difference(name: str, stored: Any, asked: Any) -> str:
    if name != "space":
        was, now = ("<a function>" if e == OWN else checks.shown(e) for e in (stored, asked))
        return f"{name}={was}, not {now}"
    names, asked_names = ([spec["name"] for spec in specs] for specs in (stored, asked))
    if names != asked_names:
        return f"the variables {checks.shown(names)}, not {checks.shown(asked_names)}"
    old, new = next(pair for pair in zip(stored, asked, strict=True) if pair[0] != pair[1])
    key = next(key for key in (*old, *new) if old.get(key) != new.get(key))
    if key == "descriptors":
        return f"other descriptors for {old['name']!r}"
    was, now = (checks.shown(spec.get(key)) for spec in (old, new))
    return f"{key}={was} for {old['name']!r}, not {now}"
