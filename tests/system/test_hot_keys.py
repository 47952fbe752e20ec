"""Finding the keys that take much of a pool's traffic, and spreading their reads."""

import base64
import random

import pytest

from harness import wait_until

COLD = [f"cold{i}" for i in range(5000)]

pytestmark = pytest.mark.threaded


def read_skewed(client, count=10000):
    """30% of the reads are of one key. Unlike `get`, each `mg` reaches a server."""
    choice = random.Random(count)
    for _ in range(count // 500):
        keys = ["star" if choice.random() < 0.3 else choice.choice(COLD) for _ in range(500)]
        client.send("".join(f"mg {key} k\r\n" for key in keys))
        assert [client.read_line().decode() for _ in keys] == [f"HD k{key}" for key in keys]


def until_hot(admin, read):
    def first_hot_key():
        read()
        return next((key for key in admin.pool()["hot_keys"] if key["hot"]), None)
    return wait_until(first_hot_key)


def busiest_over_mean(client, servers):
    before = [server.stats()["cmd_get"] for server in servers]
    read_skewed(client, 20000)
    reads = [server.stats()["cmd_get"] - earlier for server, earlier in zip(servers, before)]
    return max(reads) * len(reads) / sum(reads)


@pytest.mark.parametrize("spread", ["yes", "no"])
def test_a_key_with_30_percent_of_reads(rig, admin, spread):
    servers = rig.servers(4)
    proxy = rig.proxy(servers, admin=admin.address, copies=3, write_acks="all", vnodes=1000,
                      spread_hot_keys=spread)
    client = proxy.client()
    client.set_many(dict.fromkeys(["star", *COLD], "value"))

    hottest = until_hot(admin, lambda: read_skewed(client))
    assert (hottest["key"], [hottest["server"]]) == ("star", proxy.locate(["star"])["star"])
    imbalance = busiest_over_mean(client, servers)
    print(f"the busiest server has {imbalance:.2f} times the mean")
    assert imbalance <= 1.2 if spread == "yes" else imbalance > 1.7
    assert admin.checked_metrics()("hot_key_request_share_ratio", key="star") > 0.1


def test_a_spread_key_is_never_stale(rig, servers, admin):
    proxy = rig.proxy(servers, admin=admin.address, copies=3, spread_hot_keys="yes")
    writer, readers = proxy.client(), [proxy.client() for _ in range(3)]
    writer.set("star", "first")
    until_hot(admin, lambda: writer.exchange("get star\r\n" * 500))

    # A copy that lags has yet to apply a write which another copy has acknowledged.
    laggard = next(s for s in servers if s.name == proxy.locate(["star"], 2)["star"][1])
    proxy.reload(timeout="300ms")
    for version in range(60):
        if version in (20, 40):
            (laggard.freeze if version == 20 else laggard.thaw)()
        writer.set("star", version)
        for reader in readers:
            reader.send("get star\r\n" * 100)
        values = {value for reader in readers for _ in range(100)
                  for _, _, value in reader.read_values()}
        assert values == {b"%d" % version}


def test_any_key_stays_text(rig, servers, admin):
    client = rig.proxy(servers, admin=admin.address).client()
    key = base64.b64encode(b'"\\<i>\n\0\xff\xc3\xa9').decode()
    shown = '"\\<i>\\x0a\\x00\\xffé'

    assert until_hot(admin, lambda: client.exchange(f"mg {key} b\r\n" * 2000))["key"] == shown
    assert admin.checked_metrics()("hot_key_requests_per_second", key=shown) > 0


def test_names_can_be_hidden(rig, servers, admin):
    client = rig.proxy(servers, admin=admin.address, hot_key_names="hide").client()

    assert until_hot(admin, lambda: client.exchange("get secret\r\n" * 2000))["key"] is None
    assert admin.checked_metrics()("hot_key_requests_per_second", key="#1") > 0
    assert "secret" not in admin.text("/stats") + admin.text("/metrics")
