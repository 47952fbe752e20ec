"""The admin port with TLS and a password."""

import http.client
import socket

import pytest

from harness.admin import Admin
from harness.records import SO_TIMESTAMPNS, RecordWriter, arrival
from harness.tls import PASSWORD, USER, Certificate, GuardedAdmin, users_file

LOGIN = f"{USER}:{PASSWORD}"


def test_only_the_health_routes_answer_without_the_password(rig, tmp_path):
    port = rig.port()
    proxy = rig.proxy(rig.servers(1), admin=port, admin_auth_file=users_file(tmp_path))
    for login in (None, "", USER, f"{USER}:", LOGIN[:-1], LOGIN + "x", LOGIN + "\0", "x:" * 400):
        visitor = GuardedAdmin(port, login=login)
        assert [visitor.text(path) for path in ("/healthz", "/readyz")] == ["ok\n", "ready\n"]
        for path in ("/", "/stats", "/metrics", "/ring", "/locate?key=a", "/healthz/../stats",
                     "/stats?/healthz", "/no-such-path"):
            response = visitor.get(path)
            assert response.status == 401 and b"main" not in response.body
            assert response.headers["WWW-Authenticate"].startswith("Basic ")
    assert GuardedAdmin(port, login=LOGIN).pool()["name"] == "main"

    users_file(tmp_path, **{USER: "new"})
    proxy.reload()
    assert GuardedAdmin(port, login=LOGIN).get("/stats").status == 401
    assert GuardedAdmin(port, login=f"{USER}:new").get("/stats").status == 200


def test_tls_comes_and_goes_with_a_reload(rig, tmp_path):
    port, ca, next_ca = rig.port(), Certificate(tmp_path), Certificate(tmp_path)
    proxy = rig.proxy(rig.servers(1), admin=port)
    for authority in (ca, next_ca):
        own = authority.issue()
        proxy.reload(admin_tls_cert=own.cert, admin_tls_key=own.key)
        with pytest.raises((ConnectionError, http.client.HTTPException)):
            Admin(port).get("/healthz")
        admin = GuardedAdmin(port, authority.context())
        assert "</html>" in admin.text("/")
        assert admin.checked_metrics().select("certificate_expiry_timestamp_seconds") == [
            ({"setting": "admin_tls_cert"}, own.expires_at)]
    proxy.reload(admin_tls_cert=None, admin_tls_key=None)
    assert Admin(port).text("/healthz") == "ok\n"


def test_only_the_password_gets_the_reason_for_not_being_ready(rig, tmp_path):
    port, server = rig.port(), rig.server()
    proxy = rig.proxy([server], admin=port, admin_auth_file=users_file(tmp_path))
    server.kill()
    proxy.notice_outage(server, "key")
    for login, body in [(None, b"not ready\n"), (LOGIN + "x", b"not ready\n"),
                        (LOGIN, b"pool main has no live server\n")]:
        response = GuardedAdmin(port, login=login).get("/readyz")
        assert (response.status, response.body) == (503, body)


@pytest.mark.parametrize("version", ["TLSv1_2", "TLSv1_3"])
def test_records_without_data_do_not_hold_up_other_visitors(rig, tmp_path, version):
    """The proxy wakes to many of them with a request behind, and then to another's request."""
    port, ca, request = rig.port(), Certificate(tmp_path), b"GET /healthz HTTP/1.1\r\n\r\n"
    own = ca.issue()
    proxy = rig.proxy(rig.servers(1), admin=port, admin_tls_cert=own.cert, admin_tls_key=own.key)
    busy, other = [RecordWriter(proxy.client(("127.0.0.1", port)), ca, version) for _ in range(2)]
    for visitor in (other, busy):
        visitor.client.socket.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
    GuardedAdmin(port, ca.context()).text("/healthz")  # so both handshakes have ended there too
    proxy.freeze()
    busy.client.send(busy.records_without_data(300) + busy.record(request))
    other.client.send(other.records_without_data(10) + other.record(request))
    proxy.thaw()
    busy.skip_alerts(300)
    other.skip_alerts(10)
    assert arrival(other.client) < arrival(busy.client)


@pytest.mark.parametrize("has_tls", [False, True])
def test_a_wrong_password_is_logged_and_ends_its_connection(rig, tmp_path, has_tls):
    port, ca = rig.port(), Certificate(tmp_path)
    own = ca.issue()
    tls = {"admin_tls_cert": own.cert, "admin_tls_key": own.key} if has_tls else {}
    proxy = rig.proxy(rig.servers(1), admin=port, admin_auth_file=users_file(tmp_path), **tls)
    visitor = socket.create_connection(("127.0.0.1", port), timeout=5)
    if has_tls:
        visitor = ca.context().wrap_socket(visitor, server_hostname="127.0.0.1")
    with visitor, visitor.makefile("rb") as replies:
        own_port = visitor.getsockname()[1]
        visitor.sendall(b"GET /stats HTTP/1.1\r\nAuthorization: Basic YTpi\r\n\r\n" * 2)
        assert replies.read().count(b"HTTP/1.1 401") == 1
    proxy.wait_log(f"admin port: refusing a client from 127.0.0.1:{own_port}: wrong user")


def test_a_byte_order_mark_is_not_part_of_the_first_user(rig, tmp_path):
    port, users = rig.port(), tmp_path / "users"
    users.write_text(LOGIN + "\r\n", encoding="utf-8-sig")
    rig.proxy(rig.servers(1), admin=port, admin_auth_file=users)
    assert GuardedAdmin(port, login=LOGIN).get("/stats").status == 200
