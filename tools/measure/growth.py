"""How the proxy's CPU time and memory grow with clients, keys in a get, and servers."""

import timeit
from statistics import median

from harness import Proxy, Rig, values
from harness.admin import Admin

from .rigs import new_rig
from .table import heading, megabytes, row

KEYS_READ = 1_000_000


def idle_clients() -> None:
    heading("Idle clients", "Memory before", "With them", "For each")
    for count in (1000, 10_000):
        with new_rig() as rig:
            proxy: Proxy = rig.proxy(rig.servers(3))
            proxy.client().set("key", "x")
            before = proxy.resident()
            proxy.idle_clients(count)
            after = proxy.resident()
            row(count, megabytes(before), megabytes(after), f"{(after - before) // count} bytes")


def read_repeatedly(rig: Rig, servers: int, keys_a_get: int) -> tuple[str, ...]:
    """Returns the cells: CPU time a key, and memory at the start and at its peak."""
    proxy: Proxy = rig.proxy(rig.servers(servers))
    before = proxy.resident()
    client = proxy.client()
    items = {key: value.ljust(100) for key, value in values(keys_a_get).items()}
    client.set_many(items)
    request = f"get {' '.join(items)}\r\n".encode()
    reply = b"".join(b"VALUE %s 0 100\r\n%s\r\n" % (key.encode(), value)
                     for key, value in items.items()) + b"END\r\n"
    spent = proxy.cpu()
    for _ in range(KEYS_READ // keys_a_get):
        client.send(request)
        assert client.read(len(reply)) == reply
    return (f"{(proxy.cpu() - spent) / KEYS_READ * 1e9:,.0f} ns", megabytes(before),
            megabytes(proxy.peak_resident()))


def long_gets() -> None:
    heading("Keys in a get", "CPU time a key", "Memory at the start", "Peak memory")
    for keys in (100, 1000, 10_000, 100_000):
        with new_rig() as rig:
            row(keys, *read_repeatedly(rig, 3, keys))


def large_pools() -> None:
    heading("Servers", "CPU time a key", "Memory at the start", "Peak memory")
    for servers in (10, 100):
        with new_rig() as rig:
            row(servers, *read_repeatedly(rig, servers, 1000))


def scrapes() -> None:
    heading("Servers", "Size of `/metrics`", "Time to fetch it")
    for count in (10, 1000):
        with new_rig() as rig:
            admin, port = Admin(rig.port()), rig.port()
            rig.proxy([f"127.0.{1 + i // 250}.{1 + i % 250}:{port}" for i in range(count)],
                      admin=admin.address, probe_interval=None)
            size = len(admin.text("/metrics"))
            seconds = median(timeit.repeat(lambda: admin.text("/metrics"), number=1, repeat=21))
            row(count, f"{size / 1000:,.0f} KB", f"{seconds * 1000:.1f} ms")
