"""Proxies with a record, and what the record says."""

import json

from .admin import Admin
from .waiting import PATIENCE, wait_until

ROOT = "/ringway/pools/main/"
RECORD_KEY = ROOT + "state/record"

# A crowded machine must not end a lease. Tests that wait for one to end take the short one.
LONG_LEASE, SHORT_LEASE = "20s", "3s"


class Recorded:
    """A subclass has record(), which gives None while there is none."""

    def wait_record(self, condition, what, timeout=PATIENCE):
        def holds():
            record = self.record()
            return record and record.get("complete") and condition(record) and record

        try:
            return wait_until(holds, what, timeout)
        except AssertionError as error:
            raise AssertionError(f"{error}; the record is {self.record()}") from None

    def wait_server(self, server, timeout=PATIENCE, **fields):
        """Waits for a complete step in which the server has these fields."""
        self.wait_record(
            lambda record: any({"address": server.address, **fields}.items() <= entry.items()
                               for entry in record["servers"]), f"{server} to be {fields}", timeout)

    def wait_out(self, server):
        self.wait_server(server, standing="out")

    def wait_steady(self, servers, timeout=PATIENCE):
        """Waits until just these servers serve, and nothing is left to do."""
        def is_steady(record):
            entries = record["servers"]
            return (record["phase"] == "steady"
                    and {entry["address"] for entry in entries} == {s.address for s in servers}
                    and all(entry["standing"] == "serving" and entry["run"]
                            and not entry.get("has_strays") for entry in entries))

        return self.wait_record(is_steady, f"the pool to be steady on {servers}", timeout)


class Fleet(Recorded):
    """Proxies that share an etcd. With a `network`, each is on a machine of its own."""

    def __init__(self, rig, servers, count=3, network=None, etcd=None, **settings):
        self.etcd = etcd or rig.etcd()
        settings = {"etcd": self.etcd.addresses, "lease": LONG_LEASE, **settings}
        self.admins = {}  # by proxy
        for _ in range(count):
            machine = network and network.machine()
            admin = Admin(rig.port(), machine.host if machine else rig.host)
            proxy = rig.proxy(servers, machine=machine, admin=admin.address, **settings)
            self.admins[proxy] = admin
        self.proxies = list(self.admins)
        self.wait_members(count)
        if servers:
            self.wait_steady(servers)

    def record(self):
        return json.loads(self.etcd.get(RECORD_KEY) or "null")

    def reports(self):
        return [json.loads(text) for text in self.etcd.keys(ROOT + "members/").values()]

    def wait_members(self, count):
        """Waits until so many have adopted the record, and no other has left a trace."""
        def have_joined(record):
            return ([report.get("step") for report in self.reports()] == [record["step"]] * count
                    and len(self.etcd.keys(ROOT + "traces/")) == count)

        self.wait_record(have_joined, f"{count} members")

    def wait_guaranteed(self, proxies):
        wait_until(lambda: all(self.admins[proxy].pool()["guaranteed"] for proxy in proxies),
                   "the guarantee to be in force")

    def summary(self):
        """What the leader tells the other members."""
        return json.loads(self.etcd.get(ROOT + "state/leader") or "{}")

    def leader(self):
        pid = int(wait_until(self.summary, "a leader")["leader"].rpartition("/")[2])
        return next(proxy for proxy in self.proxies if proxy.running and proxy.pid == pid)


class Lone(Recorded):
    """One proxy with a state_dir."""

    def __init__(self, rig, servers, network=None, state_dir=None, **settings):
        state_dir = state_dir or rig.directory / f"state-{len(rig.proxies) + 1}"
        self.path = state_dir / "main/state.json"
        self.proxy = rig.proxy(servers, machine=network and network.machine(), state_dir=state_dir,
                               **settings)
        self.proxies = [self.proxy]
        self.wait_steady(servers)

    def record(self):
        if not self.path.exists():
            return None
        entry = json.loads(self.path.read_text())["keys"].get("state/record")
        return entry and json.loads(entry["value"])


def restart(proxy, servers=None, crash=False):
    """Ends it and starts it again, with another list of servers if one is given."""
    proxy.crash() if crash else proxy.stop()
    if servers:
        proxy.settings["server"] = servers
        proxy.write_config()
    proxy.start()


def restore_next_step(etcd, key, was_complete):
    """Writes back a step that takes the first server out, as a proxy that remembers it would.
    Returns its number."""
    record = json.loads(etcd.get(key))
    step = record["step"] + 1
    record.update(step=step, routed_at=step, complete=False, restored=True,
                  was_complete=was_complete)
    record["servers"][0].update(standing="out", since=step)
    etcd.put(key, json.dumps(record))
    return step


def flushes(servers):
    return [server.stats()["cmd_flush"] for server in servers]
