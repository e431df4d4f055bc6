"""Readings that say more than a number, or come later, at the prompt and in `status`."""

import pytest

from asktell import Above, Below, Measured, Optimizer

PROBLEM = """\
budget = 3
seed = 1
[objectives]
yield = "max"
purity = "max"
[constraints]
stable = true
[variables]
temp = { low = 20, high = 80, step = 1 }
"""


@pytest.fixture
def bench(shell):
    return shell.create(PROBLEM)


def history():
    with Optimizer.open("s.db") as optimizer:
        return optimizer.result().history


def rows(shell):
    return [" ".join(line.split()) for line in shell("status s.db").stdout.splitlines()]


def test_every_spelling_is_taken_and_shown_as_typed(bench):
    bench("prompt s.db", input="<=0,1\n>99\npass\n")
    assert history()[0].qualified == {"yield": Below(0.1), "purity": Above(99), "stable": True}
    assert "Balanced yield <0.1, purity >99, stable = yes (id 0)" in rows(bench)
    bench("prompt s.db", input="88 +- -1\n88,5 +/- 0,5\n97\nno\n")
    assert history()[1].qualified == {"yield": Measured(88.5, 0.5), "stable": False}


def test_any_reading_can_be_left_for_later_and_the_next_sitting_asks_for_it(bench):
    typed = "71\n\nlater\nyes\nyield=later\n98\n-\npurity=97\nlater\nyes\n"
    bench("prompt s.db", input=typed)
    assert [each.awaited for each in history()] == [("purity",), ("yield", "stable"), ("yield",)]
    assert {"To measure yield for ids 1, 2", "To measure purity for id 0"} <= set(rows(bench))
    assert any(row.startswith("Outlook ") for row in rows(bench))
    said = bench("prompt s.db", input="much\n96\n60\nundo\n61\nfail\nlater\n")
    assert "Still to measure: purity for id 0" in said.stderr and "budget is spent" in said.stdout
    assert [each.values for each in history()] == [
        {"yield": 71, "purity": 96, "stable": 1},
        {"yield": 61, "purity": 98, "stable": 0},
        {"yield": None, "purity": 97, "stable": 1},
    ]


def test_with_every_reading_left_for_later_it_stays_pending(bench):
    bench("prompt s.db", input="yield=later\nlater\nlater\n")
    assert bench.counts() == (0, 0, 2)


def test_fill_between_two_results_and_its_undo(bench):
    typed = "71\nlater\nlater\nfill 7\nfill 0 yield=72\nfill 0 temp=30\nfill 0 purty=9\n"
    typed += "fill 0 purity=90, stable=yes\nundo\n98\nno\nfill\n50\n99\nyes\n"
    said = bench("prompt s.db", input=typed).stderr
    for words in ("id 7", "has yield = 71", "only readings", "'purty'", "No reading was left"):
        assert words in said
    first, second = history()
    assert (first.values, first.suggested) == ({"yield": 71, "purity": 98, "stable": 0}, None)
    assert second.value == 50


def test_a_late_failure_and_a_partial_result_can_be_undone(bench):
    bench("prompt s.db", input="71\nlater\nyes\nfill\nfailed\nundo\n98\n")
    assert history()[0].values == {"yield": 71, "purity": 98, "stable": 1}
    bench("prompt s.db", input="50\n99\nyes\nundo\nyield=later\n95\nlater\n")
    assert (history()[1].status, set(history()[1].awaited)) == ("partial", {"yield", "stable"})


def test_fail_is_a_verdict_where_a_test_is_asked_for(shell):
    shell.create(PROBLEM.replace('yield = "max"\npurity = "max"\n', ""))
    shell("prompt s.db", input="fail\nfailed\n")
    assert [each.status for each in history()[:2]] == ["completed", "failed"]


@pytest.mark.slow
def test_a_chance_reads_as_one_and_an_error_as_it_was_typed(shell):
    space = {"temp": (20, 80)}
    with Optimizer(space, study="s.db", objectives={"sets": "max"}) as optimizer:
        for temp in range(20, 80, 5):
            optimizer.add({"temp": temp}, {"sets": temp > 50})
    status = shell("status s.db").stdout
    assert "chance of sets = " in status and "Best reading" not in status
    assert "% chance of yes" in shell("predict s.db temp=70").stdout
    assert "chances of yes" in shell("explain s.db").stderr
    with Optimizer(space, study="t.db") as optimizer:
        optimizer.add({"temp": 30}, Measured(88, 0.5))
    assert "value = 88 ± 0.5 (id 0)" in shell("status t.db").stdout
