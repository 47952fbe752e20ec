"""The marker that a proxy keeps on each of its servers."""

import contextlib

from .waiting import wait_until


def wait_markers_known(client, servers):
    """A new proxy counts its marker as an item until it has heard that the server stored it."""
    wait_until(lambda: all(server.holds(["ringway:pool"]) for server in servers), "the markers")
    wait_until(lambda: client.stats()["curr_items"] == 0, "the markers to be left out")


@contextlib.contextmanager
def noticing_another_proxy(server):
    """After a block that starts a second proxy, waits until the first has seen its marker."""
    def writer():
        marker = server.holds(["ringway:pool"])
        return marker and marker["ringway:pool"].split()[1]

    first = wait_until(writer, "a marker")
    yield
    wait_until(lambda: writer() != first, "the other proxy's marker")
    wait_until(lambda: writer() == first, "the first proxy to have seen it")
