"""A container of docker/fresh.Dockerfile, with a clone of this tree in it."""

import contextlib
import os
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

from lab.stack import BUILD_PATIENCE, COMMAND_PATIENCE, ROOT, docker, run


@contextlib.contextmanager
def built_image(tag):
    base = os.environ.get("RINGWAY_BASE", "debian:bookworm-slim")
    with tempfile.TemporaryDirectory() as context:
        shutil.copy(ROOT / "docker/fresh.Dockerfile", Path(context, "Dockerfile"))
        run("docker", "build", "--force-rm", "--build-arg", f"BASE={base}", "--tag", tag, context,
            timeout=BUILD_PATIENCE)
    try:
        yield tag
    finally:
        docker("rmi", tag)


def clone(directory):
    """What a clone would hold if the working tree were committed."""
    run("git", "clone", "--quiet", "--no-checkout", "--depth=1", ROOT.as_uri(), directory)
    run("git", "-C", directory, "read-tree", "HEAD")
    names = run("git", "-C", str(ROOT), "ls-files", "-z", "--cached", "--others",
                "--exclude-standard")
    for name in names.split("\0"):
        if (ROOT / name).is_file():
            Path(directory, name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, Path(directory, name))


class Machine(contextlib.ExitStack):
    def __init__(self, image):
        super().__init__()
        # What is tried is which packages a command installs, so optimizing would be time wasted.
        self.container = docker("run", "--detach", "--init", "--env", "CFLAGS=-O0", image)
        self.callback(docker, "rm", "--force", self.container)

    def copy_tree(self):
        with tempfile.TemporaryDirectory() as directory:
            clone(directory)
            docker("cp", f"{directory}/.", f"{self.container}:/home/newcomer/ringway")
        self.run("sudo chown -R newcomer: .")

    def shell(self, script):
        return ["docker", "exec", self.container, "bash", "-ec", script]

    def run(self, script):
        """Its output. It must succeed."""
        return run(*self.shell(script), timeout=BUILD_PATIENCE)

    def start(self, command, port):
        """Runs a command that serves until `interrupt`, and waits for it to listen."""
        output = self.enter_context(tempfile.TemporaryFile("w+"))
        server = subprocess.Popen(self.shell(f"echo $$ >/tmp/pid; exec {command}"),
                                  stdin=subprocess.DEVNULL, stdout=output, stderr=output)
        self.callback(server.wait)
        self.callback(server.kill)
        waiter = subprocess.Popen(
            self.shell(f"until (: <>/dev/tcp/127.0.0.1/{port}); do sleep 0.5; done"),
            stdin=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        self.callback(waiter.wait)
        self.callback(waiter.kill)
        deadline = time.monotonic() + BUILD_PATIENCE
        while waiter.poll() is None and server.poll() is None and time.monotonic() < deadline:
            time.sleep(0.2)
        if waiter.returncode != 0:
            output.seek(0)
            raise AssertionError(f"{command} did not listen on {port}:\n{output.read()[-4000:]}")
        return server

    def interrupt(self, server):
        """Its exit status."""
        self.run("kill -INT $(cat /tmp/pid)")
        return server.wait(COMMAND_PATIENCE)

    def ask(self, port, request):
        """The words of the reply to a request, given as a format for printf."""
        script = f"exec 3<>/dev/tcp/127.0.0.1/{port}; printf '{request}' >&3; cat <&3"
        return self.run(script).split()

    def leave_network(self):
        docker("network", "disconnect", "bridge", self.container)
