"""Points that are being evaluated elsewhere, which `Session.hold` makes pending."""

from asktell import Integer, Optimizer
from asktell.optimizer import session_of
from tests.kit import BOX, STRATEGIES, bowl, facts, step


@STRATEGIES
def test_a_held_point_costs_budget_and_is_not_offered(strategy):
    opt = step(Optimizer({"n": Integer(0, 9)}, budget=10, seed=1, strategy=strategy), 1)
    free = sorted(set(range(10)) - {opt.best.params["n"]})
    held = [session_of(opt).hold({"n": n}) for n in free[:6]]
    offered = []
    for candidate in opt:
        offered.append(candidate.params["n"])
        opt.tell(candidate, bowl(candidate.x))
    assert sorted(offered) == free[6:]
    for candidate in held:
        opt.tell(candidate, -1.0)
    assert opt.done and opt.best.value == -1


def test_a_study_with_a_held_point_is_replayed(tmp_path):
    def run(reopened, path):
        opt = step(Optimizer(BOX, budget=40, seed=1, strategy="masotti", study=path), 3)
        held = session_of(opt).hold([1, 2, 3])
        step(opt, 2).tell(held, 0.5)
        if reopened:
            opt.close()
            opt = Optimizer.open(path)
        with opt:
            return facts(step(opt, 5))

    assert run(True, tmp_path / "a.db") == run(False, tmp_path / "b.db")
