"""An optimizer for functions that are expensive, rugged, and evaluated somewhere else.

Call `minimize` if the objective is a Python function. Use an `Optimizer` to run the loop yourself:
`ask` it for a candidate, and `tell` it the result. Both search a space of `Real`, `Integer`,
`Levels` and `Choice` variables, and both give a `Result`. `help(Optimizer)` describes every option
that they share.

The public names are those in `__all__` here and in `asktell.aio`, `asktell.interop`,
`asktell.remote` and `asktell.search`. Every other module is private, and may change in any release.
"""

import importlib
from typing import TYPE_CHECKING, Any

from asktell.drivers.minimize import minimize
from asktell.errors import (
    AlreadyFinished,
    AskTellError,
    AskTellWarning,
    Finished,
    InvalidType,
    InvalidValue,
    MissingExtra,
    NothingFeasible,
    StrategyError,
    StudyError,
    StudyLocked,
    StudyMismatch,
    UnknownCandidate,
    Waiting,
)
from asktell.optimizer import Optimizer
from asktell.problem.limits import AtMost, Limit
from asktell.problem.variables import Choice, Integer, Levels, Real
from asktell.results.findings import Outlook
from asktell.results.result import Level, Result
from asktell.results.scenarios import InScenario
from asktell.search.paper.masotti import Masotti
from asktell.state.evaluation import Candidate, Evaluation, Optimum
from asktell.state.qualified import Above, Below, Measured

__version__ = "0.3.0"
__all__ = [
    "Above",
    "AlreadyFinished",
    "AskTellError",
    "AskTellWarning",
    "AtMost",
    "Below",
    "Candidate",
    "Choice",
    "Evaluation",
    "Finished",
    "InScenario",
    "Integer",
    "InvalidType",
    "InvalidValue",
    "Level",
    "Levels",
    "Limit",
    "Masotti",
    "Measured",
    "MissingExtra",
    "NothingFeasible",
    "Optimizer",
    "Optimum",
    "Outlook",
    "Real",
    "Result",
    "StrategyError",
    "StudyError",
    "StudyLocked",
    "StudyMismatch",
    "UnknownCandidate",
    "Waiting",
    "minimize",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        # These load other packages, so they wait until they are used.
        if name in ("aio", "interop", "remote"):
            return importlib.import_module(f"asktell.{name}")
        raise AttributeError(f"module 'asktell' has no attribute {name!r}")
