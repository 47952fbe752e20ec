"""One pool, run in any of the three ways, for tests whose outcome must be the same in each."""

from .admin import Admin
from .fleet import Fleet, Lone
from .waiting import wait_until

KINDS = ("plain", "state_dir", "etcd")


class Pool:
    """One proxy without a record, one with a state_dir, or two that share an etcd."""

    def __init__(self, rig, kind, servers, **settings):
        if kind == "etcd":
            self.admins = Fleet(rig, servers, count=2, **settings).admins
        else:
            admin = Admin(rig.port())
            settings["admin"] = admin.address
            proxy = (rig.proxy(servers, **settings) if kind == "plain"
                     else Lone(rig, servers, **settings).proxy)
            self.admins = {proxy: admin}
        self.proxies = list(self.admins)
        self.proxy, self.admin = self.proxies[0], self.admins[self.proxies[0]]
        self.wait_whole(servers)

    def log(self):
        return "".join(proxy.log() for proxy in self.proxies)

    def wait_log(self, text):
        wait_until(lambda: text in self.log(), f"{text!r} in a log")

    def reload(self, servers=None, **changes):
        for proxy in self.proxies:
            proxy.reload(servers, **changes)

    def total(self, metric, **labels):
        return sum(admin.metrics()(metric, **labels) for admin in self.admins.values())

    def wait_standing(self, server, standing):
        """Only with a record."""
        def has_it():
            return (server.name, standing) in (
                (each["name"], each["standing"]) for each in self.admin.pool()["servers"])

        wait_until(has_it, f"{server} to be {standing}")

    def wait_whole(self, servers):
        """Waits until each proxy has just these servers, and nothing left to do for them."""
        def is_whole(pool):
            names = sorted(server["name"] for server in pool["servers"])
            return pool["whole"] and names == sorted(server.name for server in servers)

        for admin in self.admins.values():
            wait_until(lambda: is_whole(admin.pool()), f"a whole pool of {servers}")
