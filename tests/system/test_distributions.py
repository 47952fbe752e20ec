"""Every `distribution` in the running proxy: where keys go, failover, and a warm resize."""

import pytest

from harness import memcached, ringway

PLACING = ["ring", "ketama", "ketama-libmemcached", "ketama-consistent", "ketama-spymemcached",
           "modula", "modulo", "rendezvous", "jump", "maglev", "multi-probe", "slots",
           "dalli", "pymemcache", "pymemcache-bytes", "mcrouter", "mimir"]
KEYS = [f"{i * 7919}:key" for i in range(300)]


def items(version):
    return {key: f"{key}={version}".encode() for key in KEYS}


def holders(servers):
    return {key: set(names) for key, names in memcached.holders(servers, KEYS).items()}


def located(proxy, copies=1):
    return {key: set(walk) for key, walk in proxy.locate(KEYS, copies).items()}


def test_no_distribution_is_left_out_here(rig):
    path = rig.proxy(["127.0.0.1:11211"], distribution="unheard-of", start=False).config_path
    listed = ringway("-t", "-c", path).stderr.split("expected ")[1].replace(" or ", ", ")
    assert set(listed.strip().split(", ")) == {*PLACING, "random"}


@pytest.mark.parametrize("distribution", PLACING)
def test_keys_lie_where_locate_says_through_a_failure(rig, servers, distribution):
    proxy = rig.proxy(servers, distribution=distribution)
    client = proxy.client()
    client.set_many(items(1))
    assert holders(servers) == located(proxy)

    failed, *others = servers
    walks = proxy.locate(KEYS, 2)
    kept = {key: value for key, value in items(1).items() if walks[key][0] != failed.name}
    assert 0 < len(kept) < len(KEYS)
    failed.kill()
    assert client.get_many(KEYS) == kept
    client.set_many(items(2))
    assert client.get_many(KEYS) == items(2)
    assert holders(others) == {key: {walk[walk[0] == failed.name]} for key, walk in walks.items()}

    proxy.wait_health(failed, "down")
    failed.start()
    proxy.wait_health(failed, "up")
    client.set_many(items(3))
    assert set(failed.holds(KEYS)) == set(KEYS) - set(kept)
    assert client.get_many(KEYS) == items(3)


@pytest.mark.parametrize("distribution", PLACING)
def test_a_resize_keeps_every_hit(rig, distribution):
    servers = rig.servers(4)
    proxy = rig.proxy(servers[:3], distribution=distribution)
    client = proxy.client()
    # The first leaves, which under jump and modulo renumbers all the others.
    for version, members in enumerate([servers, servers[1:]]):
        client.set_many(items(version))
        before = located(proxy)
        since = proxy.reload(members)
        assert located(proxy) != before
        read_early = KEYS[::2]  # the sweep has to move the rest
        assert client.get_many(read_early) == {key: items(version)[key] for key in read_early}

        proxy.wait_log("handover finished", since)
        assert holders(members) == located(proxy)
        assert client.get_many(KEYS) == items(version)


@pytest.mark.parametrize("recorded", [False, True])
def test_changing_the_distribution_keeps_every_hit(rig, servers, recorded):
    proxy = rig.proxy(servers, distribution="modula",
                      state_dir=rig.directory / "state" if recorded else None)
    client = proxy.client()
    client.set_many(items(1))
    for change in ({"distribution": "maglev"}, {"hash": "jenkins"}, {"hash_tag": "1:"},
                   {"unhashed_prefix": "1"}):
        proxy.wait_log("handover finished", proxy.reload(**change))
        assert holders(servers) == located(proxy)
        assert client.get_many(KEYS) == items(1)


def test_copies_lie_where_locate_says_with_zones_and_tags(rig):
    servers = rig.servers(4)
    lines = [server.line(f"zone={zone}") for server, zone in zip(servers, "aaab")]
    proxy = rig.proxy(lines, copies=2, write_acks="all", hash_tag="1:")
    proxy.client().set_many(items(1))
    assert holders(servers) == located(proxy, 2)
    assert servers[3].holds(KEYS) == items(1)


@pytest.mark.parametrize("count", [2, 4])
def test_random_spreads_one_key_and_avoids_a_failed_server(rig, count):
    servers = rig.servers(count)
    proxy = rig.proxy(servers, distribution="random")
    client = proxy.client()
    for _ in range(100):
        client.set("key", "value")
    assert all(server.holds(["key"]) for server in servers)

    servers[0].kill()
    client.set_many(items(1))
    assert all(holders(servers[1:]).values())
    assert client.get_many(KEYS).items() <= items(1).items()
    servers[0].start()  # so that the proxy need not wait for it before it stops
