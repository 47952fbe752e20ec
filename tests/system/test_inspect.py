"""`ringway inspect` and /inspect: what the servers hold of a key, and why it would miss."""

import json
import re
import socket
from urllib.parse import quote

import pytest

from harness import ringway, values, wait_until

SECRET = "the-value-itself"


@pytest.fixture(params=["no record", "record"])
def watched(request, rig, admin, tmp_path):
    """Starts a proxy with the admin port."""
    state_dir = tmp_path / "state" if request.param == "record" else "none"
    return lambda servers, **settings: rig.proxy(servers, admin=admin.address, write_acks="all",
                                                 state_dir=state_dir, **settings)


def text_of(admin, *arguments):
    result = ringway("inspect", admin.address, *arguments)
    assert (result.returncode, result.stderr) == (0, "")
    assert SECRET not in result.stdout
    return result.stdout


def inspect(admin, key):
    return json.loads(text_of(admin, key, "--json"))


def rows(inspection):
    return [(server["name"], server["place"], server["holds"], server["read"])
            for server in inspection["servers"]]


def test_a_hit_shows_each_copy_but_not_the_value(watched, servers, admin):
    proxy = watched(servers, copies=2)
    key, = proxy.keys_on(servers[2], servers[0])
    proxy.client().set(key, SECRET, ttl=1000)
    found = inspect(admin, key)
    assert (found["pool"], found["key"], found["hit"], found["why_miss"]) == (
        "main", key, True, None)
    assert rows(found) == [("cache-3", "home", True, True), ("cache-1", "home", True, True)]
    assert all(server["size"] == len(SECRET) and 900 < server["ttl"] <= 1000
               for server in found["servers"])
    text = text_of(admin, key)
    assert f"key {key} in pool main: a read would hit" in text
    assert re.search(rf"cache-3 +{servers[2].address} +home +16 bytes, TTL \d+s\n", text)


def test_a_key_that_nobody_holds(watched, servers, admin):
    key, = watched(servers).keys_on(servers[1])
    found = inspect(admin, key)
    assert (found["why_miss"], rows(found)) == ("absent", [("cache-2", "home", False, True)])
    assert "a read would miss\n  no server holds it" in text_of(admin, key)


def test_a_key_on_the_wrong_server_stays_there(watched, servers, admin):
    proxy = watched(servers)
    key, = proxy.keys_on(servers[1])
    with servers[0].client() as direct:
        direct.set(key, SECRET)
    found = inspect(admin, key)
    assert (found["why_miss"], rows(found)[1]) == ("misplaced", ("cache-1", "other", True, False))
    assert "16 bytes, no expiry, not read from here" in text_of(admin, key)
    assert servers[0].holds([key]) and proxy.client().get(key) is None


def test_in_an_outage(watched, servers, admin):
    proxy = watched(servers)
    key, = proxy.keys_on(servers[0], servers[1])
    client = proxy.client()
    client.set(key, SECRET)
    servers[0].kill()
    proxy.notice_outage(servers[0], key)
    assert inspect(admin, key)["why_miss"] == "server_down"
    assert "unknown: the server is out of service (went down" in text_of(admin, key)

    client.set(key, SECRET)
    found = inspect(admin, key)
    assert found["hit"]
    assert rows(found) == [("cache-1", "home", None, False), ("cache-2", "stand_in", True, True)]


def test_an_outdated_copy(rig, servers, admin):
    proxy = rig.proxy(servers[:1], admin=admin.address, resize="cold", sweep_rate=1)
    items = values(f"key{i}" for i in range(200))
    proxy.client().set_many(items)
    proxy.reload(servers)
    moved = [key for key, walk in proxy.locate(items).items() if walk != ["cache-1"]]

    def finds_one_unswept():
        key = next(iter(servers[0].holds(moved)))
        return inspect(admin, key)["why_miss"] == "outdated" and ", outdated" in text_of(admin, key)

    wait_until(finds_one_unswept)


def test_it_agrees_with_reads_during_a_resize(rig, watched, servers, admin):
    proxy = watched(servers, sweep_rate=1)
    keys = [f"key{i}" for i in range(60)]
    client = proxy.client()
    client.set_many(values(keys[:40]))
    proxy.reload([*servers[1:], rig.server(name="new")])
    wait_until(lambda: admin.pool()["handover"]["keys_found"])
    found = [admin.json(f"/inspect?key={key}") for key in keys]
    assert {"former_home", "future_home"} & {row[1] for each in found for row in rows(each)}
    assert "new" in {row[0] for each in found for row in rows(each)}
    assert sum(each["hit"] for each in found[:40]) >= 39  # one may move while it is looked for
    assert not any(each["hit"] for each in found[40:])
    assert list(client.get_many(keys)) == keys[:40]


def test_a_proxy_that_serves_nothing_without_etcd(rig, servers, admin):
    etcd = rig.etcd()
    client = rig.proxy(servers, admin=admin.address, etcd=etcd.addresses,
                       without_etcd="miss").client()
    wait_until(lambda: client.store("set", "key", SECRET) == b"STORED")
    etcd.kill()
    wait_until(lambda: client.get("key") is None)
    assert inspect(admin, "key")["why_miss"] == "detached"


def test_a_placeholder_is_no_item(rig, admin, tmp_path):
    server = rig.server()
    rig.proxy([server], admin=admin.address, state_dir=tmp_path / "state")

    def inspects_while_one_exists():
        with server.client() as direct:
            direct.call("md key")
            assert direct.call("mg key N2") == b"HD W"
        assert admin.json("/inspect?key=key")["why_miss"] == "absent"
        return server.holds(["key"])

    wait_until(inspects_while_one_exists)


def test_any_key_can_be_named_and_stays_text(rig, servers, admin):
    client = rig.proxy(servers, admin=admin.address).client()
    assert client.meta("ms YSAbAD8mKw== 1 b", "v")[0] == b"HD"  # "a \x1b\0?&+"
    assert "key a \\x1b\\x00?&+ in pool main: a read would hit" in text_of(admin, "a \x1b\\x00?&+")
    assert inspect(admin, "k" * 250)["why_miss"] == "absent"
    assert "key -k " in text_of(admin, "--", "-k")
    for key in ("", "k" * 251, " " * 187):
        result = ringway("inspect", admin.address, key)
        assert result.returncode == 1 and "1 to 250 bytes" in result.stderr
        assert admin.get(f"/inspect?key={quote(key)}").status == 400


def test_every_pool_is_asked_unless_one_is_named(rig, servers, admin):
    proxy = rig.proxy(servers[:1], admin=admin.address)
    proxy.client().set("key", SECRET)
    proxy.reload(text=f"{proxy.config_path.read_text()}[pool other]\nlisten = {rig.port()}\n"
                      f"server = {servers[1].line()}\nserver = {servers[2].line()}\n"
                      "distribution = random\n")
    found = [json.loads(line) for line in text_of(admin, "key", "--json").splitlines()]
    assert [(each["pool"], each["hit"], len(each["servers"])) for each in found] == [
        ("main", True, 1), ("other", False, 2)]
    assert "main" not in text_of(admin, "key", "-p", "other")
    result = ringway("inspect", admin.address, "key", "-p", "third")
    assert result.returncode == 1 and "must name a pool" in result.stderr


@pytest.mark.parametrize("event", ["hangs up", "port closes", "proxy stops"])
def test_the_asker_may_be_gone_before_a_server_answers(rig, admin, event):
    relay, = rig.relays(1)
    proxy = rig.proxy([relay], admin=admin.address)
    held = []
    relay.tamper = lambda data: held.append(data) or b"" if data.startswith(b"EN") else data
    with socket.create_connection(admin.endpoint) as asker:
        asker.sendall(b"GET /inspect?key=key HTTP/1.0\r\n\r\n")
        wait_until(lambda: held)
        if event == "hangs up":
            asker.close()
            assert admin.text("/healthz") == "ok\n"
        elif event == "port closes":
            proxy.reload(admin=None)
        else:
            proxy.process.terminate()
            proxy.wait_log("stopping")
        relay.tamper = None
        relay.close_connections()
        proxy.stop()
