"""Three proxies through a minute of faults at random, one of each kind in every round."""

import contextlib
import random
import time

import pytest
from checker import RoamingTraffic

from harness import wait_until
from harness.fleet import SHORT_LEASE, Fleet, restart

SECONDS = 60


class Soak:
    """Each fault is a context. Any of them may overlap the end of a proxy."""

    def __init__(self, rig, network, copies, seed):
        self.chance = random.Random(seed)
        self.network = network
        self.servers = rig.servers(5)
        self.members = self.servers[:3]
        self.fleet = Fleet(rig, self.members, network=network, copies=copies, timeout="500ms",
                           lease=SHORT_LEASE, without_etcd="miss", drain_timeout="500ms",
                           sweep_rate=300)
        self.traffic = RoamingTraffic(*self.fleet.proxies, seed=seed)

    @contextlib.contextmanager
    def freeze_a_server(self):
        server = self.chance.choice(self.members)
        server.freeze()
        self.fleet.wait_out(server)
        yield
        server.thaw()

    @contextlib.contextmanager
    def kill_a_server(self):
        server = self.chance.choice(self.members)
        server.kill()
        yield
        server.start()

    @contextlib.contextmanager
    def cut_links(self):
        server = self.chance.choice(self.members)
        proxies = self.chance.sample(self.fleet.proxies, self.chance.randint(1, 3))
        self.network.cut(proxies, [server])
        self.fleet.wait_out(server)
        yield
        self.network.heal()

    @contextlib.contextmanager
    def cut_off_etcd(self):
        proxy = self.chance.choice(self.fleet.proxies)
        with self.traffic.refusing(proxy):
            with proxy.logs("the record is out of reach"):
                self.network.cut([proxy], self.fleet.etcd.members)
            yield
            self.network.heal()
            client = proxy.client()
            wait_until(lambda: client.store("set", "own", "x") == b"STORED", "it to join again")

    @contextlib.contextmanager
    def resize(self):
        self.members = self.chance.sample(self.servers, self.chance.randint(3, 4))
        for proxy in self.fleet.proxies:
            proxy.reload(self.members)
        yield

    def end_a_proxy(self):
        proxy = self.chance.choice(self.fleet.proxies)
        with self.traffic.restarting(proxy):
            restart(proxy, crash=self.chance.random() < 0.5)

    def run_round(self):
        faults = [self.freeze_a_server, self.kill_a_server, self.cut_links, self.cut_off_etcd,
                  self.resize]
        for fault in self.chance.sample(faults, len(faults)):
            print(f"{time.strftime('%T', time.gmtime())} {fault.__name__}")
            with fault():
                self.traffic.advance()
                if self.chance.random() < 0.4:
                    self.end_a_proxy()
                    self.traffic.advance()
            self.fleet.wait_members(3)
            self.fleet.wait_steady(self.members)
            self.traffic.advance()


@pytest.mark.long
@pytest.mark.parametrize("copies, seed", [(1, 1), (2, 2)])
def test_no_read_is_stale(rig, network, copies, seed):
    soak = Soak(rig, network, copies, seed)
    deadline = time.monotonic() + SECONDS
    with soak.traffic:
        while time.monotonic() < deadline:
            soak.run_round()
    soak.traffic.assert_clean()
