"""The admin port, as a monitoring system sees it."""

import collections
import contextlib
import http.client
import json
import re
import subprocess

from .waiting import PATIENCE

Response = collections.namedtuple("Response", "status headers body")


class Metrics:
    def __init__(self, text):
        self.samples = []  # (name, labels, value)
        for line in text.split("\n")[:-1]:
            if not line.startswith("#"):
                name, labels, value = re.fullmatch(r"(\w+)(?:\{(.*)\})? (\S+)", line).groups("")
                pairs = re.findall(r'(\w+)=("(?:[^"\\]|\\.)*")', labels)
                self.samples.append((name, {k: json.loads(v) for k, v in pairs}, float(value)))

    def select(self, name, **wanted):
        """The labels and value of each sample of ringway_<name> that has these labels."""
        return [(labels, value) for found, labels, value in self.samples
                if found == f"ringway_{name}" and wanted.items() <= labels.items()]

    def __call__(self, name, **wanted):
        """Their sum. There must be one at least."""
        selected = self.select(name, **wanted)
        assert selected, f"no {name} with {wanted}"
        return sum(value for _, value in selected)


class Admin:
    def __init__(self, port, host="127.0.0.1"):
        self.endpoint = (host, port)
        self.address = f"{host}:{port}"

    def get(self, path, method="GET", **options):
        connection = http.client.HTTPConnection(*self.endpoint, timeout=PATIENCE)
        with contextlib.closing(connection):
            connection.request(method, path, **options)
            response = connection.getresponse()
            return Response(response.status, response.headers, response.read())

    def text(self, path):
        response = self.get(path)
        assert response.status == 200, response
        return response.body.decode()

    def json(self, path="/stats"):
        return json.loads(self.text(path))

    def pool(self):
        """The first pool in /stats."""
        return self.json()["pools"][0]

    def metrics(self):
        return Metrics(self.text("/metrics"))

    def checked_metrics(self):
        """Likewise, once Prometheus' own parser and linter have passed them."""
        text = self.text("/metrics")
        subprocess.run(["promtool", "check", "metrics"], input=text.encode(), check=True)
        return Metrics(text)
