"""A seeded run of faults and resizes. The seed fixes what is done, though not when it lands."""

import collections
import random
import time

from harness.admin import Admin

TIMEOUT = 0.25  # seconds; pauses fall on both sides of it
STEPS = ["freeze", "freeze", "kill", "restart", "cut", "cut", "resize", "resize", "resize",
         "blackout"]
ZONES = ("east", "west")  # of the servers, if the proxy is given one
SETUPS = {
    "one-copy": {},
    "two-copies": {"copies": 2},
    "one-copy-overflowing": {"max_debts": 16},
    "two-copies-overflowing": {"copies": 2, "max_debts": 16},
    "two-zones": {"copies": 2, "zone": "west"},
    "cold-resizes": {"resize": "cold", "server_connections": 2},
}


class Schedule:
    """Owns five servers, two of them behind relays, and a proxy over some of them."""

    def __init__(self, rig, seed, program="ringway", **settings):
        self.done = collections.Counter()
        self.allows_rivals = settings.get("copies", 1) == 1  # see Traffic
        self._rng = random.Random(seed)
        self._servers = rig.servers(5)
        self._relays = {server: rig.relay(server) for server in self._servers[1::2]}
        self._weights = dict.fromkeys(self._servers[:4], 1)  # of the members
        self._zones = {server: f"zone={ZONES[i % 2]}" if "zone" in settings else ""
                       for i, server in enumerate(self._servers)}
        self._cures = {}  # for each server that is now harmed
        self._cured_at = dict.fromkeys(self._servers, 0)
        self._admin = Admin(rig.port())
        self.proxy = rig.proxy(self._lines(), threads=4, timeout=f"{TIMEOUT * 1000:.0f}ms",
                               admin=self._admin.address, start=False, **settings)
        self.proxy.start(program)

    def run_round(self, traffic):
        """Takes every step once, in a random order, then lets all servers return."""
        for step in self._rng.sample(STEPS, len(STEPS)):
            if step == "resize":
                self._resize()
            elif step == "blackout":
                self._blackout(traffic)
            else:
                self._harm_one(step)
            self.done[step] += 1
            self._pause()
            for server in list(self._cures):
                if self._rng.random() < 0.6:
                    self._cure(server)
        for server in list(self._cures):
            self._cure(server)
        for server in self._weights:
            self.proxy.wait_health(server, "up")
        traffic.advance()

    def _pause(self):
        time.sleep(self._rng.uniform(0.1, 2.4) * TIMEOUT)

    def _lines(self):
        return [self._relays.get(server, server).line(f"weight={weight} {self._zones[server]}")
                for server, weight in self._weights.items()]

    def _harm_one(self, fault):
        victim = self._rng.choice(list(self._relays if fault == "cut" else self._weights))
        self._keep_serving(without=victim)
        self._harm(victim, fault)

    def _harm(self, server, fault):
        self._cure(server)
        if fault == "freeze":
            server.freeze()
            self._cures[server] = server.thaw
        elif fault == "cut":
            self._relays[server].cut()
            self._cures[server] = self._relays[server].heal
        else:
            server.kill()
            self._cures[server] = server.start
            if fault == "restart":
                self._cure(server)

    def _cure(self, server):
        if server in self._cures:
            self._cures.pop(server)()
            self._cured_at[server] = time.monotonic()

    def _members_in_use(self):
        """Not always those of the file: a resize waits for a new server that is down, or for a
        sweep, and the old members serve meanwhile."""
        names = {entry["name"] for entry in self._admin.pool()["servers"]
                 if entry["role"] in ("member", "leaving")}
        return [server for server in self._servers if server.name in names]

    def _keep_serving(self, without=None):
        for members in self._weights, self._members_in_use():
            self._keep_one_answering([server for server in members if server is not without])

    def _keep_one_answering(self, candidates):
        """Sees to it that one of them is well, and that the proxy has had time to know."""
        well = [server for server in candidates if server not in self._cures]
        survivor = self._rng.choice(well or candidates)
        self._cure(survivor)
        time.sleep(max(0, self._cured_at[survivor] + TIMEOUT - time.monotonic()))
        self.proxy.wait_health(survivor, "up")

    def _blackout(self, traffic):
        with traffic.blackout():
            for server in self._weights:
                self._harm(server, self._rng.choice(["freeze", "freeze", "kill"]))
            self._pause()
            self._keep_serving()

    def _resize(self):
        """Adds, removes, replaces or reweights, whether or not the last handover has ended."""
        before = self._weights
        while self._weights == before or not set(before) & set(self._weights):
            members = self._rng.sample(self._servers, self._rng.randint(2, 5))
            self._weights = {server: self._rng.choice((1, 1, 2)) for server in members}
        self._keep_one_answering([server for server in before if server in self._weights])
        self._keep_one_answering(self._members_in_use())
        self.proxy.reload(self._lines())
