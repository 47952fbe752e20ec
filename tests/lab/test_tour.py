"""The lab in real containers. One tour runs, and the tests read what it left."""

import secrets
from types import SimpleNamespace
from xml.etree import ElementTree

import pytest

from harness import wait_until

from lab import report
from lab.stack import Stack, docker, inspect
from lab.tour import Tour

PHASES = ["steady", "kill", "return", "pause", "resume", "cut", "reconnect", "new address",
          "scale up", "scale down", "copies = 2", "scale down again"]


def health(container):
    return inspect(container)["State"]["Health"]["Status"]


def take_tour(stack):
    tour = Tour(stack)
    try:
        tour.steady()
        tour.kill_and_return()
        tour.pause_and_resume()
        tour.cut_and_reconnect()
        tour.change_address()
        tour.scale_up()
        tour.scale_down()
    except AssertionError:
        print(stack.log("proxy"), stack.pool(), sep="\n")
        raise
    finally:
        if tour.phases:
            print(report.table(tour.phases.values()))
    return tour.phases


@pytest.fixture(scope="module")
def lab():
    lab = SimpleNamespace(project=f"ringway-test-{secrets.token_hex(3)}")
    with Stack(lab.project, keep_images=False) as stack:
        stack.up()
        lab.phases = take_tour(stack)
        (proxy,), (load,) = stack.containers("proxy"), stack.containers("load")
        lab.running = [inspect(container) for container in stack.containers()]
        lab.users = [docker("exec", container, "id", "-u") for container in stack.containers()]
        lab.compilers = docker("exec", proxy, "find", "/usr/bin", "-name", "*gcc*")
        lab.health = [health(proxy)]

        docker("stop", load)
        docker("stop", *stack.containers("memcached"))
        lab.health.append(wait_until(lambda: health(proxy) == "unhealthy" and "unhealthy"))
        stack.compose("stop")
        lab.exit_codes = [inspect(each)["State"]["ExitCode"] for each in stack.containers()]
    return lab


@pytest.mark.parametrize("name", PHASES)
def test_no_error_and_no_stale_read(lab, name):
    phase = lab.phases[name]
    assert phase.total("hits") > 1000 and phase.total("writes") > 100
    assert [phase.total(field) for field in ("errors", "stale", "wrong")] == [0, 0, 0]


@pytest.mark.parametrize("name", ["steady", "scale up", "copies = 2", "scale down again"])
def test_the_hits_are_kept(lab, name):
    assert lab.phases[name].hit_rate >= 0.999


@pytest.mark.parametrize("name", ["kill", "pause", "cut", "new address", "scale down"])
def test_the_only_copy_of_some_keys_was_really_lost(lab, name):
    assert lab.phases[name].total("misses") > 200


def test_the_status_page_shows_the_failover(lab):
    before, after = lab.phases["return"].pool, lab.phases["pause"].pool
    assert (before["live_servers"], after["live_servers"]) == (3, 2)
    assert after["failovers"] > before["failovers"]
    assert after["debt_keys"] > 0


def test_the_status_page_shows_the_warm_resize(lab):
    before, after = lab.phases["new address"].pool, lab.phases["scale up"].pool
    assert after["handover"]["completed"] > before["handover"]["completed"]
    assert after["moved_items"] > before["moved_items"]
    assert [server["hits"] > 0 for server in after["servers"]] == [True] * 5


def test_the_plot_names_every_phase(lab, tmp_path):
    report.plot(list(lab.phases.values()), tmp_path / "lab.svg")
    words = " ".join(" ".join(ElementTree.parse(tmp_path / "lab.svg").getroot().itertext()).split())
    assert all(name in words for name in PHASES)


def test_nothing_runs_as_root_and_the_compiler_stayed_behind(lab):
    assert len(lab.users) == 5 and "0" not in lab.users
    assert not lab.compilers


def test_ports_are_published_on_loopback_only(lab):
    hosts = [binding["HostIp"] for container in lab.running
             for bindings in container["NetworkSettings"]["Ports"].values()
             for binding in bindings or ()]
    assert hosts == ["127.0.0.1"] * 2


def test_the_health_check_fails_once_no_server_is_left(lab):
    assert lab.health == ["healthy", "unhealthy"]


def test_everything_stops_cleanly_and_nothing_is_left(lab):
    assert lab.exit_codes == [0] * 5
    for listing in (["ps", "--all"], ["network", "ls"], ["images"]):
        assert lab.project not in docker(*listing)
