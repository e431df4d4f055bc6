"""Who may talk to the server, and what it does with requests that no page would send."""

import http.client
import os
import socket
import sys

import pytest
from click.testing import CliRunner

from asktell import InvalidValue
from asktell.cli import main
from asktell.files.formats.grid import MAX_SHEET_BYTES
from asktell.web.app import MAX_FORM_BYTES
from asktell.web.guard import kept_token, new_token
from asktell.web.server import addresses

READS = ("/api/status", "/page/state", "/page/row?id=0", "/page/sheet?format=csv")
READS += ("/page/plot?kind=progress", "/page/forecasts?ids=0", "/page/summary", "/page/problem")
OTHER_POSTS = [f"/page/{name}" for name in ("create", "describe", "predict", "preview", "revise")]
READS += ("/page/report",)
OTHER_POSTS += [f"/page/{name}" for name in ("draft", "fill", "rank", "correct", "samples")]
WRITES = {
    "/page/entry": '{"id": 0, "version": "pending 0", "action": "fail", "fields": {}}',
    "/page/ask": '{"last_ask": 1e12, "fields": {"count": "1"}}',
    "/page/extend": '{"budget": 12, "fields": {"count": "1"}}',
    "/page/sheet": "temp,rate,cycles,solvent,value\n30,0.01,2,water,5\n",
}


def test_strangers_read_nothing_and_change_nothing(study, serve):
    optimizer, page = study(), serve()
    page.ask()
    before = optimizer.status()
    strangers = [
        (401, {"Authorization": ""}),
        (401, {"Authorization": "Bearer"}),
        (401, {"Authorization": f"Bearer {page.token}x"}),
        (401, {"Authorization": "Bearer é".encode()}),
        (403, {"Origin": "http://127.0.0.1:1"}),
        (403, {"Origin": f"{page.origin}.example"}),
        (403, {"Origin": "null"}),
        (403, {"Sec-Fetch-Site": "same-site"}),
        (403, {"Host": "other.example", "Origin": "http://other.example"}),
        (403, {"Host": "localhost.example"}),
        (403, {"Host": "["}),
    ]
    for status, headers in strangers:
        answers = [page.http.get(route, headers=headers) for route in READS]
        answers += [
            page.http.post(route, content=body, headers=headers)
            for route, body in (WRITES | dict.fromkeys(OTHER_POSTS, "{}")).items()
        ]
        assert {answer.status_code for answer in answers} == {status}, headers
        assert not any("temp" in answer.text for answer in answers)
    assert optimizer.status() == before

    own = {"Origin": page.origin, "Sec-Fetch-Site": "same-origin"}
    for route, body in WRITES.items():
        assert page.http.post(route, content=body, headers=own).status_code == 200
        assert optimizer.status() != before
        before = optimizer.status()
    assert page.http.get("/api/status").json() == before


def test_a_tunnel_and_an_allowed_name_pass(study, serve):
    study()
    page = serve("Bench.Example:443")
    for origin in ("http://localhost:9000", "http://[::1]:9000", "https://bench.example"):
        headers = {"Host": origin.partition("//")[2], "Origin": origin}
        assert page.http.get("/api/status", headers=headers).status_code == 200


def test_only_the_pages_own_files_need_no_token(serve):
    page, anonymous = serve(), {"Authorization": ""}
    for route in ("/", "/static/main.js", "/static/page.css"):
        answer = page.http.get(route, headers=anonymous)
        assert answer.status_code == 200
        assert "run.db" not in answer.text
        policy = answer.headers["content-security-policy"]
        assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy
        assert "unsafe" not in policy
    assert page.http.get("/", headers={"Host": "other.example"}).status_code == 403
    assert page.http.get("/static/..%2Fguard.py").status_code == 404


def test_a_large_body_is_refused_unread(study, serve):
    optimizer, page = study(), serve()
    connection = http.client.HTTPConnection(page.origin.removeprefix("http://"), timeout=60)
    headers = {"Authorization": f"Bearer {page.token}", "Content-Length": MAX_SHEET_BYTES + 1}
    connection.request("POST", "/page/sheet", headers=headers)
    assert connection.getresponse().status == 413
    connection.close()

    unannounced = iter([b" " * MAX_FORM_BYTES, WRITES["/page/extend"].encode()])
    assert page.http.post("/page/extend", content=unannounced).status_code == 413
    assert optimizer.status()["budget"] == 12


def test_malformed_requests_get_a_message(study, serve):
    optimizer, page = study(), serve()
    page.ask()
    before = optimizer.status()
    entry = '{"id": %s, "version": "pending 0", "action": %s, "fields": %s}'
    bodies = [b"", b"\xff", "[]", "[" * 100_000, '{"fields": {}}', '{"fields": []}', "9" * 5000]
    bodies += [entry % (id, '"fail"', "{}") for id in ("true", "-1", "1", "0.0", "1" + "0" * 30)]
    bodies += [entry % (0, '"erase"', "{}"), entry % (0, '"record"', '{"value": 1}')]
    bodies += ['{"fields": {}, "rows": [1]}']
    for route in ("entry", "ask", "extend", "create", "sheet"):
        for body in bodies:
            answer = page.http.post(f"/page/{route}", content=body)
            assert answer.is_client_error and answer.json()["message"], (route, body[:80])
    for route in ("state?before=x", "row?id=7", "row", "plot?kind=os", "sheet?format=exe"):
        answer = page.http.get(f"/page/{route}")
        assert answer.is_client_error and answer.json()["message"], route
    assert optimizer.status() == before


def test_a_page_of_another_study_is_refused(study, serve):
    optimizer, page = study(), serve()
    answer = page.http.post("/page/extend?study=s0123456789", content=WRITES["/page/extend"])
    assert "Another study" in answer.json()["message"]
    assert optimizer.status()["budget"] == 12


def test_a_token_file_is_made_once_and_kept_private(tmp_path):
    file = tmp_path / "token"
    token = kept_token(file)
    assert kept_token(file) == token != new_token()
    assert os.name == "nt" or file.stat().st_mode & 0o077 == 0
    file.write_bytes(f"\ufeff{token}\r\n".encode())
    assert kept_token(file) == token
    file.write_text("1234\n")
    with pytest.raises(InvalidValue, match="16 to 200"):
        kept_token(file)


def test_the_addresses_are_ones_that_a_browser_can_open():
    assert addresses("::1", 80) == ["http://[::1]:80/"]
    everywhere = addresses("0.0.0.0", 80)
    assert "http://127.0.0.1:80/" in everywhere and "http://0.0.0.0:80/" not in everywhere


def test_the_command_explains_why_it_cannot_start(path, monkeypatch):
    def error(*arguments):
        result = CliRunner().invoke(main, ["web", *map(str, arguments)])
        assert result.exit_code == 1
        [line] = result.output.splitlines()
        return line

    with socket.create_server(("127.0.0.1", 0)) as taken:
        said = error(path, "--port", taken.getsockname()[1])
    assert "in use. Choose another --host or --port" in said
    assert "no folder" in error(path / "inner.db", "--port", 0)
    path.write_text("id,value\n")
    assert "run.db" in error(path, "--port", 0)
    assert path.read_text() == "id,value\n"
    monkeypatch.setitem(sys.modules, "starlette", None)
    assert "asktell[web]" in error(path, "--port", 0)
