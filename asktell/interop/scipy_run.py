"""One call of `scipy_method`: its loop, and why it ended in SciPy's terms.

An iteration is one evaluation. There is always an `x`: with nothing feasible, the nearest miss.
The study is never marked as stopped, so a call with a smaller `tol` or a larger `maxfev` goes on.
"""

import enum
import inspect
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from asktell.arrays import Array
from asktell.drivers.options import check_optimizer_measured
from asktell.errors import StudyMismatch
from asktell.interop.scipy_bounds import whole_columns
from asktell.interop.scipy_constraints import Constraints
from asktell.interop.scipy_stopping import Contraction, Stall
from asktell.optimizer import Optimizer, session_of
from asktell.problem import checks
from asktell.results.view import View
from asktell.search.methods.local.iterate import VERIFICATION
from asktell.state.evaluation import ADDED_STAGE, Candidate, Evaluation

EVALUATIONS_PER_VARIABLE = 500
# The most points in a row that the equalities may lead to and that are ruled out. Then a run ends.
MAX_RULED_OUT = 30
# Evaluations in which a verification's Newton step is tried, and may move the window.
AFTER_VERIFYING = 5


class ScipyStatus(enum.IntEnum):
    FOUND = 0
    NOTHING_FOUND = 1
    NOT_CONVERGED = 2
    UNBOUNDED = 3
    # As SciPy's own methods report it.
    STOPPED_BY_CALLBACK = 99


class ScipyRun:
    def __init__(
        self,
        optimizer: Optimizer,
        objective: Callable[[Array], Any],
        rules: Constraints,
        tol: float | None,
        maxfev: int | None,
        limit: str,
    ) -> None:
        """`limit` is the caller's name for `maxfev`."""
        self._optimizer, self._objective, self._rules = optimizer, objective, rules
        self._session = session = session_of(optimizer)
        self._space, settings = session.space, session.settings
        self._steps, self._is_whole = settings.max_steps(self._space), whole_columns(self._space)
        self._tolerance: Contraction | Stall | None = None
        self._limit = limit
        if tol is not None:
            self._tolerance = (Contraction if settings.local else Stall)(tol, len(self._space))
        # The latest evaluation with which a local search verified its scales.
        self._verified = -1
        self._has_converged = self._was_stopped = False
        self._violations: dict[int, float] = {}
        self._evaluated: set[bytes] = set()
        self._last_x = np.array(settings.x0)
        self._nearest_miss = math.inf, math.nan, self._last_x
        with session.view() as view:
            self._count, budget = view.evaluations, view.budget
        self._check_study()
        self._recall(optimizer.result().history)
        self._maxfev = maxfev or budget or EVALUATIONS_PER_VARIABLE * len(self._space)
        if budget is not None and self._maxfev > budget:
            optimizer.extend(self._maxfev - budget)

    def go(self, callback: Callable[..., object] | None) -> None:
        wants_result = callback is not None and _takes_result(callback)
        ruled_out = 0
        while self._count < self._maxfev and not self._has_converged and ruled_out < MAX_RULED_OUT:
            if not (candidates := self._optimizer.ask(1)):
                return
            if not self._evaluate(candidates[0]):
                ruled_out += 1
                continue
            ruled_out = 0
            if callback is not None:
                state = self._state()
                try:
                    callback(intermediate_result=state) if wants_result else callback(state.x)
                except StopIteration:
                    self._was_stopped = True
                    return

    def result(self) -> OptimizeResult:
        result, final = self._optimizer.result(), self._state()
        with self._session.view() as view:
            status, result.message = self._ending(view)
        final.update(
            success=status is ScipyStatus.FOUND,
            status=int(status),
            message=result.message,
            asktell=result,
        )
        if self._session.is_noisy:
            final.update(stderr=result.stderr, count=result.count)
        return final

    def _evaluate(self, candidate: Candidate) -> bool:
        """False if the point is ruled out, which costs nothing."""
        x = candidate.x
        if x.tobytes() not in self._evaluated:  # A repeat that moved again would look like noise.
            x = self._rules.projected(x, *self._box())
        if not self._rules.allow(x):
            self._optimizer.cancel(candidate, "The equalities lead to a point ruled out.")
            return False
        excesses, violation = self._rules.measure(x)
        value = self._objective(x.copy())
        value = checks.number(
            np.ravel(value)[0] if np.size(value) == 1 and np.ndim(value) else value,
            "The objective's value",
        )
        self._optimizer.tell(candidate, value, params=x, constraints=excesses or None)
        self._count, self._last_x = self._count + 1, x
        self._violations[candidate.id] = violation
        self._evaluated.add(x.tobytes())
        if math.isfinite(value) and violation < self._nearest_miss[0]:
            self._nearest_miss = violation, value, x
        if self._tolerance is not None and (best := self._optimizer.best):
            with self._session.view() as view:
                stage = view.stage(candidate.id)
            self._judge(candidate.id, stage, (x, value, best.x, best.value))
        return True

    def _check_study(self) -> None:
        """A file cannot hold the constraints, so its results may have been for others."""
        check_optimizer_measured(self._optimizer)
        settings = self._session.settings
        if settings.budget_in or settings.steps:
            raise StudyMismatch(
                "scipy_method counts whole calls of one function, and this study has steps or "
                "budget_in. Go on with asktell.minimize."
            )
        if best := self._optimizer.best:
            excesses, violation = self._rules.measure(best.x)
            self._violations[best.id] = violation
            if max(excesses, default=0) > 0 and not self._session.is_noisy:
                raise StudyMismatch(
                    f"The study's best point misses a constraint by {violation:.3g}, so its "
                    "results are for other constraints or another catol. Use those, or a new study."
                )

    def _recall(self, history: Sequence[Evaluation]) -> None:
        """Stand where the run that left these results in the study stood."""
        lowest: tuple[Array, float] | None = None
        for each in history:
            value = math.nan if each.value is None else each.value
            if each.stage != ADDED_STAGE:
                self._last_x = each.x
                self._evaluated.add(each.x.tobytes())
            if each.feasible and (lowest is None or value < lowest[1]):
                lowest = each.x, value
            if lowest is not None:
                self._judge(each.id, each.stage, (each.x, value, *lowest))
        if lowest is None and (completed := [e for e in history if e.value is not None]):
            nearest = min(completed, key=_largest_excess)
            self._nearest_miss = self._rules.measure(nearest.x)[1], nearest.value or 0.0, nearest.x

    def _box(self) -> tuple[Array, Array]:
        """Within which a point may be moved onto the equalities. Whole numbers stay put."""
        low, high = self._space.low, self._space.high
        if self._steps is not None:
            low = np.maximum(low, np.nextafter(self._last_x - self._steps, math.inf))
            high = np.minimum(high, np.nextafter(self._last_x + self._steps, -math.inf))
        return low, np.where(self._is_whole, low, high)

    def _judge(self, id: int, stage: str, latest: tuple[Array, float, Array, float]) -> None:
        """`latest` has an evaluation's point and value, and then the best ones."""
        if self._tolerance is None:
            return
        self._verified = id if stage == VERIFICATION else self._verified
        with self._session.view() as view:
            is_verified = view.first_id_of_epoch <= self._verified < id - AFTER_VERIFYING
            is_trusted = is_verified or not (
                view.settings.local and view.settings.strategy == "auto"
            )
        # Noise hides convergence, and a drifting objective has none.
        is_met = self._tolerance.is_met_after(*latest)
        self._has_converged = is_met and is_trusted and not self._session.is_noisy

    def _state(self) -> OptimizeResult:
        violation, value, x = self._nearest_miss
        if best := self._optimizer.best:
            if best.id not in self._violations:
                self._violations[best.id] = self._rules.measure(best.x)[1]
            violation, value, x = self._violations[best.id], best.value, best.x
        state = OptimizeResult()
        state.update(x=x.copy(), fun=value, maxcv=violation, nfev=self._count, nit=self._count)
        return state

    def _ending(self, view: View) -> tuple[ScipyStatus, str]:
        """A success has a feasible point, and has met a rule for stopping that the caller set."""
        if self._was_stopped:
            return ScipyStatus.STOPPED_BY_CALLBACK, "`callback` raised `StopIteration`."
        if view.ended == "unbounded":
            return ScipyStatus.UNBOUNDED, view.message()
        is_finished, message = self._reason(view)
        if not view.best:
            return ScipyStatus.NOTHING_FOUND, message
        return ScipyStatus.FOUND if is_finished else ScipyStatus.NOT_CONVERGED, message

    def _reason(self, view: View) -> tuple[bool, str]:
        """Whether the search has done what was asked of it, and why it ended."""
        settings, is_noisy = view.settings, self._session.is_noisy
        if self._tolerance is not None and self._has_converged:
            return True, self._tolerance.message
        # Only a search of the whole box with no `tol` is meant to run until it has no more.
        must_converge = settings.local or self._tolerance is not None
        if view.reached_target or view.is_out_of_patience:
            return True, view.message()
        if view.ended == "returned":
            is_verified = settings.local and settings.strategy == "auto"
            return is_verified or self._tolerance is None, view.message()
        if view.covers_the_grid and not (is_noisy or view.pending):
            return True, view.message()
        if self._count >= self._maxfev:
            if not (must_converge and view.best):
                return True, view.message("The budget is spent.")
            why = f"The search had not converged after {self._limit}={self._maxfev} evaluations."
            if is_noisy:
                return False, f"{why} Under noise or drift it cannot tell that it has."
            return False, f"{why} Raise {self._limit}, or give a larger tol."
        if view.pending:
            why = f"Candidates {checks.shown(list(view.pending))} were asked elsewhere."
            return False, f"{why} Tell, cancel or release them, and call again."
        if self._rules.restricts and not (view.halted or view.ended == "stalled"):
            return False, (
                f"After {self._count} evaluations no further point was found that meets the "
                "constraints marked keep_feasible. Give a narrow band as an equality, or drop "
                "keep_feasible."
            )
        return False, view.message()


def _largest_excess(evaluation: Evaluation) -> float:
    excesses: Any = evaluation.constraints
    return max((math.inf if each is None else each for each in excesses), default=0.0)


def _takes_result(callback: Callable[..., object]) -> bool:
    try:
        return list(inspect.signature(callback).parameters) == ["intermediate_result"]
    except ValueError:  # Some built-in functions have no signature.
        return False
