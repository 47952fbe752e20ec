"""The command line, and the flags that twemproxy's init scripts pass."""

import contextlib
import json
import os
import re
import signal
import subprocess

import psutil
import pytest
from harness import Client, program, ringway, wait_until
from harness.client import refuses
from harness.network import listening_on, own_ports


def test_version_and_help_need_no_file():
    for flag in ("-V", "--version"):
        result = ringway(flag)
        assert result.returncode == 0 and re.fullmatch(r"ringway \d+\.\d+\.\d+\n", result.stdout)
    for flag in ("-h", "--help"):
        result = ringway(flag)
        assert result.returncode == 0 and result.stdout.startswith("usage: ringway")


@pytest.mark.parametrize("arguments, cause", [
    ([], "name a config file with -c"),
    (["-c"], "-c needs a value"),
    (["--pid-file"], "--pid-file needs a value"),
    (["-tx"], "unknown flag -x"),
    (["--colour"], "unknown flag --colour"),
    (["-v", "loud"], "-v takes a number, not 'loud'"),
    (["-t", "my.ini"], "unexpected 'my.ini'"),
    (["-c", "my.ini", "locate"], "unexpected 'locate': a command comes first"),
    (["my.ini"], "unknown command 'my.ini'; a config file goes after -c"),
    (["loacte"], "did you mean 'locate'?"),
    (["convert"], "usage: ringway convert"),
])
def test_a_mistake_is_explained(arguments, cause):
    result = ringway(*arguments)
    assert (result.returncode, result.stdout) == (1, "")
    assert cause in result.stderr


def test_output_that_cannot_be_written_is_a_failure():
    with open("/dev/full", "w") as full:
        result = subprocess.run([program(), "settings"], stdout=full, stderr=subprocess.PIPE)
    assert result.returncode == 1 and b"cannot write the output" in result.stderr


@pytest.fixture
def idle(rig):
    """A proxy whose file is written, but which is not started."""
    return rig.proxy(rig.servers(1), start=False)


@pytest.mark.parametrize("flag, value, cause", [
    ("-o", "{}/absent/log", "cannot log to"),
    ("-p", "{}/absent/pid", "cannot write"),
    ("-s", "70000", "the stats port: the port of '127.0.0.1:70000' must be"),
])
def test_a_bad_flag_stops_the_start(idle, tmp_path, flag, value, cause):
    result = ringway("-c", idle.config_path, flag, value.format(tmp_path))
    assert result.returncode == 1 and cause in result.stderr


def has_ended(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@contextlib.contextmanager
def daemon(proxy, pid_path, *flags):
    """The command must return, with its pipes closed, while the daemon goes on."""
    result = ringway("-c", proxy.config_path, *flags)
    assert result.returncode == 0, result.stderr
    process = psutil.Process(int(pid_path.read_text()))
    try:
        yield process
    finally:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.terminate()
        wait_until(lambda: has_ended(process), "the daemon to exit")


@pytest.mark.parametrize("flags", [
    "-d -p {pid} -o {log} -v 5 -s {stats} -a 127.0.0.1 -i 30000 -m 16384",
    "--daemonize --pid-file={pid} --output={log} --verbose=5 --stats-port={stats} "
    "--stats-addr=127.0.0.1 --stats-interval=30000 --mbuf-size=16384",
], ids=["short", "long"])
def test_a_daemon_serves_as_soon_as_the_command_returns(rig, idle, tmp_path, flags):
    pid, log, stats = tmp_path / "pid", tmp_path / "log", rig.port()
    with daemon(idle, pid, *flags.format(pid=pid, log=log, stats=stats).split()) as process:
        assert os.getsid(process.pid) == process.pid
        with Client(idle.endpoint) as client:
            client.set("key", "value")
        with Client(("127.0.0.1", stats)) as client:
            assert "cache-1" in json.loads(client.read_to_end())["main"]
    assert "ready: " in log.read_text() and "stopping: " in log.read_text()
    assert not pid.exists()


def test_sighup_reopens_the_log(idle, tmp_path):
    pid, log = tmp_path / "pid", tmp_path / "log"
    with daemon(idle, pid, "-d", "-p", pid, "-o", log) as process:
        wait_until(lambda: "ready: " in log.read_text())
        rotated = log.rename(tmp_path / "log.1")
        process.send_signal(signal.SIGHUP)
        wait_until(lambda: log.exists() and "reloaded " in log.read_text(), "a new log")
    assert "stopping: " in log.read_text() and "stopping: " not in rotated.read_text()


@pytest.mark.parametrize("verbosity, logged", [("4", False), ("5", True)])
def test_verbosity_outranks_the_file_across_a_reload(rig, tmp_path, verbosity, logged):
    proxy = rig.proxy(rig.servers(1), start=False, log_level="error" if logged else "info")
    pid, log, port = tmp_path / "pid", tmp_path / "log", rig.port()
    with daemon(proxy, pid, "-d", "-p", pid, "-o", log, "-v", verbosity) as process:
        proxy.settings["listen"] = [proxy.address, port]
        proxy.write_config()
        process.send_signal(signal.SIGHUP)
        wait_until(lambda: not refuses(("127.0.0.1", port)), "the reload")
    assert [word in log.read_text() for word in ("ready: ", "stopping: ")] == [logged] * 2


def test_a_daemon_that_cannot_start_fails_and_spares_the_pid_file(idle, tmp_path):
    pid, log = tmp_path / "pid", tmp_path / "log"
    idle.start(arguments=["-p", pid])
    wait_until(lambda: pid.read_text() == f"{idle.pid}\n", "the pid file")

    result = ringway("-c", idle.config_path, "-d", "-p", pid)
    assert result.returncode == 1 and idle.address in result.stderr
    result = ringway("-c", idle.config_path, "-d", "-p", pid, "-o", log)
    assert result.returncode == 1 and f"{log} says why" in result.stderr
    assert idle.address in log.read_text()
    assert pid.read_text() == f"{idle.pid}\n"


def test_a_successor_keeps_the_pid_file(idle, tmp_path):
    pid = tmp_path / "pid"
    idle.start(arguments=["-p", pid])
    wait_until(pid.read_text, "the pid file")
    with daemon(idle, pid, "-d", "-p", pid, "--takeover") as successor:
        idle.stop()
        assert int(pid.read_text()) == successor.pid != idle.pid


def test_a_stray_word_is_ignored_as_twemproxy_does(idle):
    path = idle.config_path
    for arguments in (["--test-conf", "--conf-file", path, path],
                      ["--test", "x", f"--conf={path}"]):
        result = ringway(*arguments)
        assert result.returncode == 0 and "ignoring '" in result.stderr


def test_the_stats_that_are_described_are_those_that_are_served(rig, idle):
    port = rig.port()
    idle.start(arguments=["-s", str(port)])
    with Client(("127.0.0.1", port)) as client:
        pool = json.loads(client.read_to_end())["main"]
    server = pool.pop("cache-1")
    for flag in ("-D", "--describe-stats"):
        result = ringway(flag)
        assert result.returncode == 0
        assert re.findall(r'^  (\w+) +"', result.stdout, re.MULTILINE) == [*pool, *server]


def test_twemproxys_other_signals_do_no_harm(idle):
    idle.start()
    for number in (signal.SIGUSR1, signal.SIGUSR2, signal.SIGTTIN, signal.SIGTTOU):
        idle.process.send_signal(number)
    idle.reload()
    idle.client().set("key", "value")


def test_an_ini_file_has_a_stats_port_only_on_request(rig, idle):
    idle.start()
    assert listening_on(idle) == {idle.endpoint}
    idle.stop()

    port = rig.port()
    idle.start(arguments=["-s", str(port), "-a", "127.0.0.2"])
    assert listening_on(idle) == {idle.endpoint, ("127.0.0.2", port)}


def test_a_twemproxy_file_has_a_stats_port_on_loopback(rig, idle):
    idle.write_config(f"main:\n listen: {idle.address}\n servers:\n - {rig.server().address}:1\n")
    with own_ports() as prefix:
        idle.start(prefix=prefix)
        assert listening_on(idle) == {idle.endpoint, ("127.0.0.1", 22222)}
        idle.stop()
