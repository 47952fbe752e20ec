"""A server that decides a write and then fails, before the other copies have followed."""

import pytest


@pytest.mark.parametrize("command, result", [
    ("incr {key} 1", b"42"),
    ("append {key} 0 0 1\r\n!", b"41!"),
    ("cas {key} 0 0 1 {token}\r\n!", b"!"),
    ("ms {key} 1 C{token} F0\r\n!", b"!")])
def test_the_other_copy_takes_the_write_itself(rig, command, result):
    relays = rig.relays(3)
    proxy = rig.proxy(relays, copies=2, write_acks="all")
    client = proxy.client()
    key, = proxy.keys_on(*relays[:2])
    client.set(key, "41")
    request = command.format(key=key, token=client.cas_token(key))
    relays[0].tamper = lambda data: b"garbage\r\n" if data.startswith(b"VA ") else data
    client.call(request)
    assert relays[1].server.holds([key]) == {key: result}
