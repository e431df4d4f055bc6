"""`asktell keygen`."""

from pathlib import Path

import click

from asktell.cli.show import print_line, say


@click.command("keygen")
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path), default="keys")
@click.option(
    "--worker",
    "workers",
    metavar="NAME",
    multiple=True,
    default=["worker"],
    help="Name the worker's key. Repeat it for several. Any number of workers may share one.",
)
def command(folder: Path, workers: tuple[str, ...]) -> None:
    """Make the keys that let workers join from other machines.

    Writes a pair for a worker into FOLDER (by default 'keys'), and one for the server unless it is
    there already. Nothing is overwritten, and only you can read the secret keys.
    """
    from asktell.remote.keys import make_keys

    for path in make_keys(folder, workers):
        print_line(str(path))
    say(
        f"Pass --keys {folder} to 'asktell serve'. A worker needs a folder with server.key and "
        f"{workers[0]}.key_secret, and --keys too."
    )
