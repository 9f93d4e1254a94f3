"""Malformed packets, too much Data and too little memory."""

import os
import random
import re

import pytest

from harness import ndn
from harness.brink import check_accounting
from harness.ndn import DATA, INTEREST, LP_PACKET, NAME, tlv
from harness.wait import wait_for_value

A_NAME = tlv(NAME, ndn.name("/a/x"))
A_NONCE = tlv(ndn.NONCE, b"1234")
SIGNATURE = tlv(ndn.SIGNATURE_INFO, tlv(ndn.SIGNATURE_TYPE, 0)) + tlv(ndn.SIGNATURE_VALUE)
GOOD = ndn.interest("/a/x")

# Each is one whole element, so a stream stays in step after it.
MALFORMED = {
    "malformed_frame": [
        tlv(LP_PACKET, b"\x50\x7f\x05"),  # the fragment overruns its frame
        ndn.frame(tlv(9, b"neither"), {}),
        ndn.frame(GOOD, {801: b"critical header"}),
        ndn.frame(GOOD, {ndn.PIT_TOKEN: bytes(33)}),
        ndn.frame(GOOD, {ndn.SEQUENCE: bytes(8), ndn.FRAG_INDEX: 2, ndn.FRAG_COUNT: 2}),
    ],
    "malformed_interest": [
        tlv(INTEREST),
        tlv(INTEREST, tlv(NAME) + A_NONCE),
        tlv(INTEREST, A_NONCE + A_NAME),
        tlv(INTEREST, tlv(NAME, b"\x08\x09short") + A_NONCE),
        tlv(INTEREST, tlv(NAME, tlv(0, b"type 0")) + A_NONCE),
        tlv(INTEREST, tlv(NAME, tlv(ndn.IMPLICIT_DIGEST, bytes(31))) + A_NONCE),
        tlv(INTEREST, A_NAME + tlv(ndn.NONCE, b"123")),
        tlv(INTEREST, A_NAME + A_NONCE + tlv(ndn.LIFETIME, b"123")),
        tlv(INTEREST, A_NAME + A_NONCE + tlv(ndn.HOP_LIMIT, b"12")),
        tlv(INTEREST, A_NAME + A_NONCE + tlv(99, b"critical element")),
        tlv(INTEREST, A_NAME + b"\x0a\xff" + b"\xff" * 8),
    ],
    "malformed_data": [
        tlv(DATA),
        tlv(DATA, A_NAME),
        tlv(DATA, tlv(ndn.CONTENT) + A_NAME + SIGNATURE),
        tlv(DATA, A_NAME + tlv(ndn.META_INFO, tlv(ndn.FRESHNESS, b"123")) + SIGNATURE),
        tlv(DATA, A_NAME + b"\x15\x7f" + SIGNATURE),
    ],
    "name_too_deep": [ndn.interest("/a" * 129)],
}


@pytest.mark.sanitized
@pytest.mark.parametrize("transport", ["unix", "udp"])
def test_malformed_packets_are_counted_and_dropped(bed, workers, transport):
    brink = bed.start(workers=workers)
    producer, sender = brink.serve("/a"), brink.connect(transport)
    expected = {}
    for reason, packets in MALFORMED.items():
        for packet in packets:
            sender.send(packet)
            expected[reason] = expected.get(reason, 0) + 1
            wait_for_value(brink.drops, expected, f"the drops after {packet.hex()}", 5)
    sender.fetch("/a/good")
    assert producer.names == ["/a/good"]


@pytest.mark.sanitized
def test_an_oversized_packet_is_counted_and_ends_only_its_own_stream(brink):
    brink.serve("/a")
    bystander, oversized = brink.connect(), ndn.data("/a/x", bytes(20_000))
    brink.connect("udp").send(oversized)
    wait_for_value(lambda: sum(brink.drops().values()), 1, "the drops")
    stream = brink.connect()
    stream.send(oversized)
    with pytest.raises((EOFError, ConnectionResetError)):
        stream.receive()
    wait_for_value(lambda: sum(brink.drops().values()), 2, "the drops")
    bystander.fetch("/a/good")


def mutate(generator, packet):
    wire = bytearray(packet)
    for _ in range(generator.randint(1, 3)):
        start = generator.randrange(len(wire))
        patch = generator.choice([b"\0", b"\xfd", b"\xff", generator.randbytes(1)])
        wire[start : start + generator.choice([0, 1, 1, 1, 2])] = patch
    return bytes(wire)


@pytest.mark.sanitized
def test_every_mutated_packet_has_an_outcome(bed, workers):
    brink = bed.start(workers=workers)
    brink.registered("/a")
    brink.serve("/probe")
    seeds = [
        ndn.interest("/a/v=1/seg=2", can_be_prefix=True, hints=["/a"], hop_limit=9, nonce=1),
        ndn.interest("/a/b", parameters=tlv(ndn.APP_PARAMETERS, b"x"), nonce=2),
        ndn.frame(ndn.data("/a/v=1/seg=2", freshness=9, final_block="seg=3"), {ndn.PIT_TOKEN: 7}),
        ndn.nack(ndn.interest("/a/b", nonce=3), ndn.NO_ROUTE),
        ndn.frame(GOOD[:9], {ndn.SEQUENCE: bytes(8), ndn.FRAG_INDEX: 0, ndn.FRAG_COUNT: 2}),
    ]
    generator, sender, probe = random.Random(1), brink.connect("udp"), brink.connect("udp")
    for batch in range(100):
        sender.send(*(mutate(generator, generator.choice(seeds)) for _ in range(40)))
        probe.fetch(f"/probe/{batch}")  # paces the sender, so that the kernel drops nothing

    drops = brink.drops()
    assert min(drops[f"malformed_{kind}"] for kind in ("frame", "interest", "data")) > 100
    check_accounting(brink.show)


@pytest.mark.parametrize("transport", ["unix", "memif"])
def test_ten_times_the_cache_passes_without_a_stall(bed, workers, transport):
    capacity = 4 * 2**20
    memif = f"memif://{bed.directory}/lan.sock"
    brink = bed.start(
        workers=workers,
        cache={"size": capacity, "admission": "always"},
        ports=[{"name": "lan", "device": memif}],
    )
    uri = memif if transport == "memif" else brink.unix
    # Memory that held small Data must turn into memory for large Data, and back.
    for phase, size in enumerate([500, 8000, 1000]):
        count = 10 * capacity // size
        brink.produce(f"/phase{phase}", size=size)
        report = bed.consume(uri, f"/phase{phase}", sequential=True, objects=count, count=count)
        assert (report["received"], report["timeouts"], report["corrupt"]) == (count, 0, 0)
        assert capacity / 2 < brink.show("cache")["bytes"] <= capacity
    assert brink.drops() == {}


@pytest.mark.parametrize("hugepages", ["off", "auto", "on"])
@pytest.mark.parametrize("command", ["check", "run"])
def test_too_little_memory_names_what_is_needed_and_what_was_found(bed, command, hugepages):
    if os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") > 200 * 2**30:
        pytest.skip("needs a machine with less than 200 GiB")
    brink = bed.prepare(hugepages=hugepages, cache={"size": "200GiB"})
    refusal = bed.brink(command, "-c", brink.config_path, status=1).output
    units = {"B": 0, "KiB": 10, "MiB": 20, "GiB": 30, "TiB": 40}
    sizes = [float(n) * 2 ** units[u] for n, u in re.findall(r"([\d.]+) ?([KMGT]iB|B)\b", refusal)]
    assert sizes and min(sizes) < 200 * 2**30 <= max(sizes), refusal
    assert "cache.size" in refusal
    assert not brink.socket_path.exists()


@pytest.mark.parametrize("command", ["check", "run"])
@pytest.mark.parametrize(
    ("text", "line", "key", "suggestion"),
    [
        ("workers: 1\ncahce:\n  size: 1MiB\n", 2, "cahce", "cache"),
        ("cache:\n  size: 1MiB\n  admision: lac\n", 3, "admision", "admission"),
        ("\n\n\ncache: {eviction: lur}\n", 4, "eviction", "lru"),
    ],
    ids=["key", "nested-key", "value"],
)
def test_a_wrong_configuration_names_the_place_and_the_fix(
    bed, command, text, line, key, suggestion
):
    brink = bed.prepare(workers=None, cache=None)
    brink.config_path.write_text(text + brink.config_path.read_text())
    refusal = bed.brink(command, "-c", brink.config_path, status=1).stderr
    assert f"{brink.config_path}:{line}" in refusal
    assert re.search(rf"{key}.*\b{suggestion}\b", refusal, re.S)
