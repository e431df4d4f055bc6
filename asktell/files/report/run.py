"""All that a report reads of a run, taken at one moment."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from asktell.optimizer import Optimizer, session_of, view_of
from asktell.problem.goal import Goal
from asktell.problem.settings import Settings
from asktell.results.snapshot import Snapshot
from asktell.state.evaluation import Optimum

MAX_FRONT_POINTS = 20


@dataclass(frozen=True)
class ReportedRun:
    # The study's file name, without its folder or ending. It is "" for a run in memory.
    name: str
    now: Snapshot
    settings: Settings
    # As `Optimizer.status` gives it.
    status: dict[str, Any]
    best: Optimum | None
    # Points spread along the front, or the distinct optima that were asked for.
    alternatives: list[Optimum]
    best_observed_id: int | None
    revisions: int

    @classmethod
    def of(cls, optimizer: Optimizer) -> ReportedRun:
        path = session_of(optimizer).path
        with view_of(optimizer) as view:
            several, wanted = view.goal.several, view.settings.optima
            alternatives = view.along_the_front(MAX_FRONT_POINTS) if several else []
            if wanted > 1 and not several:
                alternatives = view.result().optima[:wanted]
            return cls(
                path.stem if path else "",
                view.snapshot(),
                view.settings,
                view.summary(),
                view.best,
                alternatives,
                view.best_observed_id,
                len(view.problems) - 1,
            )

    @property
    def goal(self) -> Goal:
        return self.now.goal

    @property
    def noun(self) -> str:
        """What the report calls one evaluation."""
        return "sample" if self.goal.judged else "evaluation"

    @cached_property
    def readings(self) -> list[str]:
        """The objectives, the constraints and the further readings, by name."""
        return list(dict.fromkeys([*self.goal.wanted, *self.now.output_names]))

    @cached_property
    def leaders(self) -> list[int]:
        return self.now.front_ids or ([self.best.id] if self.best else [])
