"""`best` and `target` are for the present values of the given variables."""

import pickle

import numpy as np
import pytest

from asktell import Choice, Finished, InvalidValue, NothingFeasible, Optimizer, Real, minimize
from tests.kit import several_seeds

SUBSTRATES = {"temp": (20, 100), "substrate": Choice(["A", "B", "C"], given=True)}
WEATHER = {"t": (0, 100), "humidity": Real(20, 80, given=True)}


def on_a(**options):
    opt = Optimizer(SUBSTRATES, maximize=True, seed=1, **options)
    for temp, value in [(30, 40), (45, 66), (60, 88), (70, 95), (90, 60)]:
        opt.add({"temp": temp, "substrate": "A"}, value)
    return opt


def curve(t):
    return 90 - (t - 60) ** 2 / 100


def in_all_weathers(noise=0.0, seed=0, readings=lambda t, h: {}, **options):
    """The best readings are those of poor settings on dry days. The last day is humid."""
    rng, opt = np.random.default_rng(seed), Optimizer(WEATHER, maximize=True, **options)
    days = [(25, 20), (95, 22), *((t, h) for h in (50, 65, 76) for t in range(10, 100, 10))]
    for t, h in [*days, (15, 70)]:
        value = curve(t) - h / 2 + noise * rng.normal()
        opt.add({"t": t, "humidity": h}, {"value": value, **readings(t, h)})
    return opt


def test_a_result_for_another_choice_is_not_the_best():
    opt = on_a()
    opt.add({"temp": 70, "substrate": "B"}, 35)
    result = opt.result()
    assert (result.params["substrate"], result.fun, result.stderr) == ("B", 35, None)
    assert result.best_observed.value == 35
    assert {each.params["substrate"] for each in result.top(3) + result.optima} == {"B"}
    assert "for substrate='B'" in result.message
    best = result.best_for({"substrate": "A"})
    assert (best.id, best.value, best.stderr) == (3, 95, None)
    assert result.best_for({"substrate": "C"}) is None


@pytest.mark.parametrize("stored", [False, True])
def test_a_target_ends_the_work_on_its_own_choice_alone(stored, path):
    with on_a(target=80, study=path if stored else None) as opt:
        assert opt.done
        with pytest.raises(Finished):
            opt.ask(fixed={"substrate": "A"})
        candidate = opt.ask(fixed={"substrate": "B"})
        assert (opt.done, opt.best) == (False, None)
        assert "no result for substrate='B' yet" in opt.status()["message"]
        opt.add({"temp": 72, "substrate": "A"}, 96)  # Old data do not change the subject.
        assert opt.status()["given"] == {"substrate": "B"}
        with pytest.raises(NothingFeasible, match="reached for substrate='A'"):
            opt.ask(fixed={"substrate": "A"})
        opt.cancel(candidate)
        opt.fail(opt.ask(fixed={"substrate": "B"}))
        assert not opt.done
        opt.tell(opt.ask(fixed={"substrate": "B"}), 81)
        assert opt.done


def test_a_search_that_converged_for_one_choice_goes_on_for_another():
    opt = Optimizer(SUBSTRATES, x0={"temp": 50}, local=True, noisy=False, seed=1)
    for substrate, peak in [("A", 70), ("B", 55)]:
        while asked := opt.ask(1, fixed={"substrate": substrate}):
            opt.tell(asked[0], (asked[0].params["temp"] - peak) ** 2)
        assert opt.best.params == {"temp": pytest.approx(peak, abs=0.01), "substrate": substrate}


def test_gains_for_a_second_choice_renew_the_patience():
    opt = on_a(patience=3, noisy=False, strategy="masotti")
    for value in range(12):
        opt.tell(opt.ask(fixed={"substrate": "B"}), float(value))
    assert not opt.done


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0, 0.5])
def test_the_lucky_day_does_not_win(noise):
    for seed, usually in several_seeds():
        result = in_all_weathers(noise, seed, noisy=bool(noise)).result()
        dry = result.best_for({"humidity": 55})
        assert (result.params["humidity"], dry.params["humidity"], result.count) == (70, 55, 0)
        with usually:
            assert result.params["t"] == dry.params["t"] == 60
            assert result.fun == pytest.approx(55, abs=2.5 * result.stderr)
            assert dry.value == pytest.approx(62.5, abs=2.5 * dry.stderr)
            assert dry.value == pytest.approx(result.predict(dry.params).mean[0])


def test_a_reading_of_a_good_day_does_not_meet_the_target_of_a_bad_one():
    opt = in_all_weathers(target=60)
    assert not opt.done
    opt.add({"t": 15, "humidity": 50.5}, curve(15) - 50.5 / 2)
    assert opt.done


@pytest.mark.parametrize(
    "options",
    [
        {"forbidden": [{"t": (45, None), "humidity": (68, 72)}]},
        {"feasible": lambda p: p["t"] < 45 or not 68 <= p["humidity"] <= 72},
        {"constraints": {"dew": (None, 115)}, "readings": lambda t, h: {"dew": t + h}},
        {
            "constraints": {"wet": (None, 0)},
            "readings": lambda t, h: {"wet": int(t > 45 and h > 60)},
        },
    ],
)
def test_a_setting_that_is_ruled_out_today_is_not_the_best(options):
    assert in_all_weathers(**options).best.params == {"t": 40, "humidity": 70}


def test_a_setting_that_failed_under_these_conditions_is_not_the_best():
    opt = in_all_weathers()
    opt.add({"t": 60, "humidity": 70}, float("nan"))
    assert opt.best.params["t"] != 60


def test_a_lot_with_one_result_borrows_from_the_lots_before_it():
    lots = Choice(list("abcdef"), given=True)
    opt = Optimizer({"t": (0, 100), "lot": lots}, maximize=True)
    for number, lot in enumerate("abcde"):
        for t in (5, 25, 45, 60, 80, 95):
            opt.add({"t": t, "lot": lot}, curve(t) + number % 3)
    opt.add({"t": 5, "lot": "f"}, curve(5) + 1)
    assert opt.best.params == {"t": 60, "lot": "f"}


def test_with_too_few_results_the_best_is_as_measured_and_says_so():
    opt = Optimizer(WEATHER, maximize=True)
    opt.add({"t": 60, "humidity": 30}, 75)
    opt.add({"t": 10, "humidity": 35}, 47)
    assert (opt.best.params, opt.best.value) == ({"t": 60, "humidity": 30}, 75)
    assert "as it was measured, at humidity=30.0" in opt.status()["message"]


def test_the_front_is_for_the_present_conditions():
    opt = Optimizer(SUBSTRATES, objectives={"yield": "max", "cost": "min"})
    for substrate, scale in [("A", 1.0), ("B", 0.3)]:
        for temp in (30, 50, 70):
            opt.add({"temp": temp, "substrate": substrate}, {"yield": scale * temp, "cost": temp})
    assert [each.id for each in opt.result().front] == [5, 4, 3]


def test_a_result_with_a_function_can_be_pickled():
    result = in_all_weathers(feasible=lambda p: True).result()
    assert pickle.loads(pickle.dumps(result)).params == result.params == {"t": 60, "humidity": 70}


@pytest.mark.parametrize(
    ("fixed", "message"),
    [({"t": 5}, "not given. Name 'humidity'"), ({"humidity": 99}, "outside"), ({"h": 1}, "no var")],
)
def test_best_for_refuses_what_is_not_a_given_value(fixed, message):
    with pytest.raises(InvalidValue, match=message):
        Optimizer(WEATHER).result().best_for(fixed)


def test_status_shows_the_best_for_other_values(shell):
    on_a(study="s.db").close()
    shell("add s.db 35 --set temp=70 --set substrate=B")
    assert shell.json("status s.db")["best"]["value"] == 35
    status = shell.json("status s.db --set substrate=A")
    assert (status["best"]["value"], status["given"]) == (95, {"substrate": "A"})
    assert "value = 95" in shell("status s.db --set substrate=A").stdout
    assert "not given" in shell.refused("status s.db --set temp=30")


def test_a_failure_keeps_only_the_given_values_that_were_stated(path):
    with Optimizer(SUBSTRATES | {"humidity": WEATHER["humidity"]}, study=path) as opt:
        silent, stating, skipped = opt.ask(3)
        opt.fail(silent, params={"temp": 25})
        opt.fail(stating, params={"substrate": stating.params["substrate"]})
        opt.cancel(skipped)
    with Optimizer.open(path) as opt:
        both = "substrate", "humidity"
        assert [opt.evaluation(id).assumed for id in range(3)] == [both, ("humidity",), both]
        assert opt.result().to_frame()["substrate"].isna().tolist() == [True, False]
        opt.amend(1, 7.0, params={"humidity": 50})
        assert opt.evaluation(1).assumed == ()


def test_a_second_choice_has_its_own_patience():
    opt = on_a(patience=3, noisy=False)
    while asked := opt.ask(1, fixed={"substrate": "A"}):
        opt.tell(asked[0], 0.0)
    assert opt.done
    assert len(opt.ask(2, fixed={"substrate": "B"})) == 2


@pytest.mark.parametrize("strategy", ["auto", "masotti"])
@pytest.mark.filterwarnings("ignore:No new point is left")
def test_a_pool_is_used_up_for_each_choice_apart(strategy):
    opt = Optimizer(SUBSTRATES, pool={"temp": [30, 40, 60, 90]}, strategy=strategy)
    for substrate, left in [("A", 3), ("B", 4), ("A", 1), ("B", 0), ("C", 4)]:
        for _ in range(left):
            opt.tell(each := opt.ask(fixed={"substrate": substrate}), each.params["temp"])
        assert left == 3 or not opt.ask(1, fixed={"substrate": substrate})
    assert len({each.x.tobytes() for each in opt.result().history}) == 12


def test_minimize_goes_on_with_another_choice():
    opt = on_a(target=90)
    result = minimize(lambda p: 95 - abs(p["temp"] - 40), opt, fixed={"substrate": "B"})
    assert (result.params["substrate"], result.fun >= 90, result.nfev > 0) == ("B", True, True)


@pytest.mark.slow
@pytest.mark.posix("echo")
def test_run_goes_on_with_another_choice(shell):
    on_a(target=90, study="s.db").close()
    assert "met for substrate='A', and not" in shell("status s.db --set substrate=B").stdout
    shell("run s.db --set substrate=B -- sh -c 'echo {temp}' {substrate}")
    status = shell.json("status s.db")
    assert (status["given"], status["best"]["value"] >= 90) == ({"substrate": "B"}, True)
