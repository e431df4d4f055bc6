"""Addresses and keys. Nothing here binds or connects beyond loopback."""

import os
import shutil
import socket
import sys
from pathlib import Path

import anyio
import msgpack
import pytest
import zmq
import zmq.auth
from zmq.utils.monitor import recv_monitor_message

from asktell import InvalidValue, Optimizer
from asktell.remote import Client, RemoteError, serve, work
from asktell.remote.address import checked_address
from asktell.remote.keys import ServerKeys, WorkerKeys
from asktell.remote.peers import can_tell_users
from asktell.remote.spool import Spooled
from tests.remote.helpers import BOX, bowl, cli, spool_files

OUTSIDE = [
    "tcp://*:5555",
    "tcp://0.0.0.0:5555",
    "tcp://[::]:5555",
    "tcp://192.0.2.1:5555",
    "tcp://eth0:5555",
    "tcp://127.0.0.1.invalid:5555",
    "node.invalid:5555",
]


@pytest.fixture
def no_sockets(monkeypatch):
    monkeypatch.setattr(zmq, "Context", lambda: pytest.fail("A socket was about to be made."))


@pytest.fixture
def keys():
    assert cli("keygen").exit_code == 0
    return Path("keys")


@pytest.mark.parametrize("address", OUTSIDE)
def test_any_other_address_than_loopback_needs_keys_or_insecure(address, no_sockets):
    with pytest.raises(InvalidValue, match="not a loopback"):
        anyio.run(serve, Optimizer(BOX), address)
    with pytest.raises(InvalidValue, match="not a loopback"):
        Client(address)
    for command in (("serve", "a.db", "--bind", address), ("worker", address, sys.executable)):
        ran = cli(*command)
        assert (ran.exit_code, "--insecure" in ran.stderr) == (1, True)
    assert checked_address(address, has_keys=True, insecure=False).endswith(address)
    assert checked_address(address, has_keys=False, insecure=True).endswith(address)


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        ("localhost:1", "tcp://127.0.0.1:1"),
        ("tcp://[::1]:1", "tcp://[::1]:1"),
        pytest.param("ipc://a.sock", "ipc://a.sock", marks=pytest.mark.posix("ipc://")),
    ],
)
def test_loopback_needs_nothing(given, meant):
    assert checked_address(given, has_keys=False, insecure=False) == meant


@pytest.mark.parametrize(
    "address",
    ["", "5555", "tcp://127.0.0.1", "127.0.0.1:70000", "udp://127.0.0.1:1", "127.0.0.1:1;a:2"],
)
def test_what_is_no_address_is_refused(address):
    with pytest.raises(InvalidValue, match="is not an address"):
        checked_address(address, has_keys=False, insecure=True)


def test_a_second_server_on_a_port_is_refused(serving):
    with pytest.raises(RemoteError, match="Cannot listen"):
        serving(Optimizer(BOX), serving(Optimizer(BOX)).address)


@pytest.mark.posix("ipc://")
def test_an_ipc_path_is_never_taken_over(serving):
    Path("notes.txt").write_text("mine")
    with pytest.raises(RemoteError, match="a file is there"):
        serving(Optimizer(BOX), "ipc://notes.txt")
    assert Path("notes.txt").read_text() == "mine"
    with socket.socket(socket.AF_UNIX) as left_behind:
        left_behind.bind("a.sock")
    serving(Optimizer(BOX, budget=2), "ipc://a.sock")
    with pytest.raises(RemoteError, match="a server is there"):
        serving(Optimizer(BOX), "ipc://a.sock")
    assert work("ipc://a.sock", bowl) == 2


def test_a_worker_needs_only_its_secret_and_the_servers_public_key(serving, keys):
    Path("node").mkdir()
    for name in ("server.key", "worker.key_secret"):
        shutil.copy(keys / name, "node")
    public = Path("node/server.key")  # As an editor on Windows saves it.
    public.write_bytes(b"\xef\xbb\xbf" + public.read_bytes().replace(b"\n", b"\r\n"))
    assert work(serving(Optimizer(BOX, budget=3), keys=keys).address, bowl, keys="node") == 3
    assert zmq.auth.load_certificate(keys / "worker.key_secret") == WorkerKeys.read(keys).own


def test_keys_come_and_go_without_a_restart(serving, keys):
    address = serving(Optimizer(BOX, budget=3), keys=keys).address
    cli("keygen", "--worker", "rig-2")
    with pytest.raises(InvalidValue, match="secret keys of 2 workers"):
        Client(address, keys=keys)
    with Client(address, keys="keys/rig-2.key_secret") as client:
        assert client.status()["budget"] == 3
    (keys / "rig-2.key").unlink()
    with pytest.raises(RemoteError, match="refused us"):
        work(address, bowl, keys="keys/rig-2.key_secret")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("servers", "workers"), [("keys", None), ("keys", "other"), (None, "keys")]
)
def test_keys_that_do_not_match_get_nothing(serving, keys, servers, workers):
    cli("keygen", "other")
    optimizer = Optimizer(BOX, budget=3)
    with pytest.raises(RemoteError, match="Both sides need keys"):
        work(serving(optimizer, keys=servers).address, bowl, keys=workers, reconnect_for=0)
    assert optimizer.status()["spent"] == optimizer.status()["pending"] == 0


def test_nobody_gets_in_while_the_authenticator_is_down(keys):
    server_key = WorkerKeys.read(keys).server
    with zmq.Context() as context, context.socket(zmq.ROUTER) as router:
        context.linger = router.linger = 0
        router.handshake_ivl = 1000
        with ServerKeys(keys).guarding(router):
            router.bind("tcp://127.0.0.1:*")
        with context.socket(zmq.REQ) as stranger:
            stranger.curve_publickey, stranger.curve_secretkey = zmq.curve_keypair()
            stranger.curve_serverkey = server_key
            events = zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED
            with stranger.get_monitor_socket(events) as monitor:
                stranger.connect(router.last_endpoint)
                stranger.send(msgpack.packb({}))
                assert monitor.poll(60_000)
                event = recv_monitor_message(monitor)["event"]
                stranger.disable_monitor()
        assert (event, router.poll(0)) == (zmq.EVENT_DISCONNECTED, 0)


@pytest.mark.posix("file modes")
def test_secret_keys_are_their_owners_alone(keys, no_sockets):
    assert [path.stat().st_mode & 0o777 for path in keys.glob("*.key_secret")] == [0o600] * 2
    assert not any("secret" in path.read_text() for path in keys.glob("*.key"))
    (keys / "worker.key_secret").chmod(0o644)
    with pytest.raises(InvalidValue, match="chmod 600"):
        Client("tcp://127.0.0.1:1", keys=keys)


@pytest.mark.parametrize("name", ["worker", "server", "../up"])
def test_keygen_overwrites_nothing(keys, name):
    before = {path: path.read_bytes() for path in Path().rglob("*.key*")}
    assert cli("keygen", "--worker", "new", "--worker", name).exit_code == 1
    assert {path: path.read_bytes() for path in Path().rglob("*.key*")} == before


@pytest.mark.parametrize(
    ("file", "text", "cause"),
    [
        ("server.key_secret", None, "cannot be read"),
        ("server.key_secret", "junk", "holds no public key"),
        ("worker.key", None, "no worker's public key"),
    ],
)
def test_a_server_with_unusable_keys_does_not_start(keys, no_sockets, file, text, cause):
    (keys / file).write_text(text) if text else (keys / file).unlink()
    with pytest.raises(InvalidValue, match=cause):
        anyio.run(lambda: serve(Optimizer(BOX), "tcp://127.0.0.1:0", keys=keys))


AS_NOBODY = """
import encodings.idna, os, sys  # That user may be unable to read Python's own files.
from asktell.remote import Client
client = Client(sys.argv[1])
os.setuid(65534)
print(client.status()["budget"])
"""


@pytest.mark.slow
@pytest.mark.skipif(not can_tell_users() or os.geteuid(), reason="It needs Linux, and root.")
@pytest.mark.parametrize("insecure", [False, True])
def test_without_keys_only_the_servers_own_user_is_answered(serving, spawn, insecure):
    server = serving(Optimizer(BOX, budget=7), insecure=insecure)
    output, errors = spawn(sys.executable, "-c", AS_NOBODY, server.address).communicate()
    assert output == "7\n" if insecure else "Another user runs this server" in errors
    with Client(server.address) as client:
        assert client.status()["budget"] == 7


@pytest.mark.posix("permissions")
def test_only_its_owner_can_read_a_spool_file():
    Spooled(Path(), {"id": "s:0", "value": 1}).write()
    assert [path.stat().st_mode & 0o777 for path in spool_files()] == [0o600]
