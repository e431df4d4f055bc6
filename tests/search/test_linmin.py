import math

import numpy as np
import pytest

from asktell.errors import InvalidType, InvalidValue
from asktell.search import linmin
from benchmarks import linmin as lines


def run(function, a=0.0, b=1.0, tol=1e-4, **keywords):
    search, asked = linmin(a, b, tol=tol, **keywords), []
    try:
        asked.append(next(search))
        while True:
            asked.append(search.send(function(asked[-1])))
    except StopIteration as stop:
        return stop.value, asked


def test_takes_fewer_evaluations_than_brent_and_misses_nothing_that_it_finds():
    ours = theirs = 0
    for case in lines.one_valley(20, seed=7):
        run, brent = lines.run_linmin(case.function, 1e-4), lines.run_brent(case.function, 1e-4)
        assert lines.found(case, run, 1e-4) or not lines.found(case, brent, 1e-4), case
        ours += run.evaluations
        theirs += brent.evaluations
    assert ours < 0.85 * theirs


def test_finds_the_deeper_valley_more_often_than_brent():
    cases = list(lines.several_valleys(200, seed=7))
    ours, theirs = (
        sum(lines.found(case, solve(case.function, 1e-4), 1e-4) for case in cases)
        for solve in (lines.run_linmin, lines.run_brent)
    )
    assert ours > 1.2 * theirs


def test_the_thorough_setting_solves_rastrigin_lines():
    for case in lines.rastrigin(40, seed=7):
        best, asked = run(case.function, tol=1e-9, thorough=True)
        assert best.value < 1e-12
        assert len(asked) < 100


@pytest.mark.parametrize(("slope", "edge"), [(1, -2.0), (-1, 3.0)])
def test_lands_exactly_on_an_edge_in_a_few_evaluations(slope, edge):
    best, asked = run(lambda t: slope * t, -2, 3)
    assert best.t == edge
    assert len(asked) <= 7


def test_starts_from_known_samples():
    known = {t: (t - 0.3) ** 2 for t in (0.0, 0.5, 1.0)}
    best, asked = run(lambda t: (t - 0.3) ** 2, known=known)
    assert asked[0] == pytest.approx(0.3)
    assert (best.t, len(asked)) == (asked[0], 3)
    assert run(abs, known=known, max_evaluations=0) == ((0.5, known[0.5]), [])


@pytest.mark.parametrize("thorough", [False, True])
@pytest.mark.parametrize("value", [1.0, math.inf, math.nan, -math.inf])
def test_a_flat_or_failing_line_ends_soon(value, thorough):
    best, asked = run(lambda t: value, thorough=thorough)
    assert best.value == (1.0 if value == 1 else math.inf)
    assert len(asked) <= 16


@pytest.mark.parametrize("thorough", [False, True])
def test_follows_a_slope_to_where_the_function_fails(thorough):
    best, _ = run(lambda t: math.inf if t < 0.3 else t, thorough=thorough)
    assert best.t == pytest.approx(0.3, abs=1e-4)


@pytest.mark.parametrize("thorough", [False, True])
def test_laws_on_wild_lines(thorough):
    """It stays inside, never repeats a sample, keeps its cap and returns the lowest it saw."""
    rng = np.random.default_rng(3)
    shapes = [
        lambda u: rng.random(),
        lambda u: math.floor(9 * abs(u - 0.4)),
        lambda u: math.inf if rng.random() < 0.4 else u * u,
        lambda u: 1.7e308 * math.sin(40 * u),
        lambda u: 5e-324 * round(9 * u),
        lambda u: (u - 0.999) ** 2,
        lambda u: abs(u - 0.123),
    ]
    for index in range(700):
        a, width = rng.choice([0, -1e6, 0.3]), rng.choice([0, 1e-13, 1e-3, 1, 1e9])
        b, seen, shape = a + width, {}, shapes[index % len(shapes)]

        def function(t, a=a, b=b, seen=seen, shape=shape):
            assert a <= t <= b
            assert t not in seen
            seen[t] = shape((t - a) / (b - a or 1))
            return seen[t]

        starts = {min(a + width * u, b) for u in rng.choice([0, 1, rng.random()], index % 3)}
        known = {t: function(t) for t in starts}
        cap, tol = int(rng.choice([1, 2, 7, 90])), rng.choice([1e-300, 1e-9, 1e-3, 5])
        best, asked = run(function, a, b, tol, known=known, thorough=thorough, max_evaluations=cap)
        assert len(asked) <= cap
        assert best.value == seen[best.t] == min(seen.values())


@pytest.mark.parametrize(
    ("ends", "keywords", "error"),
    [
        ((1, 0), {}, InvalidValue),
        ((0, math.inf), {}, InvalidValue),
        ((0, "1"), {}, InvalidType),
        ((0, 1), {"tol": 0}, InvalidValue),
        ((0, 1), {"tol": math.nan}, InvalidValue),
        ((0, 1), {"known": {2: 0}}, InvalidValue),
        ((0, 1), {"known": [(0, 1)]}, InvalidType),
        ((0, 1), {"known": {0: None}}, InvalidType),
        ((0, 1), {"max_evaluations": 0}, InvalidValue),
        ((0, 1), {"max_evaluations": 2.5}, InvalidType),
    ],
)
def test_bad_arguments_are_refused_at_the_call(ends, keywords, error):
    with pytest.raises(error):
        linmin(*ends, **{"tol": 1e-4, **keywords})
