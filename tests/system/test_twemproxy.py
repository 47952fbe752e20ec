"""twemproxy's files as they are, and taking its place over a full pool."""

import contextlib
import hashlib
import subprocess

import pylibmc
import pytest
from harness import ROOT, Client, program, ringway, wait_until

VECTORS = sorted((ROOT / "tests/vectors/twemproxy").glob("*.yml"))
POOL = "main:\n  listen: 127.0.0.1:22121\n  servers:\n   - 127.0.0.1:22131:1\n"
# twemproxy's default hash clumps keys that count up, and could leave a server with none.
ITEMS = {f"{prefix}{hashlib.md5(b'%d' % i).hexdigest()}": b"value%d" % i
         for prefix in ("key", "clé-", "user:{7}:", "{}") for i in range(250)}


def output(*arguments, **options):
    result = ringway(*arguments, **options)
    assert result.returncode == 0, result.stderr
    return result.stdout


def test_no_vector_is_missing():
    assert len(VECTORS) == len(list(VECTORS[0].parent.glob("*.tsv"))) == 38


@pytest.mark.parametrize("path", VECTORS, ids=lambda path: path.stem)
def test_locate_agrees_with_twemproxy_before_and_after_convert(path, tmp_path):
    recorded = path.with_suffix(".tsv").read_bytes()
    keys = b"".join(row.split(b"\t")[0] + b"\n" for row in recorded.splitlines())
    if "port-11211" in path.stem:  # recorded by address, but twemproxy's name drops that port
        recorded = recorded.replace(b":11211\n", b"\n")
    converted = tmp_path / "converted.ini"
    converted.write_text(output("convert", path))

    for file in (path, converted):
        assert output("locate", "-c", file, input=keys, text=False) == recorded


def test_convert_maps_each_key_and_names_those_without_effect(tmp_path):
    path = tmp_path / "nutcracker.yml"
    path.write_text("""\
web cache:
  listen: /run/web.sock 0660
  hash: md5
  hash_tag: "##"
  distribution: modula
  timeout: 400
  backlog: 1024
  client_connections: 10
  server_connections: 2
  preconnect: true
  redis: false
  auto_eject_hosts: true
  server_retry_timeout: 2000
  server_failure_limit: 3
  servers:
   - mc1:11211:1
   - "::1:11212:2 six"
""")
    assert output("convert", "-c", path) == """\
; Start ringway with -s 22222 to keep twemproxy's stats port.

[pool "web cache"]
listen = /run/web.sock mode=0660
server = mc1:11211 name=mc1
server = [::1]:11212 name=six weight=2
distribution = modula
hash = md5
hash_tag = "##"
timeout = 400ms
backlog = 1024
server_connections = 2
failover = ring
failure_limit = 3
probe_interval = 2000ms
; Drop the next line if these servers hold no other pool's keys.
exclusive = no
; No effect: client_connections: 10
; No effect: preconnect: true
"""


def test_ring_and_plan_read_the_file_too(tmp_path):
    path = VECTORS[0]
    converted = tmp_path / "converted.ini"
    converted.write_text(output("convert", path))
    assert output("ring", "-c", path) == output("ring", "-c", converted)
    assert "no key moves" in output("plan", path, converted)


@pytest.mark.parametrize("content", [
    POOL.encode("utf-8-sig"), POOL.encode("utf-16"), POOL.replace("\n", "\r\n").encode(),
    b"# [a] = comment\n\n---\n" + POOL.encode(),
    b"'main' : {listen: '127.0.0.1:1', servers: ['127.0.0.1:22131:1']}",
], ids=["bom", "utf-16", "crlf", "comment", "flow"])
def test_the_format_is_told_by_content(tmp_path, content):
    path = tmp_path / "pool.conf"
    path.write_bytes(content)
    assert output("locate", "-c", path, "key") == "key\t127.0.0.1:22131\n"


# Each is added to POOL, whose lines are 1 to 4.
MISTAKES = [
    ("  redis: true", "5: pool 'main' is a Redis pool"),
    ("sessions:\n  redis_auth: secret", "6: pool 'sessions' is a Redis pool"),
    ("  timout: 1", "5: unknown twemproxy setting 'timout'; did you mean 'timeout'?"),
    ("  hash: fnv1a", "5: unknown hash 'fnv1a'"),
    ("  distribution: ring", "5: unknown distribution 'ring'; expected ketama, modula or random"),
    ("  timeout: 400ms", "5: timeout must be a whole number, not '400ms'"),
    ("  timeout:", "5: timeout has no value"),
    ("  auto_eject_hosts: yes", "5: unknown auto_eject_hosts 'yes'; expected false or true"),
    ("  listen: 127.0.0.1:1", "5: listen is already set on line 2"),
    ("  hash_tag: {}", "5: hash_tag takes one value, in quotes if it has brackets"),
    ("  hash_tag: '{'", "5: hash_tag must be two characters"),
    ("   - 127.0.0.1:11211", "5: expected 'host:port:weight [name]'"),
    ("   - 127.0.0.1:11211:0", "5: weight must be a whole number from 1"),
    ("   - 127.0.0.1:22131:1", "5: the server on line 4 is already named '127.0.0.1:22131'"),
    ("   - " + "[" * 100_000, "5: expected '- host:port:weight [name]'"),
    ("   - *other", "5: twemproxy takes no YAML aliases"),
    ("\thash: md5", "5: bad YAML: "),
    ("# caf\xe9 ", "5: YAML must be printable UTF-8"),
    ("other:\n  listen: 127.0.0.1:1", "5: pool 'other' has no server line"),
    (POOL, "5: pool 'main' already began on line 1"),
    ("---\n" + POOL, "5: expected the end of the file"),
]


@pytest.mark.parametrize("lines, cause", MISTAKES, ids=[lines[:30] for lines, _ in MISTAKES])
def test_a_mistake_gets_its_line_and_cause(tmp_path, lines, cause):
    path = tmp_path / "nutcracker.yml"
    path.write_text(POOL + lines + "\n", encoding="latin-1")
    result = ringway("--test-conf", "--conf-file", path)
    assert result.returncode == 1
    assert result.stderr.startswith(f"{path}:{cause}")


def test_a_link_named_nutcracker_looks_for_debians_file():
    result = subprocess.run(["nutcracker", "-t"], executable=program(), capture_output=True)
    assert b"/etc/nutcracker/nutcracker.yml" in result.stderr


def proxy_on_yaml(rig, lines, **settings):
    """Not started yet. Its flags keep the stats port off the default, which tests would share."""
    port = rig.port()
    text = f"main:\n  listen: 127.0.0.1:{port}\n" + "".join(
        f"  {key}: {value}\n" for key, value in {"timeout": 10000, **settings}.items())
    text += "  servers:\n" + "".join(f"   - {line}\n" for line in lines)
    return rig.proxy(text=text, port=port, start=False), ["-a", "127.0.0.1", "-s", str(rig.port())]


@contextlib.contextmanager
def nutcracker(rig, proxy, flags):
    """A client of a twemproxy that runs in the proxy's place."""
    twemproxy = rig.twemproxy(proxy.config_path, proxy.port, flags)
    with Client(proxy.endpoint) as client:
        yield client
    twemproxy.kill()


@pytest.mark.parametrize("settings", [
    {},
    {"hash": "murmur", "hash_tag": '"{}"', "auto_eject_hosts": "true", "server_connections": 2},
    {"hash": "crc32a", "distribution": "modula"},
], ids=["defaults", "tags", "modula"])
def test_swapping_with_nutcracker_keeps_every_hit_both_ways(rig, tmp_path, settings):
    named, plain, heavy = rig.servers(3)
    local = rig.server(path=tmp_path / "mc")
    lines = [f"{named.address}:1 web", f"{plain.address}:1", f"{heavy.address}:3",
             f"{local.address}:2"]
    proxy, flags = proxy_on_yaml(rig, lines, **settings)
    with nutcracker(rig, proxy, flags) as client:
        client.set_many(ITEMS)
    assert all(server.holds(ITEMS) for server in (named, plain, heavy, local))

    proxy.start(arguments=flags)
    client = proxy.client()
    assert client.get_many(ITEMS) == ITEMS
    rewritten = dict.fromkeys(ITEMS, b"new")
    client.set_many(rewritten)
    proxy.stop()

    with nutcracker(rig, proxy, flags) as client:
        assert client.get_many(ITEMS) == rewritten


@pytest.mark.parametrize("eject", ["true", "false"])
def test_failover_is_on_where_auto_eject_hosts_is(rig, servers, eject):
    proxy, flags = proxy_on_yaml(rig, [f"{s.address}:1 {s.name}" for s in servers],
                                 auto_eject_hosts=eject)
    proxy.start(arguments=flags)
    client = proxy.client()
    key, = proxy.keys_on(servers[0])
    servers[0].kill()

    reply = client.store("set", key, "value")
    if eject == "true":
        assert (reply, client.get(key)) == (b"STORED", b"value")
    else:
        assert reply.startswith(b"SERVER_ERROR") and client.get(key) is None
        assert not any(server.holds([key]) for server in servers[1:])


def test_a_resize_keeps_the_hits_and_spares_other_keys(rig):
    servers = rig.servers(3)
    foreign = {f"foreign{i}": b"theirs" for i in range(50)}
    for server in servers:
        with server.client() as direct:
            direct.set_many(foreign)
    proxy, flags = proxy_on_yaml(rig, [f"{s.address}:1" for s in servers[:2]])
    proxy.start(arguments=flags)
    client = proxy.client()
    client.set_many(ITEMS)

    proxy.reload(text=proxy.config_path.read_text() + f"   - {servers[2].address}:1\n")
    proxy.wait_log("handover could not")
    assert client.get_many(ITEMS) == ITEMS
    assert servers[2].holds(ITEMS)
    assert all(server.holds(foreign) == foreign for server in servers)


def test_clients_have_tcp_keepalive(rig, servers):
    proxy, flags = proxy_on_yaml(rig, [f"{servers[0].address}:1"], tcpkeepalive="true")
    proxy.start(arguments=flags)
    client = proxy.client()
    client.set("key", "value")
    ends = [f"0100007F:{port:04X}" for port in (proxy.port, client.socket.getsockname()[1])]

    def timers():
        with open("/proc/net/tcp") as table:
            return [row[5][:2] for row in map(str.split, table) if row[1:3] == ends]
    wait_until(lambda: timers() == ["02"], "the keep-alive timer")


@pytest.mark.parametrize("weights", [(1, 1, 1), (1, 2, 5)], ids=["even", "weighted"])
def test_taking_over_from_client_side_ketama_keeps_every_hit(rig, servers, weights):
    sharding = pylibmc.Client([f"{s.address}:{weight}" for s, weight in zip(servers, weights)],
                              behaviors={"ketama_weighted": True})
    assert sharding.set_multi(ITEMS) == []
    sharding.disconnect_all()
    assert all(server.holds(ITEMS) for server in servers)

    proxy = rig.proxy([f"{s.address} weight={weight}" for s, weight in zip(servers, weights)],
                      distribution="ketama-libmemcached")
    through = pylibmc.Client([proxy.address])
    assert through.get_multi(list(ITEMS)) == ITEMS
    through.disconnect_all()
