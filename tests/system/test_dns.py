"""Members that come from DNS, and host names that change their address."""

import pytest

from harness import wait_until
from harness.discovery import ITEMS, NAME, Fleet, client_once_resolved

pytestmark = pytest.mark.threaded


@pytest.fixture
def fleet(rig):
    return Fleet(rig)


def fill(proxy):
    client = client_once_resolved(proxy)
    client.set_many(ITEMS)
    return client


def test_every_change_of_a_discovered_name_is_a_warm_resize(fleet):
    a, b, c = fleet.servers
    fleet.publish([a])
    proxy = fleet.proxy("discover")
    client = fill(proxy)
    for members in ([a, b], [a, c], [c]):
        since = proxy.mark()
        fleet.publish(members)

        def has_finished():
            assert client.get_many(ITEMS) == ITEMS
            return "handover finished" in proxy.log(since)
        wait_until(has_finished)
        assert fleet.holders() == members


def test_discovered_members_are_placed_like_listed_ones_in_any_order(rig, fleet):
    fleet.publish(fleet.servers)
    proxy = fleet.proxy("discover")
    client = fill(proxy)
    since = proxy.mark()
    fleet.publish(fleet.servers[::-1] + fleet.servers[:1])
    fleet.resolver.wait_queries(6)
    proxy.reload(timeout="11s")
    assert client.get_many(ITEMS) == ITEMS
    assert "handover" not in proxy.log(since)
    rig.proxy(fleet.servers, start=False).assert_placed(ITEMS, fleet.servers)


def test_a_name_may_have_only_an_ipv6_address(rig, fleet):
    server = rig.server(host="::1", port=fleet.port)
    fleet.publish([server])
    fill(fleet.proxy("discover"))
    assert server.holds(ITEMS) == ITEMS


def test_a_host_name_is_followed_to_its_new_address_with_its_keys(fleet):
    old, new, _ = fleet.servers
    fleet.publish([old])
    proxy = fleet.proxy("server")
    client = fill(proxy)
    with proxy.logs("handover finished"):
        fleet.publish([new])
    old.kill()
    assert client.get_many(ITEMS) == new.holds(ITEMS) == ITEMS


def test_a_host_name_with_several_addresses_stays_with_the_one_in_use(fleet):
    fleet.publish(fleet.servers[1:2])
    proxy = fleet.proxy("server")
    client = fill(proxy)
    fleet.publish(fleet.servers)
    fleet.resolver.wait_queries(6)
    assert client.get_many(ITEMS) == ITEMS
    assert fleet.holders() == fleet.servers[1:2]


def test_one_change_may_resolve_a_servers_name_and_add_another_server(fleet):
    named, discovered = fleet.servers[:2]
    proxy = fleet.proxy("server", discover=f"other.test:{fleet.port}")
    proxy.wait_log(f"cannot resolve {NAME}")
    fleet.resolver.names = {NAME: [named.host], "other.test": [discovered.host]}
    client = client_once_resolved(proxy)

    def both_hold_keys():
        client.set_many(ITEMS)
        return fleet.holders() == [named, discovered]

    wait_until(both_hold_keys)


@pytest.mark.parametrize("setting", ["discover", "server"])
class TestBadAnswers:
    @pytest.mark.parametrize("trouble", ["stall", "fail", "empty", "no-such-name"])
    def test_the_last_good_answer_is_kept(self, fleet, setting, trouble):
        fleet.publish(fleet.servers[:1])
        proxy = fleet.proxy(setting)
        client = fill(proxy)
        since = proxy.mark()
        if trouble in ("stall", "fail"):
            fleet.resolver.mode = trouble
        else:
            fleet.resolver.names = {NAME: []} if trouble == "empty" else {}

        def has_complained():
            client.set_many(ITEMS)
            assert proxy.client().get_many(ITEMS) == ITEMS
            return f"cannot resolve {NAME}" in proxy.log(since)
        wait_until(has_complained)
        proxy.reload(timeout="11s")
        assert client.get_many(ITEMS) == ITEMS

        with proxy.logs("handover finished"):
            fleet.publish(fleet.servers[1:2])
            fleet.resolver.mode = "answer"
        assert fleet.servers[1].holds(ITEMS) == ITEMS

    @pytest.mark.parametrize("mode", ["answer", "stall"])
    def test_a_name_that_does_not_resolve_at_the_start_is_not_fatal(self, fleet, setting, mode):
        fleet.resolver.mode = mode
        proxy = fleet.proxy(setting)
        client = proxy.client()
        assert client.get("key") is None
        assert client.store("set", "key", "x").startswith(b"SERVER_ERROR ")
        fleet.publish(fleet.servers[:1])
        fleet.resolver.mode = "answer"
        fill(proxy)
        assert fleet.holders() == fleet.servers[:1]
