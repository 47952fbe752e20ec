"""Which values a read may return.

Every write, deletes included, takes the next version number. A write *supersedes* the writes of
its key that were answered before it was sent, and those ahead of it on its own connection. Once it
is acknowledged they are dead. A read may return what was alive when it was sent, or anything
written since. So concurrent writes may land in either order, and nothing else is forgiven.

Nothing here locks: Traffic does.
"""

import collections
import dataclasses
import datetime


@dataclasses.dataclass(eq=False)
class Write:
    key: bytes
    version: int
    deletes: bool
    client: object = None
    supersedes: frozenset = frozenset()
    answered: bool = False


@dataclasses.dataclass
class Read:
    key: bytes
    alive: frozenset  # of writes
    newest: int  # the last version handed out before it was sent


def _now():
    """To compare with the proxy's log."""
    return f"{datetime.datetime.now(datetime.timezone.utc):%T.%f}"


class History:
    def __init__(self, keys):
        self.counts = collections.Counter()
        self.violations = []
        self.losses = {}  # for each key that missed though it was stored: when it first did
        self._newest = 0
        self._alive = {key: frozenset([Write(key, 0, True, answered=True)]) for key in keys}
        self._last_delete = dict.fromkeys(keys, 0)

    def violation(self, kind, detail):
        self.counts[kind] += 1
        if len(self.violations) < 20:
            self.violations.append(f"{kind}: {detail}, at {_now()}")

    def begin_write(self, key, client, deletes=False):
        self._newest += 1
        earlier = (write for write in self._alive[key] if write.answered or write.client is client)
        write = Write(key, self._newest, deletes, client, frozenset(earlier))
        self._alive[key] |= {write}
        if deletes:
            self._last_delete[key] = write.version
        return write

    def value(self, write):
        """The bytes to store or append. They name the oldest version that they may follow."""
        oldest = min(other.version for other in self._alive[write.key])
        return b"%s:%d:%d;" % (write.key, write.version, oldest)

    def end_write(self, write, applied):
        """`applied` is None if the reply leaves that open. Returns the writes that died."""
        dead = write.supersedes if applied else {write} if applied is False else set()
        self._alive[write.key] -= dead
        self.counts["deletes" if write.deletes else "writes"] += 1
        write.answered = True
        write.supersedes = frozenset()
        return dead

    def begin_read(self, key):
        return Read(key, self._alive[key], self._newest)

    def end_read(self, read, value, dead=frozenset()):
        """`dead` holds what this connection's own writes killed, ahead of the read."""
        self.counts["reads"] += 1
        alive = read.alive - dead
        if value is None:
            deleted = self._last_delete[read.key] > read.newest or any(w.deletes for w in alive)
            self.counts["misses" if deleted else "lost"] += 1
            if not deleted and read.key not in self.losses:
                self.losses[read.key] = _now()
            return
        self.counts["hits"] += 1
        parts = [part.split(b":") for part in value.split(b";")[:-1]]
        if not value.endswith(b";") or any(len(part) != 3 or part[0] != read.key for part in parts):
            self.violation("wrong value", f"{read.key} gave {value}")
            return
        version = int(parts[-1][1])
        if version <= read.newest and version not in {write.version for write in alive}:
            kind = "revived delete" if all(write.deletes for write in alive) else "stale read"
            self.violation(kind, f"{value} after {sorted(write.version for write in alive)}")
        elif any(int(base[1]) < int(added[2]) for base, added in zip(parts, parts[1:])):
            self.violation("stale read", f"an append found a dead value: {value}")
