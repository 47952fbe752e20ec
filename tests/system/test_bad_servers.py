"""A server that talks nonsense costs its own connection, and nobody gets another's data."""

import random
import re

import pytest
from checker import Traffic

from harness import values, wait_until


def replace_once(relay, sign, change):
    def tamper(reply):
        if sign not in reply:
            return reply
        relay.tamper = None
        return change(reply)
    relay.tamper = tamper


class Scene:
    """Two clients of one worker, so on one connection to the bad server, with a key each."""

    def __init__(self, rig):
        self.bad, self.good = rig.relays(2)
        self.proxy = rig.proxy([self.bad, self.good], threads=1, timeout="1s")
        self.mine, self.theirs = self.proxy.keys_on(self.bad, count=2)
        self.client, self.neighbour = self.proxy.client(), self.proxy.client()
        self.items = values([self.mine, self.theirs, *self.proxy.keys_on(self.good)])
        self.client.set_many(self.items)

    def read(self, client, verb, key):
        value = client.get(key) if verb == "get" else client.meta(f"mg {key} v")[1]
        assert value in (self.items[key], None)

    def assert_recovers(self):
        assert self.bad.tamper is None
        for client in (self.neighbour, self.client):
            wait_until(lambda: client.get_many(self.items) == self.items, "every key to hit again")
        assert self.proxy.health(self.good) == "up"


@pytest.fixture
def scene(rig):
    return Scene(rig)


NONSENSE = {
    "garbage": lambda reply: b"\x00\xfe what?\r\n",
    "endless-line": lambda reply: b"x" * 200_000,
    "empty-line": lambda reply: b"\r\n" + reply,
    "wrong-kind": lambda reply: b"STORED\r\n",
    "half-a-line": lambda reply: reply[:4],
    "half-a-value": lambda reply: reply[:reply.index(b"=old")],
    "longer-than-said": lambda reply: reply.replace(b"=old", b"=older"),
    "huge-length": lambda reply: re.sub(rb"^(VALUE \S+ 0|VA) \d+", rb"\1 99999999999", reply),
    "negative-length": lambda reply: re.sub(rb"^(VALUE \S+ 0|VA) \d+", rb"\1 -2", reply),
    "twice": lambda reply: reply * 2,
}


@pytest.mark.parametrize("verb", ["get", "mg"])
@pytest.mark.parametrize("nonsense", NONSENSE)
def test_nonsense_for_a_read_is_a_miss_at_worst(scene, nonsense, verb):
    replace_once(scene.bad, b"=old", NONSENSE[nonsense])
    scene.read(scene.client, verb, scene.mine)
    scene.read(scene.neighbour, verb, scene.theirs)
    scene.assert_recovers()
    assert " is down" not in scene.proxy.log()


@pytest.mark.parametrize("verb", ["get", "mg"])
@pytest.mark.parametrize("own_follows", [False, True], ids=["instead", "one-too-many"])
def test_a_reply_for_another_key_reaches_no_client(scene, verb, own_follows):
    overheard = []
    replace_once(scene.bad, b"=old", lambda reply: overheard.append(reply) or reply)
    scene.read(scene.neighbour, verb, scene.theirs)
    replace_once(scene.bad, b"=old", lambda reply: overheard[0] + reply * own_follows)
    scene.read(scene.client, verb, scene.mine)
    scene.read(scene.neighbour, verb, scene.theirs)
    scene.assert_recovers()


def test_a_connection_closed_in_mid_value_gives_no_half_value(scene):
    def tamper(data):
        seen.append(len(data))
        if sum(seen) > 300_000:
            scene.bad.tamper = None
            raise ConnectionResetError
        return data
    seen = []
    scene.items[scene.mine] = b"x" * 900_000
    scene.client.set_many(scene.items)
    scene.bad.tamper = tamper
    scene.read(scene.client, "get", scene.mine)
    scene.assert_recovers()


@pytest.mark.parametrize("reply", [b"what?\r\n", b"END\r\n", b"STOR", b"VALUE a 0 1\r\nx\r\n"])
def test_nonsense_for_a_set_fails_it_over(scene, reply):
    replace_once(scene.bad, b"STORED", lambda _: reply)
    scene.client.set(scene.mine, "new")
    assert scene.neighbour.get(scene.mine) in (b"new", None)
    scene.proxy.wait_health(scene.bad, "up")
    scene.client.set_many(scene.items)
    scene.assert_recovers()


def test_something_that_is_not_memcached_is_never_put_in_service(rig):
    impostor, good = rig.relays(2)
    impostor.tampers_with_probes = True
    impostor.tamper = lambda _: b"HTTP/1.1 400 Bad Request\r\n\r\n"
    proxy = rig.proxy([impostor, good])
    client = proxy.client()
    client.set_many(values(100))
    attempts = impostor.accepted
    wait_until(lambda: impostor.accepted > attempts + 3, "probes")
    assert client.get_many(values(100)) == values(100)
    assert proxy.health(impostor) == "down" and " is up" not in proxy.log()


@pytest.mark.threaded
def test_random_nonsense_under_traffic_gives_no_client_anothers_data(rig):
    rng = random.Random(1)
    earlier = [b"END\r\n"]
    spoiled = []

    def tamper(reply):
        if b"key" not in reply or rng.random() > 0.1:
            earlier[0] = reply
            return reply
        spoiled.append(reply)
        return rng.choice([earlier[0] + reply, reply * 2, rng.randbytes(20) + b"\r\n" + reply])

    bad, good = rig.relays(2)
    proxy = rig.proxy([bad, good], failure_limit=1000)
    with Traffic(proxy, mix={"get": 1, "gets": 1, "mg": 2}) as traffic:
        bad.tamper = tamper
        wait_until(lambda: len(spoiled) > 100)
    assert traffic.history.violations == [] and traffic.counts["hits"] > 0
