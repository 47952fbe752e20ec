"""Random valid commands, and their replies with CAS values and clocks taken out.

A command is a function from one side's known CAS values, by key, to the bytes for that side.

memcached counts in place unless a reply in progress holds the item. In place, it pads a shorter
number, keeps the item's marks (stale, base64) and heeds the T of an ma. So that no reply depends on
such timing, numbers live only under COUNTERS, get no marks and never lose a digit, and ma has no T.
"""

import base64
import re
import struct
import time

from . import binary
from .binary import Op

COUNTERS = [b"counter%d" % i for i in range(4)]
PLAIN = [b"key%d" % i for i in range(8)] + [b"k" * 250, "clé\t\x01".encode()]
SPACED = [b"a key", b"nul\0key"]  # which only base64 and binary can name
KEYS = COUNTERS + PLAIN + SPACED

WRONG_CAS = 1 << 60


def fixed(request):
    return lambda known: request


class Dialect:
    def __init__(self, random, invalidates=True):
        self.random = random
        self.invalidates = invalidates
        self.pick = random.choice

    def chance(self, probability):
        return self.random.random() < probability

    def number(self):
        return self.random.randrange(4_000_000, 6_000_000)

    def delta(self):
        return self.random.randrange(100)

    def value(self, key):
        if key in COUNTERS and self.chance(0.9):
            return b"%d" % self.number()
        if self.chance(0.05):
            return b""
        size = self.random.randrange(self.pick([20] * 30 + [2000] * 4 + [70_000]))
        return b"v" + self.random.randbytes(size) + self.pick([b"", b"\r\n", b"\r\nEND\r\n"])

    def flags(self):
        return self.pick([0, 1, 0xffffffff, self.random.getrandbits(32)])

    def exptime(self):
        """Gone at once, or whole thousands of seconds from now, so that rounding hides clocks."""
        past = 2_592_001
        return self.pick([0, 0, 0, 1000, 1000, 2_592_000, int(time.time()) + 5_000_000, past])

    def cas(self, key):
        right = self.chance(0.8)
        return lambda known: known.get(key, WRONG_CAS) if right else WRONG_CAS

    def command(self):
        makers = self.makers()
        return self.random.choices(list(makers), makers.values())[0]()


class Text(Dialect):
    """The text protocol, meta commands included."""

    END = b"mg end-mark Oend\r\n"
    OUTCOMES = {b"VALUE", b"END", b"STORED", b"NOT_STORED", b"EXISTS", b"NOT_FOUND", b"DELETED",
                b"TOUCHED", b"OK", b"CLIENT_ERROR", b"VA", b"HD", b"EN", b"NF", b"NS", b"EX",
                b"MN", b"ME"}

    def makers(self):
        return {self.get: 12, self.gat: 4, self.store: 20, self.compare_and_swap: 6, self.count: 6,
                self.touch: 3, self.delete: 4, self.meta_get: 15, self.meta_set: 14,
                self.meta_delete: 4, self.meta_count: 6, self.other: 3, self.flush: 0.3}

    def key(self):
        return self.pick(COUNTERS + PLAIN)

    def exptime(self):
        return -1 if self.chance(0.05) else super().exptime()

    def line(self, *words):
        gap = b"  " if self.chance(0.05) else b" "
        words = (word if isinstance(word, bytes) else b"%d" % word for word in words)
        return gap.join(words) + self.pick([b"\r\n"] * 8 + [b"\n", b" \r\n"])

    def noreply(self):
        return [b"noreply"] * self.chance(0.2)

    def get(self):
        keys = (self.key() for _ in range(self.pick([1, 1, 2, 5, 30])))
        return fixed(self.line(self.pick([b"get", b"gets"]), *keys))

    def gat(self):
        keys = (self.key() for _ in range(self.pick([1, 2, 5])))
        return fixed(self.line(self.pick([b"gat", b"gats"]), self.exptime(), *keys))

    def storage(self, verb, key, *more):
        value = self.value(key)
        return self.line(verb, key, self.flags(), self.exptime(), len(value), *more,
                         *self.noreply()), value + b"\r\n"

    def store(self):
        verb = self.pick([b"set"] * 4 + [b"add", b"replace", b"append", b"prepend"])
        return fixed(b"".join(self.storage(verb, self.key())))

    def with_cas(self, key, line, data=b""):
        cas = self.cas(key)
        return lambda known: line.replace(b"<cas>", b"%d" % cas(known)) + data

    def compare_and_swap(self):
        key = self.key()
        return self.with_cas(key, *self.storage(b"cas", key, b"<cas>"))

    def count(self):
        key = self.pick(COUNTERS * 6 + PLAIN)
        return fixed(self.line(self.pick([b"incr", b"decr"]), key, self.delta(), *self.noreply()))

    def touch(self):
        return fixed(self.line(b"touch", self.key(), self.exptime(), *self.noreply()))

    def delete(self):
        return fixed(self.line(b"delete", self.key(), *[0] * self.chance(0.1), *self.noreply()))

    def some(self, probability, *flags):
        return [flag for flag in flags if self.chance(probability)]

    def meta(self, verb, key, flags, value=None):
        flags = flags + self.some(0.3, b"k", b"O%d" % self.number()) + self.some(0.03, b"Lx", b"Px")
        name = key
        if key in SPACED or (key in PLAIN and len(key) <= 186 and self.chance(0.2)):
            name = base64.b64encode(key)
            flags.append(b"b")
        self.random.shuffle(flags)
        if value is None:
            return self.with_cas(key, self.line(verb, name, *flags))
        return self.with_cas(key, self.line(verb, name, len(value), *flags), value + b"\r\n")

    def ttl(self, letter):
        return letter + b"%d" % self.exptime()

    def meta_get(self):
        key = self.pick(KEYS)
        flags = self.some(0.4, b"v", b"f", b"c", b"s", b"t", b"q")
        flags += self.some(0.1, b"u", b"l", self.ttl(b"T"))
        if key not in COUNTERS:
            flags += self.some(0.1, b"h", b"N1000", b"R5000")
        return self.meta(b"mg", key, flags)

    def may_invalidate(self, key):
        return self.invalidates and key not in COUNTERS

    def meta_set(self):
        key = self.pick(KEYS)
        flags = self.some(0.4, b"F%d" % self.flags(), self.ttl(b"T"), b"c", b"q",
                          self.pick([b"MS", b"ME", b"MR", b"MA", b"MP"]))
        if self.chance(0.2):
            flags += [b"C<cas>"] + self.some(0.3 * self.may_invalidate(key), b"I")
        return self.meta(b"ms", key, flags, self.value(key))

    def meta_delete(self):
        key = self.pick(KEYS)
        flags = self.some(0.3, b"q", b"C<cas>")
        if self.may_invalidate(key) and self.chance(0.4):
            flags += [b"I"] + self.some(0.5, self.ttl(b"T"))
        return self.meta(b"md", key, flags)

    def meta_count(self):
        key = self.pick(COUNTERS * 6 + PLAIN)
        flags = self.some(0.4, b"v", b"t", b"c", b"D%d" % self.delta(),
                          self.pick([b"MI", b"M+", b"MD", b"M-"]))
        flags += self.some(0.1, b"C<cas>")
        # Versions of memcached disagree on whether q hides a create.
        if key in COUNTERS and self.chance(0.4):
            flags += [b"N1000", b"J%d" % self.number()]
        else:
            flags += self.some(0.3, b"q")
        return self.meta(b"ma", key, flags)

    def other(self):
        return fixed(self.line(*self.pick([[b"mn"], [b"verbosity", 0],
                                           [b"me", self.pick(PLAIN)]])))

    def flush(self):
        return fixed(self.line(b"flush_all", *[0] * self.chance(0.3), *self.noreply()))

    @staticmethod
    def learn_cas(client, key):
        name = b"%s b" % base64.b64encode(key) if key in SPACED else key
        found = re.match(rb"HD c(\d+)", client.call(b"mg %s c u" % name))
        return int(found[1]) if found else WRONG_CAS

    @staticmethod
    def read_replies(client):
        replies = []
        while (line := client.read_line()) != b"EN Oend":
            words = line.split(b" ")
            length_at = {b"VALUE": 3, b"VA": 1}.get(words[0])
            data = client.read_data(int(words[length_at])) if length_at else None
            replies.append((Text.timeless(line), data))
        return replies

    @staticmethod
    def timeless(line):
        if line.startswith(b"VALUE "):
            return re.sub(rb"^((?:[^ ]+ ){4})[1-9]\d*$", rb"\1CAS", line)
        line = re.sub(rb" (c|cas=)[1-9]\d*", rb" \1CAS", line)
        line = re.sub(rb" (l|la=)\d+", rb" \1AGE", line)
        return re.sub(rb" (t|exp=-?)(\d\d+)",
                      lambda ttl: b" %s%dk" % (ttl[1], round(int(ttl[2]) / 1000)), line)

    @staticmethod
    def outcome(reply):
        return reply[0].split(b" ")[0]


class Binary(Dialect):
    END = binary.END
    OUTCOMES = {0, 1, 2, 5, 6}

    def makers(self):
        return {self.get: 25, self.touch: 10, self.store: 30, self.concatenate: 8, self.count: 14,
                self.delete: 7, self.noop: 2, self.flush: 0.3}

    def packet(self, opcodes, key=b"", value=b"", extras=b"", may_compare=False):
        opcode, opaque = self.pick(opcodes), self.random.getrandbits(31)
        cas = self.cas(key) if may_compare and self.chance(0.25) else fixed(0)
        return lambda known: binary.request(opcode, key, value, extras, cas(known), opaque)

    def get(self):
        return self.packet([Op.GET, Op.GETQ, Op.GETK, Op.GETKQ], self.pick(KEYS))

    def touch(self):
        return self.packet([Op.TOUCH, Op.GAT, Op.GATQ, Op.GATK, Op.GATKQ], self.pick(KEYS),
                           extras=struct.pack(">I", self.exptime()))

    def store(self):
        key = self.pick(KEYS)
        return self.packet([Op.SET, Op.SETQ] * 2 + [Op.ADD, Op.ADDQ, Op.REPLACE, Op.REPLACEQ], key,
                           self.value(key), struct.pack(">II", self.flags(), self.exptime()), True)

    def concatenate(self):
        key = self.pick(KEYS)
        return self.packet([Op.APPEND, Op.APPENDQ, Op.PREPEND, Op.PREPENDQ], key, self.value(key),
                           may_compare=True)

    def count(self):
        key = self.pick(COUNTERS * 6 + PLAIN + SPACED)
        exptime = self.exptime() if key in COUNTERS and self.chance(0.5) else 0xffffffff
        return self.packet([Op.INCR, Op.INCRQ, Op.DECR, Op.DECRQ], key, may_compare=True,
                           extras=struct.pack(">QQI", self.delta(), self.number(), exptime))

    def delete(self):
        return self.packet([Op.DELETE, Op.DELETEQ], self.pick(KEYS), may_compare=True)

    def noop(self):
        return self.packet([Op.NOOP])

    def flush(self):
        return self.packet([Op.FLUSH, Op.FLUSHQ], extras=self.pick([b"", bytes(4)]))

    @staticmethod
    def learn_cas(client, key):
        return binary.call(client, binary.request(Op.GET, key)).cas or WRONG_CAS

    @staticmethod
    def read_replies(client):
        return [response._replace(cas=bool(response.cas))
                for response in binary.read_to_end_mark(client)]

    @staticmethod
    def outcome(reply):
        return reply.status
