"""The proxy as a process: its config file, its log, and how it must end."""

import contextlib
import os
import re
import resource
import signal
import subprocess

from . import build
from .client import Client, batches
from .process import Process
from .waiting import PATIENCE, wait_until

PROCESS_SETTINGS = {"threads", "admin", "log_level", "zone", "max_clients", "max_memory",
                    "resolver", "dns_interval", "drain_timeout", "hot_key_names", "io_uring",
                    "state_dir", "etcd", "etcd_prefix", "lease", "without_etcd", "watch_config",
                    "admin_tls_cert", "admin_tls_key", "admin_auth_file", "etcd_tls_ca",
                    "etcd_tls_cert", "etcd_tls_key", "etcd_tls_name", "etcd_auth_file"}


def config_text(settings):
    """A file with one pool, `main`. A list repeats its setting, and None leaves it out."""
    sections = {"proxy": "", "pool main": ""}
    for name, values in settings.items():
        for value in values if isinstance(values, (list, tuple)) else [values]:
            if value is not None:
                text = value.line() if hasattr(value, "line") else value
                sections["proxy" if name in PROCESS_SETTINGS else "pool main"] += (
                    f"{name} = {text}\n")
    return "\n".join(f"[{title}]\n{body}" for title, body in sections.items())


class Proxy(Process):
    def __init__(self, directory, port, settings, machine=None):
        self.config_path = directory / "ringway.conf"
        self.log_path = directory / "ringway.log"
        self.port = port
        self.machine = machine
        self.endpoint = (machine.host if machine else "127.0.0.1", port)
        self.address = "%s:%d" % self.endpoint
        self.settings = {"listen": self.address, **settings}
        self._clients = []

    def start(self, program="ringway", env=None, prefix=(), arguments=(), pass_fds=()):
        """Runs on the file at config_path. `prefix` is a command to run under, like prlimit."""
        prefix = [*self.machine.prefix, *prefix] if self.machine else prefix
        with self.logs(r"ready: "), open(self.log_path, "ab") as log:
            self.process = subprocess.Popen(
                [*prefix, build.program(program), "-c", self.config_path, *arguments],
                stdin=subprocess.DEVNULL, stdout=log, stderr=log, env={**os.environ, **(env or {})},
                pass_fds=pass_fds)

    def stop(self):
        """Sends SIGTERM. The proxy must exit with 0, and no sanitizer may have complained."""
        for client in self._clients:
            client.close()
        self.thaw()
        self.process.terminate()
        self.wait_exit()

    def crash(self):
        """kill -9. The test may leave it dead, or start it again."""
        assert self.running, self.log()
        self.kill()
        self.process = None
        build.assert_no_sanitizer_report(self.log())

    def wait_exit(self):
        try:
            status = self.process.wait(PATIENCE)
        finally:
            self.kill()
        build.assert_no_sanitizer_report(self.log())
        assert status == 0, self.log()

    def client(self, endpoint=None):
        """A new connection, closed when the proxy is stopped."""
        self._clients.append(Client(endpoint or self.endpoint))
        return self._clients[-1]

    def idle_clients(self, count):
        """Opens connections that each read `key` once, and then stay silent."""
        _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
        for batch in batches(range(count)):
            clients = [self.client() for _ in batch]
            for client in clients:
                client.send("get key\r\n")
            assert all(client.read_values() for client in clients)

    # The log

    def log(self, since=0):
        with open(self.log_path, "rb") as log:
            log.seek(since)
            return log.read().decode(errors="replace")

    def mark(self):
        """The end of the log so far, for `since`."""
        return self.log_path.stat().st_size

    def wait_log(self, pattern, since=0, timeout=PATIENCE):
        """Waits for a regular expression in the log, and returns the match."""
        def found():
            running = self.running
            match = re.search(pattern, self.log(since), re.MULTILINE)
            assert match or running, f"exited without logging {pattern!r}:\n{self.log()}"
            return match
        return wait_until(found, f"{pattern!r} in the log", timeout)

    @contextlib.contextmanager
    def logs(self, pattern, timeout=PATIENCE):
        """After the block, waits for `pattern` in what was logged since the block began."""
        since = self.mark()
        yield
        self.wait_log(pattern, since, timeout)

    def health(self, server):
        """"up", "down" or "repairing", as last logged."""
        states = re.findall(rf"server {re.escape(server.name)} \(.*?\) is (up|down|repairing)",
                            self.log())
        return states[-1] if states else "up"

    def wait_health(self, server, state):
        wait_until(lambda: self.health(server) == state, f"{server.name} to be {state}")

    def notice_outage(self, server, key):
        """Reads `key`, which is one of the failed server's, until the server is taken out."""
        def is_down():
            client.get(key)
            return self.health(server) == "down"
        with Client(self.endpoint) as client:
            wait_until(is_down, f"{server.name} to be down")

    def wait_handover(self, since, timeout=PATIENCE):
        self.wait_log(r"handover finished", since, timeout)

    # The config

    def write_config(self, text=None):
        self.config_path.write_text(config_text(self.settings) if text is None else text)

    def reload(self, servers=None, *, text=None, expect=r"reloaded ", **changes):
        """Changes settings, or the whole text; sends SIGHUP; returns the log's mark before it."""
        self.settings.update(changes if servers is None else {"server": servers, **changes})
        self.write_config(text)
        since = self.mark()
        self.process.send_signal(signal.SIGHUP)
        outcome = self.wait_log(r"(reloaded |reload failed).*\n", since)[0]
        assert re.search(expect, self.log(since)), outcome
        return since

    def locate(self, keys, count=1):
        """For each key, the names of the first `count` servers of its walk."""
        result = build.ringway("locate", "-c", self.config_path, "-n", count,
                               input="".join(f"{key}\n" for key in keys))
        assert result.returncode == 0, result.stderr
        rows = (line.split("\t") for line in result.stdout.splitlines())
        return {key: names.split(",") for key, names in rows}

    def assert_placed(self, items, servers, copies=1):
        """Each of `items` is on the servers that should hold it, and on no other of `servers`."""
        walks = self.locate(items, copies)
        for server in servers:
            wanted = {key: value for key, value in items.items() if server.name in walks[key]}
            assert server.holds(items) == wanted, server

    def keys_on(self, *walk, count=1, prefix="key"):
        """Keys whose walk begins with these servers."""
        names = [server.name for server in walk]
        walks = self.locate((f"{prefix}{i}" for i in range((count + 20) * 6 ** len(walk))),
                            len(walk))
        keys = [key for key in walks if walks[key] == names][:count]
        assert len(keys) == count
        return keys
