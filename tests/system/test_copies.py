"""copies = N: every key on several servers, so that losing one loses no hit."""

import itertools
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from checker import PLAIN_MIX, Traffic

from harness import values, wait_until
from harness.pool import Pool


@pytest.fixture
def proxy(rig, servers):
    return rig.proxy(servers, copies=2, write_acks="all")


def describe(server, key):
    """The flags, TTL and value that the server itself holds, or None."""
    with server.client() as client:
        value = client.get(key)
        return None if value is None else (client.flags(key), client.ttl(key), value)


def test_a_key_is_written_to_its_first_servers_and_read_from_the_first(proxy, servers, client):
    items = values(300)
    client.set_many(items)
    owners = [walk[0] for walk in proxy.locate(items).values()]
    assert client.get_many(items) == items
    for server in servers:
        assert server.stats()["get_hits"] == owners.count(server.name)
    proxy.assert_placed(items, servers, copies=2)
    assert all(client.delete(key) for key in items)
    assert not any(server.holds(items) for server in servers)


def test_writes_go_to_the_first_live_servers(proxy, servers, client):
    servers[0].kill()
    proxy.notice_outage(servers[0], proxy.keys_on(servers[0])[0])
    items = values(100)
    client.set_many(items)
    assert servers[1].holds(items) == servers[2].holds(items) == items


@pytest.mark.threaded
@pytest.mark.parametrize("victim", range(3))
def test_killing_any_one_server_under_traffic_leaves_every_hit(rig, servers, victim):
    proxy = rig.proxy(servers, copies=2)
    client = proxy.client()
    resting = values(f"resting{i}" for i in range(1000))
    client.set_many(resting)
    with Traffic(proxy, mix=PLAIN_MIX) as traffic:
        traffic.advance()
        servers[victim].kill()
        assert client.get_many(resting) == resting
        traffic.advance()
    traffic.assert_clean(lossless=True)


def test_a_server_back_from_an_outage_costs_no_hit(rig):
    relays = rig.relays(3)
    proxy = rig.proxy(relays, copies=2)
    client = proxy.client()
    client.set_many(values(300))
    relays[0].refuse()
    client.set_many(values(300, "new"))
    proxy.wait_health(relays[0], "down")
    relays[0].heal()
    proxy.wait_health(relays[0], "up")
    assert client.get_many(values(300)) == values(300, "new")


class TestConditionalCommands:
    @pytest.mark.parametrize("command, reply, result", [
        ("incr {key} 1", "42", b"42"), ("decr {key} 1", "40", b"40"),
        ("ma {key} v", "VA 2\r\n42", b"42"),
        ("append {key} 0 0 1\r\n!", "STORED", b"41!"),
        ("prepend {key} 0 0 1\r\n!", "STORED", b"!41"),
        ("ms {key} 1 MA\r\n!", "HD", b"41!"),
        ("replace {key} 7 100 1\r\n!", "STORED", b"!"),
        ("cas {key} 7 100 1 {token}\r\n!", "STORED", b"!"),
        ("ms {key} 1 F7 T100 C{token}\r\n!", "HD", b"!")])
    @pytest.mark.parametrize("second_holds", [None, "900"])
    def test_the_first_decides_and_the_second_follows(self, proxy, servers, client, second_holds,
                                                      command, reply, result):
        key, = proxy.keys_on(*servers[:2])
        client.set(key, "41", flags=7, ttl=100)
        with servers[1].client() as second:
            second.set(key, second_holds) if second_holds else second.delete(key)
        request = command.format(key=key, token=client.cas_token(key))
        assert client.exchange(request + "\r\n").decode() == reply + "\r\n"
        for server in servers[:2]:
            flags, ttl, value = describe(server, key)
            assert (flags, value) == (7, result) and 80 < ttl <= 101, server

    @pytest.mark.parametrize("command, reply", [("add {} 0 0 1\r\n!", b"NOT_STORED"),
                                                ("cas {} 0 0 1 999\r\n!", b"EXISTS")])
    def test_a_refusal_by_the_first_stores_nothing_on_the_second(self, proxy, servers, client,
                                                                 command, reply):
        key, = proxy.keys_on(*servers[:2])
        with servers[0].client() as first:
            first.set(key, "held")
        assert client.call(command.format(key)) == reply
        assert servers[1].holds([key]).get(key) in (None, b"held")

    def test_a_touch_reaches_every_copy(self, proxy, servers, client):
        key, = proxy.keys_on(*servers[:2])
        for command in ("touch {} 500", "gat 500 {}", "mg {} T500"):
            client.set(key, "x", ttl=100)
            client.exchange(command.format(key) + "\r\n")
            wait_until(lambda: all(describe(server, key)[1] > 400 for server in servers[:2]),
                       command)

    @pytest.mark.threaded
    def test_rival_clients_win_each_lock_once_and_lose_no_increment(self, proxy, servers, client):
        def compete(rival):
            won = [i for i in range(100) if rival.store("add", f"lock{i}", "x") == b"STORED"]
            return won, [int(rival.call("incr counter 1")) for _ in range(100)]
        client.set("counter", "0")
        with ThreadPoolExecutor(4) as pool:
            locks, counts = zip(*pool.map(compete, [proxy.client() for _ in range(4)]))
        assert sorted(sum(locks, [])) == list(range(100))
        assert sorted(sum(counts, [])) == list(range(1, 401))


BUSY = {"incr": ("incr {} 1", b"NOT_FOUND"), "append": ("append {} 0 0 1\r\n0", b"NOT_STORED"),
        "mg": ("mg {}", b"EN")}


@pytest.mark.parametrize("kind, verb", [*itertools.product(["plain", "state_dir"], BUSY),
                                        ("etcd", "incr")])
def test_a_busy_item_expires_though_its_servers_tick_at_different_moments(rig, kind, verb):
    command, miss = BUSY[verb]
    first = rig.server()
    time.sleep(0.45)  # a server's clock ticks a whole number of seconds after its start
    pool = Pool(rig, kind, [first, rig.server()], copies=2)
    clients = itertools.cycle([proxy.client() for proxy in pool.proxies])
    alive = values(10)
    next(clients).set_many({key: "1" for key in alive}, ttl=2)

    def have_expired():
        client = next(clients)
        for key in [key for key in alive if client.call(command.format(key)) == miss]:
            del alive[key]
        return not alive
    wait_until(have_expired, timeout=8)


@pytest.mark.threaded
class TestRefill:
    @pytest.mark.parametrize("noticed", [True, False], ids=["outage", "between-requests"])
    @pytest.mark.parametrize("place", [0, 1], ids=["first", "second"])
    def test_a_server_that_restarted_empty_is_refilled(self, proxy, servers, client, place,
                                                       noticed):
        emptied = servers[place]
        items = values(proxy.keys_on(*servers[:2], count=50))
        client.set_many(items, flags=7, ttl=100)
        emptied.kill()
        if noticed:
            proxy.notice_outage(emptied, proxy.keys_on(emptied)[0])
        emptied.start()
        proxy.wait_health(emptied, "up")

        def is_refilled():
            assert client.get_many(items) == items
            return emptied.holds(items) == items
        wait_until(is_refilled, timeout=10)
        flags, ttl, _ = describe(emptied, next(iter(items)))
        assert flags == 7 and 60 < ttl <= 101

    def test_locks_and_counters_outlive_the_restart_of_their_first_server(self, proxy, servers,
                                                                          client):
        lock, counter, deleted = proxy.keys_on(servers[0], count=3)
        client.set_many({lock: "held", counter: "41", deleted: "x"})
        servers[0].kill()
        proxy.notice_outage(servers[0], lock)
        servers[0].start()
        proxy.wait_health(servers[0], "up")
        assert client.store("add", lock, "mine") == b"NOT_STORED"
        assert client.call(f"incr {counter} 1") == b"42"
        assert client.delete(deleted)
        assert client.get(deleted) is None


class TestZones:
    @pytest.fixture
    def servers(self, rig):
        return rig.servers(4)

    @staticmethod
    def start(rig, servers, **settings):
        lines = map(lambda server, zone: server.line(f"zone={zone}"), servers,
                    ["east", "east", "west", "west"])
        return rig.proxy(lines, write_acks="all", **settings).client()

    @pytest.mark.parametrize("copies", [2, 3])
    def test_copies_go_to_different_zones_while_there_are_enough(self, rig, servers, copies):
        items = values(300)
        self.start(rig, servers, copies=copies).set_many(items)
        held = [server.holds(items) for server in servers]
        assert held[0] | held[1] == held[2] | held[3] == items
        assert sum(map(len, held)) == copies * len(items)

    def test_a_proxy_reads_in_its_own_zone_while_it_can(self, rig, servers):
        client = self.start(rig, servers, copies=2, zone="west")
        items = values(300)
        client.set_many(items)
        assert client.get_many(items) == items
        assert [server.stats()["cmd_get"] for server in servers[:2]] == [0, 0]
        for server in servers[2:]:
            server.kill()
        assert client.get_many(items) == items

    def test_a_cas_token_from_any_zone_is_good(self, rig, servers):
        client = self.start(rig, servers, copies=2, zone="west")
        client.set_many(values(50))
        for key in values(50):
            assert client.store("cas", key, "new", cas=client.cas_token(key)) == b"STORED"


class TestAcknowledgements:
    @pytest.mark.parametrize("acks, needed", [("one", 1), ("majority", 2), ("all", 3)])
    def test_a_write_succeeds_only_with_enough_copies(self, rig, servers, acks, needed):
        client = rig.proxy(servers, copies=3, write_acks=acks).client()
        for live in (3, 2, 1):
            expected = b"STORED" if live >= needed else b"SERVER_ERROR"
            for _ in range(2):  # the write that meets the failure, and one that knows of it
                assert client.store("set", "key", live).split()[0] == expected
            servers[live - 1].kill()

    def test_a_copy_that_has_not_acknowledged_is_never_read_stale(self, rig):
        first, second = rig.relays(2)
        proxy = rig.proxy([first, second], copies=2, write_acks="one", timeout="500ms")
        writer, reader = proxy.client(), proxy.client()
        key, = proxy.keys_on(first)
        writer.set(key, "old")
        wait_until(lambda: second.holds([key]))
        reader.get_many(values(50))
        second.forget_connections()
        writer.set(key, "new")
        first.refuse()
        assert reader.get(key) in (b"new", None)
        proxy.wait_health(second, "up")
        assert reader.get(key) in (b"new", None)
