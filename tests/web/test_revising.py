"""Problems with tables and several objectives, and their revision."""

from asktell import Levels, Optimizer, Real
from asktell.optimizer import session_of
from asktell.web.form import MAX_FORM_BYTES
from tests.web.test_creating import create

POOL = b"conc,base\n0.1,K\n0.25,Cs\n"


def settings_of(path):
    with Optimizer.open(path) as optimizer:
        return session_of(optimizer).settings


def test_the_form_takes_objectives_levels_and_tables(serve, path):
    rows = {
        "objective-0": {"name": "pH", "maximize": "match", "match": "7,4", "target": "0.1"},
        "variable-1": {"name": "conc", "kind": "levels", "values": "0.25\n0.1"},
        "variable-2": {
            "name": "base",
            "kind": "choice",
            "choices": "K\nCs",
            "descriptors": "d.csv",
        },
        "constraint-3": {"name": "yield", "min": "50"},
    }
    fields = {f"{key}.{name}": text for key, row in rows.items() for name, text in row.items()}
    fields |= {"objective": "yield", "maximize": "yes", "pool": "p.csv"}
    page, tables = serve(), {"p.csv": POOL, "d.csv": b"base,radius\nK,1.4\nCs,1.7\n"}
    assert list(create(page, rows, **{"objective-0.match": ""}).json()["fields"]) == [
        "objective-0.match"
    ]
    assert page.post_tables("create", tables, rows=list(rows), fields=fields).status_code == 200
    settings = settings_of(path)
    assert (str(settings.goal), settings.goal.as_keywords()["target"]) == (
        "maximize yield, match pH to 7.4",
        {"pH": 0.1},
    )
    assert settings.space.variables["conc"] == Levels((0.1, 0.25))
    facts = dict(page.state()["problem"])
    assert facts["Pool"] == "2 different rows" and "1 descriptor" in facts["base"]


def test_the_form_takes_conditions_open_bounds_and_a_start(serve, path):
    rows = {
        "variable-0": {"name": "model", "kind": "choice", "choices": "svc\ntree", "start": "tree"},
        "variable-1": {"name": "C", "low": "1", "high": "9", "parent": "model", "when": "svc"},
        "variable-2": {"name": "shift", "low": "open", "high": "Open", "max_step": "0,5"},
    }
    page = serve()
    assert list(create(page, rows).json()["fields"]) == ["variable-2.start"]
    answer = create(page, rows, drift="yes", patience="9", **{"variable-2.start": "1,5"})
    assert answer.status_code == 200, answer.text
    settings = settings_of(path)
    assert (settings.space.open, settings.space.conditional) == (("shift",), ("C",))
    assert (settings.max_step, settings.drift, settings.patience) == ({"shift": 0.5}, True, 9)
    page.ask()
    assert page.row(0)["settings"] == ["tree", None, "1.5"]
    page.enter(0, {"value": "1"})
    assert page.state()["best"][0]["settings"] == ["tree", None, "1.5"]
    assert "drifts" in str(page.state()["problem"])


def test_a_name_in_a_problem_never_leads_to_a_file_of_the_server(serve, path):
    sheet, page = path.with_name("p.csv"), serve()
    sheet.write_bytes(POOL)
    variables = '[variables]\nconc = { values = [0.1, 0.25] }\nbase = { choices = ["K", "Cs"] }'
    named = {"text": f"pool = '{sheet}'\n{variables}"}
    assert "No table of this name" in page.post("create", fields=named).json()["message"]
    assert page.post("create", fields={"text": variables}).status_code == 200
    assert "No table of this name" in page.post("preview", fields=named).json()["message"]
    assert page.post("preview", fields=named, tables=[["p.csv", 9]]).status_code == 400
    assert page.post("preview", fields={"text": " " * MAX_FORM_BYTES}).status_code == 413
    page.post_tables("revise", {str(sheet): POOL}, fields=named, problem=0)
    assert len(settings_of(path).pool) == 2


def problem_text(page):
    return page.http.get("/page/problem").json()["text"]


def test_lifting_a_rule_needs_its_own_yes(study, serve, path):
    study({"a": (0, 1)}, forbidden=[{"a": (0.5, None)}])
    page, fields = serve(), {"text": "[variables]\na = { low = 0, high = 1 }"}
    [lifted] = page.post("preview", fields=fields).json()["lifted"]
    assert "No longer forbidden" in lifted
    assert list(page.post("revise", fields=fields, problem=0).json()["fields"]) == ["lift"]
    assert settings_of(path).forbidden
    page.post("revise", fields=fields | {"lift": "yes"}, problem=0)
    assert not settings_of(path).forbidden


def test_a_unit_changes_only_as_a_wrong_label(study, serve, path):
    study({"temp": Real(20, 100, unit="°C")}).add([90], 1.0)
    page = serve()
    fields = {"text": problem_text(page).replace("°C", "°F")}
    refusal = page.post("revise", fields=fields, problem=0).json()
    assert "cannot change" in refusal["message"] and "relabel" not in refusal["message"]
    page.post("revise", fields=fields | {refusal["question"]["field"]: "yes"}, problem=0)
    assert settings_of(path).space.variables["temp"].unit == "°F"


def test_an_excluded_candidate_is_no_work_to_do_and_can_be_told(study, serve):
    optimizer, page = study({"a": (0, 1)}), serve()
    page.ask(held={"setting-0": "0.9"})
    page.ask(held={"setting-0": "0.1"})
    text = problem_text(page).replace("high = 1", "high = 0.5")
    assert "entered or skipped" in str(page.post("preview", fields={"text": text}).json())
    page.post("revise", fields={"text": text}, problem=0)
    excluded, other = page.state()["bench"]
    assert (excluded["label"], other["label"]) == ("excluded", "pending")
    assert "0.5" in excluded["excluded"]
    sheet = page.http.get("/page/sheet", params={"which": "pending", "format": "csv"}).text
    assert "0.9" not in sheet and "0.1" in sheet
    page.enter(0, {"value": "1"})
    assert optimizer.evaluation(0).value == 1


def test_a_released_candidate_that_a_revision_bars_has_no_card(study, serve):
    optimizer, page = study({"a": (0, 1)}), serve()
    page.ask(held={"setting-0": "0.9"})
    optimizer.release(0)
    optimizer.set_bounds("a", 0, 0.5)
    assert [row["id"] for row in page.state()["bench"] if not row["excluded"]] == []


def test_a_revision_sets_a_budget_and_advises_in_the_pages_terms(study, serve):
    optimizer, page = study({"a": (0, 1)}, budget=None), serve()
    optimizer.add([0.5], 1.0)
    text = "budget = 20\n[variables]\na = { low = 0, high = 1 }\n"
    wider = text + "b = { low = 0, high = 1 }\n"
    advice = page.post("preview", fields={"text": wider}).json()["message"]
    assert "a line [was], and below it 'b' = ..." in advice and "was=" not in advice
    page.post("revise", fields={"text": wider + "[was]\n'b' = 0.5"}, problem=0)
    assert (page.state()["status"]["budget"], optimizer.best.params["b"]) == (20, 0.5)


def test_what_was_typed_for_another_problem_is_refused(study, serve):
    optimizer, page = study({"a": (0, 1), "b": (0, 1)}), serve()
    page.ask()
    text = page.http.get("/page/problem").json()["text"]
    assert page.post("preview", fields={"text": text}).json()["changes"] == []
    optimizer.revise({"b": (0, 1)})
    fields = {"value": "1", "setting-0": "0.5", "count": "1", "text": text}
    parts = {"id": 0, "version": "pending 0", "action": "record", "last_ask": 1e12}
    for route in ("entry", "ask", "predict"):
        assert page.post(route, fields=fields, problem=0, **parts).status_code == 409
    noisy = {"text": "noisy = true\n" + page.http.get("/page/problem").json()["text"]}
    assert page.post("revise", fields=noisy, problem=0).status_code == 409
    assert len(optimizer.pending) == 1 and not page.state()["status"]["noisy"]
