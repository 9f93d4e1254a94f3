"""Brink and NFD in one UDP multicast group."""

import re

import pytest

from harness import lossy
from harness.wait import wait_for_value, wait_until
from peers import Applications, Nfd

pytestmark = pytest.mark.peers("nfd", "nfdc")


@pytest.mark.parametrize("group", ["224.0.23.170", "[ff02::1234]"])
def test_8000_byte_data_crosses_both_ways(bed, group):
    ours, theirs = bed.veth(bed.namespace(), bed.namespace())
    for end in (ours, theirs):
        wait_for_value(lambda ip=end.namespace.ip: ip("address", "show", "tentative"), "", "none")
    nfd = Nfd(bed, theirs.namespace, multicast=True)
    brink = bed.start(
        ours.namespace,
        workers=2,
        multicast=[{"name": "lan", "group": f"udp://{group}:56363"}],
        routes=[{"prefix": "/theirs", "via": "lan"}],
    )
    pattern = rf"faceid=(\d+) remote=udp.://{re.escape(group.rstrip(']'))}"
    face = wait_until(lambda: re.search(pattern, nfd.applications.nfdc("face list")), "NFD's face")
    nfd.applications.nfdc(f"route add /ours {face[1]}")
    nfd.wait_for_route("/ours")
    nfd.serve("/theirs", lossy.large_data)
    brink.serve("/ours", lossy.large_data)
    assert lossy.share_lost(brink.connect(), "/theirs", 20, patience=10, window=2) == 0
    assert lossy.share_lost(nfd.connect(), "/ours", 20, patience=10, window=2) == 0
    assert brink.drops() == {}


def test_nfdc_shows_each_kind_of_link(bed):
    ours, _ = bed.veth(bed.namespace(), bed.namespace())
    groups = [{"name": "lan"}, {"name": "air", "group": "udp://[ff02::1234]:56363", "ad_hoc": True}]
    faces = Applications(bed, bed.start(ours.namespace, multicast=groups)).nfdc("face list")
    assert re.search(rf"udp4://224.0.23.170:56363 local=udp4://{ours.ipv4}.*multi-access", faces)
    assert re.search(r"udp6://\[ff02::1234.*adhoc", faces)
