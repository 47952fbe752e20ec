"""TLS and a login towards a real etcd."""

import json
import shutil
import ssl
import subprocess
import urllib.request

import pytest

from harness import PATIENCE, wait_until
from harness.proxy import config_text
from harness.tls import Certificate, users_file

PASSWORD = "s3cret-of-root"


class GuardedEtcd:
    """One member that has the user root. With `own` it has TLS, and wants a certificate."""

    def __init__(self, rig, ca, own):
        self.url = f"{'https' if own else 'http'}://127.0.0.1:{rig.port()}"
        peer, data = f"http://127.0.0.1:{rig.port()}", rig.directory / "etcd"
        self._context = ca.context(ca.issue())
        self._context.check_hostname = False
        self._context.verify_mode = ssl.CERT_NONE
        rig.callback(shutil.rmtree, data)
        tls = [f"--cert-file={own.cert}", f"--key-file={own.key}", "--client-cert-auth",
               f"--trusted-ca-file={ca.cert}"] if own else []
        process = subprocess.Popen(
            ["etcd", f"--data-dir={data}", f"--listen-client-urls={self.url}",
             f"--advertise-client-urls={self.url}", f"--listen-peer-urls={peer}",
             f"--initial-advertise-peer-urls={peer}", f"--initial-cluster=default={peer}",
             "--heartbeat-interval=10", "--election-timeout=100", "--unsafe-no-fsync",
             "--bcrypt-cost=4", *tls], stderr=subprocess.DEVNULL)
        rig.callback(process.wait)
        rig.callback(process.kill)
        wait_until(self._answers, "etcd")
        self.call("auth/user/add", name="root", password=PASSWORD)
        self.call("auth/user/grant", user="root", role="root")

    def _answers(self):
        try:
            return self.call("kv/range", key="eA==")
        except OSError:
            return False

    def call(self, path, token=None, **fields):
        request = urllib.request.Request(f"{self.url}/v3/{path}", json.dumps(fields).encode(),
                                         {"Authorization": token} if token else {})
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}),
                                             urllib.request.HTTPSHandler(context=self._context))
        with opener.open(request, timeout=PATIENCE) as response:
            return json.load(response)

    def change_password(self, old, new):
        """It ends root's tokens too."""
        token = self.call("auth/authenticate", name="root", password=old)["token"]
        self.call("auth/user/changepw", token, name="root", password=new)


@pytest.fixture
def ca(tmp_path):
    return Certificate(tmp_path)


@pytest.fixture
def etcd(rig, ca):
    return GuardedEtcd(rig, ca, ca.issue(["127.0.0.1", "etcd.test"]))


@pytest.fixture
def settings(ca, tmp_path):
    own = ca.issue()
    return {"etcd_tls_ca": ca.cert, "etcd_tls_cert": own.cert, "etcd_tls_key": own.key,
            "etcd_auth_file": users_file(tmp_path, root=PASSWORD)}


def test_a_store_keeps_working_as_users_are_enabled_and_tokens_end(rig, etcd, settings):
    store = rig.etcd_store(etcd.url, **settings)
    store.put({"key": "before"})
    etcd.call("auth/enable")
    store.put({"key": "enabled"})
    for change in (store.watch, lambda: store.put({"key": "x" * 300000}), store.grant):
        etcd.change_password(PASSWORD, PASSWORD)
        change()
    store.notices(lambda: store.put({"key": "watched"}))
    assert store.values() == {"key": "watched"}


def test_each_refusal_is_named(rig, etcd, settings, ca, tmp_path):
    etcd.call("auth/enable")
    stranger = Certificate(tmp_path).issue()
    for changes, cause in [
            ({"etcd_tls_name": "other.test"}, "its certificate is refused: hostname mismatch"),
            ({"etcd_tls_ca": Certificate(tmp_path).cert}, "its certificate is refused: unable to"),
            ({"etcd_tls_cert": None, "etcd_tls_key": None}, "certificate"),
            ({"etcd_tls_cert": stranger.cert, "etcd_tls_key": stranger.key}, "our certificate"),
            ({"etcd_auth_file": users_file(tmp_path, "wrong", root="hunter2")},
             "it refused the login: wrong user or password"),
            ({"etcd_auth_file": None}, "permission denied")]:
        problem = rig.etcd_store(etcd.url, **{**settings, **changes}).call("read", key="").problem
        assert cause in problem and "hunter2" not in problem
    assert rig.etcd_store(etcd.url, **settings, etcd_tls_name="etcd.test").values() == {}


@pytest.mark.threaded
def test_a_reload_brings_a_proxy_the_new_password(rig, etcd, settings, admin, tmp_path):
    etcd.call("auth/enable")
    proxy = rig.proxy(rig.servers(2), etcd=etcd.url, admin=admin.address, **settings)
    wait_until(lambda: admin.metrics()("fleet_attached"))
    proxy.client().set("key", "x")
    etcd.change_password(PASSWORD, "new")
    users_file(tmp_path, root="new")
    step = admin.metrics()("fleet_step")
    proxy.reload([*proxy.settings["server"], rig.server()])
    wait_until(lambda: admin.metrics()("fleet_step") > step)
    assert proxy.client().get("key") == b"x"
    assert PASSWORD not in proxy.log() + admin.text("/stats")


@pytest.mark.parametrize("has_tls, drops", [(True, "scheme"), (True, "lines"), (False, "lines")])
def test_a_reload_that_drops_etcd_or_its_tls_leaves_them_to_every_pool(rig, ca, settings, admin,
                                                                       has_tls, drops):
    etcd, login = GuardedEtcd(rig, ca, has_tls and ca.issue()), settings["etcd_auth_file"]
    etcd.call("auth/enable")
    proxy = rig.proxy(rig.servers(1), etcd=etcd.url, admin=admin.address,
                      **(settings if has_tls else {"etcd_auth_file": login}))
    wait_until(lambda: admin.metrics()("fleet_attached"))
    proxy.settings.update(dict.fromkeys(["etcd", *settings]))
    if drops == "scheme":
        proxy.settings.update(etcd=etcd.url.removeprefix("https://"), etcd_auth_file=login)
    text = config_text(proxy.settings)
    for name in ("second", "third"):
        text += f"[pool {name}]\nlisten = {rig.port()}\nserver = {rig.server().line()}\n"
        proxy.reload(text=text, expect="etcd keeps its TLS and its login until a restart")
        wait_until(lambda: admin.metrics()("fleet_attached", pool=name))
    etcd.change_password(PASSWORD, PASSWORD)
    step = admin.metrics()("fleet_step", pool="main")
    proxy.reload(text=text.replace("[pool main]", f"[pool main]\nserver = {rig.server().line()}"))
    wait_until(lambda: admin.metrics()("fleet_step", pool="main") > step)
