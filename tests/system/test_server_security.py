"""TLS and the login towards real servers."""

import random
import socket
import threading

import pytest

from harness import ringway, values, wait_until
from harness.client import store_request
from harness.tls import SERVER_PASSWORD, SERVER_USER, Certificate, GuardedMemcached, users_file


@pytest.fixture
def ca(tmp_path):
    return Certificate(tmp_path)


@pytest.fixture
def login(tmp_path):
    return users_file(tmp_path, "login", **{SERVER_USER: SERVER_PASSWORD})


@pytest.fixture
def guarded(rig, ca):
    """Makes a server that wants TLS, a certificate and a login."""
    def guarded(name, names=("127.0.0.1",), **options):
        return GuardedMemcached(rig, name, ca.issue(names), SERVER_PASSWORD, ca, ca.issue(),
                                **options)
    return guarded


@pytest.fixture
def settings(ca, login, admin):
    own = ca.issue()
    return {"server_tls": "yes", "server_tls_ca": ca.cert, "server_tls_cert": own.cert,
            "server_tls_key": own.key, "server_auth_file": login, "admin": admin.address}


@pytest.mark.threaded
def test_values_of_every_size_pass_both_ways(rig, guarded, settings, admin):
    servers = [guarded(name, options=["-I", "8m"]) for name in "ab"]
    client = rig.proxy(servers, **settings).client()
    items = {f"key{size}": random.Random(size).randbytes(size)
             for size in (0, 1, 16384, 40000, 131072, 225280, 262144, 1000000, 5000000)}
    items.update(values(f"small{i}" for i in range(2000)))
    client.set_many(items)
    assert client.get_many(items) == items
    assert admin.metrics()("server_errors_total") == 0


def test_a_request_behind_a_large_value_is_not_left_unread(rig, guarded, settings, admin):
    client = rig.proxy([guarded("cache")], **settings).client()
    client.set("small", "x")
    for size in (9000, 16300, 17000, 30000, 50000, 100000, 131000, 200000):
        assert client.exchange(store_request("large", bytes(size)) + b"get small\r\n") == (
            b"STORED\r\nVALUE small 0 1\r\nx\r\nEND\r\n")
    assert admin.metrics()("server_errors_total") == 0


@pytest.mark.threaded
@pytest.mark.parametrize("has_record", [False, True])
def test_probes_repair_sweeps_and_listings_use_them_too(rig, guarded, settings, admin, tmp_path,
                                                        has_record):
    servers = [guarded(name, ["localhost"]) for name in "abc"]
    lines = [f"localhost:{server.port} name={server.name}" for server in servers]
    proxy = rig.proxy(lines[:2], **settings, state_dir=tmp_path / "state" if has_record else None)
    client, items = proxy.client(), values(200)
    client.set_many(items)

    proxy.reload(timeout="200ms")
    servers[0].freeze()
    items = values(items, "new")
    client.set_many(items)
    proxy.wait_health(servers[0], "down")
    servers[0].thaw()
    proxy.reload(timeout="10s")
    wait_until(lambda: admin.metrics()("pool_whole"))
    assert set(client.get_many(items).items()) <= set(items.items())

    client.set_many(items)
    for wanted in (lines, lines[1:]):
        proxy.reload(wanted)
        wait_until(lambda: admin.metrics()("pool_whole")
                   and len(admin.pool()["servers"]) == len(wanted))
        assert client.get_many(items) == items
    proxy.assert_placed(items, servers[1:])
    client.send("lru_crawler metadump all\r\n")
    assert client.read_until(b"END\r\n").count(b"key=") == len(items)
    assert admin.metrics()("server_errors_total", cause="tls") == 0


@pytest.mark.threaded
@pytest.mark.parametrize("has_record", [False, True])
@pytest.mark.parametrize("hosts", [("old.test", "new.test"), ("127.0.0.1", "new.test"),
                                   ("old.test", "127.0.0.1")], ids="-".join)
def test_a_server_that_is_replaced_under_its_name_keeps_its_own_host(rig, guarded, settings, admin,
                                                                     tmp_path, has_record, hosts):
    resolver = rig.resolver()
    resolver.names = {"old.test": ["127.0.0.1"], "new.test": ["127.0.0.1"]}
    servers = [guarded(host, [host]) for host in hosts]
    old, new = [f"{server.name}:{server.port} name=a" for server in servers]
    proxy = rig.proxy([old], **settings, resolver=resolver.address,
                      state_dir=tmp_path / "state" if has_record else None)
    client, items = proxy.client(), values(200)
    client.set_many(items)
    proxy.wait_handover(proxy.reload([new]))
    assert servers[1].holds(items) == items
    assert "certificate is refused" not in proxy.log()


REFUSALS = {
    "wrong name": ("tls", "its certificate is refused: hostname mismatch"),
    "wrong address": ("tls", "its certificate is refused: IP address mismatch"),
    "expired": ("tls", "its certificate is refused: certificate has expired"),
    "unknown authority": ("tls", "its certificate is refused: .*certificate"),
    "system's authorities": ("tls", "its certificate is refused: .*certificate"),
    "no certificate": ("tls", "it wants a certificate"),
    "stranger's certificate": ("tls", "it refused our certificate: unknown authority"),
    "wrong password": ("login", "it refused the login: wrong user or password"),
    "no login": ("login", "it wants a login"),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_each_refusal_is_named(rig, ca, settings, admin, tmp_path, case):
    other = Certificate(tmp_path)
    stranger = other.issue()
    shown = {"wrong address": ca.issue(["10.0.0.1"]), "expired": ca.issue(days=-1),
             "unknown authority": stranger}.get(case, ca.issue())
    settings.update({
        "wrong name": {"server_tls_name": "other.test"},
        "system's authorities": {"server_tls_ca": None},
        "no certificate": {"server_tls_cert": None, "server_tls_key": None},
        "stranger's certificate": {"server_tls_cert": stranger.cert,
                                   "server_tls_key": stranger.key},
        "wrong password": {"server_auth_file": users_file(tmp_path, "wrong", proxy="hunter2")},
        "no login": {"server_auth_file": None}}.get(case, {}))
    server = GuardedMemcached(rig, "cache", shown, SERVER_PASSWORD, ca, ca.issue())
    proxy = rig.proxy([server], **settings)
    assert proxy.client().store("set", "key", "x").startswith(b"SERVER_ERROR")

    kind, cause = REFUSALS[case]
    logged = proxy.wait_log(f"is down: ({cause})")[1]
    assert admin.pool()["servers"][0]["last_outage_cause"].startswith(logged)
    errors = admin.pool()["servers"][0]["errors"]
    assert {name for name, count in errors.items() if count} == {kind}
    assert server.holds(["key"]) == {}
    assert not any(secret in proxy.log() + admin.text("/stats")
                   for secret in ("hunter2", SERVER_PASSWORD))


def test_a_server_that_returns_with_another_password_says_so(rig, ca, guarded, settings, tmp_path):
    server = guarded("cache")
    proxy = rig.proxy([server], **settings)
    server.kill()
    proxy.notice_outage(server, "key")
    GuardedMemcached(rig, "cache", ca.issue(), "changed", port=server.port)
    proxy.wait_log("stays down: it refused the login")
    users_file(tmp_path, "login", **{SERVER_USER: "changed"})
    proxy.reload()
    proxy.wait_health(server, "up")
    proxy.client().set("key", "x")


def test_the_password_never_reaches_a_server_that_lacks_tls(rig, settings):
    heard = bytearray()
    with socket.create_server(("127.0.0.1", 0)) as listener:
        proxy = rig.proxy([listener.getsockname()[1]], **settings, timeout="200ms", failure_limit=1)
        with listener.accept()[0] as connection:
            while chunk := connection.recv(65536):
                heard += chunk
        proxy.wait_log("is down: it did not finish the TLS handshake in time")
    assert heard.startswith(b"\x16\x03") and SERVER_PASSWORD.encode() not in heard


def test_the_login_leaves_nothing_on_a_server_that_wants_none(rig, login):
    server = rig.server()
    rig.proxy([server], server_auth_file=login).client().set("key", "x")
    assert server.stats()["delete_misses"] > 0  # the login's item, which had expired
    assert server.holds(["ringway:login", "key"]) == {"key": b"x"}


def test_the_login_is_an_item_that_has_expired_before_it_is_removed(rig, login):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        rig.proxy([listener.getsockname()[1]], server_auth_file=login)
        with listener.accept()[0] as connection, rig.server().client() as direct:
            direct.send(request := connection.recv(1000))
            assert SERVER_PASSWORD.encode() in request and direct.read_line() == b"STORED"
            assert direct.get(request.split()[1]) is None


def test_verification_may_be_turned_off_and_a_reload_turns_it_on(rig, tmp_path, ca):
    server = GuardedMemcached(rig, "cache", Certificate(tmp_path).issue())
    proxy = rig.proxy([server], server_tls="yes", server_tls_verify="no")
    client = proxy.client()
    client.set("key", "x")
    proxy.reload(server_tls_verify=None, server_tls_ca=ca.cert)
    assert client.get("key") is None
    proxy.wait_log("its certificate is refused")


@pytest.mark.threaded
def test_a_reload_that_adds_a_login_loses_no_request_and_others_keep_connections(rig, ca, login):
    server = GuardedMemcached(rig, "cache", ca.issue())
    proxy = rig.proxy([server], server_tls="yes", server_tls_ca=ca.cert, threads=1)
    client, done, replies = proxy.client(), threading.Event(), []
    client.set("count", "0")

    def count():
        while not done.is_set():
            replies.extend(client.exchange(b"incr count 1\r\n" * 50).split())

    thread = threading.Thread(target=count)
    thread.start()
    try:
        wait_until(lambda: replies)
        proxy.reload(server_auth_file=login)
        with server.client() as direct:
            wait_until(lambda: direct.stats()["delete_misses"] >= 2,
                       "the worker and the probe to log in")
            before = direct.stats()["total_connections"]
            proxy.reload()
            so_far = len(replies)
            wait_until(lambda: len(replies) > so_far + 100)
            assert direct.stats()["total_connections"] == before
    finally:
        done.set()
        thread.join()
    assert replies == [b"%d" % number for number in range(1, len(replies) + 1)]


def test_detect_samples_servers_that_need_tls_and_a_login(rig, guarded, settings):
    servers = [guarded(name) for name in "ab"]
    rig.proxy(servers, **settings).client().set_many({f"key{i}": b"x" for i in range(200)})
    access = [f"{name}={value}" for name, value in settings.items() if name != "admin"]
    result = ringway("detect", *[server.line() for server in servers], "--set", *access)
    assert "100.0% of the 200 keys" in result.stdout, result.stderr
    assert "\nserver_tls = yes\n" in result.stdout


def test_detect_verifies_server_tls_name_and_says_why_it_fails(rig, guarded, settings):
    servers = [guarded(name) for name in "ab"]
    access = [f"{name}={value}" for name, value in settings.items() if name != "admin"]
    result = ringway("detect", *[server.line() for server in servers], "--set", *access,
                     "server_tls_name=another.invalid")
    assert result.returncode == 1 and "its certificate is refused" in result.stderr
