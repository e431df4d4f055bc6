"""Every error that asktell raises on purpose. All derive from `AskTellError`."""

import importlib


class AskTellError(Exception):
    """The base class of every error that asktell raises on purpose.

    Examples:
        >>> from asktell import AskTellError, Optimizer
        >>> try:
        ...     Optimizer({"temp": (20, 80)}, budget=-1)
        ... except AskTellError as error:
        ...     print(error)
        budget must be at least 1, not -1.
    """


class InvalidValue(AskTellError, ValueError):
    """An argument has the right type, but a value that cannot be used. It is a `ValueError`.

    Examples:
        >>> from asktell import Optimizer
        >>> Optimizer({"temp": (20, 80)}).ask(fixed={"temp": 100})
        Traceback (most recent call last):
        asktell.errors.InvalidValue: 'temp' cannot be fixed at 100, outside 20 to 80. ...
    """


class InvalidType(AskTellError, TypeError):
    """An argument has the wrong type. It is a `TypeError`.

    Examples:
        >>> from asktell import Optimizer
        >>> optimizer = Optimizer({"temp": (20, 80)})
        >>> optimizer.tell(optimizer.ask(), None)
        Traceback (most recent call last):
        asktell.errors.InvalidType: The value must be a number, not None. ...
    """


class Waiting(AskTellError):
    """No candidate can be handed out until a pending one is told, released or cancelled.

    The run is not over. The rest of the budget may be pending, or the search may need a result
    before it can choose the next point.

    Examples:
        >>> from asktell import Optimizer
        >>> optimizer = Optimizer({"temp": (20, 80)}, budget=1)
        >>> candidate = optimizer.ask()
        >>> optimizer.ask()
        Traceback (most recent call last):
        asktell.errors.Waiting: Nothing can be asked until ...
    """


class Finished(AskTellError):
    """The run is over, so there is nothing more to ask. The message says why.

    Examples:
        >>> from asktell import Optimizer
        >>> optimizer = Optimizer({"temp": (20, 80)}, budget=1)
        >>> optimizer.tell(optimizer.ask(), 7.1)
        >>> optimizer.ask()
        Traceback (most recent call last):
        asktell.errors.Finished: The budget is spent.
    """


class UnknownCandidate(InvalidValue, LookupError):
    """This optimizer never handed out the candidate. It is an `InvalidValue` and a `LookupError`.

    Examples:
        >>> from asktell import Optimizer
        >>> Optimizer({"temp": (20, 80)}).tell(9, 7.1)
        Traceback (most recent call last):
        asktell.errors.UnknownCandidate: There is no candidate with the id 9.
    """


class AlreadyFinished(InvalidValue):
    """The candidate already has a different outcome. It is an `InvalidValue`.

    Use `Optimizer.amend` to correct a result, or `Optimizer.restore` to take back a cancellation.

    Examples:
        >>> from asktell import Optimizer
        >>> optimizer = Optimizer({"temp": (20, 80)})
        >>> candidate = optimizer.ask()
        >>> optimizer.tell(candidate, 7.1)
        >>> optimizer.tell(candidate, 7.4)
        Traceback (most recent call last):
        asktell.errors.AlreadyFinished: Candidate 0 already has the value 7.1. ...
    """


class NothingFeasible(InvalidValue):
    """No point was found that may be offered. It is an `InvalidValue`.

    The cause lies in the ranges, `limits`, `forbidden`, `pool`, `feasible`, `max_step` or the
    `fixed` values of an ask. Measured constraints never raise it: if no result meets them, `best`
    is None.

    Examples:
        >>> from asktell import Limit, Optimizer
        >>> Optimizer({"a": (0, 1), "b": (0, 1)}, limits=[Limit({"a": 1, "b": 1}, low=3)])
        Traceback (most recent call last):
        asktell.errors.NothingFeasible: No point within the variables' ranges meets ...
    """


class UnitChanged(InvalidValue):
    """A revision would give the numbers of the variable or reading `name` another meaning."""

    def __init__(self, name: str, old: str, new: str) -> None:
        super().__init__(name, old, new)
        self.name = name
        # Without the cure, which each front end words for itself.
        self.fault = (
            f"The unit of {name!r} cannot change from {old} to {new}, since its numbers so far are "
            f"not converted. Keep {old}, or start a new study."
        )

    def __str__(self) -> str:
        return f"{self.fault} If only the label was wrong, pass relabel=[{self.name!r}]."


class StrategyError(AskTellError):
    """A strategy of your own is not a generator, or yielded something that cannot be run.

    Examples:
        >>> from asktell import Optimizer
        >>> def search(context):
        ...     yield "left"
        >>> Optimizer({"temp": (20, 80)}, strategy=search).ask()
        Traceback (most recent call last):
        asktell.errors.StrategyError: A search must yield a point ...
    """


class StudyError(AskTellError):
    """The study file cannot be read or written. A call that raises it records nothing.

    Examples:
        >>> from asktell import Optimizer
        >>> Optimizer.open("missing.db")
        Traceback (most recent call last):
        asktell.errors.StudyError: There is no study at ...
    """


class StudyLocked(StudyError):
    """Another optimizer is searching in this study. It is a `StudyError`.

    Only one optimizer at a time can ask, from its first `ask` until it is closed. Others can read
    and tell meanwhile. The message names the program, process and host that hold the lock.

    Examples:
        >>> from asktell import StudyError, StudyLocked
        >>> issubclass(StudyLocked, StudyError)
        True
    """


class StudyMismatch(StudyError, ValueError):
    """The arguments contradict the stored study. It is a `StudyError` and a `ValueError`.

    They must agree with those that created the study, or with one of its revisions. Use
    `Optimizer.open` to take the stored settings, and `Optimizer.revise` to change them.

    Examples:
        >>> from asktell import Optimizer
        >>> Optimizer({"temp": (20, 80)}, budget=20, study="run.db").close()
        >>> Optimizer({"temp": (20, 80)}, budget=50, study="run.db")
        Traceback (most recent call last):
        asktell.errors.StudyMismatch: The study was created with ...
    """


class MissingExtra(AskTellError, ImportError):
    """A feature needs an optional dependency that is not installed. It is an `ImportError`.

    The message names the extra to install, such as `plot` for matplotlib.

    Examples:
        >>> from asktell import MissingExtra
        >>> issubclass(MissingExtra, ImportError)
        True
    """


class AskTellWarning(UserWarning):
    """A notice that does not stop the run. It is a `UserWarning`.

    One example is the notice that a run has found its readings to be noisy. No warning filter turns
    that one into an exception.

    Examples:
        >>> import warnings
        >>> from asktell import AskTellWarning, Optimizer
        >>> optimizer = Optimizer({"temp": (20, 80)})
        >>> with warnings.catch_warnings(action="ignore", category=AskTellWarning):
        ...     ids = [optimizer.add({"temp": 50}, value) for value in (71, 74)]
        >>> optimizer.status()["noisy"]
        True
    """


def require(module: str, *, extra: str, feature: str) -> None:
    """Import `module`, or explain that `feature` needs asktell's `extra`."""
    try:
        importlib.import_module(module)
    except ImportError as error:
        raise MissingExtra(
            f"{feature} needs {module}, which comes with the '{extra}' extra: "
            f"install asktell[{extra}]."
        ) from error
