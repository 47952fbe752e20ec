"""Members that come from DNS, and host names that change their address."""

import pytest

from harness import wait_until
from harness.discovery import ITEMS, NAME, Discoverable, client_once_resolved

pytestmark = pytest.mark.threaded


@pytest.fixture
def dns(rig):
    return Discoverable(rig)


def fill(proxy):
    client = client_once_resolved(proxy)
    client.set_many(ITEMS)
    return client


def test_every_change_of_a_discovered_name_is_a_warm_resize(dns):
    a, b, c = dns.servers
    dns.publish([a])
    proxy = dns.proxy("discover")
    client = fill(proxy)
    for members in ([a, b], [a, c], [c]):
        since = proxy.mark()
        dns.publish(members)

        def has_finished():
            assert client.get_many(ITEMS) == ITEMS
            return "handover finished" in proxy.log(since)
        wait_until(has_finished)
        assert dns.holders() == members


def test_discovered_members_are_placed_like_listed_ones_in_any_order(rig, dns):
    dns.publish(dns.servers)
    proxy = dns.proxy("discover")
    client = fill(proxy)
    since = proxy.mark()
    dns.publish(dns.servers[::-1] + dns.servers[:1])
    dns.resolver.wait_queries(6)
    proxy.reload(timeout="11s")
    assert client.get_many(ITEMS) == ITEMS
    assert "handover" not in proxy.log(since)
    rig.proxy(dns.servers, start=False).assert_placed(ITEMS, dns.servers)


def test_a_name_may_have_only_an_ipv6_address(rig, dns):
    server = rig.server(host="::1", port=dns.port)
    dns.publish([server])
    fill(dns.proxy("discover"))
    assert server.holds(ITEMS) == ITEMS


def test_a_host_name_is_followed_to_its_new_address_with_its_keys(dns):
    old, new, _ = dns.servers
    dns.publish([old])
    proxy = dns.proxy("server")
    client = fill(proxy)
    with proxy.logs("handover finished"):
        dns.publish([new])
    old.kill()
    assert client.get_many(ITEMS) == new.holds(ITEMS) == ITEMS


def test_a_host_name_with_several_addresses_stays_with_the_one_in_use(dns):
    dns.publish(dns.servers[1:2])
    proxy = dns.proxy("server")
    client = fill(proxy)
    dns.publish(dns.servers)
    dns.resolver.wait_queries(6)
    assert client.get_many(ITEMS) == ITEMS
    assert dns.holders() == dns.servers[1:2]


def test_one_change_may_resolve_a_servers_name_and_add_another_server(dns):
    named, discovered = dns.servers[:2]
    proxy = dns.proxy("server", discover=f"other.test:{dns.port}")
    proxy.wait_log(f"cannot resolve {NAME}")
    dns.resolver.names = {NAME: [named.host], "other.test": [discovered.host]}
    client = client_once_resolved(proxy)

    def both_hold_keys():
        client.set_many(ITEMS)
        return dns.holders() == [named, discovered]

    wait_until(both_hold_keys)


@pytest.mark.parametrize("setting", ["discover", "server"])
class TestBadAnswers:
    @pytest.mark.parametrize("trouble", ["stall", "fail", "empty", "no-such-name"])
    def test_the_last_good_answer_is_kept(self, dns, setting, trouble):
        dns.publish(dns.servers[:1])
        proxy = dns.proxy(setting)
        client = fill(proxy)
        since = proxy.mark()
        if trouble in ("stall", "fail"):
            dns.resolver.mode = trouble
        else:
            dns.resolver.names = {NAME: []} if trouble == "empty" else {}

        def has_complained():
            client.set_many(ITEMS)
            assert proxy.client().get_many(ITEMS) == ITEMS
            return f"cannot resolve {NAME}" in proxy.log(since)
        wait_until(has_complained)
        proxy.reload(timeout="11s")
        assert client.get_many(ITEMS) == ITEMS

        with proxy.logs("handover finished"):
            dns.publish(dns.servers[1:2])
            dns.resolver.mode = "answer"
        assert dns.servers[1].holds(ITEMS) == ITEMS

    @pytest.mark.parametrize("mode", ["answer", "stall"])
    def test_a_name_that_does_not_resolve_at_the_start_is_not_fatal(self, dns, setting, mode):
        dns.resolver.mode = mode
        proxy = dns.proxy(setting)
        client = proxy.client()
        assert client.get("key") is None
        assert client.store("set", "key", "x").startswith(b"SERVER_ERROR ")
        dns.publish(dns.servers[:1])
        dns.resolver.mode = "answer"
        fill(proxy)
        assert dns.holders() == dns.servers[:1]
