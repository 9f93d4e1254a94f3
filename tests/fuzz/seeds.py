"""Writes valid inputs for each fuzz target to start from: seeds.py DIRECTORY"""

import base64
import ipaddress
import json
import lzma
import struct
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "system"))
from harness import ndn
from harness.certificates import Key

MACS = bytes.fromhex("020000000001020000000002")
US4, THEM4, US6, THEM6 = (
    ipaddress.ip_address(text).packed
    for text in ("192.0.2.1", "192.0.2.2", "2001:db8::1", "2001:db8::2")
)
INTEREST = ndn.interest("/a/v=1/seg=0")
DATA = ndn.data("/a/v=1/seg=0", b"x" * 40, freshness=50, final_block="seg=9")


def pieces(*pairs):
    return b"".join(struct.pack("!BH", choice, len(piece)) + piece for choice, piece in pairs)


def checksummed(message, at, pseudo=b""):
    words = pseudo + message + b"\0" * (len(message) % 2)
    total = 0xFFFF - int.from_bytes(words) % 0xFFFF
    return message[:at] + total.to_bytes(2) + message[at + 2 :]


def ip4(protocol, payload, fragment=0):
    header = struct.pack("!BxHHHBBxx", 0x45, 20 + len(payload), 1, fragment, 64, protocol)
    return MACS + b"\x08\x00" + checksummed(header + THEM4 + US4, 10) + payload


def ip6(protocol, payload):
    header = struct.pack("!IHBB", 6 << 28, len(payload), protocol, 255)
    return MACS + b"\x86\xdd" + header + THEM6 + US6 + payload


def icmp6(message):
    return ip6(58, checksummed(message, 2, THEM6 + US6 + struct.pack("!II", len(message), 58)))


def link_frames():
    verified, bare = 3, 8
    udp = struct.pack("!HHHH", 6363, 6363, 8 + len(DATA), 1) + DATA
    runs = [
        [MACS + b"\x86\x24" + INTEREST, MACS + b"\x81\x00\x00\x05\x86\x24" + DATA],
        [ip4(17, udp), ip6(17, udp)],
        [ip4(17, udp[:32], 0x2000), ip4(17, udp[32:], 4)],
        [ip6(44, struct.pack("!BxHI", 17, at, 7) + p) for at, p in ((1, udp[:32]), (32, udp[32:]))],
        [MACS + bytes.fromhex("08060001080006040001") + MACS[6:] + THEM4 + bytes(6) + US4],
        [ip4(1, checksummed(b"\x08" + bytes(11), 2)), icmp6(b"\x80" + bytes(11))],
        [icmp6(bytes([kind]) + bytes(7) + US6 + b"\x01\x01" + MACS[6:]) for kind in (135, 136)],
    ]
    yield from (pieces(*((verified, frame) for frame in run)) for run in runs)
    yield pieces(*((bare, frame) for frame in ndn.fragments(DATA, 50)))
    yield pieces((bare, ndn.nack(INTEREST, 50, {98: b"token", 832: 1, 936: 2, 948: 3})))
    numbered = [
        {81: bytes(8), 836: number.to_bytes(8), 840: number.to_bytes(8)} for number in (0, 4)
    ]
    yield pieces(*((bare, ndn.frame(DATA, headers)) for headers in numbered * 3))


def packets():
    by_prefix = ndn.interest("/a", can_be_prefix=True, must_be_fresh=True)
    following = [(1, ndn.data(f"/a/v=1/seg={i}", final_block="seg=9")) for i in (1, 2, 3)]
    for shape in (0, 1, 5, 17, 33):
        start = bytes([shape, shape * 7])
        yield start + pieces((8, INTEREST), (1, DATA), (4, INTEREST), (0, by_prefix))
        yield start + pieces(
            (0, INTEREST), (1, DATA), (0, ndn.interest("/a/v=1/seg=1")), *following
        )
        yield start + pieces((16, INTEREST), (1, ndn.nack(INTEREST, 150)), (3, by_prefix))
        yield start + pieces((0, by_prefix), *((1, frame) for frame in ndn.fragments(DATA, 50)))
        yield start + pieces((2, ndn.frame(INTEREST, {98: b"t", 816: 257, 940: 9, 948: 35})))


def snapshots():
    sample = (Path(__file__).parents[1] / "system/samples/version-1.snapshot").read_bytes()
    yield from (start + sample for start in (b"\0\0\0", b"\1\x2f\1", b"\3\xa4\1"))


def disks():
    sample = Path(__file__).parents[1] / "system/samples/version-1.disk.xz"
    disk, region, block = lzma.decompress(sample.read_bytes()), 2**20, 4096
    summary = region + int.from_bytes(disk[region + 32 : region + 36])
    for start, length in (0, 32), (region, 48), (region + block, 200), (summary, 500):
        yield b"\1" + disk[start : start + length]


def management():
    bare, name = 128, {"name": "/a/b"}
    commands = [
        name | {"cost": 5, "flags": 1, "expiration": 1000, "origin": 128},
        name,
        name | {"face_id": 256},
        name,
        name | {"strategy": "/localhost/nfd/strategy/multicast/v=4"},
        name,
        {"uri": "udp4://192.0.2.1:6363", "mtu": 1400},
        {"flags": 1, "mask": 1},
        {"face_id": 256},
        {"capacity": 10},
        name | {"count": 3},
    ]
    for index, parameters in enumerate(commands):
        yield pieces((index, ndn.take_element(ndn.encode_parameters(**parameters))[1]))
    register = ndn.command("rib/register", name="/a")
    query = ndn.name("/localhost/nfd/faces/query") + ndn.tlv(8, ndn.tlv(150, ndn.tlv(105, 256)))
    topics = "status/general faces/list faces/channels faces/events fib/list rib/list cs/info"
    names = [f"/localhost/nfd/{topic}" for topic in [*topics.split(), "strategy-choice/list"]]
    for topic in [query, *names]:
        yield pieces((bare, register), (bare, ndn.interest(topic, can_be_prefix=True)))
    yield from signed_commands()


def signed_commands():
    bare, anchor = 128, 255
    for algorithm in "ecdsa", "ed25519", "rsa":
        root = Key("/a", algorithm=algorithm)
        key = Key("/a/b", root, algorithm=algorithm)
        announcement = key.announcement("/a/b", valid=(-60, 3600))
        for file, command in [
            (root.certificate, key.command("rib/register", name="/a/b")),
            (root.certificate, key.command("rib/unregister", name="/a/b", old_format=True)),
            (
                base64.encodebytes(root.certificate),
                key.command("rib/announce", payload=announcement),
            ),
        ]:
            yield pieces((anchor, file), (bare, command), (bare, key.certificate), (bare, command))
    yield pieces((bare, key.command("rib/announce", payload=announcement, scope="/localhost/nfd")))


def requests():
    route = {"prefix": "/a/seg=1/%00", "via": "origin", "origin": 255}
    for request in [
        *({"op": f"show {what}"} for what in ("status", "faces", "routes", "policy", "strategies")),
        {"op": "face add", "remote": "udp://[2001:db8::2]:6363", "name": "a", "mtu": 1400},
        {"op": "face add", "remote": "ether://[02:00:00:00:00:02]", "port": "lan"},
        {"op": "face set", "face": "256", "capacity_bps": 1000, "peer": True},
        {"op": "face remove", "face": "tcp://192.0.2.1"},
        {"op": "route remove"} | route,
        {"op": "strategy set", "prefix": "/a", "strategy": "hash"},
        {"op": "strategy unset", "prefix": "/localhost"},
        {"op": "cache erase", "prefix": "/a", "limit": 4},
        {"op": "limit set", "source": "192.0.2.0/24", "rate": 5},
    ]:
        first = {"op": "route add", "expires_in_ns": 5, "capture": True} | route
        yield f"{json.dumps(first)}\n{json.dumps(request)}".encode()


def messages():
    route = {"prefix": "/a/v=1/%00", "strategy": "multicast", "hops": [[256, 1], [257, 2]]}
    for message in [
        *({"op": op} for op in ("hello", "start", "status", "management", "limit_list")),
        *({"op": f"face_{verb}", "id": 1, "after": 0} for verb in ("get", "list", "update")),
        *({"op": f"cache_{verb}", "prefix": "/a/seg=1", "limit": 3} for verb in ("list", "erase")),
        {"op": "routes_set", "routes": [route, route | {"hops": []}], "replace": True},
        {"op": "limit_set", "source": "192.0.2.0/24", "rate": 5, "burst": 9},
        {"op": "explain", "name": "/a/v=1/seg=1", "can_be_prefix": True, "must_be_fresh": True},
        {"op": "limit_remove", "source": "02:00:00:00:00:02"},
    ]:
        yield json.dumps(message, separators=(",", ":")).encode()


def safebag():
    for algorithm in ("ecdsa", "rsa", "ed25519"):
        bag = Key("/a", algorithm=algorithm).safebag("passphrase")
        yield from (bag, base64.encodebytes(bag))


def websocket():
    def masked(first, payload):
        size = len(payload)
        length = bytes([0x80 | size]) if size < 126 else b"\xfe" + size.to_bytes(2)
        return bytes([first]) + length + bytes(4) + payload

    request = (
        b"GET /ws/ HTTP/1.1\r\nHost: a\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n"
        b"Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\nSec-WebSocket-Version: 13\r\n"
        b"Origin: http://localhost:8080\r\n"
    )
    frames = masked(0x82, INTEREST) + masked(0x02, DATA[:9]) + masked(0x89, b"ping")
    frames += masked(0x80, DATA[9:]) + masked(0x82, ndn.data("/b", bytes(200))) + masked(0x88, b"")
    yield frames
    yield request + b"\r\n" + frames
    yield request + b"X-Forwarded-For: 2001:db8::2, 127.0.0.1\r\nForwarded: for=a\r\n\r\n"


def nfd_conf():
    checker = "checker { type customized\n key-locator { type name\n regex ^<a><>*$\n } }"
    for text in [
        'general { user ndn }\nlog { default_level "IN" \\\n "FO" } ; a comment\n#include "a"\n',
        "forwarder { default_hop_limit 9 }\n"
        "tables { cs_max_packets 9\n cs_unsolicited_policy admit-all\n network_region { /a }\n"
        "strategy_choice { /a /localhost/nfd/strategy/asf/v=5/max-timeouts~3 } }",
        "face_system { unix { path /a }\n tcp { port 1 }\n websocket { listen yes }\n"
        "udp { unicast_mtu 1452\n mcast yes\n whitelist { *\n subnet 192.0.2.0/24 } }\n"
        "ether { mcast yes\n whitelist { ifname eth0 }\n blacklist { ifname e* } } }",
        "authorizations { authorize { certfile a.cert\n privileges { faces } } }\n"
        f"rib {{ readvertise_nlsr yes\n auto_prefix_propagate {{ cost 1 }}\n localhop_security {{\n"
        f"rule {{ for interest\n {checker} }}\n trust-anchor {{ type dir\n dir keys }} }} }}",
    ]:
        yield text.encode()


# A target's seeds come from the function of its name.
for source in Path(__file__).parent.glob("*_fuzz.c"):
    target = globals()[source.name.removesuffix("_fuzz.c")]
    directory = Path(sys.argv[1]) / target.__name__
    directory.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(target()):
        (directory / f"seed-{number}").write_bytes(seed)
