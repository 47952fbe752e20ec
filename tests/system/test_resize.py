"""Resizing keeps the hits: what clients see while keys still lie with their previous holders."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from checker import Traffic

from harness import values, wait_until

pytestmark = pytest.mark.threaded

STALLED, QUICK = 1, 50_000  # values of sweep_rate

# Settings before and after, given four servers.
CHANGES = {
    "add": lambda s: ({"server": s[:3]}, {"server": s}),
    "remove": lambda s: ({"server": s}, {"server": s[:3]}),
    "replace": lambda s: ({"server": s[:3]}, {"server": s[1:]}),
    "replace-all": lambda s: ({"server": s[:2]}, {"server": s[2:]}),
    "reweight": lambda s: ({"server": s}, {"server": [s[0].line("weight=4"), *s[1:]]}),
    "distribution": lambda s: ({"server": s}, {"distribution": "rendezvous"}),
    "vnodes": lambda s: ({"server": s}, {"vnodes": 20}),
}


@pytest.fixture
def servers(rig):
    return rig.servers(4)


class Growth:
    """A pool of three that is to gain a fourth, with a sweep too slow to get anywhere."""

    def __init__(self, rig, servers, **settings):
        self.servers = servers
        self.proxy = rig.proxy(servers, sweep_rate=STALLED, start=False, **settings)
        self.keys = self.proxy.keys_on(servers[3], servers[0], count=40)  # from the first to it
        self.proxy.settings["server"] = servers[:3]
        self.proxy.write_config()
        self.proxy.start()
        self.client = self.proxy.client()
        self.client.set_many(values(f"ballast{i}" for i in range(2000)))

    def grow(self):
        return self.proxy.reload(self.servers)


@pytest.fixture(params=[1, 2], ids=["one-copy", "two-copies"])
def copies(request):
    return request.param


@pytest.fixture
def growth(rig, servers, copies):
    return Growth(rig, servers, copies=copies)


@pytest.mark.parametrize("change", CHANGES)
def test_every_key_hits_before_the_sweep_and_ends_on_its_owners(rig, servers, change, copies):
    before, after = CHANGES[change](servers)
    proxy = rig.proxy(copies=copies, write_acks="all", sweep_rate=STALLED, **before)
    client = proxy.client()
    items = values(1000)
    client.set_many(items, flags=7, ttl=1000)
    since = proxy.reload(**after)
    asked = values(500)
    assert client.get_many(asked) == asked
    assert "handover finished" not in proxy.log()
    proxy.reload(sweep_rate=QUICK)
    proxy.wait_handover(since)
    proxy.assert_placed(items, servers, copies)
    for key in list(items)[::20]:
        assert client.flags(key) == 7 and 900 < client.ttl(key) <= 1001


@pytest.mark.parametrize("change", ["add", "replace", "distribution"])
def test_a_change_and_its_reversal_under_traffic_lose_nothing(rig, servers, change, copies):
    before, after = CHANGES[change](servers)
    proxy = rig.proxy(copies=copies, sweep_rate=2000, **before)
    with Traffic(proxy, rivals=copies == 1) as traffic:
        for settings in (after, {"distribution": None, **before}):
            proxy.wait_handover(proxy.reload(**settings))
            traffic.advance()
    traffic.assert_clean(lossless=True)
    assert traffic.counts["excused errors"] == 0


def test_the_number_of_copies_can_change(rig, servers):
    proxy = rig.proxy(servers)
    items = values(500)
    proxy.client().set_many(items)
    for copies in (3, 2, 1):
        proxy.wait_handover(proxy.reload(copies=copies))
        proxy.assert_placed(items, servers, copies)


class TestWhatMoves:
    def test_removing_the_fourth_of_ten_moves_only_its_keys(self, rig, servers):
        servers += rig.servers(6)
        proxy = rig.proxy(servers)
        items = values(2000)
        proxy.client().set_many(items)
        removed = servers.pop(3)
        before = {server: server.holds(items) for server in [removed, *servers]}
        proxy.wait_handover(proxy.reload(servers))
        gained = {}
        for server in servers:
            assert before[server].items() <= server.holds(items).items()
            gained |= dict(server.holds(items).items() - before[server].items())
        assert gained == before[removed] != {}

    def test_shuffling_the_list_moves_nothing(self, proxy, servers, client):
        client.set_many(values(500))
        proxy.reload([servers[i] for i in (2, 0, 3, 1)])
        assert client.get_many(values(500)) == values(500)
        assert "handover" not in proxy.log()

    def test_a_new_address_for_the_same_server_moves_nothing(self, rig, proxy, servers, client):
        items = values(500)
        client.set_many(items)
        since = proxy.reload([rig.relay(servers[0]), *servers[1:]])
        assert client.get_many(items) == items
        if "handover started" in proxy.log(since):
            proxy.wait_handover(since)
        proxy.assert_placed(items, servers)

    def test_a_name_given_to_another_server_takes_its_keys_along(self, rig, proxy, servers, client):
        items = values(500)
        client.set_many(items)
        successors = [rig.server(name=servers[0].name), *servers[1:]]
        since = proxy.reload(successors)
        assert client.get_many(values(250)) == values(250)
        proxy.wait_handover(since)
        proxy.assert_placed(items, successors)

    def test_renaming_a_server_loses_nothing(self, proxy, servers, client):
        items = values(500)
        client.set_many(items)
        servers[0].name = "renamed"
        since = proxy.reload(servers)
        assert client.get_many(values(250)) == values(250)
        proxy.wait_handover(since)
        proxy.assert_placed(items, servers)


class TestMovedKeys:
    def test_new_placement_applies_at_once(self, growth, servers):
        growth.grow()
        growth.client.set_many(values(growth.keys))
        assert servers[3].holds(growth.keys) == values(growth.keys)

    def test_an_item_keeps_its_flags_and_expires_on_time(self, growth):
        client, key = growth.client, growth.keys[0]
        client.set(key, "x", flags=7, ttl=7)
        stored_at = time.monotonic()
        time.sleep(2)  # so that a TTL counted afresh would show
        growth.grow()
        assert client.flags(key) == 7
        time.sleep(max(0, stored_at + 8 - time.monotonic()))
        assert client.get(key) is None

    def test_unlimited_and_very_long_ttls_survive(self, growth):
        client, (forever, distant, *_) = growth.client, growth.keys
        days_90 = 90 * 86400
        client.set(forever, "x")
        client.set(distant, "x", ttl=int(time.time()) + days_90)
        growth.grow()
        assert len(client.get_many([forever, distant])) == 2
        assert client.ttl(forever) == -1
        assert abs(client.ttl(distant) - days_90) < 60

    def test_every_command_behaves_as_on_a_server_where_nothing_moved(self, rig, growth):
        commands = [
            "add {} 0 0 1\r\n!", "replace {} 1 0 1\r\n!", "append {} 0 0 1\r\n!", "incr {} 1",
            "prepend {} 0 0 1\r\n!", "decr {} 1", "touch {} 0", "touch {} -1", "gat 0 {}",
            "delete {}", "delete {} noreply", "set {} 2 0 1\r\n!", "set {} 0 -1 1\r\n!",
            "cas {} 0 0 1 999999\r\n!", "mg {} s v f k", "mg {} N30 v", "mg {} v q", "md {}",
            "ma {} v", "ma {} N0 J5 v", "ms {} 1 ME\r\n!", "ms {} 1 MR\r\n!", "ms {} 1 MA\r\n!",
            "get {0} {0}", "get {0}\r\ndelete {0}", "get {0}\r\nset {0} 0 0 1\r\n!",
            "incr {0} 1\r\nget {0}\r\nincr {0} 1\r\nappend {0} 0 0 1\r\n0\r\ndecr {0} 1",
            "delete {0}\r\nadd {0} 0 0 1\r\n!"]
        reference = rig.enter_context(rig.server().client())
        for client in (growth.client, reference):
            client.set_many(dict.fromkeys(growth.keys, "41"), flags=7)
        growth.grow()
        for command, key in zip(commands, growth.keys[:len(commands)], strict=True):
            request = f"{command}\r\nget {{0}}\r\n".replace("{}", "{0}").format(key)
            assert growth.client.exchange(request) == reference.exchange(request), request

    @pytest.mark.parametrize("command, reply", [("add {} 0 0 3\r\nnew", b"NOT_STORED"),
                                                ("touch {} 0", b"TOUCHED"), ("mg {} T0", b"HD")])
    def test_a_write_that_keeps_the_value_leaves_it_on_all_of_its_new_homes(
            self, rig, servers, command, reply):
        proxy = rig.proxy(servers[:2], copies=2, write_acks="all", sweep_rate=STALLED)
        client, items = proxy.client(), values(200)
        client.set_many(items)
        proxy.reload(servers[2:])
        assert {client.call(command.format(key)).strip() for key in items} == {reply}
        wait_until(lambda: servers[2].holds(items) == servers[3].holds(items) == items)

    def test_a_cas_fails_across_the_move_and_its_retry_succeeds(self, growth):
        client, key = growth.client, growth.keys[0]
        client.set(key, "old")
        token = client.cas_token(key)
        growth.grow()
        assert client.store("cas", key, "new", cas=token) == b"EXISTS"
        assert client.store("cas", key, "new", cas=client.cas_token(key)) == b"STORED"

    def test_rival_clients_lose_no_increment(self, growth):
        def count(client):
            return [int(client.call(f"incr {key} 1")) for key in growth.keys]
        growth.client.set_many(dict.fromkeys(growth.keys, "41"))
        rivals = [growth.proxy.client() for _ in range(4)]
        growth.grow()
        with ThreadPoolExecutor(4) as pool:
            for results in zip(*pool.map(count, rivals)):
                assert sorted(results) == [42, 43, 44, 45]

    def test_flush_all_leaves_nothing_to_bring_over(self, rig, servers):
        proxy = rig.proxy(servers, sweep_rate=STALLED)
        client = proxy.client()
        client.set_many(values(500))
        proxy.reload(servers[:3])
        assert client.call("flush_all") == b"OK"
        assert client.get_many(values(500)) == {}


class TestNoStaleValue:
    @pytest.mark.parametrize("settings", [{"sweep_rate": STALLED}, {}, {"resize": "cold"}],
                             ids=["mid-handover", "after-handover", "cold"])
    @pytest.mark.parametrize("sizes", [(3, 4), (4, 3)], ids=["grow", "shrink"])
    def test_changing_back_shows_only_the_new_values(self, rig, servers, sizes, settings, copies):
        proxy = rig.proxy(servers[:sizes[0]], copies=copies, **settings)
        client = proxy.client()
        client.set_many(values(600))
        since = proxy.reload(servers[:sizes[1]])
        new = values(400, "new")
        client.set_many(new)
        for key in values(600).keys() - new.keys():
            client.delete(key)
        if not settings:
            proxy.wait_handover(since)
        proxy.reload(servers[:sizes[0]])
        hits = client.get_many(values(600))
        assert hits.items() <= new.items() if "resize" in settings else hits == new

    def test_what_a_joining_server_already_held_is_never_served(self, rig, servers):
        with servers[3].client() as direct:
            direct.set_many(values(500))
        proxy = rig.proxy(servers[:3])
        client = proxy.client()
        client.set_many(values(250, "new"))
        since = proxy.reload(servers)
        assert client.get_many(values(500)) == values(250, "new")
        proxy.wait_handover(since)
        assert client.get_many(values(500)) == values(250, "new")


class TestTroubleDuringAHandover:
    def test_further_reloads_lose_nothing(self, rig, servers, copies):
        proxy = rig.proxy(servers[:2], copies=copies, sweep_rate=STALLED)
        client = proxy.client()
        items = values(900)
        client.set_many(items)
        for step, members in enumerate([servers[:3], servers[1:], servers[::3]]):
            proxy.reload(members)
            written = values(list(items)[step::6], f"step {step}")
            client.set_many(written)
            items |= written
        asked = dict(list(items.items())[:450])
        assert client.get_many(asked) == asked
        proxy.wait_handover(proxy.reload(sweep_rate=QUICK))
        proxy.assert_placed(items, servers, copies)

    def test_with_the_previous_owner_down_a_get_misses_and_a_write_succeeds(self, rig, servers):
        growth = Growth(rig, servers)
        growth.grow()
        servers[0].kill()
        absent, written, added, *_ = growth.keys
        assert growth.client.get(absent) is None
        growth.client.set(written, "x")
        assert growth.client.get(written) == b"x"
        assert growth.client.store("add", added, "x") == b"STORED"

    def test_a_copy_that_cannot_be_withdrawn_is_never_read(self, rig):
        """The test deletes the item in mid-move, as a proxy that knows of no resize would."""
        old, *_, new = relays = rig.relays(4)
        growth = Growth(rig, relays)
        key = growth.keys[0]
        growth.client.set(key, "deleted")
        growth.grow()
        growth.client.get(growth.keys[1])  # waits for the newcomer's flush

        def delete_once_copied(reply):
            if new.holds([key]):
                new.tamper, old.tamper = None, cut_off_the_copy
                with old.server.client() as rival:
                    assert rival.delete(key)
            return reply

        def cut_off_the_copy(reply):
            if reply.startswith(b"NF"):
                old.tamper = None
                new.refuse()
                growth.proxy.wait_health(new, "down")
            return reply

        new.tamper = delete_once_copied
        growth.client.get(key)
        assert new.holds([key]) and not old.holds([key])
        growth.proxy.reload(timeout="1s")  # for which repair waits at the move lock that is left
        new.heal()
        growth.proxy.wait_health(new, "up")
        assert growth.client.get(key) is None

    @pytest.mark.parametrize("failing", [0, 3], ids=["previous-owner", "new-owner"])
    def test_an_outage_revives_nothing(self, rig, failing, copies):
        relays = rig.relays(4)
        growth = Growth(rig, relays, copies=copies)
        proxy, client, keys = growth.proxy, growth.client, growth.keys
        client.set_many(values(keys))
        since = growth.grow()
        client.get_many(keys[::2])
        relays[failing].refuse()
        new = values(keys[:20], "new")
        client.set_many(new)
        for key in keys[20:]:
            client.delete(key)
        assert client.get_many(keys) == new
        proxy.wait_health(relays[failing], "down")
        relays[failing].heal()
        proxy.wait_health(relays[failing], "up")
        assert client.get_many(keys).items() <= new.items()
        proxy.reload(sweep_rate=QUICK)
        proxy.wait_handover(since)
        assert client.get_many(keys).items() <= new.items()


def test_a_cold_resize_brings_nothing_over(rig, servers):
    proxy = rig.proxy(servers[:3], resize="cold")
    client = proxy.client()
    items = values(500)
    client.set_many(items)
    proxy.reload(servers)
    staying = values(key for key, walk in proxy.locate(items).items() if walk != [servers[3].name])
    wait_until(lambda: client.get_many(items) == staying != items)
    assert servers[3].holds(items) == {}
