"""A reload that takes a server from one pool while another has it, or is to get it."""

import pytest

from harness import values, wait_until

ITEMS = values(500)


@pytest.fixture
def two_pools(rig):
    ports = rig.port(), rig.port()

    def text(*members):
        return "".join(f"[pool {name}]\nlisten = 127.0.0.1:{port}\nstage_grace = 100ms\n"
                       "timeout = 10s\n" + "".join(f"server = {s.line()}\n" for s in servers)
                       for name, port, servers in zip("xy", ports, members))

    def start(*members):
        proxy = rig.proxy(text=text(*members), port=ports[0])
        return proxy, *(proxy.client(("127.0.0.1", port)) for port in ports[:len(members)])
    return start, text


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
def test_a_new_pool_waits_for_its_server_too(rig, two_pools, exclusive):
    start, text = two_pools
    first, mover = rig.servers(2)
    proxy, x = start([first, mover])
    x.set_many(ITEMS)
    proxy.reload(text=text([first], [mover]) + f"exclusive = {exclusive}\n",
                 expect="reload failed: .*cannot join pool y")
    assert x.get_many(ITEMS) == ITEMS


def test_a_new_pool_may_share_a_server_at_once(rig, two_pools):
    start, text = two_pools
    first, shared = rig.servers(2)
    proxy, x = start([first, shared])
    x.set_many(ITEMS)
    proxy.reload(text=text([first, shared], [shared]))
    assert x.get_many(ITEMS) == ITEMS
