"""The first write makes a study of format 1 or 2 one of format 3, whole or not at all."""

import json
import os

import pytest

from asktell import Optimizer
from asktell.state.study.database import Database
from asktell.state.study.folders import NETWORK_SWITCH
from tests.kit import files, sql
from tests.state.study.released import STUDIES, check

NAMED = {study.name: study for study in STUDIES if study.format < 3}
EACH_STUDY = pytest.mark.parametrize("study", NAMED.values(), ids=NAMED)
KILLED = 9

pytestmark = pytest.mark.filterwarnings("ignore:The search does not repeat")


def version(path):
    return sql(path, "PRAGMA user_version")[0][0]


def unrevised_rows(path):
    return sql(path, "SELECT * FROM events WHERE kind != 'Revised'")


def write(path):
    with Optimizer.open(path) as opt:
        opt.extend(1)


def take_back_the_write(path):
    """What is left is the migration alone."""
    assert sql(path, "SELECT kind FROM events ORDER BY number DESC LIMIT 1") == [("Extended",)]
    sql(path, "DELETE FROM events WHERE number = (SELECT max(number) FROM events)")


@pytest.mark.slow
@EACH_STUDY
def test_a_migrated_study_says_what_its_release_said(study, path):
    rows = unrevised_rows(study.copy_to(path))
    write(path)
    take_back_the_write(path)
    assert (version(path), unrevised_rows(path)) == (3, rows)
    check(study, path)

    with Optimizer([(0, 1)], study=(new := path.with_name("new.db"))):
        pass
    stored, fresh = (json.loads(sql(p, "SELECT json FROM settings")[0][0]) for p in (path, new))
    assert {"objectives", "patience", "pool"} <= stored.keys() <= fresh.keys()
    for (data,) in sql(path, "SELECT data FROM events WHERE kind = 'Revised'"):
        assert "removed" not in (fields := json.loads(data))
        assert fields["changed"].keys() <= fresh.keys()
    tables = "SELECT name FROM sqlite_master ORDER BY name"
    assert sql(path, tables) == sql(new, tables)


@pytest.mark.parametrize("name", ["format-1", "format-2-revised"])
def test_calls_that_record_nothing_migrate_nothing(name, path):
    before = files(NAMED[name].copy_to(path).parent)
    with Optimizer.open(path) as opt:
        opt.revise(patience=77, preview=True)
        with opt.transaction():
            opt.status()
        with pytest.raises(ZeroDivisionError), opt.transaction():
            opt.extend(1)
            raise ZeroDivisionError
    assert files(path.parent) == before


def test_a_reader_follows_a_study_that_another_migrates(path):
    study = NAMED["format-2-revised"]
    with Optimizer.open(study.copy_to(path)) as reader, Optimizer.open(path) as writer:
        writer.revise(patience=77)
        assert reader.revise(patience=77) == []
        reader.extend(1)
        assert reader.status() == writer.status()
    with Optimizer.open(path) as opt:
        assert opt.revise(patience=77) == []


def test_a_revision_by_a_release_that_had_it_open_meanwhile_is_understood(path):
    study = NAMED["format-2-revised"]
    revisions = sql(study.copy_to(path), "SELECT data, number FROM events WHERE kind = 'Revised'")
    write(path)
    take_back_the_write(path)
    sql(path, "UPDATE events SET data = ? WHERE number = ?", *revisions[-1])
    check(study, path)


def die_in_the_first_write(pipe, path, statements):
    """It dies once its transaction has run `statements` statements."""
    opt, run, seen = Optimizer.open(path), Database.run, []

    def counted(db, statement, *values):
        if statement == "BEGIN IMMEDIATE":
            run(db, "PRAGMA cache_size = 1")  # So that changed pages reach the disk early.
        rows = run(db, statement, *values)
        if seen or statement == "BEGIN IMMEDIATE":
            seen.append(statement)
        if len(seen) > statements or statement == "COMMIT":
            pipe.send(seen)
            os._exit(KILLED)
        return rows

    Database.run = counted
    opt.extend(1)


def killed(start, path, statements):
    process, pipe = start(die_in_the_first_write, path, statements)
    seen = pipe.recv()
    process.join()
    assert process.exitcode == KILLED
    return seen


@pytest.mark.slow
@pytest.mark.parametrize("network", ["0", "1"])
@pytest.mark.parametrize("name", ["format-1", "format-2-objectives"])
def test_a_kill_at_any_statement_leaves_the_study_whole(
    name, network, tmp_path, start, monkeypatch
):
    monkeypatch.setenv(NETWORK_SWITCH, network)
    study = NAMED[name]
    statements = killed(start, path := study.copy_to(tmp_path / "whole.db"), 1000)
    assert version(path) == 3
    take_back_the_write(path)
    check(study, path)
    changing = [at for at, each in enumerate(statements) if each.startswith(("UP", "CR", "IN"))]
    assert len(changing) >= 3
    for count in range(changing[0], len(statements) - 1):
        killed(start, path := study.copy_to(tmp_path / f"{count}.db"), count)
        check(study, path)
        assert version(path) == study.format
        write(path)
        assert version(path) == 3


@pytest.mark.slow
@EACH_STUDY
def test_every_study_goes_on_after_a_kill_in_its_migration(study, path, start):
    statements = killed(start, study.copy_to(path.with_name("whole.db")), 1000)
    killed(start, study.copy_to(path), statements.index("PRAGMA user_version = 3"))
    check(study, path)
    with study.open(path) as opt:
        if study.revive:
            study.revive(opt)
        opt.extend(1)
        study.tell(opt, candidate := opt.ask())
    with Optimizer.open(path) as opt:
        assert (version(path), opt.evaluation(candidate.id).status) == (3, "completed")
