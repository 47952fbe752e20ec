"""Passing the ports to a new process."""

import concurrent.futures
import socket
import threading

import pytest

from harness import Client, ringway, wait_until


def successor(rig, old, **options):
    new = rig.proxy(text=old.config_path.read_text(), port=old.port, start=False)
    new.start(arguments=["--takeover"], **options)
    return new


def connect_until(done, endpoint, request, reply, served):
    while not done.is_set():
        with Client(endpoint) as client:
            client.send(request)
            assert client.read_line() == reply
        served[endpoint] += 1


@pytest.mark.threaded
def test_restarts_refuse_no_connection(rig, servers, admin, tmp_path):
    port, path = rig.port(), tmp_path / "socket"
    proxy = rig.proxy(servers, port=port, listen=[f"127.0.0.1:{port}", f"{path} mode=0660"],
                      admin=admin.address)
    streams = [(proxy.endpoint, "set key 0 0 1\r\nx\r\n", b"STORED"),
               (path, "set key 0 0 1\r\nx\r\n", b"STORED"),
               (admin.endpoint, "GET /healthz HTTP/1.1\r\n\r\n", b"HTTP/1.1 200 OK")]
    served = {endpoint: 0 for endpoint, _, _ in streams}
    done = threading.Event()

    with concurrent.futures.ThreadPoolExecutor(len(streams)) as pool:
        futures = [pool.submit(connect_until, done, *stream, served) for stream in streams]

        def let_traffic_pass():
            before = dict(served)
            wait_until(lambda: any(future.done() for future in futures)
                       or all(served[endpoint] > before[endpoint] + 20 for endpoint in served))

        try:
            for _ in range(3):
                let_traffic_pass()
                old, proxy = proxy, successor(rig, proxy)
                old.stop()
            let_traffic_pass()
        finally:
            done.set()
        for future in futures:
            future.result()

    assert path.stat().st_mode & 0o777 == 0o660
    proxy.stop()
    assert not path.exists()


def test_an_idle_admin_connection_does_not_hold_up_the_exit(rig, servers, admin):
    proxy = rig.proxy(servers, admin=admin.address, drain_timeout="5s")
    rig.enter_context(Client(admin.endpoint))
    admin.text("/healthz")
    proxy.stop()
    assert "drain_timeout has passed" not in proxy.log()


@pytest.mark.threaded
def test_the_old_process_pays_its_debts_before_it_exits(rig, servers):
    old = rig.proxy(servers, timeout="300ms", drain_timeout="25s")
    absentee, client = servers[0], old.client()
    untouched, *keys = old.keys_on(absentee, count=50)
    client.set_many(dict.fromkeys([untouched, *keys], "old"))
    absentee.freeze()
    client.set(keys[0], "new")
    old.wait_health(absentee, "down")
    client.set_many(dict.fromkeys(keys, "new"))

    new = successor(rig, old)
    with old.logs("stopping: "):
        old.process.terminate()
    absentee.thaw()
    old.wait_exit()
    assert absentee.holds([untouched, *keys]) == {untouched: b"old"}
    assert b"old" not in new.client().get_many(keys).values()


def test_a_second_proxy_by_accident_fails_clearly(rig, servers, tmp_path):
    for listen, endpoint in [(f"127.0.0.1:{(port := rig.port())}", ("127.0.0.1", port)),
                             (tmp_path / "socket", tmp_path / "socket")]:
        proxy = rig.proxy(servers, listen=listen)
        second = ringway("-c", proxy.config_path)
        assert second.returncode == 1
        assert f"cannot listen on {listen}: Address already in use" in second.stderr
        proxy.client(endpoint).set("key", "value")


def test_a_failed_successor_leaves_the_old_process_as_it_was(rig, servers, tmp_path):
    path = tmp_path / "socket"
    old = rig.proxy(servers, listen=path)
    broken = rig.proxy(servers, listen=[path, rig.server().address], start=False)
    result = ringway("--takeover", "-c", broken.config_path)
    assert result.returncode == 1
    assert f"took over {path}" in result.stderr and "Address already in use" in result.stderr

    old.client(path).set("key", "value")
    new = successor(rig, old)
    old.stop()
    assert new.client(path).get("key") == b"value"


def test_takeover_with_nobody_to_replace_just_starts(rig, servers):
    successor(rig, rig.proxy(servers, start=False)).client().set("key", "value")


def test_only_an_abandoned_socket_file_is_replaced(rig, servers, tmp_path):
    path = tmp_path / "socket"
    path.write_text("precious")
    proxy = rig.proxy(servers, listen=path, start=False)
    assert ringway("-c", proxy.config_path).returncode == 1
    assert path.read_text() == "precious"

    path.unlink()
    with socket.socket(socket.AF_UNIX) as abandoned:
        abandoned.bind(str(path))
    proxy.start()
    proxy.client(path).set("key", "value")
