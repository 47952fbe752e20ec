"""A server gets keys only if it answers and is no other pool's, and what it loses is told."""

import re

import pytest

from harness import values, wait_until
from harness.fleet import flushes
from harness.pool import KINDS, Pool

ITEMS = values(1000)
THEIRS = values(f"their{i}" for i in range(500))
MARKER = "ringway:pool"


def wait_marked(servers):
    """Waits until each server's marker names all the others."""
    def is_marked(server):
        return len(server.holds([MARKER]).get(MARKER, b"").split()) == 3 + len(servers)

    wait_until(lambda: all(map(is_marked, servers)), "markers")


class TestAServerThatDoesNotAnswer:
    @pytest.mark.parametrize("kind, copies, fault", [
        *((kind, 1, "absent") for kind in KINDS), ("plain", 2, "frozen")])
    def test_listing_it_and_taking_it_off_again_loses_nothing(self, rig, servers, kind, copies,
                                                              fault):
        newcomer = rig.server(start=fault == "frozen")
        if fault == "frozen":
            newcomer.freeze()
        pool = Pool(rig, kind, servers, copies=copies, write_acks="all",
                    timeout="1s" if fault == "frozen" else "10s")
        client, later = pool.proxy.client(), values(f"later{i}" for i in range(500))
        client.set_many(ITEMS)
        pool.reload([*servers, newcomer])
        pool.proxy.wait_health(newcomer, "down")
        client.set_many(later)
        assert client.get_many(ITEMS | later) == ITEMS | later
        assert not pool.admin.pool()["whole"]
        pool.reload(servers)
        pool.wait_whole(servers)
        pool.proxy.assert_placed(ITEMS | later, servers, copies)
        assert client.get_many(ITEMS | later) == ITEMS | later

    @pytest.mark.parametrize("kind", ["plain", "state_dir"])
    def test_it_joins_when_it_has_started(self, rig, servers, kind):
        pool, newcomer = Pool(rig, kind, servers), rig.server(start=False)
        pool.reload([*servers, newcomer])
        pool.proxy.wait_health(newcomer, "down")
        pool.proxy.client().set_many(ITEMS)
        newcomer.start()
        pool.wait_log("handover finished")
        pool.wait_whole([*servers, newcomer])
        pool.proxy.assert_placed(ITEMS, [*servers, newcomer])

    @pytest.mark.parametrize("kind", ["plain", "state_dir"])
    def test_it_holds_up_neither_other_settings_nor_the_next_reload(self, rig, servers, kind):
        pool, mistyped, meant = Pool(rig, kind, servers), rig.server(start=False), rig.server()
        client = pool.proxy.client()
        client.set_many(ITEMS)
        client.set("large", "x" * 5000)
        pool.reload([*servers, mistyped], max_value=2048)
        pool.proxy.wait_health(mistyped, "down")
        wait_until(lambda: b"too large" in client.store("set", "large", "x" * 5000), "the limit")
        pool.reload([*servers, meant])
        pool.wait_log("handover finished")
        pool.wait_whole([*servers, meant])
        pool.proxy.assert_placed(ITEMS, [*servers, meant])


class TestAnotherPoolsServer:
    """Every pool here is called `main`."""

    @pytest.fixture
    def theirs(self, rig):
        """Two servers with a proxy of their own, which is rig.proxies[0]."""
        servers = rig.servers(2)
        rig.proxy(servers).client().set_many(THEIRS)
        wait_marked(servers)
        return servers

    @staticmethod
    def assert_unharmed(rig, theirs):
        assert flushes(theirs) == [0, 0]
        rig.proxies[0].assert_placed(THEIRS, theirs)

    @pytest.mark.parametrize("kind, count", [*((kind, 1) for kind in KINDS), ("plain", 2)])
    def test_a_reload_refuses_it_by_name(self, rig, theirs, servers, kind, count):
        pool = Pool(rig, kind, servers)
        client = pool.proxy.client()
        pool.reload([*servers, *theirs[:count]])
        for server in theirs[:count]:
            pool.wait_log(f"{server.name} ({server.address}) is in use by another pool, named main")
            assert pool.total("server_foreign", server=server.name) > 0
        client.set_many(ITEMS)
        assert [server.holds(ITEMS) for server in theirs] == [{}, {}]
        pool.reload(servers)
        pool.wait_whole(servers)
        assert client.get_many(ITEMS) == ITEMS
        self.assert_unharmed(rig, theirs)

    @pytest.mark.parametrize("record, stays", [
        (False, False), pytest.param(False, True, marks=pytest.mark.long),
        pytest.param(True, False, marks=pytest.mark.long),
        pytest.param(True, True, marks=pytest.mark.long)])
    def test_one_that_was_listed_from_the_start_is_never_flushed_or_swept(self, rig, theirs, admin,
                                                                          record, stays):
        """Each sweep first waits for as long as a stopped proxy's marker could last."""
        *ours, newcomer = rig.servers(3)
        proxy = rig.proxy([*ours, theirs[0]], admin=admin.address, stage_grace="1s",
                          state_dir=rig.directory / "state" if record else None)
        wait_until(lambda: admin.metrics()("server_foreign") == 1, "the marker to be seen")
        proxy.client().set_many(ITEMS)
        proxy.wait_handover(proxy.reload([*ours, newcomer, *theirs[:stays]]), timeout=90)
        self.assert_unharmed(rig, theirs)
        assert newcomer.holds(THEIRS) == {}

    @pytest.mark.long
    def test_its_sweep_is_made_up_for_when_the_other_pool_has_gone(self, rig, theirs, admin):
        *ours, newcomer = rig.servers(3)
        proxy = rig.proxy([*ours, theirs[0]], admin=admin.address, stage_grace="1s")
        wait_until(lambda: admin.metrics()("server_foreign") == 1, "the marker to be seen")
        proxy.wait_handover(proxy.reload([*ours, newcomer, theirs[0]]), timeout=90)
        with proxy.logs("was swept of other servers' keys", timeout=90):
            rig.proxies[0].stop()

    def test_a_second_proxy_of_the_same_pool_may_add_it(self, rig, admin):
        servers = rig.servers(3)
        first, second = rig.proxy(servers[:2]), rig.proxy(servers[:2], admin=admin.address)
        wait_marked(servers[:2])
        first.wait_handover(first.reload(servers))
        wait_marked(servers)
        second.wait_handover(second.reload(servers))
        second.client().set_many(ITEMS)
        second.assert_placed(ITEMS, servers)
        assert admin.metrics()("server_foreign") == 0
        assert "another pool" not in first.log() + second.log()

    def test_so_may_one_that_has_yet_to_hear_from_its_own_servers(self, rig):
        old, new = servers = rig.servers(2)
        first = rig.proxy([old])
        first.wait_handover(first.reload(servers))
        wait_marked(servers)
        distant = rig.relay(old)
        distant.delay = 0.2
        second = rig.proxy([distant], timeout="10s")
        second.wait_handover(second.reload([distant, new]))
        assert "another pool" not in second.log()


class TestDroppedItems:
    @pytest.mark.parametrize("kind", KINDS)
    def test_an_unmarked_server_is_flushed_and_its_items_counted(self, rig, servers, kind):
        pool, newcomer = Pool(rig, kind, servers), rig.server()
        with newcomer.client() as direct:
            direct.set_many(values(137))
        pool.reload([*servers, newcomer])
        pool.wait_log("handover finished")
        pool.wait_whole([*servers, newcomer])
        assert newcomer.holds(values(137)) == {}
        assert re.findall(r"(\S+) \(\S+\) held (\d+) items", pool.log()) == [(newcomer.name, "137")]
        assert pool.total("pool_dropped_items_total", cause="flushed") == 137

    @pytest.mark.parametrize("kind", ["plain", "state_dir"])
    def test_many_drops_of_one_event_get_one_warning(self, rig, servers, kind):
        """The new server takes no large item, and its delay spreads the drops over some time."""
        pool = Pool(rig, kind, servers)
        narrow = rig.relay(rig.server("-I", "64k", "-o", "slab_chunk_max=16384"))
        large = {key: bytes(100_000) for key in values(120)}
        pool.proxy.client().set_many(large)
        narrow.delay = 0.05
        pool.reload([*servers, narrow])
        pool.wait_log("handover finished")
        pool.wait_log("is dropping items")
        moved = [key for key, walk in pool.proxy.locate(large).items() if walk == [narrow.name]]
        assert pool.total("pool_dropped_items_total", cause="refused") == len(moved) > 10
        assert pool.log().count("is dropping items") == 1
