"""What is typed or tabled in another way than the manual shows is never guessed at in silence."""

import tomllib
from pathlib import Path

import pytest

from asktell.results.digits import error_text, with_error

TWO = """\
seed = 1
[objectives]
yield = "max"
seed = "Min"
[variables]
rate = { low = 0, high = 9 }
"flow rate" = { low = 0, high = 9 }
"""


@pytest.mark.parametrize(
    "twice", ["temp=30 Temp=40", "impurity=1 --set impurity=3", "--output a=1 --output A=2"]
)
def test_a_name_with_two_numbers_is_refused(lab, twice):
    lab("ask s.db")
    assert "two readings" in lab.refused(f"tell s.db 0 5 {twice}")
    lab("tell s.db 0 5 temp=30 temp=30.0")


def test_a_setting_that_became_a_reason_is_pointed_out(lab):
    lab("ask s.db -n 2")
    assert "temp=30 is kept as the reason" in lab("fail s.db 0 temp=30").stderr
    assert "reason" not in lab("fail s.db 1 pH=3").stderr
    lab("amend s.db 0 temp=30")
    assert (lab.export()[0]["params"]["temp"], lab.counts()) == (30, (0, 2, 0))


def test_a_line_of_the_prompt_assigns_all_or_nothing(shell):
    typed = "seed=9 rate=x\nrate=1,5, Flow rate=2 yield=3\n4\n"
    shell.create(TWO)("prompt s.db", input=typed)
    first = shell.export()[0]
    assert first["params"] | first["values"] == {"rate": 1.5, "flow rate": 2, "yield": 3, "seed": 4}


def test_a_row_that_lacks_only_its_first_objective_is_named(shell):
    shell.create(TWO)("ask s.db -n 2 --to a.csv")
    first, second = shell.read()
    shell.write([first | {"seed": 1}, second])
    said = shell("tell s.db --from a.csv").stderr
    assert "No yield yet in row 2." in said and "1 without a value" in said
    shell.write([second | {"yield": 1, "seed": "n/a"}])
    assert "leave the cell empty" in shell.refused("tell s.db --from a.csv")


def test_a_dry_run_finds_residuals_of_another_length(shell):
    shell.create("least_squares = true\n[variables]\nk = { low = 0, high = 9 }")
    Path("a.csv").write_text("k,residuals\n1,1 2 3\n2,1 2\n")
    assert "Row 3, column 'residuals'" in shell.refused("tell s.db --from a.csv --dry-run")


def test_a_new_study_takes_the_export_of_another(lab):
    lab("ask s.db")
    lab("tell s.db 0 5 impurity=1")
    lab("export s.db --to a.csv")
    assert "1 added" in lab("create other.db p.toml --from a.csv").stderr


def test_choices_within_one_pair_of_quotes_are_pointed_out(shell):
    Path("p.toml").write_text('[variables]\nsolvent = { choices = ["water, ethanol"] }')
    assert "has only one choice" in shell("create s.db p.toml").stderr


def test_an_error_is_shown_to_two_digits():
    assert list(map(error_text, (181.3, 0.01234, 1.26e-7))) == ["180", "0.012", "1.3e-07"]


def test_an_estimate_is_shown_to_the_digits_of_its_error():
    pairs = (84.81651044, 0.77), (84816.5, 181.3), (-0.001, 0.5), (1.23456e-7, 1.2e-9), (1.25, None)
    texts = ["84.82 ± 0.77", "84820 ± 180", "0.00 ± 0.5", "1.235e-07 ± 1.2e-09", "1.25"]
    assert [with_error(*pair) for pair in pairs] == texts


def drafted(shell, order, options=""):
    rows = [
        {"ligand": "AB"[n % 2], "base": "xyz"[n % 3], "temp": 50 + 10 * (n // 6)}
        | {"yield": 3.5 * n, "cost": 1 + n / 7, "mass": n * n / 9}
        for n in range(18)
    ]
    shell.write([{name: row[name] for name in order.split()} for row in rows])
    made = shell(f"create s.db --from a.csv --maximize yield --dry-run {options}")
    return tomllib.loads(made.stdout), made.stderr


@pytest.mark.parametrize(
    "order",
    ["ligand yield base temp mass", "yield cost ligand base temp", "base cost ligand temp yield"],
)
def test_a_draft_finds_the_settings_in_any_order(shell, order):
    problem, said = drafted(shell, order)
    assert problem["variables"].keys() == {"ligand", "base", "temp"} and "noisy" not in problem
    assert "The variables are a guess" in said


def test_an_output_is_no_variable_of_a_draft(shell):
    problem, said = drafted(shell, "mass ligand base temp yield", "--output Mass")
    assert "mass" not in problem["variables"] and "the further output mass" in said


def test_a_draft_doubts_amounts_among_choices_and_sees_no_levels_in_odd_numbers(shell):
    delays = [0] * 13 + [0.61, 1.07, 2.13]
    rows = [f"{('30 min', '1 h')[n % 2]},{delays[n]},{n}" for n in range(16)]
    Path("a.csv").write_text("\n".join(["time,delay,yield", *rows]))
    made = shell("create s.db --from a.csv --maximize yield")
    assert "'30 min' is a choice like any other" in made.stderr
    assert tomllib.loads(made.stdout)["variables"]["delay"]["high"] == 2.13


def test_a_sheet_of_ideas_may_have_a_dropped_choice_and_reads_back(shell):
    problem = '[variables]\nx = { low = 0, high = 9 }\nc = { choices = ["a", "b", "c"] }'
    Path("a.csv").write_text("x,c,value\n" + "".join(f"{n},{'abc'[n % 3]},{n}\n" for n in range(9)))
    shell.create(problem)("tell s.db --from a.csv")
    Path("p.toml").write_text(problem.replace(', "c"', ""))
    shell("revise s.db p.toml")
    assert shell.json("predict s.db --from a.csv")[2]["params"] == {"x": 2, "c": "c"}
    shell("predict s.db --from a.csv --to b.csv")
    assert "9 recorded before" in shell("tell s.db --from b.csv --amend").stderr


def test_a_prediction_says_that_a_mixture_does_not_add_up(shell):
    parts = "".join(f"{name} = {{ low = 0, high = 9 }}\n" for name in "ab")
    shell.create(f'[variables]\n{parts}[[limits]]\nsum = ["a", "b"]\nequals = 9')
    Path("a.csv").write_text("a,b,value\n" + "".join(f"{n},{9 - n},{n}\n" for n in range(7)))
    shell("tell s.db --from a.csv")
    assert "breaks the limit a + b = 9: its sum is 12" in shell("predict s.db a=3").stderr
    assert "breaks" not in shell("predict s.db a=3 b=6").stderr


@pytest.mark.parametrize("power", [-250, 16])
def test_a_draft_finds_a_log_scale_at_any_size(shell, power):
    Path("a.csv").write_text("k,y\n" + "".join(f"1e{power + n},{n}\n" for n in range(5)))
    assert "log = true" in shell("create s.db --from a.csv --maximize y").stdout
