"""The Grafana dashboard's queries, put to a real Prometheus that has scraped a real proxy."""

import itertools
import json
import re
import urllib.parse

import pytest

from harness import ROOT, Rig, wait_until
from harness.admin import Admin

DASHBOARD = json.loads((ROOT / "config/dashboard.json").read_text())
PANELS = {panel["title"]: panel for panel in DASHBOARD["panels"] if panel["type"] != "row"}
SOURCE, *VARIABLES = DASHBOARD["templating"]["list"]
START_PATIENCE = 120  # Prometheus is a large program, and then waits 5 s before its first scrape

pytestmark = pytest.mark.unsanitized  # a sanitized run would only repeat them


class Prometheus(Admin):
    """Answers as of one scrape, since on a crowded machine a later one may time out."""

    def __init__(self, rig, target):
        super().__init__(rig.port())
        self.moment = {}
        self.variables = {"__rate_interval": "1h"}
        config = rig.directory / "prometheus.yml"
        config.write_text(json.dumps({"scrape_configs": [{
            "job_name": "proxies", "scrape_interval": "2s",
            "static_configs": [{"targets": [target.address]}]}]}))
        self.child = rig.spawn("prometheus", f"--config.file={config}", "--log.level=error",
                               f"--storage.tsdb.path={rig.directory / 'series'}",
                               f"--web.listen-address={self.address}")
        wait_until(self.is_ready, "Prometheus", START_PATIENCE)

    def is_ready(self):
        assert self.child.running, "Prometheus exited"
        try:
            return self.get("/-/ready").status == 200
        except ConnectionError:
            return False

    def ask(self, query):
        """The labels and value of each series of the answer."""
        query = re.sub(r"\$(\w+)", lambda name: self.variables[name[1]], query)
        form = urllib.parse.urlencode({"query": query, **self.moment})
        answer = self.json(f"/api/v1/query?{form}")
        return [(row["metric"], float(row["value"][1])) for row in answer["data"]["result"]]

    def choose_all(self, variable):
        """Gives a variable the value that Grafana's "All" does."""
        selector, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]).groups()
        values = {labels[label] for labels, _ in self.ask(selector)}
        self.variables[variable["name"]] = "|".join(sorted(values))

    def check(self, query, legend):
        """PromQL takes an unknown metric or label for an empty one, so each is looked up."""
        grouped = set(re.findall(r"\w+", " ".join(
            re.findall(r"\b(?:by|without|on|ignoring) ?\((.*?)\)", query))))
        for name, matchers in re.findall(r"\b(\w+_\w+)(\{.*?\})", query):
            series = self.ask(name + matchers)
            assert series, f"nothing matches {name}{matchers}"
            for labels, _ in series:
                unknown = {*grouped, *re.findall(r'(\w+)[=!~]+"', matchers)} - labels.keys()
                assert not unknown, f"{name} has no label {unknown}"
        assert not re.search(r"ringway_\w+\b(?!\{)", query), f"{query} ignores the variables"

        answer = self.ask(query)
        assert answer, f"no answer to {query}"
        names = {re.sub(r"\{\{(\w+)\}\}", lambda label: labels.get(label[1], "?"), legend)
                 for labels, _ in answer}
        assert "?" not in "".join(names), f"the answer lacks a label of {legend}"
        assert len(names) == len(answer), f"{legend} gives two series one name"


@pytest.fixture(scope="module")
def scraped(tmp_path_factory):
    """Prometheus, and the address of the proxy that it scraped while one key was being read."""
    with Rig(tmp_path_factory.mktemp("dashboard")) as rig:
        admin = Admin(rig.port())
        proxy = rig.proxy(rig.servers(3), admin=admin.address, state_dir=rig.directory / "state")
        client = proxy.client()
        wait_until(lambda: admin.pool()["whole"], "a whole pool")
        client.set("star", "value")
        prometheus = Prometheus(rig, admin)

        def scrape_with_rates_and_a_hot_key():
            client.exchange("get star\r\n" * 500)
            return prometheus.ask("timestamp(up) and up == 1"
                                  " and on () rate(ringway_pool_hits_total[1h]) > 0"
                                  " and on () ringway_hot_key_requests_per_second")

        (_, time), = wait_until(scrape_with_rates_and_a_hot_key, "two scrapes", START_PATIENCE)
        prometheus.moment = {"time": time}
        for variable in VARIABLES:
            prometheus.choose_all(variable)
        yield prometheus, admin.address


def test_every_query_finds_what_it_names(scraped):
    prometheus, address = scraped
    assert prometheus.variables == {
        "job": "proxies", "instance": address, "pool": "main", "__rate_interval": "1h"}
    for panel in PANELS.values():
        assert panel["targets"], panel["title"]
        for target in panel["targets"]:
            prometheus.check(target["expr"], target["legendFormat"])


def test_the_panels_show_the_state_of_the_pool(scraped):
    prometheus, _ = scraped

    def shown(title, label="pool"):
        answer = prometheus.ask(PANELS[title]["targets"][0]["expr"])
        return {labels[label]: value for labels, value in answer}

    assert shown("Live servers") == {"main": 3}
    assert shown("Servers by health", "state") == {"up": 3, "down": 0, "repairing": 0}
    assert shown("Hit ratio") == {"main": 1}
    assert shown("Debts") == {"main": 0}
    assert shown("Latency")["main"] > 0
    assert list(shown("Hot keys", "key")) == ["star"]


def test_a_misspelling_is_found(scraped):
    prometheus, _ = scraped
    query = ('sum by (pool, cause) (ringway_pool_errors_total{pool=~"$pool", cause!="tls"})'
             ' or ringway_pool_dropped_items_total{cause="flushed"}')
    legend = "{{pool}} {{cause}}"
    prometheus.check(query, legend)
    for right, wrong, complaint in [
            ("errors_total", "error_total", "nothing matches ringway_pool_error_total"),
            ("dropped_items", "droped_items", "nothing matches ringway_pool_droped_items"),
            ("flushed", "flush", "nothing matches"),
            ("{pool=", "{pol=", "nothing matches"),
            ("cause!=", "case!=", "has no label {'case'}"),
            ("(pool, cause)", "(pool, case)", "has no label {'case'}"),
            ('{cause="flushed"}', "", "ignores the variables")]:
        with pytest.raises(AssertionError, match=complaint):
            prometheus.check(query.replace(right, wrong), legend)
    with pytest.raises(AssertionError, match="lacks a label"):
        prometheus.check("ringway_pool_whole{}", "{{pol}}")
    with pytest.raises(AssertionError, match="two series one name"):
        prometheus.check("ringway_server_up{}", "{{pool}}")


def test_the_panels_use_the_chosen_source_and_do_not_overlap():
    for user in [*PANELS.values(), *VARIABLES]:
        assert user["datasource"] == {"type": "prometheus", "uid": f"${{{SOURCE['name']}}}"}

    panels = DASHBOARD["panels"]
    cells = [cell for box in (panel["gridPos"] for panel in panels) for cell in itertools.product(
        range(box["x"], box["x"] + box["w"]), range(box["y"], box["y"] + box["h"]))]
    assert len(set(cells)) == len(cells) and max(x for x, _ in cells) < 24
    for field in ("id", "title"):
        assert len({panel[field] for panel in panels}) == len(panels)
