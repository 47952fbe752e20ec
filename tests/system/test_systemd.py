"""What the proxy tells systemd, and takes from it. The test plays systemd's part."""

import os
import socket

import pytest

from harness import PATIENCE, Client


def notify_socket(rig, name):
    systemd = rig.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
    systemd.bind("\0" + name[1:] if name.startswith("@") else name)
    systemd.settimeout(PATIENCE)
    return systemd


def next_state(systemd):
    while (message := systemd.recv(100)).startswith(b"FDSTORE"):
        pass
    return message


def stored_sockets(systemd, count):
    stored = []
    while len(stored) < count:
        message, fds, _, _ = socket.recv_fds(systemd, 100, 1)
        assert len(fds) == message.startswith(b"FDSTORE=1\nFDNAME=port")
        stored += fds
    return stored


def start_with(proxy, fds, **env):
    """Passes the descriptors as 3, 4... and keeps no copy."""
    moves = " ".join(f"{place}<&{fd}-" for place, fd in enumerate(fds, 3))
    proxy.start(prefix=["bash", "-c", f'LISTEN_PID=$$ exec "$@" {moves}', "bash"],
                env={"LISTEN_FDS": str(len(fds)), **env}, pass_fds=fds)
    for fd in fds:
        os.close(fd)


@pytest.mark.parametrize("prefix", ["", "@"])
def test_it_is_told_of_each_step(rig, servers, tmp_path, prefix):
    name = f"{prefix}{tmp_path}/notify"
    systemd = notify_socket(rig, name)
    proxy = rig.proxy(servers, start=False)

    proxy.start(env={"NOTIFY_SOCKET": name})
    assert next_state(systemd) == b"READY=1"
    for text, outcome in [(None, "reloaded "), ("nonsense", "reload failed")]:
        proxy.reload(text=text, expect=outcome)
        assert next_state(systemd).startswith(b"RELOADING=1\nMONOTONIC_USEC=")
        assert next_state(systemd) == b"READY=1"
    proxy.stop()
    assert next_state(systemd) == b"STOPPING=1"


def test_clients_who_come_between_two_processes_are_served(rig, servers, admin, tmp_path):
    name, path, port, dropped = f"{tmp_path}/notify", tmp_path / "socket", rig.port(), rig.port()
    systemd = notify_socket(rig, name)
    old = rig.proxy(servers, listen=[port, path, dropped], admin=admin.address, start=False)
    old.start(env={"NOTIFY_SOCKET": name})
    old.client(path).set("key", "value")
    old.stop()
    fds = stored_sockets(systemd, 4)

    waiting = [rig.enter_context(Client(endpoint)) for endpoint in [("127.0.0.1", port), path]]
    new = rig.proxy(servers, listen=[port, path], admin=admin.address, start=False)
    start_with(new, fds, NOTIFY_SOCKET=name)
    assert systemd.recv(100) == b"FDSTOREREMOVE=1\nFDNAME=port"
    assert [client.get("key") for client in waiting] == [b"value"] * 2
    assert admin.text("/readyz") == "ready\n"
    with pytest.raises(ConnectionRefusedError):
        Client(("127.0.0.1", dropped))
