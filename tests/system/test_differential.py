"""Random commands get the same replies from the proxy as from one plain memcached.

RINGWAY_SEEDS=100 runs each test with that many seeds.
"""

import concurrent.futures
import fcntl
import os
import random
import termios

import pytest

from harness import wait_until
from harness.dialects import COUNTERS, KEYS, PLAIN, Binary, Text

SEEDS = range(int(os.environ.get("RINGWAY_SEEDS", 1)))
ROUNDS = 200


def was_read(client):
    """Whether the other end of a unix socket has read all that was sent."""
    return fcntl.ioctl(client.socket, termios.TIOCOUTQ, bytes(4)) == bytes(4)


def send_in_pieces(client, data, cuts):
    for start, end in zip([0, *cuts], [*cuts, len(data)]):
        wait_until(lambda: was_read(client), "the piece before to be read")
        client.send(data[start:end])


class Side:
    """A connection, and the CAS values that it has learnt."""

    def __init__(self, client, dialect, sender):
        self.client = client
        self.dialect = dialect
        self.sender = sender  # a thread of its own, as replies may come before all is sent
        self.known = {}

    def learn(self, key):
        self.known[key] = self.dialect.learn_cas(self.client, key)

    def run(self, commands, cut_at=()):
        """`cut_at` holds (index of a command, share of its bytes) pairs."""
        requests = [command(self.known) for command in commands]
        cuts = {sum(map(len, requests[:index])) + int(share * len(requests[index]))
                for index, share in cut_at}
        data = b"".join(requests) + self.dialect.END
        sent = self.sender.submit(send_in_pieces, self.client, data, sorted(cuts))
        replies = self.dialect.read_replies(self.client)
        sent.result()
        return replies


def compare_round(chance, dialect, proxied, plain):
    for key in chance.sample(KEYS, 3):
        proxied.learn(key)
        plain.learn(key)
    commands = [dialect.command() for _ in range(chance.choice([1, 3, 10, 30, 60]))]
    cut_at = [(chance.randrange(len(commands)), chance.random())
              for _ in range(chance.randrange(6))]
    expected = plain.run(commands)
    assert proxied.run(commands, cut_at) == expected, "\n".join(
        repr(command(plain.known)[:320]) for command in commands)
    return map(dialect.outcome, expected)


@pytest.mark.threaded
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("copies", [1, 2])
@pytest.mark.parametrize("speech", [Text, Binary])
@pytest.mark.parametrize("record", ["no-record", "state_dir"])
def test_replies_equal_those_of_one_memcached(rig, servers, record, speech, copies, seed):
    path = rig.directory / "socket"
    proxy = rig.proxy(servers, listen=path, copies=copies, server_connections=2,
                      state_dir=rig.directory / "state" if record == "state_dir" else None)
    reference = rig.server()
    chance = random.Random(f"{copies} {seed}")
    # With a record, the proxy's own read of an invalidated item can take the right to recache it.
    dialect = speech(chance, invalidates=record == "no-record")
    sender = rig.enter_context(concurrent.futures.ThreadPoolExecutor(1))
    proxied = Side(proxy.client(path), dialect, sender)
    plain = Side(rig.enter_context(reference.client()), dialect, sender)

    outcomes = set()
    for _ in range(ROUNDS):
        outcomes.update(compare_round(chance, dialect, proxied, plain))

    assert outcomes >= dialect.OUTCOMES
    assert all(server.stats()["total_items"] > ROUNDS / 10 for server in servers)  # beyond markers
    assert " is down" not in proxy.log()
    items = reference.holds(COUNTERS + PLAIN).items()
    wait_until(lambda: all(server.holds(COUNTERS + PLAIN).items() <= items for server in servers),
               "every copy to have the last value")
