"""A progress bar on standard error. The run calls `update`: no other thread reads the study."""

import math
import time
from importlib.util import find_spec

from rich import progress
from rich.console import Console

from asktell.optimizer import Optimizer, session_of
from asktell.problem.phrases import counted, spent_text
from asktell.results.digits import with_error
from asktell.results.view import View
from asktell.state.qualified import stated_text

# Under noise the best point takes a model to find, so it is looked up only now and then.
REFRESH_SECONDS = 0.2


class ProgressBar:
    def __init__(self, optimizer: Optimizer) -> None:
        self._session = session = session_of(optimizer)
        self._updated_at = -math.inf
        is_priced = session.settings.steps or session.settings.budget_in
        self._bar = progress.Progress(
            progress.BarColumn(),
            progress.TextColumn("{task.fields[spent]}", markup=False)
            if is_priced
            else progress.MofNCompleteColumn(),
            progress.TimeElapsedColumn(),
            progress.TimeRemainingColumn(),
            progress.TextColumn("{task.description}", markup=False),
            # In a notebook rich draws with ipywidgets, and without them would draw nothing.
            console=Console(stderr=True, force_jupyter=None if find_spec("ipywidgets") else False),
            redirect_stdout=False,
        )
        with session.view() as view:
            self._task = self._bar.add_task(
                "", total=view.budget, completed=int(view.spent), spent=_spent(view)
            )
        self._bar.start()

    def update(self) -> None:
        if time.monotonic() - self._updated_at >= REFRESH_SECONDS:
            self._show()

    def close(self) -> None:
        try:
            self._show()
        finally:
            self._bar.stop()

    def _show(self) -> None:
        with self._session.view() as view:
            text, amounts = _standing(view), _spent(view)
            spent, budget = view.spent, view.budget
        self._bar.update(self._task, description=text, completed=spent, total=budget, spent=amounts)
        self._updated_at = time.monotonic()


def _spent(view: View) -> str:
    amount = spent_text(view.spent, view.budget, view.settings.budget_in)
    return f"{amount} in {counted(view.evaluations, 'evaluation')}"


def _standing(view: View) -> str:
    best, goal = view.best, view.goal
    if best is None:
        # What has been run may be feasible, and only lack its last steps, parts or readings.
        is_partial = view.settings.steps or view.space.context or view.awaited()
        return ("no best yet" if is_partial else "nothing feasible yet") if view.evaluations else ""
    if goal.judged:
        return f"favourite: id {best.id}"
    if goal.several:
        values = ", ".join(f"{name} {best.values[name]:.4g}" for name in goal.names)
        return f"front of {len(view.leaders()):,}, balanced: {values}"
    label = "least margin" if goal.specifications_only else "best"
    if goal.objective in best.qualified:
        return f"{label} {stated_text(best.qualified[goal.objective])}"
    return f"{label} {with_error(best.value, best.stderr or None, '.6g', '+/-')}"
