"""A reading is refused as it is typed, with a cure that applies."""

PROBLEM = """\
seed = 1
[objectives]
yield = "max"
[variables]
x = { low = 0, high = 1 }
[constraints]
purity = { min = 97 }
tar = { max = 1 }
[output_bounds]
yield = { min = 0, max = 100 }
purity = { max = 100 }
"""


def test_the_prompt_asks_again_at_once_for_an_impossible_reading(shell):
    said = shell.create(PROBLEM)("prompt s.db", input="908\n90.8\n>100\n98\n0.5\nquit\n").output
    assert "yield = 908, but yield cannot be above 100" in said
    assert "purity > 100, but purity cannot be above 100" in said
    best = shell.json("status s.db")["best"]
    assert (best["value"], best["constraints"]) == (90.8, {"purity": 98, "tar": 0.5})


def test_a_late_part_that_contradicts_the_result_is_to_leave_that_reading_out(shell):
    shell.create(PROBLEM)("ask s.db")
    shell("tell s.db 0 yield=50 purity=later tar=0.5")
    assert "Leave yield out" in shell.refused("tell s.db 0 yield=1 purity=98")
