"""With a record, a server that returns is filled from its stand-ins and from the other copies."""

import pytest
from checker import RoamingTraffic

from harness import values
from harness.fleet import Fleet, Lone

ITEMS = values(f"item{i}" for i in range(1000))  # which no traffic touches


@pytest.fixture(params=[Lone, Fleet], ids=["state_dir", "etcd"])
def recorded(request):
    return request.param


@pytest.mark.threaded
def test_a_rolling_restart_of_the_servers_keeps_every_hit(rig, servers, recorded):
    pool = recorded(rig, servers, copies=2)
    proxy = pool.proxies[0]
    proxy.client().set_many(ITEMS)
    with RoamingTraffic(*pool.proxies) as traffic:
        for server in servers:
            with proxy.logs(rf"{server.name} \(.*\) is up"):
                server.restart()
            pool.wait_steady(servers)
        traffic.advance()
    traffic.assert_clean(lossless=True)
    proxy.assert_placed(ITEMS, servers, 2)


@pytest.mark.parametrize("copies", [1, 2])
def test_items_stored_in_an_outage_come_home_with_their_ttl(rig, recorded, copies):
    relays = rig.relays(3)
    pool = recorded(rig, relays, copies=copies, failover_ttl="100s")
    proxy, client = pool.proxies[0], pool.proxies[0].client()
    keys = proxy.keys_on(relays[0], count=5)
    *stored, deleted = keys
    ttls = dict(zip(stored, (0, 50, 5000, 0)))
    client.set_many(values(keys))
    relays[0].refuse()
    for key, ttl in ttls.items():
        client.set(key, f"{key}=new", flags=7, ttl=ttl)
    ttls[stored[-1]] = 9000
    assert client.call(f"touch {stored[-1]} 9000") == b"TOUCHED"
    client.delete(deleted)
    pool.wait_out(relays[0])
    relays[0].heal()
    pool.wait_steady(relays)

    proxy.assert_placed(values(stored, "new"), relays, copies)
    assert client.get(deleted) is None
    with relays[0].server.client() as home:
        for key, ttl in ttls.items():
            assert home.flags(key) == 7
            assert ttl - 40 < home.ttl(key) <= ttl + 1 if ttl else home.ttl(key) == -1


@pytest.mark.parametrize("copies", [1, 2])
def test_flush_all_during_an_outage_reaches_the_absent_server(rig, recorded, copies):
    relays = rig.relays(3)
    pool = recorded(rig, relays, copies=copies)
    writer, reader = pool.proxies[0].client(), pool.proxies[-1].client()
    writer.set_many(ITEMS)
    relays[0].refuse()
    writer.set_many(values(100))
    pool.wait_out(relays[0])
    assert writer.call("flush_all") == b"OK"
    assert reader.get_many([*ITEMS, *values(100)]) == {}
    later = values(f"later{i}" for i in range(100))
    writer.set_many(later)
    relays[0].heal()
    pool.wait_steady(relays)
    assert reader.get_many([*ITEMS, *values(100), *later]) == later


@pytest.mark.parametrize("copies", [1, 2])
def test_empty_values_and_vivified_items_are_not_taken_for_placeholders(rig, copies):
    """A resize moves the empty values. It never moves an item that a client is to recache."""
    *servers, reference = rig.servers(5)
    lone = Lone(rig, servers[:2], copies=copies)
    proxied, plain = lone.proxy.client(), rig.enter_context(reference.client())

    def compare(request):
        for number in range(10):
            text = request.format(number)
            assert proxied.exchange(text) == plain.exchange(text), text

    def use(key):
        compare(f"get {key}\r\nmg {key} s v f\r\nadd {key} 0 0 1\r\nx\r\n")
        compare(f"append {key} 0 0 1\r\ny\r\nget {key}\r\n")

    for key in ("empty{0}", "moved{0}"):
        compare(f"set {key} 0 0 0\r\n\r\n")
    compare("mg vivified{0} s v N300\r\n" * 2)
    use("empty{0}")
    use("vivified{0}")
    lone.proxy.reload(servers[2:])
    lone.wait_steady(servers[2:])
    use("moved{0}")


def test_removing_a_dead_server_restores_every_copy(rig, recorded):
    dead, *servers = rig.servers(4)
    pool = recorded(rig, [dead, *servers], copies=2)
    pool.proxies[0].client().set_many(ITEMS)
    dead.kill()
    for proxy in pool.proxies:
        proxy.reload(servers)
    pool.wait_steady(servers)
    pool.proxies[0].assert_placed(ITEMS, servers, 2)
