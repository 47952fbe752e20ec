"""Narrow windows, each held open by a frozen server or a lost reply."""

import re
import signal

import pytest

from harness import values, wait_until

pytestmark = pytest.mark.threaded


def test_a_copy_on_its_way_does_not_outlast_an_unswept_handover(rig):
    old, new = rig.relay(rig.server()), rig.server()
    proxy = rig.proxy([old], exclusive="no", stage_grace="1s")
    reader, writer = proxy.client(), proxy.client()
    reader.set_many(values(50))
    since = proxy.reload([old, new])
    key = next(key for key, walk in proxy.locate(values(50)).items() if walk == [new.name])
    old.cut()
    reader.send(f"get {key}\r\n")
    # The end of the grace shows nowhere while the get holds it up, so a TTL keeps the time.
    with new.client() as clock:
        clock.set("clock", "", ttl=3)
        wait_until(lambda: clock.get("clock") is None)
        writer.send(f"delete {key}\r\n")
        clock.set("clock", "", ttl=1)
        wait_until(lambda: clock.get("clock") is None)
    old.heal()
    writer.read_line()
    reader.read_values()
    proxy.wait_handover(since)
    assert writer.get(key) is None


def test_a_dns_change_during_an_alias_check(rig):
    port = rig.port()
    first, second = (rig.server(host=host, port=port) for host in ("127.0.0.2", "127.0.0.3"))
    moved, slow = rig.server(), rig.relay(rig.server())
    resolver = rig.resolver()
    resolver.names["cache.test"] = [first.host]
    proxy = rig.proxy([moved, slow], discover=f"cache.test:{port}", resolver=resolver.address,
                      dns_interval="50ms")
    items = values(200)
    proxy.client().set_many(items)
    alias = rig.relay(moved)
    slow.cut()
    proxy.settings["server"] = [alias]
    proxy.write_config()
    since = proxy.mark()
    proxy.process.send_signal(signal.SIGHUP)
    resolver.wait_queries(4)  # by now the check waits for the slow server
    resolver.names["cache.test"] = [first.host, second.host]
    proxy.wait_log("has 2 addresses", since)
    slow.heal()
    proxy.wait_log("reloaded ", since)
    assert proxy.client().get_many(items) == items


@pytest.mark.parametrize("read", ["get", "gat 100"])
def test_a_repeated_read_does_not_see_the_set_behind_it(rig, read):
    relay = rig.relay(rig.server())
    client = rig.proxy([relay]).client()
    client.set("key", "old")

    def lose_replies(reply):
        if b"old" not in reply:
            return reply
        wait_until(lambda: relay.server.holds(["key"]) == {"key": b"new"})
        relay.tamper = None
        raise ConnectionResetError
    relay.tamper = lose_replies
    client.send(f"{read} key\r\nset key 0 0 3\r\nnew\r\n")
    assert client.read_values() == []
    assert client.read_line() == b"STORED"
    assert client.get("key") == b"new"


def test_a_read_leaves_the_source_of_another_proxys_move_alone(rig):
    """That proxy would take its loss for a client's delete, and withdraw its copy."""
    old, new = rig.relays(2)
    proxy = rig.proxy([old, new.line("state=joining")], stage_grace="1h")
    client = proxy.client()
    key, = rig.proxy([old, new], start=False).keys_on(new)
    new.requests = bytearray()
    client.set(key, "item")
    proxy.reload([old, new])
    with new.server.client() as mover:
        mover.set(re.search(rb"ringway:claim:\d+", new.requests)[0].decode(), 1 << 32)
    hits = []

    def move_while_it_is_read(reply):
        if b"VALUE" in reply and not hits:
            hits.append(reply)
            with new.server.client() as mover:
                mover.set(key, "item")
        return reply

    old.tamper = move_while_it_is_read
    assert client.call(f"get {key} {key}").startswith(b"VALUE")
    assert proxy.client().get(key) == b"item"  # waits for the key's lock
    assert hits and old.holds([key]) == {key: b"item"}


def test_an_add_that_crosses_another_proxys_move_leaves_one_value(rig):
    old, new = rig.server(), rig.relay(rig.server())
    proxy = rig.proxy([old, new.line("state=joining")])
    future = rig.proxy([old, new], start=False)
    key, = future.keys_on(new)

    def move_once_it_has_looked(reply):
        if reply.startswith(b"EN"):
            new.tamper = None
            with new.server.client() as mover:
                mover.set(key, "old")
        return reply

    new.tamper = move_once_it_has_looked
    assert proxy.client().call(f"add {key} 0 0 3\r\nnew") == b"STORED"
    assert new.tamper is None and new.holds([key]) == {}
