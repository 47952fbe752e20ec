"""ringway-load in the background, read a second at a time."""

import collections
import json
import subprocess
import threading
from typing import Any

from harness import Proxy, Rig, program, wait_until

Second = dict[str, Any]  # a line of ringway-load


class Load:
    """Stores every key, and then reads and writes them at random."""

    def __init__(self, rig: Rig, proxies: list[Proxy], *options: str) -> None:
        self.process = rig.enter_context(subprocess.Popen(
            [program("ringway-load"), "--json", "--duration=3600", "--timeout=30", *options,
             *(proxy.address for proxy in proxies)], stdout=subprocess.PIPE, text=True))
        rig.callback(self.process.kill)
        self.seconds: list[Second] = []
        self._reader = threading.Thread(target=self._read)
        self._reader.start()

    def _read(self) -> None:
        assert self.process.stdout
        self.seconds.extend(map(json.loads, self.process.stdout))

    def run_on(self, seconds: int) -> list[Second]:
        """Waits for so many more seconds, and gives them."""
        first = len(self.seconds)
        wait_until(lambda: len(self.seconds) >= first + seconds, "the load to run", timeout=300)
        return self.seconds[first:first + seconds]

    def stop(self) -> None:
        self.process.terminate()
        self._reader.join()
        assert self.process.wait() == 0 and self.seconds[-1]["errors"] == 0, self.seconds[-1]


def total(seconds: list[Second], field: str) -> int:
    return sum(second[field] for second in seconds)


def latency(seconds: list[Second], share: float) -> float:
    """The milliseconds within which that share of the requests was answered."""
    counts = collections.Counter[int]()
    for second in seconds:
        counts.update(dict(second["latency_us"]))
    slower = counts.total() * (1 - share)
    for limit in sorted(counts, reverse=True):
        slower -= counts[limit]
        if slower < 0:
            return limit / 1000
    raise AssertionError("no request was answered")
