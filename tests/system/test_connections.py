"""Clients that stall, vanish or come in too great numbers."""

import collections
import re
import socket
import struct
import time
from pathlib import Path

import psutil
import pytest

from harness import Client, values, wait_until

LARGE = b"x" * 500_000


def client_sockets(proxy):
    """The proxy's descriptors for its clients, by the client's own port."""
    return {link.raddr.port: link.fd for link in psutil.Process(proxy.pid).connections()
            if link.laddr.port == proxy.port and link.raddr}


def greeted(proxy):
    client = proxy.client()
    assert client.call("mn") == b"MN"
    return client


def is_served(proxy):
    try:
        with Client(proxy.endpoint) as client:
            return client.call("mn") == b"MN"
    except ConnectionError:
        return False


@pytest.mark.parametrize("half", [b"get ke", b"set key 0 0 10\r\nhalf", b"ms key 900000\r\nhalf",
                                  b"\x80\x00\x00\x03"])
def test_a_client_that_stalls_in_mid_request_is_closed_and_an_idle_one_is_not(rig, servers, half):
    proxy = rig.proxy(servers, client_timeout="300ms", threads=1)
    idle, stalled = greeted(proxy), proxy.client()
    idle.set("key", "whole")
    stalled.send(half)
    assert stalled.read_to_end() == b""
    assert idle.get("key") == b"whole"


def test_a_slow_client_that_makes_progress_is_not_closed(rig, servers):
    client = rig.proxy(servers, client_timeout="1s").client()
    for byte in b"set k 0 0 1\r\nx\r\n":
        client.send(bytes([byte]))
        time.sleep(0.1)
    assert client.read_line() == b"STORED"


def test_a_client_that_never_reads_is_closed(rig, servers):
    proxy = rig.proxy(servers, client_timeout="500ms", threads=1)
    other, deaf = greeted(proxy), greeted(proxy)
    other.set("key", LARGE)
    deaf.send("get key\r\n" * 200)
    wait_until(lambda: other.get("key") == LARGE and len(client_sockets(proxy)) == 1)
    assert len(deaf.read_to_end()) < 200 * len(LARGE)


@pytest.mark.parametrize("reset", [False, True], ids=["close", "reset"])
@pytest.mark.parametrize("last_words", ["get key\r\n" * 50, "set key 0 0 900000\r\nhalf",
                                        "get " + "absent " * 5000 + "\r\n"],
                         ids=["mid-reply", "mid-request", "in-flight"])
def test_clients_that_vanish_are_cleaned_up(proxy, client, last_words, reset):
    client.set("key", LARGE)
    for _ in range(10):
        with Client(proxy.endpoint) as vanishing:
            vanishing.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER,
                                        struct.pack("ii", reset, 0))
            vanishing.send("mn\r\n" + last_words)
            assert vanishing.read_line() == b"MN"
        assert client.get("key") == LARGE
    wait_until(lambda: client.stats()["curr_connections"] == 1)
    assert len(client_sockets(proxy)) == 1 and " is down" not in proxy.log()


def test_a_client_that_has_finished_sending_gets_its_replies(client):
    client.send("set key 0 0 1\r\nx\r\nget key\r\n")
    client.socket.shutdown(socket.SHUT_WR)
    assert client.read_to_end() == b"STORED\r\nVALUE key 0 1\r\nx\r\nEND\r\n"


@pytest.mark.threaded
def test_clients_past_max_clients_are_told_and_turned_away(rig, servers):
    proxy = rig.proxy(servers, max_clients=5)
    admitted = [greeted(proxy) for _ in range(5)]
    assert b"too many" in proxy.client().read_to_end().lower()
    admitted[0].set_many(values(50))
    admitted.pop().close()
    wait_until(lambda: is_served(proxy))
    proxy.reload(max_clients=10)
    for _ in range(5):
        greeted(proxy)


def test_a_crowd_leaves_descriptors_for_the_servers(rig, servers):
    proxy = rig.proxy(servers, start=False)
    proxy.start(prefix=["prlimit", "--nofile=200"])
    first = greeted(proxy)
    crowd = [proxy.client() for _ in range(250)]
    assert b"too many" in crowd[-1].read_to_end().lower()
    first.set_many(values(50))
    assert " is down" not in proxy.log()


@pytest.mark.unsanitized  # a sanitizer needs descriptors of its own
def test_running_out_of_descriptors_neither_spins_nor_kills(proxy):
    connected, unconnected = greeted(proxy), greeted(proxy)  # as to their workers and the servers
    connected.set_many(values(50))
    plenty = proxy.limit(psutil.RLIMIT_NOFILE, 3)
    waiting = [proxy.client() for _ in range(20)]
    proxy.wait_log("Too many open files")
    spent = proxy.cpu()
    time.sleep(1)
    assert proxy.cpu() - spent < 0.2
    assert connected.get_many(values(50)) == values(50)
    assert unconnected.get_many(values(50)).items() <= values(50).items()

    proxy.limit(psutil.RLIMIT_NOFILE, plenty)
    for client in [unconnected, *waiting]:
        assert client.get_many(values(50)) == values(50)
    assert " is down" not in proxy.log()


@pytest.mark.threaded
def test_clients_are_spread_evenly_over_the_workers(rig, servers):
    def by_worker():
        """Each worker has an epoll instance, and the kernel lists what that watches."""
        sockets = client_sockets(proxy)
        owner = {int(fd): info for info in Path(f"/proc/{proxy.pid}/fdinfo").iterdir()
                 for fd in re.findall(r"^tfd: +(\d+)", info.read_text(), re.MULTILINE)}
        groups = collections.defaultdict(list)
        for client in clients:
            groups[owner[sockets[client.socket.getsockname()[1]]]].append(client)
        return list(groups.values())

    proxy = rig.proxy(servers, threads=4)
    clients = [greeted(proxy) for _ in range(40)]
    assert list(map(len, by_worker())) == [10] * 4
    for client in by_worker()[0]:
        client.close()
        clients.remove(client)
    wait_until(lambda: len(client_sockets(proxy)) == 30)
    clients += [greeted(proxy) for _ in range(14)]
    assert list(map(len, by_worker())) == [11] * 4
