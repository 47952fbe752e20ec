"""`ringway gate`: it outlasts SIGTERM until the pool can do without its server."""

import contextlib
import socket
import subprocess

import pytest

from harness import PATIENCE, program, ringway, values, wait_until
from harness.tls import users_file

ITEMS = values(2000)


@contextlib.contextmanager
def signalled_gate(address, server, *flags):
    with subprocess.Popen([program(), "gate", address, server, *flags], text=True,
                          stderr=subprocess.PIPE) as gate:
        try:
            assert gate.stderr.readline() == f"guarding {server} until SIGTERM\n"
            gate.terminate()
            assert gate.stderr.readline() == f"waiting until the pool is whole without {server}\n"
            yield gate
        finally:
            gate.kill()


def outcome(gate):
    return gate.wait(PATIENCE), gate.stderr.read()


def why_it_gives_up(*arguments):
    with signalled_gate(*arguments) as gate:
        code, log = outcome(gate)
    assert code == 1 and "safe" not in log
    return log


def whole_proxy(rig, servers, admin, **settings):
    proxy = rig.proxy(servers, admin=admin.address, **settings)
    wait_until(lambda: admin.pool()["whole"])
    return proxy


@pytest.mark.parametrize("field", ["name", "address"])
@pytest.mark.parametrize("store", ["none", "etcd"])
def test_it_opens_only_when_the_others_have_every_copy(rig, servers, admin, store, field):
    proxy = whole_proxy(rig, servers, admin, copies=2, write_acks="all",
                        etcd=rig.etcd().addresses if store == "etcd" else None)
    proxy.client().set_many(ITEMS)
    with signalled_gate(admin.address, getattr(servers[2], field)) as gate:
        proxy.reload(servers[:2], sweep_rate=1)
        assert any("a handover is under way" in line for line in gate.stderr)
        assert gate.poll() is None
        proxy.reload(sweep_rate=50000)
        code, log = outcome(gate)
    assert code == 0 and log.endswith("is safe to switch off\n")
    assert [len(server.holds(ITEMS)) for server in servers[:2]] == [len(ITEMS)] * 2


def test_it_gives_up_on_a_pool_that_begins_no_change(rig, servers, admin):
    whole_proxy(rig, servers, admin)
    assert "begun no change" in why_it_gives_up(admin.address, servers[0].name, "--notice", "500ms")


def test_a_slow_handover_is_bounded_by_the_timeout_and_not_by_the_notice(rig, servers, admin):
    proxy = whole_proxy(rig, servers, admin, sweep_rate=1)
    proxy.client().set_many(ITEMS)
    proxy.reload(servers[:2])
    wait_until(lambda: admin.pool()["handover"]["active"])
    assert "not whole without it in time" in why_it_gives_up(
        admin.address, servers[2].name, "--notice", "100ms", "--timeout", "1s")


def test_a_server_that_has_left_is_held_while_the_pool_is_not_whole(rig, servers, admin):
    proxy = whole_proxy(rig, servers, admin)
    servers[0].kill()
    proxy.wait_health(servers[0], "down")
    with signalled_gate(admin.address, "former") as gate:
        assert gate.stderr.readline().startswith("waiting for pool main: a server is down")
        servers[0].start()
        assert outcome(gate)[0] == 0


def test_it_gives_up_on_a_port_that_stays_silent(rig):
    with socket.create_server(("127.0.0.1", port := rig.port())):
        assert "does not answer in time" in why_it_gives_up(str(port), "cache-1")


def test_it_gives_up_on_a_port_that_wants_a_login(rig, servers, admin, tmp_path):
    users = users_file(tmp_path)
    rig.proxy(servers, admin=admin.address, admin_auth_file=users)
    assert "--auth-file" in why_it_gives_up(admin.address, "former")
    with signalled_gate(admin.address, "former", "--auth-file", users) as gate:
        assert outcome(gate)[0] == 0


@pytest.mark.parametrize("arguments, shown", [
    (["22122"], "usage"),
    (["22122", "a", "--wait"], "usage"),
    (["22122", "a", "--notice", "soon"], "--notice takes a duration"),
    (["somewhere", "a"], "needs a colon and a port")])
def test_a_mistake_is_reported_at_the_start(arguments, shown):
    result = ringway("gate", *arguments)
    assert result.returncode == 1 and shown in result.stderr
