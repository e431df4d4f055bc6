"""What today's code writes. test_released.py has what earlier releases wrote."""

import pytest

from asktell import Optimizer
from asktell.state import events
from tests.data.writers_1 import write_every_kind
from tests.data.writers_2 import write_campaign
from tests.kit import sql

SINCE_FORMAT_2 = {"Pinned", "Revised"}
SINCE_FORMAT_3 = {"Restored", "PositionSet"}
WITH_STEPS = {"Reported"}
FROM_PEOPLE = {"Filled", "Ranked"}


def kinds(path):
    return {kind for (kind,) in sql(path, "SELECT DISTINCT kind FROM events")}


@pytest.mark.filterwarnings("ignore:The search does not repeat")
def test_this_release_writes_every_kind_of_event(path):
    write_every_kind(path)
    known = {
        name
        for name, kind in vars(events).items()
        if isinstance(kind, type) and issubclass(kind, events.Event)
    }
    later = *SINCE_FORMAT_2, *SINCE_FORMAT_3, *WITH_STEPS, *FROM_PEOPLE
    assert kinds(path) == known - {"Event", "Entry", *later}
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
