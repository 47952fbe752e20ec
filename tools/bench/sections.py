"""Each section yields the rows of one table. Its docstring is printed above that table."""

import contextlib
import resource
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import product
from statistics import median
from typing import Any

from harness import Client
from harness.tls import TlsClient

from . import events
from .contenders import (Contender, Direct, Peer, Ringway, RingwayInHandover, RingwayInOutage,
                         RingwayWithTls, Summary, Turn, Twemproxy)
from .rounds import Makers, Ratio, Turns, blame, new_rig, one_cpu, play, race, started
from .workloads import WORKLOADS, Workload

STANDARD = ("single", "web", "pipeline", "multiget", "large")
DEMANDING = ("wide", "hot", "copies", "copies-multiget")

Row = dict[str, Any]  # the cell of each column


def chosen(options: Namespace, *defaults: str) -> list[tuple[str, Workload]]:
    return [(name, WORKLOADS[name]) for name in options.workload or defaults]


def changed(options: Namespace, **changes: object) -> Namespace:
    return Namespace(**{**vars(options), **changes})


def proxies(options: Namespace, workload: Workload) -> Makers:
    count = workload.servers
    peers = {name: partial(Peer, command=command, server_count=count)
             for name, command in options.peer}
    return {"twemproxy": partial(Twemproxy, server_count=count), **peers,
            "ringway": partial(Ringway, server_count=count, copies=workload.copies)}


def typical(turns: list[Turn], field: str) -> float:
    return median(float(turn.summary[field]) for turn in turns)


def cost_cells(turns: Turns, name: str, *bases: str) -> Row:
    return {"keys per CPU second": f"{median(t.keys_per_cpu_second for t in turns[name]):,.0f}",
            **{f"x {base}": Ratio(turns[name], turns[base]) for base in bases}}


def variants(options: Namespace, workloads: list[tuple[str, Workload]],
             makers: Makers) -> Iterator[tuple[Row, list[Turn]]]:
    """Ways to run ringway, each beside twemproxy and beside the first of them."""
    for label, workload in workloads:
        with one_cpu():
            turns = race({"twemproxy": Twemproxy, **makers}, workload, options)
        base = next(iter(makers))
        for name in makers:
            cells = cost_cells(turns, name, "twemproxy", base)
            speed = median(ours.keys_per_second / first.keys_per_second
                           for ours, first in zip(turns[name], turns[base]))
            yield {"workload": label, "ringway": name, **cells,
                   "throughput": f"{speed:.2f}"}, turns[name]


def cost(options: Namespace) -> Iterator[Row]:
    """Keys per second of proxy CPU.

    All processes share one CPU, so the keys a second are those of load, proxy and servers together.
    """
    for label, workload in chosen(options, *STANDARD, *DEMANDING):
        with one_cpu():
            turns = race(proxies(options, workload), workload, options)
        for name, own in turns.items():
            yield {"workload": label, "proxy": name, **cost_cells(turns, name, "twemproxy"),
                   "keys a second": f"{median(turn.keys_per_second for turn in own):,.0f}"}


def memcaslap(options: Namespace) -> Iterator[Row]:
    """Keys per second of proxy CPU, under libmemcached's load generator.

    It has the workload's connections, keys a get and value size. A turn takes whole seconds.
    """
    for label, workload in chosen(options, "single", "web", "multiget"):
        with one_cpu(), started(proxies(options, workload)) as contenders:
            turns = play(contenders, workload, options, Contender.take_memcaslap_turn)
        for name in turns:
            yield {"workload": label, "proxy": name, **cost_cells(turns, name, "twemproxy")}


def io_uring(options: Namespace) -> Iterator[Row]:
    """With and without io_uring.

    Where the build, the kernel or a container does not allow it, both rows measure the plain path.
    """
    makers = {f"io_uring = {word}": partial(Ringway, io_uring=word) for word in ("no", "yes")}
    for row, _ in variants(options, chosen(options, "single", "web", "pipeline"), makers):
        yield row


def protocols(options: Namespace) -> Iterator[Row]:
    """Meta and binary traffic.

    twemproxy has neither, and gets the same requests as text.
    """
    makers = {name: partial(Ringway, protocol=name) for name in ("text", "meta", "binary")}
    for row, _ in variants(options, chosen(options, "web", "pipeline", "multiget"), makers):
        yield row


def copies(options: Namespace) -> Iterator[Row]:
    """Two copies of each key."""
    makers: Makers = {**{f"copies = {count}": partial(Ringway, copies=count) for count in (1, 2)},
                      "copies = 2, state_dir": partial(Ringway, copies=2, has_record=True)}
    workloads = chosen(options, "web", "pipeline", "multiget", "writes")
    for row, _ in variants(options, workloads, makers):
        yield row


def outage(options: Namespace) -> Iterator[Row]:
    """During an outage.

    One of the three servers is dead, and its keys have been stored on the other two.
    """
    makers: Makers = {"healthy": Ringway, "outage": RingwayInOutage}
    for row, _ in variants(options, chosen(options, "web", "pipeline", "writes"), makers):
        yield row


def handover(options: Namespace) -> Iterator[Row]:
    """During a handover.

    The pool goes from three servers to four and back, with four times the keys. A turn lasts from
    the reload to the end of the handover, and its CPU time includes the sweep.
    """
    workloads = [(label, replace(workload, key_share=4 * workload.key_share))
                 for label, workload in chosen(options, "web", "pipeline")]
    makers: Makers = {"steady": Ringway, "handover": RingwayInHandover,
                      "handover, state_dir": partial(RingwayInHandover, has_record=True)}
    for row, turns in variants(options, workloads, makers):
        hits, misses = (sum(turn.summary[field] for turn in turns) for field in ("hits", "misses"))
        yield {**row, "hits": f"{hits / (hits + misses):.3%}" if hits + misses else "",
               "seconds a turn": f"{typical(turns, 'seconds'):.1f}"}


def latency(options: Namespace) -> Iterator[Row]:
    """Latency in microseconds: when steady, when a server is killed, and when one is added.

    The `moderate` workload sends 5,000 requests a second, each timed from when it was due. Every
    turn has fresh processes, which may use every CPU. Misses and errors are summed over the rounds.
    """
    makers: Makers = {"twemproxy": partial(Twemproxy, ejects=True), "ringway": Ringway,
                      "ringway, copies = 2, state_dir": partial(Ringway, copies=2, has_record=True)}
    peers = {name: partial(Peer, command=command) for name, command in options.peer}
    everyone: Makers = {"memcached": Direct, **peers, **makers}
    scenes = [("steady", events.nothing, everyone), ("kill", events.kill, makers),
              ("resize", events.resize, makers)]
    for (label, workload), (scene, plan, cast) in product(chosen(options, "moderate"), scenes):
        summaries: dict[str, list[Summary]] = {name: [] for name in cast}
        for _, name in product(range(options.rounds), cast):
            with blame(name), new_rig() as rig:
                contender = cast[name](rig)
                contender.prepare(workload.data(options.keys))
                summaries[name].append(events.take_turn_through(
                    plan(rig, contender), contender, workload, 5 * options.seconds))
        for name, own in summaries.items():
            yield {"workload": label, "through": name, "pool": scene, **latency_cells(own)}


def latency_cells(summaries: list[Summary]) -> Row:
    fields = {"p50": "p50_us", "p99": "p99_us", "p99.9": "p999_us"}
    return {**{title: f"{median(each[field] for each in summaries):,.0f}"
               for title, field in fields.items()},
            **{field: f"{sum(each[field] for each in summaries):,}"
               for field in ("misses", "errors")}}


def memory(options: Namespace) -> Iterator[Row]:
    """Resident memory, in MiB.

    Each workload has fresh processes. Shared libraries are counted.
    """
    for label, workload in chosen(options, *STANDARD):
        with one_cpu(), started(proxies(options, workload)) as contenders:
            idle = {name: each.process.resident() for name, each in contenders.items()}
            play(contenders, workload, changed(options, rounds=1))
            sizes = {name: {"at the start": idle[name], "peak": each.process.peak_resident(),
                            "afterwards": each.process.resident()}
                     for name, each in contenders.items()}
        for name, own in sizes.items():
            yield {"workload": label, "proxy": name,
                   **{when: f"{size / 2**20:.1f}" for when, size in own.items()}}


def workers(options: Namespace) -> Iterator[Row]:
    """CPU a request with one worker and with two.

    Two workers each get half the clients, so their batches are smaller. Only when they run on
    different CPUs can they also contend for memory.
    """
    makers: Makers = {"1 worker": Ringway, "2 workers": partial(Ringway, threads=2)}
    for label, workload in chosen(options, "web", "pipeline"):
        for cpus in ("one", "all"):
            with one_cpu() if cpus == "one" else contextlib.nullcontext():
                turns = race(makers, workload, options)
            for name, own in turns.items():
                each = median(turn.cpu / turn.summary["requests"] for turn in own)
                yield {"workload": label, "CPUs": cpus, "ringway": name,
                       "CPU µs a request": f"{each * 1e6:.2f}",
                       **cost_cells(turns, name, "1 worker"),
                       "requests a second": f"{typical(own, 'ops_per_s'):,.0f}"}


TLS_MAKERS: Makers = {
    "memcached": Direct, "memcached, TLS": partial(Direct, tls=True), "ringway": Ringway,
    "ringway, TLS to clients": RingwayWithTls,
    "ringway, TLS on both sides": partial(RingwayWithTls, to_servers=True)}


def tls(options: Namespace) -> Iterator[Row]:
    """CPU a key with TLS, beside memcached's own TLS.

    Each figure is that of the process named, once its clients have connected. "Added" is to the
    same program in plain text.
    """
    for label, workload in chosen(options, "single", "web", "pipeline", "large"):
        with one_cpu(), started(TLS_MAKERS) as contenders:
            turns = play(contenders, workload, options, Contender.take_steady_turn)
        costs = {name: [1e6 / turn.keys_per_cpu_second for turn in turns[name]] for name in turns}
        for name, own in costs.items():
            plain = name.partition(",")[0]
            added = median(ours - base for ours, base in zip(own, costs[plain]))
            yield {"workload": label, "process": name, "CPU µs a key": f"{median(own):.2f}",
                   "added": f"{added:+.2f}", "x plain": Ratio(turns[name], turns[plain])}


def cost_of_clients(contender: Contender, count: int) -> tuple[float, float]:
    """The bytes and the CPU seconds that each takes. The first few also pay for setting up."""
    address = ("127.0.0.1", contender.port)
    context = contender.authority and contender.authority.context()
    if context:
        context.set_ecdh_curve("prime256v1")
    with contextlib.ExitStack() as clients:
        for batch in (10, count):
            resident, cpu = contender.process.resident(), contender.process.cpu()
            for _ in range(batch):
                client = TlsClient(address, context) if context else Client(address)
                clients.enter_context(client).get("key")
        resident, cpu = contender.process.resident() - resident, contender.process.cpu() - cpu
    return resident / count, cpu / count


def tls_clients(options: Namespace) -> Iterator[Row]:
    """What a client costs that connects, reads one key, and stays idle.

    There is one for every 60 keys, up to 1,000. The certificate and the key exchange use P-256.
    """
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    with one_cpu(), started(dict(list(TLS_MAKERS.items())[:-1])) as contenders:
        for name, contender in contenders.items():
            size, cpu = cost_of_clients(contender, max(1, min(options.keys // 60, 1000)))
            yield {"process": name, "KiB resident": f"{size / 1024:.1f}",
                   "CPU µs": f"{cpu * 1e6:.0f}"}


SECTIONS = {section.__name__: section for section in
            (cost, memcaslap, io_uring, protocols, copies, outage, handover, latency, memory,
             workers, tls, tls_clients)}
