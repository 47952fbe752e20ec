"""The admin port's routes and limits."""

import contextlib
import re
import resource
import select
import socket
import time
import urllib.parse

import pytest

from harness import PATIENCE, ROOT, Client, wait_until

KEYS = [f"key{i}" for i in range(300)]


@pytest.fixture
def proxy(rig, servers, admin):
    return rig.proxy(servers, admin=admin.address)


@pytest.mark.threaded
def test_counters_match_known_traffic(proxy, servers, admin):
    stored, absent = KEYS[:200], KEYS[200:]
    requests = ([f"set {key} 0 0 5\r\nvalue\r\n" for key in stored]
                + [f"get {key}\r\n" for key in stored] + [f"get {' '.join(absent)}\r\n"])
    replies = ([b"STORED\r\n"] * 200
               + [f"VALUE {key} 0 5\r\nvalue\r\nEND\r\n".encode() for key in stored] + [b"END\r\n"])
    clients = [proxy.client() for _ in range(4)]
    for i, (request, reply) in enumerate(zip(requests, replies)):
        clients[i % 4].send(request)
        assert clients[i % 4].read(len(reply)) == reply
    clients[0].close()
    wait_until(lambda: admin.metrics()("pool_clients") == 3
               and admin.metrics()("pool_sent_bytes_total") == sum(map(len, replies)))

    metrics = admin.checked_metrics()
    expected = {"requests_total": 500, "hits_total": 200, "misses_total": 100, "stores_total": 200,
                "received_bytes_total": sum(map(len, requests)), "clients_accepted_total": 4,
                "errors_total": 0, "failovers_total": 0, "live_servers": 3,
                "request_duration_seconds_count": 500}
    assert {name: metrics(f"pool_{name}", pool="main") for name in expected} == expected
    buckets = [value for _, value in metrics.select("pool_request_duration_seconds_bucket")]
    assert buckets == sorted(buckets) and buckets[-1] == 500
    assert 0 < metrics("pool_request_duration_seconds_sum") < 500 * PATIENCE

    for server in servers:
        own = server.stats()
        requests = own["cmd_get"] + len(server.holds(stored))  # cmd_set has the pool's marker too
        expected = {"hits_total": own["get_hits"], "misses_total": own["get_misses"],
                    "requests_total": requests, "requests_in_flight": 0,
                    "request_duration_seconds_count": requests, "up": 1}
        assert {name: metrics(f"server_{name}", server=server.name, address=server.address)
                for name in expected} == expected
    assert metrics("server_key_share_ratio") == pytest.approx(1)

    assert clients[1].call("get " + "k" * 251).startswith(b"CLIENT_ERROR")
    pool = admin.pool()
    assert (pool["hits"], pool["misses"], pool["errors"]["bad_input"]) == (200, 100, 1)


@pytest.mark.threaded
def test_an_outage_shows_and_clears(proxy, client, servers, admin):
    victim = servers[0]
    keys = proxy.keys_on(victim, count=10)
    victim.kill()
    client.set_many(dict.fromkeys(keys, "new"))
    proxy.wait_health(victim, "down")

    metrics = admin.checked_metrics()
    assert metrics("server_up", server=victim.name) == 0
    assert metrics("server_health", server=victim.name, state="down") == 1
    assert metrics("server_health", state="up") == metrics("pool_live_servers") == 2
    assert metrics("server_outages_total") == 1
    assert metrics("server_debts", server=victim.name) == metrics("pool_debt_keys") == 10
    assert metrics("server_failovers_total", server=victim.name) == 10
    assert metrics("pool_failovers_total") == 10
    assert admin.get("/readyz").status == 200

    victim.start()
    proxy.wait_health(victim, "up")
    wait_until(lambda: admin.metrics()("server_debts", server=victim.name) == 0)
    assert admin.metrics()("server_up") == 3


def test_readyz_needs_a_live_server(proxy, client, servers, admin):
    for server in servers:
        server.kill()
    client.store("set", "key", "value")
    wait_until(lambda: admin.get("/readyz").status == 503)
    assert admin.get("/readyz").body == b"pool main has no live server\n"
    assert admin.metrics()("ready") == 0
    assert admin.text("/healthz") == "ok\n"

    servers[1].start()
    wait_until(lambda: admin.get("/readyz").status == 200)


def test_readyz_fails_while_draining(proxy, client, servers, admin):
    [key] = proxy.keys_on(servers[0])
    client.set(key, "value")
    servers[0].freeze()
    client.send(f"get {key}\r\n")
    wait_until(lambda: admin.metrics()("server_requests_in_flight") == 1)
    with proxy.logs("stopping: "):
        proxy.process.terminate()

    assert admin.get("/readyz")[::2] == (503, b"draining\n")
    assert admin.metrics()("draining") == 1
    servers[0].thaw()
    assert client.read_values() == [(key.encode(), 0, b"value")]
    proxy.wait_exit()


def test_reloads_and_handovers_are_reported(rig, proxy, client, servers, admin):
    client.set_many(dict.fromkeys(KEYS, "value"))
    proxy.reload(text="[pool main]\nnonsense = 1\n", expect="reload failed")
    assert admin.metrics()("last_reload_successful") == 0
    assert "nonsense" in admin.json()["reload"]["last_error"]

    newcomer = rig.server()
    proxy.wait_log("handover finished", proxy.reload([*servers, newcomer]))
    metrics = admin.metrics()
    expected = {"last_reload_successful": 1, "reloads_total": 1, "reload_failures_total": 1,
                "pool_handovers_total": 1, "pool_handover_active": 0, "pool_stores_total": 300,
                "pool_handover_keys_done": len(newcomer.holds(KEYS))}
    assert {name: metrics(name) for name in expected} == expected


def test_names_stay_text(rig, servers, admin):
    names = ['a"},b="', "back\\slash\\n", "<b>é</b>"]
    rig.proxy([f"{server.address} name='{name}'" for server, name in zip(servers, names)],
              admin=admin.address)
    assert {labels["server"] for labels, _ in admin.checked_metrics().select("server_up")} == {
        *names}
    assert {server["name"] for server in admin.pool()["servers"]} == {*names}


@pytest.mark.parametrize("distribution", ["ring", "ketama", "rendezvous"])
def test_ring_and_locate_agree_with_the_command(rig, servers, admin, distribution):
    proxy = rig.proxy(servers, admin=admin.address, distribution=distribution, copies=2,
                      hash_tag="{}")
    ring = admin.json("/ring?pool=main")
    drawn = dict.fromkeys(ring["members"], 0)
    for (end, member), (start, _) in zip(ring["arcs"], [(0, None), *ring["arcs"]]):
        drawn[ring["members"][member]] += end - start
    shares = {server["name"]: server["share"] for server in admin.pool()["servers"]}
    assert drawn == (pytest.approx(shares, abs=0.01) if distribution != "rendezvous"
                     else dict.fromkeys(shares, 0))

    for key, names in proxy.locate(["a+b&c=%", "é", "{tag}1", *KEYS[:10]], 3).items():
        found = admin.json("/locate?" + urllib.parse.urlencode({"key": key}))
        assert found["key"] == key
        assert [(step["name"], step["holder"]) for step in found["walk"]] == [
            *zip(names, [True, True, False])]
    assert admin.json("/locate?key=%7Btag%7D1")["position"] == (
        admin.json("/locate?key=tag")["position"])
    assert admin.json("/locate?key=%FF%0A") == admin.json("/locate?key=%5Cxff%5Cx0a")


def test_bad_requests_are_refused(proxy, admin):
    refusals = {"/nowhere": 404, "/ring?pool=other": 404, "/locate": 400, "/locate?key": 400,
                "/locate?key=a%00b": 400, "/locate?key=" + "k" * 251: 400,
                "/locate?key=" + "k" * 2000: 400}
    assert {path: admin.get(path).status for path in refusals} == refusals
    assert admin.get("/stats", "POST").status == 501
    assert admin.get("/stats", headers={"Content-Length": "1000000"}).status == 413
    assert admin.get("/stats", headers={"Padding": "x" * 9000}).status == 400
    with Client(admin.endpoint) as raw:
        raw.send("HEAD /healthz HTTP/1.1\r\nHost: x\r\n\r\n")
        assert re.fullmatch(rb"HTTP/1.1 200 .*Content-Length: 3\r\n.*\r\n\r\n", raw.read_to_end(),
                            re.DOTALL)


def test_idlers_neither_use_up_descriptors_nor_lock_others_out(rig, proxy, admin):
    before = proxy.open_files()
    for _ in range(80):
        rig.enter_context(socket.create_connection(admin.endpoint)).sendall(b"GET /hea")
    wait_until(lambda: proxy.open_files() >= before + 32)
    assert proxy.open_files() <= before + 32 + 3  # and a probe of each server
    assert admin.text("/healthz") == "ok\n"


def test_a_request_that_trickles_in_is_cut_off(proxy, admin):
    with socket.create_connection(admin.endpoint) as slow:
        slow.sendall(b"GET /healthz HTTP/1.1\r\nPadding: ")
        start = time.monotonic()
        with contextlib.suppress(ConnectionError):
            while not select.select([slow], [], [], 0.5)[0]:
                assert time.monotonic() - start < PATIENCE
                slow.sendall(b"x")
            assert slow.recv(1) == b""
        assert time.monotonic() - start > 5


@pytest.mark.unsanitized  # a sanitizer needs descriptors of its own
def test_waits_without_spinning_when_descriptors_run_out(proxy, admin):
    limits = resource.prlimit(proxy.pid, resource.RLIMIT_NOFILE)
    resource.prlimit(proxy.pid, resource.RLIMIT_NOFILE, (3, limits[1]))
    start = time.monotonic()
    with Client(admin.endpoint) as waiting:
        waiting.send("GET /healthz HTTP/1.0\r\n\r\n")
        wait_until(lambda: proxy.log().count("cannot accept an admin connection") >= 2)
        resource.prlimit(proxy.pid, resource.RLIMIT_NOFILE, limits)
        assert waiting.read_to_end().endswith(b"ok\n")
    assert proxy.log().count("cannot accept an admin") <= 2 + 3 * (time.monotonic() - start)


def test_the_manual_and_the_alerts_name_real_metrics(proxy, admin):
    served = set(re.findall(r"^# TYPE (\w+)", admin.text("/metrics"), re.MULTILINE))
    manual = (ROOT / "docs/monitoring.md").read_text()
    assert set(re.findall(r"^\| `(ringway_\w+)`", manual, re.MULTILINE)) == served

    alerts = (ROOT / "config/alerts.yml").read_text()
    assert {name.removesuffix("_bucket") for name in re.findall(r"ringway_\w+", alerts)} <= served
    assert re.findall(r"alert: (\w+)", alerts) == re.findall(r"`(Ringway\w+)`", manual)
