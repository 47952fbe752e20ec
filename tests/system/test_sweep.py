"""The sweep moves what nobody asks for, and so ends a handover."""

import base64
import time

import pytest

from harness import values
from harness.proxy import config_text

pytestmark = pytest.mark.threaded


def test_a_removed_server_can_be_switched_off_when_the_log_says_so(proxy, servers, client):
    items = values(5000)
    client.set_many(items)
    since = proxy.reload(servers[1:])
    proxy.wait_log(rf"server {servers[0].name} \(.*\) is safe to switch off", since)
    servers[0].kill()
    assert client.get_many(items) == items
    proxy.wait_handover(since)
    assert " is down" not in proxy.log()


def test_odd_keys_and_values_are_moved_whole(rig, proxy, servers, client):
    keys = [b"100%", b"%41", b"a b\n\0", "clé".encode(), b"\xff" * 186, b"key=x exp=1"]
    items = {base64.b64encode(key): key + b"\r\nEND\r\n" for key in keys}
    items |= {b"ZW1wdHk=": b"", b"bGFyZ2U=": bytes(range(256)) * 3900}
    for key, value in items.items():
        assert client.meta(b"ms %s %d b F4294967295" % (key, len(value)), value)[0] == b"HD"
    client.set("k" * 250, "longest")
    proxy.wait_handover(proxy.reload([rig.server()]))
    for server in servers:
        server.kill()
    for key, value in items.items():
        assert client.meta(b"mg %s b f v" % key) == (b"VA %d f4294967295" % len(value), value)
    assert client.get("k" * 250) == b"longest"


def test_the_sweep_keeps_to_its_rate(rig):
    old, new = rig.servers(2)
    proxy = rig.proxy([old], sweep_rate=1000)
    proxy.client().set_many(values(2000))
    started = time.monotonic()
    proxy.wait_handover(proxy.reload([new]))
    assert time.monotonic() - started > 1.5
    assert new.holds(values(2000)) == values(2000)


def test_a_server_that_refuses_dumps_does_not_hold_up_the_end(rig):
    servers = [rig.server("-X"), *rig.servers(2)]
    proxy = rig.proxy(servers[:2], stage_grace="3s")
    client = proxy.client()
    client.set_many(values(600))
    since = proxy.reload(servers)
    assert client.get_many(values(300)) == values(300)
    proxy.wait_log(rf"handover could not .*{servers[0].name}", since)
    proxy.wait_handover(since)
    assert client.get_many(values(300)) == values(300)

    new = values(600, "new")
    client.set_many(new)
    proxy.reload(servers[:2])
    assert client.get_many(new).items() <= new.items()
    client.set_many(new)
    assert client.get_many(new) == new


def test_a_silent_dump_is_waited_for_by_a_sweep_a_listing_and_a_change_of_routes(rig):
    """As from a large hash table that is nearly empty. The three wait side by side."""
    relays, items = rig.relays(3), values(100)
    swept, listed, purged = proxies = [rig.proxy([relay]) for relay in relays]
    new, other = rig.servers(2)
    for proxy in proxies:
        proxy.client().set_many(items)
    unrouted = config_text(purged.settings)
    routed = unrouted + f"route = key other\n[pool other]\nserver = {other.line()}\n"
    purged.reload(text=routed)
    for relay in relays:
        relay.dump_delay = 12

    since = swept.reload([new])
    lister = listed.client()
    lister.send("lru_crawler mgdump all\r\n")
    purged.reload(text=unrouted)
    assert relays[2].holds(items) == {}
    assert {line.decode().split()[1] for line in iter(lister.read_line, b"EN")} == items.keys()
    swept.wait_handover(since)
    assert new.holds(items) == items


@pytest.mark.parametrize("stays", [True, False], ids=["member", "removed"])
@pytest.mark.parametrize("fault", ["kill", "freeze"])
def test_a_dead_server_does_not_hold_up_the_end(rig, fault, stays):
    dead, *others = rig.servers(3)
    proxy = rig.proxy([dead, others[0]], timeout="500ms")
    client = proxy.client()
    items = values(600)
    client.set_many(items)
    survivors = others[0].holds(items)
    getattr(dead, fault)()
    since = proxy.reload([dead, *others] if stays else others)
    proxy.wait_log(rf"handover could not .*{dead.name}", since)
    proxy.wait_handover(since)
    assert client.get_many(items) == survivors


def test_a_server_that_missed_its_sweep_serves_nothing_stale_later(rig):
    relays = rig.relays(3)
    proxy = rig.proxy(relays[:2])
    client = proxy.client()
    client.set_many(values(600))
    relays[0].refuse()
    proxy.wait_handover(proxy.reload(relays))
    moved = values((key for key, walk in proxy.locate(values(600)).items()
                    if walk == [relays[2].name]), "new")
    client.set_many(moved)
    relays[0].heal()
    proxy.wait_health(relays[0], "up")
    proxy.reload(relays[:2])
    assert client.get_many(moved).items() <= moved.items()


@pytest.mark.parametrize("sharer", ["pool", "program"])
def test_a_shared_server_keeps_the_keys_of_others(rig, servers, sharer):
    def text(members):
        settings = {**proxy.settings, "server": members}
        if sharer == "program":
            return config_text({**settings, "exclusive": "no"})
        return config_text(settings) + f"[pool other]\nlisten = {port}\n" + "".join(
            f"server = {server.line()}\n" for server in servers)

    port = rig.port()
    proxy = rig.proxy(start=False)
    proxy.write_config(text(servers[:2]))
    proxy.start()
    foreign = values(f"foreign{i}" for i in range(200))
    for server in servers:
        with server.client() as direct:
            direct.set_many(foreign)
    client = proxy.client()
    client.set_many(values(200))
    for members in (servers, servers[1:]):
        proxy.reload(text=text(members))
        assert client.get_many(values(200)) == values(200)
    proxy.stop()
    assert all(server.holds(foreign) == foreign for server in servers)
