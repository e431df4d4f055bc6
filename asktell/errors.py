"""Every error that asktell raises on purpose. All derive from `AskTellError`."""

import importlib


class AskTellError(Exception):
    """The base of all of asktell's errors."""


class InvalidValue(AskTellError, ValueError):
    """An argument has the right type and a value that cannot be used."""


class InvalidType(AskTellError, TypeError):
    """An argument has the wrong type."""


class Waiting(AskTellError):
    """No candidate can be handed out until a pending one is told, released or cancelled."""


class Finished(AskTellError):
    """The run is over: there is nothing more to ask."""


class UnknownCandidate(InvalidValue, LookupError):
    """The id was never issued by this optimizer."""


class AlreadyFinished(InvalidValue):
    """The candidate already has a different outcome."""


class NothingFeasible(InvalidValue):
    """No point could be found that meets the limits."""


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
    """A search yielded something that the scheduler cannot run."""


class StudyError(AskTellError):
    """The study file cannot be read or written."""


class StudyLocked(StudyError):
    """Another optimizer is searching in this study."""


class StudyMismatch(StudyError, ValueError):
    """The arguments contradict those that the study was created with."""


class MissingExtra(AskTellError, ImportError):
    """A feature needs an optional dependency that is not installed."""


class AskTellWarning(UserWarning):
    """Something that the user should know, and that does not stop the run."""


def require(module: str, *, extra: str, feature: str) -> None:
    """Import `module`, or explain that `feature` needs asktell's `extra`."""
    try:
        importlib.import_module(module)
    except ImportError as error:
        raise MissingExtra(
            f"{feature} needs {module}, which comes with the '{extra}' extra: "
            f"install asktell[{extra}]."
        ) from error
