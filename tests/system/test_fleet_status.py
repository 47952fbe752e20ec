"""What operators see of a pool's record: /stats, /metrics, /readyz, the page and the log."""

import json
import os
import re
import subprocess
import sys

import pytest

from harness import ROOT, wait_until
from harness.admin import Admin
from harness.browser import Browser

MARKUP = '<img/src="x"/onerror=alert(1)>'
HOSTILE = f"{MARKUP}\n\\"
HOSTILE_SHOWN = f"{MARKUP}\\x0a\\"
ITEMS = {f"key{i}": "value" for i in range(300)}


@pytest.fixture
def etcd(rig):
    return rig.etcd()


@pytest.fixture
def browser(tmp_path):
    browser = Browser(tmp_path / "profile")
    yield browser
    browser.close()


def watched(rig, servers, **settings):
    """A proxy with an admin port of its own, as `admin`."""
    admin = Admin(rig.port())
    proxy = rig.proxy(servers, admin=admin.address, **settings)
    proxy.admin = admin
    return proxy


def wait_pool(proxy, **wanted):
    """Waits for these fields in the first pool or its fleet, and returns them all."""
    seen = {}

    def matches():
        pool = proxy.admin.pool()
        seen.update({**(pool["fleet"] or {}), **pool})
        return all(seen[name] == value for name, value in wanted.items())

    try:
        wait_until(matches, str(wanted))
    finally:
        print({name: seen.get(name) for name in [*wanted, "why_not_whole"]})
    return seen


def state_of(metrics, name, **labels):
    [state] = [found["state"] for found, value in metrics.select(name, **labels) if value]
    return state


def add_silent_member(etcd, proxy, name):
    """A member that has reported what `proxy` has, and never reports again."""
    own = proxy.admin.pool()["fleet"]["name"]
    [(key, report)] = [(key, json.loads(value)) for key, value in etcd.keys().items()
                       if f'"name":{json.dumps(own)}' in value and not key.endswith("record")]
    etcd.put(key[:-16] + "0" * 16, json.dumps({**report, "name": name}))


def another_pool(rig, proxy, name="added"):
    return (f"{proxy.config_path.read_text()}[pool {name}]\nlisten = {rig.port()}\n"
            f"server = {rig.server().line()}\n")


# /stats and /metrics

def test_without_a_record_the_guarantee_is_for_this_process_only(rig, servers):
    proxy = watched(rig, servers)
    pool = wait_pool(proxy, whole=True, why_not_whole=[], store="none", fleet=None,
                     guaranteed=True, guarantee_scope="this process only")
    assert [server["standing"] for server in pool["servers"]] == [None] * 3

    metrics = proxy.admin.checked_metrics()
    assert metrics("pool_store_info", store="none", guarantee_scope="this process only") == 1
    assert not [name for name, _, _ in metrics.samples if re.search("_fleet_|_standing", name)]


@pytest.mark.parametrize("store", ["none", "state_dir"])
def test_a_pool_is_whole_except_in_an_outage_or_a_handover(rig, servers, tmp_path, store):
    proxy = watched(rig, servers, state_dir="none" if store == "none" else tmp_path / "state")
    wait_pool(proxy, whole=True, store=store)
    wait_until(lambda: proxy.admin.metrics()("pool_whole") == 1)  # a new record takes two steps

    servers[0].kill()
    proxy.client().set_many(ITEMS)
    pool = wait_pool(proxy, whole=False, why_not_whole=["server_down", "debts"])
    assert pool["servers"][0]["standing"] == (None if store == "none" else "out")
    assert proxy.admin.metrics()("pool_whole") == 0
    servers[0].start()
    wait_pool(proxy, whole=True, why_not_whole=[])

    proxy.reload([*servers, rig.server()], sweep_rate=1)
    wait_pool(proxy, whole=False, why_not_whole=["handover"])
    if store == "state_dir":
        wait_pool(proxy, phase="copying", member_count=1, leading=True)
        assert state_of(proxy.admin.metrics(), "fleet_phase") == "copying"
    proxy.reload(sweep_rate=100000)
    wait_pool(proxy, whole=True)


def test_every_member_shows_the_same_fleet(rig, servers, etcd):
    proxies = [watched(rig, servers, etcd=etcd.addresses) for _ in range(3)]
    pools = [wait_pool(proxy, member_count=3, whole=True, store="etcd", attached=True, problem="",
                       guaranteed=True, guarantee_scope="the whole fleet", step_complete=True,
                       phase="steady", lagging=[], divided=False, file_differs=False)
             for proxy in proxies]
    names = [pool["fleet"]["name"] for pool in pools]
    assert [name.rsplit("/", 1)[1] for name in names] == [str(proxy.pid) for proxy in proxies]
    [leader] = [name for name, pool in zip(names, pools) if pool["leading"]]
    for pool in pools:
        assert (sorted(pool["members"]), pool["leader"]) == (sorted(names), leader)

    metrics = proxies[0].admin.checked_metrics()
    assert (metrics("fleet_members"), metrics("fleet_attached")) == (3, 1)
    assert metrics("fleet_step") >= pools[0]["step"] > 0
    assert state_of(metrics, "server_standing", server=servers[0].name) == "serving"
    assert not [name for name in names if name in proxies[0].admin.text("/metrics")]


def test_a_member_has_its_name_from_the_moment_that_it_joins(rig, servers, etcd):
    name = wait_pool(watched(rig, servers, etcd=etcd.addresses), whole=True)["fleet"]["name"]
    [key] = [key for key in etcd.keys() if "/members/" in key]
    assert json.loads(etcd.first_value(key))["name"] == name


def test_a_file_that_differs_and_a_divided_fleet(rig, servers, etcd):
    first = watched(rig, servers, etcd=etcd.addresses)
    second = watched(rig, servers[:2], etcd=etcd.addresses)
    wait_pool(first, file_differs=False, divided=True, dissenters=1)
    wait_pool(second, file_differs=True, divided=True, phase="steady")
    metrics = second.admin.metrics()
    assert [metrics(f"fleet_{name}")
            for name in ("file_differs", "divided", "dissenting_members")] == [1, 1, 1]

    watched(rig, servers, etcd=etcd.addresses)
    wait_pool(second, file_differs=True, divided=False, dissenters=1)
    second.reload(servers)
    wait_pool(second, file_differs=False, dissenters=0)


def test_a_member_that_lags_is_named_as_text(rig, servers, etcd):
    proxy = watched(rig, servers, etcd=etcd.addresses)
    wait_pool(proxy, whole=True, member_count=1)
    add_silent_member(etcd, proxy, HOSTILE)
    assert HOSTILE_SHOWN in wait_pool(proxy, member_count=2)["members"]

    servers[0].kill()
    proxy.client().get_many(ITEMS)
    pool = wait_pool(proxy, lagging=[HOSTILE_SHOWN], step_complete=False)
    assert "step_incomplete" in pool["why_not_whole"]
    metrics = proxy.admin.checked_metrics()
    assert (metrics("fleet_lagging_members"), metrics("fleet_step_complete")) == (1, 0)
    assert "onerror" not in proxy.admin.text("/metrics")


# /readyz

@pytest.mark.parametrize("without_etcd", ["serve", "miss"])
@pytest.mark.parametrize("away_at_start", [False, True])
def test_stays_ready_without_etcd(rig, servers, etcd, without_etcd, away_at_start):
    if away_at_start:
        etcd.kill()
    proxy = watched(rig, servers, etcd=etcd.addresses, lease="2s", without_etcd=without_etcd)
    etcd.kill()

    def is_detached():
        assert proxy.admin.text("/readyz") == "ready\n"
        return "the record is out of reach" in proxy.log()

    wait_until(is_detached)
    guaranteed = without_etcd == "miss"
    pool = wait_pool(proxy, attached=False, guaranteed=guaranteed, why_not_whole=["detached"])
    assert pool["problem"]
    assert pool["why_not_guaranteed"] == ("" if guaranteed else "this proxy serves without etcd")
    metrics = proxy.admin.checked_metrics()
    assert [metrics(name) for name in ("ready", "fleet_attached", "pool_guaranteed")] == [
        1, 0, guaranteed]

    etcd.start()
    wait_pool(proxy, attached=True, problem="", guaranteed=True, whole=True)


def test_a_proxy_that_is_cut_off_from_a_server_is_not_ready(rig, etcd, tmp_path):
    """The far server's path leads through each proxy's working directory, and one lacks it.

    A minority may not take out one server of two, so the fleet keeps it.
    """
    near, far = rig.server(), rig.server(path=str(tmp_path / "far.sock"))
    lines = [near, "/proc/self/cwd/far.sock name=far"]
    proxies = [watched(rig, lines, etcd=etcd.addresses, timeout="1s", start=False)
               for _ in range(3)]
    *others, sick = proxies
    for proxy in others:
        proxy.start(prefix=["env", "-C", tmp_path])
    wait_pool(others[0], member_count=2, whole=True)
    sick.start(prefix=["env", "-C", sick.config_path.parent])

    wait_until(lambda: sick.admin.get("/readyz").status == 503)
    assert sick.admin.get("/readyz").body == b"pool main is cut off from server far\n"
    assert [server["cut_off"] for server in sick.admin.pool()["servers"]] == [False, True]
    metrics = sick.admin.metrics()
    assert (metrics("ready"), metrics("server_cut_off", server="far")) == (0, 1)
    assert [proxy.admin.text("/readyz") for proxy in others] == ["ready\n"] * 2

    (sick.config_path.parent / "far.sock").symlink_to(far.endpoint)
    wait_until(lambda: sick.admin.get("/readyz").status == 200)
    wait_pool(sick, whole=True)


# The page

@pytest.mark.unsanitized  # the browser is slow to start, and the routes are tested above
def test_the_page_shows_the_fleet(rig, servers, etcd, browser, tmp_path):
    alone = watched(rig, [rig.server()])
    browser.open(f"http://{alone.admin.address}/")
    browser.wait_text(".guarantee dd", "In force for this process only")

    proxy = watched(rig, servers, etcd=etcd.addresses)
    browser.open(f"http://{proxy.admin.address}/")
    name = wait_pool(proxy, whole=True, member_count=1)["fleet"]["name"]
    browser.wait_text(".whole dd.good", "Whole")
    browser.wait_text(".leader dd", name)
    assert browser.each(".guarantee dd") == ["In force for the whole fleet"]

    other = rig.proxy(servers[:2], etcd=etcd.addresses)
    browser.wait_text("#verdict.warning", "the fleet is divided")
    other.stop()
    wait_pool(proxy, whole=True, member_count=1)

    add_silent_member(etcd, proxy, HOSTILE)
    browser.wait_text(".members dd", HOSTILE_SHOWN)
    servers[0].kill()
    proxy.client().get_many(ITEMS)
    browser.wait_text("#verdict.warning", f"waits for {HOSTILE_SHOWN}")
    assert browser.each(".lagging dd") == [HOSTILE_SHOWN]
    assert browser.each(".whole dd") == ["Not whole: a server is down; the step is not complete"]
    assert browser.each(".servers .standing") == ["out"]
    assert browser.each("img") == []
    browser.screenshot(tmp_path / "lagging.png")

    etcd.kill()
    browser.wait_text(".guarantee dd.warning", "Suspended: this proxy serves without etcd")
    browser.wait_text(".store dd.warning", "In etcd, out of reach: ")
    browser.screenshot(tmp_path / "detached.png")
    assert browser.complaints() == []


@pytest.mark.unsanitized
def test_the_page_shows_a_refill_and_what_servers_lack(rig, browser, tmp_path):
    servers = [rig.server(), rig.server("-M")]
    proxy = watched(rig, servers, copies=2, write_acks="all", state_dir=tmp_path / "state")
    wait_pool(proxy, whole=True)
    proxy.client().set_many(ITEMS)
    browser.open(f"http://{proxy.admin.address}/")
    browser.wait_text("#verdict.warning", "cache-2 does not evict (-M)")
    proxy.reload(sweep_rate=1)
    servers[0].restart()
    browser.wait_text(".refill:not([hidden]) p", "swept")
    browser.wait_text(".whole dd", "copies are left to make")
    assert "lacks copies" in browser.each(".servers .standing")
    browser.screenshot(tmp_path / "refill.png")
    assert browser.complaints() == []


# Reloads

def test_a_reload_keeps_the_store_even_for_pools_that_it_adds(rig, servers, etcd, tmp_path):
    proxy = watched(rig, servers, etcd=etcd.addresses)
    assert "needs a restart" not in proxy.log(proxy.reload())
    changes = {"state_dir": tmp_path / "state", "etcd": None, "etcd_prefix": "/new", "lease": "9s"}
    for _ in range(2):  # the second compares with the start too, not with the last file
        since = proxy.reload(**changes)
        assert re.findall(r"reload: (\w+) needs a restart", proxy.log(since)) == list(changes)

    proxy.reload(text=another_pool(rig, proxy))
    added = proxy.admin.json()["pools"][1]
    assert (added["store"], added["fleet"]["attached"]) == ("etcd", True)
    assert etcd.keys("/ringway/pools/added/") and not etcd.keys("/new")
    assert not changes["state_dir"].exists()


def test_a_reload_does_not_bring_in_a_store(rig, servers, tmp_path):
    proxy = watched(rig, servers)
    proxy.reload(state_dir=tmp_path / "state", expect="state_dir needs a restart")
    proxy.reload(text=another_pool(rig, proxy))
    assert [pool["store"] for pool in proxy.admin.json()["pools"]] == ["none"] * 2
    assert "needs a restart" not in proxy.log(proxy.reload(state_dir=None))


def test_renaming_a_pool_warns_only_if_it_has_a_record(rig, servers, tmp_path):
    for state_dir in ("none", tmp_path / "state"):
        proxy = watched(rig, servers, state_dir=state_dir)
        since = proxy.reload(text=proxy.config_path.read_text().replace("pool main", "pool new"))
        warning = "pool main is renamed to new, but keeps its record until a restart"
        assert (warning in proxy.log(since)) == (state_dir != "none")
        proxy.stop()


@pytest.mark.parametrize("first, second, store, warning", [
    (None, "random", "state_dir", "distribution = random needs a restart in pool main"),
    ("random", None, "none", "pool main began with distribution = random, and needs a restart"),
])
def test_switching_to_or_from_random_warns(rig, servers, tmp_path, first, second, store, warning):
    proxy = watched(rig, servers, state_dir=tmp_path / "state", distribution=first)
    proxy.reload(distribution=second, expect=warning)
    assert proxy.admin.pool()["store"] == store
    assert "needs a restart" not in proxy.log(proxy.reload(distribution=first))


# $STATE_DIRECTORY

@pytest.mark.parametrize("setting, store, lines",
                         [(None, "state_dir", 1), ("own", "state_dir", 0), ("none", "none", 0)])
def test_says_once_that_the_state_directory_is_implied(rig, servers, tmp_path, setting, store,
                                                       lines):
    proxy = watched(rig, servers, start=False,
                    state_dir=tmp_path / setting if setting == "own" else setting)
    proxy.start(env={"STATE_DIRECTORY": str(tmp_path / "implied")})
    proxy.reload()
    assert proxy.admin.pool()["store"] == store
    assert proxy.log().count(f"{tmp_path}/implied, from $STATE_DIRECTORY; several proxies over one "
                             "pool need etcd, or state_dir = none") == lines


def test_the_harness_does_not_pass_on_its_callers_state_directory(tmp_path):
    script = "import harness, os; os.system('echo ${STATE_DIRECTORY-unset}')"
    assert subprocess.check_output([sys.executable, "-Bc", script], cwd=ROOT / "tests/system",
                                   env={**os.environ, "STATE_DIRECTORY": tmp_path}) == b"unset\n"


def test_the_unit_gives_the_proxy_a_state_directory():
    settings = (ROOT / "config/ringway.service.in").read_text().splitlines()
    assert "StateDirectory=ringway" in settings
