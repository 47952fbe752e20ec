"""A server that decides a write and then fails, before the other copies have followed."""

import pytest

from harness.markers import noticing_another_proxy
from harness.pool import Pool


def store_on_two_copies(rig, **settings):
    """Returns the relays, a client, and a key that is 41 on the first two."""
    relays = rig.relays(3)
    proxy = rig.proxy(relays, copies=2, write_acks="all", **settings)
    client = proxy.client()
    key, = proxy.keys_on(*relays[:2])
    client.set(key, "41")
    return relays, client, key


def garble_fetches(reply):
    return b"garbage\r\n" if reply.startswith(b"VA ") else reply


@pytest.mark.parametrize("command, result", [
    ("incr {key} 1", b"42"),
    ("append {key} 0 0 1\r\n!", b"41!"),
    ("cas {key} 0 0 1 {token}\r\n!", b"!"),
    ("ms {key} 1 C{token} F0\r\n!", b"!")])
def test_the_other_copy_takes_the_write_itself(rig, command, result):
    relays, client, key = store_on_two_copies(rig)
    request = command.format(key=key, token=client.cas_token(key))
    relays[0].tamper = garble_fetches
    client.call(request)
    assert relays[1].server.holds([key]) == {key: result}


@pytest.mark.parametrize("command", [
    "cas {key} 0 0 1 {token}\r\n!", "replace {key} 0 0 1\r\n!", "ms {key} 1 C{token}\r\n!",
    "ms {key} 1 MR\r\n!", "ms {key} 1 MR C{token}\r\n!"])
def test_a_copy_that_has_expired_early_takes_a_whole_value(rig, command):
    relays, client, key = store_on_two_copies(rig)
    request = command.format(key=key, token=client.cas_token(key))
    relays[1].server.client().delete(key)
    relays[0].tamper = garble_fetches
    assert client.call(request) in (b"STORED", b"HD")
    assert relays[1].server.holds([key]) == {key: b"!"}


@pytest.mark.parametrize("has_copy", [True, False])
def test_a_counter_does_not_start_again_on_a_copy_that_has_lost_it(rig, has_copy):
    relays, client, key = store_on_two_copies(rig)
    if not has_copy:
        relays[1].server.client().delete(key)
    relays[0].tamper = garble_fetches
    assert client.call(f"ma {key} N0 J7") == b"HD"
    assert relays[1].server.holds([key]) == ({key: b"42"} if has_copy else {})


@pytest.mark.parametrize("command", ["append {key} 0 0 1\r\n!", "ms {key} 1 MP\r\n!"])
def test_a_copy_that_has_nothing_to_append_to_owes_nothing(rig, command):
    """With the ledger full, a debt would have it flushed while the primary is out."""
    relays, client, key = store_on_two_copies(rig, log_level="debug")
    relays[1].server.client().delete(key)
    relays[0].tamper = garble_fetches
    assert client.call(command.format(key=key)) in (b"STORED", b"HD")
    trace = rig.proxies[0].wait_log(rf"{key}: .* at {relays[1].name}: not stored.*")[0]
    assert f"debt at {relays[1].name}" not in trace


@pytest.mark.parametrize("command", ["add {key} 0 0 1\r\n!", "ms {key} 1 ME\r\n!"])
def test_an_add_replaces_what_has_reached_the_other_copy_since_the_search(rig, command):
    relays = rig.relays(3)
    proxy = rig.proxy(relays, copies=2, write_acks="all")
    key, = proxy.keys_on(*relays[:2])

    def store_and_garble(reply):
        if reply.startswith(b"VA "):
            relays[1].server.client().set(key, "old")
        return garble_fetches(reply)

    relays[0].tamper = store_and_garble
    assert proxy.client().call(command.format(key=key)) in (b"STORED", b"HD")
    assert relays[1].server.holds([key]) == {key: b"!"}


@pytest.mark.parametrize("kind, verb", [("plain", "replace"), ("state_dir", "set")])
def test_no_copy_follows_a_primary_that_has_restarted_in_mid_write(rig, kind, verb):
    primary, *_ = relays = rig.relays(3)
    pool = Pool(rig, kind, relays, copies=2, write_acks="all")
    client, (key,) = pool.proxy.client(), pool.proxy.keys_on(primary)
    client.set(key, "old")

    def restart(reply):
        if reply == b"STORED\r\n":
            primary.tamper = None
            primary.server.restart()
        return reply

    primary.tamper = restart
    assert client.store(verb, key, "new") == b"STORED"
    assert primary.tamper is None and client.get(key) == b"new"


@pytest.mark.parametrize("command, result", [("incr {key} 1", "42"),
                                             ("append {key} 0 0 1\r\n!", "41!")])
def test_it_is_not_repeated_where_another_proxy_may_have_copied_it(rig, command, result):
    servers = rig.servers(3)
    primary = rig.relay(servers[0])
    proxy = rig.proxy([primary, *servers[1:]], copies=2, write_acks="all")
    with noticing_another_proxy(servers[1]):
        rig.proxy(servers, copies=2, write_acks="all")
    key, = proxy.keys_on(primary, servers[1])
    client = proxy.client()
    client.set(key, "41")

    def copy_and_fail(reply):
        if not (reply.startswith(b"VA ") and result.encode() + b"\r\n" in reply):
            return reply
        servers[1].client().set(key, result)
        return b"garbage\r\n"

    primary.tamper = copy_and_fail
    client.call(command.format(key=key))
    assert servers[1].holds([key]) == {}
