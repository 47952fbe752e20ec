"""How the proxy's CPU time and memory grow with clients, keys in a get, and servers."""

import itertools

from harness import Proxy, Rig, values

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


def read_repeatedly(rig: Rig, servers: int, keys_a_get: int, **settings: object) -> tuple[str, ...]:
    """Returns the cells: CPU time a key, and memory at the start and at its peak."""
    proxy: Proxy = rig.proxy(rig.servers(servers), **settings)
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
    heading("Servers", "`client_window`", "CPU time a key", "Memory at the start", "Peak memory")
    for window, servers in itertools.product((256, 1024), (10, 100)):
        with new_rig() as rig:
            row(servers, window, *read_repeatedly(rig, servers, 1000, client_window=window))
