"""Waiting for a condition."""

import time

# Seconds before any wait fails. Only a failing test spends them, so they can suit a sanitizer on
# a crowded machine.
PATIENCE = 30


def wait_until(condition, what=None, timeout=PATIENCE):
    """Calls `condition` until it gives something true, and returns that."""
    deadline = time.monotonic() + timeout
    pause = 0.002
    while True:
        expired = time.monotonic() > deadline
        if result := condition():
            return result
        if expired:
            raise AssertionError(f"waited {timeout} s for {what or condition}")
        time.sleep(pause)
        pause = min(pause * 1.5, 0.05)
