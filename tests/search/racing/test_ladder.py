"""Which levels of a fidelity a run goes on using."""

import heapq
import math

import pytest

from asktell import Finished, Levels, Optimizer, Waiting

pytestmark = pytest.mark.slow

PLANE = {"a": (0, 1), "b": (0, 1)}


def run(value, meshes, budget, workers=1, seed=1):
    """An evaluation takes as long as it costs. `value` takes a, b and the mesh's share."""
    space = PLANE | {"mesh": Levels(meshes, fidelity=True)}
    opt = Optimizer(space, budget=budget * meshes[-1], budget_in="work", seed=seed)
    now, running = 0, []
    while True:
        try:
            while len(running) < workers:
                candidate = opt.ask()
                heapq.heappush(running, (now + candidate.params["mesh"], candidate.id, candidate))
        except (Waiting, Finished):
            if not running:
                return opt.result()
        now, _, candidate = heapq.heappop(running)
        a, b, mesh = candidate.params.values()
        opt.tell(candidate, {"value": value(a, b, mesh / meshes[-1]), "work": mesh})


def skewed(a, b):
    """A few designs are far worse than all others."""
    return math.expm1(6 * ((a - 0.3) ** 2 + (b - 0.6) ** 2))


@pytest.mark.parametrize("workers", [1, 8])
@pytest.mark.parametrize("meshes", [[1, 12], [1, 2, 4, 16]], ids=["two levels", "four levels"])
def test_an_ample_budget_loses_little_to_levels_that_mislead(meshes, workers):
    def reversed_below(a, b, share):
        return skewed(a, b) if share == 1 else 5 - skewed(a, b)

    for seed in range(3):
        history = run(reversed_below, meshes, 30, workers, seed).history
        cheap = [each for each in history if each.params["mesh"] < meshes[-1]]
        assert sum(each.price for each in cheap) <= 0.15 * 30 * meshes[-1]
        # What the dropped level reads says nothing of noise at the truth.
        assert any(e.stage == "check" and e.params["mesh"] == meshes[-1] for e in history)


def test_a_truth_far_dearer_than_expected_is_not_begun_on_many_workers_at_once():
    result = run(lambda a, b, share: skewed(a, b) + 0.01 / share**0.1, [1, 200], 2.5, workers=8)
    assert result.spent <= 2.5 * 200
    assert result.fun < 0.02


def test_the_truth_takes_over_where_a_coarse_mesh_displaces_a_narrow_valley():
    def valley(a, b, share):
        floor = 0.3 + 0.5 * a**2 + 0.12 * (1 - share)
        return math.log(math.hypot(1, (b - floor) / 0.03)) + 3 * (a - 0.6) ** 2

    losses = sorted(run(valley, [1, 12], 50, seed=seed).fun for seed in range(11))
    assert losses[5] < 1e-3
    assert losses[-1] < 0.5  # A run that stays in the displaced valley ends near 1.


def test_what_a_dropped_level_still_had_under_way_does_not_lead_the_search():
    def points_after(late_value):
        space = PLANE | {"mesh": Levels([1, 12], fidelity=True)}
        opt = Optimizer(space, budget=30 * 12, budget_in="work", seed=1)
        late, points = opt.ask(6)[-1], []
        for candidate in opt.pending[:-1]:
            opt.release(candidate)
        while len(points) < 14:
            a, b, mesh = (candidate := opt.ask()).params.values()
            opt.tell(candidate, {"value": skewed(a, b) * (1 if mesh == 12 else -1), "work": mesh})
            points += [(a, b)] * (mesh == 12)
            if len(points) == 7:
                opt.tell(late, {"value": late_value, "work": 1})
        return points

    assert points_after(-1000) == points_after(1000)
