"""SIGTERM finishes what is in flight, then exits with 0."""

import pytest

from harness import values, wait_until
from harness.client import refuses

pytestmark = pytest.mark.threaded


def terminate(proxy):
    with proxy.logs("stopping: "):
        proxy.process.terminate()


def hold_a_request(rig, **settings):
    """Returns a frozen server, a proxy, and a client whose `get key` waits on that server."""
    relay, = rig.relays(1)
    proxy = rig.proxy([relay], timeout="60s", **settings)
    client = proxy.client()
    client.set("key", "x")
    relay.requests = bytearray()
    relay.server.freeze()
    client.send("get key\r\n")
    wait_until(lambda: b"key" in relay.requests)
    return relay.server, proxy, client


def test_requests_in_flight_are_answered_and_new_clients_refused(rig):
    server, proxy, client = hold_a_request(rig, drain_timeout="60s")
    terminate(proxy)
    wait_until(lambda: refuses(proxy.endpoint))
    server.thaw()
    assert client.read_to_end() == b"VALUE key 0 1\r\nx\r\nEND\r\n"
    proxy.wait_exit()


def test_a_half_sent_request_may_be_completed(proxy, servers, client):
    client.send("mn\r\nset key 0 0 4\r\nha")
    assert client.read_line() == b"MN"
    terminate(proxy)
    client.send("lf\r\n")
    assert client.read_to_end() == b"STORED\r\n"
    proxy.wait_exit()
    proxy.assert_placed({"key": b"half"}, servers)


def test_a_long_reply_is_sent_whole(proxy, client):
    value = b"x" * 500_000
    client.set("key", value)
    client.send("get" + " key" * 60 + "\r\n")
    header = client.read_line() + b"\r\n"
    terminate(proxy)
    assert header + client.read_to_end() == (header + value + b"\r\n") * 60 + b"END\r\n"
    proxy.wait_exit()


def test_idle_clients_do_not_delay_the_exit(rig, servers):
    proxy = rig.proxy(servers, drain_timeout="60s")
    silent, used = proxy.client(), proxy.client()
    used.set("key", "x")
    terminate(proxy)
    proxy.wait_exit()
    assert silent.read_to_end() == used.read_to_end() == b""


def test_a_request_that_never_ends_is_given_up_after_the_drain_timeout(rig):
    _, proxy, _ = hold_a_request(rig, drain_timeout="300ms")
    terminate(proxy)
    proxy.wait_exit()


def test_a_handover_and_an_outage_do_not_prevent_the_exit(rig, servers):
    proxy = rig.proxy(servers, sweep_rate=1, drain_timeout="1s")
    client = proxy.client()
    client.set_many(values(1000))
    proxy.reload([*servers, rig.server()])
    servers[0].kill()
    client.set_many(values(100))
    terminate(proxy)
    proxy.wait_exit()
