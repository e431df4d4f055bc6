"""What the page is given to show."""

import json
import random
import subprocess
import sys
from decimal import Decimal

import pytest

from asktell import Limit, Real
from asktell.optimizer import session_of


def test_a_refresh_brings_only_what_is_new(study, serve):
    optimizer, page = study(), serve()
    seen = {"seen": page.state()["stamp"]}
    answer = page.http.get("/page/state", params=seen)
    assert (answer.status_code, answer.content) == (204, b"")
    optimizer.tell(optimizer.ask(), 3.0)
    assert page.state(**seen)["best"][0]["value"] == "3"


def test_results_come_a_page_at_a_time(study, serve):
    optimizer, page = study({"a": (0, 1)}), serve()
    sizes = []
    for count in (100, 1000):
        with optimizer.transaction():
            for at in range(count):
                optimizer.add([at / count], at / count)
        sizes.append(len(json.dumps(page.state())))
    assert sizes[1] < 1.2 * sizes[0]
    assert [row["id"] for row in page.state()["rows"]] == list(range(1099, 1074, -1))
    assert [row["id"] for row in page.state(before=3)["rows"]] == list(range(24, -1, -1))


def test_the_best_is_feasible_or_the_page_says_that_none_is(study, serve):
    optimizer, page = study({"a": (0, 1)}, constraints={"heat": (1, 2)}), serve()
    optimizer.add([0.1], -10, constraints={"heat": 3})
    state = page.state()
    assert (state["best"], state["rows"][0]["label"]) == ([], "infeasible")
    assert "No result is feasible" in state["no_best"]
    assert state["study"]["constraints"] == [{"name": "heat", "unit": "", "hint": "≥ 1, ≤ 2"}]
    optimizer.add([0.2], 5, constraints={"heat": 1.5})
    optimizer.add([1.2], -20, constraints={"heat": 1.5})
    state = page.state()
    assert [(best["value"], best["constraints"]) for best in state["best"]] == [("5", ["1.5"])]
    assert state["rows"][0]["label"] == "out of range"


def test_under_noise_the_recommendation_stands_beside_the_best_reading(study, serve):
    optimizer, page = study({"a": (0, 1)}, noisy=True), serve()
    for a, value in [(0.25, 1.0)] * 10 + [(0.75, 0.2)] + [(0.75, 3.0)] * 4:
        optimizer.add([a], value)
    state = page.state()
    [best] = state["best"]
    assert (best["settings"], best["count"]) == (["0.25"], 10)
    assert abs(float(best["value"]) - optimizer.best.value) <= optimizer.best.stderr / 10
    assert best["stderr"] == f"{optimizer.best.stderr:.2g}"
    assert state["best_observed"]["value"] == "0.2"


def test_several_optima_are_listed(study, serve):
    optimizer, page = study({"a": (-2, 2)}, optima=2), serve()
    for a in (at / 10 for at in range(-20, 21)):
        optimizer.add([a], (a * a - 1) ** 2 + a / 100)
    assert [best["settings"] for best in page.state()["best"]] == [["-1"], ["1"]]


def test_settings_are_short_and_still_tell_points_apart(study, serve):
    space = {"wide": (0, 1), "narrow": (1e6, 1e6 + 1), "grid": Real(0, 100, step=0.1)}
    optimizer, page = study(space), serve()
    optimizer.add([1 / 3, 1e6 + 1 / 3, 30.3], 1.0)
    assert page.row(0)["settings"] == ["0.333333", "1000000.33333", "30.3"]


def test_workers_are_listed_apart_from_the_bench(study, serve):
    optimizer, page = study(), serve()
    page.ask()
    session = session_of(optimizer)
    done, held = session.ask(2, "rig \ud800")
    optimizer.tell(done, 1.0)
    optimizer.release(session.ask(1, "gone")[0])
    state = page.state()
    assert [row["id"] for row in state["bench"]] == [0]
    [worker] = state["workers"]
    assert (worker["name"], worker["holds"], worker["finished"]) == ("rig \ud800", [held.id], 1)
    assert worker["last"] == optimizer.evaluation(done).told_at


def test_a_program_that_names_no_workers_has_a_row_for_each_evaluation(study, serve):
    study().ask(2)
    workers = serve().state()["workers"]
    assert [each["holds"] for each in workers] == [[0], [1]]
    assert all(each["since"] for each in workers)


@pytest.mark.slow
def test_estimates_on_a_noisy_front_have_no_idle_digits(study, serve):
    optimizer = study({"a": (0, 1)}, objectives={"yield": "max", "cost": "min"}, noisy=True)
    rng = random.Random(1)
    for a in [at / 9 for at in range(10)] * 3:
        optimizer.add([a], {"yield": rng.gauss(80 * a, 2), "cost": rng.gauss(5 * a, 0.2)})
    state = serve().state()
    assert len(state["front"]) > 2 and state["best_observed"] is None
    for point in state["front"] + state["best"]:
        assert all(len(text.partition(".")[2]) <= 3 for text in point["values"])


@pytest.mark.slow
def test_a_killed_searcher_is_shown_as_gone(study, serve, path):
    study()
    page = serve()
    script = "import asktell, sys; run = asktell.Optimizer.open(sys.argv[1]); print(run.ask().id)"
    arguments = [sys.executable, "-u", "-c", f"{script}; input()", path]
    with subprocess.Popen(arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as searcher:
        assert searcher.stdout.readline().strip() == b"0"
        alive = page.state()
        searcher.kill()
    assert (alive["searcher"], alive["with_workers"]) == ("alive", 1)
    state = page.state(seen=alive["stamp"])
    assert (state["searcher"], state["with_workers"]) == ("gone", 0)
    assert state["workers"][0]["is_gone"]
    assert page.ask().json()["ids"] == [0]
    assert page.state()["searcher"] == "none"


def test_the_problem_is_shown_with_its_present_ranges(study, serve):
    limit = Limit({"temp": 1, "cycles": 5}, high=90)
    optimizer = study(limits=[limit], constraints={"haze": (None, 2)}, maximize=True, target=95)
    optimizer.set_bounds("temp", 30, 60)
    facts = dict(serve().state()["problem"])
    assert facts.keys() == {"temp", "rate", "cycles", "solvent", "Limit", "Constraint", "Target"}
    assert facts["temp"].startswith("30 to 60 °C") and "value ≥ 95" in facts["Target"]
    assert (facts["Limit"], facts["Constraint"]) == (str(limit), "haze at most 2")


def test_each_earlier_entry_is_shown_whole(study, serve):
    optimizer, page = study({"a": (0, 1)}, constraints={"haze": (None, 2)}), serve()
    info = {"note": "n" * 1000, "lot": "B7"}
    optimizer.tell(
        optimizer.ask(), 1, params={"a": 0.123456789}, constraints={"haze": 1}, info=info
    )
    optimizer.amend(0, 1, constraints={"haze": 3})
    optimizer.amend(0, 1, params={"a": 0.5})
    assert page.row(0)["earlier_count"] == 2
    background = page.background(0)
    first = {"value": "1", "a": "0.123456789", "haze": "1", "Note": info["note"], "lot": "B7"}
    assert [dict(each["facts"]) for each in background["earlier"]] == [first | {"haze": "3"}, first]
    assert background["extras"] == [["lot", "B7"]]
    assert "haze = 3 must be at most 2" in background["remarks"][0]


def test_the_parts_of_a_mixture_add_up_as_shown(study, serve):
    parts = dict.fromkeys("abcd", (0, 100))
    optimizer = study(parts, limits=[Limit(dict.fromkeys(parts, 1), equals=100)])
    optimizer.tell(optimizer.ask(12)[5], 1.0)
    state = serve().state()
    for shown in state["rows"] + state["best"]:
        assert sum(map(Decimal, shown["settings"])) == 100
        assert max(map(len, shown["settings"])) <= 8


@pytest.mark.slow
def test_each_listed_plot_is_drawn_and_follows_the_study(study, serve):
    optimizer, page = study({"a": (0, 1), "b": (0, 1)}), serve()
    assert page.state()["plots"] == {}
    optimizer.tell(optimizer.ask(), 2.0)

    def picture(kind):
        return page.http.get("/page/plot", params={"kind": kind}).content

    pictures = {kind: picture(kind) for kind in page.state()["plots"]}
    assert len(pictures) >= 4 and all(each.startswith(b"\x89PNG") for each in pictures.values())
    optimizer.tell(optimizer.ask(), 1.0)
    assert picture("progress") != pictures["progress"]
