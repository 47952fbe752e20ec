"""At `log_level = debug`, the log tells what became of each key on the slow path."""

import pytest


@pytest.fixture
def proxy(rig, servers):
    return rig.proxy(servers, log_level="debug")


def test_a_failover_and_its_repair_are_told_without_the_value(proxy, servers, client):
    key, = proxy.keys_on(*servers[:2])
    servers[0].kill()
    proxy.notice_outage(servers[0], key)
    client.set(key, "a secret")
    proxy.wait_log(rf"debug pool main: set {key}: home cache-1 \(out\); set at cache-2: ok; "
                   r"answered: ok; left a debt at cache-1; left a loan at cache-2$")
    assert client.get(key) == b"a secret"
    proxy.wait_log(rf"get {key}: home cache-1 \(out\) \(debt\), stand-in cache-2 \(loan\); "
                   r"get at cache-2: ok; answered: ok")
    servers[0].start()
    proxy.wait_log(rf"reconcile {key}: home cache-1 \(debt\), .*md at cache-1: not found")
    assert "secret" not in proxy.log()


def test_a_key_cannot_forge_a_line(rig, servers):
    proxy = rig.proxy(servers, log_level="debug", copies=2)
    assert proxy.client().call("mg YQpi b v") == b"EN"
    proxy.wait_log(r"mg a\\x0ab: home cache-\d, home cache-\d; .*answered: not found$")


def test_the_plain_path_is_not_traced(proxy, client):
    client.set("key", "value")
    assert client.get("key") == b"value"
    assert " debug " not in proxy.log()


@pytest.mark.parametrize("has_record", [False, True])
def test_a_hit_takes_the_plain_path_with_copies_too(rig, servers, tmp_path, has_record):
    proxy = rig.proxy(servers, log_level="debug", copies=2, write_acks="all",
                      state_dir=tmp_path / "state" if has_record else None)
    client = proxy.client()
    for server in servers:
        with server.client() as direct:
            direct.set("key", "value")
    assert client.get("key") == b"value"
    client.set("other", "value")
    proxy.wait_log(" set other: ")
    assert " get key: " not in proxy.log()


def test_nothing_is_traced_at_the_default_level(rig, servers):
    proxy = rig.proxy(servers, copies=2)
    proxy.client().set("key", "value")
    proxy.stop()
    assert " debug " not in proxy.log()
