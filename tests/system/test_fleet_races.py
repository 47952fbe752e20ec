"""Writers that race on one key through different proxies."""

import concurrent.futures
import random

import pytest

from harness.client import store_request
from harness.fleet import Fleet

KEYS = [f"key{i}" for i in range(100)]


class Race:
    """Six clients of three proxies, on a pool with two copies."""

    def __init__(self, rig, resizes):
        self.servers = rig.servers(4)
        self.members = self.servers[:3]
        self.fleet = Fleet(rig, self.members, copies=2, sweep_rate=200)
        self.clients = [proxy.client() for proxy in self.fleet.proxies * 2]
        self.rounds = self._during_a_resize() if resizes else range(10)

    def _during_a_resize(self):
        """Rounds that go on from before it begins until it has ended. They may add keys faster
        than the slow sweep moves them, so in time it is let go."""
        self.members = self.servers
        for number in range(100_000):
            yield number
            if number in (0, 100):
                for proxy in self.fleet.proxies:
                    proxy.reload(self.members, sweep_rate=50_000 if number else 200)
            elif "handover finished" in self.fleet.proxies[0].log():
                return

    def run(self, request, keys=KEYS):
        """Each client sends request(its number, key) for every key. Gives the replies by key."""
        def send(number, client):
            client.send(b"".join(request(number, key) for key in keys))
            return [client.read_line() for _ in keys]

        with concurrent.futures.ThreadPoolExecutor(len(self.clients)) as pool:
            return dict(zip(keys, zip(*pool.map(send, range(len(self.clients)), self.clients))))

    def assert_everywhere(self, items, keys=KEYS):
        """Of `keys`, each home has these items and no others."""
        self.fleet.wait_steady(self.members)
        walks = self.fleet.proxies[0].locate(keys, 2)
        for server in self.servers:
            assert server.holds(keys) == {key: value for key, value in items.items()
                                          if server.name in walks[key]}, server


@pytest.fixture(params=["steady", "resizing"])
def race(rig, request):
    return Race(rig, request.param == "resizing")


def test_sets_and_deletes_leave_the_copies_equal(race):
    chance, written = random.Random(1), []

    def request(number, key):
        if chance.random() < 0.3:
            return f"delete {key}\r\n".encode()
        return store_request(key, f"{key} from {number}")

    for number in race.rounds:
        keys = [f"{key}-{number}" for key in KEYS[:40]]  # no later round may mend them
        for replies in race.run(request, keys).values():
            assert set(replies) <= {b"STORED", b"DELETED", b"NOT_FOUND"}
        written += keys
    items = race.clients[0].get_many(written)
    assert 0 < len(items) < len(written)
    race.assert_everywhere(items, written)


def test_add_succeeds_once(race):
    winners = {}
    for number in race.rounds:
        keys = [f"{key}-{number}" for key in KEYS[:40]]
        replies = race.run(lambda client, key: store_request(key, client, verb="add"), keys)
        for key in keys:
            assert sorted(replies[key]) == [b"NOT_STORED"] * 5 + [b"STORED"]
            winners[key] = b"%d" % replies[key].index(b"STORED")
    race.assert_everywhere(winners, list(winners))


@pytest.mark.threaded
def test_no_incr_is_lost(race):
    race.clients[0].set_many(dict.fromkeys(KEYS, 0))
    total = 0
    for _ in race.rounds:
        for replies in race.run(lambda _, key: f"incr {key} 1\r\n".encode()).values():
            assert set(replies) == {b"%d" % count for count in range(total + 1, total + 7)}
        total += 6
    race.assert_everywhere(dict.fromkeys(KEYS, b"%d" % total))
