"""The cluster that tools/one-node-kubernetes has started, and releases of the chart on it."""

import collections
import contextlib
import json
import os
import subprocess
import threading
import time
from pathlib import Path

from harness import ROOT, Client
from harness.admin import Admin

HERE = Path(__file__).parent
CHART = ROOT / "helm/ringway"
IMAGE = os.environ["RINGWAY_IMAGE"]
PATIENCE = 300  # seconds; in CI these tests get only the CPU time that the others leave

# All that the tests change in the chart's defaults, unless they say so. The two longer waits keep a
# crowded machine from looking like a failed server or a lost etcd.
TEST_VALUES = {
    "imagePullPolicy": "Never",
    "image": {"repository": IMAGE, "tag": "latest"},
    "memcached": {"image": {"repository": f"{IMAGE}-memcached", "tag": "latest"}},
    "etcd": {"image": {"repository": f"{IMAGE}-etcd", "tag": "latest"}},
    "pool": {"timeout": "3s"},
    "proxy": {"settings": {"lease": "8s"}},
}


def merged(base, changes):
    both = {key: merged(base[key], value) for key, value in changes.items()
            if isinstance(value, dict) and key in base}
    return {**base, **changes, **both}


def attempt(*command, input=""):
    return subprocess.run(list(map(str, command)), input=input, text=True, capture_output=True,
                          timeout=PATIENCE + 60)


def run(*command, input=""):
    result = attempt(*command, input=input)
    assert result.returncode == 0, f"{result.args} failed:\n{result.stdout}{result.stderr}"
    return result.stdout


def wait_until(condition, what):
    """Most tries start kubectl, so this asks less often than the harness does."""
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, f"waited {PATIENCE} s for {what}"
        time.sleep(0.5)
    return result


def name_of(item):
    return item["metadata"]["name"]


def is_ready(pod):
    conditions = {each["type"]: each["status"] for each in pod["status"].get("conditions", [])}
    return conditions.get("Ready") == "True" and "deletionTimestamp" not in pod["metadata"]


def confined(name, image, command, **container):
    """The spec of a pod that a restricted namespace admits."""
    return {"restartPolicy": "Never", "enableServiceLinks": False,
            "securityContext": {"runAsNonRoot": True, "runAsUser": 65534,
                                "seccompProfile": {"type": "RuntimeDefault"}},
            "containers": [{"name": name, "image": f"{image}:latest", "imagePullPolicy": "Never",
                            "command": command, **container,
                            "securityContext": {"allowPrivilegeEscalation": False,
                                                "capabilities": {"drop": ["ALL"]}}}]}


class Lines:
    """The JSON lines that a command prints, which a thread collects in `seen`."""

    def __init__(self, *command):
        self.seen = []
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self):
        for line in self.process.stdout:
            if line.startswith("{"):
                self.seen.append(json.loads(line))
            else:
                print(line, end="")

    def close(self):
        self.process.kill()
        self.process.wait()
        self._reader.join()


class Namespace(contextlib.ExitStack):
    """It admits only pods that meet Kubernetes' restricted security standard."""

    def __init__(self, name):
        super().__init__()
        self.name = name
        self.create({"apiVersion": "v1", "kind": "Namespace", "metadata": {
            "name": name, "labels": {"pod-security.kubernetes.io/enforce": "restricted",
                                     "pod-security.kubernetes.io/warn": "restricted"}}})
        self.callback(self.kubectl, "delete", "namespace", name, "--wait=false")
        # The next test need not share the CPUs with pods that are taking their time to stop.
        self.callback(self.kubectl, "delete", "deployments,daemonsets,statefulsets,jobs,pods",
                      "--all", "--grace-period=1", "--wait=false")
        wait_until(lambda: self.list("serviceaccounts"), "the namespace to admit pods")

    def kubectl(self, *arguments, input=""):
        return run("kubectl", f"--namespace={self.name}", *arguments, input=input)

    def create(self, *objects):
        self.kubectl("create", "--filename=-", input="\n".join(map(json.dumps, objects)))

    def list(self, kind, *arguments):
        return json.loads(self.kubectl("get", kind, "--output=json", *arguments))["items"]

    def get(self, kind, name):
        return json.loads(self.kubectl("get", kind, name, "--output=json"))

    def start_pod(self, name, spec, **labels):
        self.create({"apiVersion": "v1", "kind": "Pod", "spec": spec,
                     "metadata": {"name": name, "labels": labels}})

    def follow(self, *arguments):
        lines = Lines("kubectl", f"--namespace={self.name}", *arguments)
        self.callback(lines.close)
        return lines

    def describe(self):
        """What is needed to understand a failure."""
        def ask(*arguments):
            return attempt("kubectl", f"--namespace={self.name}", *arguments).stdout
        return "\n".join([
            ask("get", "pods", "--output=wide"),
            ask("get", "events", "--field-selector=type!=Normal"),
            *(ask("logs", pod, "--all-containers", "--prefix", "--tail=100")
              for pod in ask("get", "pods", "--output=name").split() if "/load-" not in pod)])


class Release:
    """The release "cache", whose objects' names start with "cache-ringway"."""

    def __init__(self, namespace, values=None):
        self.namespace = namespace
        self.values = merged(TEST_VALUES, values or {})

    def helm(self, verb, *arguments, values=None):
        return attempt("helm", verb, "cache", CHART, f"--namespace={self.namespace.name}",
                       "--values=-", *arguments,
                       input=json.dumps(merged(self.values, values or {})))

    def apply(self, verb, values=None):
        result = self.helm(verb, "--wait", f"--timeout={PATIENCE}s", values=values)
        assert result.returncode == 0, result.stderr
        self.values = merged(self.values, values or {})
        return result.stdout

    def pods(self, component):
        return self.namespace.list("pods", f"--selector=app.kubernetes.io/component={component}")

    def address(self, service="cache-ringway"):
        spec = self.namespace.get("service", service)["spec"]
        return spec["clusterIP"], spec["ports"][0]["port"]

    def client(self):
        """A node learns of a service's pods a moment after they are ready. Until then it refuses
        connections, and one made while it changes its rules finds no route or no answer."""
        def connect():
            with contextlib.suppress(OSError):
                return Client(self.address())
        return wait_until(connect, "the service to answer")

    def admin(self, pod):
        return Admin(22222, pod["status"]["podIP"])

    def settle(self, servers, proxies):
        """Waits until just so many pods run, and each proxy has a whole pool of those servers."""
        def pools():
            pods = collections.defaultdict(list)
            for pod in self.namespace.list("pods", "--selector=app.kubernetes.io/component"):
                if not is_ready(pod):
                    return None
                pods[pod["metadata"]["labels"]["app.kubernetes.io/component"]].append(pod)
            if (len(pods["memcached"]), len(pods["proxy"])) != (servers, proxies):
                return None
            addresses = {pod["status"]["podIP"] + ":11211" for pod in pods["memcached"]}
            found = [self.admin(pod).pool() for pod in pods["proxy"]]
            return all(pool["whole"] and pool["guaranteed"] and pool["store"] == "etcd"
                       and pool["fleet"]["member_count"] == proxies
                       and {server["address"] for server in pool["servers"]} == addresses
                       for pool in found) and found
        return wait_until(pools, f"a whole pool of {servers} servers behind {proxies} proxies")

    def roll(self, target):
        self.namespace.kubectl("rollout", "restart", target)
        self.await_rollout(target)

    def await_rollout(self, target):
        self.namespace.kubectl("rollout", "status", target, f"--timeout={PATIENCE}s")


class Load:
    """ringway-load in a pod, as a client of the release's service."""

    CONNECTIONS = 4

    def __init__(self, namespace, name, *options):
        self.namespace, self.name = namespace, f"load-{name}"
        namespace.start_pod(self.name, confined("load", IMAGE, [
            "ringway-load", "--json", f"--connections={self.CONNECTIONS}", "--timeout=60",
            "--duration=7200", *options, "cache-ringway:11211"]))
        wait_until(lambda: namespace.get("pod", self.name)["status"]["phase"] != "Pending",
                   "the load to start")
        self._lines = namespace.follow("logs", "--follow", self.name)
        self._taken = 0

    def take(self):
        """The counts since the last call, through a second that began after this call."""
        end = len(self._lines.seen) + 2

        def has_gone_on():
            assert self._lines.process.poll() is None, f"{self.name} has ended"
            seen = self._lines.seen
            return len(seen) >= end and seen[-1]["hits"] > 0 and len(seen)
        start, self._taken = self._taken, wait_until(has_gone_on, f"{self.name} to report")
        return self._count(self._lines.seen[start:self._taken])

    def finish(self):
        """The counts of its own summary."""
        self.namespace.kubectl("delete", "pod", self.name)
        wait_until(lambda: self._lines.seen[-1]["type"] == "summary", "the load's summary")
        return self._count(self._lines.seen[-1:])

    @staticmethod
    def _count(lines):
        return collections.Counter({field: sum(line[field] for line in lines) for field in (
            "hits", "misses", "writes", "stale", "wrong", "errors", "unanswered")})
