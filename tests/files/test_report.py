"""The report, as its reader gets it. Pictures take long, so most of these do without matplotlib."""

import base64
import re
import sys
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest

from asktell import Above, Below, Choice, Measured, Optimizer, Real
from asktell.files.report import pictures, report_html, results
from tests.kit import facts
from tests.results import people

HOSTILE = "<script>alert('x')</script>&amp;\"><img src=x>"


class Read(HTMLParser):
    """The text of each section, each table as rows by their first cell, and every element."""

    def __init__(self, optimizer):
        super().__init__()
        self.html, self.text, self.rows, self.elements = report_html(optimizer), {}, {}, []
        self._section, self._row = "head", None
        self.feed(self.html)

    def handle_starttag(self, tag, attrs):
        self.elements.append((tag, dict(attrs)))
        if tag == "section":
            self._section = dict(attrs)["id"]
        elif tag == "tr":
            self._row = []
        elif tag in ("th", "td"):
            self._row.append("")

    def handle_endtag(self, tag):
        if tag == "tr":
            (first, *rest), self._row = self._row, None
            self.rows.setdefault(self._section, {}).setdefault(first, []).extend(rest)

    def handle_data(self, data):
        data = data.replace("\u00a0", " ")
        self.text[self._section] = f"{self.text.get(self._section, '')} {data}"
        if self._row:
            self._row[-1] += data


@pytest.fixture
def no_matplotlib(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)


def few(told, **keywords):
    """Too few results for a model, which keeps a test quick."""
    optimizer = Optimizer({"x": Real(0, 10, unit="mm")}, **keywords)
    for at, each in enumerate(told):
        optimizer.add([at + 1], each)
    return optimizer


@pytest.mark.slow
def test_it_has_the_answer_its_doubts_and_all_results_with_their_units(no_matplotlib):
    optimizer = people.in_parts()
    before, report = facts(optimizer), Read(optimizer)
    assert facts(optimizer) == before
    assert "those of evaluation 14. Their yield is 79.2 %." in report.text["answer"]
    assert report.rows["answer"]["temp"] == ["72 °C"]
    assert report.rows["answer"]["impurity"] == ["1.12 ppm", "at most 2 ppm"]
    doubts = report.text["certainty"]
    assert "The model predicts yield" in doubts and "The model predicts impurity" in doubts
    assert optimizer.status()["outlook"]["message"] in doubts
    assert (
        "impurity is yet to be measured for id 1." in doubts and doubts.count("measured for") == 2
    )
    assert "temp accounts for" in report.text["effects"]
    assert report.rows["problem"]["temp"] == ["20 to 100 °C, in steps of 1"]
    header, *rows = report.rows["results"].values()
    assert header == ["temp (°C)", "time (h)", "base", "yield (%)", "impurity (ppm)", "remarks"]
    assert len(rows) == 20 and rows[1][3:] == ["85", "awaited", ""]
    assert (rows[8][-1], rows[14][-1]) == ("impurity too high", "the answer")
    assert pictures.NO_MATPLOTLIB in report.text["pictures"]


@pytest.mark.slow
def test_it_needs_nothing_else_and_holds_the_users_text_as_text(tmp_path):
    pytest.importorskip("matplotlib")
    space = {HOSTILE: Real(0, 1, unit="<i>"), "c": Choice([HOSTILE, "\u202eb"])}
    goal = {"objective": "<b>y", "units": {"<b>y": "</style>"}}
    with Optimizer(space, study=tmp_path / "R&D.db", **goal) as optimizer:
        for at in range(3):
            optimizer.add([at / 4, at % 2], at, info={"<u>": HOSTILE})
        optimizer.fail(optimizer.ask(), HOSTILE)
        report = Read(optimizer)
    tags = [tag for tag, _ in report.elements]
    assert not {"script", "i", "u"} & set(tags) and tags.count("style") == 1
    assert report.rows["results"]["*0"][1] == report.rows["results"]["*0"][-1] == HOSTILE
    assert "R&D" in report.text["head"] and tmp_path.name not in report.html
    assert "\u202e" not in report.html and not re.search(r"url\(|@import|https?:", report.html)
    links = [
        each[key] for _, each in report.elements for key in {"src", "srcset", "href"} & {*each}
    ]
    assert all(link.startswith(("#", "data:")) for link in links)
    images = [base64.b64decode(link.partition(",")[2]) for link in links if "svg" in link[:20]]
    assert len(images) == 2 * tags.count("figure") == 4
    assert all(ElementTree.fromstring(each).tag.endswith("svg") for each in images)


def test_a_run_without_an_answer_says_why(no_matplotlib):
    empty = Read(few([]))
    assert "There is no result yet" in empty.text["answer"]
    assert list(empty.text) == ["head", "answer", "problem"]
    report = Read(few([{"value": 1, "c": 3}, float("nan")], constraints={"c": (None, 2)}))
    assert "No result is feasible" in report.text["answer"]
    assert report.rows["results"]["0"][-1] == "c too high"
    assert report.rows["results"]["1"][-1].startswith("failed")
    assert "Too little is known" in report.text["effects"] and "Tell" not in report.text["effects"]


def test_readings_are_as_they_were_told(no_matplotlib):
    told = [
        {"value": Above(100), "c": Below(0.1), "ok": True},
        {"value": 1 / 3, "c": 0.5, "ok": False, "mass": Measured(88, 0.5)},
    ]
    report = Read(few(told, maximize=True, constraints={"c": (None, 1), "ok": True}))
    assert report.rows["results"]["0"] == ["1", ">100", "<0.1", "yes", "", "the answer"]
    assert report.rows["results"]["1"] == [
        "2",
        "0.333333",
        "0.5",
        "no",
        "88 ± 0.5",
        "ok must be yes",
    ]
    assert report.rows["answer"]["ok"] == ["yes", "yes"]
    assert "beyond what the instrument can read" in report.text["certainty"]


def test_numbers_that_differ_late_keep_their_digits(no_matplotlib):
    rows = Read(few([1e6 + 1 / 3000, 1e6 + 2 / 3000])).rows["results"]
    assert rows["0"][1].startswith("1000000.00033") and rows["1"][1].startswith("1000000.00066")


def test_what_became_of_each_candidate_is_said(no_matplotlib):
    optimizer = few([1, 2, 3], strategy="masotti")
    _, skipped = optimizer.ask(2)
    optimizer.cancel(skipped)
    optimizer.retract(0, "spilt")
    optimizer.amend(1, 2.5)
    optimizer.set_bounds("x", 0, 2)
    report = Read(optimizer)
    rows = report.rows["results"]
    assert rows["*0"] == ["1", "1", "withdrawn: spilt"] and "4" not in rows
    assert rows["*1"][-1] == "the answer; corrected" and rows["*2"][-1] == "outside the ranges"
    assert rows["3"][-1].startswith("not yet done")
    assert "At an end of the allowed range: x (highest)." in report.text["answer"]


def test_a_known_error_decides_the_answer_and_the_lucky_reading_is_explained(no_matplotlib):
    report = Read(few([Measured(91, 25), Measured(88, 0.5)], maximize=True))
    assert re.search(r"recommended .* evaluation 1\. .* 88.0+ ± 0\.5", report.text["answer"])
    assert "very likely lies between 87.0 and 89.0." in report.text["certainty"]
    assert "The best single reading is 91 ± 25 (id 0)" in report.text["certainty"]


def test_the_answer_names_the_given_values_that_it_is_for(no_matplotlib):
    optimizer = Optimizer({"x": Real(0, 1), "lot": Choice(["a", "b"], given=True)})
    optimizer.add({"x": 0.2, "lot": "a"}, 1)
    optimizer.add({"x": 0.4, "lot": "b"}, 2)
    said = Read(optimizer).text["answer"]
    assert "For lot = b, the best settings so far are those of evaluation 1." in said


def test_several_objectives_have_their_trade_offs(no_matplotlib):
    told = [{"a": a, "b": b} for a, b in ((1, 9), (4, 4), (9, 1), (9, 9))]
    report = Read(few(told, objectives={"a": "min", "b": "min"}))
    assert "Of the 3 best trade-offs so far, evaluation 1 is" in report.text["answer"]
    assert {"0", "1", "2", "3"} & {*report.rows["answer"]} == {"0", "1", "2"}
    assert report.rows["results"]["2"][-1] == "a best trade-off"


def test_specifications_and_constraints_without_names_are_worded(no_matplotlib):
    report = Read(few([{"c": 1}], objectives={}, constraints={"c": (None, 2)}))
    assert report.rows["answer"]["least margin"][0] == "0.5"
    optimizer = few([])
    optimizer.add([1], 1, constraints=[-1, 3])
    assert Read(optimizer).rows["results"]["0"] == ["1", "1", "-1", "3", "constraint 2 too high"]


@pytest.mark.slow
def test_a_judged_run_has_its_favourite_and_its_rankings(no_matplotlib):
    optimizer = few([None] * 4, objectives={"taste": "compare"})
    optimizer.rank([2, [0, 1]])
    report = Read(optimizer)
    assert "The favourite so far for taste is sample 2." in report.text["answer"]
    assert "Of its 2 comparisons with other samples there, it won 2." in report.text["certainty"]
    assert "taste is yet to be judged for id 3." in report.text["certainty"]
    assert report.rows["results"]["id"][1] == "taste score"
    assert report.rows["results"]["1"][-1] == "2 > 0 = 1"
    assert "compareimize" not in report.html and "failed" not in report.html


@pytest.mark.slow
def test_a_yes_or_no_has_a_chance(no_matplotlib):
    report = Read(people.pass_fail(20))
    assert re.fullmatch(r"\d+% ± \d+% chance of yes", report.rows["answer"]["sets"][0])
    assert [report.rows["results"][id][3] for id in "01"] == ["no", "yes"]


@pytest.mark.slow
def test_a_fit_has_its_errors_and_intervals(no_matplotlib):
    data = np.array([2.9, 3.1, 3.2, 2.8])
    optimizer = Optimizer({"k": Real(0, 9, unit="1/s")}, least_squares=True, budget=12, seed=1)
    for candidate in optimizer:
        optimizer.tell(candidate, candidate.x - data)
    report = Read(optimizer)
    assert report.rows["answer"]["k"] == ["3.000 ± 0.091 1/s", "2.71 to 3.29 1/s"]
    assert "sum of squares" in report.rows["answer"] and "effects" not in report.text


def test_scenarios_and_steps_are_shown(no_matplotlib):
    optimizer = Optimizer({"w": Real(0, 1)}, scenarios=[{"T": -40}, {"T": 85}])
    for temperature, value in (-40, 1), (85, 2):
        optimizer.add({"w": 0.5, "T": temperature}, value)
    report = Read(optimizer)
    assert "is 2 in the worst scenario" in report.text["answer"]
    assert report.rows["answer"]["1"] == ["85", "2", "value"]
    optimizer = Optimizer([(0, 1)], steps=9, strategy="masotti")
    for at in range(12):  # Each is worse than all before it.
        candidate = optimizer.ask()
        if all(optimizer.report(candidate, at, step=step) for step in range(1, 9)):
            optimizer.tell(candidate, at)
        else:
            break
    assert Read(optimizer).rows["results"][str(at)][-1].startswith("stopped at step")


@pytest.mark.slow
def test_a_large_run_is_cut_and_a_wide_table_is_split(no_matplotlib, monkeypatch):
    monkeypatch.setattr(results, "MAX_ROWS", 10)
    optimizer = Optimizer([(0, 1)] * 250)
    for at, x in enumerate(np.random.default_rng(0).random((40, 250))):
        optimizer.add(x, abs(at - 20))
    report = Read(optimizer)
    assert list(report.rows["results"])[1:] == [*map(str, [0, 1, 2, 3, 20, *range(35, 40)])]
    said = report.text["results"]
    assert "Of 40 evaluations, this table has 10" in said and "first 100 variables" in said
    assert len(report.rows["results"]["20"]) == 102 and "Part 2 of" in said


def test_a_result_that_waits_for_a_constraint_is_not_complete(no_matplotlib):
    told = [{"value": 1, "tar": 0}, {"value": 2, "tar": None}]
    said = Read(few(told, constraints={"tar": (None, 1)})).text["certainty"]
    assert "2 evaluations: 1 complete, 1 incomplete." in said


def test_an_estimated_constraint_is_called_so(no_matplotlib):
    optimizer = few([], constraints={"tar": (None, 9)}, noisy=True)
    for value, tar in [(1, 1), (1.2, 2), (1.1, 6)]:
        optimizer.add([1], {"value": value, "tar": tar})
    assert "The value of tar is an estimate too" in Read(optimizer).text["answer"]


@pytest.mark.usefixtures("no_matplotlib")
@pytest.mark.slow
def test_the_labels_and_sentences_stand_on_their_own():
    optimizer = Optimizer({"x": Real(0, 9), "mint": Choice(["none", "fresh", "dried"])}, seed=1)
    for x in range(10):
        optimizer.add({"x": x, "mint": "fresh" if x == 4 else "none"}, 2 * x)
    html = report_html(optimizer)
    assert ">Uncertainty<" in html and "what each choice of mint does" in html
    assert ">Wins and losses<" in report_html(people.judged(7))
