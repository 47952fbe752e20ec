"""What the chart renders, as helm and the API server judge it. No pod runs here."""

import json
import re

import pytest
import yaml
from cluster import CHART, HERE, PATIENCE, attempt, merged, name_of, run
from harness import ROOT

PLACEMENT = {
    "podLabels": {"team": "123"}, "podAnnotations": {"note": "a: b # c\nd"},
    "priorityClassName": "system-cluster-critical", "nodeSelector": {"cache": "true"},
    "tolerations": [{"key": "cache", "operator": "Exists"}],
    "affinity": {"nodeAffinity": {"requiredDuringSchedulingIgnoredDuringExecution": {
        "nodeSelectorTerms": [{"matchExpressions": [{"key": "disk", "operator": "Exists"}]}]}}}}
SPREAD = {"topologySpreadConstraints": [
    {"topologyKey": "rack", "maxSkew": 2, "whenUnsatisfiable": "DoNotSchedule",
     "labelSelector": {"matchLabels": {"team": "123"}}}]}
# Left unquoted, these names would be a number, a boolean and nothing.
SECRETS = {"tls": {"clients": {"secret": "123", "mutual": True},
                   "servers": {"secret": "true", "mutual": True},
                   "etcd": {"secret": "null", "mutual": True}},
           "logins": {"clients": "1e3", "servers": "no", "etcd": "0x1f", "admin": "off"},
           "etcd": {"addresses": ["https://etcd-0.example:2379", "https://[fd00::1]:2379"]}}
EXTRAS = {"serviceMonitor": {"enabled": True, "labels": {"release": "1.0"}},
          "networkPolicy": {"enabled": True, "adminFrom": [{"namespaceSelector": {}}]}}

# Values, and the workloads that they must give.
MODES = {
    "defaults": ({}, "Deployment StatefulSet StatefulSet"),
    "daemonset": ({"proxy": {"kind": "DaemonSet"}, **EXTRAS}, "DaemonSet StatefulSet StatefulSet"),
    "existing service": ({"memcached": {"existingService": {"name": "old", "namespace": "other"}},
                          **EXTRAS}, "Deployment StatefulSet"),
    "proxies alone": ({"memcached": {"existingService": {"name": "old", "port": 11211}},
                       "etcd": {"addresses": ["etcd:2379"]}, **EXTRAS}, "Deployment"),
    "secrets": ({**SECRETS, **EXTRAS}, "Deployment StatefulSet"),
    "all else": ({
        "imagePullSecrets": [{"name": "pull"}], "clusterDomain": "corp.example",
        "podDisruptionBudgets": {"enabled": False},
        "service": {"type": "LoadBalancer", "port": 22121, "annotations": {"internal": "true"}},
        "proxy": {**PLACEMENT, **SPREAD, "stopDelaySeconds": 0},
        "memcached": {**PLACEMENT, **SPREAD, "extraArgs": ["-c", "4096"], "memoryMB": 1048576,
                      "gate": {"imageTag": "1.0"}},
        "etcd": {**PLACEMENT, "persistence": {"enabled": True, "storageClass": "10"}}},
        "Deployment StatefulSet StatefulSet"),
}


def helm(*arguments, values):
    values = merged({"image": {"repository": "example.com/ringway"}}, values)
    return attempt("helm", *arguments, CHART, "--values=-", input=json.dumps(values))


def render(values, release="cache", namespace="default"):
    result = helm("template", release, f"--namespace={namespace}", values=values)
    assert result.returncode == 0, result.stderr
    return result.stdout


def objects(text, kind=""):
    return [each for each in yaml.safe_load_all(text) if each and re.match(kind, each["kind"])]


def submit(namespace, text):
    """A warning would say that a pod breaks the namespace's security standard."""
    return attempt("kubectl", "create", f"--namespace={namespace.name}", "--dry-run=server",
                   "--validate=strict", "--warnings-as-errors", "--filename=-", input=text)


@pytest.fixture(scope="module")
def checker(shared_namespace):
    definition = HERE / "service-monitor-crd.yaml"
    run("kubectl", "create", "--filename", definition)
    run("kubectl", "wait", "--for=condition=Established", f"--timeout={PATIENCE}s",
        "--filename", definition)
    return shared_namespace


@pytest.mark.parametrize("mode", MODES)
def test_helm_and_the_api_server_accept(checker, mode):
    values, workloads = MODES[mode]
    linted = helm("lint", "--strict", values=values)
    assert linted.returncode == 0, linted.stdout + linted.stderr
    text = render(values, namespace=checker.name)
    assert (result := submit(checker, text)).returncode == 0, result.stderr
    kinds = sorted(each["kind"] for each in objects(text, "Deployment|DaemonSet|StatefulSet"))
    assert kinds == workloads.split()


@pytest.mark.parametrize("right, wrong, complaint", [
    ("jobLabel:", "jobLable:", "unknown field"),
    ('"runAsNonRoot":true', '"runAsNonRoot":false', "PodSecurity")])
def test_the_api_server_would_object(checker, right, wrong, complaint):
    result = submit(checker, render(EXTRAS, namespace=checker.name).replace(right, wrong))
    assert result.returncode != 0 and complaint in result.stderr


@pytest.mark.parametrize("release", ["no", "a" * 53])
def test_any_name_of_a_release_will_do(checker, release):
    text = render({}, release, checker.name)
    assert (result := submit(checker, text)).returncode == 0, result.stderr
    # Kubernetes accepts a longer one, and then cannot label its pods.
    assert all(len(name_of(each)) <= 52 for each in objects(text, "StatefulSet"))


@pytest.mark.parametrize("values, complaint", [
    ({"image": {"repository": ""}}, "./dev image"),
    ({"memcached": {"replica": 4}}, "replica"),
    ({"memcached": {"replicas": 0}}, "minimum"),
    ({"proxy": {"kind": "Sidecar"}}, "DaemonSet"),
    ({"proxy": {"stopDelaySeconds": 30}}, "before it drains"),
    ({"pool": {"timeout": "1s\nexclusive = no"}}, "timeout"),
    ({"pool": {"listen": "11212"}}, "listen"),
    ({"tls": {"clients": {"mutual": True}}}, "needs tls.clients.secret"),
    ({"logins": {"etcd": "login"}}, "need etcd.addresses"),
    ({"fullnameOverride": "1st"}, "cannot name a service")])
def test_a_mistake_is_refused(values, complaint):
    result = helm("template", "cache", values=values)
    assert result.returncode != 0 and complaint in result.stderr


def test_only_a_service_inside_the_cluster_has_the_admin_port_and_prometheus_is_sent_there():
    text = render({"service": {"type": "LoadBalancer"}, **EXTRAS})
    admin, = (each for each in objects(text, "Service$")
              if any(port["name"] == "admin" for port in each["spec"]["ports"]))
    assert admin["spec"].get("type", "ClusterIP") == "ClusterIP"
    monitor, = (each["spec"] for each in objects(text, "ServiceMonitor"))
    assert [each for each in objects(text, "Service$") if monitor["selector"]["matchLabels"].items()
            <= each["metadata"]["labels"].items()] == [admin]
    job = admin["metadata"]["labels"][monitor["jobLabel"]]
    assert f'up{{job="{job}"}}' in (ROOT / "config/alerts.yml").read_text()


def test_a_sidecar_has_the_settings_of_the_fleet_and_listens_only_on_loopback():
    files, = (each["data"] for each in objects(render(SECRETS), "ConfigMap"))
    proxy, sidecar = (set(files[name].splitlines()) for name in ("ringway.ini", "sidecar.ini"))
    assert sidecar - proxy == {
        "admin = 127.0.0.1:22222", "listen = 127.0.0.1:11211", "watch_config = yes"}
    assert {line.split()[0] for line in proxy - sidecar} == {
        "admin", "admin_auth_file", "listen", "tls_cert", "tls_key", "tls_client_ca", "auth_file"}


def test_a_new_setting_restarts_only_the_proxies():
    before, after = ({name_of(each): each["spec"]["template"]
                      for each in objects(render(values), "Deployment|StatefulSet")}
                     for values in ({}, {"pool": {"copies": 3}}))
    assert [name for name in before if before[name] != after[name]] == ["cache-ringway"]


def test_the_default_tag_is_this_release():
    version = yaml.safe_load((CHART / "Chart.yaml").read_text())["appVersion"]
    assert f"AC_INIT([ringway], [{version}]" in (ROOT / "configure.ac").read_text()
