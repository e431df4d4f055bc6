"""asktell as a generator of the gest-api standard, which Xopt and libEnsemble share.

The standard wants a ValueError for what a generator cannot do. A call that raises changes nothing.
"""

import math
import numbers
import os
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np
from gest_api import Generator
from gest_api import vocs as standard

from asktell.errors import InvalidType, InvalidValue
from asktell.optimizer import Optimizer, session_of
from asktell.problem import checks
from asktell.problem.constraints import Bounds
from asktell.problem.variables import Choice, Integer, Levels, Real, Variable
from asktell.results.view import View
from asktell.state.evaluation import ADDED_STAGE
from asktell.state.raw_reading import RawReading


class GestGenerator(Generator):  # type: ignore[misc]
    """A gest-api generator, as Xopt and libEnsemble take it. It needs the `gest` extra.

    The `VOCS` states the problem, and is read as follows:

    - It needs one to six objectives, each to minimize or maximize. With no objective, it needs
      constraints to meet.
    - A discrete variable of numbers is searched in order, and any other is a `Choice`.
    - A contextual variable is `given`: the points leave it out, and each result must state it. It
      needs a finite domain.
    - If every variable has a `default_value`, that point comes first. An infinite domain,
      `max_step` and `local` need such a point, or `x0`.
    - Observables that are numbers or text are kept in each evaluation's `info`.

    Args:
        vocs: The variables, objectives, constraints, constants and observables.
        **keywords: Those of `Optimizer`, such as `budget`, `batch_size` and `study`, apart from
            what the `VOCS` states. With `scenarios`, each point also has the settings of its
            scenario. With `budget_in`, each result states its price under that name.

    Attributes:
        optimizer: The `Optimizer` inside, for `best`, `done` and `result()`.
        returns_id: Always `True`, since each point has an `_id`.

    Raises:
        InvalidValue: The `VOCS` has an array variable, or breaks a rule above. `steps` is refused
            too, since the standard cannot stop an evaluation. A `VOCS` cannot declare a fidelity.

    Examples:
        >>> from gest_api.vocs import VOCS
        >>> from asktell.interop import GestGenerator
        >>> vocs = VOCS(variables={"x": [-2, 2]}, objectives={"f": "MINIMIZE"})
        >>> generator = GestGenerator(vocs, budget=3)
        >>> while points := generator.suggest():
        ...     generator.ingest([point | {"f": point["x"] ** 2} for point in points])
        >>> generator.optimizer.result().nfev
        3
    """

    returns_id = True

    def __init__(self, vocs: standard.VOCS, **keywords: Any) -> None:
        super().__init__(vocs)
        self.vocs = vocs
        from_vocs: dict[str, Any] = {
            "objectives": {name: _sense(aim) for name, aim in vocs.objectives.items()},
            "constraints": {name: _bounds(each) for name, each in vocs.constraints.items()},
        }
        for name in {"objective", "maximize", *from_vocs} & keywords.keys():
            raise InvalidValue(f"GestGenerator takes {name} from the VOCS, not as a keyword.")
        if keywords.get("steps") is not None:
            raise InvalidValue(
                "gest-api cannot stop an evaluation that has begun, so leave steps out."
            )
        if checks.is_list(scenarios := keywords.get("scenarios", ())):
            named = {name for each in scenarios for name in checks.by_name(each) or ()}
            for name in named & vocs.constants.keys():
                raise InvalidValue(f"The scenarios set {name!r}, so take it out of the constants.")
        defaults = {name: each.default_value for name, each in vocs.variables.items()}
        if None not in defaults.values():
            keywords.setdefault("x0", defaults)
        space = {name: _variable(name, each) for name, each in vocs.variables.items()}
        space |= _stored_choices(vocs, keywords.get("study"))
        self.optimizer = Optimizer(space, **from_vocs, **keywords)
        self._session = session_of(self.optimizer)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Xopt copies its generator. A run cannot be in two places, so the copy is this one."""
        return self

    def _validate_vocs(self, vocs: standard.VOCS) -> None:
        if not isinstance(vocs, standard.VOCS):
            raise InvalidType(f"GestGenerator needs a gest_api VOCS, not {checks.shown(vocs)}.")
        has_aim = vocs.objectives or vocs.constraints
        if not has_aim or any(_sense(aim) is None for aim in vocs.objectives.values()):
            raise InvalidValue(
                "GestGenerator needs at least one objective or constraint, and each objective to "
                "MINIMIZE or MAXIMIZE. Make any others constraints or observables."
            )

    def suggest(self, num_points: int | None = None) -> list[dict[str, Any]]:
        """Return points to evaluate.

        Args:
            num_points: The exact number of points. Without it you get up to `batch_size` points,
                and none if the search must wait for results or the run is over.

        Returns:
            A dict for each point, with its settings, the constants and an `_id`.

        Raises:
            InvalidValue: Fewer than `num_points` are available. No point is lost. `budget` is a
                hard limit, so leave it out or allow a margin if the caller decides when to stop.

        Examples:
            >>> from gest_api.vocs import VOCS
            >>> from asktell.interop import GestGenerator
            >>> vocs = VOCS(variables={"x": [-2, 2]}, objectives={"f": "MINIMIZE"})
            >>> GestGenerator(vocs).suggest(2)
            [{'x': ..., '_id': 0}, {'x': ..., '_id': 1}]
        """
        count = self._session.settings.batch_size if num_points is None else num_points
        candidates = self.optimizer.ask(count)
        if num_points is not None and len(candidates) < num_points:
            for candidate in candidates:
                self.optimizer.release(candidate)
            raise InvalidValue(
                f"Only {len(candidates)} of {num_points} points can be suggested: the run is "
                "at its end, or the search waits for results. Ask for fewer."
            )
        constants = {name: constant.value for name, constant in self.vocs.constants.items()}
        given = self._session.space.given
        return [
            {k: v for k, v in each.params.items() if k not in given} | constants | {"_id": each.id}
            for each in candidates
        ]

    def ingest(self, results: list[dict[str, Any]]) -> None:
        """Record results. If one of them is refused, none is recorded.

        Args:
            results: A dict for each result, with the point's entries and the readings. An
                objective of `None` or NaN is a failure. A result without an `_id` is matched to a
                pending point with the same settings, or else added at no cost.

        Raises:
            InvalidType: A result is not a dict.
            InvalidValue: A result lacks an objective, or its `_id` is unknown or occurs twice.

        Examples:
            >>> from gest_api.vocs import VOCS
            >>> from asktell.interop import GestGenerator
            >>> vocs = VOCS(variables={"x": [-2, 2]}, objectives={"f": "MINIMIZE"})
            >>> generator = GestGenerator(vocs)
            >>> [point] = generator.suggest(1)
            >>> generator.ingest([point | {"f": 0.25}])
            >>> generator.optimizer.best.value
            0.25
        """
        with self.optimizer.transaction(), self._session.view() as view:
            for id, reading in self._checked(results, view):
                if id is None:
                    self._session.add(reading)
                else:
                    self._session.tell(id, reading)

    def finalize(self) -> None:
        """Close the study, if there is one. The results can still be read.

        Examples:
            >>> from gest_api.vocs import VOCS
            >>> from asktell.interop import GestGenerator
            >>> vocs = VOCS(variables={"x": [-2, 2]}, objectives={"f": "MINIMIZE"})
            >>> generator = GestGenerator(vocs, study="run.db")
            >>> generator.finalize()
        """
        self.optimizer.close()

    def generate(self, n_candidates: int) -> list[dict[str, Any]]:
        """Do the same as `suggest`, under the name that `AsynchronousXopt` calls.

        Args:
            n_candidates: The exact number of points.

        Returns:
            A dict for each point, as from `suggest`.

        Raises:
            InvalidValue: Fewer than `n_candidates` points are available.

        Examples:
            >>> from gest_api.vocs import VOCS
            >>> from asktell.interop import GestGenerator
            >>> vocs = VOCS(variables={"x": [-2, 2]}, objectives={"f": "MINIMIZE"})
            >>> len(GestGenerator(vocs).generate(2))
            2
        """
        return self.suggest(n_candidates)

    def add_data(self, new_data: Any) -> None:
        """Add earlier results at no cost. Xopt calls this with the table of `Xopt(data=...)`.

        Rows that the study already holds are skipped, so the same script can be run again. An
        `_id` from another run is ignored.

        Args:
            new_data: A pandas table with a column for each variable and each reading.

        Raises:
            InvalidValue: A row is refused, as in `ingest`.

        Examples:
            >>> import pandas as pd
            >>> from gest_api.vocs import VOCS
            >>> from asktell.interop import GestGenerator
            >>> vocs = VOCS(variables={"x": [-2, 2]}, objectives={"f": "MINIMIZE"})
            >>> generator = GestGenerator(vocs)
            >>> generator.add_data(pd.DataFrame({"x": [-1, 0.5], "f": [1, 0.25]}))
            >>> generator.optimizer.best.params
            {'x': 0.5}
        """
        rows, results = [] if new_data is None else new_data.to_dict(orient="records"), []
        names, history = self._needed, self.optimizer.result().history
        added = Counter(
            _digits([*each.x, *(each.values.get(name) for name in names)])
            for each in history
            if each.stage == ADDED_STAGE
        )
        with self._session.view() as view:
            for row in rows:
                id, reading = self._read(row)
                if id is None or not _is_result_of(id, reading, view):
                    row.pop("_id", None)
                    key = _digits([*view.space.read(reading.params), *map(row.get, names)])
                    added[key] -= 1
                    if added[key] >= 0:
                        continue
                results.append(row)
        self.ingest(results)

    @property
    def _needed(self) -> list[str]:
        """The readings without which a result is a failure."""
        return list(self.vocs.objectives or self.vocs.constraints)

    def _checked(
        self, results: list[dict[str, Any]], view: View
    ) -> list[tuple[int | None, RawReading]]:
        """The results as the optimizer takes them, once it is sure to take them all."""
        chosen = [not variable.given for variable in view.space.variables.values()]
        # A table of single precision gives a point back rounded.
        with np.errstate(over="ignore"):
            open_ids = {
                view.suggested(id)[chosen].astype(kind).astype(float).tobytes(): id
                for kind in (np.float32, float)
                for id in view.pending
            }
        readings: list[tuple[int | None, RawReading]] = []
        told: set[int] = set()
        for result in results:
            id, reading = self._read(result)
            if id is None:  # A caller that drops the id still means the point that it was given.
                id = open_ids.pop(view.space.read(reading.params)[chosen].tobytes(), None)
                id = None if id in told else id
            self._session.check(id, reading)
            if id in told:
                raise InvalidValue(f"Two of the results have the _id {id}.")
            if id is not None:
                told.add(id)
            readings.append((id, reading))
        return readings

    def _read(self, result: Any) -> tuple[int | None, RawReading]:
        if not isinstance(result, Mapping):
            raise InvalidType(f"ingest takes a list of dicts, and got {checks.shown(result)}.")
        # Xopt leaves the outputs out when an evaluation raises.
        for name in self._needed:
            if name not in result and not result.get("xopt_error"):
                raise InvalidValue(f"A result has no {name!r}. For a failure, give NaN.")
        id, values = result.get("_id"), {name: result.get(name) for name in self.vocs.objectives}
        settings = self._session.settings
        if (price := settings.budget_in) in result and price not in self.vocs.constraints:
            values[price] = result[price]
        variables = *self.vocs.variables, *settings.space.scenario_names
        # In a table that mixes them, results from elsewhere have NaN for an id.
        has_id = id is not None and not checks.is_missing(id)
        observed = {name: _plain(result.get(name)) for name in self.vocs.observables}
        return checks.whole(id, "The _id") if has_id else None, RawReading(
            {name: math.nan if value is None else value for name, value in values.items()},
            {name: result.get(name) for name in self.vocs.constraints} or None,
            {name: result[name] for name in variables if name in result},
            {k: v for k, v in observed.items() if isinstance(v, numbers.Real | str)} or None,
            is_final=True,
        )


def _is_result_of(id: int, reading: RawReading, view: View) -> bool:
    if not 0 <= id < view.count:
        return False
    # A table that was saved as text may have lost its last digits.
    return bool(np.allclose(view.space.read(reading.params), view.x(id), rtol=1e-9, atol=0))


def _digits(row: list[Any]) -> tuple[str, ...]:
    """A row as a table that was saved as text would keep it. All failures read alike."""
    is_measured = (checks.is_number(each) and math.isfinite(each) for each in row)
    return tuple(f"{each:.9g}" if ok else "" for each, ok in zip(row, is_measured, strict=True))


def _stored_choices(vocs: standard.VOCS, study: Any) -> dict[str, Variable]:
    """A study that holds a discrete variable as a choice goes on with it, in the same order."""
    listed = {n: v.values for n, v in vocs.variables.items() if hasattr(v, "values")}
    is_stored = isinstance(study, str | os.PathLike) and Path(study).is_file()
    if not (listed and is_stored and Path(study).stat().st_size):
        return {}
    with Optimizer.open(study) as optimizer:
        stored = session_of(optimizer).space.variables
    return {
        name: Choice(variable.listed)
        for name, variable in stored.items()
        if isinstance(variable, Choice) and set(variable.listed) == listed.get(name)
    }


def _plain(value: Any) -> Any:
    """A NumPy scalar as Python's own."""
    if isinstance(value, np.floating):
        return float(value)  # The item of a long double is still one.
    return value.item() if isinstance(value, np.generic) else value


def _sense(aim: Any) -> str | None:
    if isinstance(aim, standard.MaximizeObjective):
        return "max"
    return "min" if isinstance(aim, standard.MinimizeObjective) else None


def _variable(name: str, given: Any) -> Variable:
    if isinstance(given, standard.DiscreteVariable):
        return _discrete(set(map(_plain, given.values)))
    is_continuous = isinstance(given, standard.ContinuousVariable)
    dtype = np.dtype(given.dtype)
    if not is_continuous or dtype.shape:
        raise InvalidValue(
            f"GestGenerator cannot search {name!r}: it takes continuous and discrete variables "
            "that are single values, not arrays."
        )
    low, high = given.domain
    if isinstance(given, standard.ContextualVariable):
        if not math.isfinite(high - low):
            raise InvalidValue(f"Give the contextual variable {name!r} a finite domain.")
        return Real(low, high, given=True)
    return Integer(np.ceil(low), np.floor(high)) if dtype.kind in "iu" else Real(low, high)


def _discrete(values: set[Any]) -> Variable:
    """Numbers keep their order. A set has none, so the rest are sorted."""
    if not all(type(value) in (int, float) for value in values):
        return Choice(sorted(values, key=repr))
    ordered = sorted(values)
    steps = set(np.diff(ordered).tolist())
    if len(steps) == 1 and all(type(value) is int for value in ordered):
        return Integer(ordered[0], ordered[-1], step=steps.pop())
    return Levels(ordered) if len(ordered) > 2 else Choice(ordered)


def _bounds(constraint: Any) -> Bounds:
    # The standard's LESS_THAN and GREATER_THAN are strict.
    if isinstance(constraint, standard.LessThanConstraint):
        return None, math.nextafter(constraint.value, -math.inf)
    if isinstance(constraint, standard.GreaterThanConstraint):
        return math.nextafter(constraint.value, math.inf), None
    if isinstance(constraint, standard.BoundsConstraint):
        return constraint.range[0], constraint.range[1]
    raise InvalidValue(f"GestGenerator does not know the constraint {checks.shown(constraint)}.")
