"""Tables as a laboratory keeps them: with summary rows, units in the cells, and thousands."""

import tomllib
from pathlib import Path

import pytest

from asktell import Choice, InvalidValue, Real
from tests.files.test_meaning import read, study, workbook

CREATE = "create s.db --from a.csv --maximize Yield"
HEADER = "Ligand,Temp,Yield"
RUNS = "XPhos,100,37.9 // XPhos,60,22 // PPh3,80,70.5 // PPh3,65,58"
YIELDS = [37.9, 22, 70.5, 58]
SPACE = {"Ligand": Choice(["XPhos", "PPh3"]), "Temp": Real(20, 120)}


def write(sheet):
    Path("a.csv").write_text(sheet.replace(" // ", "\n"), "utf-8")


def values(shell):
    return [each["value"] for each in shell.export()]


@pytest.mark.parametrize(
    "rows",
    [
        f"min,60,22 // max,100,70.5 // {RUNS}",
        f"{RUNS} // Average,76,47.1 // Std. Dev.,18.0,21.5 // n,4,4",
        f"{RUNS} // Grand Total:,,188.4",
        f"{RUNS} //  // Mean (n=4),76.25,47.1% // Median,72.5,47.95 // SEM,,10.7",
        RUNS.replace("PPh3,80", "Mean,80,29.95 // PPh3,80") + " // Mean,72.5,64.25",
        RUNS.replace("PPh3,80", "XPhos Total,,59.9 // PPh3,80") + " // PPh3 Total,,128.5",
    ],
)
def test_a_summary_that_its_numbers_bear_out_is_passed_over(shell, rows):
    write(f"{HEADER} // {rows}")
    made = shell(CREATE)
    assert "Rows that sum up the others are passed over" in made.stderr
    assert tomllib.loads(made.stdout)["variables"]["Ligand"] == {"choices": ["XPhos", "PPh3"]}
    assert "4 recorded before" in shell("tell s.db --from a.csv").stderr
    assert values(shell) == YIELDS


@pytest.mark.parametrize(
    "rows",
    [
        f"min,20,0 // max,120,100 // {RUNS}",
        f"lower bound,20,0 // {RUNS}",
        f"{RUNS} // Average,80,55.2",
        f"{RUNS} // SD,3,4",
    ],
)
def test_bounds_and_stale_summaries_are_refused_by_their_cause(shell, rows):
    write(f"{HEADER} // {rows}")
    assert "seems to sum up or bound" in shell.refused(CREATE)
    with pytest.raises(InvalidValue, match="seems to sum up or bound"):
        read(f"{HEADER} // {rows}", study(SPACE))


def test_a_summary_is_found_by_a_column_that_is_no_variable():
    runs = "Temp,run,yield // 60,a,10 // 60,b,12 // 60,mean,11 // 60,SD,1.4 // 80,a,20"
    results, said = read(runs, study({"Temp": Real(20, 120)}, noisy=True))
    assert [each.value for each in results] == [10, 12, 20] and "passed over: 4, 5." in said


@pytest.mark.parametrize(
    "rows",
    [
        "none,1,5 // none,2,6 // max,2,8 // max,3,9 // mean,1,7 // mean,2,4 // sum,3,1",
        "max,1,5 // mean,2,6 // sum,3,8",
        "S,1,5 // Te,2,6 // Se,3,8 // N,4,9",
    ],
)
def test_such_a_word_may_be_a_choice(shell, rows):
    write(f"kind,depth,Yield // {rows}")
    shell(f"{CREATE} --variable kind --variable depth")
    assert len(values(shell)) == rows.count("//") + 1


def test_minutes_answers_and_remarks_are_no_summary():
    sheet = "time,unit,yield,comment,note // 5,min,10,mean of 3,average"
    assert read(sheet, study({"time": Real(1, 9, unit="min")}))[0][0].value == 10
    sheet = "x,solid,yield // a,y,0 // b,y,0 // c,max,0 // d,y,1 // e,n,3"
    assert len(read(sheet, study({"x": Choice(list("abcde"))}))[0]) == 5


def test_a_unit_in_every_cell_becomes_that_of_the_column(shell):
    write("Temp,Yield,Mass // 80 °C,37.9%,5 mg // 60°C,0,0 // 70 °C,failed, // 90 °C,22 %,7 mg")
    problem = tomllib.loads(shell(CREATE).stdout)
    assert problem["units"] == {"Yield": "%", "Mass": "mg"}
    assert problem["variables"]["Temp"]["unit"] == "°C"
    write("Temp,Yield,Mass // 65 °C,41%,6 mg // 75,43,8")
    shell("tell s.db --from a.csv")
    assert values(shell) == [37.9, 0, None, 22, 41, 43]
    assert shell.export()[4]["values"]["Mass"] == 6
    write("Temp,Yield (mg) // 66,41")
    assert "must be in %" in shell.refused("tell s.db --from a.csv")


def test_a_workbooks_percentages_are_drafted_as_shown(shell):
    formats = {"B2": "0.0%", "B3": "0.0%"}
    Path("a.xlsx").write_bytes(workbook(["x", "Yield"], [1, 0.379], [2, 0.22], formats=formats))
    shell(CREATE.replace("csv", "xlsx"))
    assert values(shell) == [37.9, 22]


def test_a_percentage_that_may_mean_a_fraction_is_refused_once(shell):
    write("x,Yield // 1,37.9% // 2,0.22")
    assert "percent sign" in shell.refused(CREATE)
    write("x,Yield // 1,0.379 // 2,0.22")
    shell(CREATE)
    write("x,Yield // 1,40% // 2,25%")
    error = shell.refused("tell s.db --from a.csv")
    assert "make the header 'Yield (%)'" in error and "Row" not in error


@pytest.mark.parametrize(
    ("sheet", "numbers"),
    [
        ('rpm,Yield // 800,1.5 // "1,000",2.5 // "1,234",3', [800, 1000, 1234]),
        ('rpm,Yield // "1,000",1.5 // "1,200",2.5', [1000, 1200]),
        ('rpm,Yield // 800.5,1 // "1,200",2', [800.5, 1200]),
        ("rpm;Yield // 800;1,5 // 1.200;2,5", [800, 1200]),
        ("rpm;Yield // 800;1,5 // 1,200;2,5", [800, 1.2]),
        ('rpm,Yield // 8,1.5 // "1,200",2.5', None),
        ('rpm,Yield // "1,234",1.5 // "2,345",2.5', None),
    ],
)
def test_the_other_numbers_tell_thousands(shell, sheet, numbers):
    write(sheet)
    if numbers is None:
        assert "two ways" in shell.refused(CREATE)
    else:
        shell(CREATE)
        assert [each["params"]["rpm"] for each in shell.export()] == numbers
