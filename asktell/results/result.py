"""A run as it stood at one moment. Later calls to the optimizer do not change it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import NDArray

from asktell.arrays import Array
from asktell.errors import InvalidValue, require
from asktell.problem import checks
from asktell.problem.pins import checked_given
from asktell.results import display, optima, scenarios
from asktell.results.findings import HORIZON, Outlook
from asktell.results.fit import LEVEL, Uncertainty
from asktell.results.scenarios import InScenario
from asktell.results.snapshot import Snapshot
from asktell.results.status import message
from asktell.state.curves import Curve
from asktell.state.designs import designs_of
from asktell.state.evaluation import Evaluation, Optimum
from asktell.state.ledger import Ledger
from asktell.state.records import CANCELLED, PENDING, Records
from asktell.state.standings import Standings

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from asktell.results.findings import Importance, Prediction, Validation


@dataclass(frozen=True, slots=True)
class Level:
    """The stack after one temperature of the paper's cascade, best first.

    `scores` has stackScore, fmtScore, dispScore, statDist and statParams.
    """

    temperature: float
    scores: dict[str, float | None]
    params: list[dict[str, Any]] = field(repr=False)
    values: list[float] = field(repr=False)


class Evaluations(Sequence[Evaluation]):
    """A list of evaluations that makes each when it is read, so that a long run stays small."""

    def __init__(self, records: Records, ids: Sequence[int] | Any) -> None:
        self._records = records
        self._ids = ids

    def __len__(self) -> int:
        return len(self._ids)

    @overload
    def __getitem__(self, index: int) -> Evaluation: ...
    @overload
    def __getitem__(self, index: slice) -> list[Evaluation]: ...
    def __getitem__(self, index: int | slice) -> Evaluation | list[Evaluation]:
        if isinstance(index, slice):
            return list(Evaluations(self._records, self._ids[index]))
        return self._records.evaluation(int(self._ids[index]))

    def __iter__(self) -> Iterator[Evaluation]:
        return (self._records.evaluation(int(id)) for id in self._ids)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)

    def __repr__(self) -> str:
        return f"<{len(self)} evaluations>"


class Result:
    """What a run has found. Values carry the user's sign.

    `x`, `params`, `fun`, `stderr` and `count` are those of `best`, and None if there is none.
    `nfev` counts the evaluations that cost budget: failed ones too, added ones not. `spent` is
    what they cost in the unit of the budget.
    """

    def __init__(self, ledger: Ledger) -> None:
        self._records = records = ledger.records.snapshot()
        self._snapshot = Snapshot(ledger, records)
        observed = ledger.best_observed_id
        self._best = ledger.best
        self.best = best = self._best and self._public(self._best)
        self.best_observed = None
        if observed is not None:
            self.best_observed = self._public(designs_of(records).optimum(observed))
        self.x: Array | None = None if best is None else best.x
        self.params: dict[str, Any] | None = None if best is None else best.params
        self.fun: float | None = None if best is None else best.value
        self.stderr: float | None = None if best is None else best.stderr
        self.count: int | None = None if best is None else best.count
        self.nfev, self.spent = ledger.spent, ledger.paid
        self.success = best is not None and ledger.ended not in ("unbounded", "stalled")
        self.message = message(ledger)
        self.seed = ledger.settings.seed

    @cached_property
    def history(self) -> Sequence[Evaluation]:
        """Every evaluation in order of id, without pending and cancelled candidates."""
        return Evaluations(self._records, self._history_ids())

    @cached_property
    def curves(self) -> dict[int, Curve]:
        """By id, the (step, value) pairs that each evaluation of `history` has reported."""
        return self._snapshot.curves(self._history_ids().tolist())

    @cached_property
    def scenarios(self) -> list[InScenario]:
        """How `best` does in each scenario, and what each one binds."""
        return scenarios.of_design(self._records, self._best)

    def _public(self, optimum: Optimum) -> Optimum:
        return scenarios.as_design(optimum, self._records.space)

    def _history_ids(self) -> NDArray[np.intp]:
        statuses = self._records.column("status")
        return np.flatnonzero((statuses != PENDING) & (statuses != CANCELLED))

    @cached_property
    def front(self) -> list[Optimum]:
        """The feasible points that no other beats, best in the first objective first."""
        if not self._records.goal.several:
            return [] if self.best is None else [self.best]
        # An estimate's last digits depend on what is predicted with it, so `best` stands as it is.
        standings, best = Standings(self._records), self.best
        return [
            best if best and id == best.id else self._public(standings.optimum(id))
            for id in self._snapshot.front_ids
        ]

    @cached_property
    def optima(self) -> list[Optimum]:
        """Distinct good points, best first."""
        others = optima.basins(self._records, Standings(self._records))[1:]
        return [self.best, *map(self._public, others)] if self.best else []

    @cached_property
    def levels(self) -> list[Level]:
        """The stack and its scores after each temperature; empty if the strategy keeps none."""
        params = self._records.space.design_params
        return [
            Level(
                merge.temperature,
                dict(merge.scores),
                [params(np.array(point, dtype=float)) for point in merge.points],
                list(merge.values),
            )
            for merge in self._records.merges
        ]

    def best_for(self, fixed: Mapping[str, Any]) -> Optimum | None:
        """The `best` for these values of `given` variables. The others are as last stated."""
        best = Standings(self._records, checked_given(fixed, self._records.space)).best
        return best and self._public(best)

    def outlook(self, n: int = HORIZON) -> Outlook:
        """What `n` more evaluations should add to the best, in the first objective's units."""
        return self._snapshot.outlook(checks.whole(n, "The number of evaluations", least=1))

    @property
    def rankings(self) -> dict[int, list[list[int]]]:
        """As in `Optimizer`."""
        return self._snapshot.rankings

    def top(self, k: int, min_distance: float | None = None) -> list[Optimum]:
        """The best `k` points that lie at least `min_distance` apart.

        Distance is Euclidean, with each range scaled to 1; two different choices are 1 apart.
        The default is a twentieth of the diagonal.
        """
        k = checks.whole(k, "k", least=0)
        if min_distance is not None and checks.finite(min_distance, "min_distance") < 0:
            raise InvalidValue(f"min_distance must not be negative, and is {min_distance}.")
        found = optima.spread_out(self._records, self._best, k, min_distance)
        return list(map(self._public, found[:k]))

    @property
    def covariance(self) -> Array:
        """Of a fit's parameters, in the order of `x`. Read the notes of `uncertainty` too."""
        return self._snapshot.fit_errors.covariance

    @property
    def uncertainty(self) -> Uncertainty:
        """A fit's standard errors by name. Its `notes` say what the data do not determine."""
        return self._snapshot.fit_errors.uncertainty

    def intervals(self, level: float = LEVEL) -> dict[str, tuple[float, float]]:
        """A fit's confidence intervals, (low, high) by name, by Student's t.

        That of a `log` variable is symmetric in the logarithm, so it never reaches below 0.
        """
        return self._snapshot.fit_errors.intervals(level)

    def predict(self, points: Any, output: str | None = None) -> Prediction:
        """What a model of the results expects at a point, or at each of a list or table of them.

        output: an objective, a constraint or a kept output. The default is the first objective.

        It is for a finished evaluation. A point without the fidelity means the truth. One without
        the scenarios' settings means the worst of all scenarios for that output, or their mean for
        an objective that is judged by the mean, and for a kept output.
        """
        return self._snapshot.explain(output).predict(points)

    def importance(self, output: str | None = None) -> Importance:
        """Each variable's share of the predicted variation, by name, largest first."""
        return self._snapshot.explain(output).importance

    def validation(self, output: str | None = None) -> Validation:
        """Each result as predicted without it, and how well that agrees."""
        return self._snapshot.explain(output).validation

    def plot(
        self,
        kind: str = "progress",
        *,
        variables: Sequence[str] | None = None,
        temperature: float | None = None,
        stage: str | None = None,
        output: str | None = None,
    ) -> Figure:
        """A matplotlib figure, to show in a notebook or to `savefig`. It needs the `plot` extra.

        kind: "progress", "variables", "projections", "scores", "stages", "workers", "front", "fit",
            "curves", "scenarios", "effects", "contour", "importance" or "validation".
        variables: the names to show, in "variables", "projections", "effects" and "contour".
        output: an objective, a constraint or a kept output, in those four and the last two.
        temperature, stage: show only those points, in "projections".
        """
        return self._snapshot.plot(
            kind, variables=variables, temperature=temperature, stage=stage, output=output
        )

    def to_frame(self) -> DataFrame:
        """The history with a row for each evaluation. It needs the `pandas` extra."""
        require("pandas", extra="pandas", feature="Result.to_frame")
        from asktell.results.frame import history_frame

        return history_frame(self._records, self._history_ids())

    def __repr__(self) -> str:
        return display.result_text(
            self.best, self.nfev, self.message, self._records.goal, len(self._snapshot.front_ids)
        )

    def _repr_html_(self) -> str:
        return display.html("Result", self._records, self.best, self.message)
