"""Keeps one optimizer in step with an Optuna study.

It reads the study only as far as a `TrialCounts` says. So two followers that have one seed and are
given the same turns choose the same points, in whatever process and however much later.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import islice
from typing import Any

from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from asktell.interop import optuna_space
from asktell.interop.optuna_conditions import InferredConditions
from asktell.interop.optuna_models import TriedModels
from asktell.interop.optuna_pruned import FinalCosts
from asktell.interop.optuna_search import Search, TrialOutcome, TrialProblem
from asktell.interop.optuna_space import Parameter
from asktell.interop.optuna_turns import TrialCounts, Turn, turn_of
from asktell.problem.settings import Settings
from asktell.problem.variables import Real
from asktell.search.runtime.engine import STRAGGLER_WIDTHS
from asktell.session.replay import MAX_NOISE_CHECKS


class Follower:
    def __init__(self, directions: Sequence[StudyDirection], settings: Settings, seed: int) -> None:
        self._settings, self._seed = settings, seed
        self._signs = [-1 if each == StudyDirection.MAXIMIZE else 1 for each in directions]
        # Whether it has chosen every other sampler's point too. Other settings, or a processor
        # that rounds differently, end that. Their trials are then only pending points.
        self.is_in_step = True
        self.parameters: dict[str, Parameter] = {}
        self._is_new = True
        self._trials_seen = 0
        self._unfinished: set[int] = set()
        # What is known of the points of the trials that run, and those that seem to have died.
        self._running: dict[int, dict[str, float]] = {}
        self._abandoned: set[int] = set()
        self._outcomes: dict[int, TrialOutcome] = {}
        self._unlearned: list[int] = []
        self._final_costs = FinalCosts(self._signs[0])
        self._constraints: dict[str, None] = {}
        self._conditions, self._tried = InferredConditions(), TriedModels(self.parameters)
        self._search: Search | None = None
        self._has_announced = False

    def follow(self, turn: Turn, trials: Sequence[FrozenTrial]) -> None:
        """Take the step that another sampler has taken."""
        self.read(trials, turn.progress, turn.step)
        if not self.is_in_step:
            self._update(turn.number, turn.fixed)
        elif self.choose(turn.number, turn.fixed) != turn.point:
            self.is_in_step = False
            if self._search is not None:
                self._search.withdraw(turn.number)

    def read(self, trials: Sequence[FrozenTrial], progress: TrialCounts, step: int) -> None:
        """Take in the study as it was before this step."""
        asked = dict(progress.unfinished)
        unread = [*sorted(self._unfinished), *range(self._trials_seen, progress.trial_count)]
        self._trials_seen = max(self._trials_seen, progress.trial_count)
        self._unfinished = {n for n in unread if n in asked or n >= progress.trial_count}
        for number in unread:
            if number not in self._unfinished:
                self._read(trials[number])
        self._running = {}
        for at, (number, count) in enumerate(asked.items()):
            turn, settings = turn_of(trials[number]), optuna_space.settings_of(trials[number])
            # A trial asks for one parameter at a time, and its turn has the rest.
            planned = turn.point if turn and turn.step < step else {}
            point = planned | dict(islice(settings.items(), count))
            ended_since = progress.trial_count - number - (len(asked) - at)
            if number in self._abandoned or not point:
                continue
            if ended_since > STRAGGLER_WIDTHS * (len(asked) + 1):
                # Only a new search can offer its point again.
                self._abandoned.add(number)
                self._search = None
            else:
                self._running[number] = point

    def fixed(self, trial: FrozenTrial, values: Mapping[str, Any]) -> dict[str, float]:
        """The settings that are not the search's to choose, given the `values` that it will get."""
        own = optuna_space.settings_of(trial)
        fixed = {}
        for name, parameter in self.parameters.items():
            setting = parameter.setting_of(values[name]) if name in values else parameter.constant
            setting = own.get(name, setting)
            if setting is not None and parameter.variable.extent != (setting, setting):
                fixed[name] = setting
        return fixed

    def choose(self, number: int, fixed: Mapping[str, float]) -> dict[str, float]:
        if (search := self._update(number, fixed)) is None:
            return {}
        if search.is_noisy:
            return dict(search.ask(number, lambda point: None, [], may_check=True))
        may_check = self._settings.noisy is None and self._tried.repeats < MAX_NOISE_CHECKS
        running = list(self._running.values())
        return dict(search.ask(number, self._known_outcome, running, may_check))

    def _update(self, number: int, fixed: Mapping[str, float]) -> Search | None:
        """The search for this trial, once it knows all that has been read."""
        # A process may run a single trial, which must not be the first probe of a descent. So
        # the first point comes from a search that has a budget of one.
        is_single, self._is_new = self._is_new and not self._settings.noisy, False
        if not self.parameters:
            return None
        self._running.pop(number, None)
        settings, search, problem = self._settings, self._search, self._problem(fixed)
        closed = self._trials_seen - len(self._unfinished - self._abandoned)
        left = len(self._running) + 1 if is_single else int(settings.budget or 0) - closed
        is_paced = left > len(self._running)
        if self._final_costs.is_stale:
            search = None
        if search is None or search.problem != problem or (search.is_paced and not is_paced):
            for each, cost in self._final_costs.review().items():
                self._outcomes[each] = self._outcomes[each]._replace(costs=[cost])
            # The trial's number keeps a resumed study off the same points.
            seed, budget = self._seed << 32 | number, left if is_paced else None
            search = Search(problem, budget, seed, strategy=settings.strategy, noisy=settings.noisy)
            self._search = None if is_single else search
            # Pruned trials go last, since they borrow from the others.
            self._unlearned = sorted(self._outcomes, key=lambda n: self._outcomes[n].is_pruned)
        search.fixed = fixed
        for each in self._unlearned:
            search.learn(each, self._outcomes[each])
        self._unlearned = []
        for each, point in self._running.items():
            search.hold(each, point)
        self._has_announced = self._has_announced or search.announce_noise()
        return search

    def _problem(self, fixed: Mapping[str, float]) -> TrialProblem:
        variables = {name: parameter.variable for name, parameter in self.parameters.items()}
        # Optuna lets a value be fixed outside its range, or between its steps.
        strays = {n: s for n, s in fixed.items() if not self.parameters[n].allows(s)}
        variables |= {name: Real(setting, setting) for name, setting in strays.items()}
        # What is fixed must exist at every point. Where a trial lacks it, it has no effect.
        conditions = {
            name: condition
            for name, condition in self._conditions.learned().items()
            if name not in fixed and strays.keys().isdisjoint(condition)
        }
        return TrialProblem(variables, conditions, len(self._signs), list(self._constraints))

    def _known_outcome(self, point: Mapping[str, float]) -> TrialOutcome | None:
        trial = self._tried.repeated_by(point)
        return None if trial is None else self._outcomes[trial.number]

    def _read(self, trial: FrozenTrial) -> None:
        if not (settings := optuna_space.settings_of(trial)):
            return
        for name, distribution in trial.distributions.items():
            if name not in self.parameters:
                self.parameters[name] = Parameter(distribution)
            self.parameters[name].see(distribution, settings[name])
        as_parents = ((name, each.as_parent) for name, each in self.parameters.items())
        parents = {name: values for name, values in as_parents if values is not None}
        is_complete = trial.state == TrialState.COMPLETE
        self._conditions.see(settings, parents, is_complete=is_complete)
        if is_complete and not self._settings.noisy:
            self._tried.add(trial)
        constraints = getattr(trial, "constraints", {})  # Optuna 4 has none.
        self._constraints |= dict.fromkeys(constraints)
        is_pruned = trial.state == TrialState.PRUNED
        self._outcomes[trial.number] = TrialOutcome(
            settings, self._costs(trial, constraints), constraints, is_pruned
        )
        self._unlearned.append(trial.number)

    def _costs(self, trial: FrozenTrial, constraints: Mapping[str, float]) -> list[float]:
        if len(self._signs) == 1:
            return [self._final_costs.take(trial, all(each <= 0 for each in constraints.values()))]
        values = trial.values or [math.nan] * len(self._signs)
        return [sign * value for sign, value in zip(self._signs, values, strict=True)]
