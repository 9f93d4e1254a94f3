"""NLSR routes between two Brinks."""

import pytest

from harness.wait import wait_until
from peers import Applications

pytestmark = pytest.mark.peers("nlsr", "nlsrc", "ndnsec")

CONVERGENCE_DEADLINE = 120
# The intervals are the shortest that NLSR accepts.
NLSR_CONFIG = """
general {{
  network /net
  site /site
  router /%C1.Router/{router}
  state-dir {directory}
}}
neighbors {{
  hello-interval 30
  adj-lsa-build-interval 5
  neighbor {{
    name /net/site/%C1.Router/{neighbor}
    face-uri {neighbor_uri}
    link-cost 25
  }}
}}
hyperbolic {{ state off radius 1 angle 1 }}
fib {{ routing-calc-interval 1 }}
advertising {{ prefix /net/{router} }}
security {{
  validator {{ trust-anchor {{ type any }} }}
  prefix-update-validator {{ trust-anchor {{ type any }} }}
}}
"""


class Router:
    def __init__(self, bed, name, interface, neighbor, neighbor_interface):
        self.name, self.neighbor_uri = name, f"udp4://{neighbor_interface.ipv4}:6363"
        self.brink = bed.prepare(interface.namespace, workers=2)
        self.brink.configure(
            listen=[self.brink.unix, f"udp4://{interface.ipv4}:6363"],
            faces=[{"name": neighbor, "remote": self.neighbor_uri}],
        )
        self.brink.start().serve(f"/net/{name}")
        self.applications = Applications(bed, self.brink)
        directory = bed.new_directory("nlsr")
        self.config = directory / "initial.conf"
        self.config.write_text(
            NLSR_CONFIG.format(
                router=name, neighbor=neighbor, neighbor_uri=self.neighbor_uri, directory=directory
            )
        )

    def start_nlsr(self):
        self.nlsr = self.applications.spawn("nlsr", "-f", self.config)

    def wait_to_learn(self, prefix):
        (route,) = self.nlsr.wait_until(
            lambda: self.brink.routes(prefix), f"a route for {prefix}", CONVERGENCE_DEADLINE
        )
        assert (route["origin"], route["cost"], route["remote"]) == (128, 25, self.neighbor_uri)


def test_two_routers_learn_and_forget_each_others_prefixes(bed):
    left, right = bed.veth(bed.namespace(), bed.namespace())
    west, east = Router(bed, "west", left, "east", right), Router(bed, "east", right, "west", left)
    west.start_nlsr()
    east.start_nlsr()

    for router, other in ((west, east), (east, west)):
        router.wait_to_learn(f"/net/{other.name}")
        name = f"/net/{other.name}/greeting"
        assert router.brink.connect().fetch(name).content == name.encode()

    operator = bed.new_directory("operator")
    east.applications.run("ndnsec", "key-gen", "/operator", home=operator)
    east.applications.run("nlsrc", "advertise", "/later", home=operator)
    west.wait_to_learn("/later")
    east.applications.run("nlsrc", "withdraw", "/later", home=operator)
    wait_until(lambda: not west.brink.routes("/later"), "the withdrawal", CONVERGENCE_DEADLINE)
