"""Docker publishes a container's address before its program listens."""

import pytest

from harness import values, wait_until

pytestmark = pytest.mark.threaded

ITEMS = values(300)
LEFT_OUT = "does not answer yet"


class Growth:
    """A discovered pool of one server, with one more that is ready and one that is late."""

    def __init__(self, rig, **settings):
        port, self.resolver = rig.port(), rig.resolver()
        self.old = rig.server(host="127.0.0.2", port=port)
        self.ready = rig.server(host="127.0.0.3", port=port)
        self.late = rig.server(host="127.0.0.4", port=port, start=False)
        self.add()
        self.proxy = rig.proxy(discover=f"cache.test:{port}", resolver=self.resolver.address,
                               dns_interval="100ms", **settings)
        self.client = self.proxy.client()
        wait_until(lambda: self.client.store("set", "probe", "x") == b"STORED", "the name")

    def add(self, *servers):
        self.resolver.names["cache.test"] = [server.host for server in (self.old, *servers)]

    def start_late_server(self):
        since = self.proxy.mark()
        self.late.start()
        self.proxy.wait_log("handover finished", since)


@pytest.mark.parametrize("exclusive", ["yes", "no"])
def test_a_server_that_is_discovered_before_it_listens_costs_no_hit(rig, exclusive):
    pool = Growth(rig, exclusive=exclusive)
    pool.add(pool.late)
    pool.proxy.wait_log(LEFT_OUT)
    pool.client.set_many(ITEMS)
    pool.late.start()
    pool.proxy.wait_log("handover started")
    assert pool.client.get_many(ITEMS) == ITEMS
    assert pool.late.holds(ITEMS)


def test_a_late_server_holds_up_no_other(rig):
    pool = Growth(rig)
    pool.client.set_many(ITEMS)
    pool.add(pool.ready, pool.late)
    pool.proxy.wait_log("handover finished")
    assert pool.ready.holds(ITEMS)
    pool.proxy.wait_log(LEFT_OUT, pool.proxy.mark())
    pool.start_late_server()
    assert pool.client.get_many(ITEMS) == ITEMS
    assert pool.late.holds(ITEMS)
    assert int(pool.ready.stats()["cmd_flush"]) == 1


def test_a_server_that_never_listens_is_placed_in_the_end(rig):
    pool = Growth(rig)
    pool.add(pool.late)
    pool.proxy.wait_log("handover started")
    assert pool.proxy.log().count(LEFT_OUT) > 1
    pool.client.set_many(ITEMS)
    assert pool.client.get_many(ITEMS) == ITEMS
