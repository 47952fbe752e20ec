"""A resize of a fleet is one edit, rolled out in any order."""

import time

import pytest
from checker import RoamingTraffic

from harness import discovery, values, wait_until
from harness.fleet import Fleet, Lone, flushes, restart
from harness.memcached import Memcached

ITEMS = values(f"item{i}" for i in range(1000))  # which no traffic touches
DIFFERS = "the file gives other servers or settings than the record"


def assert_nothing_lost(traffic, proxies):
    traffic.assert_clean(lossless=True)
    for proxy in proxies:
        assert proxy.client().get_many(ITEMS) == ITEMS


@pytest.mark.parametrize("copies", [pytest.param(1, marks=pytest.mark.threaded), 2])
def test_reloaded_a_second_apart_unstaged(rig, copies):
    """One server joins and one leaves. The leader is first with one copy, and last with two."""
    servers = rig.servers(4)
    fleet = Fleet(rig, servers[:3], copies=copies)
    leader = fleet.leader()
    order = sorted(fleet.proxies, key=lambda proxy: proxy is leader, reverse=copies == 1)
    leader.client().set_many(ITEMS)
    with RoamingTraffic(*fleet.proxies) as traffic:
        order[0].reload(servers[1:])
        for proxy in order[1:]:
            time.sleep(1)  # the subject of the test
            proxy.reload(servers[1:])
        fleet.wait_steady(servers[1:])
        leader.wait_log(f"{servers[0].name} .*is safe to switch off")
        servers[0].kill()
        traffic.advance()
    assert_nothing_lost(traffic, fleet.proxies)
    leader.assert_placed(ITEMS, servers[1:], copies)


@pytest.mark.parametrize("copies", [1, 2])
def test_all_restarted_one_by_one_with_another_list(rig, copies):
    servers = rig.servers(4)
    fleet = Fleet(rig, servers[:3], copies=copies, sweep_rate=2000)
    fleet.proxies[0].client().set_many(ITEMS)
    with RoamingTraffic(*fleet.proxies) as traffic:
        for proxy in fleet.proxies:
            with traffic.restarting(proxy):
                restart(proxy, servers[1:])
            traffic.advance()
        fleet.wait_steady(servers[1:])
        servers[0].kill()
        traffic.advance()
    assert_nothing_lost(traffic, fleet.proxies)
    assert DIFFERS in fleet.proxies[0].log()


def test_one_change_in_dns(rig):
    dns = discovery.Discoverable(rig)
    dns.publish(dns.servers[:2])
    fleet = Fleet(rig, [], discover=f"{discovery.NAME}:{dns.port}", dns_interval="100ms",
                  resolver=dns.resolver.address)
    fleet.wait_steady(dns.servers[:2])
    fleet.proxies[0].client().set_many(ITEMS)
    with RoamingTraffic(*fleet.proxies) as traffic:
        dns.publish(dns.servers[1:])
        fleet.wait_steady(dns.servers[1:])
        dns.servers[0].kill()
        traffic.advance()
    assert_nothing_lost(traffic, fleet.proxies)


@pytest.mark.parametrize("dissenters", [1, 2], ids=["a-minority", "no-majority"])
def test_files_that_lack_a_majority_change_nothing(rig, dissenters):
    servers = rig.servers(4)
    fleet = Fleet(rig, servers[:3])
    before = fleet.record()
    with RoamingTraffic(*fleet.proxies) as traffic:
        for proxy, wish in zip(fleet.proxies[:dissenters], (servers, servers[:2])):
            proxy.wait_log(DIFFERS, proxy.reload(wish))
        wait_until(lambda: fleet.summary().get("dissenters") == dissenters, "the leader's count")
        fleet.proxies[0].client().set_many(ITEMS)
        traffic.advance()
    assert_nothing_lost(traffic, fleet.proxies)
    assert fleet.summary()["divided"] == (dissenters == 2)
    assert fleet.record() == before
    fleet.proxies[2].assert_placed(ITEMS, servers)


def test_a_resize_waits_until_its_new_server_answers(rig, servers):
    late = rig.server(start=False)
    fleet = Fleet(rig, servers)
    fleet.proxies[0].client().set_many(ITEMS)
    with RoamingTraffic(*fleet.proxies) as traffic:
        for proxy in fleet.proxies:
            proxy.reload([*servers, late])
        fleet.wait_out(late)
        traffic.advance()
        assert fleet.record()["phase"] == "preparing"
        late.start()
        fleet.wait_steady([*servers, late])
    assert_nothing_lost(traffic, fleet.proxies)


@pytest.mark.parametrize("survivors", [0, 1])
def test_proxies_that_never_met_the_old_servers_take_on_new_ones(rig, servers, survivors):
    """As when a whole cluster restarts, and every pod returns at another address."""
    fleet = Fleet(rig, servers, copies=2)
    successors = [rig.server(start=False) for _ in servers]
    for server in servers:
        server.kill()
    for proxy in fleet.proxies[:survivors]:
        proxy.reload(successors)
    for proxy in fleet.proxies[survivors:]:
        restart(proxy, successors)
    fleet.wait_members(3)
    for server in successors:
        server.start()
    fleet.wait_steady(successors)
    fleet.proxies[0].client().set_many(ITEMS)
    for proxy in fleet.proxies:
        assert proxy.client().get_many(ITEMS) == ITEMS
        assert "another pool" not in proxy.log()


def test_proxies_that_start_before_dns_lists_a_server_know_each_others_markers(rig):
    dns = discovery.Discoverable(rig)
    fleet = Fleet(rig, [], discover=f"{discovery.NAME}:{dns.port}", dns_interval="100ms",
                  resolver=dns.resolver.address)
    dns.publish([*dns.servers, late := rig.server(host="127.0.0.5", port=dns.port, start=False)])
    fleet.wait_out(late)
    for server in dns.servers:
        fleet.wait_server(server, standing="serving")
    late.start()
    fleet.wait_steady([*dns.servers, late])
    assert all("another pool" not in proxy.log() for proxy in fleet.proxies)


def test_a_new_address_of_an_old_server_loses_nothing(rig, servers):
    port = rig.port()
    both = rig.server("-l", "127.0.0.2", port=port)
    alias = Memcached(both.name, ("127.0.0.2", port))
    fleet = Fleet(rig, [*servers, both])
    fleet.proxies[0].client().set_many(ITEMS)
    with RoamingTraffic(*fleet.proxies) as traffic:
        for proxy in fleet.proxies:
            proxy.reload([*servers, alias])
        fleet.wait_steady([*servers, alias])
        traffic.advance()
    assert_nothing_lost(traffic, fleet.proxies)
    assert flushes([both]) == [0]


# Staged files


@pytest.mark.parametrize("state", ["joining", "leaving"])
@pytest.mark.parametrize("store", ["etcd", "state_dir"])
def test_staged_files_still_work(rig, store, state):
    servers = rig.servers(4)
    before, after = (servers[:3], servers) if state == "joining" else (servers, servers[:3])
    pool = (Fleet if store == "etcd" else Lone)(rig, before, stage_grace="1s")
    proxies = pool.proxies
    proxies[0].client().set_many(ITEMS)
    with RoamingTraffic(*proxies) as traffic:
        for members in ([*servers[:3], servers[3].line(f"state={state}")], after):
            for proxy in proxies:
                proxy.reload(members)
                traffic.advance()
        pool.wait_steady(after)
        traffic.advance()
    assert_nothing_lost(traffic, proxies)
