"""Brink in a QEMU guest with two NICs, each wired to a tap device. Start it with ./run."""

import json
import re
import shlex
import socket

import pytest

from harness import ndn
from harness.brink import BUILD_DIR, all_counters
from harness.network import Interface
from harness.ports import Sniffer, check_sizes, ping, send_within, udp_frame, udp_uri
from harness.wait import wait_for_value

PATIENCE = 120  # seconds; emulation is slow
VIRTIO = "virtio-net-pci,disable-legacy=on,iommu_platform=on,mq=on,rss=on,vectors=10"
LINKS = {"lan": 1, "wan": 2}
DEVICES = {name: f"0000:00:0{number + 2}.0" for name, number in LINKS.items()}
SO_RCVBUFFORCE = 33


class Guest:
    """`near[name]` is a NIC of the guest, and `far[name]` the tap at its other end."""

    def __init__(self, bed, model, mtu=1500, queues=1, iommu=True, can_stall=False):
        self.bed, self.namespace = bed, bed.namespace()
        self.near, self.far = (
            {name: self._end(name, number, host, mtu) for name, number in LINKS.items()}
            for host in (1, 2)
        )
        image, directory = BUILD_DIR / "guest", bed.new_directory("guest")
        kernel_options = "console=ttyS0 quiet panic=-1 hugepages=280 intel_iommu=on"
        command = ["qemu-system-x86_64", "-nodefaults", "-display", "none", "-no-reboot"]
        command += ["-machine", "q35,kernel-irqchip=split", "-accel", "tcg", "-cpu", "Westmere"]
        command += ["-smp", 2, "-m", 1024, "-kernel", image / "vmlinuz"]
        command += ["-initrd", image / "initramfs", "-append", kernel_options, "-serial", "stdio"]
        command += ["-serial", f"unix:{directory}/shell", "-monitor", f"unix:{directory}/monitor"]
        command += ["-device", "intel-iommu,intremap=on"] if iommu else []
        for name, number in LINKS.items():
            tap = f"tap,id={name},script=no,downscript=no,queues={queues},"
            tap += "ifname=tap,sndbuf=65536" if can_stall and name == "lan" else f"ifname={name}"
            nic = f"{model},netdev={name},addr={number + 2},mac={self.near[name].mac},romfile="
            command += ["-netdev", tap, "-device", nic]
        with self._server(directory / "shell") as shell, self._server(directory / "monitor") as mon:
            bed.spawn(*command, namespace=self.namespace)
            self.shell, self.monitor = shell.accept()[0], mon.accept()[0]
        self.shell.settimeout(PATIENCE)
        self._read_result()
        if can_stall:
            self._bridge_lan(mtu)
        for end in self.far.values():
            self.namespace.ip("link", "set", end.name, "address", end.mac, "mtu", mtu, "up")
            self.namespace.ip("address", "add", f"{end.ipv4}/24", "dev", end.name)
            self.namespace.ip("address", "add", f"{end.ipv6}/64", "dev", end.name, "nodad")

    def _bridge_lan(self, mtu):
        """Frames that wait in a bridge count against the tap's buffer, unless it filters them."""
        self.namespace.run("sysctl", "--ignore", "net.bridge.bridge-nf-call-iptables=0")
        # One datagram has fragments on both sides of a stall.
        self.namespace.run("sysctl", "net.ipv4.ipfrag_time=600")
        self.namespace.ip("link", "add", "lan", "type", "veth", "peer", "valve")
        self.namespace.run("ethtool", "--offload", "lan", "tx", "off")
        self.namespace.ip("link", "add", "switch", "up", "type", "bridge", "mcast_snooping", 0)
        for name in "tap", "valve":
            self.namespace.ip("link", "set", name, "master", "switch", "mtu", mtu, "up")

    def set_stalled(self, is_stalled):
        """Stalled, QEMU leaves what the guest sends on `lan` in its transmit ring, unread."""
        shaper = ["tbf", "rate", "8bit" if is_stalled else "1gbit", "burst", "20k", "limit", "20m"]
        self.namespace.run("tc", "qdisc", "replace", "dev", "valve", "root", *shaper)
        # The shaper looks at its queue again only when a frame joins it.
        with self.namespace.entered(), socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as raw:
            raw.sendto(bytes(60), ("valve", 0))

    def _end(self, name, number, host, mtu):
        addresses = (
            f"02:00:00:00:0{number}:0{host}",
            f"198.18.{number}.{host}",
            f"fd00:{number}::{host}",
        )
        return Interface(self.namespace, name, *addresses, mtu)

    @staticmethod
    def _server(path):
        server = socket.create_server(str(path), family=socket.AF_UNIX)
        server.settimeout(PATIENCE)
        return server

    def _read_result(self):
        text = ""
        while not (end := re.search(r"exit status (\d+)\n$", text)):
            received = self.shell.recv(65536)
            assert received, f"the guest has gone: {text}"
            text += received.decode()
        return text[: end.start()], int(end[1])

    def run(self, line, status=0):
        self.shell.sendall(f"{line}\n".encode())
        output, actual = self._read_result()
        assert actual == status, f"{line}: {output}"
        return output

    def show(self, report):
        return json.loads(self.run(f"brink show {report} --json"))

    def frames_lent(self):
        return all_counters(self.show)["frames_lent"]

    def drops(self):
        return {drop["reason"]: drop["count"] for drop in self.show("drops")["drops"]}

    def configure(self, ports, **config):
        wan = self.far["wan"]
        remotes = {
            "v4": udp_uri(wan.ipv4),
            "v6": udp_uri(wan.ipv6),
            "ether": f"ether://[{wan.mac}]",
        }
        config |= {
            "cache": {"size": "16MiB"},
            "ports": [{"name": name} | port for name, port in ports.items()],
            "faces": [
                {"name": name, "port": "wan", "remote": uri} for name, uri in remotes.items()
            ],
            "routes": [{"prefix": f"/{name}", "via": name} for name in remotes],
        }
        self.run(f"echo {shlex.quote(json.dumps(config))} >/tmp/brink.yaml")

    def start(self):
        """Returns the log so far."""
        self.run("setsid brink run -c /tmp/brink.yaml >/tmp/log 2>&1 & brink=$!")
        self.run("until brink show status >/dev/null 2>&1 || ! kill -0 $brink; do sleep 1; done")
        self.run("kill -0 $brink || ! cat /tmp/log")
        self.wait_for_faces(up=True)
        return self.run("cat /tmp/log")

    def stop(self):
        self.run("kill $brink; wait $brink || ! cat /tmp/log")

    def wait_for_faces(self, up):
        def states():
            faces = self.show("faces")["faces"]
            return [face["up"] for face in faces if face.get("name") in ("v4", "v6", "ether")]

        wait_for_value(states, [up] * 3, "whether the upstream faces are up", PATIENCE)

    def set_link(self, up):
        self.monitor.sendall(f"set_link wan {'on' if up else 'off'}\n".encode())
        self.wait_for_faces(up)


def check_forwarding(guest, prefix):
    """From `lan` to `wan` and back, over IPv4, IPv6 and Ethernet."""
    bed, near, far = guest.bed, guest.near, guest.far
    for face, family in ("v4", "ipv4"), ("v6", "ipv6"):
        ping(far["lan"], getattr(near["lan"], family))
        consumer = bed.connect(udp_uri(getattr(near["lan"], family)), guest.namespace)
        origin = bed.listen(udp_uri(getattr(far["wan"], family)), guest.namespace)
        check_sizes(consumer, origin.accept(), f"/{face}/{prefix}")
        origin.close()
    consumer, origin = bed.ethernet(far["lan"]), bed.ethernet(far["wan"], near["wan"].mac)
    check_sizes(consumer, origin, f"/ether/{prefix}", send_within(origin, far["wan"].mtu))
    assert max(consumer.frame_sizes) == min(far["lan"].mtu, 8800)
    origin.close()


def check_load(guest):
    bed, near, far = guest.bed, guest.near, guest.far
    origin = bed.produce(udp_uri(far["wan"].ipv4), "/v4", guest.namespace, listen=True)
    origin.wait_for_output("serving")
    before = guest.show("cache")["hits"]
    report = bed.consume(
        udp_uri(near["lan"].ipv4), "/v4/load", guest.namespace, objects=200, count=5000, window=16
    )
    assert (report["received"], report["corrupt"]) == (5000, 0)
    assert guest.show("cache")["hits"] - before > 4000
    origin.stop()


def pci_ports(guest):
    return {
        name: {
            "device": f"pci://{DEVICES[name]}",
            "mtu": end.mtu,
            "address": [f"{end.ipv4}/24", f"{end.ipv6}/64"],
        }
        for name, end in guest.near.items()
    }


@pytest.mark.parametrize(
    ("model", "driver", "mtu", "queues", "expected"),
    [
        pytest.param(VIRTIO, "vfio-pci", 9000, 2, "net_virtio, 2 queues", id="virtio-rss-jumbo"),
        pytest.param("e1000e", "vfio-pci", 9000, 1, "net_e1000_em, 1 queue", id="e1000e-jumbo"),
        pytest.param("e1000", "uio_pci_generic", 1500, 1, "net_e1000_em, 1 queue", id="e1000-uio"),
    ],
)
def test_pci(bed, model, driver, mtu, queues, expected):
    guest = Guest(bed, model, mtu, queues, iommu=driver == "vfio-pci")
    guest.configure(pci_ports(guest), cores=[0, 1])
    assert "vfio-pci" in guest.run("brink run -c /tmp/brink.yaml", status=1)
    for address in DEVICES.values():
        guest.run(f"bind {driver} {address}")
    log = guest.start()
    assert f"{expected}, MTU {mtu}, UDP checksums in the NIC" in log and "gets copies" not in log
    check_forwarding(guest, "first")
    assert guest.frames_lent() > 0
    check_load(guest)

    lan = guest.far["lan"]
    frame = udp_frame(lan, guest.near["lan"], 5000, ndn.interest("/v4/right"))
    bed.ethernet(lan).socket.send(frame.replace(b"right", b"wrong"))
    wait_for_value(lambda: guest.drops()["bad_checksum"], 1, "frames with a wrong checksum")

    # RSS spreads these flows over the queues, and each must be answered.
    for _ in range(40):
        bed.connect(udp_uri(guest.near["lan"].ipv4), guest.namespace).fetch("/v4/first/1400")

    guest.set_link(up=False)
    guest.set_link(up=True)
    bed.connect(udp_uri(guest.near["wan"].ipv4), guest.namespace).fetch("/v4/first/1400")
    guest.run("kill -9 -$brink; wait $brink; sleep 2")
    guest.start()
    check_forwarding(guest, "second")
    guest.stop()


@pytest.mark.parametrize(("mtu", "cores"), [(9000, [0]), (1500, [0, 1])])
def test_lent_replies_outlast_erase_and_eviction_in_a_stopped_ring(bed, mtu, cores):
    guest = Guest(bed, VIRTIO, mtu, can_stall=True)
    guest.configure(pci_ports(guest), cores=cores)
    for address in DEVICES.values():
        guest.run(f"bind vfio-pci {address}")
    assert "gets copies" not in guest.start()
    origin = bed.produce(
        udp_uri(guest.far["wan"].ipv4), "/v4", guest.namespace, listen=True, size=8000
    )
    origin.wait_for_output("serving")
    reader = bed.connect(udp_uri(guest.near["lan"].ipv4), guest.namespace)
    reader.socket.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 1 << 24)
    names = [f"/v4/kept/{number}" for number in range(150)]
    originals = {name: data.wire for name, data in reader.fetch_all(names, window=4).items()}

    guest.set_stalled(True)
    hits, lent = guest.show("cache")["hits"], guest.frames_lent()
    reader.send(*(ndn.interest(name) for name in names))
    wait_for_value(lambda: guest.show("cache")["hits"] - hits, len(names), "hits", PATIENCE)
    assert guest.frames_lent() - lent >= len(names)
    guest.run("brink cache erase /")
    load = {"objects": 10**8, "count": 5000, "window": 16, "timeout": "20s"}
    churn = bed.consume(udp_uri(guest.near["wan"].ipv4), "/v4/other", guest.namespace, **load)
    assert (churn["received"], churn["corrupt"]) == (5000, 0)
    assert guest.show("cache")["evicted"] > 2000

    replies = list(iter(lambda: reader.receive(0.1), None))
    (shaper,) = json.loads(guest.namespace.run("tc", "-j", "-s", "qdisc", "show", "dev", "valve"))
    assert shaper["bytes"] + shaper["backlog"] < 20 * 8000, "the ring did not stop"
    guest.set_stalled(False)
    replies += [reader.expect("data") for _ in range(len(names) - len(replies))]
    assert {data.name: data.wire for data in replies} == originals
    guest.stop()


def test_xdp(bed):
    """Debian's own kernel, with its older verifier, and a driver other than veth."""
    guest = Guest(bed, f"{VIRTIO},guest_csum=off,csum=off", queues=4)
    for index, end in enumerate(guest.near.values()):
        guest.run(f"ip link set eth{index} name {end.name} && ip link set {end.name} up")
        guest.run(f"echo 0 >/proc/sys/net/ipv6/conf/{end.name}/accept_dad")
        guest.run(f"ip address add {end.ipv4}/24 dev {end.name}")
        guest.run(f"ip address add {end.ipv6}/64 dev {end.name}")
    guest.configure({name: {"device": f"xdp://{name}"} for name in LINKS}, workers=2)
    assert "4 receive queues" in guest.start(), "the driver doubles them once XDP is attached"
    check_forwarding(guest, "first")
    check_load(guest)

    guest.run("ip link add link wan name tagged type vlan id 100 && ip link set tagged up")
    guest.run("ip address add 198.18.100.1/24 dev tagged")
    guest.run(f"arp -i tagged -s 198.18.100.2 {guest.far['wan'].mac}")
    guest.run("brink face add udp://198.18.100.2 --port wan --name tagged")
    guest.run("brink route add /tagged tagged")
    with Sniffer(guest.far["wan"]) as sniffer:
        bed.ethernet(guest.far["lan"]).ask("/tagged/interest")
        assert sniffer.vlan_of_frame_with(b"interest") == 100
    guest.stop()
