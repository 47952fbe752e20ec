"""libringway as a user gets it: installed, and found through pkg-config."""

import os
import re
import shlex
import subprocess

import pytest

from harness import ROOT

# A sanitized library links only into a sanitized program, and exports the sanitizer's symbols.
pytestmark = pytest.mark.unsanitized


def output_of(*command, **environment):
    return subprocess.run(command, env={**os.environ, **environment}, check=True, text=True,
                          stdout=subprocess.PIPE).stdout


def defined_symbols(*arguments):
    lines = output_of("nm", "--defined-only", "--extern-only", *arguments).splitlines()
    return {line.split()[2] for line in lines if len(line.split()) == 3}


@pytest.mark.parametrize("static", [[], ["--static"]], ids=["shared", "static"])
def test_the_example_builds_and_runs(installed, tmp_path, static):
    flags = output_of("pkg-config", *static, "--cflags", "--libs", "ringway",
                      PKG_CONFIG_PATH=str(installed / "lib/pkgconfig"))
    assert str(installed) in flags
    example = tmp_path / "example"
    output_of("cc", "-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", *static,
              ROOT / "ring/example.c", "-o", example, *shlex.split(flags))

    users = [f"user{i}" for i in range(20)] + ["busy"] * 60
    lines = output_of(example, *users, LD_LIBRARY_PATH=str(installed / "lib")).splitlines()
    rows = [re.fullmatch(r"(\w+): rows on (db-.) and (db-.), session on (web-.)", line).groups()
            for line in lines]
    assert [user for user, _, _, _ in rows] == users
    assert all(owner != copy for _, owner, copy, _ in rows)
    assert {owner for _, owner, _, _ in rows} == {"db-a", "db-b", "db-c"}
    sessions = [web for _, _, _, web in rows]
    assert max(sessions.count("web-a"), sessions.count("web-b")) <= 1.25 * len(users) / 2


def test_the_shared_library_exports_just_what_the_header_declares(installed):
    header = (installed / "include/ringway.h").read_text()
    declared = set(re.findall(r"\b(ringway_\w+)\(", header))
    assert "ringway_owner" in declared
    assert defined_symbols("--dynamic", installed / "lib/libringway.so") == declared


def test_the_static_library_keeps_to_its_prefix(installed):
    symbols = defined_symbols(installed / "lib/libringway.a")
    assert "ringway_owner" in symbols
    assert [name for name in symbols if not name.startswith("ringway_")] == []
