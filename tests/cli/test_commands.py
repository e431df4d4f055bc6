import json
import os
import re
import subprocess
import sys
from pathlib import Path

import click
import pytest

from asktell import Optimizer
from asktell.cli import main
from tests.kit import ROOT

ASKTELL = [sys.executable, "-m", "asktell"]
HOSTILE = "[bold red]x[/]\x1b[2J\x07\u202e"


def test_a_run_from_start_to_end(simple):
    told = {}
    for _ in range(8):
        [candidate] = simple.json("ask s.db")
        assert set(candidate) == {"id", "params"}
        told[candidate["id"]] = value = candidate["params"]["x"] ** 2 - 9
        assert simple(f"tell s.db {candidate['id']} {value}").stdout == ""
    status = simple.json("status s.db")
    assert (status["completed"], status["budget"], status["done"]) == (8, 8, True)
    assert status["best"]["value"] == min(told.values())
    assert {row["id"]: row["value"] for row in simple.export()} == told
    assert simple.json("ask s.db", code=4) == []
    assert "'asktell extend'" in simple.refused("ask s.db", code=4)
    assert sorted(path.name for path in Path().iterdir()) == ["p.toml", "s.db"]


def test_waiting_is_not_finished_and_cancel_frees_the_budget(simple):
    first, second = simple.json("ask s.db -n 4"), simple("ask s.db -n 6 --json")
    assert "Only 4 of 6" in second.stderr
    assert len({each["params"]["x"] for each in first + json.loads(second.stdout)}) == 8
    assert "one of 8 pending" in simple.refused("ask s.db", code=3)
    simple("release s.db 1")
    simple("cancel s.db 2 3")
    again = simple.json("ask s.db -n 5")
    assert again[0] == first[1] and [each["id"] for each in again] == [1, 8, 9]
    assert "no candidate with the id 99" in simple.refused("cancel s.db 4 99")


@pytest.mark.parametrize("typed", ["-3.5", "-3,5", "-.35e1", "-- -3.5", "-35E-1 --note '-1 drop'"])
def test_a_negative_value_needs_no_escaping(simple, typed):
    simple("ask s.db")
    simple(f"tell s.db 0 {typed}")
    [row] = simple.export()
    assert (row["value"], row["info"].get("note", "-1 drop")) == (-3.5, "-1 drop")


def test_telling_twice_is_harmless_and_mistakes_change_nothing(lab):
    lab("ask s.db -n 2")
    lab("tell s.db 0 5 --set impurity=1")
    assert "Nothing changes" in lab("tell s.db 0 5 --set impurity=1").stderr
    for line, message in [
        ("tell s.db 0 6", "Use amend"),
        ("tell s.db 7 6", "no candidate with the id 7"),
        ("tell s.db -1 6", "no candidate with the id -1"),
        ("tell s.db 1 good", "not a number"),
        ("tell s.db 1 1,234", "two ways"),
        ("tell s.db 1 6 --set impurty=1", "Did you mean 'impurity'"),
        ("tell s.db 1 6 --set solvent=watr", "Did you mean 'water'"),
        ("tell s.db 1 6 --set temp", "NAME=VALUE"),
        ("amend s.db 1 --note x", "no result yet"),
        ("add s.db 1 --set temp=30", "Give rate="),
        ("bounds s.db temp 50 40", "reversed"),
        ("bounds s.db tmp 40 50", "Did you mean 'temp'"),
        ("extend s.db -3", "at least 1"),
        ("status nowhere.db", "nowhere.db"),
        ("status p.toml", "p.toml"),
    ]:
        assert message in lab.refused(line)
    for line in ["tell s.db 1", "tell s.db 1 2 --dry-run", "tell s.db 1 2 --sett a=1", "tel s.db"]:
        assert "--help" in lab.refused(line, code=2)


def test_settings_really_used_are_stored_beside_the_suggestion(lab):
    [candidate] = lab.json("ask s.db")
    said = lab("tell s.db 0 5 --set Temp=80,5 --set impurity=1").stderr
    [row] = lab.export()
    assert row["params"] == candidate["params"] | {"temp": 80.5}
    assert row["suggested"] == candidate["params"]
    assert not row["in_range"] and "temp = 80.5 is above 80" in said


def test_failures_are_strict_json_and_explained(simple):
    simple("ask s.db -n 4")
    simple("tell s.db 0 nan")
    simple("tell s.db 1 -inf")
    simple("fail s.db 2 boiled over")
    assert [(row["status"], row["value"]) for row in simple.export()] == [
        *[("failed", None)] * 3,
        ("pending", None),
    ]
    assert simple.json("status s.db")["best"] is None
    assert "Every evaluation failed. Last failure: boiled over" in simple("status s.db").stdout
    assert [row["id"] for row in simple.json("export s.db --pending")] == [3]


def test_every_view_prefers_the_feasible_and_says_when_nothing_is(lab):
    lab("ask s.db -n 3")
    assert "No result is feasible" in lab("tell s.db 0 10 --set impurity=3").stderr
    assert "waits for its impurity" in lab("tell s.db 1 5").stderr
    assert "No result is feasible" in lab("status s.db").stdout
    assert lab.json("status s.db")["best"] is None
    assert "Best so far: yield = 5, impurity = 2" in lab("amend s.db 1 --set impurity=2").stderr
    assert re.search(r"Best +yield = 5, impurity = 2 \(id 1\)", lab("status s.db").stdout)


def test_amend_and_retract_keep_both_entries(simple):
    simple("ask s.db -n 2")
    simple("tell s.db 0 0.0 --note first")
    simple("tell s.db 1 3")
    simple("amend s.db 0 10.0")
    row = simple.export()[0]
    assert (row["value"], row["other_values"], row["info"]) == (10, [0], {"note": "first"})
    assert simple.json("status s.db")["best"]["id"] == 1
    simple("retract s.db 1")
    assert simple.json("status s.db")["best"]["id"] == 0
    assert "Give a VALUE" in simple.refused("amend s.db 1 --note back")


def test_stop_extend_and_bounds(simple):
    assert simple("add s.db -7 --set x=4 --key old").stdout == "0\n"
    assert simple("add s.db -7 --set x=4 --key old").stdout == "0\n"
    simple("add s.db -1 --set x=-2,5")
    simple("stop s.db")
    assert "stopped" in simple.refused("ask s.db", code=4)
    assert "now 10" in simple("extend s.db 2").stderr
    simple("bounds s.db X -3 -1,5")
    assert all(-3 <= each["params"]["x"] <= -1.5 for each in simple.json("ask s.db -n 4"))
    assert simple.json("status s.db")["best"]["value"] == -1


def test_status_under_noise_recommends_the_steady_point(shell):
    shell.create("noisy = true\n[variables]\nx = { low = 0, high = 1 }")
    readings = [(0.2, 1.0)] * 10 + [(0.8, 0.2)] + [(0.8, 3.0)] * 4
    Path("a.csv").write_text("x,value\n" + "".join(f"{x},{value}\n" for x, value in readings))
    shell("tell s.db --from a.csv")
    shown = shell("status s.db").stdout
    basis = "estimated from all results, 10 of them at this point"
    assert re.search(rf"Recommended +value = 1\S* ± \S+ \(standard error; {basis}\)", shown)
    assert re.search(r"x +0.2\nBest reading +value = 0.2 ", shown)


def test_status_calls_an_estimated_constraint_so(shell):
    shell.create("noisy = true\n[constraints]\ntar = {max = 9}\n[variables]\nx = {low=0, high=1}")
    Path("a.csv").write_text("x,value,tar\n0.2,1,1\n0.2,1.2,2\n0.2,1.1,6\n")
    shell("tell s.db --from a.csv")
    assert "tar = 3 (estimated) (id" in shell("status s.db").stdout


def test_status_lists_optima_and_who_holds_what(shell):
    shell.create("optima = 2\n[variables]\nx = { low = -2, high = 2 }")
    xs = [step / 10 for step in range(-20, 21)]
    Path("a.csv").write_text("x,value\n" + "".join(f"{x},{(x * x - 1) ** 2}\n" for x in xs))
    shell("tell s.db --from a.csv")
    shell("prompt s.db", input="quit\n")
    shown = shell("status s.db").stdout
    assert sorted(re.findall(r"Optimum \d +value = 0 at x = (\S+)", shown)) == ["-1.0", "1.0"]
    assert re.search(r"id 41, held by prompt since \d{4}-\d\d-\d\d \d\d:\d\d \(\d+ ", shown)


def test_users_text_is_never_markup_or_a_control_code(shell):
    text = json.dumps(HOSTILE)
    shell.create(f"objective = {text}\n[variables]\nv = {{ choices = [{text}], unit = {text} }}")
    for args, typed in [
        (["ask", "s.db"], None),
        (["prompt", "s.db"], f"note {HOSTILE}\n1\n"),
        (["status", "s.db"], None),
        (["export", "s.db"], None),
    ]:
        assert r"[bold red]x[/]\x1b[2J\x07\u202e" in (shown := shell(args, input=typed).output)
        assert not set(shown) & set("\x1b\x07\u202e")
    [row] = shell.export()
    assert row["params"]["v"] == row["info"]["note"] == HOSTILE


@pytest.mark.slow
def test_while_a_program_searches_ask_is_refused_and_tell_reaches_it(simple):
    with Optimizer.open("s.db") as searcher:
        searcher.ask()
        simple.refused("ask s.db --to a.csv", code=5)
        assert not Path("a.csv").exists()
        simple("tell s.db 0 1.5")
        assert searcher.best.value == 1.5


def test_every_command_has_help_and_is_in_the_manual(shell):
    overview = shell("--help").stdout
    context = click.Context(main)
    commands = {name: main.get_command(context, name) for name in main.list_commands(context)}
    options = {
        name: [each for each in command.params if isinstance(each, click.Option)]
        for name, command in commands.items()
    }
    flags = {name: {flag for each in options[name] for flag in each.opts} for name in commands}
    for name in commands:
        assert re.search(rf"\n  {name} +[A-Z].*[^.]\.\n", overview), name
        assert [each.name for each in options[name] if not each.help] == [], name
        # Indented by four more than the prose, which makes it a code block on the site.
        text = shell([name, "--help"]).stdout.replace("\\\n", " ")
        examples = re.findall(r"^ {6}asktell (\w+) (.*)", text, re.MULTILINE)
        assert name in dict(examples), name
        for shown, line in examples:
            used = re.findall(r"(?<!\S)--?[a-z][a-z-]*", line.partition(" -- ")[0])
            assert set(used) <= flags[shown], line

    markdown = pytest.importorskip("markdown")  # It comes with the docs extra.
    page = (ROOT / "docs/reference/command-line.md").read_text("utf-8")
    generate = markdown.Markdown(extensions=["attr_list", "mkdocs-click"]).preprocessors["mk_click"]
    manual = "\n".join(generate.run(page.splitlines()))
    sections = dict(
        re.findall(r"^### asktell (\w+) (.*?)(?=^#+ )", manual, re.MULTILINE | re.DOTALL)
    )
    assert sections.keys() == commands.keys()
    for name, section in sections.items():
        listed = re.findall(r"^  (?:(-\w), )?(--?[a-z-]+)", section, re.MULTILINE)
        assert flags[name] <= {flag for pair in listed for flag in pair}, name


@pytest.mark.slow
def test_many_asks_at_once_get_as_many_candidates(shell):
    many = 3 if os.name == "nt" else 20  # A process is slow to start under wine.
    shell.create("[variables]\nx = { low = 0, high = 1 }")
    command = [*ASKTELL, "ask", "s.db", "--json"]
    first = subprocess.check_output(command)  # Alone, it compiles what the others load.
    processes = [subprocess.Popen(command, stdout=subprocess.PIPE) for _ in range(many)]
    outputs = [process.communicate()[0] for process in processes]
    assert [process.returncode for process in processes] == [0] * many
    candidates = [json.loads(output)[0] for output in (first, *outputs)]
    assert sorted(each["id"] for each in candidates) == list(range(many + 1))
    assert len({each["params"]["x"] for each in candidates}) == many + 1
    assert len(shell.json("status s.db")["held"]) == many + 1


@pytest.mark.posix("EPIPE")
def test_candidates_sent_into_a_closed_pipe_are_offered_again(simple):
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer) as pipe:
        ended = subprocess.run([*ASKTELL, "ask", "s.db"], stdout=pipe, stderr=subprocess.PIPE)
    assert (ended.stderr, ended.returncode) == (b"", 141)
    assert simple.json("ask s.db")[0]["id"] == 0


def test_ask_loads_nothing_that_it_does_not_need(simple):
    script = (
        "import sys; from asktell.cli import main\n"
        "main(['ask', 's.db'], standalone_mode=False); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "click" in loaded
    assert not {"rich", "openpyxl", "zmq", "anyio", "loky", "asktell.files"} & set(loaded)
