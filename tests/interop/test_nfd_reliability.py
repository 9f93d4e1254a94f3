"""Link reliability between Brink and NFD, over a wire that loses 5% of all frames both ways."""

import pytest

from harness import lossy
from peers import Applications, Nfd

pytestmark = pytest.mark.peers("nfd", "nfdc")

MTU = 1450


def join(bed, link, position, workers, reliability):
    """Returns the wire, the cache, and a consumer whose Data must cross the wire."""
    wire = bed.closed_later(lossy.Wire(bed, loss=0, left_has_address=link in ("udp", "tcp")))
    ours, theirs = wire.left, wire.right
    scheme = "tcp4" if link == "tcp" else "udp4"
    uris = [
        f"ether://[{end.mac}]" if link == "ether" else f"{scheme}://{end.ipv4}:6363"
        for end in (ours, theirs)
    ]
    nfd = Nfd(bed, theirs.namespace)
    brink = bed.prepare(ours.namespace, workers=workers, prefetch={"window": 0})
    face = {"name": "nfd", "remote": uris[1], "mtu": MTU, "reliability": reliability}
    if link in ("udp", "tcp"):
        brink.configure(listen=[brink.unix, uris[0]])
    else:
        face["port"] = "wire"
        port = {"name": "wire", "device": f"packet://{ours.name}", "address": f"{ours.ipv4}/24"}
        brink.configure(ports=[port])
    if link == "tcp":
        brink.configure(on_demand={"reliability": reliability})
        brink.start()
    else:
        brink.configure(faces=[face])
        brink.start().process.wait_until(lambda: brink.face("nfd")["up"], "the face to be up")

    options = {"ether": f"local dev://{theirs.name} mtu {MTU}", "tcp": ""}.get(link, f"mtu {MTU}")
    switch = "on" if reliability else "off"
    nfd.applications.nfdc(f"face create {uris[0]} {options} reliability {switch}")
    if position == "downstream":
        brink.cli("route", "add", "/far", "nfd")
        nfd.serve("/far", lossy.large_data)
        consumer = brink.connect()
    else:
        nfd.applications.nfdc(f"route add /far {uris[0]}")
        nfd.wait_for_route("/far")
        brink.serve("/far", lossy.large_data)
        consumer = nfd.connect()
    consumer.fetch("/far/first")
    return wire, brink, consumer


@pytest.mark.parametrize("link", ["udp", "udp-on-port", "ether"])
@pytest.mark.parametrize("position", ["downstream", "upstream"])
def test_5_percent_loss_of_fragments_costs_under_half_a_percent_of_data(
    bed, position, link, workers
):
    wire, brink, consumer = join(bed, link, position, workers, reliability=True)
    wire.loss = 0.05
    lost = lossy.share_lost(consumer, "/far", 1000, patience=4)
    counters = brink.counters()
    print(f"lost {lost:.2%} of Data; the wire dropped {wire.dropped} and passed {wire.passed}")
    assert lost < 0.005
    assert wire.dropped > 250
    assert wire.largest <= MTU
    assert counters["frames_resent"] > 0
    assert counters["retries"] == counters["hits"] == 0
    # A sender whose Acks were not understood would send everything four times.
    assert wire.passed < 1000 * 12
    assert not any(reason.startswith("malformed") for reason in brink.drops())


@pytest.mark.parametrize("position", ["downstream", "upstream"])
def test_without_reliability_it_costs_a_quarter(bed, position):
    wire, _, consumer = join(bed, "udp", position, 1, reliability=False)
    wire.loss = 0.05
    lost = lossy.share_lost(consumer, "/far", 200, patience=1, window=50)
    print(f"lost {lost:.2%} of Data; the wire dropped {wire.dropped} and passed {wire.passed}")
    assert lost > 0.15


def test_over_tcp_nfd_has_no_cause_to_resend(bed):
    _, brink, consumer = join(bed, "tcp", "upstream", 2, reliability=True)
    assert lossy.share_lost(consumer, "/far", 50) == 0
    consumer.expect_silence(1.2)  # NFD's longest wait for a first Ack is 1 s
    (face,) = [face for face in brink.faces() if face["remote"].startswith("tcp")]
    assert face["counters"]["in_interests"] == 51


def test_nfdc_sets_and_shows_it(brink):
    nfdc = Applications(brink.bed, brink).nfdc
    remote = f"udp4://127.0.0.1:{brink.bed.free_port()}"
    assert "reliability=on" in nfdc(f"face create {remote} reliability on")
    assert "lp-reliability" in nfdc(f"face list remote {remote}")
    assert "reliability=off" in nfdc(f"face create {remote} reliability off")
    assert "lp-reliability" not in nfdc(f"face list remote {remote}")
