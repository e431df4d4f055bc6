"""A gap among residuals is refused, since dropping it would pair the later ones with other data."""

import io
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from asktell import InvalidValue
from asktell.files.residuals import read_residual_file


@pytest.mark.parametrize(
    "text",
    [
        "0.1\n0.2\n\n0.4\n",
        "\n0,1\r\n0,2\r\n \r\n0,4",
        "0.1\r0.2\r\r0.4",
        "0.1\r\r\n0.2\r\r\n\r\r\n0.4\r\r\n",
        "0.1;\n0.2;\n;\n0.4;\n",
        "A fit\n\nresidual\n0.1\n0.2\n\n0.4\n",
        'residual\n0.1\n0.2\n""\n0.4\n',
        "t,residual\n1,0.1\n2,0.2\n3,\n4,0.4\n",
        "t,residual\n1,0.1\n2,0.2\n,\n4,0.4\n",
        "[0.1,\n0.2,\n\n0.4]",
        "0.1,0.2,,0.4",
        "1, 2, ,4",
        "0,1;0,2;;0,4",
        "0.1\t0.2\t\t0.4",
    ],
)
def test_a_gap_is_named_with_its_cure(text):
    with pytest.raises(InvalidValue, match=r"Residual 3: .* 'masked'"):
        read_residual_file(text.encode())


@pytest.mark.parametrize("text", ["residual\n\n0.2\n0.3\n", "0.1\n\n0.3\n\n0.5\n"])
def test_a_gap_below_the_header_or_on_every_other_line_is_one_too(text):
    with pytest.raises(InvalidValue, match="delete the blank line"):
        read_residual_file(text.encode())


def test_an_empty_row_of_a_workbook_is_a_gap():
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"], book.active["A2"], book.active["A4"] = "residual", 0.1, 0.3
    book.save(file)
    with pytest.raises(InvalidValue, match=r"Residual 2: .* 'masked'"):
        read_residual_file(file.getvalue())


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("header", [[], ["residual"], ["Résumé", "", "residual"]])
def test_blank_lines_at_the_ends_and_doubled_returns_are_no_gaps(header, end):
    text = end.join(["", *header, "0.1", "masked", "0.3", "", " ", ""])
    first, second, third = read_residual_file(text.encode("cp1252"), "cp1252")
    assert (first, third) == (0.1, 0.3) and second is np.ma.masked


def test_spaces_and_indents_are_no_gaps():
    for text in ("1   2 \t 3", "[\n\t\t1,\n\t\t2,\n\t\t3\n]", "1; 2; 3;;"):
        assert read_residual_file(text.encode()) == [1, 2, 3]


def test_tell_stores_nothing_from_a_column_with_a_gap(shell):
    shell.create("least_squares = true\n[variables]\nx = { low = 0, high = 1 }")("ask s.db")
    Path("r.csv").write_text("residual\n0.1\n\n0.3\n0.4\n")
    assert "'masked'" in shell.refused("tell s.db 0 --residuals r.csv")
    assert [row["status"] for row in shell.export()] == ["pending"]


@pytest.mark.parametrize("text", [",1,2", ",0.1,0.2", ";1;2", "1,5\n,5\n2"])
def test_a_leading_separator_is_not_dropped(text):
    with pytest.raises(InvalidValue, match=r"Residual 1|begins with a comma"):
        read_residual_file(text.encode())
