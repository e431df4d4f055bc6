"""One result as a person gives it, and how it reaches the optimizer.

The command line, the prompt, sheets and the web page all record through this, so a note or a
failure is stored in the same way wherever it was typed.
"""

import math
from collections.abc import Iterable
from typing import Any

from asktell.errors import InvalidValue
from asktell.files import cells, wording
from asktell.files.text import Names
from asktell.optimizer import Optimizer, session_of
from asktell.problem import checks
from asktell.problem.settings import Settings
from asktell.problem.space import Space
from asktell.state.evaluation import Evaluation
from asktell.state.reading import Reading

# What the optimizer notes when it is given NaN, which is how a typed "failed" is added or amended.
_NO_REASON = f"The value was {math.nan}."


class TypedReading(Reading):
    """A reading while it is put together. In place of a value, a person may say "skip"."""

    def __init__(
        self,
        value: cells.Value = math.nan,
        params: Any = None,
        measured: Any = None,
        note: str = "",
    ) -> None:
        super().__init__(constraints=measured or {}, params=params or {})
        self.set_value(value)
        self.note = note
        # The cells of a sheet's other columns, by header.
        self.extras: dict[str, Any] = {}

    def __repr__(self) -> str:
        return f"{super().__repr__()} {self.is_skip} {self.note!r} {self.extras}"

    def set_value(self, value: cells.Value) -> None:
        self.is_skip = value == "skip"
        self.value = math.nan if value == "skip" else value

    def set(self, typed_name: str, text: str, settings: Settings) -> None:
        """Take in a setting or a constraint as it was typed."""
        known = [*settings.space.names, *settings.constraints]
        name = Names(known).find(typed_name)
        if name is None:
            raise InvalidValue(
                f"There is no variable or constraint {checks.shown(typed_name.strip())}. "
                f"{checks.suggestion(typed_name.strip(), known)}"
            )
        try:
            if name in settings.constraints:
                self.constraints[name] = cells.read_measurement(text)
            else:
                self.params[name] = cells.read_setting(text, settings.space.variables[name])
        except InvalidValue as error:
            raise InvalidValue(f"For {name!r}: {error}") from None

    def assign(self, assignment: str, settings: Settings) -> None:
        """Take in NAME=VALUE."""
        names = [*settings.space.names, *settings.constraints]
        self.set(*split_assignment(assignment, names, "NAME=VALUE"), settings)

    def tell(self, optimizer: Optimizer, id: int) -> None:
        if self.is_skip:
            return optimizer.cancel(id, self.note)
        reading = self._with({})
        if math.isnan(self.value) and not reading.constraints:
            reading.reason = self.note
        session_of(optimizer).tell(id, reading)

    def add(self, optimizer: Optimizer, key: str | None = None) -> int:
        if self.is_skip:
            raise InvalidValue("Only a candidate can be skipped. Give a number, or 'failed'.")
        return session_of(optimizer).add(self._with({}), key)

    def amend(self, optimizer: Optimizer, id: int, *, keep_note: bool = True) -> None:
        """What this reading does not mention stays as it was. A skip retracts the result."""
        if self.is_skip:
            return optimizer.retract(id)
        with optimizer.transaction():
            old = optimizer.evaluation(id).info
            reading = self._with({key: old[key] for key in old if keep_note or key != "note"})
            reading.constraints = self.constraints or None
            reading.info = reading.info or (None if keep_note else {})
            session_of(optimizer).amend(id, reading)

    def replace(self, optimizer: Optimizer, id: int) -> None:
        """Amend, and keep no note of the old result."""
        self.amend(optimizer, id, keep_note=False)

    def _with(self, info: dict[str, Any]) -> Reading:
        given = self.constraints
        numbers = given.values() if isinstance(given, dict) else given
        measured = given if any(number is not None for number in numbers) else None
        info = info | self.extras | ({"note": self.note} if self.note else {})
        return Reading(self.value, measured, self.params or None, info or None, None, self.outputs)


def split_assignment(assignment: str, names: Iterable[str], form: str) -> tuple[str, str]:
    """Either side may have an equals sign of its own."""
    signs = [at for at, character in enumerate(assignment[:1000]) if character == "="]
    if not signs:
        raise InvalidValue(f"Write {form}, not {checks.shown(assignment)}.")
    known = Names(names)
    at = next((at for at in signs if known.find(assignment[:at])), signs[0])
    return assignment[:at], assignment[at + 1 :]


def note_of(info: dict[str, Any] | None, reason: str | None) -> str:
    """What a sheet's note column shows: the note, or else why it failed or was skipped."""
    note = (info or {}).get("note")
    return str(note) if note is not None else "" if reason in (None, _NO_REASON) else str(reason)


def remarks(evaluation: Evaluation, settings: Settings, space: Space) -> list[str]:
    """What the person should know about a result, and why. `space` has the present ranges."""
    found = [wording.out_of_range(evaluation.x, space)]
    if evaluation.status == "completed" and not evaluation.feasible:
        cause = wording.not_feasible(evaluation.x, evaluation.constraints, settings)
        found.append(cause or "is not feasible")
    return [f"Result {evaluation.id} {remark}." for remark in found if remark]
