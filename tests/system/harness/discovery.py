"""Servers that a proxy finds through DNS."""

from .client import values
from .waiting import wait_until

NAME = "cache.test"
ITEMS = values(300)


class Discoverable:
    """Three servers on one port of three loopback addresses, and a resolver."""

    def __init__(self, rig, running=3):
        """The first `running` of the servers are started."""
        self.rig = rig
        self.port = rig.port()
        self.servers = [
            rig.server(host=host, port=self.port, name=f"{host}:{self.port}", start=i < running)
            for i, host in enumerate(("127.0.0.2", "127.0.0.3", "127.0.0.4"))]
        self.resolver = rig.resolver()

    def publish(self, servers):
        self.resolver.names[NAME] = [server.host for server in servers]

    def proxy(self, setting, **settings):
        """`setting` is discover or server."""
        return self.rig.proxy(**{setting: f"{NAME}:{self.port}", "dns_interval": "100ms",
                                 "resolver": self.resolver.address, **settings})

    def holders(self):
        return [server for server in self.servers if server.holds(ITEMS)]


def client_once_resolved(proxy):
    client = proxy.client()
    wait_until(lambda: client.store("set", "probe", "x") == b"STORED", "the name to resolve")
    return client
