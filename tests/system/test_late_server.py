"""Servers that are not ready when their pool changes. Docker, for one, publishes a container's
address before its program listens."""

import itertools
import signal

import pytest

from harness import wait_until
from harness.discovery import ITEMS, Discoverable, client_once_resolved

pytestmark = pytest.mark.threaded

LEFT_OUT = "does not answer yet"
BUSY = b"SERVER_ERROR busy\r\n"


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


def grow_before_a_member_is_known(rig):
    """Returns the proxy, a member that failed before its marker was read, and the new server."""
    member, sound, new = rig.relay(rig.server()), rig.server(), rig.server()
    member.pause_reply(b"STAT pid")
    proxy = rig.proxy([member, sound], timeout="60s", max_debts=1)
    wait_until(member.has_paused, "the first probe")

    def hang_up(_):
        raise ConnectionResetError
    member.tamper = hang_up
    keys = proxy.keys_on(member, count=3)
    proxy.notice_outage(member, keys[0])
    with proxy.logs("must be flushed"):
        client = proxy.client()
        for key in keys:
            client.delete(key)
    member.tamper = None
    proxy.settings["server"] = [member, sound, new]
    proxy.write_config()
    proxy.process.send_signal(signal.SIGHUP)
    return proxy, member, new


def test_a_change_and_a_members_flush_do_not_wait_for_each_other(rig):
    proxy, member, new = grow_before_a_member_is_known(rig)
    member.resume()
    proxy.wait_health(member, "up")
    proxy.wait_log(f"server {new.name} .* joins the pool")


@pytest.mark.parametrize("refused", [b"VERSION", b"STAT pid"])
def test_a_member_that_answers_its_probe_with_errors_holds_up_no_change(rig, refused):
    proxy, member, new = grow_before_a_member_is_known(rig)
    member.tampers_with_probes = True
    member.tamper = lambda reply: BUSY if reply.startswith(refused) else reply
    member.resume()
    proxy.wait_log(f"server {new.name} .* joins the pool")
    assert proxy.health(member) != "up"


def test_a_new_server_that_stops_giving_stats_is_left_out_until_it_gives_them(rig):
    old, new = rig.server(), rig.relay(rig.server())
    proxy = rig.proxy([old])
    asked = itertools.count()
    new.tampers_with_probes = True
    new.tamper = lambda reply: BUSY if reply.startswith(b"STAT pid") and next(asked) else reply
    proxy.reload([old, new])
    proxy.wait_log(LEFT_OUT)
    with proxy.logs(f"server {new.name} .* joins the pool"):
        new.tamper = None
