"""Without a study, a bare value takes a short way into the ledger. It must end up the same."""

import numpy as np
import pytest

from asktell import Optimizer
from asktell.desk import Desk
from tests.study.kit import BOX, bowl, facts


@pytest.mark.parametrize("keywords", [{}, {"maximize": True}, {"target": 8}])
def test_a_run_leaves_the_same_ledger_with_and_without_a_study(path, keywords):
    def run(study):
        with Optimizer(BOX, budget=60, seed=1, strategy="masotti", study=study, **keywords) as opt:
            while batch := opt.ask(3):
                opt.release(batch[0])
                for candidate in reversed(batch):
                    opt.tell(candidate, np.floor(bowl(candidate.x)))
                    opt.tell(candidate.id, np.floor(bowl(candidate.x)))
            with Desk(opt).reading() as ledger:
                # A study has one event more: its opening.
                counts = ledger.spent, ledger.revision - (study is not None), ledger.released
                return facts(opt), opt.best, counts, ledger.tape, ledger.records.merges

    assert run(None) == run(path)
