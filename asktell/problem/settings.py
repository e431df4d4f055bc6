"""What an optimizer was created with: checked once, and stored with a study as plain JSON.

A setting that is a whole number or a flag needs a field of `Settings` and a line of `Keywords`.
Studies, revisions, problem files, the page and `scipy_method` take it from the lists at the end.
"""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from secrets import randbits, token_hex
from typing import Any, TypedDict

import numpy as np

from asktell.arrays import Array
from asktell.errors import InvalidType, InvalidValue, StudyMismatch
from asktell.models.losses import LOSSES
from asktell.problem import (
    checks,
    choices,
    combinations,
    forbidden,
    limits,
    objectives,
    pins,
    pool,
    scenarios,
    storing,
)
from asktell.problem.constraints import Bounds, declared, possible
from asktell.problem.domain import steps
from asktell.problem.domain.domain import ComposedDomain
from asktell.problem.domain.encoding import Encoding
from asktell.problem.domain.linear import LinearLimits
from asktell.problem.domain.rules import Rules
from asktell.problem.domain.worst_case import for_any
from asktell.problem.forbidden import Rule
from asktell.problem.goal import Goal, fitted_variables
from asktell.problem.limits import WEIGHING, AtMost, Limit
from asktell.problem.objectives import Objective, Sense
from asktell.problem.parts import Parts
from asktell.problem.pins import Pins
from asktell.problem.pool import Pool
from asktell.problem.scenarios import Scenario, checked_judge_by
from asktell.problem.setting_fields import SECONDS as SECONDS
from asktell.problem.setting_fields import (
    checked_amount,
    checked_budget_in,
    checked_loss,
    checked_steps,
    checked_strategy,
    checked_units,
    flag,
    setting,
    whole,
    word,
)
from asktell.problem.space import PointLike, Space
from asktell.problem.storing import OWN as OWN
from asktell.search.paper.masotti import Masotti
from asktell.search.protocol import Strategy

# The columns of a study's sheets, besides its variables and constraints.
RESERVED_NAMES = ("id", "value", "note", "study")
_SPENT_SO = "What was spent is counted by it, so start a new study and add the results."


class FeasibleRaised(InvalidValue):
    """The user's `feasible` raised the error that is this one's cause."""


class NeedsStart(InvalidValue):
    """The problem has no x0, and cannot do without."""


class Keywords(TypedDict, total=False):
    """What `Optimizer` and every `minimize` take besides the space. None is as if left out."""

    budget: float | None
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
    limits: Sequence[Limit | AtMost] | None
    forbidden: Sequence[Mapping[str, Any]] | None
    pool: Any
    constraints: Mapping[str, Bounds | bool] | None
    output_bounds: Mapping[str, Bounds] | None
    optima: int | None
    objective: str | None
    objectives: Mapping[str, Sense] | None
    least_squares: bool | None
    loss: str | None
    max_step: float | Mapping[str, float] | None
    drift: bool | None
    local: bool | None
    patience: int | None
    units: Mapping[str, str] | None
    steps: int | None
    budget_in: str | None
    scenarios: Sequence[Mapping[str, Any]] | None
    judge_by: str | None


@dataclass(frozen=True)
class Settings:
    """The `Keywords` with their checks and defaults. Later changes to a run are events."""

    space: Space
    # In evaluations, or else in the unit that `budget_in` names, on which its check depends.
    budget: float | None = None
    budget_in: str | None = word(checked_budget_in, fixed=_SPENT_SO)
    steps: int | None = setting(checked_steps, fixed=_SPENT_SO, type=int, default=None)
    # Their settings are the last variables of `space`.
    scenarios: tuple[Scenario, ...] = setting(scenarios.declared, default=())
    judge_by: str = word(checked_judge_by, "worst")
    seed: int = whole(0, fixed="Leave it out.", default_factory=lambda: randbits(32))
    # These six are the `goal`. The keywords `objective`, `maximize` and `target` end up here.
    objectives: tuple[Objective, ...] = (Objective("value"),)
    constraints: Mapping[str, Bounds] = setting(declared, default_factory=dict)
    output_bounds: Mapping[str, Bounds] = setting(possible, default_factory=dict)
    least_squares: bool = flag(fixed="The results are of another kind, so start a new study.")
    loss: str | None = word(checked_loss)
    specifications_only: bool = False
    strategy: str | Strategy = setting(checked_strategy, default="auto")
    reproducible: bool = flag()
    drift: bool = flag()
    local: bool = flag()
    optima: int = whole(1, default=1)
    batch_size: int = whole(1, default=1)
    # None leaves it to the results. `Records.noisy` says what holds now.
    noisy: bool | None = flag(None)
    patience: int | None = whole(1, default=None)
    # Of readings, by name. A variable has its own.
    units: Mapping[str, str] = setting(checked_units, default_factory=dict)
    feasible: Callable[[Any], object] | str | None = setting(
        checks.function, fixed="Pass the function when you open the study.", default=None
    )
    # The rest are checked against the space. The keyword `limits` holds `at_most` too.
    x0: list[float] | None = None
    limits: tuple[Limit, ...] = ()
    at_most: tuple[AtMost, ...] = ()
    forbidden: tuple[Rule, ...] = ()
    pool: Pool | None = None
    max_step: float | Mapping[str, float] | None = None
    # Tells this study from every other, in sheets and on the wire.
    tag: str = field(default_factory=lambda: "s" + token_hex(5))

    @classmethod
    def checked(cls, space: Space, given: Mapping[str, Any]) -> Settings:
        values = {name: _CHECKS[name](given[name], name) for name in given if name in _CHECKS}
        if "budget" in given:
            values["budget"] = checked_amount(given["budget"], "budget", values.get("budget_in"))
        values["objectives"] = objectives.declared(given)
        values["specifications_only"] = "objectives" in given and not given["objectives"]
        space = scenarios.with_scenarios(space, ())  # No rule may name their settings.
        values["limits"], values["at_most"] = limits.declared(given.get("limits", ()), space)
        values["forbidden"] = forbidden.declared(given.get("forbidden", ()), space)
        space = scenarios.with_scenarios(space, values.get("scenarios", ()))
        if given.get("pool") is not None:
            values["pool"] = pool.declared(given["pool"], space)
        if "max_step" in given:
            values["max_step"] = steps.declared(given["max_step"], space) or None
        if values.get("drift"):  # The same point then reads differently.
            values["noisy"] = True
        settings = cls(space, **values)
        settings.check_goal(given.get("objectives", ()))
        for name in settings.units.keys() & set(space.names):
            raise InvalidValue(f"units is for readings. Give the variable {name!r} its own unit.")
        if "x0" in given:
            x0 = settings.rules(space).checked_start(given["x0"], settings.parts(space).nominal)
            settings = dataclasses.replace(settings, x0=x0)
        settings.check_limits(space)
        return settings

    def check_start(self, space: Space) -> None:
        if self.x0 is None:
            for name in space.open:
                raise NeedsStart(
                    f"{name!r} has an open bound, so the search needs x0 for its scale. "
                    "Give x0, or finite bounds."
                )
            for name in filter(vars(self).get, ("max_step", "local")):
                raise NeedsStart(f"{name} needs a point to start from. Give x0.")

    @cached_property
    def goal(self) -> Goal:
        loss = LOSSES[self.loss](len(fitted_variables(self.space))) if self.loss else None
        return Goal(
            self.objectives,
            self.constraints,
            self.least_squares,
            loss,
            self.specifications_only,
            self.output_bounds,
        )

    def parts(self, space: Space) -> Parts:
        """The evaluations that a design can have in this space, which may have other ranges."""
        return Parts(space, self.scenarios)

    @property
    def has_partial_evaluations(self) -> bool:
        """Whether a design may be judged by some of its steps or scenarios, or at a low level."""
        return bool(self.steps or self.space.context)

    def check_goal(self, declared_objectives: Iterable[str]) -> None:
        for kind, names in (
            ("a constraint", self.constraints),
            ("an objective", declared_objectives),
        ):
            for name in names:
                if name in self.space.variables:
                    raise InvalidValue(f"{name!r} names both a variable and {kind}.")
        goal, space = self.goal, self.space
        combinations.check_goal(goal)
        combinations.check_output_bounds(goal, space)
        combinations.check_pairs(
            vars(self)
            | {
                "optima": self.optima > 1,
                "a fidelity": space.fidelity,
                "a given variable": space.given,
                "a front of several objectives": goal.several,
                "the strategy 'masotti'": isinstance(self.strategy, Masotti),
                "a judged objective": goal.judged,
                "a target": goal.has_target,
                "another strategy than 'auto'": self.strategy != "auto",
            }
        )
        named = limits.named([*self.limits, *self.at_most])
        combinations.check_price(space, self.budget_in, (named, *self.forbidden))
        evaluations = None if self.budget_in else self.budget
        combinations.check_scenarios(len(self.scenarios), self.judge_by, goal, evaluations)

    @property
    def restricted(self) -> bool:
        """Whether limits known beforehand rule out some points."""
        return self.feasible is not None or any(
            (self.limits, self.at_most, self.forbidden, self.pool)
        )

    @property
    def is_ordered(self) -> bool:
        """Whether the seed alone decides the points, whatever the timing and the interruptions."""
        return self.reproducible or self.strategy != "auto"

    def rule_keywords(self) -> dict[str, Any]:
        """The stored rules that are set, as `checked` takes them, also for another space."""
        rules = {"limits": (*self.limits, *self.at_most), "forbidden": self.forbidden}
        return {name: each for name, each in {**rules, "pool": self.pool}.items() if each}

    def rules(self, space: Space, unknown: Iterable[str] = ()) -> Rules:
        """The rules over this space, which may have other ranges. The last three are cached.

        They hold for every value of the given variables that are `unknown`.
        """
        if unknown:
            rules = self.rules(space)
            names = [name for name in rules.bear_on_given if name in unknown]
            return for_any(rules, names) if names else rules
        for rules in self._last_rules:
            if rules.space is space:
                return rules
        vetoes = None if self.feasible is None else self._is_not_vetoed
        stored = self.limits, self.at_most, self.forbidden, self.pool
        rules = Rules(space, *stored, vetoes, self.max_step)
        self._last_rules[:] = [rules, *self._last_rules[:2]]
        return rules

    @cached_property
    def _last_rules(self) -> list[Rules]:
        return []

    def max_steps(self, space: Space) -> Array | None:
        """The longest step of each variable; inf for one that may jump."""
        return None if self.max_step is None else steps.sizes(self.max_step, space)

    def domain(
        self,
        space: Space,
        pinned: Pins | None = None,
        unknown: Iterable[str] = (),
        *,
        noisy: bool = False,
    ) -> ComposedDomain:
        """What the search sees of such a space. Only those that are `chosen` can move."""
        held = {**pins.nominal(space), **self.parts(space).nominal, **(pinned or {})}
        return self.rules(space, unknown).domain(held, noisy)

    def unseen_given(self, space: Space) -> list[str]:
        """Variables that are given, and that the search takes for constant.

        Only "auto" learns from other values of a pinned variable. Any other strategy would begin
        from nothing with each new reading of a continuous one, so it goes on without seeing it.
        """
        if self.strategy == "auto" or self.rules(space).bear_on_given:
            return []
        return [
            name
            for name in space.given
            if space.variables[name].grid is None and name not in space.conditional
        ]

    def check_limits(self, space: Space) -> None:
        """Refuse ranges within which the stored rules leave no point."""
        self.check_start(space)
        if self.limits:
            LinearLimits(Encoding(space), self.limits)  # It refuses weights that are too large.
        if self.x0 is None or not space.contains(np.array(self.x0)):
            self.rules(space).check_possible({})

    def allows(self, x: Array) -> bool:
        """Whether settings really used meet the rules, as far as those are at hand."""
        return not self.broken(x) and self._is_not_vetoed(x)

    def broken(self, x: Array) -> str:
        """The stored rule that they break, as `Rules.broken` words it. Ranges play no part."""
        rules = self._last_rules[0] if self._last_rules else self.rules(self.space)
        return rules.broken(x, WEIGHING)

    def is_near_allowed(self, x: Array) -> bool:
        """Whether a result there is worth learning from, even if it cannot be recommended."""
        broken = limits.first_broken(self.limits, self.space, x, WEIGHING, WEIGHING)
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

    def check_storable(self, stored: Container[str] = ()) -> None:
        """The `stored` objectives are a study's already. Earlier releases let one be reserved."""
        names = self.goal.names
        for name in names:
            if name not in stored and name.strip().casefold() in set(RESERVED_NAMES) - {"value"}:
                raise InvalidValue(f"Sheets need the name {name!r}. Rename the objective.")
        for name in (*self.space.names, *self.goal.wanted[1:]):
            taken = [n.casefold() for n in names if n != name or name in self.space.variables]
            if name.strip().casefold() in (*RESERVED_NAMES, *taken):
                raise InvalidValue(f"A study's sheets need the name {name!r}. Choose another.")
        price = self.budget_in or ""
        if price.strip().casefold() in RESERVED_NAMES and price not in names:
            raise InvalidValue(f"A study's sheets need the name {price!r}. Choose another.")
        choices.check_unicode([*self.space.names, *self.goal.wanted, price], "a name")
        choices.check_unicode([*self.units, *self.units.values()], "units")
        for name, variable in self.space.variables.items():
            choices.check_storable(getattr(variable, "choices", ()), name)
            titles = getattr(getattr(variable, "descriptors", None), "columns", ())
            choices.check_unicode([variable.unit, *titles], f"the unit and descriptors of {name!r}")

    def to_json(self) -> dict[str, Any]:
        stored = {each.name: getattr(self, each.name) for each in dataclasses.fields(self)}
        return storing.encoded(stored)

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Settings:
        return cls(**storing.decoded(stored))

    def resumed_with(self, wanted: Settings, given: Mapping[str, Any]) -> Settings:
        """These stored settings with the caller's functions, unless the caller contradicts them."""
        stored, asked = self._as_keywords(), wanted._as_keywords()
        for name in ("space", *given):
            if stored[name] != asked[name]:
                difference = storing.difference(name, stored[name], asked[name])
                raise StudyMismatch(
                    f"The study was created with {difference}. Pass the same, or use "
                    "Optimizer.open(path); revise() and extend() change a study."
                )
        functions = {name: getattr(wanted, name) for name in given if stored.get(name) == OWN}
        return dataclasses.replace(self, **functions)

    def _as_keywords(self) -> dict[str, Any]:
        """For each keyword, all that it decides, in a form that can be compared."""
        keywords = self.to_json() | self.goal.as_keywords()
        keywords["pool"] = self.pool
        keywords["space"] = keywords["space"][: len(self.space.declared)]
        keywords["objectives"] = list(keywords["objectives"].items())  # Their order counts.
        keywords["limits"] += keywords["at_most"]
        return keywords


def check_keywords(keywords: Iterable[str], taker: str) -> None:
    for name in keywords:
        if name not in KEYWORDS:
            hint = checks.suggestion(name, KEYWORDS)
            raise InvalidType(f"{taker} got an unexpected keyword argument {name!r}. {hint}")


KEYWORDS = tuple(Keywords.__annotations__)
_FIELDS = {each.name: each for each in dataclasses.fields(Settings) if each.metadata}
_CHECKS = {name: each.metadata["check"] for name, each in _FIELDS.items()}
NUMBERS = ("budget", *(name for name, each in _FIELDS.items() if each.metadata["type"] is int))
FLAGS = tuple(name for name, each in _FIELDS.items() if each.metadata["type"] is bool)
# What no revision changes, and what to do instead.
FIXED = {name: cure for name, each in _FIELDS.items() if (cure := each.metadata["fixed"])}
FIXED["study"] = "Leave it out."
# Whole numbers, flags and words with their defaults, but for the seed, which is drawn.
OPTIONS = {
    name: each.default for name, each in _FIELDS.items() if each.metadata["type"] and name != "seed"
}
