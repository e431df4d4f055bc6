"""One reading that a program gives several times: once for each corner, or for each iteration.

The output does not say which, so `--take` does. Until then an objective is its last number, as in
a log. A constraint is never guessed at, since the last corner may be the only one that meets it.
"""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from typing import Any

from asktell.drivers.names import ResultNames
from asktell.drivers.programs import numbers
from asktell.drivers.programs.numbers import Unreadable
from asktell.drivers.programs.qualifiers import QUALIFIED, qualify
from asktell.drivers.programs.tallies import SHOWN, Repeated, Shapes, Tally, fields_of, flat
from asktell.errors import InvalidValue
from asktell.problem import checks
from asktell.problem.constraints import MAX_CONSTRAINTS, Output
from asktell.problem.objectives import Objective
from asktell.state.qualified import Stated
from asktell.state.reading import AWAITED

RULES = ("last", "worst", "mean")
# Under these, every corner counts.
OF_ALL = ("worst", "mean")
# Without --match: a JSON object on one line or on several, and a line that is one number.
JSON_OBJECT = re.compile(r'^[ \t]*\{.*\}[ \t]*$|^\{.*(?:\n[ \t"}\]].*)*+', re.MULTILINE)
# A number that cannot be read is a corner too: one with commas, or NaN as Windows spells it.
_MISSPELT = r"[+-]?(?:\d{1,3}(?:,\d{3})+(?:\.\d+)?|\d+,\d+|nan\(\w*\)|1\.#\w+)"
NUMBER_LINE = re.compile(
    rf"^[ \t]*({numbers.NUMBER.pattern}|{_MISSPELT}|{QUALIFIED.pattern})[ \t]*$",
    re.MULTILINE | re.I | re.A,
)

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


class Corners:
    """Tallies the readings of one output as it is scanned, and then applies the rules."""

    def __init__(self, rules: Rules, names: ResultNames, value_keys: Sequence[str]) -> None:
        """`value_keys` may stand for the first objective. The last is for a bare number."""
        self._rules, self._names = rules, names
        self._bare = value_keys[-1] if value_keys else ""
        self._objective_keys = () if names.least_squares else value_keys
        self._watched = {*self._objective_keys, *names.other_objectives, *names.constraints, *rules}
        self._tallies: dict[Output, Tally] = defaultdict(Tally)
        self._shapes = Shapes()
        # The first `error` of any object or match, and the first that is no solver's residual.
        self._error: Any = None
        self._complaint: Any = None

    @property
    def patterns(self) -> list[re.Pattern[str]]:
        """What to scan for if there is no --match. A log of numbers is read only if it matters."""
        name = self._names.objective
        counts = name in self._names.constraints or self._rule(name) not in (None, "last")
        return [JSON_OBJECT, NUMBER_LINE] if counts else [JSON_OBJECT]

    def add(self, found: re.Match[str]) -> None:
        if found.re is JSON_OBJECT:
            with suppress(RecursionError):
                fields = fields_of(found[0])
                keys = [*self._add_fields(fields), *fields]
                self._shapes.add(set(keys) - {"constraints", "error"}, found[0])
        else:
            groups = found.groupdict() or {self._bare: found[min(1, found.re.groups)]}
            self._add_fields({name: text for name, text in groups.items() if text is not None})

    def check_errors(self) -> None:
        """Raise if an `error` before the last result may be that of a corner."""
        if self._error and any(rule in OF_ALL for rule in self._rules.values()):
            raise Unreadable(f"The program reported: {self._error}")
        if self._complaint and not (self._rules and all(map(self._rule, self._names.constraints))):
            said = f"the error {checks.shown(self._complaint)}, and then a result"
            raise _undecided(said, "Does the error count?")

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
        self._check_is_whole({name: key for name, _, key in places})
        for name, holder, key in places:
            rule, last = self._rule(name), holder[key]
            if last is AWAITED:
                continue
            if rule in OF_ALL:
                holder[key] = self._reduced(name, self._tallies[key], rule)
            elif isinstance(last, list) and (rule or self._is_constraint(name)):
                holder[key] = flat(last)[-1] if flat(last) else None

    def _add_fields(self, fields: dict[str, Any]) -> list[Output]:
        """It returns the keys of the readings among them."""
        try:
            qualify(fields, self._names)
        except Unreadable as why:
            self._error = self._error or str(why)
        for each in flat(fields.get("error")):
            is_code = isinstance(each, str) and each.strip().isdecimal()
            if error := numbers.number_or_text(each) if isinstance(each, str) else each:
                self._error = self._error or each
                if is_code or not isinstance(error, float):
                    self._complaint = self._complaint or each
        found: list[tuple[Output, Any]] = [
            each for each in fields.items() if each[0] in self._watched
        ]
        nested = fields.get("constraints")
        for each in nested if isinstance(nested, Repeated) else [nested]:
            if isinstance(each, dict):
                declared = (n for n in self._names.constraints if n not in self._names.objectives)
                found += [(name, each[name]) for name in declared if name in each]
            elif isinstance(each, list) and not self._names.constraints:
                found += enumerate(each[:MAX_CONSTRAINTS])
        for key, given in found:
            for each in flat(given) or [None]:
                self._tallies[key].add(each)
        return [key for key, _ in found]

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
            said = "; ".join(f"{_shown(n)} as {varied[n]}" for n in open_[:SHOWN])
            raise _undecided(said, "Which number counts?", open_[0])

    def _check_is_whole(self, keys: Mapping[Output, Output]) -> None:
        """No corner may lack a reading that the others have. `keys` are by the readings' names."""
        counts = {name: self._tallies[key].count for name, key in keys.items()}
        together = [n for n in keys if n not in self._rules and self._rule(n) in OF_ALL]
        for name, key in keys.items():
            rule, is_constraint = self._rule(name), self._is_constraint(name)
            if rule == "last" or not (rule or is_constraint):
                continue
            is_once = counts[name] == 1
            if corner := self._shapes.lacking(
                key,
                self._tallies,
                is_in_each=not is_once or bool(rule and is_constraint),
                may_be_total=is_once and not is_constraint,
            ):
                said = f"no {_shown(name)} in {corner}"
                if rule is None:
                    raise _undecided(said, "Is that a corner?", name)
                cure = f" If only its last number counts, add --take {name}=last."
                raise Unreadable(f"The program gave {said}.{cure * isinstance(name, str)}")
            most = max(together, key=counts.__getitem__) if name in together else name
            if 1 < counts[name] < counts[most]:
                cure = f" If it has corners of its own, add --take {name}={rule}."
                raise Unreadable(
                    f"The program gave {_shown(most)} {counts[most]:,} times, and {_shown(name)} "
                    f"only {counts[name]:,} times.{cure * isinstance(name, str)}"
                )

    def _reduced(self, name: Output, tally: Tally, rule: str) -> Stated:
        """Both a bound and an objective are convex, so the worst is the least or the most."""
        if tally.unreadable is not None:
            text = checks.shown(tally.unreadable)
            raise Unreadable(f"The result has {text} for {_shown(name)}, where a number is needed.")
        if tally.gaps:
            return math.nan
        if rule == "mean" and tally.is_qualified and tally.count > 1:
            raise InvalidValue(
                f"The program gave {_shown(name)} as {tally}, which have no plain mean. Start "
                "again with --take worst or --take last for it, or let the program print one."
            )
        if rule == "mean" and not tally.is_qualified:
            return min(max(tally.total / tally.count, tally.least), tally.most)
        names, ends = self._names, (tally.least, tally.most)
        bounds = dict[Output, Any](zip(names.constraints, names.bounds, strict=True))
        low, high = bounds.get(name, (None, 0 if isinstance(name, int) else None))

        def excess(value: float) -> float:
            below = -math.inf if low is None else low - value
            return max(below, -math.inf if high is None else value - high)

        if name not in names.objectives or max(map(excess, ends)) > 0:
            return tally.ends[max(ends, key=excess)]
        objective = Objective("", names.senses[names.objectives.index(name)])
        return tally.ends[max(ends, key=objective.cost)]


def _shown(name: Output) -> str:
    return repr(name) if isinstance(name, str) else f"constraint {name}"


def _undecided(said: str, question: str, name: Output | None = None) -> InvalidValue:
    one = f", or for one reading --take {name}=worst" * isinstance(name, str)
    return InvalidValue(
        f"The program gave {said}. {question} Start again with --take worst or --take mean for "
        f"corners, or --take last for iterations{one}. The candidate has cost no budget, and is "
        "then evaluated again."
    )
