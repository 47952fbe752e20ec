"""A real etcd cluster."""

import base64
import http.client
import json
import shutil
import subprocess

from .process import Process
from .waiting import PATIENCE, wait_until


def _encode(text):
    return base64.b64encode(text if isinstance(text, bytes) else text.encode()).decode()


def _decode(text):
    return base64.b64decode(text).decode(errors="surrogateescape")


class Member(Process):
    def __init__(self, cluster, name, directory, host, port, peer_port):
        self.name = name
        self.port = port
        self.endpoint = (host, port)
        self.address = f"{host}:{port}"
        self.peer_url = f"http://{host}:{peer_port}"
        self.data_path = directory / name
        self.log_path = directory / f"{name}.log"
        self.frozen = False
        self._cluster = cluster

    def __repr__(self):
        return self.name

    def launch(self):
        """Does not wait: a member answers only once it has a quorum."""
        members = self._cluster.members
        election = 100 if len(members) == 1 else 400  # ms; a crowded machine must keep its leader
        tuning = [f"--heartbeat-interval={election // 10}", f"--election-timeout={election}",
                  "--pre-vote", "--unsafe-no-fsync"]
        self.frozen = False
        with open(self.log_path, "ab") as log:
            self.process = subprocess.Popen(
                ["etcd", f"--name={self.name}", f"--data-dir={self.data_path}",
                 f"--listen-client-urls=http://{self.address}",
                 f"--advertise-client-urls=http://{self.address}",
                 f"--listen-peer-urls={self.peer_url}",
                 f"--initial-advertise-peer-urls={self.peer_url}",
                 "--initial-cluster=" + ",".join(f"{m.name}={m.peer_url}" for m in members),
                 *(tuning if self._cluster.is_tuned else [])],
                stdin=subprocess.DEVNULL, stdout=log, stderr=log)

    def wait_ready(self):
        def answers():
            assert self.running, f"{self.name} exited:\n{self.log_path.read_text()}"
            return self.try_call("kv/range", key=_encode("ready"))

        wait_until(answers, f"etcd on {self.address}")

    def start(self):
        """Waits until it answers, unless too few members are up for that."""
        self.launch()
        if len(self._cluster.awake()) > len(self._cluster.members) / 2:
            self.wait_ready()

    def freeze(self):
        super().freeze()
        self.frozen = True

    def thaw(self):
        super().thaw()
        self.frozen = False

    def try_call(self, path, **fields):
        """The gateway's reply, or None if it gave no good one."""
        try:
            status, body = self._fetch("POST", f"/v3/{path}", json.dumps(fields), timeout=1)
        except (OSError, http.client.HTTPException):
            return None
        return json.loads(body) if status == 200 else None

    def metrics(self):
        """Each series, by its name with any labels."""
        lines = self._fetch("GET", "/metrics")[1].decode().splitlines()
        pairs = (line.rsplit(" ", 1) for line in lines if not line.startswith("#"))
        return {name: float(value) for name, value in pairs}

    def _fetch(self, method, path, body=None, timeout=PATIENCE):
        connection = http.client.HTTPConnection(*self.endpoint, timeout=timeout)
        try:
            connection.request(method, path, body, {"Grpc-Metadata-Hasleader": "true"})
            response = connection.getresponse()
            return response.status, response.read()
        finally:
            connection.close()


class Etcd:
    def __init__(self, directory, host, ports, tuned):
        """`ports` has a client port and a peer port for each member."""
        self.is_tuned = tuned
        self.members = [Member(self, f"etcd-{number}", directory, host, *pair)
                        for number, pair in enumerate(ports, 1)]
        self.addresses = [member.address for member in self.members]

    def awake(self):
        return [member for member in self.members if member.running and not member.frozen]

    def start(self):
        """Starts the members that are not running, and waits until all that are awake answer."""
        for member in self.members:
            if not member.running:
                member.launch()
        for member in self.awake():
            member.wait_ready()

    def kill(self):
        for member in self.members:
            member.kill()

    def wipe(self):
        """Kills every member and removes its data. start() then brings up an empty cluster."""
        self.kill()
        for member in self.members:
            if member.data_path.exists():
                shutil.rmtree(member.data_path)

    def leader(self):
        """Waits until a member that is awake leads."""
        def leads(member):
            status = member.try_call("maintenance/status")
            return status and status.get("leader") == status["header"]["member_id"]

        return wait_until(lambda: next(filter(leads, self.awake()), None), "a leader of etcd")

    def call(self, path, **fields):
        """Tries the members that are awake until one answers."""
        def first_reply():
            return next(filter(None, (m.try_call(path, **fields) for m in self.awake())), None)

        return wait_until(first_reply, f"etcd to answer {path}")

    def keys(self, prefix=""):
        """The keys that start with `prefix`, and their values, as text."""
        start = prefix.encode()
        end = start[:-1] + bytes([start[-1] + 1]) if start else b"\0"
        reply = self.call("kv/range", key=_encode(start or b"\0"), range_end=_encode(end))
        return {_decode(pair["key"]): _decode(pair.get("value", ""))
                for pair in reply.get("kvs", [])}

    def first_value(self, key):
        """What the key held when it was created, as text."""
        [pair] = self.call("kv/range", key=_encode(key))["kvs"]
        [pair] = self.call("kv/range", key=_encode(key), revision=pair["create_revision"])["kvs"]
        return _decode(pair["value"])

    def get(self, key):
        """The value as text, or None."""
        return self.keys(key).get(key)

    def put(self, key, value):
        self.call("kv/put", key=_encode(key), value=_encode(value))

    def metrics(self):
        """Each series, summed over the members that are awake."""
        total = {}
        for member in self.awake():
            for name, value in member.metrics().items():
                total[name] = total.get(name, 0) + value
        return total
