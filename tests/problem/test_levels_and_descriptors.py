import json

import numpy as np
import pandas as pd
import pytest

from asktell import Choice, InvalidType, InvalidValue, Levels, Limit, Optimizer, Real
from asktell.problem.domain.encoding import Encoding
from asktell.problem.space import Space
from asktell.problem.variables import from_json

NAMES = ["a", "b", "c"]
ROWS = {"c": {"m": 9, "p": 1}, "a": {"m": 1, "p": 0}, "z": {"m": 4, "p": 4}, "b": {"m": 2, "p": 5}}
FRAME = pd.DataFrame(ROWS).T


def table_of(descriptors, names=NAMES):
    return Space({"v": Choice(names, descriptors=descriptors)}).variables["v"].descriptors


@pytest.mark.slow
@pytest.mark.parametrize("strategy", ["auto", "masotti"])
def test_levels_are_offered_exactly_and_within_limits(strategy):
    space = {"c": Levels([0.153, 0.057, 0.1]), "t": Levels([1, 2, 30, 100]), "u": Levels([0, 7, 8])}
    limits = [Limit({"t": 1, "u": 10}, high=101)]
    optimizer, seen = Optimizer(space, limits=limits, strategy=strategy, seed=1, budget=99), []
    while not optimizer.done:
        candidate = optimizer.ask()
        seen.append(tuple(candidate.params.values()))
        optimizer.tell(candidate, sum(seen[-1]))
    grid = [(c, t, u) for c in (0.057, 0.1, 0.153) for t in (1, 2, 30, 100) for u in (0, 7, 8)]
    assert sorted(seen) == [point for point in grid if point[1] + 10 * point[2] <= 101]
    assert {type(point[1]) for point in seen} == {int}


def test_a_number_between_levels_lies_between_their_centres():
    cube = Encoding(Space({"t": Levels([1, 2, 30, 100])}))
    located = cube.locate(np.array([[1.0], [16], [100], [170]]))
    assert located.ravel().tolist() == [0.125, 0.5, 0.875, 1.125]


@pytest.mark.parametrize("values", [[], [1, 1.0], ["a"], [1, float("nan")], 3, range(10**9)])
def test_bad_levels_are_refused_by_name(values):
    with pytest.raises((InvalidValue, InvalidType), match="'t'"):
        Space({"t": Levels(values)})


@pytest.mark.parametrize(
    "table",
    [
        ROWS,
        FRAME,
        FRAME.to_dict(),
        FRAME.reset_index(),
        FRAME.reset_index().iloc[[3, 1, 0]][["m", "index", "p"]],
        FRAME.reset_index().to_dict("list"),
        FRAME.reset_index().to_dict("records"),
        FRAME.assign(smiles=list("CNOS"), empty=np.nan).astype(str),
        {"a": [1, 0], "b": [2, 5], "c": [9, 1]},
        {"m": [1, 2, 9], "p": [0, 5, 1]},
        np.array([[1, 0], [2, 5], [9, 1]]),
    ],
)
def test_descriptors_are_read_in_every_usual_form(table):
    assert table_of(table).rows == ((1, 0), (2, 5), (9, 1))


def test_constant_and_redundant_descriptors_change_no_distance():
    messy = FRAME.assign(k=3.0, j=[1, 1 + 1e-13, 1, 1], twin=FRAME.m * 1e200, gap=[None, 2, 1, 2])
    clean, features = table_of(FRAME).features, table_of(messy).features
    assert np.allclose(clean @ clean.T, features @ features.T)
    assert np.isclose(((clean[:, None] - clean) ** 2).sum() / 6, 1)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (FRAME.drop("b"), "choice 'b' of 'v' has no descriptors"),
        (FRAME.rename({"b": "B"}), "Did you mean 'B'"),
        (ROWS | {"b": {"m": "n/a"}}, "choice 'b' of 'v' has no descriptors"),
        ({"smiles": ["C", "N", "O"], "m": [1, 2, 3]}, "choice 'a' of 'v' has no descriptors"),
        (pd.concat([FRAME, FRAME + 1]), "two different rows for 'c'"),
        (FRAME * 0, "the same for all"),
        ({"a": [1], "b": [1, 2], "c": [3, 4]}, "different lengths"),
        ({"m": range(10**9)}, "at most"),
        ("ligands.csv", "Read the file first"),
    ],
)
def test_bad_descriptors_name_the_cause(table, message):
    with pytest.raises((InvalidValue, InvalidType), match=message):
        table_of(table)


@pytest.mark.parametrize(
    "cell", ["17O", "1,5", "<5", "12 deg", "high", np.inf, "-inf", [1], 10**400]
)
def test_text_among_a_descriptors_numbers_is_refused(cell):
    rows = ROWS | {"b": {"m": cell, "p": 5}}
    for table in (
        rows,
        pd.DataFrame(rows, dtype=object).T,
        {"m": ["1", cell, "9"], "p": [0, 5, 1]},
    ):
        with pytest.raises(InvalidValue, match=r"'b' has .* for 'm', which is not a finite"):
            table_of(table)


@pytest.mark.parametrize("cell", [None, np.nan, pd.NA, "", " N/A ", "-", "nan", "<NA>"])
def test_a_gap_among_descriptors_is_no_mistake(cell):
    rows = ROWS | {"b": {"m": cell, "p": 5}, "z": {"m": "17O", "p": 4}}
    assert table_of(rows).rows == ((1, 0), (None, 5), (9, 1))


def test_a_column_of_codes_is_no_descriptor_though_one_is_a_number():
    assert table_of({"v": NAMES, "m": [1, 2, 9], "code": ["1", "2a", "2b"]}).columns == ("m",)


def test_variables_come_back_from_json():
    declared = {"v": Choice(NAMES, descriptors=FRAME, given=True), "t": Levels([1, 5]), "r": (0, 1)}
    variables = Space(declared).variables
    stored = json.loads(json.dumps({k: v.to_json() for k, v in variables.items()}))
    assert Space({k: from_json(v) for k, v in stored.items()}).variables == variables


def test_a_subclass_with_arguments_of_its_own_is_taken_as_its_kind():
    class Share(Real):
        def __init__(self):
            super().__init__(0, 1, unit="%")

    assert Space({"a": Share()}).with_bounds("a", 0, 2).variables == {"a": Real(0, 2, unit="%")}


def test_pinned_axes_say_what_they_are():
    space = Space({"v": Choice(NAMES, descriptors=ROWS), "r": (0, 1), "h": Real(20, 80)})
    cube = Encoding(space, pins={"v": 2, "h": 50})
    assert [axis[:2] for axis in cube.pinned] == [(3, 2), (0, 0)]
    assert cube.pinned[0].descriptors is Encoding(space).descriptors[0]
    assert cube.nearest(np.array([0.5]))[1].tolist() == [2, 0.5, 50]
