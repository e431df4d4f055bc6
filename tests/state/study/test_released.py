"""Every study that a release has written opens whole, is left alone by readers, and goes on."""

import pytest

from asktell import Optimizer
from asktell.optimizer import session_of
from tests.kit import files, sql
from tests.state.study.released import DATA, STUDIES, check, check_pending

NAMED = {study.name: study for study in STUDIES}
EACH_STUDY = pytest.mark.parametrize("study", STUDIES, ids=NAMED)
# A script that is run again hears of it if the variables are no longer its own.
NEW_VARIABLES = {
    *("format-2", "format-2-promoted", "format-2-revised"),
    *("format-3-readings", "format-3-upgraded"),
}

# Whether today's search repeats the file's points is no part of the format.
pytestmark = pytest.mark.filterwarnings("ignore:The search does not repeat")


def contents(path):
    statements = "PRAGMA user_version", "SELECT * FROM settings", "SELECT * FROM events"
    return [sql(path, each) for each in statements]


def finish(study, opt):
    while candidates := opt.ask(50):
        for candidate in candidates:
            study.tell(opt, candidate)


def test_every_study_is_listed():
    assert {file.stem for file in DATA.glob("*.db")} == NAMED.keys()


@pytest.mark.parametrize(("name", "count"), [("format-1", 19), ("format-2", 8)])
def test_the_studies_have_every_kind_of_event(path, name, count):
    kinds = sql(NAMED[name].copy_to(path), "SELECT DISTINCT kind FROM events")
    assert len(kinds) == count
    assert ({("Pinned",), ("Revised",)} <= {*kinds}) == (name == "format-2")


@pytest.mark.slow
@EACH_STUDY
def test_it_opens_whole_and_reading_changes_nothing(study, path):
    before = files(study.copy_to(path).parent)
    check(study, path)
    if "run.db-wal" in before:  # A reader folds it in.
        assert contents(path) == contents(study.copy_to(path.with_name("killed.db")))
    else:
        assert files(path.parent) == before
    assert sql(path, "PRAGMA user_version") == [(study.format,)]


@pytest.mark.slow
@EACH_STUDY
def test_it_goes_on(study, path):
    with study.open(study.copy_to(path)) as opt:
        earlier = list(opt.result().history)
        check_pending(study, opt)
        if study.revive:
            assert opt.done
            study.revive(opt)
        candidate = opt.ask()
        study.tell(opt, candidate)
        history, status = list(opt.result().history), opt.status()
    assert (history[-1].id, history[-1].status) == (candidate.id, "completed")
    assert candidate.id >= len(study.part("evaluations"))
    assert [each for each in earlier if each not in history] == []
    with Optimizer.open(path) as opt:
        assert list(opt.result().history) == history
        assert (opt.pending, opt.status()["spent"]) == ([], status["spent"])


@pytest.mark.slow
@EACH_STUDY
def test_the_script_that_created_it_goes_on(study, path, recwarn):
    budget = study.part("status")["budget"]
    with study.run_script(study.copy_to(path)) as opt:
        notices = [each for each in recwarn if "has been revised" in str(each.message)]
        assert len(notices) == (study.name in NEW_VARIABLES)
        earlier = list(opt.result().history)
        check_pending(study, opt)
        if study.revive:
            assert opt.done
        elif budget:
            finish(study, opt)
            assert opt.done
            if not study.part("problem").keys() & {"steps", "budget_in", "scenarios"}:
                assert opt.result().nfev == budget
    with Optimizer.open(path) as opt:
        assert [opt.evaluation(each.id) for each in earlier] == earlier


def test_a_key_and_an_amendment_still_count(path):
    study = NAMED["format-1"]
    with study.run_script(study.copy_to(path)) as opt:
        assert opt.add([30, 0.02, 3, 1], 5.0, key="notebook 7") == 4
        check_pending(study, opt)
        finish(study, opt)
        assert (opt.best.id, opt.best.value) == (10, 7.0)


@pytest.mark.parametrize(
    ("name", "worker", "token", "id"),
    [
        ("format-1", "rig", "open lease", 67),
        ("format-1-leases", "rig 1", "token 1", 13),
        ("format-1-leases", "rig 2", "token 2", 14),
    ],
)
def test_a_lease_stays_with_its_token(path, name, worker, token, id):
    with Optimizer.open(NAMED[name].copy_to(path)) as opt:
        assert session_of(opt).lease(worker, token).id == id


def test_an_earlier_loss_counts_towards_giving_up(path):
    with Optimizer.open(NAMED["format-1-leases"].copy_to(path)) as opt:
        for _ in range(2):
            session_of(opt).lose(opt.ask().id)
        assert opt.evaluation(12).status == "failed"
