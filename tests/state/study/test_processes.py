import os
import random
import signal
import sqlite3
import time
from contextlib import closing, suppress

import pytest

from asktell import Optimizer, StudyError, StudyLocked
from asktell.optimizer import session_of
from asktell.state.study import folders, lock
from tests.kit import BOX, STRATEGIES, bowl, facts, sql, step

pytestmark = pytest.mark.filterwarnings("error::asktell.AskTellWarning")
# On Windows each process pays for its own imports.
MANY = 5 if os.name == "nt" else 20


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(lock, "GRACE_SECONDS", 0.05)


def names(path):
    return sorted(each.name for each in path.parent.iterdir())


def kill(process):
    process.kill()
    process.join()


def the_script(pipe, path, options, stall_at=None):
    """Acknowledges each result once `tell` has returned."""
    with Optimizer(BOX, study=path, **options) as opt:
        for candidate in opt:
            if candidate.id == stall_at:
                pipe.send("evaluating")
                pipe.recv()
            opt.tell(candidate, bowl(candidate.x))
            pipe.send(candidate.id)


def report_for_ever(pipe, path):
    """Acknowledges each report once it has returned. The first run leads, so it never stops."""
    with Optimizer(BOX, study=path, steps=10**6) as opt:
        candidate = opt.ask()
        for number in range(1, 10**6):
            assert opt.report(candidate, 1 / number, step=number)
            pipe.send(number)


def test_a_kill_among_the_reports_loses_none_that_had_returned(path, start):
    process, pipe = start(report_for_ever, path)
    returned = [pipe.recv() for _ in range(50)]
    kill(process)
    with suppress(EOFError, OSError):
        while True:
            returned.append(pipe.recv())
    assert process.exitcode < 0
    with Optimizer.open(path) as opt:
        last = opt.ask().id, sql(path, "SELECT max(step) FROM reports")[0][0]
        # One more may have been stored, and not yet acknowledged.
        assert last in [(0, returned[-1]), (0, returned[-1] + 1)]
        opt.tell(0, 0)
        assert opt.result().curves[0][: len(returned)] == [(n, 1 / n) for n in returned]


@pytest.mark.slow
@STRATEGIES
def test_a_kill_within_an_evaluation_changes_nothing(path, start, strategy):
    options = {"budget": 55, "seed": 1, "strategy": strategy}
    process, pipe = start(the_script, path, options, 37)
    assert len(list(iter(pipe.recv, "evaluating"))) == 37
    kill(process)
    with Optimizer(BOX, study=path, **options) as opt:
        assert opt.result().nfev == 37
        assert facts(step(opt)) == facts(step(Optimizer(BOX, **options)))
    assert names(path) == ["run.db"]


@pytest.mark.slow
@pytest.mark.parametrize(("strategy", "network"), [("auto", "0"), ("masotti", "0"), ("auto", "1")])
def test_kills_at_random_moments_lose_nothing(path, start, monkeypatch, strategy, network):
    options = {"budget": 10**6, "seed": 1, "strategy": strategy}
    monkeypatch.setenv(folders.NETWORK_SWITCH, network)
    Optimizer(BOX, study=path, **options).close()
    luck, acknowledged = random.Random(0), []
    for _ in range(MANY):
        process, pipe = start(the_script, path, options)
        if luck.random() < 0.8:  # Otherwise it dies while it opens, recovers or replays.
            acknowledged.append(pipe.recv())
        time.sleep(luck.uniform(0, 0.006))
        kill(process)
        with suppress(EOFError, ConnectionError):
            while pipe.poll():
                acknowledged.append(pipe.recv())
    assert len(set(acknowledged)) == len(acknowledged)  # A lost result would be told again.
    with Optimizer.open(path) as opt:
        assert {opt.evaluation(id).status for id in acknowledged} == {"completed"}
        count = step(opt, 5).result().nfev
        assert facts(opt) == facts(step(Optimizer(BOX, **options), count))
    assert sql(path, "SELECT count(*) FROM events WHERE kind = 'Told'") == [(count,)]
    assert not sql(path, "SELECT 1 FROM events WHERE data LIKE '%mismatch%'")
    assert names(path) == ["run.db"]


def interrupt_often(pipe, path):
    """Like someone in a notebook, who presses Ctrl-C and runs the cell again."""
    signal.signal(signal.SIGALRM, signal.default_int_handler)
    luck, told = random.Random(0), []
    opt = step(Optimizer(BOX, seed=1, strategy="masotti", study=path), 1)
    for _ in range(150):
        try:
            signal.setitimer(signal.ITIMER_REAL, luck.uniform(1e-5, 1e-3))
            for number in range(len(told), len(told) + 5):
                told.append(opt.add([number, 0, 0], 1.0))
            signal.setitimer(signal.ITIMER_REAL, 0)
        except KeyboardInterrupt:
            pass
    opt.stop()
    pipe.send((told, facts(opt)))
    pipe.recv()


@pytest.mark.slow
@pytest.mark.posix("timers")
def test_ctrl_c_at_any_moment_leaves_memory_and_file_agreeing(path, start):
    process, pipe = start(interrupt_often, path)
    told, in_memory = pipe.recv()
    kill(process)
    with Optimizer.open(path) as opt:
        assert opt.done
        assert facts(opt) == in_memory
    assert len(set(told)) == len(told)


def die_in_creation(pipe, path, size):
    """The system kills it at the write that takes a file past `size`."""
    import resource

    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))
    signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
    Optimizer([(0, 1)] * 3, study=path)


@pytest.mark.slow
@pytest.mark.parametrize("size", [0, 4096, 10_000])
@pytest.mark.parametrize("looked_at", [False, True])
@pytest.mark.posix("a limit on file sizes")
def test_a_creation_that_is_killed_leaves_no_study(path, start, size, looked_at):
    process, _ = start(die_in_creation, path, size)
    process.join()
    assert (process.exitcode, path.stat().st_size) == (-signal.SIGXFSZ, size)
    if looked_at:
        with pytest.raises(StudyError, match="no study"):
            Optimizer.open(path)
    with Optimizer(BOX, study=path) as opt:
        assert step(opt, 2).result().nfev == 2
    assert names(path) == ["run.db"]


def ask_briefly(pipe, path):
    pipe.send("ready")
    pipe.recv()
    with Optimizer(BOX, study=path) as opt, session_of(opt).dispatcher.turn():
        candidate = opt.ask()
    pipe.send((opt.result().seed, candidate.id, tuple(candidate.x)))


@pytest.mark.slow
def test_many_processes_create_one_study_and_take_turns(path, start):
    pipes = [start(ask_briefly, path)[1] for _ in range(MANY)]
    assert [pipe.recv() for pipe in pipes] == ["ready"] * MANY
    for pipe in pipes:
        pipe.send("go")
    seeds, ids, xs = map(set, zip(*(pipe.recv() for pipe in pipes), strict=True))
    assert (len(seeds), ids, len(xs)) == (1, set(range(MANY)), MANY)
    with Optimizer.open(path) as opt:
        assert len(opt.status()["held"]) == MANY
    assert names(path) == ["run.db"]


def search_with_a_child(pipe, path):
    opt = Optimizer(BOX, study=path)
    candidate = opt.ask()
    if not os.fork():
        try:
            with pytest.raises(StudyError, match="forked"):
                opt.tell(candidate, 0.0)
            opt.close()
            pipe.send(candidate.id)
            pipe.recv()  # It outlives its parent, until the test ends.
        finally:
            os._exit(0)
    time.sleep(600)


def test_a_searcher_is_named_until_it_is_killed(path, start, impatient):
    process, pipe = start(the_script, path, {}, 0)
    assert pipe.recv() == "evaluating"
    with Optimizer.open(path) as opt:
        with pytest.raises(StudyLocked, match=f"process {process.pid} on"):
            opt.ask()
        kill(process)
        assert opt.ask().id == 0
    assert names(path) == ["run.db"]


@pytest.mark.posix("fork")
def test_one_searcher_at_a_time_until_it_is_killed(path, start, impatient):
    process, pipe = start(search_with_a_child, path)
    held = pipe.recv()
    link = path.with_name("link.db")
    link.symlink_to(path)
    with closing(pipe), Optimizer.open(link) as opt:
        with pytest.raises(StudyLocked, match=f"process {process.pid} on .*run.db"):
            opt.ask()
        opt.add([0, 0, 0], 1.0)
        kill(process)
        assert opt.ask().id == held
    assert names(path) == ["link.db", "run.db"]


def reopen_in_a_child(pipe, path):
    parent = Optimizer(BOX, study=path)
    if os.fork():
        pipe.recv()
        parent.close()  # If SQLite took it for the last, it would remove the child's log.
        pipe.send("closed")
        return
    try:
        child = Optimizer.open(path)
        pipe.send("open")
        while not path.with_name("go").exists():
            time.sleep(0.01)
        pipe.send(child.add([0, 0, 0], 1.0))
    finally:
        os._exit(0)


@pytest.mark.posix("fork")
def test_a_forked_child_may_open_the_study_anew(path, start):
    _, pipe = start(reopen_in_a_child, path)
    try:
        pipe.send(pipe.recv())
        assert pipe.recv() == "closed"
    finally:
        path.with_name("go").touch()
    assert pipe.recv() == 0
    with Optimizer.open(path) as opt:
        assert opt.best.value == 1.0


def test_two_optimizers_of_one_process_exclude_each_other(path, impatient):
    with Optimizer(BOX, study=path) as first, Optimizer.open(path) as second:
        for opt in (first, second, first):
            with session_of(opt).dispatcher.turn():
                opt.ask()
        assert first.ask().id == 3
        with pytest.raises(StudyLocked, match="this process"), session_of(second).dispatcher.turn():
            pass
        first.close()
        assert second.ask().id == 4


def test_asking_whether_it_is_done_does_not_take_the_study(path, impatient):
    options = {"feasible": lambda x: x[0] < 0, "study": path}
    with Optimizer(BOX, **options) as watcher, Optimizer(BOX, **options) as searcher:
        assert not watcher.done
        step(searcher, 2)
        assert not watcher.done
        assert step(searcher, 1).result().nfev == 3


def test_an_ask_within_a_transaction_does_not_wait_for_whom_it_blocks(path):
    with (
        Optimizer(BOX, study=path) as first,
        Optimizer.open(path) as second,
        session_of(first).dispatcher.turn(),
    ):
        with pytest.raises(StudyLocked), second.transaction():
            second.ask()
        assert first.ask().id == 0


@STRATEGIES
def test_what_another_records_reaches_the_searcher(path, strategy):
    def script(searcher, other):
        other.tell(step(searcher, 10).ask().id, -1.0)
        other.add([1, 1, 1], -2.0)
        assert step(searcher, 5).best.value == -2.0
        other.retract(11)
        other.set_bounds("x0", 3, 4)
        other.extend(10)
        step(searcher, 20)
        other.stop()
        assert searcher.done
        return facts(searcher)

    options = {"budget": 30, "seed": 1, "strategy": strategy}
    alone = Optimizer(BOX, **options)
    with Optimizer(BOX, study=path, **options) as searcher, Optimizer.open(path) as other:
        assert script(searcher, other) == script(alone, alone) == facts(other)


def test_a_reader_does_not_wait_for_a_writer_or_see_half_its_work(path):
    with Optimizer(BOX, study=path) as writer:
        step(writer, 2)
        with writer.transaction():
            step(writer, 2)
            with Optimizer.open(path) as reader:
                assert reader.result().nfev == 2


def test_a_writer_that_never_finishes_is_named(path, monkeypatch):
    monkeypatch.setattr("asktell.state.study.database.BUSY_SECONDS", 0.05)
    with Optimizer(BOX, study=path) as opt:
        with closing(sqlite3.connect(path, isolation_level=None)) as browser:
            browser.execute("BEGIN IMMEDIATE")
            with pytest.raises(StudyError, match="busy"):
                opt.add([0, 0, 0], 1.0)
        assert opt.add([0, 0, 0], 1.0) == 0


def hog(pipe, path):
    """It is within a transaction all but a few microseconds in every twenty milliseconds."""
    with Optimizer(BOX, study=path) as opt:
        pipe.send("writing")
        is_stopped = False
        while not is_stopped:
            with opt.transaction():
                time.sleep(0.02)
                is_stopped = opt.done
    pipe.send("stopped")


def test_a_writer_in_a_tight_loop_lets_another_in(path, start):
    _, pipe = start(hog, path)
    assert pipe.recv() == "writing"
    with Optimizer.open(path) as opt:
        opt.stop()
    assert pipe.recv() == "stopped"
