"""What a draft takes each column for, and that its study then understands the same table."""

import itertools
import os
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

from asktell import InvalidValue
from asktell.files.problems.drafting import guess_roles

BASES = ["triethylamine", "potassium carbonate", "caesium fluoride"]
SHORT, CAS = ["TEA", "K2CO3", "CsF"], ["121-44-8", "584-08-7", "13400-13-0"]
GRID = list(itertools.product(range(3), ["THF", "DMF"], [40, 80]))
DRAFT = "create s.db --from a.csv --maximize yield --seed 1"
AGAIN = "tell s.db --from a.csv"


def by_base(cells):
    return [cells[base] for base, _, _ in GRID]


def scattered(seed):
    return np.random.default_rng(seed).permutation(np.arange(5, 95, 0.7))[:12].round(1).tolist()


SETTINGS = {
    "base": by_base(BASES),
    "solvent": [solvent for _, solvent, _ in GRID],
    "temp": [temp for _, _, temp in GRID],
}
YIELD = {"yield": scattered(0)}


def text_of(columns):
    rows = [columns, *zip(*columns.values(), strict=True)]
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def roles_of(columns):
    return {each.title: each.role for each in guess_roles(text_of(columns).encode(), ["yield"])}


def drafted(shell, columns, options=""):
    Path("a.csv").write_text(text_of(columns), "utf-8")
    made = shell(f"{DRAFT} {options}")
    return tomllib.loads(made.stdout)["variables"], made.stderr


@pytest.mark.parametrize(
    ("title", "cells", "role"),
    [
        ("base short", by_base(SHORT), "label"),
        ("reagent", by_base(SHORT), "label"),
        ("CAS", by_base(CAS), "label"),
        ("base CAS no.", by_base([*CAS[:2], ""]), "label"),
        ("base class", by_base(["amine", "salt", "salt"]), "label"),
        ("pKa", by_base([10.8, 10.3, 3.2]), "label"),
        ("temp (K)", [temp + 273 for temp in SETTINGS["temp"]], "label"),
        ("tube", [f"JB-{n:03}" for n in range(12)], "label"),
        ("tube", [f"JB-{n:03}" for n in (0, *range(11))], "label"),
        ("looks", [*"abcdefg", *[""] * 5], "label"),
        ("sample name", list("aabbccddeeff"), "label"),
        ("HPLC area", scattered(1), "output"),
        ("mass", scattered(1), "output"),
        # These follow from another column, and could still be set otherwise.
        ("time", by_base([1, 2, 4]), "variable"),
        ("power", [1000 - temp for temp in SETTINGS["temp"]], "variable"),
        ("gas", by_base(["argon", "air", "air"]), "variable"),
    ],
)
def test_a_column_beside_the_settings(title, cells, role):
    found = roles_of(SETTINGS | {title: cells} | YIELD)
    assert found == dict.fromkeys(SETTINGS, "variable") | {title: role, "yield": "objective"}


def test_the_name_is_the_variable_wherever_its_code_stands():
    others = {"CAS": by_base(CAS), "base short": by_base(SHORT)}
    assert roles_of(others | SETTINGS | YIELD)["base"] == "variable"


@pytest.mark.parametrize(
    "columns",
    [
        {"base SMILES": list("aabb"), "ligand SMILES": list("xxyy"), "t": [1, 2, 1, 2]},
        {"solvent": ["THF", "DMF", "water"], "base": SHORT, "t": [20, 30, 40]},
        {"a": scattered(1), "b": scattered(2), "c": scattered(3)},
        {"base": by_base(BASES), "a": scattered(1), "b": scattered(2)},
        {"a": by_base([20, 50, 70]), "b": by_base([80, 50, 30])},
        {"ligand": [f"L{n}" for n in range(12)]},
        {"base": by_base(BASES), "time": [f"{n + 1} h" for n in range(12)]},
    ],
    ids=["few rows", "three rows", "random", "mixed", "a mixture", "a screen", "with units"],
)
def test_settings_that_agree_by_chance_or_never_recur_stay_variables(columns):
    rows = len(next(iter(columns.values())))
    found = roles_of(columns | {"yield": scattered(0)[:rows]})
    assert found == dict.fromkeys(columns, "variable") | {"yield": "objective"}


def test_readings_among_random_settings_show_by_their_gaps_and_their_place():
    settings = {"a": scattered(1), "b": scattered(2)}
    failed = {"mass": ["", *scattered(3)[1:]], "yield": ["failed", *scattered(0)[1:]]}
    assert roles_of(settings | failed)["mass"] == "output"
    found = roles_of(settings | {"conversion": scattered(4), "mass": scattered(3)} | YIELD)
    assert (found["b"], found["mass"]) == ("variable", "output")


def test_the_columns_are_listed_before_any_objective_is_chosen():
    data = ("Screen 3, Monday\n" + text_of({"run": range(12)} | SETTINGS | YIELD)).encode()
    run, base, *_, last = guess_roles(data)
    assert (run.role, base.role, base.examples, last.role) == ("label", "variable", BASES, "output")
    assert guess_roles(data, ["Yield"], {"RUN": "output"})[0][2:4] == ("output", "")
    with pytest.raises(InvalidValue, match="role is variable, output, label"):
        guess_roles(data, ["yield"], {"run": "objective"})


def test_levels_become_a_range_if_the_table_has_tried_them_all(shell):
    half_done = SETTINGS | {"yield": [*scattered(0)[:6], *[""] * 6]}
    assert drafted(shell, half_done, "--dry-run")[0]["temp"] == {"values": [40, 80]}
    assert drafted(shell, SETTINGS | YIELD, "--dry-run --pool")[0]["temp"] == {"values": [40, 80]}
    drafted(shell, SETTINGS | YIELD)
    assert len(shell.json("ask s.db -n 4")) == 4


def test_a_choice_is_understood_under_its_other_names(shell):
    names = {"base short": by_base(SHORT), "CAS": by_base(CAS)}
    variables, said = drafted(shell, SETTINGS | names | YIELD)
    assert list(variables) == list(SETTINGS) and "'CAS' follows from 'base'" in said
    for sheet in (
        "base,solvent,temp,yield\ntea,THF,50,1",
        "base short,solvent,temp,yield\nK2CO3,THF,50,2",
        "CAS,base short,solvent,temp,yield\n13400-13-0,CsF,THF,50,3",
    ):
        Path("b.csv").write_text(sheet)
        assert "is read as the choice" in shell("tell s.db --from b.csv").stderr
    assert [each["params"]["base"] for each in shell.export()[12:]] == BASES
    assert "base short" in shell("export s.db").stdout.partition("\n")[0].split(",")
    Path("b.csv").write_text("CAS,solvent,temp,yield\n64-17-5,THF,50,3")
    assert "not one of the choices" in shell.refused("tell s.db --from b.csv")


@pytest.mark.parametrize(
    "others",
    [
        {"id": range(1, 13)},
        {"ID": range(12)},
        {"id": [f"JB-{n}" for n in range(12)], "Study": ["ELN 4"] * 12},
        {"temp 2": [25] * 12, "solvent used": ["THF"] * 12},
        {"value": scattered(1), "note": list("abcabcabcabc")},
        {"yield corrected": [*scattered(1)[1:], "<5"]},
        {"cost (€)": scattered(1), "cost_usd": ["<5", *scattered(2)[1:]]},
    ],
    ids=lambda others: "+".join(others),
)
def test_its_own_table_adds_nothing_but_new_rows(shell, others):
    columns = others | SETTINGS | YIELD
    drafted(shell, columns)
    shell("ask s.db --set temp=50 --set base=triethylamine --set solvent=THF")
    before = shell.export()
    assert "a.csv: 12 recorded before." in shell(AGAIN).stderr and shell.export() == before
    grown = {name: [*cells, cells[0]] for name, cells in columns.items()} | {
        name: [*columns[name], 13] for name in ("id", "ID", "yield") if name in columns
    }
    Path("a.csv").write_text(text_of(grown), "utf-8")
    assert "1 added as earlier data, 12 recorded before." in shell(AGAIN).stderr
    assert shell.counts() == (13, 0, 1)


def test_its_own_column_value_is_not_taken_for_the_objective(shell):
    drafted(shell, SETTINGS | {"value": scattered(1), "Yield (%)": scattered(0)})
    assert "a.csv: 12 recorded before." in shell(AGAIN).stderr


def test_a_notebooks_ids_do_not_hide_those_of_candidates(shell):
    drafted(shell, {"id": range(2, 14)} | SETTINGS | {"temp actual": [25] * 12} | YIELD)
    shell("ask s.db -n 2 --to b.csv")
    rows = [row | {"yield": 7, "study": ""} for row in shell.read("b.csv")]
    shell.write([row | {"temp actual": 81} for row in rows], "b.csv")
    assert "Which column holds 'temp'" in shell.refused("tell s.db --from b.csv")
    shell.write(rows, "b.csv")
    assert "2 completed" in shell("tell s.db --from b.csv").stderr


def test_a_draft_from_an_export_keeps_columns_that_are_named_like_its_details(shell):
    own = {"stage": [1, 2, 2] * 4} | SETTINGS | YIELD
    variables, _ = drafted(shell, own | {"status": scattered(1), "Worker": scattered(2)})
    before = [(each["params"], each["values"]) for each in shell.export()]
    assert "stage" in variables and list(before[0][1]) == ["yield", "status", "Worker"]
    shell("export s.db --to b.csv")
    shell("create t.db --from b.csv --maximize yield")
    assert [(each["params"], each["values"]) for each in shell.json("export t.db")] == before
    assert "12 recorded before." in shell("tell t.db --from b.csv").stderr


@pytest.mark.parametrize(
    "labels",
    [
        "DATA,DATA,DATA,DATA",
        "Base used,Solvent,Temperature,Isolated yield",
        "text,text,int,float\n,,°C,%",
        ",,(°C),%\nFactor 1,Factor 2,Factor 3,Response 1",
        "Base used,Solvent,Temperature (°C),",
    ],
)
def test_rows_of_labels_below_the_header_are_passed_over(shell, labels):
    table = text_of(SETTINGS | YIELD).replace("temp", "temp" if "°" in labels else "temp (°C)")
    Path("a.csv").write_text(table.replace("\n", f"\n{labels}\n", 1), "utf-8")
    variables = tomllib.loads(shell(DRAFT).stdout)["variables"]
    assert variables["temp"] == {"low": 40, "high": 80, "integer": True, "unit": "°C"}
    assert variables["base"] == {"choices": BASES}
    assert "12 recorded before." in shell(AGAIN).stderr
    Path("a.csv").write_text(table.replace("\n", "\nBase,Solvent,Bath (°F),Yield\n", 1), "utf-8")
    assert "must be in °C" in shell.refused(AGAIN)


@pytest.mark.parametrize("row", ["pyridine,water,rt,trace", "pyridine,THF,rt,good"])
def test_a_first_run_without_numbers_is_no_row_of_labels(shell, row):
    Path("a.csv").write_text(text_of(SETTINGS | YIELD).replace("\n", f"\n{row}\n", 1))
    assert "Row 2, column 'temp': 'rt' is not a number" in shell.refused(DRAFT)


@pytest.mark.slow
@pytest.mark.posix
@pytest.mark.parametrize(
    ("typed", "variables"),
    [("n\n5 label\nMass var\n3=output\n\n", ["base", "solvent", "mass"]), ("q\n", None)],
)
def test_at_a_terminal_the_person_confirms_the_roles(shell, typed, variables):
    Path("a.csv").write_text(text_of(SETTINGS | {"mass": scattered(1)} | YIELD))
    keyboard, terminal = os.openpty()
    os.write(keyboard, typed.encode())
    words = [sys.executable, "-m", "asktell", *DRAFT.split()]
    ended = subprocess.run(words, stdin=terminal, capture_output=True, text=True, timeout=100)
    os.close(keyboard)
    os.close(terminal)
    assert "'mass' differs in every row" in ended.stderr
    assert Path("s.db").exists() == (ended.returncode == 0) == (variables is not None)
    if variables:
        assert list(tomllib.loads(ended.stdout)["variables"]) == variables
        assert list(shell.export()[0]["values"]) == ["yield", "temp"]
