"""Fixtures for every system test. docs/development.md shows how to use them."""

import os
import subprocess

import pytest

pytest.register_assert_rewrite("harness")

from harness import Rig, build  # noqa: E402
from harness.admin import Admin  # noqa: E402
from harness.fleet import Lone  # noqa: E402
from harness.network import Network, is_isolated, run_isolated, why_isolation_fails  # noqa: E402


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call(pyfuncitem):
    """A test that takes `network` runs in another process, which has namespaces of its own."""
    if "network" not in pyfuncitem.fixturenames or is_isolated():
        return None
    if problem := why_isolation_fails():
        # Nobody reads the summary of a CI run that passes.
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        give_up(f"PARTITIONS ARE NOT TESTED, as namespaces are forbidden here: {problem}")
    result = run_isolated("-q", "-c", pyfuncitem.config.inipath,
                          "--basetemp", pyfuncitem.funcargs["tmp_path"] / "isolated",
                          f"{pyfuncitem.path}::{pyfuncitem.name}")
    if result.returncode != 0 or "1 passed" not in result.stdout:
        pytest.fail(result.stdout, pytrace=False)
    return True


@pytest.fixture
def rig(tmp_path):
    """Starts servers, proxies and clients, and stops them when the test ends."""
    with Rig(tmp_path) as rig:
        yield rig
        for proxy in rig.proxies:
            print(proxy.log())  # pytest shows this if the test failed


@pytest.fixture
def network(rig):
    """Loses packets between chosen pairs. Start servers in the test itself, not in fixtures."""
    return Network(rig) if is_isolated() else None


@pytest.fixture
def servers(rig):
    """Three memcached servers."""
    return rig.servers(3)


@pytest.fixture
def proxy(rig, servers):
    """A proxy over `servers`, with two workers."""
    return rig.proxy(servers)


@pytest.fixture(params=["no-state", "state_dir"])
def start(request, rig):
    """Starts a proxy. One with a state_dir fails over, copies and resizes by other code."""
    if request.param == "state_dir":
        return lambda servers, **settings: Lone(rig, servers, **settings).proxy
    return rig.proxy


@pytest.fixture
def client(proxy):
    return proxy.client()


@pytest.fixture
def admin(rig):
    """An admin port, for rig.proxy(..., admin=admin.address)."""
    return Admin(rig.port())


@pytest.fixture(scope="session")
def installed(tmp_path_factory):
    """The directory that `make install` filled: bin/, include/, lib/, share/..."""
    prefix = tmp_path_factory.mktemp("prefix")
    with build.locked():
        subprocess.run(["make", "-s", "-C", build.DIRECTORY, "install", f"prefix={prefix}"],
                       check=True)
    return prefix
