"""Failure is a miss, not an error: what clients see while a server is away, and when it is back."""

import re
import time

import pytest
from checker import PLAIN_MIX, Traffic

from harness import values, wait_until
from harness.client import store_request

TIMEOUT = "500ms"


def lose_reply(relay, sign):
    """The next reply that holds `sign` closes its connection instead of arriving."""
    def tamper(reply):
        if re.search(sign, reply):
            relay.tamper = None
            raise ConnectionResetError
        return reply
    relay.tamper = tamper


def seconds_until(condition):
    started = time.monotonic()
    wait_until(condition)
    return time.monotonic() - started


@pytest.mark.threaded
def test_killing_servers_under_traffic_gives_no_error(proxy, servers):
    with Traffic(proxy, mix=PLAIN_MIX, rivals=True) as traffic:
        for server in servers[:2]:
            traffic.advance()
            server.kill()
            proxy.wait_health(server, "down")
        traffic.advance()
    traffic.assert_clean()


def test_a_write_goes_to_the_next_live_server_of_its_walk(proxy, servers, client):
    key, = proxy.keys_on(*servers)
    for dead, stand_in in zip(servers, servers[1:]):
        dead.kill()
        client.set(key, stand_in.name)
        assert client.get(key) == stand_in.holds([key])[key] == stand_in.name.encode()


def test_a_multi_key_get_keeps_the_hits_of_the_servers_that_are_not_frozen(rig, servers):
    client = rig.proxy(servers, timeout=TIMEOUT).client()
    items = values(100)
    client.set_many(items)
    lost = servers[0].holds(items)
    servers[0].freeze()
    client.send(f"get {' '.join(items)}\r\n")
    assert client.read_values() == [(key.encode(), 0, value) for key, value in items.items()
                                    if key not in lost]
    assert lost and client.call("mn") == b"MN"


def test_requests_in_flight_at_a_freeze_succeed_in_order(rig, servers):
    proxy = rig.proxy(servers, timeout=TIMEOUT)
    client = proxy.client()
    key, = proxy.keys_on(servers[0])
    client.set(key, "0")
    servers[0].freeze()
    get = f"get {key}\r\n".encode()
    replies = client.exchange(store_request(key, "1") + store_request(key, "2") + get
                              + f"touch {key} 100\r\ndelete {key}\r\n".encode() + get)
    assert replies.decode() == (f"STORED\r\nSTORED\r\nVALUE {key} 0 1\r\n2\r\nEND\r\n"
                                "TOUCHED\r\nDELETED\r\nEND\r\n")


@pytest.mark.parametrize("request_", [
    "incr {} 1", "decr {} 1", "ma {}", "append {} 0 0 1\r\n1", "prepend {} 0 0 1\r\n1",
    "add {} 0 0 1\r\n1", "cas {} 0 0 1 99\r\n1", "ms {} 1 MA\r\n1", "ms {} 1 ME\r\n1"])
def test_a_command_that_is_unsafe_to_repeat_is_never_sent_twice(rig, request_):
    relays = rig.relays(2)
    proxy = rig.proxy(relays)
    client = proxy.client()
    key, = proxy.keys_on(relays[0])
    client.set(key, "41")
    for relay in relays:
        relay.requests = bytearray()
    lose_reply(relays[0], rb"^(\d|HD|NS|STORED|NOT_STORED|EXISTS)")
    assert client.call(request_.format(key)).startswith(b"SERVER_ERROR ")
    client.get(key)
    sent = b"".join(relay.requests for relay in relays)
    assert sent.count(f"{request_.split()[0]} {key}".encode()) == 1


def test_a_command_that_never_left_is_served_by_the_stand_in(proxy, servers, client):
    key, = proxy.keys_on(servers[0])
    servers[0].kill()
    assert client.store("add", key, "41") == b"STORED"
    assert client.call(f"incr {key} 1") == b"42"


@pytest.mark.parametrize("request_, replies", [
    ("get {}", rb"(VALUE .*\r\n41\r\n)?END"), ("set {} 0 0 1\r\n1", b"STORED"),
    ("delete {}", b"DELETED|NOT_FOUND"), ("touch {} 100", b"TOUCHED|NOT_FOUND")])
def test_a_command_that_is_safe_to_repeat_survives_the_loss_of_its_reply(rig, request_, replies):
    relays = rig.relays(2)
    proxy = rig.proxy(relays)
    client = proxy.client()
    key, = proxy.keys_on(relays[0])
    client.set(key, "41")
    lose_reply(relays[0], rb"^(VALUE|STORED|DELETED|TOUCHED|HD)")
    assert re.fullmatch(replies, client.exchange(request_.format(key) + "\r\n").strip())
    assert relays[0].tamper is None


def test_a_cas_that_straddles_a_failover_fails(proxy, servers, client):
    key, = proxy.keys_on(servers[0])
    client.set(key, "first")
    token = client.cas_token(key)
    servers[0].kill()
    client.set(key, "second")  # each server's first item, so memcached gives both the same token
    assert client.store("cas", key, "third", cas=token) == b"EXISTS"
    assert client.store("cas", key, "third", cas=client.cas_token(key)) == b"STORED"


class TestHealth:
    @pytest.mark.threaded
    def test_all_workers_share_one_state_and_each_change_is_logged_once(self, rig):
        relays = rig.relays(3)
        proxy = rig.proxy(relays, threads=4)
        with Traffic(proxy, mix=PLAIN_MIX) as traffic:
            relays[0].refuse()
            proxy.wait_health(relays[0], "down")
            traffic.advance()
            relays[0].heal()
            proxy.wait_health(relays[0], "up")
            traffic.advance()
        traffic.assert_clean()
        assert re.findall(r"server (\S+) \(.*?\) is (\w+): \S", proxy.log()) == [
            (relays[0].name, state) for state in ("down", "repairing", "up")]

    def test_a_failed_write_takes_a_server_out_at_once_and_failed_reads_after_a_few(self, rig):
        servers = rig.servers(3)
        proxy = rig.proxy(servers, failure_limit=5)
        client = proxy.client()
        written, read = (proxy.keys_on(server, servers[2])[0] for server in servers[:2])
        servers[0].kill()
        client.set(written, "x")
        proxy.wait_health(servers[0], "down")
        servers[1].kill()
        assert client.get(read) is None
        assert proxy.health(servers[1]) == "up"
        for _ in range(4):
            assert client.get(read) is None
        proxy.wait_health(servers[1], "down")

    def test_error_replies_take_no_server_out(self, proxy, client):
        client.set("word", "x")
        for _ in range(10):
            assert client.call("incr word 1").startswith(b"CLIENT_ERROR")
            assert client.store("set", "big", b"x" * 2 ** 20).startswith(b"SERVER_ERROR")
        assert client.get("word") == b"x"
        assert " is down" not in proxy.log()

    @pytest.mark.parametrize("fault", ["kill", "freeze"])
    def test_a_server_serves_again_within_3_s_of_answering(self, rig, servers, fault):
        proxy = rig.proxy(servers, timeout=None, probe_interval=None)
        client = proxy.client()
        owner = servers[0]
        key, = proxy.keys_on(owner)
        getattr(owner, fault)()
        client.set(key, "away")
        proxy.wait_health(owner, "down")
        owner.start() if fault == "kill" else owner.thaw()
        assert seconds_until(lambda: proxy.health(owner) == "up") < 3
        client.set(key, "back")
        assert owner.holds([key]) == {key: b"back"}

    @pytest.mark.parametrize("outages", [5, pytest.param(12, marks=pytest.mark.long)])
    def test_a_flapping_server_waits_longer_up_to_a_limit(self, rig, outages):
        relays = rig.relays(2)
        proxy = rig.proxy(relays)
        key, = proxy.keys_on(relays[0])
        waits = []
        for _ in range(outages):
            relays[0].refuse()
            proxy.notice_outage(relays[0], key)
            relays[0].heal()
            waits.append(seconds_until(lambda: proxy.health(relays[0]) == "up"))
        assert 2 * min(waits[:2]) < waits[-1] and max(waits) < 10, waits

    @pytest.mark.parametrize("seconds", [2, pytest.param(60, marks=pytest.mark.long)])
    def test_no_client_request_is_spent_on_a_dead_server(self, rig, seconds):
        dead, *others = rig.servers(3)
        relay = rig.relay(dead)
        proxy = rig.proxy([relay, *others], timeout=TIMEOUT)
        with Traffic(proxy, clients=4, mix=PLAIN_MIX) as traffic:
            dead.freeze()
            proxy.wait_health(relay, "down")
            traffic.advance()
            relay.requests = bytearray()
            time.sleep(seconds)
            wait_until(lambda: relay.requests, "a probe")
        traffic.assert_clean()
        assert b"key" not in relay.requests

    @pytest.mark.parametrize("first", ["get", "set"])
    @pytest.mark.parametrize("drop", ["close", "reset", "silence"])
    def test_the_loss_of_idle_connections_costs_nothing(self, rig, drop, first):
        relay, = rig.relays(1)
        proxy = rig.proxy([relay], timeout="2s")
        client = proxy.client()
        client.set("key", "old")
        if drop == "silence":
            time.sleep(1.2)  # no firewall forgets a connection that was in use a second ago
            relay.forget_connections()
        else:
            relay.close_connections(reset=drop == "reset")
        if first == "get":
            assert client.get("key") == b"old"
        client.set("key", "new")
        assert client.get("key") == b"new"
        assert " is down" not in proxy.log()


class TestEverythingStops:
    def test_with_every_server_down_reads_miss_and_writes_fail_at_once(self, rig, servers):
        proxy = rig.proxy(servers, timeout=TIMEOUT)
        client = proxy.client()
        client.set("key", "old")
        for server in servers:
            server.freeze()
        assert client.store("set", "key", "new").startswith(b"SERVER_ERROR ")
        for server in servers:
            proxy.wait_health(server, "down")
        proxy.reload(timeout="60s")  # longer than the client waits
        assert client.exchange("get key a b\r\ngat 9 key\r\nmg key v\r\n") == (
            b"END\r\nEND\r\nEN\r\n")
        for write in ("set key 0 0 1\r\nx", "delete key", "incr key 1", "ms key 1\r\nx", "md key"):
            assert client.call(write).startswith(b"SERVER_ERROR ")

    def test_a_proxy_started_before_its_servers_finds_them(self, rig):
        server = rig.server(start=False)
        client = rig.proxy([server]).client()
        assert client.store("set", "key", "x").startswith(b"SERVER_ERROR ")
        server.start()
        wait_until(lambda: client.store("set", "key", "x") == b"STORED")

    def test_service_resumes_within_a_second_of_all_servers_thawing(self, rig, servers):
        client = rig.proxy(servers, timeout=None, probe_interval=None).client()
        client.set_many(values(100))
        for server in servers:
            server.freeze()
        thaw_at = time.monotonic() + 2
        while time.monotonic() < thaw_at:
            assert client.store("set", "key", "x").startswith(b"SERVER_ERROR ")
            time.sleep(0.01)
        for server in servers:
            server.thaw()
        assert seconds_until(lambda: client.store("set", "key", "x") == b"STORED") < 1

    def test_a_stall_of_the_proxy_is_blamed_on_no_server(self, rig, servers):
        proxy = rig.proxy(servers, timeout="1s")
        with Traffic(proxy) as traffic:
            traffic.advance()
            proxy.freeze()
            time.sleep(2)
            reads = traffic.counts["reads"]
            proxy.thaw()
            assert seconds_until(lambda: traffic.counts["reads"] > reads) < 1
            traffic.advance()
        traffic.assert_clean(lossless=True)
        assert " is down" not in proxy.log()


class TestPolicies:
    def test_without_failover_the_keys_miss_and_no_neighbour_is_asked(self, rig):
        owner, neighbour = rig.relays(2)
        proxy = rig.proxy([owner, neighbour], failover="none")
        client = proxy.client()
        written, kept = proxy.keys_on(owner, count=2)
        client.set_many(values([written, kept]))
        neighbour.requests = bytearray()
        owner.refuse()
        acknowledged = client.store("set", written, "new") == b"STORED"
        assert client.get_many([written, kept]) == {}
        assert b"key" not in neighbour.requests
        proxy.wait_health(owner, "down")
        owner.heal()
        proxy.wait_health(owner, "up")
        assert client.get(kept) == values([kept])[kept]
        assert not acknowledged or client.get(written) in (None, b"new")

    def test_a_spare_holds_the_keys_of_a_failed_server_and_nothing_otherwise(self, rig):
        failing, (neighbour, spare) = rig.relays(1)[0], rig.servers(2)
        proxy = rig.proxy([failing, neighbour], spare=spare, failover="spare")
        client = proxy.client()
        old, new = values(200), values(200, "new")
        client.set_many(old)
        assert spare.holds(old) == {}
        displaced = failing.holds(old)

        failing.refuse()
        client.set_many(new)
        assert client.get_many(new) == new
        assert spare.holds(new) == values(displaced, "new")
        assert neighbour.holds(displaced) == {}

        proxy.wait_health(failing, "down")
        failing.heal()
        proxy.wait_health(failing, "up")
        assert client.get_many(new).items() <= new.items()
        wait_until(lambda: spare.holds(new) == {}, "the spare to be emptied")
