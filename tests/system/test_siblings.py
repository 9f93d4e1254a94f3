"""Sibling caches under the `hash` strategy."""

import collections

import pytest

from harness.wait import DEADLINE

OBJECTS, SEGMENTS = 60, 3
NAMES = [f"/video/{item}/seg={number}" for item in range(OBJECTS) for number in range(SEGMENTS)]
RETRANSMISSION_SECONDS = 2


class Cluster:
    """Three siblings in front of an origin, and an edge that spreads requests over them."""

    def __init__(self, bed, transport, workers):
        shared = {
            "workers": workers,
            "cache": {"admission": "always"},
            "prefetch": {"window": 0},
            "strategies": [{"prefix": "/video", "strategy": "hash"}],
        }
        gateway = bed.start(
            cache={"admission": "never", "admit_while_room": False}, prefetch={"window": 0}
        )
        self.origin = gateway.serve("/video")
        self.siblings = [bed.prepare(**shared) for _ in range(3)]
        uris = [getattr(sibling, transport) for sibling in self.siblings]
        for sibling, own in zip(self.siblings, uris, strict=True):
            hops = {uri: 1 for uri in uris if uri != own} | {gateway.udp: 10}
            sibling.configure(sibling=own, **routed_through(hops))
            sibling.start()
        self.edge = bed.start(**shared, **routed_through(dict.fromkeys(uris, 1)))
        for cache in (*self.siblings, self.edge):
            cache.process.wait_until(
                lambda cache=cache: all(face["up"] for face in cache.faces()), "the faces to be up"
            )


def routed_through(costs):
    return {
        "faces": [{"name": f"hop{index}", "remote": uri} for index, uri in enumerate(costs)],
        "routes": [
            {"prefix": "/video", "via": f"hop{index}", "cost": cost}
            for index, cost in enumerate(costs.values())
        ],
    }


def holdings(cache):
    listing = cache.json("cache", "list", "/video", "--limit", 1000)
    return {entry["name"] for entry in listing["entries"]}


def fetch_with_one_retransmission(consumer, names):
    missing = set(names)
    for patience in (RETRANSMISSION_SECONDS, DEADLINE):
        for name in missing:
            consumer.ask(name)
        while missing and (packet := consumer.receive(patience)):
            if packet.kind == "data":
                assert packet.content == packet.name.encode()
                missing.discard(packet.name)
    assert not missing


@pytest.mark.sanitized
def test_each_object_is_held_once_whoever_is_asked(bed, workers):
    cluster = Cluster(bed, "udp", workers)
    for cache in (*cluster.siblings, cluster.edge):
        cache.connect().fetch_all(NAMES)

    shares = [holdings(sibling) for sibling in cluster.siblings]
    assert sorted(name for share in shares for name in share) == sorted(NAMES)
    assert holdings(cluster.edge) == set()
    assert sorted(cluster.origin.names) == sorted(NAMES)
    for share in shares:
        segments_held = collections.Counter(name.rpartition("/")[0] for name in share)
        assert set(segments_held.values()) == {SEGMENTS}, "an object's segments stay together"
        assert len(segments_held) >= 4  # by chance, fewer once in five million runs


@pytest.mark.parametrize("transport", ["udp", "tcp"])
@pytest.mark.parametrize("entry", ["edge", "sibling"])
def test_stopping_a_sibling_moves_only_its_share(bed, transport, entry):
    cluster = Cluster(bed, transport, workers=2)
    *survivors, stopped = cluster.siblings
    consumer = (cluster.edge if entry == "edge" else survivors[0]).connect()
    consumer.fetch_all(NAMES)
    before, orphans = [holdings(sibling) for sibling in survivors], holdings(stopped)
    cluster.origin.interests.clear()

    stopped.kill()
    fetch_with_one_retransmission(consumer, NAMES)

    assert set(cluster.origin.names) == orphans
    after = [holdings(sibling) for sibling in survivors]
    assert all(old <= new for old, new in zip(before, after, strict=True))
    assert sorted([*after[0], *after[1]]) == sorted(NAMES)
