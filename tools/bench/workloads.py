"""The shapes of traffic, as options of ringway-load."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Workload:
    connections: int
    depth: int = 1
    keys_per_get: int = 1
    value_size: int = 100
    set_percent: int = 10
    key_share: float = 1  # of --keys
    rate: int = 0  # requests a second, or 0 for a closed loop
    servers: int = 3
    copies: int = 1  # in ringway; the other proxies keep one

    def data(self, keys: int) -> list[object]:
        """What is stored. With this prefix a key has 24 bytes."""
        return ["--prefix", "bench:session:id", "--keys", max(1, round(keys * self.key_share)),
                "--value-size", self.value_size]

    def traffic(self) -> list[object]:
        return ["--connections", self.connections, "--depth", self.depth, "--keys-per-get",
                self.keys_per_get, "--sets", self.set_percent,
                *(["--rate", self.rate] if self.rate else [])]


WORKLOADS = {
    "single": Workload(connections=1),
    "web": Workload(connections=200),
    "pipeline": Workload(connections=32, depth=32),
    "multiget": Workload(connections=32, keys_per_get=50, set_percent=0),
    "large": Workload(connections=16, value_size=100_000, key_share=0.01),
    "wide": Workload(connections=8, keys_per_get=1000, set_percent=0, servers=16),
    "hot": Workload(connections=200, value_size=20_000, set_percent=1, key_share=4 / 50_000),
    "copies": Workload(connections=32, depth=32, copies=2),
    "copies-multiget": Workload(connections=32, keys_per_get=50, set_percent=0, copies=2),
    "writes": Workload(connections=32, depth=32, set_percent=100),
    "moderate": Workload(connections=8, rate=5000),
}
