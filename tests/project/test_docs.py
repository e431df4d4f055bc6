"""Follows the manual as a reader would: runs its code and its examples, and takes its links."""

import re
import runpy
import shlex
import sys

import click
import pytest

import asktell
from asktell.cli import main
from tests.kit import ROOT

README = ROOT / "README.md"
PAGES = [README, *sorted(ROOT.glob("docs/**/*.md")), *sorted(ROOT.glob("bridges/*.md"))]
CONTENTS = ("index.md", "examples.md", "reference/python/index.md")
BLOCK = re.compile(r"^(<!-- not run -->\n)?```(\w*).*\n((?s:.*?))^```$", re.MULTILINE)
# Other tests run these whole, and judge what they find.
RUN_ELSEWHERE = {
    "mpi_pool.py",
    "ask_tell.py",
    "async_loop.py",
    "dask_cluster.py",
    "lightest_beam.py",
    "mixture.py",
    "noisy_assay.py",
    "runaway.py",
    "several_designs.py",
    "trading.py",
}
SHORT_BUDGET = 300


def name_of(path):
    return path.relative_to(ROOT).as_posix()


def blocks(page, language):
    return [block for block in BLOCK.finditer(page.read_text("utf-8")) if block[2] == language]


def prose(page):
    return BLOCK.sub("", page.read_text("utf-8"))


def links(page):
    """The file and the anchor of each relative link."""
    targets = re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose(page)))
    parts = (target.partition("#") for target in targets if "://" not in target)
    return [((page.parent / file).resolve() if file else page, anchor) for file, _, anchor in parts]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def is_generated(page):
    """Then `make docs` checks the links to its parts."""
    return "\n::: " in prose(page)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::asktell.AskTellWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=name_of)
def test_the_python_of_a_page_runs_from_top_to_bottom(page):
    namespace = {"__name__": "__main__"}
    for block in blocks(page, "python"):
        # Padded, so that a traceback points to the page's own line.
        padding = "\n" * block.string.count("\n", 0, block.start(3))
        code = compile(padding + block[3], str(page), "exec")
        if not block[1]:
            exec(code, namespace)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "sh")], ids=name_of)
def test_the_commands_of_a_page_and_their_options_exist(page):
    script = "".join(block[3] for block in blocks(page, "sh")).replace("\\\n", " ")
    for line in re.findall(r"^asktell (.*)", script, re.MULTILINE):
        name, *arguments = shlex.split(line.partition(" -- ")[0], comments=True)
        command = main.get_command(click.Context(main), name)
        assert command is not None, line
        known = {option for parameter in command.params for option in parameter.opts}
        assert {each for each in arguments if re.match("--?[a-z]", each)} <= known, line


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_the_links_of_a_page_lead_somewhere(page):
    broken = [
        f"{file.name}#{anchor}"
        for file, anchor in links(page)
        if not file.exists() or (anchor and not is_generated(file) and anchor not in anchors(file))
    ]
    assert not broken, " ".join(broken)


def test_the_pages_that_the_code_names_exist():
    sources = [
        path
        for folder in ("asktell", "benchmarks", "examples", "tests")
        for path in (ROOT / folder).rglob("*.py")
    ]
    named = {
        name
        for path in sources
        for name in re.findall(r"docs/[\w/-]+\.md", path.read_text("utf-8"))
    }
    assert named
    assert [name for name in named if not (ROOT / name).exists()] == []


def test_the_contents_link_every_page_and_example():
    contents = [README, *(ROOT / "docs" / name for name in CONTENTS)]
    linked = {
        place for page in contents for file, _ in links(page) for place in (file, file.parent)
    }
    wanted = {*PAGES[1:], *ROOT.glob("examples/[a-z]*")}
    assert sorted(map(name_of, wanted - linked)) == []


@pytest.mark.slow
@pytest.mark.parametrize(
    "example",
    [path for path in sorted(ROOT.glob("examples/*.py")) if path.name not in RUN_ELSEWHERE],
    ids=name_of,
)
def test_an_example_runs_to_its_report(example, monkeypatch, capsys):
    minimize = asktell.minimize

    def shortened(f, space, **keywords):
        if (keywords.get("budget") or 0) > SHORT_BUDGET:
            keywords["budget"] = SHORT_BUDGET
        return minimize(f, space, **keywords)

    monkeypatch.setattr(asktell, "minimize", shortened)
    monkeypatch.setattr(sys, "argv", [example.name])
    runpy.run_path(str(example), run_name="__main__")
    report = capsys.readouterr().out
    assert re.search(r"\d", report)
    assert not re.search(r"\b(None|nan)\b", report)
