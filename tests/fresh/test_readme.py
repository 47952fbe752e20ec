"""Each command of the README, alone on a machine where no other has installed anything."""

import re
import secrets

import pytest

from lab.stack import ROOT

from machine import Machine, built_image

BLOCKS = re.findall(r"^```sh\n(.*?)^```", (ROOT / "README.md").read_text(), re.M | re.S)


@pytest.fixture(scope="module")
def image():
    with built_image(f"ringway-fresh-{secrets.token_hex(3)}") as tag:
        yield tag


@pytest.fixture
def machine(image):
    with Machine(image) as fresh:
        fresh.copy_tree()
        assert not fresh.run("type -p cc make python3 memcached git || true")
        yield fresh


def test_the_readme_shows_no_command_that_is_not_tried_here():
    commands, _ = BLOCKS
    assert [line.partition("#")[0].strip() for line in commands.splitlines()] == [
        "./dev demo", "./dev test", "./dev lab"]


def test_demo(machine):
    demo = machine.start("./dev demo", 22121)
    assert machine.ask(22121, r"set hi 0 0 5\r\nworld\r\nget hi\r\nquit\r\n") == [
        "STORED", "VALUE", "hi", "0", "5", "world", "END"]
    assert machine.ask(22122, r"GET / HTTP/1.0\r\nHost: localhost\r\n\r\n")[1] == "200"
    assert machine.interrupt(demo) == 0


def test_test(machine):
    """Every module is imported, but only the tests of the client libraries run."""
    report = machine.run("./dev test -k test_clients.py")
    assert re.search(r"^\d+ passed in ", report, re.M), report


def test_lab(machine):
    """There is no Docker engine in the container, so this goes as far as the imports."""
    assert "--plot FILE" in machine.run("./dev lab --help")
    assert "docker.io" in machine.run("! ./dev lab 2>&1")


def test_install(machine):
    *steps, serve = BLOCKS[1].splitlines()
    # `set -e` would overlook a failure in the middle of a list that && joins.
    machine.run("\n".join(steps).replace(" && ", "\n"))
    # The example's servers may be somebody's, and the proxy flushes a server that joins.
    machine.leave_network()
    proxy = machine.start(serve, 22121)
    assert machine.ask(22121, r"version\r\nquit\r\n")[0] == "VERSION"
    assert machine.interrupt(proxy) == 0
