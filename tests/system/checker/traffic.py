"""Clients that read and write at random, in short pipelines, and report to a History."""

import contextlib
import random
import threading

from harness import Client, ErrorReply, wait_until
from harness.client import store_request

from .history import History

MIX = {"get": 36, "gets": 4, "mg": 10, "set": 26, "ms": 4, "delete": 10, "add": 3, "replace": 2,
       "append": 3, "touch": 2}
PLAIN_MIX = {"get": 60, "set": 30, "delete": 8, "touch": 2}  # none of which may ever fail
READS = ("get", "gets", "mg")
MAY_FAIL = ("add", "replace", "append")  # never repeated, so a failing server costs them an error
APPLIED = {b"STORED": True, b"HD": True, b"DELETED": True, b"NOT_FOUND": True, b"NOT_STORED": False}


class Traffic:
    """Runs for the length of a `with` block, on connections opened at its start.

    With `rivals`, clients may write one key at the same time. Without, they take turns, as the
    promise for several copies requires. Clients are dealt over `proxies`.
    """

    def __init__(self, *proxies, seed=1, clients=8, keys=1000, rivals=False, mix=MIX):
        self.mix = mix
        self.keys = [b"key%d" % i for i in range(keys)]
        self.history = History(self.keys)
        self.counts = self.history.counts
        self.lock = threading.Lock()
        self.writers = None if rivals else {}
        self.blackouts = 0  # odd during one
        self.stopping = False
        self._users = self._make_users(proxies, [random.Random(f"{seed}/{i}")
                                                 for i in range(clients)])

    def _make_users(self, proxies, rngs):
        return [User(self, Client(proxies[i % len(proxies)].endpoint), rng)
                for i, rng in enumerate(rngs)]

    def __enter__(self):
        self._users[0].run_pipeline([("set", [key]) for key in self.keys])
        for user in self._users:
            user.start()
        return self

    def __exit__(self, failure, *_):
        self.stopping = True
        for user in self._users:
            user.join()
            user.close()
        if failure:
            print(self.counts, *self.history.violations, sep="\n")

    def advance(self, reads=2000):
        """Waits until this many more reads have been judged."""
        goal = self.counts["reads"] + reads
        wait_until(lambda: self.counts["reads"] >= goal or self.counts["broken connection"],
                   "traffic to flow")

    @contextlib.contextmanager
    def blackout(self):
        """Excuses errors, and only errors, in requests that overlap the block."""
        self.blackouts += 1
        yield
        self.blackouts += 1

    def assert_clean(self, lossless=False):
        """`lossless` also forbids a miss of any key that was stored and not deleted."""
        assert not self.history.violations, "\n".join([str(self.counts), *self.history.violations])
        assert self.counts["hits"] > 0 and self.counts["deletes"] > 0
        assert not (lossless and self.counts["lost"]), f"{self.counts} {self.history.losses}"


class User(threading.Thread):
    def __init__(self, traffic, client, rng):
        super().__init__()
        self.traffic = traffic
        self.history = traffic.history
        self.mix = traffic.mix
        self.client = client
        self.rng = rng

    def close(self):
        self.client.close()

    def run(self):
        mix = self.mix
        try:
            while not self.traffic.stopping:
                verbs = self.rng.choices(list(mix), mix.values(), k=self.rng.choice((1, 2, 4, 12)))
                self.run_pipeline([(verb, self._pick_keys(verb)) for verb in verbs])
        except Exception as error:
            self.history.violation("broken connection", repr(error))

    def _pick_keys(self, verb):
        """A few hot keys make races; the many cold ones keep an old copy around to be found."""
        keys = self.traffic.keys
        count = self.rng.choice((1, 1, 5)) if verb in ("get", "gets") else 1
        return list(dict.fromkeys(keys[int(len(keys) * self.rng.random() ** 3)]
                                  for _ in range(count)))

    def run_pipeline(self, commands):
        traffic = self.traffic
        with traffic.lock:
            self._blackouts = traffic.blackouts
            self._dead = set()
            self._writes = []
            steps = [self._begin(verb, keys) for verb, keys in commands]
        try:
            self.client.send(b"".join(request for request, _ in steps))
            for _, finish in steps:
                finish()
        finally:
            self._end_pipeline()

    def _end_pipeline(self):
        """A write whose connection broke may have been applied, but only before the break."""
        traffic = self.traffic
        with traffic.lock:
            for write in self._writes:
                if not write.answered:
                    self.history.end_write(write, None)
            for key in [key for key, user in (traffic.writers or {}).items() if user is self]:
                del traffic.writers[key]

    def _begin(self, verb, keys):
        """Returns the request, and a function that reads and judges its reply."""
        key = keys[0]
        writers = self.traffic.writers
        if verb not in READS and writers is not None and writers.setdefault(key, self) is not self:
            verb = "get"
        if verb in READS:
            reads = [self.history.begin_read(key) for key in keys]
            line = b"mg %s v" % key if verb == "mg" else b" ".join([verb.encode(), *keys])
            return line + b"\r\n", lambda: self._end_reads(verb, reads)
        if verb == "touch":
            return b"touch %s 0\r\n" % key, self._end_touch

        write = self.history.begin_write(key, self, deletes=verb == "delete")
        self._writes.append(write)
        value = self.history.value(write)
        if verb == "delete":
            request = b"delete %s\r\n" % key
        elif verb == "ms":
            request = b"ms %s %d\r\n%s\r\n" % (key, len(value), value)
        else:
            request = store_request(key, value, verb=verb)
        return request, lambda: self._end_write(verb, write)

    def _end_reads(self, verb, reads):
        if verb != "mg":
            values = {key: value for key, _, value in self.client.read_values()}
        elif (line := self.client.read_line()).startswith(b"VA "):
            values = {reads[0].key: self.client.read_data(int(line.split()[1]))}
        elif line == b"EN":
            values = {}
        else:
            raise ErrorReply(line)
        with self.traffic.lock:
            for read in reads:
                self.history.end_read(read, values.pop(read.key, None), self._dead)
        assert not values, "keys that were not asked for"

    def _end_write(self, verb, write):
        reply = self.client.read_line()
        with self.traffic.lock:
            self._dead |= self.history.end_write(write, APPLIED.get(reply))
            if reply not in APPLIED:
                self._note_error(verb, reply)

    def _end_touch(self):
        if (reply := self.client.read_line()) not in (b"TOUCHED", b"NOT_FOUND"):
            with self.traffic.lock:
                self._note_error("touch", reply)

    def _may_fail(self):
        return self._blackouts % 2 or self._blackouts != self.traffic.blackouts

    def _note_error(self, verb, reply):
        if reply.startswith(b"SERVER_ERROR ") and (verb in MAY_FAIL or self._may_fail()):
            self.history.counts["excused errors"] += 1
        else:
            self.history.violation("error", f"{verb} got {reply}")
