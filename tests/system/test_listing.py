"""Listing a pool's keys: each key that a read would serve, once, and no other."""

import re
import select
import socket
import time
from urllib.parse import unquote

import pytest

from harness import values, wait_until
from harness.client import ErrorReply

KEYS = [f"key{i}" for i in range(400)]
MANY = [f"key{i:0100}" for i in range(6000)]  # several passes at max_memory = 1MB
ALL = "lru_crawler metadump all"
BUSY = b"BUSY currently processing crawler request\r\n"


@pytest.fixture(params=["no record", "record"])
def store(request, tmp_path):
    return {"state_dir": tmp_path / "state" if request.param == "record" else "none"}


def lines_of(client, command=None):
    """The lines of a listing, without the last. The command may have been sent already."""
    if command:
        client.send(command + "\r\n")
    lines = []
    while (line := client.read_until(b"\n").decode()) not in ("END\r\n", "EN\r\n"):
        if not line.startswith(("key=", "mg ", "ITEM ")):
            raise ErrorReply(line)
        lines.append(line)
    return lines


def keys_in(lines):
    return sorted(unquote(line.split()[0][4:]) for line in lines)


def listed(client):
    return keys_in(lines_of(client, ALL))


def every_cachedump(client):
    return [line for n in range(64) for line in lines_of(client, f"stats cachedump {n} 0")]


def assert_lists(client, keys):
    assert listed(client) == sorted(keys)
    assert sorted(lines_of(client, "lru_crawler mgdump hash")) == sorted(
        f"mg {key}\r\n" for key in keys)
    assert sorted(line.split()[1] for line in every_cachedump(client)) == sorted(keys)


def own_lines(server, command):
    """A server refuses while its own crawler is at work."""
    def attempt():
        with server.client() as client:
            try:
                return [lines_of(client, command)]
            except ErrorReply as error:
                assert "BUSY" in str(error)
                return None
    return wait_until(attempt)[0]


def plant(server, items):
    with server.client() as client:
        client.set_many(items)


# What is said

def test_the_lines_are_a_servers_own(rig, servers):
    client = rig.proxy(servers).client()
    client.set("plain", "v")
    client.set("flags:and%ttl/é", "v" * 500, flags=7, ttl=1000)
    client.set("empty", "")
    client.set("k" * 250, "v" * 700_000)
    assert client.meta("ms YSBi 1 b", "v")[0] == b"HD"

    def theirs(command):
        return sorted(line for server in servers for line in own_lines(server, command)
                      if not re.match("key=ringway%3A|ITEM ringway:", line))

    assert sorted(lines_of(client, ALL)) == theirs("lru_crawler metadump hash")
    assert len(lines_of(client, ALL)) == 5
    assert "mg YSBi b\r\n" in lines_of(client, "lru_crawler mgdump all")
    assert keys_in(lines_of(client, "lru_crawler metadump 1,2")) == ["a b", "empty", "plain"]
    assert lines_of(client, "lru_crawler metadump 3") == []

    def cold():
        return sorted(line for n in range(64) for line in theirs(f"stats cachedump {n} 0"))

    wait_until(lambda: len(cold()) == 4)  # a server shows only the items that have turned cold
    expected = cold()
    assert sorted(every_cachedump(client)) == expected
    assert len(lines_of(client, "stats cachedump 1 1")) == 1


@pytest.mark.parametrize("command", [
    "lru_crawler metadump", "lru_crawler metadump all x", "lru_crawler metadump 0",
    "lru_crawler metadump 64", "lru_crawler metadump x", "stats cachedump", "stats cachedump 1",
    "stats cachedump x 1", "stats cachedump 1 -1", "stats cachedump 64 0", "stats cachedump 0 0"])
def test_a_bad_request_gets_a_servers_answer(rig, command):
    server = rig.server()
    with server.client() as direct:
        assert rig.proxy([server]).client().call(command) == direct.call(command)


def test_a_listing_keeps_its_place_in_a_pipeline(client):
    reply = client.exchange(f"set a 0 0 1\r\nx\r\n{ALL}\r\ndelete a\r\nlru_crawler mgdump all\r\n")
    assert re.fullmatch(rb"STORED\r\nkey=a [^\n]*\nEND\r\nDELETED\r\nEN\r\n", reply)


def test_a_setting_denies_it_as_a_server_does(rig):
    server = rig.server("-X")
    proxy = rig.proxy([server], list_keys="deny")
    client = proxy.client()
    with server.client() as direct:
        for command in (ALL, "stats cachedump 1 0"):
            assert client.call(command) == direct.call(command)
    assert client.call("lru_crawler mgdump all") == b"ERROR key dump not allowed"
    assert "listing" not in proxy.log()


def test_a_server_that_refuses_fails_the_listing(rig, servers):
    proxy = rig.proxy([*servers, rig.server("-X", name="closed")])
    client = proxy.client()
    client.set_many(values(KEYS))
    assert client.call(ALL) == b"SERVER_ERROR a server refuses to list its keys"
    assert "server closed refuses to list its keys" in proxy.log()
    assert client.get_many(KEYS) == values(KEYS)


def test_a_dump_that_is_refused_as_busy_or_cut_short_is_taken_again(rig):
    relay, = rig.relays(1)
    client = rig.proxy([relay]).client()
    client.set_many(values(KEYS))
    troubles = [lambda data: BUSY, lambda data: data[:data.find(b"\n", len(data) // 2) + 1] + BUSY]
    relay.tamper = lambda data: troubles.pop()(data) if troubles and b"key=" in data else data
    assert listed(client) == sorted(KEYS)
    assert not troubles


# Which keys

@pytest.mark.parametrize("copies", [1, 2, 3])
def test_each_key_comes_once(rig, servers, store, copies):
    client = rig.proxy(servers, copies=copies, write_acks="all", **store).client()
    client.set_many(values(KEYS))
    assert_lists(client, KEYS)


def test_copies_in_different_classes_come_once(rig, store):
    servers = [rig.server(), rig.server("-f", "2", "-n", "200")]
    client = rig.proxy(servers, copies=2, write_acks="all", **store).client()
    client.set_many({key: "v" * 150 for key in KEYS})
    assert len({line.split()[5] for line in lines_of(client, ALL)}) == 2
    assert_lists(client, KEYS)


def test_copies_in_different_classes_come_once_with_one_cas_value(rig):
    servers = [rig.server(), rig.server("-f", "2", "-n", "200")]
    for server in servers:
        plant(server, {key: "v" * 150 for key in KEYS})
    first, second = (sorted((line.split()[0], line.split()[3])
                            for line in own_lines(server, "lru_crawler metadump hash"))
                     for server in servers)
    assert first == second
    assert_lists(rig.proxy(servers, copies=2).client(), KEYS)


def test_a_key_that_only_its_second_copy_has_is_listed(rig, servers, store):
    proxy = rig.proxy(servers, copies=2, write_acks="all", **store)
    client = proxy.client()
    client.set_many(values(KEYS), ttl=1000)
    with servers[0].client() as direct:
        for key in proxy.keys_on(servers[0], count=50):
            direct.delete(key)
    lines = lines_of(client, ALL)
    assert keys_in(lines) == sorted(KEYS)
    assert all(900 < int(line.split()[1][4:]) - time.time() <= 1002 for line in lines)


def test_what_no_read_would_serve_is_left_out(rig, servers, store):
    proxy = rig.proxy(servers, **store)
    client = proxy.client()
    client.set_many(values(KEYS))
    plant(servers[0], values(proxy.keys_on(servers[1], count=20, prefix="stray")))
    client.set_many(values(["ringway:claim:1", "ringway:anything"]))
    assert_lists(client, KEYS)


def test_placeholders_are_left_out(rig, servers, tmp_path):
    client = rig.proxy(servers, state_dir=tmp_path / "state").client()
    client.set("empty", "", ttl=1000)

    def lists_while_one_exists():
        for server in servers:
            with server.client() as direct:
                direct.call("md placeholder")
                assert direct.call("mg placeholder N2 u") == b"HD W"
        assert listed(client) == ["empty"]
        return all(server.holds(["placeholder"]) for server in servers)

    wait_until(lists_while_one_exists)


@pytest.mark.parametrize("copies", [1, 2])
def test_in_an_outage_it_lists_what_reads_get(rig, store, copies):
    relays = rig.relays(3)
    proxy = rig.proxy(relays, copies=copies, write_acks="all", **store)
    client = proxy.client()
    client.set_many(values(KEYS))
    relays[0].refuse()
    proxy.notice_outage(relays[0], proxy.keys_on(relays[0])[0])
    client.set_many(values(KEYS[:100], "new"))
    for key in KEYS[100:200]:
        client.delete(key)
    served = client.get_many(KEYS)
    assert set(KEYS[:100]) <= set(served) and (len(served) == 300) == (copies == 2)
    assert_lists(client, served)

    relays[0].heal()  # with the deleted keys still on it

    def is_back():
        assert not set(listed(client)) & set(KEYS[100:200])
        return proxy.health(relays[0]) == "up"

    wait_until(is_back)
    assert_lists(client, client.get_many(KEYS))


def test_a_server_that_dies_in_mid_dump_does_not_fail_it(rig, store):
    relays = rig.relays(3)
    client = rig.proxy(relays, copies=2, write_acks="all", **store).client()
    client.set_many(values(KEYS))

    def die(data):
        if b"key=" in data and relays[0].server.running:
            relays[0].server.kill()
            raise OSError
        return data

    relays[0].tamper = die
    assert listed(client) == sorted(KEYS)
    assert not relays[0].server.running


@pytest.mark.parametrize("exclusive", ["yes", "no"])
def test_a_silent_dump_is_not_waited_for_once_its_server_is_down(rig, servers, exclusive):
    client = rig.proxy(servers, timeout="1s", exclusive=exclusive).client()
    client.set_many(values(KEYS))
    lost = servers[0].holds(KEYS)
    servers[0].freeze()
    assert listed(client) == sorted(set(KEYS) - lost.keys())


def test_a_proxy_that_misses_for_want_of_etcd_lists_nothing(rig, servers):
    etcd = rig.etcd()
    client = rig.proxy(servers, etcd=etcd.addresses, without_etcd="miss").client()
    wait_until(lambda: client.store("set", KEYS[0], "v") == b"STORED")
    client.set_many(values(KEYS))
    assert listed(client) == sorted(KEYS)
    etcd.kill()
    wait_until(lambda: client.get(KEYS[0]) is None)
    assert listed(client) == []


@pytest.mark.parametrize("copies", [1, 2])
def test_each_key_comes_once_all_through_a_resize(rig, servers, store, copies):
    keys = MANY[:2000]
    proxy = rig.proxy(servers, copies=copies, write_acks="all", max_memory="1MB", sweep_rate=1,
                      **store)
    client = proxy.client()
    client.set_many(values(keys))
    since = proxy.reload([rig.server(), *servers[1:], rig.server()])
    assert listed(client) == keys
    assert "handover finished" not in proxy.log(since)
    proxy.reload(sweep_rate=2000)

    def has_finished():
        assert listed(client) == keys
        return "handover finished" in proxy.log(since)

    wait_until(has_finished)
    assert listed(client) == keys


def test_a_key_that_moves_between_two_servers_turns_is_found(rig):
    """It leaves for a server that has been dumped, from one that has yet to be."""
    first, second = rig.relays(2)
    proxy = rig.proxy([first, second], sweep_rate=1)
    keys = proxy.keys_on(second, count=100)
    client = proxy.client()
    client.set_many(values(keys))
    proxy.reload([first])
    wait_until(lambda: first.holds(keys))  # so the sweep has its own list
    second.requests = bytearray()
    second.tamper = lambda data: BUSY if b"key=" in data else data
    client.send(ALL + "\r\n")
    wait_until(lambda: b"metadump" in second.requests)
    assert proxy.client().get_many(keys) == values(keys)
    wait_until(lambda: not second.holds(keys))
    second.tamper = None
    assert keys_in(lines_of(client)) == sorted(keys)


# Large pools and slow readers

def test_what_does_not_fit_in_memory_takes_further_passes(rig):
    relay, = rig.relays(1)
    client = rig.proxy([relay], max_memory="1MB").client()
    client.set_many(values(MANY))
    relay.requests = bytearray()
    assert listed(client) == MANY
    assert relay.requests.count(b"metadump") >= 7


def stalled_reader(proxy):
    """A client that has got the start of a listing, and reads no more."""
    reader = socket.socket()
    reader.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    reader.connect(proxy.endpoint)
    reader.sendall(ALL.encode() + b"\r\n")
    assert reader.recv(4) == b"key="
    return reader


def test_a_reader_that_stalls_holds_up_neither_servers_nor_a_resize(rig, servers, admin, store):
    keys = [f"{i:06}{'%' * 240}" for i in range(12000)]  # 9 MB of lines, which no socket holds
    proxy = rig.proxy(servers, admin=admin.address, max_memory="16MB", **store)
    client = proxy.client()
    client.set_many(values(keys))
    with stalled_reader(proxy) as reader, reader.makefile("rb") as stream:
        assert client.get_many(keys) == values(keys)
        assert len(listed(client)) == len(keys)  # the servers' crawlers are free
        proxy.wait_handover(proxy.reload([*servers[1:], rig.server()]))
        assert admin.json()["buffer_bytes"] < 8 << 20
        lines = ["key=" + stream.readline().decode()]
        lines += map(bytes.decode, iter(stream.readline, b"END\r\n"))
    assert keys_in(lines) == keys


def test_a_third_listing_waits_until_a_reader_leaves(rig, servers):
    keys = [f"{i:06}{'%' * 240}" for i in range(12000)]
    proxy = rig.proxy(servers)
    client = proxy.client()
    client.set_many(values(keys))
    with stalled_reader(proxy), stalled_reader(proxy) as second:
        client.send(ALL + "\r\n")
        assert proxy.client().get_many(keys) == values(keys)
        assert not select.select([client.socket], [], [], 0)[0]
        second.close()
        assert keys_in(lines_of(client)) == keys


@pytest.mark.unsanitized  # the sanitizers have allocators of their own
def test_the_memory_of_a_listing_is_given_back(rig, servers):
    keys = [f"{i:06}{'%' * 240}" for i in range(30000)]
    proxy = rig.proxy(servers)
    proxy.client().set_many(values(keys))
    before = proxy.resident()
    with stalled_reader(proxy):
        assert proxy.resident() > before + (6 << 20)
    wait_until(lambda: proxy.resident() < before + (3 << 20))
