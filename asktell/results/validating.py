"""How well a model predicts results that it has not seen, and what those results are worth."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from asktell.arrays import Array, Indices, Mask
from asktell.models.cross_validation import held_out
from asktell.models.gaussian_process import CHUNK
from asktell.models.latent_predictor import AnyPredictor, LatentPredictor
from asktell.models.predictor import Z90, Belief, Predictor
from asktell.problem.parts import Parts
from asktell.results.findings import Validation
from asktell.results.sentences import short
from asktell.state.beliefs import Beliefs

# The least R² for each verdict. "good" also needs enough results to rule out luck.
GOOD_R2, ROUGH_R2, MIN_GOOD_RESULTS = 0.7, 0.3, 10
# A model is too sure of itself when its rows are a few designs in many scenarios. Its errors are
# multiplied by 1 + this / the number of designs.
FEW_DESIGNS = 6
# The least of Brier's skill score, which is low even where most outcomes are called rightly.
GOOD_SKILL, ROUGH_SKILL = 0.5, 0.1
_HOW = {"good": "well", "rough": "roughly", "poor": "poorly"}
_POOR = " More results, or less noise, may help. Until then its answers are guesses."


class Evidence:
    """The rows of `beliefs` that are `known`. A *whole* one is finished, at the true fidelity."""

    def __init__(self, beliefs: Beliefs, known: Mask, parts: Parts) -> None:
        space, steps = beliefs.space, beliefs.steps[known]
        self._beliefs, self._parts, self._ids = beliefs, parts, beliefs.ids[known]
        self._xs = beliefs.xs[known]
        self.readings, self.is_last = beliefs.readings[known, 0], beliefs.is_last[known]
        self._contexts = np.column_stack([self._xs[:, parts.columns], steps])
        self.is_whole: Mask = steps == 0
        # What makes an evaluation whole, in words.
        self.whole = "run to the end"
        if space.fidelity:
            self.is_whole = self._contexts[:, 0] == parts.table[-1, 0]
            self.whole = f"at the true {space.fidelity}"
        self.has_context = bool(space.context or steps.any())

    @cached_property
    def groups(self) -> Indices:
        """For each row, the number of its step, level or scenario."""
        return np.unique(self._contexts, axis=0, return_inverse=True)[1].ravel()

    @cached_property
    def axes(self) -> list[int]:
        """The columns of the model's data that hold a step, a level or a scenario's setting."""
        free = self._beliefs.coordinates.encoding.free
        step = [len(self._beliefs.space)] * bool(self._beliefs.steps.any())
        return [*np.flatnonzero(np.isin(free, self._parts.columns)).tolist(), *step]

    @cached_property
    def scaled(self) -> Array:
        """The readings, halved and scaled to their range so that no square overflows."""
        return self.readings / 2 / float(np.ptp(self.readings / 2))

    @cached_property
    def offsets(self) -> Array:
        """Each of `scaled` less the mean of its group, which leaves what the design does."""
        means = np.bincount(self.groups, self.scaled) / np.bincount(self.groups)
        return self.scaled - means[self.groups]

    @cached_property
    def design_share(self) -> float:
        """The share of the readings' deviation that is not between steps, levels or scenarios."""
        return float(self.offsets.std() / self.scaled.std()) if self.has_context else 1.0

    @property
    def whole_designs(self) -> int:
        return len({x.tobytes() for x in self._parts.moved(self._xs[self.is_whole])})

    def inflation(self, tested: Validation) -> float:
        """How much wider the model's intervals must be to hold for new designs, when whole.

        The model calibrates them by leave-one-out, which the other rows of a design make too easy.
        """
        if not self.has_context:
            return 1.0
        misses = tested.measured / 2 - tested.predicted / 2
        sides = np.where(misses > 0, tested.high, tested.low) / 2 - tested.predicted / 2
        squares = np.divide(Z90 * misses, sides, out=np.zeros(len(sides)), where=sides != 0) ** 2
        # A result among near copies says little, so each counts by the width of its interval.
        weights = (tested.high / 2 - tested.low / 2) / float(np.ptp(self.readings / 2))
        groups = weights, weights * np.isin(tested.ids, self._ids[self.is_whole])
        means = [float(each @ squares / each.sum()) for each in groups if each.any()]
        few = FEW_DESIGNS / self.whole_designs if len(self._parts.required) > 1 else 0
        return math.sqrt(max([1, *means])) * (1 + few)


def validation(output: str, predictor: AnyPredictor, evidence: Evidence) -> Validation:
    """Cross-validation by clusters of designs. R² is 1 - MSE / the variance of the readings.

    That variance is within each step, level or scenario, so that knowing those apart earns
    nothing. Cheap results may be easy to predict and still mislead, so R² is at most that of the
    whole ones.
    """
    if isinstance(predictor, LatentPredictor):
        return _of_verdicts(output, predictor)
    data, unit = predictor.data, float(np.ptp(evidence.readings / 2))
    rows, belief = held_out(predictor, evidence.axes)
    if evidence.has_context:
        is_own = evidence.is_last[rows]
        rows, belief = rows[is_own], Belief(*np.array(belief)[:, is_own])
        offsets, is_whole = evidence.offsets[rows], evidence.is_whole[rows]
    else:  # Under drift the model has fewer rows than the evidence.
        offsets = data.readings[rows, 0] / 2 / unit - evidence.scaled.mean()
        is_whole = np.ones(len(rows), dtype=bool)
    measured, (predicted, _, low, high) = data.readings[rows, 0], belief
    sides = data.kinds[rows, 0] * (np.abs(data.kinds[rows, 0]) == 1)
    predicted = np.where(sides * (predicted - measured) > 0, measured, predicted)  # Rightly beyond.
    low = np.where(sides > 0, np.minimum(low, measured), low)
    high = np.where(sides < 0, np.maximum(high, measured), high)
    squares, wholes = ((predicted / 2 - measured / 2) / unit) ** 2, int(is_whole.sum())
    mse = float(squares.mean())
    r2 = 1 - mse / float(np.mean(offsets**2) or math.ulp(1))
    count = int(evidence.is_last.sum())
    tested = f"{len(rows):,} of {count:,} results" if len(rows) < count else f"{count} results"
    if not evidence.is_whole.all():
        tested += f", {wholes:,} of them {evidence.whole}"
        if wholes:
            mse = float(squares[is_whole].mean())
            spread = max(np.mean(offsets[is_whole] ** 2), _whole_variance(predictor, evidence))
            r2 = min(r2, 1 - mse / float(spread or math.ulp(1)))
    rmse = 2 * math.sqrt(mse) * unit
    is_good = r2 >= GOOD_R2 and wholes >= MIN_GOOD_RESULTS
    verdict: Any = "good" if is_good else "rough" if r2 >= ROUGH_R2 else "poor"
    message = (
        f"The model predicts {output} {_HOW[verdict]} for results that it has not seen: "
        f"its typical error is {short(rmse)}, and R² is {r2:.2f} ({tested})."
    )
    if verdict == "poor":
        message += _POOR
    coverage = float(np.mean((low <= measured) & (measured <= high)))
    table = data.ids[rows], measured, predicted, low, high
    return Validation(*table, r2, rmse, coverage, verdict, message)


def _of_verdicts(output: str, predictor: LatentPredictor) -> Validation:
    """Each comparison or test, by the chance that the model gives it from all the others.

    R² is Brier's skill score, against a coin or against the share that has passed. `ids` has the
    winners, or the tests, and `coverage` is the share of outcomes that were the likelier one.
    """
    rows, chances = predictor.left_out()
    measured = predictor.data.readings[rows, 0] if predictor.is_chance else np.ones(len(rows))
    predicted = np.where(measured > 0.5, chances, 1 - chances)
    mse, right = (
        float(np.mean((1 - chances) ** 2)) if len(rows) else 0.25,
        int((chances > 0.5).sum()),
    )
    r2 = 1 - mse / ((float(measured.var()) if predictor.is_chance else 0) or 0.25)
    is_good = r2 >= GOOD_SKILL and len(rows) >= 2 * MIN_GOOD_RESULTS
    verdict: Any = "good" if is_good else "rough" if r2 >= ROUGH_SKILL else "poor"
    what = "results" if predictor.is_chance else "comparisons"
    message = (
        f"The model predicts {output} {_HOW[verdict]} for {what} that it has not seen: "
        f"it gets {right:,} of {len(rows):,} right."
    )
    if not len(rows):
        message = f"It takes two rankings to test how well the model predicts {output}."
    elif not (predictor.is_chance or is_good):
        message += " The search asks for close calls, which are the hardest to predict."
    message += _POOR * (verdict == "poor")
    table = predictor.data.ids[rows], measured, predicted, predicted, predicted
    return Validation(*table, r2, math.sqrt(mse), right / max(len(rows), 1), verdict, message)


def _whole_variance(predictor: Predictor, evidence: Evidence) -> float:
    """Of what all designs would give if whole, as `scaled`. The whole ones are only the best."""
    points = predictor.data.points[evidence.is_last][:CHUNK].copy()
    points[:, evidence.axes] = predictor.data.points[evidence.is_whole][0, evidence.axes]
    return float(np.var(predictor.means(points) / 2 / np.ptp(evidence.readings / 2)))
