"""asktell as an Optuna sampler.

The Optuna study is the only record. Before each trial the sampler reads the trials, whoever ran
them, and whenever the space or its conditions change it starts a new optimizer from all of them.
The samplers of several processes take turns, and each repeats the others' steps on its own copy.
"""

import secrets
import threading
import zlib
from collections import Counter
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler, PartialFixedSampler
from optuna.study import Study
from optuna.trial import FrozenTrial

from asktell.interop import optuna_space
from asktell.interop.optuna_follower import Follower
from asktell.interop.optuna_search import MAX_DRAWS, objectives
from asktell.interop.optuna_turns import Turn, TurnLog
from asktell.problem.settings import Settings
from asktell.problem.space import Space
from asktell.search.protocol import Strategy

# The most steps that a sampler repeats to join a search. Beyond them it starts another.
MAX_JOINED = 64


class OptunaSampler(BaseSampler):
    """An Optuna sampler that lets asktell choose the trials. It needs the `optuna` extra.

    It works with conditional parameters, pruners, constraints and up to six objectives. It learns
    from every trial in the study, whoever chose it. Threads and processes that share a study also
    share one search. Optuna calls the sampler's methods, so you never need to.

    Args:
        seed: As for `Optimizer`.
        budget: How many trials the study will have in all, including those that it already has.
            Optuna does not tell a sampler this number, and the search uses it to pace itself.
            Without it, or beyond it, the search is open-ended.
        strategy: As for `Optimizer`. `"masotti"` takes only one objective.
        noisy: As for `Optimizer`. If it is not set, up to two trials may repeat an earlier one,
            to find out whether the objective is noisy. Pruned trials do not count as evidence.

    Raises:
        InvalidValue: An argument has a value that `Optimizer` would refuse.

    Examples:
        >>> import optuna
        >>> from asktell.interop import OptunaSampler
        >>> study = optuna.create_study(sampler=OptunaSampler(budget=3))
        >>> study.optimize(lambda trial: trial.suggest_float("x", -5, 5) ** 2, n_trials=3)
        >>> list(study.best_params)
        ['x']
    """

    def __init__(
        self,
        *,
        seed: int | None = None,
        budget: int | None = None,
        strategy: str | Strategy = "auto",
        noisy: bool | None = None,
    ) -> None:
        seed = secrets.randbits(32) if seed is None else seed
        given = {"seed": seed, "strategy": strategy, "noisy": noisy, "budget": budget}
        given = {name: each for name, each in given.items() if each is not None}
        # Checked now, and not in the middle of the second trial.
        self.__setstate__({"settings": Settings.checked(Space([(0, 1)]), given)})

    def __getstate__(self) -> dict[str, Any]:
        return {"settings": self._settings}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._settings: Settings = state["settings"]
        self._lock = threading.Lock()
        self._log: TurnLog | None = None
        self._follower: Follower | None = None
        # The step at which the follower's search began, and the point of each trial under way.
        self._first_step = 0
        self._points: dict[int, dict[str, float]] = {}

    def before_trial(self, study: Study, trial: FrozenTrial) -> None:
        """Refuses objectives that the strategy cannot take, before a trial is spent."""
        if (count := len(study.directions)) > 1:
            given = {"strategy": self._settings.strategy, "objectives": objectives(count)}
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
            if self._log is None or not self._log.is_of(study):
                self._log, self._follower, self._points = TurnLog(study), None, {}
            if trial.number not in self._points:
                self._take_turn(self._log, study, trial)
            point = self._points[trial.number]
            if not self._suits(point.get(param_name), param_name, param_distribution):
                point[param_name] = self._drawn(self._log, trial, param_name, param_distribution)
            return optuna_space.nearest_allowed(point[param_name], param_distribution)

    def _suits(self, setting: float | None, name: str, distribution: BaseDistribution) -> bool:
        parameter = self._follower.parameters.get(name) if self._follower else None
        is_clipped = parameter is not None and parameter.keeps_changing
        return setting is not None and (is_clipped or optuna_space.is_within(setting, distribution))

    def _drawn(
        self, log: TurnLog, trial: FrozenTrial, name: str, distribution: BaseDistribution
    ) -> float:
        """At random, but away from the running trials that have so far had the same settings."""
        own, others = optuna_space.settings_of(trial), map(optuna_space.settings_of, log.running())
        taken = Counter(each.get(name) for each in others if own.items() <= each.items())
        key = self._settings.seed, trial.number, zlib.crc32(name.encode(errors="replace"))
        draws = optuna_space.drawn_from(distribution, np.random.default_rng(key), MAX_DRAWS)
        return min(draws, key=taken.__getitem__)

    def _take_turn(self, log: TurnLog, study: Study, trial: FrozenTrial) -> None:
        # If anything below raises, the next call starts afresh from the study.
        follower, self._follower, seed = self._follower, None, None
        is_new = follower is None
        with log.queueing(trial) as turns:
            for turn in turns:
                if turn is None:
                    follower = None
                    break
                if turn.seed is not None and (follower or log.steps - turn.step <= MAX_JOINED):
                    follower = Follower(study.directions, self._settings, turn.seed)
                    self._first_step = turn.step
                if follower:
                    follower.follow(turn, log.trials)
            # Samplers that have parted try again, ever more rarely, since they may never agree.
            is_due = is_new or log.steps > 2 * self._first_step
            if follower is None or (is_due and not follower.is_in_step):
                seed, self._first_step = self._settings.seed, log.steps
                follower = Follower(study.directions, self._settings, seed)
            progress = log.progress
            follower.read(log.trials, progress, log.steps)
            fixed = follower.fixed(trial, _fixed_values(study, trial))
            point = follower.choose(trial.number, fixed)
            log.publish(trial, Turn(trial.number, log.steps, seed, progress, fixed, point))
        self._points = {n: self._points[n] for n, _ in progress.unfinished if n in self._points}
        self._follower, self._points[trial.number] = follower, point


def _fixed_values(study: Study, trial: FrozenTrial) -> dict[str, Any]:
    """What a trial gets without the sampler being asked. Optuna has no public way to say."""
    values: dict[str, Any] = {}
    sampler = study.sampler
    while isinstance(sampler, PartialFixedSampler):
        values, sampler = sampler._fixed_params | values, sampler._base_sampler
    return values | dict(trial.system_attrs.get("fixed_params", {}))
