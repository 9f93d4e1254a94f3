"""NDNLPv2 link reliability, and the settings of faces that callers open."""

import os
import signal

import pytest

from harness import lossy, ndn
from harness.wait import wait_for_value, wait_until

ACK, TX_SEQUENCE = 836, 840
RELIABILITY = 2
MTU = 1450


def numbered(packet, sequence, tx_sequence):
    numbers = {ndn.SEQUENCE: sequence.to_bytes(8), TX_SEQUENCE: tx_sequence.to_bytes(8)}
    return ndn.frame(packet, numbers)


def ack(tx_sequence):
    return ndn.tlv(ndn.LP_PACKET, ndn.tlv(ACK, tx_sequence))


def wait_for_acks(client, count):
    """Reads frames, which must each come in one piece, until they have held that many Acks."""
    acks = []
    while len(acks) < count:
        for _, value in ndn.split(client.socket.recv(65536)):
            acks += [int.from_bytes(number) for kind, number in ndn.split(value) if kind == ACK]
    return acks


def face_of(brink, client):
    port = client.socket.getsockname()[1]
    return next(face for face in brink.faces() if face["remote"].endswith(f":{port}"))


def start_pair(near, far, face, reliability):
    """`near` asks through the face, and `far` answers on one that it makes on demand."""
    far.configure(on_demand={"mtu": MTU, "reliability": reliability})
    near.configure(
        faces=[{"name": "up", "mtu": MTU, "reliability": reliability} | face],
        routes=[{"prefix": "/far", "via": "up"}],
    )
    far.start().serve("/far", lossy.large_data)
    near.start().process.wait_until(lambda: near.face("up")["up"], "the face to be up")


def check_losses_are_repaired(near, far, relay):
    assert lossy.share_lost(near.connect(), "/far", 600) < 0.005
    assert relay.dropped > 100
    assert relay.largest <= MTU
    assert near.counters()["frames_resent"] > 0
    assert far.counters()["frames_resent"] > 100
    assert not any(reason.startswith("malformed") for reason in near.drops() | far.drops())


@pytest.mark.sanitized
def test_lost_fragments_are_sent_again(bed, workers):
    near, far = bed.prepare(workers=workers), bed.prepare(workers=workers)
    relay = bed.closed_later(lossy.UdpRelay([near.port, far.port], loss=0.05))
    start_pair(near, far, {"remote": relay.uris[0]}, reliability=True)
    check_losses_are_repaired(near, far, relay)


def test_without_reliability_the_same_link_loses_much_of_the_data(bed):
    near, far = bed.prepare(), bed.prepare()
    relay = bed.closed_later(lossy.UdpRelay([near.port, far.port], loss=0.05))
    start_pair(near, far, {"remote": relay.uris[0]}, reliability=False)
    assert lossy.share_lost(near.connect(), "/far", 100, patience=0.5, window=50) > 0.1


@pytest.mark.sanitized
@pytest.mark.parametrize("link", ["ether", "udp"])
@pytest.mark.parametrize("role", ["asks", "answers"])
def test_a_port_repairs_losses_too(bed, workers, link, role):
    wire = bed.closed_later(lossy.Wire(bed, loss=0.05, left_has_address=False))
    ends = wire.left, wire.right
    caches = [bed.prepare(end.namespace, workers=workers) for end in ends]
    port = {"name": "wire", "device": "packet://eth0", "mtu": MTU if link == "ether" else 1500}
    caches[0].configure(ports=[port | {"address": f"{wire.left.ipv4}/24"}])
    if link == "ether":
        caches[1].configure(ports=[port])
    else:
        caches[1].configure(listen=[caches[1].unix, f"udp://{wire.right.ipv4}:6363"])
    near, far = caches if role == "asks" else reversed(caches)
    end = ends[caches.index(far)]
    face = {"remote": f"ether://{end.mac}" if link == "ether" else f"udp://{end.ipv4}:6363"}
    start_pair(near, far, face | ({"port": "wire"} if "ports" in near.config else {}), True)
    check_losses_are_repaired(near, far, wire)


@pytest.mark.parametrize("transport", ["udp", "tcp"])
def test_every_tx_sequence_is_acknowledged(bed, workers, transport):
    brink = bed.start(workers=workers, on_demand={"reliability": True})
    producer, peer = brink.registered("/a"), brink.connect(transport)
    for number in range(5):
        peer.send(numbered(ndn.interest(f"/a/{number}"), number, 100 + number))
        producer.expect("interest", f"/a/{number}")
    assert sorted(wait_for_acks(peer, 5)) == [100, 101, 102, 103, 104]


def test_a_duplicate_is_acknowledged_and_dropped(bed):
    brink = bed.start(on_demand={"reliability": True})
    producer, peer = brink.registered("/a"), brink.connect("udp")
    peer.send(*(numbered(ndn.interest("/a/x"), 7, tx_sequence) for tx_sequence in (1, 2)))
    assert wait_for_acks(peer, 2) == [1, 2]
    producer.expect("interest", "/a/x")
    assert brink.drops() == {"duplicate_frame": 1}


def test_a_frame_goes_four_times_unless_it_is_acknowledged(bed):
    upstream = bed.listen(f"udp://127.0.0.1:{bed.free_port()}")
    brink = bed.start(
        faces=[{"name": "up", "remote": upstream.uri, "reliability": True}],
        routes=[{"prefix": "/a", "via": "up"}],
    )
    peer, consumer = upstream.accept(), brink.connect()
    consumer.ask("/a/heard")
    peer.send(ack(peer.expect("interest").headers[TX_SEQUENCE]))
    consumer.ask("/a/unheard")
    wait_for_value(brink.drops, {"never_acknowledged": 1}, "the drops")
    tries = []
    while packet := peer.receive(0):
        tries += [packet.headers] if packet.name == "/a/unheard" else []
    assert len({headers[TX_SEQUENCE] for headers in tries}) == 4
    assert len({headers[ndn.SEQUENCE] for headers in tries}) == 1


def test_a_caller_without_reliability_gets_each_reply_once(bed):
    brink = bed.start(on_demand={"reliability": True})
    brink.serve("/a")
    caller = brink.connect("udp")
    caller.fetch("/a/x")
    caller.expect_silence(0.4)
    assert brink.drops() == {}


def test_commands_turn_it_on_and_off(brink):
    remote, admin = f"udp://127.0.0.1:{brink.bed.free_port()}", brink.connect()
    brink.cli("face", "add", remote, "--name", "up", "--reliability", "on")
    assert "reliable" in brink.cli("show", "faces").stdout
    face = brink.face("up")["id"]
    for flags in (0, RELIABILITY):
        reply = admin.command("faces/update", face_id=face, flags=flags, mask=RELIABILITY)
        assert reply.body["flags"] & RELIABILITY == flags
        assert brink.face("up")["reliability"] == bool(flags)
    brink.cli("face", "set", "up", "--reliability", "off")
    assert not brink.face("up")["reliability"]


def test_it_follows_a_reload_and_outlives_control(bed):
    face = {"name": "up", "remote": f"udp://127.0.0.1:{bed.free_port()}"}
    brink = bed.start(faces=[face])
    for wanted in (True, False, True):
        brink.configure(faces=[face | ({"reliability": True} if wanted else {})])
        brink.cli("reload")
        assert brink.face("up")["reliability"] == wanted
    control = brink.show("status")["control_pid"]
    os.kill(control, signal.SIGKILL)
    wait_until(
        lambda: brink.is_serving() and brink.show("status")["control_pid"] != control,
        "a new brink-control",
    )
    assert brink.face("up")["reliability"]


def test_callers_beyond_the_limit_do_without(bed):
    brink = bed.start(on_demand={"reliability": True})
    for _ in range(260):
        caller = brink.connect("udp")
        caller.ask("/nowhere")
        caller.expect("nack")
    assert sum(face["reliability"] for face in brink.faces()) == 256
    assert brink.counters()["reliability_refused"] == 4


def test_on_demand_settings_reach_only_callers_faces(bed):
    brink = bed.start(
        on_demand={"mtu": 1200, "congestion_marking": False},
        faces=[{"name": "up", "remote": f"udp://127.0.0.1:{bed.free_port()}"}],
    )
    brink.serve("/a", lossy.large_data)
    udp, tcp = brink.connect("udp"), brink.connect("tcp")
    udp.fetch("/a/large")
    tcp.fetch("/a/large")
    assert max(udp.frame_sizes) == 1200
    settings = [
        (face["mtu"], face["congestion_marking"], face["reliability"])
        for face in (face_of(brink, udp), face_of(brink, tcp), brink.face("up"))
    ]
    assert settings == [(1200, False, False), (8800, False, False), (8800, True, False)]
