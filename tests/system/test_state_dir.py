"""One proxy with a state_dir keeps its promises from one process to the next."""

import contextlib
import errno
import subprocess

import pytest
from checker import RoamingTraffic

from harness import ringway, values, wait_until
from harness.fleet import Lone, flushes, restart

ITEMS = values(f"item{i}" for i in range(1000))  # which no traffic touches
NEW = values(ITEMS, "new")


def take_over(rig, old):
    new = rig.proxy(text=old.config_path.read_text(), port=old.port, start=False)
    new.start(arguments=["--takeover"])
    return new


@pytest.mark.parametrize("copies", [1, 2])
@pytest.mark.parametrize("crash", [True, False], ids=["killed", "stopped"])
def test_restarted_while_a_server_is_cut_off(rig, network, crash, copies):
    servers = rig.servers(3)
    lone = Lone(rig, servers, network, copies=copies, timeout="500ms", drain_timeout="200ms")
    proxy = lone.proxy
    proxy.client().set_many(ITEMS)
    elsewhere = {**servers[1].holds(ITEMS), **servers[2].holds(ITEMS)}
    with RoamingTraffic(proxy) as traffic:
        network.cut([proxy], servers[:1])
        lone.wait_out(servers[0])
        traffic.advance()
        with traffic.restarting(proxy):
            restart(proxy, crash=crash)
        traffic.advance()
        network.heal()
        lone.wait_steady(servers)
        traffic.advance()
    traffic.assert_clean()
    assert flushes(servers[1:]) == [0, 0]
    assert proxy.client().get_many(elsewhere) == elsewhere


@pytest.mark.parametrize("copies", [1, 2])
def test_restarted_with_a_longer_list_and_then_with_the_old_one(rig, copies):
    servers = rig.servers(4)
    lone = Lone(rig, servers[:3], copies=copies)
    proxy = lone.proxy
    proxy.client().set_many(ITEMS)
    with RoamingTraffic(proxy) as traffic:
        for members in (servers, servers[:3]):
            with traffic.restarting(proxy):
                restart(proxy, members)
            lone.wait_steady(members)
            traffic.advance()
            proxy.assert_placed(ITEMS, members, copies)
    traffic.assert_clean(lossless=True)


@pytest.mark.parametrize("crash", [True, False], ids=["killed", "stopped"])
def test_a_healthy_restart_loses_no_hit(rig, servers, crash):
    lone = Lone(rig, servers, copies=2)
    with RoamingTraffic(lone.proxy) as traffic:
        traffic.advance()
        with traffic.restarting(lone.proxy):
            restart(lone.proxy, crash=crash)
        traffic.advance()
        lone.wait_steady(servers)
    traffic.assert_clean(lossless=True)
    assert flushes(servers) == [0, 0, 0]


@pytest.mark.parametrize("crash", [True, False], ids=["killed", "stopped"])
def test_an_interrupted_handover_resumes(rig, crash):
    servers = rig.servers(4)
    lone = Lone(rig, servers[:3], sweep_rate=50)
    proxy = lone.proxy
    proxy.client().set_many(ITEMS)
    with RoamingTraffic(proxy) as traffic:
        proxy.reload(servers[1:])
        wait_until(lambda: servers[3].holds(ITEMS), "the first items to be copied")
        assert lone.record()["phase"] == "copying"
        proxy.settings["sweep_rate"] = None
        with traffic.restarting(proxy):
            restart(proxy, servers[1:], crash)
        lone.wait_steady(servers[1:])
        traffic.advance()
    traffic.assert_clean(lossless=True)
    proxy.assert_placed(ITEMS, servers[1:])


@pytest.mark.threaded
def test_takeover_under_load(rig, servers):
    lone = Lone(rig, servers, copies=2)
    with RoamingTraffic(lone.proxy) as traffic:
        old = lone.proxy
        for _ in range(2):
            new = take_over(rig, old)
            traffic.advance()
            with traffic.restarting(lone.proxy):  # which stands for the port
                old.stop()
            old = new
        traffic.advance()
    traffic.assert_clean(lossless=True)
    assert flushes(servers) == [0, 0, 0]


@pytest.mark.parametrize("pays", [True, False], ids=["debts-paid", "debts-left"])
def test_takeover_during_an_outage(rig, pays):
    relays = rig.relays(3)
    lone = Lone(rig, relays, drain_timeout="25s" if pays else "200ms")
    old = lone.proxy
    with RoamingTraffic(old) as traffic:
        relays[0].refuse()
        lone.wait_out(relays[0])
        traffic.advance()
        new = take_over(rig, old)
        with traffic.restarting(old):
            with old.logs("stopping: "):
                old.process.terminate()
            traffic.advance()
            if pays:
                relays[0].heal()
            old.wait_exit()
        relays[0].heal()
        lone.wait_steady(relays)
        traffic.advance()
    traffic.assert_clean()
    assert new.running
    assert flushes(relay.server for relay in relays) == [0 if pays else 1, 0, 0]


def test_a_lone_proxy_takes_no_claims(rig):
    relays = rig.relays(4)
    for relay in relays:
        relay.requests = bytearray()
    lone = Lone(rig, relays[:3], sweep_rate=2000)
    lone.proxy.client().set_many(ITEMS)
    with RoamingTraffic(lone.proxy) as traffic:
        lone.proxy.reload(relays)
        lone.wait_steady(relays)
        traffic.advance()
    traffic.assert_clean(lossless=True)
    assert b"item" in relays[3].requests
    assert not any(b"ringway:claim:" in relay.requests for relay in relays)


# The file


def test_a_missing_file_is_a_first_start(rig, servers):
    lone = Lone(rig, servers)
    lone.proxy.client().set_many(ITEMS)
    lone.proxy.stop()
    lone.path.unlink()
    lone.proxy.start()
    lone.wait_steady(servers)
    assert lone.proxy.client().get_many(ITEMS) == ITEMS
    assert flushes(servers) == [0, 0, 0]


@pytest.mark.parametrize("exclusive", ["yes", "no"])
@pytest.mark.parametrize("text, cause", [('{"format": 1, "keys', "is damaged"),
                                         ('{"format": 2}', "is of a newer format")],
                         ids=["damaged", "newer"])
def test_a_bad_file_empties_a_pool_that_is_exclusive(rig, servers, text, cause, exclusive):
    lone = Lone(rig, servers, exclusive=exclusive)
    proxy, empties = lone.proxy, exclusive == "yes"
    proxy.client().set_many(ITEMS)
    proxy.stop()
    lone.path.write_text(text)
    proxy.start()
    assert not (empties and proxy.client().get_many(ITEMS))
    proxy.wait_log(f"the record cannot be used: {lone.path} {cause}.*"
                   + ("starting with empty servers" if empties else "may hold old values"))
    lone.wait_steady(servers)
    assert proxy.client().get_many(ITEMS) == ({} if empties else ITEMS)
    assert flushes(servers) == [int(empties)] * 3
    proxy.client().set_many(NEW)
    assert [path.read_text() for path in lone.path.parent.glob("*.bad-*")] == [text]


def test_a_directory_that_cannot_be_made_stops_the_start(rig, servers):
    (rig.directory / "file").touch()
    proxy = rig.proxy(servers, state_dir=rig.directory / "file/state", start=False)
    result = ringway("-c", proxy.config_path)
    assert result.returncode == 1
    assert f"cannot create {rig.directory}/file/state: Not a directory" in result.stderr


@contextlib.contextmanager
def full(disk):
    with pytest.raises(OSError) as error:
        (disk / "filler").write_bytes(bytes(2 ** 20))
    assert error.value.errno == errno.ENOSPC
    yield
    (disk / "filler").unlink()


def test_a_full_disk_never_leads_to_a_stale_read(rig, network):
    """The outage cannot be recorded, so no write may go past the server."""
    disk = rig.directory / "disk"
    disk.mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=256k", "tmpfs", disk], check=True)
    servers = rig.servers(3)
    lone = Lone(rig, servers, network, disk / "state", timeout="300ms", lease="2s")
    proxy, client = lone.proxy, lone.proxy.client()
    (key,), (other,) = (proxy.keys_on(server) for server in servers[:2])
    client.set(key, "old")
    with full(disk):
        network.cut([proxy], servers[:1])
        assert client.store("set", key, "new").startswith(b"SERVER_ERROR ")
        client.set(other, "new")
        assert client.get(other) == b"new"
        assert "No space left on device" in proxy.log()
    client.set(key, "newest")
    with full(disk):
        proxy.crash()
        network.heal()
        proxy.start()
        assert proxy.client().get(key) in (None, b"newest")
    lone.wait_steady(servers)
    assert proxy.client().get(key) in (None, b"newest")
    assert proxy.client().get(other) == b"new"
