"""Other NDN software: NDNts from npm, and whatever ndn-cxx programs are on PATH."""

import json
import random
from pathlib import Path

import pytest

from harness.wait import wait_until

NDNTS_DIR = Path(__file__).parent / "ndnts"

NFD_CONFIG = """
log {{ default_level WARN }}
tables {{
  network_region {{
{regions}
  }}
}}
face_system {{
  unix {{ path {socket_path} }}
  tcp {{ port {port} }}
  udp {{
    port {port}
    mcast {multicast}
  }}
  ether {{ listen yes }}
}}
authorizations {{
  authorize {{
    certfile any
    privileges {{ faces "" fib "" cs "" strategy-choice "" }}
  }}
}}
rib {{
  localhost_security {{ trust-anchor {{ type any }} }}
  {rib}
}}
"""


def random_file(bed, size):
    path, generator = bed.new_directory("file") / "content", random.Random(size)
    with open(path, "wb") as file:
        for start in range(0, size, 2**24):
            file.write(generator.randbytes(min(size - start, 2**24)))
    return path


class Applications:
    """Runs programs as clients of a Brink or an Nfd, by default each with an empty keychain."""

    def __init__(self, bed, forwarder):
        self.bed, self.forwarder = bed, forwarder

    def run(self, *command, home=None, **options):
        __tracebackhide__ = True
        return self.bed.run(*command, **self._options(home), **options)

    def spawn(self, *command, home=None, **options):
        return self.bed.spawn(*command, **self._options(home), **options)

    def nfdc(self, arguments, **options):
        __tracebackhide__ = True
        return self.run("nfdc", *arguments.split(), **options).stdout

    def _options(self, home=None):
        home = home or self.bed.new_directory("home")
        environment = {"HOME": home, "NDN_CLIENT_TRANSPORT": self.forwarder.unix}
        return {"env": environment, "namespace": self.forwarder.namespace}


class Nfd:
    """Always in a namespace, since it opens a face on every interface.

    `rib` is more text for that section of nfd.conf, and `home` holds its keychain.
    """

    def __init__(
        self, bed, namespace, regions=(), port=6363, *, rib="", home=None, multicast=False
    ):
        self.bed, self.namespace = bed, namespace
        directory = bed.new_directory("nfd")
        config, socket_path = directory / "nfd.conf", directory / "nfd.sock"
        settings = {"socket_path": socket_path, "regions": "\n".join(regions), "port": port}
        settings["multicast"] = "yes" if multicast else "no"
        config.write_text(NFD_CONFIG.format(rib=rib, **settings))
        self.unix, self.udp = f"unix://{socket_path}", f"udp://127.0.0.1:{port}"
        self.applications = Applications(bed, self)
        process = self.applications.spawn("nfd", "--config", config, home=home)
        process.wait_until(socket_path.exists, "NFD's socket")
        process.wait_until(self._manages_routes, "NFD's RIB thread")

    def connect(self):
        return self.bed.connect(self.unix)

    def serve(self, prefix, answer):
        producer = self.connect()
        producer.register(prefix)
        # NFD answers a registration before its FIB has the route.
        self.wait_for_route(prefix)
        return self.bed.serve(producer, answer)

    def wait_for_route(self, prefix):
        wait_until(lambda: f" {prefix} " in self.applications.nfdc("fib list"), f"{prefix} in NFD")

    def _manages_routes(self):
        return "/localhost/nfd/rib" in self.applications.nfdc("fib list", status=None)


class Ndnts:
    """The programs in ndnts/, attached to the forwarder at `uri`."""

    def __init__(self, bed, uri, namespace=None):
        if not (NDNTS_DIR / "node_modules").exists():
            pytest.skip("NDNts is not installed: `scripts/test interop` installs it")
        # npm installs the one for this processor; npm 9 does not link it into .bin.
        (self.node,) = NDNTS_DIR.glob("node_modules/node-linux-*/bin/node")
        self.bed, self.uri, self.namespace = bed, uri, namespace

    def run(self, program, *arguments, **options):
        __tracebackhide__ = True
        return self.bed.run(*self._command(program, arguments), namespace=self.namespace, **options)

    def spawn(self, program, *arguments):
        return self.bed.spawn(*self._command(program, arguments), namespace=self.namespace)

    def manage(self, *steps):
        """Runs steps of the form [command or dataset, parameters]; returns a result for each."""
        return self.run("manage", json.dumps(steps)).json()

    def _command(self, program, arguments):
        return [self.node, NDNTS_DIR / f"{program}.js", self.uri, *arguments]
