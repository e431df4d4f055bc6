"""Random plates, typed in Chromium by someone who never looks up, with a server that dawdles.

The typist knows only the manual's rules, and writes down what each key should lead to. No number is
typed twice, so one that lands in another field or card shows. `ASKTELL_PLATES=200` tries more.
"""

import itertools
import os
import random

import pytest
from playwright.sync_api import expect

from asktell import Choice, Real
from asktell.web import state
from tests.web.browsing import card, paste, settle, type_keys

pytestmark = pytest.mark.slow

LOTS = ["B", "Bz", "C 1", "7"]
TYPOS = ["n.d.", "O.5", "1..2", "0.1<", "98 102", "e", "6l"]
NOTES = ["cloudy", "failed twice, 12.5", "3", "first line\vsecond line"]
OUTPUTS_IN_VIEW = 3


class Typist:
    def __init__(self, rng):
        self.rng, self.serial = rng, itertools.count(1)
        self.objectives = ["yield", "cost", "time"][: rng.choice([1, 1, 2, 3])]
        self.constraints = ["haze", "heat"][: rng.randrange(3)]
        self.given = [name for name in ("damp", "lot") if rng.random() < 0.5]
        self.outputs = ["pH", "mass", "size", "tint"][: rng.choice([0, 0, 1, 2, 4])]
        self.held = set()
        # By id: the status, and all that is stored beside it.
        self.expected = {}
        self.refused = set()

    def space(self):
        given = {"damp": Real(0, 999, given=True), "lot": Choice(LOTS, given=True)}
        return {"temp": Real(0, 999), "well": Real(0, 99)} | {n: given[n] for n in self.given}

    def route(self, id):
        given = [] if id in self.held else self.given
        return [*self.objectives, *self.constraints, *given, *self.outputs[:OUTPUTS_IN_VIEW]]

    def entry(self, name):
        """What is meant, and how it is written."""
        if name == "lot":
            return (lot := self.rng.choice(LOTS)), lot
        number = next(self.serial) + self.rng.choice([0, 0.5, 0.25])
        return number, f"{number:g}".replace(".", self.rng.choice(".,"))

    def line(self, id, needed=None):
        """What is meant by name, and a text for each field. Those not `needed` may stay blank."""
        needed = [*self.objectives, *self.given] if needed is None else needed
        route = self.route(id)
        entries = {n: self.entry(n) for n in route if n in needed or self.rng.random() < 0.7}
        texts = [entries[name][1] if name in entries else "" for name in route]
        return {name: meant for name, (meant, _) in entries.items()}, texts

    def keys(self, texts):
        """Enter or Tab leads from one to the next. Some have a slip that is corrected at once."""
        slips = ["{}", "{}", "{}", "{}x\b", "9\b{}"]
        typed = [text and self.rng.choice(slips).format(text) for text in texts]
        return "".join(text + self.rng.choice("\n\n\n\t") for text in typed[:-1]) + typed[-1]

    def with_typo(self, id, texts):
        texts[self.rng.randrange(len(texts))] = self.rng.choice(TYPOS)
        self.refused.add(id)
        return self.keys(texts) + "\n"

    def type_card(self, page, id):
        kinds = ["plain", "typo", "typo", "word", "blank", "note", "used", "further"]
        kind, (meant, texts) = self.rng.choice(kinds), self.line(id)
        if kind == "typo":
            return type_keys(page, self.with_typo(id, texts))
        if kind == "blank":
            self.refused.add(id)
            return type_keys(page, "\n" * len(texts))
        if kind == "word":
            word, status = self.rng.choice([("skip", "cancelled"), ("failed", "failed")])
            self.expected[id] = status, {}
            return type_keys(page, word + "\n" * len(texts))
        keys = self.keys(texts)
        if kind == "note":
            note = self.rng.choice(NOTES)
            meant["note"] = note.replace("\v", "\n")
            keys += f"\t{note}"
        elif kind == "used":
            meant["temp"], text = self.entry("temp")
            keys += f"\t\t\n\t{text}\n" + "\n" * len(self.given) * (id in self.held)
        elif kind == "further":
            keys += "\t\t\t\n\t"
            for name in self.outputs[OUTPUTS_IN_VIEW:]:
                meant[name], text = self.entry(name)
                keys += f"{text}\n"
            # From the next card on, it has a field of its own.
            self.outputs.append(name := f"peak {id}")
            meant[name], text = self.entry(name)
            keys += f"{name}\n{text}"
        self.expected[id] = "completed", meant
        return type_keys(page, keys + "\n")

    def paste_cards(self, page, ids):
        lines = {id: self.line(id) for id in ids}
        paste(page, "".join("\t".join(texts) + "\r\n" for _, texts in lines.values()))
        type_keys(page, "\n" * len(ids) * len(self.route(ids[0])))
        self.expected |= {id: ("completed", meant) for id, (meant, _) in lines.items()}

    def type_plate(self, page, ids):
        while ids:
            if self.rng.random() < 0.15:
                header, too_wide, too_long = "yield\n1\n2\n", "1\t" * 20, "1\n" * 40
                paste(page, self.rng.choice([header, too_wide, too_long]))
            block = ids[: self.rng.randint(2, 4)]
            block = [id for id in block if (id in self.held) == (ids[0] in self.held)]
            if len(block) > 1 and self.rng.random() < 0.25:
                self.paste_cards(page, block)
                ids = ids[len(block) :]
            else:
                self.type_card(page, ids[0])
                ids = ids[1:]

    def amend(self, page, id):
        status, before = self.expected[id]
        meant, texts = self.line(id, self.objectives[:1] if status == "completed" else None)
        if self.rng.random() < 0.3:
            return type_keys(page, f"{id}\n{self.with_typo(id, texts)}")
        self.expected[id] = "completed", before | meant
        return type_keys(page, f"{id}\n{self.keys(texts)}\n")


def stored(optimizer, id, typist):
    result = optimizer.evaluation(id)
    if result.status != "completed":
        return result.status, {}
    found = {name: each for name, each in result.values.items() if each is not None}
    planned = result.suggested or result.params
    stated = () if id in typist.held else typist.given
    found |= {n: each for n, each in result.params.items() if n in stated or each != planned[n]}
    return result.status, found | result.info


@pytest.mark.parametrize("seed", range(1, 1 + int(os.environ.get("ASKTELL_PLATES", "3"))))
def test_all_that_is_stored_was_typed_for_that_field(seed, study, serve, visit, monkeypatch):
    rng = random.Random(seed)
    typist = Typist(rng)
    monkeypatch.setattr(state, "MAX_ROWS", rng.choice([2, 5, 25]))
    objectives = dict.fromkeys(typist.objectives, "max")
    bounds = dict.fromkeys(typist.constraints, (None, 999))
    optimizer = study(typist.space(), objectives=objectives, constraints=bounds, budget=50)
    held = {name: typist.entry(name)[0] for name in typist.given}
    readings = dict.fromkeys([*objectives, *bounds, *typist.outputs], 0.0)
    optimizer.add({"temp": 1, "well": 1, **held}, readings)

    delays, slowest = random.Random(seed), rng.choice([0.02, 0.15, 0.15])
    served = serve(delay=lambda: delays.uniform(0, slowest))
    fields = {f"setting-{at}": str(each) for at, each in enumerate(held.values(), 2)}
    typist.held = set(served.ask(3, held=fields).json()["ids"])
    ids = [*sorted(typist.held), *served.ask(8).json()["ids"]]
    # A revision excludes a card or two, which the cursor and a paste then pass over.
    well = optimizer.evaluation(rng.choice(ids)).params["well"]
    optimizer.revise(forbidden=[{"well": (well - 1e-9, well + 1e-9)}])
    pending = dict.fromkeys(ids, ("pending", {}))
    ids = [id for id in ids if optimizer.evaluation(id).params["well"] != well]

    page = visit(served.address, permissions=["clipboard-read", "clipboard-write"])
    card(page, ids[0]).get_by_label("yield").focus()
    typist.type_plate(page, ids)
    settle(page)
    page.get_by_label("Candidate #").focus()
    amendable = [id for id, (status, _) in typist.expected.items() if status != "failed"]
    for id in rng.sample(amendable, min(3, len(amendable))):
        typist.amend(page, id)
    settle(page)

    assert {id: stored(optimizer, id, typist) for id in pending} == pending | typist.expected
    marked = page.locator("main .entry:has([aria-invalid])")
    expect(marked).to_have_count(len(typist.refused))
    labels = {form.get_attribute("aria-label") for form in marked.all()}
    assert labels == {f"Candidate {id}" for id in typist.refused}
    expect(page.locator("#stray")).to_be_empty()
