import tomllib
from pathlib import Path

import pytest

from asktell import Choice, Integer, InvalidValue, Masotti, Optimizer, Real
from asktell.files.problems.reading import MAX_PROBLEM_BYTES, problem_from_dict, read_problem
from asktell.files.problems.toml_text import toml_text
from asktell.optimizer import session_of

X = "[variables]\nx = { low = 0, high = 1 }\n"
EXPECTED = {
    "space": {
        "temp": Real(20, 80, step=0.5, unit="°C"),
        "rate": Real(1e-4, 0.1, log=True),
        "cycles": Integer(1, 8),
        "solvent": Choice(["water", "éthanol"]),
    },
    "budget": 12,
    "seed": 1,
    "maximize": True,
    "objective": "yield",
    "constraints": {"impurity": (None, 2)},
}
SAVED = {
    **{
        name: lambda text, name=name: text.encode(name) for name in ("utf-8", "utf-8-sig", "cp1252")
    },
    **{name: lambda text, name=name: text.encode(name) for name in ("utf-16", "utf-16-be")},
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "capitals": lambda text: text.replace("budget", "Budget"),
    "numbers as text": lambda text: text.replace("12", '"12"').replace("0.5", '"0,5"'),
}


@pytest.mark.parametrize("how", SAVED)
def test_a_file_as_people_save_it_reads_like_a_clean_one(shell, how):
    assert read_problem(SAVED[how](shell.problem)) == EXPECTED


def test_a_form_may_leave_fields_empty():
    given = {
        "budget": "",
        "variables": {"x": {"low": "0", "high": "1,5", "step": "", "log": False}},
    }
    assert problem_from_dict(given) == {"space": {"x": Real(0, 1.5)}}


def test_every_key_reaches_the_study(shell):
    shell.create(
        'noisy = true\noptima = 3\ntarget = -1\nstrategy = "masotti"\nreproducible = true\n'
        f"batch_size = 4\nx0 = {{ x = 0.125 }}\n{X}[constraints]\nph = {{ min = 6, max = 8 }}"
    )
    with Optimizer.open("s.db") as optimizer:
        got = session_of(optimizer).settings
    assert (got.noisy, got.optima, got.objectives[0].target, got.strategy) == (
        True,
        3,
        -1,
        Masotti(),
    )
    assert (got.reproducible, got.batch_size, got.constraints) == (True, 4, {"ph": (6, 8)})
    assert shell.json("ask s.db") == [{"id": 0, "params": {"x": 0.125}}]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"budjet = 5\n{X}", "Did you mean 'budget'"),
        (f"maximise = true\n{X}", "Did you mean 'maximize'"),
        (f"minimize = true\n{X}", "Minimizing is the default"),
        (X.replace("variables", "variabels"), "Did you mean 'variables'"),
        (X.replace("high", "hihg"), "'hihg' in the variable 'x'. Did you mean 'high'"),
        (X.replace("low", "min"), "Did you mean 'low'"),
        (f"{X}[constraints]\nc = {{ high = 2 }}", "Did you mean 'max'"),
        (f"{X}[constraints]\nc = 2", "the constraint 'c' as { min"),
        (f"{X}budget = 5", "Move it to the top"),
        (f'strategy = "masoti"\n{X}', "Did you mean 'masotti'"),
        (f"x0 = {{ y = 1 }}\n{X}", "no variable 'y'"),
        (f"budget = 2.5\n{X}", "whole number"),
        (f'noisy = "maybe"\n{X}', "true or false"),
        (f'objective = "Note"\n{X}', "Rename the objective"),
        (X.replace("high = 1", "high = 1,5"), "decimal point"),
        (X.replace("high = 1", "high = -1"), "'x' are reversed"),
        (X.replace("high = 1", "high = inf"), "finite"),
        (X.replace(", high = 1", ""), "'x' needs high"),
        (X.replace("}", ", log = true }"), "above 0"),
        (X.replace("}", ', choices = ["a"] }'), "cannot have 'low'"),
        (X.replace("x =", "Value ="), "need the name 'Value'"),
        (f"{X}x = {{ low = 0, high = 2 }}", "only once"),
        (f"{X}y = [1, 2]", "or as { choices"),
        (f'{X}[[limits]]\nsum = ["x"]', "Give limit 1 min, max"),
        (f"{X}[[limits]]\nmax = 1", "Give limit 1 a sum"),
        (f'{X}[[limits]]\nsum = ["x"]\ntotal = 1', "Did you mean 'equals'"),
        (f'{X}[[limits]]\nsum = ["xx"]\nmax = 1', "Did you mean 'x'"),
        (f'{X}[[limits]]\nsum = ["x"]\nmin = 2', "limit"),
        (
            f"{X}[objectives]\ny = \u201cmax\u201d",
            "line 4, column 5), in 'y = “max”'. Type a plain",
        ),
        (X.replace(" =", "\xa0="), "in place of '\\xa0'"),
        (f"noisy = True\n{X}", "true or false in lower case"),
        (f"```toml\n{X}```", "line 1, column 1), in '```toml'"),
        (f"{X}y = {{ choices = [1,\n", "at end of document"),
        ("", "no variables"),
        pytest.param(f"a = {'[' * 17}{']' * 17}", "nested at most 16 deep", id="17 deep"),
        pytest.param(f"a = [{'[],' * 100_000}]", "at most 100,000 tables", id="tables"),
        pytest.param(f"seed = 1{'0' * 300}\n{X}", "at most 300 digits", id="301 digits"),
        pytest.param(f"objective.{'a.' * 500}b = 1\n{X}", "at most 16 deep", id="fewer dots"),
        pytest.param("a = " + "[" * 5000, "nested at most 16 deep", id="deep"),
        pytest.param(f"objective.{'a.' * 1500}b = 1\n{X}", "at most 16 deep", id="dots"),
        pytest.param(f"seed = 0x{'f' * 5000}\n{X}", "at most 300 digits", id="hexadecimal"),
        pytest.param(f"budget = {'9' * 5000}\n{X}", "at most 300 digits", id="decimal"),
        (f"objective.a.b = 1\n{X}", "objective must be text"),
        pytest.param("#" * (MAX_PROBLEM_BYTES + 1), "at most 2 MB", id="large"),
    ],
)
def test_a_mistake_is_named_and_no_study_is_made(shell, text, message):
    Path("p.toml").write_text(text, "utf-8")
    error = shell.refused("create s.db p.toml")
    assert error.startswith("Error: p.toml: ") and message in error
    assert [path.name for path in Path().iterdir()] == ["p.toml"]


def test_create_overwrites_nothing(simple):
    simple("ask s.db")
    assert "exists already" in simple.refused("create s.db p.toml")
    assert "Name the new study first" in simple.refused("create p.toml s.db")
    assert "q.toml: No such file" in simple.refused("create t.db q.toml")


def test_the_limits_count_nothing_within_text_or_a_comment():
    odd = "[{" * 20 + "a." * 20 + "1" * 400
    listed = f"'{odd}', \"\\\"{odd}\", '''\n'{odd}''', \"\"\"x\n{odd}\"\"\""
    problem = read_problem(f"# {odd}\n[variables]\nc = {{ choices = [{listed}] }}")
    assert problem["space"]["c"] == Choice([odd, f'"{odd}', f"'{odd}", f"x\n{odd}"])


def test_a_problem_is_written_with_a_line_for_each_variable():
    variables = {"a b": {"low": 0, "high": 1e-5}, "c": {"choices": [None, (1, "\x9b\u202e\n")]}}
    text = toml_text({"budget": 5, "variables": variables}, ("From\na study.",))
    assert text.splitlines() == [
        *("# From\\u000aa study.", "", "budget = 5", "", "[variables]"),
        '"a b" = { low = 0, high = 1e-05 }',
        'c     = { choices = [{}, [1, "\\u009b\\u202e\\n"]] }',
    ]


@pytest.mark.slow
def test_long_lists_and_tables_are_read_back():
    many = {f"x{at}": at / 7 for at in range(10_000)}
    problem = {"x0": many, "variables": {"c": {"choices": list(many), "when": {"a": list(many)}}}}
    assert tomllib.loads(toml_text(problem)) == problem


BAD = "caf\udce9"


@pytest.mark.parametrize(
    ("space", "keywords"),
    [
        ({"file": Choice([BAD, "b"])}, {}),
        ({"file": Choice([("a", (BAD,)), "b"])}, {}),
        ({"file": Choice(["a", "b"], descriptors={BAD: [1, 2]})}, {}),
        ({BAD: (0, 1)}, {}),
        ({"x": Real(0, 1, unit=BAD)}, {}),
        ({"x": (0, 1)}, {"objective": BAD}),
        ({"x": (0, 1)}, {"objectives": {"a": "min", BAD: "max"}}),
        ({"x": (0, 1)}, {"constraints": {BAD: (0, 1)}}),
    ],
    ids=lambda each: ascii(list(each)),
)
def test_a_study_refuses_text_that_no_file_can_hold(shell, space, keywords):
    Optimizer(space, **keywords).ask()
    with pytest.raises(InvalidValue, match="must be valid Unicode"):
        Optimizer(space, study="s.db", **keywords)
    assert not list(Path().iterdir())


def test_a_revision_refuses_such_text_and_the_writer_does_for_an_older_study(shell):
    optimizer = Optimizer({"file": Choice(["a", "b"])}, study="s.db")
    with optimizer, pytest.raises(InvalidValue, match="must be valid Unicode"):
        optimizer.revise({"file": Choice(["a", "b", BAD])})
    assert '["a", "b"]' in shell("problem s.db").stdout
    with pytest.raises(InvalidValue, match="not valid Unicode"):
        toml_text({"variables": {"file": {"choices": [BAD]}}})


def test_a_list_among_the_choices_is_a_tuple():
    problem = read_problem("x0 = { c = [64] }\n[variables]\nc = { choices = [[64], [64, 32]] }")
    assert problem == {"space": {"c": Choice([(64,), (64, 32)])}, "x0": {"c": (64,)}}


@pytest.mark.parametrize(("flag", "sign"), [("false", "≤"), ("true", "≥")])
def test_create_and_status_say_what_a_target_does(shell, flag, sign):
    Path("p.toml").write_text(f'objective = "pH"\ntarget = 7.4\nmaximize = {flag}\n{X}')
    said = shell("create s.db p.toml").stderr
    assert f"stops once pH {sign} 7.4" in said and "pH = 7.4 below a line [objectives]" in said
    assert f"stops once pH {sign} 7.4" in shell("status s.db").stdout
