"""`restore` takes back a skip or a retraction, and leaves no trace of it."""

import pytest

from asktell import AlreadyFinished, Optimizer
from tests.kit import BOX, STRATEGIES, step


@STRATEGIES
def test_a_skipped_candidate_is_pending_again_for_everyone(strategy, path):
    with Optimizer(BOX, budget=6, seed=1, strategy=strategy, study=path) as opt:
        first, second = opt.ask(), opt.ask()
        opt.cancel(first, "no reagent")
        with pytest.raises(AlreadyFinished, match="Use restore"):
            opt.tell(first, 1.0)
        opt.restore(first)
        opt.restore(first)
    with Optimizer.open(path) as opt:
        assert (opt.pending, opt.evaluation(first).reason) == ([first, second], None)
        opt.tell(first, 1.0)
        opt.tell(second, 2.0)
        result = step(opt).result()
    assert (result.nfev, len({each.x.tobytes() for each in result.history})) == (6, 6)


def test_a_retracted_result_comes_back_as_it_was(path):
    with Optimizer(BOX, constraints={"tar": (None, 2)}, study=path) as opt:
        told, failed = opt.ask(2)
        opt.tell(told, {"value": 9, "tar": 1, "pH": 7}, params={"x0": 1}, info={"lot": "a"})
        opt.amend(told, 3.0)
        opt.fail(failed, "boiled over", info={"note": "smoke"})
        before = list(opt.result().history)
        for each in (told, failed):
            opt.retract(each)
            opt.restore(each)
    with Optimizer.open(path) as opt:
        assert (opt.result().history, opt.result().nfev, opt.best.value) == (before, 2, 3)


def test_a_rule_that_came_meanwhile_holds_for_what_comes_back():
    opt = Optimizer({"temp": (20, 120)}, x0={"temp": 110})
    opt.tell(opt.ask(), 1.0)
    opt.retract(0)
    opt.cancel(opt.ask(fixed={"temp": 100}))
    opt.revise(forbidden=[{"temp": (66, None)}])
    opt.restore(0)
    opt.restore(1)
    assert (opt.best, opt.pending[0].excluded) == (None, "It breaks forbidden rule 1 (temp >= 66).")


def test_the_command_restores_all_or_none(simple):
    simple("ask s.db -n 3")
    simple("tell s.db 0 4 --note first")
    simple("retract s.db 0")
    simple("cancel s.db 1")
    assert "2 is pending" in simple.refused("restore s.db 0 1 2")
    simple("restore s.db 0 1")
    assert (simple.counts(), simple.export()[0]["info"]) == ((1, 0, 2), {"note": "first"})
