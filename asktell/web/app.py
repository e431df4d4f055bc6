"""The routes. Only / and /api/status are promised; those under /page/ belong to the page.

A handler runs in a thread, and returns a dict for JSON, None for "nothing new", or a response.
"""

import warnings
from collections.abc import AsyncIterator, Callable, Iterable, Mapping
from contextlib import asynccontextmanager
from contextvars import ContextVar
from importlib.resources import files
from pathlib import PurePath
from typing import Any, TypeAlias

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import Route
from starlette.types import ASGIApp

from asktell.errors import AskTellError, AskTellWarning, StudyError
from asktell.files.formats.grid import MAX_SHEET_BYTES
from asktell.optimizer import Optimizer
from asktell.web import actions, awaiting, drafting, entering, judging, pasting, revising, rows
from asktell.web.analysis import Analysis
from asktell.web.form import MAX_FORM_BYTES, Form, HttpRefusal
from asktell.web.guard import Guard, json_response
from asktell.web.page_words import in_page_words
from asktell.web.sheets import download, upload
from asktell.web.site import Site

# Room for the most residuals that a result may have, each with every digit.
MAX_ENTRY_BYTES = 2_000_000
MAX_WITH_TABLES_BYTES = MAX_FORM_BYTES + MAX_SHEET_BYTES

Query: TypeAlias = Mapping[str, str]
Handler: TypeAlias = Callable[[Query, bytes], dict[str, Any] | Response | None]

# Not the system's table: on Windows it may call a script plain text, which a browser will not run.
_MEDIA_TYPES = {
    ".css": "text/css",
    ".html": "text/html",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
# The warnings that the present request has raised.
_NOTICES: ContextVar[list[str]] = ContextVar("notices")


def make_app(site: Site, token: str, hosts: Iterable[str] = ()) -> ASGIApp:
    """It closes the site when its server stops."""
    analysis = Analysis()

    def study(query: Query) -> Optimizer:
        return site.optimizer(query.get("study"))

    def acting(action: Callable[[Optimizer, Form], dict[str, Any]]) -> Handler:
        return lambda query, body: action(study(query), Form.from_json(body))

    def with_tables(path: str, action: Callable[[Query, Form], dict[str, Any]]) -> Route:
        return _route(
            path, lambda query, body: action(query, Form.with_tables(body)), MAX_WITH_TABLES_BYTES
        )

    def picture(query: Query, _: bytes) -> Response:
        return Response(analysis.picture(study(query), query), media_type="image/png")

    def sheet(query: Query, _: bytes) -> Response:
        return Response(download(study(query), query), media_type="application/octet-stream")

    def report(query: Query, _: bytes) -> Response:
        # To be saved, and never shown under the page's own origin.
        return Response(analysis.report(study(query)), media_type="application/octet-stream")

    @asynccontextmanager
    async def lifespan(_: Starlette) -> AsyncIterator[None]:
        with warnings.catch_warnings():
            _pass_notices_to_the_page()
            try:
                yield
            finally:
                site.close()

    own_files = _own_files()
    routes = [
        *own_files,
        _route("/api/status", lambda query, _: study(query).status()),
        _route("/page/state", lambda query, _: site.state(query)),
        _route("/page/row", lambda query, _: actions.look_up(study(query), query, rows.row)),
        _route(
            "/page/background",
            lambda query, _: actions.look_up(study(query), query, rows.background),
        ),
        _route("/page/plot", picture),
        _route("/page/report", report),
        _route("/page/sheet", sheet),
        _route(
            "/page/sheet", lambda query, body: upload(study(query), query, body), MAX_SHEET_BYTES
        ),
        _route("/page/forecasts", lambda query, _: analysis.forecasts(study(query), query)),
        _route("/page/summary", lambda query, _: analysis.summary(study(query), query)),
        _route("/page/errors", lambda query, _: analysis.errors(study(query))),
        _route("/page/predict", acting(analysis.predict), MAX_FORM_BYTES),
        _route("/page/problem", lambda query, _: revising.present(study(query))),
        with_tables("/page/describe", lambda _, form: site.describe(form)),
        with_tables("/page/columns", lambda _, form: drafting.columns(form)),
        with_tables("/page/draft", lambda _, form: drafting.draft(form)),
        with_tables("/page/create", lambda _, form: site.create(form)),
        with_tables("/page/preview", lambda query, form: revising.preview(study(query), form)),
        with_tables("/page/revise", lambda query, form: revising.revise(study(query), form)),
        _route("/page/ask", acting(actions.ask), MAX_FORM_BYTES),
        _route("/page/entry", acting(entering.enter), MAX_ENTRY_BYTES),
        _route("/page/fill", acting(awaiting.fill_in), MAX_FORM_BYTES),
        _route("/page/rank", acting(judging.rank), MAX_FORM_BYTES),
        _route("/page/correct", acting(judging.correct), MAX_FORM_BYTES),
        _route("/page/samples", acting(judging.samples), MAX_FORM_BYTES),
        _route("/page/standing", acting(actions.standing), MAX_FORM_BYTES),
        _route("/page/paste", acting(pasting.pasted_rows), MAX_FORM_BYTES),
        _route("/page/extend", acting(actions.extend), MAX_FORM_BYTES),
    ]
    app = Starlette(routes=routes, lifespan=lifespan)
    return Guard(app, token, hosts, {route.path for route in own_files})


def _own_files() -> list[Route]:
    routes = []
    for file in files(__package__).joinpath("static").iterdir():
        if media_type := _MEDIA_TYPES.get(PurePath(file.name).suffix):
            path = "/" if file.name == "index.html" else f"/static/{file.name}"
            routes.append(_route(path, _always(file.read_bytes(), media_type)))
    return routes


def _always(content: bytes, media_type: str) -> Handler:
    return lambda query, body: Response(content, media_type=media_type)


def _route(path: str, handler: Handler, max_body_bytes: int = 0) -> Route:
    """A POST if it takes a body, and otherwise a GET."""

    async def respond(request: Request) -> Response:
        notices: list[str] = []
        _NOTICES.set(notices)
        try:
            body = await _body(request, max_body_bytes) if max_body_bytes else b""
            answer = await run_in_threadpool(handler, request.query_params, body)
        except HttpRefusal as refusal:
            return json_response(
                {"message": in_page_words(str(refusal)), **refusal.details}, refusal.status
            )
        except AskTellError as error:
            is_ours = isinstance(error, StudyError) and not isinstance(error, ValueError)
            return json_response({"message": in_page_words(str(error))}, 503 if is_ours else 422)
        if isinstance(answer, dict):
            return json_response(answer | {"notices": notices} if notices else answer)
        return answer or Response(status_code=204)

    return Route(path, respond, methods=["POST" if max_body_bytes else "GET"])


async def _body(request: Request, limit: int) -> bytes:
    too_large = HttpRefusal(413, f"This request may take at most {limit:,} bytes.")
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_large
    body = bytearray()
    try:
        async for chunk in request.stream():
            body += chunk
            if len(body) > limit:
                raise too_large
    except ClientDisconnect:
        raise HttpRefusal(400, "The request broke off.") from None
    return bytes(body)


def _pass_notices_to_the_page() -> None:
    """Nobody at the bench reads the server's terminal."""
    show = warnings.showwarning

    def show_and_pass(message: Warning | str, category: type[Warning], *rest: Any) -> None:
        if issubclass(category, AskTellWarning):
            _NOTICES.get([]).append(in_page_words(str(message)))
        show(message, category, *rest)

    warnings.showwarning = show_and_pass  # type: ignore[assignment]
