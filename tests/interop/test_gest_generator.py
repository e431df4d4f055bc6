import copy
import math
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import gest_api
import numpy as np
import pandas as pd
import pytest
from gest_api.vocs import VOCS, ContextualVariable, ContinuousVariable

import asktell.interop
from asktell import AskTellError, Choice, MissingExtra, Optimizer
from asktell.interop import GestGenerator
from asktell.optimizer import session_of
from asktell.problem.variables import Levels


def vocs(**changes):
    plain = {"variables": {"x": [-2, 2], "y": [-2, 2]}, "objectives": {"f": "MINIMIZE"}}
    return VOCS(**plain | changes)


@pytest.mark.slow
def test_a_whole_run_with_every_part_of_a_vocs():
    generator = GestGenerator(
        vocs(
            variables={
                "x": [-2, 2],
                "n": {2, 4, 6},
                "gas": {"Ar", "He"},
                "k": ContinuousVariable(domain=[0, 3], dtype=int),
            },
            objectives={"f": "MAXIMIZE"},
            constraints={"c": ["LESS_THAN", 0.5], "d": ["BOUNDS", -1, 9]},
            constants={"alpha": 0.55},
            observables={"o", "image"},
        ),
        budget=160,
        seed=1,
        batch_size=4,
    )
    assert isinstance(generator, gest_api.Generator)
    while points := generator.suggest():
        for point in points:
            assert set(point) == {"x", "n", "gas", "k", "alpha", "_id"}
            assert (point["n"] in (2, 4, 6), type(point["k"]), point["alpha"]) == (True, int, 0.55)
            point["f"] = -((point["x"] - 1) ** 2) - abs(point["n"] - 4) - (point["gas"] == "Ar")
            point |= {"c": point["x"], "d": point["k"], "o": 7, "image": object()}
        generator.ingest(points[::-1])
    generator.finalize()
    result = generator.optimizer.result()
    assert (result.nfev, result.params["n"], result.params["gas"]) == (160, 4, "He")
    assert 0.2 < result.params["x"] < 0.5
    assert result.history[0].info == {"o": 7}


@pytest.mark.parametrize("rule", [["LESS_THAN", 0], ["GREATER_THAN", 0], ["BOUNDS", 0, 1]])
def test_feasible_means_what_the_standard_says(rule):
    generator = GestGenerator(vocs(constraints={"c": rule}))
    generator.ingest([{"x": c, "y": 0, "f": 1, "c": c} for c in (-1, 0, 1, 2)])
    expected = [generator.vocs.constraints["c"].check(c) for c in (-1, 0, 1, 2)]
    assert [each.feasible for each in generator.optimizer.result().history] == expected


def test_it_suggests_exactly_as_many_as_asked_or_loses_none():
    generator = GestGenerator(vocs(), budget=5)
    assert len(generator.suggest(3)) == 3
    with pytest.raises(ValueError, match="Only 2 of 3"):
        generator.suggest(3)
    assert [point["_id"] for point in generator.suggest(2)] == [3, 4]


def test_results_from_a_table_with_and_without_ids():
    generator = GestGenerator(vocs(), budget=10)
    kept, failed, nameless = generator.suggest(3)
    del nameless["_id"]
    rows = [kept | {"f": 1, "x": 0.123}, failed, nameless | {"f": 3}, {"x": 2, "y": 2, "f": 4}]
    copy.deepcopy(generator).ingest(pd.DataFrame(rows).to_dict(orient="records"))
    result = generator.optimizer.result()
    assert [each.value for each in result.history] == [1, None, 3, 4]
    assert (result.nfev, result.params["x"], generator.optimizer.pending) == (3, 0.123, [])


def test_an_error_as_xopt_reports_it_is_a_failure():
    generator = GestGenerator(vocs())
    generator.ingest([generator.suggest(1)[0] | {"xopt_error": True}])
    assert generator.optimizer.status()["failed"] == 1


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        ({"_id": 99, "f": 1}, "no candidate with the id 99"),
        ({"_id": 2}, "no 'f'"),
        ({"_id": 2, "f": "high"}, "single number"),
        ({"_id": 1, "f": 5}, "Two of the results"),
        ({"_id": 0, "f": 5}, "already has the value"),
        ({"x": 0, "f": 1}, "no setting for 'y'"),
        ("f", "list of dicts"),
    ],
)
def test_one_bad_result_refuses_them_all(bad, words):
    generator = GestGenerator(vocs())
    first, second, _ = generator.suggest(3)
    generator.ingest([first | {"f": 0}])
    with pytest.raises(AskTellError, match=words):
        generator.ingest([second | {"f": 1}, bad])
    assert len(generator.optimizer.pending) == 2


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"objectives": {}}, "at least one objective"),
        ({"objectives": dict.fromkeys("abcdefg", "MINIMIZE")}, "1 to 6 objectives"),
        ({"objectives": {"f": "EXPLORE"}}, "at least one objective"),
        ({"variables": {"x": "CONTEXTUAL"}}, "'x' a finite domain"),
        ({"variables": {"x": ContinuousVariable(domain=[0, 1], dtype=(float, 3))}}, "search 'x'"),
        ({"variables": {"x": [0, math.inf]}}, "finite"),
    ],
)
def test_a_vocs_that_does_not_fit_is_a_value_error(changes, words):
    with pytest.raises(ValueError, match=words):
        GestGenerator(vocs(**changes))


def test_defaults_come_first_and_a_study_resumes(tmp_path):
    problem = vocs(variables={"x": ContinuousVariable(domain=[0, 1], default_value=0.123)})
    generator = GestGenerator(problem, study=tmp_path / "run.db")
    [point] = generator.suggest(1)
    generator.finalize()
    resumed = GestGenerator(problem, study=tmp_path / "run.db")
    resumed.ingest([point | {"f": 2}])
    resumed.finalize()
    assert resumed.optimizer.best.params == {"x": 0.123}


ENSEMBLE = """
from gest_api.vocs import VOCS
from libensemble import Ensemble
from libensemble.alloc_funcs.start_only_persistent import only_persistent_gens
from libensemble.specs import AllocSpecs, ExitCriteria, GenSpecs, LibeSpecs, SimSpecs
from asktell.interop import GestGenerator

vocs = VOCS(variables={"x": [-2, 2], "y": [-2, 2]}, objectives={"f": "MINIMIZE"})
generator = GestGenerator(vocs, seed=1, batch_size=2)
ensemble = Ensemble(
    libE_specs=LibeSpecs(comms="threads", nworkers=3),
    gen_specs=GenSpecs(generator=generator, vocs=vocs, batch_size=2),
    sim_specs=SimSpecs(simulator=lambda point, **_: {"f": point["x"] ** 2}, vocs=vocs),
    alloc_specs=AllocSpecs(alloc_f=only_persistent_gens),
    exit_criteria=ExitCriteria(sim_max=20),
)
table, _, flag = ensemble.run()
result = generator.optimizer.result()
assert flag == 0 and result.nfev >= 18, (flag, result)
assert all(each.value == each.params["x"] ** 2 and each.stage != "added" for each in result.history)
"""


@pytest.mark.slow
def test_libensemble_drives_it(tmp_path):
    # In a process of its own, since libEnsemble takes over logging and writes files where it runs.
    ended = subprocess.run([sys.executable, "-c", ENSEMBLE], cwd=tmp_path, capture_output=True)
    assert ended.returncode == 0, ended.stderr.decode()


@pytest.mark.parametrize(
    ("name", "package", "extra"),
    [
        ("GestGenerator", "gest_api", "gest"),
        ("OptunaSampler", "optuna", "optuna"),
    ],
)
def test_each_adapter_needs_its_own_extra_and_no_other(name, package, extra, monkeypatch):
    getattr(asktell.interop, name)
    others = {"gest_api", "optuna"} - {package}
    for loaded in list(sys.modules):
        if loaded.partition(".")[0] in others:
            monkeypatch.setitem(sys.modules, loaded, None)
        elif loaded.startswith("asktell.interop."):
            monkeypatch.delitem(sys.modules, loaded)
    assert getattr(asktell.interop, name).__name__ == name
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(MissingExtra, match=rf"{name} needs .*asktell\[{extra}\]"):
        getattr(asktell.interop, name)


def test_a_table_from_another_run_is_added_and_one_from_this_run_is_known():
    earlier = GestGenerator(vocs(), seed=1)
    table = pd.DataFrame([point | {"f": point["x"]} for point in earlier.generate(3)])
    for _ in range(2):
        earlier.add_data(table)
    assert (earlier.optimizer.status()["completed"], earlier.optimizer.pending) == (3, [])

    later = GestGenerator(vocs(), x0={"x": 0.123, "y": 0.456}, seed=2)
    later.generate(1)
    later.add_data(table)
    assert (later.optimizer.status()["added"], len(later.optimizer.pending)) == (3, 1)


@pytest.mark.parametrize("kind", ["Xopt", "AsynchronousXopt"])
def test_xopt_drives_it(kind):
    xopt = pytest.importorskip("xopt")  # It needs PyTorch, which the dev extra leaves out.
    generator = GestGenerator(vocs(variables={"x": [-2, 2], "y": {0, 1, 5}}), seed=1)
    with ThreadPoolExecutor(2) as threads:
        evaluator = xopt.Evaluator(
            function=lambda p: {"f": (p["x"] - 1) ** 2 + p["y"]}, executor=threads, max_workers=2
        )
        data = pd.DataFrame({"x": [0.0], "y": [5], "f": [6.0]})
        run = getattr(xopt, kind)(generator=generator, evaluator=evaluator, data=data)
        while len(run.data) < 30:
            run.step()
    result = generator.optimizer.result()
    assert [each.stage for each in result.history].count("added") == 1
    assert result.nfev == len(run.data) - 1
    assert result.fun == run.data["f"].min() < 0.1


def test_several_objectives_each_in_its_direction():
    generator = GestGenerator(vocs(objectives={"f": "MINIMIZE", "g": "MAXIMIZE"}), seed=1)
    points = generator.suggest(4)
    with pytest.raises(ValueError, match="no 'g'"):
        generator.ingest([points[0] | {"f": 1}])
    values = [(1, 1), (2, 3), (2, 0), (0, None)]
    generator.ingest([p | {"f": f, "g": g} for p, (f, g) in zip(points, values, strict=True)])
    result = generator.optimizer.result()
    assert [each.values for each in result.front] == [{"f": 1, "g": 1}, {"f": 2, "g": 3}]
    assert result.history[3].status == "failed"


def test_uneven_numbers_are_levels_unless_the_study_holds_them_as_a_choice(tmp_path):
    problem, sizes = vocs(variables={"n": {50, 1, 2}}), [1, 2, 50]
    Optimizer({"n": Choice(sizes)}, objective="f", study=tmp_path / "old.db").close()
    for name, kind in [("new.db", Levels), ("new.db", Levels), ("old.db", Choice)]:
        generator = GestGenerator(problem, study=tmp_path / name)
        assert isinstance(session_of(generator.optimizer).space.variables["n"], kind)
        assert generator.suggest(1)[0]["n"] in sizes
        generator.finalize()


def test_a_contextual_variable_comes_with_the_result():
    context = ContextualVariable(domain=[0, 100])
    generator = GestGenerator(vocs(variables={"x": [-2, 2], "humidity": context}), seed=1)
    first, second = generator.suggest(2)
    assert set(first) == {"x", "_id"}
    generator.ingest([first | {"f": 1, "humidity": 30}, {"x": second["x"], "f": 2, "humidity": 70}])
    history = generator.optimizer.result().history
    assert [(each.id, each.params["humidity"]) for each in history] == [(0, 30), (1, 70)]


def test_an_infinite_domain_and_a_run_that_ends_by_itself():
    count = ContinuousVariable(domain=[0.5, math.inf], dtype="int", default_value=2)
    keywords = {"max_step": 3, "patience": 15, "seed": 1}
    generator = GestGenerator(vocs(variables={"n": count}), strategy="masotti", **keywords)
    while points := generator.suggest():
        generator.ingest([point | {"f": abs(point["n"] - 9)} for point in points])
    result = generator.optimizer.result()
    settings = [each.params["n"] for each in result.history]
    assert generator.optimizer.done and result.params == {"n": 9}
    assert max(abs(a - b) for a, b in pairwise(settings)) <= 3


def searched(values, **keywords):
    generator = GestGenerator(vocs(variables={"n": set(values)}), **keywords)
    generator.finalize()
    return session_of(generator.optimizer).space.variables["n"]


@pytest.mark.parametrize("kind", [*np.typecodes["AllInteger"], *np.typecodes["Float"]])
@pytest.mark.parametrize("numbers", [[2, 6, 10, 14], [1, 2, 10, 100]])
def test_numpy_numbers_are_levels_as_pythons_are(kind, numbers):
    plain = [float(each) for each in numbers] if kind in np.typecodes["Float"] else numbers
    array = np.array(numbers, dtype=kind)
    assert not isinstance(searched(plain), Choice)
    assert searched(array) == searched([*array[:2], *plain[2:]]) == searched(plain)


def test_other_numpy_scalars_are_choices_as_pythons_are():
    assert searched([np.str_("He"), "Ar", np.True_]) == searched(["He", "Ar", True])


def test_a_study_that_holds_numpy_numbers_as_a_choice_goes_on(tmp_path):
    as_text_sorts = Choice((1, 10, 11, *range(2, 10)))
    Optimizer({"n": as_text_sorts}, objective="f", study=tmp_path / "old.db").close()
    assert searched(np.arange(1, 12), study=tmp_path / "old.db").listed == as_text_sorts.listed


def test_results_in_single_precision():
    levels = set(np.float32([0.1, 0.2, 0.7]))
    problem = vocs(variables={"x": [-2, 2], "y": levels}, observables={"o", "p"})
    generator = GestGenerator(problem, seed=np.uint8(1), budget=np.int16(9))
    for point in generator.suggest(np.int8(4)):
        assert point["y"] in levels
        read = {name: np.float32(each) for name, each in (point | {"_id": math.nan}).items()}
        generator.ingest([read | {"f": np.float16(2), "o": np.int8(7), "p": np.True_}])
    result = generator.optimizer.result()
    assert (result.nfev, generator.optimizer.pending) == (4, [])
    assert result.history[3].info == {"o": 7, "p": True}


def test_a_script_that_is_run_again_adds_its_table_once(tmp_path):
    table = pd.DataFrame({"x": [1 / 3, 1 / 3, 1], "y": [0, 0, 1], "f": [2 / 3, 2 / 3, None]})
    longer = pd.concat([table.round(12), table[:1]])
    for data, count in [(table, 3), (table, 3), (longer, 4)]:
        generator = GestGenerator(vocs(), study=tmp_path / "run.db")
        generator.add_data(data)
        assert generator.optimizer.status()["added"] == count
        generator.finalize()


@pytest.mark.slow
@pytest.mark.parametrize("keeps_id", [True, False])
def test_scenarios_a_price_and_specifications_alone(keeps_id):
    specified = vocs(objectives={}, constraints={"c": ["LESS_THAN", 9]})
    corners = [{"load": 1}, {"load": 2}]
    generator = GestGenerator(specified, scenarios=corners, budget_in="cost", budget=21.5, seed=1)
    while points := generator.suggest():
        for point in points if not keeps_id else ():
            del point["_id"]
        generator.ingest([p | {"c": p["x"] + p["load"], "cost": 2} for p in points])
    result = generator.optimizer.result()
    assert generator.optimizer.done and result.spent == 2 * len(result.history) > 15
    best = generator.optimizer.best
    assert best.constraints == {"c": best.params["x"] + 2}


def test_steps_and_a_scenario_that_is_also_a_constant_are_refused():
    with pytest.raises(ValueError, match="leave steps out"):
        GestGenerator(vocs(), steps=9)
    with pytest.raises(ValueError, match="scenarios set 'load'"):
        GestGenerator(vocs(constants={"load": 1}), scenarios=[{"load": 1}, {"load": 2}])
