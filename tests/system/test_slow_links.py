"""A link that is thin or slow is not a failed server, and holds up only what must cross it."""

import pytest

from harness import values, wait_until
from harness.client import store_request
from harness.pool import KINDS, Pool

KB = 1000


@pytest.mark.parametrize("copies", [1, 2])
@pytest.mark.parametrize("kind", ["plain", "state_dir"])
def test_a_value_that_takes_longer_than_the_timeout_ejects_nobody(rig, kind, copies):
    relays = rig.relays(copies)
    pool = Pool(rig, kind, relays, copies=copies, write_acks="all", timeout="1s")
    client, value = pool.proxy.client(), bytes(range(250)) * 3800
    client.set("large", "small")  # a placeholder would expire before its copy had arrived
    for relay in relays:
        relay.rate = 600 * KB
    client.send(store_request("large", value) + b"get large\r\n")
    assert client.read_line() == b"STORED"
    assert client.read_values() == [(b"large", 0, value)]
    assert all(relay.holds(["large"]) == {"large": value} for relay in relays)
    assert " is down" not in pool.log()


@pytest.mark.parametrize("kind, copies", [("plain", 1), ("plain", 2), ("state_dir", 2)])
def test_a_get_is_answered_while_earlier_writes_still_wait_for_the_link(rig, kind, copies):
    servers = [thin := rig.relay(rig.server()), *rig.servers(2)]
    pool = Pool(rig, kind, servers, copies=copies, write_acks="all", threads=1, timeout="700ms")
    reader = pool.proxy.client()
    wanted, *bulk = pool.proxy.keys_on(thin, count=401)
    reader.set(wanted, "value")
    thin.rate = 200 * KB
    writers = {pool.proxy.client(): bulk[start::40] for start in range(40)}
    for writer, keys in writers.items():
        writer.send(b"".join(store_request(key, bytes(10 * KB)) for key in keys))
    wait_until(lambda: thin.holds(bulk), "the first write to arrive")

    assert reader.get(wanted) == (b"value" if copies > 1 else None)
    assert len(thin.holds(bulk)) < len(bulk) / 2
    assert pool.total("server_overdue_requests_total", server=thin.name) > 0
    thin.rate = None
    replies = {key: writer.read_line() for writer, keys in writers.items() for key in keys}
    stored = {key for key in bulk if replies[key] == b"STORED"}
    # A record lets no write go past a server that is in service, so an overdue one fails.
    assert all(kind != "plain" and replies[key].startswith(b"SERVER_ERROR")
               for key in replies.keys() - stored)
    pool.wait_whole(servers)
    assert reader.get_many([wanted, *stored]).keys() == {wanted, *stored}


@pytest.mark.parametrize("kind", ["plain", "state_dir"])
def test_writers_of_one_key_do_not_each_wait_out_a_servers_queue(rig, kind):
    """If they did, the last of them would still be waiting when the queue had gone."""
    servers = [thin := rig.relay(rig.server()), *rig.servers(2)]
    pool = Pool(rig, kind, servers, copies=2, write_acks="all", threads=1, timeout="1s")
    hot, *bulk = pool.proxy.keys_on(thin, count=101)
    writers = [pool.proxy.client() for _ in range(20)]
    thin.rate = 100 * KB
    for start in range(20):
        pool.proxy.client().send(
            b"".join(store_request(key, bytes(10 * KB)) for key in bulk[start::20]))
    wait_until(lambda: len(thin.holds(bulk)) >= 5, "the first writes to arrive")

    for writer in writers:
        writer.send(store_request(hot, "value"))
    replies = {writer.read_line() for writer in writers}
    assert thin.holds([hot]) == {}
    assert replies == {b"STORED" if kind == "plain" else b"SERVER_ERROR no server available"}
    thin.rate = None
    pool.wait_whole(servers)
    assert pool.proxy.client().get(hot) == (b"value" if kind == "plain" else None)
    assert " is down" not in pool.log()


@pytest.mark.parametrize("kind", ["plain", "state_dir"])
def test_writes_that_wait_for_a_server_hold_up_no_key_of_other_servers(rig, kind):
    """With so many keys, dozens of the waiting ones share a bucket of key locks with the others."""
    servers = [stalled := rig.relay(rig.server()), *rig.servers(3)]
    pool = Pool(rig, kind, servers, copies=2, write_acks="all", timeout="60s")
    homes = pool.proxy.locate(values(4000), 2)
    waiting = [key for key in homes if stalled.name in homes[key]]
    others = values(homes.keys() - waiting, "new")
    writers = {pool.proxy.client(): waiting[start::40] for start in range(40)}
    before = pool.total("pool_requests_total")
    stalled.cut()
    for writer, keys in writers.items():
        writer.send(b"".join(store_request(key, b"value") for key in keys))
    wait_until(lambda: pool.total("pool_requests_total") >= before + len(waiting), "the writes")

    client = pool.proxy.client()
    client.set_many(others)
    assert client.get_many(others) == others
    assert stalled.holds(waiting) == {}
    stalled.heal()
    assert {writer.read_line() for writer, keys in writers.items() for _ in keys} == {b"STORED"}


@pytest.mark.parametrize("kind, copies, zone", [
    ("plain", 2, None), ("plain", 3, "near"), ("etcd", 2, None)])
def test_reads_avoid_a_slow_server_until_it_is_prompt_again(rig, kind, copies, zone):
    """With a zone, the slow server is the only one in the proxy's own."""
    slow, *others = servers = [rig.relay(rig.server()), *rig.servers(3)]
    if zone:
        slow.line = lambda: f"{slow.address} name={slow.name} zone={zone}"
        for number, server in enumerate(others):
            server.line = lambda line=server.line(f"zone=far{number}"): line
    pool = Pool(rig, kind, servers, copies=copies, zone=zone, write_acks="all", timeout="2s")
    client, items = pool.proxy.client(), values(60)
    client.set_many(items)

    def is_read():
        before = slow.server.stats()["get_hits"]
        assert client.get_many(items) == items
        return slow.server.stats()["get_hits"] > before

    assert is_read()
    slow.delay = 0.3
    wait_until(lambda: not is_read(), "reads to go elsewhere")
    assert not any(is_read() for _ in range(20))
    assert pool.admin.metrics()("server_slow", server=slow.name) == 1
    client.set_many(items := values(items, "new"))
    assert set(slow.holds(items).items()) <= set(items.items())
    slow.delay = 0
    wait_until(is_read, "reads to come back")
    assert " is down" not in pool.log()


class TestBackgroundCopying:
    """A client's request may have to wait behind all that is on its way to the server."""

    LARGE = {key: value.ljust(200 * KB, b".") for key, value in values(150).items()}
    MOST_ON_THE_WAY = 700 * KB  # three values, where a connection by itself would allow four

    @pytest.mark.parametrize("kind", KINDS)
    def test_a_resize_has_few_bytes_on_their_way(self, rig, kind):
        servers, newcomer = rig.servers(2), rig.relay(rig.server())
        pool = Pool(rig, kind, servers)
        pool.proxy.client().set_many(self.LARGE)
        newcomer.delay = 0.03
        pool.reload([*servers, newcomer])
        pool.wait_log("handover finished")
        pool.wait_whole([*servers, newcomer])
        pool.proxy.assert_placed(self.LARGE, [*servers, newcomer])
        assert 200 * KB <= newcomer.most_delayed < self.MOST_ON_THE_WAY
        assert " is down" not in pool.log()

    def test_so_has_a_refill(self, rig):
        servers = [emptied := rig.relay(rig.server()), *rig.servers(2)]
        pool = Pool(rig, "plain", servers, copies=2, write_acks="all")
        pool.proxy.client().set_many(self.LARGE)
        emptied.delay = 0.02
        emptied.server.restart()
        pool.wait_log(f"{emptied.address}) is refilled")
        pool.proxy.assert_placed(self.LARGE, servers, 2)
        assert 200 * KB <= emptied.most_delayed < self.MOST_ON_THE_WAY
