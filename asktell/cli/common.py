"""What the commands share: their STUDY argument, and how it is opened."""

import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from asktell.errors import InvalidType, InvalidValue
from asktell.optimizer import Optimizer, session_of

study_argument = click.argument("study", type=click.Path(path_type=Path))
json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print JSON, for a program to read."
)
id_argument = click.argument("id", type=int)
sheet_option = click.option(
    "--to",
    "sheet",
    type=click.Path(path_type=Path),
    metavar="SHEET",
    help="Write to a new .csv, .tsv or .xlsx file instead of printing.",
)
fixed_option = click.option(
    "--set",
    "fixed",
    multiple=True,
    metavar="NAME=VALUE",
    help="Hold a variable at this value, for this command only. May be repeated.",
)
same_option = click.option(
    "--same",
    multiple=True,
    metavar="NAME",
    help="Give all candidates the same value of this variable, and let asktell choose that "
    "value. May be repeated.",
)
predict_option = click.option(
    "--predict",
    is_flag=True,
    help="Add the predicted readings of each candidate, and why it was chosen.",
)
column_option = click.option(
    "--column",
    "columns",
    multiple=True,
    metavar="NAME=HEADER",
    help="With --from, read NAME from the column with this header. An empty HEADER says that no "
    "column holds it. May be repeated.",
)

_NEGATIVE = re.compile(r"-([.,]?\d|inf|nan)", re.IGNORECASE)


def _codec(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, UnicodeError):
        raise click.BadParameter(f"{name!r} is no encoding. Name one such as cp1252.") from None
    return name


encoding_option = click.option(
    "--encoding",
    "code_page",
    type=_codec,
    metavar="NAME",
    help="The encoding of files that are not Unicode, such as cp1252.  [default: guessed]",
)


def from_option(name: str, help: str) -> Callable[[Any], Any]:
    path = click.Path(path_type=Path, allow_dash=True)
    return click.option("--from", name, type=path, metavar="SHEET", help=help)


def open_study(path: Path) -> Optimizer:
    """Use it in a `with`. Leaving that by an exception offers the points asked in it again."""
    optimizer = Optimizer.open(path)
    session_of(optimizer).sync_always()
    return optimizer


def check_not_study(path: Path, study: Path) -> None:
    """Writing over the study would lose it, and even reading it as a file would drop its locks."""
    if path.exists() and study.exists() and path.samefile(study):
        raise InvalidValue(f"{path} is the study itself. Name another file.")


def read_input(path: Path, study: Path, limit: int) -> bytes:
    """A file, or for - standard input. One byte more than `limit` if it is larger."""
    from asktell.files.text import read_at_most

    if str(path) == "-":
        return sys.stdin.buffer.read(limit + 1)
    check_not_study(path, study)
    return read_at_most(path, limit)


@contextmanager
def about_file(path: Path, ending: str = "") -> Iterator[None]:
    """Puts the file's name in front of a complaint about its content."""
    try:
        yield
    except (InvalidValue, InvalidType) as error:
        raise InvalidValue(f"{path}: {error}{ending}") from error


class SignedCommand(click.Command):
    """A command that reads -3.5 as an argument, and still refuses an unknown option."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        options = (each for each in self.params if isinstance(each, click.Option))
        takes_value = {name for each in options if not each.is_flag for name in each.opts}
        # With a space in front it is no option to click, and the same number to us.
        spaced = [
            f" {arg}" if _NEGATIVE.match(arg) and before not in takes_value else arg
            for before, arg in zip(["", *args], args, strict=False)
        ]
        return super().parse_args(ctx, spaced)
