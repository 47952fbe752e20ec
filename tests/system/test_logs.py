"""The log of a running proxy. tests/unit/test_log.c covers the limits one by one."""

import re
import signal
import time

from harness import wait_until

KEYS = [f"key{i}" for i in range(5000)]
LINE = r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z (error|warn|info|debug) [^\x00-\x1f]+"


def test_an_outage_costs_a_few_lines_however_much_traffic_it_meets(proxy, client, servers):
    since = proxy.mark()
    servers[0].kill()
    for _ in range(4):
        client.set_many(dict.fromkeys(KEYS, "value"))
    servers[0].start()
    proxy.wait_log(r"cache-1 .* is up", since)

    lines = proxy.log(since).splitlines()
    assert 2 <= len(lines) <= 10
    assert all(re.fullmatch(LINE, line) for line in lines)


def test_a_flood_is_cut_short_and_counted(proxy, admin):
    proxy.reload(admin=admin.address)
    proxy.write_config("nonsense")
    start = time.monotonic()

    def flooded():
        for _ in range(100):
            proxy.process.send_signal(signal.SIGHUP)
            admin.text("/healthz")
        return admin.json()["reload"]["failed"] > 700 + 5 * (time.monotonic() - start)

    def accounted_for():
        suppressed = re.findall(r'suppressed (\d+) lines like "reload failed', proxy.log())
        return written() + sum(map(int, suppressed)) == admin.json()["reload"]["failed"]

    def written():
        return len(re.findall(r"Z \w+ reload failed", proxy.log()))

    wait_until(flooded)
    wait_until(accounted_for)
    assert written() <= 500 + 5 * (time.monotonic() - start)


def test_a_name_cannot_forge_a_line(rig, servers):
    proxy = rig.proxy(servers, start=False)
    proxy.config_path = proxy.config_path.with_name("a\nb\x1b[31m%s%n.ini")
    proxy.write_config()
    proxy.start()
    proxy.reload()

    assert r"a\x0ab\x1b[31m%s%n.ini" in proxy.log()
    assert all(re.fullmatch(LINE, line) for line in proxy.log().splitlines())


def test_the_level_reloads(proxy, client, servers):
    since = proxy.mark()
    proxy.settings["log_level"] = "warn"
    proxy.write_config()
    proxy.process.send_signal(signal.SIGHUP)
    servers[0].kill()
    client.set_many(dict.fromkeys(KEYS[:100], "value"))
    proxy.wait_health(servers[0], "down")
    proxy.stop()
    assert "stopping" not in proxy.log(since)
