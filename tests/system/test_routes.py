"""`route = PREFIX POOL`: one port over several pools, and changes that bring no old value back."""

import concurrent.futures
import contextlib
import json
import signal
import threading
import time

import pytest
from harness import Client, ringway, wait_until
from harness.admin import Admin
from harness.fleet import flushes, restore_next_step

SESSIONS = [f"session:{i}" for i in range(200)]
OTHERS = [f"user:{i}" for i in range(200)]
ENDED = "the change of routes has ended"


def items(keys, version):
    return {key: f"{key}={version}".encode() for key in keys}


class Site:
    """Pool `main` has the port. Each pool has two servers."""

    def __init__(self, rig, *routes, store=None, servers=None, threads=2, **extra):
        self.threads = threads
        self.servers = servers or {name: rig.servers(2) for name in ("main", "sessions", "admins")}
        self.store, self.extra, self.port = store or "", extra, rig.port()
        self.proxy = rig.proxy(text=self.text(*routes), port=self.port)
        self.client = self.proxy.client()

    def text(self, *routes, without=None):
        text = f"[proxy]\nthreads = {self.threads}\n{self.store}\n"
        for name, servers in self.servers.items():
            if name != without:
                text += f"[pool {name}]\ntimeout = 10s\nprobe_interval = 50ms\n"
                text += "".join(f"server = {server.line()}\n" for server in servers)
                text += self.extra.get(name, "") + "\n"
            if name == "main":
                text += f"listen = {self.port}\n" + "".join(f"route = {to}\n" for to in routes)
        return text

    def change(self, *routes, **options):
        with self.proxy.logs(ENDED):
            self.proxy.reload(text=self.text(*routes, **options))

    def restart(self, *routes):
        self.proxy.stop()
        self.proxy.write_config(self.text(*routes))
        self.proxy.start()
        self.client = self.proxy.client()

    def held(self, pool, keys):
        return {key for server in self.servers[pool] for key in server.holds(keys)}


@pytest.fixture(params=["no record", "state_dir"])
def store(request, rig):
    return f"state_dir = {rig.directory}/state" if request.param == "state_dir" else None


def test_the_longest_prefix_wins_and_a_get_keeps_its_order(rig, store):
    site = Site(rig, "s admins", "session: sessions", "session:1 admins", store=store,
                sessions="copies = 2\nwrite_acks = all\nroute = session:25 admins\n"
                         "route = user: admins")
    keys = [key for pair in zip(SESSIONS, OTHERS) for key in pair] + ["s", "session", "r", "t"]
    site.client.set_many(items(keys, 1))
    admins = {key for key in keys if key.startswith(("session:1", "session:25"))} | {"s", "session"}
    assert site.held("admins", keys) == admins
    assert site.held("main", keys) == {*OTHERS, "r", "t"}
    for server in site.servers["sessions"]:
        assert server.holds(keys).keys() == set(SESSIONS) - admins

    site.client.send(f"get {' absent '.join(keys)}\r\n")
    assert [value for _, _, value in site.client.read_values()] == list(items(keys, 1).values())


def test_the_admin_port_follows_the_routes(rig):
    admin = Admin(rig.port())
    site = Site(rig, "session: sessions", store=f"admin = {admin.address}")
    site.client.set(SESSIONS[0], "here")
    for route in ("locate", "inspect"):
        for key, pool in ((SESSIONS[0], "sessions"), (OTHERS[0], "main")):
            assert json.loads(admin.get(f"/{route}?pool=main&key={key}").body)["pool"] == pool


def test_each_pool_fails_over_by_itself(rig, store):
    site = Site(rig, "session: sessions", store=store, sessions="copies = 2\nwrite_acks = all")
    site.client.set_many(items(SESSIONS + OTHERS, 1))
    site.servers["sessions"][0].kill()
    assert site.client.get_many(SESSIONS + OTHERS) == items(SESSIONS + OTHERS, 1)


def test_stats_listings_and_flush_all_cover_every_pool(rig, store):
    site = Site(rig, "session: sessions", store=store)
    site.client.set_many(items(SESSIONS + OTHERS, 1))
    with site.servers["admins"][0].client() as direct:
        direct.set("unrelated", "x")
    stats = site.client.stats()
    assert (stats["cmd_set"], stats["pid"]) == (400, site.proxy.pid)
    wait_until(lambda: site.client.stats()["curr_items"] == 400, "the items of both pools")

    for server in site.servers["main"]:
        with server.client() as direct:
            direct.set("session:hidden", "x")
    site.client.send("lru_crawler mgdump all\r\n")
    listed = [line.decode().split()[1] for line in iter(site.client.read_line, b"EN")]
    assert sorted(listed) == sorted(SESSIONS + OTHERS)

    assert site.client.call("flush_all") == b"OK"
    assert site.client.get_many(SESSIONS + OTHERS) == {}
    assert site.held("admins", ["unrelated"])


def test_one_pool_that_denies_flush_all_protects_them_all(rig):
    site = Site(rig, "session: sessions", sessions="flush_all = deny")
    site.client.set_many(items(SESSIONS + OTHERS, 1))
    assert site.client.call("flush_all") == b"CLIENT_ERROR flush_all not allowed"
    assert len(site.client.get_many(SESSIONS + OTHERS)) == 400


@pytest.mark.threaded
@pytest.mark.parametrize("dropped", [None, "sessions"])
def test_a_route_that_is_changed_back_brings_no_old_value(rig, store, dropped):
    site = Site(rig, store=store)
    site.client.set_many(items(SESSIONS + OTHERS, 0))
    for version, routes in enumerate([["session: sessions"], [], ["session: admins"],
                                      ["session: sessions"], []], 1):
        site.change(*routes, without=None if routes == ["session: sessions"] else dropped)
        assert site.client.get_many(SESSIONS + OTHERS) == items(OTHERS, 0)
        site.client.set_many(items(SESSIONS, version))
        assert site.client.get_many(SESSIONS) == items(SESSIONS, version)


def test_a_record_sees_to_it_across_restarts(rig):
    site = Site(rig, store=f"state_dir = {rig.directory}/state")
    site.client.set_many(items(SESSIONS + OTHERS, 0))
    for version, routes in enumerate([["session: sessions"], [], ["session: sessions"]]):
        with site.proxy.logs(ENDED):
            site.restart(*routes)
            assert site.client.get_many(SESSIONS).items() <= items(SESSIONS, version).items()
        assert site.client.get_many(SESSIONS + OTHERS) == items(OTHERS, 0)
        site.client.set_many(items(SESSIONS, version + 1))
    site.restart("session: sessions")
    assert site.client.get_many(SESSIONS) == items(SESSIONS, 3)


def test_the_old_routes_hold_while_a_server_that_may_have_old_keys_is_out(rig):
    servers = {"main": rig.relays(2), "sessions": rig.servers(2)}
    site = Site(rig, servers=servers)
    site.client.set_many(items(SESSIONS + OTHERS, 0))
    site.change("session: sessions")
    site.client.set_many(items(SESSIONS, 1))

    servers["main"][0].refuse()
    wait_until(lambda: site.client.get_many(OTHERS) and
               site.proxy.health(servers["main"][0]) == "down", "the outage")
    for _ in range(2):  # in between, the pool that was dropped is taken up again
        site.proxy.reload(text=site.text("session: sessions"))
        site.proxy.reload(text=site.text(without="sessions"), expect="one of its servers is out")
        assert site.client.get_many(SESSIONS) == items(SESSIONS, 1)
    with site.proxy.logs(ENDED):
        servers["main"][0].heal()
    assert site.client.get_many(SESSIONS) == {}


def count_stale_reads(endpoints, key, stop):
    """Writes on each connection in turn, and reads on the next."""
    clients = [Client(endpoint) for endpoint in endpoints]
    version = hits = stale = 0
    while not stop.is_set():
        version += 1
        clients[version % len(clients)].set(key, str(version))
        value = clients[(version + 1) % len(clients)].get(key)
        hits += value is not None
        stale += value not in (None, str(version).encode())
    for client in clients:
        client.close()
    assert hits > 0
    return stale


@pytest.mark.threaded
@pytest.mark.parametrize("proxies", [1, 3])
def test_no_read_is_stale_while_routes_change(rig, proxies):
    store = f"etcd = {rig.etcd().addresses[0]}\nlease = 20s" if proxies > 1 else None
    sites = [Site(rig, store=store)]
    sites += [Site(rig, store=store, servers=sites[0].servers) for _ in range(proxies - 1)]
    endpoints = [site.proxy.endpoint for site in sites] * 2
    stop = threading.Event()
    with concurrent.futures.ThreadPoolExecutor() as threads:
        checks = [threads.submit(count_stale_reads, endpoints, key, stop) for key in SESSIONS[:2]]
        try:
            for routes in [["session: sessions"], []] * 2:
                marks = [site.proxy.mark() for site in sites]
                for site in sites[:2]:  # the third goes by the record, against its file
                    site.proxy.reload(text=site.text(*routes))
                for site, mark in zip(sites, marks):
                    site.proxy.wait_log(ENDED, mark)
                sites[-1].client.set("session:probe", "x")
                assert sites[0].held("sessions" if routes else "main", ["session:probe"])
        finally:
            stop.set()
        assert [check.result() for check in checks] == [0, 0]


def test_a_clients_commands_keep_their_order_as_a_change_ends(rig):
    """A get at a frozen server holds the change at its step, so two of them lead it to the last."""
    relays = dict(zip(("main", "sessions", "first", "second"), rig.relays(4)))
    fixed = "first: first", "second: second"
    site = Site(rig, *fixed, threads=1, servers={name: [relay] for name, relay in relays.items()})

    @contextlib.contextmanager
    def stalled(pool, sign):
        relays[pool].requests = bytearray()
        relays[pool].server.freeze()
        yield
        wait_until(lambda: sign in relays[pool].requests, f"{sign} to reach pool {pool}")

    def is_stored_in(pool):
        site.client.set("session:probe", "x")
        return site.held(pool, ["session:probe"])

    site.client.get_many(["first:k", "second:k"])  # a frozen server would open no connection
    with stalled("sessions", b"lru_crawler"):
        site.proxy.write_config(site.text(*fixed, "session: sessions"))
        site.proxy.process.send_signal(signal.SIGHUP)
    with stalled("first", b"first:k"):
        site.proxy.client().send("get first:k\r\n")
    relays["sessions"].server.thaw()
    wait_until(lambda: is_stored_in("main") and b"session:probe" in relays["sessions"].requests,
               "writes to delete in the new pool")
    with stalled("second", b"second:k"):
        site.proxy.client().send("get second:k\r\n")
    relays["first"].server.thaw()
    wait_until(lambda: is_stored_in("sessions"), "the switch")

    writer = site.proxy.client()
    with stalled("main", b"session:k"):
        writer.send("set session:k 0 0 2\r\nv1\r\n")
    with site.proxy.logs(ENDED):
        relays["second"].server.thaw()
    site.client.call("version")  # the thread has taken the last step
    writer.send("delete session:k\r\n")
    assert is_stored_in("sessions")  # it has read the delete, and holds up no other client
    relays["main"].server.thaw()
    assert [writer.read_line(), writer.read_line()] == [b"STORED", b"DELETED"]
    assert writer.get("session:k") is None


class Split:
    """A fleet of two. `alone` reaches etcd through `link`, and has lost it."""

    def __init__(self, rig, *routes, **extra):
        etcd = rig.etcd().members[0]
        self.link, self.admin = rig.relay(etcd), Admin(rig.port())
        self.fleet = Site(rig, *routes, store=f"etcd = {etcd.address}\nlease = 20s", **extra)
        self.alone = Site(rig, *routes, servers=self.fleet.servers, **extra, store=(
            f"etcd = {self.link.address}\nlease = 2s\nadmin = {self.admin.address}"))
        self.wait_guarantee(True)
        self.link.refuse()
        self.wait_guarantee(False)

    def wait_guarantee(self, holds):
        wait_until(lambda: all(pool["guaranteed"] == holds for pool in self.admin.json()["pools"]
                               if pool["fleet"]), f"the guarantee to be {holds} in every pool")


@pytest.mark.parametrize("sessions", ["", "distribution = random"], ids=["record", "no record"])
def test_a_proxy_without_etcd_does_not_purge_the_pool_that_the_fleet_uses(rig, sessions):
    split = Split(rig, sessions=sessions)
    split.fleet.change("session: sessions")
    split.fleet.client.set_many(items(SESSIONS, 1))
    split.alone.proxy.reload(text=split.alone.text("session: sessions"))
    split.alone.proxy.wait_log("old keys from pool sessions|the old routes hold")
    assert split.fleet.held("sessions", SESSIONS) == set(SESSIONS)
    split.link.heal()
    split.wait_guarantee(True)
    assert split.fleet.held("sessions", SESSIONS) == set(SESSIONS)


@pytest.mark.threaded
@pytest.mark.parametrize("old, new, overflows", [
    ([], ["session: sessions"], False), (["session: admins"], ["session: sessions"], False),
    (["session: sessions"], [], False), ([], ["session: sessions"], True)])
def test_writes_by_outdated_routes_are_made_up_for(rig, old, new, overflows):
    split = Split(rig, *old, main="max_debts = 10" if overflows else "")
    split.fleet.change(*new)
    split.fleet.client.set_many(items(SESSIONS, 1))
    split.alone.client.delete(SESSIONS[0])
    split.alone.client.set_many(items(SESSIONS[1:100], 2))
    split.link.heal()
    split.wait_guarantee(True)
    for site in (split.fleet, split.alone):
        assert site.client.get_many(SESSIONS) == ({} if overflows else items(SESSIONS[100:], 1))


def test_losing_etcd_costs_a_routed_pool_nothing(rig):
    """Not even if the pool that has the port fails over meanwhile."""
    split = Split(rig, "session: sessions")
    split.alone.client.set_many(items(SESSIONS, 1))
    split.fleet.servers["main"][0].kill()
    split.fleet.client.set_many(items(OTHERS, 1))
    split.link.heal()
    split.wait_guarantee(True)
    assert split.fleet.client.get_many(SESSIONS) == items(SESSIONS, 1)


def test_writes_by_a_record_that_proves_old_are_made_up_for_in_a_pool_without_a_port(rig):
    etcd, admin = rig.etcd(), Admin(rig.port())
    site = Site(rig, "session: sessions",
                store=f"etcd = {etcd.members[0].address}\nlease = 3s\nadmin = {admin.address}")
    wait_until(lambda: all(pool["whole"] for pool in admin.json()["pools"]), "whole pools")
    site.client.set_many(items(SESSIONS + OTHERS, 1))
    restore_next_step(etcd, "/ringway/pools/sessions/state/record", was_complete=True)
    wait_until(lambda: flushes(site.servers["sessions"]) == [1, 1], "the pool to be emptied")
    assert site.client.get_many(SESSIONS + OTHERS) == items(OTHERS, 1)


def test_a_reload_that_adds_a_pool_and_its_route_is_done_only_once_the_route_holds(rig):
    site = Site(rig, servers={"main": rig.servers(2)})
    site.servers["sessions"] = rig.servers(2)
    proxy = site.proxy
    since = proxy.mark()
    proxy.freeze()
    proxy.write_config(site.text("session: sessions"))
    proxy.process.send_signal(signal.SIGHUP)
    time.sleep(0.2)  # so that the port's pool is due for a poll in the turn that opens the other
    proxy.thaw()
    proxy.wait_log("reloaded ", since)
    assert "old routes hold" not in proxy.log(since)
    site.client.set_many(items(SESSIONS, 1))
    assert site.held("sessions", SESSIONS) == set(SESSIONS)


def test_a_stopping_proxy_answers_what_it_has_routed(rig):
    site = Site(rig, "session: sessions")
    site.client.set_many(items(SESSIONS, 1))
    for server in site.servers["sessions"]:
        server.freeze()
    site.client.send("".join(f"get {key}\r\n" for key in SESSIONS * 3))
    with site.proxy.logs("stopping: "):
        site.proxy.process.terminate()
    for server in site.servers["sessions"]:
        server.thaw()
    assert all(site.client.read_values() == [(key.encode(), 0, f"{key}=1".encode())]
               for key in SESSIONS * 3)
    site.proxy.wait_exit()


FILE = "[pool b]\nserver = 3 name=in-b\n{}\n[pool a]\nlisten = 1\nserver = 2 name=in-a\n{}\n"


@pytest.mark.parametrize("in_b, in_a, cause", [
    ("", "route = x nowhere", ":7: there is no pool 'nowhere' to route to"),
    ("", "route = x a", ":7: the routes form a cycle: this one leads back to pool 'a'"),
    ("route = y a", "route = x b", ":7: the routes form a cycle"),
    ("", "route = x", ":7: a route is a prefix and a pool"),
    ("", "route = x -> b", ":7: a route is a prefix and a pool"),
    ("", "route = '' b", ":7: the prefix is empty"),
    ("", "route = x b\nroute = x b", ":8: 'x' already has a route, on line 7"),
])
def test_a_bad_route_gets_its_line_and_cause(tmp_path, in_b, in_a, cause):
    (tmp_path / "f").write_text(FILE.format(in_b, in_a))
    result = ringway("-t", "-c", tmp_path / "f")
    assert result.returncode == 1 and cause in result.stderr


def test_locate_follows_routes(tmp_path):
    (tmp_path / "f").write_text(FILE.format("", "route = x: b"))
    result = ringway("locate", "-c", tmp_path / "f", "x:1", "y:1")
    assert (result.stdout, result.stderr) == ("x:1\tin-b\ny:1\tin-a\n", "")
