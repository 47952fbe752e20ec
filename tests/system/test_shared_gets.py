"""Gets of one key that wait together share a request to the server.

What a client sends in one write arrives in one turn of the proxy's loop, so it waits together.
"""

import pytest

from harness import wait_until

SIZES = {"small": 10, "large": 300_000}


@pytest.fixture
def server(rig):
    return rig.relay(rig.server())


@pytest.fixture
def proxy(rig, server):
    return rig.proxy([server], threads=1, timeout="30s")


@pytest.mark.parametrize("size", SIZES.values(), ids=SIZES)
def test_each_gets_the_value_that_was_asked_for_once(server, client, size):
    client.set("star", b"v" * size, flags=7)
    server.requests = bytearray()
    client.send("get star\r\n" * 20)
    assert [client.read_values() for _ in range(20)] == [[(b"star", 7, b"v" * size)]] * 20
    assert server.requests.count(b"star") == 1


@pytest.mark.parametrize("size", SIZES.values(), ids=SIZES)
@pytest.mark.parametrize("line", ["a a", "x x", "a x a x", "x a x a", "a b a", "x a a", "a x x b"])
def test_hits_and_misses_in_any_order_are_answered_as_by_memcached(server, client, line, size):
    client.set_many({"a": b"a" * size, "b": b"b"})
    request = f"get {line}\r\ngets {line}\r\nget b\r\n"
    with server.server.client() as direct:
        assert client.exchange(request) == direct.exchange(request)


def test_a_write_between_two_gets_is_seen(client):
    client.set("star", "old")
    assert client.exchange("get star\r\nset star 0 0 3\r\nnew\r\nget star\r\n") == (
        b"VALUE star 0 3\r\nold\r\nEND\r\nSTORED\r\nVALUE star 0 3\r\nnew\r\nEND\r\n")


def test_a_request_that_has_left_is_not_shared(proxy, server, client):
    """The server has answered the first get before the write, and the second begins after it."""
    def hold_the_first_reply(reply):
        if b"VALUE star" not in reply:
            return reply
        if b"old" in reply:
            held.extend(reply)
            return b""
        return bytes(held) + reply

    held = bytearray()
    client.set("star", "old")
    server.tamper = hold_the_first_reply
    client.send("get star\r\n")
    wait_until(lambda: held)
    with server.server.client() as direct:
        direct.set("star", "new")
    assert proxy.client().get("star") == b"new"
    assert client.read_values() == [(b"star", 0, b"old")]


def test_all_of_them_go_to_the_other_copy_when_the_server_fails(rig):
    def close(reply):
        if b"VALUE" in reply:
            raise OSError
        return reply

    relays = rig.relays(2)
    proxy = rig.proxy(relays, copies=2, write_acks="all")
    client = proxy.client()
    key, = proxy.keys_on(*relays)
    client.set(key, "value")
    relays[0].tamper = close
    client.send(f"get {key}\r\n" * 20)
    assert [client.read_values() for _ in range(20)] == [[(key.encode(), 0, b"value")]] * 20
