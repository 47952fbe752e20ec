"""A compose file of docker/, running as a project of its own on ports that were free."""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import tempfile
import urllib.request
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
BUILD_PATIENCE = 1800  # seconds
COMMAND_PATIENCE = 300  # in CI these get only the CPU time that the other tests leave
STATUS_PATIENCE = 30
PROXIES = ["proxy1", "proxy2", "proxy3"]  # services, and their host names
NOBODY = "02:00:00:00:00:01"  # an Ethernet address that no container has

Json = dict[str, Any]


@dataclass
class Form:
    compose_file: str
    config_file: str
    proxies: list[str]
    others: list[str]  # the services that do not use the proxy's image


FLEET = Form("docker/docker-compose.yml", "docker/fleet/ringway.ini", PROXIES,
             ["memcached", "etcd"])
SINGLE = Form("docker/single.yml", "docker/config/ringway.ini", ["proxy"], ["memcached"])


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

    def __init__(self, project: str, keep_images: bool, form: Form = FLEET) -> None:
        super().__init__()
        self.form = form
        self.project = project
        self.keep_images = keep_images
        self.network = f"{self.project}_default"
        self.label = f"com.docker.compose.project={self.project}"
        self.command = compose_command()
        self.config = Path(self.enter_context(tempfile.TemporaryDirectory())) / "ringway.ini"
        shutil.copy(ROOT / form.config_file, self.config)
        self.config.parent.chmod(0o755)
        self.config.chmod(0o644)
        self.environment = {
            **os.environ, "RINGWAY_CONFIG": str(self.config.parent),
            **{name + suffix: "" for name in ("RINGWAY_PORT", "RINGWAY_STATUS_PORT")
               for suffix in ("", "_2", "_3")},
            "LOAD_OPTIONS": "--json --timeout 10 --duration 900"}
        self.status_urls: dict[str, str] = {}  # of the proxies that are running

    def __enter__(self) -> "Stack":
        assert not self.containers(), (
            f"{self.project} is running already. If it was abandoned, remove it with\n"
            f"{' '.join(self.command)} -f {self.form.compose_file} -p {self.project} down -v")
        self.callback(signal.signal, signal.SIGTERM,
                      signal.signal(signal.SIGTERM, signal.default_int_handler))
        self.callback(self.remove)
        return self

    def compose(self, *arguments: str, timeout: float = COMMAND_PATIENCE) -> str:
        return run(*self.command, "-f", str(ROOT / self.form.compose_file), "-p", self.project,
                   *arguments, env=self.environment, timeout=timeout)

    def up(self) -> None:
        # The rest have the first proxy's image, so afterwards they come from the cache.
        first, *rest = self.form.proxies
        for services in ([*self.form.others, first], [*rest, "load"]):
            self.compose("build", "--force-rm", "--parallel", *services, timeout=BUILD_PATIENCE)
        self.compose("up", "-d")
        for proxy in self.form.proxies:
            self.find_status_page(proxy)

    def find_status_page(self, proxy: str) -> None:
        self.status_urls[proxy] = f"http://{self.published(proxy, 22222)}/"

    def published(self, proxy: str, port: int) -> str:
        """Where this machine reaches that port of the proxy."""
        return docker("port", self.container(proxy), str(port))

    def remove(self) -> None:
        for container in self.containers(status="paused"):
            docker("unpause", container)
        self.compose("down", "--remove-orphans", "--volumes",
                     *([] if self.keep_images else ["--rmi", "local"]))
        if not self.keep_images:
            docker("image", "prune", "--force", "--filter", "label=ringway.stage=build")

    def containers(self, service: str | None = None, status: str | None = None) -> list[str]:
        """Their names, in order."""
        filters = [f"label={self.label}", status and f"status={status}",
                   service and f"label=com.docker.compose.service={service}"]
        return sorted(docker("ps", "--all", "--format", "{{.Names}}",
                             *(f"--filter={each}" for each in filters if each)).split())

    def container(self, service: str) -> str:
        (only,) = self.containers(service)
        return only

    def address(self, container: str) -> str:
        return str(inspect(container)["NetworkSettings"]["Networks"][self.network]["IPAddress"])

    def scale(self, count: int) -> None:
        self.compose("up", "-d", "--no-recreate", "--scale", f"memcached={count}", "memcached")

    def disconnect(self, container: str) -> None:
        docker("network", "disconnect", self.network, container)

    def connect(self, container: str) -> None:
        docker("network", "connect", "--alias", "memcached", self.network, container)

    def kill_proxy(self, proxy: str) -> None:
        del self.status_urls[proxy]
        docker("kill", self.container(proxy))

    def start_proxy(self, proxy: str) -> None:
        docker("start", self.container(proxy))
        self.find_status_page(proxy)

    def drop_packets(self, proxy: str, peer: str) -> None:
        """Sends all that the proxy has for that container to nobody. Neither of them is told."""
        self.ip(proxy, "neighbour", "replace", self.address(peer), "dev", "eth0", "lladdr", NOBODY)

    def deliver_packets(self, proxy: str, peer: str) -> None:
        self.ip(proxy, "neighbour", "delete", self.address(peer), "dev", "eth0")

    def ip(self, proxy: str, *arguments: str) -> None:
        """Runs `ip` in the proxy's network namespace, from another container that has the right."""
        docker("run", "--rm", "--network", f"container:{self.container(proxy)}", "--user", "0",
               "--cap-drop", "ALL", "--cap-add", "NET_ADMIN", "--no-healthcheck",
               "--entrypoint", "ip", inspect(self.container("etcd"))["Image"], *arguments)

    def occupy_free_address(self) -> None:
        """Starts a container that is no server, on the address that Docker would give out next."""
        image = inspect(self.containers("memcached")[0])["Image"]
        container = docker("run", "--detach", "--init", "--network", self.network,
                           "--entrypoint", "sleep", image, "900")
        self.callback(docker, "rm", "--force", container)

    def set_copies(self, count: int) -> None:
        self.config.write_text(self.config.read_text().replace("copies = 1", f"copies = {count}"))
        docker("kill", "--signal", "HUP", *map(self.container, self.form.proxies))

    def pools(self) -> dict[str, Json]:
        """What each running proxy's status page shows of the pool."""
        return {proxy: self.pool(proxy) for proxy in self.status_urls}

    def pool(self, proxy: str) -> Json:
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(self.status_urls[proxy] + "stats", timeout=STATUS_PATIENCE) as reply:
            return dict(json.load(reply)["pools"][0])

    def log(self) -> str:
        """The proxies' lines, in order of time."""
        lines = self.compose("logs", "--no-color", "--timestamps", *self.form.proxies).splitlines()
        entries = sorted((text.strip(), name.strip()) for name, bar, text in
                         (line.partition("|") for line in lines) if bar)
        return "\n".join(f"{name} | {text.partition(' ')[2]}" for text, name in entries)
