"""Every buffer has a bound, bursts are given back, and a lack of memory fails only requests."""

import contextlib
import itertools
import mmap
import signal
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

from harness import Client, values, wait_until
from harness.client import store_request

pytestmark = pytest.mark.unsanitized

MB = 2 ** 20
LARGE = bytes(range(250)) * 2000


def wait_given_back(proxy, before):
    wait_until(lambda: proxy.resident() < before + 8 * MB, "memory to be given back")


def wait_quiet(server):
    """Waits until the proxy has stopped asking this server for things."""
    history = []

    def is_quiet():
        stats = server.stats()
        history.append(stats["cmd_get"] + stats["cmd_set"])
        return len(history) > 15 and history[-1] == history[-6]
    wait_until(is_quiet)


def push(client, chunks):
    """Sends until the proxy stops taking bytes or closes. Returns how many it took."""
    sent = 0
    client.socket.settimeout(0.5)
    with contextlib.suppress(socket.timeout, ConnectionError):
        for chunk in chunks:
            client.send(chunk)
            sent += len(chunk)
    client.socket.settimeout(30)
    return sent


class TestOneClient:
    @pytest.mark.parametrize("request_", ["get key\r\n" * 4000, "get" + " key" * 4000 + "\r\n",
                                          "mg key v\r\n" * 4000], ids=["gets", "one-get", "mg"])
    def test_4000_large_replies_that_are_never_read(self, rig, request_):
        server = rig.server()
        proxy = rig.proxy([server], threads=1)
        other, deaf = proxy.client(), proxy.client()
        other.set("key", LARGE)
        before = proxy.resident()
        deaf.send(request_)
        wait_quiet(server)
        assert other.get("key") == LARGE
        assert proxy.peak_resident() < 200 * MB
        deaf.close()
        wait_given_back(proxy, before)

    def test_a_client_that_reads_late_gets_all_4000(self, rig):
        server = rig.server()
        proxy = rig.proxy([server])
        client = proxy.client()
        client.set("key", LARGE)
        before = proxy.resident()
        client.send("get key\r\n" * 4000)
        wait_quiet(server)
        reply = b"VALUE key 0 %d\r\n%s\r\nEND\r\n" % (len(LARGE), LARGE)
        assert sum(client.read(len(reply)) == reply for _ in range(4000)) == 4000
        assert proxy.peak_resident() < 200 * MB
        wait_given_back(proxy, before)

    @pytest.mark.parametrize("chunk", [store_request("key", LARGE, suffix=" noreply"),
                                       b"get key\r\n" * 50_000, b"version\r\n" * 50_000],
                             ids=["sets", "gets", "local"])
    def test_a_flood_that_cannot_be_served_is_made_to_wait(self, rig, chunk):
        server = rig.server()
        proxy = rig.proxy([server], timeout="60s")
        client = proxy.client()
        server.freeze()
        assert push(client, itertools.repeat(chunk, 1000)) < 100 * MB
        assert proxy.peak_resident() < 64 * MB
        server.thaw()

    @pytest.mark.parametrize("start, refusal", [
        (b"get ", b"CLIENT_ERROR"), (b"nonsense", b"CLIENT_ERROR"),
        (b"set key 0 0 2000000000\r\n", b"SERVER_ERROR object too large"),
        (b"ms key 2000000000\r\n", b"SERVER_ERROR object too large"),
        (b"\x80\x01\x00\x03\x08\x00\x00\x00\x7f\xff\xff\xff" + bytes(20) + b"key",
         b"\x81\x01\x00\x00\x00\x00\x00\x03")], ids=["get", "line", "set", "ms", "binary"])
    def test_input_past_a_limit_is_refused_without_being_kept(self, proxy, client, start, refusal):
        proxy.limit(psutil.RLIMIT_DATA, psutil.Process(proxy.pid).memory_info().data + 64 * MB)
        proxy.limit(psutil.RLIMIT_CPU, 5)
        push(client, [start, *itertools.repeat(b"x" * MB, 100)])
        assert client.read(len(refusal)) == refusal
        assert proxy.peak_resident() < 32 * MB
        proxy.client().set("key", LARGE)


class TestMaxMemory:
    @pytest.fixture
    def server(self, rig):
        return rig.server()

    @pytest.fixture
    def proxy(self, rig, server):
        return rig.proxy([server], max_memory="32MB")

    def test_clients_that_never_read_share_one_bound(self, proxy, server, client):
        client.set_many({"large": LARGE, "small": "x"})
        before = proxy.resident()
        crowd = [proxy.client() for _ in range(30)]
        for deaf in crowd:
            deaf.send("get large\r\n" * 100)
        wait_quiet(server)
        assert client.get("small") == b"x"
        assert proxy.peak_resident() < before + 48 * MB
        for deaf in crowd:
            deaf.close()
        wait_given_back(proxy, before)
        assert client.get("large") == LARGE

    def test_clients_with_half_a_value_share_one_bound(self, proxy, client):
        before = proxy.resident()
        crowd = [proxy.client() for _ in range(200)]
        with ThreadPoolExecutor(50) as pool:
            list(pool.map(push, crowd, itertools.repeat([store_request("key", LARGE)[:-1000]])))
        client.set("small", "x")
        assert proxy.peak_resident() < before + 48 * MB
        for stalled in crowd:
            stalled.close()
        wait_given_back(proxy, before)
        client.set("key", LARGE)

    def test_clients_that_do_read_are_slowed_and_get_everything(self, proxy, client):
        def fetch(reader):
            reader.send("get key\r\n" * 40)
            return sum(reader.read_values() == [(b"key", 0, LARGE)] for _ in range(40))
        client.set("key", LARGE)
        before = proxy.resident()
        with ThreadPoolExecutor(20) as pool:
            assert list(pool.map(fetch, [proxy.client() for _ in range(20)])) == [40] * 20
        assert proxy.peak_resident() < before + 48 * MB


def test_10000_idle_clients_cost_under_2_kb_each(proxy, client):
    client.set("key", "x")
    before = proxy.resident()
    proxy.idle_clients(10_000)
    assert client.stats()["curr_connections"] == 10_001
    wait_until(lambda: proxy.resident() - before < 10_000 * 2048)


class TestFailedAllocations:
    @pytest.mark.parametrize("limit, figure", [(psutil.RLIMIT_AS, "vms"),
                                               (psutil.RLIMIT_DATA, "data")])
    def test_a_value_that_finds_no_memory_fails_alone(self, rig, limit, figure):
        proxy = rig.proxy([rig.server("-I", "128m", "-m", "512")], max_value="120MB", threads=1)
        client, other = proxy.client(), proxy.client()
        other.set("small", "x")
        huge = b"x" * 100 * MB  # more than malloc has set aside for a thread
        plenty = proxy.limit(limit, getattr(psutil.Process(proxy.pid).memory_info(), figure) + MB)
        assert client.store("set", "key", huge).startswith(b"SERVER_ERROR out of memory")
        assert client.get("small") == other.get("small") == b"x"
        proxy.limit(limit, plenty)
        client.set("key", huge)

    @pytest.fixture
    def faults(self, tmp_path):
        """The environment that preloads failing_malloc.c, and the words that it shares."""
        library, control = tmp_path / "failing_malloc.so", tmp_path / "control"
        subprocess.run(["cc", "-shared", "-fPIC", "-o", library,
                        Path(__file__).with_name("failing_malloc.c")], check=True)
        control.write_bytes(bytes(8))
        with open(control, "r+b") as file:
            words = memoryview(mmap.mmap(file.fileno(), 8)).cast("I")
        return {"LD_PRELOAD": str(library), "FAILING_MALLOC": str(control)}, words

    @pytest.mark.parametrize("copies", [1, 2])
    @pytest.mark.parametrize("one_in", [5, 50])
    def test_random_failures_through_outages_and_reloads(self, rig, faults, one_in, copies):
        environment, words = faults
        relays = rig.relays(4)
        proxy = rig.proxy(relays[:3], copies=copies, start=False)
        proxy.start(env=environment)
        oldest_allowed = dict.fromkeys(values(60), 0)

        def write_and_read(version):
            with contextlib.suppress(ConnectionError), Client(proxy.endpoint) as client:
                for key in list(oldest_allowed)[version % 3::3]:
                    if client.store("set", key, f"{key} {version} ".ljust(version * 99)) == (
                            b"STORED"):
                        oldest_allowed[key] = version
                for key, value in client.get_many(oldest_allowed).items():
                    assert value.split()[0] == key.encode()
                    assert int(value.split()[1]) >= oldest_allowed[key]

        words[0] = one_in
        for version in range(1, 200):
            write_and_read(version)
            if version % 20 == 5:
                relays[0].refuse() if version % 40 == 5 else relays[0].heal()
            if version % 20 == 10:
                proxy.settings["server"] = relays[:4 if version % 40 == 10 else 3]
                proxy.write_config()
                proxy.process.send_signal(signal.SIGHUP)
        words[0] = 0
        assert words[1] > 0 and proxy.running

        proxy.reload(relays)
        for relay in relays:
            proxy.wait_health(relay, "up")
        write_and_read(200)
        proxy.client().set_many(values(60))
        assert proxy.client().get_many(values(60)) == values(60)

    @pytest.mark.parametrize("copies", [1, 2])
    def test_reads_that_want_memory_take_no_server_out(self, rig, servers, faults, copies):
        environment, words = faults
        items = {key: value.ljust(number * 5000)
                 for number, (key, value) in enumerate(values(60).items())}
        proxy = rig.proxy(servers, copies=copies, write_acks="all", failure_limit=1, start=False)
        proxy.start(env=environment)
        proxy.client().set_many(items)
        for one_in, key in itertools.product((2, 5, 20), items):
            words[0] = one_in
            with contextlib.suppress(ConnectionError), Client(proxy.endpoint) as client:
                assert client.meta(f"mg {key} v")[1] in (items[key], None)
        words[0] = 0
        assert words[1] > 50
        assert proxy.client().get_many(items) == items
        assert " is down" not in proxy.log() and "flushed" not in proxy.log()

    @pytest.mark.parametrize("copies, record", [(1, False), (2, False), (2, True)])
    def test_want_of_memory_takes_no_server_out(self, rig, servers, faults, copies, record):
        environment, words = faults
        proxy = rig.proxy(servers, copies=copies, failure_limit=1, start=False,
                          state_dir=rig.directory / "state" if record else None)
        proxy.start(env=environment)
        proxy.client().set_many(values(60))
        for one_in in (2, 5, 20):
            words[0] = one_in
            for size in range(0, 300_000, 3000):
                with contextlib.suppress(ConnectionError), Client(proxy.endpoint) as client:
                    client.store("set", f"large{size % 7}", bytes(size))
                    client.call(f"mg key{size % 60}")
                    client.meta(f"mg large{size % 7} v")
        words[0] = 0
        assert words[1] > 50
        assert proxy.client().get_many(values(60)) == values(60)
        assert " is down" not in proxy.log() and "flushed" not in proxy.log()
