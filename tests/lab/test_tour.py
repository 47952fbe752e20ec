"""The lab in real containers. One tour runs, and the tests read what it left."""

import secrets
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace
from xml.etree import ElementTree

import pytest
from pymemcache import Client

from harness import PATIENCE, wait_until

from lab import report
from lab.stack import PROXIES, ROOT, SINGLE, Stack, docker, inspect
from lab.tour import CONNECTIONS_PER_PROXY, Tour

WITH_A_DEAD_PROXY = ["kill proxy", "start proxy"]
PHASES = ["steady", "kill", "return", "pause", "resume", *WITH_A_DEAD_PROXY, "partition", "heal",
          "lose etcd", "regain etcd", "cut", "reconnect", "new address", "scale up", "scale down",
          "copies = 2", "scale down again"]


def health(container):
    return inspect(container)["State"]["Health"]["Status"]


def across(phase, field):
    return sum(pool[field] for pool in phase.pools.values())


def crash_a_single_proxy(stack):
    stack.up()
    tour = Tour(stack, announce=lambda _: None)
    tour.steady()
    tour.crash_during_outage()
    return tour.phases


def read_through_each_proxy(stack):
    """What a client library on this machine reads after each proxy in turn has taken a write."""
    clients = [Client(stack.published(proxy, 22121), default_noreply=False, timeout=PATIENCE)
               for proxy in PROXIES]
    reads = []
    for proxy, writer in zip(PROXIES, clients):
        writer.set("written-through", proxy)
        reads.append([client.get("written-through") for client in clients])
    for client in clients:
        client.close()
    return reads


def take_tour(stack):
    tour = Tour(stack)
    try:
        tour.steady()
        tour.kill_and_return()
        tour.pause_and_resume()
        tour.kill_and_start_proxy()
        tour.partition_and_heal()
        tour.lose_and_regain_etcd()
        tour.cut_and_reconnect()
        tour.change_address()
        tour.scale_up()
        tour.scale_down()
    except AssertionError:
        print(stack.pools())
        raise
    finally:
        log = ROOT / "build/test-docker.log"
        log.parent.mkdir(exist_ok=True)
        log.write_text(stack.log() + "\n")
        if list(tour.phases) != PHASES or not all(p.is_faultless for p in tour.phases.values()):
            print(log.read_text())
        if tour.phases:
            print(report.table(tour.phases.values()))
    return tour.phases


@pytest.fixture(scope="module")
def lab():
    lab = SimpleNamespace(project=f"ringway-test-{secrets.token_hex(3)}")
    with (Stack(lab.project, keep_images=False) as stack,
          Stack(f"{lab.project}-single", keep_images=False, form=SINGLE) as single,
          ThreadPoolExecutor() as beside):
        stack.up()
        lab.phases = take_tour(stack)
        single_phases = beside.submit(crash_a_single_proxy, single)
        lab.reads = read_through_each_proxy(stack)
        proxies = [stack.container(proxy) for proxy in PROXIES]
        lab.running = [inspect(container) for container in stack.containers()]
        lab.users = [docker("exec", container, "id", "-u") for container in stack.containers()]
        lab.compilers = docker("exec", proxies[0], "find", "/usr/bin", "-name", "*gcc*")
        lab.state_of_another_user = docker(
            "exec", "--user", "1000", proxies[0], "bash", "-c",
            'mkdir "$STATE_DIRECTORY/pool"; stat -c %u "$STATE_DIRECTORY/pool" || true')
        lab.health = [{health(proxy) for proxy in proxies}]
        lab.volumes = [mount["Name"] for container in lab.running for mount in container["Mounts"]
                       if mount["Type"] == "volume"]

        docker("stop", stack.container("load"))
        docker("stop", *stack.containers("memcached"))
        wait_until(lambda: "healthy" not in map(health, proxies))
        lab.health.append({health(proxy) for proxy in proxies})
        stack.compose("stop")
        lab.exit_codes = [inspect(each)["State"]["ExitCode"] for each in stack.containers()]
        lab.single = single_phases.result()
        print(report.table(lab.single.values()))
    return lab


@pytest.mark.parametrize("name", [name for name in PHASES if name not in WITH_A_DEAD_PROXY])
def test_no_error_and_no_stale_read(lab, name):
    phase = lab.phases[name]
    assert phase.total("hits") > 1000 and phase.total("writes") > 100
    assert [phase.total(field) for field in ("errors", "stale", "wrong")] == [0, 0, 0]


@pytest.mark.parametrize("name", WITH_A_DEAD_PROXY)
def test_a_dead_proxy_costs_only_its_connections(lab, name):
    phase = lab.phases[name]
    assert phase.total("hits") > 1000 and phase.total("writes") > 100
    assert [phase.total("stale"), phase.total("wrong")] == [0, 0]
    assert phase.total("errors") == phase.total("failed_connects") + phase.total("unanswered")


def test_the_load_lost_the_dead_proxy_and_returned_to_it(lab):
    """The load connects again after each request that goes unanswered, so the other proxies' counts
    show that they left none. The dying one may take a new connection before its port closes."""
    dead, back = (lab.phases[name] for name in WITH_A_DEAD_PROXY)
    for survivor in dead.pools:
        assert back.pools[survivor]["clients"] == lab.phases["resume"].pools[survivor]["clients"]
        assert back.pools[survivor]["clients"]["connected"] == CONNECTIONS_PER_PROXY
    assert dead.total("failed_connects") + back.total("failed_connects") > 0
    assert [pool["fleet"]["member_count"] for pool in dead.pools.values()] == [2, 2]
    assert back.pools[back.victim]["hits"] > 0


def test_every_proxy_carries_reads_and_writes(lab):
    pools = lab.phases["steady"].pools.values()
    assert [pool["hits"] > 1000 and pool["stores"] > 100 for pool in pools] == [True] * 3


def test_the_fleet_does_without_a_server_that_one_proxy_cannot_reach(lab):
    before, after = lab.phases["start proxy"].pools, lab.phases["partition"].pools
    assert [after[proxy]["live_servers"] for proxy in PROXIES] == [2] * 3
    assert all(after[proxy]["failovers"] > before[proxy]["failovers"] for proxy in PROXIES)


def test_a_proxy_without_etcd_serves_and_says_that_the_guarantee_is_suspended(lab):
    before, during, after = (lab.phases[name].pools
                             for name in ("heal", "lose etcd", "regain etcd"))
    (proxy,) = (proxy for proxy in PROXIES if not during[proxy]["fleet"]["attached"])
    assert during[proxy]["hits"] > before[proxy]["hits"] + 1000
    assert [each[proxy]["guaranteed"] for each in (during, after)] == [False, True]


@pytest.mark.parametrize("name", ["steady", *WITH_A_DEAD_PROXY, "lose etcd", "regain etcd",
                                  "scale up", "copies = 2", "scale down again"])
def test_the_hits_are_kept(lab, name):
    assert lab.phases[name].hit_rate >= 0.999


@pytest.mark.parametrize("name", ["kill", "pause", "partition", "cut", "new address",
                                  "scale down"])
def test_the_only_copy_of_some_keys_was_really_lost(lab, name):
    assert lab.phases[name].total("misses") > 200


@pytest.mark.parametrize("proxy", PROXIES)
def test_the_status_page_shows_the_failover(lab, proxy):
    before, after = lab.phases["return"].pools[proxy], lab.phases["pause"].pools[proxy]
    assert (before["live_servers"], after["live_servers"]) == (3, 2)
    assert after["failovers"] > before["failovers"]
    assert after["debt_keys"] > 0


def test_the_status_page_shows_the_warm_resize(lab):
    before, after = lab.phases["new address"], lab.phases["scale up"]
    assert across(after, "moved_items") > across(before, "moved_items")
    for proxy in PROXIES:
        old, new = before.pools[proxy], after.pools[proxy]
        assert new["handover"]["completed"] > old["handover"]["completed"]
        assert [server["hits"] > 0 for server in new["servers"]] == [True] * 5


def test_the_plot_names_every_phase(lab, tmp_path):
    report.plot(list(lab.phases.values()), tmp_path / "lab.svg")
    words = " ".join(" ".join(ElementTree.parse(tmp_path / "lab.svg").getroot().itertext()).split())
    assert all(name in words for name in PHASES)


def test_nothing_runs_as_root_and_the_compiler_stayed_behind(lab):
    assert len(lab.users) == 8 and "0" not in lab.users
    assert not lab.compilers


def test_a_single_proxy_serves_nothing_stale_after_a_crash_during_an_outage(lab):
    outage, crash = lab.single["outage"], lab.single["crash"]
    assert outage.pools["proxy"]["debt_keys"] > 200 and crash.total("hits") > 1000
    assert [crash.total("stale"), crash.total("wrong")] == [0, 0]
    assert [phase.is_faultless for phase in lab.single.values()] == [True] * 3
    assert crash.pools["proxy"]["store"] == "state_dir"


def test_a_client_library_sees_one_cache_through_the_published_ports(lab):
    assert lab.reads == [[proxy.encode()] * 3 for proxy in PROXIES]


def test_any_user_may_keep_state_in_the_image(lab):
    assert lab.state_of_another_user == "1000"


def test_ports_are_published_on_loopback_only(lab):
    hosts = [binding["HostIp"] for container in lab.running
             for bindings in container["NetworkSettings"]["Ports"].values()
             for binding in bindings or ()]
    assert hosts == ["127.0.0.1"] * 6


def test_the_health_check_fails_once_no_server_is_left(lab):
    assert lab.health == [{"healthy"}, {"unhealthy"}]


def test_everything_stops_cleanly_and_nothing_is_left(lab):
    assert lab.exit_codes == [0] * 8
    for listing in (["ps", "--all"], ["network", "ls"], ["images"]):
        assert lab.project not in docker(*listing)
    assert lab.volumes and not set(lab.volumes) & set(docker("volume", "ls", "--quiet").split())
