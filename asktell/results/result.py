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
    """The state of the paper's method after one temperature, as listed in `Result.levels`.

    The method (`strategy="masotti"`) keeps a *stack* of good, distinct points. It merges new
    points into the stack at the end of each temperature, and then scores the stack.

    Attributes:
        temperature: The temperature that had just ended.
        scores: The paper's scores of the stack: `"stackScore"`, `"fmtScore"`, `"dispScore"`,
            `"statDist"` and `"statParams"`. They never steer the search.
        params: The points of the stack as dicts, best first.
        values: The value of each of those points.

    Examples:
        >>> from asktell import minimize
        >>> result = minimize(lambda x: x @ x, [(-1, 1)] * 2, budget=200, strategy="masotti")
        >>> level = result.levels[-1]
        >>> level.values == sorted(level.values), "stackScore" in level.scores
        (True, True)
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
    """What a run has found, as returned by `minimize` and `Optimizer.result`.

    A result is a snapshot, so later calls to the optimizer do not change it. Values are in your
    units and keep your sign, also when you maximize. A notebook shows a result as a table of the
    best point.

    Attributes:
        best: The `Optimum` to use, or `None` if there is none yet. It is always feasible. Under
            noise it is the recommended point, and with several objectives it is a balanced point
            of `front`.
        x: The best point as an array, in the declared order of the variables. Like the next four
            attributes, it is `None` if there is no `best`.
        params: The best point as a dict by name.
        fun: The value of the best point, in the first objective if there are several. Under noise
            it is an estimate of the true value. For a judged objective it is the favourite's
            score, which can be a little above what `predict` gives there, because a sample's
            score is kept above the scores of those that it beat.
        stderr: The standard error of `fun`, or `None` if none is known.
        count: The number of readings that were taken at the best point.
        best_observed: The `Optimum` with the best single reading. Under noise, that reading is
            nearly always too good to be true. With `given` variables, it may have been taken
            under other conditions than the latest.
        success: Whether there is a `best`. It is also `False` if the objective is unbounded, or
            if a `local` search has stalled.
        message: A sentence that says where the run stands, or why it ended.
        nfev: The number of evaluations that cost budget. Failed and stopped evaluations count,
            and results that were recorded with `add` do not.
        spent: What those evaluations cost, in the unit of the budget.
        seed: The seed of the run, also if asktell drew it.

    Examples:
        >>> from asktell import Integer, minimize
        >>> result = minimize(lambda p: (p["n"] - 3) ** 2 + 1, {"n": Integer(1, 4)}, budget=4)
        >>> result.params, result.fun, result.success
        ({'n': 3}, 1.0, True)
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
        """Every `Evaluation` in order of id, without pending and cancelled candidates."""
        return Evaluations(self._records, self._history_ids())

    @cached_property
    def curves(self) -> dict[int, Curve]:
        """The `(step, value)` pairs that each evaluation of `history` has reported, by id."""
        return self._snapshot.curves(self._history_ids().tolist())

    @cached_property
    def scenarios(self) -> list[InScenario]:
        """An `InScenario` for each scenario, which says how the best design does there.

        The list is empty if there is no `best`, or if the run has no scenarios. Under noise it
        holds the design's own readings, which may be lucky. The value of `best` is estimated from
        the evaluations of all designs instead.
        """
        return scenarios.of_design(self._records, self._best)

    def _public(self, optimum: Optimum) -> Optimum:
        return scenarios.as_design(optimum, self._records.space)

    def _history_ids(self) -> NDArray[np.intp]:
        statuses = self._records.column("status")
        return np.flatnonzero((statuses != PENDING) & (statuses != CANCELLED))

    @cached_property
    def front(self) -> list[Optimum]:
        """The Pareto front: an `Optimum` for each feasible point that no other point dominates.

        The list is sorted by the first objective, best first. With one objective it holds `best`
        alone.
        """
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
        """`best`, followed by the best point of each other basin that the results show.

        The list is sorted best first. It has up to 10 entries, or up to the run's `optima` setting
        if that is larger. It comes from the recorded results alone, so it works with any strategy.
        With several objectives it holds `best` alone.

        The list shows only what the results show, so it may be shorter than you asked for. Beyond
        the number that you asked for, an entry may be a point where the search gave up. A long,
        narrow valley can be listed twice, and the best point for another choice can count as a
        basin of its own. On a rugged function, `top` gives points that differ more.
        """
        others = optima.basins(self._records, Standings(self._records))[1:]
        return [self.best, *map(self._public, others)] if self.best else []

    @cached_property
    def levels(self) -> list[Level]:
        """A `Level` for each temperature of `"masotti"`. It is empty if there is no stack."""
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
        """Return the best point for other values of the `given` variables.

        `best` is for the latest values of those variables. This method uses a model of the results
        to judge the settings that were tried under other values. If one of those is the best, its
        `value` is an estimate with a `stderr`, and its `count` is 0.

        Args:
            fixed: Values of `given` variables by name, such as `{"humidity": 60}`. Those that you
                leave out keep their latest values.

        Returns:
            The `Optimum` for these values, or `None` if no result applies to them, as for a given
            choice that has no result yet.

        Raises:
            InvalidValue: A name is not that of a `given` variable.

        Examples:
            >>> from asktell import Choice, Optimizer, Real
            >>> optimizer = Optimizer({"temp": Real(20, 80), "lot": Choice(["A", "B"], given=True)})
            >>> for temp, lot, value in [(30, "A", 2), (60, "A", 5), (30, "B", 4), (60, "B", 1)]:
            ...     _ = optimizer.add({"temp": temp, "lot": lot}, value)
            >>> optimizer.result().best_for({"lot": "A"}).params
            {'temp': 30.0, 'lot': 'A'}
        """
        best = Standings(self._records, checked_given(fixed, self._records.space)).best
        return best and self._public(best)

    def outlook(self, n: int = HORIZON) -> Outlook:
        """Estimate how much `n` further evaluations would improve the best value.

        Use it to decide when to stop: stop when the top of the range is not worth the price of
        those evaluations. It cannot foresee a narrow optimum of which no result gives a sign. With
        several objectives it is about the first one.

        Args:
            n: The number of further evaluations. The default is 8.

        Returns:
            An `Outlook` with the expected gain, its 90% range and a sentence that states both.

        Raises:
            InvalidValue: `n` is less than 1.

        Examples:
            >>> from asktell import Optimizer
            >>> optimizer = Optimizer([(0, 10)])
            >>> for x in range(11):
            ...     _ = optimizer.add([x], (x - 3.4) ** 2)
            >>> optimizer.result().outlook(20).message
            '20 more evaluations should improve value by about ...'
        """
        return self._snapshot.outlook(checks.whole(n, "The number of evaluations", least=1))

    @property
    def rankings(self) -> dict[int, list[list[int]]]:
        """The rankings that count, by number. Each lists groups of tied ids, best first."""
        return self._snapshot.rankings

    def top(self, k: int, min_distance: float | None = None) -> list[Optimum]:
        """Return the best points that keep a distance from each other.

        Unlike `optima`, it does not ask whether the points lie in separate basins. With several
        objectives it picks from `front`, beginning with the most balanced point. Under noise, the
        points are ranked with a penalty for their uncertainty.

        Args:
            k: The largest number of points to return.
            min_distance: The least Euclidean distance between two of the points, with each range
                scaled to a length of 1. Two different choices are 1 apart. The default is a
                twentieth of the diagonal of the scaled space.

        Returns:
            A list with an `Optimum` for each point, best first. It may be shorter than `k`.

        Raises:
            InvalidValue: `k` or `min_distance` is negative.

        Examples:
            >>> from asktell import Optimizer, Real
            >>> optimizer = Optimizer({"x": Real(0, 10)})
            >>> for x, value in [(3, 1.0), (3.5, 1.1), (8, 1.5)]:
            ...     _ = optimizer.add({"x": x}, value)
            >>> [each.params for each in optimizer.result().top(2, min_distance=0.2)]
            [{'x': 3.0}, {'x': 8.0}]
        """
        k = checks.whole(k, "k", least=0)
        if min_distance is not None and checks.finite(min_distance, "min_distance") < 0:
            raise InvalidValue(f"min_distance must not be negative, and is {min_distance}.")
        found = optima.spread_out(self._records, self._best, k, min_distance)
        return list(map(self._public, found[:k]))

    @property
    def covariance(self) -> Array:
        """The covariance matrix of a fit's parameters, in your units and in the order of `x`.

        It is s² (JᵀJ)⁻¹, as in `scipy.optimize.curve_fit`. J is the Jacobian of the residuals, and
        s² is their sum of squares divided by the number of residuals less the number of
        parameters. J is estimated from the recorded results around the best point, so it costs no
        evaluation. Choices and `given` variables count as known, and their entries are NaN.

        Read `uncertainty.notes` before you rely on it. Without `least_squares`, it raises
        `InvalidValue`.
        """
        return self._snapshot.fit_errors.covariance

    @property
    def uncertainty(self) -> Uncertainty:
        """The standard errors of a fit's parameters, as a dict by name.

        They are the square roots of the diagonal of `covariance`. An error is `inf` if the data do
        not determine the parameter, and NaN if the results cannot tell yet. The dict has two
        further attributes:

        - `notes` is a list with a sentence for each reason to doubt the errors.
        - `outliers` lists the residuals that lie far beyond the scatter of the rest, as indices
          into the flattened array.

        Without `least_squares`, it raises `InvalidValue`.
        """
        return self._snapshot.fit_errors.uncertainty

    def intervals(self, level: float = LEVEL) -> dict[str, tuple[float, float]]:
        """Return confidence intervals for a fit's parameters, from Student's t distribution.

        They assume independent errors of equal variance, and a model that is nearly linear within
        the intervals. The interval of a `log=True` parameter is symmetric in its logarithm, so it
        stays above 0. The same holds for `Levels` that are spaced like 1, 3, 10 and 30.

        Ranges and grids restrict the search, and not the true value. So an interval may reach
        beyond its range, and on a grid it need not contain the best point.

        Args:
            level: The confidence level, between 0 and 1. The default is 0.95.

        Returns:
            A pair `(low, high)` for each parameter, by name. It is unbounded where the standard
            error is `inf`, and NaN where the standard error is NaN.

        Raises:
            InvalidValue: The run has no `least_squares`, or `level` is not between 0 and 1.

        Examples:
            >>> import numpy as np
            >>> from asktell import minimize
            >>> t, y = np.array([1, 2, 3, 4]), np.array([2.1, 3.9, 6.2, 7.9])
            >>> fit = minimize(
            ...     lambda p: p["slope"] * t - y, {"slope": (0, 5)}, least_squares=True, budget=8
            ... )
            >>> fit.intervals()
            {'slope': (1.91..., 2.09...)}
        """
        return self._snapshot.fit_errors.intervals(level)

    def predict(self, points: Any, output: str | None = None) -> Prediction:
        """Predict a reading at any settings, with a model that is fitted to the results.

        The prediction has five attributes, each with one entry for each point:

        - `mean` and `std` are the estimate of the true value and its standard deviation. More
          results shrink `std`.
        - `low` and `high` bound a 90% interval for a new reading. It includes the noise, which
          more results do not remove.
        - `notes` holds a warning, or `""`. It warns if the point is not allowed, if the prediction
          is only a guess, if similar evaluations have failed, or if the reading may break its
          constraint.

        Predictions stay within `output_bounds`. Without those, a reading whose unit is `%` is
        predicted between 0 and 100, and one with a detection limit from 0 up, as long as no result
        lies outside.

        The prediction is for a finished evaluation. If a point leaves out the fidelity, it is for
        the highest fidelity. If a point leaves out the scenarios' settings, it is for the worst
        scenario for that reading. It is for the mean over the scenarios instead if the reading is
        an objective with `judge_by="mean"`, or is neither an objective nor a constraint. If a
        point has only some of those settings, the scenarios that match them count.

        Args:
            points: One point, a list of points, or a table with a row for each point.
            output: The name of the reading to predict: an objective, a declared constraint, or
                any other reading that was told by name. The default is the first objective.

        Returns:
            A prediction with the arrays `mean`, `std`, `low` and `high`, and the list `notes`.

        Raises:
            InvalidValue: There is no such reading, or too little is known of it. The model needs
                results at 5 different settings, and they must not all be equal.

        Examples:
            >>> from asktell import Optimizer, Real
            >>> optimizer = Optimizer({"x": Real(0, 5)})
            >>> for x in range(6):
            ...     _ = optimizer.add({"x": x}, 10 + 2 * x)
            >>> optimizer.result().predict([{"x": 1.5}, {"x": 3.5}]).mean.round()
            array([13., 17.])
        """
        return self._snapshot.explain(output).predict(points)

    def importance(self, output: str | None = None) -> Importance:
        """Return each variable's share of the variation in a reading, as the model predicts it.

        The shares are total Sobol indices, rescaled to add up to 1, so they include a variable's
        interactions. They cover the settings that are allowed and that the results support. The
        dict has these further attributes:

        - `total` has the total Sobol indices by name, and `main` has what each variable explains
          alone. Where the two differ much, the variable's effect depends on the others.
        - `size` says how far each variable with a clear effect moves the reading, in the reading's
          units. It is the range of the variable's average effect, or twice the standard deviation
          that the variable causes if that is larger.
        - `unknown` has the variables whose effect the results cannot tell yet, each with the
          reason. A small share says nothing about these.
        - `region` says in words which settings are covered.
        - `note` is a warning if the model predicts poorly, and otherwise `""`.

        Args:
            output: The name of the reading, as in `predict`.

        Returns:
            A dict of the shares by name, largest first.

        Raises:
            InvalidValue: There is no such reading, or too little is known of it, as in `predict`.

        Examples:
            >>> from asktell import Optimizer
            >>> optimizer = Optimizer({"a": (0, 2), "b": (0, 2)})
            >>> for a, b in [(0, 0), (0, 2), (1, 1), (2, 0), (2, 2), (1, 0)]:
            ...     _ = optimizer.add([a, b], a + 5 * b)
            >>> list(optimizer.result().importance())
            ['b', 'a']
        """
        return self._snapshot.explain(output).importance

    def validation(self, output: str | None = None) -> Validation:
        """Test how well the model predicts results that it has not seen.

        This is cross-validation. Each result is predicted by a model that was fitted without it,
        and without its repeats and near copies. In a large study only a sample of the results is
        tested. The answer has these attributes:

        - `verdict` is `"good"` for an R² of at least 0.7 on at least 10 results, `"rough"` for an
          R² of at least 0.3, and otherwise `"poor"`. `message` says it in a sentence.
        - `r2` is 1 for perfect predictions, and 0 for predictions that are no better than the
          average of the results.
        - `rmse` is the root mean square error, in the reading's units.
        - `coverage` is the share of the results that lie within their 90% intervals.
        - `ids`, `measured`, `predicted`, `low` and `high` are arrays with one entry for each
          result that was tested.

        For a yes-or-no reading or a judged objective, `r2` is the Brier skill score, for which
        the verdicts have lower thresholds. `coverage` is then the share of outcomes that the model
        got right. The verdict also weighs how sure the model was of each outcome, so a model that
        gets a larger share right can still have the lower verdict.

        Args:
            output: The name of the reading, as in `predict`.

        Returns:
            The verdict, the figures behind it, and the prediction of each result.

        Raises:
            InvalidValue: There is no such reading, or too little is known of it, as in `predict`.

        Examples:
            >>> from asktell import Optimizer
            >>> optimizer = Optimizer([(0, 5)])
            >>> for x in range(6):
            ...     _ = optimizer.add([x], 10 + 2 * x)
            >>> validation = optimizer.result().validation()
            >>> validation.r2 > 0.9, validation.verdict  # Six results are too few for "good".
            (True, 'rough')
        """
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
        """Draw a picture of the run. It needs the `plot` extra.

        These kinds show the results themselves:

        - `"progress"`: every value in the order asked, and the best so far, for each objective.
          Under noise it adds the value and standard error of the recommended point.
        - `"variables"`: the value against each variable.
        - `"projections"`: the points and the search lines, on planes through the variables.
        - `"stages"`: the evaluations of each stage of the search, how often it found a new best,
          and how much it gained. With several objectives, it counts the points on the front.
        - `"scores"`: the scores of `levels` after each temperature of `"masotti"`.
        - `"workers"`: who evaluated when, and how many evaluations were running.
        - `"front"`: the results and the Pareto front, for each pair of two or three objectives.
          With more objectives, each point of the front is a line across parallel axes.
        - `"fit"`: the residuals of the best fit in their order, and their histogram.
        - `"curves"`: with `steps`, the first objective after each step of an evaluation.
        - `"scenarios"`: the best design's objectives and constraints in each scenario.

        These kinds show the model that `predict` uses, and their titles say how good it is:

        - `"effects"`: the prediction along each variable. One curve holds the other variables at
          the best point, and one averages over them.
        - `"contour"`: the prediction and its standard deviation over two variables.
        - `"importance"`: each variable's share of the variation, alone and with its interactions.
        - `"validation"`: each result against its prediction by a model that has not seen it.

        A run that has nothing to show gets a picture with a sentence that says so.

        Args:
            kind: One of the kinds above.
            variables: The names of the variables to show. `"variables"` and `"effects"` take up
                to 36, and by default show the first 12 that vary between designs.
                `"projections"` takes up to 6, and by default shows the first 6. `"contour"` takes
                two, and by default shows the two most important.
            temperature: In `"projections"`, show only the points of this temperature.
            stage: In `"projections"`, show only the points of this stage.
            output: The reading to show, as in `predict`. It applies to `"variables"`,
                `"projections"` and the four kinds that show the model.

        Returns:
            A matplotlib `Figure`, to save with `savefig` or to show in a notebook. It is drawn
            without pyplot, so it needs no display. To open a window, pass it to `plt.figure` and
            call `plt.show()`, which needs matplotlib 3.11.

        Raises:
            InvalidValue: The kind or a name is unknown, or the kind does not take an option.
            MissingExtra: matplotlib is not installed.

        Examples:
            >>> from asktell import minimize
            >>> result = minimize(lambda x: x @ x, [(-1, 1)], budget=3)
            >>> result.plot("progress").savefig("progress.png")
        """
        return self._snapshot.plot(
            kind, variables=variables, temperature=temperature, stage=stage, output=output
        )

    def to_frame(self) -> DataFrame:
        """Return the history as a pandas table. It needs the `pandas` extra.

        The columns are `id`, the variables and the readings under their own names, `status`,
        `stage`, `feasible`, `in_range`, `worker`, `asked_at`, `told_at`, `reason` and `info`.
        Times are in UTC, and yes and no are 1 and 0. Unnamed constraints are called
        `constraint_0` and so on. Some runs have further columns:

        - `NAME_stderr` has the stated errors of a reading.
        - `NAME_limit` says `"below"` or `"above"` where the number is a detection limit.
        - `NAME_score` has the score of a judged objective.
        - `awaited` names the readings that are still to come.
        - `on_front` says whether the point is on the front of several objectives.
        - `step` and `NAME_at_step` say where an evaluation was stopped, and what it read there.
        - `price` is what the evaluation cost, with `steps` or `budget_in`.

        If one of your names is among these, it keeps its column, and an underscore is appended to
        the name of asktell's column.

        Returns:
            A `DataFrame` with a row for each entry of `history`.

        Raises:
            MissingExtra: pandas is not installed.

        Examples:
            >>> from asktell import Optimizer
            >>> optimizer = Optimizer({"temp": (20, 80)}, objective="cost")
            >>> _ = optimizer.add({"temp": 50}, 1.5)
            >>> optimizer.result().to_frame()[["id", "temp", "cost", "status"]]
               id  temp  cost     status
            0   0  50.0   1.5  completed
        """
        require("pandas", extra="pandas", feature="Result.to_frame")
        from asktell.results.frame import history_frame

        return history_frame(self._records, self._history_ids())

    def __repr__(self) -> str:
        return display.result_text(
            self.best, self.nfev, self.message, self._records.goal, len(self._snapshot.front_ids)
        )

    def _repr_html_(self) -> str:
        return display.html("Result", self._records, self.best, self.message)
