"""Checks that every kind of port must pass, and frames that no kernel socket would send."""

import ipaddress
import socket
import struct

from harness import ndn
from harness.wait import DEADLINE

NDN_PORT = 6363
AWKWARD_SIZES = [*range(1400, 1521), 8800]


def udp_uri(address, port=NDN_PORT):
    return f"udp://[{address}]:{port}" if ":" in address else f"udp://{address}:{port}"


def data_of_size(name, size):
    """Data of exactly `size` bytes on the wire, whose content depends on its name."""
    filler = ndn.sha256(name.encode()) * (size // 32)
    overhead = len(ndn.data(name, filler[:1000], freshness=600_000)) - 1000
    return ndn.data(name, filler[: size - overhead], freshness=600_000)


def check_sizes(consumer, origin, prefix, send=None):
    """Each size comes intact from `origin` through the cache, and then from the cache alone."""
    for size in AWKWARD_SIZES:
        name = f"{prefix}/{size}"
        wire = data_of_size(name, size)
        assert len(wire) == size
        consumer.ask(name)
        origin.expect("interest", name)
        (send or origin.send)(wire)
        assert consumer.expect("data", name).wire == wire
        assert consumer.fetch(name).wire == wire


def send_within(client, mtu):
    """A `send` for check_sizes that uses NDNLPv2 fragments only where it must."""
    return lambda wire: client.send(
        *([wire] if len(wire) <= mtu else ndn.fragments(wire, mtu - 40))
    )


def send_batch(client, frames):
    """One UDP_SEGMENT send. The frames have one size, but the last may be shorter."""
    udp_segment = socket.SOL_UDP, 103, struct.pack("=H", len(frames[0]))
    client.socket.sendmsg([b"".join(frames)], [udp_segment])


def ping(interface, address, *options):
    interface.namespace.run("ping", "-c", "1", "-w", "20", "-i", "0.2", *options, address)


class Sniffer(socket.socket):
    """Sends whole frames, and sees the VLAN tags that the kernel takes off received ones."""

    EVERY_PROTOCOL, SOL_PACKET, PACKET_AUXDATA = 3, 263, 8

    def __init__(self, interface):
        with interface.namespace.entered():
            super().__init__(socket.AF_PACKET, socket.SOCK_RAW, 0)
        self.bind((interface.name, self.EVERY_PROTOCOL))
        self.setsockopt(self.SOL_PACKET, self.PACKET_AUXDATA, 1)
        self.settimeout(DEADLINE)

    def vlan_of_frame_with(self, content):
        for _ in range(100):
            frame, extras, _, _ = self.recvmsg(2048, 64)
            if content in frame:
                return struct.unpack_from("=H", extras[0][2], 16)[0]
        return None


def internet_checksum(wire):
    total = sum(struct.unpack(f"!{(len(wire) + 1) // 2}H", wire + b"\0" * (len(wire) % 2)))
    return 0xFFFF - (total % 0xFFFF or 0xFFFF)


def ethernet_frame(sender, receiver, ether_type, payload, vlan=None):
    tag = struct.pack("!HH", 0x8100, vlan) if vlan else b""
    addresses = bytes.fromhex((receiver.mac + sender.mac).replace(":", ""))
    return addresses + tag + ether_type.to_bytes(2) + payload


def udp_frame(sender, receiver, source_port, payload, vlan=None):
    """A whole Ethernet frame between two Interfaces, over IPv4."""
    addresses = b"".join(ipaddress.ip_address(end.ipv4).packed for end in (sender, receiver))
    length = 8 + len(payload)
    udp = struct.pack("!HHH", source_port, NDN_PORT, length)
    udp_sum = internet_checksum(addresses + struct.pack("!HH", 17, length) + udp + payload)
    ip = struct.pack("!BBHIBB", 0x45, 0, 20 + length, 0, 64, 17)
    ip += internet_checksum(ip + addresses).to_bytes(2) + addresses
    datagram = ip + udp + (udp_sum or 0xFFFF).to_bytes(2) + payload
    return ethernet_frame(sender, receiver, 0x0800, datagram, vlan)
