"""The build under test: the directory that RINGWAY_BUILD names."""

import contextlib
import fcntl
import os
import subprocess
from pathlib import Path

from .waiting import PATIENCE

ROOT = Path(__file__).resolve().parents[3]
DIRECTORY = Path(os.environ.get("RINGWAY_BUILD", ROOT / "build/plain")).resolve()

# No program here exits with this status by itself, so a report cannot pass for a refusal.
SANITIZER_STATUS = 66
for _name in ("ASAN_OPTIONS", "UBSAN_OPTIONS", "TSAN_OPTIONS"):
    os.environ[_name] = f"exitcode={SANITIZER_STATUS}:{os.environ.get(_name, '')}"

# Under a systemd unit, as on some CI runners, every proxy would share that unit's state directory.
os.environ.pop("STATE_DIRECTORY", None)


def program(name="ringway"):
    path = DIRECTORY / name
    assert path.exists(), f"{path} is not built: run `make check` there, or set RINGWAY_BUILD"
    return path


def assert_no_sanitizer_report(output):
    for sign in ("Sanitizer", "runtime error:"):
        assert sign not in output, output


def ringway(*arguments, **options):
    """Runs a command that ends by itself. `options` go to subprocess.run; output is text."""
    options = {"text": True, "timeout": PATIENCE, **options}
    result = subprocess.run([program(), *map(str, arguments)], capture_output=True, **options)
    assert_no_sanitizer_report(os.fsdecode(result.stderr))
    return result


@contextlib.contextmanager
def locked():
    """Keeps parallel tests from running make in the build directory at the same time."""
    with open(DIRECTORY / "config.status") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        yield
