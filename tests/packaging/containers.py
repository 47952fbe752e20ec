"""Images and containers that last as long as a test needs them."""

import contextlib
import os
import subprocess
import time
import uuid

from lab.stack import BUILD_PATIENCE, COMMAND_PATIENCE, docker, inspect, run


def unique_name():
    return f"ringway-test-{uuid.uuid4().hex[:12]}"


@contextlib.contextmanager
def built_image(dockerfile, context):
    tag, base = unique_name(), os.environ.get("RINGWAY_BASE", "debian:bookworm-slim")
    run("docker", "build", "--force-rm", "--build-arg", f"BASE={base}", "--tag", tag,
        "--file", str(dockerfile), str(context), timeout=BUILD_PATIENCE)
    try:
        yield tag
    finally:
        docker("rmi", tag)


class Container(contextlib.AbstractContextManager):
    def __init__(self, *arguments):
        """`arguments` go to `docker run`."""
        self.id = docker("run", "--detach", *map(str, arguments))

    def __exit__(self, *_):
        docker("rm", "--force", "--volumes", self.id)

    def attempt(self, *command):
        return subprocess.run(["docker", "exec", self.id, *map(str, command)], text=True,
                              stdin=subprocess.DEVNULL, capture_output=True, timeout=BUILD_PATIENCE)

    def run(self, *command):
        """Its output. It must succeed."""
        result = self.attempt(*command)
        assert result.returncode == 0, f"{command} failed:\n{result.stdout}{result.stderr}"
        return result.stdout.strip()

    def log(self):
        return subprocess.run(["docker", "logs", self.id], text=True, stdout=subprocess.PIPE,
                              stderr=subprocess.STDOUT, timeout=COMMAND_PATIENCE).stdout

    def state(self):
        return inspect(self.id)["State"]

    def address(self):
        (network,) = inspect(self.id)["NetworkSettings"]["Networks"].values()
        return network["IPAddress"]

    def wait_until(self, condition, what):
        """Each try starts a process or two, so this asks less often than the harness does."""
        deadline = time.monotonic() + COMMAND_PATIENCE
        while not condition():
            assert self.state()["Running"], f"it exited before {what}:\n{self.log()}"
            assert time.monotonic() < deadline, f"waited too long for {what}:\n{self.log()}"
            time.sleep(0.2)
