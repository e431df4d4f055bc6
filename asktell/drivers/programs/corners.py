"""One reading that a program gives several times: once for each corner, or for each iteration.

The output does not say which, so `--take` does. Until then an objective is its last number, as in
a log. A constraint is never guessed at, since the last corner may be the only one that meets it.
"""

import json
import math
import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from typing import Any

from asktell.drivers.names import ResultNames
from asktell.drivers.programs import numbers
from asktell.errors import InvalidValue
from asktell.problem import checks
from asktell.problem.constraints import MAX_CONSTRAINTS, Output
from asktell.problem.objectives import Objective

RULES = ("last", "worst", "mean")
SHOWN = 6
# Without --match: a JSON object on one line or on several, and a line that is one number.
JSON_OBJECT = re.compile(r'^[ \t]*\{.*\}[ \t]*$|^\{.*(?:\n[ \t"}\]].*)*+', re.MULTILINE)
NUMBER_LINE = re.compile(rf"^[ \t]*({numbers.NUMBER.pattern})[ \t]*$", re.MULTILINE | re.I | re.A)

# By a reading's name, one of `RULES`. None stands for all objectives and constraints.
Rules = Mapping[str | None, str]


def declared(takes: Sequence[str]) -> Rules:
    rules: dict[str | None, str] = {}
    for text in takes:
        name, _, rule = (each.strip() for each in text.rpartition("="))
        if rule not in RULES or rules.setdefault(name or None, rule) != rule:
            raise InvalidValue(
                f"--take {text} is not understood. Write last, worst or mean, alone or as in "
                "--take gain=worst, and each name once."
            )
    return rules


def check_rules(rules: Rules, names: ResultNames, others: Collection[str]) -> None:
    """`others` are the further readings that are known beforehand."""
    wanted = [*(() if names.least_squares else names.objectives), *names.constraints]
    for name, rule in rules.items():
        known = wanted if rule == "worst" else [*wanted, *others]
        if name is not None and name not in known:
            kinds = "objective or constraint" if rule == "worst" else "reading"
            hint = checks.suggestion(name, known)
            raise InvalidValue(f"--take {name}={rule} names no {kinds}. {hint}")
        if rule == "worst" and not names.senses:
            raise InvalidValue(
                "--take worst needs bounds that this server does not send. Update it."
            )


class Tally:
    """What the rules need of any number of readings. One that is not a finite number is a gap."""

    def __init__(self) -> None:
        self.count = self.gaps = 0
        self.least, self.most, self.total = math.inf, -math.inf, 0.0
        self._first: list[str] = []

    def add(self, given: Any) -> None:
        value = math.nan
        with suppress(numbers.Unreadable, InvalidValue):
            value = numbers.number(given)
        self.count += 1
        if self.count <= SHOWN:
            self._first.append(checks.shown(given if math.isnan(value) else value))
        if math.isfinite(value):
            self.least, self.most = min(self.least, value), max(self.most, value)
            self.total += value
        else:
            self.gaps += 1

    @property
    def differ(self) -> bool:
        return self.least < self.most or 0 < self.gaps < self.count

    def __str__(self) -> str:
        rest = f" and {self.count - SHOWN:,} more" * (self.count > SHOWN)
        return ", ".join(self._first) + rest


class _Repeated(list[Any]):
    """The values of a key that stands several times in one JSON object."""


class Corners:
    """Tallies the readings of one output as it is scanned, and then applies the rules."""

    def __init__(self, rules: Rules, names: ResultNames, value_keys: Sequence[str]) -> None:
        """`value_keys` may stand for the first objective. The last is for a bare number."""
        self._rules, self._names = rules, names
        self._bare = value_keys[-1]
        self._objective_keys = () if names.least_squares else value_keys
        self._watched = {*self._objective_keys, *names.other_objectives, *names.constraints, *rules}
        self._tallies: dict[Output, Tally] = defaultdict(Tally)

    @property
    def patterns(self) -> list[re.Pattern[str]]:
        """What to scan for if there is no --match. A log of numbers is read only if it matters."""
        name = self._names.objective
        counts = name in self._names.constraints or self._rule(name) not in (None, "last")
        return [JSON_OBJECT, NUMBER_LINE] if counts else [JSON_OBJECT]

    def add(self, found: re.Match[str]) -> None:
        if found.re is JSON_OBJECT:
            with suppress(ValueError, RecursionError):
                self._add_fields(_DECODER.raw_decode(found[0].lstrip())[0])
        else:
            groups = found.groupdict() or {self._bare: found[min(1, found.re.groups)]}
            self._add_fields({name: text for name, text in groups.items() if text is not None})

    def settle(self, fields: dict[str, Any]) -> None:
        """In the fields of the last result, put the number that counts in place of each last."""
        names, nested = self._names, fields.get("constraints")
        first = next((key for key in self._objective_keys if key in fields), None)
        # Each is the reading's name, what holds its last number, and its key there.
        places: list[tuple[Output, Any, Output]] = [
            (names.objective if key == first else key, fields, key) for key in fields
        ]
        if isinstance(nested, dict):
            places += [(key, nested, key) for key in nested if key not in names.objectives]
        elif isinstance(nested, list) and "constraints" not in names.constraints:
            places += [(at, nested, at) for at in range(len(nested))]
        places = [place for place in places if place[2] in self._tallies]
        self._check_is_decided({name: self._tallies[key] for name, _, key in places})
        for name, holder, key in places:
            rule, last = self._rule(name), holder[key]
            if rule in ("worst", "mean"):
                holder[key] = self._reduced(name, self._tallies[key], rule)
            elif isinstance(last, list) and (rule or self._is_constraint(name)):
                holder[key] = _flat(last)[-1] if _flat(last) else None

    def _add_fields(self, fields: dict[str, Any]) -> None:
        found: list[tuple[Output, Any]] = [
            each for each in fields.items() if each[0] in self._watched
        ]
        nested = fields.get("constraints")
        for each in nested if isinstance(nested, _Repeated) else [nested]:
            if isinstance(each, dict):
                declared = (n for n in self._names.constraints if n not in self._names.objectives)
                found += [(name, each[name]) for name in declared if name in each]
            elif isinstance(each, list) and not self._names.constraints:
                found += enumerate(each[:MAX_CONSTRAINTS])
        for key, given in found:
            for each in _flat(given):
                self._tallies[key].add(each)

    def _is_constraint(self, name: Output) -> bool:
        return isinstance(name, int) or name in self._names.constraints

    def _rule(self, name: Output) -> str | None:
        is_wanted = self._is_constraint(name) or name in self._names.objectives
        own = self._rules.get(name) if isinstance(name, str) else None
        return own or (self._rules.get(None) if is_wanted else None)

    def _check_is_decided(self, tallies: Mapping[Output, Tally]) -> None:
        """An objective is per corner too if it comes just as often as such a constraint."""
        varied = {name: tally for name, tally in tallies.items() if tally.differ}
        per_corner = [n for n in varied if self._is_constraint(n) and self._rule(n) != "last"]
        counts = {varied[name].count for name in per_corner}
        alike = [n for n in self._names.objectives if n in varied and varied[n].count in counts]
        if open_ := [n for n in dict.fromkeys([*per_corner, *alike]) if self._rule(n) is None]:
            said = "; ".join(
                f"{repr(n) if isinstance(n, str) else f'constraint {n}'} as {varied[n]}"
                for n in open_[:SHOWN]
            )
            one = f", or for one reading --take {open_[0]}=worst" * isinstance(open_[0], str)
            raise InvalidValue(
                f"The program gave {said}. Which number counts? Start again with --take worst or "
                f"--take mean for corners, or --take last for iterations{one}. The candidate "
                "has cost no budget, and is then evaluated again."
            )

    def _reduced(self, name: Output, tally: Tally, rule: str) -> float:
        """Both a bound and an objective are convex, so the worst is the least or the most."""
        if tally.gaps:
            return math.nan
        if rule == "mean":
            return min(max(tally.total / tally.count, tally.least), tally.most)
        names, ends = self._names, (tally.least, tally.most)
        bounds = dict[Output, Any](zip(names.constraints, names.bounds, strict=True))
        low, high = bounds.get(name, (None, 0 if isinstance(name, int) else None))

        def excess(value: float) -> float:
            below = -math.inf if low is None else low - value
            return max(below, -math.inf if high is None else value - high)

        if name not in names.objectives or max(map(excess, ends)) > 0:
            return max(ends, key=excess)
        return max(ends, key=Objective("", names.senses[names.objectives.index(name)]).cost)


def _with_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    values: dict[str, _Repeated] = defaultdict(_Repeated)
    for key, value in pairs:
        values[key].append(value)
    return {key: each if len(each) > 1 else each[0] for key, each in values.items()}


def _flat(given: Any) -> list[Any]:
    return [item for each in given for item in _flat(each)] if isinstance(given, list) else [given]


_DECODER = json.JSONDecoder(object_pairs_hook=_with_repeats)
