"""A TLS client that makes its own records, so that it can send those which carry no data."""

import hmac
import socket
import ssl
import struct

from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from .waiting import PATIENCE

SO_TIMESTAMPNS = 35  # Python does not name it
HANDSHAKE, DATA = 22, 23
KEY_UPDATE, EMPTY_HELLO = b"\x18\0\0\1\0", b"\1\0\0\0"
ALERT_SIZE = 31  # in TLS 1.2


def arrival(client):
    """When the kernel got the first of the client's unread bytes. It waits for them."""
    with socket.fromfd(client.socket.fileno(), socket.AF_INET, socket.SOCK_STREAM) as raw:
        raw.settimeout(PATIENCE)
        raw.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        (_, _, stamp), = raw.recvmsg(1, 64, socket.MSG_PEEK)[1]
    return struct.unpack("ll", stamp)


def _expand(secret, label, size):
    """For TLS 1.3."""
    label = b"tls13 " + label
    return hmac.digest(secret, bytes([0, size, len(label)]) + label + b"\0\1", "sha384")[:size]


def _key_block(secret, randoms):
    """For TLS 1.2."""
    block = b""
    chain = seed = b"key expansion" + randoms
    for _ in range(2):
        chain = hmac.digest(secret, chain, "sha384")
        block += hmac.digest(secret, chain + seed, "sha384")
    return block


class RecordWriter:
    """Shakes hands over `client`, a plain one. Its records must be sent in the order made."""

    def __init__(self, client, ca, version):
        self.client, self._is_13 = client, version == "TLSv1_3"
        context, log = ca.context(), ca.directory / f"secrets-{client.socket.fileno()}"
        context.minimum_version = context.maximum_version = ssl.TLSVersion[version]
        context.set_ciphers("ECDHE-ECDSA-AES256-GCM-SHA384")
        context.keylog_filename = log
        self._in, self._out, self._heard = ssl.MemoryBIO(), ssl.MemoryBIO(), b""
        self._tls = context.wrap_bio(self._in, self._out, server_hostname="127.0.0.1")
        self._until_done(self._tls.do_handshake)
        client.send(self._out.read())
        assert self._tls.cipher()[0].endswith("SHA384")
        secrets = {name: [bytes.fromhex(field) for field in fields] for name, *fields
                   in map(str.split, log.read_text().splitlines()) if name != "#"}
        if self._is_13:
            self._take_secret(secrets["CLIENT_TRAFFIC_SECRET_0"][1])
        else:
            client_random, master = secrets["CLIENT_RANDOM"]
            block = _key_block(master, self._heard[11:43] + client_random)
            self._cipher, self._iv, self._number = AESGCM(block[:32]), block[64:68], 1

    def _until_done(self, step):
        while True:
            try:
                return step()
            except ssl.SSLWantReadError:
                self.client.send(self._out.read())
                data = self.client.socket.recv(65536)
                assert data, "closed with no notice"
                self._heard += data
                self._in.write(data)

    def _take_secret(self, secret):
        self._secret, self._number = secret, 0
        self._cipher, self._iv = AESGCM(_expand(secret, b"key", 32)), _expand(secret, b"iv", 12)

    def record(self, content, kind=DATA):
        number = self._number.to_bytes(8, "big")
        self._number += 1
        if self._is_13:
            header = struct.pack(">BHH", DATA, 0x303, len(content) + 17)
            nonce = bytes(a ^ b for a, b in zip(self._iv, bytes(4) + number))
            return header + self._cipher.encrypt(nonce, content + bytes([kind]), header)
        body = number + self._cipher.encrypt(
            self._iv + number, content, number + struct.pack(">BHH", kind, 0x303, len(content)))
        return struct.pack(">BHH", kind, 0x303, len(body)) + body

    def records_without_data(self, count):
        """New keys in TLS 1.3. In 1.2 requests to renegotiate, each of which gets an alert."""
        records = b""
        for _ in range(count):
            records += self.record(KEY_UPDATE if self._is_13 else EMPTY_HELLO, HANDSHAKE)
            if self._is_13:
                self._take_secret(_expand(self._secret, b"traffic upd", 48))
        return records

    def skip_alerts(self, count):
        """Of so many records without data. After them `read` works only in TLS 1.3."""
        left = 0 if self._is_13 else count * ALERT_SIZE
        while left:
            data = self.client.socket.recv(left)
            assert data, "closed"
            left -= len(data)

    def read(self):
        return self._until_done(self._tls.read)
