import math
import sys
from xml.etree import ElementTree

import pandas as pd
import pytest

from asktell import Choice, Integer, MissingExtra, Optimizer, Real


def cells(shown):
    root = ElementTree.fromstring(shown._repr_html_())
    return [[cell.text or "" for cell in row] for row in root.iter("tr")]


def test_the_table_has_the_best_point_and_users_text_stays_text():
    tag = "<script>alert(1)</script>"
    space = {tag: Real(0, 1, unit="<b>"), "c": Choice(["<i>", "&"])}
    optimizer = Optimizer(space, objective="<u>", maximize=True, constraints={"<s>": (None, 2)})
    optimizer.fail(optimizer.ask(), tag)
    assert "<script" not in optimizer._repr_html_() + optimizer.result()._repr_html_()
    optimizer.add([0.5, 1], 5, constraints={"<s>": 1})
    optimizer.add([0.7, 0], 10, constraints={"<s>": 3})
    expected = [
        ["", "", "best"],
        ["<u>", "maximize", "5"],
        [f"{tag} (<b>)", "0 to 1", "0.5"],
        ["c", "one of '<i>', '&'", "&"],
        ["<s>", "at most 2", "1"],
    ]
    assert cells(optimizer) == cells(optimizer.result()) == expected


def test_the_text_of_an_optimizer_also_after_it_is_closed(tmp_path):
    with Optimizer([(0, 1)] * 2, budget=10, study=tmp_path / "run.db") as optimizer:
        optimizer.tell(optimizer.ask(2)[0], 1.5)
    assert repr(optimizer) == (
        "<Optimizer of 2 variables: 1 of 10 spent, 1 pending, best value 1.5. "
        "The run is not finished.>"
    )


def test_noise_optima_and_nothing_feasible_are_shown():
    noisy = Optimizer([(0, 1)], noisy=True)
    for value in (1, 2, 3):
        noisy.add([0.5], value)
    error = f"{noisy.best.stderr:.2g}"
    assert f"stderr={error}, count=3" in repr(noisy.result())
    assert (
        cells(noisy)[1][2]
        == f"2.00 ± {error} (estimated from all results, 3 of them at this point)"
    )

    several = Optimizer([(0, 1)], optima=2)
    for x, value in [(0.1, 1), (0.5, 9), (0.9, 2)]:
        several.add([x], value)
    assert cells(several.result())[2][2:] == ["0.1", "0.9"]

    strict = Optimizer([(0, 1)])
    strict.add([0.5], 1, constraints=[1])
    for view in (strict, strict.result()):
        assert "No result is feasible" in repr(view)
        assert "No result is feasible" in view._repr_html_()


def test_a_thousand_variables_stay_short():
    optimizer = Optimizer([(0, 1)] * 1000)
    optimizer.add([0.5] * 1000, 1)
    assert len(repr(optimizer.result())) < 400
    assert cells(optimizer)[-1][0] == "and 970 more"


def test_the_frame_agrees_with_the_history():
    space = {"t": (0, 1), "n": Integer(1, 9), "c": Choice(["a", None, (1, 2)])}
    optimizer = Optimizer(space, seed=1, objective="yield", constraints={"imp": (None, 2)})
    good, moved, impure, failed, withdrawn, cancelled, _ = optimizer.ask(7)
    optimizer.tell(good, 1, constraints={"imp": 1}, info={"note": "fine"})
    optimizer.tell(moved, 2, params={"t": 1.5})
    optimizer.tell(impure, 3, constraints={"imp": 5})
    optimizer.fail(failed, "spilled")
    optimizer.tell(withdrawn, 4)
    optimizer.retract(withdrawn)
    optimizer.cancel(cancelled)
    optimizer.add({"t": 0, "n": 1, "c": (1, 2)}, 5, constraints={"imp": 0})
    result = optimizer.result()
    frame = result.to_frame()
    assert list(frame.columns[:6]) == ["id", "t", "n", "c", "yield", "imp"]
    assert (frame["n"].dtype, frame["yield"].dtype, len(frame)) == ("int64", "float64", 6)
    for row, each in zip(frame.to_dict("records"), result.history, strict=True):
        row = {name: None if pd.isna(cell) else cell for name, cell in row.items()}
        for name in ("asked_at", "told_at"):
            assert math.isclose(row.pop(name).timestamp(), getattr(each, name), rel_tol=1e-12)
        same = ("id", "status", "stage", "feasible", "in_range", "worker", "reason")
        expected = {name: getattr(each, name) for name in same} | each.params | each.constraints
        expected["awaited"] = "imp" if each.id == moved.id else None
        assert row == expected | {"yield": each.value, "info": each.info or None}


def test_the_users_names_win_in_the_frame():
    optimizer = Optimizer({"stage": (0, 1), "value": (0, 1)})
    assert optimizer.result().to_frame().empty
    optimizer.add([0.1, 0.2], 3, constraints=[-1, None])
    columns = ["stage", "value", "value_", "stage_", "constraint_0", "feasible"]
    assert optimizer.result().to_frame().loc[0, columns].tolist() == [
        0.1,
        0.2,
        3,
        "added",
        -1,
        False,
    ]


def test_without_pandas_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(MissingExtra, match=r"asktell\[pandas\]"):
        Optimizer([(0, 1)]).result().to_frame()
