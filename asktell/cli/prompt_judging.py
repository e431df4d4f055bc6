"""At the prompt of a judged study: new samples beside the favourite, for the person to order.

Samples go by letters. Digits would be taken for ids, and order the wrong samples without a word.
"""

import re
import string
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import click

from asktell.cli import show
from asktell.cli.ask import holding
from asktell.cli.common import open_study
from asktell.cli.prompt_ending import conclude
from asktell.cli.prompt_keys import first_word, read_line
from asktell.cli.prompt_late import FILL_HELP, LatePart, LateReadings
from asktell.cli.rank import say_order
from asktell.cli.results import check_settings, say_recorded
from asktell.errors import AskTellError, InvalidValue
from asktell.files import cells, human_workers
from asktell.files.typed_reading import TypedReading, assignments_in
from asktell.optimizer import Optimizer, session_of, view_of
from asktell.problem import checks
from asktell.problem.phrases import spent_text
from asktell.results.view import View
from asktell.state.evaluation import Evaluation

# With the favourite they take the letters a to p, which leaves q and u to quit and undo.
MAX_NEW_SAMPLES = 15

_ANSWERS = (
    ("b a", "b is better than a; at a terminal the last letter ends the answer"),
    ("b a=c", "b is the best, and a and c are tied"),
    ("=", "all are tied"),
    ("b", "the last letter may be left out, before Enter"),
    ("set b NAME=VALUE", "a setting as you really used it for b, or a reading"),
    ("note b TEXT", "a remark to keep with b"),
    ("failed b [WHY]", "these settings do not work"),
    ("skip b [WHY]", "you will not make this sample"),
    ("later", "keep these samples open, and go on to others"),
    FILL_HELP,
    ("undo", "take back your last answer; so does u"),
    ("quit", "leave; so do Ctrl-C and Ctrl-D"),
)


class _Tasting(NamedTuple):
    """Samples that are shown together."""

    # The one that the new ones are compared with, if any is ranked yet.
    reference: int | None
    new: list[int]

    @property
    def by_letter(self) -> dict[str, int]:
        ids = self.new if self.reference is None else [self.reference, *self.new]
        return dict(zip(string.ascii_lowercase, ids, strict=False))


class _Verdict(NamedTuple):
    """An answer that `undo` can take back: a ranking, or a sample that was failed or skipped."""

    tasting: _Tasting
    ranking: int | None = None
    # As it stood before.
    dropped: Evaluation | None = None


class JudgedSitting:
    def __init__(
        self, study: Path, fixed: Sequence[str], same: Sequence[str], samples: int | None
    ) -> None:
        self._study = study
        with open_study(study) as optimizer:
            self._count = samples or min(session_of(optimizer).settings.batch_size, MAX_NEW_SAMPLES)
            self._held = holding(optimizer, fixed, same)
            show.say_excluded(optimizer)
        self._answers: list[_Verdict | LatePart] = []
        self._late = LateReadings(study, self._answers)
        # The tasting to come back to, after an undo.
        self._again: _Tasting | None = None
        self._put_off: set[int] = set()

    def run(self) -> None:
        show.say("Type the letters, best first, with = for a tie. Or: undo, help, quit.")
        self._late.say_what_is_out()
        while True:
            if not (self._again or self._measure()):
                self._undo()
            elif tasting := self._next():
                self._converse(tasting)
            else:
                return

    def _measure(self) -> bool:
        """Asks for the constraints of the samples that were ranked last. False on an undo."""
        last = next((each for each in self._answers[::-1] if isinstance(each, _Verdict)), None)
        if last is None or last.ranking is None:
            return True
        titles = {id: f"{key} (id {id})" for key, id in last.tasting.by_letter.items()}
        return self._late.ask(last.tasting.new, titles)

    def _next(self) -> _Tasting | None:
        with open_study(self._study) as optimizer:
            tasting, self._again = self._again or self._compose(optimizer), None
            if tasting.new and len(tasting.by_letter) > 1:
                self._show(optimizer, tasting)
                return tasting
        self._finish()
        return None

    def _compose(self, optimizer: Optimizer) -> _Tasting:
        session = session_of(optimizer)
        with session.view() as view:
            reference = view.reference_sample()
            count = max(self._count, 2 if reference is None else 1)
            new = self._left_open(view)[:count]
        if len(new) < count and (self._held or not optimizer.done):
            with session.dispatcher.turn():
                asked = session.ask(count - len(new), human_workers.PROMPT, **self._held)
            new += [each.id for each in asked]
            for name in self._held.pop("same", ()) if asked else ():
                self._held["fixed"][name] = asked[0].params[name]
        return _Tasting(reference, new)

    def _left_open(self, view: View) -> list[int]:
        """Samples that are made and not yet ranked, and then those that wait for a person."""
        passed_over, fixed = {*view.released, *view.excluded()}, self._held.get("fixed", {})
        pending = [
            id
            for id, holder in view.pending.items()
            if human_workers.waits_for_a_person(holder, view) and id not in passed_over
            if all(view.candidate(id).params.get(name) == fixed[name] for name in fixed)
        ]
        made = view.awaited().get(view.goal.objective, [])
        return [id for id in (*made, *pending) if id not in self._put_off]

    def _show(self, optimizer: Optimizer, tasting: _Tasting) -> None:
        with view_of(optimizer) as view:
            settings, spent = view.settings, spent_text(view.spent, view.budget, None)
            samples = [view.evaluation(id) for id in tasting.by_letter.values()]
            is_favourite = view.leaders() == [tasting.reference]
        role = "favourite" if is_favourite else "best liked"
        titles = [f"id {e.id}, {role if e.id == tasting.reference else 'new'}" for e in samples]
        texts = [show.setting_texts(show.as_shown(e.params, optimizer), settings) for e in samples]
        names = [name for name in settings.space.names if any(name in each for each in texts)]
        table = [list(tasting.by_letter), titles, *([e.get(n, "-") for e in texts] for n in names)]
        click.echo()
        show.print_line(f"Compare {settings.goal.objective} ({spent} done):")
        labels = ("", "", *(f"  {name}" for name in names))
        show.print_rows(zip(labels, show.aligned(table, gap=4), strict=True))

    def _finish(self) -> None:
        self._late.ask_about_earlier()
        conclude(self._study, is_held=bool(self._held))
        if self._answers:
            show.say("'asktell rank --replace' corrects a ranking.")

    def _converse(self, tasting: _Tasting) -> None:
        letters = "".join(tasting.by_letter)

        def is_whole(text: str) -> bool:
            return sorted(re.sub(r"[\s,>=]", "", text.lower())) == list(letters)

        while True:
            try:
                if self._answer(tasting, read_line("best first", is_whole)):
                    return
            except (AskTellError, OSError) as error:
                show.say(str(error))
                if self._is_spoilt(tasting):
                    return

    def _is_spoilt(self, tasting: _Tasting) -> bool:
        """Whether somebody else has meanwhile failed, cancelled or retracted one of its samples."""
        with open_study(self._study) as optimizer, view_of(optimizer) as view:
            statuses = {view.status(id) for id in tasting.by_letter.values()}
        return not statuses <= {"pending", "partial", "completed"}

    def _answer(self, tasting: _Tasting, line: str) -> bool:
        """Whether other samples are to be shown now."""
        word, rest = first_word(line)
        if word in ("failed", "fail", "skip", "note", "set"):
            return self._about_one(tasting, word, rest)
        if word in ("undo", "u"):
            return self._undo()
        if word == "later":
            self._put_off.update(tasting.new)
        elif word == "fill":
            self._late.fill(rest)  # It may bring another favourite.
        elif word in ("help", "?"):
            show.print_rows(_ANSWERS, err=True)
            return False
        elif line:
            order = _read_order(line, tasting.by_letter)
            with open_study(self._study) as optimizer:
                self._answers.append(_Verdict(tasting, ranking=(number := optimizer.rank(order))))
                say_order(number, [], order)
                with view_of(optimizer) as view:
                    is_measured = not any(view.entry(id).awaited for id in tasting.new)
                if is_measured:
                    show.say(show.best_text(optimizer))
        return bool(line)

    def _about_one(self, tasting: _Tasting, word: str, text: str) -> bool:
        letter, _, rest = text.strip().partition(" ")
        if (id := tasting.by_letter.get(letter.lower().rstrip(":"))) not in tasting.new:
            example = list(tasting.by_letter)[-1]
            raise InvalidValue(f"Give the letter of a new sample, as in: {word} {example}")
        assert id is not None
        reading, drops = TypedReading(None), word not in ("set", "note")
        with open_study(self._study) as optimizer:
            with view_of(optimizer) as view:
                settings, outputs, before = view.settings, view.output_names, view.evaluation(id)
            if word == "set" and "=" not in rest:
                raise InvalidValue(f"Write set {letter} NAME=VALUE.")
            if word == "set":
                for each in assignments_in(rest.strip(), settings, outputs):
                    reading.assign(each, settings, outputs)
                check_settings(optimizer, id, reading)
            else:
                reading.note = cells.read_note(rest.strip())
            if drops:
                reading.set_value(cells.read_value(word))
            is_correction = before.status != "pending" and (word == "set" or reading.is_skip)
            (reading.amend if is_correction else reading.tell)(optimizer, id)
            if drops:
                self._answers.append(_Verdict(tasting, dropped=before))
                say_recorded(optimizer, id)
            else:
                show.say(f"Noted for id {id}.")
                self._again = tasting if reading.params else None
        return drops or bool(reading.params)

    def _undo(self) -> bool:
        if not self._answers:
            raise InvalidValue("There is nothing to undo. 'asktell rank' corrects older rankings.")
        if isinstance(last := self._answers[-1], LatePart):
            self._late.undo()
            return True
        with open_study(self._study) as optimizer:
            if last.ranking is not None:
                optimizer.unrank(last.ranking)
                show.say(f"Took back ranking {last.ranking}.")
            elif last.dropped is not None:
                _bring_back(optimizer, last.dropped)
                show.say(f"Took back your answer for id {last.dropped.id}.")
        self._answers.pop()
        self._again = last.tasting
        return True


def _bring_back(optimizer: Optimizer, before: Evaluation) -> None:
    if optimizer.evaluation(before.id).status != "failed":
        return optimizer.restore(before.id)
    wanted = session_of(optimizer).settings.goal.wanted
    blanks = dict.fromkeys(name for name in wanted if before.values.get(name) is None)
    optimizer.amend(before.id, blanks, info=before.info)


def _read_order(text: str, samples: dict[str, int]) -> list[list[int]]:
    typed = re.sub(r"[\s,>]", "", text.lower())
    letters, example = "".join(samples), " ".join(reversed(samples))
    if typed == "=":
        return [list(samples.values())]
    if not re.fullmatch(f"[{letters}](=?[{letters}])*", typed):
        raise InvalidValue(
            f"{checks.shown(text)} is no order. Type the letters, best first, as in: {example}"
        )
    if twice := [letter for letter in letters if typed.count(letter) > 1]:
        raise InvalidValue(f"The order has {twice[0]} twice. Name each sample once.")
    if len(rest := [letter for letter in letters if letter not in typed]) > 1:
        raise InvalidValue(f"The order lacks {' and '.join(rest)}. Name all, with = for a tie.")
    groups = re.findall(r"\w(?:=\w)*", typed + "".join(rest))
    return [[samples[letter] for letter in group.split("=")] for group in groups]
