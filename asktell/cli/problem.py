"""`asktell problem`. It only reads the study."""

import re
from contextlib import ExitStack
from pathlib import Path

import click

from asktell.cli import show
from asktell.cli.common import open_study, study_argument
from asktell.cli.output import new_file
from asktell.errors import InvalidValue
from asktell.files.problems.writing import Rows, problem_text
from asktell.files.sheets.exporting import sheet_bytes


@click.command("problem")
@study_argument
@click.option(
    "--to",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="PROBLEM.toml",
    help="Write to this new file instead of printing. A pool and descriptors are written beside "
    "it as CSV files.",
)
def command(study: Path, to: Path | None) -> None:
    """Print the problem of a study as a problem file.

    It prints the problem as it stands, with all changes since the study was made. Edit it for
    'asktell revise', or create another study from it. If the problem has a pool or descriptors, the
    printed text names the study itself as the file that holds them.

    \b
        asktell problem study.db --to problem.toml
    """
    if to is None:
        with open_study(study) as optimizer:
            return click.echo(problem_text(optimizer, study.as_posix()), nl=False)
    if to.suffix.lower() != ".toml":
        raise InvalidValue(f"A problem file's name must end in .toml, unlike {to.name!r}.")
    contents: dict[Path, bytes] = {}

    def beside(variable: str, rows: Rows) -> str:
        name = f"{to.stem}-" + (re.sub(r"\W+", "-", variable)[:50] or "pool")
        while any(path.stem.casefold() == name.casefold() for path in contents):
            name += "_"
        contents[to.with_name(f"{name}.csv")] = sheet_bytes(rows, "csv")
        return f"{name}.csv"

    with open_study(study) as optimizer:
        text = problem_text(optimizer, beside)
    contents = {to: text.encode(), **contents}
    with ExitStack() as stack:
        for write, data in [(stack.enter_context(new_file(p)), contents[p]) for p in contents]:
            write(data)
    show.say(f"Wrote {', '.join(map(str, contents))}.")
