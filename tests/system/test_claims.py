"""Claims that go wrong: their holder dies, their server fails, or their counter is lost."""

import re

import pytest

from harness import wait_until

pytestmark = pytest.mark.threaded

OLD = b"10"
WRITER, MOVER = 1, 1 << 32


class Claimed:
    """A key that only its last home has, and whose claim the test sets as another proxy would."""

    def __init__(self, rig, copies=2):
        self.homes = rig.relays(copies)
        self.home = self.homes[0]
        self.proxy = rig.proxy(self.homes, copies=copies, write_acks="all")
        self.client = self.proxy.client()
        if copies > 1:
            self.choose_key(*self.proxy.keys_on(*self.homes))

    def choose_key(self, key):
        self.key = key
        self.home.requests = bytearray()
        self.client.delete(key)
        assert self.client.get(key) is None
        self.name = re.search(rb"ringway:claim:\d+", self.home.requests)[0].decode()
        assert self.home.holds([self.name]) == {}
        with self.homes[-1].server.client() as last:
            last.set(key, OLD)

    def was_broken(self):
        """Its holder removes a claim by its CAS value. Anybody else has none."""
        return bool(re.search(rf"md {self.name}\b(?!.* C\d)", self.home.requests.decode()))

    def take_off(self, weight):
        with self.home.server.client() as client:
            assert client.call(f"decr {self.name} {weight}").isdigit()

    def set_weight(self, weight, host=None):
        with (host or self.home).server.client() as client:
            client.set(self.name, weight)

    def weight(self, host=None):
        return int((host or self.home).holds([self.name]).get(self.name, 0))

    def delete(self):
        assert self.client.call(f"delete {self.key}") == b"DELETED"
        assert self.client.get(self.key) is None


def test_a_read_that_meets_a_claim_hits_and_leaves_the_move(rig):
    claimed = Claimed(rig)
    claimed.set_weight(MOVER)
    assert claimed.client.get(claimed.key) == claimed.client.get(claimed.key) == OLD
    assert claimed.home.holds([claimed.key]) == {}


def test_a_write_that_must_first_bring_the_item_home_breaks_an_abandoned_claim(rig):
    claimed = Claimed(rig)
    claimed.set_weight(MOVER)
    claimed.proxy.reload(timeout="1s")
    claimed.delete()
    assert claimed.weight() == 0


def test_a_write_breaks_an_abandoned_claim_and_has_its_own(rig):
    claimed = Claimed(rig)
    claimed.client.set(claimed.key, OLD)
    claimed.set_weight(MOVER)
    claimed.proxy.reload(timeout="1s")
    weights = []

    def weigh_as_the_copy_goes(reply):
        if reply.startswith((b"DELETED", b"HD")):
            weights.append(claimed.weight())
        return reply

    claimed.homes[-1].tamper = weigh_as_the_copy_goes
    claimed.delete()
    assert claimed.was_broken() and weights == [WRITER]
    assert claimed.weight() == 0


def test_a_claim_that_cannot_be_broken_holds_no_write_for_ever(rig):
    claimed = Claimed(rig)
    claimed.set_weight(MOVER)
    claimed.proxy.reload(timeout="1s")

    def put_it_back(reply):
        claimed.set_weight(MOVER)
        return reply

    claimed.home.tamper = put_it_back
    claimed.delete()


def test_a_claim_follows_a_failed_home_to_the_next(rig):
    claimed = Claimed(rig, copies=3)
    second = claimed.homes[1]
    claimed.client.set(claimed.key, OLD)
    claimed.set_weight(MOVER, second)
    claimed.proxy.reload(timeout="1s", write_acks="majority")
    claimed.home.cut()
    claimed.delete()
    assert claimed.weight(second) == 0


def test_a_frozen_future_home_breaks_no_claim_elsewhere(rig):
    claimed = Claimed(rig, copies=1)
    joiner = rig.relay(rig.server())
    future = rig.proxy([claimed.home, joiner], start=False)
    claimed.proxy.reload([claimed.home, joiner.line("state=joining")])
    claimed.choose_key(*future.keys_on(joiner))
    claimed.set_weight(MOVER)
    claimed.proxy.reload(timeout="1s")

    def end_the_move(reply):
        claimed.home.tamper = None
        claimed.take_off(MOVER)
        return reply

    claimed.home.tamper = end_the_move
    joiner.cut()
    claimed.delete()
    assert not claimed.was_broken()


def test_a_waiting_mover_whose_weight_is_lost_adds_it_again(rig):
    claimed = Claimed(rig)
    claimed.set_weight(WRITER)
    claimed.client.send(f"incr {claimed.key} 1\r\n")
    wait_until(lambda: claimed.weight() == MOVER + WRITER)
    claimed.set_weight(WRITER)
    wait_until(lambda: claimed.weight() == MOVER + WRITER)
    assert claimed.home.holds([claimed.key]) == {}
    claimed.take_off(WRITER)
    assert claimed.client.read_line() == b"11"


def test_a_sweep_leaves_a_claim_where_it_is(rig):
    old, new = rig.servers(2)
    proxy = rig.proxy([old])
    with old.client() as client:
        client.set("ringway:claim:1", 1)
    proxy.wait_handover(proxy.reload([new]))
    assert old.holds(["ringway:claim:1"]) and not new.holds(["ringway:claim:1"])
