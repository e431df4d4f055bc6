"""Collects a table's bad cells, so that one message lists them all and gives each cure once."""

from asktell.errors import InvalidValue
from asktell.files.cells import NotANumber
from asktell.problem import checks

MAX_MISTAKES = 100


class Mistakes:
    def __init__(self, most: int = MAX_MISTAKES) -> None:
        self._most = most
        self._found: list[str] = []
        self._cures: set[str] = set()

    def in_cell(self, number: int, title: str, error: InvalidValue) -> None:
        self.add(f"Row {number}, column {checks.shown(title)}", error)

    def add(self, where: str, error: InvalidValue) -> None:
        """It raises once there are too many to list."""
        if len(self._found) == self._most:
            self._found.append("Further mistakes are left out.")
            self.check()
        message = str(error)
        if isinstance(error, NotANumber):
            message = error.fault if error.cure in self._cures else message
            self._cures.add(error.cure)
        self._found.append(f"{where}: {message}")

    def check(self) -> None:
        if self._found:
            raise InvalidValue(" ".join(self._found)) from None
