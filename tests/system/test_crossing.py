"""One proxy moves an item while another writes it, with either held up at each of its steps."""

import itertools
import select
import threading

import pytest
from checker import Traffic

from harness import wait_until
from harness.waiting import PATIENCE

OLD = b"10"
MOVES = ["get {}\r\n", "touch {} 0\r\n"]
WRITES = ["delete {}\r\n", "set {} 0 0 2\r\n20\r\n", "set {} 0 -1 2\r\n20\r\n"]

# A server joins, and is to be the key's first home. The others are its homes until then, in order.
BEFORE, STAGED, AFTER = [None], [None, "state=joining"], [None, "state=joining", ""]
SCENES = {  # how far the mover is, how far the writer, the copies, and which servers have the item
    "writer behind": (AFTER, STAGED, 1, [0]),
    "mover behind": (STAGED, AFTER, 1, [1]),
    "both ahead": (AFTER, AFTER, 1, [0]),
    "copies": (BEFORE, BEFORE, 2, [0, 1]),
    "a lost copy": (BEFORE, BEFORE, 2, [1]),
    "a lost copy, mover staged": (STAGED, BEFORE, 2, [1]),
    "a lost copy, writer staged": (BEFORE, STAGED, 2, [1]),
    "copies, writer behind": (AFTER, STAGED, 2, [0, 1]),
}
LONGEST_ERRAND = 24  # replies; a proxy that has had more is asking again and again


class Side:
    """A proxy with relays of its own, which count its replies and can hold one back."""

    def __init__(self, rig, servers, states, **settings):
        """`states` has the last server's state in each config in turn. None leaves it out."""
        self.relays = *rest, last = [rig.relay(server) for server in servers]
        configs = [rest if state is None else [*rest, last.line(state)] for state in states]
        self.proxy = rig.proxy(configs[0], stage_grace="1h", write_acks="all", **settings)
        for members in configs[1:]:
            self.proxy.reload(members)
        self.client = self.proxy.client()
        self.gate = threading.Event()
        self.begin()
        for relay in self.relays:
            relay.tamper = self._on_reply
        rig.callback(self.gate.set)

    def begin(self, held_reply=None, watch=lambda: None):
        self.replies = itertools.count(1)
        self.count, self.held_reply, self.watch = 0, held_reply, watch
        self.is_held = False
        self.gate.clear()

    def _on_reply(self, reply):
        self.count = number = next(self.replies)
        self.watch()
        if number == self.held_reply:
            self.is_held = True
            self.gate.wait(PATIENCE)
        return reply

    def has_answer(self):
        return bool(select.select([self.client.socket], [], [], 0)[0])

    def finish(self, key):
        """Takes the answer, and returns once the proxy has done with the key."""
        if self.client.read_line().startswith(b"VALUE"):
            self.client.read_until(b"END\r\n")
        self.client.get(key)
        return self.client.get(key)


class Scene:
    def __init__(self, rig, name):
        mover, writer, copies, holders = SCENES[name]
        self.servers = rig.servers(copies + 1)
        self.holders = [self.servers[i] for i in holders]
        self.mover, self.writer = (Side(rig, self.servers, states, copies=copies)
                                   for states in (mover, writer))
        walk = [self.servers[-1], *self.servers[:copies - 1]]
        self.keys = iter(rig.proxy(self.servers, start=False).keys_on(*walk, count=400))

    def crossings(self, move, write, watch=lambda key: None):
        """Yields a key, and what each proxy reads, after each way in which the two can cross."""
        turns = [(self.mover, move), (self.writer, write)]
        for (first, command), (second, other_command) in (turns, turns[::-1]):
            for step in itertools.count(1):
                key = next(self.keys)
                for server in self.holders:
                    with server.client() as client:
                        client.set(key, OLD)
                first.begin(step, lambda: watch(key))
                second.begin(None, lambda: watch(key))
                first.client.send(command.format(key))
                wait_until(lambda: first.is_held or first.has_answer())
                was_held = first.is_held
                second.client.send(other_command.format(key))
                wait_until(lambda: second.has_answer() or second.count > LONGEST_ERRAND)
                first.gate.set()
                wait_until(lambda: first.has_answer() and second.has_answer())
                first.watch = second.watch = lambda: None
                yield key, [side.finish(key) for side in (first, second)]
                if not was_held:
                    assert step > 1
                    break


@pytest.mark.parametrize("name", SCENES)
def test_no_server_has_the_old_value_once_a_write_is_answered(rig, name):
    scene = Scene(rig, name)
    revived = set()

    def watch(key):
        if scene.writer.has_answer():
            revived.update(key for server in scene.servers if server.holds([key]).get(key) == OLD)

    for move, write in itertools.product(MOVES, WRITES):
        for key, values in scene.crossings(move, write, watch):
            assert key not in revived and OLD not in values, (move, write)


@pytest.mark.threaded
@pytest.mark.parametrize("name", ["writer behind", "mover behind", "both ahead"])
def test_a_counter_that_is_being_moved_loses_no_count(rig, name):
    for _, values in Scene(rig, name).crossings("incr {} 1\r\n", "incr {} 2\r\n"):
        assert values == [b"13", b"13"]


@pytest.mark.threaded
def test_refills_revive_nothing_that_another_proxy_deletes(rig):
    servers = rig.servers(3)
    proxies = [rig.proxy(servers, copies=2, write_acks="all") for _ in range(2)]
    with Traffic(*proxies, keys=10, mix={"get": 6, "set": 2, "delete": 2}) as traffic:
        traffic.advance(20000)
    traffic.assert_clean()
