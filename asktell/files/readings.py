"""One result as a person gives it, and how it reaches the optimizer.

The command line, the prompt, sheets and the web page all record through this, so a note or a
failure is stored in the same way wherever it was typed.
"""

import math
from dataclasses import dataclass, field
from typing import Any

from asktell import checks
from asktell.errors import InvalidValue
from asktell.evaluation import Evaluation
from asktell.files import cells
from asktell.files.text import Names
from asktell.optimizer import Measured, Optimizer
from asktell.settings import Settings

OUT_OF_RANGE = "lies outside the variables' ranges: it is kept, but cannot be the best"
# What the optimizer notes when it is given NaN, which is how a typed "failed" is added or amended.
_NO_REASON = f"The value was {math.nan}."


@dataclass
class Reading:
    value: cells.Value = math.nan
    # The settings really used. Those left out were as suggested.
    params: dict[str, Any] = field(default_factory=dict)
    constraints: dict[str, float | None] = field(default_factory=dict)
    note: str = ""
    # Whether the study declares no constraints, so that these go by their order.
    is_listed: bool = False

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
        """Take in NAME=VALUE. Either side may have an equals sign of its own."""
        signs = [at for at, character in enumerate(assignment[:1000]) if character == "="]
        if not signs:
            raise InvalidValue(f"Write NAME=VALUE, not {checks.shown(assignment)}.")
        names = Names([*settings.space.names, *settings.constraints])
        at = next((at for at in signs if names.find(assignment[:at])), signs[0])
        self.set(assignment[:at], assignment[at + 1 :], settings)

    def tell(self, optimizer: Optimizer, id: int) -> None:
        if self.value == "skip":
            optimizer.cancel(id, self.note)
        elif math.isnan(self.value) and not self._measured:
            optimizer.fail(id, self.note, params=self.params or None, info=self._info)
        else:
            optimizer.tell(
                id,
                self.value,
                params=self.params or None,
                constraints=self._measured,
                info=self._info,
            )

    def add(self, optimizer: Optimizer, key: str | None = None) -> int:
        if self.value == "skip":
            raise InvalidValue("Only a candidate can be skipped. Give a number, or 'failed'.")
        return optimizer.add(
            self.params, self.value, key=key, constraints=self._measured, info=self._info
        )

    def amend(self, optimizer: Optimizer, id: int) -> None:
        """What this reading does not mention stays as it was. A skip retracts the result."""
        if self.value == "skip":
            return optimizer.retract(id)
        with optimizer.transaction():
            old = optimizer.evaluation(id)
            optimizer.amend(
                id,
                self.value,
                params=self.params or None,
                constraints=self._given,
                info=old.info | {"note": self.note} if self.note else None,
            )

    def replace(self, optimizer: Optimizer, id: int) -> None:
        """Amend, and keep no constraint or note of the old result."""
        if self.value == "skip":
            return optimizer.retract(id)
        with optimizer.transaction():
            info = optimizer.evaluation(id).info
            info.pop("note", None)
            info |= self._info or {}
            optimizer.amend(id, self.value, params=self.params, constraints=self._given, info=info)

    @property
    def _given(self) -> Measured:
        return (list(self.constraints.values()) if self.is_listed else self.constraints) or None

    @property
    def _measured(self) -> Measured:
        return self._given if any(v is not None for v in self.constraints.values()) else None

    @property
    def _info(self) -> dict[str, str] | None:
        return {"note": self.note} if self.note else None


def note_of(info: dict[str, Any] | None, reason: str | None) -> str:
    """What a sheet's note column shows: the note, or else why it failed or was skipped."""
    note = (info or {}).get("note")
    return str(note) if note is not None else "" if reason in (None, _NO_REASON) else str(reason)


def remarks(evaluation: Evaluation, settings: Settings) -> list[str]:
    """What the person should know about a result that was just recorded."""
    found = []
    if not evaluation.in_range:
        found.append(OUT_OF_RANGE)
    if evaluation.status == "completed" and not evaluation.feasible:
        told = evaluation.constraints if isinstance(evaluation.constraints, dict) else {}
        missing = [name for name in settings.constraints if told.get(name) is None]
        found.append(lacking(missing) if missing else "is not feasible")
    return [f"Result {evaluation.id} {remark}." for remark in found]


def lacking(constraints: list[str]) -> str:
    return f"has no {' or '.join(constraints)}, so it is not feasible until that is amended"
