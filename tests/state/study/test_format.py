"""What today's code writes, and that the studies in tests/data have some of all it can write.

What a later release adds needs a further study there. test_released.py opens them.
"""

import json
from dataclasses import fields

import pytest

from asktell import Optimizer
from asktell.problem import variables
from asktell.state import events, reading
from asktell.state.study.layout import FORMAT
from tests.data.writers_1 import write_every_kind
from tests.data.writers_2 import write_campaign
from tests.kit import sql
from tests.state.study.released import STUDIES

SINCE_FORMAT_2 = {"Pinned", "Revised"}
SINCE_FORMAT_3 = {"Restored", "PositionSet"}
WITH_STEPS = {"Reported"}
FROM_PEOPLE = {"Filled", "Ranked"}
KINDS = {
    name: kind
    for name, kind in vars(events).items()
    if isinstance(kind, type) and issubclass(kind, events.Event) and name not in ("Event", "Entry")
}


def kinds(path):
    return {kind for (kind,) in sql(path, "SELECT DISTINCT kind FROM events")}


@pytest.mark.filterwarnings("ignore:The search does not repeat")
def test_this_release_writes_every_kind_of_event(path):
    write_every_kind(path)
    later = *SINCE_FORMAT_2, *SINCE_FORMAT_3, *WITH_STEPS, *FROM_PEOPLE
    assert kinds(path) == KINDS.keys() - later
    assert sql(path, "PRAGMA user_version") == [(3,)]


def test_this_release_writes_every_new_kind_of_event(path):
    write_campaign(path)
    assert kinds(path) >= SINCE_FORMAT_2


def test_this_release_writes_the_events_of_format_3(path):
    with Optimizer([(0, 9)], x0=[1], max_step=1, study=path) as opt:
        opt.cancel(opt.ask())
        opt.restore(0)
        opt.set_position([1.5])
    assert kinds(path) >= SINCE_FORMAT_3


def test_only_the_reports_at_a_rung_are_events(path):
    with Optimizer([(0, 9)], steps=9, study=path) as opt:
        candidate = opt.ask()
        assert all(opt.report(candidate, 1 / step, step=step) for step in range(1, 9))
    assert kinds(path) >= WITH_STEPS
    assert sql(path, "SELECT count(*) FROM events WHERE kind = 'Reported'") == [(2,)]
    assert sql(path, "SELECT step, value FROM reports") == [(n, 1 / n) for n in range(1, 9)]


@pytest.fixture(scope="module")
def kept(tmp_path_factory):
    """`kept(query)` has its rows from all the studies of the present format."""
    folder = tmp_path_factory.mktemp("kept")
    paths = [each.copy_to(folder / each.name) for each in STUDIES if each.format == FORMAT]
    return lambda query: [row for path in paths for row in sql(path, query)]


@pytest.fixture(scope="module")
def kept_events(kept):
    return [
        (kind, json.loads(data or "{}")) for kind, data in kept("SELECT kind, data FROM events")
    ]


@pytest.fixture(scope="module")
def kept_settings(kept, kept_events):
    first = [json.loads(text) for (text,) in kept("SELECT json FROM settings")]
    return first + [data["changed"] for kind, data in kept_events if kind == "Revised"]


def test_every_kind_of_event_is_kept(kept_events):
    assert {kind for kind, _ in kept_events} == KINDS.keys()


def test_every_field_of_an_event_or_a_reading_is_kept(kept_events):
    def family(kind):
        return "Entry" if issubclass(KINDS[kind], events.Entry) else kind

    known = {(family(name), each.name) for name, kind in KINDS.items() for each in fields(kind)}
    known |= {("Entry", name) for name in reading.Reading._fields if name != "values"}
    found = {(family(kind), name) for kind, data in kept_events for name in data}
    assert {each for each in known - found if each[1] not in ("id", "x", "reading")} == set()


def test_every_kind_of_reading_is_kept(kept_events):
    found = {each[2] for _, data in kept_events for each in data.get("qualifiers", ())}
    assert found == reading._KINDS.keys()


def test_every_setting_is_kept_with_another_value_than_its_default(kept_settings, path):
    Optimizer({"x": (0, 1)}, study=path).close()
    usual = json.loads(sql(path, "SELECT json FROM settings")[0][0])
    unusual = {name for each in kept_settings for name in each if each[name] != usual[name]}
    assert unusual == usual.keys()


def test_every_kind_and_trait_of_a_variable_is_kept(kept_settings):
    found = [spec for each in kept_settings for spec in each.get("space", ())]
    assert {spec["kind"] for spec in found} == variables._KINDS.keys()
    traits = {each.name for kind in variables._KINDS.values() for each in fields(kind)}
    assert traits - {name for spec in found for name in spec if spec[name]} == set()


def test_every_table_is_kept(kept, path):
    Optimizer([(0, 1)], steps=9, study=path).close()
    assert {*kept("SELECT name FROM sqlite_master")} == {
        *sql(path, "SELECT name FROM sqlite_master")
    }
