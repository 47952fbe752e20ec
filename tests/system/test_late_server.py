"""Docker publishes a container's address before its program listens."""

import pytest

from harness import values, wait_until

pytestmark = pytest.mark.threaded

ITEMS = values(300)


def test_a_server_that_is_discovered_before_it_listens_costs_no_hit(rig):
    port, resolver = rig.port(), rig.resolver()
    old = rig.server(host="127.0.0.2", port=port)
    new = rig.server(host="127.0.0.3", port=port, start=False)
    resolver.names["cache.test"] = [old.host]
    proxy = rig.proxy(discover=f"cache.test:{port}", resolver=resolver.address,
                      dns_interval="100ms")
    client = proxy.client()
    wait_until(lambda: client.store("set", "probe", "x") == b"STORED", "the name to resolve")

    resolver.names["cache.test"] = [old.host, new.host]
    resolver.wait_queries(6)
    client.set_many(ITEMS)
    new.start()
    proxy.wait_log("was flushed")
    proxy.wait_log("handover finished")
    wait_until(lambda: new.holds(ITEMS) or client.get_many(ITEMS) != ITEMS, "keys to move or miss")
    assert len(client.get_many(ITEMS)) == len(ITEMS)
