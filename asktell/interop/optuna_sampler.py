"""asktell as an Optuna sampler.

The Optuna study is the only record. Before each trial the sampler reads the trials that have ended,
whoever ran them, and whenever the space changes it starts a new optimizer from all of them. So
resuming, unpickling, enqueued trials and other processes are all one case.
"""

import bisect
import math
import secrets
import threading
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler
from optuna.study import Study, StudyDirection
from optuna.trial import FrozenTrial, TrialState

from asktell.interop import optuna_space
from asktell.interop.optuna_space import Parameter
from asktell.optimizer import Optimizer
from asktell.problem.cube import Cube
from asktell.problem.settings import Settings
from asktell.problem.space import Space
from asktell.problem.variables import Integer, Variable
from asktell.search.protocol import Strategy
from asktell.state.evaluation import Candidate


class OptunaSampler(BaseSampler):
    """Use it as `optuna.create_study(sampler=OptunaSampler(seed=1))`.

    budget: how many trials the study will have in all, since Optuna does not tell a sampler. It
        lets the search pace itself. Without it, or beyond it, the search is open-ended.
    seed, strategy, noisy: as for `Optimizer`.
    """

    def __init__(
        self,
        *,
        seed: int | None = None,
        budget: int | None = None,
        strategy: str | Strategy = "auto",
        noisy: bool = False,
    ) -> None:
        seed = secrets.randbits(32) if seed is None else seed
        given = {"seed": seed, "strategy": strategy, "noisy": noisy}
        given |= {} if budget is None else {"budget": budget}
        # Checked now, and not in the middle of the second trial.
        self.__setstate__({"settings": Settings.checked(Space([(0, 1)]), given)})

    def __getstate__(self) -> dict[str, Any]:
        return {"settings": self._settings}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._settings: Settings = state["settings"]
        self._lock = threading.Lock()
        self._follower: _Follower | None = None

    def before_trial(self, study: Study, trial: FrozenTrial) -> None:
        """Refuses objectives that the strategy cannot take, before a trial is spent."""
        if (count := len(study.directions)) > 1:
            given = {"strategy": self._settings.strategy, "objectives": _objectives(count)}
            Settings.checked(Space([(0, 1)]), given)

    # Optuna fixes a relative space before it knows what a trial will ask for. Answering one
    # parameter at a time, from one point for each trial, copes with whatever the trial asks.
    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        return {}

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        """The space is empty unless another sampler, which wraps this one, has chosen it."""
        named = search_space.items()
        return {name: self.sample_independent(study, trial, name, each) for name, each in named}

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        with self._lock:
            # If anything below raises, the next call starts afresh from the study.
            follower, self._follower = self._follower, None
            if follower is None or not follower.follows(study):
                follower = _Follower(study, self._settings)
            setting = follower.setting(trial.number, param_name, param_distribution)
            self._follower = follower
            return setting


class _Follower:
    """Keeps one optimizer in step with one study."""

    def __init__(self, study: Study, settings: Settings) -> None:
        # Through the storage, since under Hyperband `study` shows only one bracket's trials.
        self._source = study._storage, study._study_id, study.study_name
        self._settings = settings
        self._signs = [-1 if each == StudyDirection.MAXIMIZE else 1 for each in study.directions]
        self._trials_seen = 0
        self._unfinished: list[int] = []
        self._results: list[tuple[FrozenTrial, list[float]]] = []
        self._completed_costs: list[float] = []
        self._parameters: dict[str, Parameter] = {}
        self._constraints: dict[str, None] = {}
        self._search: _Search | None = None
        self._points: dict[int, dict[str, float]] = {}

    def follows(self, study: Study) -> bool:
        return self._source == (study._storage, study._study_id, study.study_name)

    def setting(self, number: int, name: str, distribution: BaseDistribution) -> Any:
        if number not in self._points:
            self._catch_up(number)
            self._points[number] = self._search.ask(number) if self._search else {}
        setting = self._points[number].get(name)
        if setting is None or not (
            optuna_space.is_within(setting, distribution) or self._parameters[name].keeps_changing
        ):
            key = self._settings.seed, number, zlib.crc32(name.encode(errors="replace"))
            setting = optuna_space.drawn_from(distribution, np.random.default_rng(key))
        return optuna_space.nearest_allowed(setting, distribution)

    def _catch_up(self, number: int) -> None:
        storage, study_id, _ = self._source
        trials = storage.get_all_trials(study_id, deepcopy=False)
        unread = [trials[at] for at in (*self._unfinished, *range(self._trials_seen, len(trials)))]
        self._trials_seen = len(trials)
        self._unfinished = [trial.number for trial in unread if not trial.state.is_finished()]
        known = len(self._results)
        for trial in unread:
            if trial.state.is_finished():
                self._read(trial)
        if not self._parameters:
            return
        variables = {name: parameter.variable for name, parameter in self._parameters.items()}
        left = max((self._settings.budget or 0) - number, 0) or None
        if self._search is None or not self._search.suits(variables, list(self._constraints), left):
            # The trial's number keeps a resumed study, or another process, off the same points.
            seed = self._settings.seed << 32 | number
            self._search = _Search(
                variables, len(self._signs), list(self._constraints), left, seed, self._settings
            )
            known = 0
        for trial, costs in self._results[known:]:
            self._search.learn(trial, costs)

    def _read(self, trial: FrozenTrial) -> None:
        self._points.pop(trial.number, None)
        if not trial.params:
            return
        for name, distribution in trial.distributions.items():
            if name not in self._parameters:
                self._parameters[name] = Parameter(distribution)
            self._parameters[name].see(distribution)
        self._constraints |= dict.fromkeys(_constraints_of(trial))
        values = trial.values or [math.nan] * len(self._signs)
        cost, *others = (sign * value for sign, value in zip(self._signs, values, strict=True))
        costs = self._completed_costs
        if trial.state == TrialState.PRUNED:
            # An early report is no final value. It only says that the trial was below par.
            cost = max(cost, costs[len(costs) // 2]) if costs and math.isfinite(cost) else math.nan
        elif math.isfinite(cost):
            bisect.insort(costs, cost)
        self._results.append((trial, [cost, *others]))


class _Search:
    """The optimizer for one space. It minimizes costs, and knows its variables by position."""

    def __init__(
        self,
        variables: dict[str, Variable],
        objective_count: int,
        constraints: Sequence[str],
        budget: int | None,
        seed: int,
        settings: Settings,
    ) -> None:
        self._variables, self._constraints, self._is_paced = variables, constraints, bool(budget)
        space = list(variables.values())
        self._objectives = _objectives(objective_count)
        self._optimizer = Optimizer(
            space,
            objectives=self._objectives,
            budget=budget,
            seed=seed,
            strategy=settings.strategy,
            noisy=settings.noisy,
        )
        self._cube, self._rng = Cube(Space(space)), np.random.default_rng(seed)
        self._candidates: dict[int, Candidate] = {}

    def suits(
        self, variables: dict[str, Variable], constraints: Sequence[str], budget: int | None
    ) -> bool:
        same = variables == self._variables and constraints == self._constraints
        return same and not (self._is_paced and budget is None)

    def ask(self, number: int) -> dict[str, float]:
        """Nothing if the search must wait or has tried every point, for Optuna cannot wait."""
        for candidate in self._optimizer.ask(1):
            self._candidates[number] = candidate
            return dict(zip(self._variables, candidate.x.tolist(), strict=True))
        return {}

    def learn(self, trial: FrozenTrial, costs: list[float]) -> None:
        candidate = self._candidates.pop(trial.number, None)
        # A parameter that the trial never asked for had no effect, so any setting of it is true.
        x = candidate.x if candidate else optuna_space.drawn(self._cube, self._rng)
        for at, (name, variable) in enumerate(self._variables.items()):
            if name in trial.params:
                setting = trial.distributions[name].to_internal_repr(trial.params[name])
                x[at] = round(setting) if isinstance(variable, Integer) else setting
        # To Optuna, a constraint that was not set is met.
        measured = _constraints_of(trial)
        excesses = [max(measured.get(name, 0.0), -1e100) for name in self._constraints] or None
        named = dict(zip(self._objectives, costs, strict=True))
        if candidate:
            self._optimizer.tell(candidate, named, params=x, constraints=excesses)
        else:
            self._optimizer.add(x, named, constraints=excesses)


def _objectives(count: int) -> dict[str, Any]:
    """Optuna's values have no names. Each is told as a cost."""
    return {f"value_{at}": "min" for at in range(count)}


def _constraints_of(trial: FrozenTrial) -> dict[str, float]:
    return getattr(trial, "constraints", {})  # Optuna 4 has none.
