"""`asktell run`: evaluates a study's candidates with an external program, on this machine."""

from __future__ import annotations

import itertools
import shlex
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from asktell.cli.ask import holding
from asktell.cli.codes import Exit, exit_if_signalled
from asktell.cli.common import fixed_option, open_study, study_argument
from asktell.cli.program import ProgramCommand, program_options
from asktell.cli.show import best_text, leaders, point_text, say
from asktell.cli.status import print_status
from asktell.drivers.interrupts import Interrupts
from asktell.drivers.options import Options, check_optimizer_measured, seconds
from asktell.errors import AskTellError
from asktell.optimizer import session_of
from asktell.problem.phrases import counted
from asktell.problem.settings import Settings
from asktell.state.evaluation import Evaluation

if TYPE_CHECKING:
    from asktell.drivers.programs.program import Program

# Later failures are in the study, and would only bury the progress bar.
FAILURES_SHOWN = 10
LINES_SHOWN = 8


@click.command("run", cls=ProgramCommand)
@study_argument
@click.option(
    "--workers",
    type=click.IntRange(min=1),
    default=1,
    show_default=True,
    metavar="N",
    help="How many copies of the program run at once.",
)
@click.option(
    "--time-limit",
    type=float,
    metavar="SECONDS",
    help="Start no evaluation after this long. Those under way are finished.",
)
@fixed_option
@program_options
def command(
    study: Path,
    workers: int,
    time_limit: float | None,
    fixed: Sequence[str],
    program: Program,
    max_initial_failures: int,
) -> None:
    """Evaluate candidates with a program on this machine.

    Runs COMMAND once for each candidate of STUDY, records the results, and prints the best one.
    Ctrl-C ends the run, and the same command resumes it.

    In COMMAND and in templates, {NAME} stands for a variable's value, {id} for the candidate's id
    and {here} for the present folder. The values are also on standard input, as a JSON object. No
    shell reads COMMAND.

    The last line that the program prints is its result: a number, a JSON object of readings by
    name, or a fit's residuals. An exit code other than 0 fails the evaluation.

    \b
        asktell run study.db --workers 4 -- ./simulate --temp {temp} --rate {rate}
    """
    from asktell.drivers.futures import run_in_pool
    from asktell.drivers.programs.pool import ProgramPool, ProgramRun
    from asktell.drivers.rounding.rounder import UsedUp

    failures = itertools.count(1)
    announced: set[int] = set()

    def count(evaluation: Evaluation) -> None:
        pool.count(evaluation)
        if evaluation.status == "failed":
            _show_failure(evaluation, next(failures), session_of(optimizer).settings)
        # A log file cannot show a progress bar.
        elif evaluation.status == "completed" and not options.progress:
            # A design has the id of the scenario that binds, which need not be the last to be run.
            is_of_parts = bool(session_of(optimizer).space.context)
            leading = set(leaders(optimizer))
            if leading - announced if is_of_parts else evaluation.id in leading:
                announced.update(leading)
                say(best_text(optimizer))

    options = Options(seconds(time_limit, "--time-limit"), "raise", count, sys.stderr.isatty())
    with Interrupts() as interrupts, open_study(study) as optimizer:
        check_optimizer_measured(optimizer)
        options = replace(options, fixed=holding(optimizer, fixed, ()).get("fixed"))
        run = ProgramRun(optimizer, options, interrupts, workers, program.digits)
        pool = ProgramPool(run, program, workers, max_initial_failures)
        with run:
            run_in_pool(run, pool)
        if run.called_off or (run.out_of_time and not optimizer.done):
            say(f"{run.result.message} The same command goes on from here.")
        if isinstance(run.refusal, UsedUp):
            say(str(run.refusal))
        print_status(optimizer)
        is_waiting = not (optimizer.done or run.out_of_time or run.refusal)

    exit_if_signalled(interrupts.received)
    if run.refusal and not isinstance(run.refusal, UsedUp):
        raise run.refusal
    if pool.seems_broken:
        retract = shlex.join(["asktell", "retract", str(study), *map(str, sorted(pool.failed))])
        how = "in a row" if pool.successes else "and none succeeded"
        raise AskTellError(
            f"{counted(len(pool.failed), 'evaluation')} failed {how}, so the command "
            "seems broken. If such failures are to be expected, raise --max-initial-failures. If "
            f"not, mend it, and free their budget and their settings with: {retract}"
        )
    if pool.failed and not pool.successes and run.result.best is None:
        raise AskTellError(f"Every evaluation failed{' or was stopped' * bool(run.terms.steps)}.")
    if is_waiting:
        click.get_current_context().exit(Exit.WAITING)


def _show_failure(evaluation: Evaluation, number: int, settings: Settings) -> None:
    if number <= FAILURES_SHOWN:
        why, *said = (evaluation.reason or "No reason was given.").splitlines()
        context = {name: evaluation.params[name] for name in settings.space.context}
        where = f" at {point_text(context, settings)}" if context else ""
        say(f"Candidate {evaluation.id} failed{where}. {why}")
        for line in said[-LINES_SHOWN:]:
            say(f"  | {line}")
    elif number == FAILURES_SHOWN + 1:
        say("More have failed. 'asktell export' shows why.")
