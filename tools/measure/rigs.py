"""Each run has servers and a proxy of its own."""

import contextlib
import tempfile
from collections.abc import Iterator
from pathlib import Path

from harness import Rig


@contextlib.contextmanager
def new_rig() -> Iterator[Rig]:
    with tempfile.TemporaryDirectory() as directory, Rig(Path(directory)) as rig:
        try:
            yield rig
        except AssertionError:
            for proxy in rig.proxies:
                print(*proxy.log().splitlines()[-100:], sep="\n")
            raise
