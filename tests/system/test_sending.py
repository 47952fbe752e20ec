"""Sends go through io_uring where the kernel allows it, and one by one where it does not."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from harness import values
from harness.client import store_request

pytestmark = pytest.mark.threaded

# What a container's seccomp profile does.
FORBID = (sys.executable, "-c", """
import errno, os, seccomp, sys
rules = seccomp.SyscallFilter(seccomp.ALLOW)
rules.add_rule(seccomp.ERRNO(errno.EPERM), sys.argv[1])
rules.load()
os.execv(sys.argv[2], sys.argv[2:])
""")


def kernel_allows_io_uring():
    setup = "from ctypes import *; exit(CDLL(None).syscall(425, 1, create_string_buffer(120)) < 0)"
    return subprocess.run([sys.executable, "-c", setup]).returncode == 0


def rings(proxy):
    links = []
    for fd in Path(f"/proc/{proxy.process.pid}/fd").iterdir():
        try:
            links.append(os.readlink(fd))
        except FileNotFoundError:  # closed meanwhile
            continue
    return sum("io_uring" in link for link in links)


@pytest.mark.parametrize("setting, forbidden", [
    ("yes", None), ("no", None), ("yes", "io_uring_setup"), ("yes", "io_uring_enter")])
def test_many_clients_get_their_own_replies(rig, servers, setting, forbidden):
    proxy = rig.proxy(servers, threads=1, io_uring=setting, start=False)
    proxy.start(prefix=(*FORBID, forbidden) if forbidden else ())
    clients = [proxy.client() for _ in range(150)]  # more than one batch holds
    items = [values([f"{n}:{i}" for i in range(20)]) for n in range(len(clients))]
    assert all(client.get("absent") is None for client in clients)

    proxy.freeze()  # so that all their requests come in one turn
    for client, own in zip(clients, items):
        client.send(b"".join(store_request(key, value) for key, value in own.items()))
        client.send(f"get {' '.join(own)}\r\n")
    proxy.thaw()
    for client, own in zip(clients, items):
        assert [client.read_line() for _ in own] == [b"STORED"] * len(own)
        assert {key.decode(): value for key, _, value in client.read_values()} == own
    assert rings(proxy) == (setting == "yes" and not forbidden and kernel_allows_io_uring())


@pytest.mark.parametrize("size", [10000, 40000])  # copied, and sent by reference
@pytest.mark.parametrize("setting", ["yes", "no"])
def test_full_and_reset_sockets_hold_up_no_other(rig, servers, setting, size):
    proxy = rig.proxy(servers, threads=1, io_uring=setting, client_window=1)
    value, count = bytes(n % 251 for n in range(size)), 8_000_000 // size
    proxy.client().set("key", value)
    slow, quitters = ([proxy.client() for _ in range(4)] for _ in range(2))
    for client in slow + quitters:
        client.send("get key\r\n" * count)
    for client in quitters:
        client.read_values()
        client.close()
    busy = proxy.client()
    assert all(busy.get("key") == value for _ in range(count))
    for client in slow:
        assert all(client.read_values() == [(b"key", 0, value)] for _ in range(count))
