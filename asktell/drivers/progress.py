"""A progress bar on standard error. The run calls `update`: no other thread reads the study."""

import math
import time
from importlib.util import find_spec

from rich import progress
from rich.console import Console

from asktell.optimizer import Optimizer, session_of
from asktell.results.digits import with_error
from asktell.results.view import View

# Under noise the best point takes a model to find, so it is looked up only now and then.
REFRESH_SECONDS = 0.2


class ProgressBar:
    def __init__(self, optimizer: Optimizer) -> None:
        self._session = session = session_of(optimizer)
        self._updated_at = -math.inf
        self._bar = progress.Progress(
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeElapsedColumn(),
            progress.TimeRemainingColumn(),
            progress.TextColumn("{task.description}", markup=False),
            # In a notebook rich draws with ipywidgets, and without them would draw nothing.
            console=Console(stderr=True, force_jupyter=None if find_spec("ipywidgets") else False),
            redirect_stdout=False,
        )
        with session.view() as view:
            self._task = self._bar.add_task("", total=view.budget, completed=int(view.spent))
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
            text, spent, budget = _standing(view), view.spent, view.budget
        self._bar.update(self._task, description=text, completed=spent, total=budget)
        self._updated_at = time.monotonic()


def _standing(view: View) -> str:
    best, goal = view.best, view.goal
    if best is None:
        return "nothing feasible yet" if view.spent else ""
    if goal.several:
        values = ", ".join(f"{name} {best.values[name]:.4g}" for name in goal.names)
        return f"front of {len(view.leaders()):,}, balanced: {values}"
    return f"best {with_error(best.value, best.stderr or None, '.6g', '+/-')}"
