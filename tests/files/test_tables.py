"""Pools, descriptors and drafts: tables that become part of a problem."""

import io
import math
import tomllib
from pathlib import Path

import openpyxl
import pytest

from asktell import Choice, InvalidValue, Optimizer
from asktell.files.problems.drafting import draft_problem
from asktell.files.tables.descriptors import read_descriptors
from asktell.optimizer import session_of

LIGANDS = Choice(["PPh3", "XPhos", "P(tBu)3"])
DESCRIPTORS = "name,smiles,cone,charge\nPPh3,a,145.5,-1\nXPhos,b,210,\nP(tBu)3,c,182,0.25\n"
POOL = "ligand,temp,conc\nPPh3,60,0.1\nXPhos,80,0.25\nXPhos,60,0.1\nP(tBu)3,100,0.057\n"
PROBLEM = """\
budget = 20
seed = 1
pool = "pool.csv"
[variables]
ligand = { choices = ["PPh3", "XPhos", "P(tBu)3"], descriptors = "ligands.csv" }
temp = { low = 60, high = 100, step = 5, unit = "°C" }
conc = { values = [0.057, 0.1, "0,25"], unit = "M" }
"""
ROWS = [("PPh3", 60, 0.1), ("XPhos", 60, 0.1), ("XPhos", 80, 0.25), ("P(tBu)3", 100, 0.057)]


def workbook(text):
    book = openpyxl.Workbook()
    for line in text.splitlines():
        cells = line.split(",")
        book.active.append(
            [float(c) if c[-1:].isdigit() and c[0] in "-012681" else c for c in cells]
        )
    book.save(file := io.BytesIO())
    return file.getvalue()


def as_saved(text):
    german = text.replace(",", ";").replace(".", ",")
    header, *rows = text.splitlines()
    return {
        "clean": text.encode(),
        "German, with a title": f"Screen 3, März\n\n{german};;\n".encode("cp1252"),
        "UTF-16 with tabs": text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        "other case and spaces": text.upper().replace(",", " , ").encode(),
        "repeated": "\n".join([header, *rows, "", header, *reversed(rows)]).encode(),
        "an index": "\n".join([f",{header}", *(f"{n},{r}" for n, r in enumerate(rows))]).encode(),
        "workbook": workbook(text),
    }


@pytest.fixture
def tables(shell):
    Path("ligands.csv").write_text(DESCRIPTORS)
    Path("pool.csv").write_text(POOL)
    Path("p.toml").write_text(PROBLEM, "utf-8")
    return shell


def stored(study):
    with Optimizer.open(study) as optimizer:
        return session_of(optimizer).settings.to_json() | {"tag": None}


@pytest.mark.parametrize(
    "data",
    [
        *as_saved(DESCRIPTORS).values(),
        b"property,XPhos,PPh3,P(tBu)3\ncone,210,145.5,182\ncharge,n/a,-1,0.25\n",
        b"id,cone,name,charge\n,deg,,e\n1,1,dppf,2\n2,145.5,PPh3,-1\n3,210,XPhos,NaN\n"
        b"4,182,P(tBu)3,.25",
    ],
    ids=[*as_saved(DESCRIPTORS), "across", "units and other ligands"],
)
def test_descriptors_as_people_save_them(data):
    table = read_descriptors(data, LIGANDS)
    assert [title.lower() for title in table.titles] == ["cone", "charge"]
    assert repr(table.rows) == repr([[145.5, -1.0], [210.0, math.nan], [182.0, 0.25]])


@pytest.mark.parametrize(("others", "width"), [(150, 0), (60, 900)])
@pytest.mark.parametrize("saved", [str.encode, lambda text: text.replace(",", ";").encode()])
def test_the_choices_may_stand_far_down_among_the_descriptors(others, width, saved):
    header, *own = DESCRIPTORS.splitlines()
    rows = [header, *(f'"L {n}",x,{n},n/a' for n in range(others)), *own]
    table = read_descriptors(saved("\n".join(row + "," * width for row in rows)), LIGANDS)
    assert (table.titles, table.rows[2]) == (["cone", "charge"], [182, 0.25])


def test_a_table_without_the_choices_is_not_blamed_on_its_quotation_marks():
    with pytest.raises(InvalidValue, match="No row names a choice"):
        read_descriptors(b'name,bp\n"1,2-diol",197\n', LIGANDS)
    with pytest.raises(InvalidValue, match=r"Row 2 .* stray quotation mark"):
        read_descriptors(b'name,bp\n"1,2-diol,197\nPPh3,377\n', LIGANDS)


@pytest.mark.parametrize("form", as_saved(POOL))
def test_a_pool_as_people_save_it(tables, form):
    Path("pool.csv").write_bytes(as_saved(POOL)[form])
    tables("create s.db p.toml")
    with Optimizer.open("s.db") as optimizer:
        table = session_of(optimizer).settings.pool.table()
    assert set(zip(*table.values(), strict=True)) == set(ROWS)


def test_only_the_pool_is_offered_and_the_study_keeps_its_tables(tables):
    said = tables("create s.db p.toml").stderr
    assert "ligands.csv has 2 descriptors of ligand" in said and "Pool: 4 different rows" in said
    Path("pool.csv").unlink()
    Path("ligands.csv").unlink()
    offered = [tuple(each["params"].values()) for each in tables.json("ask s.db -n 9")]
    assert sorted(offered) == sorted(ROWS)


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("pool.csv", "80", "120", "pool.csv: Row 3, column 'temp': 120 does not fit temp: 60 to"),
        ("pool.csv", "0.25", "0.2", "Row 3, column 'conc': 0.2 does not fit"),
        ("pool.csv", "PPh3", "PPh4", "Row 2, column 'ligand': 'PPh4' is not one of the choices"),
        ("pool.csv", ",80", ",", "Row 3, column 'temp': It is empty"),
        ("pool.csv", "temp", "temp (°F)", "must be in °C"),
        ("pool.csv", "conc\n", "conc\n,K,M\n", "must be in °C, but row 2"),
        ("pool.csv", "conc", "c", "no column 'conc'"),
        ("pool.csv", "0.25", "0,25", "Row 3 has 4 cells"),
        ("ligands.csv", "XPhos", "SPhos", "ligands.csv: There are no descriptors for 'XPhos'"),
        ("ligands.csv", "210", "21O", "Row 3, 'cone': '21O' is not a number"),
        ("ligands.csv", "210", "inf", "Row 3, 'cone': 'inf' is not a number"),
        ("ligands.csv", "145.5", "145,5", "Row 2 has 5 cells"),
        ("ligands.csv", "0.25\n", "0.25\nxphos,b,211,\n", "Rows 3 and 5 are both 'XPhos'"),
        ("p.toml", "pool.csv", "pol.csv", "Did you mean 'pool.csv'?"),
        ("p.toml", '"pool.csv"', "[1]", "must be the name of a sheet"),
        ("p.toml", '"0,25"', '"high"', "For text, write choices"),
        ("p.toml", '"M" }\n', '"M" }\n[[forbidden]]\ntemp = { min = 0 }', "orbidden"),
        ("p.toml", '"M" }\n', '"M" }\n[[limits]]\nat_most = 1', 'of = ["a", "b", "c"]'),
    ],
)
def test_a_bad_table_is_refused_with_its_file_and_row(tables, file, old, new, words):
    Path(file).write_text(Path(file).read_text("utf-8").replace(old, new, 1), "utf-8")
    assert words in tables.refused("create s.db p.toml")
    assert not Path("s.db").exists()


EVERYTHING = """\
budget = 9
noisy = true
batch_size = 4
target = { pH = 0.1 }
x0 = { a = 1, b = 0, c = 0, "odd \\"name\\"\\u001b" = [1, "x"], lot = "a" }
[objectives]
yield = "max"
pH = 7.4
[constraints]
"größe" = { min = 1, max = 2.5 }
[variables]
a = { low = 0, high = 1, step = 0.1 }
b = { low = 0, high = 8, integer = true, step = 2 }
c = { low = 0, high = 1e3 }
"odd \\"name\\"\\u001b" = { choices = [[1, "x"], {}, true, 0.5, "C:\\\\x"] }
lot = { choices = ["A", "B"], given = true }
[[limits]]
sum = { a = 1, b = -0.5 }
min = -2
[[limits]]
at_most = 2
of = ["a", "b", "c"]
[[forbidden]]
a = { max = 0.2 }
b = [2, 4]
[[forbidden]]
"odd \\"name\\"\\u001b" = [{}]
"""
X = "[variables]\nx = { low = 1e-9, high = 1, log = true }"


@pytest.mark.parametrize(
    "problem",
    [PROBLEM, EVERYTHING, f"least_squares = true\ntarget = 0\n{X}", f"maximize = true\n{X}"],
    ids=["tables", "everything", "a fit", "plain"],
)
def test_the_problem_of_a_study_makes_the_same_study(tables, problem):
    printed = tables.create(problem)("problem s.db").stdout
    assert "\x1b" not in printed
    tables.create(printed, "twin.db")
    Path("folder").mkdir()
    tables("problem s.db --to folder/p.toml")
    tables("create other.db folder/p.toml")
    assert stored("s.db") == stored("twin.db") == stored("other.db")
    assert "exists already" in tables.refused("problem s.db --to folder/p.toml")


def test_the_problem_has_the_present_ranges_and_budget(simple):
    simple("bounds s.db x 0 2.5")
    simple("extend s.db 2")
    problem = tomllib.loads(simple("problem s.db").stdout)
    assert (problem["budget"], problem["variables"]) == (10, {"x": {"low": 0, "high": 2.5}})


NOTEBOOK = """\
Coupling screen, week 12
Entry;Date;Solvent;Temp;Time (h);Cat.;Stirring;Conversion;Yield;Cost;Comments
;;;°C;;mol%;rpm;%;%;€;
1;01.03.2024;THF;60;2;0,5;600;61;52,5;3,1;
2;01.03.2024;thf ;80;4;1;600;70;64;4,25;cloudy
3;02.03.2024;MeCN;60;16;2,5;600;;failed;;leak
4;02.03.2024;MeCN;75;8;1;600;93;88;5;
5;03.03.2024;THF;60;2;0,5;600;58;49;3,1;repeat of 1
6;;DMF;100;1;5;600;;;;to do
"""


def test_a_study_is_drafted_from_a_notebook(shell):
    Path("n.csv").write_text(NOTEBOOK, "cp1252")
    line = "create s.db --from n.csv --maximize yield --budget 9"
    tried = shell(f"{line} --dry-run")
    assert [each.name for each in Path().iterdir()] == ["n.csv"]
    made = shell(line)
    assert sorted(each.name for each in Path().iterdir()) == ["n.csv", "s.db"]
    assert made.stdout == tried.stdout
    assert tomllib.loads(made.stdout) == {
        "budget": 9,
        "noisy": True,
        "objectives": {"Yield": "max"},
        "units": {"Yield": "%", "Conversion": "%", "Cost": "€"},
        "variables": {
            "Solvent": {"choices": ["THF", "MeCN", "DMF"]},
            "Temp": {"low": 60, "high": 100, "integer": True, "unit": "°C"},
            "Time": {"low": 1, "high": 16, "integer": True, "unit": "h"},
            "Cat.": {"low": 0.5, "high": 5, "step": 0.1, "unit": "mol%"},
        },
    }
    for words in ("'Stirring' is the same in every row", "Rows 4 and 8 have equal settings"):
        assert words in made.stderr
    second = shell.export()[1]
    assert second["values"] == {"Yield": 64, "Conversion": 70, "Cost": 4.25}
    assert second["info"].keys() == {"Entry", "Date", "Stirring", "Comments"}
    assert shell.counts() == (4, 1, 0)
    assert "5 recorded before" in shell("tell s.db --from n.csv").stderr


def test_a_draft_takes_the_roles_that_are_given(shell):
    Path("n.csv").write_text(NOTEBOOK, "utf-8")
    roles = (
        "--minimize cost --match yield=70 --variable temp --variable solvent --ignore conversion"
    )
    problem = tomllib.loads(shell(f"create s.db --from n.csv {roles} --pool").stdout)
    assert problem["objectives"] == {"Cost": "min", "Yield": 70}
    assert list(problem["variables"]) == ["Temp", "Solvent"]
    assert shell.export()[0]["values"] == {"Cost": 3.1, "Yield": 52.5}
    assert "5 different rows" in shell("status s.db").stdout


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (";88;", ";trace;", "Row 7, column 'Yield': 'trace' is not a number"),
        ("MeCN;75", "MeCN;rt", "Row 7, column 'Temp': 'rt' is not a number"),
        ("MeCN;75", ";75", "--ignore NAME"),
        ("Yield", "Yeild", "Did you mean 'Yeild'?"),
        ("Cost", "Temp", "Columns 4 and 10 are both 'Temp'"),
    ],
)
def test_a_refused_table_leaves_no_study(shell, old, new, words):
    Path("n.csv").write_text(NOTEBOOK.replace(old, new), "utf-8")
    assert words in shell.refused("create s.db --from n.csv --maximize yield")
    assert [each.name for each in Path().iterdir()] == ["n.csv"]


def test_a_draft_tells_labels_from_settings_and_points_out_two_spellings():
    rows = ["7,XPhos,1.5,1", "9,XPhos.,2.5,2", "12,X-Phos,3.5,3", "13,XPhos,4,4"]
    draft = draft_problem("\n".join(["run no.,ligand id,melt index,y", *rows]).encode(), {"y": 2})
    assert list(draft.problem["variables"]) == ["ligand id", "melt index"]
    assert draft.problem["variables"]["ligand id"] == {"choices": ["XPhos", "X-Phos"]}
    assert "'XPhos' and 'X-Phos' are two choices" in draft.remarks[0]


def test_a_draft_finds_levels_a_log_scale_and_a_mixture():
    rates = [0.001, 0.003, 0.01, 0.02, 0.1, 0.3, 1, 10]
    rows = [f"{n},{(90, 105)[n % 2]},{rates[n]},{5 * n},{99.5 - 5 * n},{n}" for n in range(8)]
    data = "\n".join(["n,temp,rate,a,b,y", *rows]).encode()
    problem = draft_problem(data, {"y": "min"}).problem
    assert problem["variables"] == {
        "temp": {"values": [90, 105]},
        "rate": {"low": 0.001, "high": 10, "step": 0.001, "log": True},
        "a": {"low": 0, "high": 35, "step": 0.1},
        "b": {"low": 64.5, "high": 99.5, "step": 0.1},
    }
    assert problem["limits"] == [{"sum": ["a", "b"], "equals": 100}]
    with pytest.raises(InvalidValue, match="named twice"):
        draft_problem(data, {"y": "min"}, {"Y": "variable"})
