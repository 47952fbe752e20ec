"""The simulation as an instrument. `./dev test-sim` runs its seeds."""

import re
import runpy
import subprocess

import pytest
from harness import ROOT, build

MUTANTS = runpy.run_path(str(ROOT / "tests/sim/mutants.py"))["MUTANTS"]


def simulate(*arguments):
    return subprocess.run([build.program("ringway-sim"), *map(str, arguments)],
                          capture_output=True, check=True).stdout


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_seed_prints_the_same_bytes_every_time(seed):
    said = simulate("--seed", seed)
    assert re.search(rb"seed %d passed: \d+ requests.* digest [0-9a-f]{16}\n$" % seed, said)
    assert simulate("--seed", seed) == said


def test_tracing_changes_nothing_of_a_run():
    traced, plain = simulate("--seed", 4, "--trace"), simulate("--seed", 4)
    assert len(traced) > len(plain) and traced.splitlines()[-1] == plain.splitlines()[-1]


def test_many_seeds_count_the_same_on_any_number_of_cpus():
    def counts(jobs):
        said = simulate("--seeds", "5..8", "--jobs", jobs)
        return re.search(rb"4 seeds, 0 failed: .* simulated", said)[0]
    assert counts(1) == counts(3)


@pytest.mark.parametrize("mutant", MUTANTS, ids=lambda mutant: mutant.name)
def test_each_mutant_still_fits_the_source(mutant):
    assert (ROOT / mutant.path).read_text().count(mutant.old) == 1
