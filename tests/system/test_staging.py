"""The two-step change, for proxies that share servers and reload at different moments."""

import time

import pytest
from checker import Traffic

from harness import values

pytestmark = pytest.mark.threaded


class Change:
    """The fourth server joins, or leaves."""

    def __init__(self, servers, state):
        self.servers = servers
        self.before, self.after = servers[:3], servers
        if state == "leaving":
            self.before, self.after = self.after, self.before
        self.staged = [*servers[:3], servers[3].line(f"state={state}")]


@pytest.fixture(params=["joining", "leaving"])
def change(rig, request):
    return Change(rig.servers(4), request.param)


def test_staging_changes_no_placement(rig, change):
    proxy = rig.proxy(change.before)
    client = proxy.client()
    client.set_many(values(300))
    before = [list(server.holds(values(300))) for server in change.servers]
    proxy.reload(change.staged)
    assert client.get_many(values(300)) == values(300)
    client.set_many(values(300, "new"))
    assert [server.holds(values(300)) for server in change.servers] == [
        values(keys, "new") for keys in before]


@pytest.mark.parametrize("copies", [1, 2])
def test_proxies_on_either_side_of_the_change_see_each_others_writes(rig, change, copies):
    """The late proxy must reload within the grace, on a crowded machine too."""
    early, late = proxies = [rig.proxy(change.before, copies=copies, write_acks="all",
                                       stage_grace="10s") for _ in range(2)]
    clients = [proxy.client() for proxy in proxies]
    clients[0].set_many(values(300))
    for proxy in proxies:
        proxy.reload(change.staged)
    early.reload(change.after)
    assert clients[0].get_many(values(300)) == values(300)

    for version, (writer, reader) in enumerate([clients[::-1], clients] * 2):
        newest = values(300, version)
        writer.set_many(newest)
        assert reader.get_many(newest).items() <= newest.items()
    for key in list(newest)[:100]:
        clients[1].delete(key)
        del newest[key]
    assert clients[0].get_many(values(300)).items() <= newest.items()

    clients[1].set_many(newest)
    late.wait_handover(late.reload(change.after))
    early.wait_handover(0)
    for client in clients:
        assert client.get_many(values(300)) == newest


def test_two_proxies_reloaded_seconds_apart_serve_nothing_stale(rig, change):
    proxies = [rig.proxy(change.before, stage_grace="3s") for _ in range(2)]
    with Traffic(*proxies) as traffic:
        for members, lag in ((change.staged, 0.5), (change.after, 2)):
            proxies[0].reload(members)
            time.sleep(lag)
            proxies[1].reload(members)
        for proxy in proxies:
            proxy.wait_handover(0)
        traffic.advance()
    traffic.assert_clean()
