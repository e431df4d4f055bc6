"""What holds for "auto" whatever the options are. Each law is tried on seeded random problems."""

import math

import numpy as np
import pytest
from scipy.linalg import expm

from asktell import Choice, Integer, Limit, Optimizer, Real

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SIZE = 3
REALS = [Real(-5, 5)] * SIZE
INTEGERS = [Integer(-50, 50), Real(-5, 5), Real(-5, 5)]
IDLE = {
    "constraint": {"constraints": {"load": (None, 100)}},
    "limit": {"limits": [Limit({"x0": 1, "x1": 1}, high=100)]},
    "veto": {"feasible": lambda x: True},
}


def bowl(seed, conditioning=10):
    rng = np.random.default_rng(seed)
    centre = rng.integers(-3, 4, SIZE) + np.append(0, rng.uniform(-0.5, 0.5, SIZE - 1))
    turn = np.linalg.qr(rng.standard_normal((SIZE, SIZE)))[0] * np.geomspace(1, conditioning, SIZE)
    return lambda x: float((((x[:SIZE] - centre) @ turn) ** 2).sum() ** 1.2)


def run(f, space=REALS, *, most=math.inf, **options):
    opt = space if isinstance(space, Optimizer) else Optimizer(space, **options)
    measures = "constraints" in options
    for count, candidate in enumerate(opt, 1):
        load = {"load": candidate.x[1]} if measures else None
        opt.tell(candidate, f(candidate.x), constraints=load)
        if count >= most:
            break
    return opt.result()


def digits(result):
    return -math.log10(max(result.fun, 1e-8))


def mean_digits(space=REALS, seeds=4, **options):
    results = (run(bowl(s), space, seed=s, target=1e-8, **options) for s in range(seeds))
    return np.mean([digits(result) for result in results])


@pytest.mark.parametrize("space", [REALS, INTEGERS], ids=["reals", "integers"])
@pytest.mark.parametrize("option", [*IDLE, "optima"])
def test_an_option_that_excludes_nothing_costs_next_to_nothing(option, space):
    plain = mean_digits(space, budget=1500)
    assert plain > 6
    assert mean_digits(space, budget=1500, **IDLE.get(option, {"optima": 2})) >= 0.9 * plain


@pytest.mark.parametrize("budget", [150, 300])
def test_one_more_unit_of_budget_changes_little(budget):
    assert mean_digits(budget=budget) == pytest.approx(mean_digits(budget=budget + 1), abs=1)


@pytest.mark.parametrize("budget", [5, 6, 9, 14])
@pytest.mark.parametrize(
    "options", [{}, {"noisy": True}, {"optima": 2}, {"x0": [1, 1, 1]}], ids=str
)
def test_the_least_budgets_are_spent_whole(budget, options):
    result = run(bowl(0), budget=budget, seed=1, **options)
    assert (result.nfev, result.success) == (budget, True)


@pytest.mark.parametrize("budget", [20, 5000, None])
@pytest.mark.parametrize("where", ["inside", "outside", "pinned"])
def test_every_result_informs_the_search(where, budget):
    """The first points after 30 random results lie in the best fifth of the space."""
    shares = []
    for seed in range(3):
        f, rng = bowl(seed, 3), np.random.default_rng(seed)
        opt = Optimizer([*REALS, Real(0, 1)], budget=budget, seed=seed)
        for x in rng.uniform([-5] * SIZE + [0], [5] * SIZE + [0.4], (30, SIZE + 1)):
            opt.add(x, f(x))
        if where != "inside":
            opt.set_bounds("x3", 0.5, 0.5 if where == "pinned" else 1)
        anywhere = np.array([f(x) for x in rng.uniform(-5, 5, (300, SIZE))])
        shares += [np.mean(anywhere < each.value) for each in run(f, opt, most=4).history[30:]]
    assert np.mean(shares) < 0.2


@pytest.mark.parametrize("seed", range(12))
def test_no_candidate_lies_outside_the_domain_and_the_budget_is_met(seed):
    rng = np.random.default_rng(seed)
    space = [Real(-5, 5), Real(-5, 5, step=0.01), Integer(-5, 5), Choice(["a", "b", "c"])]
    offered = {
        "limits": [Limit({"x0": 1, "x1": 2, "x2": 1}, high=1)],
        "feasible": lambda x: x[0] * x[1] < 3,
        "constraints": {"load": (None, 0)},
        "noisy": True,
        "optima": 3,
        "x0": [-1, -1, 0, 1],
    }
    options = {name: option for name, option in offered.items() if rng.random() < 0.5}
    f, budget = bowl(seed), int(rng.choice([25, 1200]))
    result = run(
        lambda x: f(x) if x[0] > -4 else math.nan, space, budget=budget, seed=seed, **options
    )
    assert result.nfev == budget
    assert all(each.in_range for each in result.history)
    xs = np.array([each.x for each in result.history])
    assert "limits" not in options or (xs[:, :3] @ [1, 2, 1]).max() <= 1 + 1e-9
    assert "feasible" not in options or (xs[:, 0] * xs[:, 1]).max() < 3


@pytest.mark.parametrize("budget", [40, 2000])
def test_another_seed_or_start_gives_another_run(budget):
    def points(**options):
        history = run(
            lambda x: float(x @ x + x.prod() + x[0]), budget=budget, most=20, **options
        ).history
        return {tuple(each.x) for each in history}

    assert len(points(seed=1) & points(seed=2)) <= 3
    assert len(points(seed=1) & points(seed=1, x0=[3, 3, 3])) <= 3


@pytest.mark.parametrize("budget", [12, 20, 40])
def test_a_noisy_run_has_a_standard_error_by_half_way(budget):
    f, rng = bowl(0), np.random.default_rng(0)
    options = {"budget": budget, "most": budget // 2, "seed": 1, "noisy": True}
    assert run(lambda x: f(x) + 0.1 * rng.normal(), **options).stderr > 0


def test_a_sum_that_is_turned_by_a_degree_is_still_swept():
    solved = 0
    for seed in range(5):
        rng = np.random.default_rng(seed)
        skew, centre = rng.standard_normal((6, 6)), rng.uniform(-4, 4, 6)
        turn = expm((skew - skew.T) * math.radians(1) / np.linalg.norm(skew - skew.T, 2))

        def rastrigin(x, turn=turn, centre=centre):
            z = turn @ (x - centre)
            return float((z * z + 10 - 10 * np.cos(2 * np.pi * z)).sum())

        solved += run(rastrigin, [(-5, 5)] * 6, budget=1500, seed=seed, target=1e-6).fun <= 1e-6
    assert solved >= 3


@pytest.mark.parametrize("budget", [40, 120])
def test_a_constraint_that_is_never_measured_holds_nothing_up(budget):
    space = [Real(0, 1), Integer(1, 8), Choice(["a", "b"])]
    opt = Optimizer(space, budget=budget, seed=1, constraints={"load": (None, 2)})
    rng = np.random.default_rng(0)
    assert run(lambda x: rng.random(), opt).nfev == budget
