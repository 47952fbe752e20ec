"""The network between the proxy and one server, under a test's control."""

import collections
import contextlib
import re
import select
import socket
import struct
import threading
import time

PIECE = 32 * 1024  # read at a time, under a rate
PROBE = re.compile(rb"(version|stats|stats settings|(get|gat \d+) ringway:pool"
                   rb"|set ringway:pool .*\r\n.*)\r\n")


class Link:
    """One connection through the relay."""

    def __init__(self, near, far):
        self.near = near  # to the proxy
        self.far = far  # to the server
        self.unsent = {near: bytearray(), far: bytearray()}
        self.delayed = collections.deque()  # (when it is due, bytes) for the server
        self.busy_until = {near: 0, far: 0}  # at the relay's rate, with what was last read
        self.forgotten = False
        self.is_paused = False  # its replies wait in the relay
        self.has_only_probed = True
        for end in self.unsent:
            end.setblocking(False)
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def other(self, end):
        return self.far if end is self.near else self.near


class Relay:
    """Stands in a config in place of its server. One thread moves all bytes, in arrival order."""

    def __init__(self, server, port):
        self.server = server
        self.name = server.name
        self.address = f"127.0.0.1:{port}"
        # A function from reply bytes to what the proxy gets instead. OSError closes the connection.
        self.tamper = None
        # Probes come at any time, and their replies hold many words: "old" is in "moves_to_cold".
        self.tampers_with_probes = False
        self.requests = None  # set to a bytearray to record what the proxy sends
        self.accepted = 0
        self.delay = 0  # seconds that each byte is kept on its way to the server
        self.dump_delay = 0  # the same, for the requests of key dumps alone
        self.most_delayed = 0  # the most bytes that one connection has had kept at once
        self.rate = None  # bytes a second, for each connection and direction
        self._listener = socket.create_server(("127.0.0.1", port), backlog=1024)
        self._links = []
        self._is_cut = False
        self._refuses = False
        self._pauses_at = None
        self._closed = False
        self._lock = threading.Lock()
        self._thread = threading.Thread(target=self._run)
        self._thread.start()

    def __repr__(self):
        return self.name

    def line(self, options=""):
        return f"{self.address} name={self.name} {options}".strip()

    def holds(self, keys):
        return self.server.holds(keys)

    def cut(self):
        """Lets nothing through. As with TCP, bytes arrive late unless their sender gives up."""
        with self._lock:
            self._is_cut = True

    def refuse(self):
        """Closes every connection, new ones too: an outage that needs no timeout to be seen."""
        with self._lock:
            self._refuses = True
        self.close_connections(reset=True)

    def heal(self):
        with self._lock:
            self._is_cut = self._refuses = False

    def close_connections(self, reset=False):
        with self._lock:
            for link in list(self._links):
                if reset:
                    link.near.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER,
                                         struct.pack("ii", 1, 0))
                self._drop(link)

    def forget_connections(self):
        """Drops their bytes from now on, without a word, as a firewall does. New ones work."""
        with self._lock:
            for link in self._links:
                link.forgotten = True

    def pause_reply(self, start):
        """The next reply that starts so waits, with all behind it, until `resume`."""
        self._pauses_at = start

    def has_paused(self):
        return self._pauses_at is None

    def resume(self):
        with self._lock:
            for link in self._links:
                link.is_paused = False

    def close(self):
        self._closed = True
        self._thread.join()
        self.close_connections()
        self._listener.close()

    def _run(self):
        while not self._closed:
            with self._lock:
                poller = self._poller()
            poller.poll(10)
            with self._lock:
                self._move(dict(self._poller().poll(0)))

    def _poller(self):
        poller = select.poll()
        if not self._is_cut:
            poller.register(self._listener, select.POLLIN)
            for link in self._links:
                for end, unsent in link.unsent.items():
                    is_free = link.busy_until[end] <= time.monotonic()
                    poller.register(end, (select.POLLIN if is_free else 0)
                                    | (select.POLLOUT if unsent and not link.is_paused else 0))
        return poller

    def _move(self, events):
        for link in list(self._links):
            try:
                self._release(link)
                for end in link.unsent:
                    self._serve(link, end, events.get(end.fileno(), 0))
            except OSError:
                self._drop(link)
        if self._listener.fileno() in events:
            self._accept()

    def _serve(self, link, end, events):
        if events & (select.POLLERR | select.POLLHUP):
            raise ConnectionResetError
        if events & select.POLLOUT:
            self._send(link, end)
        if not events & select.POLLIN:
            return
        data = self._receive(link, end)
        if not data:
            raise ConnectionResetError
        if link.forgotten:
            return
        if end is link.near and link.has_only_probed:
            link.has_only_probed = bool(PROBE.fullmatch(data))
        tamper = self.tamper  # read once, as the test's thread may clear it
        if end is link.far and tamper and (self.tampers_with_probes or not link.has_only_probed):
            data = tamper(data)
        if end is link.near and self.requests is not None:
            self.requests += data
        delay = self.delay + (self.dump_delay if data.startswith(b"lru_crawler ") else 0)
        if end is link.near and (delay or link.delayed):
            link.delayed.append((time.monotonic() + delay, data))
            self.most_delayed = max(self.most_delayed, sum(len(kept) for _, kept in link.delayed))
            return
        if end is link.far and self._pauses_at and data.startswith(self._pauses_at):
            self._pauses_at, link.is_paused = None, True
        link.unsent[link.other(end)] += data
        if not link.is_paused:
            self._send(link, link.other(end))

    def _receive(self, link, end):
        """With a rate, the sender must feel it: a large buffer would take a whole value at once."""
        rate = self.rate
        if not rate:
            return end.recv(1 << 20)
        end.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2 * PIECE)
        data = end.recv(PIECE)
        link.busy_until[end] = time.monotonic() + len(data) / rate
        return data

    def _release(self, link):
        while link.delayed and link.delayed[0][0] <= time.monotonic() and not self._is_cut:
            link.unsent[link.far] += link.delayed.popleft()[1]

    @staticmethod
    def _send(link, end):
        with contextlib.suppress(BlockingIOError):
            del link.unsent[end][:end.send(link.unsent[end])]

    def _accept(self):
        near, _ = self._listener.accept()
        self.accepted += 1
        if self._refuses:
            near.close()
            return
        try:
            far = socket.create_connection(self.server.endpoint, 1)
        except OSError:
            near.close()
        else:
            self._links.append(Link(near, far))

    def _drop(self, link):
        self._links.remove(link)
        link.near.close()
        link.far.close()
