"""Brink and NFD as neighbours, each in a namespace of its own."""

import pytest

from harness import ndn
from peers import Nfd

pytestmark = pytest.mark.peers("nfd", "nfdc")

NAMES = [f"/far/{item}/seg={number}" for item in range(4) for number in range(10)]


def content_of(name):
    return (name.encode() * 8000)[:8000]


def answer(interest):
    # The default prefetcher may ask past the end before it has seen a FinalBlockId.
    if interest.name not in NAMES:
        return None
    return ndn.data(interest.name, content_of(interest.name), final_block="seg=9")


def uri_of(interface, link):
    hosts = {"4": interface.ipv4, "6": f"[{interface.ipv6}]"}
    return f"ether://[{interface.mac}]" if link == "ether" else f"{link}://{hosts[link[-1]]}:6363"


@pytest.mark.parametrize("mtu", [1500, 1420])
@pytest.mark.parametrize("link", ["udp4", "udp6", "tcp4", "ether"])
@pytest.mark.parametrize("position", ["downstream", "upstream"])
def test_8000_byte_data_and_nacks_cross_the_link(bed, position, link, mtu):
    ours, theirs = bed.veth(bed.namespace(), bed.namespace(), mtu=mtu)
    nfd = Nfd(bed, theirs.namespace)
    brink = bed.prepare(ours.namespace, workers=2)
    if link == "ether":
        brink.configure(ports=[{"name": "wire", "device": f"packet://{ours.name}"}])
    else:
        brink.configure(listen=[brink.unix, uri_of(ours, link)])

    if position == "downstream":
        face = {"name": "nfd", "remote": uri_of(theirs, link)}
        brink.configure(
            faces=[face | ({"port": "wire"} if link == "ether" else {})],
            routes=[{"prefix": prefix, "via": "nfd"} for prefix in ("/far", "/nowhere")],
        )
        brink.start().process.wait_until(lambda: brink.face("nfd")["up"], "the face to be up")
        consumer, producer = brink.connect(), nfd.serve("/far", answer)
    else:
        brink.start()
        local = f"local dev://{theirs.name}" if link == "ether" else ""
        nfd.applications.nfdc(f"face create {uri_of(ours, link)} {local}")
        for prefix in ("/far", "/nowhere"):
            nfd.applications.nfdc(f"route add {prefix} {uri_of(ours, link)}")
            nfd.wait_for_route(prefix)
        consumer, producer = nfd.connect(), brink.serve("/far", answer)

    # Alone, since NFD loses Ethernet frames while it opens a face for a new sender.
    consumer.fetch(NAMES[0])
    fetched = consumer.fetch_all(NAMES, window=4)
    assert all(fetched[name].content == content_of(name) for name in NAMES)
    assert set(producer.names) >= set(NAMES)
    consumer.ask("/nowhere/x")
    assert consumer.expect("nack").nack_reason == ndn.NO_ROUTE
    assert not any(reason.startswith(("malformed", "bad")) for reason in brink.drops())
