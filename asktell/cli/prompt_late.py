"""At the prompt: the readings that results still lack. Each is stored as soon as it is typed."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from asktell.cli import show
from asktell.cli.common import open_study
from asktell.cli.prompt_keys import read_line
from asktell.cli.results import say_recorded
from asktell.errors import AskTellError, InvalidValue
from asktell.files.typed_reading import TypedReading, assignments_in
from asktell.optimizer import view_of
from asktell.results.view import View

FILL_HELP = "fill [ID] [NAME=VALUE]", "give readings that were left for later"


class LatePart(NamedTuple):
    """An answer that `undo` can take back. It is not recorded if it was "later"."""

    id: int
    names: tuple[str, ...]
    is_recorded: bool


class LateReadings:
    def __init__(self, study: Path, answers: list[Any]) -> None:
        """`answers` are those of the whole sitting, the last on top. It adds its own."""
        self._study, self._answers = study, answers
        self._put_off: set[tuple[int, str]] = set()
        # The results that lacked a reading when the sitting began.
        self._earlier: list[int] = []

    def say_what_is_out(self) -> None:
        with open_study(self._study) as optimizer, view_of(optimizer) as view:
            awaited, self._earlier = _to_measure(view), [id for id, _ in _wanted(view, None)]
        for name, ids in list(awaited.items())[: show.MAX_LISTED]:
            show.say(f"Still to measure: {name} for {show.ids_text(ids)}.")
        if awaited:
            show.say("Type fill to give these, or fill ID for one result.")

    def ask_about_earlier(self) -> None:
        """With nothing left to try, these are what the person has come for."""
        while not self.ask(self._earlier):
            show.say("Only a late reading can be taken back here.")

    def fill(self, text: str) -> None:
        """The command. It also asks for what was put off in this sitting."""
        if not (typed := re.fullmatch(r"\s*(?:(\d{1,18}):?(\s.*=.*)?)?\s*", text)):
            raise InvalidValue("Type fill, or fill ID, or as in: fill 3 purity=98")
        with open_study(self._study) as optimizer, view_of(optimizer) as view:
            only = [view.id_of(int(typed[1]))] if typed[1] else None
            wanted = _wanted(view, only)
        if not wanted:
            whose = f"Id {typed[1]} has no reading that" if only else "No reading"
            raise InvalidValue(f"{whose} was left for later. 'asktell amend' corrects a result.")
        if typed[2]:
            return self._record(*wanted[0], typed[2].strip())
        self._put_off -= set(wanted)
        self.ask([id for id, _ in wanted])

    def ask(self, ids: Sequence[int], titles: dict[int, str] | None = None) -> bool:
        """For all that these results lack. False if an `undo` is for an answer of another kind."""
        while ids and (wanted := self._next(ids)):
            id, name = wanted
            line = read_line(f"{name} of {(titles or {}).get(id, f'id {id}')}")
            try:
                if line.casefold() == "undo":
                    if (undone := self.undo()) is None:
                        return False
                    ids = [undone, *ids]
                elif line.casefold() in ("help", "?"):
                    show.say("Type the reading, or: later, failed if there will be none, undo.")
                elif line:
                    self._record(id, name, line)
            except (AskTellError, OSError) as error:
                show.say(f"{error} Type later to leave it out for now.")
        return True

    def undo(self) -> int | None:
        """Take the last answer back if it is a late part, and give its id."""
        if not (self._answers and isinstance(part := self._answers[-1], LatePart)):
            return None
        if part.is_recorded:
            with open_study(self._study) as optimizer:
                optimizer.amend(part.id, dict.fromkeys(part.names))
            show.say(f"Took back {' and '.join(part.names)} of id {part.id}.")
        self._put_off -= {(part.id, name) for name in part.names}
        self._answers.pop()
        return part.id

    def _next(self, ids: Sequence[int]) -> tuple[int, str] | None:
        with open_study(self._study) as optimizer, view_of(optimizer) as view:
            return next((each for each in _wanted(view, ids) if each not in self._put_off), None)

    def _record(self, id: int, name: str, line: str) -> None:
        """The line is the reading `name`, or else names its readings."""
        reading = TypedReading(None)
        with open_study(self._study) as optimizer:
            with view_of(optimizer) as view:
                settings, outputs = view.settings, view.output_names
                earlier, awaited = view.values(id), view.entry(id).awaited
            if has_names(line):
                for each in assignments_in(line, settings, outputs):
                    reading.assign(each, settings, outputs)
            else:
                reading.set(name, line, settings, outputs)
            if reading.params:
                raise InvalidValue("Give only readings here. 'asktell amend' corrects a setting.")
            if reading.is_blank or reading.is_skip:
                self._put_off.add((id, name))
                return self._answers.append(LatePart(id, (name,), is_recorded=False))
            reading.tell(optimizer, id)
            left = optimizer.evaluation(id).awaited
            filled = tuple(each for each in awaited if each not in left)
            self._answers.append(LatePart(id, filled, is_recorded=bool(filled)))
            say_recorded(optimizer, id, earlier)


def has_names(line: str) -> bool:
    """Whether it is NAME=VALUE, and not one reading such as <=0.1."""
    return "=" in line and not line.lstrip().startswith(("<", ">"))


def _to_measure(view: View) -> dict[str, list[int]]:
    """In the order of the goal, so that an undo comes back to the same question."""
    judged = view.goal.judged and view.goal.objective
    awaited, names = view.awaited(), (*view.goal.wanted, *view.output_names)
    return {name: awaited[name] for name in names if name in awaited and name != judged}


def _wanted(view: View, ids: Iterable[int] | None) -> list[tuple[int, str]]:
    """Each id with each name that it lacks, in the order of `ids`, or else all from the oldest."""
    names: dict[int, list[str]] = {}
    for name, lacking in _to_measure(view).items():
        for id in lacking:
            names.setdefault(id, []).append(name)
    order = sorted(names) if ids is None else dict.fromkeys(ids)
    return [(id, name) for id in order for name in names.get(id, ())]
