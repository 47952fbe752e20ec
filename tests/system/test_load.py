"""ringway-load: what it sends, and that its checks fail when they should and only then."""

import contextlib
import json
import socketserver
import subprocess
import threading
import time

import pytest

from harness import PATIENCE, build, program, wait_until

PROTOCOLS = ["text", "meta", "binary"]


def command(address, options):
    return [program("ringway-load"), "--timeout", str(PATIENCE), *options.split(),
            *str(address).split()]


def run(address, options=""):
    result = subprocess.run(command(address, options), capture_output=True, text=True,
                            timeout=2 * PATIENCE)
    build.assert_no_sanitizer_report(result.stderr)
    return result


def summary(address, options, status=0):
    result = run(address, f"--json --duration {PATIENCE} {options}")
    assert result.returncode == status, result.stderr
    return json.loads(result.stdout.splitlines()[-1])


class Background:
    """A run that goes on while the test disturbs its servers."""

    def __init__(self, rig, address, options):
        self.process = rig.enter_context(subprocess.Popen(
            command(address, f"--json --duration {PATIENCE} {options}"),
            stdout=subprocess.PIPE, text=True))
        rig.callback(self.process.kill)

    def wait_for_second(self, condition):
        assert any(condition(json.loads(line)) for line in self.process.stdout)

    def stop(self):
        self.process.terminate()
        return json.loads(self.process.stdout.readlines()[-1]), self.process.wait()


class Faulty(socketserver.StreamRequestHandler):
    """A text server for one client. Each subclass gets one thing wrong."""

    disable_nagle_algorithm = True

    def handle(self):
        self.items = {}
        with contextlib.suppress(ConnectionError):
            for line in self.rfile:
                verb, key, *rest = line.split()
                data = [self.rfile.read(int(rest[2]) + 2)[:-2]] if verb == b"set" else []
                self.wfile.write(getattr(self, verb.decode())(key, *data))

    def set(self, key, value):
        self.items[key] = value
        return b"STORED\r\n"

    def delete(self, key):
        return b"DELETED\r\n" if self.items.pop(key, None) else b"NOT_FOUND\r\n"

    def get(self, key):
        return self.hit(key, self.items[key]) if key in self.items else b"END\r\n"

    def hit(self, key, value, flags=7):
        return b"VALUE %s %d %d\r\n%s\r\nEND\r\n" % (key, flags, len(value), value)


class KeepsOverwritten(Faulty):
    def set(self, key, value):
        return super().set(key, self.items.get(key, value))


class KeepsDeleted(Faulty):
    def delete(self, key):
        return b"DELETED\r\n"


class Truncates(Faulty):
    def hit(self, key, value):
        return super().hit(key, value[:-1])


class LosesFlags(Faulty):
    def hit(self, key, value):
        return super().hit(key, value, flags=0)


class MixesUpValues(Faulty):
    def hit(self, key, value):
        return super().hit(key, next(iter(self.items.values())))


class MixesUpKeys(Faulty):
    def get(self, key):
        return super().get(next(iter(self.items), key))


class Babbles(Faulty):
    def get(self, key):
        return b"STORED\r\n"


class Slow(Faulty):
    def get(self, key):
        time.sleep(0.02)
        return super().get(key)


def serve(rig, handler):
    server = rig.enter_context(socketserver.TCPServer(("127.0.0.1", 0), handler))
    threading.Thread(target=server.serve_forever, args=[0.01]).start()
    rig.callback(server.shutdown)
    return server.server_address[1]


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("keys_per_get", [1, 5])
def test_contended_keys_raise_no_alarm_and_counts_match_the_server(rig, protocol, keys_per_get):
    server = rig.server("-t", 4)
    total = summary(server.address, f"-P {protocol} -g {keys_per_get} -c 8 -p 4 -k 20 -z 1 "
                                    "-s 30 -d 10 -v 40-20000 -n 3000")
    stats = server.stats()
    assert (total["errors"], total["stale"], total["wrong"]) == (0, 0, 0)
    assert total["hits"] == stats["get_hits"] > 0
    assert total["misses"] == stats["get_misses"] > 0
    deletes = stats["delete_hits"] + stats["delete_misses"]
    assert total["writes"] == stats["cmd_set"] - 20 + deletes
    assert deletes == pytest.approx(300, rel=0.2)
    assert sum(count for _, count in total["latency_us"]) == total["requests"]


def test_values_larger_than_socket_buffers_over_a_unix_socket(rig):
    server = rig.server("-I", "8m", path=rig.directory / "socket")
    total = summary(server.address, "-c 2 -p 3 -k 4 -v 3000000 -s 50 -n 12")
    assert total["hits"] + total["writes"] == 12


@pytest.mark.parametrize("options, stored", [("", 50), ("--no-refill", 0)])
def test_misses_are_refilled(rig, options, stored):
    server = rig.server()
    total = summary(server.address, f"-c 1 -k 50 -s 0 -n 1000 --no-fill {options}")
    assert server.stats()["curr_items"] == stored
    assert total["misses"] == (stored or 1000)


def test_a_later_run_reads_an_earlier_runs_values(rig):
    server = rig.server()
    summary(server.address, "--prefix shared: --keys 100 --duration 0")
    total = summary(server.address, "--prefix shared: --keys 100 --no-fill -n 500")
    assert (total["hit_rate"], total["stale"], total["wrong"]) == (1, 0, 0)


@pytest.mark.parametrize("handler, options, finding", [
    (KeepsOverwritten, "-s 30", "stale"), (KeepsDeleted, "-s 0 -d 30", "stale"),
    (Truncates, "", "wrong"), (LosesFlags, "", "wrong"), (MixesUpValues, "", "wrong"),
    (MixesUpKeys, "", "wrong"), (Babbles, "-n 3", "wrong")])
def test_a_faulty_server_is_caught(rig, handler, options, finding):
    total = summary(serve(rig, handler), f"-c 1 -k 5 -n 100 {options}", status=1)
    assert [name for name in ("stale", "wrong") if total[name]] == [finding]


def test_latency_at_a_fixed_rate_includes_the_wait_to_be_sent(rig):
    total = summary(serve(rig, Slow), "-c 1 -k 1 -s 0 --rate 1000 -n 20")
    assert total["p50_us"] >= 10 * 20_000 - 10 * 1000


def test_a_fixed_rate_is_not_exceeded_and_lines_come_each_second(rig):
    result = run(rig.server().address, "--rate 200 --duration 1.2 --keys 10")
    first, *_, total, counts = result.stdout.splitlines()
    assert all(word in first for word in "ops/s hits p50 p99 p99.9 errors stale".split())
    assert total.startswith("total")
    assert 0 < int(counts.split()[0]) <= 240


def test_timeouts_and_late_writes_are_errors_not_stale_reads(rig):
    server = rig.server()
    load = Background(rig, server.address, "-k 4 -s 50 -d 10 -p 4 -r 2000 --no-fill --timeout 0.5")
    wait_until(lambda: server.stats()["cmd_set"] > 100)
    server.freeze()
    load.wait_for_second(lambda second: second["errors"] and second["unanswered"])
    server.thaw()
    load.wait_for_second(lambda second: second["hits"])
    total, status = load.stop()
    assert (total["stale"], total["wrong"], status) == (0, 0, 0)


def test_a_write_through_one_address_must_be_seen_through_the_other(rig):
    first, second = rig.server(), rig.server()
    total = summary(f"{first.address} {second.address}", "-c 2 -k 5 -s 30 -r 2000 -n 500", status=1)
    assert total["stale"] > 0
    assert (total["errors"], total["wrong"]) == (0, 0)


def test_the_load_goes_on_while_an_address_is_away_and_returns_to_it(rig):
    server = rig.server()
    relay = rig.relay(server)
    load = Background(rig, f"{server.address} {relay.address}", "-c 4 -k 20 -s 30 -r 1000")
    load.wait_for_second(lambda second: second["hits"])
    relay.refuse()
    load.wait_for_second(lambda second: second["hits"] > 100 and second["errors"])
    before = server.stats()["total_connections"]
    relay.heal()
    load.wait_for_second(lambda second: not second["errors"])
    total, status = load.stop()
    assert server.stats()["total_connections"] >= before + 2
    assert total["errors"] == total["failed_connects"] + total["unanswered"]
    assert (total["stale"], total["wrong"], status) == (0, 0, 0)


def test_it_reconnects_to_a_server_that_was_killed(rig):
    server = rig.server()
    load = Background(rig, server.address, "-c 2 -k 20 -r 1000")
    load.wait_for_second(lambda second: second["hits"])
    server.kill()
    load.wait_for_second(lambda second: second["failed_connects"] and not second["hits"])
    server.start()
    load.wait_for_second(lambda second: second["hits"])
    total, status = load.stop()
    assert total["unanswered"] <= 2
    assert (total["errors"], status) == (total["failed_connects"] + total["unanswered"], 0)


def test_it_names_the_address_that_it_cannot_reach(rig):
    port = rig.port()
    result = run(f"{port} {rig.server().address}")
    assert result.returncode == 2
    assert f"cannot connect to {port}:" in result.stderr


@pytest.mark.parametrize("count, cause", [(0, "from 1 to 64"), (65, "from 1 to 64"),
                                          (9, "--connections of at least 9")])
def test_the_number_of_addresses_is_checked(rig, count, cause):
    result = run(f"{rig.port()} " * count)
    assert (result.returncode, result.stdout) == (2, "")
    assert cause in result.stderr


def test_twemproxy_serves_stale_reads_after_a_freeze_and_return(rig, servers):
    port = rig.port()
    config = rig.directory / "nutcracker.yml"
    config.write_text(
        f"main:\n  listen: 127.0.0.1:{port}\n  timeout: 200\n  auto_eject_hosts: true\n"
        "  server_failure_limit: 1\n  server_retry_timeout: 500\n  hash: md5\n  servers:\n"
        + "".join(f"    - {server.address}:1 {server.name}\n" for server in servers))
    rig.twemproxy(config, port, ["-a", "127.0.0.1", "-s", rig.port()])
    load = Background(rig, port, "--keys 300 --sets 30 --rate 3000 --no-fill")
    wait_until(lambda: servers[0].stats()["curr_items"] > 50)
    servers[0].freeze()
    load.wait_for_second(lambda second: second["errors"])
    servers[0].thaw()
    load.wait_for_second(lambda second: second["stale"])
    total, status = load.stop()
    assert total["stale"] > 0
    assert (total["wrong"], status) == (0, 1)


@pytest.mark.parametrize("options, cause", [
    ("", "cannot connect"), ("--keys 0", "--keys takes"), ("--depth 1.5", "whole number"),
    ("--value-size 100-50", "--value-size takes"), ("--sets 60 --deletes 60", "more than 100"),
    ("--protocol redis", "text, meta or binary"), ("--prefix é", "ASCII"),
    ("--rate nan", "--rate")])
def test_it_says_why_it_cannot_run(rig, options, cause):
    result = run(rig.port(), options)
    assert (result.returncode, result.stdout) == (2, "")
    assert cause in result.stderr


@pytest.mark.parametrize("options, cause", [("", "cannot fill"), ("--no-fill", "no request")])
def test_a_run_of_nothing_but_errors_fails(rig, options, cause):
    result = run(rig.server().address, f"-c 1 -k 2 -v 2000000 -s 100 -n 2 {options}")
    assert result.returncode == 2
    assert cause in result.stderr


def test_it_is_installed_with_a_manual_of_every_option(installed):
    usage = subprocess.run([installed / "bin/ringway-load", "--help"], capture_output=True,
                           text=True, check=True).stdout
    manual = (installed / "share/man/man1/ringway-load.1").read_text().replace("\\-", "-")
    options = [word for word in usage.split() if word.startswith("--")]
    assert options and all(option in manual for option in options)
