"""./dev bench: every section runs, and a peer that is not measured properly is refused."""

import os
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from harness import PATIENCE, ROOT

pytestmark = pytest.mark.unsanitized

# A memcached passes for a proxy here: it ignores the ports of the servers.
PEER = """sh -c 'exec memcached -u "$(id -un)" -l 127.0.0.1 -U 0 -p "$0" -t "$1" %s'"""


def bench(tmp_path, *arguments):
    return subprocess.run(
        [sys.executable, "-m", "bench", "--rounds=1", "--seconds=0.02", "--keys=500",
         "--workload=pipeline", f"--plot={tmp_path}/plot.svg", *arguments],
        env={**os.environ, "PYTHONPATH": f"{ROOT}/tools:{ROOT}/tests/system"},
        capture_output=True, text=True, timeout=4 * PATIENCE)


def rows(result):
    assert result.returncode == 0, result.stderr
    lines = [line for line in result.stdout.splitlines() if line.startswith("| pipeline")]
    return [[cell.strip() for cell in line.split("|")[2:-1]] for line in lines]


def test_a_peer_is_in_the_table_and_the_plot(tmp_path):
    table = rows(bench(tmp_path, "cost", "--peer", "other=" + PEER % ""))
    assert [row[0] for row in table] == ["twemproxy", "other", "ringway"]
    rates = [float(row[1].replace(",", "")) for row in table]
    assert [float(row[2]) for row in table] == pytest.approx(
        [rate / rates[0] for rate in rates], abs=0.01)
    plot = ElementTree.parse(tmp_path / "plot.svg").getroot()
    assert {"other", table[2][2]} <= set(plot.itertext())


def test_the_other_sections_run(tmp_path):
    sections = "io_uring protocols copies outage handover memory workers".split()
    table = rows(bench(tmp_path, *sections))
    assert [row[0] for row in table] == [
        "io_uring = no", "io_uring = yes",
        "text", "meta", "binary", "copies = 1", "copies = 2", "copies = 2, state_dir",
        "healthy", "outage", "steady", "handover", "handover, state_dir", "twemproxy", "ringway",
        "one", "one", "all", "all"]


def test_latency_is_taken_through_each_event(tmp_path):
    proxies = ["twemproxy", "ringway", "ringway, copies = 2, state_dir"]
    assert [row[:2] for row in rows(bench(tmp_path, "latency"))] == [
        ["memcached", "steady"],
        *([proxy, pool] for pool in ("steady", "kill", "resize") for proxy in proxies)]


def test_another_load_generator_gets_its_values(tmp_path):
    assert [row[0] for row in rows(bench(tmp_path, "memcaslap"))] == ["twemproxy", "ringway"]


def test_the_sections_on_tls_run(tmp_path):
    result = bench(tmp_path, "tls", "tls_clients")
    assert [row[0].partition(", ")[2] for row in rows(result)] == [
        "", "TLS", "", "TLS to clients", "TLS on both sides"]
    assert "\n| ringway, TLS to clients " in result.stdout


def test_a_peer_that_loses_keys_gets_no_figure(tmp_path):
    result = bench(tmp_path, "cost", "--keys=50000", "--peer", "leaky=" + PEER % "-m 2")
    assert result.returncode == 1
    assert "leaky:" in result.stderr and "stored keys missed" in result.stderr
