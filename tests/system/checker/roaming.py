"""Clients of several proxies, which come and go."""

import collections
import contextlib
import random
import time

from harness import Client, wait_until

from .traffic import Traffic, User

PAUSE = 0.02  # seconds between one client's pipelines, which leaves the CPUs to the proxies


class RoamingTraffic(Traffic):
    """Each pipeline goes to any proxy, and clients may write one key at the same time.

    Each proxy also has a client that only reads. It goes on while the others wait for their writes,
    which is when the proxies are most likely to disagree. Nothing excuses a stale read.
    """

    def __init__(self, *proxies, keys=300, **options):
        self.proxies = list(proxies)  # those that new pipelines may go to
        self.restarts = collections.Counter()  # for each proxy; odd during one
        self.refusals = collections.Counter()  # likewise
        super().__init__(*proxies, keys=keys, rivals=True, **options)

    def _make_users(self, proxies, rngs):
        readers = [Rover(self, [proxy], random.Random(rngs[0].random())) for proxy in proxies]
        for reader in readers:
            reader.mix = {"get": 1}
        return [Rover(self, self.proxies, rng) for rng in rngs] + readers

    def advance(self, reads=400, writes=150):
        """Waits until so many more of each have been judged."""
        goal = self.counts["writes"] + writes
        super().advance(reads)
        wait_until(lambda: self.counts["writes"] >= goal or self.counts["broken connection"],
                   "writes to flow")

    def restarting(self, proxy):
        """Excuses its refused and broken connections, but no reply."""
        return self._period(self.restarts, proxy)

    def crash(self, proxy):
        """Kills it for good."""
        self.restarts[proxy] += 1
        proxy.crash()

    def refusing(self, proxy):
        """Excuses its SERVER_ERROR to a write."""
        return self._period(self.refusals, proxy)

    @contextlib.contextmanager
    def avoiding(self, proxy):
        """Leaves it to its reader."""
        self.proxies.remove(proxy)
        yield
        self.proxies.append(proxy)

    @staticmethod
    @contextlib.contextmanager
    def _period(counter, proxy):
        counter[proxy] += 1
        yield
        counter[proxy] += 1

    def stale_reads(self):
        return self.counts["stale read"] + self.counts["revived delete"]

    def hit_rate(self):
        """Among the reads of keys that were stored and not deleted."""
        return self.counts["hits"] / (self.counts["hits"] + self.counts["lost"])


class Rover(User):
    def __init__(self, traffic, proxies, rng):
        super().__init__(traffic, None, rng)
        self._proxies = proxies
        self._connections = {}  # for each proxy: a client, and its count of restarts at the time

    def close(self):
        for proxy in list(self._connections):
            self._disconnect(proxy)

    def run_pipeline(self, commands):
        time.sleep(PAUSE)
        self._proxy = proxy = self.rng.choice(list(self._proxies))
        self._refusals = self.traffic.refusals[proxy]
        restarts = self.traffic.restarts[proxy]
        try:
            self.client = self._connection(proxy, restarts)
            super().run_pipeline(commands)
        except ConnectionError:
            if restarts % 2 == 0 and restarts == self.traffic.restarts[proxy]:
                raise
            self._disconnect(proxy)
            with self.traffic.lock:
                self.history.counts["excused connections"] += 1

    def _connection(self, proxy, restarts):
        if proxy in self._connections and self._connections[proxy][1] != restarts:
            self._disconnect(proxy)
        if proxy not in self._connections:
            self._connections[proxy] = Client(proxy.endpoint), restarts
        return self._connections[proxy][0]

    def _disconnect(self, proxy):
        if proxy in self._connections:
            self._connections.pop(proxy)[0].close()

    def _may_fail(self):
        return (super()._may_fail() or self._refusals % 2
                or self._refusals != self.traffic.refusals[self._proxy])
