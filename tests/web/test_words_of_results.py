"""The page and a notebook say of a result what the commands say."""

import pytest

from asktell import Optimizer, Real

LINE = {"x": Real(0, 1)}


def test_a_notebook_counts_a_result_that_lacks_a_reading_as_incomplete():
    optimizer = Optimizer(LINE, objectives={"a": "min", "b": "min"}, constraints={"c": (None, 1)})
    optimizer.add([0.1], {"a": 1, "b": 2, "c": 0})
    optimizer.add([0.2], {"a": 1, "b": 2, "c": None})
    optimizer.add([0.3], {"a": 1, "b": None, "c": 0})
    for shown in (optimizer, optimizer.result()):
        assert "<br/>1 completed, 2 incomplete;" in shown._repr_html_()


def test_a_notebook_counts_the_samples_to_be_judged():
    optimizer = Optimizer(LINE, objectives={"taste": "compare"})
    optimizer.add([0.1], {"taste": None})
    assert "<br/>1 to be judged</p>" in optimizer._repr_html_()


def test_only_other_results_fix_the_number_of_residuals(study, serve):
    optimizer, page = study(LINE, least_squares=True), serve()
    optimizer.add([0.5], [1, 2])
    assert "Amended" in page.enter(0, {"value": "1 2 3"}).json()["message"]
    own = {"setting-0": "0.2", "value": "1 2"}
    refusal = page.post("entry", id=None, action="record", version="own", fields=own).json()
    assert refusal["fields"]["value"].startswith("Earlier results had 3 residuals")


@pytest.mark.slow
def test_a_card_calls_the_prediction_of_a_yes_or_no_a_chance(study, serve):
    optimizer, page = study(LINE, constraints={"stable": True}), serve()
    for at in range(20):
        optimizer.add([at / 20], {"value": (at / 20 - 0.3) ** 2, "stable": at < 10})
    [id] = page.ask().json()["ids"]
    texts = page.http.get("/page/forecasts", params={"ids": id}).json()["texts"]
    assert "chance of stable" in texts[str(id)]
    facts = page.post("predict", fields={}).json()["facts"]
    assert [name for name, _ in facts] == ["value", "chance of stable"]
