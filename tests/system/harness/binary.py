"""Packets of the binary protocol, for a Client to send and read."""

import collections
import enum
import struct

from .client import to_bytes

HEADER = struct.Struct(">BBHBBHIIQ")

Response = collections.namedtuple("Response", "opcode status opaque cas extras key value")


class Op(enum.IntEnum):
    GET, SET, ADD, REPLACE, DELETE, INCR, DECR, QUIT, FLUSH, GETQ, NOOP, VERSION = range(0x0c)
    GETK, GETKQ, APPEND, PREPEND, STAT, SETQ, ADDQ, REPLACEQ, DELETEQ = range(0x0c, 0x15)
    INCRQ, DECRQ, QUITQ, FLUSHQ, APPENDQ, PREPENDQ = range(0x15, 0x1b)
    TOUCH, GAT, GATQ = range(0x1c, 0x1f)
    SASL_LIST, SASL_AUTH = 0x20, 0x21
    GATK, GATKQ = 0x23, 0x24


class Status(enum.IntEnum):
    OK, NOT_FOUND, EXISTS, TOO_LARGE, INVALID, NOT_STORED, NOT_NUMERIC = range(7)
    DENIED = 0x20
    UNKNOWN_COMMAND = 0x81


def request(opcode, key=b"", value=b"", extras=b"", cas=0, opaque=0):
    key = to_bytes(key)
    body = extras + key + to_bytes(value)
    return HEADER.pack(0x80, opcode, len(key), len(extras), 0, 0, len(body), opaque, cas) + body


def store(key, value, flags=0, ttl=0, opcode=Op.SET, **fields):
    return request(opcode, key, value, struct.pack(">II", flags, ttl), **fields)


def read(client):
    magic, opcode, key_len, extras_len, data_type, status, body_len, opaque, cas = HEADER.unpack(
        client.read(HEADER.size))
    assert (magic, data_type) == (0x81, 0)
    body = client.read(body_len)
    value_at = extras_len + key_len
    return Response(opcode, status, opaque, cas, body[:extras_len], body[extras_len:value_at],
                    body[value_at:])


def call(client, packet):
    client.send(packet)
    return read(client)


END = request(Op.NOOP, opaque=0xffffffff)


def read_to_end_mark(client):
    """The responses ahead of the one to END."""
    responses = []
    while (response := read(client)).opaque != 0xffffffff:
        responses.append(response)
    return responses


def exchange(client, packets):
    """Sends any packets, and returns all their responses."""
    client.send(packets + END)
    return read_to_end_mark(client)
