"""Ethernet and UDP on the ports that a veth can stand behind: xdp:// and packet://."""

import contextlib
import dataclasses

import pytest

from harness import ndn
from harness.brink import BRINK
from harness.network import add_veth
from harness.ports import (
    Sniffer,
    check_sizes,
    ethernet_frame,
    ping,
    send_batch,
    send_within,
    udp_frame,
    udp_uri,
)
from harness.wait import wait_for_value, wait_until


class Link:
    """A cache with one port at `near`, and a host at `far`."""

    def __init__(self, bed, kind):
        self.bed, self.kind = bed, kind
        self.near, self.far = bed.veth(
            bed.namespace(), bed.namespace(), addresses=(kind == "xdp", True)
        )
        self.port = {"name": "net", "device": f"{kind}://{self.near.name}"}
        if kind != "xdp":
            self.port["address"] = [f"{self.near.ipv4}/24", f"{self.near.ipv6}/64"]

    def start(self, remotes=None, **config):
        """`remotes` maps a name to a URI; each gets a face, and a route for /NAME."""
        remotes = remotes or {}
        faces = [{"name": name, "port": "net", "remote": uri} for name, uri in remotes.items()]
        routes = [{"prefix": f"/{name}", "via": name} for name in remotes]
        self.cache = self.bed.start(
            self.near.namespace, ports=[self.port], faces=faces, routes=routes, **config
        )
        return self.cache

    def wait_for_face(self, name, up=True):
        wait_for_value(lambda: self.cache.face(name)["up"], up, f"whether face {name} is up")

    def consumer(self, address):
        return self.bed.connect(udp_uri(address), self.far.namespace)

    def origin(self, address):
        return self.bed.listen(udp_uri(address), self.far.namespace).accept()

    def ethernet(self):
        return self.bed.ethernet(self.far, self.near.mac)


@pytest.fixture(params=["xdp", "packet"])
def link(bed, request):
    return Link(bed, request.param)


@pytest.mark.sanitized
def test_every_awkward_size_over_udp_with_unfinished_checksums(link):
    far, near = link.far, link.near
    far.namespace.run("ethtool", "--offload", far.name, "tx", "on")
    cache = link.start({"v4": udp_uri(far.ipv4), "v6": udp_uri(far.ipv6)}, workers=2)
    for name, theirs, ours in ("v4", far.ipv4, near.ipv4), ("v6", far.ipv6, near.ipv6):
        link.wait_for_face(name)
        consumer = link.consumer(ours)
        check_sizes(consumer, link.origin(theirs), f"/{name}")
        assert max(consumer.frame_sizes) == 8800, "IP, not NDNLPv2, does the fragmenting"
    assert cache.drops().keys() <= {"not_ndn"}


def test_every_awkward_size_over_ethernet(bed):
    link = Link(bed, "xdp")
    cache = link.start({"up": f"ether://[{link.far.mac}]"})
    far = link.ethernet()
    check_sizes(cache.connect(), far, "/up", send_within(far, 1500))
    check_sizes(far, cache.registered("/down"), "/down")
    assert max(far.frame_sizes) <= 1500


def test_a_face_with_an_mtu_sends_no_ip_fragments(link):
    cache = link.bed.start(
        link.near.namespace,
        ports=[link.port],
        faces=[{"name": "far", "port": "net", "remote": udp_uri(link.far.ipv4), "mtu": 1420}],
    )
    link.cache = cache
    link.wait_for_face("far")
    cache.serve("/big", lambda interest: ndn.data(interest.components, bytes(8000)))
    far = link.origin(link.far.ipv4)
    far.peer = (link.near.ipv4, 6363)
    assert far.fetch("/big/1").content == bytes(8000)
    assert max(far.frame_sizes) <= 1420


def test_trailers_are_accepted_and_a_wrong_checksum_is_not(link):
    far, near = link.far, link.near
    cache = link.start({"up": udp_uri(far.ipv4)})
    link.wait_for_face("up")
    origin, raw, consumer = link.origin(far.ipv4), link.ethernet(), cache.connect()
    consumer.ask("/up/a")
    origin.expect("interest", "/up/a")

    frame = udp_frame(far, near, 6363, ndn.data("/up/a", b"right", freshness=600_000))
    raw.socket.send(frame.replace(b"right", b"wrong"))
    wait_for_value(lambda: cache.drops().get("bad_checksum"), 1, "frames with a wrong checksum")
    assert cache.show("cache")["entries"] == 0

    raw.socket.send(frame + b"\xde\xad\xbe\xef")
    assert consumer.expect("data", "/up/a").content == b"right"
    raw.send(ndn.interest("/up/a").ljust(100, b"\0") + b"\xde\xad\xbe\xef")
    assert raw.expect("data", "/up/a").content == b"right"


def test_a_reply_keeps_the_vlan_tag(link):
    far, near = link.far, link.near
    link.start().serve("/a")
    with Sniffer(far) as sniffer:
        sniffer.send(udp_frame(far, near, 5000, ndn.interest("/a/udp"), vlan=100))
        assert sniffer.vlan_of_frame_with(b"/a/udp") == 100
        sniffer.send(ethernet_frame(far, near, 0x8624, ndn.interest("/a/ether"), vlan=200))
        assert sniffer.vlan_of_frame_with(b"/a/ether") == 200


def test_the_link_can_go_down_and_up_under_traffic(bed, link):
    far, near = link.far, link.near
    cache = link.start({"up": udp_uri(far.ipv4)})
    cache.produce("/a")
    load = bed.spawn(
        *far.namespace.prefix,
        *[BRINK, "gen", "consume", f"packet://{far.name}", "--prefix", "/a"],
        *["--objects", 100, "--count", 10**6, "--rate", 5000, "--timeout", "100ms"],
    )

    def wait_for_traffic():
        before = cache.show("cache")["hits"]
        load.wait_until(lambda: cache.show("cache")["hits"] > before + 200, "hits")

    for end in near, far, near:
        wait_for_traffic()
        end.namespace.ip("link", "set", end.name, "down")
        link.wait_for_face("up", up=False)
        end.namespace.ip("link", "set", end.name, "up")
        link.wait_for_face("up")
    wait_for_traffic()
    assert link.consumer(near.ipv4).fetch("/a/after")


def test_a_face_follows_its_neighbour_to_a_new_mac_address(link):
    far = link.far
    cache = link.start({"up": udp_uri(far.ipv4)})
    link.wait_for_face("up")
    origin, consumer = link.origin(far.ipv4), cache.connect()
    far.namespace.run("sh", "-c", f"echo 1 >/proc/sys/net/ipv4/conf/{far.name}/arp_notify")
    far.namespace.ip("link", "set", far.name, "address", "02:00:00:00:99:99")
    names = (f"/up/{number}" for number in range(10**6))

    def arrives():
        consumer.ask(next(names), lifetime=100)
        return origin.receive(0.1)

    wait_until(arrives, "an Interest at the new address")


def test_a_consumers_face_follows_it_to_a_new_mac_address(link):
    cache = link.start()
    cache.serve("/a")
    consumer = link.consumer(link.near.ipv4)
    consumer.fetch("/a/before")
    link.far.namespace.ip("link", "set", link.far.name, "address", "02:00:00:00:99:99")

    def answered():
        consumer.ask("/a/before")
        return consumer.receive(0.1)

    wait_until(answered, "Data at the new address")
    assert len([face for face in cache.faces() if face["remote"].startswith("udp")]) == 1


def add_router(bed, link, mtu):
    """Makes the far host a gateway, and returns a host beyond it on a link of this MTU."""
    router = link.far
    back, distant = bed.veth(router.namespace, bed.namespace(), mtu=mtu)
    for setting in "ipv4/ip_forward", "ipv6/conf/all/forwarding":
        router.namespace.run("sh", "-c", f"echo 1 >/proc/sys/net/{setting}")
    for family in "ipv4", "ipv6":
        distant.namespace.ip("route", "add", "default", "via", getattr(back, family))
        if link.kind == "xdp":
            link.near.namespace.ip("route", "add", "default", "via", getattr(router, family))
    if link.kind != "xdp":
        link.port["gateway"] = [router.ipv4, router.ipv6]
    return distant


def test_an_origin_beyond_a_gateway(bed, link):
    distant = add_router(bed, link, 1280)
    remotes = {"v4": udp_uri(distant.ipv4), "v6": udp_uri(distant.ipv6)}
    consumer = link.start(remotes).connect()
    for name, uri in remotes.items():
        link.wait_for_face(name)
        bed.serve(bed.listen(uri, distant.namespace).accept())
        assert consumer.fetch(f"/{name}/a").content == f"/{name}/a".encode()
    # The router must fragment this Interest for its narrower link.
    assert consumer.fetch(f"/v4/{'x' * 1350}")


def add_narrow_hop(bed, link):
    distant = add_router(bed, link, 1420)
    # A new router asks for no neighbour until its link-local addresses are a second or two old.
    router = link.far.namespace
    for interface, host in zip(router.interfaces, (link.near, distant), strict=True):
        router.ip("neighbour", "replace", host.ipv6, "lladdr", host.mac, "dev", interface.name)
    return distant


def large_data(interest):
    return ndn.data(interest.components, bytes(int(ndn.uri(interest.components).split("/")[2])))


@pytest.mark.sanitized
def test_a_routers_report_narrows_the_path_to_a_consumer(bed, link):
    distant = add_narrow_hop(bed, link)
    cache = link.start()
    cache.serve("/a", large_data)
    # In IP fragments, and as one frame that only the port's own link can carry.
    for size in 8000, 1340:
        consumer = bed.connect(udp_uri(link.near.ipv6), distant.namespace)

        def answered(consumer=consumer, size=size):
            consumer.ask(f"/a/{size}")
            return consumer.receive(0.1)

        before = cache.drops().get("path_too_narrow", 0)
        assert wait_until(answered, "Data through the narrow hop").content == bytes(size)
        assert cache.drops()["path_too_narrow"] > before


def test_a_face_follows_the_mtu_that_the_kernel_knows(bed):
    link = Link(bed, "xdp")
    distant = add_narrow_hop(bed, link)
    link.near.namespace.ip("route", "add", distant.ipv6, "via", link.far.ipv6, "mtu", 1420)
    cache = link.start()
    cache.serve("/a", large_data)
    assert bed.connect(udp_uri(link.near.ipv6), distant.namespace).fetch("/a/8000")
    assert cache.drops() == {}


@pytest.mark.sanitized
def test_a_senders_batch_is_split(link):
    link.far.namespace.run("ethtool", "--offload", link.far.name, "tx", "on")
    cache = link.start()
    cache.serve("/a")
    for address in link.near.ipv4, link.near.ipv6:
        consumer = link.consumer(address)
        for sender in "new", "known":
            names = [f"/a/{sender}/{number:02}" for number in range(40)] + ["/a/last"]
            send_batch(consumer, [ndn.interest(name) for name in names])
            assert {consumer.expect("data").name for _ in names} == set(names)
    # A veth cuts batches up itself for a peer that has an XDP program.
    assert cache.counters()["batches_split"] == (4 if link.kind == "packet" else 0)


def test_ndn_for_another_address_is_counted_apart(link):
    cache = link.start()
    stranger = dataclasses.replace(link.near, mac="02:00:00:00:99:99")
    raw = link.ethernet()
    raw.socket.send(udp_frame(link.far, stranger, 5000, ndn.interest("/a")))
    raw.socket.send(ethernet_frame(link.far, stranger, 0x8624, ndn.interest("/a")))
    wait_for_value(lambda: cache.drops().get("wrong_address"), 2, "frames for another address")


def test_an_interface_that_is_made_anew_is_taken_up(link):
    near, far = link.near, link.far
    link.port["mtu"] = 1500
    cache = link.start({"up": udp_uri(far.ipv4)})
    first = cache.show("status")["dataplane_pid"]
    near.namespace.ip("link", "delete", near.name)
    for end in near, far:
        end.namespace.interfaces.clear()
    add_veth(near.namespace, far.namespace, 1, 1400, (link.kind == "xdp", True))
    cache.process.wait_for_output("the new eth0 cannot be used yet: the MTU")
    assert cache.show("status")["dataplane_pid"] == first

    for end in near, far:
        end.namespace.ip("link", "set", end.name, "mtu", 1500)

    def is_up():
        faces = cache.cli("show", "faces", "--json", status=None)
        return faces.returncode == 0 and any(
            face.get("name") == "up" and face["up"] for face in faces.json()["faces"]
        )

    wait_until(is_up, "the face on the new interface")
    cache.wait_for_route("/up")
    link.bed.serve(link.origin(far.ipv4))
    assert link.ethernet().fetch("/up/a")


def test_the_cache_serves_on_until_every_missing_interface_is_back(bed):
    here, there = bed.namespace(), bed.namespace()
    ends = [bed.veth(here, there)[0] for _ in range(2)]
    ports = [
        {"name": end.name, "device": f"xdp://{end.name}", "address": f"{end.ipv4}/24"}
        for end in ends
    ]
    cache = bed.start(here, ports=ports)
    cache.serve("/a")
    client = cache.connect()
    for end in ends:
        here.ip("link", "delete", end.name)
        cache.process.wait_for_output(f"{end.name} is gone")
    for namespace in here, there:
        namespace.interfaces.clear()
    add_veth(here, there, 1, 1500, (True, True))
    add_veth(here, there, 2, 1500, (False, True))
    cache.process.wait_for_output(f"run `ip addr add {ends[1].ipv4}/24 dev eth1`")
    client.expect_silence(1)  # twice the time that eth0 takes to settle
    assert client.fetch("/a/x")
    here.ip("address", "add", f"{ends[1].ipv4}/24", "dev", "eth1")
    cache.process.wait_for_output("restarts to take it up")
    with pytest.raises(EOFError):
        client.receive()
    cache.wait_serving()


def test_a_port_with_its_own_addresses_answers_ping(bed):
    link = Link(bed, "packet")
    cache = link.start()
    ping(link.far, link.near.ipv4, "-s", "1472")
    ping(link.far, link.near.ipv6, "-s", "1452")
    assert cache.counters()["discovery_frames"] >= 4
    assert not [face for face in cache.faces() if face["remote"].startswith("udp")]


def test_the_generator_speaks_udp_on_a_port(bed, link):
    near, far = link.near, link.far
    own = {} if link.kind == "xdp" else {"address": f"{near.ipv4}/24"}
    cache = bed.start(far.namespace, listen=[f"unix://{bed.directory}/far", udp_uri(far.ipv4)])
    cache.unix = f"unix://{bed.directory}/far"
    cache.produce("/a", size=4000)
    report = bed.consume(
        link.port["device"],
        "/a",
        near.namespace,
        remote=udp_uri(far.ipv4),
        objects=50,
        count=500,
        window=8,
        **own,
    )
    assert (report["received"], report["corrupt"]) == (500, 0)


def test_the_generator_splits_a_senders_batch(bed):
    link = Link(bed, "packet")
    near, far = link.near, link.far
    far.namespace.run("ethtool", "--offload", far.name, "tx", "on")
    bed.produce(link.port["device"], "/a", near.namespace, address=f"{near.ipv4}/24", size=10)
    consumer = link.consumer(near.ipv4)

    def answered():
        with contextlib.suppress(OSError):
            consumer.ask("/a/0")
            return consumer.receive(0.1)

    wait_until(answered, "the generator")
    names = {f"/a/{number}" for number in range(100, 160)}
    send_batch(consumer, [ndn.interest(name) for name in names])
    while names:
        names.discard(consumer.expect("data").name)
