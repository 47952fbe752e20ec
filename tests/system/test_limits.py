"""max_line and max_value, and a server's own limit on values."""

import contextlib

import pytest

from harness import binary
from harness.binary import Op, Status

KB = 1024
MB = 1024 * KB
TOO_LARGE = b"SERVER_ERROR object too large for cache"


def test_a_line_may_be_as_long_as_max_line_and_no_longer(rig, servers):
    proxy = rig.proxy(servers, max_line="64KB")
    client = proxy.client()
    client.set("k", "v")
    client.send(b"get k".ljust(64 * KB - 2) + b"\r\n")
    assert client.read_values() == [(b"k", 0, b"v")]
    client.send(b"get k".ljust(64 * KB - 1) + b"\r\n")
    assert client.read_to_end() == b"CLIENT_ERROR line too long\r\n"
    assert proxy.client().get("k") == b"v"


def test_a_line_without_end_is_cut_off(client):
    with contextlib.suppress(ConnectionError):
        client.send(b"get " + b"k " * (4 * MB))
    assert client.read_to_end() == b"CLIENT_ERROR line too long\r\n"


@pytest.mark.parametrize("verb", ["get", "gat 100"])
def test_the_default_admits_ten_thousand_of_the_longest_keys(client, verb):
    keys = [b"%0250d" % i for i in range(10_000)]
    client.set_many({key: "v" for key in keys[::100]})
    client.send(b" ".join([verb.encode(), *keys]) + b"\r\n")
    assert [key for key, _, _ in client.read_values()] == keys[::100]


def test_the_default_admits_a_value_of_32_megabytes(rig):
    client = rig.proxy([rig.server("-I", "40m")]).client()
    value = bytes(range(256)) * (32 * MB // 256)
    client.set("k", value)
    assert client.get("k") == value
    assert client.store("set", "k", value + b"!") == TOO_LARGE


@pytest.fixture(params=["proxy", "server"])
def limited(request, rig, servers):
    """A proxy with two copies of k, and a value that the proxy or its servers refuse."""
    by_proxy = request.param == "proxy"
    proxy = rig.proxy(servers, copies=2, write_acks="all", max_value="64KB" if by_proxy else None)
    proxy.client().set("k", "old")
    yield proxy, (b"delete j\r\n" * MB)[:64 * KB + 1 if by_proxy else MB]
    assert " is down" not in proxy.log()


def copies_of_k(servers):
    return [held["k"] for server in servers if (held := server.holds(["k"]))]


def test_a_value_may_be_as_large_as_max_value(rig, servers):
    client = rig.proxy(servers, max_value="64KB").client()
    client.set("k", bytes(64 * KB))
    assert client.get("k") == bytes(64 * KB)


def test_a_refused_set_deletes_the_old_value(limited, servers):
    proxy, value = limited
    client = proxy.client()
    client.set("j", "kept")
    assert client.store("set", "k", value) == TOO_LARGE
    assert client.get_many(["k", "j"]) == {"j": b"kept"}
    assert copies_of_k(servers) == []


def test_a_refused_meta_set_deletes_the_old_value(limited, servers):
    proxy, value = limited
    client = proxy.client()
    for mode in "SRA":
        client.set("k", "old")
        assert client.meta(f"ms k {len(value)} q M{mode}", value) == (TOO_LARGE, None)
        assert client.get("k") is None
        assert copies_of_k(servers) == []


def test_a_refused_binary_set_deletes_the_old_value(limited, servers):
    proxy, value = limited
    responses = binary.exchange(proxy.client(), binary.store("k", value, opcode=Op.SETQ)
                                + binary.request(Op.GET, "k"))
    assert [response.status for response in responses] == [Status.TOO_LARGE, Status.NOT_FOUND]
    assert copies_of_k(servers) == []


def test_other_refused_stores_keep_the_old_value(limited):
    proxy, value = limited
    client = proxy.client()
    for verb in ("add", "replace", "append", "prepend", "cas"):
        assert client.store(verb, "k", value, cas=1 if verb == "cas" else None) == TOO_LARGE
        assert client.get("k") == b"old"


def test_a_huge_value_is_refused_before_it_is_sent(proxy):
    assert proxy.client().call("set k 0 0 2000000000") == TOO_LARGE
    header = binary.HEADER.pack(0x80, Op.SET, 1, 8, 0, 0, 0xffffffff, 0, 0)
    assert binary.call(proxy.client(), header + bytes(8) + b"k").status == Status.TOO_LARGE
