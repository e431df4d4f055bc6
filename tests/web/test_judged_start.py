"""A judged study starts from a table that has no column for what is judged."""

import pytest

from asktell import Optimizer

ROWS = ["60,80,3.2", "150,120,3.0", "90,240,2.4"]
ROLES = {"role-sugar": "variable", "role-lemon": "variable", "table": "old.csv"}


def table(*further):
    lines = [",".join(["sugar,lemon,pH", *further]), *(row + ",7" * len(further) for row in ROWS)]
    return {"old.csv": "\n".join(lines).encode()}


@pytest.mark.slow
@pytest.mark.parametrize(("role", "marks"), [("constraint", ()), ("output", ("taste",))])
def test_its_rows_become_samples_with_their_readings(serve, path, role, marks):
    page, fields = serve(), ROLES | {"role-pH": role} | {f"role-{n}": "output" for n in marks}
    refusal = page.post_tables("draft", table(*marks), fields=fields).json()
    assert "Judge by comparison" in refusal["message"]
    fields |= {"goal": "compare", "objective": "taste"}
    draft = page.post_tables("draft", table(*marks), fields=fields).json()
    bounds = {"constraint-2.min": "2.9"} if role == "constraint" else {}
    fields = draft["fields"] | bounds | {"table": "old.csv", "seed": "1"}
    page.post_tables("create", table(*marks), rows=draft["rows"], fields=fields)
    with Optimizer.open(path) as optimizer:
        assert optimizer.status()["awaited"] == {"taste": [0, 1, 2]}
        assert optimizer.evaluation(2).values == {"taste": None, "pH": 2.4}
    assert len(page.state()["study"]["constraints"]) == len(bounds)


def test_what_is_judged_has_a_name_that_reads_well_if_none_is_typed(serve, path):
    page, fields = serve(), ROLES | {"role-pH": "output", "goal": "compare"}
    draft = page.post_tables("draft", table(), fields=fields).json()
    assert draft["fields"]["objective"] == "preference"
    fields = draft["fields"] | {"objective": "", "table": "old.csv", "seed": "1"}
    page.post_tables("create", table(), rows=draft["rows"], fields=fields)
    with Optimizer.open(path) as optimizer:
        assert optimizer.status()["awaited"] == {"preference": [0, 1, 2]}
