"""What the results show of one output. It needs the records alone: no lock, no replay."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from asktell.arrays import Array, Mask
from asktell.errors import InvalidType, InvalidValue
from asktell.models.failures import FailureModel
from asktell.models.gaussian_process import CHUNK
from asktell.models.latent_predictor import AnyPredictor
from asktell.models.predictor import CONSTANTS, Belief
from asktell.problem import checks
from asktell.problem.coordinates import Coordinates, read_points
from asktell.problem.phrases import bounds_text, listed
from asktell.problem.variables import Choice
from asktell.results import judging, sentences, validating
from asktell.results.findings import Effect, Importance, Prediction, Surface, Validation
from asktell.results.influences import influences, sweep, swept, untested
from asktell.results.quantities import checked_output, quantity_of
from asktell.results.region import Region, tries
from asktell.state.beliefs import MAX_VARIABLES, MIN_DISTINCT_POINTS, Beliefs
from asktell.state.evaluation import Optimum
from asktell.state.records import Records

# Where some evaluations are stopped or cheap, the fewest settings that need a whole one.
MIN_WHOLE = 3
# A prediction is a guess if its deviation is this share of that of the readings themselves.
GUESS_RATIO = 0.9
# The results support a setting where the model's deviation is at most this share of the readings'.
MAX_DOUBT = 0.6
# An effect below this share of the readings' range counts as none, unless the model resolves it.
FINEST_SHARE = 1e-3
# The number of settings that stand for a range: in an effect, and on each side of a surface.
EFFECT_POINTS, SURFACE_POINTS = 41, 31
# Bounds on the time: the points that an effect is averaged over, and the cells of a surface.
AVERAGED_POINTS, MAX_CELLS = 200, 40_000

POOR = "The model does not yet predict results that it has not seen, so take this as a guess."
BEYOND_A_FIT = "This lies beyond the results, so it is a guess: the fit may be far worse there."


class Explanation:
    """It copies what it needs of the records at once, and fits its model when first asked.

    `too_little` says why it cannot answer, or is "". If it cannot, each answer raises that.

    It learns from every evaluation, and speaks of designs: finished, at the true fidelity, and over
    all scenarios. Only `predict` and `predict_x` take a level or a scenario.
    """

    def __init__(self, records: Records, best: Optimum | None, output: str | None = None) -> None:
        self.output = checked_output(records, output)
        self.quantity = quantity_of(records, self.output)
        self._beliefs = beliefs = Beliefs(records, [self.output], with_stopped=True)
        known = np.isfinite(beliefs.readings[:, 0])
        self._xs, self._readings = beliefs.xs[known], beliefs.readings[known, 0]
        self._space, self._problem, self._best = beliefs.space, records.settings, best
        self._parts = records.settings.parts(beliefs.space)
        self._worse = judging.badness(records.settings, self.output)
        self._evidence = validating.Evidence(beliefs, known, self._parts)
        self._bounds = records.goal.constraints.get(self.output, (None, None))
        self._is_fit = records.goal.least_squares and self.output == records.goal.objective
        # The output's constraint in words, or "".
        self.constraint = bounds_text(self._bounds)
        self.count, self.has_best = int(self._evidence.is_last.sum()), best is not None

    @cached_property
    def too_little(self) -> str:
        name, settings = checks.shown(self.output), set[bytes]()
        if len(self._space) > MAX_VARIABLES:
            return (
                f"Predictions are made for at most {MAX_VARIABLES} variables, and there are "
                f"{len(self._space):,}. Export the results, and fit a model of your own."
            )
        for x in self._parts.moved(self._xs):
            settings.add(x.tobytes())
            if len(settings) == MIN_DISTINCT_POINTS:
                break
        else:
            return (
                f"Too little is known of {name}: it takes results at {MIN_DISTINCT_POINTS} "
                f"different settings, and there are {len(settings)}. Tell some more."
            )
        evidence = self._evidence
        if not evidence.is_whole.all() and (count := evidence.whole_designs) < MIN_WHOLE:
            return (
                f"Too little is known of {name}: it takes evaluations {evidence.whole} at "
                f"{MIN_WHOLE} different settings, and there are {count}. Tell some more."
            )
        if self._readings.min() / 2 == self._readings.max() / 2:
            return (
                f"Every result has the same {name}, {self._readings[0]:g}, so nothing shows what "
                "changes it. Try settings further apart."
            )
        return ""

    def predict(self, points: Any) -> Prediction:
        """The prediction at one point, or at each of a list or a table of them."""
        xs = self.read(points)
        found = self.predict_x(xs)
        notes = zip(self.broken_rules(xs), found.notes, strict=True)
        return replace(found, notes=[f"{rule} {note}".strip() for rule, note in notes])

    def read(self, points: Any) -> Array:
        """A row for each point. A fidelity or a scenario's setting that it leaves out is NaN."""
        xs, parts = read_points(self._space, points), self._parts
        is_open = judging.are_designs(xs, parts)
        for x in xs[is_open][~judging.meant(xs[is_open], parts).any(axis=1)][:1]:
            names = [self._space.names[at] for at in parts.columns if math.isnan(x[at])]
            raise InvalidValue(
                f"No scenario has these settings, so give {listed(names)} too, "
                "or leave out all that the scenarios set."
            )
        return xs

    def broken_rules(self, xs: Array) -> list[str]:
        """For each row a sentence on the rule that it breaks, or ""."""
        parts, said = self._parts, np.full(len(xs), "", dtype=object)
        is_open = judging.are_designs(xs, parts)
        said[~is_open] = sentences.broken_rules(self._problem, self._space, xs[~is_open])
        for part, is_meant in zip(parts.required, judging.meant(xs, parts).T, strict=True):
            if (rows := is_open & is_meant & (said == "")).any():
                moved = parts.moved(xs[rows], part)
                said[rows] = sentences.broken_rules(self._problem, self._space, moved)
        return list(said)

    def predict_x(self, xs: Array) -> Prediction:
        """The prediction at the rows of `xs` (points, variables), with the model's own notes."""
        asked, notes = xs, np.full(len(xs), "", dtype=object)
        (belief, xs), unit = self._model.predict(asked), float(np.abs(self._readings).max())
        if unseen := self._beliefs.unseen_drift(0):
            belief = belief.widened(unseen).within(self._predictor.bounds)
        spread = (self._readings / unit).std() * self._evidence.design_share
        is_guess = belief.std / unit > GUESS_RATIO * spread
        notes[is_guess] = "No result is like this one, so this is a guess."
        if self._is_fit:  # Its total can soar just past the results, and the model levels off.
            spans = np.fmin.reduce(self._counted), np.fmax.reduce(self._counted)
            notes[((xs < spans[0]) | (spans[1] < xs)).any(axis=1)] = BEYOND_A_FIT
        for row, sentence in self._rare_choices(xs):
            notes[row] = sentence
        notes[self._is_beyond(xs)] = (
            "This lies beyond the ranges and the results, so it is a guess."
        )
        if self.validation.verdict == "poor":
            notes[:] = POOR
        notes[self._fails(self._coordinates.at(xs))] += " Evaluations like this one have failed."
        if self.constraint:
            words = {"breaks": "is predicted to break", "may break": "may break"}
            mean, _, low, high = self._bounded(asked, belief)
            for row, breach in enumerate(map(self.breach, mean, low, high)):
                if breach:
                    bound = f"the constraint on {self.output}: {self.constraint}"
                    notes[row] = f"This {words[breach]} {bound}. {notes[row]}"
        return Prediction(*belief, [note.strip() for note in notes])

    def breach(self, mean: float, low: float, high: float) -> str:
        """It is "breaks" if the mean breaks the constraint, "may break" if the interval does."""
        least, most = self._bounds

        def is_out(value: float) -> bool:
            return (least is not None and value < least) or (most is not None and value > most)

        return "breaks" if is_out(mean) else "may break" if is_out(low) or is_out(high) else ""

    @cached_property
    def validation(self) -> Validation:
        return validating.validation(self.output, self._predictor, self._evidence)

    @cached_property
    def importance(self) -> Importance:
        """The Sobol indices of the posterior mean over the region."""
        found = influences(self._region, self._model.contrast, self._error, self._model.work)
        found = dict(sorted(found.items(), key=lambda item: -item[1].total))
        whole = sum(each.total for each in found.values()) or 1
        shares = Importance({name: each.total / whole for name, each in found.items()})
        shares.main = {name: min(each.main, 1.0) for name, each in found.items()}
        shares.total = {name: min(each.total, 1.0) for name, each in found.items()}
        shares.size = {name: each.size for name, each in found.items() if each.is_clear}
        shares.unknown = {name: each.doubt for name, each in found.items() if each.doubt}
        shares.note = POOR if self.validation.verdict == "poor" else ""
        shares.region = self.extent
        return shares

    @cached_property
    def extent(self) -> str:
        """The region that importance, effects and surfaces are over, in words."""
        return f"{sentences.extent(self._region)} {self.basis}".rstrip()

    @property
    def judged_by(self) -> str:
        return f"the {'mean' if self._worse is None else 'worst'} of all scenarios"

    @property
    def basis(self) -> str:
        """What a design's value means, where that is not simply an evaluation's. Otherwise ""."""
        if self._space.scenario_names:
            return f"Each value is {self.judged_by}."
        if self._space.fidelity or not self._evidence.is_whole.all():
            return f"The values are for evaluations {self._evidence.whole}."
        return ""

    @property
    def base(self) -> dict[str, Any]:
        """Where the other variables are held unless said otherwise."""
        if self._best is not None:
            return dict(self._best.params)
        return self._space.design_params(self._space.without_absent(self._held(None)))

    def effect(self, name: str, at: Mapping[str, Any] | None = None) -> Effect:
        """The prediction along one variable: with the others held `at`, and averaged over them.

        Every allowed choice has the first of these, since its interval says how little is known.
        """
        region, variable = self._region, self._space.variable(name)
        column = self._design_column(name)
        grid, settings = region.grid(column, EFFECT_POINTS), swept(region, column, EFFECT_POINTS)
        held = self._coordinates.with_present(self._held(at)[None], name)
        xs, is_shown = region.moved(held, [column], grid[:, None])
        if not isinstance(variable, Choice):
            is_shown = np.isfinite(region.predicted(xs, is_shown))
        belief = self._model.predict(judging.designs(xs, self._parts), of_reading=False)[0]
        belief = belief.widened(self._beliefs.unseen_drift(0)).within(self._predictor.bounds)
        mean, _, low, high = np.where(is_shown, belief, math.nan)
        along, average = (
            sweep(region, column, settings, AVERAGED_POINTS),
            np.full_like(grid, math.nan),
        )
        places, extremes = np.searchsorted(grid, settings).tolist(), None
        if ends := along.extremes():
            average[places] = along.average().clip(*self._predictor.bounds)
            extremes = places[ends[0]], places[ends[1]]
        return Effect(name, self._settings(name, grid), mean, low, high, average, extremes)

    def surface(self, x: str, y: str, at: Mapping[str, Any] | None = None) -> Surface:
        """The prediction on a grid (y, x) over two variables, with the others held `at`."""
        region, coordinates = self._region, self._coordinates
        held = coordinates.with_present(coordinates.with_present(self._held(at)[None], x), y)
        columns = [self._design_column(x), self._design_column(y)]
        across, up = (region.grid(column, SURFACE_POINTS) for column in columns)
        if x == y:
            raise InvalidValue(f"A surface needs two different variables, not {x!r} twice.")
        if len(across) * len(up) > MAX_CELLS:
            raise InvalidValue(
                f"{x!r} and {y!r} have more than {MAX_CELLS:,} combinations. "
                "Look at the effect of each instead."
            )
        cells = np.stack(np.meshgrid(across, up), axis=-1)
        xs, is_allowed = region.moved(held, columns, cells.reshape(-1, 2))
        is_shown = np.isfinite(region.predicted(xs, is_allowed))
        belief = self._model.predict(judging.designs(xs, self._parts))[0]
        mean, std = np.where(is_shown, belief[:2], math.nan).reshape(2, len(up), len(across))
        return Surface(x, y, self._settings(x, across), self._settings(y, up), mean, std)

    def summary(self) -> list[str]:
        """Sentences. The first says how far the others can be trusted."""
        region, said = self._region, [self.validation.message]
        if self.validation.verdict == "poor":
            lacks = {name: untested(region, at) for name, at in region.columns.items()}
            return said + sentences.doubts(
                {name: why for name, why in lacks.items() if why}, region
            )
        subject = sentences.subject(self.output, self.quantity)
        said += sentences.findings(subject, region, self.importance, self.effect, self._error)
        return said + sentences.doubts(self.importance.unknown, region)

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
            "size": {name: size for name, size in shares.size.items() if math.isfinite(size)},
            "region": shares.region,
            "unknown": shares.unknown,
        }

    @cached_property
    def _coordinates(self) -> Coordinates:
        if self.too_little:
            raise InvalidValue(self.too_little)
        return Coordinates(self._space, self._xs)

    @cached_property
    def _predictor(self) -> AnyPredictor:
        if self.too_little or (predictor := self._beliefs.predictor(0)) is None:
            raise InvalidValue(
                self.too_little
                or f"The latest results say too little of {self.output!r}. Tell some more."
            )
        return predictor

    @cached_property
    def _model(self) -> judging.JudgedModel:
        known = self._predictor, self._coordinates, self._parts, self._worse, self._xs
        return judging.JudgedModel(*known, self._evidence.inflation(self.validation))

    def _bounded(self, xs: Array, belief: Belief) -> Belief:
        """What its constraint must hold for. An objective may be at its worst somewhere else."""
        if self._space.scenario_names and self.output in self._problem.goal.names:
            return self._model.predict(xs, worse=judging.excess(self._bounds))[0]
        return belief

    def _design_column(self, name: str) -> int:
        if name in self._space.context:
            raise InvalidValue(
                f"{name!r} says how a design is evaluated, and is not chosen. "
                "Name another variable, or give it to predict."
            )
        return self._space.column(name)

    @property
    def _error(self) -> float:
        """The model's typical error, but no finer than anyone would read the output."""
        return max(self.validation.rmse, 2 * FINEST_SHARE * float(np.ptp(self._readings / 2)))

    @cached_property
    def _failures(self) -> FailureModel | None:
        recent = self._beliefs.data.take(slice(-CONSTANTS.max_points, None))
        return FailureModel.if_mixed(recent.inputs, recent.readings[:, 1] > 0, recent.unordered)

    @cached_property
    def _counted(self) -> Array:
        """The settings of the results that the model has. Under drift, old ones may be left out."""
        return self._beliefs.xs[np.isin(self._beliefs.ids, self._predictor.data.ids)]

    @cached_property
    def _region(self) -> Region:
        rules = self._problem.rules(self._space)
        if not callable(self._problem.feasible):  # A study may have one that is not at hand.
            rules = replace(rules, feasible=None)
        return Region(self._space, rules, self._parts.moved(self._counted), self._supported)

    def _supported(self, xs: Array) -> Array:
        """The mean at each row, or NaN where the model is unsure or expects a failure."""
        # The root, since the model's stretched scale already draws the steps or levels together.
        means, xs = self._model.means(xs, MAX_DOUBT * math.sqrt(self._evidence.design_share))
        return np.where(self._fails(self._coordinates.at(xs)), math.nan, means)

    def _fails(self, points: Array) -> Mask:
        if self._failures is None:
            return np.zeros(len(points), dtype=bool)
        chunks = np.array_split(self._predictor.data.at(points), len(points) // CHUNK + 1)
        return np.concatenate([self._failures.fails(chunk) for chunk in chunks])

    def _rare_choices(self, xs: Array) -> Iterator[tuple[int, str]]:
        """The rows that have a choice with one result or none, but for that result's own point."""
        measured = None
        for column, counts in tries(self._space, self._counted).items():
            variable = self._space.variables[name := self._space.names[column]]
            for row in np.flatnonzero(np.isin(xs[:, column], np.flatnonzero(counts < 2))).tolist():
                measured = measured or {x.tobytes() for x in self._counted}
                if xs[row].tobytes() not in measured:
                    index = int(xs[row, column])
                    how = "tried only once" if counts[index] else "never tried"
                    yield row, f"{name} {variable.listed[index]} was {how}, so this is a guess."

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
        return self._parts.moved(np.where(np.isnan(x), typical, x))

    def _settings(self, name: str, grid: Array) -> list[Any]:
        variable = self._space.variable(name)
        if isinstance(variable, Choice) or variable.listed:
            return list(variable.listed)
        return [int(number) if variable.is_whole else number for number in grid.tolist()]
