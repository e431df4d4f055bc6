"""The page, the prompt and `status` say the same of repeats and of results that lack a reading."""

import pytest

from asktell import Integer

GOAL = {"objectives": {"yield": "max"}, "constraints": {"purity": (97, None)}}


@pytest.mark.slow
def test_a_repeat_says_so_unasked(study, serve, shell, path):
    optimizer = study({"a": Integer(0, 100), "b": Integer(0, 100)}, maximize=True, budget=None)
    for at, value in enumerate([35.3, 64.2, 70.1, 50.6, 43.5, 26.8, 40.7, 44.6, 58.2, 46.9]):
        optimizer.add({"a": 11 * at, "b": 37 * at % 100}, value)
    optimizer.close()
    page = serve()
    page.ask(2)
    repeats = [card["repeat"] for card in page.state()["bench"]]
    assert sorted(repeats) == ["", "repeats #2, to check for noise"]
    said = shell(["prompt", str(path)], input="later\nlater\nquit\n").stdout
    assert said.count("; repeats id 2, to check for noise") == 1


def test_an_incomplete_result_is_counted_so_and_its_labels_have_names(study, serve, shell, path):
    optimizer = study({"x": (0, 1)}, **GOAL)
    optimizer.add({"x": 0.1}, {"yield": 50, "purity": 98})
    optimizer.add({"x": 0.2}, {"yield": 60, "purity": None}, info={"Entry": 11, "note": "dark"})
    state = serve().state()
    assert [row["label"] for row in state["rows"]] == ["incomplete", "completed"]
    assert state["counts"] == {"completed": 1, "incomplete": 1, "to be judged": 0}
    assert state["awaited"][0]["labels"] == ["Entry 11", "dark"]
    assert "1 completed, 1 incomplete, 0 failed" in shell(["status", str(path)]).stdout
    assert optimizer.status()["completed"] == 2
