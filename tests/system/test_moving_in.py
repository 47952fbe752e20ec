"""Real clients fill servers by themselves, `ringway detect` finds how, and no key is lost."""

import contextlib
import random
import re
import subprocess

import memcache
import pytest
from harness import PATIENCE, Client, ringway
from pymemcache.client.hash import HashClient

KEYS = [f"user:{i}:name" for i in range(1500)]

# Each stores every key as its own value, or counts the keys that have it.
DALLI = """
cache = Dalli::Client.new(ARGV.drop(1), namespace: "app", socket_timeout: 30)
keys = STDIN.read.split
keys.each { |key| cache.set(key, key) } if ARGV[0] == "fill"
puts cache.get_multi(keys).count { |key, value| key == value }
"""
PHP = """
$cache = new Memcached();
$cache->setOptions([Memcached::OPT_POLL_TIMEOUT => 30000, %s]);
foreach (array_slice($argv, 2) as $server)
    $cache->addServer(...explode(":", $server));
$keys = explode(" ", stream_get_contents(STDIN));
if ($argv[1] == "fill")
    $cache->setMulti(array_combine($keys, $keys));
echo count(array_intersect_assoc($cache->getMulti($keys), array_combine($keys, $keys)));
"""


def script(*command):
    def use(rig, addresses, action):
        return int(subprocess.run([*command, action, *addresses], input=" ".join(KEYS), text=True,
                                  stdout=subprocess.PIPE, check=True, timeout=PATIENCE).stdout)
    return use


def php(options=""):
    return script("php", "-r", PHP % options, "--")


def pymemcache(spell=str, **options):
    def use(rig, addresses, action):
        items = {spell(key): key.encode() for key in KEYS}
        with contextlib.closing(HashClient(addresses, default_noreply=False, **options)) as cache:
            if action == "fill":
                cache.set_many(items)
            return len(cache.get_many(list(items)).items() & items.items())
    return use


def python_memcached(rig, addresses, action):
    servers = [(":".join(parts[:2]), int(parts[2]) if parts[2:] else 1)
               for parts in (address.split(":") for address in addresses)]
    cache, items = memcache.Client(servers, socket_timeout=PATIENCE), dict(zip(KEYS, KEYS))
    if action == "fill":
        cache.set_multi(items)
    found = cache.get_multi(KEYS)
    cache.disconnect_all()
    return len(found.items() & items.items())


def twemproxy(settings=""):
    def use(rig, addresses, action):
        port, items = rig.port(), {f"{{{key}}}.": key.encode() for key in KEYS}
        path = rig.directory / f"{port}.yml"
        path.write_text(f"p:\n listen: 127.0.0.1:{port}\n{settings} servers:\n" + "".join(
            f" - {address}{':1' * (address.count(':') == 1)}\n" for address in addresses))
        rig.twemproxy(path, port, ["-s", rig.port(), "-a", "127.0.0.1", "-o", "/dev/null",
                                   "-p", path.with_suffix(".pid")])
        with Client(("127.0.0.1", port)) as client:
            if action == "fill":
                client.set_many(items)
            return len(client.get_many(items).items() & items.items())
    return use


EQUAL, WEIGHTED = ["127.0.0.1:%d"] * 3, ["127.0.0.1:%d:2", "127.0.0.1:%d:5", "127.0.0.1:%d:3"]
DALLI_CLIENT = script("ruby", "-rdalli", "-e", DALLI)
CLIENTS = {
    "dalli": (DALLI_CLIENT, EQUAL, "distribution = dalli"),
    "dalli, weights": (DALLI_CLIENT, WEIGHTED, "weight=5"),
    "dalli, localhost": (DALLI_CLIENT, ["localhost:%d"] * 3, "name=localhost:"),
    "pymemcache": (pymemcache(), EQUAL, "distribution = pymemcache\n"),
    "pymemcache, bytes": (pymemcache(str.encode), EQUAL, "distribution = pymemcache-bytes"),
    "pymemcache, prefix": (pymemcache(key_prefix=b"app:"), EQUAL, "unhashed_prefix = app:\n"),
    "python-memcached": (python_memcached, EQUAL, "hash = crc32"),
    "python-memcached, weights": (python_memcached, WEIGHTED, "weight=5"),
    "php": (php(), EQUAL, "hash = one_at_a_time"),
    "php, prefix": (php("Memcached::OPT_PREFIX_KEY => 'app:'"), EQUAL, "unhashed_prefix = app:\n"),
    "php, consistent": (php("Memcached::OPT_DISTRIBUTION => Memcached::DISTRIBUTION_CONSISTENT"),
                        EQUAL, "distribution = ketama-consistent"),
    "php, ketama": (php("Memcached::OPT_LIBKETAMA_COMPATIBLE => true"), WEIGHTED,
                    "distribution = ketama-libmemcached"),
    "twemproxy": (twemproxy(), EQUAL, "distribution = ketama\n"),
    "twemproxy, more": (twemproxy(" hash: murmur\n hash_tag: '{}'\n"), WEIGHTED, "hash_tag = {}"),
}


def detect(servers):
    return ringway("detect", *[server.address for server in servers])


@pytest.mark.parametrize("name", CLIENTS)
def test_a_client_moves_in_and_the_pool_grows_without_a_miss(rig, name):
    use, forms, line = CLIENTS[name]
    *servers, fourth = rig.servers(4)
    addresses = [form % server.port for form, server in zip(forms, servers)]
    assert use(rig, addresses, "fill") == len(KEYS)

    result = detect([servers[1], servers[2], servers[0]])
    assert result.returncode == 0, result.stderr
    assert f"100.0% of the {len(KEYS)} keys" in result.stdout and line in result.stdout
    port = rig.port()
    text = result.stdout.replace("127.0.0.1:22121\n", f"127.0.0.1:{port}\ntimeout = 10s\n", 1)
    proxy = rig.proxy(text=text, port=port)
    assert use(rig, [proxy.address], "read") == len(KEYS)

    since = proxy.reload(text=f"{text}server = {fourth.address}\n")
    assert use(rig, [proxy.address], "read") == len(KEYS)
    proxy.wait_handover(since)
    assert use(rig, [proxy.address], "read") == len(KEYS)
    assert fourth.stats()["curr_items"] > len(KEYS) / 30


def fill_as(rig, lines, servers, **settings):
    """Without a proxy, which would add keys of its own."""
    walks = rig.proxy(lines, start=False, **settings).locate(KEYS)
    for line, server in zip(lines, servers):
        with server.client() as client:
            client.set_many({key: b"x" for key in KEYS if walks[key] == [line.split("=")[-1]]})
    return walks


@pytest.mark.parametrize("settings", [
    {"distribution": "mcrouter"}, {"distribution": "mimir"}, {"distribution": "jump"},
    {"distribution": "maglev", "hash": "jenkins"}, {"vnodes": 200},
    {"distribution": "modula", "hash": "crc16"}], ids=str)
def test_other_placements_are_found(rig, tmp_path, settings):
    servers = rig.servers(5)
    numbers = settings.get("distribution") in ("mcrouter", "mimir", "jump")
    lines = [f"{server.address} name={server.name if numbers else server.address}"
             for server in servers]
    fill_as(rig, lines, servers, **settings)
    result = detect([servers[i] for i in (3, 0, 4, 2, 1)])
    assert result.returncode == 0, result.stderr

    found = rig.proxy(text=result.stdout, start=False)
    walks = found.locate(KEYS)
    lines = re.findall(r"^server = (\S+)(?: name=(\S+))?", result.stdout, re.MULTILINE)
    assert len(lines) == len(servers)
    for address, name in lines:
        server = next(server for server in servers if server.address == address)
        assert server.holds(KEYS).keys() == {key for key in KEYS if walks[key] == [name or address]}


def test_weights_are_given_in_lowest_terms(rig, servers):
    """With these names, the servers' shares of the keys first suggest a multiple."""
    weights = {"127.0.0.1:35983": 5, "127.0.0.1:35261": 3, "127.0.0.1:35793": 2}
    lines = [f"{server.address} weight={weights[name]} name={name}"
             for server, name in zip(servers, weights)]
    fill_as(rig, lines, servers, distribution="ketama-libmemcached")
    result = ringway("detect", *[re.sub(r" weight=\d", "", line) for line in lines])
    assert "100.0%" in result.stdout
    assert sorted(re.findall(r"weight=(\d+)", result.stdout)) == ["2", "3", "5"]


def test_names_that_cannot_be_guessed_can_be_given(rig, servers):
    fill_as(rig, [server.line() for server in servers], servers, distribution="ketama")
    result = detect(servers)
    assert (result.returncode, result.stdout) == (1, "") and "name=NAME" in result.stderr
    result = ringway("detect", *[server.line() for server in servers])
    assert "100.0%" in result.stdout and f"server = {servers[0].line()}\n" in result.stdout


def test_it_only_reads_and_protects_the_keys_that_it_cannot_explain(rig, servers):
    lines = [f"{server.address} name={server.address}" for server in servers]
    walks = fill_as(rig, lines, servers, distribution="dalli")
    strays = [key for key in KEYS if walks[key] != [servers[0].address]][:100]
    with servers[0].client() as client:
        client.set_many({**dict.fromkeys(strays, b"old"), "ringway:own": b"x"})

    def activity():
        return [{name: value for name, value in server.stats().items()
                 if re.search(r"^cmd_|_hits$|_misses$|_items$", name)} for server in servers]
    before = activity()
    result = detect(servers)
    assert "93.7% of the 1600 keys" in result.stdout and "\nexclusive = no\n" in result.stdout
    assert activity() == before


@pytest.mark.parametrize("count", [0, 4, 1500])
def test_keys_that_are_too_few_or_scattered_fit_nothing(servers, count):
    rng = random.Random(1)
    places = {key: rng.choice(servers) for key in KEYS[:count]}
    for server in servers:
        with server.client() as client:
            client.set_many({key: b"x" for key in places if places[key] is server})
    result = detect(servers)
    assert (result.returncode, result.stdout) == (1, "") and "nothing fits" in result.stderr


def test_a_server_that_will_not_list_its_keys_is_named(rig):
    servers = [rig.server(), rig.server("-X")]
    result = detect(servers)
    assert result.returncode == 1 and f"{servers[1].address}: it refuses" in result.stderr


@pytest.mark.parametrize("arguments, cause", [
    ("", "usage: ringway detect"),
    ("/a /b --set copies=2", "usage: ringway detect"),
    ("/a", "needs every server of the pool"),
    ("/a b:0", "server b:0: the port of 'b:0' must be"),
])
def test_a_mistake_is_explained(arguments, cause):
    result = ringway("detect", *arguments.split())
    assert result.returncode == 1 and cause in result.stderr
