"""ringway as an operator gets it: built from a release or a clone, and installed elsewhere."""

import os
import re
import shutil
import subprocess

import pytest

from harness import ROOT, build

KEYS = [f"key{i}" for i in range(300)]

# These make builds of their own, so a sanitized run would only repeat them.
pytestmark = pytest.mark.unsanitized


def run(*command, **options):
    return subprocess.run(command, check=True, text=True, stdout=subprocess.PIPE, **options).stdout


def from_tarball(source):
    with build.locked():
        run("make", "-s", "dist", cwd=build.DIRECTORY)
        tarball = max(build.DIRECTORY.glob("ringway-*.tar.gz"), key=os.path.getmtime)
        source.mkdir()
        run("tar", "-xf", tarball, "--strip-components=1", cwd=source)


def from_clone(source):
    if not (ROOT / ".git").exists():
        pytest.skip("this tree came from a tarball, so there is nothing to clone")
    run("git", "clone", "--quiet", ROOT.as_uri(), source)
    run("autoreconf", "--install", cwd=source)


@pytest.mark.parametrize("fetch", [from_tarball, from_clone])
def test_an_installed_copy_shards(rig, servers, admin, tmp_path, fetch):
    source, prefix = tmp_path / "source", tmp_path / "prefix"
    fetch(source)
    run("./configure", "--quiet", f"--prefix={prefix}", "CFLAGS=-O0", "--disable-static",
        "--disable-dependency-tracking", cwd=source)
    run("make", "-s", "-j2", "install", cwd=source)
    shutil.rmtree(source)

    for path in ["bin/ringway", "include/ringway.h", "lib/libringway.so",
                 "lib/pkgconfig/ringway.pc", "lib/systemd/system/ringway.service",
                 "share/doc/ringway/examples/ringway.ini", "share/man/man1/ringway.1",
                 "share/man/man5/ringway.ini.5", "share/ringway/alerts.yml",
                 "share/ringway/dashboard.json", "lib/sysusers.d/ringway.conf"]:
        assert (prefix / path).exists(), path

    proxy = rig.proxy(servers, admin=admin.address, start=False)
    proxy.start(prefix / "bin/ringway")
    proxy.client().set_many({key: key for key in KEYS})
    assert proxy.client().get_many(KEYS) == {key: key.encode() for key in KEYS}
    owners = proxy.locate(KEYS)
    for server in servers:
        owned = {key for key in KEYS if owners[key] == [server.name]}
        assert owned and set(server.holds(KEYS)) == owned
    assert "class PoolCard" in admin.text("/")


def test_systemd_accepts_the_unit_and_finds_it_hardened(installed):
    unit = installed / "lib/systemd/system/ringway.service"
    assert f"ExecStart={installed}/bin/ringway -c {installed}/etc/" in unit.read_text()

    # A setting that it does not know is only warned about.
    assert run("systemd-analyze", "verify", "--man=no", unit, stderr=subprocess.STDOUT) == ""
    run("systemd-analyze", "security", "--offline=yes", "--threshold=20", unit)
    for page, section in re.findall(r"man:(\S+)\((\d)\)", unit.read_text()):
        assert (installed / f"share/man/man{section}/{page}.{section}").exists()
