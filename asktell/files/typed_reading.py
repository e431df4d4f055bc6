"""One result as a person gives it, and how it reaches the optimizer.

The command line, the prompt, sheets and the web page all record through this, so a note or a
failure is stored in the same way wherever it was typed.
"""

import math
import re
from collections.abc import Container, Iterable, Mapping, Sequence
from typing import Any

from asktell.errors import InvalidValue
from asktell.files import cells, qualifiers, wording
from asktell.files.conditions import exists
from asktell.files.residuals import read_residuals
from asktell.files.text import Names, folded
from asktell.files.wording import first_title, value_title
from asktell.optimizer import Optimizer, session_of, view_of
from asktell.problem import checks
from asktell.problem.constraints import MustBe
from asktell.problem.goal import Goal
from asktell.problem.settings import RESERVED_NAMES, SECONDS, Settings
from asktell.problem.space import Space
from asktell.problem.variables import Choice, Variable
from asktell.results.view import View
from asktell.state.evaluation import Evaluation
from asktell.state.qualified import Stated, split
from asktell.state.raw_reading import RawReading
from asktell.state.residuals import Residuals, checked_residuals

# What the optimizer notes when it is given NaN. That is no note.
_NO_REASON = re.compile(r"The (value|objective .*) was nan\.")


class TypedReading(RawReading):
    """A reading while it is put together. In place of a value, a person may say "skip".

    `value` is the first objective's, and None while that is not given. The other objectives are
    among the `outputs`. With no objectives it stays None, unless it is a failure or a skip.

    An objective that is left out is an error, and one that is left blank is measured later. A
    blank is None among the `outputs` or `constraints`, and for the first objective `is_later`.
    """

    def __init__(self, value: cells.Value = math.nan, note: str = "") -> None:
        super().__init__(constraints={}, params={}, outputs={})
        self.set_value(value)
        self.note = note
        # The cells of a sheet's other columns, by header.
        self.extras: dict[str, Any] = {}

    def __repr__(self) -> str:
        further = self.is_skip, self.is_later, self.note, self.extras
        return f"{super().__repr__()} {further} {self.residuals}"

    @property
    def is_failure(self) -> bool:
        return not self.is_skip and any(map(cells.is_nan, (self.value, *self.outputs.values())))

    @property
    def is_blank(self) -> bool:
        """Whether it has no reading at all, and is no failure or skip."""
        given = self.constraints
        measured = given.values() if isinstance(given, dict) else given
        return all(each is None for each in (self.value, *self.outputs.values(), *measured))

    def has_value(self, goal: Goal) -> bool:
        """Whether it has what `type_value` takes in."""
        first = next(iter(goal.constraints)) if goal.specifications_only else None
        return self.value is not None or self.is_later or first in self.constraints

    def forget_value(self, goal: Goal) -> None:
        self.set_value(None)
        if goal.specifications_only:
            self.constraints.pop(next(iter(goal.constraints)), None)

    def set_value(self, value: cells.Value) -> None:
        self.is_skip, self.is_later = value == "skip", False
        self.value = math.nan if value == "skip" else value
        self.residuals: Residuals | None = None

    def set_residuals(self, numbers: Sequence[float], count: int = 0) -> None:
        """`count` is how many other results have, if that is known."""
        residuals = checked_residuals(numbers, count)
        total = sum(number * number for number in residuals.unmasked.tolist())
        self.set_value(total if math.isfinite(total) else math.nan)
        self.residuals = residuals if math.isfinite(total) else None

    def type_value(self, text: str, settings: Settings) -> None:
        """Take in the first objective, a fit's residuals, or else the first constraint."""
        if settings.specifications_only:
            self.set(first_title(settings), text, settings)
        elif settings.least_squares and cells.read_word(text) is None:
            self.set_residuals(read_residuals(text))
        else:
            unit = settings.units.get(settings.goal.objective, "")
            value = cells.read_value(text, unit)
            check_possible(settings.goal.objective, value, settings.goal)
            self.set_value(value)
            self.is_later = value is None

    def set(
        self, typed_name: str, text: str, settings: Settings, outputs: Sequence[str] = ()
    ) -> str:
        """Take in a setting, an objective, a constraint or one of `outputs`, and give its name."""
        goal, known = settings.goal, _settable(settings, outputs)
        name = Names(known).find(typed_name)
        if name is None:
            raise UnknownName(
                f"There is no variable or reading {checks.shown(typed_name.strip())}. "
                f"{checks.suggestion(typed_name.strip(), known)}"
            )
        unit = settings.units.get(name, "")

        def put(readings: dict[str, Stated], reading: Stated) -> None:
            check_possible(name, reading, goal)
            readings[name] = reading

        try:
            if name == settings.budget_in and not cells.read_word(text):
                check_price(cells.read_measurement(text, unit))
            is_test = must_pass(name, goal)
            if name in settings.space.variables:
                self.params[name] = cells.read_setting(text, with_dropped(name, settings.space))
            elif goal.specifications_only and name in goal.wanted:
                is_verdict = qualifiers.verdict(text, is_test=is_test) is not None
                if (word := cells.read_word(text)) is not None and not is_verdict:
                    self.set_value(word)
                elif name in goal.constraints:
                    put(self.constraints, cells.read_constraint(text, unit, is_test=is_test))
            elif name == value_title(settings):
                self.type_value(text, settings)
            elif name in goal.names:
                if (value := cells.read_value(text, unit)) == "skip":
                    self.set_value(value)
                else:
                    put(self.outputs, value)
            elif name in goal.constraints:
                put(self.constraints, cells.read_constraint(text, unit, is_test=is_test))
            else:
                put(self.outputs, cells.read_measurement(text, unit))
        except InvalidValue as error:
            raise InvalidValue(f"For {name!r}: {error}") from None
        return name

    def assign(self, assignment: str, settings: Settings, outputs: Sequence[str] = ()) -> str:
        """Take in NAME=VALUE."""
        names = _settable(settings, outputs)
        return self.set(*split_assignment(assignment, names, "NAME=VALUE"), settings, outputs)

    def set_output(
        self, typed_name: str, text: str, settings: Settings, outputs: Sequence[str] = ()
    ) -> str:
        """Like `set`, but a name that is not known yet becomes a further output."""
        name = output_name(typed_name, settings, outputs)
        return self.set(name, text, settings, [*outputs, name])

    def assumed(self, view: View, id: int) -> list[str]:
        """The given variables that were not known at the ask, and exist at the settings used."""
        names = view.assumed(id)
        params = view.space.params(view.x(id)) | self.params if names else {}
        return [name for name in names if exists(name, params, view.space)]

    def missing(self, goal: Goal, assumed: Iterable[str] = ()) -> list[str]:
        """The `needed` readings that are not even left blank, and the `assumed` settings."""
        if self.is_skip or self.is_failure:
            return []
        given = self._given(goal)
        unstated = [name for name in assumed if name not in self.params]
        return [name for name in needed(goal) if name not in given] + unstated

    def lacks_price(self, settings: Settings) -> bool:
        """Whether it lacks the price that a candidate's result must state."""
        if settings.budget_in in (None, SECONDS) or self.is_skip or self.is_failure:
            return False
        return self._given(settings.goal).get(settings.budget_in) is None

    def report(self, optimizer: Optimizer, id: int, step: int) -> bool:
        """Report these as the readings after a step. Returns whether the evaluation goes on."""
        if self.is_skip:
            raise InvalidValue("A step cannot be skipped. Give a number or 'failed', or cancel it.")
        self._check_whole(optimizer, id)
        self._check_not_blank(optimizer, "For a report, a number is needed.")
        return session_of(optimizer).report_step(id, self.raw(optimizer), step)

    def tell(self, optimizer: Optimizer, id: int) -> None:
        """A result, or for one that is recorded, the readings that have come in since."""
        if self.is_skip:
            return optimizer.cancel(id, self.note)
        with view_of(optimizer) as view:
            is_late = view.status(view.id_of(id)) in ("completed", "partial")
            earlier = note_of(view.entry(id).info, None) if is_late else ""
        if not is_late:
            self._check_whole(optimizer, id)
        self._check_not_blank(optimizer, f"Give one, or leave id {id} as it is until you have one.")
        raw = self.raw(optimizer)
        if earlier and self.note:
            raw.info["note"] = joined_notes(earlier, self.note)
        session_of(optimizer).tell(id, raw)

    def add(self, optimizer: Optimizer, key: str | None = None) -> int:
        if self.is_skip:
            raise InvalidValue("Only a candidate can be skipped. Give a number, or 'failed'.")
        self._check_whole(optimizer)
        self._check_not_blank(optimizer, "Add it once you have one.")
        return session_of(optimizer).add(self.raw(optimizer), key)

    def amend(self, optimizer: Optimizer, id: int, *, keep_note: bool = True) -> None:
        """What this reading does not mention stays as it was. A skip retracts the result."""
        with optimizer.transaction():
            old = (evaluation := optimizer.evaluation(id)).info
            is_new = self.note != note_of(old, evaluation.reason) and (self.note or not keep_note)
            if self.is_skip:
                return optimizer.retract(id, self.note if is_new else "")
            has_value = self.has_value(session_of(optimizer).settings.goal)
            if evaluation.status == "failed" and has_value:
                known = {name: each for name, each in evaluation.values.items() if each is not None}
                self._check_whole(optimizer, id, known)
            elif evaluation.status == "stopped" and has_value:  # Its readings were of a step.
                self._check_whole(optimizer, id)
            kept = {key: old[key] for key in old if keep_note or key != "note"}
            reading = self.raw(optimizer, kept)
            reading.constraints = self.constraints or None
            objectives = session_of(optimizer).settings.goal.names
            cleared = {n: e for n, e in self.outputs.items() if e is None and n not in objectives}
            reading.outputs = (reading.outputs or {}) | cleared or None
            reading.info = reading.info or (None if keep_note else {})
            if evaluation.status == "failed" and not is_new:
                reading.reason = None  # It keeps the one that it has.
            session_of(optimizer).amend(id, reading)

    def replace(self, optimizer: Optimizer, id: int) -> None:
        """Amend, and keep no note of the old result."""
        self.amend(optimizer, id, keep_note=False)

    def _check_whole(self, optimizer: Optimizer, id: int = -1, known: Container[str] = ()) -> None:
        with view_of(optimizer) as view:
            settings, assumed = view.settings, self.assumed(view, id)
            is_paid_for = id in range(view.count) and not view.is_added(id)
        missing = self.missing(settings.goal, assumed)
        if is_paid_for and self.lacks_price(settings):
            missing.append(str(settings.budget_in))
        if missing := [name for name in dict.fromkeys(missing) if name not in known]:
            missing = [
                value_title(settings) if n == settings.goal.objective else n for n in missing
            ]
            may_wait = missing[0] in needed(settings.goal) and not self.is_blank
            raise InvalidValue(
                f"The result has no {' and no '.join(map(repr, missing))}. "
                f"Add {' '.join(f'{name}=...' for name in missing)}"
                + f", or {missing[0]}=later if it is still to be measured."
                * may_wait
            )

    def _check_not_blank(self, optimizer: Optimizer, cure: str) -> None:
        """A sample that is to be judged needs no reading."""
        if self.is_blank and not session_of(optimizer).settings.goal.judged:
            raise InvalidValue(f"The result has no reading yet. {cure}")

    def _given(self, goal: Goal) -> dict[Any, Any]:
        named = self.constraints if isinstance(self.constraints, dict) else {}
        has_first = self.value is not None or self.is_later
        return {**named, **self.outputs, **({goal.objective: self.value} if has_first else {})}

    def raw(self, optimizer: Optimizer, info: Mapping[str, Any] | None = None) -> RawReading:
        """As the session takes it. Its own note and kept cells go over those of `info`."""
        goal = session_of(optimizer).settings.goal
        given = self.constraints
        numbers = given.values() if isinstance(given, dict) else given
        measured = given if any(number is not None for number in numbers) else None
        info = {**(info or {}), **self.extras} | ({"note": self.note} if self.note else {})
        value = self.value if self.residuals is None else self.residuals.as_told
        outputs = {name: each for name, each in self.outputs.items() if each is not None}
        readings = self._given(goal)
        blanks = {n: None for n in goal.names if n in readings and readings[n] is None}
        if value is None or (blanks and not self.is_failure):
            value = blanks if value is None else {goal.objective: value, **blanks}
        reason = self.note if self.is_failure else None
        return RawReading(
            value, measured, self.params or None, info or None, reason, outputs or None
        )


class UnknownName(InvalidValue):
    """A front end may add how to make an output of it."""


def must_pass(name: str, goal: Goal) -> bool:
    """Whether "pass" and "fail" plainly mean yes and no for this constraint."""
    bounds = goal.constraints.get(name)
    return isinstance(bounds, MustBe) and bounds.wanted and name not in goal.names


def joined_notes(earlier: str, later: str) -> str:
    """A note that comes with a late reading must not displace the first."""
    if has_note(earlier, later):
        return earlier
    return later if later.startswith(earlier) else f"{earlier}; {later}"


def has_note(whole: str, note: str) -> bool:
    return f"; {note}; " in f"; {whole}; "


def check_possible(name: str, reading: cells.Value, goal: Goal, whose: str = "The result") -> None:
    """Refuse a reading outside its output bounds as it is typed, before any other is asked for."""
    if reading != "skip":
        number, qualifier = split(reading)
        goal.check_possible({name: number}, whose, {name: qualifier.kind if qualifier else None})


def check_price(price: Stated) -> None:
    if price is not None and not isinstance(price, float):
        raise cells.NotANumber("A price is a plain number.", "Give what the evaluation cost.")
    if price is not None and price < 0:
        raise cells.NotANumber("A price cannot be negative.", "Give what the evaluation cost.")


def needed(goal: Goal) -> tuple[str, ...]:
    """What a result gives or leaves blank: the measured objectives, or with none, constraints."""
    return tuple(goal.constraints) if goal.specifications_only else goal.measured


def _settable(settings: Settings, outputs: Sequence[str]) -> list[str]:
    readings = (value_title(settings), *settings.goal.wanted[1:], settings.budget_in, *outputs)
    return list(dict.fromkeys(filter(None, (*settings.space.names, *readings))))


def output_name(typed: str, settings: Settings, outputs: Sequence[str]) -> str:
    """The reading that is meant, or else a good name for a new one."""
    name = Names(_settable(settings, outputs)).find(typed) or typed.strip()
    if name in settings.space.variables:
        raise InvalidValue(f"{name!r} is a variable, so it cannot be an output.")
    if not name or (folded(name) in RESERVED_NAMES and name != value_title(settings)):
        raise InvalidValue(f"An output cannot be named {name!r}. Choose another name.")
    return name


def typed_settings(assignments: Iterable[str], space: Space) -> dict[str, Any]:
    """Some variables' settings, each typed as NAME=VALUE."""
    params = {}
    for assignment in assignments:
        typed, text = split_assignment(assignment, space.names, "NAME=VALUE")
        name = variable_name(typed, space)
        if name in params:
            raise InvalidValue(f"{name!r} is set twice. Give it one setting.")
        try:
            params[name] = cells.read_setting(text, with_dropped(name, space))
        except InvalidValue as error:
            raise InvalidValue(f"For {name!r}: {error}") from None
    return params


def variable_name(typed: str, space: Space) -> str:
    name = Names(space.names).find(typed) or typed.strip()
    space.variable(name)
    return name


def with_dropped(name: str, space: Space) -> Variable:
    """A result may still come in for a choice that is no longer offered."""
    variable = space.variables[name]
    if isinstance(variable, Choice) and name in space.dropped_choices:
        return Choice(space.options(name), unit=variable.unit)
    return variable


def assignments_in(line: str, settings: Settings, outputs: Sequence[str]) -> list[str]:
    """Those of a line such as "temp=30, flow rate=2". Each but the first needs a known name."""
    names = "|".join(map(re.escape, _settable(settings, outputs)))
    start = re.compile(rf"[\s,;](?=(?:{names})\s*=)", re.IGNORECASE)
    found, at = [], 0
    while cut := start.search(line, line.index("=", at)):
        found.append(line[at : cut.start()].rstrip(" \t,;"))
        at = cut.end()
    return [*found, line[at:]]


def split_assignment(assignment: str, names: Iterable[str], form: str) -> tuple[str, str]:
    """Either side may have an equals sign of its own."""
    signs = [at for at, character in enumerate(assignment[:1000]) if character == "="]
    if not signs:
        raise InvalidValue(f"Write {form}, not {checks.shown(assignment)}.")
    known = Names(names)
    at = next((at for at in signs if known.find(assignment[:at])), signs[0])
    return assignment[:at], assignment[at + 1 :]


def note_of(info: Mapping[str, Any], reason: str | None) -> str:
    """What a sheet's note column shows: the note, or else why it failed or was skipped."""
    note = info.get("note")
    if note is not None:
        return str(note)
    return "" if reason is None or _NO_REASON.fullmatch(reason) else str(reason)


def remarks(evaluation: Evaluation, settings: Settings, space: Space) -> list[str]:
    """What the person should know about a result, and why. `space` has the present ranges."""
    found = [] if evaluation.in_range else [wording.out_of_range(evaluation.x, space)]
    asked = space.read(evaluation.suggested or {}, evaluation.x)
    found.append(wording.in_no_scenario(evaluation.x, asked, settings, space))
    if evaluation.status == "completed" and not evaluation.feasible:
        stated = evaluation.qualified | dict.fromkeys(evaluation.awaited)
        cause = wording.not_feasible(evaluation.x, evaluation.constraints, settings, stated)
        found.append(cause or (None if evaluation.awaited else "is not feasible"))
    found.append(wording.still_out(evaluation.awaited, settings))
    return [f"Result {evaluation.id} {remark}." for remark in found if remark]
