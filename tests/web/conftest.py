import asyncio
import json
import threading
import time
from contextlib import ExitStack

import httpx
import pytest

from asktell import Choice, Integer, Optimizer, Real
from asktell.web.app import make_app
from asktell.web.server import listen, make_server
from asktell.web.site import Site

TOKEN = "a-token-for-the-tests"
PATIENCE_MILLISECONDS = 60_000
OFFLINE = ("--disable-background-networking", "--disable-component-update", "--disable-sync")
# Chromium heeds only the last such list, so this begins with what Playwright turns off. The rest
# draws the browser's own toolbar and keeps a renderer in reserve: half of what a window costs.
UNUSED_FEATURES = (
    *("AvoidUnnecessaryBeforeUnloadCheckSync", "DestroyProfileOnBrowserClose", "HttpsUpgrades"),
    *("HttpsFirstBalancedModeAutoEnable", "LensOverlay", "MediaRouter", "PaintHolding"),
    *("SuppressFullscreenFromUnfocusedView", "ThirdPartyStoragePartitioning", "OptimizationHints"),
    *("AvoidCorsURLLoaderRestartOnRedirect", "NetworkTimeServiceQuerying", "AimEnabled"),
    "PreconnectToSearch",
    *("InitialWebUI", "WebUIReloadButton", "WebUIOmniboxPopup", "WebUIOmniboxAimPopup"),
    *("WebUIOmniboxFullPopup", "PreloadTopChromeWebUI", "SpareRendererForSitePerProcess"),
)


def delayed(app, seconds):
    """`seconds` may be a function, which is called for each request."""

    async def slow_app(scope, receive, send):
        if scope["type"] == "http":
            await asyncio.sleep(seconds() if callable(seconds) else seconds)
        await app(scope, receive, send)

    return slow_app


class Served:
    """The real server on a thread of this process, and a client that does what the page does."""

    def __init__(self, path, hosts, delay):
        listener = listen("127.0.0.1", 0)
        self.origin = f"http://127.0.0.1:{listener.getsockname()[1]}"
        self.address = f"{self.origin}/#token={TOKEN}"
        self.token = TOKEN
        self._server = make_server(delayed(make_app(Site(path), TOKEN, hosts), delay))
        self._thread = threading.Thread(target=self._server.run, args=([listener],), daemon=True)
        self._thread.start()
        while not self._server.started:
            assert self._thread.is_alive()
            time.sleep(0.005)
        self.http = httpx.Client(
            base_url=self.origin,
            headers={"Authorization": f"Bearer {TOKEN}"},
            timeout=60,
            trust_env=False,
            verify=False,  # There is no TLS here, and loading the certificates is slow.
        )

    def close(self):
        self.http.close()
        self._server.should_exit = True
        self._thread.join()

    def state(self, **query):
        return self.http.get("/page/state", params=query).json()

    def row(self, id):
        return self.http.get("/page/row", params={"id": id}).json()

    def background(self, id):
        return self.http.get("/page/background", params={"id": id}).json()

    def post(self, route, **parts):
        return self.http.post(f"/page/{route}", json=parts)

    def post_tables(self, route, tables, **parts):
        listed = [[name, len(content)] for name, content in tables.items()]
        head = json.dumps(parts | {"tables": listed}).encode()
        return self.http.post(f"/page/{route}", content=b"".join([head, b"\n", *tables.values()]))

    def ask(self, count=1, seen=None, held=()):
        last_ask = (seen or self.state())["last_ask"]
        return self.post("ask", last_ask=last_ask, fields={"count": str(count), **dict(held)})

    def enter(self, id, fields, action="record", seen=None):
        row = seen or self.row(id)
        fields = row["fields"] | fields
        return self.post("entry", id=id, action=action, version=row["version"], fields=fields)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.db"


@pytest.fixture
def study(path):
    """`study(**keywords)` creates the study, and returns an optimizer on it that the test keeps."""
    lab = {
        "temp": Real(20, 80, step=0.5, unit="°C"),
        "rate": Real(1e-4, 0.1, log=True),
        "cycles": Integer(1, 8),
        "solvent": Choice(["water", "ethanol"]),
    }
    with ExitStack() as stack:

        def create(space=lab, **keywords):
            keywords = {"budget": 12, "seed": 1} | keywords
            return stack.enter_context(Optimizer(space, study=path, **keywords))

        yield create


@pytest.fixture
def serve(path):
    with ExitStack() as stack:

        def start(*hosts, delay=0):
            served = Served(path, hosts, delay)
            stack.callback(served.close)
            return served

        yield start


# Not for the session: while Playwright runs, its event loop is in the way of other tests.
@pytest.fixture(scope="module")
def browser(program):
    executable = program("chromium")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=PATIENCE_MILLISECONDS)
    with sync_playwright() as playwright:
        # Playwright passes --no-sandbox itself.
        options = *OFFLINE, f"--disable-features={','.join(UNUSED_FEATURES)}"
        yield playwright.chromium.launch(executable_path=executable, args=options)


@pytest.fixture
def visit(browser):
    """Opens an address. No script may fail, break the page's policy or reach another origin."""
    faults = []
    with ExitStack() as stack:

        def open_window(address, **options):
            page = stack.enter_context(browser.new_context(**options)).new_page()
            page.set_default_timeout(PATIENCE_MILLISECONDS)
            origin = address.partition("/#")[0]
            page.on("pageerror", faults.append)
            page.on("console", lambda line: "Policy" in line.text and faults.append(line.text))
            page.on("request", lambda sent: origin in sent.url or faults.append(sent.url))
            page.goto(address)
            return page

        yield open_window
    assert faults == []
