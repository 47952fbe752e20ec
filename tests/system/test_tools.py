"""The tools with which people look into a cache, and the `stats` groups that they read."""

import json
import re
import subprocess

import pytest

from harness import PATIENCE, wait_until
from harness.tls import log_in, users_file

MEMCACHED_TOOL = "/usr/share/memcached/scripts/memcached-tool"
ITEMS = {f"item{i}": b"v" * (1 + 20 * i) for i in range(50)}


def output(*command):
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE,
                          check=True).stdout


def memcached_tool(proxy, mode):
    return output("perl", MEMCACHED_TOOL, f"127.0.0.1:{proxy.port}", mode)


def php(proxy, kind, code):
    connect = f'$c = new {kind}(); $c->addServer("127.0.0.1", {proxy.port});'
    return json.loads(output("php", "-r", connect + code))


@pytest.fixture(params=["no record", "record"])
def filled(request, rig, servers, tmp_path):
    proxy = rig.proxy(servers, copies=2, write_acks="all",
                      state_dir=tmp_path / "state" if request.param == "record" else "none")
    proxy.client().set_many(ITEMS, flags=0, ttl=1000)
    return proxy


# Listing

def test_memcached_tool_lists_and_backs_up(rig, filled):
    assert sorted(re.findall(r"key=(\S+)", memcached_tool(filled, "keys"))) == sorted(ITEMS)
    backup = memcached_tool(filled, "dump").replace("\n", "\r\n")
    with rig.server().client() as other:
        assert other.exchange(backup) == b"STORED\r\n" * len(ITEMS)
        assert other.get_many(ITEMS) == ITEMS
        assert 900 < other.ttl("item7") <= 1002


def test_memcdump(filled):
    assert sorted(output("memcdump", f"--servers=127.0.0.1:{filled.port}").split()) == sorted(ITEMS)


def test_php_memcached_gets_all_keys(filled):
    assert sorted(php(filled, "Memcached", "echo json_encode($c->getAllKeys());")) == sorted(ITEMS)


def test_php_memcache_walks_the_slabs(filled):
    found = php(filled, "Memcache", """
        foreach (array_filter(array_keys($c->getStats("slabs")), "is_int") as $class)
            foreach ($c->getStats("cachedump", $class, 1000) as $key => $item)
                $found[] = [$key, (int)$item[0]];
        echo json_encode($found);""")
    assert sorted(map(tuple, found)) == sorted((key, len(value)) for key, value in ITEMS.items())


# Monitoring

def test_memcached_tool_displays_the_slabs(proxy, client, servers):
    client.set_many(ITEMS)
    wait_until(lambda: all(server.holds(["ringway:pool"]) for server in servers))
    rows = [line.split() for line in memcached_tool(proxy, "display").splitlines()[1:]]
    assert sum(int(row[4]) for row in rows) == len(ITEMS) + len(servers)
    assert re.search(rf"maxbytes +{3 * 256 << 20}\b", memcached_tool(proxy, "settings"))


@pytest.mark.parametrize("protocol", [[], ["--binary"]])
def test_memcstat_reads_a_group(proxy, protocol):
    text = output("memcstat", f"--servers=127.0.0.1:{proxy.port}", *protocol, "--args=settings")
    assert f"tcpport: {proxy.port}\n" in text


def test_stats_has_every_field_that_a_server_has(client, servers):
    stats = client.stats()
    assert set(stats) == set(servers[0].stats())
    assert [stats[name] for name in ("accepting_conns", "listen_disabled_num",
                                     "hash_power_level")] == [1, 0, 16]


def test_a_proxy_with_all_its_clients_is_not_accepting(rig, servers):
    proxy = rig.proxy(servers, max_clients=2)
    assert [proxy.client().stats()["accepting_conns"] for _ in range(2)] == [1, 0]


def test_settings_are_those_of_one_cache(rig):
    servers = [rig.server("-I", "4m"), rig.server("-I", "2m", "-m", "64", "-M")]
    proxy = rig.proxy(servers, max_clients=77, flush_all="deny")
    client = proxy.client()
    expected = {"maxbytes": 320 << 20, "item_size_max": 2 << 20, "evictions": "off", "maxconns": 77,
                "tcpport": proxy.port, "num_threads": 2, "flush_enabled": "no",
                "dump_enabled": "yes", "growth_factor": "1.25", "ssl_enabled": "no"}
    settings = client.stats("settings")
    assert {name: settings[name] for name in expected} == expected
    assert "ssl_key" in servers[0].stats("settings") and "ssl_key" not in settings

    proxy.reload(max_value="100KB", list_keys="deny")
    settings = client.stats("settings")
    assert (settings["item_size_max"], settings["dump_enabled"]) == (100 << 10, "no")


def test_settings_say_that_clients_log_in(rig, servers, tmp_path):
    client = rig.proxy(servers, auth_file=users_file(tmp_path)).client()
    assert log_in(client) == b"STORED"
    assert client.stats("settings")["auth_enabled_ascii"] == "yes"


@pytest.mark.parametrize("group, summed", [
    ("items", r"items:\d+:(number|mem_requested)"),
    ("slabs", r"\d+:(used_chunks|total_pages|cmd_set)|total_malloced"),
    ("sizes", r"\d+")])
def test_a_group_adds_up_the_servers(rig, group, summed):
    servers = rig.servers(3, "-o", "track_sizes")
    client = rig.proxy(servers).client()
    client.set_many(ITEMS)

    def agrees():  # the proxy's own writes may come between the readings
        stats = client.stats(group)
        own = [server.stats(group) for server in servers]
        names = [name for name in stats if re.fullmatch(summed, name)]
        assert len(names) > 5
        return set(stats) == set().union(*own) and all(
            stats[name] == sum(each.get(name, 0) for each in own) for name in names)

    wait_until(agrees)


def test_a_server_with_every_class_in_use_is_not_taken_for_broken(rig):
    server = rig.server("-f", "1.08")
    proxy = rig.proxy([server])
    client = proxy.client()
    client.set_many({f"k{i}": "v" * int(40 * 1.04 ** i) for i in range(150)})
    wait_until(lambda: server.holds(["ringway:pool"]))
    stats = client.stats("items")
    assert sum(name.endswith(":number") for name in stats) > 55
    assert set(stats) == set(server.stats("items")) and proxy.health(server) == "up"


def test_the_groups_answer_while_no_server_does(rig):
    client = rig.proxy([rig.server(start=False)]).client()
    assert (client.stats()["curr_items"], client.stats("settings")["maxbytes"]) == (0, 0)
    assert client.stats("items") == client.stats("slabs") == {}
