"""Sync groups, and rings of caches that multicast to each other."""

from harness import ndn
from harness.wait import wait_for_value

MULTICAST = [{"prefix": "/group", "strategy": "multicast"}]


def test_a_group_of_a_thousand_and_its_uplink_all_hear(bed, workers, many_descriptors):
    uplink = bed.listen(f"udp://127.0.0.1:{bed.free_port()}")
    brink = bed.start(
        workers=workers,
        strategies=MULTICAST,
        faces=[{"name": "uplink", "remote": uplink.uri}],
        routes=[{"prefix": "/", "via": "uplink", "cost": 100}],
    )
    members, far = [brink.registered("/group") for _ in range(1000)], uplink.accept()
    for speaker in members[0], members[-1]:
        name = f"/group/state/{members.index(speaker)}"
        speaker.ask(name)
        for listener in [*members, far]:
            if listener is not speaker:
                listener.expect("interest", name)
        members[500].send(ndn.data(name))
        speaker.expect("data", name)
    assert brink.drops() == {}


def test_an_interest_does_not_circle_a_ring_that_caches_nothing(bed):
    ring = [bed.prepare(strategies=MULTICAST, cache={"admission": "never"}) for _ in range(3)]
    for brink, following in zip(ring, ring[1:] + ring[:1], strict=True):
        brink.configure(
            faces=[{"name": "next", "remote": following.udp}],
            routes=[{"prefix": "/group", "via": "next"}],
        )
    # The last link passes through the test, which delays it until the Data has come.
    link = bed.listen(f"udp://127.0.0.1:{bed.free_port()}")
    ring[-1].configure(faces=[{"name": "next", "remote": link.uri}])
    for brink in ring:
        brink.start()
    producer = ring[0].serve("/group")

    ring[0].connect().fetch("/group/x")
    ring[0].connect("udp").send(link.accept().expect("interest", "/group/x").wire)
    wait_for_value(ring[0].drops, {"duplicate_nonce": 1}, "the drops")
    assert producer.names == ["/group/x"]
