"""The form as it is filled: from the study's problem for a revision, and from a table."""

import math

import pytest

from asktell import AtMost, Choice, Integer, Levels, Limit, Optimizer, Real
from tests.web.test_creating import create
from tests.web.test_revising import settings_of

AB = {"a": Real(0, 1), "b": Real(0, 1)}
ODD = Choice([1, "1", "", None, (2, 3), "two\nlines", True, 0.5], likely=["1", None])
BASES = Choice(["K", "Cs"], descriptors={"K": {"radius": 1.4}, "Cs": {"radius": 1.7}})
PROBLEMS = {
    "numbers": (
        {
            "t": Real(1 / 3, 1234.567, log=True, unit="°C", likely=(55, 65)),
            "T": Integer(2, 8, step=2, likely=4),
            "rpm": Levels([0.1, 1.234, 1e6], likely=[1.234]),
            "damp": Real(-1e-9, 1e22, given=True),
        },
        {"objectives": {"yield": "max", "pH": 7.4}, "target": {"pH": 0.1}, "noisy": False},
    ),
    "choices": (
        {
            "odd": ODD,
            "solvent": Choice(["1,4-dioxane", "007"]),
            "C": Real(1, 9, when={"odd": ["1", (2, 3)], "solvent": "007"}),
        },
        {"forbidden": [{"solvent": "007", "odd": [None, 1]}], "reproducible": True},
    ),
    "rules": (
        AB | {"c": Real(0, 1), "n": Integer(0, 5)},
        {
            "limits": [
                Limit({"b": 2, "a": -1}, high=1),
                Limit({"c": 1, "a": 1, "b": 1}, equals=1),
                AtMost(2, ["c", "b", "a"]),
            ],
            "forbidden": [{"n": [1, 3]}, {"n": (4, None), "a": (0.2, 0.5)}],
        },
    ),
    "readings": (
        AB,
        {
            "objectives": {"yield": "max"},
            "constraints": {"stable": True, "foams": False, "yield": (5, None), "tar": (0, 2)},
            "output_bounds": {"mass": (0, None), "tar": (None, 9), "yield": (0, 100)},
            "units": {"mass": "g", "yield": "%"},
        },
    ),
    "judged": (AB, {"objectives": {"taste": "compare"}, "constraints": {"cost": (None, 2)}}),
    "fit": (AB, {"least_squares": True, "loss": "huber", "target": 0.1, "patience": 5}),
    "start": (
        {"a": Real(-math.inf, math.inf), "k": Choice([1, "x"])},
        {"x0": {"a": 2.5, "k": 1}, "max_step": 0.5, "maximize": True, "drift": True},
    ),
    "steps": (AB, {"x0": [0.5, 0.5], "max_step": {"b": 0.1, "a": 0.2}, "strategy": "masotti"}),
    "tables": (
        {"base": BASES, "a": Real(0, 1)},
        {"pool": [{"base": "K", "a": 0.1}, {"base": "Cs", "a": 0.9}]},
    ),
    "scenarios": (AB, {"scenarios": [{"T": -40}, {"T": "hot"}], "judge_by": "mean"}),
    "specifications": (AB, {"objectives": {}, "constraints": {"gain": (1, None)}}),
}


class Revising:
    """The form as the page gets it, edited by the names in its rows."""

    def __init__(self, page):
        self.page, self.form = page, page.http.get("/page/problem").json()["form"]

    def key(self, part, text):
        [name] = [n for n, each in self.form["fields"].items() if n.endswith(part) and text in each]
        return name.partition(".")[0]

    def set(self, key, **texts):
        self.form["rows"] += [key] * (key not in self.form["rows"])
        self.form["fields"] |= {f"{key}.{part}": text for part, text in texts.items()}

    def send(self, route="preview", **parts):
        return self.page.post(route, **self.form, **parts).json()


@pytest.mark.slow
@pytest.mark.parametrize("name", PROBLEMS)
def test_the_form_holds_the_whole_problem(study, serve, path, name):
    space, keywords = PROBLEMS[name]
    study(space, **keywords)
    form, before = Revising(serve()), settings_of(path).to_json()
    assert form.send() == {"changes": [], "lifted": [], "remarks": [], "problem": 0}
    form.form["fields"]["batch_size"] = "3"
    assert form.send()["changes"] == ["batch_size is now 3."]
    form.send("revise", problem=0)
    assert repr(settings_of(path).to_json()) == repr(before | {"batch_size": 3})


def test_a_new_choice_leaves_the_others_as_they_are(study, serve, path):
    study({"mesh": Choice([1, 2])})
    form = Revising(serve())
    form.set("variable-0", choices="1\n2\nnone")
    assert form.send()["changes"] == ["'mesh' gains the choice 'none'."]


def test_the_objective_is_renamed_with_its_unit(study, serve, path):
    optimizer = study(AB, units={"value": "%"})
    optimizer.add([0, 0], 5)
    form = Revising(serve())
    form.form["fields"]["objective"] = "yield"
    assert "The objective 'value' is renamed 'yield'." in form.send()["changes"]
    form.send("revise", problem=0)
    assert (optimizer.best.values, settings_of(path).units) == ({"yield": 5}, {"yield": "%"})


def test_a_part_without_fields_goes_only_if_it_is_removed(study, serve):
    study({"n": Integer(0, 5)}, forbidden=[{"n": [1, 3]}])
    form = Revising(serve())
    form.form["rows"].remove(form.key(".text", "Forbidden: n = 1 or 3"))
    assert "No longer forbidden" in form.send()["lifted"][0]
    assert list(form.send("revise", problem=0)["fields"]) == ["lift"]


def test_a_new_variable_is_asked_what_it_was(study, serve):
    optimizer = study({"a": (0, 1)}, x0=[0.5])
    optimizer.add([0.5], 1.0)
    form = Revising(serve())
    form.set("variable-9", name="gas", kind="choice", choices="air\nargon", start="air")
    assert "Say here what it was" in form.send()["fields"]["variable-9.was"]
    form.set("variable-9", was="neon", start="")
    assert "neon" in form.send()["fields"]["variable-9.was"]
    form.set("variable-9", was="argon")
    form.send("revise", problem=0)
    assert optimizer.best.params == {"a": 0.5, "gas": "argon"}


ROWS = {
    "variable-0": {"name": "sugar", "low": "0", "high": "20", "likely_low": "8"},
    "variable-1": {"name": "fruit", "kind": "choice", "choices": "lime\nfig", "likely": "fig"},
    "constraint-2": {"name": "stable", "must_be": "yes", "max": "hidden"},
    "constraint-3": {"name": "haze", "max": "2", "unit": "NTU", "least": "0"},
    "forbidden-4": {"variable-1": "fig", "variable-0.min": "15"},
}


def test_the_form_states_judgements_verdicts_bounds_and_hunches(serve, path):
    page, judged = serve(), {"maximize": "compare", "objective": "taste", "target": "hidden"}
    for field, text, words in [
        ("variable-0.likely_low", "25", "outside its range"),
        ("variable-0.likely_high", "5", "reversed"),
        ("variable-1.likely", "plum", "plum"),
        ("constraint-3.most", "-1", "must rise"),
        ("forbidden-4.variable-1", "plum", "plum"),
        ("drift", "yes", "judged"),
    ]:
        problems = create(page, ROWS, **judged, **{field: text}).json()["fields"]
        assert list(problems) == [field] and words in problems[field], problems
    assert create(page, ROWS, **judged, **{"variable-0.likely_high": "12"}).status_code == 200
    settings = settings_of(path)
    assert settings.goal.judged and settings.constraints["stable"].wanted
    assert (settings.output_bounds, settings.units) == ({"haze": (0, None)}, {"haze": "NTU"})
    assert [list(each.likely) for each in settings.space.variables.values()] == [[8, 12], ["fig"]]
    assert settings.forbidden == ({"sugar": (15, None), "fruit": ["fig"]},)


TABLE = {"old.csv": b"T (K),pH,yield (%),tar,mass\n300,7,30,1,5\n350,6,61,3,6\n320,5,45,0.5,7\n"}
ROLES = {"T (K)": "variable", "pH": "variable", "yield (%)": "max", "tar": "constraint"}


@pytest.mark.slow
@pytest.mark.parametrize("pool", ["", "yes"])
def test_a_tables_draft_is_corrected_in_the_form(serve, path, pool):
    page = serve()
    roles = {f"role-{title}": role for title, role in (ROLES | {"mass": "output"}).items()}
    draft = page.post_tables("draft", TABLE, fields=roles | {"table": "old.csv", "pool": pool})
    rows, fields = draft.json()["rows"], draft.json()["fields"]
    assert (fields["variable-0.low"], fields["variable-0.high"]) == ("300", "350")

    def send(**typed):
        return page.post_tables("create", TABLE, rows=rows, fields=fields | typed).json()

    assert "no longer chosen" in send()["message"]
    assert list(send(table="old.csv")["fields"]) == ["constraint-2.min"]
    name = "T" if pool else "temp"  # A pool's columns go by their names.
    fields |= {"constraint-2.max": "2", "variable-0.name": name, "variable-0.high": "400"}
    send(table="old.csv", objective="amount")
    with Optimizer.open(path) as optimizer:
        assert optimizer.best.params == {name: 320, "pH": 5}
        assert optimizer.best.values == {"amount": 45, "tar": 0.5, "mass": 7}
    settings = settings_of(path)
    assert (settings.space.high[0], settings.units) == (400, {"amount": "%"})
    assert (settings.pool is not None) == bool(pool)


def drafted(page, *rows, **typed):
    roles = {f"role-{title}": role for title, role in (ROLES | {"tar": "label"}).items()}
    draft = page.post_tables("draft", TABLE, fields=roles | {"table": "old.csv"}).json()
    fields = draft["fields"] | {"table": "old.csv"} | typed
    return page.post_tables("create", TABLE, rows=[*draft["rows"], *rows], fields=fields).json()


def test_what_the_table_has_no_column_for_makes_no_study(serve, path):
    advice = drafted(serve(), "objective-9", **{"objective-9.name": "haze"})["message"]
    assert "Add a column 'haze', or add it later with Revise" in advice and not path.exists()


def test_a_tables_rows_become_samples_to_judge(serve):
    page = serve()
    drafted(page, maximize="compare")
    assert [each["id"] for each in page.state()["tasting"]["samples"]] == [0, 1, 2]
