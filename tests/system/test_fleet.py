"""Three proxies that share an etcd, through the failures of servers, links and proxies."""

import time

import pytest
from checker import RoamingTraffic

from harness import values, wait_until
from harness.fleet import SHORT_LEASE, Fleet, flushes, restart

TIMEOUT = "500ms"


@pytest.mark.parametrize("copies", [1, pytest.param(2, marks=pytest.mark.threaded)])
def test_a_server_freezes_for_all(rig, servers, copies):
    fleet = Fleet(rig, servers, copies=copies, timeout=TIMEOUT)
    with RoamingTraffic(*fleet.proxies) as traffic:
        traffic.advance()
        servers[0].freeze()
        fleet.wait_out(servers[0])
        traffic.advance()
        servers[0].thaw()
        fleet.wait_steady(servers)
        traffic.advance()
    traffic.assert_clean()
    assert flushes(servers) == [0, 0, 0]


@pytest.mark.parametrize("copies", [1, 2])
def test_one_proxy_cannot_reach_one_server(rig, network, copies):
    servers = rig.servers(3)
    fleet = Fleet(rig, servers, network=network, copies=copies, timeout=TIMEOUT)
    with RoamingTraffic(*fleet.proxies) as traffic:
        network.cut(fleet.proxies[:1], servers[:1])
        fleet.wait_out(servers[0])
        traffic.advance()
        network.heal()
        fleet.wait_steady(servers)
        traffic.advance()
    traffic.assert_clean()
    assert flushes(servers) == [0, 0, 0]


def test_without_a_record_the_checker_finds_stale_reads_there(rig, network):
    servers = rig.servers(3)
    proxies = [rig.proxy(servers, machine=network.machine(), timeout=TIMEOUT) for _ in range(3)]
    with RoamingTraffic(*proxies) as traffic:
        network.cut(proxies[:1], servers[:1])
        wait_until(lambda: traffic.counts["stale read"] and traffic.counts["revived delete"],
                   "stale reads and revived deletes")
        network.heal()
    with pytest.raises(AssertionError, match="stale read"):
        traffic.assert_clean()


@pytest.mark.parametrize("copies, role", [(1, "leader"), (2, "follower"),
                                          pytest.param(1, "follower", marks=pytest.mark.long),
                                          pytest.param(2, "leader", marks=pytest.mark.long)])
def test_one_proxy_crashes_during_an_outage(rig, network, copies, role):
    """It may cost the absent server's contents and what stood in for them, and nothing else."""
    servers = rig.servers(3)
    fleet = Fleet(rig, servers, network=network, copies=copies, timeout=TIMEOUT, lease=SHORT_LEASE)
    leader = fleet.leader()
    victim = next(proxy for proxy in fleet.proxies if (proxy is leader) == (role == "leader"))
    survivor = next(proxy for proxy in fleet.proxies if proxy is not victim)
    bystanders = values(survivor.keys_on(servers[1], count=50, prefix="bystander"))
    survivor.client().set_many(bystanders)
    with RoamingTraffic(*fleet.proxies) as traffic:
        network.cut(fleet.proxies, servers[:1])
        fleet.wait_out(servers[0])
        traffic.advance()
        traffic.crash(victim)
        network.heal()
        fleet.wait_steady(servers)
        traffic.advance()
    traffic.assert_clean()
    assert flushes(servers[1:]) == [0, 0]
    assert survivor.client().get_many(bystanders) == bystanders


def test_all_proxies_restart_during_an_outage(rig):
    """Every member that is alive then owes nothing, and yet the server has missed writes."""
    relays = rig.relays(3)
    fleet = Fleet(rig, relays, drain_timeout="100ms", lease=SHORT_LEASE)
    client = fleet.proxies[0].client()
    client.set_many(values(300))
    relays[0].refuse()
    client.set_many(values(300, "new"))
    for proxy in fleet.proxies:
        proxy.stop()
    relays[0].heal()
    for proxy in fleet.proxies:
        proxy.start()
        assert proxy.client().get_many(values(300)).items() <= values(300, "new").items()
    fleet.wait_steady(relays)
    hits = fleet.proxies[0].client().get_many(values(300))
    assert hits.items() <= values(300, "new").items() and len(hits) > 150


def test_other_keys_do_not_wait_for_a_dead_member(rig, servers):
    fleet = Fleet(rig, servers, lease=SHORT_LEASE)
    leader = fleet.leader()
    (held,), (other,) = (leader.keys_on(server) for server in servers[:2])
    waiting, client = leader.client(), leader.client()
    next(proxy for proxy in fleet.proxies if proxy is not leader).crash()
    servers[0].kill()
    waiting.send(f"set {held} 0 0 3\r\nnew\r\n")
    wait_until(lambda: fleet.record()["servers"][0]["standing"] == "out", "the step to begin")

    client.set(other, "new")
    assert client.get_many([other]) == {other: b"new"}
    assert not fleet.record().get("complete")
    assert not any(server.holds([held]) for server in servers[1:])
    assert waiting.read_line() == b"STORED"
    assert client.get(held) == b"new"


@pytest.mark.parametrize("copies", [1, 2])
def test_a_write_in_doubt_fails_only_once_no_proxy_uses_its_server(rig, servers, copies):
    """Until then it could arrive there after a later write, through another proxy."""
    fleet = Fleet(rig, servers, copies=copies, timeout=TIMEOUT, lease=SHORT_LEASE)
    leader = fleet.leader()
    key, = leader.keys_on(servers[0])
    client = leader.client()
    client.set(key, "old")
    next(proxy for proxy in fleet.proxies if proxy is not leader).crash()  # so the step is slow
    servers[0].freeze()
    assert client.call(f"replace {key} 0 0 3\r\nnew").endswith(b"outcome unknown")
    record = fleet.record()
    assert record["servers"][0]["standing"] == "out" and len(fleet.reports()) == 2


def test_a_healthy_restart_or_crash_loses_no_hit(rig, servers):
    fleet = Fleet(rig, servers, lease=SHORT_LEASE)
    with RoamingTraffic(*fleet.proxies) as traffic:
        for proxy, crash in zip(fleet.proxies, (False, True)):
            with traffic.restarting(proxy):
                restart(proxy, crash=crash)
            traffic.advance()
        fleet.wait_members(3)
    traffic.assert_clean(lossless=True)
    assert flushes(servers) == [0, 0, 0]


def test_a_healthy_request_does_not_reach_etcd(rig, servers):
    fleet = Fleet(rig, servers, 2, copies=2)
    record, client = fleet.record(), fleet.proxies[0].client()
    before = fleet.etcd.metrics()["etcd_mvcc_put_total"]
    client.set_many(values(2000))
    assert fleet.proxies[1].client().get_many(values(2000)) == values(2000)
    assert fleet.etcd.metrics()["etcd_mvcc_put_total"] - before <= 4  # late reports and summaries
    assert fleet.record() == record and "key1" not in str(fleet.etcd.keys())


# The minority rule


def test_a_minority_takes_out_only_a_minority_of_the_servers(rig, network):
    servers = rig.servers(3)
    fleet = Fleet(rig, servers, network=network, timeout=TIMEOUT, failure_limit=1)
    sick, well, _ = fleet.proxies
    admin = fleet.admins[sick]
    client = well.client()
    client.set_many(values(300))
    network.cut([sick], servers)
    assert sick.client().get_many(values(300)) == {}
    record = fleet.wait_record(lambda record: sum("kept" in s for s in record["servers"]) == 2,
                               "two servers to be kept")
    kept = [server for server, entry in zip(servers, record["servers"]) if "kept" in entry]
    hits = client.get_many(values(300))
    assert len(hits) > 150 and hits == {**kept[0].holds(hits), **kept[1].holds(hits)}
    client.set_many(values(300, "new"))
    assert sick.client().store("set", next(iter(hits)), "x").startswith(b"SERVER_ERROR ")
    assert admin.get("/readyz").status == 503

    network.heal()
    fleet.wait_steady(servers)
    wait_until(lambda: admin.get("/readyz").status == 200, "the proxy to be ready")
    assert sick.client().get_many(values(300)).items() <= values(300, "new").items()
    assert flushes(kept) == [0, 0]


def test_a_placeholder_that_one_proxy_cannot_remove_is_no_item_to_another(rig, network):
    """Of two servers, the follower is not taken out for one proxy's sake."""
    primary, follower = servers = rig.servers(2)
    fleet = Fleet(rig, servers, 2, network=network, copies=2, timeout="500ms", failure_limit=1)
    sick, well = fleet.proxies
    key, = well.keys_on(primary)
    writer, other = sick.client(), well.client()
    primary.freeze()
    writer.send(f"incr {key} 1\r\n".encode())
    wait_until(lambda: follower.holds([key]), "a placeholder")
    network.cut([sick], [follower])
    primary.kill()
    assert other.get(key) is None
    fleet.wait_out(primary)
    assert other.store("add", key, "value") == b"STORED"


@pytest.mark.long
def test_the_fleet_does_without_a_server_for_30_seconds_for_a_minority(rig, network):
    servers = rig.servers(3)
    fleet = Fleet(rig, servers, network=network, timeout=TIMEOUT, failure_limit=1)
    sick, well, _ = fleet.proxies
    admin = fleet.admins[sick]
    key, = well.keys_on(servers[0], prefix="own")
    with RoamingTraffic(*fleet.proxies) as traffic:
        began = time.monotonic()
        network.cut([sick], servers[:1])
        fleet.wait_out(servers[0])
        wait_until(lambda: time.monotonic() > began + 28)
        assert admin.get("/readyz").status == 200
        with traffic.refusing(sick):
            fleet.wait_server(servers[0], standing="serving", kept=True)
            assert 30 < time.monotonic() - began < 40
            well.client().set(key, "value")
            assert servers[0].holds([key]) == {key: b"value"}
            assert sick.client().get(key) is None
            assert sick.client().store("set", key, "x").startswith(b"SERVER_ERROR ")
            assert admin.get("/readyz").status == 503
            traffic.advance()
            network.heal()
            wait_until(lambda: sick.client().get(key) == b"value", "the proxy to reach it")
        traffic.advance()
    traffic.assert_clean()
    assert admin.get("/readyz").status == 200
