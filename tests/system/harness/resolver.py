"""A name server that says what the test tells it to."""

import socket
import threading

from dnslib import AAAA, QTYPE, RCODE, RR, A, DNSRecord

from .waiting import wait_until


class Resolver:
    def __init__(self):
        self.names = {}  # name -> list of addresses; any other name does not exist
        self.mode = "answer"  # or "stall", or "fail"
        self.queries = 0
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._socket.bind(("127.0.0.1", 0))
        self._socket.settimeout(0.02)
        self.address = "%s:%d" % self._socket.getsockname()
        self._closed = False
        self._thread = threading.Thread(target=self._run)
        self._thread.start()

    def close(self):
        self._closed = True
        self._thread.join()
        self._socket.close()

    def wait_queries(self, count):
        """Waits for this many more."""
        goal = self.queries + count
        wait_until(lambda: self.queries >= goal, "the proxy to ask the resolver")

    def _run(self):
        while not self._closed:
            try:
                packet, sender = self._socket.recvfrom(4096)
            except socket.timeout:
                continue
            if self.mode != "stall":
                self._socket.sendto(self._answer(DNSRecord.parse(packet)).pack(), sender)
            self.queries += 1

    def _answer(self, query):
        reply = query.reply()
        addresses = self.names.get(str(query.q.qname).lower().rstrip("."))
        if self.mode == "fail":
            reply.header.rcode = RCODE.SERVFAIL
        elif addresses is None:
            reply.header.rcode = RCODE.NXDOMAIN
        else:
            for address in addresses:
                kind, record = (QTYPE.AAAA, AAAA) if ":" in address else (QTYPE.A, A)
                if kind == query.q.qtype:
                    reply.add_answer(RR(query.q.qname, kind, rdata=record(address), ttl=0))
        return reply
