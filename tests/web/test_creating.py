"""The form that creates a study."""

import pytest

from asktell import Choice, Integer, Optimizer, Real
from asktell.optimizer import session_of

ROWS = {
    "variable-0": {"name": "oil", "low": "0", "high": "100", "unit": "%"},
    "variable-1": {"name": " water ", "low": "0", "high": "100"},
    "variable-2": {"name": "rate", "low": "1e-4", "high": "0,1", "log": "yes"},
    "variable-3": {"name": "cycles", "kind": "integer", "low": "2", "high": "8", "step": "2"},
    "variable-4": {"name": "lot", "kind": "choice", "choices": "007\r\n\r\n12", "low": "hidden"},
    "variable-5": {"name": "mesh", "kind": "choice", "choices": "0.5\n2"},
    "constraint-6": {"name": "impurity", "max": "2"},
}
LIMITS = {
    "mixture-7": {"variable-0": "yes", "variable-1": "yes", "equals": "100"},
    "limit-8": {"variable-0": "1", "variable-3": "5", "max": "50"},
}


def fields_of(rows):
    return {f"{key}.{name}": text for key, row in rows.items() for name, text in row.items()}


def create(page, rows=ROWS, **typed):
    return page.post("create", rows=list(rows), fields=fields_of(rows) | typed)


@pytest.mark.slow
@pytest.mark.parametrize(("picked", "noisy"), [("", None), ("no", False)])
def test_the_form_can_leave_noise_to_the_run_or_rule_it_out(serve, path, picked, noisy):
    assert create(serve(), noisy=picked).status_code == 200
    with Optimizer.open(path) as optimizer:
        assert session_of(optimizer).settings.noisy is noisy


def test_a_study_is_created_once_with_all_that_was_typed(serve, path):
    page = serve()
    assert page.state()["study"] is None and not path.exists()
    typed = {"maximize": "yes", "noisy": "yes", "objective": "yield", "budget": "60", "seed": "7"}
    assert create(page, **typed, optima="2", batch_size="4", target="99,5").status_code == 200
    assert create(page).status_code == 409

    with Optimizer.open(path) as optimizer:
        settings = session_of(optimizer).settings
    assert settings.space.variables == {
        "oil": Real(0, 100, unit="%"),
        "water": Real(0, 100),
        "rate": Real(1e-4, 0.1, log=True),
        "cycles": Integer(2, 8, step=2),
        "lot": Choice(("007", "12")),
        "mesh": Choice((0.5, 2)),
    }
    assert settings.constraints == {"impurity": (None, 2)}
    assert (settings.goal.maximize, settings.noisy, settings.goal.objective) == (
        True,
        True,
        "yield",
    )
    assert (settings.budget, settings.seed, settings.optima) == (60, 7, 2)
    assert (settings.batch_size, settings.objectives[0].target) == (4, 99.5)


def test_limits_and_mixtures_hold_for_what_is_handed_out(serve, path):
    page = serve()
    assert create(page, ROWS | LIMITS).status_code == 200
    assert len(page.ask(5).json()["ids"]) == 5
    with Optimizer.open(path) as optimizer:
        for params in (candidate.params for candidate in optimizer.pending):
            assert params["oil"] + params["water"] == pytest.approx(100)
            assert params["oil"] + 5 * params["cycles"] <= 50 + 1e-9


def test_each_mistake_is_laid_at_its_field(serve, path):
    page = serve()
    mistakes = [
        ("budget", "0", "at least 1"),
        ("budget", "2.5", "whole"),
        ("seed", "abc", "not a number"),
        ("objective", "note", "Sheets need"),
        ("variable-0.name", "", "needed"),
        ("variable-0.name", "id", "sheets need"),
        ("variable-1.name", "Oil", "taken"),
        ("variable-0.low", "", "needed"),
        ("variable-0.high", "-1", "reversed"),
        ("variable-2.low", "0", "log scale"),
        ("variable-0.step", "0", "above 0"),
        ("variable-3.low", "1.5", "whole"),
        ("variable-4.choices", "a\na", "twice"),
        ("variable-4.choices", "", "choices"),
        ("variable-4.start", "13", "13"),
        ("variable-2.start", "fast", "not a number"),
        ("constraint-6.name", "rate", "taken"),
        ("constraint-6.max", "x", "not a number"),
        ("limit-8.variable-0", "x", "not a number"),
        ("mixture-7.equals", "", "needed"),
        ("mixture-7.equals", "500", "limit"),
    ]
    for field, text, words in mistakes:
        problems = create(page, ROWS | LIMITS, **{field: text}).json()["fields"]
        problems = {key: text for key, text in problems.items() if "needs a start" not in text}
        assert list(problems) == [field] and words in problems[field], (field, text)
    assert len(create(page, budget="x", **{"constraint-6.max": ""}).json()["fields"]) == 2
    assert "at least one variable" in create(page, {}).json()["message"]
    assert create(page, {f"variable-{at}": {} for at in range(201)}).status_code == 413
    assert list(path.parent.iterdir()) == []


def test_fields_that_do_not_go_together_are_blamed_at_one_of_them(serve):
    page = serve()
    rows = {key: ROWS[key] for key in ("variable-0", "variable-4")}
    started = {"variable-0.start": "5", "variable-4.start": "12"}
    for typed, fields in [
        ({"variable-0.parent": "lott", "variable-0.when": "12"}, ["variable-0.parent"]),
        ({"variable-0.parent": "lot", "variable-0.when": "13"}, ["variable-0.when"]),
        (started | {"variable-0.start": "500"}, ["variable-0.start"]),
        (started | {"variable-0.max_step": "-1"}, ["variable-0.max_step"]),
        (started | {"local": "yes", "optima": "2"}, ["local", "optima"]),
        ({"variable-4.descriptors": "lost.csv"}, ["variable-4.descriptors"]),
        ({"pool": "lost.csv"}, ["pool"]),
    ]:
        answer = page.post("describe", rows=list(rows), fields=fields_of(rows) | typed).json()
        assert [*answer.get("fields", ())] in [[field] for field in fields], (typed, answer)


def test_listed_numbers_are_never_joined(serve):
    page, rows = serve(), {"variable-0": {"name": "rpm", "kind": "levels"}}
    for text in ("100 200 300", "10,20", "10,20\n30", "10, 20", "1;2", "1\t500\n7", "1,000,500\n7"):
        answer = create(page, rows, **{"variable-0.values": text})
        assert list(answer.json()["fields"]) == ["variable-0.values"], text
    ticked = {"variable-0.as_typed": "yes"}
    assert create(page, rows, **ticked, **{"variable-0.values": "1 500\n7"}).status_code == 422
    create(page, rows, **ticked, **{"variable-0.values": "10,20\n30,5"})
    assert dict(page.state()["problem"])["rpm"] == "one of 10.2, 30.5"


def test_a_fit_takes_a_loss(serve):
    page = serve()
    create(page, maximize="fit", loss="cauchy")
    assert page.state()["study"]["objectives"][0]["name"] == "robust sum of squares"


def test_a_line_that_may_be_several_choices_is_asked_about(serve, path):
    page = serve()
    for text in ("water, ethanol", "none\nwater; ethanol", "water ethanol", "0,5\n1,5"):
        problems = create(page, **{"variable-4.choices": text}).json()["fields"]
        assert "one choice?" in problems["variable-4.choices"]
    create(page, **{"variable-4.choices": "water\n1,4-dioxane", "variable-4.as_typed": "yes"})
    assert page.state()["study"]["variables"][4]["choices"] == ["water", "1,4-dioxane"]


def test_a_study_created_elsewhere_appears(serve, study):
    page = serve()
    assert page.http.get("/api/status").status_code == 404
    study(objective="cost")
    assert page.state()["study"]["objective"] == "cost"


def test_the_empty_file_of_a_killed_creation_counts_as_no_study(path, serve):
    path.touch()
    page = serve()
    assert page.state()["study"] is None
    assert create(page).status_code == 200
