"""twemproxy's stats port, beside twemproxy's own."""

import json

import psutil

from harness import Client, wait_until
from harness.client import refuses

KEYS = [f"key{i}" for i in range(300)]


def twemproxy_file(port, servers):
    return (f"main:\n  listen: 127.0.0.1:{port}\n  servers:\n"
            + "".join(f"   - {server.address}:1 {server.name}\n" for server in servers))


def collect(port):
    with Client(("127.0.0.1", port)) as collector:
        line = collector.read_to_end()
    assert line.count(b"\n") == 1 and line.endswith(b"\n")
    return json.loads(line)


def stats_after_traffic(rig, port, stats_port):
    wait_until(lambda: not refuses(("127.0.0.1", port)))
    client = rig.enter_context(Client(("127.0.0.1", port)))
    client.set_many(dict.fromkeys(KEYS, "value"))

    def counted():
        client.delete("absent")  # twemproxy publishes its counters only when something happens
        stats = collect(stats_port)
        servers = [fields for fields in stats["main"].values() if isinstance(fields, dict)]
        return sum(fields["responses"] for fields in servers) > len(KEYS) and stats
    return wait_until(counted)


def shape(document):
    return [(name, shape(value) if isinstance(value, dict) else type(value))
            for name, value in document.items()]


def test_the_document_has_twemproxys_shape(rig, servers, tmp_path):
    port, stats_port, path = rig.port(), rig.port(), tmp_path / "nutcracker.yml"
    flags = ["-a", "127.0.0.1", "-s", str(stats_port), "-i", "10"]
    path.write_text(twemproxy_file(port, servers))
    twemproxy = rig.twemproxy(path, port, flags)
    theirs = stats_after_traffic(rig, port, stats_port)
    twemproxy.kill()

    rig.proxy(text=path.read_text(), port=port, start=False).start(arguments=flags)
    ours = stats_after_traffic(rig, port, stats_port)
    assert shape(ours) == shape(theirs)
    assert (ours["service"], ours["source"]) == (theirs["service"], theirs["source"])


def test_the_counters_match_known_traffic(rig, servers):
    proxy, port = rig.proxy(servers, start=False), rig.port()
    proxy.start(arguments=["-s", str(port)])
    proxy.client().set_many(dict.fromkeys(KEYS, "value"))

    pool = collect(port)["main"]
    assert (pool["client_connections"], pool["server_ejects"], pool["forward_error"]) == (1, 0, 0)
    for server in servers:
        fields = pool[server.name]
        assert fields["requests"] == fields["responses"] == len(server.holds(KEYS)) > 0
        assert fields["response_bytes"] == len("STORED\r\n") * fields["responses"]
    assert {connection.laddr.ip for connection in psutil.Process(proxy.pid).connections()
            if connection.status == psutil.CONN_LISTEN} == {"127.0.0.1"}

    servers[0].kill()
    proxy.client().set_many(dict.fromkeys(KEYS, "value"))
    proxy.wait_health(servers[0], "down")
    stats = collect(port)
    assert stats["main"]["server_ejects"] == 1
    assert abs(stats["main"][servers[0].name]["server_ejected_at"] / 1e6 - stats["timestamp"]) < 60
