"""A server that restarts or returns gets its items back, though no client asks for them."""

import pytest

from harness import values, wait_until
from harness.fleet import flushes
from harness.markers import noticing_another_proxy
from harness.pool import Pool

ITEMS = values(1500)
LARGE = {key: value.ljust(150_000, b".") for key, value in values(60).items()}


def restart_in_turn(pool, servers, items):
    """Looks only at the servers, since a read through the proxy would mend copies too."""
    for server in servers:
        held = server.holds(items)
        assert held
        server.restart()
        wait_until(lambda: server.holds(items) == held, f"{server} to be refilled")
        pool.wait_whole(servers)


class TestRollingRestart:
    @pytest.mark.threaded
    @pytest.mark.parametrize("kind, copies, items", [
        ("plain", 2, ITEMS), ("plain", 3, LARGE), ("state_dir", 2, LARGE), ("etcd", 2, ITEMS),
    ], ids=["plain", "plain-3-large", "state_dir-large", "etcd"])
    def test_every_item_is_kept_with_its_flags_and_ttl(self, rig, kind, copies, items):
        servers = rig.servers(copies + 1)
        pool = Pool(rig, kind, servers, copies=copies, write_acks="all")
        client = pool.proxy.client()
        client.set_many(items, flags=9, ttl=5000)
        restart_in_turn(pool, servers, items)
        pool.proxy.assert_placed(items, servers, copies)
        for key in list(items)[:20]:
            assert client.flags(key) == 9 and 4800 < client.ttl(key) <= 5001

    @pytest.mark.parametrize("kind", ["state_dir", "etcd"])
    def test_a_refill_that_went_without_a_server_is_repeated_when_that_returns(self, rig, kind):
        emptied, absent, third = relays = rig.relays(3)
        pool = Pool(rig, kind, relays, copies=2)
        pool.proxy.client().set_many(ITEMS)
        held = emptied.holds(ITEMS)
        to_be_had = held.keys() & third.holds(ITEMS).keys()
        absent.refuse()
        pool.wait_standing(absent, "out")
        emptied.server.restart()
        wait_until(lambda: emptied.holds(ITEMS).keys() == to_be_had, "the first refill")
        pool.wait_standing(emptied, "serving")
        absent.heal()
        pool.wait_whole(relays)
        assert emptied.holds(ITEMS) == held != {}
        pool.proxy.assert_placed(ITEMS, relays, 2)

    @pytest.mark.parametrize("options, exclusive", [(["-X"], "yes"), ([], "no")])
    def test_reads_refill_a_server_where_no_sweep_can(self, rig, options, exclusive):
        servers = rig.servers(3, *options)
        pool = Pool(rig, "state_dir", servers, copies=2, exclusive=exclusive, stage_grace="1h")
        client = pool.proxy.client()
        client.set_many(ITEMS)
        held = servers[0].holds(ITEMS)
        servers[0].restart()
        pool.wait_log("its items are copied only as they are used")

        def is_filled_by_reading():
            assert client.get_many(ITEMS) == ITEMS
            return servers[0].holds(ITEMS) == held

        wait_until(is_filled_by_reading, "the reads to refill it")
        assert not pool.admin.pool()["whole"]
        pool.reload(stage_grace="0s")
        pool.wait_whole(servers)

    def test_a_whole_zone_can_restart_at_once(self, rig):
        servers = rig.servers(4)
        zones = {"east": servers[:2], "west": servers[2:]}
        proxy = rig.proxy([server.line(f"zone={zone}") for zone in zones for server in zones[zone]],
                          copies=2, write_acks="all")
        proxy.client().set_many(ITEMS)
        wait_until(lambda: all(server.holds(["ringway:pool"]) for server in servers), "markers")
        for first, second in zones.values():
            first.kill()
            second.restart()
            first.start()
            wait_until(lambda: first.holds(ITEMS) | second.holds(ITEMS) == ITEMS, "a refill")
        proxy.assert_placed(ITEMS, servers, 2)

    def test_a_server_that_is_flushed_for_its_debts_is_refilled(self, rig):
        relays = rig.relays(3)
        pool = Pool(rig, "plain", relays, copies=2, write_acks="all", max_debts=20)
        client, later = pool.proxy.client(), values(300, "new")
        client.set_many(ITEMS)
        relays[0].refuse()
        client.set_many(later)
        relays[0].heal()
        pool.wait_log(f"{relays[0].address}) is refilled")
        assert flushes([relays[0].server]) != [0]
        homes = pool.proxy.locate(ITEMS, 2)
        assert relays[0].holds(ITEMS) == {key: value for key, value in (ITEMS | later).items()
                                          if relays[0].name in homes[key]}


@pytest.mark.parametrize("kind", ["plain", "state_dir"])
@pytest.mark.parametrize("resize", ["cold", "warm"])
def test_a_resize_counts_the_items_that_it_drops_and_no_other(rig, kind, resize):
    servers = rig.servers(4)
    pool = Pool(rig, kind, servers[:3], resize=resize)
    client = pool.proxy.client()
    client.set_many(ITEMS)
    pool.reload(servers)
    pool.wait_log("handover finished")
    pool.wait_whole(servers)
    lost = len(ITEMS) - len(client.get_many(ITEMS))
    assert (lost > 0) == (resize == "cold")
    assert pool.total("pool_dropped_items_total", cause="cold") == lost
    assert pool.total("pool_dropped_items_total", cause="outdated") == 0
    if lost:
        pool.wait_log("is dropping items that have new homes")


class TestLoans:
    """What is stored during an outage is a loan: a stand-in keeps it for the absent server."""

    @pytest.mark.parametrize("kind, copies, outage", [
        ("plain", 1, "kill"), ("plain", 1, "freeze"), ("plain", 2, "kill"),
        ("state_dir", 1, "freeze"), ("etcd", 1, "kill")])
    def test_sessions_and_locks_outlast_the_return(self, rig, servers, kind, copies, outage):
        pool = Pool(rig, kind, servers, copies=copies, failover_ttl="100s",
                    timeout="1s" if outage == "freeze" else "10s")
        client, absent = pool.proxy.client(), servers[0]
        sessions = values(pool.proxy.keys_on(absent, count=200, prefix="session"))
        locks = pool.proxy.keys_on(absent, count=20, prefix="lock")
        absent.freeze() if outage == "freeze" else absent.kill()
        pool.proxy.notice_outage(absent, locks[0])
        client.set_many(sessions, ttl=7000)
        assert {client.store("add", lock, "first", ttl=600) for lock in locks} == {b"STORED"}
        absent.thaw() if outage == "freeze" else absent.start()
        pool.proxy.wait_health(absent, "up")
        pool.wait_whole(servers)

        assert absent.holds(sessions) == sessions
        rival = pool.proxies[-1].client()
        assert {rival.store("add", lock, "second") for lock in locks} == {b"NOT_STORED"}
        assert all(6800 < rival.ttl(key) <= 7001 for key in sessions)

    def test_a_loan_comes_home_with_the_ttl_that_its_last_write_left(self, rig):
        histories = [
            ("set {} 0 0 1\r\n1\r\n", -1),
            ("set {} 0 70 1\r\n1\r\n", 70),
            ("set {0} 0 5000 1\r\n1\r\ntouch {0} 9000\r\n", 9000),
            ("set {0} 0 5000 1\r\n1\r\ntouch {0} 400\r\n", 400),
            ("set {0} 0 0 1\r\n1\r\ntouch {0} 70\r\n", 70),
            ("set {0} 0 70 1\r\n1\r\ntouch {0} 0\r\n", -1),
            ("set {0} 0 0 1\r\n1\r\ngat 400 {0}\r\n", 400),
            ("set {0} 0 5000 1\r\n1\r\nmg {0} T400\r\n", 400),
            ("set {0} 0 400 1\r\n1\r\nappend {0} 0 9000 1\r\n2\r\n", 400),
            ("set {0} 0 400 1\r\n1\r\nprepend {0} 0 0 1\r\n2\r\n", 400),
            ("set {0} 0 400 1\r\n1\r\nms {0} 1 MA T9000\r\n2\r\n", 400),
            ("set {0} 0 400 1\r\n1\r\nincr {0} 1\r\n", 400),
            ("set {0} 0 400 1\r\n1\r\nma {0} N9000\r\n", 400),
            ("set {0} 0 400 1\r\n1\r\nadd {0} 0 9000 1\r\n2\r\n", 400),
            ("set {0} 0 400 1\r\n1\r\ncas {0} 0 9000 1 987654321\r\n2\r\n", 400),
            ("set {0} 0 0 1\r\n1\r\ndelete {0}\r\nadd {0} 0 400 1\r\n2\r\n", 400),
        ]
        relays = rig.relays(3)
        pool = Pool(rig, "plain", relays, failover_ttl="100s")
        client = pool.proxy.client()
        keys = pool.proxy.keys_on(relays[0], count=len(histories))
        relays[0].refuse()
        pool.proxy.notice_outage(relays[0], keys[0])
        for key, (history, _) in zip(keys, histories):
            assert b"ERROR" not in client.exchange(history.format(key))
        loans = client.get_many(keys)
        relays[0].heal()
        pool.proxy.wait_health(relays[0], "up")

        assert relays[0].holds(keys) == loans and len(loans) == len(keys)
        with relays[0].server.client() as home:
            for key, (history, ttl) in zip(keys, histories):
                left = home.ttl(key)
                assert left == -1 if ttl == -1 else ttl - 40 < left <= ttl, history

    def test_a_loan_stays_if_its_home_fails_again_as_it_is_brought_there(self, rig):
        relays = rig.relays(3)
        pool = Pool(rig, "plain", relays)
        client, home = pool.proxy.client(), relays[0]
        key, = pool.proxy.keys_on(home)
        home.refuse()
        client.set(key, "lent")

        def lose_the_copys_reply(reply):
            if reply.startswith(b"HD c"):
                home.tamper = None
                raise ConnectionResetError
            return reply

        home.tamper = lose_the_copys_reply
        home.heal()
        wait_until(lambda: not home.tamper, "the copy")
        pool.wait_whole(relays)
        assert home.holds([key]) == {key: b"lent"}

    def test_so_it_does_if_the_home_fails_on_another_connection(self, rig):
        home, *_ = relays = rig.relays(3)
        proxy = rig.proxy(relays, log_level="debug")
        client = proxy.client()
        key, other = proxy.keys_on(home, count=2)
        home.refuse()
        client.set(key, "lent")
        home.pause_reply(b"HD c")
        home.heal()
        wait_until(home.has_paused, "the copy")
        home.tampers_with_probes = True
        home.tamper = lambda _: b"garbage\r\n"
        proxy.notice_outage(home, other)
        with proxy.logs(f"reconcile {key}: .* ms at {home.name}: ok"):
            home.resume()
        assert client.get(key) == b"lent"

    def test_no_loan_comes_home_while_a_proxy_without_a_record_is_seen(self, rig):
        """That proxy may have reached the server all along, and deleted the key there."""
        servers = rig.servers(3)
        relay = rig.relay(servers[0])
        proxy = rig.proxy([relay, *servers[1:]])
        with noticing_another_proxy(servers[1]):
            other = rig.proxy(servers)
        loans = values(proxy.keys_on(relay, count=20))
        relay.refuse()
        proxy.client().set_many(loans)
        assert proxy.client().get_many(loans) == loans
        deleter = other.client()
        for key in loans:
            deleter.delete(key)
        with proxy.logs(rf"{relay.name} \(.*\) is up"):
            relay.heal()
        assert relay.holds(loans) == proxy.client().get_many(loans) == {}


@pytest.mark.parametrize("kind, copies", [
    ("plain", 1), ("state_dir", 2), pytest.param("plain", 2, marks=pytest.mark.long),
    pytest.param("etcd", 1, marks=pytest.mark.long)])
def test_removing_a_server_whose_debts_overflowed_flushes_no_other(rig, kind, copies):
    lost, *healthy = servers = rig.servers(4)
    pool = Pool(rig, kind, servers, copies=copies, write_acks="all", max_debts=20)
    client = pool.proxy.client()
    client.set_many(ITEMS)
    survivors = {key: value for server in healthy for key, value in server.holds(ITEMS).items()}
    before = flushes(healthy)
    lost.kill()
    busy = pool.proxy.keys_on(lost, count=200, prefix="busy")
    client.set_many(values(busy))
    client.set_many(values(busy, "new"))
    pool.reload(healthy)
    pool.wait_whole(healthy)
    assert client.get_many(ITEMS) == survivors
    assert client.get_many(busy).items() <= values(busy, "new").items()
    assert flushes(healthy) == before


def test_replacing_a_server_whose_debts_overflowed_flushes_no_other(rig):
    lost, *healthy, new = rig.servers(4)
    proxy = rig.proxy([lost, *healthy], max_debts=20)
    client = proxy.client()
    client.set_many(ITEMS)
    survivors = {key: value for server in healthy for key, value in server.holds(ITEMS).items()}
    lost.kill()
    client.set_many(values(proxy.keys_on(lost, count=200, prefix="busy")))
    proxy.wait_log("handover started", proxy.reload([*healthy, new]))
    assert client.get_many(ITEMS) == survivors
    assert flushes(healthy) == [0, 0]
