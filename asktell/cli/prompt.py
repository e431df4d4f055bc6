"""`asktell prompt`: a person evaluates at the terminal.

The study is open only for the moment of each step, so the person can leave in any way at any time,
and others can use the study meanwhile. A result is recorded only once each of its readings is
given, or left for later.
"""

import copy
import importlib
import re
import sys
from collections.abc import Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path

import click

from asktell.cli import show
from asktell.cli.ask import holding
from asktell.cli.common import fixed_option, open_study, read_input, same_option, study_argument
from asktell.cli.prompt_ending import conclude
from asktell.cli.prompt_judging import MAX_NEW_SAMPLES, JudgedSitting
from asktell.cli.prompt_keys import first_word, read_line
from asktell.cli.prompt_late import FILL_HELP, LatePart, LateReadings, has_names
from asktell.cli.results import check_settings, say_recorded
from asktell.errors import AlreadyFinished, AskTellError, InvalidValue, Waiting
from asktell.files import cells, human_workers
from asktell.files.conditions import lacking
from asktell.files.residuals import MAX_RESIDUAL_BYTES, read_residual_file
from asktell.files.typed_reading import (
    TypedReading,
    UnknownName,
    assignments_in,
    must_pass,
    split_assignment,
)
from asktell.files.wording import first_title, repeat_text
from asktell.optimizer import Optimizer, session_of
from asktell.problem.phrases import spent_text
from asktell.session.session import Session
from asktell.state.evaluation import Evaluation

_ANSWERS = (
    ("a number", "the result; in a fit, the residuals with spaces between, or: file NAME"),
    ("88 +- 0.5, <0.1, yes", "a reading with its standard error, beyond a limit, or as yes or no"),
    ("NAME=VALUE", "before the result: a setting as you really used it, or another reading"),
    ("output NAME=VALUE", "before the result: a further reading to keep"),
    ("note TEXT", "before the result: a remark to keep with it"),
    ("failed [WHY]", "these settings do not work"),
    ("skip [WHY]", "you will not run these settings"),
    ("later", "keep them pending, and go on to the next; for one reading, give it later"),
    ("NAME=later", "this reading is still to be measured, and the others count at once"),
    FILL_HELP,
    ("undo", "take back your last answer"),
    ("quit", "leave; so do Ctrl-C and Ctrl-D"),
)
_STEP = ("step N VALUE", "the value after step N; you are told whether to go on")


@click.command("prompt")
@study_argument
@fixed_option
@same_option
@click.option(
    "-n",
    "samples",
    type=click.IntRange(1, MAX_NEW_SAMPLES),
    metavar="N",
    help="The number of new samples to judge at a time. The first comparison has at least two. "
    "The default is the problem's batch_size.",
)
def command(study: Path, fixed: Sequence[str], same: Sequence[str], samples: int | None) -> None:
    """Try settings one by one, and type in the results.

    It shows a candidate and why it was chosen, and waits for your result. Once the model predicts
    well enough, it also says what to expect. Type help to see the other answers that it takes. You
    can leave at any moment, because each result is stored at once. Other commands can use the study
    while the prompt waits.

    It begins with the candidates that are pending from 'asktell ask', an earlier prompt or the web
    page, and then asks for new ones. With --set, it passes over pending candidates that have other
    settings. When nothing is left to try, it asks for the readings that were left for later.

    If the objective is judged, it shows new samples beside the favourite, each under a letter, and
    you type the letters, best first. Samples that were added and not yet ranked come first. Until a
    sample meets the constraints, the best liked one stands in for the favourite. After each ranking
    it asks for the measured constraints of the new samples.

    \b
        asktell prompt study.db
        asktell prompt study.db --set solvent=water
        asktell prompt tasting.db -n 3
    """
    if sys.stdin.isatty():
        with suppress(ImportError):
            importlib.import_module("readline")  # With it, the arrow keys work in `input`.
    with open_study(study) as optimizer:
        goal = session_of(optimizer).settings.goal
    if samples and not goal.judged:
        raise click.UsageError(f"-n is for a judged objective, and {goal.objective!r} is measured.")
    sitting = (
        JudgedSitting(study, fixed, same, samples) if goal.judged else _Sitting(study, fixed, same)
    )
    try:
        sitting.run()
    except (EOFError, KeyboardInterrupt) as reason:
        click.echo(err=True)
        show.say("Every result is stored. The same command goes on from here.")
        if isinstance(reason, KeyboardInterrupt):
            raise


class _Sitting:
    def __init__(self, study: Path, fixed: Sequence[str], same: Sequence[str]) -> None:
        self._study = study
        with open_study(study) as optimizer:
            self._settings = session_of(optimizer).settings
            self._held = holding(optimizer, fixed, same)
            show.say_excluded(optimizer)
        self._outputs: list[str] = []
        # The given variables that must come with the present candidate's result.
        self._assumed: tuple[str, ...] = ()
        # The ids and late parts that were answered, for undo, and the ids to come back to after it.
        self._answered: list[int | LatePart] = []
        self._late = LateReadings(study, self._answered)
        self._undone: list[int] = []
        self._put_off: set[int] = set()

    def run(self) -> None:
        show.say(
            "Type each result, or: failed, skip, later, undo, note TEXT, NAME=VALUE, help, quit."
        )
        if self._settings.steps:
            show.say("On the way, type step N VALUE to hear whether to go on.")
        self._late.say_what_is_out()
        while candidate := self._next():
            self._converse(candidate)
        self._late.ask_about_earlier()
        self._finish()

    def _next(self) -> Evaluation | None:
        from asktell.files.sheets.forecasting import forecast_text, forecasts_of

        with open_study(self._study) as optimizer:
            session = session_of(optimizer)
            id = self._left_open(session)
            is_new = id is None
            if is_new and (self._held or not optimizer.done):
                with session.dispatcher.turn():
                    asked = session.ask(1, human_workers.PROMPT, **self._held)
                id = asked[0].id if asked else None
            if id is None:
                return None
            candidate, status = optimizer.evaluation(id), optimizer.status()
            with session.view() as view:
                self._settings, self._outputs = view.settings, view.output_names
                self._assumed, curve = view.assumed(id), view.curves([id]).get(id)
                repeat = repeat_text(id, view, "id ")
            point = show.as_shown(candidate.suggested or candidate.params, optimizer)
        if self._held:  # What was chosen for the first candidate holds for the rest.
            self._held["fixed"] |= {name: point[name] for name in self._held.pop("same", ())}
        point = {**point, **dict.fromkeys(self._assumed, "?")}
        unit = self._settings.budget_in
        spent = spent_text(status["spent"], status["budget"], unit)
        spent += " spent" if unit or self._settings.steps else " done"
        where = " on the web page" if candidate.worker == human_workers.PAGE else ""
        earlier = "" if is_new else f", asked before{where}"
        click.echo()
        verb = "Try" if candidate.status == "pending" else "Give the result of"
        show.print_line(f"{verb} id {id} ({spent}{earlier}{repeat and f'; {repeat}'}):")
        texts = show.setting_texts(point, self._settings)
        show.print_rows((f"  {name}", text) for name, text in texts.items())
        if candidate.status == "pending":
            [forecast] = forecasts_of(optimizer, [id])
            with session.view() as view:
                show.print_line(forecast_text(forecast, view=view))
            if curve:
                show.print_line(f"It has reached step {curve[-1][0]:,}.")
        return candidate

    def _left_open(self, session: Session) -> int | None:
        """One that was undone, or else the oldest that waits for a person and may be run."""
        with session.view() as view:
            excluded = view.excluded()
            while self._undone:
                if (id := self._undone.pop()) not in excluded:
                    return id
                show.say(f"Id {id} is excluded, so do not run it. {excluded[id]}")
            passed_over = {*view.released, *self._put_off, *excluded}
            fixed = self._held.get("fixed", {})
            for id, holder in view.pending.items():
                if human_workers.waits_for_a_person(holder, view) and id not in passed_over:
                    shown = view.candidate(id).params
                    if all(shown.get(name) == fixed[name] for name in fixed):
                        return id
                    if view.settings.max_step:
                        raise Waiting(
                            f"Under max_step, id {id} comes first, and has other settings. "
                            "Leave out --set, or cancel it."
                        )
        return None

    def _finish(self) -> None:
        conclude(self._study, is_held=bool(self._held))
        if self._answered:
            show.say("'asktell amend' corrects a result.")

    def _converse(self, candidate: Evaluation) -> None:
        """Takes answers until the person is done with this candidate."""
        reading = TypedReading(None)
        while True:
            try:
                if self._answer(candidate, reading, read_line(first_title(self._settings))):
                    return
            except AlreadyFinished as error:  # Someone else was quicker.
                return show.say(f"Not recorded. {error}")
            except (AskTellError, OSError) as error:
                show.say(str(error))

    def _answer(self, candidate: Evaluation, reading: TypedReading, line: str) -> bool:
        """Whether this line settles the candidate for now."""
        goal = self._settings.goal
        reading.forget_value(goal)
        word, rest = first_word(line)
        is_verdict = line.casefold() == "fail" and must_pass(first_title(self._settings), goal)
        if is_verdict or (word == "later" and not reading.is_blank):
            reading.type_value(word, self._settings)
        elif word == "fill":
            self._fill(candidate, rest)
        elif word == "note":
            reading.note = cells.read_note(f"{reading.note} {rest}".strip())
        elif word in ("failed", "fail", "skip"):
            reading.set_value(cells.read_value(word))
            reading.note = cells.read_note(f"{reading.note} {rest}".strip())
            return self._record(candidate, reading)
        elif word == "step" and self._settings.steps:
            return self._report(candidate, copy.deepcopy(reading), rest)
        elif word == "file" and self._settings.least_squares:
            data = read_input(Path(rest.strip().strip("'\"")), self._study, MAX_RESIDUAL_BYTES)
            reading.set_residuals(read_residual_file(data))
        elif word == "output" and "=" in rest:
            named = split_assignment(rest, self._outputs, "output NAME=VALUE")
            reading.set_output(*named, self._settings, self._outputs)
            show.say("Noted.")
        elif has_names(line):
            self._assign(reading, line)
        elif word == "undo":
            return self._undo(candidate, reading)
        elif word == "later" and self._settings.max_step:
            raise InvalidValue("Under max_step the next settings lead on from these: tell or skip.")
        elif word == "later":
            self._put_off.add(candidate.id)
            return True
        elif word in ("help", "?"):
            show.print_rows([_STEP, *_ANSWERS] if self._settings.steps else _ANSWERS, err=True)
        elif line:
            reading.type_value(line, self._settings)
        if not reading.has_value(goal):
            return False
        if not self._take_the_rest(candidate, reading):
            return False
        if reading.is_blank:  # Every reading was left for later.
            reading.outputs, reading.constraints = {}, {}
            return self._answer(candidate, reading, "later")
        return self._record(candidate, reading)

    def _fill(self, candidate: Evaluation, text: str) -> None:
        try:
            self._late.fill(text)
        except AlreadyFinished as error:  # It is not this candidate that is finished.
            show.say(str(error))
        show.say(f"Back to id {candidate.id}.")

    def _report(self, candidate: Evaluation, reading: TypedReading, text: str) -> bool:
        """Whether the candidate is closed. If not, nothing of `reading` is kept for its result."""
        if candidate.status != "pending":
            raise InvalidValue(f"Id {candidate.id} takes no more steps. Give its result, or skip.")
        if not (typed := re.fullmatch(r"\s*(\d{1,18}):?\s+(.+)", text)):
            raise InvalidValue("Give the step and then the value, as in: step 3 0.25")
        step, steps = int(typed[1]), self._settings.steps
        if has_names(typed[2]):
            self._assign(reading, typed[2])
        else:
            reading.type_value(typed[2], self._settings)
        is_last = step == steps
        if not self._take_the_rest(candidate, reading, is_report=not is_last):
            return False
        if is_last:
            return self._record(candidate, reading)
        with open_study(self._study) as optimizer:
            goes_on = reading.report(optimizer, candidate.id, step)
        if goes_on:
            show.print_line(f"Go on: step {step:,} of {steps:,} is recorded.")
            return False
        show.print_line(f"Stop id {candidate.id}. It needs no result.")
        self._answered.append(candidate.id)
        say_recorded(optimizer, candidate.id)
        return True

    def _assign(self, reading: TypedReading, line: str) -> None:
        """All that the line assigns, or nothing of it."""
        before = dict(reading.params)
        try:
            for taker in (TypedReading(None), reading):
                for each in assignments_in(line, self._settings, self._outputs):
                    taker.assign(each, self._settings, self._outputs)
        except UnknownName as error:
            raise InvalidValue(f"{error} For a new reading, type: output NAME=VALUE") from None
        if not reading.has_value(self._settings.goal):
            used = show.point_text(reading.params, self._settings)
            show.say(f"Really used: {used}." if reading.params != before else "Noted.")

    def _take_the_rest(
        self, candidate: Evaluation, reading: TypedReading, *, is_report: bool = False
    ) -> bool:
        """Asks for the other readings, and for settings that are not known. False on an undo."""
        parts = reading.outputs, reading.constraints, reading.params
        before = [dict(part) for part in parts]
        while name := self._next_missing(candidate, reading, is_report):
            line = read_line(name)
            if line.casefold() == "undo":
                reading.outputs, reading.constraints, reading.params = before
                return False
            settings = self._settings
            may_wait = name in settings.goal.wanted and name != settings.budget_in and not is_report
            try:
                if not line:  # One Enter too many must not put a reading off.
                    raise InvalidValue(f"Give the {name}.")
                reading.set(name, "later" if may_wait and line == "-" else line, settings)
            except InvalidValue as error:
                later = "later if it is not measured yet, or " * may_wait
                show.say(f"{error} Type {later}undo to go back.")
        return True

    def _next_missing(
        self, candidate: Evaluation, reading: TypedReading, is_report: bool
    ) -> str | None:
        """Another choice than the suggested one may bring variables of its own."""
        if reading.is_skip or reading.is_failure:
            return None
        suggested = candidate.suggested or candidate.params
        known = {name: suggested[name] for name in suggested if name not in self._assumed}
        measured = reading.outputs | reading.constraints
        goal = self._settings.goal
        readings = [] if is_report else [name for name in goal.wanted[1:] if name not in measured]
        readings = [*reading.missing(goal)[:1], *readings]
        if reading.lacks_price(self._settings):
            readings.append(str(self._settings.budget_in))
        return next(chain(readings, lacking(known | reading.params, self._settings.space)), None)

    def _record(self, candidate: Evaluation, reading: TypedReading) -> bool:
        id = candidate.id
        with open_study(self._study) as optimizer:
            if not reading.is_skip:
                check_settings(optimizer, id, reading)
            if candidate.status == "pending":
                reading.tell(optimizer, id)
            elif not reading.is_skip:
                self._record_again(optimizer, candidate, reading)
        self._answered.append(id)
        say_recorded(optimizer, id)
        return True

    def _record_again(
        self, optimizer: Optimizer, candidate: Evaluation, reading: TypedReading
    ) -> None:
        """After an undo. Nothing of the first answer is carried over."""
        whole = copy.copy(reading)
        whole.params = (candidate.suggested or candidate.params) | reading.params
        whole.replace(optimizer, candidate.id)

    def _undo(self, candidate: Evaluation, reading: TypedReading) -> bool:
        if reading.params or reading.constraints or reading.outputs or reading.note:
            reading.params, reading.constraints, reading.outputs, reading.note = {}, {}, {}, ""
            show.say(f"Forgot what you typed for id {candidate.id}.")
            return False
        if not self._answered:
            raise InvalidValue("There is nothing to undo. 'asktell amend' corrects older results.")
        if isinstance(id := self._answered[-1], LatePart):
            self._late.undo()
            self._late.ask([id.id])
            show.say(f"Back to id {candidate.id}.")
            return False
        with open_study(self._study) as optimizer:
            is_skipped = optimizer.evaluation(id).status == "cancelled"
            (optimizer.restore if is_skipped else optimizer.retract)(id)
        if candidate.status != "pending":
            self._undone.append(candidate.id)
        self._answered.pop()
        self._undone.append(id)
        show.say(f"Took back your answer for id {id}, with any settings and note that it had.")
        return True
