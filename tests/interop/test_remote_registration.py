"""Commands that NFD and nfdc sign, with keys that ndnsec made."""

import base64
from types import SimpleNamespace

import pytest

from harness import ndn
from harness.client import echo_name
from peers import Applications, Nfd

pytestmark = pytest.mark.peers("nfd", "nfdc", "ndnsec")


class Keychain:
    """One identity in a home of its own. `path` is its certificate's file."""

    def __init__(self, bed, identity, issuer=None, key_type="e"):
        self.bed, self.home = bed, bed.new_directory("home")
        self.path = self.home / "identity.cert"
        self.path.write_text(self.ndnsec("key-gen", "-t", key_type, identity))
        if issuer:
            self.path.write_text(issuer.ndnsec("cert-gen", self.path))
            self.ndnsec("cert-install", self.path)
        self.certificate = ndn.Packet(base64.b64decode(self.path.read_text()))

    def ndnsec(self, *arguments):
        return self.bed.run("ndnsec", *arguments, env={"HOME": self.home}).stdout


@pytest.mark.parametrize(("link", "key_type"), [("udp4", "e"), ("tcp4", "r")])
def test_nfd_propagates_a_prefix(bed, link, key_type):
    """Withdrawal is left out, since NFD 24.07 throws on its own unregister command."""
    site = Keychain(bed, "/site")
    alice = Keychain(bed, "/site/alice", site, key_type)
    ours, theirs = bed.veth(bed.namespace(), bed.namespace())
    gateway = f"{link}://{ours.ipv4}:6363"
    brink = bed.prepare(ours.namespace, workers=2, trust={"anchors": [site.path]})
    brink.configure(listen=[brink.unix, gateway])
    brink.start()
    nfd = Nfd(bed, theirs.namespace, rib="auto_prefix_propagate { cost 15 }", home=alice.home)
    nfd.applications.nfdc(f"face create {gateway}")
    nfd.applications.nfdc(f"route add /localhop/nfd {gateway}")
    nfd.wait_for_route("/localhop/nfd")

    def answer(interest):
        wants_key = alice.certificate.components.startswith(interest.components)
        return alice.certificate.wire if wants_key else echo_name(interest)

    producer = nfd.serve("/site/alice", answer)
    (route,) = brink.wait_for_route("/site/alice")
    assert (route["origin"], route["cost"]) == (65, 15)
    assert brink.connect().fetch("/site/alice/x").content == b"/site/alice/x"
    assert producer.names[0] == alice.certificate.name


def test_nfdc_manages_with_an_operators_key(bed):
    operator, other = Keychain(bed, "/operator"), Keychain(bed, "/other")
    listed = {"certificate": operator.path, "privileges": ["strategy-choice"]}
    brink = bed.start(bed.namespace(), trust={"operators": [listed]})
    # Over TCP it has no credentials.
    applications = Applications(bed, SimpleNamespace(unix=brink.tcp, namespace=brink.namespace))
    change = "strategy set /a /localhost/nfd/strategy/multicast"
    applications.nfdc(change, home=other.home, status=1)
    assert "strategy-set" in applications.nfdc(change, home=operator.home)
