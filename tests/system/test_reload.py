"""SIGHUP: everything changes in place, or nothing does."""

import signal

import pytest
from checker import Traffic

from harness import values, wait_until
from harness.client import refuses
from harness.proxy import config_text

pytestmark = pytest.mark.threaded


def with_pool(proxy, name, port, server):
    return (f"{config_text(proxy.settings)}\n"
            f"[pool {name}]\nlisten = {port}\nserver = {server.line()}\ntimeout = 10s\n")


def test_reloads_under_traffic_drop_no_client_and_no_request(proxy):
    with Traffic(proxy, rivals=True) as traffic:
        for seconds in range(10, 20):
            proxy.reload(timeout=f"{seconds}s", client_window=seconds)
            traffic.advance(200)
    traffic.assert_clean(lossless=True)
    assert "handover" not in proxy.log()


def test_a_request_in_flight_outlives_the_removal_of_its_server(rig):
    leaving, staying = rig.relays(2)
    proxy = rig.proxy([leaving, staying])
    client = proxy.client()
    key, = proxy.keys_on(leaving)
    client.set(key, "old")
    leaving.requests = bytearray()
    leaving.server.freeze()
    client.send(f"append {key} 0 0 1\r\n!\r\n")
    wait_until(lambda: b"append" in leaving.requests)
    proxy.settings["server"] = [staying]
    proxy.write_config()
    with proxy.logs("reloaded "):
        proxy.process.send_signal(signal.SIGHUP)
        leaving.server.thaw()
    assert client.read_line() == b"STORED"
    assert client.get(key) == b"old!"


def test_pools_come_and_go(rig, proxy, client):
    port, server = rig.port(), rig.server()
    client.set("key", "main")
    proxy.reload(text=with_pool(proxy, "extra", port, server))
    proxy.client(("127.0.0.1", port)).set("key", "extra")
    assert server.holds(["key"]) == {"key": b"extra"}
    proxy.reload()
    wait_until(lambda: refuses(("127.0.0.1", port)))
    assert client.get("key") == b"main"


def test_listeners_come_and_go_and_their_clients_stay(rig, proxy, client):
    port, path = rig.port(), rig.directory / "socket"
    client.set("key", "x")
    proxy.reload(listen=[port, path])
    assert proxy.client(("127.0.0.1", port)).get("key") == proxy.client(path).get("key") == b"x"
    wait_until(lambda: refuses(proxy.endpoint))
    assert client.get("key") == b"x"


def test_a_new_timeout_applies_to_open_connections(rig, servers):
    proxy = rig.proxy(servers, timeout="60s")
    client = proxy.client()
    key, = proxy.keys_on(servers[0])
    client.set(key, "x")
    proxy.reload(timeout="200ms")
    servers[0].freeze()
    assert client.get(key) is None


def test_new_limits_and_permissions_apply_to_open_connections(proxy, client):
    client.set("key", "x" * 5000)
    proxy.reload(max_value="4KB", flush_all="deny")
    assert client.store("add", "other", "x" * 5000).startswith(b"SERVER_ERROR")
    assert b"ERROR" in client.call("flush_all")
    assert client.get("key") == b"x" * 5000


@pytest.mark.parametrize("flaw, cause", [
    ("tiemout = 1s\n", r"ringway.conf:\d+: .*tiemout"), ("server = \n", r"ringway.conf:\d+: "),
    ("listen = {taken}\n", "in use"), (None, "No such file")])
def test_a_bad_file_changes_nothing(rig, proxy, servers, client, flaw, cause):
    items = values(100)
    client.set_many(items)
    port = rig.port()
    good = {**proxy.settings, "server": servers[:1], "listen": port}
    if flaw:
        proxy.write_config(config_text(good) + flaw.format(taken=rig.server().address))
    else:
        proxy.config_path.unlink()
    with proxy.logs(f"reload failed: .*{cause}"):
        proxy.process.send_signal(signal.SIGHUP)
    assert refuses(("127.0.0.1", port))
    proxy.client().set_many(items)
    proxy.write_config()
    proxy.assert_placed(items, servers)
    proxy.reload()
    assert client.get_many(items) == items
    assert "handover" not in proxy.log()


@pytest.mark.parametrize("setting", ["threads", "server_connections"])
def test_a_setting_that_needs_a_restart_says_so_and_the_rest_applies(proxy, client, setting):
    proxy.reload(**{setting: 3}, flush_all="deny", expect=f"{setting} needs a restart")
    assert b"ERROR" in client.call("flush_all")
    proxy.client().set_many(values(100))


def test_unchanged_servers_keep_their_connections(rig, servers):
    def connections():
        client.get_many(values(100))
        with servers[0].client() as observer:
            observer.send("stats conns\r\n")
            lines = observer.read_until(b"END\r\n").decode().split()
            ours = "tcp:%s:%d" % observer.socket.getsockname()
        return {word for word in lines if word.startswith("tcp:")} - {ours}

    proxy = rig.proxy(servers)
    client = proxy.client()
    client.set_many(values(100))
    before = connections()
    proxy.wait_handover(proxy.reload([*servers, rig.server()], timeout="11s"))
    assert len(before) > 1 and before <= connections()


def test_unchanged_servers_keep_their_health_and_debts(rig):
    relays = rig.relays(3)
    proxy = rig.proxy(relays)
    client = proxy.client()
    written, kept = proxy.keys_on(relays[0], count=2)
    client.set_many({written: "old", kept: "kept"})
    relays[0].refuse()
    client.set(written, "new")
    proxy.wait_health(relays[0], "down")
    since = proxy.reload(relays[::-1], timeout="11s")
    assert client.get(written) == b"new"
    relays[0].heal()
    proxy.wait_health(relays[0], "up")
    assert " is down" not in proxy.log(since)
    assert client.get(written) in (b"new", None)
    assert client.get(kept) == b"kept"
