"""`ringway ready`, the health check of the images."""

import os
import socket
import threading

import pytest

from harness import PATIENCE, ringway
from harness.tls import Certificate, users_file


def outcome(*arguments, **options):
    result = ringway("ready", *arguments, **options)
    return result.returncode, result.stdout + result.stderr


@pytest.mark.parametrize("tls", [False, True])
@pytest.mark.parametrize("password", [False, True])
def test_it_follows_readiness_however_the_port_is_protected(rig, tmp_path, tls, password):
    port, server, own = rig.port(), rig.server(), Certificate(tmp_path).issue(["elsewhere.test"])
    settings = {"admin_tls_cert": own.cert, "admin_tls_key": own.key} if tls else {}
    proxy = rig.proxy([server], admin=port, **settings,
                      admin_auth_file=users_file(tmp_path) if password else None)
    since = proxy.mark()
    assert outcome(port) == (0, "ready\n")
    assert " warn " not in proxy.log(since)  # Docker asks every few seconds

    server.kill()
    proxy.notice_outage(server, "key")
    status, text = outcome(port)
    cause = "not ready" if password else "pool main has no live server"
    assert status == 1 and text.endswith(f" refuses: {cause}\n")


def test_the_address_comes_from_the_argument_or_else_the_environment(rig):
    port, closed = rig.port(), rig.port()
    rig.proxy(rig.servers(1), admin=port)
    assert outcome(env={**os.environ, "RINGWAY_ADMIN_PORT": str(port)})[0] == 0
    status, text = outcome(closed, env={**os.environ, "RINGWAY_ADMIN_PORT": str(port)})
    assert status == 1 and "Connection refused" in text


def test_an_https_address_has_its_certificate_checked(rig, tmp_path):
    port, ca = rig.port(), Certificate(tmp_path)
    own = ca.issue()
    rig.proxy(rig.servers(1), admin=port, admin_tls_cert=own.cert, admin_tls_key=own.key)
    url = f"https://127.0.0.1:{port}"
    status, text = outcome(url)
    assert status == 1 and "its certificate is refused" in text
    assert outcome(url, env={**os.environ, "SSL_CERT_FILE": str(ca.cert)}) == (0, "ready\n")


def test_a_port_for_clients_is_not_taken_for_a_ready_admin_port(proxy):
    status, text = outcome(proxy.port)
    assert status == 1 and "does not answer as ringway's admin port does" in text


def test_nor_is_another_web_server(rig):
    def answer():
        with listener.accept()[0] as visitor:
            visitor.recv(4096)
            visitor.sendall(b"HTTP/1.0 200 OK\r\n\r\nWelcome\n")

    listener = rig.enter_context(socket.create_server(("127.0.0.1", 0)))
    listener.settimeout(PATIENCE)
    server = threading.Thread(target=answer)
    server.start()
    status, text = outcome(listener.getsockname()[1])
    server.join()
    assert status == 1 and "does not answer as ringway's admin port does" in text


@pytest.mark.parametrize("arguments", [["--json"], ["1", "2"]])
def test_other_arguments_are_refused(arguments):
    assert outcome(*arguments) == (1, "ringway: usage: ringway ready [ADDRESS]\n")
