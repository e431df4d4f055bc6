"""One quantity that is to be minimized, maximized, or brought as near as possible to a number."""

import math
import operator
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol, TypeAlias, TypeVar

from asktell.arrays import Array
from asktell.errors import InvalidType, InvalidValue
from asktell.problem import checks

V = TypeVar("V", float, Array)
# "min", "max", "compare" for one that a person judges, or the number to match.
Sense: TypeAlias = str | float

MAX_OBJECTIVES = 6
# The objective of a problem that has only constraints. It is worked out from their readings.
MARGIN = "least_margin"


class Conversion(Protocol):
    def __call__(self, value: V, /) -> V: ...


@dataclass(frozen=True)
class Objective:
    name: str
    sense: Sense = "min"
    # The value that is good enough. For a number to match, the distance that is near enough.
    target: float | None = None

    @property
    def match(self) -> float | None:
        return None if isinstance(self.sense, str) else self.sense

    @property
    def is_maximized(self) -> bool:
        """A judged one has a score, which is higher for the better sample."""
        return self.sense in ("max", "compare")

    @cached_property
    def cost(self) -> Conversion:
        """From a value, or an array of them, to what is minimized. It runs at every `tell`."""
        signs: dict[Sense, Any] = {
            "min": operator.pos,
            "max": operator.neg,
            "compare": operator.neg,
        }
        conversion: Conversion = signs.get(self.sense, self._distance)
        return conversion

    @property
    def target_cost(self) -> float:
        """The cost that is good enough: any, if it has no target."""
        if self.target is None:
            return math.inf
        return -self.target if self.sense == "max" else self.target

    def __str__(self) -> str:
        if self.sense == "compare":
            return f"find the best {self.name} by comparison"
        if self.match is None:
            return f"{self.sense}imize {self.name}"
        return f"match {self.name} to {self.match:.15g}"

    def _distance(self, value: Any) -> Any:
        return abs(value - self.match)


def declared(keywords: Mapping[str, Any]) -> tuple[Objective, ...]:
    """From `objectives`, or from `objective` and `maximize`, and from `target`."""
    name = checks.name(keywords.get("objective", "value"), "objective")
    maximize = checks.flag(keywords.get("maximize", False), "maximize")
    senses: dict[str, Sense] = {name: "max" if maximize else "min"}
    if "objectives" in keywords:
        senses = _senses(keywords["objectives"])
        first, sense = next(iter(senses.items()))
        for key, agrees in (
            ("objective", name == first),
            ("maximize", maximize == (sense in ("max", "compare"))),
        ):
            if key in keywords and not agrees:
                raise InvalidValue(f"objectives contradicts {key}. Leave {key} out.")
    targets = {} if keywords.get("target") is None else _targets(keywords["target"], senses)
    return tuple(Objective(name, sense, targets.get(name)) for name, sense in senses.items())


def _senses(given: Any) -> dict[str, Sense]:
    if not isinstance(given, Mapping):
        raise InvalidType(
            "objectives must be a dict such as {'yield': 'max', 'cost': 'min', 'pH': 7.4}, "
            f"not {checks.shown(given)}."
        )
    if not given:
        return {MARGIN: "max"}
    if len(given) > MAX_OBJECTIVES:
        raise InvalidValue(
            f"There must be 1 to {MAX_OBJECTIVES} objectives, not {len(given):,}. "
            "Make the others constraints."
        )
    return {checks.name(name, "An objective's name"): _sense(given[name], name) for name in given}


def _targets(given: Any, senses: Mapping[str, Sense]) -> dict[str, float]:
    """`target` by name, in the objectives' order."""
    if not isinstance(given, Mapping):
        if len(senses) > 1:
            raise InvalidType(
                "With several objectives, target must be a dict with a value for some or all of "
                f"{', '.join(map(repr, senses))}, not {checks.shown(given)}."
            )
        given = dict.fromkeys(senses, checks.finite(given, "target"))
    for name in given:
        if name not in senses:
            hint = checks.suggestion(name, senses)
            raise InvalidValue(f"target names {checks.shown(name)}, which is no objective. {hint}")
    targets = {n: checks.finite(given[n], f"The target of {n!r}") for n in senses if n in given}
    for name, target in targets.items():
        sense = senses[name]
        if not isinstance(sense, str) and (target < 0 or target == sense != 0):
            raise InvalidValue(
                f"{name!r} is to match {sense:g}, so its target is how far off it may be, "
                f"such as {abs(sense) / 100 or 0.01:.2g}, and not {target:g}."
            )
    return targets


def _sense(given: Any, name: str) -> Sense:
    if checks.is_number(given):
        return checks.finite(given, f"The value that {name!r} is to match")
    if not isinstance(given, str) or given not in ("min", "max", "compare"):
        error = InvalidValue if isinstance(given, str) else InvalidType
        raise error(
            f"The objective {name!r} must be 'min', 'max', 'compare' or a number to match, "
            f"not {checks.shown(given)}."
        )
    return str(given)
