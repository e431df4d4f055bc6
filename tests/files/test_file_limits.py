"""Each limit on a file applies while it is read: the refusal needs little memory."""

import io
import subprocess
import sys
import zipfile
from pathlib import Path

import openpyxl
import pytest

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform != "linux", reason="It reads /proc/self/status."),
]

MAX_MEGABYTES = 200
# The cap stops a runaway early. It counts address space, of which libraries map much unused.
CAPPED = """
import atexit, re, resource
def megabytes(key):
    return int(re.search(key + r":\\s+(\\d+)", open("/proc/self/status").read())[1]) >> 10
import numpy
resource.setrlimit(resource.RLIMIT_AS, ((megabytes("VmSize") + 400) << 20,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (10, 10))  # Processor time: a busy machine does no harm.
atexit.register(lambda: print(megabytes("VmHWM")))
from asktell.cli import main
main()
"""
HEADER = b"id,value\n"


def workbook(piece, count, part="xl/worksheets/sheet1.xml", before=b"</sheetData>", wrap=b""):
    book = openpyxl.Workbook()
    book.active.append(["id", "value"])
    book.save(plain := io.BytesIO())
    with (
        zipfile.ZipFile(plain) as old,
        zipfile.ZipFile(saved := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new,
    ):
        for name in old.namelist():
            content = old.read(name)
            if name == part:
                added = b"<%s>%s</%s>" % (wrap, piece * count, wrap) if wrap else piece * count
                content = content.replace(before, added + before)
            new.writestr(name, content)
    return saved.getvalue()


def many_parts():
    with zipfile.ZipFile(saved := io.BytesIO(), "w") as archive:
        for number in range(10_001):
            archive.writestr(str(number), "")
    return saved.getvalue()


SHEETS = {
    "size": (lambda: HEADER + b"," * 50_000_000, "at most 50 MB"),
    "rows": (lambda: HEADER + "😀".encode() + (b"123456789," * 23 + b"\n") * 200_001, "0 rows"),
    "cells": (lambda: HEADER + (b"12345678," * 1000 + b"\n") * 5000, "5,000,000 cells"),
    "empty lines": (lambda: HEADER + b"\n" * 4_000_000, "row 1,048,576"),
    "columns": (lambda: HEADER + b"," * 40_000_000, "16,384 columns"),
    "a row of many lines": (lambda: HEADER + (b'"\n",' + b"ab," * 99) * 99_999, "0 characters"),
    "a spool line": (lambda: b'{"id": [' + b"[]," * 5_000_000, "0 characters"),
    "spool lines": (lambda: (b'{"id": "%s"}\n' % (b"a" * 200)) * 200_001, "200,000 lines"),
    "bare cells": (lambda: workbook(b"<c/>", 10**6, wrap=b"row"), "16,384 columns"),
    "other tags": (lambda: workbook(b"<x/>", 10**6, wrap=b"row"), "XML tags"),
    "workbook rows": (lambda: workbook(b"<row><c><v>1</v></c></row>", 200_001), "200,000 rows"),
    "far cells": (lambda: workbook(b'<row><c r="XFD2"/></row>', 400), "5,000,000 cells"),
    "styles": (lambda: workbook(b"<xf/>", 10**6, "xl/styles.xml", b"</cellXfs>"), "XML tags"),
    "unpacked": (lambda: workbook(b" ", 200_000_001), "at most 200 MB"),
    "parts": (many_parts, "10,000 parts"),
}
PROBLEMS = {
    "size": (lambda: "#" * 30_000_000, "at most 2 MB"),
    "a dotted key": (lambda: "a." * 900_000 + "b = 1", "at most 16 deep"),
    "a quoted key": (lambda: '[["a" . ' + "'a' . " * 300_000 + "b]]", "at most 16 deep"),
    "dotted keys": (lambda: "".join(f"{n}.{'a.' * 900}b = 1\n" for n in range(999)), "16 deep"),
    "tables": (lambda: "".join(f"[{n}.a.a.a.a.a]\n" for n in range(99_000)), "100,000 tables"),
}


def refusal(*words):
    ended = subprocess.run([sys.executable, "-c", CAPPED, *words], capture_output=True, text=True)
    assert (ended.returncode, ended.stderr.count("\n")) == (1, 1), ended.stderr
    assert int(ended.stdout) < MAX_MEGABYTES
    Path(words[-1]).unlink()
    return ended.stderr


@pytest.mark.parametrize("limit", SHEETS)
def test_a_sheet_past_a_limit(simple, limit):
    content, message = SHEETS[limit]
    Path("big").write_bytes(content())
    assert message in refusal("tell", "s.db", "--from", "big")


@pytest.mark.parametrize("limit", PROBLEMS)
def test_a_problem_file_past_a_limit(shell, limit):
    content, message = PROBLEMS[limit]
    Path("big").write_text(content())
    assert message in refusal("create", "s.db", "big")


@pytest.mark.parametrize(
    ("header", "line"),
    [("", "1\n"), ("", "10 "), ("[", "1,\n"), ("n,residual\n", "10," * 16 + "\n")],
)
def test_too_many_residuals(shell, header, line):
    shell.create("least_squares = true\n[variables]\nx = { low = 0, high = 1 }")("ask s.db")
    Path("big").write_text(header + line * (9_500_000 // len(line)))
    assert "at most 50,000 residuals" in refusal("tell", "s.db", "0", "--residuals", "big")
