"""Loopback ports, network namespaces and the veth pairs between them."""

import contextlib
import ctypes
import os
import random
import socket
import subprocess
from dataclasses import dataclass

CLONE_NEWNET = 0x40000000
# Below the kernel's ephemeral range, so that no outgoing connection takes one meanwhile.
TEST_PORTS = range(20000, 32000)


def reserve_port():
    """A port that is free for TCP and UDP, and a lock that keeps other test runs off it."""
    for port in random.SystemRandom().sample(TEST_PORTS, 100):
        lock = socket.socket(socket.AF_UNIX)
        try:
            lock.bind(f"\0brink-test-port-{port}")
            for kind in (socket.SOCK_STREAM, socket.SOCK_DGRAM):
                with socket.socket(socket.AF_INET, kind) as probe:
                    probe.bind(("127.0.0.1", port))
        except OSError:
            lock.close()
        else:
            return port, lock
    raise AssertionError(f"no free port in {TEST_PORTS}")


def run(*command):
    result = subprocess.run([str(word) for word in command], capture_output=True, text=True)
    assert result.returncode == 0, f"{command}: {result.stderr}"
    return result.stdout


def enter_namespace(file):
    if ctypes.CDLL(None, use_errno=True).setns(file.fileno(), CLONE_NEWNET) != 0:
        raise OSError(ctypes.get_errno(), "setns")


class Namespace:
    """A host of its own, with loopback up and no way out but the links that a test adds."""

    def __init__(self):
        self.name = f"brink-test-{os.urandom(4).hex()}"
        self.interfaces = []
        run("ip", "netns", "add", self.name)
        self.ip("link", "set", "lo", "up")

    @property
    def prefix(self):
        """Put before a command, runs it here with the same pid."""
        return ["ip", "netns", "exec", self.name]

    def ip(self, *arguments):
        return run("ip", "-n", self.name, *arguments)

    def run(self, *command):
        return run(*self.prefix, *command)

    @contextlib.contextmanager
    def entered(self):
        """Sockets that this thread opens inside the block belong to the namespace for good."""
        with open("/proc/thread-self/ns/net") as home, open(f"/run/netns/{self.name}") as here:
            enter_namespace(here)
            try:
                yield
            finally:
                enter_namespace(home)

    def delete(self):
        run("ip", "netns", "delete", self.name)


def inside(namespace):
    return namespace.entered() if namespace else contextlib.nullcontext()


@dataclass
class Interface:
    namespace: Namespace
    name: str
    mac: str
    ipv4: str
    ipv6: str
    mtu: int


def add_veth(left, right, number, mtu, addresses):
    """Link `number` has the subnets 198.18.NUMBER.0/24 and fd00:NUMBER::/64; left is host 1."""
    ends = []
    for host, namespace in enumerate((left, right), 1):
        name, mac = f"eth{len(namespace.interfaces)}", f"02:00:00:00:{number:02x}:{host:02x}"
        ipv4, ipv6 = f"198.18.{number}.{host}", f"fd00:{number}::{host}"
        ends.append(Interface(namespace, name, mac, ipv4, ipv6, mtu))
        namespace.interfaces.append(ends[-1])

    def settings(end):
        return ["name", end.name, "address", end.mac, "mtu", mtu, "netns", end.namespace.name]

    left.ip("link", "add", *settings(ends[0]), "type", "veth", "peer", *settings(ends[1]))
    for end, wanted in zip(ends, addresses, strict=True):
        if wanted:
            end.namespace.ip("address", "add", f"{end.ipv4}/24", "dev", end.name)
            end.namespace.ip("address", "add", f"{end.ipv6}/64", "dev", end.name, "nodad")
        else:
            end.namespace.ip("link", "set", end.name, "addrgenmode", "none")
        # veth leaves checksums unfinished, which a reader of raw frames would see.
        end.namespace.run("ethtool", "--offload", end.name, "tx", "off")
        end.namespace.ip("link", "set", end.name, "up")
    return ends
