"""Owns what one test starts."""

import contextlib
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

from .client import refuses
from .etcd import Etcd
from .memcached import Memcached
from .process import Process
from .proxy import Proxy, config_text
from .relay import Relay
from .resolver import Resolver
from .store import Store
from .waiting import wait_until

# A crowded machine must not look like a failed server. Tests of timeouts set a shorter one.
DEFAULTS = {"threads": 2, "timeout": "10s", "probe_interval": "50ms"}
NUTCRACKER = shutil.which("nutcracker") or "/usr/sbin/nutcracker"  # only root has sbin in PATH


class Rig(contextlib.ExitStack):
    def __init__(self, directory):
        super().__init__()
        self.directory = directory
        self.host = "127.0.0.1"  # of servers and etcd; a Network changes it
        self.proxies = []
        self._servers_made = 0
        self._running_proxies = contextlib.ExitStack()

    def __exit__(self, *exception):
        self.push(self._running_proxies)  # they stop first, while their servers still answer
        return super().__exit__(*exception)

    def port(self):
        """A TCP port that is this test's until it ends.

        A socket stays bound to it without listening. The kernel then hands the port to nobody
        else, even while its server is dead, yet a server with SO_REUSEADDR can listen on it.
        """
        holder = self.enter_context(socket.socket())
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind((self.host, 0))
        return holder.getsockname()[1]

    def server(self, *options, name=None, host=None, port=None, path=None, start=True):
        """A memcached with these command-line options, named cache-1, cache-2... by default."""
        self._servers_made += 1
        server = Memcached(name or f"cache-{self._servers_made}",
                           path or (host or self.host, port or self.port()), options,
                           self._servers_made - 1)
        self.callback(server.kill)
        if start:
            server.start()
        return server

    def servers(self, count, *options):
        servers = [self.server(*options, start=False) for _ in range(count)]
        for server in servers:
            server.launch()
        for server in servers:
            server.wait_ready()
        return servers

    def relay(self, server):
        return self.enter_context(contextlib.closing(Relay(server, self.port())))

    def relays(self, count):
        """New servers, each behind a relay."""
        return [self.relay(server) for server in self.servers(count)]

    def resolver(self):
        return self.enter_context(contextlib.closing(Resolver()))

    def etcd(self, members=1, tuned=True):
        """An etcd cluster that answers. A tuned one elects quickly, and never syncs its disk."""
        directory = Path(tempfile.mkdtemp(prefix="etcd-", dir=self.directory))
        ports = [(self.port(), self.port()) for _ in range(members)]
        etcd = Etcd(directory, self.host, ports, tuned)
        self.callback(etcd.wipe)  # each member's log of writes takes 128 MB from the start
        etcd.start()
        return etcd

    def file_store(self, pool="main", state_dir=None):
        store = Store("file", state_dir or self.directory / "state", pool)
        return self.enter_context(contextlib.closing(store))

    def etcd_store(self, addresses, pool="main", deadline_ms=10000, **settings):
        """`settings` are of [proxy]."""
        with tempfile.NamedTemporaryFile("w", dir=self.directory) as file:
            file.write(config_text({"listen": 1, "server": 2, "etcd": addresses, **settings}))
            file.flush()
            store = Store("etcd", file.name, pool, deadline_ms)
        return self.enter_context(contextlib.closing(store))

    def spawn(self, *command):
        """Any other program. It is killed at the end."""
        child = Process()
        child.process = subprocess.Popen(list(map(str, command)), stdin=subprocess.DEVNULL,
                                         stdout=subprocess.DEVNULL)
        self.callback(child.kill)
        return child

    def twemproxy(self, config_path, port, flags):
        """A twemproxy that serves `port`, as its file says. `flags` must move its stats port."""
        def listening():
            assert twemproxy.running, "nutcracker exited"
            return not refuses(("127.0.0.1", port))

        twemproxy = self.spawn(NUTCRACKER, "-c", config_path, *flags)
        wait_until(listening, "nutcracker")
        return twemproxy

    def proxy(self, servers=(), *, text=None, port=None, start=True, machine=None, **settings):
        """A proxy that is ready to serve.

        `servers` holds servers, or text for `server =` lines; `settings` may be of [proxy] or of
        the pool. Or give a whole file as `text`, and as `port` the one that client() should use.
        With start=False the file is written, and the test calls start(). `machine` is one of a
        Network's, to run on.
        """
        directory = self.directory / f"proxy-{len(self.proxies) + 1}"
        directory.mkdir()
        proxy = Proxy(directory, port or self.port(),
                      {**DEFAULTS, "server": list(servers), **settings}, machine)
        proxy.write_config(text)
        proxy.log_path.touch()
        self.proxies.append(proxy)
        self._running_proxies.callback(lambda: proxy.process and proxy.stop())
        if start:
            proxy.start()
        return proxy
