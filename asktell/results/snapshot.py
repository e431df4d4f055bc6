"""The results at one moment, and what takes long to work out from them: models and pictures."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from asktell.problem import checks
from asktell.results import plots
from asktell.results.findings import Outlook
from asktell.results.fit import FitErrors, fit_errors
from asktell.results.outlook import outlook
from asktell.results.results_view import ResultsView
from asktell.state.ledger import Ledger
from asktell.state.records import Records
from asktell.state.standings import Standings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from asktell.results.explanation import Explanation
    from asktell.results.forecasts import Forecast


class Snapshot(ResultsView):
    """Later events leave it alone, so it needs no lock. It fits each model once."""

    def __init__(self, ledger: Ledger, copy: Records) -> None:
        self._copy = copy
        self._explanations: dict[str, Explanation] = {}
        self.revision, self.best = ledger.revision, ledger.best
        self._is_exhausted = ledger.exhausted and not ledger.pending
        if self.best and copy.space.scenario_names:  # Models and pictures show it where it binds.
            self.best = replace(self.best, x=copy.x(self.best.id).copy())
        # Empty with one objective.
        self.front_ids: list[int] = []
        if self.goal.several:
            self.front_ids = ledger.standings.front()[0].tolist()

    def __getstate__(self) -> dict[str, Any]:
        """Without the models, which may hold the user's `feasible`. That need not pickle."""
        return vars(self) | {"_explanations": {}}

    @property
    def _records(self) -> Records:
        return self._copy

    def explain(self, output: str | None = None) -> Explanation:
        from asktell.results.explanation import Explanation  # It loads SciPy.

        name = self.goal.objective if output is None else checks.text(output, "output")
        if name not in self._explanations:
            self._explanations[name] = Explanation(self._copy, self.best, name)
        return self._explanations[name]

    def forecasts(self, ids: Iterable[int]) -> list[Forecast]:
        from asktell.results.forecasts import forecasts

        return forecasts(self._copy, self.explain, ids)

    def outlook(self, n: int) -> Outlook:
        return outlook(self._copy, Standings(self._copy), n, is_exhausted=self._is_exhausted)

    def plot(self, kind: str, width: float = math.inf, **options: Any) -> Figure:
        """At most `width` inches wide. The options are those of `Result.plot`."""
        return plots.draw(self._copy, self.best, kind, width, self.explain, **options)

    @cached_property
    def fit_errors(self) -> FitErrors:
        return fit_errors(self._copy, self.best)
