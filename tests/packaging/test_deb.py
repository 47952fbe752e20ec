"""The packages in build/deb, from their installation to their purge, on a machine that boots."""

import os
import re
import shlex
import subprocess
from pathlib import Path

import pytest
from containers import Container, built_image
from lab.stack import BUILD_PATIENCE, ROOT, docker, run

HERE = Path(__file__).parent
BUILT = ROOT / "build/deb"
NAMES = ["ringway", "libringway0", "libringway-dev"]
CONFIG = "/etc/ringway/ringway.ini"
STATE = "/var/lib/ringway"
# systemd confines a service with mounts, which Docker's defaults forbid.
BOOTABLE = ["--cap-add=SYS_ADMIN", "--security-opt=apparmor=unconfined", "--cgroupns=private",
            "--tmpfs=/run", "--tmpfs=/run/lock"]


def package(name):
    (path,) = BUILT.glob(f"{name}_*.deb")
    return path


def version():
    return run("dpkg-deb", "--field", str(package("ringway")), "Version")


class Machine(Container):
    def boot(self):
        def has_booted():
            return self.attempt("systemctl", "is-active", "multi-user.target").returncode == 0

        self.wait_until(has_booted, "systemd")

    def shell(self, script):
        return self.run("bash", "-ec", script)

    def exists(self, path):
        return self.shell(f"if [[ -e {path} ]]; then echo yes; fi") == "yes"

    def install(self, *files):
        for file in files:
            docker("cp", str(file), f"{self.id}:/tmp/")
        self.run("apt-get", "install", "--yes", "--no-install-recommends",
                 *(f"/tmp/{file.name}" for file in files))

    def service(self, field):
        return self.run("systemctl", "show", "--value", f"--property={field}", "ringway")

    def status(self):
        return self.service("ActiveState"), self.service("UnitFileState")

    def ask(self, request):
        """The words of the proxy's reply."""
        return self.shell("exec 3<>/dev/tcp/127.0.0.1/22121;"
                          rf" printf '{request}\r\nquit\r\n' >&3; cat <&3").split()

    def listening_sockets(self):
        """The inodes of the sockets that listen on the pool's port."""
        rows = map(str.split, self.run("cat", "/proc/net/tcp").splitlines())
        return {row[9] for row in rows if row[1].endswith(f":{22121:04X}") and row[3] == "0A"}

    def wait_whole(self):
        self.run("ringway", "status", "--wait", "--timeout", "300s", "22122")


def next_version(folder):
    """The same build, as a package with a higher version."""
    tree, file = folder / "next", folder / "ringway-next.deb"
    run("dpkg-deb", "--raw-extract", str(package("ringway")), str(tree))
    control = tree / "DEBIAN/control"
    control.write_text(re.sub(r"(?m)^Version: .*", r"\g<0>+1", control.read_text()))
    run("dpkg-deb", "--root-owner-group", "-Znone", "--build", str(tree), str(file))
    return file


@pytest.fixture(scope="module")
def machine():
    with (built_image(HERE / "systemd.Dockerfile", HERE) as image,
          Machine(*BOOTABLE, image) as machine):
        machine.boot()
        machine.install(*map(package, NAMES))
        yield machine


def test_lintian_finds_no_error():
    """Its warnings are only shown, since each release of it has new ones."""
    (changes,) = BUILT.glob("*.changes")
    subprocess.run(["lintian", "--allow-root", "--profile=debian", "--fail-on=error", changes],
                   check=True, timeout=BUILD_PATIENCE)


def test_a_program_built_with_the_dev_package_runs_on_the_library(machine, tmp_path):
    # It is compiled out here, since a compiler would take longer to install than all the rest.
    for name in ("libringway0", "libringway-dev"):
        run("dpkg-deb", "--extract", str(package(name)), str(tmp_path))
    (folder,) = tmp_path.glob("usr/lib/*/pkgconfig")
    flags = run("pkg-config", "--cflags", "--libs", "ringway", env={
        **os.environ, "PKG_CONFIG_LIBDIR": str(folder), "PKG_CONFIG_SYSROOT_DIR": str(tmp_path)})
    run("cc", str(tmp_path / "usr/share/doc/libringway-dev/examples/example.c"),
        "-o", str(tmp_path / "example"), *shlex.split(flags))

    docker("cp", str(tmp_path / "example"), f"{machine.id}:/tmp/")
    assert "libringway.so.0 => /" in machine.run("ldd", "/tmp/example")
    assert machine.run("/tmp/example", "alice").startswith("alice: rows on db-")


def test_install_upgrade_remove_and_purge(machine, tmp_path):
    check_the_installation(machine)
    config = start_the_service(machine)
    check_an_upgrade(machine, next_version(tmp_path))
    assert machine.run("cat", CONFIG) == config

    machine.run("apt-get", "remove", "--yes", "ringway")
    assert machine.service("ActiveState") == "inactive" and not machine.listening_sockets()
    assert machine.run("cat", CONFIG) == config and machine.run("ls", STATE)

    machine.run("apt-get", "purge", "--yes", *NAMES)
    assert machine.run("find", "/etc", "/usr", "/var/lib", "-name", "*ringway*") == ""


def check_the_installation(machine):
    assert machine.run("ringway", "--version").split()[-1] == version()
    assert machine.run("dpkg", "--verify", *NAMES) == ""
    for path in ["man/man1/ringway.1.gz", "man/man1/ringway-load.1.gz", "man/man5/ringway.ini.5.gz",
                 "bash-completion/completions/ringway", "zsh/vendor-completions/_ringway",
                 "ringway/alerts.yml", "ringway/dashboard.json", "doc/ringway/docs/operating.md",
                 "doc/ringway/examples/copies.ini"]:
        assert machine.exists(f"/usr/share/{path}"), path
    _, _, uid, _, _, _, shell = machine.run("getent", "passwd", "ringway").split(":")
    assert 0 < int(uid) < 1000 and shell == "/usr/sbin/nologin"
    assert machine.run("stat", "--format=%U %a", STATE) == "ringway 700"
    # Nobody has chosen its servers yet, and an upgrade must not start it either.
    assert machine.status() == ("inactive", "disabled")
    machine.run("dpkg", "--install", f"/tmp/{package('ringway').name}")
    assert machine.status() == ("inactive", "disabled")


def start_the_service(machine):
    """As the config file's own comments say to. Returns that file."""
    machine.run("systemctl", "start", "memcached")
    knock = ["bash", "-c", ": <>/dev/tcp/127.0.0.1/11211"]
    machine.wait_until(lambda: machine.attempt(*knock).returncode == 0, "memcached")
    machine.shell(f"sed -i '/cache-a/s/^;//' {CONFIG}; echo 'timeout = 30s' >>{CONFIG}")
    machine.run("systemctl", "enable", "--now", "ringway")
    machine.wait_whole()
    assert machine.run("stat", "--format=%U", f"/proc/{machine.service('MainPID')}") == "ringway"
    assert machine.ask(r"set hi 0 0 5\r\nworld") == ["STORED"]
    assert machine.run("ls", STATE)
    machine.run("systemctl", "reload", "ringway")
    return machine.run("cat", CONFIG)


def check_an_upgrade(machine, file):
    process, sockets = machine.service("MainPID"), machine.listening_sockets()
    machine.install(file)
    assert machine.run("dpkg-query", "--show", "ringway").split() == ["ringway", version() + "+1"]
    assert machine.status() == ("active", "enabled")
    assert machine.service("MainPID") != process
    # The very same sockets, so there was no moment at which a connection could be refused.
    assert machine.listening_sockets() == sockets != set()
    machine.wait_whole()
    assert machine.ask("get hi") == ["VALUE", "hi", "0", "5", "world", "END"]
