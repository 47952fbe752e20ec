"""The text and meta protocols through the proxy."""

import base64
import re
import subprocess
import time

import pytest

from harness import PATIENCE, wait_until
from harness.client import store_request
from harness.markers import wait_markers_known
from harness.memcached import INSTALLED, is_any_before

BAD_FORMAT = b"CLIENT_ERROR bad command line format\r\n"


def hit(key, value):
    return b"VALUE %s 0 %d\r\n%s\r\n" % (key.encode(), len(value), value)


def spread(client, servers):
    """Stores keys until every server has some, and returns them."""
    items = {f"key{i}": b"value%d" % i for i in range(100)}
    client.set_many(items)
    assert all(server.holds(items) for server in servers)
    return items


@pytest.mark.parametrize("copies", [1, 2])
@pytest.mark.parametrize("protocol", ["-a", "-b"])
def test_memccapable_passes(rig, servers, protocol, copies):
    proxy = rig.proxy(servers, copies=copies)
    result = subprocess.run(
        ["memccapable", "-h", "127.0.0.1", "-p", str(proxy.port), "-t", str(PATIENCE), protocol],
        capture_output=True, text=True, timeout=4 * PATIENCE)
    assert (result.returncode, result.stdout.count("[pass]")) == (0, 27), result


# Bad and sloppy input

def test_a_nul_in_a_key_costs_other_clients_nothing(rig):
    proxy = rig.proxy([rig.server()], threads=1)
    offender, *readers = (proxy.client() for _ in range(3))
    offender.set_many({"k": "old", "key0": "value0", "key1": "value1"})
    for _ in range(50):
        offender.send(b"set k\0z 0 0 3\r\nnew\r\n")
        for i, reader in enumerate(readers):
            reader.send(f"get key{i}\r\n")
        assert offender.read_line() + b"\r\n" == BAD_FORMAT
        for i, reader in enumerate(readers):
            assert reader.read_values() == [(b"key%d" % i, 0, b"value%d" % i)]
    assert offender.get("k") == b"old"
    assert " is down" not in proxy.log()


def test_a_long_key_loses_no_earlier_reply(client):
    replies = client.exchange(f"set a 0 0 1\r\n1\r\nget a\r\nget a {'k' * 251}\r\n")
    assert replies == b"STORED\r\n" + hit("a", b"1") + b"END\r\n" + BAD_FORMAT
    assert client.get("a") == b"1"


@pytest.mark.parametrize("suffix, reply", [
    ("", b"CLIENT_ERROR cannot increment or decrement non-numeric value\r\n"), (" noreply", b"")])
def test_incr_on_a_non_number_leaves_the_stream_in_step(client, suffix, reply):
    client.set("k", "word")
    replies = client.exchange(f"incr k 1{suffix}\r\nget k\r\n")
    assert replies == reply + hit("k", b"word") + b"END\r\n"


ODD_REQUESTS = [
    "set k 0 -1 1\r\nv\r\n", "set k 0 2592001 1\r\nv\r\n", "set k 0 2147483648 1\r\nv\r\n",
    "set k 4294967301 00 +1\r\nv\r\n", "set k 0 0 1 other\r\nv\r\n", "set  k  0  0  1 \nv\r\n",
    "set k 0 0 1\r\nvalue\r\n", "set k 0 0 1 noreply\r\nvalue\r\n", "set k 0 0 -1\r\n",
    "set k 0 0\r\nv\r\n", "cas k 0 0 1 0\r\nv\r\n",
    "set \x01\t\x7f 0 0 1\r\nv\r\nget \x01\t\x7f\r\n",
    "delete k 0\r\n", "delete k noreply\r\n", "delete k 0 noreply\r\n", "delete k 5\r\n",
    "delete noreply\r\n", "delete\r\n",
    "get k\n", "  get  k \r\n", "get\r\n", "get\tk\r\n", "GET k\r\n", "gte k\r\n", "\r\n",
    "gat 100 k j k\r\n", "gat -1 k\r\n", "gat 10\r\n", "gat x k\r\n", "gat\r\n",
    "touch k x\r\n", "touch k\r\n", "touch k -1\r\n",
    "incr k +1\r\n", "incr k -1\r\n", "incr k 1.5\r\n", "incr k 18446744073709551615\r\n",
    "decr k 1\r\n", "decr k 11\r\n",
    "verbosity\r\n", "verbosity 0\r\n", "flush_all x\r\n", "stats nonsense\r\n",
    "mg\r\n", "mg k\r\n", "mg k z\r\n", "mg k v v\r\n", "mg k Tx\r\n", "mg k !\r\n", "mg QUJ b\r\n",
    f"mg k O{'o' * 31}\r\n", f"mg k O{'o' * 32}\r\n", f"mg {'k' * 251}\r\n", "mg k v Pa Lb\r\n",
    "ms k\r\n", "ms k x\r\n", "ms k 1 z\r\nv\r\n", "ms k 1 q Tx\r\nv\r\n", "ms k 1 Ms\r\nv\r\n",
    "ms k 1 MSS\r\nv\r\n", "ms k 1 F-1\r\nv\r\n", "ms k 1 C0\r\nv\r\n", "ms k 1\r\nvalue\r\n",
    "md k z\r\n", "md k C0\r\n", "md j q\r\n", "ma k C0 v\r\n", "ma k Dx\r\n", "ma k MS\r\n",
    "ma j q\r\n", "ma k T-1\r\n", "me\r\n", "me j\r\n",
]


def test_odd_requests_get_what_memcached_gives(rig, client):
    def outcomes(client):
        for request in ODD_REQUESTS:
            client.set("k", "10")
            reply = client.exchange(request)
            if is_any_before("1.6.18"):  # which puts a space after some codes
                reply = re.sub(rb"^(NF|EX) \r", rb"\1\r", reply)
            yield request, (reply, client.exchange("mg k v f\r\n"))

    # The proxy answers as this version does, whichever is behind it.
    reference = rig.server(start=False)
    reference.program = INSTALLED
    reference.start()
    with reference.client() as plain:
        assert dict(outcomes(client)) == dict(outcomes(plain))


@pytest.mark.parametrize("line", [f"set {'k' * 251} 0 0 8", "set j x 0 8", "cas j 0 0 8 x",
                                  f"ms {'k' * 251} 8"], ids=lambda line: line[:13])
def test_the_data_of_a_bad_store_is_not_run(client, line):
    client.set("k", "kept")
    assert client.exchange(f"{line}\r\ndelete k\r\n") == BAD_FORMAT
    assert client.get("k") == b"kept"


def test_the_body_of_an_http_request_is_not_run(proxy, client):
    client.set("k", "kept")
    browser = proxy.client()
    browser.send("POST / HTTP/1.1\r\nHost: localhost\r\n\r\nflush_all\r\n")
    assert browser.read_to_end() == b""
    assert client.get("k") == b"kept"


def test_quit_waits_for_earlier_replies_and_runs_nothing_later(proxy, client):
    client.send("set k 0 0 1\r\nv\r\nget k\r\nquit\r\ndelete k\r\n")
    assert client.read_to_end() == b"STORED\r\n" + hit("k", b"v") + b"END\r\n"
    assert proxy.client().get("k") == b"v"


# Order

@pytest.mark.threaded
@pytest.mark.parametrize("copies", [1, 2])
def test_pipelined_commands_on_a_key_keep_their_order(rig, servers, copies):
    client = rig.proxy(servers, server_connections=4, copies=copies).client()
    for i in range(50):
        value = b"%08d" % i * 25_000
        replies = client.exchange(store_request("k", value) + b"get k\r\ndelete k noreply\r\n")
        assert replies == b"STORED\r\n" + hit("k", value) + b"END\r\n"
    assert client.get("k") is None


@pytest.mark.threaded
def test_pipelined_reads_of_a_key_keep_their_order(rig, servers):
    """The window admits the second read just as the store ends, for which the first has waited."""
    client = rig.proxy(servers, copies=2, write_acks="all", client_window=2).client()
    replies = client.exchange("ms k 1 T100\r\nv\r\nmg k R1000\r\nmg k R1000\r\n" * 20)
    assert replies == b"HD\r\nHD W\r\nHD Z\r\n" * 20


def test_a_multi_key_get_answers_in_request_order(client, servers):
    keys = [f"key{i}" for i in range(99)] + ["key1"]
    items = {key: key.upper().encode() for i, key in enumerate(keys[:99]) if i % 3}
    client.set_many(items)
    assert all(server.holds(items) for server in servers)
    expected = b"".join(hit(key, items[key]) for key in keys if key in items) + b"END\r\n"
    assert client.exchange(f"get {' '.join(keys)}\r\n") == expected


def test_quiet_meta_gets_answer_in_order_with_mn_last(rig, client, servers):
    def replies(client):
        client.set_many({f"key{i}": f"value{i}" for i in range(0, 90, 2)})
        client.send(b"".join(b"mg %s b v k q O%d\r\n" % (base64.b64encode(b"key%d" % i), i)
                             for i in range(90)) + b"mn\r\n")
        return client.read_until(b"MN\r\n")

    with rig.server().client() as plain:
        expected = replies(plain)
    assert replies(client) == expected
    assert re.findall(rb" O(\d+)", expected) == [b"%d" % i for i in range(0, 90, 2)]
    assert all(server.stats()["get_hits"] > 0 for server in servers)


def test_mn_waits_for_a_slow_server(proxy, client, servers):
    (slow,), (quick,) = (proxy.keys_on(server) for server in servers[:2])
    client.set_many({slow: "slow", quick: "quick"})
    servers[0].freeze()
    client.send(f"mg {slow} v q\r\nmg {quick} v q\r\nmn\r\n")
    wait_until(lambda: servers[1].stats()["get_hits"] == 1, "the quick server to answer")
    servers[0].thaw()
    assert client.read_until(b"MN\r\n") == b"VA 4\r\nslow\r\nVA 5\r\nquick\r\nMN\r\n"


def test_a_pipeline_may_be_deeper_than_the_window(rig, servers):
    client = rig.proxy(servers, client_window=8).client()
    client.set_many({f"counter{i}": 0 for i in range(10)})
    replies = client.exchange("".join(f"incr counter{i % 10} 1\r\n" for i in range(5000)))
    assert replies.split() == [b"%d" % (i // 10 + 1) for i in range(5000)]


@pytest.mark.parametrize("boundary", [2 ** power for power in range(10, 20)])
def test_values_that_end_near_a_buffer_boundary_are_intact(client, boundary):
    """Requests and replies add under 48 bytes, and a buffer's own header under 48 more."""
    pattern = bytes(range(251)) * (boundary // 251 + 2)
    for size in range(boundary - 96, boundary + 3):
        value = pattern[size % 251:][:size]
        client.set("k", value)
        assert client.get("k") == value
        assert client.meta("mg k v") == (b"VA %d" % size, value)


# Commands without a key

def test_administration_is_refused_and_never_forwarded(rig):
    relays = rig.relays(2)
    for relay in relays:
        relay.requests = bytearray()
    client = rig.proxy(relays).client()
    commands = ["shutdown", "slabs automove 0", "lru_crawler crawl all", "lru mode flat",
                "watch fetchers", "cache_memlimit 8", "stats detail on", "extstore item_size 1",
                "refresh_certs", "misbehave"]
    for command in commands:
        assert client.call(command).startswith(b"CLIENT_ERROR this command is for one server")
    assert client.call("verbosity 2") == b"OK"
    assert client.call("stats reset") == b"RESET"

    spread(client, relays)  # follows whatever was sent before
    for relay in relays:
        assert b"set key" in relay.requests
        for command in [*commands, "verbosity", "stats reset"]:
            assert command.encode() not in relay.requests


def test_stats_has_the_proxy_figures_and_the_sum_of_the_servers(proxy, client, servers):
    wait_markers_known(client, servers)
    items = spread(client, servers)
    client.get_many([*items, "absent"])
    stats = proxy.client().stats()

    own = [server.stats() for server in servers]
    assert set(stats) <= set().union(*own)
    for name in ("curr_items", "total_items", "bytes", "limit_maxbytes"):
        markers = len(servers) if name == "curr_items" else 0
        assert stats[name] == sum(each[name] for each in own) - markers > 0
    expected = {"pid": proxy.pid, "threads": 2, "curr_connections": 2, "total_connections": 2,
                "cmd_set": 100, "cmd_get": 101, "get_hits": 100, "get_misses": 1}
    assert {name: stats[name] for name in expected} == expected
    assert abs(stats["time"] - time.time()) < PATIENCE
    assert client.call("version") == f"VERSION {stats['version']}".encode()


def test_stats_leaves_out_a_dead_server(client, servers):
    wait_markers_known(client, servers)
    items = spread(client, servers)
    lost = len(servers[0].holds(items))
    servers[0].kill()
    assert client.stats()["curr_items"] == len(items) - lost


@pytest.mark.parametrize("line, reply", [("flush_all", b"OK\r\n"), ("flush_all 0", b"OK\r\n"),
                                         ("flush_all noreply", b"")])
def test_flush_all_empties_every_server_in_its_turn(client, servers, line, reply):
    items = spread(client, servers)
    replies = client.exchange(f"set before 0 0 1\r\nv\r\n{line}\r\nset after 0 0 1\r\nv\r\n")
    assert replies == b"STORED\r\n" + reply + b"STORED\r\n"
    assert not any(server.holds(items) for server in servers)
    assert client.get_many(["before", "after"]) == {"after": b"v"}


def test_flush_all_can_be_denied(rig, servers):
    client = rig.proxy(servers, flush_all="deny").client()
    items = spread(client, servers)
    for line in ("flush_all", "flush_all 1"):
        assert client.call(line) == b"CLIENT_ERROR flush_all not allowed"
    assert client.exchange("flush_all noreply\r\n") == b""
    assert client.get_many(items) == items
    assert [server.stats()["cmd_flush"] for server in servers] == [0, 0, 0]


def test_a_delayed_flush_comes_after_its_delay(client, servers):
    items = spread(client, servers)
    asked = time.monotonic()
    assert client.call("flush_all 1") == b"OK"
    wait_until(lambda: client.get_many(items) != items, "the flush to begin")
    assert time.monotonic() - asked > 0.9
    wait_until(lambda: not any(server.holds(items) for server in servers), "the flush to end")
    client.set("after", "v")
    assert client.get("after") == b"v"


def test_a_delayed_flush_brings_nothing_back(client, servers):
    """As it would on memcached, which has one cut-off time for all flushes."""
    items = spread(client, servers)
    assert client.exchange("flush_all\r\nset k 0 0 1\r\nv\r\nflush_all 1000\r\n").split() == [
        b"OK", b"STORED", b"OK"]
    assert client.get_many([*items, "k"]) == {"k": b"v"}
