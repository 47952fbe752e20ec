"""A pool with an auth_file serves nobody who has not logged in."""

import socket

import pytest

from harness import binary, ringway, wait_until
from harness.binary import Op, Status
from harness.client import store_request
from harness.proxy import config_text
from harness.tls import PASSWORD, USER, GuardedMemcached, log_in, users_file

TEXT_COMMANDS = [
    "get key", "gets key", "gat 0 key", "gats 0 key", "touch key 1", "delete key", "incr key 1",
    "decr key 1", "add key 0 0 1\r\nx", "replace key 0 0 1\r\nx", "append key 0 0 1\r\nx",
    "prepend key 0 0 1\r\nx", "cas key 0 0 1 1\r\nx", "flush_all", "flush_all noreply", "stats",
    "stats settings", "version", "verbosity 1", "quit", "lru_crawler metadump all", "watch",
    "mg key v", "ms key 1\r\nx", "md key q", "ma key", "me key", "mn", "", "set key 0 0",
    "config get cluster", "GET / HTTP/1.1"]
UNAUTHENTICATED = b"CLIENT_ERROR unauthenticated"
FAILURE = b"CLIENT_ERROR authentication failure"
BAD_TOKEN = b"CLIENT_ERROR bad authentication token format"


@pytest.fixture
def server(rig):
    server = rig.server()
    with server.client() as direct:
        direct.set("key", "5")
    return server


@pytest.fixture
def users(tmp_path):
    return users_file(tmp_path, **{USER: PASSWORD, "other": "has spaces: and a colon"})


@pytest.fixture
def proxy(rig, server, users, admin):
    return rig.proxy([server], auth_file=users, admin=admin.address, log_level="debug")


def sasl(message, mechanism="PLAIN"):
    return binary.request(Op.SASL_AUTH, mechanism, message, opaque=7)


def assert_untouched(server, admin):
    """The probe has a key of its own there, so the server's totals tell nothing."""
    assert admin.metrics()("pool_requests_total") == admin.metrics()("server_requests_total") == 0
    with server.client() as direct:
        assert direct.meta("mg key v t h") == (b"VA 1 t-1 h0", b"5")  # h0: it was never read


def test_no_text_or_meta_command_is_served_without_a_login(proxy, server, admin):
    for command in TEXT_COMMANDS:
        assert proxy.client().call(command) == UNAUTHENTICATED, command
    assert proxy.client().store("set", "key", "x") == BAD_TOKEN
    assert proxy.client().store("set", "key", "x y") == FAILURE
    assert_untouched(server, admin)
    assert admin.metrics()("pool_errors_total", cause="login") >= len(TEXT_COMMANDS) + 2


def test_no_binary_command_is_served_without_a_login(proxy, server, admin):
    for opcode in set(range(256)) - {Op.VERSION, Op.SASL_LIST, Op.SASL_AUTH}:
        with proxy.client() as client:
            client.send(binary.store("key", "x", opcode=opcode) if opcode in (Op.SET, Op.SETQ)
                        else binary.request(opcode, "key"))
            assert binary.read(client)[:2] == (opcode, Status.DENIED)
            assert client.read_to_end() == b""
    assert_untouched(server, admin)


def test_a_text_login_is_answered_as_memcached_answers_it(rig, tmp_path):
    memcached = GuardedMemcached(rig, "guarded", password="right")
    proxy = rig.proxy(rig.servers(1), auth_file=users_file(tmp_path, proxy="right"))
    good = store_request("any", "proxy right", suffix=" noreply")
    request = good + store_request("key", "x") + b"get key any\r\n"
    for before in (b"get key\r\n", store_request("a", "proxy wrong"), b"version\r\n",
                   store_request("a", "nobody right"), store_request("a", "nospace")):
        direct, proxied = proxy.client(memcached.endpoint), proxy.client()
        assert proxied.call(before[:-2]) == direct.call(before[:-2])
        assert proxied.exchange(request) == direct.exchange(request)


def test_a_login_may_come_a_byte_at_a_time(proxy):
    for request, read, reply in (
            (store_request("k", f"{USER} {PASSWORD}"), lambda c: c.read_line(), b"STORED"),
            (sasl(f"\0{USER}\0{PASSWORD}"), lambda c: binary.read(c).value, b"Authenticated")):
        client = proxy.client()
        for byte in request:
            client.send(bytes([byte]))
        assert read(client) == reply


def test_sasl_plain(proxy):
    client = proxy.client()
    assert binary.call(client, binary.request(Op.VERSION)).value == b"1.6.18-ringway"
    assert binary.call(client, binary.request(Op.SASL_LIST)).value == b"PLAIN"
    for refused in (sasl(f"\0{USER}\0wrong"), sasl(f"\0{USER}\0{PASSWORD}", "CRAM-MD5")):
        response = binary.call(client, refused)
        assert (response.status, response.opaque, response.value) == (0x20, 7, b"Auth failure.")
    responses = binary.exchange(client, sasl(f"{USER}\0{USER}\0{PASSWORD}")
                                + binary.store("key", "x") + binary.request(Op.GET, "key"))
    assert [(r.status, r.value) for r in responses] == [(0, b"Authenticated"), (0, b""), (0, b"x")]


def test_only_the_exact_password_of_the_same_user_passes(proxy):
    assert log_in(proxy.client(), "other", "has spaces: and a colon") == b"STORED"
    for user, password in [(USER, PASSWORD[:-1]), (USER, PASSWORD + "x"), (USER, PASSWORD + "\0"),
                           (USER, ""), ("", ""), ("other", PASSWORD), (USER.upper(), PASSWORD),
                           (USER, PASSWORD + "\0" * 300)]:
        assert log_in(proxy.client(), user, password) == FAILURE
    assert binary.call(proxy.client(), sasl("\0other:has spaces\0 and a colon")).status == 0x20


def test_the_third_refusal_closes_the_connection(proxy):
    client = proxy.client()
    client.send(store_request("k", f"{USER} wrong") * 3 + store_request("k", f"{USER} {PASSWORD}"))
    assert client.read_to_end() == (FAILURE + b"\r\n") * 3


@pytest.mark.parametrize("opening", [
    b"set key 0 0 30000000\r\n", b"get " + b"k" * 600,
    binary.HEADER.pack(0x80, Op.SASL_AUTH, 5, 0, 0, 0, 30000000, 0, 0),
    binary.request(Op.VERSION) * 100], ids=["value", "line", "sasl", "questions"])
def test_little_is_taken_in_before_a_login(rig, server, users, opening):
    client = rig.proxy([server], auth_file=users, login_timeout="1h").client()
    client.send(opening)
    assert 0 < len(client.read_to_end()) < 1000


def test_a_client_that_does_not_log_in_is_closed(rig, server, users):
    proxy = rig.proxy([server], auth_file=users)
    inside = proxy.client()
    assert log_in(inside) == b"STORED"
    proxy.reload(login_timeout="100ms")
    silent, halfway = proxy.client(), proxy.client()
    halfway.send("set k 0 0 9\r\n")
    assert silent.read_to_end() == halfway.read_to_end() == b""
    proxy.wait_log(r"pool main: refusing a client from 127.0.0.1:\d+: it did not log in")
    assert inside.get("key") == b"5"


def test_silent_connections_are_limited_and_give_way(rig, server, users, admin):
    proxy = rig.proxy([server], auth_file=users, threads=1, max_logins=5, login_timeout="1h",
                      admin=admin.address)
    inside = proxy.client()
    assert log_in(inside) == b"STORED"
    for _ in range(40):
        proxy.client()
    wait_until(lambda: admin.metrics()("pool_clients_rejected_total")
               + admin.metrics()("pool_errors_total", cause="login") == 35)
    assert admin.metrics()("pool_clients") == 6
    assert inside.get("key") == b"5"

    def gets_in():
        try:
            return log_in(proxy.client()) == b"STORED"
        except ConnectionError:
            return False
    wait_until(gets_in)


@pytest.mark.threaded
def test_a_reload_changes_the_users_and_drops_nobody(proxy, tmp_path):
    inside, undecided = proxy.client(), proxy.client()
    assert log_in(inside) == b"STORED"
    assert binary.call(undecided, binary.request(Op.SASL_LIST)).value == b"PLAIN"
    users_file(tmp_path, **{USER: "new"})
    proxy.reload()
    assert inside.get("key") == b"5"
    assert binary.call(undecided, sasl(f"\0{USER}\0{PASSWORD}")).status == Status.DENIED
    assert binary.call(undecided, sasl(f"\0{USER}\0new")).status == Status.OK
    assert log_in(proxy.client()) == FAILURE


@pytest.mark.threaded
def test_a_reload_turns_logins_on_and_off(rig, server, users):
    proxy = rig.proxy([server])
    anonymous = proxy.client()
    anonymous.set("key", "x")
    proxy.reload(auth_file=users)
    assert anonymous.read_to_end() == b""
    client = proxy.client()
    assert client.call("get key") == UNAUTHENTICATED
    assert log_in(client) == b"STORED"
    proxy.reload(auth_file=None)
    assert client.get("key") == proxy.client().get("key") == b"x"


@pytest.mark.threaded
@pytest.mark.parametrize("case", ["only listener", "one of two", "respelled", "another port"])
def test_a_client_must_meet_the_terms_of_the_pool_that_takes_its_place(rig, server, users, case):
    proxy = rig.proxy([server])
    kept = rig.port() if case in ("one of two", "respelled") else None
    proxy.reload(listen=[proxy.address, kept])
    anonymous, bystanders = proxy.client(), [proxy.client(("127.0.0.1", kept))] if kept else []
    assert all(client.get("key") == b"5" for client in [anonymous, *bystanders])
    listen = {"respelled": proxy.port, "another port": rig.port()}.get(case, proxy.address)
    proxy.reload(text=config_text({**proxy.settings, "listen": kept})
                 + f"[pool front]\nlisten = {listen}\nserver = {rig.server().line()}\n"
                 + f"auth_file = {users}\nroute = key: main\n")
    assert anonymous.read_to_end() == b""
    assert all(client.get("key") == b"5" for client in bystanders)


@pytest.mark.parametrize("content, cause", [
    (b"", "has no user:password line"),
    (b"a:b\n\nhunter2\n", "line 3 is not user:password"),
    (b"hunter2:\n", "line 1 is not user:password"),
    (b"#old:hunter2\n", "line 1 starts with #"),
    (b"a b:hunter2", "line 1 has a space in the user's name"),
    (b"a: hunter2", "line 1 has a space at the start or the end of the password"),
    (b"a:hunter2 \r\n", "line 1 has a space at the start or the end of the password"),
    (b"a:hunter2\0", "line 1 has a control character"),
    (b"a:" + b"hunter2" * 40, "line 1 has more than 255 bytes"),
    (b"a:hunter2\n" * 1025, "has more than 1024 users"),
    (None, "cannot be read: No such file")], ids=range(11))
def test_a_bad_file_keeps_the_old_users_and_is_not_quoted(proxy, users, admin, content, cause):
    if content is None:
        users.unlink()
    else:
        users.write_bytes(content)
    proxy.reload(expect=f"reload failed: auth_file for pool main: '{users}' {cause}")
    assert log_in(proxy.client()) == b"STORED"
    checked = ringway("-t", "-c", proxy.config_path)
    assert checked.returncode == 1 and cause in checked.stderr
    assert "hunter2" not in proxy.log() + checked.stderr + admin.text("/stats")


def test_no_password_is_shown(proxy, admin):
    for user, password in [(USER, PASSWORD), (USER, PASSWORD + "x"), (PASSWORD, USER)]:
        log_in(proxy.client(), user, password)
    proxy.client().call(PASSWORD)
    shown = [admin.text(path) for path in ("/", "/stats", "/metrics")]
    assert "wrong user or password" in proxy.log()
    assert PASSWORD not in "".join([proxy.log(), *shown])


def test_a_client_that_leaves_before_its_login_is_no_error(proxy, admin):
    client = proxy.client()
    client.socket.shutdown(socket.SHUT_WR)
    assert client.read_to_end() == b""
    assert admin.metrics()("pool_errors_total") == 0
