"""The store in etcd, through the failures of members, of DNS and of what is not etcd at all."""

import contextlib
import json
import re
import socketserver
import threading

import pytest
from harness import wait_until


def eventually_reads(store):
    wait_until(lambda: store.call("read", key="").status == "ok", "a read to succeed")


def test_keys_lie_under_the_prefix_and_the_pool(rig):
    etcd = rig.etcd()
    store = rig.etcd_store(etcd.addresses, "a/b", etcd_prefix="/fleet/")
    store.put({"record": "1"})
    assert store.opening == {"is_local": False}
    assert etcd.keys() == {"/fleet/pools/a%2Fb/record": "1"}
    assert etcd.get("/fleet/pools/a%2Fb/record") == "1"
    assert etcd.metrics()["etcd_debugging_mvcc_keys_total"] == 1


def test_calls_and_the_watch_leave_a_frozen_member_and_pass_a_dead_one(rig):
    etcd = rig.etcd(3)
    leader = etcd.leader()
    first, second = (member for member in etcd.members if member is not leader)
    store = rig.etcd_store([first.address, second.address, leader.address], deadline_ms=1000)
    store.watch()

    first.freeze()
    before = store.changes
    assert store.call("read", key="").problem == (
        f"etcd at {first.address}: no answer within 1000 ms")
    wait_until(lambda: store.changes > before, "the watch to move")
    store.notices(lambda: etcd.put("/ringway/pools/main/a", "1"))

    first.thaw()
    first.wait_ready()
    store.notices(second.kill)
    eventually_reads(store)
    rig.etcd_store([second.address, first.address]).put({"b": "1"})
    assert store.values() == {"a": "1", "b": "1"}


def test_without_a_quorum_nothing_is_read_until_it_is_back(rig):
    etcd = rig.etcd(3)
    survivor = etcd.leader()
    store = rig.etcd_store([survivor.address], deadline_ms=500)
    store.put({"a": "1"})
    lease = store.grant()
    for member in etcd.members:
        if member is not survivor:
            member.kill()
    assert store.call("read", key="").status == "failed"
    wait_until(lambda: "no leader" in store.commit(key="a", revision=1).problem)
    assert "no leader" in store.call("renew", lease=lease).problem
    store.send("watch", key="")
    store.notices(etcd.start)
    eventually_reads(store)
    assert store.values() == {"a": "1"}


def test_a_wipe_is_a_change_and_ends_the_leases(rig):
    etcd = rig.etcd()
    store = rig.etcd_store(etcd.addresses)
    lease = store.grant()
    store.put({"a": "1"})
    store.watch()
    etcd.wipe()
    assert store.commit({"a": "2"}).problem == f"etcd at {etcd.addresses[0]}: cannot connect"
    store.notices(etcd.start)
    assert store.read() == {}
    assert store.call("renew", lease=lease).status == "refused"


def test_a_lease_that_is_not_renewed_ends(rig):
    store = rig.etcd_store(rig.etcd().addresses)
    store.watch()
    lease = store.grant(1)
    store.notices(lambda: store.put(leased={"a": "1"}, lease=lease))
    wait_until(lambda: store.changes == 3, "the key to expire")
    assert store.read() == {}
    assert store.call("renew", lease=lease).status == "refused"


def test_a_name_is_resolved_again_after_a_failure_and_each_address_is_tried(rig):
    port, resolver = rig.etcd().members[0].port, rig.resolver()
    store = rig.etcd_store([f"etcd.test:{port}"], resolver=resolver.address)
    assert store.call("read", key="").problem.startswith(f"etcd at etcd.test:{port}: ")
    resolver.names["etcd.test"] = ["127.0.0.2"]
    wait_until(lambda: "cannot connect" in store.call("read", key="").problem)
    resolver.names["etcd.test"] = ["127.0.0.1", "127.0.0.2"]
    eventually_reads(store)
    store.put({"a": "1"})


class Mock(socketserver.ThreadingTCPServer):
    """Answers the requests with `replies`, and repeats the last. None closes the connection."""
    allow_reuse_address = True
    daemon_threads = True

    def __init__(self, rig, *replies):
        super().__init__(("127.0.0.1", rig.port()), None)
        self.address = "%s:%d" % self.server_address
        self.replies = replies
        self.requests = 0
        threading.Thread(target=self.serve_forever, args=[0.01]).start()
        rig.callback(self.server_close)
        rig.callback(self.shutdown)

    def finish_request(self, connection, _):
        with contextlib.suppress(ConnectionError), connection.makefile("rb") as lines:
            while head := b"".join(iter(lambda: lines.readline().strip(), b"")):
                lines.read(int(re.search(rb"Content-Length: (\d+)", head)[1]))
                reply = self.replies[min(self.requests, len(self.replies) - 1)]
                self.requests += 1
                if reply is None:
                    return
                connection.sendall(reply)


def http(body, status=200):
    body = body if isinstance(body, bytes) else json.dumps(body).encode()
    return b"HTTP/1.1 %d X\r\nContent-Length: %d\r\n\r\n%s" % (status, len(body), body)


CHUNKED = b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n"
GOOD = http({"header": {}, "succeeded": True})
GARBAGE = {
    "closed": (None, "the connection broke"),
    "memcached": (b"ERROR\r\n", "not valid HTTP"),
    "long header": (b"HTTP/1.1 200 OK\r\nX: " + b"x" * 100_000, "not valid HTTP"),
    "bad chunk": (CHUNKED + b"zz\r\n", "not valid HTTP"),
    "long chunk": (CHUNKED + b"7fffffff\r\n" + bytes(17 << 20), "longer than 16 MB"),
    "long body": (http(bytes(17 << 20)), "longer than 16 MB"),
    "page": (http(b"<html>\xff\n", 404), r"not etcd's (HTTP 404): <html>\xff\x0a"),
    "empty": (http({}), "not etcd's"),
    "unknown path": (http({"code": 5, "message": "Not Found"}, 404), "Not Found"),
    "wrong types": (http({"header": {}, "kvs": [{"key": "!"}], "succeeded": 1, "ID": "x",
                          "result": {"header": {}, "ID": []}}), "its reply"),
}


@pytest.mark.parametrize("kind", GARBAGE)
def test_garbage_fails_a_call_and_breaks_a_watch(rig, kind):
    reply, cause = GARBAGE[kind]
    mock = Mock(rig, reply)
    store = rig.etcd_store([mock.address])
    for verb in ("grant", "renew", "read", "commit"):
        result = store.call(verb, key="a", lease=1, ttl=1)
        assert result.status == "failed"
        assert result.problem.startswith(f"etcd at {mock.address}: ") and cause in result.problem
    store.send("watch", key="")
    wait_until(lambda: mock.requests >= 6, "the watch to try again")
    assert store.changes == 0


def test_a_cancelled_watch_starts_again(rig):
    lines = b'{"result":{"created":true}}\n{"result":{"canceled":true}}\n'
    store = rig.etcd_store([Mock(rig, CHUNKED + b"%x\r\n%s\r\n" % (len(lines), lines)).address])
    store.send("watch", key="")
    assert wait_until(lambda: store.changes >= 2)


def test_a_kept_connection_that_breaks_repeats_a_read_but_never_a_commit(rig):
    mock = Mock(rig, GOOD, None, GOOD, None, GOOD)
    store = rig.etcd_store([mock.address] * 2)
    assert store.read() == store.read() == {}
    assert store.commit({"a": "1"}).status == "failed"
    assert mock.requests == 4


def test_a_commit_goes_on_from_a_member_without_a_leader(rig):
    leaderless = Mock(rig, http({"code": 14, "message": "etcdserver: no leader"}, 503))
    store = rig.etcd_store([leaderless.address, Mock(rig, GOOD).address])
    assert store.commit({"a": "1"}).status == "ok" and leaderless.requests == 1
