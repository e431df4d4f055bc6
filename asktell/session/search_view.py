"""The records as a search sees them: points of the unit cube, costs and excesses."""

import math
from collections.abc import Iterable

import numpy as np

from asktell.arrays import Array, Indices, Mask
from asktell.models import dataset
from asktell.models.dataset import Comparisons
from asktell.problem.domain.encoding import Encoding
from asktell.problem.objectives import V
from asktell.problem.space import Space
from asktell.problem.variables import Choice
from asktell.search.history import Outcomes
from asktell.search.hunch import Hunch
from asktell.search.outcome import NO_OUTPUTS
from asktell.search.roles import REPEATING
from asktell.state.ledger import Ledger
from asktell.state.read_backs import READ_BACK
from asktell.state.reading import AWAITED, PASS_FAIL, Qualifier
from asktell.state.records import PARTIAL

# A setting outside its range by at most this share of it is learned as if on the edge.
MAX_OVERSHOOT = 0.02
# A bound that only a certain pass would meet is taken to allow this chance of a fail.
PASS_MARGIN = 0.1


class SearchView:
    def __init__(self, ledger: Ledger, encoding: Encoding, space: Space) -> None:
        """`space` has the ranges that are searched."""
        settings, records, self._space = ledger.settings, ledger.records, space
        self._settings, self._records, self._encoding = settings, records, encoding
        self._rules, self._is_revised = (
            settings.rules(space, ledger.unknown),
            ledger.problem_number > 0,
        )
        # Every point is seen with these variables as in `_base`, whatever they were.
        self._unseen = list(map(space.column, settings.unseen_given(space)))
        self._pinned = list(map(space.column, {*space.given, *ledger.pins}))
        self._base = encoding.least

    def seen(self, xs: Array) -> Array:
        """A point, or each row, without the values that the search does not see."""
        if self._unseen:
            xs = xs.copy()
            xs[..., self._unseen] = self._base[self._unseen]
        return xs

    def suggested(self, id: int) -> Array:
        return self.seen(self._records.suggested(id))

    def is_as_asked(self, id: int) -> bool:
        """A repeat that was read back counts at its set point, where the next one will be too."""
        records = self._records
        if records.used(id) is None:
            return True
        is_repeat = self._settings.noisy is not False and records.stage(id) in REPEATING
        return is_repeat and records.is_read_back(id)

    def x(self, id: int) -> Array:
        return self.suggested(id) if self.is_as_asked(id) else self.seen(self._records.setting(id))

    def cost(self, id: int) -> float:
        """NaN while it is awaited."""
        records = self._records
        value = records.value(id)
        if records.status(id) == PARTIAL:
            value = records.readings(records.goal.objective, np.array([id])).item()
        if value is None:
            return math.inf
        # Settings that were weighed out just past a limit cannot be recommended, but they teach.
        is_barred = not (records.is_allowed(id) or self._is_revised)
        if is_barred and not self._settings.is_near_allowed(self.x(id)):
            return math.inf
        return self.scalar(records.goal.cost(value))

    def scalar(self, cost: V) -> V:
        """The distance from one number to match is squared, which takes away its kink."""
        return cost * cost if self._records.goal.matches_one else cost

    def outputs(self, id: int, cost: float) -> Array:
        """What `Outcome.outputs` holds for a result of this `cost`."""
        records, goal = self._records, self._records.goal
        if goal.is_plain or cost == math.inf:
            return NO_OUTPUTS
        if goal.least_squares:
            return NO_OUTPUTS if (residuals := records.residuals(id)) is None else residuals
        if goal.matches_one:
            return records.readings(goal.objective, np.array([id])) - (
                goal.objectives[0].match or 0
            )
        return records.cost_table(np.array([id]))[0] if goal.several else NO_OUTPUTS

    def qualifiers(self, id: int) -> Array | None:
        """What `Outcome.qualifiers` holds. Sides are those of the costs and the excesses."""
        records, goal = self._records, self._records.goal
        is_unranked = goal.judged and records.status(id) == PARTIAL
        if not (id in records.qualifiers or is_unranked) or self.cost(id) == math.inf:
            return None
        told, rows = dict(records.qualifiers.get(id, {})), []
        if is_unranked:
            told[goal.objective] = AWAITED
        for each in goal.objectives:
            error, kind = told.get(each.name, Qualifier()).numbers()
            sign = -1.0 if each.is_maximized else 1.0
            if each.match is not None:
                offset = records.readings(each.name, np.array([id])).item() - each.match
                sign = kind * (kind * offset >= 0)  # Only a side that leads away says anything.
                error *= 2 * abs(offset) + error if goal.matches_one else 1
            rows.append((error, kind * sign if abs(kind) == 1 else kind))
        for key, bounds in zip(goal.constraint_keys, goal.constraints.values(), strict=True):
            error, kind = told.get(key, Qualifier()).numbers()
            signs = (sign for sign, bound in zip((-1, 1), bounds, strict=True) if bound is not None)
            rows += [(error, kind * sign if abs(kind) == 1 else kind) for sign in signs]
        table = np.array(rows)
        return table if table[:, 1].any() or not np.isnan(table[:, 0]).all() else None

    def has_exact_constraints(self, count: int) -> bool:
        """Whether other outputs state noise and no constraint does, in a run not declared noisy.

        Unlike `Records.is_read_exactly`, it goes by the first `count` results, and by all outputs.
        """
        records, keys = self._records, self._records.constraint_keys
        erring = {
            output
            for id, qualifiers in records.qualifiers.items()
            for output, each in qualifiers.items()
            if id < count and (each.stderr or (each == PASS_FAIL and output not in keys))
        }
        return bool(erring) and not records.settings.noisy and erring.isdisjoint(keys)

    def comparisons(self) -> Comparisons | None:
        """Of a judged objective. The points are as those of `Problem.outside`."""
        if not self._records.goal.judged:
            return None
        from asktell.state.preferences import orders

        ids, ranked = orders(self._records)
        xs, encoding = self.xs(ids), self._encoding
        return Comparisons(np.hstack([encoding.locate(xs), encoding.off_pins(xs)]), ranked)

    def hunch(self) -> Hunch | None:
        """None if no free variable has one that excludes anything."""
        encoding, variables = self._encoding, list(self._space.variables.values())
        low, high, cells = np.zeros(encoding.dimension), np.ones(encoding.dimension), {}
        for axis, at in enumerate(encoding.free.tolist()):
            if (likely := (variable := variables[at]).likely) is None:
                continue
            xs = np.tile(self._base, (len(likely), 1))
            is_choice, name = isinstance(variable, Choice), self._space.names[at]
            xs[:, at] = [self._space.coordinate(name, e) for e in likely] if is_choice else likely
            places, half = encoding.locate(xs)[:, axis], 0.5 / (encoding.levels[axis] or math.inf)
            if not variable.listed:
                low[axis], high[axis] = np.add(places, (-half, half)).clip(0, 1)
            elif len(likely) < len(variable.listed):
                cells[axis] = places
        return Hunch(low, high, cells) if cells or (high - low < 1 - 1e-9).any() else None

    def values_of(self, costs: Iterable[float]) -> list[float]:
        """Back to the user's units. Only the results know on which side of a match each lay."""
        goal = self._records.goal
        if not goal.matches_one:
            return [goal.value(float(cost)) for cost in costs]
        told = self._records.readings(goal.objective, self._records.told()).tolist()
        value_at = {self.scalar(goal.cost(value)): value for value in told}
        return [value_at.get(cost, math.inf) for cost in costs]

    def excesses(self, ids: Indices) -> Array:
        """Shape (len(ids), bounds). Unnamed constraints have no columns until one is told."""
        records, goal = self._records, self._records.goal
        has_them = (records.reading(id).constraints(goal) for id in ids.tolist())
        if not (goal.constraints or (records.constraint_keys and any(has_them))):
            return np.empty((len(ids), 0))
        table = records.excess_table(ids)
        for at, qualifiers in self._qualified(ids).items() if goal.constraints else ():
            kinds = qualifiers[len(goal.names) :, 1]
            table[at, kinds == dataset.AWAITED] = math.nan
            table[at, (kinds == dataset.PASS_FAIL) & (table[at] == 0)] = -PASS_MARGIN
        return table

    def _qualified(self, ids: Indices) -> dict[int, Array]:
        """By their positions, the qualifiers of those that have any."""
        if not (self._records.qualifiers or self._records.goal.judged):
            return {}
        found = {at: self.qualifiers(id) for at, id in enumerate(ids.tolist())}
        return {at: each for at, each in found.items() if each is not None}

    def detailed(self, ids: Indices) -> list[tuple[int, int]]:
        """The position and id of each result that says more than numbers. Only they need a loop."""
        details = self._records.details
        return [(at, id) for at, id in enumerate(ids.tolist()) if id in details] if details else []

    def xs(self, ids: Indices) -> Array:
        xs = self.seen(self._records.all_suggested()[ids])
        for at, id in self.detailed(ids):
            xs[at] = self.x(id)
        return xs

    def stages(self, ids: Indices) -> list[str]:
        names = np.array(list(self._records.stages), dtype=object)
        return list(names[self._records.column("stage")[ids]])

    def outcomes(self, ids: Indices, points: Array) -> Outcomes:
        with np.errstate(over="ignore"):
            costs = self.scalar(self._records.costs(ids))
        costs[np.isnan(costs) & (self._records.column("status")[ids] != PARTIAL)] = math.inf
        for at, id in self.detailed(ids):
            costs[at] = self.cost(id)
        outputs = {}
        for at, id in () if self._records.goal.is_plain else enumerate(ids.tolist()):
            if len(each := self.outputs(id, costs.item(at))):
                outputs[at] = each
        times, qualifiers = self._records.column("told_at")[ids], self._qualified(ids)
        return Outcomes(
            points, costs, self.excesses(ids), self.stages(ids), outputs, times, qualifiers
        )

    def locate(self, xs: Array) -> tuple[Array, Mask, Mask]:
        """For each row: the nearest point of the cube, whether it is inside, and whether near."""
        space = self._space
        located = self._encoding.locate(xs)
        points, inside = located.clip(0, 1), space.contains(xs)
        if self._pinned:
            inside &= ~(np.abs(xs - self._base)[:, self._pinned] > 0).any(axis=1)
        is_here = ~self.are_elsewhere(xs)
        if (inside := inside & is_here).all():
            return points, inside, inside
        is_off = np.abs(space.onto_bounds(xs) - space.low) > 0
        off_pin = ((space.low == space.high) & is_off).any(axis=1)
        near = np.abs(located - points).max(axis=1, initial=0) <= MAX_OVERSHOOT
        dropped = list(map(space.column, space.dropped_choices))
        near &= ~(xs[:, dropped] > space.high[dropped]).any(axis=1)
        return points, inside, inside | (near & ~off_pin & is_here)

    def are_elsewhere(self, xs: Array) -> Mask:
        """Which rows only a model can learn from: those at other pins, or that rules exclude.

        What breaks a limit or `feasible` counts as a failure, unless a revision may be the cause.
        """
        space, is_elsewhere = self._space, self._rules.exclude(xs)
        for at in self._pinned:
            variable, value = space.variables[space.names[at]], self._base[at]
            scale = 0.0
            if not (isinstance(variable, Choice) or variable.is_whole):
                scale = abs(value) if variable.log else variable.high - variable.low
            is_elsewhere |= np.abs(xs[:, at] - value) > READ_BACK * scale
        if self._is_revised and self._settings.restricted:
            is_elsewhere |= ~np.fromiter(map(self._settings.is_near_allowed, xs), bool)
        return is_elsewhere
