"""Follows the manual. A code block's first line says what a reader does with it."""

import re
import shlex
from pathlib import Path

import openpyxl

DOCS = Path(__file__).parents[2] / "docs"


def blocks(page):
    return re.findall(r"^```(.*)\n((?s:.*?))^```$", (DOCS / page).read_text("utf-8"), re.MULTILINE)


def fill_in(name):
    book = openpyxl.load_workbook(name)
    header, *rows = book.active.rows
    titles = [cell.value for cell in header]
    for at, row in enumerate(rows):
        row[titles.index("yield")].value = 55 + at
        row[titles.index("impurity")].value = 1.5
    book.save(name)


def test_the_guide_for_the_bench(shell):
    found = blocks("guides/bench.md")
    [transcript] = (content for kind, content in found if kind == "text typed")
    typed = "".join(re.findall(r"^\w+> (.*\n)", transcript, re.MULTILINE))
    for kind, content in found:
        if "file=" in kind:
            Path(kind.partition("=")[2]).write_text(content, "utf-8")
        for line in content.splitlines() if kind.startswith("sh") else ():
            program, *arguments = shlex.split(line, comments=True)
            assert program == "asktell"
            shell(arguments, input=typed)
        if "fill=" in kind:
            fill_in(kind.partition("=")[2])
    [shown] = (content for kind, content in found if kind == "text")
    printed = shell("status study.db").stdout
    labelled = [re.findall(r"^\w.*", each, re.MULTILINE) for each in (printed, shown)]
    assert labelled[0] == labelled[1]
    assert openpyxl.load_workbook("all-results.xlsx").active.max_row == 11


def test_the_problem_file_of_the_reference(shell):
    [(_, problem)] = blocks("reference/problem-files.md")
    candidates = [each["params"] for each in shell.create(problem).json("ask s.db -n 6")]
    assert len(candidates) == 6 and candidates[0]["sand"] == 50
    for each in candidates:
        assert abs(each["sand"] + each["cement"] + each["water"] - 100) < 1e-6
        assert each["water"] <= 0.7 * each["cement"] + 1e-6
