"""Admission policies against live origins."""

import random
import statistics
import time

import pytest

from harness.wait import wait_until

MILLISECOND = 10**6
OBJECTS_AT_EACH_ORIGIN, OBJECT_BYTES = 100, 4000
CACHE_SIZE = "640KiB"  # room for either origin's objects, not for both


@pytest.mark.parametrize(
    ("admission", "least", "most"),
    [("never", 0, 0), ("probability", 150, 350), ("always", 1000, 1000)],
)
def test_the_share_admitted(bed, admission, least, most):
    brink = bed.start(
        cache={"admission": admission, "probability": 0.25, "admit_while_room": False}
    )
    brink.serve("/a")
    brink.connect().fetch_all(f"/a/{index}" for index in range(1000))
    assert least <= brink.show("cache")["entries"] <= most


def request_delays(consumer, generator, count):
    """Asks both origins alike, eight requests at a time, and returns each one's delay."""
    sent, delays = {}, []
    while len(delays) < count:
        while len(sent) < min(8, count - len(delays)):
            origin, item = (
                generator.choice(["far", "near"]),
                generator.randrange(OBJECTS_AT_EACH_ORIGIN),
            )
            if (name := f"/{origin}/{item}") not in sent:
                sent[name] = time.monotonic()
                consumer.ask(name)
        name = consumer.expect("data").name
        delays.append(time.monotonic() - sent.pop(name))
    return delays


def reference_latency(brink):
    return brink.show("policy")["lac"]["reference_ns"]


def measure(bed, admission):
    """The mean delay and the fetches from the far origin, once the cache is warm."""
    brink = bed.start(cache={"size": CACHE_SIZE, "admission": admission}, prefetch={"window": 0})
    brink.produce("/far", size=OBJECT_BYTES, delay="50ms")
    brink.produce("/near", size=OBJECT_BYTES)
    consumer, generator = brink.connect(), random.Random(1)

    def far_fetches():
        (route,) = brink.routes("/far")
        (face,) = (face for face in brink.faces() if face["id"] == route["face"])
        return face["counters"]["out_interests"]

    request_delays(consumer, generator, 2000)
    before = far_fetches()
    mean_delay = statistics.mean(request_delays(consumer, generator, 1500))
    assert OBJECTS_AT_EACH_ORIGIN < brink.show("cache")["entries"] < 1.7 * OBJECTS_AT_EACH_ORIGIN
    return mean_delay, far_fetches() - before


def test_lac_keeps_the_far_origins_data_and_so_cuts_the_mean_delay(bed):
    always_delay, always_far_fetches = measure(bed, "always")
    lac_delay, lac_far_fetches = measure(bed, "lac")
    print(f"mean delay: always {always_delay * 1000:.2f} ms, lac {lac_delay * 1000:.2f} ms")
    assert lac_far_fetches < always_far_fetches / 2
    assert lac_delay < always_delay


def test_the_reference_latency_follows_the_upstream(bed):
    brink = bed.start(cache={"admission": "lac", "lac": {"window": "500ms"}})
    consumer, numbers = brink.connect(), iter(range(10**6))
    assert reference_latency(brink) == 0

    for delay in (50, 300, 50):
        origin = brink.produce("/a", delay=f"{delay}ms")

        def has_followed(delay=delay):
            consumer.fetch_all([f"/a/{next(numbers)}" for _ in range(32)], window=32)
            return 0.9 * delay <= reference_latency(brink) / MILLISECOND < delay + 100

        wait_until(has_followed, f"a reference latency near {delay} ms")
        origin.stop()
        brink.wait_for_no_route("/a")
