"""The binary protocol, where it meets text clients, the pool and the proxy's own refusals."""

import base64
import struct

import pytest

from harness import binary, wait_until
from harness.binary import Op, Status, call, request, store
from harness.markers import wait_markers_known


def test_binary_and_text_clients_share_port_and_data(proxy, client):
    text = proxy.client()
    stored = call(client, store("k", "one", flags=7, ttl=1000))
    assert text.exchange("gets k\r\n") == b"VALUE k 7 3 %d\r\none\r\nEND\r\n" % stored.cas
    assert 900 < text.ttl("k") <= 1000
    assert text.store("cas", "k", "two", flags=9, cas=stored.cas) == b"STORED"
    got = call(client, request(Op.GET, "k"))
    assert (got.extras, got.value) == (struct.pack(">I", 9), b"two")


@pytest.mark.parametrize("key", [b"a key", b"nul\0", b"\r\nflush_all\r\n", b"k\r", b"k f1 c2",
                                 b" " * 186, b"\xff" * 250], ids=lambda key: repr(key[:16]))
def test_any_bytes_can_be_a_key(proxy, client, key):
    assert call(client, store(key, "1", flags=7)).status == Status.OK
    assert call(client, request(Op.APPEND, key, "0")).status == Status.OK
    counted = call(client, request(Op.INCR, key, extras=struct.pack(">QQI", 5, 0, 0)))
    assert counted.value == struct.pack(">Q", 15)
    got = call(client, request(Op.GETK, key))
    assert (got.key, got.value, got.extras, got.cas) == (key, b"15", b"\0\0\0\7", counted.cas)
    name = base64.b64encode(key) + b" b" if len(key) <= 186 else key
    assert proxy.client().meta(b"mg %s v" % name) == (b"VA 2", b"15")


def test_a_key_that_meta_cannot_name_is_refused(client):
    refusal, = binary.exchange(client, store(b" " * 187, "value", opcode=Op.SETQ))
    assert refusal.status == Status.INVALID
    assert b"at most 186 bytes" in refusal.value


def test_an_exptime_past_2038_keeps_the_item(client):
    call(client, store("k", "v", ttl=1 << 31))
    assert call(client, request(Op.GET, "k")).value == b"v"


def test_sasl_and_unknown_opcodes_are_refused_and_skipped(client):
    responses = binary.exchange(client, request(Op.SASL_LIST)
                                + request(Op.SASL_AUTH, "PLAIN", "\0name\0word")
                                + request(0x7f, "k", request(Op.QUIT), extras=bytes(4)))
    assert [response.status for response in responses] == [Status.UNKNOWN_COMMAND] * 3


@pytest.mark.parametrize("frame", [request(Op.GET), request(Op.GET, "k" * 251),
                                   request(Op.SET, "k", "v")], ids=["no-key", "long-key", "extras"])
def test_a_bad_frame_is_answered_in_its_turn_and_closes(client, frame):
    client.send(store("k", "v") + frame)
    assert [binary.read(client).status for _ in range(2)] == [Status.OK, Status.INVALID]
    assert client.read_to_end() == b""


def test_stat_has_the_figures_of_stats(proxy, client, servers):
    wait_markers_known(proxy.client(), servers)
    binary.exchange(client, b"".join(store(f"key{i}", "v") for i in range(30)))
    *figures, last = binary.exchange(client, request(Op.STAT))
    assert (last.key, last.value) == (b"", b"")
    stats = {figure.key.decode(): figure.value for figure in figures}
    assert list(stats) == list(proxy.client().stats())
    assert (stats["curr_items"], stats["version"]) == (
        b"30", call(client, request(Op.VERSION)).value)


def test_flush_can_be_denied(rig, servers):
    client = rig.proxy(servers, flush_all="deny").client()
    responses = binary.exchange(client, store("k", "v", opcode=Op.SETQ) + request(Op.FLUSH)
                                + request(Op.FLUSHQ) + request(Op.GET, "k"))
    assert [response.status for response in responses] == [Status.DENIED, Status.DENIED, Status.OK]


def test_flush_can_be_delayed(client):
    call(client, store("k", "v"))
    assert call(client, request(Op.FLUSH, extras=struct.pack(">I", 1000))).status == Status.OK
    assert call(client, request(Op.GET, "k")).value == b"v"
    assert call(client, request(Op.FLUSH, extras=struct.pack(">I", 1))).status == Status.OK
    wait_until(lambda: call(client, request(Op.GET, "k")).status == Status.NOT_FOUND, "the flush")


@pytest.mark.threaded
def test_copies_serve_a_binary_client_when_a_server_dies(rig, servers):
    client = rig.proxy(servers, copies=2, write_acks="all").client()
    keys = [b"key %d" % i for i in range(60)]
    assert not binary.exchange(client, b"".join(store(key, key, opcode=Op.SETQ) for key in keys))
    servers[0].kill()
    hits = binary.exchange(client, b"".join(request(Op.GETQ, key) for key in keys))
    assert [hit.value for hit in hits] == keys


@pytest.mark.threaded
def test_a_resize_keeps_the_hits_of_a_binary_client(rig, proxy, client, servers):
    keys = [b"key %d" % i for i in range(60)]
    binary.exchange(client, b"".join(store(key, key, flags=7) for key in keys))
    added = rig.server()
    proxy.reload([*servers, added])
    hits = binary.exchange(client, b"".join(request(Op.GETQ, key) for key in keys))
    assert [(hit.value, hit.extras) for hit in hits] == [(key, b"\0\0\0\7") for key in keys]
    wait_until(lambda: added.stats()["curr_items"] > 1, "more than the marker on the new server")
