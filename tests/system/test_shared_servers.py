"""A reload that takes a server from one pool while another has it, or is to get it."""

import pytest

from harness import values, wait_until
from harness.discovery import NAME, Discoverable

ITEMS = values(500)


@pytest.fixture
def ports(rig):
    return rig.port(), rig.port()


@pytest.fixture
def two_pools(rig, ports):
    def line(server):
        return f"{server}\n" if isinstance(server, str) else f"server = {server.line()}\n"

    def text(*members, head=""):
        return f"[proxy]\n{head}\n" + "".join(
            f"[pool {name}]\nlisten = 127.0.0.1:{port}\nstage_grace = 100ms\ntimeout = 10s\n"
            + "".join(map(line, servers)) for name, port, servers in zip("xy", ports, members))

    def start(*members, head=""):
        proxy = rig.proxy(text=text(*members, head=head), port=ports[0])
        return proxy, *(proxy.client(("127.0.0.1", port)) for port in ports[:len(members)])
    return start, text


@pytest.fixture(params=["none", "state_dir", "etcd"])
def store(request, rig):
    if request.param == "etcd":
        return f"etcd = {rig.etcd().addresses[0]}\nlease = 20s\n"
    return f"state_dir = {'none' if request.param == 'none' else rig.directory / 'state'}\n"


def test_a_pool_that_stops_sharing_leaves_the_others_keys(rig, two_pools):
    start, text = two_pools
    own, shared = rig.servers(2)
    proxy, x, y = start([own, shared], [shared])
    y.set_many(ITEMS)
    since = proxy.reload(text=text([own], [shared]))
    proxy.wait_handover(since)
    assert y.get_many(ITEMS) == ITEMS
    assert x.get_many(ITEMS) == {}
    assert "safe to switch off" not in proxy.log(since)


def test_a_server_changes_pools_in_one_reload(rig, two_pools):
    start, text = two_pools
    first, second, mover = rig.servers(3)
    proxy, x, y = start([first, mover], [second])
    theirs = {key: b"theirs" for key in ITEMS}
    x.set_many(ITEMS)
    y.set_many(theirs)
    proxy.wait_log("pool y: handover finished", proxy.reload(text=text([first], [second, mover])))
    assert (x.get_many(ITEMS), y.get_many(ITEMS)) == (ITEMS, theirs)
    assert set(mover.holds(ITEMS).values()) == {b"theirs"}


def test_two_pools_swap_servers_in_one_reload(rig, two_pools):
    start, text = two_pools
    first, second, going, coming = rig.servers(4)
    proxy, x, y = start([first, going], [second, coming])
    theirs = {key: b"theirs" for key in ITEMS}
    x.set_many(ITEMS)
    y.set_many(theirs)
    since = proxy.reload(text=text([first, coming], [second, going]))
    wait_until(lambda: proxy.log(since).count("handover finished") == 4)
    assert (x.get_many(ITEMS), y.get_many(ITEMS)) == (ITEMS, theirs)
    assert set(going.holds(ITEMS).values()) == {b"theirs"}


def test_a_server_changes_pools_in_two_reloads(rig, two_pools):
    start, text = two_pools
    first, second, mover = rig.servers(3)
    proxy, x, y = start([first, mover], [second])
    x.set_many(ITEMS)
    proxy.wait_handover(proxy.reload(text=text([first], [second])))
    proxy.wait_handover(proxy.reload(text=text([first], [second, mover])))
    assert x.get_many(ITEMS) == ITEMS
    assert y.get_many(ITEMS) == {}


@pytest.mark.parametrize("exclusive", ["yes", "no"])
def test_a_new_pool_waits_for_its_server_too(rig, two_pools, ports, store, exclusive):
    start, text = two_pools
    first, mover = rig.server(), rig.relay(rig.server())
    proxy, x = start([first, mover], head=store)
    x.set_many(ITEMS)
    mover.dump_delay = 0.5
    proxy.reload(text=text([first], [mover, f"exclusive = {exclusive}"], head=store))
    y = proxy.client(("127.0.0.1", ports[1]))

    def is_serving():
        assert exclusive == "no" or y.get_many(ITEMS) == {}
        return y.store("set", "probe", "y") == b"STORED"
    wait_until(is_serving, "pool y to have its server")
    assert exclusive == "no" or y.get_many(ITEMS) == {}
    assert x.get_many(ITEMS) == ITEMS
    assert mover.holds(["probe"])


def test_a_pool_keeps_its_only_server_until_it_gets_the_next(rig, two_pools, store):
    start, text = two_pools
    first, second, mover = rig.servers(3)
    proxy, x, y = start([first, mover], [second], head=store)
    theirs = {key: b"theirs" for key in ITEMS}
    x.set_many(ITEMS)
    y.set_many(theirs)
    since = proxy.reload(text=text([first], [mover], head=store))
    proxy.wait_log("pool y: handover finished", since)
    assert (x.get_many(ITEMS), y.get_many(ITEMS)) == (ITEMS, theirs)
    assert mover.holds(ITEMS) == theirs


def test_a_pool_may_discover_the_server_that_another_gives_up(rig, two_pools, store):
    start, text = two_pools
    found = Discoverable(rig)
    first, second, mover = found.servers
    head = f"{store}resolver = {found.resolver.address}"
    found.resolver.names = {NAME: [second.host], "more.test": [second.host, mover.host]}
    proxy, x, y = start([first, mover], [f"discover = {NAME}:{found.port}"], head=head)
    theirs = {key: b"theirs" for key in ITEMS}
    x.set_many(ITEMS)
    y.set_many(theirs)
    since = proxy.reload(text=text([first], [f"discover = more.test:{found.port}"], head=head))
    proxy.wait_log("pool y: handover finished", since)
    assert (x.get_many(ITEMS), y.get_many(ITEMS)) == (ITEMS, theirs)
    assert set(mover.holds(ITEMS).values()) == {b"theirs"}


def test_two_pools_cannot_swap_their_only_servers(rig, two_pools):
    """Neither has anywhere to hand its keys over to."""
    start, text = two_pools
    first, second = rig.servers(2)
    proxy, x, _ = start([first], [second])
    x.set_many(ITEMS)
    proxy.reload(text=text([second], [first]), expect="reload failed: .*cannot join pool x")
    assert x.get_many(ITEMS) == ITEMS


def test_a_new_pool_may_share_a_server_at_once(rig, two_pools):
    start, text = two_pools
    first, shared = rig.servers(2)
    proxy, x = start([first, shared])
    x.set_many(ITEMS)
    proxy.reload(text=text([first, shared], [shared]))
    assert x.get_many(ITEMS) == ITEMS
