"""A sheet whose cells are filled in over days: what it has counts at once, and the rest later."""

from pathlib import Path

import pytest

VARIABLES = "[variables]\ntemp = { low = 20, high = 90 }\n"
TWO = f'[objectives]\nyield = "max"\npurity = "max"\n{VARIABLES}'
BOUNDED = f'[objectives]\nyield = "max"\n[constraints]\npurity = {{ min = 95 }}\n{VARIABLES}'
SPECS = f"[objectives]\n[constraints]\nyield = {{ min = 50 }}\npurity = {{ min = 95 }}\n{VARIABLES}"
either_goal = pytest.mark.parametrize("problem", [TWO, BOUNDED, SPECS], ids=["two", "one", "none"])


def tell(shell, text, options=""):
    Path("a.csv").write_text(text.replace(" // ", "\n"), "utf-8")
    return shell(f"tell s.db --from a.csv {options}").stderr


def refusal(shell, text, options=""):
    Path("a.csv").write_text(text.replace(" // ", "\n"), "utf-8")
    return shell.refused(f"tell s.db --from a.csv {options}")


def pairs(shell):
    return [(each["values"].get("yield"), each["values"].get("purity")) for each in shell.export()]


@either_goal
@pytest.mark.parametrize("flag", ["", "--amend"])
def test_sheets_of_one_column_fill_in_what_was_blank(shell, problem, flag):
    shell.create(problem)("ask s.db -n 3")
    first = "id,yield,purity,date,note // 0,71,,Mon,cloudy // 1,,96,Mon, // 2,,,Mon,"
    said = tell(shell, first)
    assert "No purity yet in row 2" in said and "No yield yet in row 3" in said
    assert [each.get("awaited") for each in shell.export()] == [["purity"], ["yield"], None]
    assert shell.export()[2]["status"] == "pending"

    late = "id,purity,date,note // 0,98,Fri,HPLC 2 // 1,96,, // 2,,,"
    assert "Filled in purity for result 0" in tell(shell, late, f"{flag} --dry-run")
    assert pairs(shell)[0] == (71, None)
    assert "1 filled in, 1 recorded before, 1 without a value" in tell(shell, late, flag)
    tell(shell, "id,yield // 1,60", flag)
    done = shell.export()
    assert pairs(shell)[:2] == [(71, 98), (60, 96)] and done[0]["other_entries"] == []
    assert done[0]["info"] == {"date": "Mon", "date (with purity)": "Fri", "note": "cloudy; HPLC 2"}
    for sheet in (first, late):
        said = tell(shell, sheet, flag)
        assert "2 recorded before" in said and "Only --amend" not in said
    assert shell.export() == done


@either_goal
def test_a_late_cell_that_contradicts_changes_nothing_unless_it_amends(shell, problem):
    shell.create(problem)("ask s.db -n 2")
    tell(shell, "id,yield,purity // 0,71, // 1,60,97")
    error = refusal(shell, "id,purity // 0,98 // 1,96")
    assert "Row 3, column 'purity': result 1 is already recorded with 97" in error
    assert "column 'yield'" in refusal(shell, "id,yield,purity // 0,72,98")
    tell(shell, "id,yield,purity // 0,72, // 1,,96", "--amend")
    assert pairs(shell) == [(72, None), (60, 96)]
    assert shell.export()[0]["awaited"] == ["purity"]


@either_goal
@pytest.mark.parametrize(
    "sheet",
    [
        "id,yeild,purity // 0,71,98",
        "id,output,purity // 0,71,98",
        "id,output,purity // 0,71,",
        "id,yeild,purity // 1,71,98",
        "temp,output,purity // 30,71,98",
    ],
)
def test_a_misnamed_objective_is_never_a_blank(shell, problem, sheet):
    shell.create(problem)("ask s.db -n 2")
    shell("tell s.db 1 yield=later purity=98")
    assert "yield" in refusal(shell, sheet)


@either_goal
def test_earlier_data_are_filled_in_by_their_own_table(shell, problem):
    shell.create(problem)
    tell(shell, "temp,yield,purity // 40,50, // 40,50,97 // 40,55, // 60,,99 // 70,,")
    assert "4 recorded before" in tell(shell, Path("a.csv").read_text())
    again = "temp,yield,purity // 70,80, // 60,66,99 // 40,55,91 // 40,50,97 // 40,50,"
    assert "2 filled in, 1 added as earlier data, 2 recorded before" in tell(shell, again)
    assert pairs(shell) == [(50, None), (50, 97), (55, 91), (66, 99), (80, None)]
    tell(shell, "temp,purity // 70,96")
    assert "5 recorded before" in tell(shell, again)
    assert pairs(shell)[4:] == [(80, 96)]


def test_a_late_row_without_an_id_is_not_joined_to_one_of_two_by_luck(shell):
    tell(shell.create(TWO), "temp,yield,purity // 40,50, // 40,55,")
    assert "could fill in result 0 or 1" in refusal(shell, "temp,purity // 40,97")
    assert "both count" in tell(shell, "temp,yield,purity // 40,,97")


@either_goal
def test_an_old_sheet_fills_in_but_takes_no_amendment_back(shell, problem):
    shell.create(problem)("ask s.db")
    tell(shell, "id,yield,purity // 0,71,")
    shell("amend s.db 0 yield=72")
    tell(shell, "id,yield,purity // 0,71,98")
    assert pairs(shell) == [(72, 98)]
    assert "already recorded" in refusal(shell, "id,yield,purity // 0,71,97")
    shell("amend s.db 0 purity=later")
    tell(shell, "id,yield,purity // 0,71,98")
    assert pairs(shell) == [(72, None)]
    tell(shell, "id,purity // 0,99")
    assert pairs(shell) == [(72, 99)]


@pytest.mark.parametrize(("problem", "status"), [(TWO, "failed"), (BOUNDED, "completed")])
def test_a_late_reading_may_fail(shell, problem, status):
    shell.create(problem)("ask s.db")
    tell(shell, "id,yield,purity // 0,71,")
    assert "1 filled in" in tell(shell, "id,purity,note // 0,failed,vial broke")
    [result] = shell.export()
    assert (result["status"], result["values"]["yield"]) == (status, 71)
    assert "awaited" not in result
    shell("export s.db --to b.csv")
    assert shell.read("b.csv")[0]["purity"] == "failed"
    for sheet in ("id,yield,purity // 0,71,", "id,purity // 0,failed", Path("b.csv").read_text()):
        assert "1 recorded before" in tell(shell, sheet, "--amend")


def test_a_failure_that_is_amended_waits_for_its_blank(shell):
    shell.create(TWO)("ask s.db")
    shell("fail s.db 0")
    assert "as failed" in refusal(shell, "id,yield,purity // 0,71,")
    tell(shell, "id,yield,purity // 0,71,", "--amend")
    assert (shell.export()[0]["status"], shell.export()[0]["awaited"]) == ("partial", ["purity"])


@pytest.mark.parametrize("aims", ["--maximize yield --minimize cost", "--maximize yield"])
def test_what_a_pool_knows_of_every_row_does_not_make_it_a_result(shell, aims):
    Path("a.csv").write_text("temp,cost,yield\n30,1.5,10\n40,2.5,20\n50,3.5,\n60,4.5,\n")
    assert "2 added" in shell(f"create s.db --from a.csv --pool {aims}").stderr
    assert {each["params"]["temp"] for each in shell.json("ask s.db -n 2")} == {50, 60}


def test_the_command_line_says_what_is_out_and_what_was_filled_in(shell):
    shell.create(TWO)("ask s.db")
    assert "purity=later" in shell.refused("tell s.db 0 88")
    said = shell("tell s.db 0 88 +- 0.5 purity=later").stderr
    assert "Recorded id 0: yield = 88 ± 0.5." in said and "waits for its purity" in said
    assert "Filled in id 0: purity >99." in shell("tell s.db 0 purity>=99").stderr
    assert "Nothing changes" in shell("tell s.db 0 purity=>99").stderr
    assert "amend" in shell.refused("tell s.db 0 purity=97")
    assert "yield <0.1" in shell("add s.db <=0,1 purity= --set temp=30").stderr
    assert "cannot be negative" in shell.refused("amend s.db 0 yield=88+--1")


def test_a_result_that_waits_for_a_constraint_is_neither_complete_nor_infeasible(shell):
    shell.create(BOUNDED.replace("[variables]", "tar = { max = 1 }\n[variables]"))("ask s.db -n 4")
    said = tell(shell, "id,yield,purity,tar // 0,71,96,0 // 1,72,,0 // 2,73,,5 // 3,74,failed,0")
    assert "2 completed, 2 with a constraint still to be measured" in said
    shell("export s.db --to all.csv")
    assert [row["feasible"] for row in shell.read("all.csv")] == ["yes", "", "no", "no"]
    assert "4 recorded before" in shell("tell s.db --from all.csv").stderr
