"""The store in a directory, through crashes, damage and a full disk."""

import fcntl
import json
import os
import time

import psutil
import pytest
from harness import wait_until


@pytest.fixture
def folder(rig):
    return rig.directory / "state/main"


def test_the_state_is_private_and_readable(rig, folder):
    store = rig.file_store()
    store.put({"record": "text"})
    assert store.opening == {"is_local": True}
    assert [path.stat().st_mode & 0o777 for path in (folder.parent, folder)] == [0o700] * 2
    state = json.loads((folder / "state.json").read_text())
    assert state["format"] == 1 and state["keys"]["record"]["value"] == "text"


def test_no_name_leads_out_of_the_directory(rig, folder):
    for name in (".", "..", "../x"):
        rig.file_store(name)
    assert sorted(os.listdir(folder.parent)) == ["%2E", "%2E.", "%2E.%2Fx"]


def test_a_directory_that_cannot_be_made_is_an_error(rig):
    (rig.directory / "file").touch()
    assert rig.file_store(state_dir=rig.directory / "file/state").opening == {
        "error": f"cannot create {rig.directory}/file/state: Not a directory"}


@pytest.mark.parametrize("end", ["kill", "close"])
def test_a_lease_ends_with_its_process_and_not_before(rig, folder, end):
    holder, other = rig.file_store(), rig.file_store()
    lease = holder.grant(0.001)
    holder.grant()
    holder.put({"lasting": "1"}, {"leased": "1"}, lease=lease)
    other.watch()
    assert other.call("revoke", lease=lease).status == "refused"
    assert other.values() == {"lasting": "1", "leased": "1"}
    other.notices(getattr(holder, end))
    assert other.values() == {"lasting": "1"}
    own = other.grant()
    assert [path.name for path in folder.glob("lease-*")] == [f"lease-{own}"]


def test_a_kill_during_a_commit_leaves_all_of_it_or_none(rig):
    rig.file_store().put({"a": "0", "b": "0"})
    for number in range(1, 11):
        store = rig.file_store()
        assert len(set(store.values().values())) == 1
        store.send("commit", writes=[{"key": key, "value": str(number) * 9000} for key in "ab"])
        time.sleep(number * 0.0003)  # to spread the kills over the commit
        store.kill()


def test_a_held_lock_fails_a_commit_but_delays_no_lease(rig, folder):
    store = rig.file_store()
    descriptor = os.open(folder, os.O_RDONLY)
    rig.callback(os.close, descriptor)
    fcntl.flock(descriptor, fcntl.LOCK_EX)
    store.send("commit", writes=[{"key": "a", "value": "1"}])
    assert store.call("grant", ttl=1).verb == "grant"
    result = store.result()
    assert result.status == "failed" and f"has kept {folder} locked" in result.problem
    store.send("commit", writes=[{"key": "b", "value": "1"}])
    fcntl.flock(descriptor, fcntl.LOCK_UN)
    assert store.result().status == "ok" and store.values() == {"b": "1"}


@pytest.mark.parametrize("spoil, cause", [
    (lambda text: text[:len(text) // 2], "is damaged: it is cut short"),
    (lambda text: "", "is damaged: it is cut short"),
    (lambda text: text.replace("precious", "precioua"), "is damaged: its checksum"),
    (lambda text: "[]", "is damaged: a field"),
    (lambda text: '{"format": 2}', "is of a newer format, 2"),
])
def test_a_bad_file_is_reported_until_a_lasting_write_sets_it_aside(rig, folder, spoil, cause):
    store, path = rig.file_store(), folder / "state.json"
    store.put({"a": "precious"})
    revision = store.read()["a"].revision
    spoiled = spoil(path.read_text())
    path.write_text(spoiled)

    store.put({"absent": None}, {"member": "1"}, lease=store.grant())
    for reader in (store, rig.file_store()):
        result = reader.call("read", key="a")
        assert result.status == "ok" and result.is_damaged and result.entries == []
        assert result.problem.startswith(f"{path} {cause}")
    store.put({"a": "new"}, key="a", revision=0)
    assert store.commit({"a": "stale"}, key="a", revision=revision).status == "refused"
    assert store.values() == {"a": "new", "member": "1"}
    assert [kept.read_text() for kept in folder.glob("state.json.bad-*")] == [spoiled]


@pytest.mark.parametrize("make, cause", [
    (os.mkdir, "is damaged: it is not a regular file"),
    (lambda path: os.symlink(path, path), "is unreadable: Too many levels"),
])
def test_what_cannot_be_read_is_set_aside_too(rig, folder, make, cause):
    store = rig.file_store()
    make(folder / "state.json")
    assert cause in store.call("read", key="").problem
    store.put({"a": "1"})
    assert store.values() == {"a": "1"} and len(list(folder.glob("state.json.bad-*"))) == 1


def test_damage_to_the_leased_keys_spares_the_rest(rig, folder):
    store = rig.file_store()
    store.put({"a": "1"}, {"b": "1"}, lease=store.grant())
    store.kill()
    (folder / "leased.json").write_bytes(bytes(100))
    assert rig.file_store().values() == {"a": "1"}


@pytest.mark.parametrize("lasting, leased", [("x" * 9000, "2"), ("2", "x" * 9000)],
                         ids=["lasting", "leased"])
def test_a_write_that_does_not_fit_changes_nothing(rig, folder, lasting, leased):
    store = rig.file_store()
    lease = store.grant()
    store.put({"a": "1"}, {"b": "1"}, lease=lease)
    store.limit(psutil.RLIMIT_FSIZE, 4096)
    result = store.commit({"a": lasting}, {"b": leased}, lease=lease)
    assert result.status == "failed" and result.problem.endswith("File too large")
    assert store.values() == {"a": "1", "b": "1"} and not list(folder.glob("*.new"))


def test_a_lack_of_descriptors_is_not_damage(rig):
    store = rig.file_store()
    store.put({"a": "1"})
    before = store.limit(psutil.RLIMIT_NOFILE, 3)
    result = store.call("read", key="")
    store.limit(psutil.RLIMIT_NOFILE, before)
    assert result.status == "failed" and "Too many open files" in result.problem
    assert store.values() == {"a": "1"}


def test_an_idle_store_sleeps(rig):
    def sleeps():
        before = psutil.Process(store.pid).num_ctx_switches()
        time.sleep(0.3)
        return psutil.Process(store.pid).num_ctx_switches() == before

    store = rig.file_store()
    store.watch()
    store.put({"a": "1"}, {"b": "1"}, lease=store.grant())
    assert wait_until(sleeps)
