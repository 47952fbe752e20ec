"""`ringway status`: a running proxy's state at a terminal, and waiting until it is whole."""

import contextlib
import json
import re
import socket
import subprocess
import threading

import pytest

from harness import PATIENCE, program, ringway, values, wait_until
from harness.tls import Certificate, users_file

ITEMS = values(f"key{i}" for i in range(2000))


def status(*arguments):
    result = ringway("status", *arguments)
    assert result.returncode == 0, result.stderr
    return result.stdout


def failure(*arguments):
    result = ringway("status", *arguments)
    assert result.returncode == 1
    return result.stderr


@contextlib.contextmanager
def waiting(address):
    with subprocess.Popen([program(), "status", address, "--wait"], text=True,
                          stdout=subprocess.PIPE, stderr=subprocess.PIPE) as waiter:
        try:
            yield waiter
        finally:
            waiter.kill()


def test_a_healthy_proxy(rig, servers, admin):
    proxy = rig.proxy(servers, admin=admin.address, copies=2)
    status(admin.address, "--wait")
    client = proxy.client()
    client.set("a", "v")
    client.get_many(["a", "b"])
    text = status(admin.address)
    for line in ("pool main is whole", "ring, 2 copies", "1 client, 3 requests, 50.0% hits",
                 "in force for this process only", "Nothing needs attention."):
        assert f"{line}\n" in text
    for server in servers:
        assert re.search(rf"  {server.name} +{server.address} +member +up .* \d+\.\d%", text)
    document = json.loads(status("--json", admin.address))
    assert document.keys() == admin.json().keys() and document["pools"][0]["hits"] == 1


def test_what_needs_attention(rig, servers, admin):
    proxy = rig.proxy(servers, admin=admin.address)
    status(admin.address, "--wait")
    servers[0].kill()
    proxy.client().set_many(ITEMS)
    proxy.reload(copies="many", expect="reload failed")
    head, findings = status(admin.address).split("Needs attention:\n")
    assert "pool main is not whole: a server is down; repairs or a flush are owed\n" in head
    assert re.fullmatch(r"  the last reload failed: .*copies.*\n"
                        r"  pool main: cache-1 has been down for \d+s \(.+\)\n", findings)


def test_a_fleet(rig, servers, admin):
    etcd = rig.etcd()
    proxies = [rig.proxy(servers, etcd=etcd.addresses, admin=admin.address),
               rig.proxy(servers[:2], etcd=etcd.addresses)]
    wait_until(lambda: "the fleet is divided" in status(admin.address))
    members = re.search(r"fleet +2 members, led by \S+: (.*)", status(admin.address))[1]
    assert sorted(re.findall(r"/(\d+)", members)) == sorted(str(proxy.pid) for proxy in proxies)
    etcd.kill()
    wait_until(lambda: "suspended: this proxy serves without etcd" in status(admin.address))


def test_a_handover_shows_its_progress(rig, servers, admin):
    proxy = rig.proxy(servers, admin=admin.address, sweep_rate=1)
    proxy.client().set_many(ITEMS)
    proxy.reload([*servers, rig.server()])
    wait_until(lambda: re.search(r"handover +0 of \d servers swept, \d+ of [1-9]\d* keys",
                                 status(admin.address)))


@pytest.mark.parametrize("has_record", [False, True])
def test_a_refill_shows_its_progress(rig, servers, admin, tmp_path, has_record):
    proxy = rig.proxy(servers, admin=admin.address, copies=2, write_acks="all",
                      state_dir=tmp_path / "state" if has_record else "none")
    status(admin.address, "--wait")
    proxy.client().set_many(ITEMS)
    proxy.reload(sweep_rate=1)
    servers[0].restart()
    wait_until(lambda: re.search(r"refill +\d of \d servers swept, \d+ of [1-9]\d* keys",
                                 status(admin.address)))
    assert "copies are left to make" in status(admin.address)
    metrics = admin.checked_metrics()
    assert metrics("pool_refill_active") == metrics("server_needs_refill", server="cache-1") == 1
    assert metrics("pool_refill_keys_found") > metrics("pool_refill_keys_done")


def test_what_a_server_lacks_and_what_was_dropped(rig, servers, admin):
    proxy = rig.proxy(servers, admin=admin.address)
    added = rig.server("-M", name="added")
    with added.client() as direct:
        direct.set_many(values(["a", "b", "c"]))
    proxy.reload([*servers, added])
    text = status(admin.address, "--wait")
    version = added.stats()["version"]
    assert re.search(rf"  added .* {version}\n", text) and "  dropped    3 flushed" in text
    assert "pool main: added does not evict (-M)" in text
    metrics = admin.checked_metrics()
    assert [(labels["server"], labels["feature"])
            for labels, _ in metrics.select("server_lacks")] == [("added", "eviction")]
    assert metrics("server_version_info", version=version) == 4
    assert metrics("pool_dropped_items_total", cause="flushed") == 3


def test_every_form_of_address(rig, servers, admin, tmp_path):
    proxy = rig.proxy(servers, admin=admin.address)
    port = admin.endpoint[1]
    for address in (port, f"localhost:{port}", f"http://{admin.address}/"):
        assert "pool main" in status(address)
    proxy.reload(admin=tmp_path / "admin.sock")
    assert "pool main" in status(tmp_path / "admin.sock")


def test_a_port_with_tls_and_a_password(rig, servers, admin, tmp_path):
    ca, users = Certificate(tmp_path), users_file(tmp_path)
    own = ca.issue(["127.0.0.1"])
    rig.proxy(servers, admin=admin.address, admin_auth_file=users, admin_tls_cert=own.cert,
              admin_tls_key=own.key)
    access = ["--tls-ca", ca.cert, "--auth-file", users]
    assert "pool main" in status(admin.address, *access)
    assert "would miss" in ringway("inspect", f"https://{admin.address}", "key", *access).stdout

    assert "needs https://" in failure(admin.address)
    assert "--auth-file" in failure(admin.address, "--wait", *access[:2])
    assert "certificate" in failure(f"https://{admin.address}", *access[2:])
    assert "certificate" in failure(f"localhost:{admin.endpoint[1]}", *access)
    assert "Connection refused" in failure(rig.port(), *access)
    assert "absent" in failure(admin.address, "--auth-file", tmp_path / "absent")


def test_a_wrong_address_is_explained(rig, proxy, servers, tmp_path):
    assert "Connection refused" in failure(rig.port())
    assert "No such file" in failure(tmp_path / "absent.sock")
    assert "needs a colon and a port" in failure("somewhere")
    for port in (proxy.port, servers[0].port):
        assert "does not answer as ringway's admin port does" in failure(port)
    assert "usage" in failure() and "usage" in failure(proxy.port, "--timeout", "1s")
    assert "takes a duration" in failure(proxy.port, "--wait", "--timeout", "soon")


@pytest.mark.parametrize("reply, code, shown", [
    (b"HTTP/1.0 200 OK\r\n\r\n<html>", 1, "does not answer as"),
    (b"HTTP/1.\r\n\r\n", 1, "does not answer as"),
    (b"HTTP/1.0 404 No\r\n\r\nnot \x1b here\nmore", 1, "refuses: not \\x1b here\n"),
    (b'HTTP/1.0 200 OK\r\n\r\n{"now":1,"pools":[{"name":"\\u001b","servers":[7]}]}', 0,
     "pool (unprintable)")])
def test_another_programs_reply_does_no_harm(rig, reply, code, shown):
    def answer():
        with listener.accept()[0] as connection:
            connection.recv(1000)
            connection.sendall(reply)

    with socket.create_server(("127.0.0.1", port := rig.port())) as listener:
        thread = threading.Thread(target=answer)
        thread.start()
        result = ringway("status", port)
        thread.join()
    assert result.returncode == code and shown in result.stdout + result.stderr


# --wait

def test_waiting_ends_when_the_pool_is_whole(rig, servers, admin):
    proxy = rig.proxy(servers, admin=admin.address)
    status(admin.address, "--wait")
    servers[0].kill()
    proxy.wait_health(servers[0], "down")
    assert "not every pool" in failure(admin.address, "--wait", "--timeout", "200ms")
    with waiting(admin.address) as waiter:
        assert waiter.stderr.readline() == "waiting for pool main: a server is down\n"
        assert waiter.poll() is None
        servers[0].start()
        assert "pool main is whole" in waiter.communicate(timeout=PATIENCE)[0]
        assert waiter.returncode == 0


def test_a_server_that_has_just_frozen_is_not_taken_for_whole(rig, admin):
    relays = rig.relays(2)
    rig.proxy(relays, admin=admin.address)
    status(admin.address, "--wait")
    relays[0].cut()
    assert "not every pool" in failure(admin.address, "--wait", "--timeout", "1s")


@pytest.mark.parametrize("store", ["none", "state_dir", "etcd"])
def test_a_rolling_restart_by_script_keeps_every_key(rig, servers, admin, tmp_path, store):
    client = rig.proxy(servers, admin=admin.address, copies=2, write_acks="all",
                       state_dir=tmp_path / "state" if store == "state_dir" else "none",
                       etcd=rig.etcd().addresses if store == "etcd" else None).client()
    status(admin.address, "--wait")
    client.set_many(ITEMS)
    for server in servers:
        server.restart()
        status(admin.address, "--wait")
        assert sum(len(each.holds(ITEMS)) for each in servers) == 2 * len(ITEMS)
    assert client.get_many(ITEMS) == ITEMS


@pytest.mark.parametrize("has_record", [False, True])
def test_waiting_ends_after_a_restart_with_one_copy(rig, servers, admin, tmp_path, has_record):
    client = rig.proxy(servers, admin=admin.address,
                       state_dir=tmp_path / "state" if has_record else "none").client()
    client.set_many(ITEMS)
    servers[0].restart()
    assert "pool main is whole" in status(admin.address, "--wait")


def test_waiting_covers_a_proxy_that_is_still_starting(rig, servers, admin):
    proxy = rig.proxy(servers, admin=admin.address, start=False)
    with waiting(admin.address) as waiter:
        proxy.start()
        assert waiter.wait(PATIENCE) == 0
