"""The simulation's memcached gives the same bytes as the real one, CAS values included.

RINGWAY_SEEDS=100 runs the random test with that many seeds.
"""

import base64
import concurrent.futures
import os
import random
import re
import subprocess

import pytest

from harness import PATIENCE, program, values, wait_until

SEEDS = range(int(os.environ.get("RINGWAY_SEEDS", 4)))
MODEL = "tests/sim/simulated-memcached"
FIRST_UPTIME = 2
START = 1_700_000_000  # for a model that runs alone
DUMP = b"lru_crawler metadump hash"

# A counter is rewritten in place only if nothing else refers to its item. An unsent reply does, and
# so may the LRU thread, so these options send each reply at once and start no such thread.
REPEATABLE = ("-R", 1, "-o", "no_lru_maintainer")
SMALL = ("-m", 2, "-I", "512k", "-o", "slab_chunk_max=16384")

PLAIN_KEYS = [b"a", b"bb", b"c/%~_.-+\xff", b"d" * 186]
BINARY_KEYS = [b"e \r\n\0", b"f f"]
EXPTIMES = [0, 0, 0, 1, 2, 3, 100, 2592000, 2592001, 2**31 - 1, -1]
NUMBERS = [0, 1, 1, 2, 9, 10, 995, 2**32]  # those of 64 bits have a test of their own
VALUES = [b"%d" % number for number in NUMBERS] * 2 + [
    b"", b"x", b"a\r\nb", b"007", b" 12", b"+5", b"-0", b"-1", b"12 x", b"12x", b"3\0x", b" x",
    b"18446744073709551616", b"y" * 40, b"z" * 300]
OUTCOMES = {b"STORED", b"NOT_STORED", b"EXISTS", b"NOT_FOUND", b"DELETED", b"TOUCHED", b"OK",
            b"VALUE", b"END", b"VA", b"HD", b"EN", b"NS", b"EX", b"NF", b"ME", b"W", b"X", b"Z",
            b"VERSION", b"CLIENT_ERROR"}


# Running commands. Each is bytes without its last CRLF, and an `mn` marks the end of its reply.

def joined(commands):
    return b"".join(command + b"\r\nmn\r\n" for command in commands)


def run_model(commands, start=START):
    result = subprocess.run([program(MODEL), str(start)], input=joined(commands),
                            capture_output=True, timeout=PATIENCE)
    assert (result.returncode, result.stderr) == (0, b"")
    return result.stdout.split(b"MN\r\n")[:-1]


def run_real(client, commands):
    with concurrent.futures.ThreadPoolExecutor(1) as sender:  # replies come before all is sent
        sender.submit(client.send, joined(commands))
        return [client.read_until(b"MN\r\n")[:-4] for _ in commands]


def observe(server, seconds):
    """Runs each list of commands in a second of its own, on the real server. Returns when it
    started, and (command, reply) pairs that tell the model the time too; or None if the clock
    ticked in the middle of a list, since nobody can say between which commands."""
    pairs, now = [], 0
    with server.client() as client:
        for commands in seconds:
            before = now
            wait_until(lambda: client.stats()["time"] > before, "the server's clock to tick")
            now = client.stats()["time"]
            pairs += [(b"!time %d" % now, b""), *zip(commands, run_real(client, commands))]
            stats = client.stats()
            if stats["time"] != now:
                return None
    return now - stats["uptime"] + FIRST_UPTIME, pairs


def compare(rig, *seconds, options=(), behaviour=(), then=()):
    """Requires the same replies of both servers. Returns the real server, its replies, and the
    model's replies to `then`."""
    def attempt():
        server = rig.server(*REPEATABLE, *options)
        observed = observe(server, seconds)
        return observed and (server, *observed)

    server, start, pairs = wait_until(attempt, "a run that no tick interrupts")
    commands = [command for command, _ in pairs]
    modelled = run_model([*behaviour, *commands, *then], start)[len(behaviour):]
    assert len(modelled) == len(commands) + len(then)
    for index, (_, reply) in enumerate(pairs):
        assert modelled[index] == reply, "\n".join(
            f"{command[:300]} -> {real[:300]}" for command, real in pairs[:index + 1][-30:])
    return server, [reply for _, reply in pairs], modelled[len(commands):]


def stats_in(reply):
    return dict(re.findall(r"STAT (\S+) (\S+)\r\n", reply.decode()))


def assert_same_stats(server, reply, group, names):
    real, modelled = server.stats(group), stats_in(reply)
    assert {name: modelled[name] for name in names} == {name: str(real[name]) for name in names}


# Random commands

def store(verb, key, value, flags=0, exptime=0, cas=1):
    token = b" %d" % cas if verb == b"cas" else b""
    return b"%s %s %d %d %d%s\r\n%s" % (verb, key, flags, exptime, len(value), token, value)


class Commands:
    """Makes commands at random. It runs them on a model, only to learn CAS values that match."""

    META_FLAGS = {b"mg": "cfhklOstuvvCNRT", b"ms": "cksOCFIMMNT", b"md": "kOCIIT",
                  b"ma": "cktvOCDJMNT"}

    def __init__(self, rig, seed, shows_last_access=True):
        self.chance = random.Random(seed)
        self.shows_last_access = shows_last_access
        self.cas = {}
        self.now = START
        self.model = rig.enter_context(subprocess.Popen(
            [program(MODEL), str(START)], stdin=subprocess.PIPE, stdout=subprocess.PIPE))

    def second(self, count):
        """The commands for one second of the server's clock."""
        commands = []
        while len(commands) < count:
            batch = [self.any() for _ in range(10)]
            self.learn(batch)
            commands += batch
        self.now += 1
        self.learn([b"!time %d" % self.now])
        return commands

    def learn(self, commands):
        keys = PLAIN_KEYS + BINARY_KEYS
        asks = [b"me %s b" % base64.b64encode(key) for key in keys]
        self.model.stdin.write(joined(commands + asks))
        self.model.stdin.flush()
        replies = [b"".join(iter(self.read_line, b"MN\r\n")) for _ in commands + asks]
        for key, reply in zip(keys, replies[len(commands):]):
            if found := re.search(rb" cas=(\d+)", reply):
                self.cas[key] = int(found[1])

    def read_line(self):
        line = self.model.stdout.readline()
        assert line, "the model exited"
        return line

    def any(self):
        kinds = [self.read, self.store, self.count, self.touch, self.delete, self.meta,
                 self.describe, lambda: b"version", lambda: b"flush_all"]
        return self.chance.choices(kinds, [8, 20, 8, 3, 2, 50, 8, 0.4, 0.4])[0]()

    def pick(self, *choices):
        return self.chance.choice(choices)

    def token(self, key):
        known = self.cas.get(key, 1)
        return self.pick(known, known, known, known - 1, known + 1, 0, 2**64 - 1)

    def read(self):
        verb = self.pick(b"get", b"gets", b"gat", b"gats")
        exptime = [b"%d" % self.pick(*EXPTIMES)] if verb.startswith(b"gat") else []
        return b" ".join([verb, *exptime, *self.chance.choices(PLAIN_KEYS, k=self.pick(1, 1, 3))])

    def store(self):
        key = self.pick(*PLAIN_KEYS)
        return store(self.pick(b"set", b"set", b"add", b"replace", b"append", b"prepend", b"cas"),
                     key, self.pick(*VALUES), self.pick(0, 7, 2**32 - 1), self.pick(*EXPTIMES),
                     self.token(key))

    def count(self):
        return b"%s %s %d" % (self.pick(b"incr", b"decr"), self.pick(*PLAIN_KEYS),
                              self.pick(*NUMBERS))

    def touch(self):
        return b"touch %s %d" % (self.pick(*PLAIN_KEYS), self.pick(*EXPTIMES))

    def delete(self):
        return b"delete " + self.pick(*PLAIN_KEYS)

    def meta_key(self):
        """A key, how it is written, and the flags that this takes."""
        key = self.pick(*PLAIN_KEYS, *BINARY_KEYS)
        if key in BINARY_KEYS or self.chance.random() < 0.2:
            return key, base64.b64encode(key), [b"b"]
        return key, key, []

    def describe(self):
        _, written, flags = self.meta_key()
        return b" ".join([b"me", written, *flags]) if self.shows_last_access else self.read()

    def flag(self, verb, key, letter):
        arguments = {"C": [self.token(key)], "D": NUMBERS, "E": [5], "F": [0, 7, 2**32 - 1],
                     "J": NUMBERS, "M": "SERAP" if verb == b"ms" else "I+D-", "N": EXPTIMES,
                     "O": ["", "1", "o" * 31], "R": EXPTIMES, "T": EXPTIMES}
        return f"{letter}{self.pick(*arguments.get(letter, ['']))}".encode()

    def meta(self):
        verb = self.pick(b"mg", b"mg", b"mg", b"ms", b"ms", b"md", b"ma", b"ma")
        key, written, flags = self.meta_key()
        letters = {letter for letter in self.META_FLAGS[verb] if self.chance.random() < 0.35}
        if self.chance.random() < 0.01:
            letters.add(self.pick("E", "x") if verb == b"md" else "E")
        if not self.shows_last_access:
            letters.discard("l")
        flags += [self.flag(verb, key, letter) for letter in sorted(letters)]
        self.chance.shuffle(flags)
        if verb != b"ms":
            return b" ".join([verb, written, *flags])
        value = self.pick(*VALUES)
        return b" ".join([verb, written, b"%d" % len(value), *flags]) + b"\r\n" + value


# The tests

@pytest.mark.parametrize("seed", SEEDS)
def test_random_commands_get_the_same_replies(rig, seed):
    commands = Commands(rig, seed).second(3000)
    server, replies, (stats,) = compare(rig, commands, then=[b"stats"])
    assert set(b"".join(replies).split()) >= OUTCOMES
    assert_same_stats(server, stats, "", ["version", "total_items", "evictions"])


def test_items_expire_in_the_same_second(rig):
    # The real server renews an item's last access only now and then, so only the first is shown.
    commands = Commands(rig, "expiry", shows_last_access=False)
    ttls = range(1, 30)
    stores = [store(b"set", b"ttl%d" % ttl, b"1", exptime=ttl) for ttl in ttls]
    reads = [b"mg ttl%d t l u" % ttl for ttl in ttls]
    reads_of_random_keys = [b"mg %s b t c v u" % base64.b64encode(key)
                            for key in PLAIN_KEYS + BINARY_KEYS]
    later = [*reads, *reads_of_random_keys]
    server, replies, (stats,) = compare(
        rig, commands.second(300) + stores + reads, later + commands.second(300) + stores, later,
        then=[b"stats"])
    first, *_, last = replies[-len(later):][:len(reads)]
    assert first == b"EN\r\n" and last.startswith(b"HD t2")
    real, modelled = server.stats(), stats_in(stats)
    assert int(modelled["time"]) - int(modelled["uptime"]) == real["time"] - real["uptime"]


def test_counters_use_all_64_bits(rig):
    # The real server takes a value of 2**63 or more for negative if a minus sign lies behind it in
    # memory, left by an earlier item. So the values that have one come last.
    edges = [0, 1, 2**63 - 1, 2**63, 2**64 - 1]
    commands = []
    for value in [*edges, 2**64, -2**63 - 1, -2**63]:
        for delta in edges:
            for count in (b"incr k %d", b"decr k %d", b"ma k v D%d", b"ma k v MD D%d"):
                commands += [store(b"set", b"k", b"%d" % value), count % delta, b"gets k"]
    _, replies, _ = compare(rig, commands + [b"ma new v N0 J%d" % edges[-1]])
    assert b"%d\r\n" % edges[-1] in replies


def test_the_size_limit_and_what_it_removes(rig):
    largest = 2**20 - 59 - len(b"k")
    too_large = b"1" * (largest + 1)
    attempts = [store(verb, b"k", too_large)
                for verb in (b"set", b"add", b"replace", b"append", b"prepend", b"cas")]
    attempts += [b"ms k %d c %s\r\n%s" % (len(too_large), flag, too_large)
                 for flag in (b"MS", b"ME", b"MA", b"C1")]
    attempts += [store(b"set", b"k", b"1" * (largest - less), flags)
                 for less, flags in [(0, 0), (3, 1), (4, 1)]]
    attempts += [store(b"append", b"k", b"1" * (largest - less)) for less in (2, 3)]
    commands = [command for attempt in attempts
                for command in (store(b"set", b"k", b"old"), attempt, b"me k")]
    for size in (2**19 - 60, 2**19 - 59):  # the second is kept in pieces, and is no counter
        commands += [store(b"set", b"k", b"1".ljust(size)), b"incr k 1", b"me k"]
    _, replies, _ = compare(rig, commands)
    assert replies.count(b"SERVER_ERROR object too large for cache\r\n") == 11


def test_dumps_list_the_same_items(rig):
    commands = [store(b"set", b"size%d" % power, b"v" * int(1.2**power), power % 2,
                      EXPTIMES[6:][power % 5]) for power in range(72)]
    commands += [b"ms %s 1 b\r\nv" % base64.b64encode(b"k%c" % byte) for byte in range(256)]
    commands += [b"get size0 size1", b"delete size5"]
    server, _, (dump,) = compare(rig, commands, then=[DUMP])
    with server.client() as client:  # not in a pipeline, where it would be refused
        client.send(DUMP + b"\r\n")
        real = client.read_until(b"END\r\n")
    assert real.count(b"key=") > 256
    assert sorted(dump.split(b"\n")) == sorted(real.split(b"\n"))
    assert dump.endswith(b"\nEND\r\n")


@pytest.mark.parametrize("option, behaviour, command", [
    ("-F", b"!refuses_flush 1", b"flush_all"), ("-X", b"!refuses_dumps 1", DUMP)])
def test_a_forbidden_command_is_refused_alike(rig, option, behaviour, command):
    commands = [store(b"set", b"k", b"v"), command, store(b"append", b"k", b"w"), b"gets k"]
    server, replies, (settings, stats) = compare(
        rig, commands, options=[option], behaviour=[behaviour], then=[b"stats settings", b"stats"])
    assert b"not allowed" in b"".join(replies)
    assert_same_stats(server, settings, "settings", list(stats_in(settings)))
    assert_same_stats(server, stats, "", ["curr_items"])


def test_a_busy_crawler_refuses_alike(rig):
    server = rig.server(*REPEATABLE, "-o", "lru_crawler_sleep=1000000")  # pauses in a long dump
    with server.client() as reader, server.client() as client:
        client.set_many(values(5000))
        reader.send(DUMP + b"\r\n")
        wait_until(lambda: client.stats()["lru_crawler_running"], "the dump to begin")
        real = client.call(DUMP) + b"\r\n"
    assert run_model([b"!is_crawler_busy 1", DUMP]) == [b"", real]


def test_a_full_server_refuses_alike(rig):
    attempts = [store(verb, b"KEY", b"1")
                for verb in (b"set", b"add", b"replace", b"append", b"prepend", b"cas")]
    attempts += [b"ms KEY 1 c k %s\r\n1" % flag
                 for flag in (b"MS", b"ME", b"MR", b"MA", b"MP", b"C1")]
    attempts += [b"incr KEY 1", b"decr KEY 1", b"ma KEY k T50", b"ma KEY MD v T50", b"md KEY I",
                 b"touch KEY 50", b"mg noKEY N50 k v", b"ma noKEY N50 k v", b"ms noKEY 1\r\n1"]
    keys = [b"key%d" % index for index in range(len(attempts))]
    # A removed item leaves room for one more, which the model does not count. A store fills it.
    plugs = [store(b"add", b"plug%d" % index, b"1") for index in range(len(attempts))]
    filling = [store(b"set", key, b"9") for key in keys]
    server = rig.server(*REPEATABLE, *SMALL, "-M")
    real, commands = [], []
    with server.client() as client:
        filling += [store(b"set", b"fill%d" % index, b"1") for index in range(25000)]
        filling = filling[:run_real(client, filling).count(b"STORED\r\n")]
        for key, attempt, plug in zip(keys, attempts, plugs):
            pair = [attempt.replace(b"KEY", key), b"mg %s v c" % key]
            real += run_real(client, pair)
            commands += pair
            if run_real(client, [plug]) == [b"STORED\r\n"]:
                real += [b"", b"STORED\r\n", b""]
                commands += [b"!refuses_stores 0", plug, b"!refuses_stores 1"]
    *modelled, settings = run_model([*filling, b"!refuses_stores 1", *commands, b"stats settings"])
    assert list(zip(commands, modelled[len(filling) + 1:])) == list(zip(commands, real))
    assert sum(b"out of memory" in reply.lower() for reply in real) == 16
    assert_same_stats(server, settings, "settings", ["evictions"])


def test_eviction_spares_what_was_used(rig):
    keys = [b"key%04d" % index for index in range(3000)]
    oldest, newest = keys[:40], keys[-40:]
    uses = [b"get " + key for key in oldest[:10]] + [b"mg " + key for key in oldest[10:20]]
    uses += [b"mg %s u" % key for key in oldest[20:30]]
    commands = []
    for start in range(0, len(keys), 200):
        commands += [store(b"set", key, b"v" * 1000) for key in keys[start:start + 200]] + uses * 2
    server = rig.server(*SMALL)
    with server.client() as client:
        run_real(client, commands)
    limit = b"!max_items %d" % server.stats()["curr_items"]
    *_, stats, held = run_model([limit, *commands, b"stats", b"get " + b" ".join(oldest + newest)])
    assert re.findall(rb"VALUE (\S+)", held) == list(server.holds(oldest + newest))
    assert list(server.holds(oldest)) == oldest[:20]
    assert_same_stats(server, stats, "", ["curr_items", "total_items", "evictions"])


def test_only_live_items_are_shown_and_reported_as_evicted():
    a, b = b"a 7 1 %d one\r\n" % (START + 9), b"b 0 2 0 two\r\n"
    script = [
        (b"!max_items 3", b""),
        (store(b"set", b"a", b"one", 7, 9), b"STORED\r\n"),
        (store(b"set", b"b", b"two"), b"STORED\r\n"),
        (store(b"set", b"c", b"three", 0, 1), b"STORED\r\n"),
        (b"!time %d" % (START + 1), b""),
        (b"!time %d" % START, b""),
        (b"!peek c", b""),
        (store(b"set", b"d", b"four"), b"STORED\r\n"),
        (b"!peek a", b"ITEM " + a),
        (store(b"set", b"e", b"five"), b"STORED\r\nEVICTED " + a),
        (b"touch d -1", b"TOUCHED\r\n"),
        (b"delete e", b"DELETED\r\n"),
        (b"!each", b"ITEM " + b),
        (b"flush_all", b"OK\r\n"),
        (b"!each", b""),
    ]
    assert run_model([command for command, _ in script]) == [reply for _, reply in script]


def test_what_the_proxy_never_sends_is_an_error():
    commands = [b"", b"bogus", b"get", b"get " + b"k" * 251, b"delete k noreply", b"mg k q",
                b"mg k v v", b"mg ! b", b"ma k MX", b"flush_all 5", b"stats slabs", b"incr k x",
                b"lru_crawler metadump all", b"ms k 1 MX\r\nv"]
    assert run_model(commands) == [b"ERROR\r\n"] * len(commands)
