"""The status page in headless Chromium. Screenshots are left in the test's directory."""

import pytest

from harness import wait_until
from harness.browser import Browser

MARKUP = "<img/src=x/onerror=alert(1)>"
KEYS = [f"key{i}" for i in range(300)]

# The browser is slow to start, and test_admin.py puts the same routes under the sanitizers.
pytestmark = pytest.mark.unsanitized


@pytest.fixture
def browser(tmp_path):
    browser = Browser(tmp_path / "profile")
    yield browser
    browser.close()


def test_health_an_outage_and_a_handover(rig, browser, tmp_path, admin):
    servers = [*rig.servers(2), rig.server(name=MARKUP)]
    proxy = rig.proxy(servers, admin=admin.address, sweep_rate=1)
    client = proxy.client()
    client.set_many(dict.fromkeys([MARKUP, *KEYS], "value"))
    browser.open(f"http://{admin.address}/")

    def shows_traffic():
        client.exchange(f"get {MARKUP} {MARKUP} {MARKUP} absent\r\n" * 200)
        return (browser.each(".hit-rate strong") == ["75.0%"]
                and MARKUP in browser.each(".hot-keys .key"))

    wait_until(shows_traffic)
    browser.wait_text("#verdict.good", "The cache is all right")
    assert sorted(browser.each(".servers .name")) == sorted(server.name for server in servers)
    assert browser.each(".arcs path.up", "node.getTotalLength() > 100") == [True] * 3
    assert browser.each(".plot .line", "node.getAttribute('d').startsWith('M')") == [True] * 3
    browser.submit(".locate input", MARKUP)
    wait_until(lambda: browser.each(".walk .name") == proxy.locate([MARKUP], 3)[MARKUP])
    browser.screenshot(tmp_path / "healthy.png")

    servers[2].kill()
    client.set_many(dict.fromkeys(KEYS, "value"))
    browser.wait_text("#verdict.warning", f"{MARKUP} has been down")
    assert browser.each(".arcs path.down", "node.dataset.server") == [MARKUP]
    assert browser.each(".ring .count") == ["2/3"]
    browser.screenshot(tmp_path / "down.png")

    servers[2].start()
    proxy.wait_health(servers[2], "up")
    proxy.reload([*servers, rig.server()])
    browser.wait_text("#verdict.busy", "keys are moving")
    assert browser.each(".handover", "node.hidden") == [False]
    assert len(browser.each(".arcs path")) == 4
    browser.screenshot(tmp_path / "handover.png")
    proxy.reload(servers[1:])
    browser.wait_text(".servers .role", "being emptied")

    assert browser.each("img") == [] and browser.complaints() == []
    assert {url.split("/")[2] for url in browser.requested_urls() if url != "data:,"} == {
        admin.address}

    proxy.stop()
    browser.wait_text("#verdict.bad", "The proxy does not answer")


def test_several_pools_that_are_not_rings(rig, servers, browser, admin):
    rig.proxy(text=f"[proxy]\nadmin = {admin.address}\n" + "".join(
        f"[pool {name}]\nlisten = {rig.port()}\ndistribution = {name}\nserver = {server.line()}\n"
        for name, server in zip(["jump", "maglev", "random"], servers)))
    browser.open(f"http://{admin.address}/")

    browser.wait_text("#verdict.good", "The cache is all right")
    assert browser.each(".pool h2") == ["jump", "maglev", "random"]
    assert browser.each(".arcs path") == [] and browser.each(".labels text") == ["100%"] * 3
    browser.submit(".pool:last-child input", "key")
    browser.wait_text(".locate p", "Keys have no fixed place")
    assert browser.complaints() == []
