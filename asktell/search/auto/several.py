"""The programme for `optima=k`: a model while evaluations are few, and then niches side by side."""

import math
from collections.abc import Iterator

from asktell.search.auto.arm import Arm
from asktell.search.auto.programme import Programme
from asktell.search.context import Problem
from asktell.search.methods.niching.niches import Niches

# Another run starts beside those under way only if the budget holds this much a variable for each.
LEAST_RUN = 30


class SeveralOptima(Programme):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        niches = Niches(problem)
        self._spare = Arm(niches.spare)
        self._jobs = niches.jobs()
        self._lanes: list[Arm] = []

    @property
    def filler(self) -> Arm:
        return self.model if self.is_modelling else self._spare

    def turns(self) -> Iterator[Arm]:
        while True:
            yield self.filler

    def urgent(self) -> Arm | None:
        """A run that needs a point, or else a new run, or else one that can use a further point."""
        if self.is_modelling:
            return None
        problem = self.problem
        lanes = self._lanes = [lane for lane in self._lanes if lane.round]
        for lane in lanes:
            if lane.round and lane.round.taken < lane.round.needed:
                return lane
        affordable = 1 + problem.remaining // (LEAST_RUN * self.context.dimension)
        if len(lanes) < min(math.ceil(problem.width / 2), affordable):
            for _ in range(10):  # Some runs find that they have nothing to do.
                if (job := next(self._jobs)) is None:
                    break
                lane = Arm(job)
                lane.begin_run()
                if lane.round:
                    lanes.append(lane)
                    return lane
        if lanes:
            lanes.append(lanes.pop(0))
        return lanes[-1] if lanes else None
