"""Shares, effects and sentences are over what is allowed and supported, and claim no more."""

import functools
import itertools
import pickle
import re

import numpy as np
import pytest

from asktell import AtMost, Choice, Integer, Limit, Optimizer, Real
from asktell.models.predictor import Belief
from tests.kit import several_seeds
from tests.results.test_explaining import SQUARE, explained, told

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

CUBE = dict.fromkeys("abc", (0, 1))
PEAK = np.array([0.6, 0.5, 0.45])
PURE = np.array([90, 50, 40])


@pytest.fixture
def rng():
    return np.random.default_rng(5)


def whole(names, total=1):
    return Limit(dict.fromkeys(names, 1), equals=total)


@functools.lru_cache(1)
def summary(explanation):
    return explanation.summary()


def text(explanation):
    return " ".join(summary(explanation))


def stated(explanation, name):
    """The (value, setting) at both ends of the sentence on a variable."""
    [sentence] = [each for each in summary(explanation) if each.startswith(f"{name} accounts")]
    return np.array(re.findall(r"(?:from|to) (\S+) at ([\d.]*\d)", sentence), dtype=float)


def idle(explanation):
    found = re.search(r"Little or no effect shows of: (.*?)\.( |$)", text(explanation))
    return [] if found is None else [each.split()[0] for each in found[1].split(", ")]


def bump(x):
    return 100 * np.exp(-((x - PEAK) ** 2).sum(axis=-1) / 0.08)


@pytest.mark.slow
@pytest.mark.parametrize("strays", [[], [[0.05, 0.9, 0.1]]])
def test_after_a_crowded_run_effects_end_where_the_results_do(rng, strays):
    xs = [*strays, *rng.normal(PEAK, 0.04, (60, 3))]
    explanation = explained(told(CUBE, xs, lambda x: bump(x) + rng.normal(), maximize=True))
    assert np.abs(explanation._region.points - PEAK).mean() < 0.1
    for column, name in enumerate("abc"):
        effect = explanation.effect(name)
        for at in effect.extremes:
            others = explanation._region.points.copy()
            others[:, column] = effect.settings[at]
            assert abs(effect.settings[at] - PEAK[column]) < 0.25
            assert effect.average[at] == pytest.approx(bump(others).mean(), abs=15)
    assert re.search(r"holds for a from 0\.\d+ to 0\.[67]", explanation.importance.region)
    left_out = re.search(r"Of those settings, \d+% are left out", explanation.importance.region)
    assert left_out or not strays


@pytest.mark.slow
def test_the_shares_after_a_real_search_are_the_true_ones():
    for seed, usually in several_seeds():
        opt = Optimizer(CUBE, budget=40, seed=seed)
        for candidate in opt:
            opt.tell(candidate, (candidate.x - 0.5) ** 2 @ [8, 4, 0])
        with usually:
            assert opt.result().importance() == pytest.approx(
                {"a": 0.8, "b": 0.2, "c": 0}, abs=0.12
            )


@pytest.mark.parametrize("kind", ["limit", "undeclared", "pool"])
def test_a_mixture_is_explained_by_blends_that_exist(rng, kind):
    blends = rng.dirichlet(np.ones(3), 200)
    options = {"limit": {"limits": [whole("abc")]}, "pool": {"pool": blends}}.get(kind, {})
    explanation = explained(told(CUBE, blends[:30], lambda x: x @ PURE, **options))
    assert explanation._region.points.sum(axis=1) == pytest.approx(1)
    # The rest of a blend is, on average, about half of each of the other two.
    values, settings = stated(explanation, "a").T
    assert values == pytest.approx(90 * settings + 45 * (1 - settings), abs=3)
    assert list(explanation.importance) == ["a", "c", "b"]
    assert list(explanation.importance.unknown) == ([] if kind == "limit" else ["a", "c", "b"])
    surface = explanation.surface("a", "b")
    a, b = np.meshgrid(surface.x_settings, surface.y_settings)
    is_shown = np.isfinite(surface.mean)
    assert is_shown.sum() > 100 and (a + b)[is_shown].max() <= 1
    assert surface.mean[is_shown] == pytest.approx((40 + 50 * a + 10 * b)[is_shown], abs=1.5)


def test_sums_keep_their_steps_counts_and_weights(rng):
    rows = [x for x in itertools.product(range(5), repeat=4) if sum(x) == 4 and 0 in x]
    limits = [whole("abcd", 4), AtMost(3, list("abcd"))]
    space = dict.fromkeys("abcd", Integer(0, 4))
    region = explained(told(space, rows, lambda x: np.dot(x, [5, 1, 1, 0]), limits=limits))._region
    moved, is_allowed = region.moved(region.points[:50], [0], np.arange(5.0)[:, None])
    assert is_allowed.mean() > 0.5 and set(map(tuple, moved[is_allowed])) <= set(rows)

    xs = rng.random((20, 2))
    limits = [Limit({"a": 2, "b": -1, "c": 4}, equals=1)]
    space = SQUARE | {"c": (-1, 1)}
    region = explained(told(space, np.c_[xs, (1 - xs @ [2, -1]) / 4], sum, limits=limits))._region
    moved, is_allowed = region.moved(region.points[:50], [1], np.array([[0.2], [0.8]]))
    assert is_allowed.mean() > 0.7 and moved[is_allowed] @ [2, -1, 4] == pytest.approx(1)


@pytest.mark.parametrize(
    "rule",
    [{"limits": [Limit({"a": 1, "b": 1}, high=1)]}, {"feasible": lambda p: p["a"] + p["b"] <= 1}],
)
def test_under_a_limit_no_variable_gets_the_credit_of_another(rng, rule):
    xs = rng.dirichlet(np.ones(3), 30)[:, :2]
    opt = told(SQUARE, xs, lambda x: {"value": 10 * x[1], "sum": x.sum()}, **rule)
    explanation = explained(opt)
    assert explanation.importance["a"] < 0.01 and idle(explanation) == ["a"]
    assert np.nanmax(explained(opt, "sum").effect("a").average) <= 1
    assert pickle.loads(pickle.dumps(opt.result())).importance()["a"] < 0.01


def test_a_revision_changes_what_is_explained(rng):
    space = {"temp": (0, 100), "salt": Choice(list("xyz"))}
    xs = [[temp, salt] for temp in np.linspace(0, 100, 9) for salt in range(3)]
    opt = told(space, xs, lambda x: x[0] + 80 * (x[1] == 2))
    assert explained(opt).importance["salt"] > 0.5
    opt.revise(forbidden=[{"salt": "z"}, {"temp": (50, None)}])
    now = explained(opt)
    assert idle(now) == ["salt"] and "forbidden rules" in text(now)
    assert stated(now, "temp") == pytest.approx(np.c_[[0, 47.5], [0, 47.5]], abs=1)
    opt.revise({"temp": (20, 30), "salt": Choice(["z"])}, forbidden=[])
    now = explained(opt)
    assert now.importance == {"temp": 1, "salt": 0}
    assert "salt" not in text(now)
    assert stated(now, "temp") == pytest.approx(np.c_[[100, 110], [20, 30]], abs=1)
    opt.revise({"temp": (20, 30), "salt": Choice(["new"])})
    now = explained(opt)
    assert not any(now.importance.values()) and not idle(now)
    assert "support none" in text(now)


def test_a_pool_on_a_grid_is_explained_by_its_own_rows():
    space = {"temp": (0, 100), "salt": Choice(["x", "y"])}
    pool = [{"temp": t, "salt": s} for t in range(0, 101, 10) for s in "xy" if s == "x" or t < 50]
    opt = told(space, pool, lambda p: p["temp"] + 20 * (p["salt"] == "y"), pool=pool)
    assert explained(opt).effect("salt").average == pytest.approx([20, 40], abs=1)
    surface = explained(opt).surface("temp", "salt")
    assert np.isfinite(surface.mean).sum(axis=1).tolist() == [11, 5]


def test_a_scattered_pool_has_the_true_shares(rng):
    pool = rng.random((300, 3))
    shares = explained(told(CUBE, pool[:30], lambda x: x @ [10, 5, 0], pool=pool)).importance
    assert shares == pytest.approx({"a": 0.8, "b": 0.2, "c": 0}, abs=0.07)


def test_settings_that_fail_are_not_averaged_over(rng):
    xs = rng.random((60, 2))
    explanation = explained(told(SQUARE, xs, lambda x: x.sum() if x.sum() < 1 else np.nan))
    assert np.quantile(explanation._region.points.sum(axis=1), 0.9) < 1.1


@pytest.mark.parametrize("described", [False, True])
def test_a_choice_with_few_results_is_not_said_to_have_no_effect(rng, described):
    table = {"w": [0, 0], "x": [0, 1], "y": [3, 0], "z": [3, 3]} if described else None
    space = {"a": (0, 1), "salt": Choice(list("wxyz"), descriptors=table)}
    xs = [[a, at % 2] for at, a in enumerate(np.linspace(0, 1, 24))]
    explanation = explained(told(space, [*xs, [0.5, 2]], lambda x: 30 * x[0] + rng.normal(0, 0.3)))
    assert not idle(explanation)
    assert explanation.importance.unknown == {"salt": "z was never tried; y was tried only once"}
    assert "cannot tell yet" in summary(explanation)[-1]
    found = explanation.predict([[0.1, 0], [0.1, 2], [0.1, 3], [0.5, 2]])
    known, once, never, measured = found.high - found.low
    assert max(known, measured) < 3 and 20 < once < never
    assert [bool(note) for note in found.notes] == [False, True, True, False]


def test_an_absent_choice_is_no_trial_of_it():
    space = {
        "a": (0, 1),
        "model": Choice(["p", "q"]),
        "mode": Choice(list("xyz"), when={"model": "q"}),
    }
    points = [{"a": a, "model": "p"} for a in np.linspace(0, 1, 12)]
    points += [{"a": a, "model": "q", "mode": m} for a in np.linspace(0, 1, 6) for m in "xz"]
    found = explained(told(space, points, lambda p: 30 * p["a"])).predict([0.5, 1, 1])
    assert found.high - found.low > 20 and "y was never tried" in found.notes[0]


@pytest.mark.slow
@pytest.mark.parametrize("tries", [0, 1])
def test_intervals_hold_at_a_choice_unlike_those_tried_so_far(rng, tries):
    held = []
    for _ in range(30):
        offset, slope = rng.normal(0, 0.7, 2)
        xs = np.c_[rng.random(66 + tries), [0, 1] * 8 + [2] * (50 + tries)]
        values = 3 * xs[:, 0] + (xs[:, 1] == 2) * (offset + slope * xs[:, 0])
        values += rng.normal(0, 0.05, len(xs))
        opt = Optimizer([(0, 1), Choice(list("xyz"))])
        for x, value in zip(xs[:-50], values, strict=False):
            opt.add(x, value)
        found = opt.result().predict(xs[-50:])
        held.append((found.low < values[-50:]) & (values[-50:] < found.high))
    assert np.mean(held) > 0.82


@pytest.mark.parametrize("settings", [np.linspace(0.5, 0.53, 20), [0.5] * 19 + [0.9], [0.5] * 20])
def test_a_number_that_hardly_varied_is_not_said_to_have_no_effect(rng, settings):
    xs = np.c_[rng.random(20), settings]
    explanation = explained(told(SQUARE, xs, lambda x: 10 * x[0] + rng.normal(0, 0.2)))
    assert not idle(explanation) and list(explanation.importance.unknown) == ["b"]
    assert "cannot tell yet" in summary(explanation)[-1]


def test_a_variable_that_the_rules_tie_to_another_is_not_said_to_have_no_effect():
    space = {"temp": (0, 100), "salt": Choice(["x", "y"])}
    rules = [{"salt": "x", "temp": (50, None)}, {"salt": "y", "temp": (None, 50)}]
    xs = [[temp, int(temp > 50)] for temp in np.linspace(0, 100, 20)]
    explanation = explained(told(space, xs, lambda x: x[0] + 9 * x[1], forbidden=rules))
    assert not idle(explanation) and list(explanation.importance.unknown) == ["salt"]


@pytest.mark.parametrize(("large", "noise"), [(100, 2), (300, 1), (10_000, 0)])
@pytest.mark.parametrize("kind", ["choice", "number", "interaction"])
def test_a_clear_effect_is_stated_with_its_size_whatever_its_share(rng, large, noise, kind):
    space = CUBE | ({"b": Choice(["x", "y"])} if kind == "choice" else {})
    xs = rng.random((60, 3))
    xs[:, 1] = xs[:, 1].round() if kind == "choice" else xs[:, 1]

    def reading(x):
        # Twice the deviation of the interaction is 8 too.
        small = 48 * (x[1] - 0.5) * (x[0] - 0.5) if kind == "interaction" else 8 * x[1]
        return large * x[0] + small + rng.normal(0, noise)

    explanation = explained(told(space, xs, reading))
    assert explanation.importance["b"] < 0.05 and "b" not in idle(explanation)
    assert explanation.importance.size == pytest.approx({"a": large, "b": 8}, rel=0.25)
    assert re.search(r"b accounts for (under 1|[1-5])% .*(goes from|by about)", text(explanation))


@pytest.mark.slow
def test_no_effect_is_claimed_only_below_the_size_that_it_states(rng):
    claims = 0
    for slope in np.linspace(0, 8, 17):
        xs = rng.random((20, 3))
        readings = {x.tobytes(): x @ [100, slope, 0] + rng.normal() for x in xs}
        explanation = explained(told(CUBE, xs, lambda x, known=readings: known[x.tobytes()]))
        if "b" in idle(explanation):
            claims += 1
            assert slope < min(5, float(re.search(r"than about (\S+)", text(explanation))[1]))
    assert claims


def test_an_untried_choice_takes_no_share_from_the_others(rng):
    levels = {"A": 20, "B": 10, "C": 0, "D": -90}
    space = {"t": (20, 120), "ligand": Choice(list(levels))}
    points = [{"t": rng.uniform(20, 120), "ligand": each} for each in list(levels) * 9]
    opt = told(space, points, lambda p: levels[p["ligand"]] - (p["t"] - 80) ** 2 / 100)
    opt.revise(space | {"ligand": Choice(list("BCD"))})
    before = explained(opt).importance
    opt.revise(space | {"ligand": Choice(list("BCDEF"))})
    after = explained(opt).importance
    assert after == pytest.approx(before, abs=0.02) and after["t"] < 0.05
    assert after.size["t"] == pytest.approx(np.ptp([(p["t"] - 80) ** 2 / 100 for p in points]), 0.2)


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        ({"limits": [whole("abc")]}, "breaks the limit a + b + c = 1: its sum is 1.5."),
        ({"limits": [Limit({"a": 1, "b": 1}, high=1)]}, "breaks the limit a + b"),
        ({"limits": [AtMost(2, list("abc"))]}, "breaks the limit"),
        ({"forbidden": [{"a": (0.7, None)}]}, "breaks forbidden rule 1"),
        ({"feasible": lambda p: p["a"] < 0.7}, "feasible rules this out"),
    ],
)
def test_a_prediction_names_the_rule_that_its_point_breaks(rng, rule, words):
    xs = [[a, 1 - a, 0] for a in np.linspace(0, 0.6, 9)]
    result = told(CUBE, xs, lambda x: x @ PURE, **rule).result()
    allowed, broken = result.predict([[0.5, 0.5, 0], [0.75, 0.5, 0.25]]).notes
    assert not allowed and broken.count(words) == 1


def test_a_sum_of_squares_beyond_the_results_is_a_guess(rng):
    times, xs = np.linspace(0, 4, 20), rng.uniform([1, 0.5], [9, 3], (30, 2))
    data = 3 * np.exp(-0.7 * times)
    opt = told(
        [(0, 10), (0, 3)], xs, lambda x: x[0] * np.exp(-x[1] * times) - data, least_squares=True
    )
    within, beyond = opt.result().predict([[5, 1.5], [5, 0.2]]).notes
    assert not within and "far worse" in beyond


def test_close_numbers_get_the_digits_that_tell_them_apart(rng):
    xs = 1550 + 0.01 * rng.random((12, 1))
    opt = told({"nm": Real(1550, 1550.01)}, xs, lambda x: 1000 + 10 * (x[0] - 1550))
    assert np.diff(stated(explained(opt), "nm"), axis=0)[0] == pytest.approx(
        np.ptp(xs) * np.array([10, 1]), rel=0.1
    )


@pytest.mark.parametrize("loss", [None, "cauchy"])
def test_a_sum_of_squares_is_never_predicted_below_zero(rng, loss):
    xs = rng.uniform(-1, 1, (14, 2))
    opt = told([(-1, 1)] * 2, xs, lambda x: [*x, x.sum(), 0.01], least_squares=True, loss=loss)
    explanation = explained(opt)
    found = explanation.predict(rng.uniform(-0.3, 0.3, (50, 2)))
    assert found.low.min() == 0 and (found.low <= found.mean).all()
    assert (found.mean < found.high).all()
    effect = explanation.effect("x0")
    curves = effect.low, effect.average, explanation.surface("x0", "x1").mean
    assert min(map(np.nanmin, (*curves, explanation.validation.low))) >= 0


def test_an_interval_beyond_a_bound_keeps_a_width():
    belief = Belief(*np.array([[-5.0, 50, 104], [1, 1, 1], [-7, 48, 101], [-3, 52, 107]]))
    mean, _, low, high = belief.within((0, 100))
    assert np.array([mean, low, high]).tolist() == [[0, 50, 100], [0, 48, 97], [2, 52, 100]]


def test_the_region_is_stated_whenever_it_is_narrower_than_the_ranges(rng):
    def extent(*spans):
        low, high = np.transpose(spans)
        xs = [low, high, *rng.uniform(low, high, (12, len(spans)))]
        return explained(told([(0, 100)] * len(spans), xs, sum)).extent

    assert extent((0, 100), (0, 100)).startswith("This holds over the present ranges.")
    assert extent((15, 100), (0, 100), (0, 95)).startswith(
        "This holds for x0 from 15 to 100; x2 from 0 to 95."
    )
    assert "for each number between the least and the greatest" in extent(*[(1, 99)] * 5)
    assert "for x0 from 0 to 50, and for each other number" in extent((0, 50), *[(1, 99)] * 4)
