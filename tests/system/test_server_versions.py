"""Servers that are older or newer than 1.6.18. `./dev test-servers` runs these on the newest."""

import re

import pytest
from checker import RoamingTraffic

from harness import values, wait_until
from harness.fleet import Fleet, Lone
from harness.memcached import holders, is_any_before

REFUSAL = b"SERVER_ERROR this needs memcached 1.6.13 or newer"
TEXT_MIX = {"get": 50, "set": 28, "delete": 10, "add": 4, "replace": 2, "append": 4, "touch": 2}


def pose_as(relay, version):
    """Makes a server give another version, and records what it is sent."""
    def tamper(reply):
        reply = re.sub(rb"(?m)^(VERSION|STAT version) .*\r", rb"\1 %s\r" % version.encode(), reply)
        # Before 1.6.18 a miss has no flags, and `md` and `ma` put a space after their code.
        reply = re.sub(rb"(?m)^EN .*\r", b"EN\r", reply)
        return re.sub(rb"(?m)^((NF|EX)(?=\r| [Ok])|HD(?=\r| O))", rb"\1 ", reply)
    relay.tamper, relay.tampers_with_probes = tamper, True
    relay.requests = bytearray()
    return relay


def meta_commands_in(relay):
    return re.findall(rb"(?m)^m[gsdaen]\b.*", relay.requests)


def overwrite_during_an_outage(proxy, relay):
    """Afterwards, the server has kept the keys that did not change, and no other is stale."""
    client = proxy.client()
    changed, deleted, untouched = (values(proxy.keys_on(relay, count=20, prefix=prefix))
                                   for prefix in ("changed", "deleted", "untouched"))
    client.set_many(changed | deleted | untouched)
    relay.refuse()
    new = values(changed, "new")
    client.set_many(new)
    for key in deleted:
        client.delete(key)
    proxy.wait_health(relay, "down")
    assert client.get_many(new) == new
    relay.heal()
    proxy.wait_health(relay, "up")
    assert client.get_many(changed | deleted).items() <= new.items()
    assert client.get_many(untouched) == untouched


@pytest.mark.parametrize("copies", [1, 2])
def test_replies_in_the_manner_of_1_6_14_are_understood(rig, start, copies):
    relays = [pose_as(relay, "1.6.14") for relay in rig.relays(3)]
    proxy = start(relays, copies=copies)
    client = proxy.client()
    assert client.call("mg absent v") == b"EN"
    assert [client.call("mg lease N100").split() for _ in "12"] == [[b"HD", b"W"], [b"HD", b"Z"]]
    for request, reply in [("ma absent", b"NF"), ("ma absent O1 k", b"NF O1 kabsent"),
                           ("md absent k", b"NF kabsent"), ("md lease O2", b"HD O2")]:
        assert client.call(request).split() == reply.split()
    overwrite_during_an_outage(proxy, relays[0])
    client.set_many(values(200))
    proxy.wait_handover(proxy.reload(relays[1:]))
    assert client.get_many(values(200)) == values(200)
    assert "lacks" not in proxy.log()


class TestBeforeMetaCommands:
    @pytest.fixture
    def relays(self, rig):
        relays = [pose_as(relay, "1.5.22") for relay in rig.relays(3)]
        yield relays
        assert all(relay.requests and not meta_commands_in(relay) for relay in relays)

    def test_each_is_named_with_its_version_and_what_it_lacks(self, start, relays):
        proxy = start(relays)
        for relay in relays:
            proxy.wait_log(rf"{relay.name} .* runs memcached 1\.5\.22 and lacks the meta commands")

    def test_another_address_of_the_same_server_is_not_flushed(self, rig, start, relays):
        proxy = start(relays)
        proxy.client().set_many(values(100))
        alias = pose_as(rig.relay(relays[0].server), "1.5.22")
        proxy.reload([alias, *relays[1:]])
        assert proxy.client().get_many(values(100)) == values(100)
        assert alias.server.stats()["cmd_flush"] == 0

    def test_the_value_of_a_meta_set_is_never_run(self, start, relays):
        client = start(relays).client()
        client.set("k", "kept")
        replies = client.exchange("ms k 9\r\nflush_all\r\nmg k v\r\nma k\r\nget k\r\n")
        assert replies.splitlines() == [REFUSAL] * 3 + [b"VALUE k 0 4", b"kept", b"END"]
        assert not any(b"flush_all" in relay.requests for relay in relays)
        assert client.exchange("md k\r\nmd k\r\n") == b"HD\r\nNF\r\n"

    @pytest.mark.parametrize("copies", [1, 2])
    def test_text_clients_are_served_through_failover_and_repair(self, start, relays, copies):
        overwrite_during_an_outage(start(relays, copies=copies), relays[0])

    def test_no_copy_is_left_behind_by_an_increment(self, start, relays):
        proxy = start(relays, copies=2, write_acks="one")
        client = proxy.client()
        key, = proxy.keys_on(relays[0])
        client.set(key, "1")
        assert client.call(f"incr {key} 1") == b"2"
        relays[0].refuse()
        assert client.get(key) in (b"2", None)

    @pytest.mark.parametrize("copies", [1, 2])
    @pytest.mark.parametrize("waits", [False, True], ids=["mid-handover", "after-handover"])
    @pytest.mark.parametrize("sizes", [(2, 3), (3, 2)], ids=["grow", "shrink"])
    def test_a_resize_and_its_reversal_serve_nothing_stale(self, start, relays, sizes, waits,
                                                           copies):
        proxy = start(relays[:sizes[0]], copies=copies, stage_grace="1s")
        client = proxy.client()
        client.set_many(values(100))
        owners = proxy.locate(values(100))
        since = proxy.reload(relays[:sizes[1]])
        new = values(60, "new")
        client.set_many(new)
        for key in values(100).keys() - new.keys():
            client.delete(key)
        if waits:
            proxy.wait_handover(since)
        # With a record, a write goes to the key's old server until the handover switches.
        kept = {key: new[key] for key, owner in proxy.locate(new).items()
                if owner == owners[key] or "state_dir" not in proxy.settings}
        assert kept.items() <= client.get_many(values(100)).items() <= new.items()
        proxy.reload(relays[:sizes[0]])
        assert client.get_many(values(100)).items() <= new.items()

    def test_without_a_record_a_set_reaches_every_copy(self, rig, relays):
        proxy = rig.proxy(relays, copies=2, write_acks="all")
        proxy.client().set_many(values(100))
        proxy.assert_placed(values(100), relays, 2)

    def test_an_empty_value_on_a_stand_in_hits(self, start, relays):
        proxy = start(relays)
        key, = proxy.keys_on(relays[0])
        relays[0].refuse()
        client = proxy.client()
        client.set(key, "")
        assert client.get(key) == b""


class TestOldAndNewServers:
    """With a record a copy is made by CAS, which takes meta commands at both ends."""

    @staticmethod
    def relays(rig, *ages):
        if "new" in ages and is_any_before("1.6.13"):
            pytest.skip("this needs a server that has the meta commands")
        return [pose_as(relay, "1.5.22") if age == "old" else relay
                for age, relay in zip(ages, rig.relays(len(ages)))]

    @pytest.mark.parametrize("ages", ["old old", "old new", "new old"])
    def test_a_write_clears_the_copy_that_it_cannot_make(self, rig, ages):
        primary, follower = relays = self.relays(rig, *ages.split())
        proxy = Lone(rig, relays, copies=2).proxy
        proxy.wait_log("lacks the meta commands.* with state_dir or etcd .* deletes the other")
        writes = ["set {} 0 0 1\r\n2", "replace {} 0 0 1\r\n2", "append {} 0 0 1\r\n2",
                  "incr {} 1", "touch {} 100", "delete {}"]
        keys = proxy.keys_on(primary, count=len(writes))
        for relay in relays:  # as a proxy without a record leaves them
            with relay.server.client() as direct:
                direct.set_many(dict.fromkeys(keys, "1"))
        client = proxy.client()
        for key, write in zip(keys, writes):
            assert b"ERROR" not in client.call(write.format(key))
            assert follower.holds([key]) == {}, write
        assert client.get_many(keys) == dict(zip(keys, [b"2", b"2", b"12", b"2", b"1"]))
        primary.refuse()
        assert client.get_many(keys) == {}

    def test_only_keys_with_an_old_home_go_without_a_copy(self, rig):
        old, *_ = relays = self.relays(rig, "old", "new", "new")
        proxy = Lone(rig, relays, copies=2).proxy
        proxy.client().set_many(values(100))
        assert holders(relays, values(100)) == {
            key: walk[:1] if old.name in walk else sorted(walk)
            for key, walk in proxy.locate(values(100), 2).items()}

    @pytest.mark.parametrize("ages", ["old old", "old new", "new old"])
    def test_a_resize_says_why_it_drops_items(self, rig, start, admin, ages):
        if is_any_before("1.6.9"):
            pytest.skip("such a server cannot be swept, and the log says that instead")
        leaving, joining = self.relays(rig, *ages.split())
        proxy = start([leaving], admin=admin.address)
        proxy.client().set_many(values(50))
        proxy.wait_handover(proxy.reload([joining]))
        proxy.wait_log("dropping items .* a server older than 1.6.13")
        assert {labels["cause"]: count for labels, count
                in admin.metrics().select("pool_dropped_items_total") if count} == {"too_old": 50}

    @pytest.mark.parametrize("ages", ["old old old old", "old new new old"], ids=["old", "mixed"])
    def test_no_read_through_a_fleet_is_stale(self, rig, ages):
        relays = self.relays(rig, *ages.split())
        fleet = Fleet(rig, relays[:3], 2, copies=2, stage_grace="1s")
        with RoamingTraffic(*fleet.proxies, mix=TEXT_MIX) as traffic:
            for relay in relays[:2]:
                relay.refuse()
                fleet.wait_out(relay)
                traffic.advance()
                relay.heal()
                fleet.wait_steady(relays[:3])
                traffic.advance()
            for members in (relays[1:], relays[:3]):
                marks = [proxy.reload(members) for proxy in fleet.proxies]
                fleet.proxies[0].wait_handover(marks[0])
                traffic.advance()
        traffic.assert_clean()


@pytest.mark.parametrize("copies", [1, 2])
def test_a_key_named_noreply_is_a_key_like_any_other(rig, start, copies):
    relays = rig.relays(2)
    for relay in relays:
        relay.requests = bytearray()
    proxy = start(relays, copies=copies, threads=1)
    client = proxy.client()
    client.set("other", "kept")
    replies = client.exchange("set noreply 0 0 1\r\n1\r\nincr noreply 1\r\ntouch noreply 100\r\n"
                              "delete noreply\r\ndelete noreply\r\ndelete noreply noreply\r\n"
                              "get noreply other\r\n")
    assert replies.splitlines() == [b"STORED", b"2", b"TOUCHED", b"DELETED", b"NOT_FOUND",
                                    b"VALUE other 0 4", b"kept", b"END"]
    assert " is down" not in proxy.log()
    # From 1.6.40 on, no line that ends so is answered.
    assert not any(re.search(rb"(?m)^delete.* noreply\r", relay.requests) for relay in relays)


class TestNewerMetaFlags:
    """Each key has its home on the first server, then its copy or stand-in on the second."""

    @pytest.fixture
    def servers(self, rig):
        if is_any_before("1.6.40"):
            pytest.skip("these flags need memcached 1.6.40, with which ./dev test-servers runs")
        return rig.servers(3)

    @pytest.fixture(params=["stand-in", "copies"])
    def pool(self, request, start, servers):
        proxy = start(servers, copies=2 if request.param == "copies" else 1, write_acks="all",
                      failover_ttl="100s")
        key, = proxy.keys_on(*servers)
        if request.param == "stand-in":
            servers[0].kill()
            proxy.notice_outage(servers[0], key)
        return proxy.client(), key

    @pytest.mark.parametrize("flags", ["x", "x I", "x T1000"])
    def test_an_item_emptied_on_a_stand_in_still_expires(self, rig, servers, flags):
        proxy = rig.proxy(servers, failover_ttl="100s")
        key, = proxy.keys_on(*servers)
        servers[0].kill()
        client = proxy.client()
        client.set(key, "old")
        assert client.call(f"md {key} {flags}") == b"HD"
        with servers[1].client() as stand_in:
            assert stand_in.get(key) == b""
            assert 0 < int(stand_in.call(f"mg {key} t").split()[1][1:]) <= 100

    @pytest.mark.parametrize("copies", [1, 2])
    @pytest.mark.parametrize("flags", ["x", "x I", "x T1000"])
    def test_an_item_emptied_in_an_outage_does_not_get_its_value_back(self, rig, start, servers,
                                                                      flags, copies):
        home, *_ = members = [rig.relay(servers[0]), *servers[1:]]
        proxy = start(members, copies=copies, write_acks="all")
        key, = proxy.keys_on(*members)
        client = proxy.client()
        client.set(key, "old")
        home.refuse()
        client.set(key, "newer")
        assert client.call(f"md {key} {flags}") == b"HD"
        proxy.wait_health(home, "down")
        home.heal()
        proxy.wait_health(home, "up")
        assert client.get(key) in (b"", None)
        assert {server.holds([key]).get(key) for server in servers} <= {b"", None}

    def test_a_cas_value_that_the_client_repeats_hides_no_write_from_a_copy(self, start, servers):
        proxy = start(servers, copies=2, write_acks="all")
        key, = proxy.keys_on(*servers)
        client = proxy.client()
        for value in (b"1", b"2"):
            assert client.meta(f"ms {key} 1 E700", value)[0] == b"HD"
            assert servers[1].holds([key]) == {key: value}

    @pytest.mark.parametrize("compares", [False, True])
    def test_emptying_an_item_leaves_its_value_nowhere(self, servers, pool, compares):
        client, key = pool
        client.set(key, "old")
        condition = f" C{client.cas_token(key)}" if compares else ""
        assert client.call(f"md {key} x{condition}") == b"HD"
        assert client.get(key) == b""
        assert servers[1].holds([key]).get(key) in (b"", None)

    def test_a_cas_value_that_the_client_chose_is_shown_and_compared(self, servers, pool):
        client, key = pool
        assert client.meta(f"ms {key} 1 E700 c", "1")[0] == b"HD c700"
        assert client.call(f"mg {key} c") == b"HD c700"
        assert client.meta(f"ms {key} 1 C699 E701", "2")[0] == b"EX"
        assert client.meta(f"ms {key} 1 C700 E701", "3")[0] == b"HD"
        assert client.meta(f"ma {key} C701 E702 c v") == (b"VA 1 c702", b"4")
        assert servers[1].holds([key]) == {key: b"4"}

    def test_a_conditional_get_leaves_out_only_a_value_that_has_not_changed(self, pool):
        client, key = pool
        client.set(key, "old")
        request = f"mg {key} v C{client.cas_token(key)}"
        assert client.meta(request) == (b"HD", None)
        client.set(key, "new")
        assert client.meta(request) == (b"VA 3", b"new")

    @pytest.mark.parametrize("copies", [1, 2])
    def test_a_conditional_get_is_not_misled_by_another_server(self, start, servers, copies):
        proxy = start(servers, copies=copies, write_acks="all")
        key, = proxy.keys_on(*servers)
        client = proxy.client()
        client.set(key, "old")
        token = client.cas_token(key)
        servers[0].kill()
        client.set(key, "new")
        with servers[1].client() as second:  # as if it had counted to the same value
            assert second.meta(f"ms {key} 3 T100 E{token}", "new")[0] == b"HD"
        wait_until(lambda: proxy.health(servers[0]) == "down")
        assert client.meta(f"mg {key} v C{token}") == (b"VA 3", b"new")
