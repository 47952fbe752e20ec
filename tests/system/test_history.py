"""No stale read, revived delete or needless error, whatever happens to the servers."""

import pytest
from checker import SETUPS, History, Schedule, Traffic


@pytest.mark.threaded
@pytest.mark.parametrize("seed, setup", enumerate(SETUPS, 1))
def test_history_is_clean_through_faults_and_resizes(rig, seed, setup):
    schedule = Schedule(rig, seed, **SETUPS[setup])
    with Traffic(schedule.proxy, seed=seed, rivals=schedule.allows_rivals) as traffic:
        schedule.run_round(traffic)
    traffic.assert_clean()
    assert " is down" in schedule.proxy.log()


def test_checker_finds_stale_reads_when_repair_is_taken_out(rig):
    schedule = Schedule(rig, 1, program="ringway-without-repair")
    with Traffic(schedule.proxy) as traffic:
        for _ in range(5):
            schedule.run_round(traffic)
            if traffic.counts["stale read"] and traffic.counts["revived delete"]:
                return
    pytest.fail(f"the checker saw only {traffic.counts}")


class TestJudgement:
    @pytest.fixture
    def history(self):
        return History([b"k", b"other"])

    @staticmethod
    def write(history, key=b"k", deletes=False, applied=True):
        write = history.begin_write(key, object(), deletes)
        value = history.value(write)
        history.end_write(write, applied)
        return value

    @staticmethod
    def verdict(history, value):
        history.violations.clear()
        history.end_read(history.begin_read(b"k"), value)
        return history.violations[0].split(":")[0] if history.violations else "fine"

    def test_only_the_last_acknowledged_write_may_be_read(self, history):
        old, new = self.write(history), self.write(history)
        assert self.verdict(history, new) == "fine"
        assert self.verdict(history, old) == "stale read"
        assert self.verdict(history, self.write(history, b"other")) == "wrong value"
        self.write(history, deletes=True)
        assert self.verdict(history, new) == "revived delete"

    def test_a_write_of_unknown_fate_allows_both_values(self, history):
        old, new = self.write(history), self.write(history, applied=None)
        assert self.verdict(history, old) == self.verdict(history, new) == "fine"

    @pytest.mark.parametrize("clients, verdict", [("ab", "fine"), ("aa", "stale read")])
    def test_overlapping_writes_are_ordered_only_on_one_connection(self, history, clients, verdict):
        writes = [history.begin_write(b"k", client) for client in clients]
        first = history.value(writes[0])
        for write in writes:
            history.end_write(write, True)
        assert self.verdict(history, first) == verdict

    def test_an_append_must_land_on_the_current_value(self, history):
        old, new, tail = self.write(history), self.write(history), self.write(history)
        assert self.verdict(history, new + tail) == "fine"
        assert self.verdict(history, old + tail) == "stale read"

    def test_a_miss_is_a_loss_unless_the_key_was_deleted(self, history):
        self.write(history)
        self.verdict(history, None)
        self.write(history, deletes=True)
        self.verdict(history, None)
        assert (history.counts["lost"], history.counts["misses"]) == (1, 1)
