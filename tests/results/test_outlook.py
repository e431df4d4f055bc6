"""What some more evaluations should bring. `benchmarks.quality outlook` measures it closely."""

import dataclasses

import numpy as np
import pytest

from asktell import Below, Integer, InvalidValue, Optimizer, Real

LINE = {"a": (0, 10)}
YIELDS = [41, 55, 62, 78, 88, 85, 74, 52]


def told(values, **keywords):
    opt = Optimizer(LINE, **keywords)
    for at, value in enumerate(values):
        opt.add([at], value)
    return opt


def test_it_is_in_the_objectives_units_whatever_the_direction_and_the_scale():
    opt = told(YIELDS, objectives={"yield": "max"}, units={"yield": "g"})
    found, mirrored = (
        opt.result().outlook(8),
        told([5 - 10 * y for y in YIELDS]).result().outlook(8),
    )
    assert 0 == found.low < found.gain < found.high < 47
    assert (mirrored.gain, mirrored.high) == pytest.approx((10 * found.gain, 10 * found.high))
    assert found.message.startswith("8 more evaluations should improve yield by about")
    assert " g (90%: 0 to " in found.message
    assert opt.status()["outlook"] == {"evaluations": 8, **dataclasses.asdict(found)}
    assert opt.result().outlook(2).gain < found.gain < opt.result().outlook(30).gain


def test_it_promises_nothing_beyond_what_a_reading_can_be():
    def outlook(most):
        return told(YIELDS, maximize=True, output_bounds={"value": (0, most)}).result().outlook(8)

    assert outlook(89).high == 1
    assert (
        told([y + 11 for y in YIELDS], maximize=True, units={"value": "%"}).result().outlook(8).high
        == 1
    )
    assert (outlook(88).high, "as good as it can be" in outlook(88).message) == (0, True)


@pytest.mark.parametrize(
    ("values", "keywords", "why"),
    [
        (YIELDS[:3], {}, "takes at least 3 more complete results"),
        ([5] * 8, {}, "do not differ"),
        ([*YIELDS, Below(1)], {}, "beyond what the instrument can read"),
        (YIELDS, {"constraints": {"tar": (None, 1)}}, "no result can be the best"),
        (
            [*({"value": y, "tar": 0} for y in YIELDS), 5],
            {"constraints": {"tar": (None, 1)}},
            "not yet whole may beat the best",
        ),
        (YIELDS, {"drift": True}, "changes with time"),
    ],
)
def test_it_says_when_it_knows_too_little(values, keywords, why):
    found = told(values, **keywords).result().outlook(8)
    assert (found.gain, found.low, found.high) == (None, None, None)
    assert why in found.message


def test_the_points_on_a_hunch_do_not_make_it_sure():
    opt = Optimizer({"a": Real(0, 10, likely=(1, 2))}, seed=0, noisy=False)
    for count in range(1, 11):
        candidate = opt.ask()
        opt.tell(candidate, abs(candidate.x[0] - 8))
        assert (opt.result().outlook(8).gain is None) == (count < 10)


def test_infeasible_results_show_how_much_may_be_gained():
    def outlook(*others):
        readings = [{"value": 50 + at / 10, "tar": 0} for at in range(4)]
        readings += [{"value": each, "tar": 2} for each in others]
        return told(readings, constraints={"tar": (None, 1)}).result().outlook(8)

    assert outlook(5, 10, 20).high > 5 * outlook(50.1, 50.2, 50.3).high


def test_nothing_is_left_of_an_exhausted_space_and_n_is_checked():
    opt = Optimizer({"a": Integer(0, 2)})
    for each in opt:
        opt.tell(each, each.x[0])
    assert opt.result().outlook(8).high == 0
    with pytest.raises(InvalidValue, match="at least 1"):
        opt.result().outlook(0)


@pytest.mark.slow
def test_its_range_mostly_holds_the_gain_of_real_runs():
    shapes = [
        lambda offsets: np.sum(np.abs(offsets) + 0.3 * np.sin(4 * offsets) ** 2),
        lambda offsets: np.linalg.norm(offsets * (1, 2, 3)),
        lambda offsets: -np.exp(-offsets @ offsets / 8),
    ]
    shares = []
    for seed, shape in enumerate(shapes * 3):
        centre, results = np.random.default_rng(seed).uniform(-2, 2, 3), []
        opt = Optimizer([(-4, 4)] * 3, seed=seed, budget=32)
        for each in opt:
            opt.tell(each, float(shape(each.x - centre)))
            results.append(opt.result())
        shares += [
            (results[at].fun - results[at + 8].fun) / results[at].outlook(8).high
            for at in range(8, 24, 3)
        ]
    assert np.mean(np.array(shares) <= 1) >= 0.75
    assert max(shares) > 0.3
