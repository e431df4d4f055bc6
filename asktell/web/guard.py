"""Decides who may talk to the server, from a request's headers and before its body is read.

The token keeps other people out. The Host check stops a site whose name has been pointed at this
machine, and the Origin check any other site that is open in the same browser. Only the page's own
files, which hold no data, are served without the token.
"""

import hmac
import json
import os
import re
import secrets
from collections.abc import Container, Iterable
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from asktell.errors import InvalidValue
from asktell.files.text import decoded, read_at_most

LOOPBACK_NAMES = ("localhost", "127.0.0.1", "::1")
# 100 bits, with no signs that look alike: it may have to be typed on a tablet.
TOKEN_SIGNS = "abcdefghijkmnpqrstuvwxyz23456789"
TOKEN_LENGTH = 20

_TOKEN = re.compile(r"[A-Za-z0-9_-]{16,200}")
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' blob:; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'"
)
_SAFETY_HEADERS = [
    (b"content-security-policy", _POLICY.encode()),
    (b"cross-origin-resource-policy", b"same-origin"),
    (b"x-content-type-options", b"nosniff"),
    (b"referrer-policy", b"same-origin"),
    (b"cache-control", b"no-store"),
]


def new_token() -> str:
    return "".join(secrets.choice(TOKEN_SIGNS) for _ in range(TOKEN_LENGTH))


def kept_token(path: Path) -> str:
    """The token in this file. If there is no file, one is made that only its owner can read."""
    with suppress(FileExistsError):
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
        with os.fdopen(descriptor, "w") as file:
            file.write(new_token() + "\n")
    token = decoded(read_at_most(path, 1000)).strip()
    if not _TOKEN.fullmatch(token):
        raise InvalidValue(
            f"{path} must hold a token of 16 to 200 letters, digits, '-' or '_'. "
            "Name a file that does not exist, and a token is made in it."
        )
    return token


def host_name(address: str) -> str:
    """The name in "name:port" or in a URL, as a browser sends it. Empty if there is none."""
    try:
        return urlsplit(address if "//" in address else f"//{address}").hostname or ""
    except ValueError:
        return ""


def json_response(data: object, status: int = 200) -> Response:
    # As ASCII, because a name or a note may hold what UTF-8 cannot encode.
    return Response(json.dumps(data, allow_nan=False), status, media_type="application/json")


class Guard:
    def __init__(
        self, app: ASGIApp, token: str, hosts: Iterable[str], open_paths: Container[str]
    ) -> None:
        self._app = app
        self._credentials = f"Bearer {token}".encode()
        self._hosts = {*LOOPBACK_NAMES, *filter(None, map(host_name, hosts))}
        self._open_paths = open_paths

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)

        async def send_safely(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message["headers"], *_SAFETY_HEADERS]
            await send(message)

        await (self._refusal(scope) or self._app)(scope, receive, send_safely)

    def _refusal(self, scope: Scope) -> Response | None:
        headers = Headers(scope=scope)
        host = headers.get("host", "")
        # Any port will do, since a tunnel changes it. So will the address that was connected to.
        if host_name(host) not in {*self._hosts, scope["server"][0]}:
            return _refuse(403, "This host name is not allowed. Start with --allow-host NAME.")
        if scope["path"] in self._open_paths:
            return None
        own_origins = (None, f"http://{host}", f"https://{host}")
        site = headers.get("sec-fetch-site", "none")
        if headers.get("origin") not in own_origins or site not in ("none", "same-origin"):
            return _refuse(403, "Requests from other sites are refused.")
        given = headers.get("authorization", "").encode("latin-1")
        if not hmac.compare_digest(given, self._credentials):
            response = _refuse(401, "The token is missing or wrong.")
            response.headers["www-authenticate"] = "Bearer"
            return response
        return None


def _refuse(status: int, message: str) -> Response:
    return json_response({"message": message}, status)
