"""A client that hides nothing: no retry, no reconnection, and replies as the bytes that came."""

import socket

from .waiting import PATIENCE

BATCH = 500  # commands sent before their replies are read; the replies must fit in socket buffers


class ErrorReply(AssertionError):
    """A reply that the command should not have got."""


def to_bytes(text):
    return text if isinstance(text, bytes) else str(text).encode()


def store_request(key, value, flags=0, ttl=0, verb="set", suffix=""):
    value = to_bytes(value)
    return b"%s %s %d %d %d%s\r\n%s\r\n" % (
        verb.encode(), to_bytes(key), flags, ttl, len(value), suffix.encode(), value)


def values(keys, version="old"):
    """A value for each key, which names it. A number stands for so many keys."""
    if isinstance(keys, int):
        keys = (f"key{i}" for i in range(keys))
    return {key: f"{key}={version}".encode() for key in keys}


def batches(items):
    items = list(items)
    return (items[start:start + BATCH] for start in range(0, len(items), BATCH))


def refuses(address):
    """Whether nothing listens there."""
    try:
        Client(address).close()
    except ConnectionError:
        return True
    return False


class Client:
    """Arguments may be str or bytes. Lines and values come back as bytes, without the CRLF."""

    def __init__(self, address):
        """`address` is (host, port) or the path of a unix socket."""
        if isinstance(address, tuple):
            self.socket = socket.create_connection(address, PATIENCE)
            self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        else:
            self.socket = socket.socket(socket.AF_UNIX)
            self.socket.settimeout(PATIENCE)
            try:
                self.socket.connect(str(address))
            except OSError:
                self.socket.close()
                raise
        self._input = self.socket.makefile("rb")

    def close(self):
        self._input.close()
        self.socket.close()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    # Bytes and lines

    def send(self, data):
        self.socket.sendall(to_bytes(data))

    def read(self, count):
        data = self._input.read(count)
        if len(data) < count:
            raise ConnectionError(f"closed after {len(data)} of {count} bytes: {data[-200:]!r}")
        return data

    def read_line(self):
        line = self._input.readline()
        if not line.endswith(b"\r\n"):
            raise ConnectionError(f"closed, or no CRLF, after {line[-200:]!r}")
        return line[:-2]

    def read_until(self, ending):
        """Whole lines, CRLFs included, until they end with `ending`."""
        data = bytearray()
        while not data.endswith(ending):
            line = self._input.readline()
            if not line:
                raise ConnectionError(f"closed after {bytes(data[-200:])!r}")
            data += line
        return bytes(data)

    def read_to_end(self):
        """All that arrives until the other side closes or resets the connection."""
        data = bytearray()
        try:
            while chunk := self._input.read1():
                data += chunk
        except ConnectionResetError:
            pass
        return bytes(data)

    def read_data(self, length):
        data = self.read(length + 2)
        assert data.endswith(b"\r\n"), data[-200:]
        return data[:-2]

    def read_values(self):
        """The reply to a get, as a list of (key, flags, value)."""
        hits = []
        while (line := self.read_line()) != b"END":
            if not line.startswith(b"VALUE "):
                raise ErrorReply(line)
            _, key, flags, length = line.split(b" ")[:4]
            hits.append((key, int(flags), self.read_data(int(length))))
        return hits

    def call(self, line):
        """Sends one line and returns the one line that answers it."""
        self.send(to_bytes(line) + b"\r\n")
        return self.read_line()

    def exchange(self, request):
        """Sends any bytes, and returns all the reply bytes. An `mn` finds where they end."""
        self.send(to_bytes(request) + b"mn\r\n")
        return b"".join(self.read_until(b"MN\r\n")
                        for _ in range(to_bytes(request).splitlines().count(b"mn") + 1))[:-4]

    # Commands

    def store(self, verb, key, value, flags=0, ttl=0, cas=None):
        self.send(store_request(key, value, flags, ttl, verb, f" {cas}" if cas else ""))
        return self.read_line()

    def set(self, key, value, flags=0, ttl=0):
        """Raises ErrorReply unless the value is stored."""
        if (reply := self.store("set", key, value, flags, ttl)) != b"STORED":
            raise ErrorReply(reply)

    def get(self, key):
        """The value, or None."""
        return self.get_many([key]).get(key)

    def delete(self, key):
        """Whether the key was there."""
        if (reply := self.call(b"delete " + to_bytes(key))) not in (b"DELETED", b"NOT_FOUND"):
            raise ErrorReply(reply)
        return reply == b"DELETED"

    def set_many(self, items, flags=0, ttl=0):
        for batch in batches(items.items()):
            self.send(b"".join(store_request(key, value, flags, ttl) for key, value in batch))
            if errors := {self.read_line() for _ in batch} - {b"STORED"}:
                raise ErrorReply(errors)

    def get_many(self, keys):
        """The hits, under the keys as they were given."""
        hits = {}
        for batch in batches(keys):
            asked = {to_bytes(key): key for key in batch}
            self.send(b"get " + b" ".join(asked) + b"\r\n")
            for key, _, value in self.read_values():
                assert key in asked, f"got {key}, which was not asked for"
                hits[asked[key]] = value
        return hits

    def meta(self, line, data=None):
        """One meta command, as (reply line, value or None)."""
        self.send(to_bytes(line) + b"\r\n" + (b"" if data is None else to_bytes(data) + b"\r\n"))
        reply = self.read_line()
        return reply, self.read_data(int(reply.split()[1])) if reply.startswith(b"VA ") else None

    def flags(self, key):
        """The key must be there."""
        self.send(b"get %s\r\n" % to_bytes(key))
        (_, flags, _), = self.read_values()
        return flags

    def cas_token(self, key):
        """The key must be there."""
        return int(self.exchange(b"gets %s\r\n" % to_bytes(key)).split()[4])

    def ttl(self, key):
        """Seconds left, or -1 for no limit. The key must be there."""
        reply = self.call(b"mg %s t" % to_bytes(key))
        if not reply.startswith(b"HD t"):
            raise ErrorReply(reply)
        return int(reply[4:])

    def stats(self, group=""):
        """A dict of str; whole numbers become int."""
        self.send(f"stats {group}".strip() + "\r\n")
        stats = {}
        while (line := self.read_line()) != b"END":
            if not line.startswith(b"STAT "):
                raise ErrorReply(line)
            _, name, value = line.decode().split(" ", 2)
            stats[name] = int(value) if value.isdigit() else value
        return stats
