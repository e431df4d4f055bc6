"""Whatever is offered, printed or exported as work to do keeps to the rules in force.

A simulated person works on one study, through Python and the command line in turn. The checks use
only their own notes: the problem file as they last wrote it, and where they left the instrument.
"""

import csv
import io
import json
import random
import re
from contextlib import suppress
from pathlib import Path

import pytest
from click.testing import CliRunner

from asktell import Choice, Integer, Limit, NothingFeasible, Optimizer, Real
from asktell.cli import main

HUMIDITY = 20, 80
pytestmark = pytest.mark.filterwarnings("ignore:(Without candidate|No new point|Results \\d)")


def run(*args, input=None, codes=(0,)):
    result = CliRunner().invoke(main, list(map(str, args)), input=input, catch_exceptions=False)
    assert result.exit_code in codes, result.output
    return result.stdout


class Lab:
    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.high, self.solvents, self.max_step = 100, ["THF", "DMF", "water"], 6
        # Each rule has ranges or lists by name. The limit is on volts + humidity.
        self.rules, self.limit = [], None
        self.at, self.checked = {"volts": 40.0, "n": 5}, 0
        # By id, whether the ask stated the humidity.
        self.is_stated = {}
        start = {**self.at, "solvent": "water"}
        options = {"seed": seed, "strategy": rng.choice(["auto", "masotti"]), "noisy": False}
        self.options = options | {"maximize": True, "budget": 5000}
        Optimizer(**self.keywords(), **self.options, x0=start, study="s.db").close()

    def keywords(self):
        space = {
            "volts": Real(0, self.high),
            "n": Integer(0, 20),
            "solvent": Choice(self.solvents),
            "humidity": Real(*HUMIDITY, given=True),
        }
        limits = [Limit({"volts": 1, "humidity": 1}, high=self.limit)] if self.limit else []
        steps = {"volts": self.max_step, "n": 2}
        return {"space": space, "forbidden": self.rules, "limits": limits, "max_step": steps}

    def file(self, start):
        lines = [f"{key} = {json.dumps(each)}" for key, each in self.options.items()]
        lines += [
            f"max_step = {{ volts = {self.max_step}, n = 2 }}",
            f"x0 = {{ {', '.join(f'{name} = {each!r}' for name, each in start.items())} }}",
            f"[variables]\nvolts = {{ low = 0, high = {self.high} }}",
            "n = { low = 0, high = 20, integer = true }",
            f"solvent = {{ choices = {self.solvents} }}",
            "humidity = { low = 20, high = 80, given = true }",
        ]
        for rule in self.rules:
            lines.append("[[forbidden]]")
            for name, each in rule.items():
                ends = isinstance(each, tuple) and "{{ min = {}, max = {} }}".format(*each)
                lines.append(f"{name} = {ends or each}")
        if self.limit:
            lines.append(f"[[limits]]\nsum = ['volts', 'humidity']\nmax = {self.limit}")
        return "\n".join(lines)

    def check(self, offers, *, is_whole_list):
        """Each is (id, params). In a whole to-do list they lead on from the instrument."""
        at = self.at if is_whole_list else None
        for id, params in offers:
            known = self.is_stated[id] and params["humidity"] != ""
            point = {name: (float(params[name]),) * 2 for name in ("volts", "n")}
            point["humidity"] = (float(params["humidity"]),) * 2 if known else HUMIDITY
            assert 0 <= point["volts"][0] <= self.high
            assert params["solvent"] in self.solvents
            assert point["volts"][1] + point["humidity"][1] <= (self.limit or 999) + 1e-9
            for rule in self.rules:
                assert not all(
                    params[name] in each
                    if isinstance(each, list)
                    else each[0] <= point[name][1] and point[name][0] <= each[1]
                    for name, each in rule.items()
                ), (id, params, rule)
            here = {name: point[name][0] for name in self.at}
            if at is not None:
                assert abs(here["volts"] - at["volts"]) <= self.max_step, (id, here, at)
                assert abs(here["n"] - at["n"]) <= 2, (id, here, at)
            at, self.checked = at and here, self.checked + 1

    def to_do(self):
        """The work as one of the front ends lists it."""
        way = self.rng.choice(["sheet", "json", "python"])
        if way == "sheet":
            rows = csv.DictReader(io.StringIO(run("export", "s.db", "--pending")))
            offers = [(int(row["id"]), row) for row in rows]
        elif way == "json":
            rows = json.loads(run("export", "s.db", "--pending", "--json"))
            offers = [(row["id"], row["params"]) for row in rows]
        else:
            with Optimizer.open("s.db") as opt:
                held = {each["id"] for each in opt.status()["held"] if "excluded" not in each}
                offers = [(c.id, c.params) for c in opt.pending if c.id in held and not c.excluded]
        self.check(offers, is_whole_list=True)
        return offers

    def ask(self):
        count = self.rng.randint(1, 3)
        fixed = self.rng.choice([{}, {"humidity": self.rng.choice([25, 50, 75])}])
        if self.rng.random() < 0.5:
            options = [f"--set={name}={each}" for name, each in fixed.items()]
            text = run("ask", "s.db", "-n", count, "--json", *options, codes=(0, 1, 3, 4))
            offers = [(each["id"], each["params"]) for each in json.loads(text or "[]")]
        else:
            offers = []
            with Optimizer.open("s.db") as opt, suppress(NothingFeasible):
                offers = [(each.id, each.params) for each in opt.ask(count, fixed=fixed)]
        self.is_stated |= {id: bool(fixed) for id, _ in offers}
        self.check(offers, is_whole_list=False)
        assert {id for id, _ in offers} <= {id for id, _ in self.to_do()}

    def prompt(self):
        text = run("prompt", "s.db", input="quit\n", codes=(0, 1, 3))
        if found := re.search(r"Try id (\d+)", text):
            self.is_stated[id := int(found[1])] = not re.search(r"humidity +\?", text)
            self.check([(id, dict(re.findall(r"^  (\w+) +(\S+)", text, re.M)))], is_whole_list=True)

    def work(self):
        for id, params in self.to_do()[:1]:
            slip = self.rng.choice([0, 0, 0, 0.01, -4])
            self.at = {"volts": max(float(params["volts"]) + slip, 0), "n": int(params["n"])}
            humidity = (self.is_stated[id] and params["humidity"]) or self.rng.randint(*HUMIDITY)
            value = self.rng.choice([self.at["volts"] - self.at["n"]] * 5 + ["failed"])
            run("tell", "s.db", id, value, f"volts={self.at['volts']}", f"humidity={humidity}")

    def change_a_candidate(self):
        status, call = self.rng.choice(
            [("pending", "cancel"), ("pending", "release"), ("cancelled", "restore")]
        )
        rows = json.loads(run("export", "s.db", "--json"))
        if ids := [row["id"] for row in rows if row["status"] == status]:
            run(call, "s.db", self.rng.choice(ids))

    def drop_the_excluded(self):
        with Optimizer.open("s.db") as opt:
            for candidate in reversed(opt.pending):
                if candidate.excluded:
                    opt.cancel(candidate)

    def import_old_data(self):
        row = {"volts": self.rng.uniform(0, 100), "n": self.rng.randint(0, 20), "solvent": "water"}
        row["humidity"] = self.rng.randint(*HUMIDITY)
        if self.rng.random() < 0.5:
            Path("old.csv").write_text(
                f"{','.join(row)},value\n{','.join(map(str, row.values()))},9"
            )
            run("tell", "s.db", "--from", "old.csv")
        else:
            with Optimizer.open("s.db") as opt:
                opt.add(row, 9.0)

    def move_by_hand(self):
        self.at = {"volts": self.rng.uniform(20, 50), "n": self.rng.randint(0, 20)}
        run("position", "s.db", *(f"{name}={each}" for name, each in self.at.items()))

    def revise(self):
        """The new rules lie close to the instrument, where the pending candidates are."""
        rng, near = self.rng, max(self.at["volts"], 10) + self.rng.uniform(-2, 6)
        self.high, self.max_step = rng.choice([100, 100, round(near + 2)]), rng.choice([3, 6])
        self.solvents = rng.choice([["THF", "DMF", "water"], ["DMF", "water"]])
        self.limit = rng.choice([None, round(near) + 78])
        rules = [
            {"volts": (near, 200), "humidity": (60, 90)},
            {"volts": (near - 3, near), "solvent": ["DMF"]},
            {"n": (self.at["n"] + 1, 30), "volts": (2, 200)},
        ]
        self.rules = rng.sample(rules, rng.randint(0, 3))
        start = {"volts": 1, "n": 0, "solvent": "water"}
        if rng.random() < 0.5:
            with Optimizer.open("s.db") as opt:
                opt.revise(**self.keywords(), x0=start)
        else:
            Path("next.toml").write_text(self.file(start))
            run("revise", "s.db", "next.toml", "--yes")


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_no_offer_breaks_a_rule_in_force(seed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lab = Lab(seed)
    lab.ask()
    lab.work()
    calls = [lab.ask, lab.work] * 4 + [lab.revise, lab.change_a_candidate] * 2
    calls += [lab.prompt, lab.drop_the_excluded, lab.import_old_data, lab.move_by_hand]
    for call in lab.rng.choices(calls, k=40):
        call()
        lab.to_do()
    assert lab.checked > 10
