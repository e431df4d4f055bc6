"""What the results show of one output. It needs the records alone: no lock, no replay."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from asktell.arrays import Array
from asktell.errors import InvalidType, InvalidValue
from asktell.models.cross_validation import held_out
from asktell.models.failures import FailureModel
from asktell.models.gaussian_process import CHUNK
from asktell.models.predictor import CONSTANTS, Predictor
from asktell.models.sensitivity import sobol_indices
from asktell.problem import checks
from asktell.problem.coordinates import Coordinates, read_points
from asktell.problem.domain.rules import Rules
from asktell.problem.phrases import listed
from asktell.problem.variables import Choice
from asktell.results.findings import Effect, Importance, Prediction, Surface, Validation
from asktell.state.beliefs import MAX_VARIABLES, MIN_DISTINCT_POINTS, Beliefs
from asktell.state.evaluation import Optimum
from asktell.state.records import Records

# The least R² for each verdict. "good" also needs enough results to rule out luck.
GOOD_R2, ROUGH_R2, MIN_GOOD_RESULTS = 0.7, 0.3, 10
# The variables are said to interact if their first-order Sobol indices add up to less than this.
MIN_ADDITIVE_SHARE = 0.7
# A prediction is a guess if its deviation is this share of that of the readings themselves.
GUESS_RATIO = 0.9
# A variable with less of the variation is not named in the summary.
MIN_NAMED_SHARE = 0.05
# The number of settings that stand for a range: in an effect, and on each side of a surface.
EFFECT_POINTS, SURFACE_POINTS = 41, 31
# A bound on the time: the most predictions for an importance, an average or a surface.
MAX_PREDICTIONS = 40_000

POOR = "The model does not yet predict results that it has not seen, so take this as a guess."


class Explanation:
    """It copies what it needs of the records at once, and fits its model when first asked.

    `too_little` says why it cannot answer, or is "". If it cannot, each answer raises that.
    """

    def __init__(
        self, records: Records, rules: Rules, best: Optimum | None, output: str | None = None
    ) -> None:
        self._rules = rules
        names = [*records.goal.wanted, *records.output_names]
        self.output = names[0] if output is None else checks.text(output, "The output's name")
        if self.output not in names:
            hint = checks.suggestion(output, names)
            raise InvalidValue(f"There is no output {checks.shown(output)}. {hint}")
        self._beliefs = beliefs = Beliefs(records, [self.output])
        known = np.isfinite(beliefs.readings[:, 0])
        self._xs, self._readings = beliefs.xs[known], beliefs.readings[known, 0]
        self._space, self._best = beliefs.space, best
        self.count = len(self._xs)

    @cached_property
    def too_little(self) -> str:
        name, settings = checks.shown(self.output), set[bytes]()
        if len(self._space) > MAX_VARIABLES:
            return (
                f"Predictions are made for at most {MAX_VARIABLES} variables, and there are "
                f"{len(self._space):,}. Export the results, and fit a model of your own."
            )
        for x in self._xs:
            settings.add(x.tobytes())
            if len(settings) == MIN_DISTINCT_POINTS:
                break
        else:
            return (
                f"Too little is known of {name}: it takes results at {MIN_DISTINCT_POINTS} "
                f"different settings, and there are {len(settings)}. Tell some more."
            )
        if self._readings.min() / 2 == self._readings.max() / 2:
            return (
                f"Every result has the same {name}, {self._readings[0]:g}, so nothing shows what "
                "changes it. Try settings further apart."
            )
        return ""

    def predict(self, points: Any) -> Prediction:
        """The prediction at one point, or at each of a list or a table of them."""
        return self.predict_x(read_points(self._space, points))

    def predict_x(self, xs: Array) -> Prediction:
        """The prediction at the rows of `xs` (points, variables), in the user's units."""
        predictor, at = self._predictor, self._coordinates.at(xs)
        notes = np.full(len(xs), "", dtype=object)
        belief, unit = predictor.predict(at), float(np.abs(self._readings).max())
        if unseen := self._beliefs.unseen_drift(0):
            belief = belief.widened(unseen).within(predictor.bounds)
        is_guess = belief.std / unit > GUESS_RATIO * (self._readings / unit).std()
        notes[is_guess] = "No result is like this one, so this is a guess."
        notes[self._is_beyond(xs)] = (
            "This lies beyond the ranges and the results, so it is a guess."
        )
        if self.validation.verdict == "poor":
            notes[:] = POOR
        if self._failures:
            chunks = np.array_split(predictor.data.at(at), len(at) // CHUNK + 1)
            fails = np.concatenate([self._failures.fails(chunk) for chunk in chunks])
            notes[fails] += " Evaluations like this one have failed."
        return Prediction(*belief, [note.strip() for note in notes])

    @cached_property
    def validation(self) -> Validation:
        """Cross-validation by clusters. R² is 1 - MSE / the variance about all readings' mean.

        Readings are halved and scaled to their range first, so that no square overflows.
        """
        data = self._predictor.data
        rows, (predicted, _, low, high) = held_out(self._predictor)
        measured, unit = data.readings[rows, 0], float(np.ptp(self._readings / 2))
        mse = float(np.mean(((predicted / 2 - measured / 2) / unit) ** 2))
        variance = np.mean((measured / 2 / unit - np.mean(self._readings / 2 / unit)) ** 2)
        r2, rmse = 1 - mse / float(variance or math.ulp(1)), 2 * math.sqrt(mse) * unit
        is_good = r2 >= GOOD_R2 and len(rows) >= MIN_GOOD_RESULTS
        verdict: Any = "good" if is_good else "rough" if r2 >= ROUGH_R2 else "poor"
        how = {"good": "well", "rough": "roughly", "poor": "poorly"}[verdict]
        tested = f"{len(rows):,} of {self.count:,}" if len(rows) < self.count else self.count
        message = (
            f"The model predicts {self.output} {how} for results that it has not seen: "
            f"its typical error is {_short(rmse)}, and R² is {r2:.2f} ({tested} results)."
        )
        if verdict == "poor":
            message += " More results, or less noise, may help. Until then its answers are guesses."
        coverage = float(np.mean((low <= measured) & (measured <= high)))
        table = data.ids[rows], measured, predicted, low, high
        return Validation(*table, r2, rmse, coverage, verdict, message)

    @cached_property
    def importance(self) -> Importance:
        """The Sobol indices of the posterior mean, with the variables independent and uniform.

        Limits and forbidden rules play no part.
        """
        names, predictor = self._space.names, self._predictor
        log2_count = int(math.log2(MAX_PREDICTIONS / (len(names) + 2)))
        main, total = sobol_indices(
            lambda xs: predictor.means(self._coordinates.at(xs)),
            *self._coordinates.samples(min(log2_count, 12)),
        )
        order = np.argsort(-total, kind="stable")
        shares = Importance({names[at]: float(total[at] / (total.sum() or 1)) for at in order})
        shares.main = {names[at]: float(main[at]) for at in order}
        shares.total = {names[at]: float(total[at]) for at in order}
        shares.note = POOR if self.validation.verdict == "poor" else ""
        return shares

    @property
    def base(self) -> dict[str, Any]:
        """Where the other variables are held unless said otherwise."""
        if self._best is not None:
            return dict(self._best.params)
        return self._space.params(self._space.without_absent(self._held(None)))

    def effect(self, name: str, at: Mapping[str, Any] | None = None) -> Effect:
        """The prediction along one variable: with the others held `at`, and averaged over them.

        The average is the partial dependence, over a Sobol sample of the other variables.
        """
        predictor, coordinates = self._predictor, self._coordinates
        grid, column = coordinates.grid(name, EFFECT_POINTS), self._space.column(name)
        xs = np.tile(coordinates.with_present(self._held(at)[None], name), (len(grid), 1))
        xs[:, column] = grid
        mean, _, low, high = predictor.predict(coordinates.at(xs), of_reading=False)
        others = self._background[: max(MAX_PREDICTIONS // len(grid), 1)]
        xs = np.tile(coordinates.with_present(others, name), (len(grid), 1))
        xs[:, column] = grid.repeat(len(others))
        means = predictor.means(coordinates.at(xs)).reshape(len(grid), -1)
        average = (means / len(others)).sum(axis=1)
        return Effect(name, self._settings(name, grid), mean, low, high, average)

    def surface(self, x: str, y: str, at: Mapping[str, Any] | None = None) -> Surface:
        """The prediction on a grid (y, x) over two variables, with the others held `at`."""
        predictor, coordinates = self._predictor, self._coordinates
        across, up = coordinates.grid(x, SURFACE_POINTS), coordinates.grid(y, SURFACE_POINTS)
        if x == y:
            raise InvalidValue(f"A surface needs two different variables, not {x!r} twice.")
        if len(across) * len(up) > MAX_PREDICTIONS:
            raise InvalidValue(
                f"{x!r} and {y!r} have more than {MAX_PREDICTIONS:,} combinations. "
                "Look at the effect of each instead."
            )
        held = coordinates.with_present(coordinates.with_present(self._held(at)[None], x), y)
        xs = np.tile(held, (len(up), len(across), 1))
        xs[..., self._space.column(x)], xs[..., self._space.column(y)] = np.meshgrid(across, up)
        belief = predictor.predict(coordinates.at(xs.reshape(-1, len(self._space))))
        mean, std = (each.reshape(xs.shape[:2]) for each in belief[:2])
        return Surface(x, y, self._settings(x, across), self._settings(y, up), mean, std)

    def summary(self) -> list[str]:
        """Sentences. The first says how far the others can be trusted."""
        sentences = [self.validation.message]
        pairs = zip(self._space.names, self._coordinates.is_varied, strict=True)
        constant = [name for name, is_varied in pairs if not is_varied]
        if self.validation.verdict != "poor":
            notable = [name for name, share in self.importance.items() if share >= MIN_NAMED_SHARE]
            sentences += map(self._described, notable[:6])
            if slight := [name for name in self.importance if name not in (*notable, *constant)]:
                sentences.append(f"Little or no effect shows of: {listed(slight)}.")
            additive_share = sum(self.importance.main.values())
            if any(self.importance.values()) and additive_share < MIN_ADDITIVE_SHARE:
                sentences.append("The variables interact: the effect of one depends on the others.")
        if constant:
            sentences.append(f"Nothing is known of what never varied: {listed(constant)}.")
        return sentences

    def plain(self) -> dict[str, Any]:
        """The summary, the validation and the importance, as data for JSON."""
        tested, shares = self.validation, self.importance
        return {
            "output": self.output,
            "results": self.count,
            "summary": self.summary(),
            "validation": {
                "tested": len(tested.ids),
                **{key: getattr(tested, key) for key in ("r2", "rmse", "coverage", "verdict")},
            },
            "importance": {
                name: {"share": share, "main": shares.main[name], "total": shares.total[name]}
                for name, share in shares.items()
            },
        }

    def _described(self, name: str) -> str:
        effect, variable = self.effect(name), self._space.variable(name)
        opening = f"{name} accounts for {self.importance[name]:.0%} of the variation"
        if self.importance.main[name] < 0.2 * self.importance.total[name]:
            return f"{opening}, mostly together with other variables."

        def end(row: Any) -> str:
            setting = effect.settings[row]
            shown = setting if isinstance(variable, Choice) else f"{setting:.4g} {variable.unit}"
            return f"{_short(effect.average[row])} at {str(shown).strip()}"

        least, most = end(effect.average.argmin()), end(effect.average.argmax())
        return f"{opening}. On average, {self.output} goes from {least} to {most}."

    @cached_property
    def _coordinates(self) -> Coordinates:
        if self.too_little:
            raise InvalidValue(self.too_little)
        return Coordinates(self._space, self._xs)

    @cached_property
    def _predictor(self) -> Predictor:
        if self.too_little or (predictor := self._beliefs.predictor(0)) is None:
            raise InvalidValue(
                self.too_little
                or f"The latest results say too little of {self.output!r}. Tell some more."
            )
        return predictor

    @cached_property
    def _failures(self) -> FailureModel | None:
        recent = self._beliefs.data.take(slice(-CONSTANTS.max_points, None))
        return FailureModel.if_mixed(recent.inputs, recent.readings[:, 1] > 0, recent.unordered)

    @cached_property
    def _background(self) -> Array:
        return self._coordinates.samples(7)[0]

    def _is_beyond(self, xs: Array) -> Any:
        """Which rows lie outside the ranges, and outside the box of the results too."""
        low = np.fmin(self._space.low, np.fmin.reduce(self._xs))
        high = np.fmax(self._space.high, np.fmax.reduce(self._xs))
        return ((xs < low) | (xs > high)).any(axis=1) & ~self._space.contains(xs)

    def _held(self, at: Mapping[str, Any] | None) -> Array:
        """A whole x, from `at`, else from the best point, else from the typical settings."""
        space = self._space
        if at is not None and not isinstance(at, Mapping):
            raise InvalidType(f"Give the settings to hold as a dict, not {checks.shown(at)}.")
        typical = self._coordinates.typical()
        x = typical if self._best is None else self._best.x
        x = space.read(at or {}, np.where(np.isnan(x), typical, x))
        return np.where(np.isnan(x), typical, x)

    def _settings(self, name: str, grid: Array) -> list[Any]:
        variable = self._space.variable(name)
        if isinstance(variable, Choice) or variable.listed:
            return list(variable.listed)
        return [int(number) if variable.is_whole else number for number in grid.tolist()]


def _short(number: float) -> str:
    return f"{number:,.0f}" if 100 <= abs(number) < 1e6 else f"{number:.3g}"
