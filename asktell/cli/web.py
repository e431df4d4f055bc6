"""`asktell web`: serves the live page of a study until it is interrupted."""

import ipaddress
from contextlib import closing
from pathlib import Path

import click

from asktell.cli.common import study_argument
from asktell.cli.show import print_line, say
from asktell.errors import require


@click.command("web")
@study_argument
@click.option(
    "--host",
    default="127.0.0.1",
    show_default=True,
    metavar="ADDRESS",
    help="The address to listen on. With 0.0.0.0, a tablet on the same network can connect.",
)
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=8642,
    metavar="N",
    show_default=True,
    help="The port to listen on. 0 takes any free port.",
)
@click.option(
    "--allow-host",
    "names",
    multiple=True,
    metavar="NAME",
    help="A host name by which browsers reach this machine. localhost and the IP address that "
    "was connected to are always allowed. May be repeated.",
)
@click.option(
    "--token-file",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Keep the token in this file, which is made if it is missing. Open pages and bookmarks "
    "then still work after a restart. Otherwise each start has a new token.",
)
def command(
    study: Path, host: str, port: int, names: tuple[str, ...], token_file: Path | None
) -> None:
    """Serve a web page to enter results and watch the search.

    It needs the web extra. Open the address that it prints, and stop the server with Ctrl-C. The
    address contains a token, and anyone who has it can read and change the study. If STUDY does not
    exist, the page has a form to create it.

    \b
        asktell web study.db
        asktell web study.db --host 0.0.0.0 --token-file token.txt
    """
    for module in ("starlette", "uvicorn"):
        require(module, extra="web", feature="The web page")
    from asktell.web import guard, server
    from asktell.web.app import make_app
    from asktell.web.site import Site

    token = guard.new_token() if token_file is None else guard.kept_token(token_file)
    with closing(Site(study)) as site, server.listen(host, port) as listener:
        app = make_app(site, token, (host, *names))
        bound, port = listener.getsockname()[:2]
        if not ipaddress.ip_address(bound).is_loopback:
            say("Warning: The page is not encrypted. Use it only on a network that you trust.")
        say(f"Serving {study}. Open this address, and stop with Ctrl-C:")
        for address in server.addresses(bound, port):
            print_line(f"{address}#token={token}")
        server.make_server(app).run([listener])
