"""Readings as people give them: with an error, beyond a limit, yes or no, and later."""

import pytest

from asktell import Below, Measured

GOAL = {
    "objectives": {"yield": "max", "purity": "max"},
    "constraints": {"tar": (None, 1), "stable": True},
    "output_bounds": {"yield": (0, 100)},
}
TYPED = {"value": "88,5 +- 0,5", "constraint-0": "<0.1", "constraint-1": "pass"}


@pytest.fixture
def bench(study, serve):
    optimizer, page = study({"x": (0, 1)}, **GOAL), serve()
    page.ask(2)
    return optimizer, page


def fill(page, **texts):
    return page.post("fill", fields={f"0:{name}": text for name, text in texts.items()})


def test_readings_are_shown_as_they_were_typed(bench):
    optimizer, page = bench
    seen = page.row(0)
    assert "Recorded" in page.enter(0, TYPED).json()["message"]
    assert "already" in page.enter(0, TYPED, seen=seen).json()["message"]
    page.enter(0, {"note": "Only this is new.", "new-name": "mass", "new-value": ">5"})
    result, row = optimizer.evaluation(0), page.row(0)
    told = {"yield": Measured(88.5, 0.5), "tar": Below(0.1), "stable": True}
    assert (result.status, result.awaited) == ("partial", ("purity",))
    assert told.items() <= result.qualified.items()
    shown = [*row["values"], *row["constraints"], *row["outputs"]]
    assert (row["label"], shown) == ("incomplete", ["88.5 ± 0.5", "later", "<0.1", "yes", ">5"])
    assert ["yield", "88.5 ± 0.5"] in page.background(0)["earlier"][0]["facts"]
    fill(page, purity="99")
    assert page.state()["best"][0]["constraints"] == ["<0.1", "yes"]


def test_a_bad_reading_is_laid_at_its_field(bench):
    optimizer, page = bench
    for field, text, words in [
        ("value", "88 ± -1", "negative"),
        ("value", "880", "cannot be above 100"),
        ("constraint-0", "trace", "<0.1"),
    ]:
        problems = page.enter(0, TYPED | {field: text}).json()["fields"]
        assert list(problems) == [field] and words in problems[field], problems
    assert len(optimizer.pending) == 2


def test_a_late_reading_counts_once_and_contradicts_nothing(bench):
    optimizer, page = bench
    page.enter(0, {"value-1": "97", "constraint-1": "yes"})
    [listed] = page.state()["awaited"]
    assert [each["name"] for each in listed["wanted"]] == ["yield", "tar"]
    assert listed["readings"] == ["purity 97", "stable yes"]
    assert fill(page, **{"yield": " "}).status_code == 422
    assert [fill(page, **{"yield": "80"}).status_code for _ in range(2)] == [200, 200]
    assert (page.row(0)["label"], page.state()["best"]) == ("incomplete", [])
    refusal = fill(page, tar="0.5", **{"yield": "81"}).json()
    assert "already has yield = 80" in refusal["message"] and "Use Amend" in refusal["message"]
    assert optimizer.evaluation(0).awaited == ("tar",)
    assert fill(page, tarr="0.5").status_code == 400
    assert "not feasible" in fill(page, tar="failed").json()["cautions"]["0"][0]
    assert (page.state()["awaited"], page.row(0)["constraints"]) == ([], ["failed", "yes"])
    page.enter(0, {"note": "The column broke."})
    assert page.state()["awaited"] == []
    page.enter(0, {"constraint-0": "0.5", "value-1": ""})
    assert optimizer.evaluation(0).awaited == ("purity",)


def test_the_list_does_not_grow_with_the_study(study, serve):
    optimizer, page = study({"x": (0, 1)}, constraints={"tar": (None, 1)}), serve()
    with optimizer.transaction():
        for at in range(30):
            optimizer.add([at / 30], at)
    assert (len(page.state()["awaited"]), page.state()["awaited_count"]) == (8, 30)
    assert len(page.state(cards=32)["awaited"]) == 30


@pytest.mark.slow
def test_an_objective_that_passes_or_fails_is_a_chance(study, serve):
    optimizer, page = study({"x": (0, 1)}, objectives={"sets": "max"}), serve()
    for at in range(8):
        optimizer.add([at / 8], at > 3)
    state = page.state()
    assert [row["values"] for row in state["rows"]] == [["yes"]] * 4 + [["no"]] * 4
    assert state["best"][0]["value"].endswith("% yes")
    assert state["outlook"] == optimizer.status()["outlook"]["message"]
