"""Follows the manual. A code block's first line says what a reader does with it."""

import csv
import math
import re
import shlex
import sys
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


def fill_in(name):
    book = openpyxl.load_workbook(name)
    header, *rows = book.active.rows
    for row in rows:
        cells = {title.value: cell for title, cell in zip(header, row, strict=True)}
        names = "ligand", "base", "temp", "Pd", "substrate"
        settings = (cells[each].value for each in names if each in cells)
        cells["yield"].value, cells["impurity"].value = coupling(*settings)
    book.save(name)


def follow(found, shell):
    """Do what these blocks say, and return what each command printed when it last ran."""
    transcript = "".join(content for kind, content in found if kind == "text typed")
    typed = "".join(re.findall(r"^[\w ]+> (.*\n)", transcript, re.MULTILINE))
    printed, stdout = {}, ""
    for kind, content in found:
        if "file=" in kind:
            Path(kind.partition("=")[2]).write_text(content, "utf-8")
        if "edit=" in kind:
            text = Path(name := kind.partition("=")[2]).read_text("utf-8")
            Path(name).write_text(text + "\n" + content, "utf-8")
        if kind.endswith(" printed"):
            assert stdout == content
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
            printed[arguments[0]] = stdout = shell(arguments, input=typed).stdout
        if "fill=" in kind:
            fill_in(kind.partition("=")[2])
    return printed


@pytest.mark.slow
def test_the_guide_for_the_bench(shell, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)  # The report's pictures take long.
    found = blocks("guides/bench.md")
    later = next(at for at, (_, content) in enumerate(found) if "impurity=later" in content)
    printed = follow(found[:later], shell)
    rows = list(csv.reader(Path("earlier.csv").read_text("utf-8").splitlines(), delimiter=";"))
    for _, ligand, base, *numbers, _ in (row for row in rows[1:] if "failed" not in row):
        temp, pd, *measured = (float(each.replace(",", ".")) for each in numbers)
        assert tuple(measured) == coupling(ligand, base, temp, pd)
    assert re.match(
        r"The model predicts yield (well|roughly).*\n(  .*\n)?ligand", printed["explain"]
    )
    expected = float(re.search(r"yield +([\d.]+)", printed["predict"])[1])
    assert expected == pytest.approx(coupling("PtBu3", "K3PO4", 90, 1)[0], abs=15)
    [shown] = (content for _, content in found if content.startswith("State"))
    assert printed["status"].splitlines()[:3] == shown.splitlines()[:3]
    best = shell.json("status study.db")["best"]
    assert best["value"] > 60 and best["constraints"]["impurity"] <= 2
    assert openpyxl.load_workbook("all-results.xlsx").active.max_row == 1 + 12 + 8 + 8 + 2
    assert re.search("^Outlook", printed["status"], re.MULTILINE)

    follow(found[later:], shell)
    told = shell.json("export study.db")[29]
    assert told["errors"] == {"yield": 1.5} and told["values"]["impurity"] > 0
    assert "PtBu3" in Path("report.html").read_text("utf-8")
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
