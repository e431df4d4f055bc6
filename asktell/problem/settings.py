"""What an optimizer was created with: checked once, and stored with a study as plain JSON."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from secrets import randbits, token_hex
from typing import Any, TypedDict

import numpy as np

from asktell.arrays import Array
from asktell.errors import InvalidValue, StudyMismatch
from asktell.problem import checks, choices, limits, objectives
from asktell.problem.constraints import Bounds, declared
from asktell.problem.cube import Cube
from asktell.problem.goal import RESIDUALS, Goal
from asktell.problem.limited_cube import LimitedCube
from asktell.problem.limits import ROUNDING, WEIGHING, Limit
from asktell.problem.objectives import Objective, Sense, checked_targets
from asktell.problem.space import PointLike, Space
from asktell.problem.variables import Choice, Integer, Real
from asktell.search.paper.masotti import Masotti
from asktell.search.protocol import Strategy

# Stands in a stored study for a function, which cannot be stored.
OWN = "own"
# The columns of a study's sheets, besides its variables and constraints.
RESERVED_NAMES = ("id", "value", "note", "study")
# Format 1 knows none of these, so each is stored only if it is set.
_SINCE_FORMAT_2 = ("objectives", "targets", "least_squares")
# The settings that a keyword may set besides its own.
_ALSO_SETS = {"objectives": ("objective", "maximize"), "target": ("targets",)}
_KINDS = {"real": Real, "integer": Integer, "choice": Choice}


class FeasibleRaised(InvalidValue):
    """The user's `feasible` raised the error that is this one's cause."""


class Keywords(TypedDict, total=False):
    """What `Optimizer` and every `minimize` take besides the space. None is as if left out."""

    budget: int | None
    seed: int | None
    strategy: str | Strategy | None
    maximize: bool | None
    x0: PointLike | None
    target: float | Mapping[str, float] | None
    batch_size: int | None
    reproducible: bool | None
    study: str | os.PathLike[str] | None
    noisy: bool | None
    feasible: Callable[[Any], object] | None
    limits: Sequence[Limit] | None
    constraints: Mapping[str, Bounds] | None
    optima: int | None
    objective: str | None
    objectives: Mapping[str, Sense] | None
    least_squares: bool | None


def _strategy(given: Any, what: str) -> str | Strategy:
    if given is Masotti or (isinstance(given, str) and given == "masotti"):
        return Masotti()
    if isinstance(given, str) and given != "auto":
        hint = checks.suggestion(given, ("auto", "masotti"))
        raise InvalidValue(f"There is no strategy {checks.shown(given)}. {hint}")
    return given if isinstance(given, str) else checks.function(given, what)


def _count(given: Any, what: str) -> int:
    return checks.whole(given, what, least=1)


def _setting(check: Callable[[Any, str], Any], **default: Any) -> Any:
    return field(metadata={"check": check}, **default)


@dataclass(frozen=True)
class Settings:
    """The `Keywords` with their checks and defaults. Later changes of course are not here."""

    space: Space
    budget: int | None = _setting(_count, default=None)
    seed: int = _setting(partial(checks.whole, least=0), default_factory=lambda: randbits(32))
    strategy: str | Strategy = _setting(_strategy, default="auto")
    maximize: bool = _setting(checks.flag, default=False)
    x0: list[float] | None = None
    target: float | None = None
    batch_size: int = _setting(_count, default=1)
    reproducible: bool = _setting(checks.flag, default=False)
    noisy: bool = _setting(checks.flag, default=False)
    feasible: Callable[[Any], object] | str | None = _setting(checks.function, default=None)
    limits: tuple[Limit, ...] = ()
    constraints: Mapping[str, Bounds] = _setting(declared, default_factory=dict)
    optima: int = _setting(_count, default=1)
    objective: str = _setting(checks.name, default="value")
    # Empty if `objective` and `maximize`, which are the first one's, say it all. Read `goal`.
    objectives: Mapping[str, Sense] = _setting(objectives.declared, default_factory=dict)
    # With several objectives, in place of `target`.
    targets: Mapping[str, float] = field(default_factory=dict)
    least_squares: bool = _setting(checks.flag, default=False)
    # Tells this study from every other, in sheets and on the wire.
    tag: str = field(default_factory=lambda: "s" + token_hex(5))

    @classmethod
    def checked(cls, space: Space, given: Mapping[str, Any]) -> Settings:
        known = {each.name: each.metadata.get("check") for each in dataclasses.fields(cls)}
        values = {name: check(given[name], name) for name in given if (check := known[name])}
        values |= _goal_settings(values, given.get("target"))
        settings = cls(space, limits=limits.declared(given.get("limits", ()), space), **values)
        settings.check_goal(given.get("objectives", ()))
        if "x0" in given:
            settings = dataclasses.replace(settings, x0=settings._checked_start(given["x0"]))
        settings.check_limits(space)
        return settings

    @cached_property
    def goal(self) -> Goal:
        senses = self.objectives or {self.objective: "max" if self.maximize else "min"}
        wanted = [Objective(n, senses[n], self.targets.get(n, self.target)) for n in senses]
        return Goal(wanted, self.constraints, self.least_squares)

    def check_goal(self, declared_objectives: Iterable[str]) -> None:
        goal = self.goal
        for kind, names in (
            ("a constraint", self.constraints),
            ("an objective", declared_objectives),
        ):
            for name in names:
                if name in self.space.variables:
                    raise InvalidValue(f"{name!r} names both a variable and {kind}.")
        if self.least_squares and (self.maximize or self.objectives):
            raise InvalidValue(
                "least_squares minimizes one sum of squares, so it takes no maximize and no other "
                "objective. Make other readings constraints."
            )
        if self.least_squares and RESIDUALS in self.constraints:
            raise InvalidValue(f"With least_squares no constraint may be named {RESIDUALS!r}.")
        if goal.several and isinstance(self.strategy, Masotti):
            raise InvalidValue(
                "The strategy 'masotti' takes one objective: use 'auto' for several."
            )
        if goal.several and self.optima > 1:
            raise InvalidValue("optima takes one objective: with several, the front is the list.")

    @property
    def restricted(self) -> bool:
        """Whether limits known beforehand rule out some points."""
        return self.feasible is not None or bool(self.limits)

    @property
    def is_ordered(self) -> bool:
        """Whether the seed alone decides the points, whatever the timing and the interruptions."""
        return self.reproducible or self.strategy != "auto"

    def cube(self, space: Space) -> Cube:
        """What the search sees of a space: this one, or this one with other ranges."""
        allows = None if self.feasible is None else self._is_not_vetoed
        return LimitedCube(space, allows, self.limits) if self.limits else Cube(space, allows)

    def check_limits(self, space: Space) -> None:
        """Refuse ranges within which no point meets the linear limits."""
        if self.limits:
            cube = LimitedCube(space, None, self.limits)
            if self.x0 is None or not space.contains(np.array(self.x0)):
                cube.check_possible()

    def allows(self, x: Array, leeway: float = ROUNDING) -> bool:
        """Whether settings really used meet the limits, as far as those are at hand."""
        broken = self.limits and limits.first_broken(self.limits, self.space, x, leeway, WEIGHING)
        return not broken and self._is_not_vetoed(x)

    def _is_not_vetoed(self, x: Array) -> bool:
        if not callable(self.feasible):
            return True
        try:
            verdict = self.feasible(self.space.argument(x))
            if verdict is None:
                raise TypeError("it returned None instead of True or False")
            return bool(verdict)
        except Exception as error:
            point = checks.shown(self.space.params(x))
            raise FeasibleRaised(f"feasible raised {error!r} at {point}.") from error

    def check_can_search(self) -> None:
        for name in ("feasible", "strategy"):
            if getattr(self, name) == OWN:
                raise StudyMismatch(
                    f"This study was created with its own {name} function, which a file cannot "
                    f"hold. Ask from Python, after Optimizer.open(path, {name}=...)."
                )

    def check_storable(self) -> None:
        names = self.goal.names
        for name in (*self.space.names, *self.goal.wanted[1:]):
            taken = [n.casefold() for n in names if n != name or name in self.space.variables]
            if name.strip().casefold() in (*RESERVED_NAMES, *taken):
                raise InvalidValue(f"A study's sheets need the name {name!r}. Choose another.")
        for name, variable in self.space.variables.items():
            choices.check_storable(getattr(variable, "choices", ()), name)

    def to_json(self) -> dict[str, Any]:
        stored = {each.name: getattr(self, each.name) for each in dataclasses.fields(self)}
        stored = {k: v for k, v in stored.items() if v or k not in _SINCE_FORMAT_2}
        if self.objectives:  # As a list, since their order counts.
            stored["objectives"] = [list(pair) for pair in self.objectives.items()]
        stored["space"] = [
            {"name": name, "kind": type(variable).__name__.lower(), **vars(variable)}
            for name, variable in self.space.variables.items()
        ]
        for spec in stored["space"]:
            if any(isinstance(option, tuple) for option in spec.get("choices", ())):
                # A release that would read them as lists refuses a key that it does not know.
                spec["tuples"] = True
        stored["positional"] = self.space.positional
        stored["constraints"] = [[name, *bounds] for name, bounds in self.constraints.items()]
        stored["limits"] = [dict(vars(limit)) for limit in self.limits]
        stored["feasible"] = None if self.feasible is None else OWN
        if isinstance(self.strategy, Masotti):
            # Only what the user changed: a later release may have other defaults.
            usual, constants = vars(Masotti()), vars(self.strategy).items()
            stored["strategy"] = {"masotti": {k: v for k, v in constants if v != usual[k]}}
        elif callable(self.strategy):
            stored["strategy"] = OWN
        return stored

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Settings:
        values = dict(stored)
        specs = [dict(spec) for spec in values["space"]]
        for spec in specs:
            if spec.pop("tuples", False):
                spec["choices"] = list(map(choices.with_tuples, spec["choices"]))
        variables = {spec.pop("name"): _KINDS[spec.pop("kind")] for spec in specs}
        built = [kind(**spec) for kind, spec in zip(variables.values(), specs, strict=True)]
        values["space"] = Space(dict(zip(variables, built, strict=True)))
        values["space"].positional = values.pop("positional")
        values["constraints"] = {name: (low, high) for name, low, high in values["constraints"]}
        values["objectives"] = dict(values.get("objectives", ()))
        values["limits"] = tuple(Limit(**spec) for spec in values.get("limits", ()))
        if isinstance(values["strategy"], dict):
            values["strategy"] = Masotti(**values["strategy"]["masotti"])
        return cls(**values)

    def resumed_with(self, wanted: Settings, given: Mapping[str, Any]) -> Settings:
        """These stored settings with the caller's functions, unless the caller contradicts them."""
        stored, asked = self.to_json(), wanted.to_json()
        for name in ("space", *given, *(n for key in given for n in _ALSO_SETS.get(key, ()))):
            if stored.get(name) != asked.get(name):
                difference = _difference(name, stored.get(name), asked.get(name))
                raise StudyMismatch(
                    f"The study was created with {difference}. Pass the same, or use "
                    "Optimizer.open(path); extend() and set_bounds() change a study."
                )
        functions = {name: getattr(wanted, name) for name in given if stored.get(name) == OWN}
        return dataclasses.replace(self, **functions)

    def _checked_start(self, given: Any) -> list[float]:
        space = self.space
        x = space.onto_bounds(space.read(given))
        for name, value, low, high in zip(space.names, x, space.low, space.high, strict=True):
            if not low <= value <= high:
                raise InvalidValue(f"x0 sets {name!r} to {value}, outside {low} to {high}.")
        if broken := limits.first_broken(self.limits, space, x, ROUNDING, ROUNDING):
            raise InvalidValue(f"x0 breaks the limit {broken[0]}: its sum is {broken[1]:.15g}.")
        if not self._is_not_vetoed(x):
            raise InvalidValue("x0 is ruled out: feasible returns False for it.")
        return list(x.tolist())


def _goal_settings(values: Mapping[str, Any], target: Any) -> dict[str, Any]:
    """One form for each goal, however it was written. The plainest is that of format 1."""
    senses = values.get("objectives") or {values.get("objective", "value"): "min"}
    (first, sense), *others = senses.items()
    settings: dict[str, Any] = {}
    if "objectives" in values:
        settings = {"objective": first, "maximize": sense == "max"}
        for name in settings:
            if values.get(name, settings[name]) != settings[name]:
                raise InvalidValue(f"objectives contradicts {name}. Leave {name} out.")
        settings["objectives"] = senses if others or not isinstance(sense, str) else {}
    targets = {} if target is None else checked_targets(target, senses)
    return settings | ({"targets": targets} if others else {"target": targets.get(first)})


def _difference(name: str, stored: Any, asked: Any) -> str:
    if name != "space":
        return f"{name}={checks.shown(stored)}, not {checks.shown(asked)}"
    names, asked_names = ([spec["name"] for spec in specs] for specs in (stored, asked))
    if names != asked_names:
        return f"the variables {checks.shown(names)}, not {checks.shown(asked_names)}"
    old, new = next(pair for pair in zip(stored, asked, strict=True) if pair[0] != pair[1])
    key = next(key for key in old if old[key] != new.get(key))
    return f"{key}={checks.shown(old[key])} for {old['name']!r}, not {checks.shown(new[key])}"
