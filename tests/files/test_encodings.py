"""Files that are not UTF-8 are named as such, and --encoding corrects a wrong guess."""

import sys
from pathlib import Path

import pytest

from asktell import Optimizer
from asktell.charsets import encoding_of

PROBLEM = '[variables]\nt = {{ low = 0, high = 90 }}\ns = {{ choices = ["{}", "{}"] }}\n'
SHEET = "s,t,value\n{0},20,1\n{1},30,2\n{0},40,3\n{1},50,5\n{0},60,4\n{1},70,6\n"
# Greek is not among the guesses, so only the option can give it.
GREEK = ("νερό", "αιθανόλη")


def write(name, text, words=GREEK, encoding="cp1253"):
    Path(name).write_text(text.format(*words), encoding)


@pytest.mark.parametrize("letter", ["", "°", "µ", "é", "Ж", "水", "😀"])
@pytest.mark.parametrize(
    "start",
    [
        *("", "a", "t,20 ", "a,b\n\x1a", "\x1b[1m\x01", "GIF89a,", "# coding: cp1252\n"),
        pytest.param("1,2\n" * 100_000, id="long"),
    ],
)
def test_valid_utf_8_is_utf_8(start, letter):
    assert encoding_of(f"{start}{letter}".encode()) == "utf-8"
    assert encoding_of(f"{start}{letter}C\n".encode()) == "utf-8"


def test_an_old_letter_far_down_is_seen():
    assert encoding_of(b"1,2\n" * 100_000 + b"\xb0C\n", "cp1252") == "cp1252"


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("cp1250", ("woda", "rozcieńczalnik żółty")),
        ("cp1251", ("вода", "этанол")),
        ("cp932", ("蒸留水と塩", "無水エタノール溶液")),
        ("gb18030", ("蒸馏水和盐", "无水乙醇的溶液")),
        ("utf-16", GREEK),
    ],
)
def test_an_encoding_is_found_and_named(shell, encoding, words):
    write("p.toml", PROBLEM, words, encoding)
    write("r.csv", SHEET, words, encoding)
    assert f"is read as {encoding}." in shell("create s.db p.toml").stderr
    assert f"is read as {encoding}." in shell("tell s.db --from r.csv").stderr
    assert f"is read as {encoding}." in shell("predict s.db --from r.csv").stderr
    assert words[1] in shell("problem s.db").stdout


@pytest.mark.parametrize("word", ["m³", "cm²", "Å", "µL", "caña", "toluène", "rød", "algodão"])
def test_a_few_western_letters_are_taken_for_windows_1252(word):
    problem = PROBLEM.format(word, "eau") + 'u = { low = 1, high = 2, unit = "°C" }\n'
    for text in (problem, f"s,temp (°C),yield\n{word},30,1\neau,40,2\n"):
        assert encoding_of(text.encode("cp1252")) == "cp1252"


@pytest.mark.parametrize(("plain_rows", "repeats"), [(0, 8), (1_000, 1)])
@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("cp1251", ("толуол", "ацетон")),
        ("cp1250", ("voda", "žlutá sraženina")),
        ("cp932", ("トルエン", "アセトン")),
        ("gb18030", ("甲苯", "丙酮")),
        ("cp1252", ("Wasser", "Lösung trüb")),
        ("cp1252", ("25 °C", "5 µL")),
    ],
)
def test_a_few_words_are_not_drowned_by_numbers_and_repeats(encoding, words, plain_rows, repeats):
    solvents = ["THF"] * plain_rows + list(words) * repeats
    rows = "".join(f"{n},2026-03-01,XPhos,{each},{n / 8}\n" for n, each in enumerate(solvents))
    assert encoding_of(f"entry,date,ligand,solvent,yield\n{rows}".encode(encoding)) == encoding


def test_a_template_takes_the_option(shell):
    shell.create(f'budget = 1\n[variables]\ns = {{ choices = ["{GREEK[0]}"] }}')
    Path("in.txt").write_text("20 °C {s}", "cp1253")
    words = ["run", "s.db", "--template", "in.txt", "--workdir", "w", "--keep", "all"]
    command = ["--", sys.executable, "-S", "-c", "print(1)"]
    assert "Give --encoding" in shell.refused([*words, *command])
    shell([*words, "--encoding", "cp1253", *command])
    [copy] = Path("w").rglob("in.txt")
    assert copy.read_text("cp1253") == f"20 °C {GREEK[0]}"


@pytest.mark.parametrize("encoding", ["cp1252", "mac-roman"])
def test_a_few_letters_are_read_right_with_the_option(shell, encoding):
    Path("p.toml").write_text('[variables]\nt = { low = 0, high = 9, unit = "°C" }', encoding)
    Path("r.csv").write_text("t (°C),value,note\n4,1,déjà vu", encoding)
    shell(f"create s.db p.toml --from r.csv --encoding {encoding}")
    with Optimizer.open("s.db") as optimizer:
        assert optimizer.evaluation(0).info == {"note": "déjà vu"}
    assert '"°C"' in shell("problem s.db").stdout


@pytest.mark.parametrize(
    "command",
    [
        "tell s.db --from r.csv",
        "predict s.db --from r.csv",
        "create t.db p.toml --from r.csv",
        "create t.db pool.toml",
        "revise s.db pool.toml",
        "create t.db descriptors.toml",
    ],
)
def test_a_wrong_guess_is_named_and_the_option_mends_it(shell, command):
    write("p.toml", PROBLEM, encoding="utf-8")
    write("pool.toml", 'pool = "r.csv"\n' + PROBLEM, encoding="utf-8")
    write("descriptors.toml", PROBLEM.replace('"]', '"], descriptors = "d.csv"'), encoding="utf-8")
    write("r.csv", SHEET)
    write("d.csv", "s,mass\n{},18\n{},46\n")
    write("known.csv", SHEET, encoding="utf-8")
    assert "UTF-8" not in shell("create s.db p.toml --from known.csv").stderr
    assert "give --encoding" in shell.refused(command)
    assert "is read as cp1253" in shell(f"{command} --encoding cp1253").stderr


def test_a_draft_takes_the_option(shell):
    write("r.csv", SHEET)
    assert GREEK[1] in shell("create s.db --from r.csv --minimize value --encoding cp1253").stdout


def test_residuals_take_the_option(shell):
    shell.create("least_squares = true\n[variables]\nx = { low = 0, high = 1 }")
    Path("r.csv").write_text("n;residual\n1;3\xa0000,0\n2;4\xa0000,0\n", "cp850")
    shell("add s.db --set x=0.5 --residuals r.csv --encoding cp850")
    with Optimizer.open("s.db") as optimizer:
        assert optimizer.best.value == 5000**2


def test_an_encoding_that_does_not_fit_or_exist_is_refused(simple):
    write("r.csv", SHEET)
    assert "not text in ascii" in simple.refused("tell s.db --from r.csv --encoding ascii")
    for name in ("greece", "base64"):
        assert "is no encoding" in simple.refused(f"tell s.db --from r.csv --encoding {name}", 2)
