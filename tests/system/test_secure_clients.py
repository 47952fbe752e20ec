"""Real clients, each by its line in docs/security.md, with servers that run with -Z and -Y."""

import subprocess
import sys

import pytest

from harness import PATIENCE, ROOT
from harness.tls import SERVER_PASSWORD, Certificate, GuardedMemcached, users_file

KEYS = [f"key{i}" for i in range(40)]

# Each runs its documented line, and then answers "KEY VALUE" by a set and "KEY" by a get.
PYTHON = """import ssl, sys, pylibmc, pymemcache
%s
for key, *value in map(str.split, sys.stdin):
    seen = (cache.set(key, *value), cache.get(key))[1] if value else cache.get(key)
    print(seen.decode() if isinstance(seen, bytes) else seen or "", flush=True)
"""
RUBY = """require "dalli"; require "logger"; require "openssl"; $stdout.sync = true
Dalli.logger = Logger.new($stderr)
Dalli::Client.prepend(Module.new do # its own second is too short for a crowded machine
  def initialize(servers, options) = super(servers, options.merge(socket_timeout: 30))
end)
%s
$stdin.each_line do |line|
  key, value = line.split
  cache.set(key, value) if value
  puts cache.get(key)
end
"""
PHP = """<?php %s
while ($line = fgets(STDIN)) {
    $words = explode(" ", trim($line));
    if (count($words) == 2)
        $cache->set(...$words);
    echo $cache->get($words[0]), "\\n";
}
"""
JAVA = """import net.spy.memcached.*; import net.spy.memcached.auth.*;
class Driver {
    public static void main(String[] arguments) throws Exception {
        %s
        for (var in = new java.util.Scanner(System.in); in.hasNextLine();) {
            var words = in.nextLine().split(" ");
            if (words.length == 2)
                cache.set(words[0], 0, words[1]).get(30, java.util.concurrent.TimeUnit.SECONDS);
            var seen = cache.asyncGet(words[0]).get(30, java.util.concurrent.TimeUnit.SECONDS);
            System.out.println(seen == null ? "" : seen);
        }
        cache.shutdown();
    }
}
"""
DRIVERS = {
    "pymemcache": ([sys.executable], "driver.py", PYTHON),
    "pylibmc": ([sys.executable], "driver.py", PYTHON),
    "Dalli": (["ruby"], "driver.rb", RUBY),
    "php-memcached": (["php"], "driver.php", PHP),
    "spymemcached": (["java", "-XX:TieredStopAtLevel=1", "-cp", "/usr/share/java/spymemcached.jar"],
                     "Driver.java", JAVA),
}
ROWS = [line.strip("|` ").split(" | ")
        for line in (ROOT / "docs/security.md").read_text().splitlines() if "22121" in line
        and line.startswith("| ")]


def test_each_client_has_a_line():
    assert {row[0] for row in ROWS} == DRIVERS.keys()


class Driver:
    def __init__(self, rig, name, line):
        command, file, template = DRIVERS[name]
        (rig.directory / file).write_text(template % line)
        self.process = rig.enter_context(subprocess.Popen(
            [*command, file], cwd=rig.directory, stdin=subprocess.PIPE, stdout=subprocess.PIPE,
            text=True))
        rig.callback(self.process.kill)

    def ask(self, suffix=""):
        """What it reads of each key, after storing the key with this suffix if there is one."""
        for key in KEYS:
            print(f"{key} {key}{suffix}" if suffix else key, file=self.process.stdin, flush=True)
        return [self.process.stdout.readline().removesuffix("\n") for _ in KEYS]


def written(suffix):
    return [key + suffix for key in KEYS]


@pytest.mark.parametrize("name, has, line", [(row[0], row[2], row[3].strip("`")) for row in ROWS],
                         ids=[f"{row[0]} {row[2]}" for row in ROWS])
def test_a_client_works_through_a_failover_and_a_resize(rig, tmp_path, name, has, line):
    ca, port = Certificate(tmp_path), rig.port()
    own = ca.issue()
    (tmp_path / "ca.pem").write_bytes(ca.cert.read_bytes())
    servers = [GuardedMemcached(rig, server, own, SERVER_PASSWORD) for server in "abcd"]
    tls = {"listen": f"{port} tls=yes", "tls_cert": own.cert, "tls_key": own.key}
    proxy = rig.proxy(
        servers[:3], port=port, **tls if "TLS" in has else {},
        auth_file=users_file(tmp_path, app="secret") if "login" in has else None,
        server_tls="yes", server_tls_ca=ca.cert,
        server_auth_file=users_file(tmp_path, "login", proxy=SERVER_PASSWORD))
    driver = Driver(rig, name, line.replace("22121", str(port)))
    assert driver.ask("-old") == written("-old")

    lost = servers[0].holds(KEYS)
    servers[0].kill()
    assert lost and driver.ask() == ["" if key in lost else f"{key}-old" for key in KEYS]
    assert driver.ask("-new") == written("-new")
    proxy.wait_health(servers[0], "down")
    servers[0].start()
    proxy.wait_health(servers[0], "up")
    assert driver.ask("-last") == written("-last")

    since = proxy.reload(servers)
    assert driver.ask() == written("-last")
    proxy.wait_handover(since)
    assert driver.ask() == written("-last")
    assert servers[3].holds(KEYS)
    assert "refusing a client" not in proxy.log()
    driver.process.stdin.close()
    assert driver.process.wait(PATIENCE) == 0
