"""A producer's prefix reaches a gateway, and from there NLSR, with keys that ndnsec made."""

import base64

import pytest
from nlsr_router import CONVERGENCE_DEADLINE, Router

from harness import ndn
from harness.client import echo_name
from harness.wait import wait_until
from peers import Nfd

IDENTITY = "/campus/alice"
PASSPHRASE = "open sesame"

LOCALHOP_SECURITY = """
localhop_security {{
  rule {{
    id commands
    for interest
    checker {{
      type customized
      sig-type {signature}-sha256
      key-locator {{ type name name /campus relation is-prefix-of }}
    }}
  }}
  rule {{
    id certificates
    for data
    checker {{ type hierarchical sig-type ecdsa-sha256 }}
  }}
  trust-anchor {{ type file file-name {anchor} }}
}}
"""


class Keys:
    """An `anchor` for /campus, and in the keychain at `home` a key that it certifies."""

    def __init__(self, bed, key_type="e"):
        self.bed, self.home = bed, bed.new_directory("home")
        authority = bed.new_directory("authority")
        self.anchor = self._ndnsec(authority, "key-gen", "/campus")
        request = self._ndnsec(self.home, "key-gen", "-t", key_type, IDENTITY)
        issued = self._ndnsec(authority, "cert-gen", "-s", "/campus", request)
        self._ndnsec(self.home, "cert-install", issued)
        self.certificate = ndn.Packet(base64.b64decode(issued.read_text()))

    def export(self):
        passphrase_file = self.home / "passphrase"
        passphrase_file.write_text(f"{PASSPHRASE}\n")
        key = self._ndnsec(self.home, "export", "-P", PASSPHRASE, IDENTITY)
        return {"key": key, "passphrase_file": passphrase_file}

    def _ndnsec(self, home, *arguments):
        """The file that has its output."""
        return self.bed.run("ndnsec", *arguments, env={"HOME": home}).stdout_path


def attach_brink(bed, namespace, keys, gateway_uri):
    """Returns the producer."""
    host = bed.start(
        namespace,
        faces=[{"name": "gateway", "remote": gateway_uri}],
        routes=[{"prefix": "/localhop/nfd", "via": "gateway"}],
        readvertise={"gateway": keys.export()},
    )
    return host.serve(f"{IDENTITY}/blog")


def attach_nfd(bed, namespace, keys, gateway_uri):
    host = Nfd(bed, namespace, rib="auto_prefix_propagate { cost 15 }", home=keys.home)
    # Unlike Brink, NFD leaves serving the certificate to an application.
    host.serve(f"{IDENTITY}/KEY", lambda _: keys.certificate.wire)
    producer = host.serve(f"{IDENTITY}/blog", echo_name)
    host.applications.nfdc(f"face create {gateway_uri}")
    host.applications.nfdc(f"route add /localhop/nfd {gateway_uri}")
    return producer


@pytest.mark.peers("nfd", "nfdc", "ndnsec")
@pytest.mark.parametrize(("key_type", "signature"), [("e", "ecdsa"), ("r", "rsa")])
def test_brink_registers_at_an_nfd_that_verifies(bed, key_type, signature):
    keys = Keys(bed, key_type)
    host, uplink = bed.veth(bed.namespace(), bed.namespace())
    rules = LOCALHOP_SECURITY.format(signature=signature, anchor=keys.anchor)
    gateway = Nfd(bed, uplink.namespace, rib=rules)
    producer = attach_brink(bed, host.namespace, keys, f"udp4://{uplink.ipv4}:6363")

    def routes():
        return gateway.applications.nfdc("route list origin client", status=None)

    gateway.wait_for_route(IDENTITY)
    assert "cost=15" in routes()
    name = f"{IDENTITY}/blog/today"
    assert gateway.connect().fetch(name).content == name.encode()
    producer.close()
    wait_until(lambda: IDENTITY not in routes(), "the withdrawal")


@pytest.mark.peers("nfd", "nfdc", "ndnsec", "nlsr")
@pytest.mark.parametrize("attach", [attach_nfd, attach_brink])
def test_a_consumer_two_routers_away_reaches_a_producer_that_attached_itself(bed, attach):
    keys = Keys(bed)
    host, access = bed.veth(bed.namespace(), bed.namespace())
    left, right = bed.veth(access.namespace, bed.namespace())
    settings = {"trust": {"anchors": [keys.anchor]}, "readvertise": {"nlsr": True}}
    edge = Router(bed, "edge", left, "far", right, **settings)
    far = Router(bed, "far", right, "edge", left)

    producer = attach(bed, host.namespace, keys, f"udp4://{access.ipv4}:6363")
    (registered,) = edge.brink.wait_for_route(IDENTITY)
    edge.start_nlsr()
    far.start_nlsr()
    (route,) = edge.nlsr.wait_until(
        lambda: far.brink.routes(IDENTITY), "NLSR to bring the route", CONVERGENCE_DEADLINE
    )
    assert route["origin"] == 128
    name = f"{IDENTITY}/blog/today"
    assert far.brink.connect().fetch(name).content == name.encode()

    if attach is attach_nfd:
        # NFD 24.07 exits when it tries to withdraw a propagated prefix, so its face ends instead.
        edge.brink.cli("face", "remove", registered["face"])
    else:
        producer.close()
    wait_until(lambda: not far.brink.routes(IDENTITY), "the withdrawal", CONVERGENCE_DEADLINE)
