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
    help="The name of the worker's key, which is 'worker' by default. Repeat the option to make "
    "several. Any number of workers may share one key.",
)
def command(folder: Path, workers: tuple[str, ...]) -> None:
    """Make the keys that let workers join from other machines.

    Writes a key pair for a worker into FOLDER, which is 'keys' by default. It also writes a pair
    for the server, unless there is one already. Nothing is overwritten, and only you can read the
    secret keys.

    Give the folder to 'asktell serve --keys'. Each worker needs a folder with copies of server.key
    and its own NAME.key_secret. The file server.key_secret stays on the server.

    \b
        asktell keygen keys --worker rig-1 --worker rig-2
    """
    from asktell.remote.keys import make_keys

    for path in make_keys(folder, workers):
        print_line(str(path))
    say(
        f"Pass --keys {folder} to 'asktell serve'. A worker needs a folder with server.key and "
        f"{workers[0]}.key_secret, and --keys too."
    )
