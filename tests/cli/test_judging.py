"""`rank`, and the prompt, `status` and `predict` of a judged study."""

import sys
from pathlib import Path

import pytest

from asktell import Optimizer
from asktell.web.page_words import in_page_words

TASTE = """\
budget = 8
seed = 1
[objectives]
taste = "compare"
[variables]
sugar = { low = 0, high = 20, step = 0.1, unit = "g" }
"""
COSTED = TASTE + "[constraints]\ncost = { max = 5 }\n"


@pytest.fixture
def tasting(shell):
    return shell.create(TASTE)


@pytest.fixture
def costed(shell):
    return shell.create(COSTED)


def rankings(shell):
    return {each["number"]: each["order"] for each in shell.json("rank s.db --list")}


def statuses(shell):
    return [row["status"] for row in shell.export()]


def test_rank_records_corrects_withdraws_and_lists(tasting):
    tasting("ask s.db -n 4")
    said = tasting("rank s.db 3 0 2=1")
    assert said.stdout == "1\n"
    assert "best first: 3 0 1=2." in said.stderr and "Favourite so far: sugar = " in said.stderr
    reply = tasting.json("rank s.db '0 > 1 = 3' --replace 1")
    assert (reply["number"], reply["order"], reply["best"]["id"]) == (1, [[0], [1, 3]], 0)
    assert "Nothing changes" in tasting("rank s.db 0, 1 = 3 --replace 1").stderr
    status = tasting("status s.db").stdout
    assert "1 to be judged" in status and "1 ranking" in status
    assert {"Favourite id 0", "To judge taste for id 2"} <= {
        " ".join(line.split()) for line in status.splitlines()
    }
    tasting("rank s.db 2 0")
    assert "Still to judge: taste for ids 1, 3" in tasting("rank s.db --withdraw 1").stderr
    listing = tasting("rank s.db --list")
    assert listing.stdout == "2: 2 0\n" and "best first" in listing.stderr


def test_the_favourite_is_not_named_by_its_constraint(costed):
    costed("ask s.db -n 2")
    costed("tell s.db 1 cost=2")
    assert "(id 1), with cost = 2\n" in costed("rank s.db 1 0").stderr
    assert "Favourite id 1, with cost = 2 " in " ".join(costed("status s.db").stdout.split())


def test_a_column_with_a_gap_may_have_been_measured(shell):
    Path("r.csv").write_text("oil,acid,final pH\n10,1,5.1\n20,0.5,6.2\n15,1.5,\n12,0.2,6.6\n")
    create, cure = "create s.db --from r.csv --compare feel", '--output "final pH"'
    assert cure in (refusal := shell.refused(create))
    assert "--" not in in_page_words(refusal)
    assert "further output final pH" in shell(f"{create} {cure}").stderr


@pytest.mark.parametrize(
    ("words", "code", "cause"),
    [
        ("0 9", 1, "id 9"),
        ("0 1=0", 1, "twice"),
        ("0", 1, "two samples"),
        ("0 -1", 1, "'-1' is no id"),
        ("0 1=", 1, "'1=' is no id"),
        ("0<1", 1, "best first"),
        ("0 1 --replace 2", 1, "no ranking 2"),
        ("--withdraw 0", 1, "no ranking 0"),
        ("", 2, "Give the ids"),
        ("0 1 --withdraw 1", 2, "Give the ids"),
        ("--list --replace 1", 2, "Give the ids"),
    ],
)
def test_a_bad_ranking_gets_one_line(tasting, words, code, cause):
    tasting("ask s.db -n 2")
    assert cause in tasting.refused(f"rank s.db {words}", code)


def test_a_measured_study_is_not_ranked(simple):
    simple("ask s.db -n 2")
    assert "is measured" in simple.refused("rank s.db 0 1")
    assert "is measured" in simple.refused("prompt s.db -n 2", 2)


@pytest.mark.slow
def test_pairs_with_the_favourite_until_the_budget_is_spent(tasting):
    said = tasting("prompt s.db", input="ba\n" + "a\n" * 5 + "=\n")
    assert rankings(tasting) == {
        1: [[1], [0]],
        **{id: [[1], [id]] for id in range(2, 7)},
        7: [[1, 7]],
    }
    assert "id 1, favourite    id 2, new" in said.stdout and "budget is spent" in said.stdout
    assert "scores from the rankings" in tasting("predict s.db sugar=3").stderr
    assert tasting("explain s.db").output.count("0 is the average sample") == 1


@pytest.mark.slow
def test_what_a_score_is_is_said_once_beside_its_effects(tasting):
    with Optimizer.open("s.db") as optimizer:
        ids = [optimizer.add({"sugar": 2 * at}, None) for at in range(10)]
        optimizer.rank(ids)
        optimizer.rank(ids)
    said = " ".join(tasting("explain s.db").output.split())
    assert "sugar accounts for" in said and said.count("0 is the average sample") == 1


def test_a_bad_order_is_asked_again(tasting):
    said = tasting("prompt s.db -n 3", input="0 1 2\nd a b\naab\nb\nb=\n\nB a = c\n").stderr
    assert said.count("is no order") == 3 and "a twice" in said and "lacks a and c" in said
    assert rankings(tasting) == {1: [[1], [0, 2]]}


def test_undo_goes_back_through_constraints_and_rankings(costed):
    typed = "undo\nab\n1\nundo\nundo\nba\nlater\n9\nundo\n2\n"
    said = costed("prompt s.db", input=typed)
    assert "nothing to undo" in said.stderr and "cost of b (id 1)> " in said.stdout
    assert rankings(costed) == {2: [[1], [0]]}
    status = costed.json("status s.db")
    assert (status["best"]["constraints"], status["awaited"]) == ({"cost": 2}, {"cost": [0]})
    assert "Still to measure: cost for id 0" in costed("prompt s.db", input="fill\n3\n").stderr
    assert "awaited" not in costed.json("status s.db")


def test_while_nothing_is_feasible_the_best_liked_is_the_reference(costed):
    assert "id 1, best liked" in costed("prompt s.db", input="ba\n7\n8\n").stdout


def test_samples_that_are_made_or_asked_come_first(tasting):
    tasting("ask s.db -n 2")
    with Optimizer.open("s.db") as optimizer:
        optimizer.add({"sugar": 5}, None)
    tasting("prompt s.db", input="ab\nlater\nba\n")
    assert rankings(tasting) == {1: [[2], [0]], 2: [[3], [2]]}
    assert statuses(tasting)[1] == "pending"


def test_one_sample_is_corrected_failed_or_skipped(costed):
    typed = "set a sugar=3,5, cost=1\nnote a thin\nfailed z\nfailed b burnt\nskip b\n"
    assert "letter of a new sample" in costed("prompt s.db", input=typed).stderr
    first, second, *_ = costed.export()
    assert (first["params"], first["info"]) == ({"sugar": 3.5}, {"note": "thin"})
    assert (first["constraints"], second["reason"]) == ({"cost": 1}, "burnt")
    assert statuses(costed) == ["partial", "failed", "cancelled", "pending"]


@pytest.mark.parametrize("word", ["failed", "skip"])
def test_undo_brings_back_a_sample_that_was_dropped(costed, word):
    costed("prompt s.db", input=f"{word} b oops\nu\nnote a thin\n{word} a\nu\nba\n1\n2\n")
    assert [row["info"] for row in costed.export()[:2]] == [{"note": "thin"}, {}]
    assert rankings(costed) == {1: [[1], [0]]}
    assert costed.json("status s.db")["best"]["constraints"] == {"cost": 2}


@pytest.mark.slow
@pytest.mark.posix("a pseudo-terminal")
def test_at_a_real_terminal_each_sample_takes_one_key(costed):
    pexpect = pytest.importorskip("pexpect")
    command = ["-m", "asktell", "prompt", "s.db", "-n", "2"]
    terminal = pexpect.spawn(sys.executable, command, encoding="utf-8", timeout=120)

    def press(prompt, keys):
        terminal.expect_exact(prompt)
        terminal.send(keys)

    press("best first> ", "\x1b[Aa\x7fba")  # An arrow is no A, and a key can be taken back.
    press("cost of a (id 0)> ", "1\r")
    press("cost of b (id 1)> ", "2\r")
    press("best first> ", "abc")
    press("cost of b (id 2)> ", "undo\r")
    press("best first> ", "é\x15c=ab")
    press("cost of b (id 2)> ", "later\r")
    press("cost of c (id 3)> ", "later\r")
    terminal.expect_exact("best first> ")
    terminal.sendintr()
    assert "Traceback" not in terminal.read()
    assert terminal.getecho()
    assert terminal.wait() == 130
    assert rankings(costed) == {1: [[1], [0]], 3: [[1, 3], [2]]}
