"""A UDP upstream that answers from another of its addresses."""

import re

import pytest

from harness import ndn
from harness.ports import udp_uri
from harness.wait import wait_for_value, wait_until

HINT = "seems to answer from"


class Upstream:
    """A cache whose face `up` leads to `asked`, on a host that also has the address `other`."""

    def __init__(self, bed, kind):
        self.bed, self.namespace, self.port = bed, None, bed.free_port()
        self.face, config, home = {"name": "up"}, {}, None
        self.asked, self.other, self.prefix = "127.0.0.2", "127.0.0.9", "127.0.0.8/30"
        self.outsider = "127.0.0.12"
        self.drop = "unknown_sender" if kind == "own-socket" else "unsolicited_data"
        if kind == "own-socket":
            config["listen"] = [f"unix://{bed.directory}/nfd.sock"]
        elif kind != "listener":
            home, config = self.lay_link(*kind.split("-"))
        self.face["remote"] = udp_uri(self.asked, self.port)
        routes = [{"prefix": "/far", "via": "up"}]
        self.cache = bed.prepare(home, faces=[self.face], routes=routes, workers=2, **config)
        self.origin = self.socket_at(self.asked)

    def lay_link(self, device, version):
        bed = self.bed
        near, far = bed.veth(bed.namespace(), bed.namespace(), addresses=(device != "packet", True))
        self.namespace, self.asked = far.namespace, getattr(far, version)
        stem, bits = self.asked[:-1], 128 if version == "ipv6" else 32
        self.other, self.outsider, self.prefix = f"{stem}9", f"{stem}12", f"{stem}8/{bits - 2}"
        for address in self.other, self.outsider:
            options = ["nodad"] if version == "ipv6" else []
            far.namespace.ip("address", "add", f"{address}/{bits}", "dev", far.name, *options)
        if device == "wildcard":
            return near.namespace, {"listen": [f"unix://{bed.directory}/nfd.sock", "udp://[::]"]}
        self.face["port"] = "net"
        port = {"name": "net", "device": f"{device}://{near.name}"}
        if device == "packet":
            port["address"] = [f"{near.ipv4}/24", f"{near.ipv6}/64"]
        return near.namespace, {"ports": [port]}

    def socket_at(self, address, port=None):
        return self.bed.listen(udp_uri(address, port or self.port), self.namespace).accept()

    def configure(self, addresses):
        self.cache.configure(faces=[self.face | {"other_addresses": addresses}])

    def start(self):
        self.cache.start()
        wait_until(lambda: self.cache.face("up")["up"], "the face to be up")
        self.consumer = self.bed.connect(self.cache.config["listen"][0])
        return self.cache

    def answer_from(self, sender, name, reply=lambda interest: ndn.data(interest.components)):
        self.consumer.ask(name)
        while (interest := self.origin.expect("interest")).name != name:
            pass
        sender.peer = self.origin.peer
        sender.send(reply(interest))

    def expect_heard(self, sender, name):
        self.answer_from(sender, name)
        self.consumer.expect("data", name)

    def expect_unheard(self, sender, name):
        before = self.cache.drops().get(self.drop, 0)
        self.answer_from(sender, name)
        wait_for_value(lambda: self.cache.drops().get(self.drop), before + 1, self.drop)


@pytest.fixture(params=["listener", "own-socket", "wildcard-ipv6", "packet-ipv4", "xdp-ipv6"])
def upstream(bed, request):
    return Upstream(bed, request.param)


@pytest.mark.sanitized
def test_the_log_names_the_address_and_a_reload_allows_it(upstream):
    cache, other = upstream.start(), upstream.socket_at(upstream.other)
    upstream.expect_unheard(other, "/far/1")
    wait_until(lambda: HINT in cache.log, "the hint")
    upstream.expect_unheard(other, "/far/2")
    [hint] = [line for line in cache.log.splitlines() if HINT in line]
    assert all(word in hint for word in ("face up ", upstream.other, "other_addresses"))

    upstream.configure([upstream.other])
    cache.cli("reload")
    upstream.expect_heard(other, "/far/3")
    assert cache.face("up")["other_addresses"] == [upstream.other]
    assert [face["name"] for face in cache.faces() if face["remote"].startswith("udp")] == ["up"]

    upstream.configure([])
    cache.cli("reload")
    upstream.expect_unheard(other, "/far/4")
    assert "other_addresses" not in cache.face("up")


def test_a_prefix_admits_only_its_addresses_at_the_remotes_port(upstream):
    upstream.configure([upstream.prefix])
    cache, other = upstream.start(), upstream.socket_at(upstream.other)
    upstream.expect_heard(other, "/far/1")
    upstream.expect_heard(upstream.origin, "/far/2")
    upstream.answer_from(other, "/far/3", lambda interest: ndn.nack(interest.wire, 150))
    upstream.consumer.expect("nack", "/far/3")
    assert HINT not in cache.log
    upstream.expect_unheard(upstream.socket_at(upstream.outsider), "/far/4")
    upstream.expect_unheard(upstream.socket_at(upstream.other, upstream.bed.free_port()), "/far/5")


def test_the_hint_picks_the_silent_face_with_the_nearest_address(bed):
    upstream = Upstream(bed, "listener")
    cache = upstream.start()
    cache.cli("face", "add", udp_uri("127.0.0.8", upstream.port), "--name", "idle")
    cache.cli("route", "add", "/dead", udp_uri("127.9.0.1", upstream.port))
    upstream.consumer.ask("/dead/1")
    upstream.expect_unheard(upstream.socket_at(upstream.other), "/far/1")
    wait_until(lambda: HINT in cache.log, "the hint")
    assert "face up " in cache.log


@pytest.mark.sanitized
def test_commands_set_show_and_clear_them_and_the_longest_prefix_wins(bed):
    upstream = Upstream(bed, "listener")
    cache, other = upstream.start(), upstream.socket_at(upstream.other)
    rival = udp_uri("127.0.0.3", upstream.port)
    cache.cli("face", "add", rival, "--name", "rival", "--other-addresses", "127.0.0.0/24")
    cache.cli("face", "set", "up", "--other-addresses", f"127.0.1.1,{upstream.prefix}")
    cache.cli("face", "set", "up", "--mtu", 1400)
    assert f"127.0.1.1, {upstream.prefix}" in cache.cli("show", "faces").output
    upstream.expect_heard(other, "/far/1")

    cache.cli("face", "set", "rival", "--other-addresses", upstream.other)
    upstream.expect_unheard(other, "/far/2")
    cache.cli("face", "remove", "rival")
    upstream.expect_heard(other, "/far/3")
    cache.cli("face", "set", "up", "--other-addresses", "none")
    upstream.expect_unheard(other, "/far/4")


@pytest.mark.parametrize(
    ("scheme", "addresses", "complaint"),
    [
        ("udp", ["udp://127.0.0.2:6363"], "without scheme or port"),
        ("udp", ["127.0.0.0/33"], "from 0 to 32"),
        ("udp", ["0.0.0.0"], "give a unicast address"),
        ("udp", ["::1"], "IP version"),
        ("udp", [f"127.0.1.{i}" for i in range(9)], "most (is )?8"),
        ("tcp", ["127.0.0.2"], "only a udp:// face"),
    ],
)
def test_a_wrong_list_is_refused_with_its_cause(bed, brink, scheme, addresses, complaint):
    remote = f"{scheme}://127.0.0.1:{bed.free_port()}"
    added = brink.cli("face", "add", remote, "--other-addresses", ",".join(addresses), status=None)
    assert added.returncode != 0
    assert re.search(complaint, added.output)
    assert brink.faces() == []
    brink.configure(faces=[{"name": "up", "remote": remote, "other_addresses": addresses}])
    checked = bed.brink("check", "--file-only", "-c", brink.config_path, status=1)
    assert re.search(f"faces.other_addresses: .*{complaint}", checked.output)
