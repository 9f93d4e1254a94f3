"""UDP multicast faces, always between namespaces."""

import os
import signal
import socket
import struct

import pytest

from harness import ndn
from harness.client import Client
from harness.wait import wait_for_value

GROUPS = {4: "udp://224.0.23.170:56363", 6: "udp://[ff02::1234]:56363"}
WIDER_GROUP = "udp://[ff05::1234]:56363"


class Member(Client):
    """A plain member of the IPv4 group on one interface."""

    def __init__(self, interface):
        with interface.namespace.entered():
            joined = socket.socket(type=socket.SOCK_DGRAM)
        own = socket.inet_aton(interface.ipv4)
        membership = struct.pack("4s4s", socket.inet_aton("224.0.23.170"), own)
        joined.bind(("224.0.23.170", 56363))
        joined.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
        joined.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, own)
        joined.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_LOOP, 0)
        super().__init__(joined)

    def _write(self, frame):
        self.socket.sendto(frame, ("224.0.23.170", 56363))


def links(bed, count):
    """A namespace, and the far end of each of its links."""
    hub = bed.namespace()
    return hub, [bed.veth(hub, bed.namespace())[1] for _ in range(count)]


def multicast_faces(brink):
    return {face["name"]: face for face in brink.faces() if face["multi_access"]}


def routed(brink, prefix):
    return sorted(route["face_name"] for route in brink.routes(prefix))


@pytest.mark.sanitized
@pytest.mark.parametrize("group", [*GROUPS.values(), WIDER_GROUP])
def test_caches_reach_each_other_and_each_face_hears_only_its_own_link(bed, workers, group):
    hub, (asker, _) = links(bed, 2)
    multicast = [{"name": "lan", "group": group}]
    far = bed.start(hub, workers=workers, multicast=multicast)
    near = bed.start(asker.namespace, multicast=multicast, routes=[{"prefix": "/a", "via": "lan"}])
    far.serve("/a", lambda interest: ndn.data(interest.components, bytes(8000)))
    # Until IPv6 has checked the links' own addresses, it may have none to send from.
    for namespace in (hub, asker.namespace):
        wait_for_value(lambda ip=namespace.ip: ip("address", "show", "tentative"), "", "tentative")
    assert len(near.connect().fetch("/a/x").content) == 8000

    def heard(brink):
        return {
            name: (face["counters"]["in_interests"], face["counters"]["in_data"])
            for name, face in multicast_faces(brink).items()
        }

    assert heard(far) == {"lan-eth0": (1, 0), "lan-eth1": (0, 0)}
    assert heard(near) == {"lan-eth0": (0, 1)}


def test_rules_choose_interfaces(bed):
    hub, _ = links(bed, 3)
    rules = {
        "all": {},
        "name": {"interfaces": ["eth[01]"], "except": ["eth0"]},
        "mac": {"interfaces": [hub.interfaces[2].mac]},
        "subnet": {"except": ["198.18.1.0/24", "fd00:3::/64"]},
        "none": {"interfaces": ["lo"]},
    }
    multicast = [
        {"name": name, "group": f"udp://224.0.23.170:{56363 + number}"} | rule
        for number, (name, rule) in enumerate(rules.items())
    ]
    assert set(multicast_faces(bed.start(hub, multicast=multicast))) == {
        *("all-eth0", "all-eth1", "all-eth2"),
        *("name-eth1", "mac-eth2", "subnet-eth1"),
    }
    assert multicast_faces(bed.start(hub)) == {}


@pytest.mark.sanitized
def test_faces_and_routes_follow_interfaces_reloads_and_restarts(bed):
    hub, _ = links(bed, 1)
    brink = bed.start(hub, multicast=[{"name": "lan"}], routes=[{"prefix": "/a", "via": "lan"}])
    assert routed(brink, "/a") == ["lan-eth0"]
    _, added = bed.veth(hub, bed.namespace())
    wait_for_value(lambda: routed(brink, "/a"), ["lan-eth0", "lan-eth1"], "the routes")

    brink.configure(routes=[{"prefix": "/b", "via": "lan"}])
    brink.cli("reload")
    assert (routed(brink, "/a"), routed(brink, "/b")) == ([], ["lan-eth0", "lan-eth1"])

    hub.ip("link", "delete", "eth0")
    wait_for_value(lambda: routed(brink, "/b"), ["lan-eth1"], "the routes")
    for daemon in ("control_pid", "dataplane_pid"):
        pid = brink.show("status")[daemon]
        os.kill(pid, signal.SIGKILL)
        brink.process.wait_until(
            lambda daemon=daemon, pid=pid: (
                brink.is_serving() and brink.show("status")[daemon] != pid
            ),
            "a new daemon",
        )
        assert list(multicast_faces(brink)) == routed(brink, "/b") == ["lan-eth1"]
    member = bed.closed_later(Member(added))
    brink.connect().ask("/b/x")
    member.expect("interest", "/b/x")


@pytest.mark.parametrize("ad_hoc", [False, True])
def test_only_an_ad_hoc_face_relays_among_its_members(bed, ad_hoc):
    hub, (end,) = links(bed, 1)
    brink = bed.start(
        hub, multicast=[{"name": "air", "ad_hoc": ad_hoc}], routes=[{"prefix": "/a", "via": "air"}]
    )
    member = bed.closed_later(Member(end))
    member.ask("/a/x")
    if ad_hoc:
        member.expect("interest", "/a/x")
        member.send(ndn.data("/a/x"))
        member.expect("data", "/a/x")
    else:
        wait_for_value(brink.drops, {"no_route": 1}, "the drops")
    member.expect_silence()


def test_a_multicast_face_cannot_be_reliable(bed):
    brink = bed.start(links(bed, 1)[0], multicast=[{"name": "lan"}])
    refusal = brink.cli("face", "set", "lan-eth0", "--reliability", "on", status=1)
    assert "use a unicast face" in refusal.output


@pytest.mark.parametrize(
    ("config", "complaint"),
    [
        ({"multicast": [{"name": "a", "group": "udp://192.0.2.1"}]}, "not a UDP multicast group"),
        ({"multicast": [{"name": "a", "group": "tcp://224.0.0.9"}]}, "not a UDP multicast group"),
        ({"multicast": [{"name": "a", "except": ["10.0.0.0/40"]}]}, "with a prefix length"),
        ({"multicast": [{"name": "a"}, {"name": "a"}]}, "each must differ"),
        (
            {"multicast": [{"name": "a"}], "faces": [{"name": "a", "remote": "udp://127.0.0.1"}]},
            "rename one",
        ),
        (
            {"multicast": [{"name": "lan"}], "routes": [{"prefix": "/a", "via": "lam"}]},
            "did you mean 'lan'",
        ),
        (
            {
                "ports": [{"name": "p", "device": "packet://eth0"}],
                "faces": [{"name": "a", "port": "p", "reliability": True}],
            },
            "no one peer to acknowledge",
        ),
    ],
)
def test_wrong_settings_are_explained(bed, config, complaint):
    path = bed.prepare(**config).config_path
    assert complaint in bed.brink("check", "--file-only", "-c", path, status=1).output
