import os
import subprocess
import sys

import pytest

from asktell import Optimizer
from asktell.optimizer import session_of


def outcomes(shell):
    return [(row["status"], row["value"]) for row in shell.export()]


@pytest.mark.slow
@pytest.mark.posix("a pseudo-terminal")
def test_a_sitting_at_a_real_terminal(lab):
    pexpect = pytest.importorskip("pexpect")

    def start():
        command = ["-m", "asktell", "prompt", "s.db"]
        return pexpect.spawn(sys.executable, command, encoding="utf-8", timeout=120)

    def answer(prompt, line):
        terminal.expect_exact(prompt)
        terminal.sendline(line)
        return terminal.before

    terminal = start()
    assert " °C" in answer("yield> ", "temp=45,5")
    answer("yield> ", "note a little cloudy")
    answer("yield> ", "good")
    assert "not a number" in answer("yield> ", "7,15")
    answer("impurity> ", "1.5")
    assert "Best so far: yield = 7.15" in answer("yield> ", "failed boiled over")
    answer("yield> ", "60")
    terminal.expect_exact("impurity> ")
    assert [each["id"] for each in lab.json("ask s.db")] == [3]  # Nobody has to wait for a person.
    terminal.sendintr()
    assert "Traceback" not in terminal.read()
    assert terminal.wait() == 130

    terminal = start()
    assert "Try id 2 (2 of 12 done, asked before)" in answer("yield> ", "skip")
    terminal.expect_exact("yield> ")
    terminal.sendeof()
    terminal.read()
    assert terminal.wait() == 0
    first, second, *_ = lab.export()
    assert (first["params"]["temp"], first["constraints"]) == (45.5, {"impurity": 1.5})
    assert (first["info"], second["reason"]) == ({"note": "a little cloudy"}, "boiled over")
    assert outcomes(lab) == [
        ("completed", 7.15),
        ("failed", None),
        ("cancelled", None),
        ("pending", None),
    ]


@pytest.mark.slow
def test_redirected_answers_are_utf_8_in_any_locale(simple):
    simple("ask s.db")
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONIOENCODING": ""}
    typed = "note 5 °C, λ\r\n1\r\nq\r\n".encode("utf-8-sig")
    command = [sys.executable, "-m", "asktell", "prompt", "s.db"]
    subprocess.run(command, input=typed, env=os.environ | locale, check=True)
    assert simple.export()[0]["info"] == {"note": "5 °C, λ"}


def test_it_runs_to_the_end_of_the_budget(simple):
    result = simple("prompt s.db", input="".join(f"{-n}\n" for n in range(8)))
    assert "The budget is spent" in result.stdout and "value = -7 (id 7)" in result.stdout
    assert simple.counts() == (8, 0, 0)


def test_undo_goes_back_as_far_as_one_likes(simple):
    typed = "undo\n1\nx=2\nnote wrong\n0\nundo\nundo\n10\n20\n30\n"
    assert "nothing to undo" in simple("prompt s.db", input=typed).stderr
    rows = simple.export()
    assert [row["value"] for row in rows] == [10, 20, 30, None]
    assert (rows[1]["suggested"], rows[1]["info"], rows[1]["other_values"]) == (None, {}, [0])


def test_an_undone_result_does_not_count_if_one_leaves(simple):
    simple("prompt s.db", input="0\nundo\nq\n")
    assert outcomes(simple) == [("retracted", None), ("pending", None)]


def test_undo_of_a_skip_and_of_what_was_typed_so_far(simple):
    simple("prompt s.db", input="skip\nundo\nx=1\nundo\n4\n")
    undone, following = simple.export()
    assert (undone["value"], undone["suggested"], following["status"]) == (4, None, "pending")


def test_constraints_can_be_left_out_or_backed_out_of(lab):
    said = lab("prompt s.db", input="1\nundo\n2\nmuch\n-\nimpurity=1\n3\n").stderr
    assert "waits for its impurity" in said
    measured = [(row["value"], row["constraints"]["impurity"]) for row in lab.export()]
    assert measured == [(2, None), (3, 1), (None, None)]


def test_it_takes_up_a_persons_candidates_and_leaves_a_workers(simple):
    with Optimizer.open("s.db") as optimizer:
        session_of(optimizer).lease("rig", "token")
    simple("ask s.db -n 7")
    result = simple("prompt s.db", input="later\n2\n3\n4\n5\n6\n7\n", code=3)
    assert "one of 2 pending" in result.stderr
    assert [value for _, value in outcomes(simple)] == [None, None, 2, 3, 4, 5, 6, 7]


@pytest.mark.slow
def test_a_point_that_a_program_is_evaluating_is_not_offered_to_the_person(simple):
    simple("ask s.db")
    with Optimizer.open("s.db") as program:
        program.ask()
        shown = simple("prompt s.db", code=5, input="1\n2\n").stdout
    assert "Try id 0" in shown and "Try id 1" not in shown
    assert outcomes(simple) == [("completed", 1), ("pending", None)]
