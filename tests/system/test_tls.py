"""TLS towards clients, and the files that it needs."""

import concurrent.futures
import contextlib
import random
import socket
import ssl
import subprocess
import threading

import pytest
from cryptography.hazmat.primitives.serialization import BestAvailableEncryption

from harness import PATIENCE, binary, program, ringway, values, wait_until
from harness.client import store_request
from harness.records import SO_TIMESTAMPNS, RecordWriter, arrival
from harness.tls import Certificate, TlsClient, log_in, users_file


@pytest.fixture
def ca(tmp_path):
    return Certificate(tmp_path)


@pytest.fixture
def own(ca):
    return ca.issue()


@pytest.fixture
def start(rig, own, admin):
    def start(**settings):
        port = rig.port()
        return rig.proxy(rig.servers(2, "-I", "8m"), port=port, **{
            "listen": f"127.0.0.1:{port} tls=yes", "tls_cert": own.cert, "tls_key": own.key,
            "admin": admin.address, **settings})
    return start


@pytest.fixture
def connect(rig, ca):
    def connect(proxy, context=None):
        return rig.enter_context(TlsClient(proxy.endpoint, context or ca.context()))
    return connect


def is_refused(proxy, context):
    """In TLS 1.3 a client hears of it only at its first read."""
    try:
        with TlsClient(proxy.endpoint, context) as client:
            client.call("version")
    except (ssl.SSLError, ConnectionError):
        return True
    return False


class Records:
    """A TLS client whose test decides how the records are cut into sends."""

    def __init__(self, proxy, ca):
        self.client = proxy.client()
        self._in, self._out = ssl.MemoryBIO(), ssl.MemoryBIO()
        self.tls = ca.context().wrap_bio(self._in, self._out, server_hostname="127.0.0.1")
        self._until_done(self.tls.do_handshake)  # its last message is still unsent

    def _until_done(self, step):
        while True:
            try:
                return step()
            except ssl.SSLWantReadError:
                self.client.send(self._out.read())
                data = self.client.socket.recv(65536)
                assert data, "closed with no notice"
                self._in.write(data)

    def encrypt(self, data, ends=False):
        self.tls.write(data)
        if ends:
            with contextlib.suppress(ssl.SSLWantReadError):
                self.tls.unwrap()
        return self._out.read()

    def read(self):
        return self._until_done(self.tls.read)


@pytest.mark.threaded
@pytest.mark.parametrize("io_uring", ["yes", "no"])
@pytest.mark.parametrize("version", ["TLSv1_2", "TLSv1_3"])
def test_values_of_every_size_pass_both_ways(start, connect, ca, version, io_uring):
    context = ca.context()
    context.minimum_version = context.maximum_version = ssl.TLSVersion[version]
    proxy = start(io_uring=io_uring, threads=1)
    clients = [connect(proxy, context) for _ in range(3)]
    sizes = [0, 1, 16350, 16384, 16385, 40000, 131072, 225280, 262144, 5000000]
    items = {f"key{size}": random.Random(size).randbytes(size) for size in sizes}
    items.update(values(f"small{i}" for i in range(300)))
    clients[0].set_many(items)
    for client in clients:
        client.send(f"get {' '.join(items)}\r\n" * 2)  # far more than the sockets hold
    for client in clients * 2:
        assert {key.decode(): value for key, _, value in client.read_values()} == items
    assert binary.call(connect(proxy, context), binary.request(0, "key1")).value == items["key1"]


def test_a_pool_may_have_plain_and_tls_listeners(rig, start, connect, tmp_path):
    proxy, plain = start(auth_file=users_file(tmp_path)), ("127.0.0.1", rig.port())
    proxy.reload(listen=[proxy.settings["listen"], plain[1]])
    for client in (connect(proxy), proxy.client(plain)):
        assert client.call("get key") == b"CLIENT_ERROR unauthenticated"
        assert log_in(client) == b"STORED"
        client.set("key", "x")


def test_plain_text_and_old_versions_are_refused(start, ca, admin):
    proxy = start()
    client = proxy.client()
    client.send("version\r\n")
    assert b"VERSION" not in client.read_to_end()
    proxy.wait_log("refusing a client from .*: it does not speak TLS")

    old = ca.context()
    old.set_ciphers("ALL:@SECLEVEL=0")
    with pytest.warns(DeprecationWarning):
        old.minimum_version = old.maximum_version = ssl.TLSVersion.TLSv1_1
    assert is_refused(proxy, old)
    proxy.wait_log("refusing a client from .*: TLS failed: unsupported protocol")
    assert admin.metrics()("pool_errors_total", cause="tls") == 2


def test_a_request_may_share_a_send_with_the_handshake_and_with_the_end(start, ca):
    records = Records(start(), ca)
    records.client.send(records.encrypt(store_request("key", "x"), ends=True))
    assert records.read() == b"STORED\r\n"
    with pytest.raises(ssl.SSLZeroReturnError):
        records.read()


def test_a_record_may_come_in_pieces_but_may_not_stall(start, ca):
    proxy = start()
    records = Records(proxy, ca)
    for byte in records.encrypt(b"mn\r\n"):
        records.client.send(bytes([byte]))
    assert records.read() == b"MN\r\n"
    proxy.reload(client_timeout="100ms")
    records.client.send(records.encrypt(b"mn\r\n")[:-1])
    proxy.wait_log("closing a client that has stalled in mid-request")


def test_a_damaged_record_closes_its_connection_alone(start, connect, ca):
    proxy = start(threads=1)
    other, records = connect(proxy), Records(proxy, ca)
    records.client.send(records.encrypt(b"mn\r\n") + records.encrypt(b"flush_all\r\n")[:-2] + b"??")
    records.client.read_to_end()
    assert other.stats()["cmd_flush"] == 0


@pytest.mark.parametrize("version", ["TLSv1_2", "TLSv1_3"])
def test_client_certificates(start, connect, ca, tmp_path, version):
    def context(certificate):
        context = ca.context(certificate)
        context.maximum_version = ssl.TLSVersion[version]
        return context

    clients_ca = Certificate(tmp_path)
    proxy = start(tls_client_ca=clients_ca.cert)
    for good in (clients_ca.issue(), clients_ca.issue(names=()).issue()):
        connect(proxy, context(good)).set("key", "x")
    for bad, cause in [(None, "it showed no certificate"),
                       (clients_ca.issue(days=-1), "refused: certificate has expired"),
                       (ca.issue(), "refused: self-signed certificate in certificate chain")]:
        with proxy.logs(cause):
            assert is_refused(proxy, context(bad))


def test_a_handshake_is_bounded_in_time_and_size(start):
    proxy = start(login_timeout="1h")
    client = proxy.client()
    with proxy.logs("refusing a client .*: Message too long"), contextlib.suppress(ConnectionError):
        client.send(b"\x16\x03\x01\x00\x04" + b"\x01\x01\xf0\x00"
                    + (b"\x16\x03\x01\x40\x00" + bytes(0x4000)) * 5)
    proxy.reload(login_timeout="100ms")
    client = proxy.client()
    client.send(b"\x16\x03\x01")
    client.read_to_end()
    proxy.wait_log("it did not finish its TLS handshake")


@pytest.mark.parametrize("version", ["TLSv1_2", "TLSv1_3"])
def test_records_without_data_are_bounded_before_a_login(start, ca, tmp_path, version):
    proxy = start(auth_file=users_file(tmp_path), login_timeout="1h")
    writer = RecordWriter(proxy.client(), ca, version)
    with proxy.logs("refusing a client .*: Message too long"), contextlib.suppress(ConnectionError):
        for byte in b"set login":  # data in between earns no new budget
            writer.client.send(writer.records_without_data(40) + writer.record(bytes([byte])))


def test_that_bound_spares_data_and_ends_with_the_login(start, ca, tmp_path):
    writer = RecordWriter(start(auth_file=users_file(tmp_path)).client(), ca, "TLSv1_3")
    requests = store_request("login", "app s3cret-of-app") + store_request("key", bytes(16000))
    writer.client.send(writer.records_without_data(10) + writer.record(requests)
                       + writer.record(b"m"))
    assert [writer.read(), writer.read()] == [b"STORED\r\n"] * 2
    writer.client.send(writer.records_without_data(500) + writer.record(b"n\r\n"))
    assert writer.read() == b"MN\r\n"


@pytest.mark.threaded
def test_a_crowd_of_handshakes_waits_its_turn(start, connect, ca, admin):
    """The proxy wakes to all the hellos, and behind them a request from a client that is in."""
    proxy = start(threads=1, login_timeout="1h")
    inside, hello = connect(proxy), ssl.MemoryBIO()
    inside.socket.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)  # the kernel starts to note them
    with pytest.raises(ssl.SSLWantReadError):
        ca.context().wrap_bio(ssl.MemoryBIO(), hello, server_hostname="x").do_handshake()
    crowd, hello = [proxy.client() for _ in range(300)], hello.read()
    wait_until(lambda: admin.metrics()("pool_clients") == 301)
    proxy.freeze()
    for client in crowd:
        client.send(hello)
    inside.send("mn\r\n")
    proxy.thaw()
    answered_at = arrival(inside)
    assert sum(arrival(client) < answered_at for client in crowd) < len(crowd) / 2
    assert inside.read_line() == b"MN"
    assert all(client.read(1) == b"\x16" for client in crowd)


@pytest.mark.threaded
def test_a_reload_takes_a_new_certificate_and_drops_nobody(start, connect, ca, own, admin):
    proxy = start(tls_client_ca=ca.cert)
    context = ca.context(own)
    old = connect(proxy, context)
    assert admin.checked_metrics().select("certificate_expiry_timestamp_seconds") == [
        ({"pool": "main", "setting": "tls_cert"}, own.expires_at),
        ({"pool": "main", "setting": "tls_client_ca"}, ca.expires_at)]
    new = ca.issue(names=(), days=20).issue(days=90)
    new.cert.replace(own.cert)
    new.key.replace(own.key)
    proxy.reload()
    old.set("key", "x")
    assert old.serial_number() == own.number
    assert connect(proxy, context).serial_number() == new.number
    chain_ends_at = admin.metrics()("certificate_expiry_timestamp_seconds", setting="tls_cert")
    assert chain_ends_at == pytest.approx(new.expires_at - 70 * 86400, abs=60)


def test_a_bad_file_keeps_the_old_certificate(start, connect, ca, own, tmp_path):
    proxy = start()
    expired, locked, cut = ca.issue(days=-1), ca.issue(), ca.issue()
    locked.write_key(BestAvailableEncryption(b"passphrase"))
    cut.cert.write_bytes(cut.cert.read_bytes() + ca.cert.read_bytes()[:200])
    for cert, key, cause in [(tmp_path / "absent", own.key, "cannot be read: No such file"),
                             (tmp_path, own.key, "cannot be read: it is not a regular file"),
                             (own.key, own.key, "has no certificate in PEM form"),
                             (cut.cert, cut.key, "has a damaged certificate"),
                             (own.cert, ca.key, "is not the key of the certificate"),
                             (locked.cert, locked.key, "needs a passphrase"),
                             (expired.cert, expired.key, "has a certificate that expired at 20")]:
        proxy.reload(tls_cert=cert, tls_key=key, expect=f"failed: TLS for pool main: .*{cause}")
        assert connect(proxy).serial_number() == own.number
        checked = ringway("-t", "-c", proxy.config_path)
        assert checked.returncode == 1 and cause in checked.stderr
    started = ringway("-c", proxy.config_path)
    assert started.returncode == 1 and "expired" in started.stderr


@pytest.mark.threaded
def test_a_reload_turns_tls_on_and_off(rig, connect, ca, own):
    proxy, stays_plain = rig.proxy(rig.servers(1)), ("127.0.0.1", rig.port())
    proxy.reload(listen=[proxy.address, stays_plain[1]])
    plain, other = proxy.client(), proxy.client(stays_plain)
    for client in (plain, other):
        client.set("key", "x")
    proxy.reload(listen=[f"{proxy.address} tls=yes", stays_plain[1]], tls_cert=own.cert,
                 tls_key=own.key)
    assert plain.read_to_end() == b""
    anonymous = connect(proxy)
    assert anonymous.get("key") == b"x"

    proxy.reload(tls_client_ca=ca.cert)
    assert anonymous.read_to_end() == b""
    known = connect(proxy, ca.context(own))
    assert known.get("key") == b"x"
    proxy.reload(listen=[proxy.address, stays_plain[1]], tls_cert=None, tls_key=None,
                 tls_client_ca=None)
    assert [client.get("key") for client in (known, other, proxy.client())] == [b"x"] * 3


@pytest.mark.threaded
def test_a_takeover_fails_no_handshake(rig, start, ca, tmp_path):
    proxy, context = start(auth_file=users_file(tmp_path)), ca.context()
    done, served = threading.Event(), []

    def keep_connecting(endpoint):
        while not done.is_set():
            with TlsClient(endpoint, context) as client:
                client.send(store_request("login", "app s3cret-of-app") + b"mn\r\n")
                served.append(client.read_until(b"MN\r\n"))

    def let_traffic_pass():
        before = len(served)
        wait_until(lambda: future.done() or len(served) > before + 10)

    with concurrent.futures.ThreadPoolExecutor() as pool:
        future = pool.submit(keep_connecting, proxy.endpoint)
        try:
            for _ in range(2):
                let_traffic_pass()
                old = proxy
                proxy = rig.proxy(text=old.config_path.read_text(), port=old.port, start=False)
                proxy.start(arguments=["--takeover"])
                old.stop()
            let_traffic_pass()
        finally:
            done.set()
        future.result()
    assert set(served) == {b"STORED\r\nMN\r\n"}


def test_a_socket_from_systemd_gets_tls_too(rig, connect, own):
    with socket.create_server(("127.0.0.1", 0)) as inherited:
        port, fd = inherited.getsockname()[1], inherited.fileno()
        proxy = rig.proxy(rig.servers(1), port=port, listen=f"{port} tls=yes", tls_cert=own.cert,
                          tls_key=own.key, start=False)
        proxy.start(prefix=["bash", "-c", f'LISTEN_PID=$$ exec "$@" 3<&{fd}', "bash"],
                    env={"LISTEN_FDS": "1"}, pass_fds=[fd])
    connect(proxy).set("key", "x")


def test_the_load_generator_speaks_tls_and_verifies(start, ca, tmp_path):
    def load(authority):
        return subprocess.run(
            [program("ringway-load"), "--tls", authority.cert, "--keys=50", "--requests=500",
             "--value-size=100-600000", f"--timeout={PATIENCE}", "--depth=4", proxy.address],
            capture_output=True, text=True, timeout=2 * PATIENCE)

    proxy = start()
    assert load(ca).returncode == 0
    refused = load(Certificate(tmp_path))
    assert refused.returncode == 2 and "its certificate is refused" in refused.stderr


POOL = "[pool main]\nlisten = 1\nserver = 2\n"


@pytest.mark.parametrize("text, cause", [
    ("listen = 3 tls=yes", "4: tls=yes needs tls_cert and tls_key"),
    ("listen = 3 tls=maybe", "4: unknown tls 'maybe'"),
    ("listen = 3 tls=yes\ntls_cert = /c", "5: tls_cert needs tls_key"),
    ("tls_cert = /c\ntls_key = /k", "4: tls_cert needs a listen line with tls=yes"),
    ("tls_client_ca = /c", "4: tls_client_ca needs a listen line with tls=yes"),
    ("server_tls_ca = /c", "4: server_tls_ca needs server_tls = yes"),
    ("server_tls = yes\nserver_tls_cert = /c", "5: server_tls_cert needs server_tls_key"),
    ("server_tls = yes\nserver_tls_verify = no\nserver_tls_ca = /c", "6: server_tls_ca means no"),
    ("server_tls = yes\nserver = /socket", "5: a unix socket has no name to verify"),
    ("server_tls = yes\ndiscover = cache", "5: discovered servers have no name to verify"),
    ("route = a: b\n[pool b]\nserver = 3\nauth_file = /f", "7: auth_file needs a listen line"),
    ("auth_file = app:hunter2", "4: auth_file must be an absolute path"),
    ("[proxy]\nadmin_tls_key = /k", "5: admin_tls_key needs admin_tls_cert"),
    ("[proxy]\netcd = a\netcd_tls_ca = /c", "6: etcd_tls_ca needs https://"),
    ("[proxy]\netcd = https://a\netcd_tls_key = /k", "6: etcd_tls_key needs etcd_tls_cert"),
    ("[proxy]\netcd = https://app:hunter2@a", "5: etcd's user and password go in etcd_auth_file"),
    ("[proxy]\netcd_auth_file = /f", "5: etcd_auth_file needs an etcd line")])
def test_a_setting_that_would_protect_nothing_is_refused(tmp_path, text, cause):
    (tmp_path / "f").write_text(POOL + text + "\n")
    result = ringway("-t", "-c", tmp_path / "f")
    assert result.returncode == 1 and f"f:{cause}" in result.stderr
    assert "hunter2" not in result.stderr


@pytest.mark.parametrize("flags", [[], ["-t"]])
@pytest.mark.parametrize("text", [
    "listen = 3 tls=yes\ntls_cert = {0.cert}\ntls_key = {0.key}",
    "server_tls = yes",
    "[proxy]\nadmin = 3\nadmin_tls_cert = {0.cert}\nadmin_tls_key = {0.key}",
    "[proxy]\netcd = https://127.0.0.1:3"])
def test_a_build_without_openssl_refuses_tls(tmp_path, own, text, flags):
    (tmp_path / "f").write_text(POOL + text.format(own) + "\n")
    assert ringway("-t", "-c", tmp_path / "f").returncode == 0
    result = subprocess.run([program("ringway-without-openssl"), *flags, "-c", tmp_path / "f"],
                            capture_output=True, text=True, timeout=PATIENCE)
    assert result.returncode == 1 and "was built without OpenSSL" in result.stderr
