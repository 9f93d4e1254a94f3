"""NLSR routes between two Brinks."""

import pytest
from nlsr_router import CONVERGENCE_DEADLINE, Router

from harness.wait import wait_until

pytestmark = pytest.mark.peers("nlsr", "nlsrc", "ndnsec")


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
