"""Real clients, each connected by its line in docs/clients.md."""

import json
import subprocess
from pathlib import Path

import memcache
import pylibmc
import pymemcache
import pytest

from harness import PATIENCE, ROOT
from harness.markers import wait_markers_known

ITEMS = {f"key{i}": f"value{i}" for i in range(60)}
VERSION = "1.6.18-ringway"

# What the same steps show with any client. A pair is a command that can succeed, then cannot.
EXPECTED = {"set many": True, "get many": ITEMS, "add": [True, False], "replace": [True, False],
            "joined": "<c>", "cas": [True, False], "count": [45, 42], "touch": [True, False],
            "delete": [True, False], "object": {"list": [1, 2]}, "version": VERSION,
            "items": len(ITEMS) + 2}


def documented_line(proxy, name, protocol):
    rows = (line.split(" | ") for line in (ROOT / "docs/clients.md").read_text().splitlines())
    line, = (row[3] for row in rows if row[0] == f"| {name}" and row[2] == protocol)
    assert "127.0.0.1" in line and "22121" in line
    return line.strip("`| ").replace("22121", str(proxy.port))


def python_client(proxy, name, protocol):
    names = {"memcache": memcache, "pylibmc": pylibmc, "pymemcache": pymemcache}
    exec(documented_line(proxy, name, protocol), names)
    return names["cache"]


def run(*command):
    result = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    assert (result.returncode, result.stderr) == (0, ""), result
    return json.loads(result.stdout)


def php(code):
    return run("php", "-d", "display_errors=stderr", "-r", code)


def script(name):
    return "\n" + (Path(__file__).parent / "clients" / name).read_text()


def expected_without(*names):
    return {name: value for name, value in EXPECTED.items() if name not in names}


@pytest.fixture
def checked_proxy(proxy, servers):
    """Afterwards a text client must find what the client under test has left, sharded."""
    client = proxy.client()
    wait_markers_known(client, servers)
    yield proxy
    assert client.get_many(ITEMS) == {key: value.encode() for key, value in ITEMS.items()}
    assert 900 < client.ttl("key0") <= 1000
    assert all(server.holds(ITEMS) for server in servers)


def replaces(cache, key):
    try:
        return bool(cache.replace(key, "c"))
    except pylibmc.NotFound:  # its way of saying no, in binary only
        return False


def common_python_steps(cache):
    seen = {"set many": not cache.set_multi(ITEMS), "get many": cache.get_multi(["absent", *ITEMS]),
            "add": [bool(cache.add("new", value)) for value in "ab"],
            "replace": [replaces(cache, key) for key in ("new", "absent")]}
    cache.append("new", ">")
    cache.prepend("new", "<")
    cache.set("counter", 40)
    cache.set("object", {"list": [1, 2]})
    return {**seen, "joined": cache.get("new"), "object": cache.get("object"),
            "count": [cache.incr("counter", 5), cache.decr("counter", 3)],
            "touch": [bool(cache.touch(key, 1000)) for key in ("key0", "absent")]}


def test_pymemcache(checked_proxy):
    cache = python_client(checked_proxy, "pymemcache", "text")
    cache.set_many({"quiet": "v"})
    cache.add("quiet", "other")
    assert cache.get("quiet") == b"v"
    cache.flush_all()
    assert cache.get("quiet") is None

    cache.default_noreply = False
    cache.serde = pymemcache.serde.pickle_serde
    seen = common_python_steps(cache)
    _, cas = cache.gets("new")
    seen["cas"] = [cache.cas("new", value, cas) for value in "ef"]
    seen["delete"] = [cache.delete("new") for _ in range(2)]
    seen["version"] = cache.version().decode()
    cache.quit()
    assert seen == expected_without("items")
    assert cache.stats()[b"pid"] == checked_proxy.pid
    cache.close()


def test_python_memcached(checked_proxy):
    cache = python_client(checked_proxy, "python-memcached", "text")
    cache.cache_cas = True
    seen = common_python_steps(cache)
    cache.gets("new")
    seen["cas"] = [bool(cache.cas("new", value)) for value in "ef"]
    assert cache.delete_multi(["new", "absent"])
    (_, stats), = cache.get_stats()
    seen.update(version=stats["version"], items=int(stats["curr_items"]))
    cache.disconnect_all()
    assert seen == expected_without("delete")  # it reports True for an absent key too


@pytest.mark.parametrize("protocol", ["text", "binary"])
def test_pylibmc(checked_proxy, protocol):
    cache = python_client(checked_proxy, "pylibmc", protocol)
    cache.behaviors = {"cas": True}
    seen = common_python_steps(cache)
    _, cas = cache.gets("new")
    seen["cas"] = [cache.cas("new", value, cas) for value in "ef"]
    seen["delete"] = [cache.delete("new") for _ in range(2)]
    (_, stats), = cache.get_stats()
    seen.update(version=stats["version"].decode(), items=int(stats["curr_items"]))
    cache.disconnect_all()
    assert seen == EXPECTED


@pytest.mark.parametrize("protocol", ["text", "binary"])
def test_php_memcached(checked_proxy, protocol):
    line = documented_line(checked_proxy, "php-memcached", protocol)
    assert php(line + script("php-memcached.php")) == {**EXPECTED, "version": "1.6.18"}


def test_dalli(checked_proxy):
    line = documented_line(checked_proxy, "Dalli", "binary")
    assert run("ruby", "-rdalli", "-rjson", "-e", line + script("dalli.rb")) == EXPECTED


def test_cache_memcached_fast(checked_proxy):
    line = documented_line(checked_proxy, "Cache::Memcached::Fast", "text")
    seen = run("perl", "-w", "-Mstrict", "-MCache::Memcached::Fast", "-MJSON::PP", "-e",
               line + script("cache-memcached-fast.pl"))
    assert seen == expected_without("items")  # it has no stats


def visit(proxy, sessions):
    """Counts one more page view in each session, and returns the counts."""
    return php(documented_line(proxy, "PHP sessions", "binary") + """
        for ($i = 0; $i < %d; $i++) {
            session_id("visitor$i");
            session_start();
            $views[] = $_SESSION["views"] = ($_SESSION["views"] ?? 0) + 1;
            session_write_close();
        }
        echo json_encode($views);""" % sessions)


def test_php_sessions(proxy, client):
    assert [visit(proxy, 5) for _ in range(2)] == [[1] * 5, [2] * 5]
    assert client.get("memc.sess.key.visitor0") == b"views|i:2;"
    assert client.get("memc.sess.key.lock.visitor0") is None


def test_php_sessions_outlive_a_server_with_two_copies(rig, servers):
    proxy = rig.proxy(servers, copies=2, write_acks="all")
    assert visit(proxy, 20) == [1] * 20
    assert servers[0].holds(f"memc.sess.key.visitor{i}" for i in range(20))
    servers[0].kill()
    assert visit(proxy, 20) == [2] * 20
