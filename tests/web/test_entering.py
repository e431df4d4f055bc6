"""Asking, entering, amending and extending, over HTTP as the page does it."""

import csv
import io
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from click.testing import CliRunner

from asktell import AskTellWarning, Choice, Optimizer
from asktell.cli import main


def at_once(*calls):
    with ThreadPoolExecutor(len(calls)) as pool:
        return sorted(answer.status_code for answer in pool.map(lambda call: call(), calls))


def test_all_of_a_result_is_recorded(study, serve):
    optimizer, page = study(constraints={"impurity": (None, 2)}), serve()
    assert page.ask(2).json()["ids"] == [0, 1]
    suggested = optimizer.evaluation(1).params
    other = int(suggested["solvent"] == "water")
    typed = {"value": " -3,5 ", "constraint-0": "1.5", "note": "cloudy\nthen clear"}
    page.enter(1, typed | {"setting-0": "31.25 °C", "setting-3": ["Water", "ethanol"][other]})

    result = optimizer.evaluation(1)
    assert (result.value, result.constraints) == (-3.5, {"impurity": 1.5})
    assert result.info == {"note": "cloudy\nthen clear"}
    assert result.params == suggested | {"temp": 31.25, "solvent": ["water", "ethanol"][other]}
    assert result.suggested == suggested
    assert [row["id"] for row in page.state()["bench"]] == [0]


@pytest.mark.slow
def test_every_bad_field_gets_its_message_and_nothing_is_recorded(study, serve):
    optimizer, page = study(constraints={"impurity": (None, 2)}), serve()
    page.ask()
    bad = {"value": "8o", "constraint-0": "1,234", "setting-2": "2.5", "setting-3": "-1"}
    bad["note"] = "n" * 10_001
    problems = page.enter(0, bad | {"setting-0": "30"}).json()["fields"]
    assert problems.keys() == bad.keys()
    assert "two ways" in problems["constraint-0"] and "whole" in problems["setting-2"]
    assert page.enter(0, {}).json()["fields"].keys() == {"value"}
    for count in ("", "0", "1.5", "1001"):
        assert page.ask(count).json()["fields"].keys() == {"count"}
    assert optimizer.status()["pending"] == 1 and optimizer.status()["spent"] == 0


def test_failing_skipping_and_retracting(study, serve):
    optimizer, page = study(), serve()
    page.ask(4)
    page.enter(0, {"note": "It boiled over."}, "fail")
    assert "Clear it first" in page.enter(1, {"value": "3"}, "skip").json()["fields"]["value"]
    page.enter(1, {"note": "No ethanol."}, "skip")
    assert page.row(1)["remark"] == "No ethanol."
    page.enter(2, {"value": "failed"})
    page.enter(3, {"value": "1"})
    page.enter(3, {}, "retract")
    statuses = [optimizer.evaluation(id).status for id in range(4)]
    assert statuses == ["failed", "cancelled", "failed", "retracted"]
    assert optimizer.evaluation(0).reason == "It boiled over."
    assert "Every evaluation failed" in page.state()["no_best"]
    page.enter(0, {"value": "4"})
    page.enter(3, {"value": "2"})
    assert [each.value for each in optimizer.result().history] == [4, None, 2]


def test_an_amendment_replaces_what_the_form_shows_and_keeps_the_rest(study, serve):
    optimizer, page = study(constraints={"impurity": (None, 2)}), serve()
    page.ask()
    used, value = {"rate": 0.01234567890123}, 0.1 + 0.2
    optimizer.tell(0, value, params=used, info={"note": "old", "batch": 7})
    assert "already" in page.enter(0, {}).json()["message"]

    page.enter(0, {"constraint-0": "1"})
    result = optimizer.evaluation(0)
    assert (result.value, result.params["rate"], result.feasible) == (value, used["rate"], True)

    said = page.enter(0, {"value": "10", "note": "", "setting-1": "", "constraint-0": ""}).json()
    result = optimizer.evaluation(0)
    assert (result.value, result.suggested, result.info) == (10, None, {"batch": 7})
    assert (result.awaited, said["warnings"]) == (("impurity",), [])
    assert result.other_values == (value, value)


def test_what_is_typed_is_kept_or_asked_about(study, serve):
    optimizer, page = study(constraints={"impurity": (None, 2)}), serve()
    page.ask(2)
    typed = {"value": "3", "constraint-0": "1", "setting-0": "31.25"}
    assert page.enter(0, typed, "fail").json()["fields"].keys() == {"value"}
    assert page.enter(0, typed, "skip").json()["fields"].keys() == typed.keys()
    assert page.enter(0, typed | {"value": "skip"}).status_code == 422
    assert optimizer.status()["pending"] == 2
    page.enter(1, typed | {"value": ""}, "fail")
    assert optimizer.evaluation(1).constraints == {"impurity": 1}

    page.enter(0, typed)
    assert page.enter(0, {"value": "4"}, "retract").json()["fields"].keys() == {"value"}
    seen = page.row(0)
    for _ in range(2):
        assert page.enter(0, {"note": "Wrong vial."}, "retract", seen).status_code == 200
    assert (page.row(0)["status"], page.row(0)["remark"]) == ("retracted", "Retracted: Wrong vial.")
    assert page.enter(0, {"note": "Another reason."}, "retract", seen).status_code == 409


def test_a_retracted_result_is_shown_and_comes_back_as_it_was(study, serve):
    optimizer, page = study(constraints={"impurity": (None, 2)}), serve()
    page.ask()
    page.enter(0, {"value": "3", "constraint-0": "1", "setting-0": "31.25", "note": "cloudy"})
    before, shown = optimizer.evaluation(0), page.row(0)
    page.enter(0, {}, "retract")
    for part in ("settings", "constraints", "remark", "fields"):
        assert page.row(0)[part] == shown[part]
    page.enter(0, {"value": "4"})
    after = optimizer.evaluation(0)
    assert (after.value, after.params["temp"]) == (4, 31.25)
    assert (after.constraints, after.info) == (before.constraints, before.info)


def test_bringing_back_loses_no_note_column_or_time(study, serve):
    optimizer, page = study(), serve()
    page.ask()
    optimizer.tell(0, {"value": 3, "pH": 7}, info={"note": "cloudy", "vial": "A1", "log": [1, 2]})
    before = optimizer.evaluation(0)
    page.enter(0, {"note": "Wrong vial."}, "retract")
    assert page.row(0)["remark"] == "cloudy\nRetracted: Wrong vial."
    assert page.enter(0, {}).json()["message"] == "Brought back #0."
    assert optimizer.evaluation(0) == before


def test_a_skipped_candidate_gets_its_result_under_its_own_id(study, serve):
    optimizer, page = study(), serve()
    page.ask()
    pending = page.row(0)
    skipped = page.enter(0, {"note": "No ethanol."}, "skip").json()["skipped"]
    assert page.enter(0, {"value": "5"}, seen=pending).json()["row"] == skipped
    for _ in range(2):
        assert page.enter(0, {"value": "5"}, seen=skipped).status_code == 200
    assert page.enter(0, {"value": "6"}, seen=skipped).status_code == 409
    assert page.enter(0, {}, "restore", skipped).status_code == 409
    [result] = optimizer.result().history
    assert (result.id, result.value, result.info, optimizer.status()["spent"]) == (0, 5, {}, 1)


def test_an_undone_skip_is_pending_for_everyone_and_its_sheet_counts_once(study, serve):
    optimizer, page = study({"a": (0, 1)}), serve()
    page.ask()
    sheet = page.http.get("/page/sheet", params={"which": "pending", "format": "csv"}).text
    [row] = csv.DictReader(io.StringIO(sheet))
    page.enter(0, {}, "skip")
    for _ in range(2):
        assert page.enter(0, {}, "restore").status_code == 200
    assert [each.id for each in optimizer.pending] == [each["id"] for each in page.state()["bench"]]
    filled = "\n".join(map(",".join, [row, (row | {"value": "5"}).values()]))
    assert "1 completed" in page.http.post("/page/sheet", content=filled).json()["message"]
    assert [(each.id, each.value) for each in optimizer.result().history] == [(0, 5)]


@pytest.mark.parametrize("text", ["98 102 105", "98 102", "98,102,105", "100 200.5", "98 10"])
def test_several_numbers_never_pass_for_one(study, serve, text):
    study({"a": (0, 1e9)}, constraints={"haze": (None, 2)})
    page = serve()
    page.ask()
    typed = dict.fromkeys(["value", "constraint-0", "setting-0", "new-value"], text)
    assert page.enter(0, typed | {"new-name": "pH"}).json()["fields"].keys() == typed.keys()


def test_pasted_cells_keep_their_places_or_are_refused_whole(study, serve):
    study({"a": (0, 1), "lot": Choice(["B", "C"], given=True)})
    page = serve()

    def paste(text):
        return page.post("paste", columns=["value", "setting-1"], fields={"text": text}).json()

    assert paste("98\r\n\r\n10,5\r\n")["rows"] == [["98"], [], ["10,5"]]
    assert paste('\tB\t\t\rfailed\t"C"\r')["rows"] == [["", "B"], ["failed", "C"]]
    for text, words in [
        ("OD600\n1\n2", "Row 1: 'OD600' is not a number"),
        ("A1\t5\nA2\t6", "Row 1, column 1"),
        ("1\tB\n2\tD", "Row 2, column 2"),
        ("1\nn.d.\n3", "Row 2"),
        ("98 102\n3", "one number or several"),
        ("1\t2\t3", "3 columns"),
        ('1\n"2\n3', "quotation mark"),
        ("1\n" * 2001, "as a sheet"),
    ]:
        assert words in paste(text)["message"]


def test_a_result_of_ones_own_needs_every_setting_and_counts_once(study, serve):
    optimizer, page = study({"a": (0, 1), "b": Choice(["x", "y"])}), serve()

    def add(version, **fields):
        return page.post("entry", id=None, action="record", version=version, fields=fields)

    assert add("first", value="1").json()["fields"].keys() == {"setting-0", "setting-1"}
    typed = {"value": "1", "setting-0": "0,5", "setting-1": "y"}
    answers = [add(version, **typed) for version in ("first", "first", "second")]
    assert [answer.status_code for answer in answers] == [200] * 3
    assert add("first", **typed | {"value": "2"}).status_code == 409
    assert [each.params for each in optimizer.result().history] == [{"a": 0.5, "b": "y"}] * 2


def test_amending_only_a_note_keeps_the_time_and_is_seen_by_others(study, serve):
    optimizer, page = study(), serve()
    page.ask()
    page.enter(0, {"value": "1"})
    seen = page.row(0)
    page.enter(0, {"note": "cloudy"})
    assert optimizer.evaluation(0).told_at == seen["told_at"]
    assert page.enter(0, {"note": "clear"}, seen=seen).status_code == 409


def test_added_results_and_unnamed_constraints_can_be_entered(study, serve):
    optimizer, page = study({"a": (0, 1), "flag": Choice([1, True, None])}), serve()
    optimizer.add({"a": 0.5, "flag": True}, 1.0, constraints=[-1.0, 2.0])
    page.enter(0, {"constraint-1": "-2", "setting-0": "0.25"})
    assert (optimizer.best.params, optimizer.best.constraints) == (
        {"a": 0.25, "flag": True},
        [-1, -2],
    )
    assert optimizer.best.params["flag"] is True
    page.ask()
    page.enter(1, {"value": "0", "constraint-0": "0", "constraint-1": "-1"})
    assert optimizer.best.id == 1


def test_choices_that_look_alike_or_like_nothing_can_be_typed(study, serve):
    optimizer, page = study({"a": (0, 1), "b": Choice([1, "1", ""])}), serve()
    page.ask()
    for label, choice in zip(["1", "'1'", "''"], [1, "1", ""], strict=True):
        page.enter(0, {"value": "1", "setting-1": label})
        page.enter(0, {"value": "2"})
        assert optimizer.evaluation(0).params["b"] == choice


def test_the_same_entry_twice_counts_once(study, serve):
    optimizer, page = study(), serve()
    page.ask(3)
    for id, action in enumerate(("record", "fail", "skip")):
        seen = page.row(id)

        def send(id=id, action=action, seen=seen):
            typed = {"value": "5" if action == "record" else "", "note": "fine"}
            return page.enter(id, typed, action, seen)

        assert at_once(send, send, send) == [200] * 3
        assert optimizer.evaluation(id).other_values == ()
    assert optimizer.status()["spent"] == 2


@pytest.mark.slow
def test_a_second_person_never_overwrites_unseen(study, serve):
    optimizer, first, second = study(), serve(), serve()
    first.ask()
    seen = second.row(0)
    first.enter(0, {"value": "5"})
    for fields, action in [({"value": "6"}, "record"), ({"value": "5", "note": "mine"}, "record")]:
        refusal = second.enter(0, fields, action, seen)
        assert refusal.status_code == 409 and "recorded as 5" in refusal.json()["message"]
    assert second.enter(0, {}, "skip", seen).status_code == 409

    seen = refusal.json()["row"]
    assert at_once(
        lambda: first.enter(0, {"value": "7"}, seen=seen),
        lambda: second.enter(0, {"value": "8"}, seen=seen),
    ) == [200, 409]
    assert optimizer.evaluation(0).other_values == (5,)


@pytest.mark.slow
def test_two_people_ask_and_extend_once(study, serve):
    optimizer, pages = study(), [serve(), serve()]
    seen = pages[0].state()
    asks = [lambda page=page: page.ask(2, seen) for page in pages * 2]
    assert at_once(*asks) == [200, 409, 409, 409]
    extensions = [
        lambda page=page: page.post("extend", budget=12, fields={"count": "5"})
        for page in pages * 2
    ]
    assert at_once(*extensions) == [200, 409, 409, 409]
    assert (optimizer.status()["pending"], optimizer.status()["budget"]) == (2, 17)
    assert pages[1].ask().json()["ids"] == [2]


def test_waiting_and_finished_are_different_answers(study, serve):
    study(budget=2)
    page = serve()
    assert "whole budget is handed out" in page.ask(3).json()["message"]
    assert "whole budget is handed out" in page.ask().json()["message"]
    page.enter(0, {"value": "1"})
    page.enter(1, {"value": "2"})
    assert "budget is spent" in page.ask().json()["message"]
    page.post("extend", budget=2, fields={"count": "1"})
    assert page.ask().json()["ids"] == [2]


def test_others_can_ask_between_the_pages_requests(study, serve, path):
    study()
    page = serve()
    assert page.ask().json()["ids"] == [0]
    with Optimizer.open(path) as script:
        assert script.ask().id == 1
    assert page.ask().json()["ids"] == [2]
    assert [row["id"] for row in page.state()["bench"]] == [0, 1, 2]


def test_the_page_and_the_prompt_take_up_each_others_candidates(study, serve, path):
    optimizer, page = study(budget=2), serve()
    page.ask()
    shown = CliRunner().invoke(main, ["prompt", str(path)], input="5\nquit\n").stdout
    assert "Try id 0 (0 of 2 done, asked before on the web page)" in shown
    state = page.state()
    assert [(row["id"], row["worker"]) for row in state["bench"]] == [(1, "prompt")]
    assert (state["with_workers"], state["workers"]) == (0, [])
    page.enter(1, {"value": "6"})
    assert [each.value for each in optimizer.result().history] == [5, 6]


@pytest.mark.slow
def test_all_but_asking_works_while_another_searches(study, serve):
    searcher, page = study(), serve()
    searcher.ask(2)
    refusal = page.ask()
    assert refusal.status_code == 423 and "is searching" in refusal.json()["message"]
    page.enter(0, {"value": "1"})
    page.enter(0, {"value": "2"})
    page.post("extend", budget=12, fields={"count": "1"})
    assert (searcher.best.value, searcher.status()["budget"]) == (2, 13)
    assert searcher.ask().id == 2
    searcher.close()
    assert page.ask().json()["ids"] == [3]


@pytest.mark.slow
def test_a_study_that_needs_python_to_ask_says_so(study, serve):
    study(feasible=lambda params: True)
    assert "Ask from Python" in serve().ask().json()["message"]


@pytest.mark.slow
def test_the_optimizers_notices_reach_the_page(recwarn, study, serve):
    study({"a": (0, 1)})
    page = serve()
    answer = page.http.post("/page/sheet", content="a,value\n0.5,1\n0.5,9\n0.5,4\n").json()
    assert any("noisy" in notice for notice in answer["notices"])
    ours = [str(each.message) for each in recwarn if each.category is AskTellWarning]
    assert answer["notices"] == ours
    assert page.state()["status"]["noisy"] and page.state()["problem"][-1] == ["Noise", ours[0]]


@pytest.mark.slow
def test_a_sheet_goes_down_and_comes_back_once(study, serve):
    optimizer, page = study(), serve()
    pending = {"which": "pending", "format": "csv"}
    assert "Nothing is pending" in page.http.get("/page/sheet", params=pending).json()["message"]
    page.ask(3)
    rows = list(csv.reader(io.StringIO(page.http.get("/page/sheet", params=pending).text)))

    def upload(values, **query):
        for row, value in zip(rows[1:], values, strict=True):
            row[rows[0].index("value")] = value
        return page.http.post("/page/sheet", params=query, content="\n".join(map(",".join, rows)))

    assert upload(["1", "oops", ""]).status_code == 422
    assert "1 completed, 1 failed" in upload(["1", "failed", ""], action="check").json()["message"]
    assert optimizer.status()["pending"] == 3
    upload(["1", "failed", ""])
    assert "2 recorded before" in upload(["1", "failed", ""]).json()["message"]
    assert upload(["2", "failed", ""]).status_code == 422
    upload(["2", "failed", ""], amend="yes")
    assert (optimizer.best.value, optimizer.status()["spent"]) == (2, 2)

    workbook = page.http.get("/page/sheet", params={"format": "xlsx"}).content
    assert "2 recorded before" in page.http.post("/page/sheet", content=workbook).json()["message"]


def test_a_sheets_refusal_names_what_the_page_has(study, serve):
    optimizer, page = study({"a": (0, 1)}), serve()

    def upload(sheet, **query):
        return page.http.post("/page/sheet", params=query, content=sheet).json()["message"]

    own_ids = "id,a,value\nrun 7,0.5,1\n"
    assert "“-” for id below" in upload(own_ids)
    assert "the fields below" in upload("x,y\n1,2\n")
    assert optimizer.best is None
    assert "1 added" in upload(own_ids, **{"column-id": "-"})
    assert "“Amend results that differ”" in upload("id,a,value\n0,0.5,2\n")


@pytest.mark.slow
def test_the_page_works_beside_asktell_run(study, serve, path, tmp_path):
    optimizer, page, gate = study(budget=3), serve(), tmp_path / "gate"
    page.ask()
    script = (
        "import os, sys, time\nwhile not os.path.exists(sys.argv[1]): time.sleep(0.05)\nprint(2)"
    )
    (tmp_path / "rig.py").write_text(script)
    rig = [sys.executable, "-S", tmp_path / "rig.py", gate, "{temp}"]
    with subprocess.Popen([sys.executable, "-m", "asktell", "run", path, "--", *rig]) as run:
        try:
            while not (state := page.state())["with_workers"]:
                assert run.poll() is None
                time.sleep(0.1)
            assert [row["id"] for row in state["bench"]] == [0]
            assert state["workers"][0]["holds"] == [1]
            assert "'asktell run'" in page.ask().json()["message"]
            page.enter(0, {"value": "1"})
        finally:
            gate.touch()
    assert [each.value for each in optimizer.result().history] == [1, 2, 2]
