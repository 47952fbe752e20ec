"""Shows that the simulation has teeth: takes one mechanism at a time out of a copy of the source,
and fails unless the simulation notices. The limit is in seeds, which run alike on any machine."""

import collections
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
SEEDS = "1..1000"

Mutant = collections.namedtuple("Mutant", "name path old new")

MUTANTS = [
    Mutant("debt", "proxy/route/unrecorded/write.c",
           "!participant_is_live(participant) && may_hold_old_item(participant)", "false"),
    Mutant("recorded-debt", "proxy/route/recorded/write.c",
           "participant->duty == DUTY_SKIPPED &&", "false &&"),
    Mutant("flush-of-a-new-server", "proxy/resize/change.c",
           "is_joining(managed) && settings->exclusive &&", "false &&"),
    Mutant("flush-after-overflow", "proxy/route/plan.c",
           "health_owe_unlisted(participant->server, participant->state);", ";"),
    Mutant("flush-after-a-crash", "proxy/fleet/decide.c",
           "if (step->tally->has_lost_member)", "if (false)"),
    Mutant("second-look", "proxy/route/unrecorded/read.c",
           "if (plan->view->other_count == 0 ||", "if (true ||"),
    Mutant("wait-for-a-step", "proxy/route/recorded/write.c",
           "plan->is_rerouted ? WORTH_WAITING : READY", "READY"),
    Mutant("wait-for-the-members", "proxy/fleet/leader.c",
           "else if (has_adopted && !is_anybody_awaited(leader))", "else if (has_adopted)"),
    Mutant("wait-before-copying", "proxy/route/recorded/walk.c",
           "agreement->begins_copying &&", "false &&"),
    Mutant("token", "proxy/route/subrequest.c",
           "on_stored_by_token, false, participant->cas", "on_stored_by_token, false, 0"),
    Mutant("lease", "proxy/route/recorded/lease.h",
           "return router->service.loop->now <", "return 0 <"),
    Mutant("no-second-incr", "proxy/route/dispatch.c",
           "request->call.fate == FATE_UNKNOWN && request", "false && request"),
    Mutant("shorter-ttl-of-a-copy", "proxy/protocol/item.c",
           "item->ttl - seconds - 1 : 0", "item->ttl - seconds : 0"),
    Mutant("lock-before-a-read", "proxy/route/dispatch.c",
           "!view->reads_ask_owner || !is_unlocked(router, request)", "!view->reads_ask_owner"),
    Mutant("order-of-a-clients-commands", "proxy/route/dispatch.c",
           "UNLIKELY(request->pipeline->behind_locks > 0) &&", "false &&"),
]


def run(folder, *command):
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if done.returncode != 0:
        sys.exit(done.stdout + done.stderr)


def build(copy):
    run(copy, "make", f"-j{os.cpu_count()}", "ringway-sim")


def prepare(copy):
    shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".git", "build"))
    run(copy, "./configure", "--disable-shared", "--disable-lto", "CFLAGS=-O1")
    build(copy)


def simulate(copy, seeds):
    """Returns the failures, by seed."""
    said = subprocess.run(["./ringway-sim", "--seeds", seeds], cwd=copy, capture_output=True,
                          text=True, errors="replace").stdout
    return dict(re.findall(r"^seed (\d+) FAILED: (?!\d+ requests)([^:\n]*)", said, re.MULTILINE))


def hunt(copy, mutant):
    """Returns a seed that fails with the mutant, what it found, and the time that it took."""
    path = copy / mutant.path
    original = path.read_text()
    path.write_text(original.replace(mutant.old, mutant.new))
    build(copy)
    began = time.monotonic()
    failures = simulate(copy, SEEDS)
    path.write_text(original)
    seed = min(failures, key=int, default=None)
    return seed, failures.get(seed), time.monotonic() - began


def main(names):
    chosen = [mutant for mutant in MUTANTS if not names or mutant.name in names]
    if len(chosen) < len(names):
        sys.exit("the mutants are: " + ", ".join(mutant.name for mutant in MUTANTS))
    with tempfile.TemporaryDirectory() as folder:
        copy, seeds = Path(folder) / "ringway", []
        prepare(copy)
        for mutant in chosen:
            seed, finding, seconds = hunt(copy, mutant)
            seeds.append(seed)
            outcome = f"{finding}, in seed {seed}" if seed else "NOT CAUGHT"
            print(f"{mutant.name:28} {seconds:5.1f} s  {outcome}", flush=True)
        build(copy)
        for seed in set(seeds) - {None}:
            if simulate(copy, f"{seed}..{seed}"):
                sys.exit(f"seed {seed} fails with nothing taken out, so it proves nothing")
    return None in seeds


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
