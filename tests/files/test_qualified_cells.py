"""Errors, limits, yes and no in a sheet: in a draft, an import and an export."""

import io
import math
from pathlib import Path

import pytest

from asktell import Above, Below, Measured, Optimizer
from asktell.files.sheets.exporting import sheet_bytes, sheet_rows, write_sheet
from asktell.files.sheets.importing import import_sheet
from tests.files.test_late_cells import BOUNDED, VARIABLES, refusal, tell

TESTED = f'[objectives]\nworks = "max"\n[constraints]\nstable = true\n{VARIABLES}'


def drafted(shell, text, options):
    Path("a.csv").write_text(text.replace(" // ", "\n"), "utf-8")
    return shell(f"create s.db --from a.csv {options}")


def errors(shell):
    return [each.get("errors", {}).get("yield") for each in shell.export()]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("yield,yield SD,n", "88,1,4"),
        ("n,Yield (%),SD", "4,88,1"),
        ("yield_n,yield_sd,yield,n", "4,1,88,9"),
        ("yield (%),Std. dev. of yield (%),Replicates", "88,1%,4"),
        ("yield,yield (SEM)", "88,0.5"),
        ("yield,yield stderr,yield SD,n", "88,0.5,7,2"),
        ("yield,±", "88,0.5"),
        ("yield (%)", "88 ± 0.5 %"),
    ],
)
def test_an_error_beside_a_reading(shell, header, cells):
    sheet = f"temp,{header} // 40,{cells}"
    assert "error" in tell(shell.create(BOUNDED), sheet)
    assert errors(shell) == [0.5]
    assert "1 recorded before" in tell(shell, sheet, "--amend")
    shell("amend s.db 0 90")
    assert "1 recorded before" in tell(shell, shell("export s.db").stdout, "--amend")


@pytest.mark.parametrize(
    ("header", "cure"),
    [("yield SD", "Add a column 'n'"), ("yield error", "'yield SE'"), ("yield SE (%)", "one unit")],
)
def test_a_column_that_may_be_no_standard_error_is_kept_and_remarked_on(shell, header, cure):
    assert cure in tell(shell.create(BOUNDED), f"temp,yield,{header} // 40,88,2")
    assert errors(shell) == [None] and shell.export()[0]["info"] == {header: 2}
    assert "Only --amend" in tell(shell, "temp,yield // 40,88 ± 1")
    tell(shell, "temp,yield // 40,88 ± 1", "--amend")
    assert errors(shell) == [1]


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ("88,-1,4", "cannot be negative"),
        ("88,1,", "needs the number of measurements"),
        ("88 ± 3,1,4", "another error, 0.5"),
        ("188,,", "cannot be above 100"),
        (">101,,", "cannot be above 100"),
        ("yes,, // 50,12,,", "in a column of yes and no"),
    ],
)
def test_a_bad_reading_names_its_row_also_in_a_dry_run(shell, cells, words):
    shell.create(BOUNDED + "[output_bounds]\nyield = { min = 0, max = 100 }\n")
    error = refusal(shell, f"temp,yield,SD,n // 40,{cells}", "--dry-run")
    assert words in error and "column 'yield'" in error


def test_a_limit_is_not_its_number(shell):
    shell.create(BOUNDED)("ask s.db")
    tell(shell, "id;yield;purity // 0;< 0,1;1,250 ± 0,02")
    assert shell.export()[0]["values"] == {"yield": 0.1, "purity": 1.25}
    assert "already recorded with <0.1" in refusal(shell, "id,yield // 0,0.1")
    tell(shell, "id,yield,purity // 0,<0.1,97", "--amend")
    assert shell.export()[0]["below"] == ["yield"]


def test_fail_is_a_no_only_where_a_test_is_plainly_meant(shell):
    shell.create(TESTED)
    tell(shell, "temp,works,stable // 30,pass,fail // 40,FAIL,Pass // 50,failed,")
    assert [each["values"] for each in shell.export()][:2] == [
        {"works": 1, "stable": 0},
        {"works": 0, "stable": 1},
    ]
    assert shell.counts() == (2, 1, 0)
    assert "two ways" in refusal(shell, "temp,works,stable // 60,fail,yes")
    assert "Row 2" in refusal(shell, "temp,works,stable // 60,3,yes")


def test_a_workbooks_booleans():
    openpyxl = pytest.importorskip("openpyxl")
    book = openpyxl.Workbook()
    for row in (["temp", "value"], [30, True], [40, False]):
        book.active.append(row)
    book.save(data := io.BytesIO())
    import_sheet(opt := Optimizer({"temp": (20, 90)}), data.getvalue())
    assert [opt.evaluation(id).qualified for id in (0, 1)] == [{"value": True}, {"value": False}]


@pytest.mark.parametrize("format", ["csv", "xlsx"])
def test_every_kind_survives_an_export(format):
    if format == "xlsx":
        pytest.importorskip("openpyxl")

    def study():
        goal = {"objectives": {"yield": "max", "cost": "min"}}
        return Optimizer({"x": (0, 9)}, constraints={"stable": True, "tar": (None, 1)}, **goal)

    def facts(opt):
        results = (opt.evaluation(id) for id in range(len(told)))
        return [(e.status, e.values, e.qualified, set(e.awaited), e.feasible) for e in results]

    told = [
        {"yield": Measured(-1 / 3, 1e-7), "cost": Measured(1.234, 2), "stable": True, "tar": 0},
        {"yield": Below(0.1), "cost": Above(1e20), "stable": False, "tar": Below(1.234)},
        {"yield": None, "cost": 3, "stable": True, "tar": math.nan, "haze": Below(2)},
        {"yield": 5, "cost": None, "haze": Measured(3, 1)},
        {"yield": None, "cost": None, "tar": 0.5},
        {"yield": Measured(5, 1), "cost": math.nan},
    ]
    old, new = study(), study()
    for x, readings in enumerate(told):
        old.add({"x": x}, readings)
    report = import_sheet(old, write_sheet(old, format), amend=True)
    assert str(report) == "6 recorded before"
    rows = list(sheet_rows(old))
    own = [at for at, title in enumerate(rows[0]) if title not in ("id", "study")]
    data = sheet_bytes(([row[at] for at in own] for row in rows), format)
    for said in ("6 added as earlier data", "6 recorded before"):
        assert str(import_sheet(new, data, outputs=["haze"])) == said
    assert facts(new)[:5] == facts(old)[:5] and facts(new)[5][2] == facts(old)[5][2]


def test_a_retracted_part_is_exported_as_it_stood(shell):
    shell.create(BOUNDED)("add s.db yield=later purity=>99 --set temp=30")
    shell("retract s.db 0")
    shell("export s.db --to b.csv")
    assert [shell.read("b.csv")[0][name] for name in ("yield", "purity")] == ["", ">99"]
    [entry] = shell.export()[0]["other_entries"]
    assert (entry["above"], entry["awaited"]) == (["purity"], ["yield"])


def test_a_draft_takes_them_for_readings(shell):
    made = drafted(
        shell,
        "size,stirred,temp,tar,n,yield,yield SD,clear // <10,yes,40,<0.1,4,41%,1,yes // "
        ">10,no,50,0.4,1,55%,-,no // <10,no,60,0.3 ± 0.1,4,<5,,no // >10,yes,70,,9,,,yes",
        "--maximize yield",
    )
    assert list(shell.export()[0]["params"]) == ["size", "stirred", "temp"]
    assert 'units = { yield = "%" }' in made.stdout
    first, _, third, last = shell.export()
    assert (first["errors"], first["below"]) == ({"yield": 0.5}, ["tar"])
    assert (third["errors"], third["below"]) == ({"tar": 0.1}, ["yield"])
    assert (last["pass_fail"], last["awaited"]) == (["clear"], ["yield"])


def test_a_draft_of_words_alone(shell):
    drafted(shell, "base,works // NaH,N // KOH,Y // DBU,no", "--maximize works")
    assert [each["value"] for each in shell.export()] == [0, 1, 0]


def test_a_kept_column_of_limits_can_become_a_constraint(shell):
    sheet = "temp,yield,purity,tar // 40,50,96,<0.1"
    tell(shell.create(BOUNDED), sheet)
    Path("p.toml").write_text(BOUNDED.replace("[variables]", "tar = { max = 1 }\n[variables]"))
    assert '--amend --output "tar"' in shell.refused("revise s.db p.toml")
    tell(shell, sheet, "--amend --output tar")
    shell("revise s.db p.toml --yes")
    assert shell.export()[0]["feasible"]
