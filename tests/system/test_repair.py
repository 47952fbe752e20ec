"""No stale read: what a server owes for its absence, and what it keeps."""

import pytest

from harness import values, wait_until

pytestmark = pytest.mark.threaded


@pytest.fixture
def relays(rig):
    return rig.relays(3)


def take_away(proxy, relay):
    relay.refuse()
    proxy.notice_outage(relay, proxy.keys_on(relay)[0])


def bring_back(proxy, relay):
    relay.heal()
    proxy.wait_health(relay, "up")


def assert_fresh(client, items):
    assert client.get_many(items).items() <= items.items()


@pytest.mark.parametrize("newest", [b"second", None], ids=["set", "delete"])
def test_two_freezes_in_a_row_show_the_newest_value_or_a_miss(rig, servers, newest):
    proxy = rig.proxy(servers, timeout="500ms")
    client = proxy.client()
    owner = servers[0]
    key, = proxy.keys_on(owner)
    client.set(key, "first")
    owner.freeze()
    client.set(key, newest) if newest else client.delete(key)
    proxy.wait_health(owner, "down")
    owner.thaw()
    assert client.get(key) in (newest, None)
    proxy.wait_health(owner, "up")
    assert client.get(key) in (newest, None)

    client.set(key, "third")
    owner.freeze()
    assert client.get(key) in (b"third", None)


def test_a_write_that_timed_out_does_not_land_after_the_repair(rig, servers):
    proxy = rig.proxy(servers, timeout="500ms")
    client = proxy.client()
    keys = proxy.keys_on(servers[0], count=200)
    client.set_many(values(keys))
    servers[0].freeze()
    client.set_many(values(keys, "queued at the frozen server"))
    client.set_many(values(keys, "newest"))
    proxy.wait_health(servers[0], "down")
    servers[0].thaw()
    proxy.wait_health(servers[0], "up")
    assert_fresh(client, values(keys, "newest"))


def test_a_returning_server_loses_only_what_was_written_while_it_was_away(rig, relays):
    proxy = rig.proxy(relays)
    client = proxy.client()
    keys = proxy.keys_on(relays[0], count=300)
    written, deleted, kept = keys[:100], keys[100:200], keys[200:]
    client.set_many(values(keys))
    take_away(proxy, relays[0])
    client.set_many(values(written, "new"))
    for key in deleted:
        client.delete(key)
    assert client.get_many(keys) == values(written, "new")
    bring_back(proxy, relays[0])

    assert client.get_many(deleted + kept) == values(kept)
    assert_fresh(client, values(written, "new"))
    wait_until(lambda: not any(relay.holds(keys) for relay in relays[1:]),
               "the stand-ins' copies to go")


@pytest.mark.parametrize("command", [
    "touch {} -1", "gat -1 {}", "mg {} T-1", "md {}", "md {} I", "ms {} 1\r\n7", "ma {} N0",
    "add {} 0 0 1\r\n7", "set {} 0 0 1 noreply\r\n7", "delete {} noreply", "mg {} N30"])
def test_every_kind_of_write_is_owed(rig, relays, command):
    proxy = rig.proxy(relays)
    client = proxy.client()
    key, = proxy.keys_on(relays[0])
    client.set(key, "41")
    take_away(proxy, relays[0])
    assert b"ERROR" not in client.exchange(command.format(key) + "\r\n")
    bring_back(proxy, relays[0])
    assert client.get(key) != b"41"


def holds_item(server, meta_get):
    with server.client() as client:
        return client.meta(meta_get)[1] is not None


def test_a_key_that_needs_base64_is_repaired(rig, relays):
    proxy = rig.proxy(relays)
    client = proxy.client()
    get = "mg YSBiCgA= b v"
    assert client.meta("ms YSBiCgA= 3 b", "old")[0] == b"HD"
    owner, = (relay for relay in relays if holds_item(relay.server, get))
    take_away(proxy, owner)
    assert client.meta("ms YSBiCgA= 3 b", "new")[0] == b"HD"
    bring_back(proxy, owner)
    assert client.meta(get)[1] in (b"new", None)


@pytest.mark.parametrize("first_back", [0, 1], ids=["owner", "stand-in"])
def test_a_stand_in_that_fails_too_is_repaired(rig, relays, first_back):
    proxy = rig.proxy(relays)
    client = proxy.client()
    keys = proxy.keys_on(*relays[:2], count=20)
    for relay in relays[:2]:
        client.set_many(values(keys, relay.name))
        relay.refuse()
        proxy.notice_outage(relay, keys[0])
    newest = values(keys, "newest")
    client.set_many(newest)
    for relay in (relays[first_back], relays[1 - first_back]):
        bring_back(proxy, relay)
        assert_fresh(client, newest)
    newest = values(keys, "after the return")
    client.set_many(newest)
    for relay in relays[:2]:
        relay.refuse()
        assert_fresh(client, newest)


@pytest.mark.parametrize("setting, ttl, expected", [
    (None, 0, 300), (None, 1000, 300), (None, 60, 60), (None, 2 ** 31 - 1, 300), ("30s", 0, 30)])
def test_a_stand_ins_copy_has_a_capped_ttl(rig, servers, setting, ttl, expected):
    proxy = rig.proxy(servers, failover_ttl=setting)
    client = proxy.client()
    key, = proxy.keys_on(servers[0])
    servers[0].kill()
    for command in (f"set {key} 0 {ttl} 1\r\n1", f"touch {key} {ttl}", f"gat {ttl} {key}",
                    f"ms {key} 1 T{ttl}\r\n1", f"mg {key} T{ttl}",
                    f"delete {key}\r\nadd {key} 0 {ttl} 1\r\n1", f"md {key}\r\nma {key} N{ttl}"):
        assert b"ERROR" not in client.exchange(command + "\r\n")
        assert expected - 10 < client.ttl(key) <= expected, command


def test_the_keys_of_live_owners_keep_their_ttl_during_an_outage(rig, relays):
    proxy = rig.proxy(relays)
    client = proxy.client()
    take_away(proxy, relays[0])
    key, = proxy.keys_on(relays[1])
    client.set(key, "x")
    assert client.ttl(key) == -1


def test_flush_all_reaches_a_server_that_was_away_before_it_serves_again(rig, relays):
    proxy = rig.proxy(relays)
    client = proxy.client()
    items = values(200)
    client.set_many(items)
    take_away(proxy, relays[0])
    assert client.call("flush_all") == b"OK"
    relays[0].heal()

    def is_up():
        assert client.get_many(items) == {}
        return proxy.health(relays[0]) == "up"
    wait_until(is_up)
    assert client.get_many(items) == relays[0].holds(items) == {}


def test_past_the_bound_on_debts_the_server_is_flushed_and_its_stand_ins_swept(rig, relays):
    proxy = rig.proxy(relays, max_debts=16)
    client = proxy.client()
    client.set_many(values(900))
    keys = list(relays[0].holds(values(900)))
    bystanders = values(values(900).keys() - keys)
    take_away(proxy, relays[0])
    client.set_many(values(keys, "at the stand-ins"))
    bring_back(proxy, relays[0])
    proxy.wait_log(rf"server {relays[0].name} .* was flushed")
    assert_fresh(client, values(keys, "at the stand-ins"))

    client.set_many(values(keys, "newest"))
    wait_until(lambda: not any(relay.holds(keys) for relay in relays[1:]), "the sweep")
    relays[0].refuse()
    assert_fresh(client, values(keys, "newest"))
    assert client.get_many(bystanders) == bystanders


def test_one_key_written_many_times_is_one_debt(rig, relays):
    proxy = rig.proxy(relays, max_debts=16)
    client = proxy.client()
    written, kept = proxy.keys_on(relays[0], count=2)
    client.set(kept, "kept")
    take_away(proxy, relays[0])
    for version in range(100):
        client.set(written, version)
    bring_back(proxy, relays[0])
    assert client.get(kept) == b"kept"


def test_a_write_that_needs_every_copy_waits_for_a_server_that_is_being_flushed(rig):
    relays = rig.relays(2)
    proxy = rig.proxy(relays, copies=2, write_acks="all", max_debts=1)
    client = proxy.client()
    relays[0].refuse()
    for key in ("first", "second"):
        assert client.store("set", key, "x").startswith(b"SERVER_ERROR ")
    relays[0].delay = 0.2
    with proxy.logs("is repairing.* and a flush"):
        relays[0].heal()
    client.set("key", "new")
    assert [relay.holds(["key"]) for relay in relays] == [{"key": b"new"}] * 2
