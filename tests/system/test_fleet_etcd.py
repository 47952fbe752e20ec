"""A fleet whose etcd fails, or is out of one proxy's reach."""

import json

import pytest
from checker import PLAIN_MIX, RoamingTraffic

from harness import values, wait_until
from harness.fleet import (LONG_LEASE, RECORD_KEY, SHORT_LEASE, Fleet, flushes, restart,
                           restore_next_step)

DETACHED = "the record is out of reach"
ATTACHED = "the record is within reach again"
ITEMS = values(f"item{i}" for i in range(200))  # which no traffic touches


def wait_logs(proxies, pattern):
    for proxy in proxies:
        proxy.wait_log(pattern)


@pytest.mark.parametrize("copies", [1, pytest.param(2, marks=pytest.mark.threaded)])
def test_losing_etcd_and_its_data_costs_a_healthy_pool_nothing(rig, servers, copies):
    fleet = Fleet(rig, servers, lease=SHORT_LEASE, copies=copies)
    fleet.proxies[0].client().set_many(ITEMS)
    with RoamingTraffic(*fleet.proxies) as traffic:
        fleet.etcd.wipe()
        wait_logs(fleet.proxies, DETACHED + ".*guarantee against stale reads suspended")
        traffic.advance()
        fleet.etcd.start()
        wait_logs(fleet.proxies, ATTACHED)
        fleet.wait_members(3)
        fleet.wait_steady(servers)
        traffic.advance()
    traffic.assert_clean(lossless=True)
    assert traffic.counts["excused errors"] == 0
    assert flushes(servers) == [0, 0, 0]
    assert fleet.proxies[1].client().get_many(ITEMS) == ITEMS


@pytest.mark.parametrize("copies", [1, 2])
def test_a_server_fails_while_a_cluster_of_three_loses_members(rig, servers, copies):
    """The one that is killed comes back before another freezes, as two of three must answer."""
    etcd = rig.etcd(3)
    fleet = Fleet(rig, servers, etcd=etcd, lease="6s", without_etcd="miss", copies=copies)
    with RoamingTraffic(*fleet.proxies) as traffic:
        leader = etcd.leader()
        leader.kill()
        servers[0].kill()
        fleet.wait_out(servers[0])
        traffic.advance()
        leader.start()

        max(etcd.members, key=lambda member: member.metrics()[
            "etcd_debugging_mvcc_watcher_total"]).freeze()
        servers[0].start()
        fleet.wait_steady(servers)
        traffic.advance()
    traffic.assert_clean()


@pytest.mark.parametrize("without_etcd, copies", [("serve", 1), ("miss", 1), ("miss", 2)])
def test_etcd_is_away_at_the_start(rig, servers, admin, without_etcd, copies):
    fleet = Fleet(rig, servers, 1, copies=copies)
    fleet.proxies[0].client().set_many(ITEMS)
    fleet.proxies[0].stop()
    fleet.etcd.kill()
    proxy = rig.proxy(servers, etcd=fleet.etcd.addresses, lease="2s", without_etcd=without_etcd,
                      admin=admin.address, copies=copies)
    client = proxy.client()
    proxy.wait_log(DETACHED)
    if without_etcd == "serve":
        assert client.get_many(ITEMS) == ITEMS
        client.set("key", "value")
    else:
        assert client.get_many(ITEMS) == {}
        assert client.store("set", "key", "value").startswith(b"SERVER_ERROR ")
    assert admin.get("/readyz").status == 200

    fleet.etcd.start()
    fleet.wait_members(1)
    assert client.get_many(ITEMS) == ITEMS
    assert client.get("key") == (b"value" if without_etcd == "serve" else None)
    assert flushes(servers) == [0, 0, 0]


@pytest.mark.parametrize("copies", [1, 2])
def test_a_proxy_that_is_cut_off_from_etcd_misses(rig, network, copies):
    """It still reaches the server that the others take out, which has only old values."""
    servers = rig.servers(3)
    fleet = Fleet(rig, servers, network=network, without_etcd="miss", timeout="500ms",
                  lease=SHORT_LEASE, copies=copies)
    alone = fleet.leader()
    others = [proxy for proxy in fleet.proxies if proxy is not alone]
    client = alone.client()
    client.set_many(ITEMS)
    with RoamingTraffic(*fleet.proxies) as traffic:
        with traffic.refusing(alone):
            network.cut([alone], fleet.etcd.members)
            network.cut(others, servers[:1])
            fleet.wait_out(servers[0])
            assert client.get_many(ITEMS) == {}
            assert client.store("set", "item0", "x").startswith(b"SERVER_ERROR ")
            traffic.advance()
            network.heal()
            fleet.wait_members(3)
            fleet.wait_steady(servers)
        traffic.advance()
    traffic.assert_clean()
    assert set() < servers[1].holds(ITEMS).items() <= client.get_many(ITEMS).items()


@pytest.mark.parametrize("without_etcd, copies", [("serve", 1), ("miss", 1), ("miss", 2)])
def test_a_frozen_proxy_asks_etcd_before_it_serves(rig, without_etcd, copies):
    """It wakes with a read in its buffer, and knows only of a server that has the old values."""
    servers = rig.servers(3)
    fleet = Fleet(rig, servers[:2], without_etcd=without_etcd, lease=SHORT_LEASE, copies=copies)
    sleeper = fleet.leader()
    others = [proxy for proxy in fleet.proxies if proxy is not sleeper]
    client, new = sleeper.client(), values(ITEMS, "new")
    client.set_many(ITEMS)
    with RoamingTraffic(*fleet.proxies) as traffic:
        with traffic.refusing(sleeper), traffic.avoiding(sleeper):
            sleeper.freeze()
            for proxy in others:
                proxy.reload(servers[1:])
            fleet.wait_steady(servers[1:])
            with servers[0].client() as direct:
                direct.set_many(ITEMS)  # as if it had left without a sweep
            others[0].client().set_many(new)
            client.send(f"get {' '.join(ITEMS)}\r\n")
            sleeper.thaw()
            assert {value for _, _, value in client.read_values()} <= set(new.values())
            fleet.wait_members(3)
        traffic.advance()
    traffic.assert_clean()
    assert client.get_many(ITEMS) == new


def test_writes_made_without_etcd_are_made_up_for(rig, network):
    """Under `serve` the guarantee is suspended meanwhile, and holds again afterwards."""
    servers = rig.servers(3)
    fleet = Fleet(rig, servers, network=network, timeout="500ms", lease=SHORT_LEASE)
    alone, *others = fleet.proxies
    others[0].client().set_many(ITEMS)
    network.cut([alone], [*fleet.etcd.members, servers[0]])
    alone.wait_log(DETACHED + ".*suspended")
    new = values(ITEMS, "new")
    alone.client().set_many(new)
    assert servers[0].holds(ITEMS).items() <= ITEMS.items()
    assert not fleet.admins[alone].pool()["guaranteed"]
    network.heal()
    fleet.wait_guaranteed([alone])
    for proxy in fleet.proxies:
        assert proxy.client().get_many(ITEMS).items() <= new.items()


def outdate_then_lose_record(rig, network, how):
    """Returns a fleet of two whose etcd has lost a resize. The first proxy serves by the record as
    it was before. The second knows better, and is cut off from etcd."""
    servers = rig.servers(3)
    fleet = Fleet(rig, servers[:2], 2, network=network, lease=SHORT_LEASE)
    misled, knowing = fleet.proxies
    backup = fleet.etcd.get(RECORD_KEY)
    misled.stop() if how == "new" else misled.freeze()
    knowing.reload(servers[1:])
    fleet.wait_steady(servers[1:])
    knowing.client().set_many(ITEMS)
    network.cut([knowing], fleet.etcd.members)
    fleet.etcd.wipe()
    fleet.etcd.start()
    if how == "frozen, and a backup":
        fleet.etcd.put(RECORD_KEY, backup)
    misled.start() if how == "new" else misled.thaw()
    fleet.wait_members(1)
    return fleet


@pytest.mark.parametrize("how", ["new", "frozen", "frozen, and a backup"])
def test_writes_by_a_record_that_proves_old_are_made_up_for(rig, network, how):
    fleet = outdate_then_lose_record(rig, network, how)
    new = values(ITEMS, "new")
    fleet.proxies[0].client().set_many(new)
    network.heal()
    fleet.wait_members(2)
    fleet.wait_guaranteed(fleet.proxies)
    for proxy in fleet.proxies:
        assert proxy.client().get_many(ITEMS).items() <= new.items()


@pytest.mark.parametrize("how", ["serves by the same list", "has another list, and no writer"])
def test_a_proxy_that_starts_over_a_wiped_etcd_costs_a_healthy_pool_nothing(rig, network, how):
    """The second is what an upgrade of the Helm chart can come to."""
    servers = rig.servers(3)
    fleet = Fleet(rig, servers[:2], 2, network=network, lease=SHORT_LEASE)
    newcomer, knowing = fleet.proxies
    for proxy in fleet.proxies:
        proxy.reload(servers)
    fleet.wait_steady(servers)
    knowing.client().set_many(ITEMS)
    flushes_before = flushes(servers)
    newcomer.stop()
    network.cut([knowing], fleet.etcd.members)
    fleet.etcd.wipe()
    fleet.etcd.start()
    if how == "has another list, and no writer":
        newcomer.settings["vnodes"] = 200
        newcomer.write_config()
    newcomer.start()
    fleet.wait_members(1)
    if how == "serves by the same list":
        assert newcomer.client().get_many(ITEMS) == ITEMS
        newcomer.client().set_many(ITEMS)
    else:
        assert newcomer.client().get_many(ITEMS).items() <= ITEMS.items()
    network.heal()
    fleet.wait_members(2)
    fleet.wait_guaranteed(fleet.proxies)
    fleet.wait_steady(servers)
    assert newcomer.client().get_many(ITEMS) == ITEMS
    assert flushes(servers) == flushes_before


def test_a_new_record_with_other_servers_empties_the_pool(rig, network):
    """It is as far on as the lost one, so that is not written back, and no resize takes place."""
    servers = rig.servers(3)
    servers[2].client().set_many(ITEMS)
    fleet = Fleet(rig, servers[:2], 2, network=network, lease=SHORT_LEASE)
    newcomer, knowing = fleet.proxies
    lost_step = fleet.record()["step"]
    newcomer.stop()
    network.cut([knowing], fleet.etcd.members)
    fleet.etcd.wipe()
    fleet.etcd.start()
    knowing.reload(servers)
    newcomer.settings["server"] = servers
    newcomer.write_config()
    newcomer.start()
    if fleet.wait_steady(servers)["step"] < lost_step:
        fleet.etcd.put(RECORD_KEY, json.dumps({**fleet.record(), "step": lost_step}))
    network.heal()
    fleet.wait_members(2)
    fleet.wait_guaranteed(fleet.proxies)
    assert knowing.client().get_many(ITEMS) == {}
    fleet.wait_steady(servers)
    assert flushes(servers) == [1, 1, 1]


@pytest.mark.parametrize("was_complete, has_attached_since", [
    (False, False), (True, False), (False, True)])
def test_a_restored_step_empties_the_pool_unless_it_waited_for_the_proxy(
        rig, servers, was_complete, has_attached_since):
    """The proxy has served, and had not heard of the step when etcd lost it."""
    fleet = Fleet(rig, servers, 1, lease=SHORT_LEASE)
    fleet.proxies[0].client().set_many(ITEMS)
    if has_attached_since:
        fleet.etcd.put(RECORD_KEY,
                       json.dumps({**fleet.record(), "complete": False, "restored": True}))
        fleet.wait_record(lambda record: not record.get("restored"), "the step to be complete")
        fleet.wait_guaranteed(fleet.proxies)
    step = restore_next_step(fleet.etcd, RECORD_KEY, was_complete)
    fleet.wait_record(lambda later: later["step"] > step, "the server to be brought back")
    fleet.wait_guaranteed(fleet.proxies)
    fleet.wait_steady(servers)
    assert flushes(servers) == [was_complete or has_attached_since] * 3


def test_copies_made_by_a_record_that_proves_old_are_made_up_for(rig, servers):
    """No client has written through the proxy, but it has moved items that may be outdated."""
    fleet = Fleet(rig, servers[:2], 1, lease=SHORT_LEASE)
    proxy, = fleet.proxies
    proxy.client().set_many(ITEMS)
    restart(proxy, servers)
    fleet.wait_steady(servers)
    assert servers[2].holds(ITEMS)
    step = restore_next_step(fleet.etcd, RECORD_KEY, was_complete=True)
    fleet.wait_record(lambda later: later["step"] > step, "the server to be brought back")
    fleet.wait_guaranteed(fleet.proxies)
    fleet.wait_steady(servers)
    assert [server.holds(ITEMS) for server in servers] == [{}] * 3


def test_a_flush_made_without_etcd_reaches_a_server_that_joined_meanwhile(rig, network):
    servers = rig.servers(3)
    fleet = Fleet(rig, servers[:2], network=network, lease=SHORT_LEASE)
    alone, *others = fleet.proxies
    others[0].client().set_many(ITEMS)
    network.cut([alone], fleet.etcd.members)
    alone.wait_log(DETACHED)
    for proxy in others:
        proxy.reload(servers)
    steady = fleet.wait_steady(servers)
    assert alone.client().call("flush_all") == b"OK"
    assert servers[2].holds(ITEMS)
    laggard = rig.proxy(servers, etcd=fleet.etcd.addresses, lease=LONG_LEASE)
    fleet.wait_members(3)
    laggard.freeze()  # it would read the old values, so the step that empties the pool is open
    network.heal()
    wait_until(lambda: any(report["suspended"] and report["step"] > steady["step"]
                           for report in fleet.reports()), "the step to be adopted")
    assert not fleet.admins[alone].pool()["guaranteed"]
    laggard.thaw()
    fleet.wait_guaranteed([alone])
    for proxy in [laggard, *others]:
        assert proxy.client().get_many(ITEMS) == {}


def test_a_delayed_flush_that_falls_due_without_etcd_waits_for_it(rig, servers):
    fleet = Fleet(rig, servers, 1, lease="2s", without_etcd="miss")
    proxy, = fleet.proxies
    client = proxy.client()
    client.set_many(ITEMS)
    assert client.call("flush_all 4") == b"OK"
    with servers[0].client() as direct:
        direct.set("clock", "", ttl=6)
    fleet.etcd.kill()
    proxy.wait_log(DETACHED)
    wait_until(lambda: not servers[0].holds(["clock"]), "the flush to fall due")
    fleet.etcd.start()
    wait_until(lambda: not any(server.holds(ITEMS) for server in servers), "the flush")


def test_a_damaged_record_is_written_back_by_a_running_fleet(rig, servers):
    fleet = Fleet(rig, servers, 2, lease=SHORT_LEASE)
    with RoamingTraffic(*fleet.proxies, mix=PLAIN_MIX) as traffic:
        fleet.etcd.put(RECORD_KEY, '{"format": 1}')
        fleet.wait_steady(servers)
        traffic.advance()
    traffic.assert_clean(lossless=True)
    assert any("writing it back from memory" in proxy.log() for proxy in fleet.proxies)


def test_a_damaged_record_at_the_start_empties_the_pool(rig, servers):
    rig.proxy(servers).client().set_many(ITEMS)
    etcd = rig.etcd()
    etcd.put(RECORD_KEY, '{"format": 1}')
    proxy, = Fleet(rig, servers, 1, etcd=etcd, lease=SHORT_LEASE).proxies
    proxy.wait_log("the record cannot be used: it is damaged; starting with empty servers")
    assert proxy.client().get_many(ITEMS) == {}
    assert flushes(servers) == [1, 1, 1]


def test_a_newer_record_is_left_alone(rig, servers):
    rig.proxy(servers).client().set_many(ITEMS)
    etcd, newer = rig.etcd(), json.dumps({"format": 2})
    etcd.put(RECORD_KEY, newer)
    proxy = rig.proxy(servers, etcd=etcd.addresses, lease="2s", without_etcd="miss")
    proxy.wait_log("a newer release of ringway has written it")
    assert proxy.client().get_many(ITEMS) == {}
    assert etcd.keys() == {RECORD_KEY: newer}
    assert flushes(servers) == [0, 0, 0]
