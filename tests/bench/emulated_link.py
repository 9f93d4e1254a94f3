"""Runs link_emulator.c between two namespaces, and reads what it reports."""

import itertools
import math
import os
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import sides  # noqa: F401  (it completes sys.path)

# isort: split
from harness.brink import BUILD_DIR, flags

EMULATOR = Path(os.environ.get("BRINK_LINK_EMULATOR", BUILD_DIR / "tests/link-emulator"))
DEVICE = "wan0"
MTU = 9000  # the largest NDN packet is one IP packet
SO_SNDBUFFORCE, SO_RCVBUFFORCE = 32, 33  # the socket module lacks them


@dataclass(frozen=True)
class Link:
    megabits: float
    rtt_ms: float
    loss_percent: float = 0

    @classmethod
    def parse(cls, text: str) -> "Link":
        megabits, rtt_ms, loss_percent = map(float, text.split(","))
        if not (megabits > 0 and rtt_ms > 0 and 0 <= loss_percent < 100):
            raise ValueError(text)
        return cls(megabits, rtt_ms, loss_percent)

    def __str__(self) -> str:
        return f"{self.megabits:g} Mbit/s, {self.rtt_ms:g} ms, {self.loss_percent:g}%"

    @property
    def bytes_per_second(self) -> float:
        return self.megabits * 1e6 / 8

    @property
    def rtt(self) -> float:
        return self.rtt_ms / 1e3

    def bytes_in(self, seconds: float) -> int:
        return round(seconds * self.bytes_per_second)


class Sample(NamedTuple):
    """Bytes of IP packets towards one port of the near side, in the 10 ms up to `time`."""

    time: float
    protocol: str
    port: int
    offered: int
    lost: int
    overflowed: int
    delivered: int


def between(samples: list[Sample], start: float, end: float = math.inf) -> list[Sample]:
    return [sample for sample in samples if start < sample.time <= end]


def full_socket_drops(namespace: Any) -> int:
    lines = namespace.run("cat", "/proc/net/snmp").splitlines()
    names, values = (line.split() for line in lines if line.startswith("Udp:"))
    return int(values[names.index("RcvbufErrors")])


class EmulatedLink:
    """Joins a new namespace, `near`, to `far`, for at most `seconds`."""

    # The far NFD outlives a link, and must not take the next near side for a face that it has.
    _subnets = itertools.cycle(range(256))

    def __init__(
        self, bed: Any, far: Any, link: Link, seed: int, seconds: float, queue_ms: float | None
    ) -> None:
        self.near, self.far = bed.namespace(), far
        self._earlier_drops = full_socket_drops(far)
        subnet = next(self._subnets)
        self.near_address, self.far_address = f"198.19.{subnet}.1", f"198.19.{subnet}.2"
        self._commands = bed.new_directory("link") / "commands"
        os.mkfifo(self._commands)
        settings = flags(rate=link.megabits, rtt=link.rtt_ms, loss=link.loss_percent)
        settings += flags(queue=queue_ms, seed=seed, seconds=seconds)
        namespaces = [f"/run/netns/{each.name}" for each in (self.near, far)]
        # A real link does not wait for a core, and then deliver in a burst.
        command = ["nice", "-n", -10, EMULATOR, *settings, DEVICE, *namespaces]
        # The emulator inherits a writing end too, so that its input never ends.
        with open(self._commands, "r+b", buffering=0) as pipe:
            self.process = bed.spawn(*command, stdin=self._commands, pass_fds=[pipe.fileno()])
        self.process.wait_for_output("ready")
        for namespace, address in (self.near, self.near_address), (far, self.far_address):
            # IPv6's own packets would use up random draws, at times that vary from run to run.
            namespace.ip("link", "set", DEVICE, "addrgenmode", "none")
            namespace.ip("address", "add", f"{address}/24", "dev", DEVICE)
            # The device's queue is long, so that only the emulator drops.
            namespace.ip("link", "set", DEVICE, "mtu", MTU, "txqueuelen", 32_000, "up")

    def set_rate(self, megabits: float) -> float:
        """Returns the time of the change."""
        with open(self._commands, "r+b", buffering=0) as pipe:
            pipe.write(f"{megabits}\n".encode())
        return time.monotonic()

    def packets_sent(self) -> int:
        """By the near side, which is the namespace that the emulator stays in."""
        devices = Path(f"/proc/{self.process.pid}/net/dev").read_text()
        return int(devices.partition(f"{DEVICE}:")[2].split()[9])

    def samples(self) -> list[Sample]:
        assert self.process.running, f"the link ended early: {self.process.describe()}"
        whole_lines = self.process.stdout.split("\n")[1:-1]
        return [
            Sample(float(at), protocol, *map(int, numbers))
            for at, protocol, *numbers in map(str.split, whole_lines)
        ]

    def socket_drops(self) -> int:
        """Datagrams that found a socket full, at either end: loss that is not the link's."""
        return full_socket_drops(self.near) + full_socket_drops(self.far) - self._earlier_drops
