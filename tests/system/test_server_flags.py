"""Servers whose flags, limits or clocks are not the usual ones."""

import contextlib
import glob
import itertools
import time

import pytest

from harness import values, wait_until
from harness.pool import Pool

DAY = 24 * 60 * 60


def wait_lack(proxy, server, flag):
    proxy.wait_log(rf"{server.name} .* runs memcached {server.version} and .*\({flag}")


def fail_over_and_return(proxies, relays, copies):
    proxy = proxies[0]
    writer, reader = proxy.client(), proxies[-1].client()
    kept, changed = (values(f"{prefix}{i}" for i in range(50)) for prefix in ("kept", "changed"))
    writer.set_many(kept | changed)
    proxy.assert_placed(kept, relays, copies)
    relays[0].refuse()
    new = values(changed, "new")
    writer.set_many(new)
    proxy.wait_health(relays[0], "down")
    assert reader.get_many(new) == new
    relays[0].heal()
    for proxy in proxies:
        proxy.wait_health(relays[0], "up")
    assert reader.get_many(kept | new) == kept | new


# Clocks

def server_with_clock(rig, offset):
    libraries = glob.glob("/usr/lib/*/faketime/libfaketimeMT.so.1")
    assert libraries, "this needs the package libfaketime"
    server = rig.server(start=False)
    server.environment = {"LD_PRELOAD": libraries[0], "FAKETIME": f"{offset:+d}",
                          "FAKETIME_DONT_FAKE_MONOTONIC": "1"}
    server.start()
    assert abs(server.stats()["time"] - time.time() - offset) < 60
    return server


@pytest.mark.parametrize("offset", [-DAY, 50 * DAY], ids=["behind", "ahead"])
def test_a_ttl_over_30_days_is_kept_on_a_server_with_another_clock(rig, start, offset):
    old, new = rig.server(), server_with_clock(rig, offset)
    proxy = start([old])
    proxy.client().set_many(values(20), ttl=int(time.time()) + 40 * DAY)
    proxy.wait_handover(proxy.reload([new]))
    with new.client() as direct:
        for key in values(20):
            assert 40 * DAY - 120 < direct.ttl(key) <= 40 * DAY + 2


@pytest.mark.parametrize("copies", [1, 2])
@pytest.mark.parametrize("offset", [-DAY, 50 * DAY], ids=["behind", "ahead"])
def test_so_it_is_when_an_item_comes_home_or_is_refilled(rig, start, offset, copies):
    home, other = rig.relay(server_with_clock(rig, offset)), rig.server()
    proxy = start([home, other], copies=copies, failover_ttl="100s")
    items = values(proxy.keys_on(home, count=20))
    home.refuse()
    proxy.notice_outage(home, next(iter(items)))
    proxy.client().set_many(items, ttl=int(time.time()) + 40 * DAY)
    home.server.restart()
    home.heal()
    wait_until(lambda: home.holds(items) == items, "the items to come home")
    with home.server.client() as direct:
        for key in items:
            assert 40 * DAY - 120 < direct.ttl(key) <= 40 * DAY + 2


# The limit of connections

@contextlib.contextmanager
def no_connection_to_spare(server):
    with contextlib.ExitStack() as held:
        def is_refused():
            try:
                return not held.enter_context(server.client()).call("version").startswith(b"VERS")
            except ConnectionError:
                return True
        assert any(is_refused() for _ in range(100))
        yield


@pytest.mark.parametrize("kind, copies", [*itertools.product(["plain", "state_dir"], [1, 2]),
                                          ("etcd", 2)])
def test_clients_never_see_the_refusal_of_a_server_at_its_limit(rig, kind, copies):
    full, other = rig.server("-c", 50), rig.server()
    with no_connection_to_spare(full):
        proxy = rig.proxy([full, other], copies=copies, write_acks="one",
                          state_dir=rig.directory / "state" if kind == "state_dir" else None,
                          etcd=rig.etcd().addresses if kind == "etcd" else None)
        for client in [proxy.client() for _ in range(4)]:
            client.set_many(values(50))
            assert client.get_many(values(50)) == values(50)
        proxy.wait_health(full, "down")
    proxy.wait_health(full, "up")
    assert client.get_many(values(50)) == values(50)
    if copies == 2:
        wait_until(lambda: full.holds(values(50)) == values(50), "the copies that it missed")
    client.set_many(values(50, "new"))
    assert full.holds(values(50))


def test_a_sweep_waits_for_a_connection(rig, start):
    old, new = rig.server("-c", 50), rig.server()
    proxy = start([old], threads=1)
    proxy.client().set_many(values(200))
    proxy.wait_handover(proxy.reload([old, new]))  # opens every connection but the next dump's
    proxy.wait_handover(proxy.reload([old]))
    with old.client() as watcher, no_connection_to_spare(old):
        refused = watcher.stats()["rejected_connections"]
        since = proxy.reload([new])
        wait_until(lambda: watcher.stats()["rejected_connections"] > refused + 1, "a second try")
        assert "safe to switch off" not in proxy.log(since)
    proxy.wait_log("safe to switch off", since)
    assert new.holds(values(200)) == values(200)


# Key dumps

def make_crawler_busy(relay):
    """Returns a list that grows with each dump that is refused."""
    refusals = []

    def be_busy(reply):
        if b"key=" not in reply:
            return reply
        refusals.append(reply)
        return b"BUSY currently processing crawler request\r\n"

    relay.tamper = be_busy
    return refusals


def test_a_sweep_waits_for_a_busy_crawler(rig, start):
    old, new = rig.relays(2)
    proxy = start([old])
    proxy.client().set_many(values(50))
    refusals = make_crawler_busy(old)
    since = proxy.reload([new])
    wait_until(lambda: len(refusals) >= 3, "a third try")
    assert "safe to switch off" not in proxy.log(since)
    old.tamper = None
    proxy.wait_log("safe to switch off", since)
    assert new.holds(values(50)) == values(50)


def test_a_refill_waits_for_a_busy_crawler(rig, start):
    busy, emptied = rig.relay(rig.server()), rig.server()
    proxy = start([busy, emptied], copies=2, write_acks="all")
    proxy.client().set_many(values(50))
    wait_until(lambda: emptied.holds(["ringway:pool"]), "the proxy to know this run of the server")
    refusals = make_crawler_busy(busy)
    emptied.restart()
    wait_until(lambda: len(refusals) >= 3, "a third try")
    assert proxy.client().get_many(values(10)) == values(10)
    busy.tamper = None
    wait_until(lambda: emptied.holds(values(50)) == values(50), "the refill")


def test_failover_and_repair_need_no_crawler(rig, start):
    relays = rig.relays(2)
    for relay in relays:
        make_crawler_busy(relay)
    fail_over_and_return([start(relays)], relays, 1)


@pytest.mark.parametrize("reason", ["-X", "dead"])
def test_a_server_that_was_not_swept_is_never_called_safe(rig, start, reason):
    unswept, kept = rig.server("-X") if reason == "-X" else rig.server(), rig.server()
    proxy = start([unswept, kept], stage_grace="1s")
    proxy.client().set_many(values(100))
    if reason == "dead":
        unswept.kill()
    since = proxy.reload([kept])
    verdict = proxy.wait_log(rf"{unswept.name} \S+ is (safe|no longer used).*", since)
    assert "was not swept" in verdict[0]


def test_without_dumps_items_move_as_they_are_used(rig):
    old, new = rig.server("-X"), rig.server()
    proxy = rig.proxy([old])
    wait_lack(proxy, old, "-X")
    client = proxy.client()
    client.set_many(values(50))
    proxy.reload([new])
    assert client.get_many(values(50)) == values(50)
    wait_until(lambda: new.holds(values(50)) == values(50))


# -C, -F and -I

@pytest.mark.parametrize("copies", [1, 2])
def test_without_cas_values_a_resize_keeps_every_hit(rig, start, copies):
    servers = rig.servers(3, "-C")
    proxy = start(servers[:2], copies=copies)
    wait_lack(proxy, servers[0], "-C")
    client = proxy.client()
    client.set_many(values(300))
    since = proxy.reload(servers)
    assert client.get_many(values(150)) == values(150)
    proxy.wait_handover(since)
    assert client.get_many(values(300)) == values(300)
    assert servers[2].holds(values(300))


@pytest.mark.parametrize("copies", [1, 2])
@pytest.mark.parametrize("flag", ["-C", "-F", "-X", "-I512k"])
def test_failover_repair_and_copies_need_none_of_what_these_take_away(rig, start, flag, copies):
    relays = [rig.relay(rig.server(flag, "-o", "slab_chunk_max=16384")) for _ in range(3)]
    fail_over_and_return([start(relays, copies=copies, write_acks="all")], relays, copies)


@pytest.mark.parametrize("flag", ["-C", "-F"])
def test_nor_do_they_in_a_fleet(rig, flag):
    relays = [rig.relay(server) for server in rig.servers(3, flag)]
    fail_over_and_return(Pool(rig, "etcd", relays, copies=2).proxies, relays, 2)


def test_a_server_that_refuses_a_flush_joins_only_once_it_is_empty(rig, start):
    old, new = rig.servers(2, "-F")
    with new.client() as direct:
        direct.set_many(values(50))
    proxy = start([old])
    client = proxy.client()
    since = proxy.reload([old, new])
    proxy.wait_log(rf"{new.name} .* refuses flush_all, and stays out until it is restarted", since)
    assert client.get_many(values(50)) == {}
    new.restart()

    def is_used():
        client.set_many(values(50, "new"))
        return new.holds(values(50))
    wait_until(is_used)


def test_a_flush_that_all_refuse_keeps_no_server_out(rig, start):
    relays = [rig.relay(server) for server in rig.servers(2, "-F")]
    proxy = start(relays)
    for relay in relays:
        wait_lack(proxy, relay.server, "-F")
    client = proxy.client()
    client.set_many(values(100))
    relays[0].refuse()
    proxy.notice_outage(relays[0], proxy.keys_on(relays[0])[0])
    assert client.call("flush_all") == b"CLIENT_ERROR flush_all not allowed"
    relays[0].heal()
    proxy.wait_health(relays[0], "up")
    assert client.get_many(values(100)) == values(100)


def test_nor_does_it_keep_out_a_server_whose_flags_are_not_known_yet(rig):
    relays = [rig.relay(server) for server in rig.servers(2, "-F")]
    relays[0].refuse()
    proxy = rig.proxy(relays)
    items = values(proxy.keys_on(relays[0], count=20))
    with relays[0].server.client() as direct:
        direct.set_many(items)
    client = proxy.client()
    assert client.call("flush_all") == b"CLIENT_ERROR flush_all not allowed"
    relays[0].heal()
    wait_until(lambda: client.get_many(items) == items, "its keys to hit")


def test_items_too_large_for_a_new_server_are_dropped_aloud(rig, start):
    old, new = rig.server("-I", "2m"), rig.server()
    proxy = start([old])
    client = proxy.client()
    client.set_many({"large": b"x" * 1_500_000, **values(50)})
    since = proxy.reload([new])
    wait_lack(proxy, new, "-I")
    proxy.wait_log("dropping items .* for their size", since)
    proxy.wait_handover(since)
    assert client.get_many(values(50)) == values(50)


def test_a_copy_too_large_for_its_server_leaves_no_older_one(rig, start):
    first, second = rig.server("-I", "2m"), rig.server()
    proxy = start([first, second], copies=2, write_acks="one")
    client = proxy.client()
    key, = proxy.keys_on(first)
    client.set(key, "old")
    wait_until(lambda: second.holds([key]))
    assert client.store("append", key, b"x" * 1_500_000) == b"STORED"
    first.kill()
    assert client.get(key) is None


# Full servers

SIZES = (10, 70, 2000)  # memcached shares out its memory by the size of items


def fill_up(server):
    """Stores until small and larger items alike are refused, or evict others."""
    with server.client() as direct:
        for size in reversed(SIZES):
            count = 3_000_000 // (size + 70)
            direct.send(b"".join(b"set filler%d-%d 0 0 %d noreply\r\n%s\r\n"
                                 % (size, i, size, b"x" * size) for i in range(count)))
        direct.send("version\r\n")
        while not direct.read_line().startswith(b"VERSION"):
            pass
        items = direct.stats("items")
    assert any(count for name, count in items.items() if name.endswith(("evicted", "outofmemory")))


@pytest.mark.parametrize("copies", [1, 2])
@pytest.mark.parametrize("flags", [["-M"], []], ids=["refusing", "evicting"])
def test_a_full_server_causes_no_stale_read(rig, start, flags, copies):
    home = rig.relay(rig.server())
    full = rig.server("-m", 2, *flags)
    proxy = start([home, full], copies=copies, write_acks="one")
    if flags:
        wait_lack(proxy, full, "-M")
    client = proxy.client()
    allowed = {key: {None, value} for key, value in values(60).items()}
    client.set_many(values(60))

    def write_and_read(version):
        for i, key in enumerate(allowed):
            value = version.encode().ljust(SIZES[i % len(SIZES)])
            if client.store("replace" if i % 2 else "set", key, value) == b"STORED":
                allowed[key] = {None, value}
            else:
                allowed[key].add(value)
        read()

    def read():
        assert [key for key in allowed if client.get(key) not in allowed[key]] == []

    fill_up(full)
    write_and_read("full")
    home.refuse()
    proxy.notice_outage(home, proxy.keys_on(home)[0])
    read()
    write_and_read("outage")
    fill_up(full)
    home.heal()
    proxy.wait_health(home, "up")
    read()
    write_and_read("back")
    assert client.get_many(allowed)


@pytest.mark.parametrize("flags", [["-M"], []], ids=["refusing", "evicting"])
def test_a_resize_into_too_little_memory_ends_and_causes_no_stale_read(rig, start, flags):
    old, small = rig.server(), rig.server("-m", 2, *flags)
    proxy = start([old])
    client = proxy.client()
    items = {key: value.ljust(20_000) for key, value in values(300).items()}
    client.set_many(items)
    since = proxy.reload([small])
    proxy.wait_handover(since)
    moved = client.get_many(items)
    assert set() < moved.items() < items.items()
    if flags:
        proxy.wait_log("dropping items .* for want of memory", since)
    for key in list(items)[::2]:
        client.delete(key)
        moved.pop(key, None)
    proxy.wait_handover(proxy.reload([old]))
    assert client.get_many(items).items() <= moved.items()
