"""A process that holds one of the proxy's stores, through tests/system/store_driver.c."""

import collections
import json
import queue
import subprocess
import threading
from types import SimpleNamespace

from . import build
from .process import Process
from .waiting import PATIENCE, wait_until

Entry = collections.namedtuple("Entry", "value revision lease")


class Store(Process):
    def __init__(self, *arguments):
        self.process = subprocess.Popen(
            [build.program("tests/system/store_driver"), *map(str, arguments)],
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, encoding="utf-8")
        self.opening = json.loads(self.process.stdout.readline())
        self.changes = 0
        self._was_killed = False
        self._results = queue.Queue()
        self._reader = threading.Thread(target=self._read_lines)
        self._reader.start()

    def kill(self):
        self._was_killed = True
        super().kill()

    def close(self):
        """The driver must exit with 0, so a sanitizer's report fails the test."""
        self.process.stdin.close()
        try:
            assert self.process.wait(PATIENCE) == 0 or self._was_killed
        finally:
            self.kill()
            self._reader.join()
            self.process.stdout.close()

    def send(self, verb, **fields):
        print(json.dumps({"verb": verb, **fields}), file=self.process.stdin, flush=True)

    def result(self):
        return self._results.get(timeout=PATIENCE)

    def call(self, verb, **fields):
        self.send(verb, **fields)
        return self.result()

    def grant(self, seconds=60):
        result = self.call("grant", ttl=int(seconds * 1e6))
        assert result.status == "ok" and result.lease and result.ttl >= seconds * 1e6, result
        return result.lease

    def commit(self, lasting=(), leased=(), **fields):
        """`lasting` and `leased` map keys to values, of which None deletes."""
        writes = [{"key": key, "value": value, "is_leased": is_leased}
                  for is_leased, pairs in ((False, lasting), (True, leased))
                  for key, value in dict(pairs).items()]
        return self.call("commit", writes=writes, **fields)

    def put(self, lasting=(), leased=(), **fields):
        result = self.commit(lasting, leased, **fields)
        assert result.status == "ok", result

    def read(self, prefix=""):
        result = self.call("read", key=prefix)
        assert result.status == "ok" and not result.is_damaged, result
        return {key: Entry(*rest) for key, *rest in result.entries}

    def values(self, prefix=""):
        return {key: entry.value for key, entry in self.read(prefix).items()}

    def watch(self, prefix=""):
        """Waits for the change that a new watch reports."""
        self.notices(lambda: self.send("watch", key=prefix))

    def notices(self, action):
        before = self.changes
        action()
        wait_until(lambda: self.changes > before, "the store to report a change")

    def _read_lines(self):
        for line in map(json.loads, self.process.stdout):
            if "changed" in line:
                self.changes += 1
            else:
                self._results.put(SimpleNamespace(**line))
