"""The chart's other modes, each run for long enough to show that it works."""

import base64
import json
import urllib.request

import pytest
from cluster import IMAGE, PATIENCE, Load, Release, attempt, confined, is_ready, name_of, wait_until
from harness import ROOT, Client, values
from harness.tls import PASSWORD, USER, Certificate, GuardedAdmin, TlsClient, log_in

ITEMS = values(1000)


def secret(name, **files):
    return {"apiVersion": "v1", "kind": "Secret", "metadata": {"name": name}, "stringData": files}


def tls_secret(name, authority, *names):
    own = authority.issue(names)
    return secret(name, **{"tls.crt": own.cert.read_text(), "tls.key": own.key.read_text(),
                           "ca.crt": authority.cert.read_text()})


def service(name, app, port, **spec):
    return {"apiVersion": "v1", "kind": "Service", "metadata": {"name": name},
            "spec": {"selector": {"app": app}, "ports": [{"name": "main", "port": port}], **spec}}


def test_servers_and_an_etcd_that_exist_already(namespace, tmp_path):
    authority = Certificate(tmp_path)
    namespace.create(service("old", "old", 11211, clusterIP="None"),
                     service("balanced", "old", 11211), service("store", "store", 2379),
                     tls_secret("store", authority, "store", "127.0.0.1"),  # etcd calls itself
                     tls_secret("visitor", authority, "visitor"),
                     secret("login", users=f"{USER}:{PASSWORD}\n"))
    for name in "old-a", "old-b":
        namespace.start_pod(name, confined("memcached", f"{IMAGE}-memcached", ["memcached"]),
                            app="old")
    namespace.start_pod("store", {
        **confined("etcd", f"{IMAGE}-etcd", [
            "etcd", "--data-dir=/tmp/etcd", "--listen-client-urls=https://0.0.0.0:2379",
            "--advertise-client-urls=https://store:2379", "--cert-file=/tls/tls.crt",
            "--key-file=/tls/tls.key", "--trusted-ca-file=/tls/ca.crt", "--client-cert-auth"],
            volumeMounts=[{"name": "tls", "mountPath": "/tls"}]),
        "volumes": [{"name": "tls", "secret": {"secretName": "store"}}]}, app="store")

    prefix = "/it's \"odd\": #1 ; ${HOME} {{ . }} é"
    release = Release(namespace, {
        "memcached": {"existingService": {"name": "old", "port": "main"}},
        "etcd": {"addresses": ["https://store:2379"], "prefix": prefix},
        "tls": {"etcd": {"secret": "visitor", "mutual": True}}, "logins": {"etcd": "login"},
        "proxy": {"replicas": 1, "stopDelaySeconds": 0},
        "pool": {"max_debts": 2000000, "hash_tag": "{}", "spread_hot_keys": True}})
    refused = release.helm("install", "--set=memcached.existingService.name=balanced")
    assert refused.returncode != 0 and "is not headless" in refused.stderr
    release.apply("install")
    assert namespace.list("statefulsets") == []
    addresses = [namespace.get("pod", name)["status"]["podIP"] for name in ("old-a", "old-b")]

    def await_servers(names):
        def pool():
            pods = release.pods("proxy")
            return len(pods) == 1 and is_ready(pods[0]) and release.admin(pods[0]).pool()
        wait_until(lambda: (found := pool()) and found["whole"] and found["guaranteed"]
                   and {server["name"] for server in found["servers"]} == names, names)

    await_servers({f"{address.replace('.', '-')}.old.{namespace.name}.svc.cluster.local:11211"
                   for address in addresses})
    with release.client() as client:
        client.set_many(ITEMS)
    for address in addresses:
        with Client((address, 11211)) as server:
            assert server.get_many(ITEMS) == ITEMS

    # The odd values have reached the proxy as they were given.
    assert release.admin(*release.pods("proxy")).metrics()("pool_debt_keys_limit") == 2000000
    context = authority.context(shows=authority.issue())
    context.check_hostname = False
    key = base64.b64encode(f"{prefix}/pools/main/state/record".encode()).decode()
    request = urllib.request.Request("https://%s:%d/v3/kv/range" % release.address("store"),
                                     json.dumps({"key": key}).encode())
    with urllib.request.urlopen(request, timeout=PATIENCE, context=context) as reply:
        assert json.load(reply).get("count") == "1"

    release.apply("upgrade", {"memcached": {"existingService": {"port": 11211}}})
    await_servers({f"{address}:11211" for address in addresses})
    with release.client() as client:
        assert client.get_many(ITEMS) == ITEMS


class GuardedRelease(Release):
    def admin(self, pod):
        admin = GuardedAdmin(22222, login=f"{USER}:{PASSWORD}")
        admin.endpoint = (pod["status"]["podIP"], 22222)
        return admin


def test_tls_and_logins(namespace, tmp_path):
    authority = Certificate(tmp_path)
    namespace.create(tls_secret("front", authority, "cache-ringway"),
                     tls_secret("back", authority, f"cache-ringway-memcached.{namespace.name}.svc"),
                     secret("login", users=f"{USER}:{PASSWORD}\n"))
    release = GuardedRelease(namespace, {
        "tls": {"clients": {"secret": "front", "mutual": True},
                "servers": {"secret": "back", "mutual": True}},
        "logins": dict.fromkeys(["clients", "servers", "admin"], "login"),
        "proxy": {"replicas": 1}, "memcached": {"replicas": 2}, "pool": {"copies": 1}})
    release.apply("install")
    release.settle(servers=2, proxies=1)
    release.client().close()
    trusted, anonymous = authority.context(shows=authority.issue()), authority.context()
    trusted.check_hostname = anonymous.check_hostname = False

    server = release.pods("memcached")[0]["status"]["podIP"], 11211
    for address in release.address(), server:
        with pytest.raises(OSError), TlsClient(address, anonymous) as client:
            client.call("get key")
        with TlsClient(address, trusted) as client:
            assert client.call("get key") == b"CLIENT_ERROR unauthenticated"
    assert Release.admin(release, *release.pods("proxy")).get("/stats").status == 401

    with TlsClient(release.address(), trusted) as client:
        assert log_in(client) == b"STORED"
        client.set_many(ITEMS)
        # With one copy, half of the items are lost unless the gate can log in.
        release.apply("upgrade", {"memcached": {"replicas": 1}})
        release.settle(servers=1, proxies=1)
        assert client.get_many(ITEMS) == ITEMS


class TestDaemonSet:
    @pytest.fixture(scope="class")
    def release(self, shared_namespace):
        release = Release(shared_namespace, {"proxy": {"kind": "DaemonSet"},
                                             "memcached": {"replicas": 2}})
        release.apply("install")
        release.settle(servers=2, proxies=1)
        return release

    def test_a_node_keeps_a_proxy_through_a_rollout(self, release):
        load = Load(release.namespace, "reader", "--rate=200", "--keys=1000", "--no-refill")
        load.take()
        old, = release.pods("proxy")
        release.roll("daemonset/cache-ringway")
        release.settle(servers=2, proxies=1)
        assert name_of(old) not in map(name_of, release.pods("proxy"))
        load.take()
        counts = load.finish()
        assert (counts["misses"], counts["stale"], counts["wrong"]) == (0, 0, 0), counts
        assert counts["errors"] == counts["unanswered"] <= Load.CONNECTIONS, counts

    def test_the_example_of_a_sidecar_shares_the_pool(self, release):
        namespace = release.namespace
        example = (ROOT / "helm/examples/sidecar.yaml").read_text()
        namespace.kubectl("create", "--filename=-", input=example.replace(
            "image: example.com/ringway:0.1.0", f"image: {IMAGE}:latest\n          "
                                                "imagePullPolicy: Never"))
        pod, = wait_until(lambda: [
            pod for pod in namespace.list("pods", "--selector=job-name=sidecar-example")
            if pod["status"]["phase"] in ("Succeeded", "Failed")], "the job to end")
        assert pod["status"]["phase"] == "Succeeded"
        summary = json.loads(namespace.kubectl("logs", name_of(pod), "-capplication", "--tail=1"))
        assert summary["hits"] > 0 and (summary["misses"], summary["errors"]) == (0, 0), summary
        with release.client() as client:
            assert len(client.get_many(f"example{i:08}" for i in range(200))) == 200
        release.settle(servers=2, proxies=1)

    def test_a_setting_that_the_proxy_refuses_leaves_the_old_one_serving(self, release):
        old, = map(name_of, release.pods("proxy"))
        assert release.helm("upgrade", values={"pool": {"timout": "1s"}}).returncode == 0

        def complaints():
            return [status["lastState"]["terminated"].get("message", "")
                    for pod in release.pods("proxy")
                    for status in pod["status"].get("containerStatuses", [])
                    if "terminated" in status["lastState"]]
        assert "did you mean 'timeout'" in wait_until(complaints, "a proxy to fail")[0]
        with release.client() as client:
            client.set_many(ITEMS)
        release.apply("upgrade")
        release.settle(servers=2, proxies=1)
        assert list(map(name_of, release.pods("proxy"))) == [old]

    def test_a_drain_may_take_one_server_at_a_time(self, release):
        namespace = release.namespace

        def evict(pod):
            body = {"apiVersion": "policy/v1", "kind": "Eviction", "metadata": {"name": pod}}
            return attempt("kubectl", "create", "--filename=-",
                           f"--raw=/api/v1/namespaces/{namespace.name}/pods/{pod}/eviction",
                           input=json.dumps(body))

        # On a node that is being drained the first pod cannot return, however slow this test is.
        namespace.kubectl("cordon", "node")
        try:
            assert (result := evict("cache-ringway-memcached-0")).returncode == 0, result.stderr
            assert "disruption budget" in evict("cache-ringway-memcached-1").stderr
        finally:
            namespace.kubectl("uncordon", "node")
