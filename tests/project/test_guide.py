"""Follows the manual. A code block's first line says what a reader does with it."""

import csv
import math
import re
import shlex
import sys
import tomllib
from functools import partial
from pathlib import Path

import openpyxl
import pytest

from tests.kit import ROOT

DOCS = ROOT / "docs"
ACTIVITY = {"PPh3": 0.45, "PBu3": 0.35, "P(o-tol)3": 0.65, "PCy3": 0.9, "PtBu3": 1.0}


def blocks(page):
    return re.findall(r"^```(.*)\n((?s:.*?))^```$", (DOCS / page).read_text("utf-8"), re.MULTILINE)


def coupling(ligand, base, temp, pd, substrate="bromide"):
    """The simulated reaction of the guide: its yield and its impurity."""
    warmth = math.exp(-(((temp - 92) / 45) ** 2))
    share = ACTIVITY[ligand] * (1 if base == "K3PO4" else 0.9) * warmth * pd / (pd + 0.3)
    share *= 1 if substrate == "bromide" else 0.7
    return round(100 * share, 1), round(0.3 + (temp / 80) ** 4 * (0.6 + 0.2 * pd), 1)


def measure_coupling(cells):
    names = "ligand", "base", "temp", "Pd", "substrate"
    settings = (cells[each].value for each in names if each in cells)
    cells["yield"].value, cells["impurity"].value = coupling(*settings)


def paste(formula, cells):
    """Compute a formula for cell E2 as a spreadsheet does when it is copied down to this row."""
    assert cells["yield"].column_letter == "E"
    row = {f"{cell.column_letter}2": cell.value for cell in cells.values()}
    cells["yield"].value = eval(formula[1:].replace("^", "**").replace("<>", "!="), row)


def fill_in(name, measure):
    book = openpyxl.load_workbook(name)
    header, *rows = book.active.rows
    for row in rows:
        measure({title.value: cell for title, cell in zip(header, row, strict=True)})
    book.save(name)


def shown(found, start):
    [content] = (content for _, content in found if content.startswith(start))
    return content


def follow(found, shell, measure=measure_coupling):
    """Do what these blocks say, and return what each command printed when it last ran."""
    transcript = "".join(content for kind, content in found if kind == "text typed")
    typed = "".join(re.findall(r"^[\w ]+> (.*\n)", transcript, re.MULTILINE))
    printed, output = {}, ""
    for kind, content in found:
        if "file=" in kind:
            Path(kind.partition("=")[2]).write_text(content, "utf-8")
        if "edit=" in kind:
            text = Path(name := kind.partition("=")[2]).read_text("utf-8")
            Path(name).write_text(text + "\n" + content, "utf-8")
        if kind.endswith(" printed"):
            assert output == content
        for line in content.splitlines() if kind.startswith("sh") else ():
            program, *arguments = shlex.split(line, comments=True)
            assert program == "asktell"
            if arguments[0] == "amend":  # The candidate need not be the one that the guide shows.
                params = shell.json("export study.db")[int(arguments[2])]["params"]
                arguments[3:] = "{} impurity={}".format(*coupling(*params.values())).split()
            if arguments[:3] == ["tell", "study.db", "29"]:
                made, impurity = coupling(*shell.json("export study.db")[29]["params"].values())
                line = line.replace("=85", f"={made}").replace("=1.8", f"={impurity}")
                arguments = line.split()[1:]
            result = shell(arguments, input=typed)
            printed[arguments[0]], output = result.stdout, result.output
        if "fill=" in kind:
            fill_in(kind.partition("=")[2], measure)
    return printed


@pytest.mark.slow
def test_the_tutorial_for_the_bench(shell, monkeypatch):
    (_, install), (kind, problem), *found = blocks("tutorials/bench.md")
    assert install == 'pip install ".[excel,plot]"\n' and "seed" not in problem
    # The reader needs no seed, but the test must not depend on luck.
    *steps, (_, last) = [(kind, "seed = 1\n" + problem), *found]
    printed = follow(steps, shell, partial(paste, shown(found, "=")))
    assert printed["status"].splitlines()[:3] == shown(found, "State").splitlines()[:3]
    header = next(openpyxl.load_workbook("round1.xlsx").active.values)
    assert f"| {' | '.join(header)} |" in (DOCS / "tutorials/bench.md").read_text("utf-8")
    best = shell.json("status reaction.db")["best"]
    assert 90 <= best["value"] <= 92 and best["params"]["solvent"] == "toluene"

    report, plot = last.splitlines()
    follow([("sh", plot)], shell)
    assert Path("effects.png").read_bytes().startswith(b"\x89PNG")
    monkeypatch.setitem(sys.modules, "matplotlib", None)  # The report's pictures take long.
    follow([("sh", report)], shell)
    assert "toluene" in Path("report.html").read_text("utf-8")


@pytest.mark.slow
def test_the_guide_for_the_bench(shell, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    found = blocks("guides/bench.md")
    second = next(at for at, (_, content) in enumerate(found) if "substrate" in content)
    printed = follow(found[:second], shell)
    rows = list(csv.reader(Path("earlier.csv").read_text("utf-8").splitlines(), delimiter=";"))
    for _, ligand, base, *numbers, _ in (row for row in rows[1:] if "failed" not in row):
        temp, pd, *measured = (float(each.replace(",", ".")) for each in numbers)
        assert tuple(measured) == coupling(ligand, base, temp, pd)
    draft = tomllib.loads(printed["create"])
    assert draft["units"] == {"yield": "%", "impurity": "%"}
    assert draft["variables"] == {
        "ligand": {"choices": ["PPh3", "PCy3", "P(o-tol)3"]},
        "base": {"choices": ["K2CO3", "K3PO4"]},
        "temp": {"low": 50, "high": 100, "integer": True, "unit": "°C"},
        "Pd": {"low": 0.5, "high": 4, "step": 0.1, "unit": "mol%"},
    }
    assert shown(found, "Try").splitlines()[0] in printed["prompt"]
    told = shell.json("export study.db")[29]
    assert told["errors"] == {"yield": 1.5} and told["values"]["impurity"] > 0
    assert re.match(
        r"The model predicts yield (well|roughly).*\n(  .*\n)?ligand", printed["explain"]
    )
    expected = float(re.search(r"yield +([\d.]+)", printed["predict"])[1])
    assert expected == pytest.approx(coupling("PtBu3", "K3PO4", 90, 1)[0], abs=15)
    assert printed["status"].splitlines()[:3] == shown(found, "State").splitlines()[:3]
    best = shell.json("status study.db")["best"]
    assert best["value"] > 60 and best["constraints"]["impurity"] <= 2
    assert openpyxl.load_workbook("all-results.xlsx").active.max_row == 1 + 12 + 8 + 8 + 2
    assert re.search("^Outlook +8 more evaluations", printed["status"], re.MULTILINE)
    assert "PtBu3" in Path("report.html").read_text("utf-8")

    follow(found[second:], shell)
    best = shell.json("status study.db --set substrate=chloride")["best"]
    assert best["params"]["substrate"] == "chloride" and best["value"] > 40


@pytest.mark.slow
def test_the_guide_for_judging(shell, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    printed = follow(blocks("guides/judging.md"), shell)
    rankings = shell.json("rank lemonade.db --list")
    assert [each["order"] for each in rankings] == [[[1], [2], [0]], [[3], [1, 4]]]
    assert "Favourite" in printed["status"]
    assert "The favourite so far for taste" in Path("lemonade.html").read_text("utf-8")


def test_the_problem_files_of_the_reference(shell):
    for kind, content in blocks("reference/problem-files.md"):
        Path(kind.partition("=")[2]).write_text(content, "utf-8")
    shell("create s.db concrete.toml")
    candidates = [each["params"] for each in shell.json("ask s.db -n 6")]
    assert len(candidates) == 6 and candidates[0]["sand"] == 50
    for each in candidates:
        assert abs(each["sand"] + each["cement"] + each["water"] - 100) < 1e-6
        assert each["water"] <= 0.7 * each["cement"] + 1e-6
    shell("create other.db coating.toml")
    for each in (candidate["params"] for candidate in shell.json("ask other.db -n 6")):
        assert each["solvent"] != "acetone" or each["temp"] < 55
        assert 0 in (each["wax"], each["silica"])
