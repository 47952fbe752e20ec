"""Where requests come from and go to: pools, kinds of socket, hash tags."""

import base64

import pytest

from harness import binary
from harness.binary import Op
from harness.markers import wait_markers_known
from harness.memcached import holders

ITEMS = {f"key{i}": b"value%d" % i for i in range(100)}


def test_keys_go_where_locate_says(proxy, client, servers):
    client.set_many(ITEMS)
    assert holders(servers, ITEMS) == proxy.locate(ITEMS)


def test_a_key_has_one_place_in_every_protocol(proxy, client, servers):
    packets = proxy.client()
    for key in ITEMS:
        client.meta(b"ms %s 1 b" % base64.b64encode(key.encode()), "m")
        binary.call(packets, binary.request(Op.APPEND, key, "b"))
    assert client.get_many(ITEMS) == dict.fromkeys(ITEMS, b"mb")
    assert holders(servers, ITEMS) == proxy.locate(ITEMS)


@pytest.mark.threaded
def test_pools_share_nothing(rig):
    servers = rig.servers(4)
    ports = [rig.port(), rig.port()]
    proxy = rig.proxy(port=ports[0], text="[proxy]\nthreads = 2\n" + "".join(
        f"[pool pool{i}]\nlisten = 127.0.0.1:{port}\ntimeout = 10s\n"
        f"server = {servers[2 * i].line()}\nserver = {servers[2 * i + 1].line()}\n"
        for i, port in enumerate(ports)))
    first, second = (proxy.client(("127.0.0.1", port)) for port in ports)
    wait_markers_known(first, servers[:2])
    wait_markers_known(second, servers[2:])

    first.set_many(ITEMS)
    assert [bool(server.holds(ITEMS)) for server in servers] == [True, True, False, False]
    assert second.get_many(ITEMS) == {}
    second.set("key0", "other")
    assert (first.stats()["curr_items"], second.stats()["curr_items"]) == (100, 1)
    assert second.call("flush_all") == b"OK"
    assert (first.get_many(ITEMS), second.get_many(ITEMS)) == (ITEMS, {})


def test_ipv4_ipv6_and_unix_sockets_work_on_both_sides(rig):
    servers = [rig.server(), rig.server(host="::1"), rig.server(path=rig.directory / "server")]
    port, path = rig.port(), rig.directory / "proxy"
    proxy = rig.proxy(servers, listen=[f"127.0.0.1:{port}", f"[::1]:{port}", path])
    clients = [proxy.client(endpoint) for endpoint in [("127.0.0.1", port), ("::1", port), path]]

    for turn, writer in enumerate(clients):
        items = {key: b"%d %s" % (turn, value) for key, value in ITEMS.items()}
        writer.set_many(items)
        assert all(reader.get_many(items) == items for reader in clients)
    assert all(server.holds(ITEMS) for server in servers)
    assert holders(servers, ITEMS) == proxy.locate(ITEMS)


def test_keys_with_one_hash_tag_share_a_server(rig, servers):
    proxy = rig.proxy(servers, hash_tag="{}")
    client = proxy.client()
    tags = [f"user{i}" for i in range(30)]
    tagged = {form % tag: tag for tag in tags for form in ("%s", "{%s}:name", "cart:{%s}:{1}")}
    client.set_many(tagged)
    owners = proxy.locate(tags)
    assert holders(servers, tagged) == {key: owners[tag] for key, tag in tagged.items()}
    assert all(server.holds(tagged) for server in servers)
    assert client.meta(b"mg %s b v" % base64.b64encode(b"{user7}:name"))[1] == b"user7"


def test_braces_mean_nothing_without_hash_tag(client, servers):
    items = {f"{{tag}}{i}": "v" for i in range(100)}
    client.set_many(items)
    assert all(server.holds(items) for server in servers)
