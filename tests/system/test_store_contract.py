"""What proxy/fleet/store.h promises, of both stores."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import pytest
from harness import Rig

PREFIXES = (f"/test-{number}" for number in itertools.count())


@pytest.fixture(scope="module")
def etcd(tmp_path_factory):
    with Rig(tmp_path_factory.mktemp("etcd")) as rig:
        yield rig.etcd()


@pytest.fixture(params=["file", "etcd"])
def open_store(request, rig):
    """Opens the same store each time, in a new process."""
    if request.param == "file":
        return rig.file_store
    addresses, prefix = request.getfixturevalue("etcd").addresses, next(PREFIXES)
    return lambda pool="main": rig.etcd_store(addresses, pool, etcd_prefix=prefix)


def test_a_read_gives_the_keys_with_a_prefix_in_order(open_store):
    store = open_store()
    assert store.read() == {}
    lease = store.grant()
    store.put({"m/c": "3", "m/a": "", "m0": "no", "m": "no"}, {"m/b": "2"}, lease=lease)
    entries = open_store().read("m/")
    assert [(key, entry.value, entry.lease) for key, entry in entries.items()] == [
        ("m/a", "", 0), ("m/b", "2", lease), ("m/c", "3", 0)]
    assert all(entry.revision > 0 for entry in entries.values())


def test_any_bytes_and_the_largest_commit_come_back(open_store):
    store = open_store()
    pairs = {r"k\xff": r'"é\x0a\xfe\x5cx41', r"k\xff\xff": "x" * 400_000}
    store.put({**pairs, **{f"l{number}": "v" for number in range(62)}})
    assert store.values(r"k\xff") == pairs
    assert len(store.read()) == 64


def test_a_commit_is_all_or_nothing_on_its_condition(open_store):
    store = open_store()
    store.put({"a": "1", "b": "1"}, key="a", revision=0)
    first = store.read()["a"].revision
    assert store.commit({"a": "2", "b": None}, key="a", revision=0).status == "refused"
    store.put({"c": "1"}, key="a", revision=first)
    store.put(key="a", revision=first)
    store.put({"a": "1"}, key="a", revision=first)
    assert store.commit({"b": None}, key="a", revision=first).status == "refused"
    assert store.values() == {"a": "1", "b": "1", "c": "1"}

    store.put({"a": None, "b": None, "c": None, "absent": None})
    store.put({"a": "again"}, key="a", revision=0)
    assert store.commit({"a": "3"}, key="a", revision=first).status == "refused"
    assert store.values() == {"a": "again"}


def test_racing_processes_lose_no_update(open_store):
    def add_twenty(store):
        added = 0
        while added < 20:
            value, revision, _ = store.read()["n"]
            status = store.commit({"n": str(int(value) + 1)}, key="n", revision=revision).status
            assert status != "failed"
            added += status == "ok"

    stores = [open_store() for _ in range(3)]
    stores[0].put({"n": "0"})
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(add_twenty, stores))
    assert stores[0].values() == {"n": "60"}


def test_a_lease_takes_its_keys_with_it(open_store):
    store = open_store()
    lease = store.grant(2.5 * 60 + 0.5)
    store.put({"was lasting": "1"}, {"was leased": "1", "leased": "1"}, lease=lease)
    store.put({"was leased": "2"}, {"was lasting": "2"}, lease=lease)
    assert store.call("renew", lease=lease).status == "ok"
    assert store.call("revoke", lease=lease).status == "ok"
    assert store.call("revoke", lease=lease).status == "refused"
    assert store.commit({"a": "1"}, {"b": "1"}, lease=lease).status == "refused"
    assert store.values() == {"was leased": "2"}


def test_a_renewal_and_another_call_may_be_under_way_together(open_store):
    store = open_store()
    store.send("renew", lease=store.grant())
    store.send("read", key="")
    assert {(result.verb, result.status) for result in (store.result(), store.result())} == {
        ("renew", "ok"), ("read", "ok")}


def test_a_watch_reports_each_kind_of_change_and_can_be_replaced(open_store):
    store, other = open_store(), open_store()
    lease = other.grant()
    store.watch("a")
    store.notices(lambda: other.put({"a1": "1"}))
    store.notices(lambda: store.put({"a1": "1"}))
    store.notices(lambda: other.put({"a1": None}))
    store.notices(lambda: other.put(leased={"a2": "1"}, lease=lease))
    store.notices(lambda: other.call("revoke", lease=lease))
    store.watch("b")
    before = store.changes
    other.put({"a1": "1"})
    store.read()
    store.notices(lambda: other.put({"b": "1"}))
    store.read()
    assert store.changes == before + 1


def test_pools_are_kept_apart_whatever_their_names(open_store):
    names = ["a", "a/b", "a%2Fb", ".", "..", "%2E", "../a", "é" * 499 + "1", "é" * 499 + "2"]
    stores = {name: open_store(name) for name in names}
    for name, store in stores.items():
        store.put({"b/key": name, "key": name})
    for name, store in stores.items():
        assert store.values() == {"b/key": name, "key": name}
