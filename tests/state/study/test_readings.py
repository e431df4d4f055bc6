"""A `Reading` is checked in one place, and comes back from a study as it went in."""

import math

import numpy as np
import pytest

from asktell import InvalidType, Optimizer
from asktell.optimizer import session_of
from asktell.state.events import Told
from asktell.state.raw_reading import RawReading
from asktell.state.reading import Qualifier, Reading
from tests.kit import BOX


def recorded(opt, id):
    with session_of(opt)._journal.view() as ledger:
        return ledger.records.reading(id)


def test_named_outputs_are_checked_stored_and_amended(path):
    with Optimizer(BOX, seed=1, study=path) as opt:
        session, candidate = session_of(opt), opt.ask()
        with pytest.raises(InvalidType, match="The output 'cost' must be a single number"):
            session.tell(candidate, RawReading(1.0, outputs={"cost": "high"}))
        session.tell(candidate, RawReading(1.0, outputs={"cost": np.float32(3), "pH": math.nan}))
        session.amend(candidate, RawReading(1.0, outputs={"pH": 7}))
    with Optimizer.open(path) as opt:
        assert recorded(opt, 0) == Reading({"value": 1.0, "cost": 3.0, "pH": 7.0})


def test_a_reading_cannot_be_changed_through_what_was_read(path):
    with Optimizer(BOX, seed=1) as opt:
        opt.tell(opt.ask(), {"value": 1.0, "cost": 2.0}, info={"lot": [7]})
        with pytest.raises(AttributeError):
            recorded(opt, 0).reason = "changed"
        opt.evaluation(0).values.clear()
        opt.evaluation(0).info["lot"].clear()
        assert recorded(opt, 0) == Reading({"value": 1.0, "cost": 2.0}, info={"lot": [7]})


GOALS = [
    {},
    {"constraints": {"size": (None, 2), "value": (0, None)}},
    {"objectives": {"value": "min", "cost": "max"}, "constraints": {"cost": (1, None)}},
]


@pytest.mark.parametrize("goal", GOALS)
@pytest.mark.filterwarnings("ignore::asktell.AskTellWarning")
def test_every_reading_comes_back_from_a_study_as_it_was_recorded(path, goal):
    rng = np.random.default_rng(0)

    def some(*names):
        numbers = {name: rng.choice([None, 0.5, 3.0]) for name in names}
        return {name: each for name, each in numbers.items() if rng.random() < 0.7}

    with Optimizer(BOX, seed=1, study=path, **goal) as opt:
        for candidate in opt.ask(100):
            aims = {"value": rng.choice([math.nan, 1.0, 2.0]), "cost": rng.choice([math.nan, 2.0])}
            listed = None if goal or rng.random() < 0.5 else rng.choice([None, -1.0, 1.0], 2)
            opt.tell(candidate, aims | some("size", "pH"), constraints=listed)
            if rng.random() < 0.3:
                opt.amend(candidate, some("size", "mass"), info={"again": True})
        live = [(recorded(opt, id), opt.evaluation(id)) for id in range(100)]
    with Optimizer.open(path) as opt:
        assert [(recorded(opt, id), opt.evaluation(id)) for id in range(100)] == live


def test_an_error_or_a_limit_stays_with_its_number(path):
    values = {"value": 88.0, "impurity": 0.1, "purity": None}
    qualifiers = {"value": Qualifier(stderr=0.5), "impurity": Qualifier(kind="below")}
    with Optimizer(BOX, seed=1, study=path) as opt:
        journal, id = session_of(opt)._journal, opt.ask().id
        journal.run(journal.record, Told(id, Reading(values, qualifiers=qualifiers)))
    with Optimizer.open(path) as opt:
        assert recorded(opt, 0) == Reading(values, qualifiers=qualifiers)
        opt.amend(0, {"impurity": 0.3, "purity": 99})
        opt.revise(objective="yield")
    with Optimizer.open(path) as opt:
        values = {"yield": 88.0, "impurity": 0.3, "purity": 99.0}
        assert recorded(opt, 0) == Reading(values, qualifiers={"yield": Qualifier(stderr=0.5)})


def test_a_misspelt_keyword_is_a_type_error_with_a_hint():
    with pytest.raises(TypeError, match="Did you mean 'budget'"):
        Optimizer(BOX, budgett=None)
