"""Docker publishes a container's address before its program listens."""

import pytest

from harness.discovery import ITEMS, Discoverable, client_once_resolved

pytestmark = pytest.mark.threaded

LEFT_OUT = "does not answer yet"


class Growth:
    """A discovered pool of one server, with one more that is ready and one that is late."""

    def __init__(self, rig, **settings):
        self.dns = Discoverable(rig, running=2)
        self.old, self.ready, self.late = self.dns.servers
        self.add()
        self.proxy = self.dns.proxy("discover", **settings)
        self.client = client_once_resolved(self.proxy)

    def add(self, *servers):
        self.dns.publish([self.old, *servers])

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
    assert pool.proxy.log().count(LEFT_OUT) == 1
    pool.start_late_server()
    assert pool.client.get_many(ITEMS) == ITEMS
    assert pool.late.holds(ITEMS)
    assert int(pool.ready.stats()["cmd_flush"]) == 1


def test_a_server_that_never_listens_gets_no_keys(rig):
    pool = Growth(rig)
    pool.add(pool.late)
    pool.proxy.wait_log(LEFT_OUT)
    pool.client.set_many(ITEMS)
    assert pool.old.holds(ITEMS) == ITEMS
    assert "handover started" not in pool.proxy.log()
