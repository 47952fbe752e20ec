"""One release with the chart's defaults, scaled, rolled and upgraded under load."""

import collections
import contextlib
import time

from cluster import PATIENCE, Load, Release, name_of, run, wait_until
from harness import Client, values

SERVERS, PROXIES = "statefulset/cache-ringway-memcached", "deployment/cache-ringway"
# Nothing reads or writes these during a step, so only the pool's own work can keep their copies.
IDLE_ITEMS = values(10000)
ROW = "{:<26}{:>8}{:>9}{:>8}{:>7}{:>8}{:>12}{:>9}"


def uids(pods):
    return {pod["metadata"]["uid"] for pod in pods}


class Tour:
    def __init__(self, release):
        self.release, self.namespace = release, release.namespace
        self.servers, self.proxies = 3, 2
        self.total = collections.Counter()
        release.settle(self.servers, self.proxies)
        with release.client() as client:
            client.set_many(IDLE_ITEMS)
        # The first never deletes, so each of its misses is the pool's. The second has few keys, so
        # that each is replaced or deleted about once a second, which is where stale reads show.
        self.reader = Load(self.namespace, "reader", "--rate=500", "--keys=5000", "--no-refill")
        self.writer = Load(self.namespace, "writer", "--rate=100", "--keys=50", "--sets=40",
                           "--deletes=10")
        self.changes = self.namespace.follow(
            "get", "pods", "--watch", "--selector=app.kubernetes.io/component=memcached",
            r'--output=jsonpath={@}{"\n"}')
        print("\n" + ROW.format("step", "reads", "hits", "misses", "stale", "errors",
                                "unanswered", "seconds"))

    def gate_exits(self, pods):
        """By pod. Only a gate that has seen the pool whole without its server exits with 0."""
        return {pod["metadata"]["uid"]: status["state"]["terminated"]["exitCode"]
                for pod in list(self.changes.seen) if pod["metadata"]["uid"] in pods
                for status in pod["status"].get("containerStatuses", [])
                if "terminated" in status["state"]}

    def copies(self):
        """How many of the idle items have how many copies."""
        held = collections.Counter(dict.fromkeys(IDLE_ITEMS, 0))
        for pod in self.release.pods("memcached"):
            with Client((pod["status"]["podIP"], 11211)) as server:
                held.update(key for key, value in server.get_many(IDLE_ITEMS).items()
                            if value == IDLE_ITEMS[key])
        return collections.Counter(held.values())

    @contextlib.contextmanager
    def step(self, name, servers_stopped=0, proxies_stopped=0):
        started = time.monotonic()
        servers, proxies = (uids(self.release.pods(part)) for part in ("memcached", "proxy"))
        yield
        self.release.settle(self.servers, self.proxies)
        reader, writer = self.reader.take(), self.writer.take()
        self.report(name, reader, writer, time.monotonic() - started)

        servers -= uids(self.release.pods("memcached"))
        proxies -= uids(self.release.pods("proxy"))
        assert (len(servers), len(proxies)) == (servers_stopped, proxies_stopped)
        for load in reader, writer:
            assert load["writes"] > 0 and (load["stale"], load["wrong"]) == (0, 0), load
            # A stopped proxy closes its connections, and each may have had a request on its way.
            assert load["errors"] == load["unanswered"] <= Load.CONNECTIONS * proxies_stopped, load
        assert reader["hits"] >= 0.999 * (reader["hits"] + reader["misses"]), reader
        assert self.copies() == {2: len(IDLE_ITEMS)}
        wait_until(lambda: self.gate_exits(servers).keys() == servers, "news of the gates")
        assert set(self.gate_exits(servers).values()) <= {0}
        self.total += reader + writer

    @staticmethod
    def report(name, reader, writer, seconds):
        reads, both = reader["hits"] + reader["misses"], reader + writer
        print(ROW.format(name, reads, f"{reader['hits'] / reads:.2%}", reader["misses"],
                         both["stale"] + both["wrong"], both["errors"] - both["unanswered"],
                         both["unanswered"], f"{seconds:.0f}"))

    def scale(self, servers):
        self.servers = servers
        self.namespace.kubectl("scale", SERVERS, f"--replicas={servers}")

    def delete(self, pod, *options):
        self.namespace.kubectl("delete", "pod", pod, f"--timeout={PATIENCE}s", *options)

    def kill_server(self, pod):
        """Kubernetes gives no warning, and starts memcached again at the same address."""
        def status():
            return self.namespace.get("pod", pod)["status"]["initContainerStatuses"][0]
        run("ctr", "--namespace=k8s.io", "tasks", "kill", "--signal=SIGKILL",
            status()["containerID"].removeprefix("containerd://"))
        wait_until(lambda: status()["restartCount"] == 1, "memcached to be started again")


def test_the_pool_stays_warm_and_fresh(namespace):
    release = Release(namespace)
    assert f"cache-ringway.{namespace.name}.svc:11211" in release.apply("install")
    tour, started = Tour(release), time.monotonic()

    with tour.step("scale from 3 to 5 servers"):
        tour.scale(5)
    # Two servers leave together, and some items have no copy on any other.
    with tour.step("scale from 5 to 3", servers_stopped=2):
        tour.scale(3)
    with tour.step("roll the servers", servers_stopped=3):
        release.roll(SERVERS)
    with tour.step("roll the proxies", proxies_stopped=2):
        release.roll(PROXIES)

    with tour.step("delete a server", servers_stopped=1):
        tour.delete("cache-ringway-memcached-1")
    with tour.step("delete the leading proxy", proxies_stopped=1):
        leader, = (pod for pod in release.pods("proxy")
                   if release.admin(pod).pool()["fleet"]["leading"])
        tour.delete(name_of(leader))
    with tour.step("delete etcd"):
        before = uids(release.pods("etcd"))
        tour.delete("cache-ringway-etcd-0")
        wait_until(lambda: uids(release.pods("etcd")) - before, "a new etcd")
    with tour.step("kill -9 a server"):
        tour.kill_server("cache-ringway-memcached-0")

    with tour.step("helm upgrade", servers_stopped=3, proxies_stopped=2):
        # This replaces the proxies, the servers and etcd at the same time, and asks for a resize.
        before = uids(release.pods("etcd"))
        release.apply("upgrade", {"memcached": {"memoryMB": 128}, "pool": {"vnodes": 200},
                                  "proxy": {"settings": {"threads": 1}},
                                  "etcd": {"podAnnotations": {"upgraded": "yes"}}})
        wait_until(lambda: uids(release.pods("etcd")) - before, "a new etcd")
        release.await_rollout(SERVERS)
        release.await_rollout(PROXIES)
    for pod in release.pods("proxy"):
        assert release.admin(pod).metrics()("threads") == 1
    for pod in release.pods("memcached"):
        with Client((pod["status"]["podIP"], 11211)) as server:
            assert server.stats()["limit_maxbytes"] == 128 << 20

    reader, writer = tour.reader.finish(), tour.writer.finish()
    tour.report("all", reader, writer, time.monotonic() - started)
    for field in "stale", "wrong", "errors":
        assert reader[field] + writer[field] == tour.total[field], "between or after the steps"
    assert reader["hits"] >= 0.999 * (reader["hits"] + reader["misses"]), reader

    # As after a power cut, the record names only addresses that no server has any more.
    namespace.kubectl("delete", "pods", "--grace-period=1",
                      "--selector=app.kubernetes.io/component in (proxy, memcached)")
    release.settle(tour.servers, tour.proxies)
    with release.client() as client:
        client.set_many(IDLE_ITEMS)
    assert tour.copies() == {2: len(IDLE_ITEMS)}

    # Each gate could wait for ten minutes, which is longer than this does.
    started = time.monotonic()
    run("helm", "uninstall", "cache", f"--namespace={namespace.name}", "--wait",
        f"--timeout={PATIENCE}s")
    wait_until(lambda: not namespace.list("pods"), "the release's pods to end")
    print(f"helm uninstall: the last pod was gone after {time.monotonic() - started:.0f} s")
