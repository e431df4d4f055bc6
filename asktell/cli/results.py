"""The commands that record a result: `tell`, `fail`, `add`, `amend` and `report`.

A message is printed only once what it reports is stored.
"""

import dataclasses
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click

from asktell.cli import show
from asktell.cli.codes import Exit
from asktell.cli.common import (
    SignedCommand,
    about_file,
    column_option,
    encoding_option,
    from_option,
    id_argument,
    json_option,
    open_study,
    read_input,
    study_argument,
)
from asktell.errors import InvalidValue
from asktell.files import cells
from asktell.files.conditions import check_typed
from asktell.files.residuals import MAX_RESIDUAL_BYTES, read_residual_file
from asktell.files.text import Names
from asktell.files.typed_reading import TypedReading, UnknownName, remarks, split_assignment
from asktell.files.wording import first_title, reading_text
from asktell.optimizer import Optimizer, session_of
from asktell.problem.settings import Settings
from asktell.state.reading import Named

_PLUS_MINUS = ("±", "+-", "+/-")

_note_option = click.option(
    "--note", default="", metavar="TEXT", help="A remark to keep with the result."
)
_residuals_option = click.option(
    "--residuals",
    type=click.Path(path_type=Path, allow_dash=True),
    metavar="FILE",
    help="In a fit, read the residuals from this file. Give - for standard input.",
)
_words_argument = click.argument("words", metavar="VALUE...", nargs=-1)


def _set_option(
    help: str = (
        "A reading by its name, or a setting as it was really used. NAME=VALUE alone means the "
        "same, so --set is optional. May be repeated."
    ),
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    return click.option("--set", "assignments", multiple=True, metavar="NAME=VALUE", help=help)


def _output_option(more: str = "") -> Callable[[Callable[..., None]], Callable[..., None]]:
    help = f"A further reading to keep, which can become an objective later. {more}May be repeated."
    return click.option("--output", "outputs", multiple=True, metavar="NAME=VALUE", help=help)


@dataclass(frozen=True)
class _Typed:
    """One result as it stands on the command line."""

    words: Sequence[str] = ()
    assignments: Sequence[str] = ()
    note: str = ""
    outputs: Sequence[str] = ()
    residuals: Path | None = None
    code_page: str | None = None

    def __bool__(self) -> bool:
        return any((self.words, self.assignments, self.note, self.outputs, self.residuals))

    def reading(self, study: Path, settings: Settings, known: Sequence[str]) -> TypedReading:
        reading = TypedReading(None, note=cells.read_note(self.note))
        words = _as_meant(self.words, [*settings.goal.wanted, *known])
        bare = [word for word in words if "=" not in word or word[0] in "<>"]
        if len(bare) > 1 and not settings.least_squares:
            wanted = settings.goal.wanted[settings.specifications_only :]
            names = " ".join(f"{name}=..." for name in wanted[:6])
            raise click.UsageError(f"Give one VALUE, or each reading by its name: {names}")
        if self.residuals is not None:
            if bare or not settings.least_squares:
                raise click.UsageError("--residuals takes no VALUE, and needs least_squares.")
            data = read_input(self.residuals, study, MAX_RESIDUAL_BYTES)
            with about_file(self.residuals):
                reading.set_residuals(read_residual_file(data, self.code_page))
        elif bare:
            reading.type_value(" ".join(bare), settings)
        given = [word for word in words if word not in bare] + list(self.assignments)
        seen = {first_title(settings)} if reading.has_value(settings.goal) else set()
        for assignment in (*given, *self.outputs):
            before = repr(reading)
            try:
                name = reading.assign(assignment, settings, known)
            except UnknownName as error:
                if assignment not in self.outputs:
                    raise InvalidValue(f"{error} A new output needs --output.") from None
                known = [*known, *reading.outputs]
                name = reading.set_output(*split_assignment(assignment, (), ""), settings, known)
            if name in seen and repr(reading) != before:
                raise InvalidValue(f"The result has two readings of {name!r}. Give it once.")
            seen.add(name)
        return reading


def _as_meant(words: Sequence[str], names: Sequence[str]) -> list[str]:
    """The shell makes three words of 88 ± 0.5, and tar<0.1 stands for tar=<0.1."""
    joined: list[str] = []
    for word in words:
        if joined and (word.startswith(_PLUS_MINUS) or joined[-1].endswith(_PLUS_MINUS)):
            joined[-1] += f" {word}"
        elif (limit := re.match(r"[^=<>≤≥]+(?=[<>≤≥])", word)) and Names(names).find(limit[0]):
            joined.append(f"{limit[0]}={word[limit.end() :]}")
        else:
            joined.append(word)
    return joined


@click.command(cls=SignedCommand)
@study_argument
@click.argument("id", type=int, required=False)
@_words_argument
@_set_option()
@_output_option("With --from, give only the NAME of its column. ")
@_residuals_option
@encoding_option
@_note_option
@from_option("sheet", "The sheet or spool file to read. Give - for standard input.")
@column_option
@click.option(
    "--dry-run", is_flag=True, help="With --from, say what would be recorded, and record nothing."
)
@click.option("--amend", is_flag=True, help="With --from, let rows correct recorded results.")
def tell(
    study: Path,
    id: int | None,
    sheet: Path | None,
    columns: Sequence[str],
    dry_run: bool,
    amend: bool,
    **given: Any,
) -> None:
    """Record one result, or a sheet of results.

    ID is the candidate, and VALUE is what you measured. If the problem has several objectives,
    constraints or a price, give each as NAME=VALUE. In a fit, give the residuals. Telling the same
    result again changes nothing, and 'asktell amend' corrects one. The manual lists all forms of a
    value under "Giving a result".

    \b
        asktell tell study.db 7 71.2
        asktell tell study.db 8 yield=81 impurity=1.4 --note "new lot"
        asktell tell study.db 9 64.5 temp=45.5          # as it was really run
        asktell tell study.db 10 88+-0.5 "impurity<0.1"
        asktell tell study.db 11 yield=75 impurity=later
        asktell tell study.db 11 impurity=0.9           # once it is measured
        asktell tell study.db 12 failed

    With --from, it records a sheet, or the spool file in which a worker kept the results that it
    could not deliver. It says how it read each column of a sheet.

    \b
        asktell tell study.db --from monday.xlsx
        asktell tell study.db --from notebook.csv --column "yield=mean yield"
    """
    typed = _Typed(**given)
    if sheet is not None:
        if id is not None or dataclasses.replace(typed, outputs=()):
            raise click.UsageError("--from takes no ID, VALUE, --set, --residuals or --note.")
        from asktell.cli.sheets import tell_sheet  # One result is told sooner without it.

        return tell_sheet(study, sheet, columns, typed.outputs, dry_run, amend, typed.code_page)
    if id is None or not dataclasses.replace(typed, note=""):
        raise click.UsageError("Give ID and VALUE, or --from SHEET.")
    if dry_run or amend or columns:
        raise click.UsageError("--column, --dry-run and --amend need --from.")
    with _recording(study, typed, id) as (optimizer, reading, ids):
        check_settings(optimizer, id, reading)
        reading.tell(optimizer, id)
        ids.append(id)


@click.command(cls=SignedCommand)
@study_argument
@id_argument
@click.argument("reason", nargs=-1)
@_set_option("A setting as it was really used. May be repeated.")
def fail(study: Path, id: int, reason: Sequence[str], assignments: Sequence[str]) -> None:
    """Record that the settings of a candidate do not work.

    A failure costs budget, and the search avoids such settings. REASON is any text to keep with it.
    If the settings were not to blame, use 'asktell release' instead.

    \b
        asktell fail study.db 9 "boiled over"
    """
    note = " ".join(word.strip() for word in reason)
    with _recording(study, _Typed(["failed"], assignments, note)) as (optimizer, reading, ids):
        check_settings(optimizer, id, reading)
        reading.tell(optimizer, id)
        ids.append(id)
    variables = Names(session_of(optimizer).space.names)
    if meant := [word for word in reason if "=" in word and variables.find(word.split("=")[0])]:
        show.say(f"{meant[0]} is kept as the reason. If it was really used, give it to amend.")


@click.command(cls=SignedCommand)
@study_argument
@_words_argument
@_set_option("The setting of a variable, or a reading by its name. May be repeated.")
@_output_option()
@_residuals_option
@encoding_option
@_note_option
@click.option(
    "--key",
    metavar="TEXT",
    help="A name for this result. A second add with the same key adds nothing, so a script can "
    "safely retry.",
)
def add(study: Path, key: str | None, **given: Any) -> None:
    """Record a result for settings of your own.

    The result costs no budget, and the search learns from it. The command prints its id. VALUE is
    as for 'asktell tell', but needs no price. Give every variable with --set, and also the fidelity
    or the settings of the scenario if the problem has them. A sample that is to be judged needs no
    VALUE.

    To add many results, use 'asktell tell --from' with a sheet that has no ids.

    \b
        asktell add study.db 64.1 --set temp=40 --set solvent=water
    """
    if not (typed := _Typed(**given)):
        raise click.UsageError("Give a VALUE, and --set for each variable.")
    with _recording(study, typed) as (optimizer, reading, ids):
        check_typed(reading.params, {}, session_of(optimizer).space)
        ids.append(reading.add(optimizer, key))
    show.print_line(str(ids[0]))


@click.command(cls=SignedCommand)
@study_argument
@id_argument
@_words_argument
@_set_option()
@_output_option()
@_residuals_option
@encoding_option
@_note_option
def amend(study: Path, id: int, **given: Any) -> None:
    """Correct a recorded result.

    ID is the result, and VALUE is as for 'asktell tell'. What you do not give stays as it was, and
    NAME=later takes a reading out. The search forgets the old entry, but the study keeps it. If an
    evaluation was told to stop and was finished all the same, this command records its result.

    \b
        asktell amend study.db 7 10.0
        asktell amend study.db 8 impurity=1.6 --note "measured again"
        asktell amend study.db 9 --set temp=46
    """
    if not (typed := _Typed(**given)):
        raise click.UsageError("Give a new VALUE, --set or --note.")
    with _recording(study, typed) as (optimizer, reading, ids):
        has_value = reading.has_value(session_of(optimizer).settings.goal)
        if not has_value and optimizer.evaluation(id).status == "retracted":
            raise InvalidValue(f"Result {id} was retracted. Give a VALUE, or use restore.")
        check_settings(optimizer, id, reading)
        reading.amend(optimizer, id)
        ids.append(id)


@click.command(cls=SignedCommand)
@study_argument
@id_argument
@_words_argument
@click.option(
    "--step",
    type=int,
    required=True,
    metavar="N",
    help="The step that has just ended, counting from 1.",
)
@_set_option("A reading by its name. May be repeated.")
@_output_option()
@json_option
def report(study: Path, id: int, step: int, as_json: bool, **given: Any) -> None:
    """Give the value after a step, and learn whether to go on.

    The problem must have steps, such as the epochs of a training run. ID is the candidate, and
    VALUE is as for 'asktell tell'. Give every objective. If budget_in names a reading, give its
    total so far too. After the last step, tell the result.

    The command prints 'continue' and exits with 0, or prints 'stop' and exits with 6. After 'stop'
    the candidate is closed and needs no tell. It counts as stopped, or as failed if you reported
    nan. A repeated report gets the same answer.

    An error, such as a step that goes back, records nothing, prints neither word, and has another
    exit code. So a script that goes on only after 0 never goes on after an error.

    \b
        asktell report study.db 7 0.31 --step 3 || exit
        asktell report study.db 8 loss=0.31 core_hours=1.5 --step 3 --json
    """
    if not (typed := _Typed(**given)):
        raise click.UsageError("Give the VALUE after this step.")
    with open_study(study) as optimizer:
        with session_of(optimizer).view() as view:
            settings, known = view.settings, view.output_names
        if settings.steps is None:
            raise InvalidValue(
                "This study takes no reports. Create one with a line such as steps = 27 in its "
                "problem file, or use tell."
            )
        goes_on = typed.reading(study, settings, known).report(optimizer, id, step)
        status = optimizer.evaluation(id).status
    if as_json:
        show.print_json({"id": id, "step": step, "continue": goes_on, "status": status})
    else:
        show.print_line("continue" if goes_on else "stop")
    if not goes_on:
        click.get_current_context().exit(Exit.STOP)


@contextmanager
def _recording(
    study: Path, typed: _Typed, told: int | None = None
) -> Iterator[tuple[Optimizer, TypedReading, list[int]]]:
    """The block records the reading and lists its id. Then the person hears what came of it.

    `told` is that id, if the reading may fill in a result.
    """
    ids: list[int] = []
    with open_study(study) as optimizer:
        session = session_of(optimizer)
        with session.view() as view:
            settings, known = view.settings, view.output_names
        reading = typed.reading(study, settings, known)
        with optimizer.transaction(), session.view() as view:
            before = view.revision
            is_late = told is not None and view.status(view.id_of(told)) in ("completed", "partial")
            earlier = view.values(told) if told is not None and is_late else None
            yield optimizer, reading, ids
            is_new = view.revision > before
    if is_new:
        say_recorded(optimizer, ids[0], earlier)
    else:
        show.say(f"This was recorded for id {ids[0]} before. Nothing changes.")


def check_settings(optimizer: Optimizer, id: int, reading: TypedReading) -> None:
    if reading.params:
        check_typed(reading.params, optimizer.evaluation(id).params, session_of(optimizer).space)


def say_recorded(optimizer: Optimizer, id: int, earlier: Named | None = None) -> None:
    """`earlier` has the readings that it had before, if it has now been filled in."""
    evaluation, settings = optimizer.evaluation(id), session_of(optimizer).settings
    goal = settings.goal
    left_out = goal.names if goal.judged else ()
    if earlier is not None:
        left_out += tuple(name for name, each in earlier.items() if each is not None)
    elif goal.measured and evaluation.status == "completed":
        left_out = goal.wanted[len(goal.names) :]
    readings = ", ".join(
        reading_text(name, evaluation.qualified[name])
        if name in evaluation.qualified
        else show.readings_text({name: number}, settings)
        for name, number in evaluation.values.items()
        if number is not None and name not in left_out
    )
    if evaluation.status not in ("completed", "partial"):
        step = "" if evaluation.step is None else f" at step {evaluation.step:,}"
        show.say(f"Recorded id {id}: {evaluation.status}{step}.")
    else:
        verb = "Filled in" if earlier is not None and readings else "Recorded"
        show.say(f"{verb} id {id}{f': {readings}' * bool(readings)}.")
    for remark in remarks(evaluation, settings, session_of(optimizer).space):
        show.say(remark)
    if settings.max_step and evaluation.suggested:  # The way on may have changed.
        show.say_excluded(optimizer)
    show.say(show.best_text(optimizer))
