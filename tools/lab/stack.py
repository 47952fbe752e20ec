"""docker/docker-compose.yml, running as a project of its own on ports that were free."""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import tempfile
import urllib.request
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
BUILD_PATIENCE = 1800  # seconds
COMMAND_PATIENCE = 300  # in CI these get only the CPU time that the other tests leave
STATUS_PATIENCE = 30

Json = dict[str, Any]


def run(*command: str, env: dict[str, str] | None = None, timeout: float = COMMAND_PATIENCE) -> str:
    result = subprocess.run(command, env=env, timeout=timeout, stdin=subprocess.DEVNULL,
                            capture_output=True, text=True)
    assert result.returncode == 0, (
        f"{' '.join(command)} failed:\n{result.stdout[-4000:]}{result.stderr[-4000:]}")
    return result.stdout.strip()


def docker(*arguments: str) -> str:
    return run("docker", *arguments)


def inspect(container: str) -> Json:
    return dict(json.loads(docker("inspect", container))[0])


def compose_command() -> list[str]:
    if named := os.environ.get("COMPOSE"):
        return named.split()
    plugin = subprocess.run(["docker", "compose", "version"], capture_output=True)
    return ["docker", "compose"] if plugin.returncode == 0 else ["docker-compose"]


class Stack(contextlib.ExitStack):
    """Leaving it removes all that it made, but for the images if `keep_images` is set."""

    def __init__(self, project: str, keep_images: bool) -> None:
        super().__init__()
        self.project = project
        self.keep_images = keep_images
        self.network = f"{self.project}_default"
        self.label = f"com.docker.compose.project={self.project}"
        self.command = compose_command()
        self.config = Path(self.enter_context(tempfile.TemporaryDirectory())) / "ringway.ini"
        shutil.copy(ROOT / "docker/config/ringway.ini", self.config)
        self.config.parent.chmod(0o755)
        self.config.chmod(0o644)
        self.environment = {
            **os.environ, "RINGWAY_CONFIG": str(self.config.parent),
            "RINGWAY_PORT": "", "RINGWAY_STATUS_PORT": "",
            "LOAD_OPTIONS": "--json --timeout 10 --duration 900"}

    def __enter__(self) -> "Stack":
        assert not self.containers(), (
            f"{self.project} is running already. If it was abandoned, remove it with\n"
            f"{' '.join(self.command)} -f docker/docker-compose.yml -p {self.project} down")
        self.callback(signal.signal, signal.SIGTERM,
                      signal.signal(signal.SIGTERM, signal.default_int_handler))
        self.callback(self.remove)
        return self

    def compose(self, *arguments: str, timeout: float = COMMAND_PATIENCE) -> str:
        return run(*self.command, "-f", str(ROOT / "docker/docker-compose.yml"), "-p", self.project,
                   *arguments, env=self.environment, timeout=timeout)

    def up(self) -> None:
        # The load's image is the proxy's, so afterwards it comes from the cache.
        for services in (["memcached", "proxy"], ["load"]):
            self.compose("build", "--force-rm", "--parallel", *services, timeout=BUILD_PATIENCE)
        self.compose("up", "-d")
        self.status_url = f"http://{self.compose('port', 'proxy', '22222')}/"

    def remove(self) -> None:
        for container in self.containers(status="paused"):
            docker("unpause", container)
        self.compose("down", "--remove-orphans", *([] if self.keep_images else ["--rmi", "local"]))
        if not self.keep_images:
            docker("image", "prune", "--force", "--filter", "label=ringway.stage=build")

    def containers(self, service: str | None = None, status: str | None = None) -> list[str]:
        """Their names, in order."""
        filters = [f"label={self.label}", status and f"status={status}",
                   service and f"label=com.docker.compose.service={service}"]
        return sorted(docker("ps", "--all", "--format", "{{.Names}}",
                             *(f"--filter={each}" for each in filters if each)).split())

    def address(self, container: str) -> str:
        return str(inspect(container)["NetworkSettings"]["Networks"][self.network]["IPAddress"])

    def scale(self, count: int) -> None:
        self.compose("up", "-d", "--no-recreate", "--scale", f"memcached={count}", "memcached")

    def disconnect(self, container: str) -> None:
        docker("network", "disconnect", self.network, container)

    def connect(self, container: str) -> None:
        docker("network", "connect", "--alias", "memcached", self.network, container)

    def occupy_free_address(self) -> None:
        """Starts a container that is no server, on the address that Docker would give out next."""
        image = inspect(self.containers("memcached")[0])["Image"]
        container = docker("run", "--detach", "--init", "--network", self.network,
                           "--entrypoint", "sleep", image, "900")
        self.callback(docker, "rm", "--force", container)

    def set_copies(self, count: int) -> None:
        self.config.write_text(self.config.read_text().replace("copies = 1", f"copies = {count}"))
        self.compose("kill", "-s", "HUP", "proxy")

    def pool(self) -> Json:
        """What the status page shows of the pool."""
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(self.status_url + "stats", timeout=STATUS_PATIENCE) as response:
            return dict(json.load(response)["pools"][0])

    def log(self, service: str) -> str:
        return self.compose("logs", "--no-color", service)
