"""A store that fails in a way which ends no lease."""

import base64
import json

from harness import wait_until
from harness.fleet import ROOT, SHORT_LEASE, Fleet, Lone


def test_a_leader_whose_watch_tells_nothing_still_hears_of_a_new_member(rig, servers):
    etcd = rig.etcd()
    relay = rig.relay(etcd.members[0])
    relay.tamper = lambda data: b"" if b'"events"' in data else data
    rig.proxy(servers, etcd=relay.address, lease=SHORT_LEASE)

    def count():
        return json.loads(etcd.get(ROOT + "state/leader") or "{}").get("count")

    wait_until(lambda: count() == 1, "a leader")
    relay.requests = bytearray()
    wait_until(lambda: relay.requests.count(b"/lease/keepalive") >= 6, "a quiet time")
    rig.proxy(servers, etcd=etcd.addresses, lease=SHORT_LEASE)
    wait_until(lambda: count() == 2, "the leader to count two")


def test_a_report_that_is_applied_late_is_written_over(rig, servers):
    etcd = rig.etcd()
    relay = rig.relay(etcd.members[0])
    etcd.addresses = [relay.address]
    fleet = Fleet(rig, servers, count=1, etcd=etcd, lease="8s")
    fleet.wait_members(1)
    (key, early), = etcd.keys(ROOT + "members/").items()

    def lose_the_reports_reply(data):
        if b'"response_put"' in data and "unreachable" in etcd.get(key):
            relay.tamper = None
            raise ConnectionResetError
        return data

    relay.tamper = lose_the_reports_reply
    servers[0].kill()
    fleet.wait_out(servers[0])
    fleet.wait_members(1)
    etcd.call("kv/put", key=base64.b64encode(key.encode()).decode(), ignore_lease=True,
              value=base64.b64encode(early.encode()).decode())
    wait_until(lambda: "unreachable" in etcd.get(key), "the report to be restated")


def test_an_etcd_over_its_quota_is_named_as_the_reason_for_no_failover(rig, servers):
    fleet = Fleet(rig, servers, count=1, lease=SHORT_LEASE)
    (proxy, admin), = fleet.admins.items()
    alarm = {"alarm": "NOSPACE",
             "memberID": fleet.etcd.call("maintenance/status")["header"]["member_id"]}
    fleet.etcd.call("maintenance/alarm", action="ACTIVATE", **alarm)
    servers[0].kill()
    proxy.wait_log("cannot write the record: .*space exceeded")
    assert "space exceeded" in admin.pool()["fleet"]["problem"]
    fleet.etcd.call("maintenance/alarm", action="DEACTIVATE", **alarm)
    fleet.wait_out(servers[0])
    wait_until(lambda: not admin.pool()["fleet"]["problem"], "the problem to go")


def test_a_proxy_whose_lease_file_is_removed_still_fails_over(rig, servers):
    lone = Lone(rig, servers)
    key, = lone.proxy.keys_on(servers[0])
    lease, = lone.path.parent.glob("lease-*")
    lease.unlink()
    servers[0].kill()
    client = lone.proxy.client()
    client.set(key, "new")
    assert client.get(key) == b"new"


def test_a_touch_sent_again_keeps_the_item_if_its_server_was_never_taken_out(rig):
    relays = rig.relays(3)
    fleet = Fleet(rig, relays, count=1, copies=2, lease="60s")
    proxy, = fleet.proxies
    client, (key,) = proxy.client(), proxy.keys_on(relays[0])
    client.set(key, "kept")
    lost = []

    def lose_two_replies(data):
        """After the first, the proxy only connects again."""
        if b"TOUCHED" in data and len(lost) < 2:
            lost.append(data)
            raise ConnectionResetError
        return data

    fleet.etcd.members[0].freeze()
    relays[0].tamper = lose_two_replies
    assert client.call(f"touch {key} 0") == b"TOUCHED"
    fleet.etcd.members[0].thaw()
    assert len(lost) == 2 and client.get(key) == b"kept"
